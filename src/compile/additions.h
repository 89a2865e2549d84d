/*
 * Adds rules to the tables in force without building them again. For the control thread.
 *
 * A tool that waits for a barrier after each new flow would otherwise cost a rebuild for each. The
 * added rules stand in a few small classifiers, which every packet searches too, so the caller
 * replaces the tables when the additions have stopped.
 */
#ifndef SWERVE_COMPILE_ADDITIONS_H
#define SWERVE_COMPILE_ADDITIONS_H

#include "switch/switch.h"

/* Puts into force the rules that were appended to the tables' spec, within its rule_room. */
void additions_publish(struct swerve_switch *sw);
bool additions_in_force(const struct swerve_switch *sw);

/* How many layers have been merged into others, and wait for tables_reclaim(). */
unsigned additions_retired(const struct swerve_switch *sw);

#endif
