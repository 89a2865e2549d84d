/* Longest-prefix match against a linear search. */
#include <glib.h>

#include "../check.h"
#include "tables/fib/lpm.h"

static lpm_key random_key(GRand *chance)
{
	lpm_key key = 0;

	for (int i = 0; i < 4; i++)
		key = key << 32 | g_rand_int(chance);
	return key;
}

/* Agrees with an earlier prefix up to some bit, so that prefixes nest and addresses nearly hit. */
static lpm_key key_near(GRand *chance, const GArray *prefixes, unsigned bits)
{
	if (prefixes->len == 0)
		return random_key(chance) & lpm_mask(bits);

	lpm_key key =
		g_array_index(prefixes, struct lpm_prefix, g_rand_int(chance) % prefixes->len).key;
	lpm_key noise = g_rand_boolean(chance) ? random_key(chance) : ~(lpm_key)0;

	return (key ^ (noise & ~lpm_mask(g_rand_int(chance) % (bits + 1)))) & lpm_mask(bits);
}

static int compare(const void *left, const void *right)
{
	const struct lpm_prefix *a = left;
	const struct lpm_prefix *b = right;

	if (a->key != b->key)
		return a->key < b->key ? -1 : 1;
	return a->length - b->length;
}

/* Makes the same change to the table and to a plain list. */
static void set(struct lpm *lpm, GArray *prefixes, struct lpm_prefix prefix)
{
	assert_true(lpm_set(lpm, &prefix));
	for (unsigned i = 0; i < prefixes->len; i++)
		if (compare(&g_array_index(prefixes, struct lpm_prefix, i), &prefix) == 0)
			g_array_remove_index_fast(prefixes, i);
	if (prefix.value != 0)
		g_array_append_val(prefixes, prefix);
}

static uint32_t linear_search(const GArray *prefixes, lpm_key key, unsigned most)
{
	int longest = -1;
	uint32_t value = 0;

	for (unsigned i = 0; i < prefixes->len; i++) {
		const struct lpm_prefix *prefix = &g_array_index(prefixes, struct lpm_prefix, i);

		if (prefix->length > longest && prefix->length <= most &&
		    (key & lpm_mask(prefix->length)) == prefix->key) {
			longest = prefix->length;
			value = prefix->value;
		}
	}
	return value;
}

static void check_lookups(GRand *chance, const struct lpm *lpm, const GArray *prefixes,
                          unsigned bits)
{
	lpm_key keys[LPM_MAX_BULK];
	uint8_t addresses[LPM_MAX_BULK * sizeof(lpm_key) + 1] = {0};
	uint32_t values[LPM_MAX_BULK];

	for (unsigned i = 0; i < LPM_MAX_BULK; i++) {
		keys[i] = key_near(chance, prefixes, bits);
		for (unsigned byte = 0; byte < bits / 8; byte++)
			addresses[i * bits / 8 + byte] = (uint8_t)(keys[i] >> (120 - 8 * byte));
	}
	if (bits == 32)
		lpm_lookup_ipv4(lpm, addresses, values, LPM_MAX_BULK);
	else
		lpm_lookup_ipv6(lpm, addresses, values, LPM_MAX_BULK);
	for (unsigned i = 0; i < LPM_MAX_BULK; i++) {
		const unsigned most = g_rand_int(chance) % (bits + 1);
		const struct lpm_prefix match = lpm_match(lpm, keys[i], most);

		assert_int_equal(match.value, linear_search(prefixes, keys[i], most));
		assert_int_equal(match.value, lpm_get(lpm, match.key, match.length));
		assert_int_equal(values[i], linear_search(prefixes, keys[i], bits));
		assert_int_equal(values[i], lpm_lookup(lpm, keys[i]));
	}
}

static void collect(void *context, const struct lpm_prefix *prefix)
{
	g_array_append_vals(context, prefix, 1);
}

static void check_walk(const struct lpm *lpm, GArray *prefixes)
{
	g_autoptr(GArray) walked = g_array_new(FALSE, FALSE, sizeof(struct lpm_prefix));

	lpm_walk(lpm, collect, walked);
	g_array_sort(prefixes, compare);
	assert_int_equal(walked->len, prefixes->len);
	for (unsigned i = 0; i < walked->len; i++) {
		const struct lpm_prefix *found = &g_array_index(walked, struct lpm_prefix, i);
		const struct lpm_prefix *expected = &g_array_index(prefixes, struct lpm_prefix, i);

		assert_int_equal(compare(found, expected), 0);
		assert_int_equal(found->value, expected->value);
	}
}

