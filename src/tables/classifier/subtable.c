/*
 * A perfect hash, by hash and displace: a key's hash picks a bucket, and the bucket's multiplier
 * was chosen to send each of its entries to a record of its own. So a lookup, hit or miss, reads
 * one record and takes no branch.
 *
 * A record is the words of the value that the mask touches, then the score, which is 0 if it is
 * free.
 */
#include "tables/classifier/subtable.h"

#include <string.h>

#include <glib.h>
#ifdef __SSE4_2__
#include <nmmintrin.h>
#endif

#include "util/hash.h"
#include "util/inline.h"

#define MAX_BUCKET_ENTRIES 12 /* the mean is at most 2 */
#define MAX_TRIES 1024 /* multipliers, for one bucket */
#define GOLDEN_RATIO 0x9e3779b1U

struct subtable {
	uint32_t *multipliers; /* of each bucket */
	uint64_t *records;
	uint32_t bucket_count;
	uint32_t record_count;
	unsigned width; /* the words that the mask touches */
	uint8_t words[FLOW_KEY_WORDS];
	uint64_t masks[FLOW_KEY_WORDS];
};

/* An entry, in its bucket's list while the table is built. */
struct member {
	uint32_t entry;
	uint32_t hash;
	unsigned list_length; /* from here on */
	struct member *next;
};

static ALWAYS_INLINE uint64_t masked_word(const struct subtable *table, const struct flow_key *key,
                                          unsigned i)
{
	return key->words[table->words[i]] & table->masks[i];
}

static ALWAYS_INLINE uint32_t hash_key(const struct subtable *table, unsigned width,
                                       const struct flow_key *key)
{
	uint64_t hash = 0;

	for (unsigned i = 0; i < width; i++) {
#ifdef __SSE4_2__
		hash = _mm_crc32_u64(hash, masked_word(table, key, i));
#else
		hash = hash_mix(hash, masked_word(table, key, i));
#endif
	}
	/* A CRC is linear, so without this a run of addresses could crowd a few buckets. */
	return (uint32_t)hash * GOLDEN_RATIO;
}

static ALWAYS_INLINE uint64_t *record_at(const struct subtable *table, unsigned width,
                                         uint32_t hash, uint32_t multiplier)
{
	size_t index = hash_below(hash * multiplier, table->record_count);

	return &table->records[index * (width + 1)];
}

/*
 * Puts an entry in its bucket's list. Of two with one hash, only the better stays. The other
 * needs no place anywhere if its value is the same too, since it can never win.
 */
static void enlist(struct member **list, struct member *member,
                   const struct subtable_entry *entries, bool *held)
{
	for (struct member *twin = *list; twin != NULL; twin = twin->next) {
		if (twin->hash != member->hash)
			continue;

		uint32_t worse = member->entry;

		if (entries[member->entry].score > entries[twin->entry].score) {
			worse = twin->entry;
			twin->entry = member->entry;
		}
		held[worse] = memcmp(&entries[worse].value, &entries[twin->entry].value,
		                     sizeof(struct flow_key)) == 0;
		return;
	}
	member->next = *list;
	member->list_length = *list != NULL ? (*list)->list_length + 1 : 1;
	if (member->list_length <= MAX_BUCKET_ENTRIES)
		*list = member;
}

/* Claims a free record for each of a bucket's entries, or leaves all as it was. */
static bool claim(struct subtable *table, const struct member *list, uint32_t multiplier,
                  const struct subtable_entry *entries)
{
	const unsigned width = table->width;

	for (const struct member *member = list; member != NULL; member = member->next) {
		uint64_t *record = record_at(table, width, member->hash, multiplier);

		if (record[width] != 0) {
			for (; list != member; list = list->next)
				record_at(table, width, list->hash, multiplier)[width] = 0;
			return false;
		}
		record[width] = entries[member->entry].score;
	}
	return true;
}

