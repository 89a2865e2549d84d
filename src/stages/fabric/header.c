/* Checks the repair headers that come in, and takes off those that end here. */
#include "header/policy.h"
#include "packet/parse.h"
#include "stages/fabric/fabric.h"

static bool has_valid_policy(const struct header *header, const struct header_fields *fields,
                             const struct fabric *fabric)
{
	const struct wire_policy *policy = (const struct wire_policy *)(header + 1);
	const uint32_t rest = fields->length - sizeof(*header);

	return policy_is_valid(policy, RTE_MIN(rest, (uint32_t)fabric->max_policy_bytes),
	                       fabric->bounds.switch_count) &&
	       ((fields->flags & HEADER_IN_REPAIR) || rest == policy_bytes(policy));
}

PER_CPU void stage_header(struct burst *burst, packet_set packets, const struct fabric *fabric,
                          const struct tables *tables)
{
	const struct header_bounds bounds = fabric->bounds;
	const struct rule_layer *rules = tables->layers;
	const uint16_t unknown_flags = fabric->mechanism->forward == NULL ? HEADER_IN_REPAIR : 0;
	const unsigned sw = fabric->sw;
	packet_set ending = 0;
	packet_set repaired = 0;
	packet_set with_policy = 0;

	FOREACH_PACKET (i, packets) {
		const struct packet *packet = burst_packet(burst, i);
		const struct header *header = packet_header(packet);
		struct header_fields fields;
		enum drop_reason reason = DROP_BAD_HEADER;

		if (likely(!packet_is_tagged(packet)))
			reason = header_parse(header, packet->length - ETH_HLEN, &bounds, &fields);
		if (unlikely(reason != DROP_NONE)) {
			burst_drop(burst, i, reason);
			continue;
		}
		if (unlikely(fields.flags & (unknown_flags | HEADER_HAS_POLICY))) {
			if ((fields.flags & unknown_flags) ||
			    !has_valid_policy(header, &fields, fabric))
				burst_drop(burst, i, DROP_BAD_HEADER);
			with_policy |= packet_bit(i);
		}
		ending |= (packet_set)(fields.destination == sw) << i;
		repaired |= (packet_set)((fields.flags & HEADER_IN_REPAIR) != 0) << i;
	}
	ending &= ~with_policy;
	burst_pass(burst, ending, STAGE_DECAPSULATE);
	burst_pass(burst, with_policy, STAGE_POLICY);
	burst_pass(burst, repaired & ~ending & ~with_policy, STAGE_REPAIR);
	burst_pass(burst, packets & ~repaired & ~ending & ~with_policy, STAGE_PRIMARY);
	if (rules != NULL && rules->has_drops)
		burst_pass(burst, packets & ~ending, STAGE_FILTER);
}

PER_CPU void stage_decapsulate(struct burst *burst, packet_set packets)
{
	packet_set others = 0; /* not IPv4 */
	packet_set ipv6 = 0;
	packet_set bridged = 0;

	FOREACH_PACKET (i, packets) {
		struct packet *packet = burst_packet(burst, i);

		packet_remove_header(packet);
		if (packet->ingress.arrival == ARRIVED_BRIDGED)
			bridged |= packet_bit(i);
	}
	FOREACH_PACKET (i, packets) {
		struct packet *packet = burst_packet(burst, i);
		const enum drop_reason reason = packet_parse(packet);

		if (unlikely(reason != DROP_NONE)) {
			burst_drop(burst, i, reason);
		} else if (unlikely(!packet_is_ipv4(packet))) {
			others |= packet_bit(i);
			ipv6 |= (packet_set)packet_is_ipv6(packet) << i;
			/* A header inside a header was written by a host. */
			if (packet->eth_type == RTE_BE16(ETHER_TYPE_REPAIR))
				burst_drop(burst, i, DROP_UNTRUSTED_HEADER);
		}
	}
	burst_forget_types(burst, packets);
	burst->ipv4 |= packets & ~others;
	burst->ipv6 |= ipv6;
	burst->bridged |= bridged;
	burst_pass(burst, packets, STAGE_RULES);
}
