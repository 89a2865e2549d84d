/* Whether this machine can run a switch. It starts no DPDK, and changes nothing. */
#ifndef SWERVE_RUNTIME_DOCTOR_DOCTOR_H
#define SWERVE_RUNTIME_DOCTOR_DOCTOR_H

#include "model/network.h"
#include "runtime/findings.h"

/* It may narrow the calling thread's CPUs, as a switch's start does. */
void doctor_examine(const struct swerve_network *network, const struct switch_spec *spec,
                    struct findings *findings);

#endif
