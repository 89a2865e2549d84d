#include "runtime/control/rules.h"

#include "compile/swap.h"
#include "runtime/openflow/channel.h"
#include "tables/rules.h"

int control_replace_rules(const struct control_target *target, const struct switch_spec *spec,
                          struct swerve_error *error)
{
	if (target->openflow != NULL)
		return channel_reload(target->openflow, spec, error);

	struct origins origins = origins_by_identity(target->sw->tables->spec, spec);
	struct swap swap = swap_begin(target->sw, spec);

	datapath_synchronize(target->datapath);
	swap_end(&swap, &origins);
	origins_free(&origins);
	return 0;
}
