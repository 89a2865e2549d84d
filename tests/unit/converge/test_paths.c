/* The path vector on whole networks, and the data that crosses them meanwhile. */
#include "sim/choose.h"
#include "world.h"

static void disturb(struct world *world, struct dice *dice)
{
	unsigned link = dice_roll(dice, world->network->link_count);

	if (dice_roll(dice, 4) == 0)
		world_restart(world, dice_roll(dice, world->network->switch_count));
	else
		world_set_link(world, link, !world->dead[link]);
}

static void send_between_all(struct world *world, uint32_t flow)
{
	const unsigned count = world->network->switch_count;

	for (unsigned pair = 0; pair < count * count; pair++) {
		if (pair / count != pair % count)
			world_send(world, pair / count, pair % count, flow);
	}
}

/* Each disturbance may come before the last has been dealt with. */
static void ends_on_shortest_paths(void **state)
{
	for (uint64_t seed = 0; seed < 400 / BED_SLOWDOWN; seed++) {
		g_autofree char *yaml = bed_random_multigraph(seed, 3 + seed % 14);
		struct world *world = world_create(yaml, "fcp", seed % 5 == 0 ? 0 : seed);
		struct dice dice = dice_create(seed, 1);

		for (unsigned round = 0; round < 6; round++) {
			for (unsigned left = 1 + dice_roll(&dice, 4); left > 0; left--) {
				disturb(world, &dice);
				for (unsigned steps = dice_roll(&dice, 100);
				     steps > 0 && !timeline_is_quiet(world->timeline); steps--)
					timeline_step(world->timeline);
			}
			world_settle(world);
			world_expect_converged(world);
		}
		world_free(world);
	}
}

static void data_arrives_at_every_step(void **state)
{
	for (uint64_t seed = 1; seed <= 20 / BED_SLOWDOWN; seed++) {
		g_autofree char *yaml = bed_random_multigraph(seed, 6 + seed % 3);
		struct world *world = world_create(yaml, *state, seed);
		struct dice dice = dice_create(seed, 1);

		for (unsigned left = 8, step = 0; left > 0 || !timeline_is_quiet(world->timeline);
		     step++) {
			if (left > 0 && (timeline_is_quiet(world->timeline) || step % 150 == 149)) {
				disturb(world, &dice);
				left--;
			} else {
				timeline_step(world->timeline);
			}
			send_between_all(world, step);
		}
		world_expect_converged(world);
		world_free(world);
	}
}

/* All reach d by x, and only a has another way. */
static const char triangle[] = "switches: [{name: a}, {name: b}, {name: c}, {name: d}, {name: x}]\n"
			       "links: [[a, b], [b, c], {ends: [c, a], cost: 3}, [c, x], [x, d],\n"
			       "  {ends: [a, d], cost: 20}]\n";

static void a_loop_of_three_switches_becomes_a_repair(void **state)
{
	struct world *world = world_create(triangle, *state, 0);
	const unsigned d = world_switch(world, "d")->index;

	world_settle(world);
	/* a goes by b, and b by c. x tells c, but a and b hear nothing. */
	timeline_hold(world->timeline, world_switch(world, "a")->index, true);
	timeline_hold(world->timeline, world_switch(world, "b")->index, true);
	world_set_link(world, world_link(world, "x-d"), true);
	while (atomic_load(&world_switch(world, "c")->fabric->learned->paths[d].cost) !=
	       COST_UNKNOWN)
		timeline_step(world->timeline);
	/* The protocol would refuse a's path, so the loop is closed directly: c's slot 1 leads to
	 * a. */
	atomic_store(&world_switch(world, "c")->fabric->learned->paths[d].slots[0], 1 << 1);

	const struct walk *walk = world_send(world, world_switch(world, "a")->index, d, 0);

	for (unsigned step = 0; step < 6; step++)
		assert_int_equal(walk_step(walk, step)->at.sw, step % 3);
	assert_int_equal(walk->hops - walk->repair_hops, 2);
	world_free(world);
}