static void remove_any(GRand *chance, struct lpm *lpm, GArray *prefixes)
{
	struct lpm_prefix prefix =
		g_array_index(prefixes, struct lpm_prefix, g_rand_int(chance) % prefixes->len);

	prefix.value = 0;
	set(lpm, prefixes, prefix);
}

static void agrees_with_a_linear_search_through_any_changes(void **state)
{
	for (unsigned seed = 0; seed < 120; seed++) {
		g_autoptr(GRand) chance = g_rand_new_with_seed(seed);
		g_autoptr(GArray) prefixes =
			g_array_sized_new(FALSE, FALSE, sizeof(struct lpm_prefix), 1);
		unsigned bits = seed % 2 == 0 ? 32 : 128;
		unsigned count = seed < 110 ? 2 * seed : 1000;
		struct lpm lpm;

		lpm_init(&lpm, count);
		for (unsigned i = 0; i < count; i++) {
			unsigned length = g_rand_int(chance) % (bits + 1);
			/* Few values make neighbouring entries equal, and many keep them apart. */
			struct lpm_prefix prefix = {
				key_near(chance, prefixes, bits) & lpm_mask(length),
				seed % 3 == 0 ? i % 3 : LPM_MAX_VALUE - i, length};

			set(&lpm, prefixes, prefix);
			if (i % 4 == 3 && prefixes->len > 0)
				remove_any(chance, &lpm, prefixes);
			if (i % 20 == 0)
				check_lookups(chance, &lpm, prefixes, bits);
		}
		check_walk(&lpm, prefixes);
		while (prefixes->len > 0) {
			if (prefixes->len % 20 == 1)
				check_lookups(chance, &lpm, prefixes, bits);
			remove_any(chance, &lpm, prefixes);
		}
		check_walk(&lpm, prefixes);
		lpm_clear(&lpm);
	}
}

/* Sets many scattered host routes, which are the worst case of a trie that skips no levels. */
static void set_hosts(struct lpm *lpm, unsigned bits, unsigned seed, size_t count, uint32_t value)
{
	g_autoptr(GRand) chance = g_rand_new_with_seed(seed);

	for (size_t i = 0; i < count; i++) {
		const struct lpm_prefix prefix = {random_key(chance) & lpm_mask(bits), value, bits};

		assert_true(lpm_set(lpm, &prefix));
		assert_int_equal(lpm_lookup(lpm, prefix.key), value);
	}
}

static void memory_is_in_proportion_to_the_prefixes_that_remain(void **state)
{
	const size_t count = 50000;

	for (unsigned bits = 32; bits <= 128; bits *= 4) {
		struct lpm lpm;

		lpm_init(&lpm, count);
		for (unsigned seed = 0; seed < 4; seed++) {
			set_hosts(&lpm, bits, seed, count, 1);
			set_hosts(&lpm, bits, seed, count, 0);
		}
		assert_in_range((size_t)lpm.nodes.used * ARENA_UNIT, 1, count * 80);
		lpm_clear(&lpm);
	}
}

static void a_full_table_refuses_and_stays_right(void **state)
{
	g_autoptr(GRand) chance = g_rand_new_with_seed(1);
	g_autoptr(GArray) prefixes = g_array_new(FALSE, FALSE, sizeof(struct lpm_prefix));
	struct lpm lpm;

	lpm_init(&lpm, 0);
	for (unsigned refused = 0; refused < 100;) {
		const struct lpm_prefix prefix = {random_key(chance), prefixes->len + 1, 128};

		if (lpm_set(&lpm, &prefix))
			g_array_append_val(prefixes, prefix);
		else
			refused++;
	}
	check_walk(&lpm, prefixes);
	check_lookups(chance, &lpm, prefixes, 128);
	lpm_clear(&lpm);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(agrees_with_a_linear_search_through_any_changes),
		cmocka_unit_test(memory_is_in_proportion_to_the_prefixes_that_remain),
		cmocka_unit_test(a_full_table_refuses_and_stays_right),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
