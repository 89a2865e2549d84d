/* Looks up the destinations of checked IP packets, and takes each to its next hop. */
#include "packet/encap.h"
#include "packet/flow.h"
#include "stages/stages.h"
#include "tables/egress.h"

_Static_assert(BURST <= LPM_MAX_BULK, "a burst is one bulk lookup");

/* After so many dead members, a flow takes the next live one in turn. */
#define MULTIPATH_DRAWS 16

/* No route says which of them would have served. */
static void want_routed_ports(struct port_io *io, const struct switch_spec *spec)
{
	for (unsigned port = 0; port < spec->port_count; port++)
		if (spec->ports[port].role == PORT_ROUTED && !io_port_is_live(io, port))
			io_want_port(io, port);
}

static void try_another_switch(struct burst *burst, size_t index, const struct router *router,
                               uint32_t target)
{
	const struct packet *packet = &burst->packets[index];
	const unsigned sw = router->fabric->sw;
	const unsigned other = egress_after(
		router->fabric, fib_target(router->fib, target), sw,
		packet->ingress.arrival == ARRIVED_PLAIN ? sw : packet->ingress.origin);

	/* Plain, it would come straight back from any switch that is nearer to this one. */
	if (other != SWITCH_NONE) {
		burst_send(burst, index, STAGE_FABRIC,
		           to_switch(other, ip_payload(packet)) | FABRIC_TUNNEL);
		return;
	}
	want_routed_ports(burst->io, router->spec);
	burst_refuse(burst, index, DROP_PORT_DOWN);
}

static COLD void turn_away(struct burst *burst, size_t index, enum next_hop_kind kind)
{
	if (kind == NEXT_HOP_LOCAL)
		burst_send(burst, index, STAGE_LOCAL, 0);
	else if (kind == NEXT_HOP_BROADCAST)
		burst_drop(burst, index, DROP_BAD_DESTINATION);
	else if (kind == NEXT_HOP_FORBIDDEN)
		burst_refuse(burst, index, DROP_EXPORT_RULE);
	else
		burst_refuse(burst, index,
		             kind == NEXT_HOP_NO_ROUTE ? DROP_NO_ROUTE : DROP_TTL_EXCEEDED);
}

/* For a packet whose TTL is settled. One that needs no other stage is left for STAGE_TRANSMIT. */
static ALWAYS_INLINE void take_hop(struct burst *burst, size_t index, struct router *router,
                                   uint32_t target, struct next_hop *hop,
                                   enum header_payload payload)
{
	struct packet *packet = &burst->packets[index];

	if (likely(packet->length <= hop->max_length)) {
		burst->arguments[index] = hop->port;
		memcpy(packet->data, hop->macs, sizeof(hop->macs));
	} else if (hop->kind == NEXT_HOP_FABRIC) {
		burst_send(burst, index, STAGE_FABRIC, to_switch(hop->sw, payload));
	} else if (hop->kind == NEXT_HOP_MULTIPATH) {
		burst_send(burst, index, STAGE_MULTIPATH, (uintptr_t)hop->members << 32 | target);
	} else if (hop->kind == NEXT_HOP_PORT_DOWN) {
		try_another_switch(burst, index, router, target);
	} else {
		if (hop->kind == NEXT_HOP_GATEWAY)
			next_hop_complete(router, target, hop);
		burst_send(burst, index, STAGE_NEIGHBOUR,
		           (uintptr_t)next_hop_route(router, target, hop));
	}
}

static COLD struct next_hop *cover(struct router *router, const struct packet *packet,
                                   uint32_t *target)
{
	const struct ip_address destination = packet_destination(packet);

	return next_hop_towards(router, &destination, packet->ingress, target);
}

