/* Unix stream sockets with a name in the file system. For any thread that may block. */
#ifndef SWERVE_RUNTIME_UNIX_SOCKET_H
#define SWERVE_RUNTIME_UNIX_SOCKET_H

#include "util/error.h"

/* Closes a descriptor unless it is -1, and returns -1 with errno as it was. */
int close_and_fail(int fd);

/* Returns a descriptor whose calls give up after timeout_s, or -1 with errno set. */
int unix_socket_connect(const char *path, int timeout_s);

/* Returns 0 if the path is free, 1 if it has a socket that no process holds, and else -1. */
int unix_socket_check(const char *path, struct swerve_error *error);
/* Makes the path ready to bind: removes a socket that no process holds, and nothing else. */
int unix_socket_vacate(const char *path, struct swerve_error *error);

/* Returns a non-blocking listener that only its owner and group can reach, or -1. */
int unix_socket_listen(const char *path, struct swerve_error *error);
/* The same, in silence. After a listener is closed, it leaves whatever has taken the path. */
void unix_socket_remove(const char *path);

#endif
