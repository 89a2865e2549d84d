#include "compile/route_changes.h"

#include "tables/external_routes.h"

/* The main worker holds the table for microseconds at a time. */
#define HOLD_POLL_US 20

static bool came_from_no_file(const struct fib_next_hop *hop)
{
	return hop->kind == FIB_EXTERNAL || hop->by_operator;
}

static bool is_an_address(const struct fib *fib, const struct ip_prefix *prefix)
{
	const struct fib_target *target = fib_target(fib, fib_get(fib, prefix));

	return target->count > 0 && target->next_hops[0].kind == FIB_LOCAL;
}

static struct fib *copy_of(const struct fib *from, bool with_external)
{
	const size_t room = from->route_count + MAX_ROUTES + EXTERNAL_SLOTS;
	g_autoptr(GArray) routes = fib_list(from);
	struct fib *fib = fib_create(room, room);

	for (guint i = 0; i < routes->len; i++) {
		const struct fib_route *route = &g_array_index(routes, struct fib_route, i);
		const struct fib_target *target = fib_target(from, route->target);

		fib_set(fib, &route->prefix, target->next_hops,
		        with_external ? fib_target_size(target) : target->count);
	}
	return fib;
}

void routes_make_own(struct swerve_switch *sw)
{
	if (sw->config->own_fib != NULL)
		return;
	sw->config->own_fib = copy_of(sw->config->network->fib, true);
	atomic_fetch_add(&sw->generation, 1);
}

const struct fib *routes_hold(struct swerve_switch *sw)
{
	while (sw->config->own_fib != NULL && !fib_try_hold(sw->config->own_fib, sw->readers))
		g_usleep(HOLD_POLL_US);
	return config_fib(sw->config);
}

void routes_let_go(const struct running_config *config)
{
	if (config->own_fib != NULL)
		fib_let_go(config->own_fib);
}

void routes_carry_over(const struct running_config *from, struct running_config *to)
{
	const struct fib *old = from->own_fib;

	if (old == NULL)
		return;

	g_autoptr(GArray) routes = fib_list(old);
	struct fib *fib = copy_of(to->network->fib, false);

	for (guint i = 0; i < routes->len; i++) {
		const struct fib_route *route = &g_array_index(routes, struct fib_route, i);
		const struct fib_target *target = fib_target(old, route->target);

		for (uint32_t n = 0; n < fib_target_size(target); n++) {
			const struct fib_next_hop *hop = &target->next_hops[n];

			/* A route that the file now has is the file's. */
			if (came_from_no_file(hop) &&
			    fib_target_find(fib_target(fib, fib_get(fib, &route->prefix)), hop) <
			            0 &&
			    (hop->kind == FIB_EXTERNAL || !is_an_address(fib, &route->prefix)))
				fib_add(fib, &route->prefix, hop);
		}
	}
	to->own_fib = fib;
}

/* Returns why a route cannot be added, or NULL. */
static const char *add_one(struct fib *fib, uint32_t most_routes, const struct ip_prefix *prefix,
                           const struct fib_next_hop *next_hop)
{
	if (is_an_address(fib, prefix))
		return "is the address of a switch's port";
	if (fib_target_find(fib_target(fib, fib_get(fib, prefix)), next_hop) >= 0)
		return "already has this route";
	if (fib->route_count >= most_routes)
		return "is past the limit of " G_STRINGIFY(MAX_ROUTES) " routes beside the file's";

	const enum fib_result result = fib_add(fib, prefix, next_hop);

	if (result == FIB_TOO_MANY)
		return "is past the limit of " G_STRINGIFY(
			MAX_NEXT_HOPS) " routes to a prefix on one switch";
	return result == FIB_DONE ? NULL : "finds no memory left for routes";
}

static int refuse(const struct ip_prefix *prefix, const char *fault, struct swerve_error *error)
{
	char text[IP_TEXT_BYTES];

	return error_set(error, "%s %s", ip_prefix_format(prefix, text), fault);
}

int routes_add(struct swerve_switch *sw, const struct ip_prefix *prefixes, size_t count,
               const struct fib_next_hop *next_hop, struct swerve_error *error)
{
	const uint32_t most_routes = sw->config->network->fib->route_count + MAX_ROUTES;
	const char *fault = NULL;
	size_t done = 0;

	routes_make_own(sw);
	routes_hold(sw);

	struct fib *fib = sw->config->own_fib;

	while (done < count &&
	       (fault = add_one(fib, most_routes, &prefixes[done], next_hop)) == NULL)
		done++;
	for (size_t i = 0; fault != NULL && i < done; i++)
		fib_remove(fib, &prefixes[i], next_hop);
	routes_let_go(sw->config);
	return fault != NULL ? refuse(&prefixes[done], fault, error) : 0;
}

int routes_delete(struct swerve_switch *sw, const struct ip_prefix *prefixes, size_t count,
                  const struct fib_next_hop *next_hop, struct swerve_error *error)
{
	int result = 0;

	routes_make_own(sw);
	routes_hold(sw);

	struct fib *fib = sw->config->own_fib;

	for (size_t i = 0; i < count && result == 0; i++)
		if (fib_target_find(fib_target(fib, fib_get(fib, &prefixes[i])), next_hop) < 0)
			result = refuse(&prefixes[i], "has no such route", error);
	for (size_t i = 0; i < count && result == 0; i++)
		if (fib_remove(fib, &prefixes[i], next_hop) == FIB_NO_MEMORY)
			result = refuse(
				&prefixes[i],
				"finds no memory left for routes, and stays with those after it",
				error);
	routes_let_go(sw->config);
	return result;
}
