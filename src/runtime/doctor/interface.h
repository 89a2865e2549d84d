/* What would keep a kernel interface from carrying a port's frames. */
#ifndef SWERVE_RUNTIME_DOCTOR_INTERFACE_H
#define SWERVE_RUNTIME_DOCTOR_INTERFACE_H

#include "runtime/ports/port.h"

void interface_examine(const struct port *port);

#endif
