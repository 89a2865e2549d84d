/* Compiles an action list into a handle, and the steps that it leads through. */
#ifndef SWERVE_COMPILE_ACTIONS_H
#define SWERVE_COMPILE_ACTIONS_H

#include "tables/rules.h"

/*
 * Writes at most actions->count steps from *steps on, and moves that past them. The handle may
 * point at those, at the tables' groups and at the actions.
 */
stage_handle compile_actions(const struct tables *tables, const struct action_list *actions,
                             struct step **steps);

/* The same, with the steps kept for as long as the tables. */
stage_handle tables_compile_actions(struct tables *tables, const struct action_list *actions);
void step_store_free(struct step_store *store);

#endif
