/* All ports of a switch, and the mbufs that they share. For the control thread only. */
#ifndef SWERVE_RUNTIME_PORTS_PORTS_H
#define SWERVE_RUNTIME_PORTS_PORTS_H

#include <glib.h>

#include "runtime/ports/port.h"

struct ports {
	struct port_environment environment;
	struct port *items;
	unsigned count;
	GPtrArray *pci_devices; /* their device arguments, then NULL */
	bool abandoned; /* some port was, so DPDK's clean-up would hang; ports_close() sets it */
};

/*
 * Checks each port's device, before DPDK starts. If environment.findings is set, it goes on past a
 * device that fails. ports_close() undoes it, even if it fails.
 */
int ports_prepare(struct ports *ports, const struct swerve_network *network,
                  const struct switch_spec *spec, struct swerve_error *error);
int ports_open(struct ports *ports, struct doorbell *link_bell, struct swerve_error *error);
void ports_close(struct ports *ports);

#endif
