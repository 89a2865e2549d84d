#include "runtime/datapath/packet_socket.h"

#include <errno.h>
#include <linux/if_packet.h>
#include <linux/virtio_net.h>
#include <sys/socket.h>

#include <rte_ether.h>
#include <rte_mbuf.h>

#include "runtime/ports/iface.h"

#define MAC_PAIR_BYTES ((size_t)2 * RTE_ETHER_ADDR_LEN)

static struct tpacket2_hdr *current_slot(const struct packet_socket *sock)
{
	return (struct tpacket2_hdr *)(sock->ring +
	                               (size_t)sock->next_slot * PACKET_SOCKET_SLOT_BYTES);
}

static void release_slot(struct packet_socket *sock)
{
	__atomic_store_n(&current_slot(sock)->tp_status, TP_STATUS_KERNEL, __ATOMIC_RELEASE);
	sock->next_slot = (sock->next_slot + 1) % PACKET_SOCKET_SLOTS;
}

/* Returns the frame that did not fit its slot, or NULL. `length` may come back shorter. */
static uint8_t *read_long_frame(struct packet_socket *sock, uint32_t *length)
{
	ssize_t bytes = recv(sock->fd, sock->long_frame, PACKET_SOCKET_LONG_BYTES, 0);

	/* The socket reports once that its interface has been down. */
	if (bytes < 0 && errno == ENETDOWN)
		bytes = recv(sock->fd, sock->long_frame, PACKET_SOCKET_LONG_BYTES, 0);
	if (bytes < (ssize_t)sizeof(struct virtio_net_hdr))
		return NULL;
	*length = bytes - sizeof(struct virtio_net_hdr);
	return sock->long_frame + sizeof(struct virtio_net_hdr);
}

/* Fills the mbuf with the slot's frame or its first segment. Returns false if the frame is lost. */
static bool read_frame(struct port *port, struct tpacket2_hdr *slot, struct rte_mbuf *mbuf)
{
	struct packet_socket *sock = port->state;
	uint32_t room = rte_pktmbuf_tailroom(mbuf);
	uint8_t *frame = (uint8_t *)slot + slot->tp_mac;
	uint32_t length = slot->tp_snaplen;
	struct virtio_net_hdr offload;

	memcpy(&offload, frame - sizeof(offload), sizeof(offload));
	if (slot->tp_status & TP_STATUS_COPY)
		frame = read_long_frame(sock, &length);
	else if (length < slot->tp_len)
		frame = NULL; /* the socket's queue was full */
	if (frame == NULL)
		return false;

	if (offload.gso_type != VIRTIO_NET_HDR_GSO_NONE) {
		if (length == slot->tp_len &&
		    segmenter_start(&sock->segmenter, frame, length, &offload)) {
			mbuf->data_len = segmenter_next(&sock->segmenter,
			                                rte_pktmbuf_mtod(mbuf, uint8_t *), room);
			return true;
		}
		port->unsegmented++;
	}
	if (offload.flags & VIRTIO_NET_HDR_F_NEEDS_CSUM)
		offload_finish_checksum(frame, length, &offload);
	mbuf->data_len = RTE_MIN(length, room);
	memcpy(rte_pktmbuf_mtod(mbuf, void *), frame, mbuf->data_len);
	return true;
}

/* The kernel takes the outer tag out of every frame, and reports it beside. */
static void restore_tag(const struct tpacket2_hdr *slot, struct rte_mbuf *mbuf)
{
	bool has_type = slot->tp_status & TP_STATUS_VLAN_TPID_VALID;
	rte_be16_t tag[] = {rte_cpu_to_be_16(has_type ? slot->tp_vlan_tpid : RTE_ETHER_TYPE_VLAN),
	                    rte_cpu_to_be_16(slot->tp_vlan_tci)};

	mbuf->data_off -= sizeof(tag);
	mbuf->data_len += sizeof(tag);

	uint8_t *frame = rte_pktmbuf_mtod(mbuf, uint8_t *);

	memmove(frame, frame + sizeof(tag), MAC_PAIR_BYTES);
	memcpy(frame + MAC_PAIR_BYTES, tag, sizeof(tag));
}

uint16_t packet_socket_receive(struct port *port, uint16_t queue __rte_unused,
                               struct rte_mbuf **mbufs, uint16_t count)
{
	struct packet_socket *sock = port->state;
	uint16_t received = 0;

	while (received < count) {
		struct tpacket2_hdr *slot = current_slot(sock);

		if (!(__atomic_load_n(&slot->tp_status, __ATOMIC_ACQUIRE) & TP_STATUS_USER))
			break;

		struct rte_mbuf *mbuf = rte_pktmbuf_alloc(port->environment->pool);

		if (mbuf == NULL)
			break;
		if (segmenter_has_more(&sock->segmenter)) {
			mbuf->data_len =
				segmenter_next(&sock->segmenter, rte_pktmbuf_mtod(mbuf, uint8_t *),
			                       rte_pktmbuf_tailroom(mbuf));
		} else if (!read_frame(port, slot, mbuf)) {
			sock->missed++;
			rte_pktmbuf_free(mbuf);
			release_slot(sock);
			continue;
		}
		if (slot->tp_status & TP_STATUS_VLAN_VALID)
			restore_tag(slot, mbuf);
		mbuf->pkt_len = mbuf->data_len;
		mbufs[received++] = mbuf;
		if (!segmenter_has_more(&sock->segmenter))
			release_slot(sock);
	}
	return received;
}

/* Returns how many leading frames went out, or 0 with errno set. */
static uint16_t send_frames(int fd, struct rte_mbuf **mbufs, uint16_t count)
{
	struct virtio_net_hdr no_offload = {0};
	struct mmsghdr messages[PORT_MAX_BURST];
	struct iovec parts[PORT_MAX_BURST][2];

	count = RTE_MIN(count, PORT_MAX_BURST);
	for (uint16_t i = 0; i < count; i++) {
		parts[i][0] = (struct iovec){&no_offload, sizeof(no_offload)};
		parts[i][1] =
			(struct iovec){rte_pktmbuf_mtod(mbufs[i], void *), mbufs[i]->data_len};
		messages[i].msg_hdr = (struct msghdr){.msg_iov = parts[i], .msg_iovlen = 2};
	}

	int sent = sendmmsg(fd, messages, count, MSG_DONTWAIT);

	/* The socket reports once that its interface has been down. */
	if (sent < 0 && errno == ENETDOWN)
		sent = sendmmsg(fd, messages, count, MSG_DONTWAIT);
	return sent < 0 ? 0 : sent;
}

uint16_t packet_socket_transmit(struct port *port, uint16_t queue __rte_unused,
                                struct rte_mbuf **mbufs, uint16_t count)
{
	uint16_t sent = 0;

	while (sent < count) {
		uint16_t more = send_frames(port->iface->fd, mbufs + sent, count - sent);

		sent += more;
		if (more > 0)
			continue;
		if (errno != EMSGSIZE && errno != ENOBUFS)
			break;

		/* The kernel refused this frame, and may well take the next. */
		struct rte_mbuf *refused = mbufs[sent];

		count--;
		memmove(mbufs + sent, mbufs + sent + 1, (count - sent) * sizeof(struct rte_mbuf *));
		mbufs[count] = refused;
	}
	rte_pktmbuf_free_bulk(mbufs, sent);
	return sent;
}
