#include "config/restart.h"

#include <string.h>

#include <glib.h>

#include "compile/encode.h"

#define TOP ((struct position){1, 1})

struct comparison {
	const struct swerve_network *running;
	const struct swerve_network *file;
	unsigned index;
	struct swerve_error *error;
};

/* A key whose value is a member without padding, and so can be compared byte by byte. */
struct setting {
	const char *key;
	size_t offset;
	size_t size;
};

#define SETTING(type, key, member) \
	{ \
		key, offsetof(struct type, member), sizeof(((struct type *)0)->member) \
	}

static const struct setting network_settings[] = {
	SETTING(swerve_network, "routing", routing),
	SETTING(swerve_network, "liveness", liveness),
	{0},
};

static const struct setting switch_settings[] = {
	SETTING(switch_spec, "idle", idle),
	SETTING(switch_spec, "mac_ageing_s", mac_ageing_s),
	SETTING(switch_spec, "hold_down_ms", hold_down_ms),
	SETTING(switch_spec, "metrics", metrics.address),
	SETTING(switch_spec, "metrics", metrics.port),
	{0},
};

static const struct setting port_settings[] = {
	SETTING(port_spec, "mac", mac),
	SETTING(port_spec, "trusted", trusted),
	SETTING(port_spec, "hold_down_ms", hold_down_ms),
	SETTING(port_spec, "relationship", relationship),
	SETTING(port_spec, "bfd", bfd.interval_ms),
	SETTING(port_spec, "bfd", bfd.multiplier),
	SETTING(port_spec, "bfd", bfd.peers),
	{0},
};

static const char *changed_key(const struct setting *settings, const void *old, const void *new)
{
	for (; settings->key != NULL; settings++) {
		if (memcmp((const char *)old + settings->offset,
		           (const char *)new + settings->offset, settings->size) != 0)
			return settings->key;
	}
	return NULL;
}

#define SAME_ITEMS(old, new, items, count) \
	((old)->count == (new)->count && \
	 ((old)->count == 0 || \
	  memcmp((old)->items, (new)->items, (old)->count * sizeof(*(old)->items)) == 0))

static G_GNUC_PRINTF(4, 5) int refuse(const struct comparison *c, struct position where,
                                      bool everywhere, const char *format, ...)
{
	va_list args;

	va_start(args, format);

	g_autofree char *change = g_strdup_vprintf(format, args);

	va_end(args);
	return error_at(c->error, c->file->path, where, "%s: that needs a restart of %s", change,
	                everywhere ? "every switch" : "this switch");
}

/* All that the fingerprint covers, and the names by which the operator knows the links. */
static int check_topology(const struct comparison *c)
{
	const struct swerve_network *old = c->running;
	const struct swerve_network *new = c->file;

	if (new->protection != old->protection)
		return refuse(c, TOP, true, "'protection' has changed");
	for (uint32_t i = 0; i < new->switch_count; i++) {
		const struct switch_spec *sw = &new->switches[i];

		if (i >= old->switch_count || strcmp(sw->name, old->switches[i].name) != 0)
			return refuse(c, sw->where, true, "switch '%s' is new, or has moved",
			              sw->name);
	}
	if (new->switch_count < old->switch_count)
		return refuse(c, TOP, true, "switch '%s' is gone",
		              old->switches[new->switch_count].name);
	for (uint32_t i = 0; i < new->link_count; i++) {
		const struct link_spec *link = &new->links[i];

		if (i >= old->link_count || strcmp(link->name, old->links[i].name) != 0)
			return refuse(c, link->where, true, "link '%s' is new, or has moved",
			              link->name);
		if (memcmp(&new->topology->links[i], &old->topology->links[i],
		           sizeof(struct topology_link)) != 0)
			return refuse(c, link->where, true,
			              "the ends or cost of link '%s' have changed", link->name);
	}
	if (new->link_count < old->link_count)
		return refuse(c, TOP, true, "link '%s' is gone", old->links[new->link_count].name);
	if (!SAME_ITEMS(old->topology, new->topology, domain, switch_count))
		return refuse(c, TOP, true, "the domains have changed");
	return 0;
}

static int check_network(const struct comparison *c)
{
	const char *key = changed_key(network_settings, c->running, c->file);
	const size_t room = c->running->policy_room;

	if (key != NULL)
		return refuse(c, TOP, true, "'%s' has changed", key);
	if (c->file->border_count != c->running->border_count)
		return refuse(c, TOP, true,
		              "the number of switches with external ports has changed");
	for (uint32_t i = 0; c->file->link_count > 0 && i < c->file->policy_count; i++) {
		const struct policy_spec *policy = &c->file->policies[i];

		if (policy_encoded_bytes(policy) > room)
			return refuse(
				c, policy->where, true,
				"policy '%s' takes %zu bytes of the header, which has room for %zu",
				policy->name, policy_encoded_bytes(policy), room);
	}
	return 0;
}

