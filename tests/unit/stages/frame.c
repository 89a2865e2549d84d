#include "frame.h"

#include <netinet/in.h>
#include <stdbool.h>
#include <string.h>

#include <glib.h>

#include "../check.h"
#include "util/address.h"

#define OR(value, fallback) ((value) ? (value) : (fallback))

static void put(struct frame *frame, const void *bytes, size_t count)
{
	assert_true(frame->length + count <= FRAME_MAX_BYTES);
	memcpy(frame->bytes + frame->length, bytes, count);
	frame->length += count;
}

static void put16(struct frame *frame, unsigned value)
{
	put(frame, (uint8_t[]){value >> 8, value}, 2);
}

static void put_mac(struct frame *frame, const char *text)
{
	struct mac mac;

	assert_true(mac_parse(text, &mac));
	put(frame, &mac, sizeof(mac));
}

static uint32_t sum(const uint8_t *bytes, size_t count)
{
	uint32_t total = 0;

	for (size_t i = 0; i < count; i++)
		total += i % 2 == 0 ? bytes[i] << 8 : bytes[i];
	return total;
}

static void set_checksum(uint8_t *field, uint32_t total)
{
	while (total > 0xffff)
		total = (total & 0xffff) + (total >> 16);
	field[0] = ~total >> 8;
	field[1] = ~total;
}

/* Returns the sum of the addresses, for the pseudo-header. */
static uint32_t put_ip(struct frame *frame, const struct frame_spec *spec, unsigned protocol,
                       unsigned l4_bytes)
{
	struct ip_address source;
	struct ip_address destination;

	assert_true(ip_parse(OR(spec->ip_dst, "198.18.0.2"), &destination));

	bool v6 = destination.family == IP_V6;
	size_t size = v6 ? 16 : 4;

	assert_true(ip_parse(OR(spec->ip_src, v6 ? "2001:db8::1" : "198.18.0.1"), &source));
	put16(frame, v6 ? 0x86dd : 0x0800);

	uint8_t *ip = frame->bytes + frame->length;

	if (v6) {
		put16(frame, 0x6000 | spec->tos << 4);
		put16(frame, 0);
		put16(frame, l4_bytes);
		put16(frame, protocol << 8 | OR(spec->ttl, 64));
	} else {
		put16(frame, 0x4500 | spec->tos);
		put16(frame, 20 + l4_bytes);
		put16(frame, 1);
		put16(frame, spec->fragment);
		put16(frame, OR(spec->ttl, 64) << 8 | protocol);
		put16(frame, 0);
	}
	put(frame, source.bytes, size);
	put(frame, destination.bytes, size);
	if (!v6)
		set_checksum(ip + 10, sum(ip, 20));
	return sum(source.bytes, size) + sum(destination.bytes, size);
}

struct frame frame_build(const struct frame_spec *spec)
{
	struct frame frame = {0};
	unsigned protocol = OR(spec->protocol, IPPROTO_UDP);
	unsigned header_bytes = protocol == IPPROTO_TCP ? 20 : 8;
	unsigned l4_bytes = header_bytes + spec->payload;

	put_mac(&frame, OR(spec->eth_dst, "02:00:00:00:00:02"));
	put_mac(&frame, OR(spec->eth_src, "02:00:00:00:00:01"));
	for (size_t i = 0; i < G_N_ELEMENTS(spec->vlans) && spec->vlans[i] != 0; i++) {
		put16(&frame, 0x8100);
		put16(&frame, spec->vlans[i]);
	}

	uint32_t pseudo = put_ip(&frame, spec, protocol, l4_bytes) + protocol + l4_bytes;
	uint8_t *l4 = frame.bytes + frame.length;
	uint16_t payload_at = frame.length + header_bytes;
	unsigned checksum_at = 2;

	if (protocol == IPPROTO_ICMP || protocol == IPPROTO_ICMPV6) {
		put16(&frame, spec->l4_src << 8 | spec->l4_dst);
	} else {
		put16(&frame, OR(spec->l4_src, 1024));
		put16(&frame, OR(spec->l4_dst, 9));
		put16(&frame, protocol == IPPROTO_UDP ? l4_bytes : 0);
		l4[12] = protocol == IPPROTO_TCP ? 0x50 : 0;
		checksum_at = protocol == IPPROTO_TCP ? 16 : 6;
	}
	frame.length = payload_at;
	for (unsigned i = 0; i < spec->payload; i++)
		put(&frame, &(uint8_t){i}, 1);
	set_checksum(l4 + checksum_at, sum(l4, l4_bytes) + (protocol == IPPROTO_ICMP ? 0 : pseudo));
	return frame;
}

struct frame frame_from_hex(const char *hex)
{
	struct frame frame = {0};

	for (hex += strspn(hex, " "); *hex != '\0'; hex += 2 + strspn(hex + 2, " ")) {
		assert_true(g_ascii_isxdigit(hex[0]) && g_ascii_isxdigit(hex[1]));

		uint8_t byte = g_ascii_xdigit_value(hex[0]) << 4 | g_ascii_xdigit_value(hex[1]);

		put(&frame, &byte, 1);
	}
	return frame;
}
