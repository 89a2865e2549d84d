/*
 * Chooses the hash tables for a rule set. A rule whose mask lacks a few bits of another's can share
 * its table, with an entry for each value of those bits. For prefixes this is the expansion of
 * "Fast Address Lookups Using Controlled Prefix Expansion".
 */
#ifndef SWERVE_TABLES_CLASSIFIER_MERGE_H
#define SWERVE_TABLES_CLASSIFIER_MERGE_H

#include "tables/classifier/subtable.h"

typedef void merge_visitor(void *context, const struct flow_key *mask,
                           const struct subtable_entry *entries, uint32_t count);

/* Calls `visit` for each table. A rule whose mask is rare is in none, and any other is in one. */
void merge_masks(const struct classifier_rule *rules, uint32_t count, merge_visitor *visit,
                 void *context);

#endif
