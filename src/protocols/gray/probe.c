/* A probe's source address is one that no sender can have, so a switch that misses it drops it. */
#include "packet/wire.h"
#include "protocols/gray/destination.h"

#define PAYLOAD_BYTES 48 /* keeps the frame from being padded */

void probe_send(struct swerve_worker *worker, unsigned port, const struct sample *like)
{
	const struct fabric *fabric = worker->sw->fabric;
	const unsigned slot = fabric->port_slots[port];
	const enum ip_family family = like->to.kind == DESTINATION_IPV6 ? IP_V6 : IP_V4;
	struct rte_mbuf *mbuf = io_alloc(&worker->io);
	struct header_fields fields = {
		.payload = family == IP_V4 ? HEADER_IPV4 : HEADER_IPV6,
		.length = sizeof(struct header),
		.source = fabric->sw,
		.destination = fabric->slots[slot].neighbour,
	};

	if (mbuf == NULL)
		return;

	struct ethernet_header *ethernet = rte_pktmbuf_mtod(mbuf, void *);
	uint8_t *end = (uint8_t *)(ethernet + 1) + (like->has_header ? fields.length : 0);

	if (like->to.kind == DESTINATION_SWITCH) {
		fields.payload = HEADER_FRAME;
		fields.destination = (uint16_t)destination_switch(&like->to);
		end = (uint8_t *)memset(end, 0xff, ETH_HLEN) + ETH_HLEN;
	} else {
		end += ip_write(end, &(struct ip_envelope){
					     .source.family = (uint8_t)family,
					     .destination = ip_address_of(family, like->to.bytes),
					     .protocol = PROBE_PROTOCOL,
					     .ttl = 1,
					     .payload_bytes = PAYLOAD_BYTES,
				     });
	}
	memset(end, 0, PAYLOAD_BYTES);
	mbuf_set_length(mbuf, (size_t)(end - (uint8_t *)ethernet) + PAYLOAD_BYTES);
	ethernet->type = like->has_header ? RTE_BE16(ETHER_TYPE_REPAIR) : ether_type_of(family);
	if (like->has_header)
		header_write((struct header *)(ethernet + 1), &fields, fabric->bounds.fingerprint);
	memcpy(ethernet, fabric->slots[slot].macs, sizeof(fabric->slots[slot].macs));
	io_send(&worker->io, mbuf, port);
}
