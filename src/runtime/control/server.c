#include "runtime/control/server.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/listener.h>

#include "runtime/control/show.h"
#include "runtime/unix_socket.h"

#define MAX_REQUEST_BYTES 65536
#define MAX_CLIENTS 64
#define CLIENT_TIMEOUT_S 30

struct server {
	char *path;
	const struct control_target *target;
	struct evconnlistener *listener;
	GQueue clients; /* of struct bufferevent, oldest first */
};

static void drop_client(struct bufferevent *client, void *context)
{
	struct server *server = context;

	g_queue_remove(&server->clients, client);
	bufferevent_free(client);
}

static void on_client_gone(struct bufferevent *client, short what G_GNUC_UNUSED, void *context)
{
	drop_client(client, context);
}

static bool hand_over(const struct server *server, const struct control_command *command,
                      json_t *request, struct bufferevent *client, struct swerve_error *error)
{
	int fd = fcntl(bufferevent_getfd(client), F_DUPFD_CLOEXEC, 0);

	if (fd < 0)
		error_set(error, "cannot keep the connection: %s", g_strerror(errno));
	else if (command->begin(server->target, request, fd, error) == 0)
		return true;
	else
		close(fd);
	return false;
}

/* Returns the reply, which is empty if the command has taken the connection over, or NULL. */
static char *execute(const struct server *server, struct bufferevent *client, const char *line,
                     size_t length, struct swerve_error *error)
{
	json_auto_t *request = line == NULL ? NULL : json_loadb(line, length, 0, NULL);
	json_t *command = json_object_get(request, "command");
	size_t count = json_array_size(command);
	g_autofree const char **words = g_new0(const char *, count + 1);

	for (size_t i = 0; i < count; i++)
		words[i] = json_string_value(json_array_get(command, i));
	if (count == 0 || g_strv_length((char **)words) != count) {
		error_set(error,
		          "a request is one line of at most %d bytes: {\"command\": [WORD, ...]}",
		          MAX_REQUEST_BYTES);
		return NULL;
	}

	const struct control_command *found = control_find_command(words, error);

	if (found == NULL)
		return NULL;
	if (found->begin == NULL)
		return control_execute(server->target, found, words, error);
	return hand_over(server, found, request, client, error) ? g_strdup("") : NULL;
}

json_t *server_refusal(const struct swerve_error *error)
{
	/* A long message may have been cut inside a character. */
	g_autofree char *message = g_utf8_make_valid(error->message, -1);

	return json_pack("{s:s}", "error", message);
}

static char *text_of(json_t *value)
{
	GString *text = g_string_new(NULL);

	show_value(text, value);
	return g_string_free(text, FALSE);
}

void server_conclude(int fd, json_t *reply)
{
	g_autofree char *text = text_of(json_incref(reply));

	/* An empty socket has room for it, and a client that has left needs no answer. */
	dprintf(fd, "%s\n", text);
	close(fd);
}

static void on_request(struct bufferevent *client, void *context)
{
	struct evbuffer *input = bufferevent_get_input(client);
	struct swerve_error error = {""};
	size_t length = 0;
	char *line = evbuffer_readln(input, &length, EVBUFFER_EOL_LF);

	if (line == NULL && evbuffer_get_length(input) < MAX_REQUEST_BYTES)
		return;

	g_autofree char *reply = execute(context, client, line, length, &error);

	free(line);
	if (reply == NULL)
		reply = text_of(server_refusal(&error));
	if (*reply == '\0') {
		drop_client(client, context);
		return;
	}
	bufferevent_disable(client, EV_READ);
	bufferevent_setcb(client, NULL, drop_client, on_client_gone, context);
	bufferevent_write(client, reply, strlen(reply));
	bufferevent_write(client, "\n", 1);
}

static void on_connect(struct evconnlistener *listener, evutil_socket_t fd,
                       struct sockaddr *address G_GNUC_UNUSED, int length G_GNUC_UNUSED,
                       void *context)
{
	static const struct timeval timeout = {.tv_sec = CLIENT_TIMEOUT_S};
	struct server *server = context;
	struct bufferevent *client = bufferevent_socket_new(evconnlistener_get_base(listener), fd,
	                                                    BEV_OPT_CLOSE_ON_FREE);

	if (client == NULL) {
		close(fd);
		return;
	}
	/* Clients that linger must not lock the operator out. */
	if (server->clients.length == MAX_CLIENTS)
		drop_client(g_queue_peek_head(&server->clients), server);
	g_queue_push_tail(&server->clients, client);
	bufferevent_setcb(client, on_request, NULL, on_client_gone, server);
	bufferevent_setwatermark(client, EV_READ, 0, MAX_REQUEST_BYTES);
	bufferevent_set_timeouts(client, &timeout, &timeout);
	bufferevent_enable(client, EV_READ);
}

struct server *server_create(struct event_base *loop, const char *path,
                             const struct control_target *target, struct swerve_error *error)
{
	struct swerve_error cause;
	int fd = unix_socket_listen(path, &cause);

	if (fd < 0) {
		error_set(error, "%s, or choose another with --socket", cause.message);
		return NULL;
	}

	struct server *server = g_new0(struct server, 1);

	server->path = g_strdup(path);
	server->target = target;
	server->listener = evconnlistener_new(loop, on_connect, server,
	                                      LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC, 0, fd);
	return server;
}

void server_free(struct server *server)
{
	if (server == NULL)
		return;
	while (!g_queue_is_empty(&server->clients))
		drop_client(g_queue_peek_head(&server->clients), server);
	evconnlistener_free(server->listener);
	unix_socket_remove(server->path);
	g_free(server->path);
	g_free(server);
}
