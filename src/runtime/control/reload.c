#include "runtime/control/reload.h"

#include <errno.h>
#include <malloc.h>
#include <sys/stat.h>
#include <unistd.h>

#include "compile/route_changes.h"
#include "compile/running_config.h"
#include "config/restart.h"
#include "runtime/control/rules.h"
#include "runtime/control/server.h"
#include "runtime/log.h"
#include "runtime/openflow/channel.h"

#define MAX_WAITING_CLIENTS 64

/* What the reading thread makes. The control thread leaves it alone until that has ended. */
struct reading {
	struct swerve_network *network;
	struct running_config *config; /* NULL if the file is refused */
	struct swerve_error error;
};

struct reloader {
	const struct control_target *target;
	const struct runtime_options *options;
	struct doorbell done;
	struct event *on_done;
	GThread *reader; /* NULL unless the file is being read */
	struct reading reading;
	bool read_again; /* a request came too late for this reading */
	GQueue clients; /* their descriptors, oldest first */
	unsigned served; /* how many of them this reading is for */
	struct swerve_network *in_force; /* NULL while that is still the switch's first */
	struct reload_tally tally;
};

static struct swerve_network *read_file(const struct reloader *reloader, struct swerve_error *error)
{
	const struct swerve_switch *sw = reloader->target->sw;
	struct stat status;

	if (stat(sw->network->path, &status) == 0 && !S_ISREG(status.st_mode)) {
		error_set(error, "'%s' is not a regular file, so it cannot be read again",
		          sw->network->path);
		return NULL;
	}
	return reloader->options->load_again(reloader->options->context, sw->network, sw->index,
	                                     error);
}

static void *run_reader(void *context)
{
	struct reloader *reloader = context;
	const struct swerve_switch *sw = reloader->target->sw;
	struct reading *reading = &reloader->reading;

	reading->network = read_file(reloader, &reading->error);
	if (reading->network != NULL &&
	    restart_check(sw->network, reading->network, sw->index, &reading->error) == 0)
		reading->config = running_config_create(reading->network, sw->index, sw->config);
	doorbell_ring(&reloader->done);
	return NULL;
}

static void discard(struct reading *reading)
{
	running_config_free(reading->config);
	swerve_network_free(reading->network);
	*reading = (struct reading){0};
}

static void take_stock(struct reloader *reloader)
{
	const struct swerve_switch *sw = reloader->target->sw;
	const struct swerve_network *network = sw->config->network;

	reloader->tally.rules = network->switches[sw->index].rule_count;
	reloader->tally.groups = network->switches[sw->index].group_count;
	reloader->tally.routes = network->fib->prefix_count;
	reloader->tally.policies = network->policy_count;
}

/* On success the reading is left with what was in force before. */
static int apply(struct reloader *reloader, struct reading *reading)
{
	const struct control_target *target = reloader->target;
	struct swerve_switch *sw = target->sw;
	struct swerve_network *network = reading->network;
	const struct switch_spec *spec = &network->switches[sw->index];
	struct running_config *old = sw->config;

	/* A controller's changes go first, or their swap would bring the new routes in too soon. */
	channel_settle(target->openflow);
	/* The old table stays held, so the main worker's next change waits for the new one. */
	routes_hold(sw);
	routes_carry_over(old, reading->config);
	/* Workers find the configuration through the tables, so one swap brings them both. */
	sw->config = reading->config;
	if (control_replace_rules(target, spec, &reading->error) < 0) {
		sw->config = old;
		routes_let_go(old);
		return -1;
	}
	reading->config = old;
	reading->network = reloader->in_force;
	reloader->in_force = network;
	take_stock(reloader);
	return 0;
}

static json_t *report(struct reloader *reloader, bool applied)
{
	struct reload_tally *tally = &reloader->tally;

	atomic_fetch_add(applied ? &tally->applied : &tally->refused, 1);
	tally->last_was_refused = !applied;
	if (!applied) {
		log_warning("reload refused: %s", reloader->reading.error.message);
		return server_refusal(&reloader->reading.error);
	}
	log_at(g_get_real_time(), "reloaded: rules %u, groups %u, routes %u, policies %u",
	       tally->rules, tally->groups, tally->routes, tally->policies);
	return json_pack("{s:s, s:[{s:i, s:i, s:i, s:i}]}", "switch",
	                 reloader->target->sw->spec->name, "reloaded", "rules", tally->rules,
	                 "groups", tally->groups, "routes", tally->routes, "policies",
	                 tally->policies);
}

static void on_done(evutil_socket_t fd G_GNUC_UNUSED, short what G_GNUC_UNUSED, void *context)
{
	struct reloader *reloader = context;
	struct reading *reading = &reloader->reading;

	doorbell_clear(&reloader->done);
	g_thread_join(g_steal_pointer(&reloader->reader));

	json_auto_t *reply =
		report(reloader, reading->config != NULL && apply(reloader, reading) == 0);

	discard(reading);
	/* Reading a file takes several times the memory of what is kept. */
	malloc_trim(0);
	for (; reloader->served > 0; reloader->served--)
		server_conclude(GPOINTER_TO_INT(g_queue_pop_head(&reloader->clients)), reply);
	if (reloader->read_again)
		reloader_request(reloader);
}

void reloader_request(struct reloader *reloader)
{
	reloader->read_again = reloader->reader != NULL;
	if (reloader->read_again)
		return;
	reloader->served = reloader->clients.length;
	reloader->reader = g_thread_new("swerve-reload", run_reader, reloader);
}

int reload_begin(const struct control_target *target, json_t *request G_GNUC_UNUSED, int fd,
                 struct swerve_error *error)
{
	struct reloader *reloader = target->reloader;

	if (reloader->clients.length == MAX_WAITING_CLIENTS)
		return error_set(error, "%d reloads are waiting already: try again when they end",
		                 MAX_WAITING_CLIENTS);
	g_queue_push_tail(&reloader->clients, GINT_TO_POINTER(fd));
	reloader_request(reloader);
	return 0;
}

struct reloader *reloader_create(struct event_base *loop, const struct control_target *target,
                                 const struct runtime_options *options, struct swerve_error *error)
{
	struct doorbell done = {0};

	if (doorbell_open(&done) < 0) {
		error_set(error, "cannot prepare for reloads: %s", g_strerror(errno));
		return NULL;
	}

	struct reloader *reloader = g_new0(struct reloader, 1);

	reloader->target = target;
	reloader->options = options;
	reloader->done.fd = done.fd;
	reloader->on_done = event_new(loop, done.fd, EV_READ | EV_PERSIST, on_done, reloader);
	event_add(reloader->on_done, NULL);
	take_stock(reloader);
	return reloader;
}

void reloader_stop(struct reloader *reloader)
{
	if (reloader != NULL && reloader->reader != NULL)
		g_thread_join(g_steal_pointer(&reloader->reader));
}

void reloader_free(struct reloader *reloader)
{
	if (reloader == NULL)
		return;
	while (!g_queue_is_empty(&reloader->clients))
		close(GPOINTER_TO_INT(g_queue_pop_head(&reloader->clients)));
	discard(&reloader->reading);
	swerve_network_free(reloader->in_force);
	event_free(reloader->on_done);
	close(reloader->done.fd);
	g_free(reloader);
}

const struct reload_tally *reloader_tally(const struct reloader *reloader)
{
	return &reloader->tally;
}
