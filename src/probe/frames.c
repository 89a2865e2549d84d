#include "probe/frames.h"

#include <rte_arp.h>

#include <rte_ip.h>
#include <rte_udp.h>

#include "packet/parse.h"

#define FIRST_UDP_SOURCE 1024
#define UDP_SOURCES 64000
#define SHORTEST_FRAME (RTE_ETHER_MIN_LEN - RTE_ETHER_CRC_LEN)

/* The simple IMIX: 7, 4 and 1 parts, spread out. */
static const uint16_t imix[] = {64, 594, 64, 64, 594, 64, 1518, 64, 594, 64, 64, 594};

static void *write_ethernet(uint8_t *frame, const struct mac *to, const struct mac *from,
                            uint16_t type)
{
	struct rte_ether_hdr *eth = (void *)frame;

	memcpy(&eth->dst_addr, to, MAC_BYTES);
	memcpy(&eth->src_addr, from, MAC_BYTES);
	eth->ether_type = rte_cpu_to_be_16(type);
	return eth + 1;
}

static uint32_t ipv4_of(const struct ip_address *address)
{
	uint32_t value;

	memcpy(&value, address->bytes, sizeof(value));
	return value;
}

static struct stamp swapped(struct stamp stamp)
{
	return (struct stamp){rte_cpu_to_be_32(stamp.trial), rte_cpu_to_be_32(stamp.number),
	                      rte_cpu_to_be_64(stamp.due_ns)};
}

uint16_t frame_write_stamped(uint8_t *frame, const struct traffic *traffic,
                             const struct stamp *stamp)
{
	uint32_t flow = stamp->number % traffic->flows;
	uint32_t host = flow & (uint32_t)((uint64_t)UINT32_MAX >> traffic->ipv4_dst.length);
	uint16_t size = traffic->size != PROBE_SIZE_IMIX ? traffic->size
	                                                 : imix[stamp->number % RTE_DIM(imix)];
	uint16_t length = size - RTE_ETHER_CRC_LEN;
	struct rte_ipv4_hdr ip = {
		.version_ihl = RTE_IPV4_VHL_DEF,
		.total_length = rte_cpu_to_be_16(length - RTE_ETHER_HDR_LEN),
		.fragment_offset = RTE_BE16(RTE_IPV4_HDR_DF_FLAG),
		.time_to_live = IPDEFTTL,
		.next_proto_id = IPPROTO_UDP,
		.src_addr = ipv4_of(&traffic->ipv4_src),
		.dst_addr = ipv4_of(&traffic->ipv4_dst.address) | rte_cpu_to_be_32(host),
	};
	const struct rte_udp_hdr udp = {
		.src_port = rte_cpu_to_be_16(FIRST_UDP_SOURCE + flow % UDP_SOURCES),
		.dst_port = rte_cpu_to_be_16(traffic->udp_dst + flow / UDP_SOURCES),
		.dgram_len = rte_cpu_to_be_16(length - RTE_ETHER_HDR_LEN - sizeof(ip)),
	};
	const struct stamp wire = swapped(*stamp);
	uint8_t *at =
		write_ethernet(frame, &traffic->eth_dst, &traffic->eth_src, RTE_ETHER_TYPE_IPV4);

	ip.hdr_checksum = rte_ipv4_cksum(&ip);
	at = mempcpy(at, &ip, sizeof(ip));
	at = mempcpy(at, &udp, sizeof(udp));
	at = mempcpy(at, &wire, sizeof(wire));
	memset(at, 0, frame + length - at);
	return length;
}

bool frame_read_stamp(const uint8_t *frame, uint16_t length, struct stamp *stamp)
{
	struct rte_mbuf mbuf;

	mbuf.buf_addr = (void *)frame;
	mbuf.data_off = 0;
	mbuf.data_len = length;
	struct packet packet = packet_of(&mbuf, 0);

	if (packet_parse(&packet) != DROP_NONE)
		return false;

	size_t offset = packet.l4_offset + sizeof(struct rte_udp_hdr);

	if (packet.ip_proto != IPPROTO_UDP || offset + sizeof(*stamp) > length)
		return false;
	memcpy(stamp, frame + offset, sizeof(*stamp));
	*stamp = swapped(*stamp);
	return true;
}

uint16_t frame_write_arp(uint8_t *frame, const struct arp *arp)
{
	static const struct mac broadcast = {{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}};
	struct rte_arp_hdr wire = {
		.arp_hardware = RTE_BE16(RTE_ARP_HRD_ETHER),
		.arp_protocol = RTE_BE16(RTE_ETHER_TYPE_IPV4),
		.arp_hlen = MAC_BYTES,
		.arp_plen = sizeof(uint32_t),
		.arp_opcode =
			rte_cpu_to_be_16(arp->is_reply ? RTE_ARP_OP_REPLY : RTE_ARP_OP_REQUEST),
		.arp_data = {.arp_sip = ipv4_of(&arp->sender), .arp_tip = ipv4_of(&arp->target)},
	};

	memcpy(&wire.arp_data.arp_sha, &arp->sender_mac, MAC_BYTES);
	memcpy(&wire.arp_data.arp_tha, &arp->target_mac, MAC_BYTES);
	memset(frame, 0, SHORTEST_FRAME);
	memcpy(write_ethernet(frame, arp->is_reply ? &arp->target_mac : &broadcast,
	                      &arp->sender_mac, RTE_ETHER_TYPE_ARP),
	       &wire, sizeof(wire));
	return SHORTEST_FRAME;
}

bool frame_read_arp(const uint8_t *frame, uint16_t length, struct arp *arp)
{
	const struct rte_ether_hdr *eth = (const void *)frame;
	struct rte_arp_hdr wire;

	if (length < sizeof(*eth) + sizeof(wire) || eth->ether_type != RTE_BE16(RTE_ETHER_TYPE_ARP))
		return false;
	memcpy(&wire, eth + 1, sizeof(wire));
	*arp = (struct arp){
		.is_reply = wire.arp_opcode == RTE_BE16(RTE_ARP_OP_REPLY),
		.sender.family = IP_V4,
		.target.family = IP_V4,
	};
	memcpy(&arp->sender_mac, &wire.arp_data.arp_sha, MAC_BYTES);
	memcpy(arp->sender.bytes, &(uint32_t){wire.arp_data.arp_sip}, sizeof(uint32_t));
	memcpy(arp->target.bytes, &(uint32_t){wire.arp_data.arp_tip}, sizeof(uint32_t));
	return wire.arp_protocol == RTE_BE16(RTE_ETHER_TYPE_IPV4);
}
