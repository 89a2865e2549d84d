#include "tables/addresses.h"

#include <string.h>

struct mac_filter *mac_filters_create(const struct switch_spec *spec)
{
	struct mac_filter *filters = g_new0(struct mac_filter, UINT8_MAX + 1);

	for (unsigned port = 0; port <= UINT8_MAX; port++) {
		if (port < spec->port_count && spec->ports[port].role == PORT_ROUTED) {
			memcpy(&filters[port].mac, &spec->ports[port].mac, MAC_BYTES);
			memset(&filters[port].mask, 0xff, MAC_BYTES);
		} else {
			memset(&filters[port].mask, 1, 1); /* the group bit alone */
		}
	}
	return filters;
}

static enum scope ipv4_scope(const uint8_t *bytes)
{
	if (bytes[0] == 0)
		return (bytes[1] | bytes[2] | bytes[3]) == 0 ? SCOPE_UNSPECIFIED : SCOPE_MARTIAN;
	if (bytes[0] >= 240)
		return (bytes[0] & bytes[1] & bytes[2] & bytes[3]) == 255 ? SCOPE_MULTICAST
		                                                          : SCOPE_MARTIAN;
	if (bytes[0] >= 224)
		return SCOPE_MULTICAST;
	if (bytes[0] == 127)
		return SCOPE_MARTIAN;
	return bytes[0] == 169 && bytes[1] == 254 ? SCOPE_LINK : SCOPE_GLOBAL;
}

static enum scope ipv6_scope(const uint8_t *bytes)
{
	static const uint8_t zeros[16];

	if (bytes[0] == 0xff)
		return SCOPE_MULTICAST;
	if (bytes[0] == 0xfe && (bytes[1] & 0xc0) == 0x80)
		return SCOPE_LINK;
	/* ::/80 holds loopback and the forms that embed an IPv4 address. */
	if (memcmp(bytes, zeros, 10) != 0)
		return SCOPE_GLOBAL;
	return memcmp(bytes, zeros, sizeof(zeros)) == 0 ? SCOPE_UNSPECIFIED : SCOPE_MARTIAN;
}

enum scope address_scope(const struct ip_address *address)
{
	return address->family == IP_V4 ? ipv4_scope(address->bytes) : ipv6_scope(address->bytes);
}

struct ip_address port_link_local(const struct port_spec *port)
{
	const uint8_t *mac = port->mac.bytes;

	return (struct ip_address){
		{0xfe, 0x80, [8] = mac[0] ^ 2, mac[1], mac[2], 0xff, 0xfe, mac[3], mac[4], mac[5]},
		IP_V6,
	};
}

bool port_has_address(const struct port_spec *port, const struct ip_address *address)
{
	struct ip_address link_local = port_link_local(port);

	for (uint32_t i = 0; i < port->address_count; i++) {
		if (ip_equal(&port->addresses[i].address, address))
			return true;
	}
	return ip_equal(&link_local, address);
}

/* The index of the port's address in the subnet of a peer, or -1. */
static int address_beside(const struct port_spec *port, const struct ip_address *peer)
{
	for (uint32_t i = 0; i < port->address_count; i++) {
		if (ip_prefix_contains(&port->addresses[i], peer))
			return (int)i;
	}
	return -1;
}

bool port_answers_for(const struct switch_spec *spec, const struct fib *fib, struct endpoint port,
                      const struct ip_address *address)
{
	if (port_has_address(&spec->ports[port.port], address))
		return true;

	/* Hosts of one subnet on different ports take each other to be on their own link. */
	const struct fib_target *target = fib_lookup(fib, address);
	bool elsewhere = false;

	for (uint32_t i = 0; i < target->count; i++) {
		const struct fib_next_hop *hop = &target->next_hops[i];

		if (hop->sw == port.sw && hop->port == port.port)
			return false;
		elsewhere |= hop->kind == FIB_HOST;
	}
	return elsewhere && address_beside(&spec->ports[port.port], address) >= 0;
}

static const struct ip_address *global_address(const struct port_spec *port, enum ip_family family)
{
	for (uint32_t i = 0; i < port->address_count; i++) {
		const struct ip_address *address = &port->addresses[i].address;

		if (address->family == family && address_scope(address) == SCOPE_GLOBAL)
			return address;
	}
	return NULL;
}

/*
 * For a switch with no address: RFC 7600's dummy, or a unique local address (RFC 4193) whose
 * last group, read as decimal, is the switch's place in the file.
 */
static struct ip_address stand_in(unsigned index, enum ip_family family)
{
	unsigned place = index + 1;

	if (family == IP_V4)
		return (struct ip_address){{192, 0, 0, 8}, IP_V4};
	return (struct ip_address){
		{0xfd, 0x73, 0x77, 0x65, 0x72, 0x76, [14] = place / 1000 << 4 | place / 100 % 10,
	         place / 10 % 10 << 4 | place % 10},
		IP_V6,
	};
}

struct ip_address source_address(const struct switch_spec *spec, struct endpoint port,
                                 const struct ip_address *peer)
{
	const struct ip_address *address = NULL;

	if (port.port != PORT_NONE) {
		const struct port_spec *towards = &spec->ports[port.port];
		int beside = address_beside(towards, peer);

		if (beside >= 0)
			return towards->addresses[beside].address;
		if (peer->family == IP_V6 && address_scope(peer) != SCOPE_GLOBAL)
			return port_link_local(towards);
		address = global_address(towards, peer->family);
	}
	for (uint32_t i = 0; address == NULL && i < spec->port_count; i++)
		address = global_address(&spec->ports[i], peer->family);
	return address != NULL ? *address : stand_in(port.sw, peer->family);
}

int port_check_gateway(const struct port_spec *port, const struct ip_prefix *prefix,
                       const struct ip_address *via, struct swerve_error *error)
{
	char text[IP_TEXT_BYTES];

	ip_format(via, text);
	if (via->family != prefix->address.family)
		return error_set(error,
		                 "the prefix and its next hop must both be IPv4 or both be IPv6");
	if (port_has_address(port, via))
		return error_set(error, "next hop %s is the address of port '%s' itself", text,
		                 port->name);
	for (uint32_t i = 0; i < port->address_count; i++) {
		if (via->family == IP_V6 && address_scope(via) == SCOPE_LINK
		            ? port->addresses[i].address.family == IP_V6
		            : ip_prefix_contains(&port->addresses[i], via))
			return 0;
	}
	return error_set(error, "next hop %s is in no subnet of port '%s'", text, port->name);
}
