/* Zeroed memory that costs only the pages that come to be used, which calloc() does not promise. */
#ifndef SWERVE_UTIL_PAGES_H
#define SWERVE_UTIL_PAGES_H

#include <sys/mman.h>

#include <glib.h>

/* Never NULL. */
static inline void *pages_reserve(size_t bytes)
{
	void *pages = mmap(NULL, bytes, PROT_READ | PROT_WRITE,
	                   MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

	if (pages == MAP_FAILED)
		g_error("cannot reserve %zu bytes of memory", bytes);
	return pages;
}

static inline void pages_release(void *pages, size_t bytes)
{
	munmap(pages, bytes);
}

#endif
