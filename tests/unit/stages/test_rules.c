#include <netinet/in.h>

#include "../check.h"
#include "rig.h"

static void the_highest_priority_wins_and_a_miss_drops(void **state)
{
	struct rig *rig = rig_create_alone(
		"rules: [{priority: 1, match: {in_port: a}, actions: [{output: b}]},"
		" {priority: 9, match: {ipv4_dst: 198.18.7.0/24, udp_dst: 53},"
		" actions: [{output: c}]},"
		" {priority: 5, match: {ipv6_dst: '2001:db8:7::/48'}, actions: [{output: d}]},"
		" {priority: 7, match: {vlan_vid: 12}, actions: [{output: e}]}]");

	rig_receive(rig, "a", FRAME(.ip_dst = "198.18.7.9", .l4_dst = 53));
	rig_expect_ports(rig, "c");
	rig_receive(rig, "a", FRAME(.ip_dst = "198.18.7.9", .l4_dst = 53, .protocol = IPPROTO_TCP));
	rig_expect_ports(rig, "b");
	rig_receive(rig, "a", FRAME(.ip_dst = "2001:db8:7::1"));
	rig_expect_ports(rig, "d");
	rig_receive(rig, "a", FRAME(.ip_dst = "2001:db8:7::1", .vlans = {12}));
	rig_expect_ports(rig, "e");
	/* The key still holds the addresses of the IPv6 packets before it. */
	rig_receive(rig, "b", FRAME(0));
	rig_expect_ports(rig, "");
	assert_int_equal(stats_drops(rig->sw, DROP_NO_RULE), 1);
	assert_int_equal(stats_rule(rig->sw, 0).packets, 1);
	assert_int_equal(stats_rule(rig->sw, 0).bytes, 54);
	rig_free(rig);
}

static void each_output_gets_the_packet_as_it_then_is(void **state)
{
	struct rig *rig = rig_create_alone(
		"rules: [{actions: [{output: a}, {push_vlan: 7}, {output: b}, {set_vlan: 8}, "
		"{output: c},"
		" pop_vlan, pop_vlan, pop_vlan, {set_eth_dst: '02:00:00:00:00:0d'}, {output: d},"
		" {set_vlan: 9}, {set_eth_src: '02:00:00:00:00:0e'}, {output: e}]}]");

	rig_receive(rig, "a", FRAME(.vlans = {0xa005}));
	rig_expect(rig, "a", FRAME(.vlans = {0xa005}));
	rig_expect(rig, "b", FRAME(.vlans = {0xa007, 0xa005}));
	rig_expect(rig, "c", FRAME(.vlans = {0xa008, 0xa005}));
	rig_expect(rig, "d", FRAME(.eth_dst = "02:00:00:00:00:0d"));
	rig_expect(rig, "e",
	           FRAME(.eth_dst = "02:00:00:00:00:0d", .eth_src = "02:00:00:00:00:0e",
	                 .vlans = {9}));
	rig_free(rig);
}

static void outputs_to_the_ingress_port_and_drops(void **state)
{
	struct rig *rig = rig_create_alone("rules: [{match: {udp_dst: 1}, actions: [drop]},"
	                                   " {match: {udp_dst: 2}, actions: [{output: in_port}]}]");

	rig_receive(rig, "d", FRAME(.l4_dst = 1));
	rig_receive(rig, "d", FRAME(.l4_dst = 2));
	rig_expect_ports(rig, "d");
	assert_int_equal(stats_drops(rig->sw, DROP_BY_RULE), 1);
	rig_free(rig);
}

static void tags_do_not_count_against_the_mtu(void **state)
{
	struct rig *rig = rig_create_alone("rules: [{actions: [{push_vlan: 7}, {output: b}]}]");

	rig_receive(rig, "a", FRAME(.payload = 1472, .vlans = {5}));
	rig_expect(rig, "b", FRAME(.payload = 1472, .vlans = {7, 5}));
	rig_receive(rig, "a", FRAME(.payload = 1473));
	rig_expect_ports(rig, "");
	assert_int_equal(stats_drops(rig->sw, DROP_OVERSIZED), 1);
	rig_free(rig);
}

static void a_long_burst_keeps_its_order_and_what_a_port_refuses_is_counted(void **state)
{
	enum {
		COUNT = 3 * BURST + 5,
		TAKEN = COUNT - 9,
	};
	struct rig *rig = rig_create_alone("rules: [{actions: [{output: b}]}]");
	struct rte_mbuf *mbufs[COUNT];

	for (unsigned i = 0; i < COUNT; i++) {
		struct frame frame = FRAME(.l4_src = i + 1, .vlans = {i % 3});

		mbufs[i] = rig_mbuf(rig, &frame);
	}
	rig->tx_room = TAKEN;
	swerve_worker_receive(rig->worker, rig_port(rig, "a"), mbufs, COUNT, rig->now_ns);

	uint64_t bytes = 0;

	for (unsigned i = 0; i < TAKEN; i++) {
		rig_expect(rig, "b", FRAME(.l4_src = i + 1, .vlans = {i % 3}));
		bytes += i % 3 != 0 ? 46 : 42;
	}
	assert_int_equal(stats_port_rx(rig->sw, rig_port(rig, "a")).packets, COUNT);
	assert_int_equal(stats_port_tx(rig->sw, rig_port(rig, "b")).packets, TAKEN);
	assert_int_equal(stats_port_tx(rig->sw, rig_port(rig, "b")).bytes, bytes);
	assert_int_equal(stats_drops(rig->sw, DROP_TX_FULL), COUNT - TAKEN);
	rig_free(rig);
}

static void a_dead_port_and_an_empty_pool_are_counted(void **state)
{
	struct rig *rig = rig_create_alone("rules: [{actions: [{output: b}, {output: c}]}]");

	rig_set_live(rig, "c", false);
	rig->alloc_room = 0;
	rig_receive(rig, "a", FRAME(0));
	rig_expect_ports(rig, "");
	assert_int_equal(stats_drops(rig->sw, DROP_NO_MBUF), 1);
	assert_int_equal(stats_drops(rig->sw, DROP_PORT_DOWN), 1);
	rig_free(rig);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_highest_priority_wins_and_a_miss_drops),
		cmocka_unit_test(each_output_gets_the_packet_as_it_then_is),
		cmocka_unit_test(outputs_to_the_ingress_port_and_drops),
		cmocka_unit_test(tags_do_not_count_against_the_mtu),
		cmocka_unit_test(a_long_burst_keeps_its_order_and_what_a_port_refuses_is_counted),
		cmocka_unit_test(a_dead_port_and_an_empty_pool_are_counted),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
