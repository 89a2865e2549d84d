/* Echo replies and errors: what they hold, and when there must be none. */
#include <netinet/in.h>

#include "packets.h"
#include "protocols/icmp/icmp.h"

#define ROUTER4 "198.18.1.1"
#define ROUTER6 "2001:db8:1::1"
#define LINK_LOCAL_A "fe80::ff:fe00:a"

#define ECHO4 .protocol = IPPROTO_ICMP, .l4_src = 8
#define ECHO6 .protocol = IPPROTO_ICMPV6, .l4_src = 128

static void expect_echo(struct rig *rig, struct frame request, const char *source)
{
	bool v6 = strchr(source, ':') != NULL;
	unsigned rest = (v6 ? L4_V6 : L4_V4) + 4;

	rig_receive(rig, "a", request);

	struct frame reply = rig_take(rig, "a");

	check_icmp(&reply, source, v6 ? 129 : 0);
	assert_memory_equal(reply.bytes, request.bytes + MAC_BYTES, MAC_BYTES);
	assert_int_equal(reply.length, request.length);
	assert_memory_equal(reply.bytes + rest, request.bytes + rest, request.length - rest);
}

static void answers_echo_on_every_address(void **state)
{
	expect_echo(*state, FROM_HOST(.ip_dst = ROUTER4, ECHO4, .payload = 57, .ttl = 1), ROUTER4);
	expect_echo(*state, FROM_HOST(.ip_dst = "198.18.3.1", ECHO4, .payload = 1472),
	            "198.18.3.1");
	expect_echo(*state, FROM_HOST(.ip_dst = ROUTER6, ECHO6, .payload = 57, .ttl = 1), ROUTER6);
	expect_echo(*state, FROM_HOST(.ip_dst = "2001:db8:3::1", ECHO6), "2001:db8:3::1");
	expect_echo(*state, FROM_HOST(.ip_dst = LINK_LOCAL_A, .ip_src = "fe80::2", ECHO6),
	            LINK_LOCAL_A);
	expect_echo(*state,
	            FROM_HOST(.eth_dst = "33:33:00:00:00:01", .ip_dst = "ff02::1",
	                      .ip_src = "fe80::2", ECHO6),
	            LINK_LOCAL_A);
}

static void ignores_a_damaged_or_partial_echo(void **state)
{
	struct frame requests[] = {FROM_HOST(.ip_dst = ROUTER4, ECHO4),
	                           FROM_HOST(.ip_dst = ROUTER6, ECHO6)};

	for (size_t i = 0; i < G_N_ELEMENTS(requests); i++) {
		requests[i].bytes[requests[i].length - 1] ^= 1;
		expect_silent_drop(*state, "a", requests[i], DROP_BAD_CHECKSUM);
	}
	set16(&requests[0], L3 + 2, 24);
	fix_checksum(&requests[0]);
	expect_silent_drop(*state, "a", requests[0], DROP_TRUNCATED);
	expect_silent_drop(*state, "a", FROM_HOST(.ip_dst = ROUTER4, ECHO4, .fragment = 0x2000),
	                   DROP_UNSUPPORTED);
}

static void tells_the_sender_why(void **state)
{
	static const struct {
		struct frame_spec spec;
		enum drop_reason reason;
		struct icmp_spec error;
	} cases[] = {
		{{.ip_dst = FAR4, .ttl = 1}, DROP_TTL_EXCEEDED, {ROUTER4, 11, 0, 0}},
		{{.ip_dst = FAR6, .ttl = 1}, DROP_TTL_EXCEEDED, {ROUTER6, 3, 0, 0}},
		{{.ip_dst = FAR4, .ttl = 1, ECHO4}, DROP_TTL_EXCEEDED, {ROUTER4, 11, 0, 0}},
		{{.ip_dst = FAR6, .ttl = 1, ECHO6}, DROP_TTL_EXCEEDED, {ROUTER6, 3, 0, 0}},
		{{.ip_dst = FAR4, .ttl = 1, .fragment = 0x2000},
	         DROP_TTL_EXCEEDED,
	         {ROUTER4, 11, 0, 0}},
		{{.ip_dst = "198.18.9.9", .payload = 1}, DROP_NO_ROUTE, {ROUTER4, 3, 0, 0}},
		{{.ip_dst = "2001:db8:9::9", .payload = 1}, DROP_NO_ROUTE, {ROUTER6, 1, 0, 0}},
		{{.ip_dst = "198.18.2.1", .ttl = 1}, DROP_UNSUPPORTED, {"198.18.2.1", 3, 3, 0}},
		{{.ip_dst = "2001:db8:2::1"}, DROP_UNSUPPORTED, {"2001:db8:2::1", 1, 4, 0}},
		{{.ip_dst = ROUTER4, .protocol = IPPROTO_GRE},
	         DROP_UNSUPPORTED,
	         {ROUTER4, 3, 2, 0}},
		{{.ip_dst = FAR4, .payload = 1253, .fragment = 0x4000},
	         DROP_TOO_BIG,
	         {ROUTER4, 3, 4, 1280}},
		{{.ip_dst = FAR6, .payload = 1233}, DROP_TOO_BIG, {ROUTER6, 2, 0, 1280}},
		{{.ip_dst = FAR6, .ip_src = "fe80::2"}, DROP_LINK_LOCAL, {LINK_LOCAL_A, 1, 2, 0}},
	};

	/* With their next hops cached, the fast path has to notice too. */
	rig_receive(*state, "a", FROM_HOST(.ip_dst = FAR4));
	rig_receive(*state, "a", FROM_HOST(.ip_dst = FAR6));
	rig_expect_ports(*state, "b b");
	for (size_t i = 0; i < G_N_ELEMENTS(cases); i++)
		expect_error(*state, "a", from_host(cases[i].spec), cases[i].reason,
		             cases[i].error);

	rig_set_live(*state, "b", false);
	expect_error(*state, "a", FROM_HOST(.ip_dst = FAR4), DROP_PORT_DOWN,
	             (struct icmp_spec){ROUTER4, 3, 1, 0});
}

