/* Builds what one switch knows of the others: its links, and its bridge. For the control thread. */
#ifndef SWERVE_COMPILE_FABRIC_H
#define SWERVE_COMPILE_FABRIC_H

#include "model/network.h"
#include "tables/bridge.h"
#include "tables/fabric.h"

struct fabric *fabric_create(const struct swerve_network *network, unsigned sw);
void fabric_free(struct fabric *fabric);

struct bridge *bridge_create(const struct swerve_network *network, unsigned sw);
void bridge_free(struct bridge *bridge);

#endif
