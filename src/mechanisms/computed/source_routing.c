#include "mechanisms/computed/source_routing.h"

#include <string.h>

#include <glib.h>

#include "header/source_route.h"
#include "mechanisms/computed/route_cache.h"

#define MAX_STATE_BYTES (SOURCE_ROUTE_BYTES(SOURCE_ROUTE_MAX_SLOTS) + FAILURE_SET_MAX_BYTES)
#define MAX_KEY_WORDS (2 + (sizeof(struct goal) + FAILURE_SET_MAX_BYTES) / sizeof(uint64_t))

/* About what a route costs to compute, and each switch that its search examines. */
#define COMPUTE_NS 200
#define EXAMINE_NS 15

_Static_assert(MAX_STATE_BYTES <= ROUTE_CACHE_MAX_ITEM_BYTES, "a state fits the cache");
_Static_assert(MAX_KEY_WORDS * sizeof(uint64_t) <= ROUTE_CACHE_MAX_ITEM_BYTES, "so does a key");

struct source_routing {
	struct portset live_slots;
	unsigned degree;
	/* Keys leave out this switch's own dead links, so it is flushed when they change. */
	struct route_cache cache;
	struct planner planner;
};

/* All that a route depends on. */
struct request {
	const struct goal *goal;
	bool flat;
	const uint8_t *failures; /* as the header has them */
	size_t failure_bytes;
};

uint32_t source_routing_max_state_bytes(const struct topology *topology)
{
	/* The switch that computes a route takes its first hop, which is not carried. */
	unsigned slots = CLAMP(topology->switch_count - 2, 0, SOURCE_ROUTE_MAX_SLOTS);

	return SOURCE_ROUTE_BYTES(slots) + failure_set_max_bytes(topology->link_count);
}

/*
 * A packet sets out anew for each failed link, and for each turn that a policy makes it take. It
 * then crosses each switch at most twice by domains, and twice flat.
 */
uint32_t source_routing_hop_limit(const struct topology *topology)
{
	unsigned turns = (MAX_CHAIN_STAGES + 1) * (MAX_REPLICAS + 2 * MAX_POLICY_HOPS + 1);

	return (topology->link_count + turns) * 4 * topology->switch_count;
}

void *source_routing_create(const struct topology *topology, unsigned sw, route_computer *compute,
                            bool uses_domains)
{
	struct source_routing *self = g_new0(struct source_routing, 1);

	self->degree = topology_degree(topology, sw);
	self->planner = (struct planner){
		.topology = topology,
		.index = topology_index(topology),
		.compute = compute,
		.uses_domains = uses_domains,
		.sw = (uint16_t)sw,
	};
	route_cache_init(&self->cache, topology->switch_count);
	return self;
}

void source_routing_free(void *instance)
{
	struct source_routing *self = instance;

	route_cache_clear(&self->cache);
	g_free(self);
}

void source_routing_refresh(void *instance, struct portset live_slots)
{
	struct source_routing *self = instance;

	if (!portset_equal(self->live_slots, live_slots))
		route_cache_flush(&self->cache);
	self->live_slots = live_slots;
}

static unsigned write_state(uint8_t *state, const struct route *route, bool flat,
                            const struct failure_set *failures)
{
	struct source_route *carried = (struct source_route *)state;

	carried->flags = flat ? SOURCE_ROUTE_FLAT : 0;
	carried->length = (uint8_t)MIN(route->length - 1, SOURCE_ROUTE_MAX_SLOTS);
	carried->next = 0;
	carried->slots[carried->length] = 0; /* any padding */
	memcpy(carried->slots, route->slots + 1, carried->length);
	return source_route_bytes(carried) +
	       failure_set_encode(failures, state + source_route_bytes(carried));
}

/* Computes a route and caches it. Returns NULL if the request's failure set is malformed. */
static struct cached_route *compute(struct source_routing *self, const struct request *request,
                                    const uint64_t *key, unsigned key_words)
{
	const struct topology *topology = self->planner.topology;
	const struct topology_slot *slots = topology_slots(topology, self->planner.sw);
	struct failure_set failures;
	struct route route;
	uint8_t state[MAX_STATE_BYTES];
	bool flat = request->flat;

	if (!failure_set_decode(&failures, topology->link_count, request->failures,
	                        request->failure_bytes))
		return NULL;
	for (unsigned slot = 0; slot < self->degree; slot++) {
		if (!portset_has(self->live_slots, slot))
			failure_set_add(&failures, slots[slot].link);
	}

	bool found = planner_route(&self->planner, request->goal, &failures, &flat, &route);
	unsigned state_bytes = found ? write_state(state, &route, flat, &failures) : 0;
	struct cached_route *entry = route_cache_add(&self->cache, key, key_words, state_bytes);

	entry->out_slot = found ? route.slots[0] : SLOT_NONE;
	entry->examined = (uint16_t)MIN(route.examined, UINT16_MAX);
	memcpy(cached_route_state(entry), state, state_bytes);
	return entry;
}

