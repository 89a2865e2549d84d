/*
 * What stands in a switch's way on this machine. `run` and `doctor` make the same checks. The
 * doctor hands them a list to fill. `run` hands them NULL, stops at the first obstacle, and logs
 * the warnings. For the control thread only.
 */
#ifndef SWERVE_RUNTIME_FINDINGS_H
#define SWERVE_RUNTIME_FINDINGS_H

#include <stdbool.h>

#include <glib.h>

#include "util/error.h"

struct finding {
	char *problem;
	char *cure; /* a shell command */
	bool fatal; /* the switch would not start */
};

struct findings {
	const char *path; /* of the configuration */
	GArray *items; /* struct finding */
};

void findings_init(struct findings *findings, const char *path);
void findings_clear(struct findings *findings);

/*
 * In both, `cure` is a shell command, or NULL if the file must change at `where`.
 *
 * This takes the obstacle that `error` names, adds the command to its message, and returns -1.
 */
int findings_fail(struct findings *findings, struct swerve_error *error, struct position where,
                  const char *cure);
void findings_warn(struct findings *findings, const char *problem, struct position where,
                   const char *cure);

/* A user's text as one printable word of a cure. The caller frees it. */
char *findings_quote(const char *text);

#endif
