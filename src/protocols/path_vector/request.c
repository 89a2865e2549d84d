/* Checks what the operator announces and withdraws, on the control thread. */
#include "protocols/path_vector/state.h"
#include "util/mailbox.h"

/* Whether the request changes a route that exists. */
static bool is_known(const struct swerve_switch *sw, const struct external_request *request)
{
	const struct external_routes *routes = sw->convergence->externals;
	const struct external_id id = external_request_id(sw, request);
	struct external_route route;

	for (unsigned cursor = 0; external_next_by_port(routes, &id, &cursor, &route);)
		if (route.value.state != EXTERNAL_WITHDRAWN &&
		    (request->as_path_length == 0 || ip_equal(&route.id.via, &request->via)))
			return true;
	return false;
}

static int check_room(const struct swerve_switch *sw, struct swerve_error *error)
{
	const unsigned share = network_external_share(sw->network);

	if (sw->convergence->own_externals < share)
		return 0;
	return error_set(error, "too many external routes at switch '%s': the limit is %u",
	                 sw->spec->name, share);
}

const struct external_routes *convergence_externals(const struct swerve_switch *sw)
{
	return sw->convergence != NULL ? sw->convergence->externals : NULL;
}

bool external_requests_are_served(const struct swerve_switch *sw)
{
	return atomic_load(&sw->convergence->requests_waiting) == 0 &&
	       !atomic_load(&sw->convergence->learned.routes_lag);
}

int external_request(struct swerve_switch *sw, const struct external_request *request,
                     struct swerve_error *error)
{
	const struct port_spec *port = &sw->spec->ports[request->port];
	const struct ip_prefix network = ip_prefix_network(request->prefix);
	char text[IP_TEXT_BYTES];

	ip_prefix_format(&network, text);
	if (port->relationship == RELATIONSHIP_NONE)
		return error_set(error, "port '%s' has no 'relationship', so it is not external",
		                 port->name);
	if (!ip_equal(&network.address, &request->prefix.address))
		return error_set(error, "the prefix has bits set past its length: did you mean %s?",
		                 text);
	if (request->as_path_length == 0 && !is_known(sw, request))
		return error_set(error, "port '%s' has no route to %s", port->name, text);
	if (request->as_path_length != 0 &&
	    (port_check_gateway(port, &request->prefix, &request->via, error) < 0 ||
	     (!is_known(sw, request) && check_room(sw, error) < 0)))
		return -1;

	atomic_fetch_add(&sw->convergence->requests_waiting, 1);
	if (!mailbox_put(sw->convergence->requests, request)) {
		atomic_fetch_sub(&sw->convergence->requests_waiting, 1);
		return error_set(error, "the main worker is not taking requests");
	}
	switch_wake_main(sw);
	return 0;
}
