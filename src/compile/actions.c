#include "compile/actions.h"

#include <glib.h>

#include "util/cacheline.h"
#include "util/drop.h"

#define STORE_STEPS (2 * MAX_ACTIONS)

/* Steps never move, since workers may be following them. */
struct step_store {
	struct step steps[STORE_STEPS];
	struct step *next;
	struct step_store *older;
};

static stage_handle into_group(const struct tables *tables, uint32_t index)
{
	static const enum stage stages[] = {
		[GROUP_FAST_FAILOVER] = STAGE_FAILOVER,
		[GROUP_INDIRECT] = STAGE_FAILOVER,
		[GROUP_ALL] = STAGE_GROUP_ALL,
		[GROUP_SELECT] = STAGE_SELECT,
	};

	return handle_of(stages[tables->group_specs[index].type],
	                 (uintptr_t)&tables->groups[index]);
}

/* For an action that sends. */
static stage_handle destination_of(const struct tables *tables, const struct action *action)
{
	switch (action->type) {
	case ACTION_OUTPUT:
		return handle_of(STAGE_TRANSMIT, action->port);
	case ACTION_OUTPUT_ELSEWHERE:
		return handle_of(STAGE_SEND_ELSEWHERE, action->port);
	case ACTION_OUTPUT_INGRESS:
		return handle_of(STAGE_SEND_BACK, 0);
	case ACTION_GROUP:
		return into_group(tables, action->group);
	case ACTION_NORMAL:
		return handle_of(STAGE_NORMAL, 0);
	case ACTION_FLOOD:
	case ACTION_OUTPUT_ALL:
		return handle_of(STAGE_FLOOD, 0);
	case ACTION_TABLE:
		return handle_of(STAGE_RULES, 0);
	default:
		return handle_of(STAGE_CONTROLLER, (uintptr_t)action);
	}
}

static bool sets_mac(const struct action *action)
{
	return action->type == ACTION_SET_ETH_DST || action->type == ACTION_SET_ETH_SRC;
}

/* Changes to the MACs and to the tags do not affect each other, so they can share a step. */
static void add_edit(struct step *step, const struct action *action)
{
	if (!sets_mac(action)) {
		step->vlan_action = (uint8_t)action->type;
		step->vlan_value = action->type == ACTION_SET_VLAN_PCP ? action->vlan_pcp
		                   : action->type == ACTION_PUSH_TAG   ? action->tpid
		                                                       : action->vlan_id;
		return;
	}

	const bool is_source = action->type == ACTION_SET_ETH_SRC;

	step->macs[is_source] = action->mac;
	step->sets |= is_source ? STEP_SETS_SOURCE : STEP_SETS_DESTINATION;
}

/* How many actions can have an effect: none after the last that sends, or after a drop. */
static uint32_t effective_count(const struct action_list *actions)
{
	uint32_t count = 0;

	for (uint32_t i = 0; i < actions->count && actions->items[i].type != ACTION_DROP; i++)
		if (action_sends(&actions->items[i]))
			count = i + 1;
	return count;
}

stage_handle compile_actions(const struct tables *tables, const struct action_list *actions,
                             struct step **steps)
{
	const uint32_t count = effective_count(actions);
	stage_handle first = handle_of(STAGE_DROP, DROP_BY_RULE);
	stage_handle *link = &first;
	struct step *edit = NULL; /* the last step, if it is one that can take more */

	for (uint32_t i = 0; i + 1 < count; i++) {
		const struct action *action = &actions->items[i];
		const bool sends = action_sends(action);

		if (sends || edit == NULL ||
		    (!sets_mac(action) && edit->vlan_action != STEP_NO_VLAN)) {
			struct step *step = (*steps)++;

			*step = (struct step){.vlan_action = STEP_NO_VLAN};
			*link = handle_of(sends ? STAGE_COPY : STAGE_EDIT, (uintptr_t)step);
			link = &step->next;
			edit = sends ? NULL : step;
			if (sends)
				step->copy = destination_of(tables, action);
		}
		if (!sends)
			add_edit(edit, action);
	}
	if (count != 0)
		*link = destination_of(tables, &actions->items[count - 1]);
	return first;
}

stage_handle tables_compile_actions(struct tables *tables, const struct action_list *actions)
{
	struct step_store *store = tables->steps;

	if (actions->count <= 1)
		return compile_actions(tables, actions, NULL);
	if (store == NULL || store->next + actions->count > store->steps + STORE_STEPS) {
		g_assert(actions->count <= STORE_STEPS);
		store = g_aligned_alloc(1, sizeof(*store), CACHE_LINE_BYTES);
		store->next = store->steps;
		store->older = tables->steps;
		tables->steps = store;
	}
	return compile_actions(tables, actions, &store->next);
}

void step_store_free(struct step_store *store)
{
	while (store != NULL) {
		struct step_store *older = store->older;

		g_aligned_free(store);
		store = older;
	}
}
