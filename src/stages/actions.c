/* Carries out the steps of compiled action lists. */
#include "packet/vlan.h"
#include "stages/stages.h"

static __attribute__((noinline)) bool edit_tags(struct packet *packet, enum action_type action,
                                                uint16_t value)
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
	uint8_t *data = packet->data;
	const unsigned sets = step->sets;

	if (sets & STEP_SETS_DESTINATION)
		memcpy(data, &step->macs[0], MAC_BYTES);
	if (sets & STEP_SETS_SOURCE)
		memcpy(data + MAC_BYTES, &step->macs[1], MAC_BYTES);
	if (step->vlan_action != STEP_NO_VLAN &&
	    !edit_tags(packet, step->vlan_action, step->vlan_value))
		return handle_of(STAGE_DROP, DROP_NO_ROOM);
	return step->next;
}

PER_CPU void stage_edit(struct burst *burst, packet_set packets)
{
	struct sorter sorter = sorter_for(STAGE_TRANSMIT);

	FOREACH_PACKET (i, packets) {
		stage_handle next =
			edit(burst_packet(burst, i), (const struct step *)burst->arguments[i]);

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
