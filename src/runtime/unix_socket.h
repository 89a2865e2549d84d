/* Unix stream sockets with a name in the file system. For any thread that may block. */
#ifndef SWERVE_RUNTIME_UNIX_SOCKET_H
#define SWERVE_RUNTIME_UNIX_SOCKET_H

#include "util/error.h"

/* Closes a descriptor unless it is -1, and returns -1 with errno as it was. */
int close_and_fail(int fd);

/* Returns a descriptor whose calls give up after timeout_s, or -1 with errno set. */
int unix_socket_connect(const char *path, int timeout_s);

/* Makes the path ready to bind: removes a socket that no process holds, and nothing else. */
int unix_socket_vacate(const char *path, struct swerve_error *error);

/* Returns a non-blocking listener that only its owner and group can reach, or -1. */
int unix_socket_listen(const char *path, struct swerve_error *error);
/* For after the listener is closed. Leaves whatever has taken the path meanwhile. */
void unix_socket_remove(const char *path);

#endif
