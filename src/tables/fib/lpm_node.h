/* The layout of a trie, for the code that changes it and the code that reads it. */
#ifndef SWERVE_TABLES_FIB_LPM_NODE_H
#define SWERVE_TABLES_FIB_LPM_NODE_H

#include "tables/fib/lpm.h"

#define LPM_STRIDE 6
#define LPM_FANOUT (1U << LPM_STRIDE)

/* An entry is a value, 0 where its level has no prefix, or LPM_NODE and the node's block. */
#define LPM_NODE (UINT32_C(1) << 31)
#define LPM_SKIP (UINT32_C(1) << 30) /* the node is more than one level down: compare its key */

/* A change makes a new node. Only `fallback` and the entries that are nodes change in place. */
struct lpm_node {
	uint64_t run_starts; /* bit i is set if entry i differs from the one before it */
	_Atomic uint32_t fallback; /* the value that its parent's entry would have without it */
	uint8_t depth;
	/* Where an address has this level's bits: the two bytes from one, shifted right. */
	uint8_t first_byte;
	uint8_t shift;
	uint8_t prefix_count;
	_Atomic uint32_t runs[]; /* then a struct lpm_tail */
};

/* What a lookup seldom needs. The values of the node's own prefixes follow, then their places. */
struct lpm_tail {
	lpm_key key; /* the `depth` bits that lead to the node */
} __attribute__((packed, aligned(4)));

static inline uint32_t lpm_load(const _Atomic uint32_t *word)
{
	return atomic_load_explicit(word, memory_order_acquire);
}

static inline struct lpm_node *lpm_node_of(const struct lpm *lpm, uint32_t entry)
{
	return arena_at(&lpm->nodes, entry & LPM_MAX_VALUE);
}

/* The `width` bits that follow the first `depth`, with zeros past the end of the key. */
static inline unsigned lpm_bits(lpm_key key, unsigned depth, unsigned width)
{
	return (unsigned)((uint64_t)(key << depth >> 64) >> (64 - width));
}

/* Where a prefix stands in the binary heap of a level that begins at `depth`. */
static inline unsigned lpm_place(lpm_key key, unsigned depth, unsigned length)
{
	return length == depth ? 1 : 1U << (length - depth) | lpm_bits(key, depth, length - depth);
}

/* Takes the complement of the entry's index, and ignores all but its last LPM_STRIDE bits. */
static inline _Atomic uint32_t *lpm_run(struct lpm_node *node, unsigned complement)
{
	return &node->runs[(size_t)__builtin_popcountll(node->run_starts << (complement % 64)) - 1];
}

static inline _Atomic uint32_t *lpm_entry_for(struct lpm_node *node, lpm_key key)
{
	return lpm_run(node, ~lpm_bits(key, node->depth, LPM_STRIDE));
}

static inline struct lpm_tail *lpm_tail(const struct lpm_node *node)
{
	return (struct lpm_tail *)&node->runs[__builtin_popcountll(node->run_starts)];
}

static inline bool lpm_leads_to(const struct lpm_node *node, lpm_key key)
{
	return (key ^ lpm_tail(node)->key) >> (LPM_KEY_BITS - node->depth) == 0;
}

static inline uint32_t *lpm_values(const struct lpm_node *node)
{
	return (uint32_t *)(lpm_tail(node) + 1);
}

/* In rising order, and so the shortest prefix first. */
static inline uint8_t *lpm_places(const struct lpm_node *node)
{
	return (uint8_t *)&lpm_values(node)[node->prefix_count];
}

/* How many bits the prefix at a place has beyond its level's depth. */
static inline unsigned lpm_place_bits(unsigned place)
{
	return 31 - (unsigned)__builtin_clz(place);
}

#endif
