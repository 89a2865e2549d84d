/* Every route that a network's configuration states or implies, before they are merged. */
#ifndef SWERVE_COMPILE_CANDIDATES_H
#define SWERVE_COMPILE_CANDIDATES_H

#include <glib.h>

#include "model/network.h"
#include "tables/fib/fib.h"

struct fib_candidate {
	struct ip_prefix prefix;
	struct fib_next_hop next_hop;
	struct position where;
};

/* Returns them by prefix, and then in the order of a target. */
GArray *fib_candidates(const struct swerve_network *network);

#endif
