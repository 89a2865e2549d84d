#include "tables/external_routes.h"

/* The `via` comes last, and is not hashed, so that a withdrawal finds the routes by any. */
union key {
	struct {
		struct ip_prefix prefix;
		struct endpoint at;
		uint16_t unused;
		uint8_t via[16]; /* zero if the prefix is on the port's own link */
	};
	uint64_t words[5];
};

/* STATE is the sequence number and the value. PLACING is when it was written, and `installed`. */
enum value {
	STATE,
	PLACING
};

#define HASHED_WORDS 3

static const struct hash_shape shape = {5, HASHED_WORDS, 2, .window = 256};

_Static_assert(offsetof(union key, via) == HASHED_WORDS * sizeof(uint64_t) &&
                       sizeof(union key) == 5 * sizeof(uint64_t),
               "a key has no padding");

static union key key_of(const struct external_id *id)
{
	union key key = {.prefix = id->prefix, .at = id->at};

	memcpy(key.via, id->via.bytes, sizeof(key.via));
	return key;
}

static struct external_value value_of(const uint64_t *values)
{
	const uint32_t word = (uint32_t)values[STATE];
	struct external_value value;

	memcpy(&value, &word, sizeof(value));
	return value;
}

static struct external_route route_of(const union key *key, const struct hash_entry *entry)
{
	struct external_route route = {
		.id = {.prefix = key->prefix, .at = key->at},
		.value = value_of(entry->values),
		.sequence = (uint32_t)(entry->values[STATE] >> 32),
		.installed = entry->values[PLACING] % 2,
		.slot = entry->slot,
	};

	memcpy(route.id.via.bytes, key->via, sizeof(key->via));
	if (lpm_key_of(key->via) != 0)
		route.id.via.family = key->prefix.address.family;
	return route;
}

bool external_at(const struct external_routes *routes, uint32_t slot, struct external_route *route)
{
	struct hash_entry entry;
	union key key;

	if (!hash_read(&routes->entries, shape, slot, key.words, &entry))
		return false;
	*route = route_of(&key, &entry);
	return true;
}

bool external_find(const struct external_routes *routes, const struct external_id *id,
                   struct external_route *route)
{
	const union key key = key_of(id);
	struct hash_entry entry;

	if (!hash_find(&routes->entries, shape, key.words, &entry))
		return false;
	*route = route_of(&key, &entry);
	return true;
}

bool external_next_by_port(const struct external_routes *routes, const struct external_id *id,
                           unsigned *cursor, struct external_route *route)
{
	const union key wanted = key_of(id);
	const uint32_t first = hash_first_slot(&routes->entries, shape, wanted.words);

	while (*cursor < shape.window) {
		struct hash_entry entry;
		union key key;

		if (hash_read(&routes->entries, shape, (first + (*cursor)++) % EXTERNAL_SLOTS,
		              key.words, &entry) &&
		    memcmp(key.words, wanted.words, HASHED_WORDS * sizeof(uint64_t)) == 0) {
			*route = route_of(&key, &entry);
			return true;
		}
		if (entry.version == 0)
			break;
	}
	return false;
}

/* The one that was withdrawn longest ago gives way. */
static uint64_t staleness(const uint64_t *values, uint64_t displaces)
{
	return displaces && value_of(values).state == EXTERNAL_WITHDRAWN && values[PLACING] % 2 == 0
	               ? HASH_FREE - 1 - values[PLACING]
	               : 0;
}

bool external_add(struct external_routes *routes, const struct external_id *id, bool displaces,
                  struct external_route *route)
{
	const union key key = key_of(id);
	struct hash_entry entry = {0};

	if (hash_insert(&routes->entries, shape, key.words, &entry, staleness, displaces) !=
	    HASH_INSERTED)
		return false;
	routes->used[entry.slot / 64] |= UINT64_C(1) << entry.slot % 64;
	*route = route_of(&key, &entry);
	return true;
}

void external_store(struct external_routes *routes, const struct external_route *route)
{
	struct hash_entry entry;
	union key key;
	uint32_t value;

	memcpy(&value, &route->value, sizeof(value));
	hash_read(&routes->entries, shape, route->slot, key.words, &entry);
	hash_update(&routes->entries, shape, &entry, STATE,
	            (uint64_t)route->sequence << 32 | value);
	hash_update(&routes->entries, shape, &entry, PLACING,
	            2 * ++routes->writes + route->installed);
}

static void add_from_file(struct external_routes *routes, const struct switch_spec *spec,
                          uint16_t sw)
{
	for (uint32_t i = 0; i < spec->route_count; i++) {
		const struct route_spec *given = &spec->routes[i];
		const struct external_id id = {given->prefix, {sw, given->port}, given->via};
		struct external_route route;

		if (given->as_path_length == 0 || !external_add(routes, &id, false, &route))
			continue;
		route.value = (struct external_value){
			.state = EXTERNAL_ANNOUNCED,
			.relationship = (uint8_t)spec->ports[given->port].relationship,
			.as_path_length = (uint8_t)given->as_path_length,
		};
		route.installed = true;
		external_store(routes, &route);
	}
}

struct external_routes *external_routes_create(const struct swerve_network *network)
{
	struct external_routes *routes = g_new0(struct external_routes, 1);

	hash_table_init(&routes->entries, shape, EXTERNAL_SLOTS);
	for (uint32_t sw = 0; sw < network->switch_count; sw++)
		add_from_file(routes, &network->switches[sw], (uint16_t)sw);
	return routes;
}

void external_routes_free(struct external_routes *routes)
{
	if (routes != NULL)
		hash_table_clear(&routes->entries);
	g_free(routes);
}
