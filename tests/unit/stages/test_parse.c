#include <glib.h>

#include "../check.h"
#include "frame.h"
#include "packet/flow.h"
#include "packet/parse.h"

#define MACS "020000000002 020000000001 "
#define IPV6_ADDRESSES "20010db8000000000000000000000001 20010db8000000000000000000000002 "

struct reading {
	struct flow_key key;
	uint32_t hash;
	uint16_t l3_offset;
	uint16_t l4_offset;
};

/* The buffer is exactly as long as the frame, so that a sanitizer sees any read past it. */
static enum drop_reason parse(struct frame frame, struct reading *reading)
{
	g_autofree void *bytes = g_memdup2(frame.bytes, MAX(frame.length, 1));
	struct rte_mbuf mbuf = {.buf_addr = bytes, .data_len = frame.length};
	struct packet packet = packet_of(&mbuf, 3);
	const enum drop_reason reason = packet_parse(&packet);

	memset(reading, 0xa5, sizeof(*reading));
	if (reason == DROP_NONE) {
		flow_key_read(&packet, FLOW_KEY_ALL, &reading->key);
		reading->hash = flow_hash(&packet);
		reading->l3_offset = packet.l3_offset;
		reading->l4_offset = packet.l4_offset;
	}
	return reason;
}

static void reads_ipv4_behind_two_tags(void **state)
{
	struct reading p;

	assert_int_equal(parse(FRAME(.vlans = {0xa007, 9}, .ip_dst = "198.18.7.1", .tos = 0xb8,
	                             .protocol = IPPROTO_TCP, .l4_src = 4000, .l4_dst = 80),
	                       &p),
	                 DROP_NONE);
	assert_int_equal(p.key.in_port, 3);
	assert_int_equal(ntohs(p.key.vlan_tci), 0xa007 | FLOW_VLAN_PRESENT);
	assert_int_equal(ntohs(p.key.eth_type), 0x0800);
	assert_int_equal(ntohl(p.key.ipv4_dst), 0xc6120701);
	assert_int_equal(p.key.ip_tos, 0xb8);
	assert_int_equal(p.key.layers, FLOW_IP | FLOW_L4);
	assert_int_equal(ntohs(p.key.l4_src), 4000);
	assert_int_equal(ntohs(p.key.l4_dst), 80);
	assert_int_equal(p.l3_offset, 22);
	assert_int_equal(p.l4_offset, 42);
}

static void walks_ipv6_extensions(void **state)
{
	struct reading p;

	assert_int_equal(parse(frame_from_hex(MACS "86dd 6b800000 0018 00 40" IPV6_ADDRESSES
	                                           "2c00000000000000 1100 0001 00000007"
	                                           "0400 0035 0008 0000"),
	                       &p),
	                 DROP_NONE);
	assert_int_equal(p.key.ip_tos, 0xb8);
	assert_int_equal(p.key.ip_proto, IPPROTO_UDP);
	assert_int_equal(p.key.layers, FLOW_IP | FLOW_L4 | FLOW_FRAGMENT);
	assert_int_equal(ntohs(p.key.l4_dst), 53);
	assert_int_equal(p.key.ipv6_dst[15], 2);
	assert_int_equal(p.l4_offset, 70);
}

static void fragments_hash_alike_and_later_ones_have_no_ports(void **state)
{
	struct reading first;
	struct reading later;

	assert_int_equal(parse(FRAME(.fragment = 0x2000, .l4_dst = 53), &first), DROP_NONE);
	assert_int_equal(parse(FRAME(.fragment = 0x0010, .l4_dst = 53), &later), DROP_NONE);
	assert_int_equal(ntohs(first.key.l4_dst), 53);
	assert_int_equal(later.key.l4_dst, 0);
	assert_int_equal(later.key.layers, FLOW_IP | FLOW_FRAGMENT);
	assert_int_equal(first.hash, later.hash);
}

static void every_cut_of_a_frame_is_a_runt_or_truncated(void **state)
{
	const struct frame frames[] = {
		FRAME(.payload = 5),
		FRAME(.vlans = {5, 6}, .protocol = IPPROTO_TCP),
		FRAME(.ip_dst = "2001:db8::2", .protocol = IPPROTO_ICMPV6),
		frame_from_hex(MACS "0806 0001 0800 06 04 0001 020000000001 c6120001"
	                            "000000000000 c6120002"),
	};
	struct reading p;

	for (size_t i = 0; i < G_N_ELEMENTS(frames); i++) {
		struct frame cut = frames[i];

		assert_int_equal(parse(cut, &p), DROP_NONE);
		while (cut.length-- > 0)
			assert_int_equal(parse(cut, &p),
			                 cut.length < 14 ? DROP_RUNT : DROP_TRUNCATED);
	}
}

