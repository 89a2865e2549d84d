#include "runtime/doctor/plugins.h"

#include <string.h>

#include <glib.h>
#include <jansson.h>
#include <rte_config.h>

#define LABEL "PMD_INFO_STRING= "
#define ANY_ID 0xffff

struct plugins {
	json_t *drivers; /* each has a "name", and "pci_ids" that start with vendor and device */
};

static void read_plugin(json_t *drivers, const char *path)
{
	g_autoptr(GMappedFile) file = g_mapped_file_new(path, FALSE, NULL);
	const char *at = file == NULL ? NULL : g_mapped_file_get_contents(file);

	if (at == NULL)
		return;

	const char *end = at + g_mapped_file_get_length(file);

	while ((at = memmem(at, end - at, LABEL, strlen(LABEL))) != NULL) {
		at += strlen(LABEL);
		json_array_append_new(drivers, json_loadb(at, strnlen(at, end - at), 0, NULL));
	}
}

struct plugins *plugins_read(void)
{
	g_autoptr(GDir) folder = g_dir_open(RTE_EAL_PMD_PATH, 0, NULL);
	struct plugins *plugins = g_new(struct plugins, 1);

	plugins->drivers = json_array();
	for (const char *name; folder != NULL && (name = g_dir_read_name(folder)) != NULL;) {
		g_autofree char *path = g_build_filename(RTE_EAL_PMD_PATH, name, NULL);

		/* Each has links under its other names. */
		if (!g_file_test(path, G_FILE_TEST_IS_SYMLINK))
			read_plugin(plugins->drivers, path);
	}
	return plugins;
}

void plugins_free(struct plugins *plugins)
{
	json_decref(plugins->drivers);
	g_free(plugins);
}

static bool id_fits(const json_t *ids, size_t index, uint16_t id)
{
	json_int_t listed = json_integer_value(json_array_get(ids, index));

	return listed == id || listed == ANY_ID;
}

bool plugins_lack_device(const struct plugins *plugins, uint16_t vendor, uint16_t device)
{
	json_t *driver, *ids;
	size_t i, j;

	json_array_foreach (plugins->drivers, i, driver) {
		json_array_foreach (json_object_get(driver, "pci_ids"), j, ids)
			if (id_fits(ids, 0, vendor) && id_fits(ids, 1, device))
				return false;
	}
	return json_array_size(plugins->drivers) > 0;
}

bool plugins_lack_driver(const struct plugins *plugins, const char *devargs)
{
	json_t *driver;
	size_t i;

	json_array_foreach (plugins->drivers, i, driver) {
		const char *name = json_string_value(json_object_get(driver, "name"));

		if (name != NULL && g_str_has_prefix(devargs, name))
			return false;
	}
	return json_array_size(plugins->drivers) > 0;
}
