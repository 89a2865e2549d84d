/*
 * The XDP program on an af_xdp port's interface: xdp_filter.bpf.c. DPDK's driver attaches it as
 * the port starts and detaches it as the port closes. For whoever opens the port.
 */
#ifndef SWERVE_RUNTIME_PORTS_XDP_PROGRAM_H
#define SWERVE_RUNTIME_PORTS_XDP_PROGRAM_H

#include "runtime/ports/port.h"

/* Detaches a program whose switch has surely ended. Any other is named in the error. */
int xdp_program_vacate(const struct port *port, struct swerve_error *error);
/* Fails as that would, and detaches nothing. */
int xdp_program_check(const struct port *port, struct swerve_error *error);
/* Returns a descriptor of the program's object file, or -1. */
int xdp_program_file(const struct port *port, struct swerve_error *error);
/* Gives the attached program the port's management entries. Only then does it divert frames. */
int xdp_program_activate(const struct port *port, struct swerve_error *error);

#endif
