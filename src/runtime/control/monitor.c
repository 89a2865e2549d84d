#include "runtime/control/monitor.h"

#include <errno.h>
#include <linux/rtnetlink.h>
#include <poll.h>
#include <pthread.h>
#include <sys/prctl.h>
#include <unistd.h>

#include <libmnl/libmnl.h>

#include "protocols/bfd/bfd.h"
#include "switch/stats.h"

/*
 * Netlink can report a lost carrier a second late, so carriers are polled: often while packets
 * flow, and seldom while nothing could be lost.
 */
#define FAST_POLL_NS 500000
#define FAST_POLL_NS_PER_PORT 16000 /* bounds what polling costs a switch of many ports */
#define BACKSTOP_POLL_NS 2000000
#define SLOW_POLL_NS 20000000
#define SLOW_POLL_NS_PER_PORT 600000 /* keeps an idle switch of many ports near 1% of a core */
#define REPORTED_POLL_NS 500000000 /* each poll takes a core from whatever shares it */
#define STAY_FAST_NS 25000000

/* The drops in a fabric that any port in hold-down might have prevented. */
static const enum drop_reason starving_drops[] = {DROP_UNREACHABLE, DROP_NO_POLICY_PATH,
                                                  DROP_UNPROTECTED};

struct monitor {
	struct swerve_switch *sw;
	struct ports *ports;
	struct mnl_socket *netlink;
	struct traffic_signal traffic;
	struct doorbell event_bell;
	pthread_t thread;
	bool started;
	atomic_bool stop;
	uint64_t starved; /* the sum of starving_drops at the last poll */
	struct portset was_held; /* likewise */
	_Atomic uint64_t downs[MAX_PORTS];

	pthread_mutex_t lock; /* for what follows; never held over a call that can block */
	struct liveness liveness;
	uint64_t bfd_failures[MAX_PORTS * MAX_BFD_PEERS]; /* of each session, at the last poll */
	uint64_t event_count;
	struct link_event events[MONITOR_EVENTS];
};

static uint64_t clock_ns(void)
{
	return (uint64_t)g_get_monotonic_time() * 1000;
}

static void record(struct monitor *monitor, struct switch_event event)
{
	const struct swerve_switch *sw = monitor->sw;
	uint64_t number = ++monitor->event_count;

	if (event.link == NULL && event.port != EVENT_NO_PORT &&
	    sw->spec->ports[event.port].link != LINK_NONE)
		event.link = sw->network->links[sw->spec->ports[event.port].link].name;
	monitor->events[number % MONITOR_EVENTS] =
		(struct link_event){number, g_get_real_time(), event};
	doorbell_ring(&monitor->event_bell);
}

static void take_worker_events(struct monitor *monitor)
{
	for (struct switch_event event; event_take(monitor->sw, &event);)
		record(monitor, event);
	if (atomic_exchange(&monitor->sw->events_lost, 0) != 0)
		record(monitor, (struct switch_event){.state = "events-lost",
		                                      .cause = "they came too fast to be kept",
		                                      .port = EVENT_NO_PORT});
}

static void on_change(void *context, unsigned port, const char *cause)
{
	struct monitor *monitor = context;

	if (!liveness_is_live(&monitor->liveness, port) &&
	    (monitor->sw->live[port / 64] >> port % 64 & 1))
		monitor->downs[port]++;
	swerve_switch_set_port_live(monitor->sw, port, liveness_is_live(&monitor->liveness, port));
	record(monitor, (struct switch_event){.state = liveness_state(&monitor->liveness, port),
	                                      .cause = cause,
	                                      .port = (uint16_t)port});
}

void monitor_report(struct monitor *monitor, unsigned port, enum liveness_source source, bool up)
{
	pthread_mutex_lock(&monitor->lock);
	liveness_report(&monitor->liveness, port, source, up, clock_ns());
	if (source == SOURCE_OPERATOR)
		bfd_set_admin_down(monitor->sw, port, !up);
	pthread_mutex_unlock(&monitor->lock);
}

