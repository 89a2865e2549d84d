/* The repair header in words, for `trace`. Any thread may call it. */
#ifndef SWERVE_SIM_DESCRIBE_H
#define SWERVE_SIM_DESCRIBE_H

#include "model/network.h"

/* One line, to be freed with free(). The bytes begin after the link's Ethernet header. */
char *fabric_describe_header(const struct swerve_network *network, const uint8_t *bytes,
                             size_t length);

#endif
