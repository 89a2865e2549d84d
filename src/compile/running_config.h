/* Compiles a file's policies for one switch. Any thread may call these. */
#ifndef SWERVE_COMPILE_RUNNING_CONFIG_H
#define SWERVE_COMPILE_RUNNING_CONFIG_H

#include "switch/running_config.h"

/* `previous` is NULL for a switch's first. The network must outlast the result. */
struct running_config *running_config_create(const struct swerve_network *network, unsigned sw,
                                             const struct running_config *previous);
/* Takes NULL. */
void running_config_free(struct running_config *config);

#endif
