#include "tables/classifier/merge.h"

#include <string.h>

#include <glib.h>

#include "util/hash.h"

/* A hash table costs a key about as much as this many more entries in the TCAM. */
#define MIN_SHARED_RULES 256
/* Past these, the probe that is saved is not worth the cache misses and the time to build. */
#define MAX_MISSING_BITS 3
#define MAX_MERGED_ENTRIES 32768

/* The rules that share a mask. */
struct family {
	const struct flow_key *mask;
	unsigned bits; /* set in the mask */
	GArray *members; /* their indexes, or NULL once they have a table */
};

static guint hash_mask(gconstpointer mask)
{
	uint64_t hash = 0;

	for (unsigned i = 0; i < FLOW_KEY_WORDS; i++)
		hash = hash_mix(hash, ((const struct flow_key *)mask)->words[i]);
	return (guint)hash;
}

static gboolean masks_equal(gconstpointer a, gconstpointer b)
{
	return memcmp(a, b, sizeof(struct flow_key)) == 0;
}

/* Maps each mask to the indexes of its rules. */
static GHashTable *group_by_mask(const struct classifier_rule *rules, uint32_t count)
{
	GHashTable *groups =
		g_hash_table_new_full(hash_mask, masks_equal, NULL, (GDestroyNotify)g_array_unref);

	for (uint32_t i = 0; i < count; i++) {
		const struct flow_key *mask = &rules[i].match->mask;
		GArray *members = g_hash_table_lookup(groups, mask);

		if (members == NULL) {
			members = g_array_new(FALSE, FALSE, sizeof(uint32_t));
			g_hash_table_insert(groups, (gpointer)mask, members);
		}
		g_array_append_val(members, i);
	}
	return groups;
}

static int most_bits_first(gconstpointer a, gconstpointer b)
{
	return (int)((const struct family *)b)->bits - (int)((const struct family *)a)->bits;
}

static GArray *large_families(GHashTable *groups)
{
	GArray *families = g_array_new(FALSE, FALSE, sizeof(struct family));
	GHashTableIter iterator;
	gpointer mask;
	gpointer members;

	g_hash_table_iter_init(&iterator, groups);
	while (g_hash_table_iter_next(&iterator, &mask, &members)) {
		struct family family = {.mask = mask, .members = members};

		if (family.members->len < MIN_SHARED_RULES)
			continue;
		for (unsigned i = 0; i < FLOW_KEY_WORDS; i++)
			family.bits += (unsigned)__builtin_popcountll(family.mask->words[i]);
		g_array_append_val(families, family);
	}
	g_array_sort(families, most_bits_first);
	return families;
}

static bool may_join(const struct family *guest, const struct family *host, uint32_t entry_count)
{
	unsigned missing = host->bits - guest->bits;

	if (guest->members == NULL || missing > MAX_MISSING_BITS ||
	    entry_count + (guest->members->len << missing) > MAX_MERGED_ENTRIES)
		return false;
	for (unsigned i = 0; i < FLOW_KEY_WORDS; i++)
		if ((guest->mask->words[i] & ~host->mask->words[i]) != 0)
			return false;
	return true;
}

/* Adds the family's rules, and doubles them for each bit of the table's mask that theirs lacks. */
static void join(GArray *entries, const struct flow_key *mask, struct family *family,
                 const struct classifier_rule *rules)
{
	const guint first = entries->len;

	for (guint i = 0; i < family->members->len; i++) {
		uint32_t rule = g_array_index(family->members, uint32_t, i);
		struct subtable_entry entry = {rules[rule].match->value, score_of(rules, rule)};

		g_array_append_val(entries, entry);
	}
	for (unsigned word = 0; word < FLOW_KEY_WORDS; word++) {
		uint64_t missing = mask->words[word] & ~family->mask->words[word];

		for (; missing != 0; missing &= missing - 1) {
			for (guint i = first, end = entries->len; i < end; i++) {
				struct subtable_entry entry =
					g_array_index(entries, struct subtable_entry, i);

				entry.value.words[word] |= missing & -missing;
				g_array_append_val(entries, entry);
			}
		}
	}
	family->members = NULL;
}

void merge_masks(const struct classifier_rule *rules, uint32_t count, merge_visitor *visit,
                 void *context)
{
	g_autoptr(GHashTable) groups = group_by_mask(rules, count);
	g_autoptr(GArray) families = large_families(groups);
	g_autoptr(GArray) entries = g_array_new(FALSE, FALSE, sizeof(struct subtable_entry));

	for (guint i = 0; i < families->len; i++) {
		struct family *host = &g_array_index(families, struct family, i);

		if (host->members == NULL)
			continue;
		g_array_set_size(entries, 0);
		join(entries, host->mask, host, rules);
		for (guint j = i + 1; j < families->len; j++) {
			struct family *guest = &g_array_index(families, struct family, j);

			if (may_join(guest, host, entries->len))
				join(entries, host->mask, guest, rules);
		}
		visit(context, host->mask, (const struct subtable_entry *)entries->data,
		      entries->len);
	}
}
