/*
 * Which pool each prepared port receives into, and how large it is. A NIC's is on its NUMA node.
 * Every pool can fill every transmit queue at once and still feed its own ports, so a port that
 * stops sending starves no other. For the control thread.
 */
#ifndef SWERVE_RUNTIME_PORTS_MEMORY_H
#define SWERVE_RUNTIME_PORTS_MEMORY_H

#include "runtime/ports/ports.h"

/* Returns how much of DPDK's memory they need. If any has a node, adds each node's share. */
size_t memory_bytes(const struct ports *ports, size_t node_bytes[MAX_NODES]);
/* Sets the pool of each port, and of their environment. */
int memory_create_pools(struct ports *ports, struct swerve_error *error);
/*
 * For the keeper of a detached port: replaces a pool from which the device has kept mbufs. Unless
 * it `is_idle`, the old one must stay until DPDK stops.
 */
int memory_renew_pool(struct port *port, bool is_idle, struct swerve_error *error);
/* Warns of each NIC that has no worker on its node. */
void memory_check_cores(const struct ports *ports, const struct switch_spec *spec);

#endif
