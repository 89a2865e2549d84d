#include "runtime/hugepages.h"

#include <stdlib.h>
#include <string.h>

#include <glib.h>

#include "runtime/numa.h"

#define PAGE_BYTES ((size_t)2 << 20)

/* The number after the first `label` in a file, or 0. */
static size_t read_number(const char *path, const char *label)
{
	g_autofree char *text = NULL;
	const char *at = g_file_get_contents(path, &text, NULL, NULL) ? strstr(text, label) : NULL;

	return at == NULL ? 0 : strtoul(at + strlen(label), NULL, 10);
}

static size_t missing_pages(size_t bytes, size_t free_bytes, size_t page_bytes)
{
	return (bytes - MIN(bytes, free_bytes) + page_bytes - 1) / page_bytes;
}

char *hugepages_command(size_t bytes)
{
	static const char path[] = "/proc/meminfo";
	size_t listed_bytes = read_number(path, "Hugepagesize:") * 1024;
	size_t page_bytes = listed_bytes != 0 ? listed_bytes : PAGE_BYTES;
	size_t unused = read_number(path, "HugePages_Free:");
	size_t promised = read_number(path, "HugePages_Rsvd:");
	size_t free_bytes = (unused - MIN(unused, promised)) * page_bytes;

	return g_strdup_printf("sysctl vm.nr_hugepages=%zu",
	                       read_number(path, "HugePages_Total:") +
	                               missing_pages(bytes, free_bytes, page_bytes));
}

char *hugepages_node_command(int node, size_t bytes)
{
	g_autofree char *path =
		g_strdup_printf(NODE_FOLDER "/hugepages/hugepages-2048kB/nr_hugepages", node);
	size_t missing = missing_pages(bytes, numa_free_bytes(node), PAGE_BYTES);

	return g_strdup_printf("echo %zu > %s", read_number(path, "") + missing, path);
}
