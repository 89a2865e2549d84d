/* The part of tables_create() that compiles the groups. */
#ifndef SWERVE_COMPILE_GROUPS_H
#define SWERVE_COMPILE_GROUPS_H

#include "tables/rules.h"

/* Fills in the groups, buckets, choices and FRR table from tables->group_specs. */
void compile_groups(struct tables *tables);

#endif
