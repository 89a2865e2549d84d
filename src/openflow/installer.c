#include "openflow/installer.h"

#include "compile/additions.h"

#define MIN_SPARE_RULES 1024

void installation_resolve(const struct store *store, struct action_list *actions)
{
	for (uint32_t i = 0; i < actions->count; i++) {
		if (actions->items[i].type == ACTION_GROUP)
			actions->items[i].group = groups_find(store, actions->items[i].group)->slot;
	}
}

static void append_rule(struct switch_spec *spec, const struct store *store,
                        struct flow_entry *flow)
{
	struct rule_spec *rule = &spec->rules[spec->rule_count];

	*rule = flow->rule;
	rule->actions = actions_copy(flow->rule.actions.items, flow->rule.actions.count);
	installation_resolve(store, &rule->actions);
	flow->slot = spec->rule_count++;
}

static void install_groups(struct switch_spec *spec, const struct store *store, uint32_t *origins)
{
	struct group_entry *group;

	GROUPS_FOREACH(group, store)
	{
		origins[spec->group_count] = group->slot;
		group->slot = spec->group_count;
		spec->groups[spec->group_count++] = group_spec_copy(&group->spec);
	}
	for (uint32_t g = 0; g < spec->group_count; g++) {
		for (uint32_t i = 0; i < spec->groups[g].bucket_count; i++) {
			struct bucket_spec *bucket = &spec->groups[g].buckets[i];

			installation_resolve(store, &bucket->actions);
			if (bucket->watch_group != GROUP_NONE)
				bucket->watch_group = groups_find(store, bucket->watch_group)->slot;
		}
	}
}

struct switch_spec *installation_create(struct store *store, const struct switch_spec *base,
                                        struct origins *origins)
{
	_Static_assert(NOT_INSTALLED == ORIGIN_NONE, "a slot serves as an origin");
	const uint32_t flow_count = store->flows.length;
	const uint32_t group_count = (uint32_t)g_tree_nnodes(store->groups);
	struct switch_spec *spec = g_new(struct switch_spec, 1);

	*spec = *base;
	spec->has_rules = true;
	spec->rule_count = spec->group_count = 0;
	/* Room in proportion keeps the rebuilds of a growing table linear in all. */
	spec->rule_room = flow_count + MAX(flow_count / 2, MIN_SPARE_RULES);
	spec->rules = g_new(struct rule_spec, spec->rule_room);
	spec->groups = g_new(struct group_spec, group_count);
	*origins = (struct origins){g_new(uint32_t, flow_count), g_new(uint32_t, group_count)};

	install_groups(spec, store, origins->groups);
	for (const GList *link = store->flows.head; link != NULL; link = link->next) {
		origins->rules[spec->rule_count] = ((struct flow_entry *)link->data)->slot;
		append_rule(spec, store, link->data);
	}
	store->new_flows = 0;
	store->new_groups = store->changed = false;
	return spec;
}

void installation_free(struct switch_spec *spec)
{
	if (spec == NULL)
		return;

	for (uint32_t i = 0; i < spec->rule_count; i++)
		g_free(spec->rules[i].actions.items);
	for (uint32_t i = 0; i < spec->group_count; i++)
		group_spec_clear(&spec->groups[i]);
	g_free(spec->rules);
	g_free(spec->groups);
	g_free(spec);
}

static bool has_its_groups(const struct store *store, const struct action_list *actions)
{
	for (uint32_t i = 0; i < actions->count; i++) {
		if (actions->items[i].type == ACTION_GROUP &&
		    groups_find(store, actions->items[i].group)->slot == NOT_INSTALLED)
			return false;
	}
	return true;
}

bool installation_extend(struct switch_spec *spec, struct store *store, struct swerve_switch *sw)
{
	GList *first = NULL;

	if (store->changed || store->new_flows > spec->rule_room - spec->rule_count)
		return false;
	for (uint32_t i = 0; i < store->new_flows; i++) {
		first = first == NULL ? store->flows.tail : first->prev;
		if (!has_its_groups(store, &((struct flow_entry *)first->data)->rule.actions))
			return false;
	}
	for (GList *link = first; link != NULL; link = link->next)
		append_rule(spec, store, link->data);
	if (first != NULL)
		additions_publish(sw);
	store->new_flows = 0;
	return true;
}
