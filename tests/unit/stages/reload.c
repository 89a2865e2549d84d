#include "reload.h"

#include "compile/route_changes.h"
#include "compile/running_config.h"
#include "compile/swap.h"
#include "config/config.h"
#include "config/restart.h"

struct swerve_network *reload(struct swerve_switch *sw, const char *yaml,
                              void (*wait_for_workers)(void *context), void *context)
{
	const struct config_overrides overrides = {.policy_room = sw->network->policy_room};
	struct swerve_error error;
	struct swerve_network *network =
		config_parse("test.yaml", yaml, strlen(yaml), &overrides, &error);

	if (network == NULL || restart_check(sw->network, network, sw->index, &error) < 0)
		g_error("%s", error.message);

	const struct switch_spec *spec = &network->switches[sw->index];
	struct running_config *old = sw->config;
	struct running_config *config = running_config_create(network, sw->index, old);
	struct origins origins = origins_by_identity(sw->tables->spec, spec);

	routes_hold(sw);
	routes_carry_over(old, config);
	sw->config = config;

	struct swap swap = swap_begin(sw, spec);

	if (wait_for_workers != NULL)
		wait_for_workers(context);
	swap_end(&swap, &origins);
	origins_free(&origins);
	running_config_free(old);
	return network;
}
