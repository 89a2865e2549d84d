/* Builds frames for tests, byte by byte and without the product's help. */
#ifndef SWERVE_TESTS_FRAME_H
#define SWERVE_TESTS_FRAME_H

#include <stdint.h>

#define FRAME_MAX_BYTES 9728

struct frame {
	uint16_t length;
	uint8_t bytes[FRAME_MAX_BYTES];
};

/* Whatever is left zero gets a default: UDP from 198.18.0.1 to 198.18.0.2, with valid checksums. */
struct frame_spec {
	const char *eth_dst;
	const char *eth_src;
	uint16_t vlans[2]; /* whole TCIs, the outer first; 0 for no tag */
	const char *ip_src; /* of either version */
	const char *ip_dst;
	uint8_t tos;
	uint8_t ttl;
	uint8_t protocol; /* TCP, UDP, ICMP or ICMPv6 */
	uint16_t fragment; /* IPv4's flags and offset */
	uint16_t l4_src; /* ICMP: the type */
	uint16_t l4_dst; /* ICMP: the code */
	uint16_t payload; /* bytes after the L4 header */
};

struct frame frame_build(const struct frame_spec *spec);
#define FRAME(...) frame_build(&(struct frame_spec){__VA_ARGS__})

/* Spaces between the digits are ignored. */
struct frame frame_from_hex(const char *hex);

#endif
