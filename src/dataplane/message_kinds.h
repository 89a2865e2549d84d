/* Every control message, and the protocol that takes it. */
#ifndef SWERVE_DATAPLANE_MESSAGE_KINDS_H
#define SWERVE_DATAPLANE_MESSAGE_KINDS_H

#include "protocols/messages/messages.h"

/* By enum message_type. */
extern const struct message_kind message_kinds[MESSAGE_TYPES];

#endif
