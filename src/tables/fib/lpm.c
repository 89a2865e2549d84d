/*
 * A lookup that overlaps two changes could miss both a prefix that the first adds and one that the
 * second removes, though a route was there all along. So one that sees `changes` move looks again.
 */
#include "tables/fib/lpm_node.h"

static inline uint32_t either(uint32_t value, uint32_t otherwise)
{
	return value != 0 ? value : otherwise;
}

static inline uint32_t default_value(const struct lpm *lpm)
{
	return lpm_load(&lpm->short_prefixes[1]);
}

static inline uint32_t root_entry(const struct lpm *lpm, lpm_key key)
{
	return lpm_load(&lpm->root[lpm_bits(key, 0, lpm->root_bits)]);
}

/* Goes down one node, and returns the next entry. */
static inline uint32_t descend(const struct lpm *lpm, uint32_t entry, lpm_key key, uint32_t *best)
{
	struct lpm_node *node = lpm_node_of(lpm, entry);

	*best = either(lpm_load(&node->fallback), *best);
	return (entry & LPM_SKIP) && !lpm_leads_to(node, key) ? 0
	                                                      : lpm_load(lpm_entry_for(node, key));
}

uint32_t lpm_lookup(const struct lpm *lpm, lpm_key key)
{
	for (;;) {
		const uint32_t changes = lpm_load(&lpm->changes);
		uint32_t best = default_value(lpm);
		uint32_t entry = root_entry(lpm, key);

		while (entry & LPM_NODE)
			entry = descend(lpm, entry, key, &best);
		if (lpm_load(&lpm->changes) == changes)
			return either(entry, best);
	}
}

/* All keys go down a level together, so no branch depends on how deep one of them lies. */
void lpm_lookup_bulk(const struct lpm *lpm, const lpm_key *keys, uint32_t *values, unsigned count)
{
	const uint32_t changes = lpm_load(&lpm->changes);
	const uint32_t otherwise = default_value(lpm);
	uint32_t entries[LPM_MAX_BULK];
	uint8_t deeper[LPM_MAX_BULK];
	size_t left = 0;

	for (size_t i = 0; i < count; i++) {
		values[i] = otherwise;
		entries[i] = root_entry(lpm, keys[i]);
		deeper[left] = (uint8_t)i;
		left += entries[i] / LPM_NODE;
	}
	while (left != 0) {
		const size_t level = left;

		left = 0;
		for (size_t n = 0; n < level; n++) {
			const size_t i = deeper[n];

			entries[i] = descend(lpm, entries[i], keys[i], &values[i]);
			__builtin_prefetch(lpm_node_of(lpm, entries[i]));
			deeper[left] = (uint8_t)i;
			left += entries[i] / LPM_NODE;
		}
	}
	for (size_t i = 0; i < count; i++)
		values[i] = either(entries[i], values[i]);
	if (lpm_load(&lpm->changes) != changes)
		for (size_t i = 0; i < count; i++)
			values[i] = lpm_lookup(lpm, keys[i]);
}

void lpm_lookup_bulk32(const struct lpm *lpm, const uint32_t *addresses, uint32_t *values,
                       unsigned count)
{
	const uint32_t changes = lpm_load(&lpm->changes);
	const uint32_t otherwise = default_value(lpm);
	const _Atomic uint32_t *root = lpm->root;
	uint8_t *const nodes = lpm->nodes.memory;
	const unsigned root_shift = 32 - lpm->root_bits;

	for (size_t i = 0; i < count; i++) {
		values[i] = lpm_load(&root[addresses[i] >> root_shift]);
		__builtin_prefetch(nodes + (size_t)(values[i] * ARENA_UNIT));
	}
	/* descend(), in the narrow arithmetic that is enough. */
	for (size_t i = 0; i < count; i++) {
		const uint64_t complement = ~((uint64_t)addresses[i] << 32);
		uint32_t best = otherwise;
		uint32_t entry = values[i];

		while (entry & LPM_NODE) {
			/* The flags fall off the top. */
			struct lpm_node *node = (void *)(nodes + (size_t)(entry * ARENA_UNIT));

			best = either(lpm_load(&node->fallback), best);
			if (__builtin_expect(entry & LPM_SKIP, 0) &&
			    !lpm_leads_to(node, (lpm_key)addresses[i] << 96))
				entry = 0;
			else
				entry = lpm_load(lpm_run(
					node, complement >> (64 - LPM_STRIDE - node->depth)));
		}
		values[i] = either(entry, best);
	}
	if (lpm_load(&lpm->changes) != changes)
		for (size_t i = 0; i < count; i++)
			values[i] = lpm_lookup(lpm, (lpm_key)addresses[i] << 96);
}

static struct lpm_prefix match_once(const struct lpm *lpm, lpm_key key, unsigned longest)
{
	struct lpm_prefix best = {0};

	for (uint32_t entry = root_entry(lpm, key); entry & LPM_NODE;) {
		struct lpm_node *node = lpm_node_of(lpm, entry);
		const unsigned leaf = LPM_FANOUT | lpm_bits(key, node->depth, LPM_STRIDE);

		if (node->depth >= longest || !lpm_leads_to(node, key))
			break;
		for (unsigned i = 0; i < node->prefix_count; i++) {
			const unsigned place = lpm_places(node)[i];
			const unsigned bits = lpm_place_bits(place);

			if (leaf >> (LPM_STRIDE - bits) == place && node->depth + bits <= longest) {
				best.value = lpm_values(node)[i];
				best.length = (uint8_t)(node->depth + bits);
			}
		}
		entry = lpm_load(lpm_entry_for(node, key));
	}
	for (unsigned place =
	             lpm_place(key, 0, longest < lpm->root_bits ? longest : lpm->root_bits);
	     best.value == 0 && place != 0; place /= 2) {
		best.value = lpm_load(&lpm->short_prefixes[place]);
		best.length = (uint8_t)lpm_place_bits(place);
	}
	best.key = key & lpm_mask(best.length);
	return best;
}

struct lpm_prefix lpm_match(const struct lpm *lpm, lpm_key key, unsigned longest)
{
	for (;;) {
		const uint32_t changes = lpm_load(&lpm->changes);
		const struct lpm_prefix match = match_once(lpm, key, longest);

		if (lpm_load(&lpm->changes) == changes)
			return match;
	}
}

uint32_t lpm_get(const struct lpm *lpm, lpm_key key, unsigned length)
{
	if (length <= lpm->root_bits)
		return lpm_load(&lpm->short_prefixes[lpm_place(key, 0, length)]);
	for (uint32_t entry = root_entry(lpm, key); entry & LPM_NODE;) {
		struct lpm_node *node = lpm_node_of(lpm, entry);

		if (node->depth >= length || !lpm_leads_to(node, key))
			break;
		if (length <= node->depth + (unsigned)LPM_STRIDE) {
			const uint8_t *place =
				memchr(lpm_places(node), (int)lpm_place(key, node->depth, length),
			               node->prefix_count);

			return place != NULL ? lpm_values(node)[place - lpm_places(node)] : 0;
		}
		entry = lpm_load(lpm_entry_for(node, key));
	}
	return 0;
}
