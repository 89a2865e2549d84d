/* The two ends of the way: a port's queue, and a counter. */
#include "stages/alike.h"
#include "stages/stages.h"

static packet_set drop_returning(struct burst *burst, packet_set packets, unsigned port)
{
	FOREACH_PACKET (i, packets) {
		if (unlikely(burst->packets[i].in_port == port)) {
			io_drop(burst->io, burst->packets[i].mbuf, DROP_SAME_PORT);
			packets &= ~packet_bit(i);
		}
	}
	return packets;
}

PER_CPU void stage_transmit(struct burst *burst, packet_set packets)
{
	struct port_io *io = burst->io;

	FOREACH_ALIKE (set, burst, packets) {
		const unsigned port = (uint16_t)set.argument;
		const packet_set leaving = set.argument & TRANSMIT_ELSEWHERE
		                                   ? drop_returning(burst, set.packets, port)
		                                   : set.packets;
		struct io_queue queue = io_open(io, port, (unsigned)__builtin_popcountll(leaving));

		FOREACH_PACKET (i, leaving)
			io_append(io, &queue, burst->packets[i].mbuf, burst->packets[i].length);
		io_close(io, &queue);
	}
}

void stage_drop(struct burst *burst, packet_set packets)
{
	FOREACH_PACKET (i, packets) {
		if (burst->arguments[i] != DROP_NONE)
			io_count_drop(burst->io, (enum drop_reason)burst->arguments[i]);
		io_consume(burst->io, burst->packets[i].mbuf);
	}
}
