#include "compile/fabric.h"

#include <string.h>

#include <glib.h>

#include "compile/agreement.h"

static void create_slots(struct fabric *fabric, const struct swerve_network *network)
{
	const struct switch_spec *spec = &network->switches[fabric->sw];

	fabric->slots = g_new(struct fabric_slot, fabric->degree);
	memset(fabric->port_slots, SLOT_NONE, sizeof(fabric->port_slots));
	for (unsigned i = 0; i < fabric->degree; i++) {
		const struct topology_slot *slot =
			&topology_slots(network->topology, fabric->sw)[i];
		const struct switch_spec *far = &network->switches[slot->neighbour];
		uint16_t port = spec->slot_ports[i];

		fabric->slots[i] = (struct fabric_slot){
			.macs = {far->ports[far->slot_ports[slot->far_slot]].mac,
		                 spec->ports[port].mac},
			.port = port,
			.neighbour = slot->neighbour,
		};
		fabric->port_slots[port] = (uint8_t)i;
	}
}

struct fabric *fabric_create(const struct swerve_network *network, unsigned sw)
{
	struct fabric *fabric = g_new0(struct fabric, 1);

	fabric->mechanism = network->protection;
	fabric->topology = network->topology;
	fabric->sw = (uint16_t)sw;
	fabric->degree = topology_degree(network->topology, sw);
	fabric->max_policy_bytes = (uint16_t)fabric_max_policy_bytes(network);
	fabric->bounds = fabric_header_bounds(network);
	fabric->checker = header_checker_of(&fabric->bounds);
	primary_table_init(&fabric->primaries, network->topology, sw);
	create_slots(fabric, network);
	return fabric;
}

void fabric_free(struct fabric *fabric)
{
	primary_table_clear(&fabric->primaries);
	g_free(fabric->slots);
	g_free(fabric);
}

struct bridge *bridge_create(const struct swerve_network *network, unsigned sw)
{
	const struct switch_spec *spec = &network->switches[sw];
	size_t most_places = (size_t)spec->port_count + network->switch_count;
	struct bridge *bridge = g_malloc0(sizeof(*bridge) + most_places * sizeof(uint16_t));

	bridge->sw = (uint16_t)sw;
	if (!switch_has_role(spec, PORT_BRIDGED))
		return bridge;
	for (uint32_t other = 0; other < network->switch_count; other++) {
		if (other != sw && switch_has_role(&network->switches[other], PORT_BRIDGED))
			bridge->places[bridge->place_count++] = (uint16_t)(PLACE_REMOTE | other);
	}
	for (uint32_t port = 0; port < spec->port_count; port++) {
		if (spec->ports[port].role == PORT_BRIDGED)
			bridge->places[bridge->place_count++] = (uint16_t)port;
	}
	bridge->macs = mac_table_create(spec->mac_ageing_s);
	return bridge;
}

void bridge_free(struct bridge *bridge)
{
	mac_table_free(bridge->macs);
	g_free(bridge);
}
