#include "runtime/findings.h"

#include <string.h>

#include "runtime/log.h"
#include "util/text.h"

#define PLAIN G_CSET_a_2_z G_CSET_A_2_Z G_CSET_DIGITS "_-.:/"

static void clear_finding(void *item)
{
	struct finding *finding = item;

	g_free(finding->problem);
	g_free(finding->cure);
}

void findings_init(struct findings *findings, const char *path)
{
	findings->path = path;
	findings->items = g_array_new(FALSE, FALSE, sizeof(struct finding));
	g_array_set_clear_func(findings->items, clear_finding);
}

void findings_clear(struct findings *findings)
{
	g_clear_pointer(&findings->items, g_array_unref);
}

char *findings_quote(const char *text)
{
	g_autofree char *printable = text_printable(text);

	if (text[0] != '\0' && text[strspn(text, PLAIN)] == '\0')
		return g_strdup(text);
	if (strcmp(printable, text) == 0)
		return g_shell_quote(text);

	GString *word = g_string_new("$'");

	for (const char *byte = text; *byte != '\0'; byte++) {
		if (strchr(PLAIN, *byte) != NULL)
			g_string_append_c(word, *byte);
		else
			g_string_append_printf(word, "\\%03o", (unsigned char)*byte);
	}
	return g_string_free(g_string_append_c(word, '\''), FALSE);
}

static char *edit_command(const char *path, struct position where)
{
	g_autofree char *absolute = g_canonicalize_filename(path, NULL);
	g_autofree char *word = findings_quote(absolute);

	return g_strdup_printf("${EDITOR:-editor} +%u %s", where.line, word);
}

static void add(struct findings *findings, const char *problem, struct position where,
                const char *cure, bool fatal)
{
	struct finding finding = {
		.problem = text_printable(problem),
		.cure = cure != NULL ? g_strdup(cure) : edit_command(findings->path, where),
		.fatal = fatal,
	};

	g_array_append_val(findings->items, finding);
}

int findings_fail(struct findings *findings, struct swerve_error *error, struct position where,
                  const char *cure)
{
	if (findings != NULL)
		add(findings, error->message, where, cure, true);
	return cure != NULL ? error_set(error, "%s: run '%s'", error->message, cure) : -1;
}

void findings_warn(struct findings *findings, const char *problem, struct position where,
                   const char *cure)
{
	if (findings != NULL)
		add(findings, problem, where, cure, false);
	else if (cure != NULL)
		log_warning("%s: run '%s'", problem, cure);
	else
		log_warning("%s", problem);
}
