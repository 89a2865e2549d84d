/*
 * The repair header on the wire: a fixed part, then a policy (policy.h) if HEADER_HAS_POLICY, then
 * the mechanism's state if HEADER_IN_REPAIR. docs/header.md has every bit. Nothing here keeps
 * state, so any thread may call it.
 */
#ifndef SWERVE_HEADER_HEADER_H
#define SWERVE_HEADER_HEADER_H

#include <endian.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "util/drop.h"

#define HEADER_VERSION 1
#define HEADER_MAX_HOP_LIMIT 0xffffff
#define HEADER_MAX_BYTES 0x0fff

enum header_payload {
	HEADER_IPV4,
	HEADER_IPV6,
	HEADER_FRAME, /* a whole Ethernet frame, for the destination's bridge */
	HEADER_PAYLOAD_COUNT,
};

enum header_flag {
	HEADER_IN_REPAIR = 0x8000, /* without it, the packet follows primary paths */
	HEADER_HAS_POLICY = 0x4000,
	HEADER_RESTRICTED = 0x2000, /* from a peer or provider, so it may not leave to one */
	HEADER_RESERVED = 0x1000, /* must be zero */
};

/* All in network byte order, and at any alignment. */
struct header {
	uint32_t version_payload_hops; /* 4, 4 and 24 bits */
	uint16_t flags_length; /* 4 and 12 bits. The length is of the whole header, in bytes. */
	uint16_t entropy; /* the same for all packets of a flow */
	uint16_t source;
	uint16_t destination;
	uint32_t fingerprint;
} __attribute__((packed));

/* The fixed part, in host byte order. */
struct header_fields {
	enum header_payload payload;
	uint32_t hop_limit; /* links that the packet may still cross */
	uint16_t flags;
	uint16_t length;
	uint16_t entropy;
	uint16_t source;
	uint16_t destination;
};

/* What a header must agree with. */
struct header_bounds {
	uint32_t fingerprint;
	uint32_t max_hop_limit;
	uint16_t switch_count;
	uint16_t max_bytes;
};

static inline void header_write(struct header *header, const struct header_fields *fields,
                                uint32_t fingerprint)
{
	header->version_payload_hops =
		htobe32(HEADER_VERSION << 28 | (uint32_t)fields->payload << 24 | fields->hop_limit);
	header->flags_length = htobe16(fields->flags | fields->length);
	header->entropy = htobe16(fields->entropy);
	header->source = htobe16(fields->source);
	header->destination = htobe16(fields->destination);
	header->fingerprint = htobe32(fingerprint);
}

/* Checks nothing. */
static inline struct header_fields header_read(const struct header *header)
{
	uint32_t first = be32toh(header->version_payload_hops);
	uint16_t flags_length = be16toh(header->flags_length);

	return (struct header_fields){
		.payload = (enum header_payload)(first >> 24 & 0xf),
		.hop_limit = first & HEADER_MAX_HOP_LIMIT,
		.flags = flags_length & ~HEADER_MAX_BYTES,
		.length = flags_length & HEADER_MAX_BYTES,
		.entropy = be16toh(header->entropy),
		.source = be16toh(header->source),
		.destination = be16toh(header->destination),
	};
}

static inline uint32_t header_hop_limit(const struct header *header)
{
	return be32toh(header->version_payload_hops) & HEADER_MAX_HOP_LIMIT;
}

static inline void header_set_hop_limit(struct header *header, uint32_t hop_limit)
{
	header->version_payload_hops = htobe32(
		(be32toh(header->version_payload_hops) & ~HEADER_MAX_HOP_LIMIT) | hop_limit);
}

static inline unsigned header_flags(const struct header *header)
{
	return be16toh(header->flags_length) & ~HEADER_MAX_BYTES;
}

static inline unsigned header_length(const struct header *header)
{
	return be16toh(header->flags_length) & HEADER_MAX_BYTES;
}

static inline void header_set_flags(struct header *header, unsigned flags)
{
	header->flags_length = htobe16((uint16_t)(flags | header_length(header)));
}

static inline void header_set_length(struct header *header, size_t length)
{
	header->flags_length = htobe16((uint16_t)(header_flags(header) | length));
}

/* The hop limit must not be zero. */
static inline void header_count_hop(struct header *header)
{
	header->version_payload_hops = htobe32(be32toh(header->version_payload_hops) - 1);
}

/* Reads and checks the fixed part, of which `available` bytes and what follows have arrived. */
static inline enum drop_reason header_parse(const struct header *header, size_t available,
                                            const struct header_bounds *bounds,
                                            struct header_fields *fields)
{
	if (available < sizeof(*header))
		return DROP_TRUNCATED;
	if (be32toh(header->version_payload_hops) >> 28 != HEADER_VERSION)
		return DROP_WRONG_VERSION;
	if (be32toh(header->fingerprint) != bounds->fingerprint)
		return DROP_WRONG_TOPOLOGY;

	*fields = header_read(header);
	if (fields->payload >= HEADER_PAYLOAD_COUNT || (fields->flags & HEADER_RESERVED) != 0 ||
	    fields->source >= bounds->switch_count || fields->destination >= bounds->switch_count ||
	    fields->hop_limit > bounds->max_hop_limit || fields->length < sizeof(*header) ||
	    fields->length > bounds->max_bytes || fields->length % 2 != 0 ||
	    ((fields->flags & ~HEADER_RESTRICTED) == 0 && fields->length != sizeof(*header)))
		return DROP_BAD_HEADER;
	return fields->length > available ? DROP_TRUNCATED : DROP_NONE;
}

#endif
