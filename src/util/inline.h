/* For the steps of a packet loop, and the rare branches that must stay out of one. */
#ifndef SWERVE_UTIL_INLINE_H
#define SWERVE_UTIL_INLINE_H

#define ALWAYS_INLINE inline __attribute__((always_inline))
#define COLD __attribute__((cold, noinline))

#endif
