/* For the steps of a packet loop, and the rare branches that must stay out of one. */
#ifndef SWERVE_UTIL_INLINE_H
#define SWERVE_UTIL_INLINE_H

#define ALWAYS_INLINE inline __attribute__((always_inline))
#define COLD __attribute__((cold, noinline))

/*
 * Has a function compiled a second time for CPUs with AVX2 and BMI2, and chosen when the program
 * is loaded. That is before a sanitizer is ready, and clang 14 knows no such level.
 */
#if defined(__x86_64__) && __GNUC__ >= 12 && !defined(__clang__) && \
	!defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__)
#define PER_CPU __attribute__((flatten, target_clones("default", "arch=x86-64-v3")))
#else
#define PER_CPU
#endif

#endif
