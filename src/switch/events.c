#include "switch/events.h"

#include "util/mailbox.h"

void event_post(struct swerve_switch *sw, const struct switch_event *event)
{
	if (!mailbox_put(sw->events, event))
		atomic_fetch_add(&sw->events_lost, 1);
	if (sw->host.wake_monitor != NULL)
		sw->host.wake_monitor(sw->host.context);
}

bool event_take(struct swerve_switch *sw, struct switch_event *event)
{
	return mailbox_take(sw->events, event);
}

const char *event_port_name(const struct swerve_switch *sw, const struct switch_event *event)
{
	return event->port != EVENT_NO_PORT ? sw->spec->ports[event->port].name : NULL;
}

const char *event_destination(const struct switch_event *event, char text[IP_TEXT_BYTES])
{
	if (event->prefix.address.family != IP_NONE)
		return ip_prefix_format(&event->prefix, text);
	return event->sw;
}
