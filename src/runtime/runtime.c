#include "runtime/runtime.h"

#include <errno.h>
#include <signal.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include <rte_eal.h>

#include "dataplane/dataplane.h"
#include "runtime/control/journal.h"
#include "runtime/control/keeper.h"
#include "runtime/control/reload.h"
#include "runtime/control/sensing.h"
#include "runtime/control/server.h"
#include "runtime/cpus.h"
#include "runtime/eal.h"
#include "runtime/log.h"
#include "runtime/observe/capture.h"
#include "runtime/observe/metrics.h"
#include "runtime/observe/repairs.h"
#include "runtime/observe/telemetry.h"
#include "runtime/openflow/channel.h"
#include "runtime/ports/memory.h"

struct runtime {
	const struct runtime_options *options;
	struct event_base *loop;
	struct event *signals;
	struct control_target target;
	struct ports ports;
	struct server *server;
	struct journal *journal;
	struct repair_watch *repairs;
	struct evhttp *metrics; /* NULL unless the file asks for them */
	struct keepers *keepers;
	struct event *overruns;
	bool eal_started;
};

static void on_signal(evutil_socket_t fd, short what G_GNUC_UNUSED, void *context)
{
	struct runtime *runtime = context;
	struct signalfd_siginfo info;

	if (read(fd, &info, sizeof(info)) != sizeof(info))
		return;
	if (info.ssi_signo == SIGHUP)
		reloader_request(runtime->target.reloader);
	else
		event_base_loopbreak(runtime->loop);
}

/* Every later thread inherits the mask, so a signal waits for the event loop. */
static int create_loop(struct runtime *runtime, struct swerve_error *error)
{
	sigset_t handled;

	sigemptyset(&handled);
	sigaddset(&handled, SIGTERM);
	sigaddset(&handled, SIGINT);
	sigaddset(&handled, SIGHUP);
	pthread_sigmask(SIG_BLOCK, &handled, NULL);
	(void)signal(SIGPIPE, SIG_IGN);

	int fd = signalfd(-1, &handled, SFD_NONBLOCK | SFD_CLOEXEC);

	runtime->loop = fd < 0 ? NULL : event_base_new();
	if (runtime->loop == NULL)
		return error_set(error, "cannot set up the event loop: %s", g_strerror(errno));
	runtime->signals = event_new(runtime->loop, fd, EV_READ | EV_PERSIST, on_signal, runtime);
	return event_add(runtime->signals, NULL);
}

static void wake_main(void *runtime)
{
	datapath_wake_main(((struct runtime *)runtime)->target.datapath);
}

static void wake_monitor(void *runtime)
{
	doorbell_ring(&monitor_traffic_signal(((struct runtime *)runtime)->target.monitor)->bell);
}

static void wake_agent(void *runtime)
{
	channel_wake(((struct runtime *)runtime)->target.openflow);
}

static int start_devices(struct runtime *runtime, struct swerve_error *error)
{
	struct traffic_signal *traffic = monitor_traffic_signal(runtime->target.monitor);
	struct eal_needs needs = {
		.pci_devices = (char **)runtime->ports.pci_devices->pdata,
		.verbose = runtime->options->verbose,
		.user_args = runtime->options->eal_args,
	};

	needs.bytes = memory_bytes(&runtime->ports, needs.node_bytes);
	if (eal_start(&needs, error) < 0)
		return -1;
	runtime->eal_started = true;
	if (ports_open(&runtime->ports, &traffic->bell, error) < 0)
		return -1;
	runtime->target.datapath =
		datapath_create(runtime->target.sw, &runtime->ports, traffic, error);
	if (runtime->target.datapath == NULL)
		return -1;
	runtime->target.sw->host = (struct switch_host){
		.context = runtime,
		.wake_main = wake_main,
		.wake_monitor = wake_monitor,
		.wake_agent = wake_agent,
	};
	return 0;
}

static void hush_dpdk(const struct runtime *runtime)
{
	if (!runtime->options->verbose)
		log_capture_begin();
}

