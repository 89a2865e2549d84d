/* The header that a host on a trusted port writes for itself. */
#include <swerve/header.h>

#include "compile/agreement.h"
#include "compile/encode.h"
#include "mechanisms/mechanism.h"

_Static_assert(sizeof(struct header) + POLICY_MAX_BYTES <= SWERVE_HEADER_BUFFER_BYTES,
               "the advertised buffer is enough");

/* A host's own policy, with the arrays that its spec points to. */
struct draft {
	struct policy_spec spec;
	struct stage_spec chain[MAX_CHAIN_STAGES];
	struct replica_spec replicas[MAX_CHAIN_STAGES][MAX_REPLICAS];
	struct hop_spec preferences[MAX_POLICY_HOPS];
	struct hop_spec weights[MAX_POLICY_HOPS];
};

static int find_switch(const struct swerve_network *network, const char *name, uint16_t *sw,
                       struct swerve_error *error)
{
	if (name == NULL)
		return error_set(error, "a switch's name is missing");

	int index = network_choose_switch(network, name, error);

	*sw = (uint16_t)index;
	return index < 0 ? -1 : 0;
}

static int add_waypoint(struct draft *draft, const struct swerve_network *network,
                        const struct swerve_waypoint *waypoint, struct swerve_error *error)
{
	struct replica_spec replica = {.out_port = PORT_NONE, .in_port = PORT_NONE};

	if (find_switch(network, waypoint->at, &replica.sw, error) < 0)
		return -1;
	if (waypoint->stage >= MAX_CHAIN_STAGES)
		return error_set(error, "a chain has at most %d stages", MAX_CHAIN_STAGES);

	struct stage_spec *stage = &draft->chain[waypoint->stage];

	if (stage->replica_count == MAX_REPLICAS)
		return error_set(error, "a stage has at most %d replicas", MAX_REPLICAS);
	stage->replicas = draft->replicas[waypoint->stage];
	stage->replicas[stage->replica_count++] = replica;
	if (waypoint->stage >= draft->spec.stage_count)
		draft->spec.stage_count = waypoint->stage + 1;
	return 0;
}

static bool are_neighbours(const struct topology *topology, unsigned sw, unsigned other)
{
	for (unsigned slot = 0; slot < topology_degree(topology, sw); slot++) {
		if (topology_slots(topology, sw)[slot].neighbour == other)
			return true;
	}
	return false;
}

static int add_next_hop(struct draft *draft, const struct swerve_network *network,
                        const struct swerve_next_hop *next_hop, struct swerve_error *error)
{
	struct hop_spec hop = {.weight = next_hop->weight};
	struct hop_spec *hops = hop.weight == 0 ? draft->preferences : draft->weights;
	uint32_t *count =
		hop.weight == 0 ? &draft->spec.preference_count : &draft->spec.weight_count;

	if (find_switch(network, next_hop->at, &hop.sw, error) < 0 ||
	    find_switch(network, next_hop->neighbour, &hop.neighbour, error) < 0)
		return -1;
	if (!are_neighbours(network->topology, hop.sw, hop.neighbour))
		return error_set(error, "'%s' is not a neighbour of '%s'", next_hop->neighbour,
		                 next_hop->at);
	if (*count == MAX_POLICY_HOPS)
		return error_set(error, "a policy has at most %d preferences, and as many weights",
		                 MAX_POLICY_HOPS);
	hops[(*count)++] = hop;
	return 0;
}

static int write_draft(struct draft *draft, const struct swerve_network *network,
                       const struct swerve_header_spec *spec, struct swerve_error *error)
{
	if (network->protection->policies == 0)
		return error_set(error, "protection '%s' supports no policies",
		                 network->protection->name);
	draft->spec.chain = draft->chain;
	draft->spec.preferences = draft->preferences;
	draft->spec.weights = draft->weights;
	for (size_t i = 0; i < spec->waypoint_count; i++) {
		if (add_waypoint(draft, network, &spec->waypoints[i], error) < 0)
			return -1;
	}
	for (size_t i = 0; i < spec->next_hop_count; i++) {
		if (add_next_hop(draft, network, &spec->next_hops[i], error) < 0)
			return -1;
	}
	for (unsigned stage = 0; stage < draft->spec.stage_count; stage++) {
		if (draft->chain[stage].replica_count == 0)
			return error_set(error, "stage %u of the chain has no waypoint", stage);
	}
	if (policy_encoded_bytes(&draft->spec) > fabric_max_policy_bytes(network))
		return error_set(
			error, "the policy takes %zu bytes, and this network has room for %u",
			policy_encoded_bytes(&draft->spec), fabric_max_policy_bytes(network));
	return 0;
}

/* Leaves *policy NULL if the header is to have none. */
static int choose_policy(const struct swerve_network *network,
                         const struct swerve_header_spec *spec, struct draft *draft,
                         const struct policy_spec **policy, struct swerve_error *error)
{
	if (spec->waypoint_count > 0 || spec->next_hop_count > 0) {
		if (spec->policy != NULL)
			return error_set(error, "a named policy takes no waypoints or next hops");
		*policy = &draft->spec;
		return write_draft(draft, network, spec, error);
	}
	if (spec->policy == NULL)
		return 0;

	int index = network_find_policy(network, spec->policy);

	if (index < 0)
		return error_set(error, "there is no policy '%s'", spec->policy);
	*policy = &network->policies[index];
	return 0;
}

int swerve_header_build(const struct swerve_network *network, const struct swerve_header_spec *spec,
                        void *buffer, size_t size, struct swerve_error *error)
{
	static const enum header_payload payloads[] = {
		[SWERVE_PAYLOAD_IPV4] = HEADER_IPV4,
		[SWERVE_PAYLOAD_IPV6] = HEADER_IPV6,
		[SWERVE_PAYLOAD_FRAME] = HEADER_FRAME,
	};
	struct header_fields fields = {
		.hop_limit = network->switch_count,
		.length = sizeof(struct header),
		.entropy = (uint16_t)(spec->flow_hash ^ spec->flow_hash >> 16),
	};
	const struct policy_spec *policy = NULL;
	struct header *header = buffer;
	struct draft draft = {0};

	if ((unsigned)spec->payload > SWERVE_PAYLOAD_FRAME)
		return error_set(error, "%u is not a kind of payload", (unsigned)spec->payload);
	if (find_switch(network, spec->source, &fields.source, error) < 0 ||
	    find_switch(network, spec->destination, &fields.destination, error) < 0 ||
	    choose_policy(network, spec, &draft, &policy, error) < 0)
		return -1;
	fields.payload = payloads[spec->payload];
	if (policy != NULL) {
		fields.flags = HEADER_HAS_POLICY;
		fields.length += policy_encoded_bytes(policy);
	}
	if (fields.length > size)
		return error_set(error, "the header takes %u bytes, and the buffer has %zu",
		                 fields.length, size);

	header_write(header, &fields, fabric_header_bounds(network).fingerprint);
	if (policy != NULL)
		policy_encode(policy,
		              spec->policy != NULL ? policy - network->policies : POLICY_ID_NONE,
		              (struct wire_policy *)(header + 1));
	return fields.length;
}
