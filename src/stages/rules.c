/* Finds each packet's rule, and sends it to the first step of that rule's actions. */
#include "packet/flow.h"
#include "stages/alike.h"
#include "stages/stages.h"

static ALWAYS_INLINE size_t read_keys(const struct burst *burst, packet_set packets, unsigned parts,
                                      struct flow_key *keys)
{
	struct flow_key *key = keys;

	FOREACH_PACKET (i, packets)
		flow_key_read(burst_packet(burst, i), parts, key++);
	return (size_t)(key - keys);
}

static COLD void explain(const struct burst *burst, packet_set packets)
{
	FOREACH_PACKET (i, packets)
		if (burst->arguments[i] != CLASSIFIER_MISS)
			observe(burst->io->observer, DECISION_RULE, (uint32_t)burst->arguments[i],
			        0, NULL);
}

PER_CPU void stage_rules(struct burst *burst, packet_set packets, struct tables_worker *tables)
{
	const struct rule_layer *layer = tables->shared->layers;

	if (layer == NULL) {
		burst_pass(burst, packets, STAGE_NORMAL);
		return;
	}

	const stage_handle *actions = tables->shared->rules;
	struct counter *counters = tables->rules;
	_Alignas(64) struct flow_key keys[BURST];
	uint32_t rules[BURST];
	const uint32_t *rule = rules;
	/* With a constant, the loop has no branch for what it leaves out. */
	const size_t count = layer->key_parts == 0
	                             ? read_keys(burst, packets, 0, keys)
	                             : read_keys(burst, packets, layer->key_parts, keys);

	if (count == 0)
		return;
	rules_lookup(tables->shared, layer, keys, (unsigned)count, rules);
	FOREACH_PACKET (i, packets)
		burst->arguments[i] = *rule++;
	if (unlikely(burst->io->observer != NULL))
		explain(burst, packets);

	struct outcome outcomes[BURST];
	struct outcome *end = outcomes;
	struct counter uncounted = {0};

	FOREACH_ALIKE (set, burst, packets) {
		if (likely(set.argument != CLASSIFIER_MISS))
			*end++ = (struct outcome){set.packets, actions[set.argument],
			                          &counters[set.argument]};
		else
			*end++ = (struct outcome){set.packets, handle_of(STAGE_DROP, DROP_NO_RULE),
			                          &uncounted};
	}
	if (end != outcomes)
		burst_carry_out(burst, outcomes, end);
}