/* What is cheap to check comes before DPDK, so that most mistakes are answered at once. */
static int start(struct runtime *runtime, struct swerve_error *error)
{
	struct control_target *target = &runtime->target;
	const struct swerve_switch *sw = target->sw;

	switch_start_sensing(target->sw);
	switch_start_routing(target->sw);
	if (create_loop(runtime, error) < 0 ||
	    ports_prepare(&runtime->ports, sw->network, sw->spec, error) < 0 ||
	    cpus_reserve(sw->network, sw->spec, error) < 0)
		return -1;
	runtime->server =
		server_create(runtime->loop, runtime->options->socket_path, target, error);
	if (runtime->server == NULL)
		return -1;
	target->reloader = reloader_create(runtime->loop, target, runtime->options, error);
	if (target->reloader == NULL ||
	    metrics_listen(runtime->loop, target, &runtime->metrics, error) < 0)
		return -1;
	target->monitor = monitor_create(target->sw, target->ports, error);
	if (target->monitor == NULL)
		return -1;
	if (openflow_is_on(&sw->spec->openflow)) {
		target->openflow = channel_create(runtime->loop, target, error);
		if (target->openflow == NULL)
			return -1;
	}

	hush_dpdk(runtime);

	int result = start_devices(runtime, error);

	log_capture_end();
	if (result < 0 || monitor_start(target->monitor, error) < 0 ||
	    datapath_start(runtime->target.datapath, error) < 0)
		return -1;
	runtime->keepers = keepers_start(runtime->loop, target->ports, target->datapath, error);
	if (runtime->keepers == NULL)
		return -1;
	runtime->overruns = sensing_watch_overruns(runtime->loop, target);
	runtime->journal = journal_create(runtime->loop, target);
	runtime->repairs = repair_watch_create(runtime->loop, target->sw);
	target->captures = captures_create(runtime->loop, target);
	telemetry_start(target);
	log_at(g_get_real_time(),
	       "switch %s is forwarding: ports %u, workers %u, hugepages %s, socket %s",
	       sw->spec->name, sw->spec->port_count, sw->worker_count,
	       rte_eal_has_hugepages() ? "yes" : "no", runtime->options->socket_path);
	return 0;
}

/* Undoes however much of start() was done. */
static void stop(struct runtime *runtime)
{
	telemetry_stop();
	captures_free(runtime->target.captures);
	repair_watch_free(runtime->repairs);
	g_clear_pointer(&runtime->metrics, evhttp_free);
	reloader_stop(runtime->target.reloader);
	g_clear_pointer(&runtime->overruns, event_free);
	if (runtime->journal != NULL)
		sensing_take_leave(runtime->target.sw);
	datapath_stop(runtime->target.datapath);
	monitor_stop(runtime->target.monitor);
	keepers_stop(runtime->keepers);
	journal_free(runtime->journal);
	channel_free(runtime->target.openflow);

	hush_dpdk(runtime);
	swerve_switch_free(runtime->target.sw);
	datapath_free(runtime->target.datapath);
	ports_close(&runtime->ports);
	if (runtime->eal_started && !runtime->ports.abandoned)
		eal_stop();
	log_capture_end();

	reloader_free(runtime->target.reloader);
	monitor_free(runtime->target.monitor);
	server_free(runtime->server);
	if (runtime->loop != NULL) {
		close(event_get_fd(runtime->signals));
		event_free(runtime->signals);
		event_base_free(runtime->loop);
	}
}

int runtime_run(const struct swerve_network *network, unsigned switch_index,
                const struct runtime_options *options, struct swerve_error *error)
{
	struct runtime runtime = {
		.options = options,
		.target = {.sw = switch_create(network, switch_index), .ports = &runtime.ports},
	};
	int result = start(&runtime, error);

	if (result == 0)
		event_base_dispatch(runtime.loop);
	stop(&runtime);
	if (result == 0)
		log_at(g_get_real_time(), "switch %s has stopped",
		       network->switches[switch_index].name);
	return result;
}