/* The workers have already stopped using a silent port. This adds the hold-down for its return. */
static void follow_bfd(struct monitor *monitor)
{
	const struct bfd_status *session;

	for (unsigned i = 0; (session = bfd_status_at(monitor->sw, i)) != NULL; i++) {
		const uint64_t failures = session->failures;

		if (failures != monitor->bfd_failures[i])
			liveness_report(&monitor->liveness, session->port, SOURCE_BFD, false,
			                clock_ns());
		monitor->bfd_failures[i] = failures;
		liveness_report(&monitor->liveness, session->port, SOURCE_BFD,
		                !portset_has(bitmap_read(monitor->sw->silent), session->port),
		                clock_ns());
	}
}

/* Returns when the next hold-down ends. */
static uint64_t poll_links(struct monitor *monitor)
{
	/* It counts only for earlier holds: it may date from while the link was down. */
	struct portset wanted = workers_take_wanted(monitor->sw);
	uint64_t starved = 0;

	for (unsigned i = 0; i < monitor->ports->count; i++) {
		struct port *port = &monitor->ports->items[i];

		monitor_report(monitor, i, SOURCE_CARRIER, port->driver->carrier(port));
	}

	pthread_mutex_lock(&monitor->lock);
	take_worker_events(monitor);
	follow_bfd(monitor);
	/* The workers' counters are read only during a hold, and its first poll sets the base. */
	if (portset_is_empty(monitor->liveness.held)) {
		starved = UINT64_MAX;
	} else {
		for (size_t i = 0; i < G_N_ELEMENTS(starving_drops); i++)
			starved += stats_drops(monitor->sw, starving_drops[i]);
		liveness_release(&monitor->liveness,
		                 starved > monitor->starved
		                         ? monitor->liveness.held
		                         : portset_intersection(wanted, monitor->was_held),
		                 "hold-down cut short: packets had no other way");
	}
	monitor->starved = starved;
	monitor->was_held = monitor->liveness.held;

	uint64_t next_ns = liveness_advance(&monitor->liveness, clock_ns());

	pthread_mutex_unlock(&monitor->lock);
	return next_ns;
}

/* A netlink message is only a hint to poll now, so it is not parsed, and losing one is harmless. */
static void wait_for_hint(struct monitor *monitor, uint64_t timeout_ns)
{
	struct pollfd fds[] = {
		{.fd = monitor->traffic.bell.fd, .events = POLLIN},
		{.fd = mnl_socket_get_fd(monitor->netlink), .events = POLLIN},
	};
	char discarded;

	/* Clearing this only on a timeout keeps a congested port from ringing without pause. */
	if (ppoll(fds, G_N_ELEMENTS(fds), &(struct timespec){.tv_nsec = (long)timeout_ns}, NULL) ==
	    0)
		atomic_store(&monitor->traffic.refused, false);
	if (fds[0].revents != 0)
		doorbell_clear(&monitor->traffic.bell);
	while (fds[1].revents != 0 && recv(fds[1].fd, &discarded, 1, 0) > 0)
		continue;
}

/* Sleeping switches may be many to a core, so they poll less where a refusal reports each cut. */
static uint64_t fast_period_ns(const struct ports *ports)
{
	bool backstop = ports->environment.sleeps;

	for (unsigned i = 0; i < ports->count; i++)
		backstop &= ports->items[i].refuses_when_cut;
	return MAX(backstop ? BACKSTOP_POLL_NS : FAST_POLL_NS,
	           (uint64_t)ports->count * FAST_POLL_NS_PER_PORT);
}

static bool all_report_their_links(const struct ports *ports)
{
	for (unsigned i = 0; i < ports->count; i++) {
		if (!ports->items[i].driver->reports_link)
			return false;
	}
	return true;
}

static void *monitor_run(void *context)
{
	struct monitor *monitor = context;
	struct traffic_signal *traffic = &monitor->traffic;
	uint64_t fast_ns = fast_period_ns(monitor->ports);
	uint64_t slow_ns =
		MAX(SLOW_POLL_NS, (uint64_t)monitor->ports->count * SLOW_POLL_NS_PER_PORT);
	uint64_t fast_until_ns = 0;
	const bool reported = all_report_their_links(monitor->ports);

	/* Where we may, it runs at once even on a core that something else keeps busy. */
	pthread_setschedparam(pthread_self(), SCHED_FIFO,
	                      &(struct sched_param){.sched_priority = 1});
	prctl(PR_SET_NAME, "swerve-links");
	while (!atomic_load(&monitor->stop)) {
		uint64_t hold_ends_ns = poll_links(monitor);
		uint64_t now_ns = clock_ns();

		atomic_store(&traffic->bell.armed, now_ns >= fast_until_ns);
		if (atomic_exchange(&traffic->seen, false)) {
			atomic_store(&traffic->bell.armed, false);
			fast_until_ns = now_ns + STAY_FAST_NS;
		}

		uint64_t period_ns = now_ns < fast_until_ns ? fast_ns : slow_ns;

		/* Only a poll finds out that a hold-down should be cut short. */
		if (reported)
			period_ns = hold_ends_ns == UINT64_MAX ? REPORTED_POLL_NS : SLOW_POLL_NS;
		wait_for_hint(monitor, MIN(period_ns, MAX(hold_ends_ns, now_ns) - now_ns));
	}
	return NULL;
}