/* With the second best of each path tried in turn, a clique would take factorial time. */
static void a_partition_is_not_counted_to_infinity(void **state)
{
	g_autoptr(GString) yaml = g_string_new("links:\n- [far, s0]\n");

	for (unsigned pair = 0; pair < 100; pair++) {
		if (pair / 10 < pair % 10)
			g_string_append_printf(yaml, "- [s%u, s%u]\n", pair / 10, pair % 10);
	}
	g_string_append(yaml, "switches:\n- name: far\n");
	for (unsigned i = 0; i < 10; i++)
		g_string_append_printf(yaml, "- name: s%u\n", i);

	struct world *world = world_create(yaml->str, "fcp", 0);

	world_settle(world);
	for (unsigned round = 0; round < 2; round++) {
		world_set_link(world, 0, round == 0);
		/* Each way on each link: a few updates, and their acknowledgements. */
		assert_in_range(world_settle(world), 1, 2 * 2 * 4 * world->network->link_count);
		world_expect_converged(world);
	}
	world_free(world);
}

static void only_the_repeat_is_sent_once_floods_have_died(void **state)
{
	struct world *world = world_create(triangle, "fcp", 0);

	world_set_link(world, world_link(world, "x-d"), true);
	world_settle(world);

	const uint64_t before = timeline_totals(world->timeline).messages;
	const uint64_t start_ns = sim_now(world->sim);

	while (sim_now(world->sim) < start_ns + 9 * NS_PER_SECOND) {
		assert_in_range(timeline_totals(world->timeline).messages - before, 0, 4 * 5);
		timeline_step(world->timeline);
		if (sim_now(world->sim) < start_ns + 9 * NS_PER_SECOND)
			world_expect_converged(world);
	}
	assert_true(timeline_totals(world->timeline).messages - before >= 4 * 5);
	world_free(world);
}

static void a_link_that_is_dead_at_one_end_is_left_by_both(void **state)
{
	struct world *world = world_create(triangle, "fcp", 0);
	const unsigned link = world_link(world, "b-c");
	const struct endpoint end = world->network->links[link].ends[0];

	for (unsigned round = 0; round < 4; round++) {
		world->dead[link] = round % 2;
		swerve_switch_set_port_live(sim_switch(world->sim, end.sw), end.port,
		                            !world->dead[link]);
		world_settle(world);
		world_expect_converged(world);
	}
	world_free(world);
}

static void a_real_network_converges(void **state)
{
	g_autofree char *yaml =
		bed_shared_topology(BED_SLOWDOWN > 1 ? "AttMpls.gml" : "Cogentco.gml");
	struct world *world = world_create(yaml, "fcp", 2);
	struct dice dice = dice_create(1, 1);

	for (unsigned round = 0; round < 3; round++) {
		for (unsigned i = 0; i < 4; i++)
			disturb(world, &dice);
		world_settle(world);
		world_expect_converged(world);
	}
	world_free(world);
}

static void a_path_too_long_for_a_record_is_left_to_the_header(void **state)
{
	if (BED_SLOWDOWN > 1) {
		print_message("# too slow under the sanitizers\n");
		skip();
	}

	g_autoptr(GString) yaml = g_string_new("switches:\n");

	for (unsigned i = 0; i < 257; i++)
		g_string_append_printf(yaml, "- name: s%u\n", i);
	g_string_append(yaml, "links:\n");
	for (unsigned i = 1; i < 257; i++)
		g_string_append_printf(yaml, "- [s%u, s%u]\n", i - 1, i);

	struct world *world = world_create(yaml->str, "fcp", 0);

	world_settle(world);
	assert_int_equal(atomic_load(&sim_switch(world->sim, 0)->fabric->learned->paths[254].cost),
	                 254);
	assert_int_equal(atomic_load(&sim_switch(world->sim, 0)->fabric->learned->paths[255].cost),
	                 COST_UNKNOWN);
	assert_int_equal(world_send(world, 0, 256, 0)->hops, 256);
	world_free(world);
}

int run_path_tests(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(ends_on_shortest_paths),
		FOR_ALL_MECHANISMS(data_arrives_at_every_step),
		FOR_ALL_MECHANISMS(a_loop_of_three_switches_becomes_a_repair),
		cmocka_unit_test(a_partition_is_not_counted_to_infinity),
		cmocka_unit_test(only_the_repeat_is_sent_once_floods_have_died),
		cmocka_unit_test(a_link_that_is_dead_at_one_end_is_left_by_both),
		cmocka_unit_test(a_real_network_converges),
		cmocka_unit_test(a_path_too_long_for_a_record_is_left_to_the_header),
	};

	return cmocka_run_group_tests_name("paths", tests, NULL, NULL);
}
