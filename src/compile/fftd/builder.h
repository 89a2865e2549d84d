/* One switch's tables while they are being compiled. */
#ifndef SWERVE_COMPILE_FFTD_BUILDER_H
#define SWERVE_COMPILE_FFTD_BUILDER_H

#include <glib.h>

#include "mechanisms/fftd/plan.h"
#include "model/network.h"

/* Rules of one priority never overlap, so that any OpenFlow switch reads them alike. */
enum fftd_priority {
	PRIORITY_PLAIN = 1, /* what another switch's router sent */
	PRIORITY_PLAIN_PREFIX = 100, /* plus the prefix's length */
	PRIORITY_PORT = 300, /* all that an edge port receives, and each label of a link */
	PRIORITY_PORT_PREFIX = 400, /* plus the prefix's length */
	PRIORITY_EXCEPTION = 600, /* and upwards */
};

struct builder {
	struct swerve_network *network;
	const struct switch_spec *spec;
	unsigned sw;
	const GArray *routes; /* the network's, as fib_list() gives them */
	GArray *rules;
	GArray *groups;
	GArray *actions; /* of all rules and buckets, in the order that they were added */
	GArray *buckets;
	uint32_t *step_groups; /* for each step of the plan, its group's index plus one, or 0 */
};

#define ACTIONS(...) \
	(struct action_list) \
	{ \
		(struct action[]){__VA_ARGS__}, \
			sizeof((struct action[]){__VA_ARGS__}) / sizeof(struct action) \
	}

static inline struct action to_group(uint32_t index)
{
	return (struct action){ACTION_GROUP, .group = index};
}

void builder_begin(struct builder *builder, unsigned sw);
/* Gives the tables to the switch, or refuses them if they are past a limit. */
int builder_finish(struct builder *builder, struct swerve_error *error);

/* Both copy the actions. */
void builder_add_rule(struct builder *builder, unsigned priority, const struct match *match,
                      struct action_list actions);
void builder_add_bucket(struct builder *builder, unsigned watch_port, struct action_list actions);
/* Starts a group, which gets the buckets that are added until the next. Returns its index. */
uint32_t builder_add_group(struct builder *builder, enum group_type type);

/* The fast-failover group that carries out a step of this switch. */
uint32_t builder_step_group(struct builder *builder, uint32_t step);
/* The group that takes a tagged frame to another switch, or GROUP_NONE if no path leads there. */
uint32_t builder_group_towards(struct builder *builder, unsigned destination);

struct match match_port(unsigned port);
/* Label 0 stands for no tag. */
struct match match_label(struct match match, unsigned label);

/* Adds the rules by which frames get their first label and lose their last. */
void edge_compile(struct builder *builder);

#endif
