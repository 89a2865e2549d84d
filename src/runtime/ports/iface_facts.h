/* What the kernel says of a port's interface, for people to read. For the control thread. */
#ifndef SWERVE_RUNTIME_PORTS_IFACE_FACTS_H
#define SWERVE_RUNTIME_PORTS_IFACE_FACTS_H

#include "runtime/ports/port.h"

/* Fills in all but the drops. */
void iface_describe(const struct port *port, struct port_facts *facts);
/* Logs it if the interface lets in longer frames than the port does. */
void iface_warn_of_larger_mtu(const struct port *port);

#endif
