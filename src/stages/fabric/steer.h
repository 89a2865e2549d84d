/* Next-hop preferences and weights (D2R, 6.2 and 6.3). Runs on the workers. */
#ifndef SWERVE_STAGES_FABRIC_STEER_H
#define SWERVE_STAGES_FABRIC_STEER_H

#include "header/policy.h"
#include "stages/fabric/choose.h"

/*
 * choose_repair() for a packet with a policy and a goal: by a neighbour that the policy names for
 * this switch if one leads on, and by any way if not. It notes in the policy which it has tried.
 */
enum drop_reason steer(struct fabric_worker *self, struct header *header,
                       struct wire_policy *policy, struct repair *repair, struct goal *goal);

#endif
