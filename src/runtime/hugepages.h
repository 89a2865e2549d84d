/*
 * The commands that make hugepages free. The kernel's settings count every page, so each command
 * adds what is missing to those that other programs hold. The caller frees it.
 */
#ifndef SWERVE_RUNTIME_HUGEPAGES_H
#define SWERVE_RUNTIME_HUGEPAGES_H

#include <stddef.h>

char *hugepages_command(size_t bytes);
char *hugepages_node_command(int node, size_t bytes);

#endif
