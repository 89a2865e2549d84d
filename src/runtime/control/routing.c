#include "runtime/control/routing.h"

#include <string.h>

#include "compile/route_changes.h"
#include "protocols/path_vector/path_vector.h"
#include "runtime/control/show.h"
#include "tables/egress.h"

#define PATIENCE_US (2 * G_USEC_PER_SEC)
#define POLL_US 200

static json_t *show_cost(const struct swerve_switch *sw, unsigned destination)
{
	uint32_t cost = fabric_distance(sw->fabric, destination);

	return cost < COST_UNKNOWN ? json_integer(cost) : json_null();
}

static json_t *show_route(const struct swerve_switch *sw, const struct ip_prefix *prefix,
                          const struct fib_next_hop *hop)
{
	const struct switch_spec *egress = &sw->config->network->switches[hop->sw];
	char prefix_text[IP_TEXT_BYTES];
	char via_text[IP_TEXT_BYTES];

	return json_pack("{s:s, s:s, s:s, s:s?, s:s?, s:o}", "prefix",
	                 ip_prefix_format(prefix, prefix_text), "kind", fib_kind_name(hop->kind),
	                 "switch", egress->name, "port",
	                 hop->port < egress->port_count ? egress->ports[hop->port].name : NULL,
	                 "via", hop->via.family == IP_NONE ? NULL : ip_format(&hop->via, via_text),
	                 "cost", show_cost(sw, hop->sw));
}

/* A route and its state, copied out so that the table need not be held while it is printed. */
struct listed_route {
	struct ip_prefix prefix;
	struct fib_next_hop next_hop;
	const char *state; /* NULL unless it is external */
};

static const char *state_of(const struct swerve_switch *sw, const struct fib *fib,
                            const struct external_route *route)
{
	const struct fib_target *target = fib_target(fib, fib_get(fib, &route->id.prefix));
	const struct fib_next_hop hop = external_next_hop(route);
	const int place = fib_target_find(target, &hop);

	if (route->value.state != EXTERNAL_ANNOUNCED)
		return route->value.state == EXTERNAL_WITHDRAWN ? "withdrawn" : "port-down";
	if (fabric_distance(sw->fabric, hop.sw) == COST_UNREACHABLE)
		return "unreachable";
	return place >= 0 && &target->next_hops[place] == egress_best(sw->fabric,
	                                                              switch_live_ports(sw), target,
	                                                              (union ingress){.bits = 0})
	               ? "best"
	               : "backup";
}

static int compare_routes(const void *left, const void *right)
{
	const struct listed_route *a = left;
	const struct listed_route *b = right;
	int order = a->prefix.address.family - b->prefix.address.family;

	if (order == 0)
		order = memcmp(&a->prefix, &b->prefix, sizeof(a->prefix));
	if (order == 0)
		order = a->next_hop.sw - b->next_hop.sw;
	return order != 0 ? order : a->next_hop.port - b->next_hop.port;
}

/* Of one prefix, or of all if it is NULL. */
static void list_external(const struct swerve_switch *sw, const struct fib *fib,
                          const struct ip_prefix *prefix, GArray *rows)
{
	const struct external_routes *routes = convergence_externals(sw);
	const guint first = rows->len;
	struct external_route route;

	for (uint32_t slot = 0; routes != NULL && slot < EXTERNAL_SLOTS; slot++) {
		if (!external_at(routes, slot, &route) ||
		    (prefix != NULL && memcmp(prefix, &route.id.prefix, sizeof(*prefix)) != 0))
			continue;

		const struct listed_route row = {route.id.prefix, external_next_hop(&route),
		                                 state_of(sw, fib, &route)};

		g_array_append_val(rows, row);
	}
	if (rows->len > first)
		qsort(&g_array_index(rows, struct listed_route, first), rows->len - first,
		      sizeof(struct listed_route), compare_routes);
}

static void list_internal(const struct fib *fib, GArray *rows)
{
	g_autoptr(GArray) routes = fib_list(fib);

	for (guint i = 0; i < routes->len; i++) {
		const struct fib_route *route = &g_array_index(routes, struct fib_route, i);
		const struct fib_target *target = fib_target(fib, route->target);

		for (uint32_t hop = 0; hop < target->count; hop++)
			g_array_append_vals(
				rows,
				&(struct listed_route){route->prefix, target->next_hops[hop], NULL},
				1);
	}
}

