/* A router with a host, and four uplinks u1 to u4 whose gateways are 198.18.N.2 and the like. */
#ifndef SWERVE_TESTS_ROUTE_UPLINKS_H
#define SWERVE_TESTS_ROUTE_UPLINKS_H

#include "packets.h"
#include "tables/fib/fib.h"

#define UPLINKS 4 /* the number of each is its port's */
#define DROPPED 0

struct uplinks_spec {
	const char *keys; /* of the switch, in YAML's flow style */
	const char *relationships[UPLINKS + 1]; /* by number, of those that are external */
};

struct rig *uplinks_create(const struct uplinks_spec *spec);
void uplinks_reload(struct rig *rig, const struct uplinks_spec *spec);

struct ip_prefix prefix_of(const char *text);
struct ip_address uplink_gateway(unsigned uplink, enum ip_family family);

/* Runs the timers until the path vector has acted on what has happened. */
void uplinks_settle(struct rig *rig);
void uplinks_set_live(struct rig *rig, unsigned uplink, bool live);
/* Hands over a request, and does not wait for it. A length of 0 withdraws. */
void uplinks_announce(struct rig *rig, struct ip_prefix prefix, unsigned uplink,
                      uint8_t as_path_length);

/* The uplink by which a packet of some flow leaves, or DROPPED. */
unsigned uplink_of(struct rig *rig, const char *destination, uint16_t flow);

#endif
