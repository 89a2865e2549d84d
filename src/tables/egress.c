#include "tables/egress.h"

#define RANK_UNUSABLE UINT64_MAX

/*
 * Each hop towards that switch is nearer to it by the link's cost, and nearer to no other by more,
 * so the switches on the way agree and the packet cannot loop.
 */
const struct fib_next_hop *egress_nearest(const struct fabric *fabric,
                                          const struct fib_target *target)
{
	const struct fib_next_hop *best = target->next_hops;

	for (uint32_t i = 1; i < target->count; i++) {
		if (fabric_distance(fabric, target->next_hops[i].sw) <
		    fabric_distance(fabric, best->sw))
			best = &target->next_hops[i];
	}
	return best;
}

/*
 * The search starts at the head of the list. A packet whose origin is in the list has been turned
 * away there, and only goes further down, so the search ends.
 */
unsigned egress_after(const struct fabric *fabric, const struct fib_target *target, unsigned failed,
                      unsigned origin)
{
	unsigned least = 0;

	for (uint32_t i = 0; origin != failed && i < target->count; i++) {
		if (target->next_hops[i].sw == origin)
			least = failed;
	}
	for (uint32_t i = 0; i < target->count; i++) {
		unsigned other = target->next_hops[i].sw;

		if (other >= least && other != failed && other != origin &&
		    fabric_distance(fabric, other) != COST_UNREACHABLE)
			return other;
	}
	return SWITCH_NONE;
}

/*
 * The lowest wins. A packet that was sent here to leave takes a route of this switch if it may,
 * and avoids those of its sender: the sender may know of a withdrawal that is still on its way.
 */
static uint64_t rank(const struct fabric *fabric, struct portset live,
                     const struct fib_next_hop *route, union ingress ingress)
{
	const uint32_t cost = fabric_distance(fabric, route->sw);
	const bool forbidden =
		ingress.restricted && relationship_is_restricted(route->relationship);
	uint64_t detour = 0;

	if (cost == COST_UNREACHABLE ||
	    (route->sw == fabric->sw && !portset_has(live, route->port)))
		return RANK_UNUSABLE;
	if (ingress.arrival != ARRIVED_PLAIN && route->sw != fabric->sw)
		detour = route->sw == ingress.origin ? 2 : 1;
	return (uint64_t)forbidden << 62 | detour << 60 | (uint64_t)route->relationship << 58 |
	       (uint64_t)route->as_path_length << 50 | (uint64_t)cost << 18 |
	       (uint64_t)route->sw << 8 | route->port;
}

const struct fib_next_hop *egress_best(const struct fabric *fabric, struct portset live,
                                       const struct fib_target *target, union ingress ingress)
{
	const struct fib_next_hop *best = NULL;
	uint64_t best_rank = RANK_UNUSABLE;

	for (uint32_t i = target->count; i < fib_target_size(target); i++) {
		const uint64_t own = rank(fabric, live, &target->next_hops[i], ingress);

		if (own < best_rank) {
			best = &target->next_hops[i];
			best_rank = own;
		}
	}
	return best;
}
