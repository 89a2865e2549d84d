/* The policies of one file, as one switch uses them. It never changes once built. */
#ifndef SWERVE_TABLES_POLICIES_H
#define SWERVE_TABLES_POLICIES_H

#include "tables/chains.h"
#include "tables/classifier/classifier.h"

struct policy {
	struct wire_policy *wire; /* as a packet is tagged with it */
	bool is_chained; /* even a packet for this switch's own ports must go elsewhere first */
};

struct policies {
	uint32_t count;
	struct policy *items;
	struct classifier *exact; /* NULL without policies, as is the next */
	struct classifier *portless; /* with what a later fragment lacks left out of chains */
	struct chains *chains; /* NULL on a switch without a middlebox */
};

#endif