static void contradictory_ip_headers_are_named(void **state)
{
	const struct {
		size_t offset;
		uint8_t value;
		enum drop_reason reason;
	} cases[] = {
		{14, 0x65, DROP_MALFORMED}, /* version */
		{14, 0x44, DROP_MALFORMED}, /* header length under 20 */
		{14, 0x4f, DROP_MALFORMED}, /* header longer than the packet */
		{17, 24, DROP_TRUNCATED}, /* the total length ends inside the UDP header */
	};
	struct reading p;

	for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
		struct frame frame = FRAME(0);

		frame.bytes[cases[i].offset] = cases[i].value;
		assert_int_equal(parse(frame, &p), cases[i].reason);
	}
}

static void damaged_frames_are_read_within_their_bytes(void **state)
{
	g_autoptr(GRand) random = g_rand_new_with_seed(1);
	unsigned passed = 0;
	struct reading p;

	for (unsigned i = 0; i < 20000; i++) {
		struct frame frame =
			FRAME(.protocol = i % 2 ? IPPROTO_TCP : IPPROTO_UDP,
		              .ip_dst = i % 5 ? NULL : "2001:db8::2", .payload = i % 16);

		frame.bytes[g_rand_int_range(random, 12, 40)] = g_rand_int_range(random, 0, 80);
		passed += parse(frame, &p) == DROP_NONE;
	}
	assert_in_range(passed, 10000, 19000);
}

static uint32_t hash_with_rss(struct frame frame, uint32_t rss)
{
	struct rte_mbuf mbuf = {.buf_addr = frame.bytes,
	                        .data_len = frame.length,
	                        .ol_flags = RTE_MBUF_F_RX_RSS_HASH,
	                        .hash.rss = rss};
	struct packet packet = packet_of(&mbuf, 0);

	assert_int_equal(packet_parse(&packet), DROP_NONE);
	return flow_hash(&packet);
}

static void the_nics_hash_stands_in_for_the_fields_of_ip_alone(void **state)
{
	const struct frame other = frame_from_hex(MACS "88cc 0000");

	assert_int_equal(hash_with_rss(FRAME(.l4_dst = 1), 7),
	                 hash_with_rss(FRAME(.l4_dst = 2), 7));
	assert_int_not_equal(hash_with_rss(FRAME(0), 7), hash_with_rss(FRAME(0), 8));
	assert_int_not_equal(hash_with_rss(FRAME(.l4_dst = 1), 0),
	                     hash_with_rss(FRAME(.l4_dst = 2), 0));
	assert_int_equal(hash_with_rss(other, 7), hash_with_rss(other, 8));
}

static void a_gap_opens_wherever_there_is_room(void **state)
{
	for (uint16_t gap = 0; gap <= 21; gap++) {
		char buffer[30] = "........0123456789";
		struct rte_mbuf mbuf = {.buf_addr = buffer,
		                        .buf_len = 30,
		                        .data_off = 8,
		                        .data_len = 10,
		                        .pkt_len = 10};
		struct packet packet = packet_of(&mbuf, 0);
		uint8_t *opened = packet_insert(&packet, 4, gap);

		assert_int_equal(opened != NULL, gap <= 20);
		if (opened != NULL) {
			assert_ptr_equal(opened, buffer + mbuf.data_off + 4);
			memset(opened, 'x', gap);
			packet_remove(&packet, 4, gap);
		}
		assert_int_equal(mbuf.pkt_len, 10);
		assert_int_equal(packet.length, 10);
		assert_ptr_equal(packet.data, buffer + mbuf.data_off);
		assert_memory_equal(buffer + mbuf.data_off, "0123456789", mbuf.data_len);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(reads_ipv4_behind_two_tags),
		cmocka_unit_test(walks_ipv6_extensions),
		cmocka_unit_test(fragments_hash_alike_and_later_ones_have_no_ports),
		cmocka_unit_test(every_cut_of_a_frame_is_a_runt_or_truncated),
		cmocka_unit_test(contradictory_ip_headers_are_named),
		cmocka_unit_test(damaged_frames_are_read_within_their_bytes),
		cmocka_unit_test(the_nics_hash_stands_in_for_the_fields_of_ip_alone),
		cmocka_unit_test(a_gap_opens_wherever_there_is_room),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