/* The external routes to one prefix, or with NULL every route. */
static void show_some_routes(struct swerve_switch *sw, const struct ip_prefix *prefix,
                             GString *reply)
{
	g_autoptr(GArray) rows = g_array_new(FALSE, FALSE, sizeof(struct listed_route));
	const struct fib *fib = routes_hold(sw);

	if (prefix == NULL)
		list_internal(fib, rows);
	list_external(sw, fib, prefix, rows);
	routes_let_go(sw->config);

	for (guint i = 0; i < rows->len; i++) {
		const struct listed_route *route = &g_array_index(rows, struct listed_route, i);
		const struct fib_next_hop *hop = &route->next_hop;
		json_t *row = show_route(sw, &route->prefix, hop);

		if (route->state != NULL)
			json_object_set_new(row, "state", json_string(route->state));
		if (route->state != NULL && strcmp(route->state, "withdrawn") != 0)
			json_object_update_new(row,
			                       json_pack("{s:s, s:i}", "relationship",
			                                 relationship_names[hop->relationship],
			                                 "as_path_length", hop->as_path_length));
		show_row(reply, row);
	}
}

void show_routes(const struct control_target *target, GString *reply)
{
	show_some_routes(target->sw, NULL, reply);
}

static json_t *show_path(const struct swerve_switch *sw, unsigned destination)
{
	const struct primary *primary = &sw->fabric->primaries.destinations[destination];
	struct portset slots = {0};
	json_t *ports = json_array();
	bool settled = true;

	if (sw->fabric->learned != NULL)
		slots = portset_load(sw->fabric->learned->paths[destination].slots);
	for (unsigned i = 0; sw->fabric->learned == NULL && i < primary->count; i++)
		portset_add(&slots, sw->fabric->primaries.slots[primary->first + i]);
	PORTSET_FOREACH (slot, slots) {
		unsigned port = sw->spec->slot_ports[slot];

		json_array_append_new(ports, json_string(sw->spec->ports[port].name));
		settled &= sw->fabric->learned == NULL ||
		           atomic_load(&sw->fabric->learned->in_step[slot]);
	}

	const char *state = sw->fabric->learned == NULL ? "static" : "converging";

	if (fabric_distance(sw->fabric, destination) == COST_UNREACHABLE)
		state = "unreachable";
	else if (sw->fabric->learned != NULL && settled && !portset_is_empty(slots))
		state = "converged";
	return json_pack("{s:s, s:s, s:o, s:o}", "switch", sw->network->switches[destination].name,
	                 "state", state, "cost", show_cost(sw, destination), "ports", ports);
}

void show_paths(const struct control_target *target, GString *reply)
{
	for (unsigned i = 0; i < target->sw->network->switch_count; i++) {
		if (i != target->sw->index)
			show_row(reply, show_path(target->sw, i));
	}
}

static int read_request(const struct switch_spec *spec, const char *const *words,
                        struct external_request *request, struct swerve_error *error)
{
	int port = control_find_port(spec, words[2], error);
	guint64 length = 0;

	if (!ip_prefix_parse(words[1], &request->prefix))
		return error_set(error, "'%s' is not a prefix such as 198.18.1.0/24", words[1]);
	if (port < 0)
		return -1;
	if (words[3] != NULL && !ip_parse(words[3], &request->via))
		return error_set(error, "the next hop must be an IP address, not '%s'", words[3]);
	if (words[3] != NULL &&
	    !g_ascii_string_to_unsigned(words[4], 10, 1, MAX_AS_PATH_LENGTH, &length, NULL))
		return error_set(error,
		                 "the AS path length must be a number from 1 to %d, not '%s'",
		                 MAX_AS_PATH_LENGTH, words[4]);
	request->port = (uint16_t)port;
	request->as_path_length = (uint8_t)length;
	return 0;
}

int change_external_route(const struct control_target *target, const char *const *words,
                          GString *reply, struct swerve_error *error)
{
	struct swerve_switch *sw = target->sw;
	struct external_request request = {0};
	const int64_t deadline_us = g_get_monotonic_time() + PATIENCE_US;

	if (read_request(sw->spec, words, &request, error) < 0 ||
	    external_request(sw, &request, error) < 0)
		return -1;
	while (!external_requests_are_served(sw)) {
		if (g_get_monotonic_time() > deadline_us)
			return error_set(error,
			                 "the main worker is stalled: it will apply the change "
			                 "when it runs again");
		g_usleep(POLL_US);
	}
	show_some_routes(sw, &request.prefix, reply);
	return 0;
}
