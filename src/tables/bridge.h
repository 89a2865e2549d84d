/* What one switch's bridge knows. Only its table of MACs changes once it is built. */
#ifndef SWERVE_TABLES_BRIDGE_H
#define SWERVE_TABLES_BRIDGE_H

#include "tables/mac_table.h"

/* A place is one of this switch's ports, or another switch with this bit set. */
#define PLACE_REMOTE 0x8000

struct bridge {
	struct mac_table *macs; /* NULL without bridged ports */
	uint16_t sw;
	uint32_t place_count;
	uint16_t places[]; /* the other switches that have bridged ports, then its own such ports */
};

#endif
