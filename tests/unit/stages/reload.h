/* A reload without the runtime around it, in the steps of runtime/control/reload.c. */
#ifndef SWERVE_TESTS_RELOAD_H
#define SWERVE_TESTS_RELOAD_H

#include <swerve/switch.h>

/*
 * Returns the network that is now in force, and aborts if it is refused. `wait_for_workers` waits
 * out a grace period, and is NULL if no worker has a thread of its own.
 */
struct swerve_network *reload(struct swerve_switch *sw, const char *yaml,
                              void (*wait_for_workers)(void *context), void *context);

#endif
