/*
 * One worker's next hops of one kind, each ready for use. They follow from the shared tables and
 * from liveness, and when any of that changes all are forgotten in one step. Only that worker may
 * touch it.
 */
#ifndef SWERVE_TABLES_HOP_CACHE_H
#define SWERVE_TABLES_HOP_CACHE_H

#include <stddef.h>
#include <stdint.h>

#include "util/hash.h"
#include "util/inline.h"

#define HOP_BYTES 32 /* of each kind, which begins with a uint64_t for the cache's own use */
#define HOP_KEY_BITS 48
#define HOP_DENSE_BITS 16

struct hop_slot {
	uint64_t tag; /* the epoch, and then the key */
	uint8_t rest[HOP_BYTES - sizeof(uint64_t)];
};

struct hop_cache {
	struct hop_slot *slots; /* a key is in its own slot, or in the one half the cache away */
	uint64_t epoch;
	size_t mask;
};

/* The number of slots is a power of two. */
void hop_cache_init(struct hop_cache *cache, uint32_t slots);
void hop_cache_clear(struct hop_cache *cache);
void hop_cache_flush(struct hop_cache *cache);

/* Keys that differ only in their low bits lie side by side, and so in few pages. */
static ALWAYS_INLINE size_t hop_cache_index(const struct hop_cache *cache, uint64_t key)
{
	return (key + ((key >> HOP_DENSE_BITS) * (HASH_GOLDEN_RATIO >> 33) >> 16)) & cache->mask;
}

static ALWAYS_INLINE size_t hop_cache_other(const struct hop_cache *cache, size_t index)
{
	return index ^ (cache->mask + 1) / 2;
}

/* Returns NULL if the key has no next hop. */
static ALWAYS_INLINE void *hop_cache_find(const struct hop_cache *cache, uint64_t key)
{
	const size_t index = hop_cache_index(cache, key);
	struct hop_slot *slot = &cache->slots[index];

	if (__builtin_expect(slot->tag == (cache->epoch | key), 1))
		return slot;
	slot = &cache->slots[hop_cache_other(cache, index)];
	return slot->tag == (cache->epoch | key) ? slot : NULL;
}

/* Keeps a copy of a next hop, and returns it. That holds until the next call. */
void *hop_cache_add(struct hop_cache *cache, uint64_t key, const void *hop);

#endif
