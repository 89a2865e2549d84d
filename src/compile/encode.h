/* Turns a declared policy into what the header carries. Any thread may call these. */
#ifndef SWERVE_COMPILE_ENCODE_H
#define SWERVE_COMPILE_ENCODE_H

#include "header/policy.h"
#include "model/policy.h"

size_t policy_encoded_bytes(const struct policy_spec *spec);
void policy_encode(const struct policy_spec *spec, uint16_t id, struct wire_policy *policy);

#endif
