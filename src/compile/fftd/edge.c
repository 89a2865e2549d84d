/*
 * Where frames enter and leave the labels. Every rule for a label names a fabric port, so a tag
 * from an edge port is only ever a customer's, and travels under the label.
 */
#include <net/ethernet.h>
#include <netinet/icmp6.h>
#include <string.h>

#include "compile/fftd/builder.h"
#include "tables/fib/fib.h"
#include "topology/primary.h"

#define NORMAL ACTIONS({.type = ACTION_NORMAL})
#define DROP ACTIONS({.type = ACTION_DROP})
/* The group that follows sets the label. */
#define PUSH_LABEL ((struct action){ACTION_PUSH_VLAN, .vlan_id = FFTD_LABEL_ARRIVED})

#define IPV6_BITS 128

/* Marks a labelled frame as routed, so that routed and bridged frames can share their labels. */
static const struct mac routed_mac = {{0x02, 'F', 'F', 'T', 'D', 0x00}};

static struct match match_destination(struct match match, struct mac mac)
{
	match.value.eth_dst = mac;
	memset(&match.mask.eth_dst, 0xff, sizeof(mac));
	return match;
}

static struct match match_prefix(struct match match, const struct ip_prefix *prefix)
{
	const bool ipv6 = prefix->address.family == IP_V6;
	uint8_t *mask = ipv6 ? match.mask.ipv6_dst : (uint8_t *)&match.mask.ipv4_dst;

	match.value.eth_type = g_htons(ipv6 ? ETHERTYPE_IPV6 : ETHERTYPE_IP);
	match.mask.eth_type = UINT16_MAX;
	memcpy(ipv6 ? match.value.ipv6_dst : (uint8_t *)&match.value.ipv4_dst,
	       prefix->address.bytes, ip_bits(prefix->address.family) / 8);
	for (unsigned bit = 0; bit < prefix->length; bit++)
		mask[bit / 8] |= 0x80 >> bit % 8;
	return match;
}

static void add_rule(struct builder *builder, unsigned priority, struct match match,
                     struct action_list actions)
{
	builder_add_rule(builder, priority, &match, actions);
}

static unsigned count_ports(const struct switch_spec *sw, enum port_role role)
{
	unsigned count = 0;

	for (uint32_t port = 0; port < sw->port_count; port++)
		count += sw->ports[port].role == role;
	return count;
}

/* A prefix, and the group that leads to it: GROUP_NONE leaves it to this switch's router. */
struct way {
	const struct ip_prefix *prefix;
	uint32_t group;
};

/* The first of the nearest switches, as the router chooses. */
static unsigned nearest_switch(const struct fib_target *target, const uint32_t *costs)
{
	unsigned best = target->next_hops[0].sw;

	for (uint32_t i = 1; i < target->count; i++) {
		if (costs[target->next_hops[i].sw] < costs[best])
			best = target->next_hops[i].sw;
	}
	return best;
}

/* Leaves out each prefix that goes the same way as the one around it. */
static GArray *find_ways(struct builder *builder)
{
	const struct fib *fib = builder->network->fib;
	GArray *ways = g_array_new(FALSE, FALSE, sizeof(struct way));
	struct way around[IPV6_BITS + 1];
	unsigned depth = 0;
	struct primary_table primaries;

	primary_table_init(&primaries, builder->network->topology, builder->sw);
	for (uint32_t i = 0; i < builder->routes->len; i++) {
		const struct fib_route *route =
			&g_array_index(builder->routes, struct fib_route, i);
		unsigned sw = nearest_switch(fib_target(fib, route->target), primaries.costs);
		const struct way way = {&route->prefix, builder_group_towards(builder, sw)};

		while (depth > 0 &&
		       !ip_prefix_contains(around[depth - 1].prefix, &route->prefix.address))
			depth--;
		if (way.group == (depth > 0 ? around[depth - 1].group : GROUP_NONE))
			continue;
		around[depth++] = way;
		g_array_append_val(ways, way);
	}
	primary_table_clear(&primaries);
	return ways;
}

static void add_ways(struct builder *builder, const GArray *ways, unsigned priority,
                     struct match from)
{
	for (unsigned i = 0; i < ways->len; i++) {
		const struct way *way = &g_array_index(ways, struct way, i);

		add_rule(builder, priority + way->prefix->length,
		         match_prefix(match_label(from, 0), way->prefix),
		         way->group == GROUP_NONE ? NORMAL
		                                  : ACTIONS({ACTION_SET_ETH_DST, .mac = routed_mac},
		                                            PUSH_LABEL, to_group(way->group)));
	}
}

/* What is meant for the link alone, although a default route covers it. */
static void keep_on_link(struct builder *builder, unsigned port)
{
	static const struct ip_prefix link_local = {{{0xfe, 0x80}, IP_V6}, 10};
	struct match discovery = match_port(port);

	add_rule(builder, PRIORITY_EXCEPTION, match_prefix(match_port(port), &link_local), NORMAL);
	discovery.value.eth_type = g_htons(ETHERTYPE_IPV6);
	discovery.value.ip_proto = IPPROTO_ICMPV6;
	discovery.value.layers = discovery.mask.layers = FLOW_IP | FLOW_L4;
	discovery.mask.eth_type = UINT16_MAX;
	discovery.mask.ip_proto = UINT8_MAX;
	discovery.mask.l4_src = g_htons(UINT8_MAX);
	for (unsigned type = ND_NEIGHBOR_SOLICIT; type <= ND_NEIGHBOR_ADVERT; type++) {
		discovery.value.l4_src = g_htons(type);
		add_rule(builder, PRIORITY_EXCEPTION + 1, discovery, NORMAL);
	}
}

