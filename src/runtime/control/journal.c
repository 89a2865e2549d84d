#include "runtime/control/journal.h"

#include <inttypes.h>

#include "runtime/log.h"
#include "runtime/openflow/channel.h"
#include "switch/switch.h"

struct journal {
	const struct control_target *target;
	struct event *wake;
	uint64_t last_event;
	struct portset warned;
};

static void log_event(const struct swerve_switch *sw, const struct link_event *event)
{
	const struct switch_event *what = &event->what;
	char text[IP_TEXT_BYTES];
	const char *port = event_port_name(sw, what);
	const char *destination = event_destination(what, text);
	g_autoptr(GString) line = g_string_new(NULL);

	if (port != NULL)
		g_string_append_printf(line, "port %s: ", port);
	else if (what->link != NULL)
		g_string_append_printf(line, "link %s: ", what->link);
	g_string_append_printf(line, "%s (%s)", what->state, what->cause);
	if (destination != NULL)
		g_string_append_printf(line, ", destination %s", destination);
	if (what->sent != 0)
		g_string_append_printf(line, ", loss %.1f%%", event_loss_percent(what));
	log_at(event->time_us, "%s", line->str);
}

static void log_events(struct journal *journal)
{
	g_autoptr(GArray) events = monitor_events(journal->target->monitor, journal->last_event);

	for (unsigned i = 0; i < events->len; i++) {
		const struct link_event *event = &g_array_index(events, struct link_event, i);

		if (event->number != journal->last_event + 1)
			log_warning("%" PRIu64 " link events came too fast to be logged",
			            event->number - journal->last_event - 1);
		log_event(journal->target->sw, event);
		journal->last_event = event->number;
	}
}

static void log_offload_trouble(struct journal *journal)
{
	const struct ports *ports = journal->target->ports;

	for (const struct port *port = ports->items; port < ports->items + ports->count; port++) {
		if (port->unsegmented == 0 || portset_has(journal->warned, port->index))
			continue;
		portset_add(&journal->warned, port->index);
		log_warning(
			"port %s: dropping offloaded frames that cannot be segmented (tunnelled, "
			"or over 64 KB): run 'ethtool -K INTERFACE tx off' on the sender, and "
			"'ethtool -K %s gro off' here",
			port->spec->name, port->device);
	}
}

static void on_wake(evutil_socket_t fd G_GNUC_UNUSED, short what G_GNUC_UNUSED, void *context)
{
	struct journal *journal = context;

	doorbell_clear(monitor_event_bell(journal->target->monitor));
	channel_review_ports(journal->target->openflow);
	log_events(journal);
	log_offload_trouble(journal);
}

struct journal *journal_create(struct event_base *loop, const struct control_target *target)
{
	struct journal *journal = g_new0(struct journal, 1);
	struct portset live = switch_live_ports(target->sw);

	journal->target = target;
	journal->wake = event_new(loop, monitor_event_bell(target->monitor)->fd,
	                          EV_READ | EV_PERSIST, on_wake, journal);
	event_add(journal->wake, &(struct timeval){.tv_sec = 1});
	log_events(journal);
	for (unsigned i = 0; i < target->ports->count; i++) {
		const struct port *port = &target->ports->items[i];

		if (!portset_has(live, i))
			log_at(g_get_real_time(), "port %s: %s (waiting for %s and its peer)",
			       port->spec->name, monitor_port_state(target->monitor, i),
			       port->device);
	}
	return journal;
}

void journal_free(struct journal *journal)
{
	if (journal == NULL)
		return;
	log_events(journal);
	event_free(journal->wake);
	g_free(journal);
}
