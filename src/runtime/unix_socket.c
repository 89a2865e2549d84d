#include "runtime/unix_socket.h"

#include <errno.h>
#include <stdbool.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include <glib.h>

static bool make_address(const char *path, struct sockaddr_un *address)
{
	*address = (struct sockaddr_un){.sun_family = AF_UNIX};
	return path[0] != '\0' && g_strlcpy(address->sun_path, path, sizeof(address->sun_path)) <
	                                  sizeof(address->sun_path);
}

int close_and_fail(int fd)
{
	int cause = errno;

	if (fd >= 0)
		close(fd);
	errno = cause;
	return -1;
}

int unix_socket_connect(const char *path, int timeout_s)
{
	struct timeval timeout = {.tv_sec = timeout_s};
	struct sockaddr_un address;

	if (!make_address(path, &address)) {
		errno = path[0] == '\0' ? ENOENT : ENAMETOOLONG;
		return -1;
	}

	int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);

	if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof(timeout)) < 0 ||
	    setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof(timeout)) < 0 ||
	    connect(fd, (struct sockaddr *)&address, sizeof(address)) < 0)
		return close_and_fail(fd);
	return fd;
}

/*
 * A stream is also refused by a socket whose owner has yet to listen. A datagram socket is refused
 * only by a file with no socket behind it, and disturbs no listener. Returns 0 or an errno.
 */
static int knock(const struct sockaddr_un *address)
{
	int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);

	if (fd >= 0 && connect(fd, (const struct sockaddr *)address, sizeof(*address)) == 0)
		errno = 0;
	close_and_fail(fd);
	return errno;
}

int unix_socket_check(const char *path, struct swerve_error *error)
{
	struct sockaddr_un address;
	struct stat status;

	if (!make_address(path, &address))
		return error_set(error,
		                 "a socket's path must have 1 to %zu bytes, unlike '%s': change it",
		                 sizeof(address.sun_path) - 1, path);
	if (lstat(path, &status) < 0)
		return 0;
	if (!S_ISSOCK(status.st_mode))
		return error_set(error, "'%s' exists and is not a socket: remove it", path);

	int answer = knock(&address);

	if (answer == 0 || answer == EPROTOTYPE)
		return error_set(
			error, "socket '%s' is in use: stop the process that listens on it", path);
	if (answer != ECONNREFUSED)
		return error_set(error, "cannot tell whether socket '%s' is in use: %s", path,
		                 g_strerror(answer));
	return 1;
}

int unix_socket_vacate(const char *path, struct swerve_error *error)
{
	int stale = unix_socket_check(path, error);

	if (stale > 0 && unlink(path) < 0)
		return error_set(error, "cannot replace socket '%s': %s: remove it", path,
		                 g_strerror(errno));
	return MIN(stale, 0);
}

int unix_socket_listen(const char *path, struct swerve_error *error)
{
	struct sockaddr_un address;

	if (unix_socket_vacate(path, error) < 0)
		return -1;
	make_address(path, &address);

	int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	mode_t mask = umask(S_IXUSR | S_IXGRP | S_IRWXO);
	bool bound = fd >= 0 && bind(fd, (struct sockaddr *)&address, sizeof(address)) == 0;

	umask(mask);
	if (bound && listen(fd, SOMAXCONN) == 0)
		return fd;
	close_and_fail(fd);
	return error_set(error, "cannot create socket '%s': %s: use a folder that you may write to",
	                 path, g_strerror(errno));
}

void unix_socket_remove(const char *path)
{
	unix_socket_vacate(path, &(struct swerve_error){""});
}
