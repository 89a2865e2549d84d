#include <sched.h>

#include "config/names.h"
#include "config/sections.h"
#include "config/values.h"
#include "model/group_graph.h"

#define DEFAULT_MAC_AGEING_S 300
#define MAX_MAC_AGEING_S 1000000 /* as in IEEE 802.1D */
#define MAX_CORES 64

static int read_cores(struct loader *loader, const struct node *node, void *target)
{
	struct switch_spec *sw = target;

	sw->cores = read_array(loader, node, MAX_CORES, "cores in a switch", sizeof(*sw->cores),
	                       read_u16, &sw->core_count);
	if (sw->cores == NULL)
		return -1;
	for (uint32_t i = 0; i < sw->core_count; i++) {
		for (uint32_t j = 0; j < i; j++) {
			if (sw->cores[i] == sw->cores[j])
				return loader_fail(loader, node->items[i].where,
				                   "core %u is listed twice", sw->cores[i]);
		}
	}
	return 0;
}

static int read_idle(struct loader *loader, const struct node *node, void *target)
{
	static const char *const modes[] = {[IDLE_POLL] = "poll", [IDLE_SLEEP] = "sleep", NULL};
	int mode = read_choice(loader, node, modes);

	if (mode < 0)
		return -1;
	*(enum idle_mode *)target = (enum idle_mode)mode;
	return 0;
}

#define AT(member) .offset = offsetof(struct switch_spec, member)

static const struct key switch_keys[] = {
	{"name", read_name, AT(name), .required = true},
	{"cores", read_cores, .max = CPU_SETSIZE - 1},
	{"idle", read_idle, AT(idle)},
	{"metrics", read_metrics, AT(metrics)},
	{"mac_ageing_s", read_u32, AT(mac_ageing_s), .min = 1, .max = MAX_MAC_AGEING_S},
	{"hold_down_ms", read_u32, AT(hold_down_ms), .max = MAX_HOLD_DOWN_MS},
	{"ecmp", read_bool, AT(ecmp)},
	{"openflow", read_openflow, AT(openflow)},
	{"ports", .read = read_ports},
	{"domain", .read = NULL},
	{"groups", read_groups, .late = true},
	{"rules", read_rules, .late = true},
	{"routes", read_routes, .late = true},
	{0},
};

static int read_switch(struct loader *loader, const struct node *node, void *target)
{
	struct switch_spec *sw = target;

	*sw = (struct switch_spec){
		.mac_ageing_s = DEFAULT_MAC_AGEING_S,
		.hold_down_ms = loader->hold_down_ms,
		.where = node->where,
	};
	loader->sw = sw;
	if (read_keys(loader, node, "a switch", switch_keys, sw) < 0)
		return -1;
	loader->sw = NULL;
	return declare_name(loader, sw->name, NAME_SWITCH, g_hash_table_size(loader->names),
	                    node_get(node, "name")->where);
}

int read_switches(struct loader *loader, const struct node *node, void *target)
{
	struct swerve_network *network = target;

	network->switches =
		read_array(loader, node, MAX_SWITCHES, "switches", sizeof(struct switch_spec),
	                   read_switch, &network->switch_count);
	if (network->switches == NULL)
		return -1;
	if (network->switch_count == 0)
		return loader_fail(loader, node->where, "'switches' needs at least one switch");
	return 0;
}

int read_switch_tables(struct loader *loader, const struct node *switches)
{
	const struct list list = list_of(switches);
	struct group_fault fault;

	for (uint32_t i = 0; i < list.count; i++) {
		loader->sw = &loader->network->switches[i];
		g_hash_table_remove_all(loader->group_indexes);
		if (read_late_keys(loader, &list.items[i], switch_keys, loader->sw) < 0)
			return -1;
		if (group_graph_check(loader->sw, &fault) < 0)
			return loader_fail(loader, fault.where, "%s", fault.cause.message);
	}
	loader->sw = NULL;
	return 0;
}
