/* Rules, groups and actions as a user declares them. */
#ifndef SWERVE_MODEL_RULE_H
#define SWERVE_MODEL_RULE_H

#include <stdbool.h>
#include <stdint.h>

#include "model/flow.h"
#include "util/error.h"

#define GROUP_ID_MAX 0xffffff00 /* OpenFlow's OFPG_MAX */
#define GROUP_NONE 0xffffffff

enum action_type {
	ACTION_OUTPUT, /* to port, even if the packet came in by it */
	ACTION_OUTPUT_ELSEWHERE, /* to port, unless the packet came in by it */
	ACTION_OUTPUT_INGRESS,
	ACTION_GROUP,
	ACTION_PUSH_VLAN,
	ACTION_POP_VLAN, /* leaves an untagged frame as it is */
	ACTION_SET_VLAN, /* tags an untagged frame */
	ACTION_SET_ETH_SRC,
	ACTION_SET_ETH_DST,
	ACTION_NORMAL,
	ACTION_DROP,

	/* Only an OpenFlow controller can ask for these. */
	ACTION_PUSH_TAG, /* with the id and priority of the tag that it covers, if there is one */
	ACTION_SET_VLAN_PCP, /* leaves an untagged frame as it is */
	ACTION_FLOOD, /* to every live port but the one that it came in by */
	ACTION_OUTPUT_ALL, /* the same, under OpenFlow's other name */
	ACTION_CONTROLLER,
	ACTION_CONTROLLER_MISS, /* the same, from the table-miss entry */
	ACTION_TABLE, /* through the rules; only in a packet-out */
};

struct action {
	enum action_type type;
	union {
		uint16_t port;
		uint32_t group; /* an index into the switch's groups, not an id */
		uint16_t vlan_id;
		uint16_t tpid;
		uint8_t vlan_pcp;
		struct mac mac;
		uint32_t cookie[2]; /* a uint64_t in halves, which keeps an action small */
	};
};

/* Whether it passes the packet on, as opposed to changing or dropping it. */
static inline bool action_sends(const struct action *action)
{
	return action->type <= ACTION_GROUP || action->type == ACTION_NORMAL ||
	       action->type >= ACTION_FLOOD;
}

/* Applied in order. Each output, group or `normal` gets the packet as it is at that point. */
struct action_list {
	struct action *items;
	uint32_t count;
};

/* A bucket is live if it watches nothing, or if its port or its group is live. */
struct bucket_spec {
	uint16_t watch_port; /* or PORT_NONE */
	uint16_t weight; /* in a select group; 0 is never chosen */
	uint32_t watch_group; /* an index, or GROUP_NONE */
	struct action_list actions;
};

enum group_type {
	GROUP_FAST_FAILOVER,
	GROUP_INDIRECT, /* has exactly one bucket */
	GROUP_ALL,
	GROUP_SELECT,
};

/*
 * Groups form no cycle through actions and watch_group, and keep within MAX_GROUP_DEPTH and
 * MAX_GROUP_COPIES.
 */
struct group_spec {
	uint32_t id;
	enum group_type type;
	struct bucket_spec *buckets;
	uint32_t bucket_count;
	struct position where;
};

/* The highest priority wins, and among equals the rule declared first. */
struct rule_spec {
	struct match match;
	uint16_t priority;
	struct action_list actions;
	struct position where;
};

#endif
