/*
 * The stages that carry packets from switch to switch. From STAGE_POLICY on, all that is known of
 * a packet is in the checked header in its buffer, whether it came with that or was just given it.
 */
#ifndef SWERVE_STAGES_FABRIC_FABRIC_H
#define SWERVE_STAGES_FABRIC_FABRIC_H

#include "packet/encap.h"
#include "stages/stages.h"
#include "tables/mac_pairs.h"

#define MAX_DEFERRED 256

/*
 * A next hop to another switch. It holds all that is to stand before the payload: an Ethernet
 * header, and a repair header too unless the packet goes plain. Only the entropy differs by packet.
 */
struct rewrite {
	uint64_t tag;
	const uint8_t *front; /* right after the decisions that led to it, for an observer */
	uint16_t front_bytes;
	uint16_t port;
	uint16_t decision_count;
	uint8_t dead_port; /* that a repair is begun for, or MAX_PORTS */
	uint8_t reason; /* if it is not DROP_NONE, the header is bare and has nowhere to go */
	uint8_t plain_bytes; /* what the front takes the place of */
};
_Static_assert(sizeof(struct rewrite) == HOP_BYTES, "it fills a slot");

/* One worker's view of the fabric, for one set of links that it takes to be live. */
struct fabric_worker {
	const struct fabric *shared;
	void *mechanism; /* its instance, or NULL if it needs none */
	struct route_budget *budget;
	bool is_detour; /* it lasts for one burst, so no packet can be put off until later */
	uint64_t *repairs; /* by port: begun because it was dead. MAX_PORTS counts the rest. */
	struct portset live_ports;
	struct portset live_slots; /* without any that are avoided */

	struct hop_cache next_hops; /* to other switches */
	struct rewrite unfinished; /* the last that the budget was too small for */
	uint8_t *rewrites; /* their bytes, end to end */
	uint32_t rewrites_used;
	uint32_t rewrites_room;
};

struct fabric_worker *fabric_worker_create(const struct fabric *fabric, uint32_t slots,
                                           struct route_budget *budget, uint64_t *repairs);
/* Takes NULL. */
void fabric_worker_free(struct fabric_worker *self);
/* Comes before the first packet, and after each change of liveness. */
void fabric_worker_refresh(struct fabric_worker *self, struct portset live_ports,
                           struct portset avoided_slots);
void fabric_worker_flush(struct fabric_worker *self);

/* Packets that wait for their routes, because the budget for computing them was spent. */
struct deferred {
	struct route_budget budget; /* what the present burst may spend */
	int64_t granted_ns;
	struct budget savings;
	int64_t allowance_ns; /* the most for one burst */

	/* Of the recent past, to tell whether other traffic needs the core. */
	uint64_t window_ns;
	uint32_t received;
	uint32_t refused;

	uint32_t count;
	struct {
		struct packet packet;
		enum stage stage;
	} waiting[MAX_DEFERRED];
};

/* header.c, filter.c */
void stage_header(struct burst *burst, packet_set packets, const struct fabric *fabric,
                  const struct tables *tables);
void stage_decapsulate(struct burst *burst, packet_set packets);
void stage_filter(struct burst *burst, packet_set packets, struct tables_worker *tables);

/* encapsulate.c */
void stage_fabric(struct burst *burst, packet_set packets, struct fabric_worker *self,
                  const struct policies *policies);

/* repair.c */
void stage_primary(struct burst *burst, packet_set packets, struct fabric_worker *self);
void stage_repair(struct burst *burst, packet_set packets, struct fabric_worker *self);

/* policy.c, middlebox.c */
void stage_policy(struct burst *burst, packet_set packets, struct fabric_worker *self,
                  const struct fib *fib, const struct chains *chains, struct mac_pairs *mac_pairs);
void stage_middlebox(struct burst *burst, packet_set packets, const struct fabric *fabric,
                     const struct chains *chains, const struct mac_pairs *mac_pairs);

/* exits.c */
void stage_unreachable(struct burst *burst, packet_set packets, struct router *router);

/* defer.c */
void stage_defer(struct burst *burst, packet_set packets, struct deferred *deferred);
/* Sets the budget before so many packets are received. Returns whether to deferred_retry() first.
 */
bool deferred_begin(struct deferred *deferred, uint64_t now_ns, unsigned receiving);
/* Takes an empty burst. */
void deferred_retry(struct deferred *deferred, struct burst *burst);
/* When those that wait should next be tried, or UINT64_MAX. */
uint64_t deferred_due_ns(const struct deferred *deferred, uint64_t now_ns);

#endif
