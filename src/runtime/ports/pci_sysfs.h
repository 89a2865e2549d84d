/* What the kernel knows about a PCI port's device. For the control thread. */
#ifndef SWERVE_RUNTIME_PORTS_PCI_SYSFS_H
#define SWERVE_RUNTIME_PORTS_PCI_SYSFS_H

#include "runtime/ports/port.h"
#include "runtime/ports/quirks.h"

/* Fails, with the cure, unless the device is bound in a way that DPDK can use. */
int pci_sysfs_check(const struct port *port, const char *address, struct swerve_error *error);
const struct quirks *pci_sysfs_quirks(const char *address);
enum isolation pci_sysfs_isolation(const char *address);
/* Whether it is still in its slot. */
bool pci_sysfs_answers(const char *address);
/* Its NUMA node, or NODE_ANY if the machine has only one or does not say. */
int pci_sysfs_node(const char *address);

#endif
