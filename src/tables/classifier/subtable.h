/*
 * A hash table of values under one mask. It never changes once built, so any thread may look
 * up. It is not an rte_hash because that needs the EAL, which the core must run without.
 */
#ifndef SWERVE_TABLES_CLASSIFIER_SUBTABLE_H
#define SWERVE_TABLES_CLASSIFIER_SUBTABLE_H

#include "tables/classifier/classifier.h"
#include "tcam/tcam.h"

/* A score orders rules in one comparison: the higher wins. Zero stands for CLASSIFIER_MISS. */
static inline uint64_t score_of(const struct classifier_rule *rules, uint32_t index)
{
	return (uint64_t)rules[index].priority << 32 | ~index;
}

static inline uint32_t score_rule(uint64_t score)
{
	return ~(uint32_t)score;
}

/* Keys on their way through the classifier. */
struct key_burst {
	const uint8_t *keys;
	size_t stride;
	uint64_t pending; /* the keys that may yet find a better rule */
	uint64_t scores[TCAM_BURST]; /* of each key's best rule so far */
};

struct subtable_entry {
	struct flow_key value;
	uint64_t score; /* its rule's */
};

/* Sets held[] for each entry, but for the rare one that collides, which must be kept elsewhere. */
struct subtable *subtable_create(const struct flow_key *mask, const struct subtable_entry *entries,
                                 uint32_t count, bool *held);
void subtable_free(struct subtable *table);

/* Raises the score of each pending key that matches a better rule here. */
void subtable_lookup(const struct subtable *table, struct key_burst *burst);

#endif
