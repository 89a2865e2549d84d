#include "compile/additions.h"

#include "compile/rules.h"

/* Each layer is this many times the size of the next, which trades lookups against merging. */
#define LAYER_GROWTH 8

void additions_publish(struct swerve_switch *sw)
{
	struct tables *tables = sw->tables;
	const uint32_t end = tables->spec->rule_count;
	uint32_t first = tables->rule_count;

	/* The oldest layer is the rules that the tables were built with. */
	for (const struct rule_layer *layer = tables->layers;
	     layer->older != NULL && first - layer->first < LAYER_GROWTH * (end - first);
	     layer = layer->older)
		first = layer->first;
	tables_add_layer(tables, first);
}

bool additions_in_force(const struct swerve_switch *sw)
{
	const struct rule_layer *newest = sw->tables->layers;

	return newest != NULL && newest->older != NULL;
}

unsigned additions_retired(const struct swerve_switch *sw)
{
	return sw->tables->retired_count;
}
