/* Carries out the steps of compiled action lists. */
#include "packet/vlan.h"
#include "stages/stages.h"

static bool edit_tags(struct packet *packet, enum action_type action, uint16_t value)
{
	switch (action) {
	case ACTION_PUSH_VLAN:
		return vlan_push(packet, ETH_P_8021Q, value);
	case ACTION_PUSH_TAG:
		return vlan_push(packet, value, packet_vlan_id(packet));
	case ACTION_SET_VLAN:
		return vlan_set(packet, value);
	case ACTION_SET_VLAN_PCP:
		vlan_set_priority(packet, (uint8_t)value);
		return true;
	default:
		vlan_pop(packet);
		return true;
	}
}

/* Returns what is next. */
static ALWAYS_INLINE stage_handle edit(struct packet *packet, const struct step *step)
{
	/* By enum step_sets: the bits of the two MACs that stay. */
	static const uint8_t kept[][16] = {
		{0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff},
		{[MAC_BYTES] = 0xff, 0xff, 0xff, 0xff, 0xff, 0xff},
		{0xff, 0xff, 0xff, 0xff, 0xff, 0xff},
		{0},
	};
	const struct step copy = *step;
	uint8_t *data = packet->data;
	const uint64_t head = (load64(data) & load64(kept[copy.sets])) | copy.head;
	const uint32_t tail =
		(load32(data + sizeof(head)) & load32(kept[copy.sets] + sizeof(head))) | copy.tail;

	memcpy(data, &head, sizeof(head));
	memcpy(data + sizeof(head), &tail, sizeof(tail));
	if (copy.vlan_action != STEP_NO_VLAN &&
	    !edit_tags(packet, copy.vlan_action, copy.vlan_value))
		return handle_of(STAGE_DROP, DROP_NO_ROOM);
	return copy.next;
}

PER_CPU void stage_edit(struct burst *burst, packet_set packets)
{
	struct sorter sorter = sorter_for(STAGE_TRANSMIT);

	FOREACH_PACKET (i, packets) {
		stage_handle next =
			edit(&burst->packets[i], (const struct step *)burst->arguments[i]);

		while (unlikely(handle_stage(next) == STAGE_EDIT))
			next = edit(&burst->packets[i], (const struct step *)handle_argument(next));
		sorter_follow(&sorter, burst, i, next);
	}
	sorter_end(&sorter, burst);
}

void stage_copy(struct burst *burst, packet_set packets)
{
	FOREACH_PACKET (i, packets) {
		stage_handle next = handle_of(STAGE_COPY, burst->arguments[i]);

		while (handle_stage(next) == STAGE_COPY || handle_stage(next) == STAGE_EDIT) {
			const struct step *step = (const struct step *)handle_argument(next);

			if (handle_stage(next) == STAGE_EDIT) {
				next = edit(&burst->packets[i], step);
			} else {
				burst_fork(burst, i, step->copy);
				next = step->next;
			}
		}
		burst_continue(burst, i, next);
	}
}

void stage_send_back(struct burst *burst, packet_set packets)
{
	FOREACH_PACKET (i, packets) {
		if (burst->packets[i].in_port == FLOW_FROM_CONTROLLER)
			burst_send(burst, i, STAGE_CONTROLLER, 0);
		else
			burst_send(burst, i, STAGE_TRANSMIT, burst->packets[i].in_port);
	}
}

void stage_send_elsewhere(struct burst *burst, packet_set packets)
{
	FOREACH_PACKET (i, packets)
		if (unlikely(burst->arguments[i] == burst->packets[i].in_port))
			burst_drop(burst, i, DROP_SAME_PORT);
	burst_pass(burst, packets, STAGE_TRANSMIT);
}

void stage_flood(struct burst *burst, packet_set packets)
{
	FOREACH_PACKET (i, packets) {
		/* The last port gets the packet itself, and the others get copies. */
		stage_handle last = handle_of(STAGE_DROP, DROP_NO_FLOOD_PORT);

		PORTSET_FOREACH (port, burst->io->live) {
			if (port == burst->packets[i].in_port)
				continue;
			if (handle_stage(last) == STAGE_TRANSMIT)
				burst_fork(burst, i, last);
			last = handle_of(STAGE_TRANSMIT, port);
		}
		burst_continue(burst, i, last);
	}
}