static void sends_no_error_where_the_rfcs_forbid_it(void **state)
{
	static const struct frame_spec cases[] = {
		{.ip_dst = FAR4, .ttl = 1, .protocol = IPPROTO_ICMP, .l4_src = 3},
		{.ip_dst = FAR4, .ttl = 1, .protocol = IPPROTO_ICMP, .l4_src = 11},
		{.ip_dst = FAR6, .ttl = 1, .protocol = IPPROTO_ICMPV6, .l4_src = 1},
		{.ip_dst = FAR6, .ttl = 1, .protocol = IPPROTO_ICMPV6, .l4_src = 137},
		{.ip_dst = FAR4, .ttl = 1, .fragment = 1},
		{.ip_dst = FAR4, .ttl = 1, .ip_src = "198.18.1.255"},
		{.ip_dst = FAR4, .ttl = 1, .ip_src = "198.18.2.1"},
		{.ip_dst = FAR4, .ttl = 1, .ip_src = "198.18.9.9"},
	};
	struct frame later_fragment = FROM_HOST(.ip_dst = FAR6, .ttl = 1, .payload = 8);

	for (size_t i = 0; i < G_N_ELEMENTS(cases); i++)
		expect_silent_drop(*state, "a", from_host(cases[i]), DROP_TTL_EXCEEDED);
	later_fragment.bytes[L3 + 6] = IPPROTO_FRAGMENT;
	later_fragment.bytes[L4_V6] = IPPROTO_UDP;
	set16(&later_fragment, L4_V6 + 2, 8);
	expect_silent_drop(*state, "a", later_fragment, DROP_TTL_EXCEEDED);
	expect_silent_drop(*state, "a", FROM_HOST(.ip_dst = "ff02::1"), DROP_UNSUPPORTED);
}

static unsigned answers(struct rig *rig, struct frame frame, unsigned count)
{
	unsigned before = rig_pending(rig, "a");

	for (unsigned i = 0; i < count; i++)
		rig_receive(rig, "a", frame);
	return rig_pending(rig, "a") - before;
}

static void each_kind_of_answer_has_its_own_rate(void **state)
{
	struct rig *rig = *state;
	struct frame kinds[] = {
		FROM_HOST(.ip_dst = FAR4, .ttl = 1),
		FROM_HOST(.ip_dst = FAR6, .payload = 1400),
		FROM_HOST(.ip_dst = ROUTER4, ECHO4),
	};

	for (size_t i = 0; i < G_N_ELEMENTS(kinds); i++)
		assert_int_equal(answers(rig, kinds[i], 200), ICMP_RATE_BURST);
	assert_int_equal(stats_drops(rig->sw, DROP_RATE_LIMITED), 200 - ICMP_RATE_BURST);
	rig_advance(rig, 10 * ICMP_RATE_INTERVAL_NS);
	for (size_t i = 0; i < G_N_ELEMENTS(kinds); i++)
		assert_int_equal(answers(rig, kinds[i], 200), 10);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		ROUTER_TEST(answers_echo_on_every_address),
		ROUTER_TEST(ignores_a_damaged_or_partial_echo),
		ROUTER_TEST(tells_the_sender_why),
		ROUTER_TEST(sends_no_error_where_the_rfcs_forbid_it),
		ROUTER_TEST(each_kind_of_answer_has_its_own_rate),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
