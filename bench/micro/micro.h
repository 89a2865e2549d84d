/* The micro benchmarks and their harness. All of it runs on the main thread. */
#ifndef SWERVE_BENCH_MICRO_H
#define SWERVE_BENCH_MICRO_H

#include <stdint.h>

#include <glib.h>
#include <jansson.h>

#include "tables/classifier/classifier.h"

#define BURST 32 /* as a worker's */

/* One way of doing a batch of operations. */
struct contender {
	const char *name;
	/* Returns a checksum of its answers, which must be the same as its rivals'. */
	uint64_t (*run)(const void *context);
	const void *context;
};

/*
 * Times contenders in turn, over several rounds, and appends to `rows`
 * {"case": NAME, "ns": {CONTENDER: [nanoseconds an operation, for each round]}}.
 * Returns that row, for more facts to be added.
 */
json_t *race(json_t *rows, const char *name, const struct contender *contenders, size_t count,
             unsigned operations);

G_NORETURN void die(const char *format, ...) G_GNUC_PRINTF(1, 2);

/* The milliseconds since a time of g_get_monotonic_time(). */
static inline json_t *json_ms_since(gint64 start)
{
	return json_real((double)(g_get_monotonic_time() - start) / 1000);
}

/* From 0 to limit - 1. */
static inline unsigned draw(GRand *random, unsigned limit)
{
	return (unsigned)g_rand_int_range(random, 0, (int)limit);
}

/* Each appends its rows. `files` ends with NULL. */
void bench_tcam(json_t *rows, char **files);
void bench_classifier(json_t *rows, char **files);
void bench_frr(json_t *rows, char **files);
void bench_search(json_t *rows, char **files);

#endif
