#include "packet/flow.h"

#include <rte_arp.h>

void flow_key_read_arp(const struct packet *packet, struct flow_key *key)
{
	struct rte_arp_hdr arp;

	memcpy(&arp, packet_l3(packet), sizeof(arp));
	if (arp.arp_protocol == RTE_BE16(ETH_P_IP) && arp.arp_hlen == MAC_BYTES &&
	    arp.arp_plen == sizeof(key->ipv4_src)) {
		key->l4_src = arp.arp_opcode;
		key->ipv4_src = arp.arp_data.arp_sip;
		key->ipv4_dst = arp.arp_data.arp_tip;
	}
}
