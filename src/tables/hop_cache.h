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

#define HOP_BYTES 32 /* of each kind, which begins with a uint64_t for the cache's own use */
#define HOP_KEY_BITS 48

struct hop_slot {
	uint64_t tag; /* the epoch, and then the key */
	uint8_t rest[HOP_BYTES - sizeof(uint64_t)];
};

struct hop_cache {
	struct hop_slot *slots; /* a key is in its own slot, or in the other of that pair */
	uint64_t epoch;
	unsigned shift;
};

/* The number of slots is a power of two. */
void hop_cache_init(struct hop_cache *cache, uint32_t slots);
void hop_cache_clear(struct hop_cache *cache);
void hop_cache_flush(struct hop_cache *cache);

static inline size_t hop_cache_index(const struct hop_cache *cache, uint64_t key)
{
	return key * HASH_GOLDEN_RATIO >> cache->shift;
}

/* Returns NULL if the key has no next hop. */
static inline void *hop_cache_find(const struct hop_cache *cache, uint64_t key)
{
	const size_t index = hop_cache_index(cache, key);

	if (__builtin_expect(cache->slots[index].tag == (cache->epoch | key), 1))
		return &cache->slots[index];
	return cache->slots[index ^ 1].tag == (cache->epoch | key) ? &cache->slots[index ^ 1]
	                                                           : NULL;
}

/* Keeps a copy of a next hop, and returns it. That holds until the next call. */
void *hop_cache_add(struct hop_cache *cache, uint64_t key, const void *hop);

#endif
