#include "tables/hop_cache.h"

#include <string.h>

#include "util/cacheline.h"

#define EPOCH_STEP (UINT64_C(1) << HOP_KEY_BITS)

static size_t bytes_of(const struct hop_cache *cache)
{
	return sizeof(*cache->slots) * (cache->mask + 1);
}

void hop_cache_init(struct hop_cache *cache, uint32_t slots)
{
	*cache = (struct hop_cache){.epoch = EPOCH_STEP, .mask = slots - 1};
	cache->slots = cacheline_alloc(bytes_of(cache));
}

void hop_cache_clear(struct hop_cache *cache)
{
	g_aligned_free(cache->slots);
}

void hop_cache_flush(struct hop_cache *cache)
{
	cache->epoch += EPOCH_STEP;
	if (cache->epoch == 0) { /* it has wrapped, so old tags could match again */
		memset(cache->slots, 0, bytes_of(cache));
		cache->epoch = EPOCH_STEP;
	}
}

void *hop_cache_add(struct hop_cache *cache, uint64_t key, const void *hop)
{
	const size_t index = hop_cache_index(cache, key);
	struct hop_slot *slot = &cache->slots[index];

	if (slot->tag >= cache->epoch && slot->tag != (cache->epoch | key))
		cache->slots[hop_cache_other(cache, index)] = *slot;
	memcpy(slot, hop, sizeof(*slot));
	slot->tag = cache->epoch | key;
	return slot;
}
