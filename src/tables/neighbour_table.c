#include "tables/neighbour_table.h"

#include <stdlib.h>
#include <string.h>

#include <glib.h>

#include "util/hash_table.h"

/*
 * TIMER is when the next probe is due, and then how many went unanswered. Ageing writes only
 * that, and learning writes it last, so a neighbour that has just spoken is never forgotten.
 */
enum value {
	MAC,
	TIMER,
	PROTECTED_UNTIL_MS
};

#define PROBE_BITS 8
#define FORGOTTEN (NEIGHBOUR_MAX_PROBES + 1) /* as a number of probes */

static const struct hash_shape shape = {2, 2, 3, .window = 32};

struct neighbour_table {
	struct hash_table entries;
	struct neighbour_spec *statics; /* sorted by address */
	uint32_t static_count;
};

static uint64_t timer_of(uint64_t probe_at_ms, uint32_t probes)
{
	return probe_at_ms << PROBE_BITS | probes;
}

static uint32_t probes_of(const uint64_t *values)
{
	return values[TIMER] % (1U << PROBE_BITS);
}

static uint64_t probe_at_ms_of(const uint64_t *values)
{
	return values[TIMER] >> PROBE_BITS;
}

static int compare_addresses(const void *a, const void *b)
{
	return memcmp(a, b, sizeof(struct ip_address));
}

struct neighbour_table *neighbour_table_create(const struct port_spec *port, uint32_t capacity)
{
	struct neighbour_table *table = g_new0(struct neighbour_table, 1);

	hash_table_init(&table->entries, shape, 2 * capacity);
	table->static_count = port->neighbour_count;
	table->statics =
		g_memdup2(port->neighbours, port->neighbour_count * sizeof(*table->statics));
	if (table->static_count > 0)
		qsort(table->statics, table->static_count, sizeof(*table->statics),
		      compare_addresses);
	return table;
}

void neighbour_table_free(struct neighbour_table *table)
{
	if (table == NULL)
		return;
	hash_table_clear(&table->entries);
	g_free(table->statics);
	g_free(table);
}

static const struct neighbour_spec *find_static(const struct neighbour_table *table,
                                                const struct ip_address *address)
{
	if (table->static_count == 0)
		return NULL;
	return bsearch(address, table->statics, table->static_count, sizeof(*table->statics),
	               compare_addresses);
}

/* An IPv4 address goes in the last bytes, where ::/96 keeps it apart from any IPv6 neighbour. */
static void write_key(const struct ip_address *address, uint64_t key[2])
{
	memcpy(key, address->bytes, sizeof(address->bytes));
	if (address->family == IP_V4) {
		key[1] = GUINT64_SWAP_LE_BE(key[0]);
		key[0] = 0;
	}
}

static struct ip_address address_of(const uint64_t key[2])
{
	struct ip_address address = {.family = key[0] == 0 ? IP_V4 : IP_V6};
	const uint64_t ipv4[2] = {GUINT64_SWAP_LE_BE(key[1]), 0};

	memcpy(address.bytes, key[0] == 0 ? ipv4 : key, sizeof(address.bytes));
	return address;
}

enum neighbour_state neighbour_use(struct neighbour_table *table, const struct ip_address *address,
                                   uint64_t now_ms, struct mac *mac)
{
	const struct neighbour_spec *fixed = find_static(table, address);
	struct hash_entry entry;
	uint64_t key[2];

	if (fixed != NULL) {
		*mac = fixed->mac;
		return NEIGHBOUR_KNOWN;
	}
	write_key(address, key);
	if (!hash_find(&table->entries, shape, key, &entry) || probes_of(entry.values) == FORGOTTEN)
		return NEIGHBOUR_UNKNOWN;
	memcpy(mac, &entry.values[MAC], sizeof(*mac));
	/* Written seldom, so that workers can share the cache line. */
	if (entry.values[PROTECTED_UNTIL_MS] < now_ms + NEIGHBOUR_PROTECTED_MS)
		hash_update(&table->entries, shape, &entry, PROTECTED_UNTIL_MS,
		            now_ms + NEIGHBOUR_PROTECTED_MS + NEIGHBOUR_RETRANSMIT_MS);

	const uint32_t probes = probes_of(entry.values) + 1;

	/* A worker that loses this race leaves the probe to the one that won it. */
	if (now_ms < probe_at_ms_of(entry.values) ||
	    !hash_update(&table->entries, shape, &entry, TIMER,
	                 timer_of(now_ms + NEIGHBOUR_RETRANSMIT_MS, probes)))
		return NEIGHBOUR_KNOWN;
	if (probes == FORGOTTEN)
		return NEIGHBOUR_UNKNOWN;
	return probes == 1 ? NEIGHBOUR_PROBE_UNICAST : NEIGHBOUR_PROBE_MULTICAST;
}

/* Of those not in use, the one that was heard from longest ago gives way. */
static uint64_t staleness(const uint64_t *values, uint64_t now_ms)
{
	if (probes_of(values) == FORGOTTEN)
		return HASH_FREE;
	return values[PROTECTED_UNTIL_MS] <= now_ms ? HASH_FREE - 1 - probe_at_ms_of(values) : 0;
}

bool neighbour_learn(struct neighbour_table *table, const struct ip_address *address,
                     const struct mac *mac, unsigned evidence, uint64_t now_ms)
{
	const uint64_t timer =
		timer_of(now_ms + (evidence & EVIDENCE_CONFIRMS ? NEIGHBOUR_REACHABLE_MS
	                                                        : NEIGHBOUR_FIRST_PROBE_MS),
	                 0);
	bool changed = false;
	uint64_t word = 0;
	uint64_t key[2];

	memcpy(&word, mac, sizeof(*mac));
	if (word == 0 || find_static(table, address) != NULL)
		return false;
	write_key(address, key);

	/* It goes round again only because another worker has got further. */
	for (bool done = false; !done;) {
		struct hash_entry entry;

		if (!hash_find(&table->entries, shape, key, &entry)) {
			entry = (struct hash_entry){.values = {[MAC] = word, [TIMER] = timer}};
			done = !(evidence & EVIDENCE_CREATES) ||
			       hash_insert(&table->entries, shape, key, &entry, staleness,
			                   now_ms) != HASH_RACED;
			continue;
		}

		const bool differs = entry.values[MAC] != word;
		unsigned needed = differs || changed ? EVIDENCE_OVERRIDES : EVIDENCE_CONFIRMS;

		if (probes_of(entry.values) == FORGOTTEN)
			needed = EVIDENCE_CREATES | (changed ? EVIDENCE_OVERRIDES : 0);
		if (!(evidence & needed))
			break;
		changed |= differs;
		done = (!differs || hash_update(&table->entries, shape, &entry, MAC, word)) &&
		       hash_update(&table->entries, shape, &entry, TIMER, timer);
	}
	return changed;
}

bool neighbour_next(const struct neighbour_table *table, size_t *cursor,
                    struct learned_neighbour *found)
{
	while (*cursor <= table->entries.mask) {
		struct hash_entry entry;
		uint64_t key[2];

		if (!hash_read(&table->entries, shape, (uint32_t)(*cursor)++, key, &entry) ||
		    probes_of(entry.values) == FORGOTTEN)
			continue;
		found->who.address = address_of(key);
		memcpy(&found->who.mac, &entry.values[MAC], MAC_BYTES);
		found->probe_at_ms = probe_at_ms_of(entry.values);
		found->probes = probes_of(entry.values);
		return true;
	}
	return false;
}