static const char *changed_in_port(const struct comparison *c, const struct port_spec *old,
                                   const struct port_spec *new)
{
	/* A fabric port may keep room that it no longer needs. */
	bool has_spare =
		new->role == PORT_FABRIC &&new->mtu == c->file->fabric_mtu &&new->mtu < old->mtu;

	if (old->kind != new->kind || g_strcmp0(old->device, new->device) != 0 ||
	    !device_settings_equal(&old->settings, &new->settings))
		return "device";
	if (!SAME_ITEMS(old, new, addresses, address_count))
		return "address";
	if (old->role != new->role || old->link != new->link)
		return "role";
	if (!SAME_ITEMS(old, new, neighbours, neighbour_count))
		return "neighbours";
	if (old->mtu != new->mtu && !has_spare)
		return "mtu";
	return changed_key(port_settings, old, new);
}

static int check_switch(const struct comparison *c)
{
	const struct switch_spec *old = &c->running->switches[c->index];
	const struct switch_spec *new = &c->file->switches[c->index];
	const char *key = SAME_ITEMS(old, new, cores, core_count)
	                          ? changed_key(switch_settings, old, new)
	                          : "cores";

	if (!openflow_spec_equal(&old->openflow, &new->openflow))
		key = "openflow";
	if (key != NULL)
		return refuse(c, new->where, false, "'%s' of switch '%s' has changed", key,
		              new->name);
	for (uint32_t i = 0; i < new->port_count; i++) {
		const struct port_spec *port = &new->ports[i];

		if (i >= old->port_count || strcmp(port->name, old->ports[i].name) != 0)
			return refuse(c, port->where, false, "port '%s' is new, or has moved",
			              port->name);
	}
	if (new->port_count < old->port_count)
		return refuse(c, new->where, false, "port '%s' is gone",
		              old->ports[new->port_count].name);
	for (uint32_t i = 0; i < new->port_count; i++) {
		key = changed_in_port(c, &old->ports[i], &new->ports[i]);
		if (key != NULL)
			return refuse(c, new->ports[i].where, false,
			              "the %s of port '%s' has changed", key, new->ports[i].name);
	}
	return 0;
}

/* What the switch has built from other switches' entries. */
static int check_others(const struct comparison *c)
{
	const struct topology *topology = c->file->topology;
	const bool bridges = switch_has_role(&c->file->switches[c->index], PORT_BRIDGED);

	for (uint32_t i = 0; bridges && i < c->file->switch_count; i++) {
		const struct switch_spec *new = &c->file->switches[i];

		if (switch_has_role(new, PORT_BRIDGED) !=
		    switch_has_role(&c->running->switches[i], PORT_BRIDGED))
			return refuse(c, new->where, false,
			              "switch '%s' has joined or left the bridge", new->name);
	}
	for (unsigned i = 0; i < topology_degree(topology, c->index); i++) {
		const struct topology_slot *slot = &topology_slots(topology, c->index)[i];
		const struct switch_spec *old = &c->running->switches[slot->neighbour];
		const struct switch_spec *new = &c->file->switches[slot->neighbour];
		const struct port_spec *far = &new->ports[new->slot_ports[slot->far_slot]];

		if (memcmp(&far->mac, &old->ports[old->slot_ports[slot->far_slot]].mac,
		           sizeof(far->mac)) != 0)
			return refuse(c, far->where, false,
			              "the mac of neighbour '%s/%s' has changed", new->name,
			              far->name);
	}
	return 0;
}

static const struct route_spec *next_external(const struct switch_spec *sw, uint32_t *cursor)
{
	while (*cursor < sw->route_count) {
		const struct route_spec *route = &sw->routes[(*cursor)++];

		if (route->as_path_length != 0)
			return route;
	}
	return NULL;
}

/* The file only seeds them: from then on they are the operator's, and flooded to all switches. */
static int check_external_routes(const struct comparison *c)
{
	const struct switch_spec *sw = &c->file->switches[c->index];

	for (uint32_t i = 0, j = 0;;) {
		const struct route_spec *old = next_external(&c->running->switches[c->index], &i);
		const struct route_spec *new = next_external(sw, &j);

		if (old == NULL && new == NULL)
			return 0;
		if (old == NULL || new == NULL || old->port != new->port ||
		    old->as_path_length != new->as_path_length || !ip_equal(&old->via, &new->via) ||
		    memcmp(&old->prefix, &new->prefix, sizeof(old->prefix)) != 0)
			return refuse(c, new != NULL ? new->where : sw->where, false,
			              "an external route has changed in the file, and not by "
			              "'ctl announce' or 'ctl withdraw'");
	}
}

int restart_check(const struct swerve_network *running, const struct swerve_network *file,
                  unsigned index, struct swerve_error *error)
{
	const struct comparison c = {running, file, index, error};

	if (check_topology(&c) < 0 || check_network(&c) < 0 || check_switch(&c) < 0 ||
	    check_others(&c) < 0)
		return -1;
	return check_external_routes(&c);
}
