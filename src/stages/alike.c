#include "stages/alike.h"

static packet_set compare_portable(const uintptr_t *arguments, uintptr_t argument)
{
	packet_set packets = 0;

	for (size_t i = BURST; i-- > 0;)
		packets = 2 * packets + (arguments[i] == argument);
	return packets;
}

#ifdef __x86_64__
#include <immintrin.h>

static __attribute__((target("avx2"))) packet_set compare_avx2(const uintptr_t *arguments,
                                                               uintptr_t argument)
{
	const __m256i wanted = _mm256_set1_epi64x((int64_t)argument);
	packet_set packets = 0;

	for (size_t i = 0; i < BURST; i += 4) {
		const __m256i same = _mm256_cmpeq_epi64(
			wanted, _mm256_loadu_si256((const __m256i *)&arguments[i]));

		packets |= (packet_set)_mm256_movemask_pd(_mm256_castsi256_pd(same)) << i;
	}
	return packets;
}

static __attribute__((target("avx512f"))) packet_set compare_avx512(const uintptr_t *arguments,
                                                                    uintptr_t argument)
{
	const __m512i wanted = _mm512_set1_epi64((int64_t)argument);
	packet_set packets = 0;

	for (size_t i = 0; i < BURST; i += 8)
		packets |= (packet_set)_mm512_cmpeq_epi64_mask(wanted,
		                                               _mm512_loadu_si512(&arguments[i]))
		           << i;
	return packets;
}
#endif

packet_set packets_with_argument_by(enum tcam_path path __rte_unused,
                                    const uintptr_t arguments[BURST], uintptr_t argument)
{
#ifdef __x86_64__
	if (path == TCAM_AVX512)
		return compare_avx512(arguments, argument);
	if (path == TCAM_AVX2)
		return compare_avx2(arguments, argument);
#endif
	return compare_portable(arguments, argument);
}

packet_set packets_with_argument(const uintptr_t arguments[BURST], uintptr_t argument)
{
	enum tcam_path path = TCAM_PORTABLE;

#ifdef __x86_64__
	if (__builtin_cpu_supports("avx2"))
		path = __builtin_cpu_supports("avx512f") ? TCAM_AVX512 : TCAM_AVX2;
#endif
	return packets_with_argument_by(path, arguments, argument);
}
