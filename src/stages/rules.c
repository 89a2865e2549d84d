/* Finds each packet's rule, and sends it to the first step of that rule's actions. */
#include "packet/flow.h"
#include "stages/stages.h"

void stage_rules(struct burst *burst, packet_set packets, struct tables_worker *tables)
{
	const struct rule_layer *layer = tables->shared->layers;

	if (layer == NULL) {
		burst_pass(burst, packets, STAGE_NORMAL);
		return;
	}

	const struct observer *observer = burst->io->observer;
	const stage_handle *actions = tables->shared->rules;
	const unsigned parts = layer->key_parts;
	struct counter *counters = tables->rules;
	_Alignas(64) struct flow_key keys[BURST];
	uint32_t rules[BURST];
	size_t count = 0;

	FOREACH_PACKET (i, packets)
		flow_key_read(&burst->packets[i], parts, &keys[count++]);
	if (count == 0)
		return;
	rules_lookup(tables->shared, layer, keys, (unsigned)count, rules);

	const uint32_t *rule = rules;

	FOREACH_PACKET (i, packets) {
		const uint32_t index = *rule++;

		if (unlikely(index == CLASSIFIER_MISS)) {
			burst_drop(burst, i, DROP_NO_RULE);
			continue;
		}
		counter_add(&counters[index], 1, burst->packets[i].length);
		burst_follow(burst, i, actions[index]);
	}
	for (size_t i = 0; unlikely(observer != NULL) && i < count; i++)
		if (rules[i] != CLASSIFIER_MISS)
			observe(observer, DECISION_RULE, rules[i], 0, NULL);
}
