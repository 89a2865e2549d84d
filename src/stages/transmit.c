/* The two ends of the way: a port's queue, and a counter. */
#include "stages/stages.h"

void stage_transmit(struct burst *burst, packet_set packets)
{
	struct port_io *io = burst->io;
	struct worker_port *ports = io->ports;

	FOREACH_PACKET (i, packets) {
		const struct packet *packet = &burst->packets[i];
		const uintptr_t argument = burst->arguments[i];

		if (unlikely(argument == (TRANSMIT_ELSEWHERE | (uintptr_t)packet->in_port)))
			io_drop(io, packet->mbuf, DROP_SAME_PORT);
		else
			io_queue(io, ports, packet->mbuf, packet->length, (uint16_t)argument);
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
