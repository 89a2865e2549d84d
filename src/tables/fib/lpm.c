/*
 * A lookup that overlaps two changes could miss both a prefix that the first adds and one that the
 * second removes, though a route was there all along. So one that sees `changes` move looks again.
 */
#include "tables/fib/lpm_node.h"
#include "util/inline.h"

static ALWAYS_INLINE uint32_t either(uint32_t value, uint32_t otherwise)
{
	return value != 0 ? value : otherwise;
}

static ALWAYS_INLINE uint32_t default_value(const struct lpm *lpm)
{
	return lpm_load(&lpm->short_prefixes[1]);
}

static ALWAYS_INLINE uint32_t root_entry(const struct lpm *lpm, lpm_key key)
{
	return lpm_load(&lpm->root[lpm_bits(key, 0, lpm->root_bits)]);
}

/* Goes down one node, and returns the next entry. */
static ALWAYS_INLINE uint32_t descend(const struct lpm *lpm, uint32_t entry, lpm_key key,
                                      uint32_t *best)
{
	struct lpm_node *node = lpm_node_of(lpm, entry);

	*best = either(lpm_load(&node->fallback), *best);
	return (entry & LPM_SKIP) && !lpm_leads_to(node, key) ? 0
	                                                      : lpm_load(lpm_entry_for(node, key));
}

__attribute__((noinline)) uint32_t lpm_lookup(const struct lpm *lpm, lpm_key key)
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

static ALWAYS_INLINE lpm_key key_at(const uint8_t *address, size_t bytes)
{
	uint32_t word;

	memcpy(&word, address, sizeof(word));
	return bytes == sizeof(word) ? (lpm_key)be32toh(word) << 96 : lpm_key_of(address);
}

/* The flags fall off the top. */
static ALWAYS_INLINE struct lpm_node *node_at(uint8_t *nodes, uint32_t entry)
{
	return (struct lpm_node *)(nodes + (size_t)(entry * ARENA_UNIT));
}

/*
 * descend(), in the narrow arithmetic that is enough for an address in memory. Bits past its end
 * do no harm, since no prefix is that long.
 */
static ALWAYS_INLINE uint32_t step_down(uint8_t *nodes, uint32_t entry, const uint8_t *address,
                                        size_t bytes, uint32_t *best)
{
	struct lpm_node *node = node_at(nodes, entry);
	uint16_t bits;

	*best = either(lpm_load(&node->fallback), *best);
	if (__builtin_expect(entry & LPM_SKIP, 0)) {
		const lpm_key key = key_at(address, bytes);

		if (node->depth < 64
		            ? (uint64_t)((key ^ lpm_tail(node)->key) >> 64) >> (64 - node->depth) !=
		                      0
		            : !lpm_leads_to(node, key))
			return 0;
	}
	if (bytes == sizeof(uint32_t))
		return lpm_load(
			lpm_run(node, ~(uint32_t)(key_at(address, bytes) >> 96) << node->depth >>
		                              (32 - LPM_STRIDE)));
	memcpy(&bits, address + node->first_byte, sizeof(bits));
	return lpm_load(lpm_run(node, ~(be16toh(bits) >> node->shift)));
}

/* The first loop is short, so its cache misses overlap, and it fetches ahead for the second. */
static ALWAYS_INLINE void lookup_bulk(const struct lpm *lpm, const uint8_t *restrict addresses,
                                      size_t bytes, uint32_t *restrict values, size_t count)
{
	const uint32_t changes = lpm_load(&lpm->changes);
	const uint32_t otherwise = default_value(lpm);
	const _Atomic uint32_t *root = lpm->root;
	uint8_t *const nodes = lpm->nodes.memory;
	const unsigned root_shift = 32 - lpm->root_bits;
	const unsigned first_levels = bytes == sizeof(uint32_t) ? 1 : 2;
	uint32_t entries[LPM_MAX_BULK];

	for (size_t i = 0; i < count; i++) {
		const uint8_t *address = addresses + i * bytes;
		uint32_t entry =
			lpm_load(&root[(uint32_t)(key_at(address, bytes) >> 96) >> root_shift]);
		uint32_t best = otherwise;

		for (unsigned level = 0; level < first_levels && (entry & LPM_NODE); level++)
			entry = step_down(nodes, entry, address, bytes, &best);
		if (entry & LPM_NODE) {
			__builtin_prefetch(node_at(nodes, entry));
			__builtin_prefetch((uint8_t *)node_at(nodes, entry) + ARENA_UNIT);
		}
		entries[i] = entry;
		values[i] = best;
	}
	for (size_t i = 0; i < count; i++) {
		uint32_t entry = entries[i];
		uint32_t best = values[i];

		while (entry & LPM_NODE)
			entry = step_down(nodes, entry, addresses + i * bytes, bytes, &best);
		values[i] = either(entry, best);
	}
	if (lpm_load(&lpm->changes) != changes)
		for (size_t i = 0; i < count; i++)
			values[i] = lpm_lookup(lpm, key_at(addresses + i * bytes, bytes));
}

PER_CPU void lpm_lookup_ipv4(const struct lpm *lpm, const uint8_t *addresses, uint32_t *values,
                             size_t count)
{
	lookup_bulk(lpm, addresses, sizeof(uint32_t), values, count);
}

PER_CPU void lpm_lookup_ipv6(const struct lpm *lpm, const uint8_t *addresses, uint32_t *values,
                             size_t count)
{
	lookup_bulk(lpm, addresses, sizeof(lpm_key), values, count);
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
