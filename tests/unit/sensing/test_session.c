/* One session against RFC 5880, byte by byte. */
#include "../stages/frame.h"
#include "protocols/bfd/session.h"
#include "suite.h"

#define POLL 0x20
#define FINAL 0x10

/* The peer is 9, sends every 20 ms, accepts every 15 ms, and has a multiplier of 5. */
static void hear(struct bfd_session *session, enum bfd_state state, unsigned flags)
{
	struct frame packet =
		frame_from_hex("2000 0518 00000009 00000007 00004e20 00003a98 00000000");

	packet.bytes[1] = (uint8_t)(state << 6 | flags);
	assert_true(bfd_session_receive(session, packet.bytes, packet.length, 0));
}

static void expect_packet(struct bfd_session *session, const char *hex)
{
	const struct bfd_packet packet = bfd_session_send(session, 0);
	const struct frame expected = frame_from_hex(hex);

	assert_memory_equal(&packet, expected.bytes, sizeof(packet));
}

static struct bfd_session session_in(enum bfd_state state, uint8_t multiplier)
{
	struct bfd_session session;

	bfd_session_init(&session, 7, 10000, multiplier);
	bfd_session_set_admin_down(&session, state == BFD_ADMIN_DOWN);
	if (state >= BFD_INIT)
		hear(&session, state == BFD_INIT ? BFD_DOWN : BFD_INIT, 0);
	return session;
}

static void every_transition_is_that_of_the_rfc(void **state)
{
	/* By the local state, and then the peer's (6.2). */
	static const enum bfd_state next[4][4] = {
		{BFD_ADMIN_DOWN, BFD_ADMIN_DOWN, BFD_ADMIN_DOWN, BFD_ADMIN_DOWN},
		{BFD_DOWN, BFD_INIT, BFD_UP, BFD_DOWN},
		{BFD_DOWN, BFD_INIT, BFD_UP, BFD_UP},
		{BFD_DOWN, BFD_DOWN, BFD_UP, BFD_UP},
	};

	for (unsigned i = 0; i < 16; i++) {
		struct bfd_session session = session_in(i / 4, 3);

		hear(&session, i % 4, 0);
		assert_int_equal(session.state, next[i / 4][i % 4]);
		bfd_session_expire(&session);
		assert_int_equal(session.state, i < 4 ? BFD_ADMIN_DOWN : BFD_DOWN);
	}
}

static void it_starts_slowly_and_speeds_up_by_a_poll(void **state)
{
	struct bfd_session session = session_in(BFD_DOWN, 3);

	expect_packet(&session, "2040 0318 00000007 00000000 000f4240 00002710 00000000");
	assert_in_range(bfd_session_send_ns(&session), 750 * NS_PER_MS, NS_PER_SECOND);
	hear(&session, BFD_INIT, POLL);
	assert_int_equal(session.detection_ns, 100 * NS_PER_MS);
	assert_int_equal(bfd_session_send_ns(&session), 0);
	expect_packet(&session, "20d0 0318 00000007 00000009 00002710 00002710 00000000");
	expect_packet(&session, "20e0 0318 00000007 00000009 00002710 00002710 00000000");
	expect_packet(&session, "20e0 0318 00000007 00000009 00002710 00002710 00000000");
	hear(&session, BFD_UP, FINAL);
	expect_packet(&session, "20c0 0318 00000007 00000009 00002710 00002710 00000000");
	bfd_session_expire(&session);
	expect_packet(&session, "2140 0318 00000007 00000000 000f4240 00002710 00000000");
	bfd_session_set_admin_down(&session, true);
	expect_packet(&session, "2700 0318 00000007 00000000 000f4240 00002710 00000000");
}

static void jitter_covers_its_range(void **state)
{
	for (uint8_t multiplier = 1; multiplier <= 2; multiplier++) {
		struct bfd_session session = session_in(BFD_UP, multiplier);
		const uint64_t limit = multiplier == 1 ? 13500 : 15000;
		uint64_t least = UINT64_MAX;
		uint64_t most = 0;

		for (unsigned i = 0; i < 1000; i++) {
			bfd_session_send(&session, 0);
			least = MIN(least, bfd_session_send_ns(&session) / NS_PER_US);
			most = MAX(most, bfd_session_send_ns(&session) / NS_PER_US);
		}
		assert_in_range(least, 11250, 11400);
		assert_in_range(most, limit - 150, limit);
	}
}

static void unfit_packets_change_nothing(void **state)
{
	static const char *const packets[] = {
		"0040 0518 00000009 00000007 00004e20 00003a98 00000000", /* version */
		"2040 0517 00000009 00000007 00004e20 00003a98 00000000", /* too short */
		"2040 0519 00000009 00000007 00004e20 00003a98 00000000", /* too long */
		"2040 0018 00000009 00000007 00004e20 00003a98 00000000", /* multiplier */
		"2041 0518 00000009 00000007 00004e20 00003a98 00000000", /* multipoint */
		"2044 051a 00000009 00000007 00004e20 00003a98 00000000 0102", /* authentication */
		"2040 0518 00000000 00000007 00004e20 00003a98 00000000", /* my discriminator */
		"2040 0518 00000009 00000008 00004e20 00003a98 00000000", /* another session's */
		"2080 0518 00000009 00000000 00004e20 00003a98 00000000", /* init, to nobody */
	};
	struct bfd_session session = session_in(BFD_UP, 3);

	for (size_t i = 0; i < G_N_ELEMENTS(packets); i++) {
		const struct frame packet = frame_from_hex(packets[i]);

		assert_false(bfd_session_receive(&session, packet.bytes, packet.length, 1));
	}
	assert_int_equal(session.state, BFD_UP);
	assert_int_equal(session.heard_ns, 0);
}

int test_session(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(every_transition_is_that_of_the_rfc),
		cmocka_unit_test(it_starts_slowly_and_speeds_up_by_a_poll),
		cmocka_unit_test(jitter_covers_its_range),
		cmocka_unit_test(unfit_packets_change_nothing),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
