/*
 * Keeps the addresses of bridged frames while they are inside a middlebox. All workers read and
 * write it without locks, since a frame may come back to any of them.
 */
#ifndef SWERVE_TABLES_MAC_PAIRS_H
#define SWERVE_TABLES_MAC_PAIRS_H

#include "util/address.h"

struct mac_pairs *mac_pairs_create(void);
void mac_pairs_free(struct mac_pairs *pairs);

/* Returns a token of 40 bits, which is always the same for one pair. */
uint64_t mac_pairs_put(struct mac_pairs *pairs, const struct mac macs[2]);
/* Returns false if the token's pair was never put, or newer ones have pushed it out. */
bool mac_pairs_get(const struct mac_pairs *pairs, uint64_t token, struct mac macs[2]);

#endif
