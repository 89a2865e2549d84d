/* Sends plain packets on their way to another switch, each with its next hop's finished rewrite. */
#include "header/policy.h"
#include "packet/flow.h"
#include "stages/fabric/choose.h"
#include "stages/fabric/rewrite.h"

#define CHUNK_BYTES 16

static void add_policy(struct burst *burst, size_t index, const struct fabric *fabric,
                       const struct policies *policies)
{
	struct packet *packet = &burst->packets[index];
	const struct wire_policy *policy = policies->items[packet->policy].wire;
	struct header_fields fields = rewrite_fields(fabric, packet, burst->arguments[index]);

	fields.entropy = (uint16_t)flow_hash(packet);
	fields.flags |= HEADER_HAS_POLICY;
	fields.length += policy_bytes(policy);
	if (packet_add_header(packet, &fields, fabric->bounds.fingerprint, policy))
		burst_send(burst, index, STAGE_POLICY, 0);
	else
		burst_drop(burst, index, DROP_NO_ROOM);
}

/* All that a next hop depends on, beside the tables. */
static inline uint64_t key_of(const struct packet *packet, uintptr_t request,
                              struct primary_path path)
{
	const union ingress matters = {.arrival = 3, .restricted = 1};

	return (uint64_t)(packet->ingress.bits & matters.bits) << 32 |
	       (uint64_t)packet->in_slot << 28 | path.slot << 20 |
	       path.is_learned << FABRIC_REQUEST_BITS | request;
}

/* It has at least CHUNK_BYTES. A call of memcpy() would take longer than the copy. */
static inline void copy_front(uint8_t *to, const uint8_t *from, size_t bytes)
{
	size_t done = 0;

	do {
		memcpy(to + done, from + done, CHUNK_BYTES);
		done += CHUNK_BYTES;
		/* Keeps the compiler from making that call of this loop. */
		__asm__("" : "+r"(done));
	} while (done < bytes - CHUNK_BYTES);
	memcpy(to + bytes - CHUNK_BYTES, from + bytes - CHUNK_BYTES, CHUNK_BYTES);
}

void stage_fabric(struct burst *burst, packet_set packets, struct fabric_worker *self,
                  const struct policies *policies)
{
	const struct fabric *fabric = self->shared;
	const struct observer *observer = burst->io->observer;

	FOREACH_PACKET (i, packets) {
		struct packet *packet = &burst->packets[i];
		const uintptr_t request = burst->arguments[i];
		const unsigned destination = request & FABRIC_SWITCH_MASK;

		if (unlikely(packet->ingress.tagged)) {
			add_policy(burst, i, fabric, policies);
			continue;
		}

		const bool shared = fabric_shares_paths(fabric, destination);
		uint16_t entropy = shared ? (uint16_t)flow_hash(packet) : 0;
		const struct primary_path path = fabric_path(fabric, destination, entropy);
		const uint64_t key = key_of(packet, request, path);
		const struct rewrite *rewrite = hop_cache_find(&self->next_hops, key);
		struct rewrite spare;

		if (unlikely(rewrite == NULL))
			rewrite = rewrite_make(self, key, packet, request, path, &spare);
		if (unlikely(observer != NULL))
			rewrite_explain(rewrite, observer);
		burst->arguments[i] = rewrite->port;
		if (rewrite->front_bytes == ETH_HLEN) {
			memcpy(packet->data, rewrite->front, 2 * MAC_BYTES);
			continue;
		}
		if (!shared)
			entropy = (uint16_t)flow_hash(packet);
		if (unlikely(!packet_resize_front(
			    packet, plain_front_bytes(request >> FABRIC_PAYLOAD_SHIFT & 3),
			    rewrite->front_bytes))) {
			burst_drop(burst, i, DROP_NO_ROOM);
			continue;
		}
		copy_front(packet->data, rewrite->front, rewrite->front_bytes);
		packet_header(packet)->entropy = htobe16(entropy);
		count_add(&self->repairs[rewrite->dead_port], 1);
		if (unlikely(rewrite->reason != DROP_NONE))
			turn_aside(burst, i, rewrite->reason, STAGE_PRIMARY);
	}
	burst_pass(burst, packets, STAGE_TRANSMIT);
}
