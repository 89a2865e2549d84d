/*
 * The learning bridge behind `normal`. Only the switch that took a frame from a host sends it into
 * the fabric, once for each switch that should get it, and those send it to their own bridged
 * ports alone. So no frame can loop or arrive twice, and no spanning tree is needed.
 */
#include "packet/vlan.h"
#include "stages/stages.h"

static bool may_send(const struct port_io *io, const struct packet *packet, int place)
{
	if (place & PLACE_REMOTE)
		return packet->ingress.arrival == ARRIVED_PLAIN;
	return io_port_is_live(io, (unsigned)place);
}

static stage_handle way_to(int place)
{
	if (place & PLACE_REMOTE)
		return handle_of(STAGE_FABRIC,
		                 to_switch((unsigned)place & ~PLACE_REMOTE, HEADER_FRAME));
	return handle_of(STAGE_TRANSMIT, (unsigned)place);
}

/* A frame for this switch's ports that has a chain to pass first. It comes back ARRIVED_BRIDGED. */
static stage_handle way_through_chain(const struct bridge *bridge)
{
	return way_to(PLACE_REMOTE | bridge->sw);
}

/* Learns the sender's place, and returns it. */
static ALWAYS_INLINE int learn(const struct bridge *bridge, const struct packet *packet,
                               uint64_t sender, uint64_t now_ns)
{
	const bool plain = packet->ingress.arrival == ARRIVED_PLAIN;
	const uint16_t place = plain ? packet->in_port : PLACE_REMOTE | packet->ingress.origin;

	/* The frame is back from its chain, and its port was learned when it came in. */
	if (unlikely(!plain && packet->ingress.origin == bridge->sw))
		return mac_table_find(bridge->macs, sender, now_ns);
	mac_table_learn(bridge->macs, sender, place, now_ns);
	return place;
}

static enum drop_reason check_addresses(const struct packet *packet)
{
	/* IEEE 802.1Q, 8.6.3: no bridge relays 01:80:c2:00:00:00 to 0f. */
	static const uint8_t reserved[] = {0x01, 0x80, 0xc2, 0x00, 0x00};
	const struct mac *destination = packet_eth_dst(packet);

	if (mac_is_multicast(packet_eth_src(packet)) || mac_key(packet_eth_src(packet), 0) == 0)
		return DROP_BAD_SOURCE;
	if (unlikely(mac_is_multicast(destination)) &&
	    memcmp(destination, reserved, sizeof(reserved)) == 0 &&
	    destination->bytes[sizeof(reserved)] <= 0x0f)
		return DROP_LINK_LOCAL;
	return DROP_NONE;
}

static ALWAYS_INLINE stage_handle forward(struct port_io *io, const struct bridge *bridge,
                                          const struct packet *packet, int source, int place)
{
	if (unlikely(place == MAC_UNKNOWN))
		return handle_of(STAGE_BRIDGE_FLOOD, (uint16_t)source);
	if (unlikely(!may_send(io, packet, place))) {
		/* A host behind a dead port may have moved, so it is looked for everywhere. */
		if (!(place & PLACE_REMOTE) && place != source)
			io_want_port(io, (unsigned)place);
		return handle_of(STAGE_BRIDGE_FLOOD, (uint16_t)source);
	}
	if (unlikely(place == source))
		return handle_of(STAGE_DROP, DROP_SAME_PORT);
	if (unlikely(packet->ingress.chained) && !(place & PLACE_REMOTE))
		return way_through_chain(bridge);
	return way_to(place);
}

PER_CPU void stage_bridge(struct burst *burst, packet_set packets, const struct bridge *bridge)
{
	const uint64_t now_ns = burst->io->now_ns;
	struct {
		uint64_t source;
		uint64_t destination;
	} keys[BURST];
	struct sorter remote = sorter_for(STAGE_FABRIC);
	struct sorter local = sorter_for(STAGE_TRANSMIT);

	FOREACH_PACKET (i, packets) {
		const struct packet *packet = burst_packet(burst, i);
		const enum drop_reason reason =
			bridge->macs == NULL ? DROP_NO_FLOOD_PORT : check_addresses(packet);

		if (unlikely(reason != DROP_NONE)) {
			burst_drop(burst, i, reason);
			continue;
		}
		keys[i].source = mac_key(packet_eth_src(packet), packet_vlan_id(packet));
		keys[i].destination = mac_key(packet_eth_dst(packet), packet_vlan_id(packet));
		mac_table_prefetch(bridge->macs, keys[i].source);
		mac_table_prefetch(bridge->macs, keys[i].destination);
	}
	FOREACH_PACKET (i, packets & ~burst->sorted) {
		const struct packet *packet = burst_packet(burst, i);
		const int source = learn(bridge, packet, keys[i].source, now_ns);
		/* No group address is ever learned. */
		const int place = mac_table_find(bridge->macs, keys[i].destination, now_ns);
		const stage_handle next = forward(burst->io, bridge, packet, source, place);

		if (handle_stage(next) == STAGE_FABRIC)
			sorter_follow(&remote, burst, i, next);
		else
			sorter_follow(&local, burst, i, next);
	}
	sorter_end(&remote, burst);
	sorter_end(&local, burst);
}

static void flood(struct burst *burst, size_t index, const struct bridge *bridge)
{
	const struct packet *packet = &burst->packets[index];
	/* The last way gets the frame itself, and the others get copies. */
	stage_handle last = handle_of(STAGE_DROP, DROP_NO_FLOOD_PORT);

	for (uint32_t i = 0; i < bridge->place_count; i++) {
		const uint16_t place = bridge->places[i];
		const bool is_port = !(place & PLACE_REMOTE);

		if (is_port && packet->ingress.chained)
			break;
		if ((is_port && place == burst->arguments[index]) ||
		    !may_send(burst->io, packet, place))
			continue;
		if (handle_stage(last) != STAGE_DROP)
			burst_fork(burst, index, last);
		last = way_to(place);
	}
	if (packet->ingress.chained) {
		if (handle_stage(last) != STAGE_DROP)
			burst_fork(burst, index, last);
		last = way_through_chain(bridge);
	}
	burst_continue(burst, index, last);
}

void stage_bridge_flood(struct burst *burst, packet_set packets, const struct bridge *bridge)
{
	FOREACH_PACKET (i, packets)
		flood(burst, i, bridge);
}