static void compile_routing(struct builder *builder)
{
	const struct switch_spec *spec = builder->spec;
	g_autoptr(GArray) ways = find_ways(builder);
	const bool has_ipv6 =
		ways->len > 0 &&
		g_array_index(ways, struct way, ways->len - 1).prefix->address.family == IP_V6;
	const bool routes = count_ports(spec, PORT_ROUTED) > 0;

	for (uint32_t port = 0; port < spec->port_count; port++) {
		const struct match from = match_port(port);

		if (spec->ports[port].role == PORT_FABRIC && routes)
			add_rule(builder, PRIORITY_EXCEPTION,
			         match_destination(match_label(from, FFTD_LABEL_ARRIVED),
			                           routed_mac),
			         ACTIONS({.type = ACTION_POP_VLAN},
			                 {ACTION_SET_ETH_DST, .mac = spec->ports[port].mac},
			                 {.type = ACTION_NORMAL}));
		if (spec->ports[port].role != PORT_ROUTED)
			continue;
		add_rule(builder, PRIORITY_PORT, from, NORMAL);
		add_ways(builder, ways, PRIORITY_PORT_PREFIX,
		         match_destination(from, spec->ports[port].mac));
		if (has_ipv6)
			keep_on_link(builder, port);
	}
	add_ways(builder, ways, PRIORITY_PLAIN_PREFIX, (struct match){0});
	add_rule(builder, PRIORITY_PLAIN, match_label((struct match){0}, 0), NORMAL);
}

/* A group that sends one copy to each other switch with bridged ports, or GROUP_NONE. */
static uint32_t add_remote_flood(struct builder *builder)
{
	const struct swerve_network *network = builder->network;
	g_autofree uint32_t *groups = g_new(uint32_t, network->switch_count);
	unsigned count = 0;

	for (uint32_t sw = 0; sw < network->switch_count; sw++) {
		if (count_ports(&network->switches[sw], PORT_BRIDGED) == 0)
			continue;
		groups[count] = builder_group_towards(builder, sw);
		count += groups[count] != GROUP_NONE;
	}
	if (count == 0)
		return GROUP_NONE;

	uint32_t flood = builder_add_group(builder, GROUP_ALL);

	for (unsigned i = 0; i < count; i++)
		builder_add_bucket(builder, PORT_NONE, ACTIONS(PUSH_LABEL, to_group(groups[i])));
	return flood;
}

static uint32_t add_local_flood(struct builder *builder, unsigned except)
{
	uint32_t flood = builder_add_group(builder, GROUP_ALL);

	for (uint32_t port = 0; port < builder->spec->port_count; port++) {
		if (builder->spec->ports[port].role == PORT_BRIDGED && port != except)
			builder_add_bucket(builder, port,
			                   ACTIONS({ACTION_OUTPUT, .port = (uint16_t)port}));
	}
	return flood;
}

static void add_bridged_port(struct builder *builder, unsigned port, uint32_t remote)
{
	/* IEEE 802.1Q, 8.6.3: no bridge relays 01:80:c2:00:00:00 to 0f. */
	struct match reserved = match_destination(match_port(port), (struct mac){{1, 0x80, 0xc2}});
	const uint32_t flood = add_local_flood(builder, port);

	if (remote != GROUP_NONE)
		builder_add_bucket(builder, PORT_NONE, ACTIONS(to_group(remote)));
	add_rule(builder, PRIORITY_PORT, match_port(port), ACTIONS(to_group(flood)));
	reserved.mask.eth_dst.bytes[MAC_BYTES - 1] = 0xf0;
	add_rule(builder, PRIORITY_EXCEPTION, reserved, DROP);
	add_rule(builder, PRIORITY_EXCEPTION, match_destination(match_port(port), routed_mac),
	         DROP);
}

static void compile_bridging(struct builder *builder)
{
	const struct switch_spec *spec = builder->spec;
	const uint32_t remote = add_remote_flood(builder);
	const uint32_t local = add_local_flood(builder, PORT_NONE);

	for (uint32_t port = 0; port < spec->port_count; port++) {
		if (spec->ports[port].role == PORT_BRIDGED)
			add_bridged_port(builder, port, remote);
		else if (spec->ports[port].role == PORT_FABRIC)
			add_rule(builder, PRIORITY_PORT,
			         match_label(match_port(port), FFTD_LABEL_ARRIVED),
			         ACTIONS({.type = ACTION_POP_VLAN}, to_group(local)));
	}
}

void edge_compile(struct builder *builder)
{
	compile_routing(builder);
	if (count_ports(builder->spec, PORT_BRIDGED) > 0)
		compile_bridging(builder);
}
