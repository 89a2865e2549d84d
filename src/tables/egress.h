/* Which of the switches that have a prefix a packet is to leave by. Any thread may ask. */
#ifndef SWERVE_TABLES_EGRESS_H
#define SWERVE_TABLES_EGRESS_H

#include "model/network.h"
#include "tables/fabric.h"
#include "tables/fib/fib.h"
#include "tables/ingress.h"

/* What comes from such a port never leaves by one: the export rule. */
static inline bool relationship_is_restricted(unsigned relationship)
{
	return relationship > RELATIONSHIP_CUSTOMER;
}

/* The first route of the nearest switch, in a target that has internal ones. */
const struct fib_next_hop *egress_nearest(const struct fabric *fabric,
                                          const struct fib_target *target);

/*
 * The switch of a target to try after `failed`, for a packet whose header named `origin` as its
 * source, or SWITCH_NONE. For a packet without one, `origin` is `failed`.
 */
unsigned egress_after(const struct fabric *fabric, const struct fib_target *target, unsigned failed,
                      unsigned origin);

/* The best external route that can be used now, even if the export rule forbids it; or NULL. */
const struct fib_next_hop *egress_best(const struct fabric *fabric, struct portset live,
                                       const struct fib_target *target, union ingress ingress);

#endif
