#include "packet/vlan.h"

#define VLAN_PRIORITY_MASK 0xe000
#define VLAN_PRIORITY_SHIFT 13

static void set_tci(struct packet *packet, uint16_t mask, uint16_t bits)
{
	struct vlan_tag *tag = (struct vlan_tag *)(packet->data + VLAN_OFFSET);

	tag->tci = htobe16((be16toh(tag->tci) & ~mask) | bits);
}

unsigned vlan_bytes(const struct rte_mbuf *mbuf)
{
	const struct vlan_tag *tag = rte_pktmbuf_mtod_offset(mbuf, struct vlan_tag *, VLAN_OFFSET);
	unsigned bytes = 0;

	for (; ETH_HLEN + bytes < mbuf->data_len && vlan_is_tpid(tag->tpid); tag++)
		bytes += sizeof(*tag);
	return bytes;
}

bool vlan_push(struct packet *packet, uint16_t tpid, uint16_t id)
{
	/* A new tag inherits the priority of the one that it covers (OpenFlow 1.3, 5.12.1). */
	const rte_be16_t priority = packet_is_tagged(packet)
	                                    ? packet_vlan_tci(packet) & RTE_BE16(VLAN_PRIORITY_MASK)
	                                    : 0;
	struct vlan_tag *tag = (void *)packet_insert(packet, VLAN_OFFSET, sizeof(*tag));

	if (tag == NULL)
		return false;
	*tag = (struct vlan_tag){htobe16(tpid), priority | htobe16(id)};
	packet->l3_offset += sizeof(*tag);
	packet->l4_offset += sizeof(*tag);
	return true;
}

bool vlan_set(struct packet *packet, uint16_t id)
{
	if (!packet_is_tagged(packet))
		return vlan_push(packet, ETH_P_8021Q, id);
	set_tci(packet, FLOW_VLAN_ID_MASK, id);
	return true;
}

void vlan_set_priority(struct packet *packet, uint8_t priority)
{
	if (packet_is_tagged(packet))
		set_tci(packet, VLAN_PRIORITY_MASK, (uint16_t)(priority << VLAN_PRIORITY_SHIFT));
}

void vlan_pop(struct packet *packet)
{
	if (!packet_is_tagged(packet))
		return;
	packet_remove(packet, VLAN_OFFSET, sizeof(struct vlan_tag));
	packet->l3_offset -= sizeof(struct vlan_tag);
	packet->l4_offset -= sizeof(struct vlan_tag);
}
