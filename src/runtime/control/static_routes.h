/* `ctl route add` and `ctl route delete`. For the control thread. */
#ifndef SWERVE_RUNTIME_CONTROL_STATIC_ROUTES_H
#define SWERVE_RUNTIME_CONTROL_STATIC_ROUTES_H

#include "runtime/control/commands.h"

int change_static_routes(const struct control_target *target, const char *const *words,
                         GString *reply, struct swerve_error *error);

#endif
