/* Joins the tables, stages and protocols into a switch. <swerve/switch.h> has the rest. */
#ifndef SWERVE_DATAPLANE_DATAPLANE_H
#define SWERVE_DATAPLANE_DATAPLANE_H

#include "switch/worker.h"

/* How much a worker may keep and spend. A simulator of many switches chooses otherwise. */
struct worker_limits {
	uint32_t next_hops; /* of each kind: a power of two */
	int64_t computing_ns; /* on routes, in one burst */
};

/*
 * swerve_switch_create() for a switch known by its index, without switch_start_sensing() and
 * switch_start_routing().
 */
struct swerve_switch *switch_create(const struct swerve_network *network, unsigned index);

/* Turns on what the file's `liveness` and `bfd` ask for. Comes before any worker is added. */
void switch_start_sensing(struct swerve_switch *sw);
/* Lets the path vector run. Without it, a switch stays as it is in the instant after a failure. */
void switch_start_routing(struct swerve_switch *sw);

struct swerve_worker *worker_create(struct swerve_switch *sw, const struct swerve_io *io,
                                    const struct worker_limits *limits);
void worker_free(struct swerve_worker *worker);

/* Takes up the switch's tables and liveness bitmap, and folds that into all that depends on it. */
void worker_refresh(struct swerve_worker *worker);

punt_handler punt_to_protocol;

#endif
