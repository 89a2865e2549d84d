#include "tables/rules.h"

#include "tables/classifier/classifier.h"
#include "tcam/tcam.h"

static bool outranks(const struct tables *tables, uint32_t rule, uint32_t other)
{
	if (other == CLASSIFIER_MISS)
		return true;

	int lead = tables->rule_specs[rule].priority - tables->rule_specs[other].priority;

	return lead > 0 || (lead == 0 && rule < other);
}

void rules_lookup(const struct tables *tables, const struct rule_layer *layer,
                  const struct flow_key *keys, unsigned count, uint32_t *rules)
{
	if (layer->older == NULL) {
		classifier_lookup(layer->classifier, keys, sizeof(*keys), count, rules);
		return;
	}

	uint32_t found[TCAM_BURST];

	rules_lookup(tables, layer->older, keys, count, rules);
	classifier_lookup(layer->classifier, keys, sizeof(*keys), count, found);
	for (unsigned i = 0; i < count; i++) {
		if (found[i] != CLASSIFIER_MISS &&
		    outranks(tables, layer->first + found[i], rules[i]))
			rules[i] = layer->first + found[i];
	}
}
