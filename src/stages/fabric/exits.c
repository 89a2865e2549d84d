/* Where a packet goes when no path leads to the switch that it was to leave by. */
#include "header/policy.h"
#include "packet/parse.h"
#include "stages/fabric/choose.h"
#include "tables/egress.h"

static bool has_exit(const struct fib_next_hop *next_hops, uint32_t count, unsigned sw)
{
	for (uint32_t i = 0; i < count; i++) {
		if (next_hops[i].sw == sw)
			return true;
	}
	return false;
}

/* The next hops of an IP payload, or NULL if it is too short to have a destination. */
static const struct fib_target *target_of(const struct fib *fib, const struct packet *packet,
                                          const struct header_fields *fields)
{
	const bool is_ipv4 = fields->payload == HEADER_IPV4;
	const unsigned front_bytes = ETH_HLEN + fields->length;
	const uint8_t *ip = packet->data + front_bytes;

	if (packet->length <
	    front_bytes + (is_ipv4 ? sizeof(struct ipv4_header) : sizeof(struct ipv6_header)))
		return NULL;

	const struct ip_address destination =
		is_ipv4 ? ip_address_of(IP_V4, ip + offsetof(struct ipv4_header, destination))
			: ip_address_of(IP_V6, ip + offsetof(struct ipv6_header, destination));

	struct fib_route route = fib_match(fib, &destination, ip_bits(destination.family));
	const struct fib_target *target = fib_target(fib, route.target);

	/* A longer prefix may have only external routes, which were of no use. */
	while (route.prefix.length > 0 && target->count == 0 &&
	       !has_exit(target->next_hops, target->external_count, fields->destination)) {
		route = fib_match(fib, &destination, route.prefix.length - 1U);
		target = fib_target(fib, route.target);
	}
	return target;
}

bool change_exit(struct packet *packet, const struct fabric *fabric, const struct fib *fib)
{
	struct header *header = packet_header(packet);
	struct header_fields fields = header_read(header);
	const struct fib_target *target =
		fields.payload != HEADER_FRAME ? target_of(fib, packet, &fields) : NULL;

	if (target == NULL || !has_exit(target->next_hops, target->count, fields.destination))
		return false;

	const unsigned other = egress_after(fabric, target, fields.destination, fields.source);
	const size_t policy_size = fields.flags & HEADER_HAS_POLICY
	                                   ? policy_bytes((struct wire_policy *)(header + 1))
	                                   : 0;

	if (other == SWITCH_NONE)
		return false;
	fields.source = fields.destination;
	fields.destination = (uint16_t)other;
	fields.hop_limit = fabric->bounds.switch_count;
	fields.flags &= ~HEADER_IN_REPAIR;
	header_write(header, &fields, fabric->bounds.fingerprint);
	packet_replace_state(packet, fields.length - sizeof(*header) - policy_size, NULL, 0);
	packet->in_slot = SLOT_NONE;
	return true;
}

/* A repair may find a border cut off before the notices say so. Each try costs a unit of TTL. */
static bool has_other_border(struct router *router, const struct packet *packet)
{
	const struct ip_address destination = packet_destination(packet);
	uint32_t target;
	const struct next_hop *hop =
		next_hop_towards(router, &destination, packet->ingress, &target);

	return hop->kind <= NEXT_HOP_MULTIPATH && fib_target(router->fib, target)->count == 0 &&
	       hop->sw != packet->ingress.origin;
}

static void give_up(struct burst *burst, size_t index, struct router *router)
{
	struct packet *packet = &burst->packets[index];
	const struct header_fields fields = header_read(packet_header(packet));

	packet_remove_header(packet);
	packet->ingress.origin = fields.destination;
	if (fields.payload == HEADER_FRAME || packet_parse(packet) != DROP_NONE) {
		burst_drop(burst, index, DROP_UNREACHABLE);
		return;
	}
	burst_forget_types(burst, packet_bit(index));
	burst_note_type(burst, index, false);
	if (has_other_border(router, packet))
		burst_send(burst, index, packet_is_ipv4(packet) ? STAGE_IPV4 : STAGE_IPV6, 0);
	else
		burst_refuse(burst, index, DROP_UNREACHABLE);
}

void stage_unreachable(struct burst *burst, packet_set packets, struct router *router)
{
	FOREACH_PACKET (i, packets) {
		struct packet *packet = &burst->packets[i];

		if (!change_exit(packet, router->fabric, router->fib))
			give_up(burst, i, router);
		else if (be16toh(packet_header(packet)->destination) == router->fabric->sw)
			burst_send(burst, i, STAGE_DECAPSULATE, 0);
		else
			burst_send(burst, i, STAGE_PRIMARY, 0);
	}
}
