#include "packet/packet.h"

uint8_t *packet_insert(struct packet *packet, uint16_t offset, uint16_t bytes)
{
	const struct rte_mbuf *mbuf = packet->mbuf;
	uint8_t *data = packet->data;
	uint16_t tailroom = mbuf->buf_len - mbuf->data_off - packet->length;
	/* If the rest must move, it spares the headroom, so that the next insertion is cheap again.
	 */
	uint16_t back = bytes > mbuf->data_off ? RTE_MIN(bytes, tailroom) : 0;
	uint16_t forward = bytes - back;

	if (forward > mbuf->data_off)
		return NULL;
	if (back != 0)
		memmove(data + offset + back, data + offset, packet->length - offset);
	memmove(data - forward, data, offset);
	packet_grow_front(packet, forward);
	packet_set_length(packet, packet->length + back);
	return packet->data + offset;
}
