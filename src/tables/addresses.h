/* What an address can be used for, and which of a switch's own it uses. Any thread may ask. */
#ifndef SWERVE_TABLES_ADDRESSES_H
#define SWERVE_TABLES_ADDRESSES_H

#include "model/network.h"
#include "tables/fib/fib.h"

enum scope {
	SCOPE_GLOBAL,
	SCOPE_LINK, /* unicast that must not leave its link */
	SCOPE_MULTICAST, /* and IPv4's limited broadcast */
	SCOPE_UNSPECIFIED,
	SCOPE_MARTIAN, /* loopback and reserved (RFC 1812, 5.3.7; RFC 4291, 2.5) */
};

enum scope address_scope(const struct ip_address *address);

/* A frame is unicast to the router behind a port if its first bytes, under `mask`, are `mac`. */
struct mac_filter {
	uint64_t mac;
	uint64_t mask;
};

/* One for each value of in_port. The caller frees them with g_free(). */
struct mac_filter *mac_filters_create(const struct switch_spec *spec);

/* The IPv6 link-local address that follows from the port's MAC (RFC 4291, appendix A). */
struct ip_address port_link_local(const struct port_spec *port);
bool port_has_address(const struct port_spec *port, const struct ip_address *address);

/* Whether a port answers ARP or neighbour discovery for an address: its own, or by proxy. */
bool port_answers_for(const struct switch_spec *spec, const struct fib *fib, struct endpoint port,
                      const struct ip_address *address);

/* The address from which a switch sends to a peer. The port, or PORT_NONE, leads to the peer. */
struct ip_address source_address(const struct switch_spec *spec, struct endpoint port,
                                 const struct ip_address *peer);

/* Says why `via` cannot be the next hop to a prefix by a port, and returns -1, if so. */
int port_check_gateway(const struct port_spec *port, const struct ip_prefix *prefix,
                       const struct ip_address *via, struct swerve_error *error);

#endif
