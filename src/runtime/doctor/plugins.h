/*
 * Which of DPDK's drivers are installed. Each plugin describes its drivers in strings of JSON, the
 * ones that dpdk-pmdinfo.py prints. If there are no plugins to read, nothing is said to be lacking.
 */
#ifndef SWERVE_RUNTIME_DOCTOR_PLUGINS_H
#define SWERVE_RUNTIME_DOCTOR_PLUGINS_H

#include <stdbool.h>
#include <stdint.h>

#define PLUGINS_CURE "apt-get install librte-meta-net"

struct plugins *plugins_read(void);
void plugins_free(struct plugins *plugins);

bool plugins_lack_device(const struct plugins *plugins, uint16_t vendor, uint16_t device);
/* Takes a virtual device's arguments, which start with its driver's name. */
bool plugins_lack_driver(const struct plugins *plugins, const char *devargs);

#endif
