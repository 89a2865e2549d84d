/* Builds a network's route table from its file. */
#ifndef SWERVE_COMPILE_ROUTES_H
#define SWERVE_COMPILE_ROUTES_H

#include "model/network.h"

/*
 * Builds network->fib from the ports' addresses, the hosts and the routes, and frees the one that
 * it replaces. If two routes contradict each other it says where, and returns -1.
 */
int fib_build(struct swerve_network *network, struct swerve_error *error);

#endif
