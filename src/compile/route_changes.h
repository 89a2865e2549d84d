/* Changes the routes of a switch while its workers run. For the control thread. */
#ifndef SWERVE_COMPILE_ROUTE_CHANGES_H
#define SWERVE_COMPILE_ROUTE_CHANGES_H

#include "switch/running_config.h"
#include "switch/switch.h"

/* Gives the switch a table that it may change, unless it has one. */
void routes_make_own(struct swerve_switch *sw);

/* Keeps the main worker from changing the table in force, which it returns, until routes_let_go().
 */
const struct fib *routes_hold(struct swerve_switch *sw);
void routes_let_go(const struct running_config *config);

/*
 * Gives a later configuration the routes that came from no file: those learned or announced, and
 * those that the operator added. The table in force must be held until that has replaced it.
 */
void routes_carry_over(const struct running_config *from, struct running_config *to);

/*
 * Adds or deletes a static route of this switch to each of some prefixes, one at a time. If any
 * cannot be done, none is. Only this switch knows of them.
 */
int routes_add(struct swerve_switch *sw, const struct ip_prefix *prefixes, size_t count,
               const struct fib_next_hop *next_hop, struct swerve_error *error);
int routes_delete(struct swerve_switch *sw, const struct ip_prefix *prefixes, size_t count,
                  const struct fib_next_hop *next_hop, struct swerve_error *error);

#endif
