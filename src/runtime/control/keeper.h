/*
 * The keepers: a thread for each port whose device can fail or be slow to answer, so that neither
 * holds up any other port. A keeper asks for a link that the monitor must not wait for. When its
 * device is reset, hangs or is removed, it lets go of it, and takes it up again as soon as it can.
 * These calls are for the control thread.
 */
#ifndef SWERVE_RUNTIME_CONTROL_KEEPER_H
#define SWERVE_RUNTIME_CONTROL_KEEPER_H

#include <event2/event.h>

#include "runtime/datapath/datapath.h"

struct keepers *keepers_start(struct event_base *loop, struct ports *ports,
                              struct datapath *datapath, struct swerve_error *error);
/* Takes NULL. A port whose driver does not return is marked as abandoned. */
void keepers_stop(struct keepers *keepers);

#endif
