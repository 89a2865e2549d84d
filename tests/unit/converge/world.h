/* A simulated network under `routing: path-vector`, and the oracle that judges it. */
#ifndef SWERVE_TESTS_WORLD_H
#define SWERVE_TESTS_WORLD_H

#include "../sim/bed.h"
#include "protocols/path_vector/path_vector.h"
#include "sim/timeline.h"
#include "util/clock.h"

struct world {
	struct bed *bed;
	const struct swerve_network *network;
	struct sim *sim;
	struct timeline *timeline;
	bool dead[MAX_LINKS];
};

/* Its switches have yet to start. A seed of 0 gives links that are perfect, and any other bad ones.
 */
struct world *world_create(const char *yaml, const char *protection, uint64_t seed);
void world_free(struct world *world);

/* Both ends know at once. */
void world_set_link(struct world *world, unsigned link, bool dead);
void world_restart(struct world *world, unsigned sw);
unsigned world_link(const struct world *world, const char *name);
struct swerve_switch *world_switch(const struct world *world, const char *name);

/* Runs until all is quiet, which must be within a bound. Returns how many messages were sent. */
uint64_t world_settle(struct world *world);

/* Sends a probe between two switches' taps, and asserts that it arrives if a path exists. */
const struct walk *world_send(struct world *world, unsigned from, unsigned to, uint32_t flow);
/* Asserts that every switch has exactly the best next hops, and that traffic takes them plain. */
void world_expect_converged(struct world *world);

/* Each returns the number of failures. */
int run_path_tests(void);
int run_update_tests(void);
int run_external_tests(void);

#endif
