/*
 * The switch's side of OpenFlow 1.3, apart from sockets: it takes bytes from controllers and
 * leaves bytes for them. For the control thread.
 */
#ifndef SWERVE_OPENFLOW_AGENT_H
#define SWERVE_OPENFLOW_AGENT_H

#include <glib.h>

#include "switch/switch.h"

/* A session with this much unsent is not read from, and gets no packet-in. */
#define SESSION_BACKLOG_BYTES (1 << 20)

struct port_condition {
	bool drained; /* by the operator or a controller */
	bool link_down;
	bool live;
};

/* What the program around the agent does for it. */
struct agent_host {
	void *context;
	uint64_t (*now_ns)(void *context);
	void (*synchronize)(void *context); /* waits out a grace period, as for swap_end() */
	void (*yield)(void *context); /* lets the first worker's timers run */
	struct port_condition (*port_condition)(void *context, unsigned port);
	void (*drain_port)(void *context, unsigned port, bool drained);
	uint64_t (*port_missed)(void *context, unsigned port);
};

/* One connection. */
struct session {
	GByteArray *out; /* for the host to send, and to remove when it has */
	bool greeted; /* the two sides have agreed on the version */
	const char *fault; /* why the host must close it after sending `out`, or NULL */
	uint16_t miss_send_len;
};

/*
 * Takes over the switch's rules and groups. The switch's workers must not run yet, and must have
 * stopped before the agent is freed.
 */
struct agent *agent_create(struct swerve_switch *sw, const struct agent_host *host);
void agent_free(struct agent *agent);

struct session *agent_open(struct agent *agent);
void agent_close(struct agent *agent, struct session *session);
/* Handles whole messages until the session's backlog is full. Returns the bytes that it used. */
size_t agent_receive(struct agent *agent, struct session *session, const uint8_t *data,
                     size_t size);
/* Asks a silent controller for a sign of life. */
void agent_probe(struct session *session);

/* Changes wait for a barrier, for statistics or for this, so that many cost one rebuild. */
void agent_commit(struct agent *agent);
bool agent_has_changes(const struct agent *agent);
/* Of the flow-mods and group-mods so far, by which the host can tell when they pause. */
uint64_t agent_change_count(const struct agent *agent);
/* Commits, and leaves the tables complete and at their fastest. */
void agent_settle(struct agent *agent);
bool agent_is_settled(const struct agent *agent);

/* Removes the flows that have timed out. While there are any that can, call it now and then. */
void agent_expire(struct agent *agent);
bool agent_has_timeouts(const struct agent *agent);

/* Passes on the packets that the workers have for the controllers. */
void agent_take_packets(struct agent *agent);
/* Tells the workers whether any controller would take one. Call it when a backlog has changed. */
void agent_review_backlogs(struct agent *agent);
/* Reports each port whose condition has changed. */
void agent_review_ports(struct agent *agent);

/* Puts the rules and groups of a changed file in place of the file's. A refusal changes nothing. */
int agent_reload(struct agent *agent, const struct switch_spec *file, struct swerve_error *error);

#endif
