/*
 * Rules with a mask that many share are in hash tables, and all other rules are in one TCAM. These
 * stages are searched in the order of their best rules, and a key leaves as soon as no later stage
 * could do better.
 */
#include "tables/classifier/classifier.h"

#include <string.h>

#include <glib.h>

#include "tables/classifier/merge.h"

_Static_assert(CLASSIFIER_MISS == SWERVE_TCAM_MISS, "the TCAM's results are passed on as they are");

struct stage {
	uint64_t top_score;
	struct subtable *subtable; /* NULL for the TCAM */
};

struct classifier {
	struct swerve_tcam *tcam;
	uint64_t *tcam_scores; /* of each entry */
	bool tcam_only; /* then an entry's index is its rule's */
	struct stage *stages;
	unsigned stage_count;
};

struct builder {
	GArray *stages;
	bool *hashed; /* of each rule: whether a hash table answers for all of it */
};

static void add_subtable(void *context, const struct flow_key *mask,
                         const struct subtable_entry *entries, uint32_t count)
{
	const struct builder *builder = context;
	g_autofree bool *held = g_new0(bool, count);
	struct stage stage = {.subtable = subtable_create(mask, entries, count, held)};

	for (uint32_t i = 0; i < count; i++) {
		stage.top_score = MAX(stage.top_score, entries[i].score);
		builder->hashed[score_rule(entries[i].score)] = true;
	}
	for (uint32_t i = 0; i < count; i++)
		builder->hashed[score_rule(entries[i].score)] &= held[i];
	g_array_append_val(builder->stages, stage);
}

static void add_tcam(struct classifier *classifier, GArray *stages,
                     const struct classifier_rule *rules, uint32_t count, const bool *hashed)
{
	g_autofree struct swerve_tcam_entry *entries = g_new(struct swerve_tcam_entry, count);
	struct stage stage = {0};
	uint32_t used = 0;

	classifier->tcam_scores = g_new(uint64_t, count);
	for (uint32_t i = 0; i < count; i++) {
		if (hashed[i])
			continue;
		entries[used] = (struct swerve_tcam_entry){
			&rules[i].match->value, &rules[i].match->mask, rules[i].priority};
		classifier->tcam_scores[used++] = score_of(rules, i);
		stage.top_score = MAX(stage.top_score, score_of(rules, i));
	}
	classifier->tcam = swerve_tcam_create(sizeof(struct flow_key), entries, used);
	classifier->tcam_only = used == count;
	if (used > 0)
		g_array_append_val(stages, stage);
}

static int best_stage_first(gconstpointer a, gconstpointer b)
{
	const struct stage *left = a;
	const struct stage *right = b;

	return (left->top_score < right->top_score) - (left->top_score > right->top_score);
}

struct classifier *classifier_create(const struct classifier_rule *rules, uint32_t count)
{
	struct classifier *classifier = g_new(struct classifier, 1);
	GArray *stages = g_array_new(FALSE, FALSE, sizeof(struct stage));
	g_autofree bool *hashed = g_new0(bool, count);

	merge_masks(rules, count, add_subtable, &(struct builder){stages, hashed});
	add_tcam(classifier, stages, rules, count, hashed);
	g_array_sort(stages, best_stage_first);
	classifier->stage_count = stages->len;
	classifier->stages = (struct stage *)g_array_free(stages, FALSE);
	return classifier;
}

void classifier_free(struct classifier *classifier)
{
	if (classifier == NULL)
		return;
	for (unsigned i = 0; i < classifier->stage_count; i++)
		subtable_free(classifier->stages[i].subtable);
	swerve_tcam_free(classifier->tcam);
	g_free(classifier->tcam_scores);
	g_free(classifier->stages);
	g_free(classifier);
}

static void search_tcam(const struct classifier *classifier, struct key_burst *burst)
{
	uint32_t entries[TCAM_BURST];

	tcam_lookup_chosen(classifier->tcam, burst->keys, burst->stride, burst->pending, entries);
	for (uint64_t pending = burst->pending; pending != 0;) {
		size_t key = take_key(&pending);

		if (entries[key] != SWERVE_TCAM_MISS)
			burst->scores[key] =
				MAX(burst->scores[key], classifier->tcam_scores[entries[key]]);
	}
}

static uint64_t keys_below(const struct key_burst *burst, unsigned count, uint64_t score)
{
	uint64_t keys = 0;

	while (count-- > 0)
		keys = 2 * keys + (burst->scores[count] < score);
	return keys;
}

static void search_stages(const struct classifier *classifier, const uint8_t *keys, size_t stride,
                          unsigned count, uint32_t *results)
{
	struct key_burst burst;

	burst.keys = keys;
	burst.stride = stride;
	burst.pending = first_keys(count);
	memset(burst.scores, 0, count * sizeof(*burst.scores));

	for (unsigned i = 0; i < classifier->stage_count && burst.pending != 0; i++) {
		const struct stage *stage = &classifier->stages[i];

		if (i > 0)
			burst.pending = keys_below(&burst, count, stage->top_score);
		if (stage->subtable != NULL)
			subtable_lookup(stage->subtable, &burst);
		else
			search_tcam(classifier, &burst);
	}
	for (unsigned i = 0; i < count; i++)
		results[i] = score_rule(burst.scores[i]);
}

void classifier_lookup(const struct classifier *classifier, const struct flow_key *keys,
                       size_t stride, unsigned count, uint32_t *results)
{
	if (classifier->tcam_only) {
		swerve_tcam_lookup_burst(classifier->tcam, keys, stride, count, results);
		return;
	}
	for (size_t done = 0; done < count; done += TCAM_BURST)
		search_stages(classifier, (const uint8_t *)keys + done * stride, stride,
		              (unsigned)MIN(count - done, TCAM_BURST), &results[done]);
}
