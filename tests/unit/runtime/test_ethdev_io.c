/* What workers do to frames on their way from and to an ethdev's queues. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <rte_ethdev.h>

#include "runtime/ports/ethdev.h"

#define GOOD RTE_MBUF_F_RX_IP_CKSUM_GOOD
#define HASH RTE_MBUF_F_RX_RSS_HASH

static uint8_t buffer[256];
static struct rte_mbuf frame;

static uint16_t give_frame(void *queue, struct rte_mbuf **mbufs, uint16_t count)
{
	mbufs[0] = &frame;
	return 1;
}

static uint16_t take_all(void *queue, struct rte_mbuf **mbufs, uint16_t count)
{
	return count;
}

static int plug_in(void **state)
{
	static void *nothing[1];

	rte_eth_fp_ops[0].rx_pkt_burst = give_frame;
	rte_eth_fp_ops[0].tx_pkt_burst = take_all;
	rte_eth_fp_ops[0].rxq.data = rte_eth_fp_ops[0].txq.data = nothing;
	rte_eth_fp_ops[0].rxq.clbk = rte_eth_fp_ops[0].txq.clbk = (void *)nothing;
	return 0;
}

static void test_only_sound_claims_reach_the_core(void **state)
{
	static const struct {
		const char *driver;
		uint64_t offered;
		uint32_t type;
		uint64_t given, kept;
	} cases[] = {
		{"net_i40e", GOOD | HASH, RTE_PTYPE_L3_IPV4_EXT_UNKNOWN, GOOD | HASH, GOOD | HASH},
		{"net_i40e", GOOD | HASH, RTE_PTYPE_L3_IPV6_EXT_UNKNOWN, GOOD | HASH, HASH},
		/* i40e_rxtx.c 175, ixgbe_rxtx.c 1485, igb_rxtx.c 795: "good" is "no error seen". */
		{"net_i40e", GOOD | HASH, RTE_PTYPE_L2_ETHER, GOOD | HASH, 0},
		{"net_i40e", GOOD | HASH, RTE_PTYPE_L3_IPV4 | RTE_PTYPE_TUNNEL_GRENAT, GOOD | HASH,
	         0},
		/* This value has the bit of "good" in it. */
		{"net_new", GOOD, RTE_PTYPE_L3_IPV4, RTE_MBUF_F_RX_IP_CKSUM_NONE, 0},
		{"net_vmxnet3", GOOD, RTE_PTYPE_L3_IPV4, GOOD | HASH, GOOD},
		/* virtio_rxtx_simple_sse.c never writes the flags, and net_ring passes them on. */
		{"net_virtio", 0, RTE_PTYPE_L3_IPV4, GOOD | HASH, 0},
		{"net_ring", 0, RTE_PTYPE_L3_IPV4, GOOD | RTE_MBUF_F_EXTERNAL, RTE_MBUF_F_EXTERNAL},
	};

	for (size_t i = 0; i < RTE_DIM(cases); i++) {
		struct ethdev ethdev = {.quirks = quirks_of_driver(cases[i].driver),
		                        .offered_flags = cases[i].offered};
		struct rte_mbuf *mbufs[PORT_MAX_BURST];

		frame = (struct rte_mbuf){.buf_addr = buffer, .nb_segs = 1};
		frame.packet_type = cases[i].type;
		frame.ol_flags = cases[i].given;
		assert_int_equal(
			ethdev_receive(&(struct port){.state = &ethdev}, 0, mbufs, PORT_MAX_BURST),
			1);
		assert_int_equal(frame.ol_flags, cases[i].kept);
	}
}

static void test_a_short_frame_at_the_end_of_its_buffer_is_padded_within_it(void **state)
{
	struct ethdev ethdev = {.quirks = quirks_of_driver("net_ice")};
	struct rte_mbuf *mbuf = &frame;
	uint8_t expected[60] = {0};

	memset(buffer, 0xff, sizeof(buffer));
	memset(expected, 0xff, 16);
	frame = (struct rte_mbuf){.buf_addr = buffer, .data_off = sizeof(buffer) - 16};
	frame.buf_len = sizeof(buffer);
	frame.pkt_len = frame.data_len = 16;
	assert_int_equal(ethdev_transmit(&(struct port){.state = &ethdev}, 0, &mbuf, 1), 1);
	assert_int_equal(frame.pkt_len, sizeof(expected));
	assert_true(frame.data_off + frame.data_len <= frame.buf_len);
	assert_memory_equal(rte_pktmbuf_mtod(mbuf, void *), expected, sizeof(expected));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(test_only_sound_claims_reach_the_core),
		cmocka_unit_test(test_a_short_frame_at_the_end_of_its_buffer_is_padded_within_it),
	};

	return cmocka_run_group_tests(tests, plug_in, NULL);
}