struct monitor *monitor_create(struct swerve_switch *sw, struct ports *ports,
                               struct swerve_error *error)
{
	struct monitor *monitor = g_new0(struct monitor, 1);
	pthread_mutexattr_t attributes;

	monitor->sw = sw;
	monitor->ports = ports;
	pthread_mutexattr_init(&attributes);
	pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_INHERIT);
	pthread_mutex_init(&monitor->lock, &attributes);
	liveness_init(&monitor->liveness, sw->spec, on_change, monitor);
	PORTSET_FOREACH (port, bitmap_read(sw->silent))
		liveness_await(&monitor->liveness, port, SOURCE_BFD);
	doorbell_open(&monitor->traffic.bell);
	doorbell_open(&monitor->event_bell);
	monitor->netlink = mnl_socket_open2(NETLINK_ROUTE, SOCK_NONBLOCK | SOCK_CLOEXEC);
	if (monitor->traffic.bell.fd < 0 || monitor->event_bell.fd < 0 ||
	    monitor->netlink == NULL ||
	    mnl_socket_bind(monitor->netlink, RTMGRP_LINK, MNL_SOCKET_AUTOPID) < 0) {
		error_set(error, "cannot watch the links: %s", g_strerror(errno));
		monitor_free(monitor);
		return NULL;
	}
	return monitor;
}

int monitor_start(struct monitor *monitor, struct swerve_error *error)
{
	poll_links(monitor);

	int result = pthread_create(&monitor->thread, NULL, monitor_run, monitor);

	if (result != 0)
		return error_set(error, "cannot start the link monitor: %s", g_strerror(result));
	monitor->started = true;
	return 0;
}

void monitor_stop(struct monitor *monitor)
{
	if (monitor == NULL || !monitor->started)
		return;
	atomic_store(&monitor->stop, true);
	doorbell_ring(&monitor->traffic.bell);
	pthread_join(monitor->thread, NULL);
}

void monitor_free(struct monitor *monitor)
{
	if (monitor == NULL)
		return;
	if (monitor->netlink != NULL)
		mnl_socket_close(monitor->netlink);
	close(monitor->traffic.bell.fd);
	close(monitor->event_bell.fd);
	pthread_mutex_destroy(&monitor->lock);
	g_free(monitor);
}

struct traffic_signal *monitor_traffic_signal(struct monitor *monitor)
{
	return &monitor->traffic;
}

struct doorbell *monitor_event_bell(struct monitor *monitor)
{
	return &monitor->event_bell;
}

const char *monitor_port_state(struct monitor *monitor, unsigned port)
{
	pthread_mutex_lock(&monitor->lock);

	const char *state = liveness_state(&monitor->liveness, port);

	pthread_mutex_unlock(&monitor->lock);
	return state;
}

uint64_t monitor_port_downs(const struct monitor *monitor, unsigned port)
{
	return monitor->downs[port];
}

GArray *monitor_events(struct monitor *monitor, uint64_t after)
{
	GArray *events = g_array_sized_new(FALSE, FALSE, sizeof(struct link_event), MONITOR_EVENTS);

	pthread_mutex_lock(&monitor->lock);
	if (monitor->event_count - after > MONITOR_EVENTS)
		after = monitor->event_count - MONITOR_EVENTS;
	for (uint64_t number = after + 1; number <= monitor->event_count; number++)
		g_array_append_val(events, monitor->events[number % MONITOR_EVENTS]);
	pthread_mutex_unlock(&monitor->lock);
	return events;
}
