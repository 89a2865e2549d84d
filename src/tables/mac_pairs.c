#include "tables/mac_pairs.h"

#include <string.h>

#include <glib.h>

#include "util/hash_table.h"

#define TOKEN_BITS 40
#define SLOTS 32768

enum value {
	DESTINATION,
	SOURCE,
	SERIAL
};

/* By token, which is a hash of the pair. */
static const struct hash_shape shape = {1, 1, 3, .window = 8};

struct mac_pairs {
	struct hash_table entries;
	_Atomic uint64_t serial;
};

struct mac_pairs *mac_pairs_create(void)
{
	struct mac_pairs *pairs = g_new0(struct mac_pairs, 1);

	hash_table_init(&pairs->entries, shape, SLOTS);
	return pairs;
}

void mac_pairs_free(struct mac_pairs *pairs)
{
	if (pairs != NULL)
		hash_table_clear(&pairs->entries);
	g_free(pairs);
}

/* The oldest entry goes first. */
static uint64_t age(const uint64_t *values, uint64_t argument G_GNUC_UNUSED)
{
	return HASH_FREE - 1 - values[SERIAL];
}

uint64_t mac_pairs_put(struct mac_pairs *pairs, const struct mac macs[2])
{
	struct hash_entry entry = {0};
	struct hash_entry known;

	memcpy(&entry.values[DESTINATION], &macs[0], MAC_BYTES);
	memcpy(&entry.values[SOURCE], &macs[1], MAC_BYTES);

	const uint64_t token =
		hash_mix(hash_mix(0, entry.values[DESTINATION]), entry.values[SOURCE]) >>
		(64 - TOKEN_BITS);

	while (!hash_find(&pairs->entries, shape, &token, &known)) {
		entry.values[SERIAL] = atomic_fetch_add(&pairs->serial, 1);
		if (hash_insert(&pairs->entries, shape, &token, &entry, age, 0) != HASH_RACED)
			break;
	}
	return token;
}

bool mac_pairs_get(const struct mac_pairs *pairs, uint64_t token, struct mac macs[2])
{
	struct hash_entry entry;

	if (!hash_find(&pairs->entries, shape, &token, &entry))
		return false;
	memcpy(&macs[0], &entry.values[DESTINATION], MAC_BYTES);
	memcpy(&macs[1], &entry.values[SOURCE], MAC_BYTES);
	return true;
}
