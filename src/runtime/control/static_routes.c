#include "runtime/control/static_routes.h"

#include <string.h>

#include "compile/route_changes.h"
#include "runtime/control/show.h"
#include "tables/addresses.h"

static int read_prefixes(const char *word, GArray *prefixes, struct swerve_error *error)
{
	g_auto(GStrv) texts = g_strsplit(word, ",", -1);
	char text[IP_TEXT_BYTES];

	for (char **given = texts; *given != NULL; given++) {
		struct ip_prefix prefix;

		if (!ip_prefix_parse(g_strstrip(*given), &prefix))
			return error_set(error, "'%.100s' is not a prefix such as 198.18.1.0/24",
			                 *given);

		const struct ip_prefix network = ip_prefix_network(prefix);

		if (!ip_equal(&network.address, &prefix.address))
			return error_set(error,
			                 "'%s' has bits set past its length: did you mean %s?",
			                 *given, ip_prefix_format(&network, text));
		g_array_append_val(prefixes, prefix);
	}
	return prefixes->len > 0 ? 0 : error_set(error, "no prefix is given");
}

/* The port with the longest subnet that has an address, or -1. */
static int port_beside(const struct switch_spec *spec, const struct ip_address *via,
                       struct swerve_error *error)
{
	char text[IP_TEXT_BYTES];
	int longest = -1;
	int found = -1;

	ip_format(via, text);
	if (via->family == IP_V6 && address_scope(via) == SCOPE_LINK)
		return error_set(error, "link-local next hop %s needs a port, as in %s%%PORT", text,
		                 text);
	for (uint32_t port = 0; port < spec->port_count; port++) {
		for (uint32_t i = 0; i < spec->ports[port].address_count; i++) {
			const struct ip_prefix *subnet = &spec->ports[port].addresses[i];

			if (subnet->length > longest && ip_prefix_contains(subnet, via)) {
				longest = subnet->length;
				found = (int)port;
			}
		}
	}
	if (found < 0)
		error_set(error, "next hop %s is in no subnet of switch '%s'", text, spec->name);
	return found;
}

/* ADDRESS, ADDRESS%PORT, or PORT for a prefix on that port's own link. */
static int read_next_hop(const struct switch_spec *spec, const char *word, struct fib_next_hop *hop,
                         struct swerve_error *error)
{
	const char *zone = strchr(word, '%');
	g_autofree char *address = zone != NULL ? g_strndup(word, zone - word) : g_strdup(word);
	int port = network_find_port(spec, word);

	if (port < 0 && !ip_parse(address, &hop->via))
		return error_set(
			error, "the next hop must be an IP address or a port, not '%.100s'", word);
	if (port < 0)
		port = zone != NULL ? control_find_port(spec, zone + 1, error)
		                    : port_beside(spec, &hop->via, error);
	if (port < 0)
		return -1;
	if (spec->ports[port].role != PORT_ROUTED)
		return error_set(error, "port '%s' has no 'address', so a route cannot leave by it",
		                 spec->ports[port].name);
	if (spec->ports[port].relationship != RELATIONSHIP_NONE)
		return error_set(error, "port '%s' is external: use 'announce' and 'withdraw'",
		                 spec->ports[port].name);
	hop->port = (uint16_t)port;
	return 0;
}

int change_static_routes(const struct control_target *target, const char *const *words,
                         GString *reply, struct swerve_error *error)
{
	struct swerve_switch *sw = target->sw;
	g_autoptr(GArray) list = g_array_new(FALSE, FALSE, sizeof(struct ip_prefix));
	struct fib_next_hop hop = {.kind = FIB_STATIC, .sw = sw->index, .by_operator = true};
	char via[IP_TEXT_BYTES];

	if (read_prefixes(words[2], list, error) < 0 ||
	    read_next_hop(sw->spec, words[3], &hop, error) < 0)
		return -1;

	const struct ip_prefix *prefixes = (const struct ip_prefix *)list->data;
	const struct port_spec *port = &sw->spec->ports[hop.port];

	/* Of a prefix, the check reads only the family. */
	for (guint i = 0; hop.via.family != IP_NONE && i < list->len; i++)
		if ((i == 0 || prefixes[i].address.family != hop.via.family) &&
		    port_check_gateway(port, &prefixes[i], &hop.via, error) < 0)
			return -1;
	if ((strcmp(words[1], "add") == 0 ? routes_add : routes_delete)(sw, prefixes, list->len,
	                                                                &hop, error) < 0)
		return -1;
	show_row(reply,
	         json_pack("{s:i, s:s, s:s?}", "routes", list->len, "port", port->name, "via",
	                   hop.via.family != IP_NONE ? ip_format(&hop.via, via) : NULL));
	return 0;
}
