/* The fields of a packet that rules and policies match on. */
#ifndef SWERVE_MODEL_FLOW_H
#define SWERVE_MODEL_FLOW_H

#include <stdint.h>

#include "util/address.h"

#define FLOW_KEY_WORDS 8

/* In vlan_tci, in place of the drop-eligible bit, as OpenFlow's OFPVID_PRESENT. */
#define FLOW_VLAN_PRESENT 0x1000
#define FLOW_VLAN_ID_MASK 0x0fff

/* As in_port: a packet-out that names no port. */
#define FLOW_FROM_CONTROLLER 0xff

enum flow_layer {
	FLOW_IP = 1 << 0, /* IPv4 or IPv6 */
	FLOW_L4 = 1 << 1, /* l4_src and l4_dst were read: not so in a later fragment */
	FLOW_FRAGMENT = 1 << 2, /* any fragment, the first included */
};

/* What is read from a packet only if some rule matches on it. */
enum flow_key_part {
	FLOW_KEY_ETHERNET = 1 << 0, /* the MACs and vlan_tci */
	FLOW_KEY_TRANSPORT = 1 << 1, /* from `layers` to l4_dst */
	FLOW_KEY_ALL = FLOW_KEY_ETHERNET | FLOW_KEY_TRANSPORT,
};

/*
 * Fields are in network byte order. A part that is read is set to zero where the packet
 * lacks a field. The IPv6 addresses hold stale bytes unless eth_type is IPv6: that is safe
 * because a match on them implies a match on eth_type.
 */
struct flow_key {
	union {
		struct {
			struct mac eth_dst;
			struct mac eth_src;
			uint16_t eth_type; /* the one after any VLAN tags */
			uint16_t vlan_tci; /* of the outermost tag */

			uint8_t in_port;
			uint8_t layers; /* enum flow_layer */
			uint8_t ip_tos;
			uint8_t ip_proto;
			uint16_t l4_src; /* ICMP: the type. ARP: the operation. */
			uint16_t l4_dst; /* ICMP: the code */

			uint32_t ipv4_src; /* ARP: the sender */
			uint32_t ipv4_dst; /* ARP: the target */

			uint8_t ipv6_src[16];
			uint8_t ipv6_dst[16];
		};
		uint64_t words[FLOW_KEY_WORDS];
	};
};
_Static_assert(sizeof(struct flow_key) == FLOW_KEY_WORDS * sizeof(uint64_t), "no padding");

/* A key matches if key & mask == value. */
struct match {
	struct flow_key value;
	struct flow_key mask;
};

#endif
