#include "compile/agreement.h"

#include <glib.h>

#include "compile/encode.h"
#include "mechanisms/mechanism.h"
#include "util/hash.h"

static uint32_t hash_number(uint32_t hash, uint32_t number, unsigned bytes)
{
	while (bytes-- > 0)
		hash = (hash ^ (number >> (8 * bytes) & 0xff)) * FNV32_PRIME;
	return hash;
}

static uint32_t hash_text(uint32_t hash, const char *text)
{
	for (; *text != '\0'; text++)
		hash = hash_number(hash, (uint8_t)*text, 1);
	return hash_number(hash, 0, 1);
}

static uint32_t fingerprint(const struct swerve_network *network)
{
	const struct topology *topology = network->topology;
	uint32_t hash = hash_text(FNV32_OFFSET_BASIS, network->protection->name);

	hash = hash_number(hash, topology->switch_count, 2);
	for (unsigned sw = 0; sw < topology->switch_count; sw++) {
		hash = hash_text(hash, network->switches[sw].name);
		hash = hash_number(hash, topology->domain[sw], 2);
	}
	for (unsigned i = 0; i < topology->link_count; i++) {
		const struct topology_link *link = &topology->links[i];

		hash = hash_number(hash, MIN(link->ends[0], link->ends[1]), 2);
		hash = hash_number(hash, MAX(link->ends[0], link->ends[1]), 2);
		hash = hash_number(hash, link->cost, 4);
	}
	return hash;
}

static uint32_t max_hop_limit(const struct swerve_network *network)
{
	const struct mechanism *mechanism = network->protection;
	uint32_t limit = mechanism->hop_limit != NULL ? mechanism->hop_limit(network->topology) : 0;

	return CLAMP(limit, network->switch_count, HEADER_MAX_HOP_LIMIT);
}

static bool has_trusted_port(const struct swerve_network *network)
{
	for (unsigned sw = 0; sw < network->switch_count; sw++) {
		for (unsigned port = 0; port < network->switches[sw].port_count; port++) {
			if (network->switches[sw].ports[port].trusted)
				return true;
		}
	}
	return false;
}

uint32_t fabric_max_policy_bytes(const struct swerve_network *network)
{
	if (network->protection->policies == 0)
		return 0;

	size_t largest =
		MAX(network->policy_room, has_trusted_port(network) ? HOST_POLICY_BYTES : 0);

	for (unsigned i = 0; i < network->policy_count; i++)
		largest = MAX(largest, policy_encoded_bytes(&network->policies[i]));
	return (uint32_t)largest;
}

uint32_t fabric_max_header_bytes(const struct swerve_network *network)
{
	const struct mechanism *mechanism = network->protection;
	uint32_t bytes = sizeof(struct header) + fabric_max_policy_bytes(network);

	if (mechanism->max_state_bytes != NULL)
		bytes += mechanism->max_state_bytes(network->topology);
	return bytes;
}

struct header_bounds fabric_header_bounds(const struct swerve_network *network)
{
	return (struct header_bounds){
		.fingerprint = fingerprint(network),
		.max_hop_limit = max_hop_limit(network),
		.switch_count = (uint16_t)network->switch_count,
		.max_bytes = (uint16_t)fabric_max_header_bytes(network),
	};
}
