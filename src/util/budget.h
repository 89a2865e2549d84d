/*
 * A share of one worker's time, for work that others can cause without limit. The core reads no
 * clock, so work is charged by an estimate. Only that worker may touch it.
 */
#ifndef SWERVE_UTIL_BUDGET_H
#define SWERVE_UTIL_BUDGET_H

#include <stdbool.h>
#include <stdint.h>

struct budget {
	int64_t credit_ns; /* negative after a step that cost more than was left */
	uint64_t filled_ns;
};

/* Adds one part in `divisor` of the time that has passed, up to `most_ns`. */
static inline void budget_fill(struct budget *budget, uint64_t now_ns, unsigned divisor,
                               int64_t most_ns)
{
	const uint64_t earned_ns = (now_ns - budget->filled_ns) / divisor;
	const bool full = earned_ns >= (uint64_t)(most_ns - budget->credit_ns);

	budget->credit_ns = full ? most_ns : budget->credit_ns + (int64_t)earned_ns;
	budget->filled_ns = now_ns;
}

static inline bool budget_allows(const struct budget *budget)
{
	return budget->credit_ns > 0;
}

static inline void budget_charge(struct budget *budget, uint64_t cost_ns)
{
	budget->credit_ns -= (int64_t)cost_ns;
}

/* When it next allows anything. */
static inline uint64_t budget_due_ns(const struct budget *budget, unsigned divisor)
{
	return budget->filled_ns +
	       (budget_allows(budget) ? 0 : (uint64_t)(1 - budget->credit_ns) * divisor);
}

#endif