/* Returns the bucket's multiplier. */
static uint32_t place(struct subtable *table, const struct member *list,
                      const struct subtable_entry *entries, bool *held)
{
	for (unsigned attempt = 0; attempt < MAX_TRIES; attempt++) {
		uint32_t multiplier = (uint32_t)hash_mix(0, attempt) | 1;

		if (!claim(table, list, multiplier, entries))
			continue;
		for (; list != NULL; list = list->next) {
			uint64_t *record = record_at(table, table->width, list->hash, multiplier);

			for (unsigned i = 0; i < table->width; i++)
				record[i] = masked_word(table, &entries[list->entry].value, i);
			held[list->entry] = true;
		}
		return multiplier;
	}
	return 0;
}

static struct subtable *allocate(const struct flow_key *mask, uint32_t count)
{
	struct subtable *table = g_new0(struct subtable, 1);

	for (uint8_t word = 0; word < FLOW_KEY_WORDS; word++) {
		if (mask->words[word] == 0)
			continue;
		table->words[table->width] = word;
		table->masks[table->width++] = mask->words[word];
	}
	table->bucket_count = count / 2 + 1;
	table->record_count = count + count / 4 + 1;
	table->multipliers = g_new0(uint32_t, table->bucket_count);
	table->records = g_new0(uint64_t, (size_t)table->record_count * (table->width + 1));
	return table;
}

struct subtable *subtable_create(const struct flow_key *mask, const struct subtable_entry *entries,
                                 uint32_t count, bool *held)
{
	struct subtable *table = allocate(mask, count);
	g_autofree struct member *members = g_new(struct member, count);
	g_autofree struct member **lists = g_new0(struct member *, table->bucket_count);

	for (uint32_t i = 0; i < count; i++) {
		uint32_t hash = hash_key(table, table->width, &entries[i].value);

		members[i] = (struct member){.entry = i, .hash = hash};
		enlist(&lists[hash_below(hash, table->bucket_count)], &members[i], entries, held);
	}
	/* The fullest buckets go first, while there is most room. */
	for (unsigned length = MAX_BUCKET_ENTRIES; length > 0; length--)
		for (uint32_t i = 0; i < table->bucket_count; i++)
			if (lists[i] != NULL && lists[i]->list_length == length)
				table->multipliers[i] = place(table, lists[i], entries, held);
	return table;
}

void subtable_free(struct subtable *table)
{
	if (table == NULL)
		return;
	g_free(table->multipliers);
	g_free(table->records);
	g_free(table);
}

static inline const struct flow_key *key_at(const struct key_burst *burst, size_t index)
{
	return (const struct flow_key *)(burst->keys + index * burst->stride);
}

/* If `dense`, the pending keys are the first of the burst, and need not be picked out. */
static ALWAYS_INLINE void probe(const struct subtable *restrict table, unsigned width, bool dense,
                                struct key_burst *restrict burst)
{
	const uint64_t *records[TCAM_BURST];
	size_t count = (unsigned)__builtin_popcountll(burst->pending);
	uint64_t pending = burst->pending;

	for (size_t i = 0; i < count; i++) {
		uint32_t hash =
			hash_key(table, width, key_at(burst, dense ? i : take_key(&pending)));
		uint32_t multiplier = table->multipliers[hash_below(hash, table->bucket_count)];

		records[i] = record_at(table, width, hash, multiplier);
		__builtin_prefetch(records[i]);
	}
	pending = burst->pending;
	for (size_t i = 0; i < count; i++) {
		size_t index = dense ? i : take_key(&pending);
		uint64_t difference = 0;

		for (unsigned word = 0; word < width; word++)
			difference |=
				records[i][word] ^ masked_word(table, key_at(burst, index), word);

		uint64_t score = records[i][width] & -(uint64_t)(difference == 0);

		burst->scores[index] = MAX(burst->scores[index], score);
	}
}

static ALWAYS_INLINE void lookup(const struct subtable *table, unsigned width,
                                 struct key_burst *burst)
{
	if ((burst->pending & (burst->pending + 1)) == 0)
		probe(table, width, true, burst);
	else
		probe(table, width, false, burst);
}

PER_CPU void subtable_lookup(const struct subtable *table, struct key_burst *burst)
{
	/* The usual widths get loops of a constant length. */
	switch (table->width) {
	case 1:
		lookup(table, 1, burst);
		break;
	case 2:
		lookup(table, 2, burst);
		break;
	case 3:
		lookup(table, 3, burst);
		break;
	default:
		lookup(table, table->width, burst);
		break;
	}
}
