/* Compiles what the store holds into a switch's forwarding tables. For the control thread. */
#ifndef SWERVE_OPENFLOW_INSTALLER_H
#define SWERVE_OPENFLOW_INSTALLER_H

#include "compile/swap.h"
#include "openflow/store.h"

/* Returns a spec to compile tables from, with room for more rules, and counts it as in force. */
struct switch_spec *installation_create(struct store *store, const struct switch_spec *base,
                                        struct origins *origins);
void installation_free(struct switch_spec *spec);

/*
 * Adds the store's new flows to the tables in force, in time that does not depend on how many
 * rules those have. Returns false, having done nothing, if anything else has changed, if a flow
 * needs a group that the tables lack, or if they have no room.
 */
bool installation_extend(struct switch_spec *spec, struct store *store, struct swerve_switch *sw);

/* Turns the ids of groups into their indexes in the tables in force, which must have them all. */
void installation_resolve(const struct store *store, struct action_list *actions);

#endif
