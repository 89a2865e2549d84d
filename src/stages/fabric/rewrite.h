/*
 * A next hop to another switch. It holds all that is to stand before the payload: an Ethernet
 * header, and a repair header too unless the packet goes plain. Only the entropy differs by packet.
 */
#ifndef SWERVE_STAGES_FABRIC_REWRITE_H
#define SWERVE_STAGES_FABRIC_REWRITE_H

#include "stages/fabric/fabric.h"

/* A mechanism may pass over each of its slots twice. */
#define REWRITE_MAX_DECISIONS (2 * MAX_PORTS + 4)
#define REWRITE_MAX_BYTES \
	(REWRITE_MAX_DECISIONS * sizeof(struct decision) + ETH_HLEN + HEADER_MAX_BYTES + \
	 _Alignof(struct decision))

struct rewrite {
	uint64_t tag;
	const uint8_t *front; /* right after the decisions that led to it, for an observer */
	uint16_t front_bytes;
	uint16_t port;
	uint16_t decision_count;
	uint8_t dead_port; /* that a repair is begun for, or MAX_PORTS */
	uint8_t reason; /* if it is not DROP_NONE, the header is bare and has nowhere to go */
	uint64_t unused;
};
_Static_assert(sizeof(struct rewrite) == HOP_BYTES, "it fills a slot");

/* The fixed part of the header of a packet that sets out from here, but for its entropy. */
struct header_fields rewrite_fields(const struct fabric *fabric, const struct packet *packet,
                                    uintptr_t request);

/*
 * Works out the next hop for packets like this one, and keeps it under the key unless that failed
 * for want of budget. `request` is the argument of STAGE_FABRIC. The result holds until the next.
 */
const struct rewrite *rewrite_make(struct fabric_worker *self, uint64_t key,
                                   const struct packet *packet, uintptr_t request,
                                   struct primary_path path, struct rewrite *spare);

/* Tells an observer how the next hop was chosen. */
void rewrite_explain(const struct rewrite *rewrite, const struct observer *observer);

#endif
