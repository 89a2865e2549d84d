/*
 * The ways out of a worker: its ports' queues, its buffers, and its count of what it drops.
 *
 * Only its own thread writes it. Other threads read its counters. A function that takes an mbuf
 * owns it from then on, and must send or drop it.
 */
#ifndef SWERVE_STAGES_IO_H
#define SWERVE_STAGES_IO_H

#include <stdatomic.h>

#include <swerve/switch.h>

#include "packet/packet.h"
#include "util/counter.h"
#include "util/observer.h"
#include "util/portset.h"

#define BURST 64
#define MAX_URGENT 128

struct worker_port {
	uint32_t queued;
	uint32_t queued_bytes;
	uint32_t tx_limit; /* the longest untagged frame that may leave: 0 while the port is dead */
	uint32_t rx_limit; /* the longest that may come in */
	struct counter rx;
	struct counter tx;
	_Atomic uint64_t data_ns; /* when it last received anything but a control message */
	_Atomic uint64_t backlog_ns; /* when it last had a burst's worth of frames waiting */
	struct rte_mbuf *queue[BURST];
	uint64_t drops[DROP_COUNT]; /* of frames that it received, or could not send */
};

/* An urgent frame that its port has refused so far. */
struct urgent {
	struct rte_mbuf *mbuf;
	uint64_t expires_ns;
	uint16_t port;
};

/* Sees frames before they are offered to a port (1), and again those that it refused (-1). */
typedef void transmit_hook(void *context, unsigned port, struct rte_mbuf *const *mbufs,
                           unsigned count, int step);

struct port_io {
	struct worker_port *ports;
	uint32_t port_count;
	uint32_t receiving; /* the port whose burst is being forwarded, or PORT_NONE */
	uint64_t now_ns;
	struct portset live; /* the switch's bitmap, as it stood when this burst began */
	const struct observer *observer; /* NULL unless a packet is being explained */

	struct swerve_io calls;
	transmit_hook *hook; /* or NULL */
	void *hook_context;

	uint32_t busy_count;
	uint32_t urgent_count;
	uint16_t *busy_ports; /* those that have packets queued, with room for one more */
	_Atomic uint64_t wanted[PORTSET_WORDS]; /* see io_want(); its reader clears it */
	uint64_t drops[DROP_COUNT];
	struct urgent urgent[MAX_URGENT];
};

static inline bool io_port_is_live(const struct port_io *io, unsigned port)
{
	return io->ports[port].tx_limit != 0;
}

/* Counts a packet that has no mbuf to free. */
void io_count_drop(struct port_io *io, enum drop_reason reason);
/* Counts and frees a packet. */
void io_drop(struct port_io *io, struct rte_mbuf *mbuf, enum drop_reason reason);
/* The same, counted at a port other than the one that is receiving. */
void io_drop_at(struct port_io *io, struct rte_mbuf *mbuf, unsigned port, enum drop_reason reason);

/* Frees a packet that was for the switch itself, and has been dealt with. */
static inline void io_consume(struct port_io *io, struct rte_mbuf *mbuf)
{
	io->calls.free(io->calls.context, mbuf);
}

/* Notes dead ports that would have saved a packet, so that their hold-down can be cut short. */
void io_want(struct port_io *io, struct portset ports);
void io_want_port(struct port_io *io, unsigned port);

/* An empty mbuf, or a copy of one. Each counts a drop and returns NULL if there is none. */
struct rte_mbuf *io_alloc(struct port_io *io);
struct rte_mbuf *io_copy(struct port_io *io, const struct rte_mbuf *mbuf);

/* Makes a port ready to queue a frame that is over its tx_limit, or finds its queue full. */
bool io_admit(struct port_io *io, struct rte_mbuf *mbuf, unsigned port);

/* Queues a frame for the end of the burst, or drops it if the port is dead or it is too long. */
static ALWAYS_INLINE void io_queue(struct port_io *io, struct worker_port *ports,
                                   struct rte_mbuf *mbuf, uint32_t length, size_t port)
{
	struct worker_port *out = &ports[port];
	uint32_t queued = out->queued;

	/* The first test is true for an empty queue and for a full one. */
	if (unlikely(queued % BURST == 0 || length > out->tx_limit)) {
		if (!io_admit(io, mbuf, (unsigned)port))
			return;
		queued = out->queued;
	}
	out->queue[queued] = mbuf;
	out->queued = queued + 1;
	out->queued_bytes += length;
}

static inline void io_send(struct port_io *io, struct rte_mbuf *mbuf, unsigned port)
{
	io_queue(io, io->ports, mbuf, mbuf->data_len, port);
}

/* Transmits all that is queued. */
void io_flush(struct port_io *io);

/*
 * Sends a frame now, ahead of what is queued, whether or not the port is live. If the port has no
 * room, the frame is offered again before any data, for a few milliseconds.
 */
void io_send_urgent(struct port_io *io, struct rte_mbuf *mbuf, unsigned port);
/* The same with one attempt. If it returns false, the mbuf is still the caller's. */
bool io_try_send(struct port_io *io, struct rte_mbuf *mbuf, unsigned port);
/* Offers a port the urgent frames that it refused. Returns false if it refuses again. */
bool io_retry_urgent(struct port_io *io, unsigned port);
/* The same for all ports. Returns when to try again. */
uint64_t io_tick_urgent(struct port_io *io);

#endif
