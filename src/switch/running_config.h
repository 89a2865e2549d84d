/*
 * What a reload replaces beside rules and groups: routes and policies. A worker reaches it through
 * its tables, so a packet meets the rules, groups, routes and policies of one file.
 *
 * The switch's own `network` stays the file that it started with, which every later one matches
 * in topology and ports. Take routes, policies and other switches' ports from here.
 */
#ifndef SWERVE_SWITCH_RUNNING_CONFIG_H
#define SWERVE_SWITCH_RUNNING_CONFIG_H

#include "model/network.h"
#include "tables/fib/fib.h"
#include "tables/policies.h"

struct running_config {
	const struct swerve_network *network;
	uint64_t number; /* counts the switch's reloads */
	struct policies policies;
	/* A copy of the network's table, which may be changed. NULL until the switch needs one. */
	struct fib *_Atomic own_fib;
};

static inline const struct fib *config_fib(const struct running_config *config)
{
	const struct fib *own = config->own_fib;

	return own != NULL ? own : config->network->fib;
}

#endif
