/* Finds the best rule for a packet. It never changes once built, so any thread may look up. */
#ifndef SWERVE_TABLES_CLASSIFIER_CLASSIFIER_H
#define SWERVE_TABLES_CLASSIFIER_CLASSIFIER_H

#include <stddef.h>
#include <stdint.h>

#include "model/flow.h"

#define CLASSIFIER_MISS UINT32_MAX

struct classifier_rule {
	const struct match *match;
	uint32_t priority; /* the highest wins, and among equals the first */
};

struct classifier *classifier_create(const struct classifier_rule *rules, uint32_t count);
void classifier_free(struct classifier *classifier);

/* Writes each key's rule, as an index or CLASSIFIER_MISS. Keys lie `stride` bytes apart. */
void classifier_lookup(const struct classifier *classifier, const struct flow_key *keys,
                       size_t stride, unsigned count, uint32_t *results);

#endif