static inline enum drop_reason take_route(struct repair *repair, struct cached_route *route,
                                          bool was_cached)
{
	observe(repair->observer, DECISION_COMPUTED, route->examined, was_cached, NULL);
	if (route->out_slot == SLOT_NONE)
		return DROP_UNREACHABLE;
	repair->state = cached_route_state(route);
	repair->state_bytes = route->state_bytes;
	repair->out_slot = route->out_slot;
	repair->why = "first hop of a new route";
	return DROP_NONE;
}

/* The first word says how long each part is, so that no two requests share a key. */
static unsigned write_key(const struct request *request, uint64_t *key)
{
	const struct goal *goal = request->goal;
	size_t target_bytes = (goal->target_count - 1) * sizeof(*goal->targets);
	size_t avoid_bytes = goal->avoid_count * sizeof(*goal->avoid);
	unsigned words = 1 + (target_bytes + avoid_bytes + request->failure_bytes + 7) / 8;
	uint8_t *rest = (uint8_t *)&key[1];

	key[words - 1] = 0;
	key[0] = goal->targets[0] | (uint64_t)(uint16_t)(goal->via + 1) << 16 |
	         (uint64_t)request->failure_bytes << 32 | (uint64_t)goal->avoid_count << 48 |
	         (uint64_t)(goal->target_count - 1) << 56 | (uint64_t)request->flat << 63;
	if (target_bytes + avoid_bytes > 0) {
		rest = mempcpy(rest, goal->targets + 1, target_bytes);
		rest = mempcpy(rest, goal->avoid, avoid_bytes);
	}
	if (request->failure_bytes > 0)
		memcpy(rest, request->failures, request->failure_bytes);
	return words;
}

/* `old` is the valid route in the header, or NULL. Not inlined, to keep its callers lean. */
static __attribute__((noinline)) enum drop_reason
reroute(struct source_routing *self, struct repair *repair, const struct source_route *old)
{
	struct request request = {.goal = repair->goal};
	uint64_t key[MAX_KEY_WORDS];
	struct goal destination;

	if (request.goal == NULL) {
		goal_init(&destination, true);
		destination.targets[destination.target_count++] = repair->destination;
		request.goal = &destination;
	}
	if (old != NULL) {
		request.flat = (old->flags & SOURCE_ROUTE_FLAT) != 0;
		request.failures = repair->state + source_route_bytes(old);
		request.failure_bytes = repair->state_bytes - source_route_bytes(old);
		if (request.failure_bytes > FAILURE_SET_MAX_BYTES)
			return DROP_BAD_HEADER;
	}

	unsigned key_words = write_key(&request, key);
	struct cached_route *route = route_cache_find(&self->cache, key, key_words);

	if (route != NULL)
		return take_route(repair, route, true);
	if (!repair->cannot_wait && !budget_allows(&repair->budget->time))
		return DROP_ROUTE_BUDGET;
	route = compute(self, &request, key, key_words);
	if (route == NULL)
		return DROP_BAD_HEADER;
	budget_charge(&repair->budget->time, COMPUTE_NS + EXAMINE_NS * route->examined);
	repair->budget->computed++;
	return take_route(repair, route, false);
}

enum drop_reason source_routing_start(void *instance, struct repair *repair)
{
	return reroute(instance, repair, NULL);
}

enum drop_reason source_routing_forward(void *instance, struct repair *repair)
{
	struct source_routing *self = instance;
	struct source_route *route = (struct source_route *)repair->state;

	if (G_UNLIKELY(!source_route_is_valid(route, repair->state_bytes)))
		return DROP_BAD_HEADER;
	if (route->next == route->length || (repair->goal != NULL && repair->goal->is_new))
		return reroute(self, repair, route);

	uint8_t slot = route->slots[route->next];

	if (G_UNLIKELY(slot >= self->degree))
		return DROP_BAD_HEADER;
	if (G_UNLIKELY(!portset_has(self->live_slots, slot))) {
		observe(repair->observer, DECISION_SKIPPED, slot, 0, "link is down");
		return reroute(self, repair, route);
	}
	route->next++;
	repair->out_slot = slot;
	repair->why = "source route";
	return DROP_NONE;
}

void source_routing_describe(const struct topology *topology, const char *const *link_names,
                             const uint8_t *state, size_t state_bytes, FILE *out)
{
	const struct source_route *route = (const struct source_route *)state;
	struct failure_set failures;

	if (!source_route_is_valid(route, state_bytes) ||
	    !failure_set_decode(&failures, topology->link_count, state + source_route_bytes(route),
	                        state_bytes - source_route_bytes(route))) {
		fputs("malformed state", out);
		return;
	}
	fputs("failed [", out);
	for (unsigned i = 0; i < failures.count; i++)
		fprintf(out, "%s%s", i > 0 ? " " : "", link_names[failures.links[i]]);
	fputs("], then slots [", out);
	for (unsigned i = route->next; i < route->length; i++)
		fprintf(out, "%s%u", i > route->next ? " " : "", route->slots[i]);
	fputs(route->flags & SOURCE_ROUTE_FLAT ? "], ignoring domains" : "]", out);
}
