/* The core's hash table, against an array and under threads. */
#include <pthread.h>

#include <glib.h>

#include "../check.h"
#include "util/hash_table.h"

#define SLOTS 64
#define KEYS 200
#define THREADS 3
#define STEPS 200000

/* The value is 0 once an entry is stale. */
static const struct hash_shape shape = {2, 2, 1, .window = 8};

struct key {
	uint64_t words[2];
};

/* Some keys differ only in their first word, and others only in their second. */
static struct key key_of(unsigned number)
{
	return (struct key){{number / 16, number % 16}};
}

static uint64_t if_zero(const uint64_t *values, uint64_t argument)
{
	return values[0] == 0;
}

static unsigned kept_in_window(const struct hash_table *table, const struct key *key)
{
	const uint32_t first = hash_first_slot(table, shape, key->words);
	unsigned kept = 0;

	for (unsigned step = 0; step < shape.window; step++) {
		struct hash_entry entry;
		struct key other;

		kept += hash_read(table, shape, (first + step) % SLOTS, other.words, &entry) &&
		        entry.values[0] != 0;
	}
	return kept;
}

static void it_agrees_with_an_array(void **state)
{
	g_autoptr(GRand) random = g_rand_new_with_seed(1);
	uint64_t oracle[KEYS] = {0};
	unsigned refusals = 0;
	struct hash_table table;

	hash_table_init(&table, shape, SLOTS);
	for (uint64_t step = 1; step <= STEPS; step++) {
		const unsigned number = g_rand_int(random) % KEYS;
		const uint64_t value = g_rand_int(random) % 3 == 0 ? step : 0;
		const struct key key = key_of(number);
		struct hash_entry entry;
		const bool found = hash_find(&table, shape, key.words, &entry);

		assert_int_equal(found ? entry.values[0] : 0, oracle[number]);
		if (found) {
			assert_true(hash_update(&table, shape, &entry, 0, value));
			assert_int_equal(hash_insert(&table, shape, key.words, &entry, if_zero, 0),
			                 HASH_RACED);
			oracle[number] = value;
		} else if (value != 0) {
			const bool full = kept_in_window(&table, &key) == shape.window;

			entry.values[0] = value;
			assert_int_equal(hash_insert(&table, shape, key.words, &entry, if_zero, 0),
			                 full ? HASH_FULL : HASH_INSERTED);
			oracle[number] = full ? 0 : value;
			refusals += full;
		}
	}
	assert_in_range(refusals, 100, STEPS / 4);
	hash_table_clear(&table);
}

static void a_write_for_an_earlier_key_fails(void **state)
{
	const struct hash_shape narrow = {2, 2, 1, .window = 1};
	struct hash_entry old = {0};
	struct hash_entry entry = {0};
	struct hash_table table;

	hash_table_init(&table, narrow, 1);
	hash_insert(&table, narrow, key_of(1).words, &old, if_zero, 0);
	hash_insert(&table, narrow, key_of(2).words, &entry, if_zero, 0);
	assert_false(hash_update(&table, narrow, &old, 0, 7));
	assert_true(hash_find(&table, narrow, key_of(2).words, &entry));
	assert_int_equal(entry.values[0], 0);
	hash_table_clear(&table);
}

struct race {
	struct hash_table table;
	_Atomic unsigned seed;
	_Atomic unsigned hits;
	_Atomic unsigned wrong;
};

static void run_race(struct race *race, void *(*function)(void *))
{
	pthread_t threads[THREADS];

	for (unsigned i = 0; i < THREADS; i++)
		assert_int_equal(pthread_create(&threads[i], NULL, function, race), 0);
	for (unsigned i = 0; i < THREADS; i++)
		pthread_join(threads[i], NULL);
}

static void *count_up(void *context)
{
	struct race *race = context;
	const struct key key = key_of(1);
	struct hash_entry entry;

	for (unsigned done = 0;
	     done < 5 * STEPS && hash_find(&race->table, shape, key.words, &entry);)
		done += hash_update(&race->table, shape, &entry, 0, entry.values[0] + 1);
	return NULL;
}

static void no_update_is_lost(void **state)
{
	struct hash_entry entry = {0};
	struct race race = {0};

	hash_table_init(&race.table, shape, SLOTS);
	hash_insert(&race.table, shape, key_of(1).words, &entry, if_zero, 0);
	run_race(&race, count_up);
	assert_true(hash_find(&race.table, shape, key_of(1).words, &entry));
	assert_int_equal(entry.values[0], 5 * STEPS * THREADS);
	hash_table_clear(&race.table);
}

static uint64_t at_random(const uint64_t *values, uint64_t salt)
{
	return hash_mix(values[0], salt) | 1;
}

/* Slots keep changing hands. Every value leaves its key's number when divided by KEYS. */
static void *churn(void *context)
{
	struct race *race = context;
	const unsigned seed = race->seed++;
	unsigned hits = 0;

	for (uint64_t step = 0; step < STEPS; step++) {
		const unsigned number = (hash_mix(seed, step) >> 8) % KEYS;
		const struct key key = key_of(number);
		struct hash_entry entry;

		if (hash_find(&race->table, shape, key.words, &entry)) {
			hits++;
			if (entry.values[0] % KEYS != number)
				race->wrong++;
			hash_update(&race->table, shape, &entry, 0, step * KEYS + number);
		} else {
			entry.values[0] = number;
			hash_insert(&race->table, shape, key.words, &entry, at_random, step);
		}
	}
	race->hits += hits;
	return NULL;
}

static void no_reader_gets_the_value_of_another_key(void **state)
{
	struct race race = {0};

	hash_table_init(&race.table, shape, SLOTS);
	run_race(&race, churn);
	assert_true(race.hits > STEPS / 10);
	assert_int_equal(race.wrong, 0);
	hash_table_clear(&race.table);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(it_agrees_with_an_array),
		cmocka_unit_test(a_write_for_an_earlier_key_fails),
		cmocka_unit_test(no_update_is_lost),
		cmocka_unit_test(no_reader_gets_the_value_of_another_key),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
