#include "world.h"

#define FAR UINT64_MAX
#define HOPS 1024 /* a distance is cost * HOPS + hops */
#define MOST_STEPS 5000000

struct world *world_create(const char *yaml, const char *protection, uint64_t seed)
{
	const struct timeline_options perfect = {.delay_ns = 50000};
	/* The jitter exceeds the time after which an update is sent again, so that one overtakes
	 * it. */
	const struct timeline_options bad = {seed, 50000, seed % 2 ? 15 * NS_PER_MS : 200000, 20,
	                                     20};
	g_autofree char *text = g_strconcat(yaml, "routing: path-vector\n", NULL);
	struct world *world = g_new0(struct world, 1);

	world->bed = BED(text, .protection = protection);
	world->network = world->bed->network;
	world->sim = tracer_sim(world->bed->tracer);
	world->timeline = timeline_create(world->sim, world->network, seed == 0 ? &perfect : &bad);
	return world;
}

void world_free(struct world *world)
{
	timeline_free(world->timeline);
	bed_free(world->bed);
	g_free(world);
}

void world_set_link(struct world *world, unsigned link, bool dead)
{
	g_autofree struct failure *failures = g_new(struct failure, world->network->link_count);
	unsigned count = 0;

	world->dead[link] = dead;
	for (uint16_t i = 0; i < world->network->link_count; i++) {
		if (world->dead[i])
			failures[count++] = (struct failure){.kind = FAILURE_LINK, .index = i};
	}
	sim_set_failures(world->sim, failures, count);
	timeline_wake(world->timeline);
}

void world_restart(struct world *world, unsigned sw)
{
	sim_restart(world->sim, sw);
	/* As under `run`, its timers come before its first packet. */
	sim_attend(world->sim, 0, (struct endpoint){.sw = (uint16_t)sw}, NULL, 0);
	timeline_wake(world->timeline);
}

unsigned world_link(const struct world *world, const char *name)
{
	int link = network_find_link(world->network, name);

	assert_true(link >= 0);
	return (unsigned)link;
}

struct swerve_switch *world_switch(const struct world *world, const char *name)
{
	int sw = network_find_switch(world->network, name);

	assert_true(sw >= 0);
	return sim_switch(world->sim, (unsigned)sw);
}

uint64_t world_settle(struct world *world)
{
	const uint64_t before = timeline_totals(world->timeline).messages;

	timeline_wake(world->timeline);
	for (unsigned steps = 0; !timeline_is_quiet(world->timeline); steps++) {
		assert_true(steps < MOST_STEPS);
		timeline_step(world->timeline);
	}
	return timeline_totals(world->timeline).messages - before;
}

static uint64_t across(const struct link_spec *link, uint64_t distance)
{
	return distance == FAR ? FAR : distance + (uint64_t)link->cost * HOPS + 1;
}

/* Bellman and Ford's algorithm on the file's list of links. The caller frees the result. */
static uint64_t *distances_to(const struct world *world, unsigned destination)
{
	uint64_t *distances = g_new(uint64_t, world->network->switch_count);

	memset(distances, 0xff, world->network->switch_count * sizeof(*distances));
	distances[destination] = 0;
	for (bool changed = true; changed;) {
		changed = false;
		for (unsigned end = 0; end < 2 * world->network->link_count; end++) {
			const struct link_spec *link = &world->network->links[end / 2];
			uint64_t *near = &distances[link->ends[end % 2].sw];
			uint64_t offer = across(link, distances[link->ends[1 - end % 2].sw]);

			if (!world->dead[end / 2] && offer < *near) {
				*near = offer;
				changed = true;
			}
		}
	}
	return distances;
}

static const struct walk *send_probe(struct world *world, unsigned from, unsigned to, uint32_t flow)
{
	const struct probe probe = taps_probe(&world->bed->taps, from, to, flow, false);

	return tracer_send(world->bed->tracer, &probe);
}

const struct walk *world_send(struct world *world, unsigned from, unsigned to, uint32_t flow)
{
	g_autofree uint64_t *distances = distances_to(world, to);

	if (distances[from] == FAR)
		return NULL;

	const struct walk *walk = send_probe(world, from, to, flow);

	if (!walk->delivered)
		fail_msg("from %u to %u: %s", from, to, walk_end_name(walk->end));
	assert_int_equal(walk->faults, 0);
	return walk;
}

static struct portset best_slots(const struct world *world, const uint64_t *distances, unsigned sw)
{
	const struct switch_spec *spec = &world->network->switches[sw];
	struct portset slots = {0};

	for (unsigned slot = 0; slot < topology_degree(world->network->topology, sw); slot++) {
		const unsigned index = spec->ports[spec->slot_ports[slot]].link;
		const struct link_spec *link = &world->network->links[index];
		const unsigned far = link->ends[link->ends[0].sw == sw].sw;

		if (!world->dead[index] && distances[sw] != FAR &&
		    across(link, distances[far]) == distances[sw])
			portset_add(&slots, slot);
	}
	return slots;
}

void world_expect_converged(struct world *world)
{
	const unsigned count = world->network->switch_count;

	for (unsigned to = 0; to < count; to++) {
		g_autofree uint64_t *distances = distances_to(world, to);

		for (unsigned sw = 0; sw < count; sw++) {
			const struct learned_path *path =
				&sim_switch(world->sim, sw)->fabric->learned->paths[to];

			assert_int_equal(atomic_load(&path->cost), distances[sw] == FAR
			                                                   ? COST_UNREACHABLE
			                                                   : distances[sw] / HOPS);
			assert_true(portset_equal(portset_load(path->slots),
			                          best_slots(world, distances, sw)));
			if (sw == to || distances[sw] == FAR || (count > 30 && (sw + to) % 29 != 0))
				continue;

			const struct walk *walk = send_probe(world, sw, to, sw);

			assert_true(walk->delivered);
			assert_int_equal(walk->hops, distances[sw] % HOPS);
			assert_int_equal(walk->repair_hops, 0);
		}
	}
}
