/* Counts that one thread writes and any may read. */
#ifndef SWERVE_UTIL_COUNTER_H
#define SWERVE_UTIL_COUNTER_H

#include <stdint.h>

struct counter {
	uint64_t packets;
	uint64_t bytes;
};

static inline uint64_t count_read(const uint64_t *count)
{
	return __atomic_load_n(count, __ATOMIC_RELAXED);
}

/* An ordinary addition, whose store a reader sees whole. */
static inline void count_add(uint64_t *count, uint64_t step)
{
#if defined(__x86_64__) && !defined(__SANITIZE_THREAD__) && !defined(__clang__)
	/* GCC makes three instructions of the portable form. */
	__asm__("addq %1, %0" : "+m"(*count) : "er"(step) : "cc");
#else
	__atomic_store_n(count, count_read(count) + step, __ATOMIC_RELAXED);
#endif
}

static inline void counter_add(struct counter *counter, uint64_t packets, uint64_t bytes)
{
	count_add(&counter->packets, packets);
	count_add(&counter->bytes, bytes);
}

#endif