static ALWAYS_INLINE void forward(struct burst *burst, packet_set packets, struct router *router,
                                  const uint32_t *targets, enum header_payload payload)
{
	/* A copy, which no store to a packet can be taken to change. */
	const struct hop_cache cache = router->next_hops;
	const uint16_t ingress_mask = router->ingress_mask;

	FOREACH_PACKET (i, packets) {
		struct packet *packet = &burst->packets[i];
		uint8_t *ip = packet->data + ETH_HLEN;
		uint8_t *ttl = payload == HEADER_IPV4 ? &((struct ipv4_header *)ip)->time_to_live
		                                      : &((struct ipv6_header *)ip)->hop_limit;
		uint32_t target = *targets++;
		const uint64_t key = next_hop_key(target, packet->ingress.bits & ingress_mask, 0);
		struct next_hop *hop = hop_cache_find(&cache, key);

		if (unlikely(hop == NULL))
			hop = next_hop_make(router, key);
		if (unlikely(hop->kind >= NEXT_HOP_CHAIN || *ttl <= 1)) {
			if (hop->kind == NEXT_HOP_UNUSABLE) {
				uint32_t covering;

				hop = cover(router, packet, &covering);
				target = covering;
			}
			if (hop->kind >= NEXT_HOP_LOCAL || *ttl <= 1) {
				turn_away(burst, i, hop->kind);
				continue;
			}
			/* It comes back to be routed again, and pays its TTL then. */
			if (hop->kind == NEXT_HOP_CHAIN) {
				burst_send(burst, i, STAGE_FABRIC,
				           to_switch(router->fabric->sw, payload));
				continue;
			}
		}
		if (payload == HEADER_IPV4)
			ipv4_decrement_ttl((struct ipv4_header *)ip);
		else
			--*ttl;
		take_hop(burst, i, router, target, hop, payload);
	}
}

static void route_ipv4(struct burst *burst, packet_set packets, struct router *router)
{
	uint32_t addresses[BURST];
	uint32_t targets[BURST];
	size_t count = 0;

	FOREACH_PACKET (i, packets)
		addresses[count++] = be32toh(load32(burst->packets[i].data + ETH_HLEN +
		                                    offsetof(struct ipv4_header, destination)));
	if (count == 0)
		return;
	lpm_lookup_bulk32(&router->fib->ipv4, addresses, targets, (unsigned)count);
	forward(burst, packets, router, targets, HEADER_IPV4);
}

static void route_ipv6(struct burst *burst, packet_set packets, struct router *router)
{
	lpm_key addresses[BURST];
	uint32_t targets[BURST];
	size_t count = 0;

	FOREACH_PACKET (i, packets)
		addresses[count++] = lpm_key_of(burst->packets[i].data + ETH_HLEN +
		                                offsetof(struct ipv6_header, destination));
	if (count == 0)
		return;
	lpm_lookup_bulk(&router->fib->ipv6, addresses, targets, (unsigned)count);
	forward(burst, packets, router, targets, HEADER_IPV6);
}

void stage_route(struct burst *burst, packet_set packets, struct router *router)
{
	route_ipv4(burst, packets & burst->ipv4, router);
	route_ipv6(burst, packets & ~burst->ipv4, router);
	burst_pass(burst, packets, STAGE_TRANSMIT);
}

/* A flow has its own fixed order of the members, so a dead one moves no flows but its own. */
void stage_multipath(struct burst *burst, packet_set packets, struct router *router)
{
	FOREACH_PACKET (i, packets) {
		const struct packet *packet = &burst->packets[i];
		const uint32_t target = (uint32_t)burst->arguments[i];
		const uint32_t members = (uint32_t)(burst->arguments[i] >> 32);
		const uint32_t hash = flow_hash(packet);
		struct next_hop *hop;
		unsigned member = 0;
		unsigned round = 0;

		do {
			member = round < MULTIPATH_DRAWS
			                 ? flow_draw(hash, router->fabric->sw, round, members)
			                 : (member + 1) % members;
			hop = next_hop_find(router, target, packet->ingress, member + 1);
		} while (unlikely(hop->kind == NEXT_HOP_PORT_DOWN) &&
		         ++round < MULTIPATH_DRAWS + members);
		/* Costs may change meanwhile, and leave the target with no route of this switch. */
		if (unlikely(hop->kind >= NEXT_HOP_LOCAL))
			burst_refuse(burst, i, DROP_NO_ROUTE);
		else
			take_hop(burst, i, router, target, hop, ip_payload(packet));
	}
	burst_pass(burst, packets, STAGE_TRANSMIT);
}
