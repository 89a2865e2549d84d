#include "sim/timeline.h"

#include "protocols/path_vector/path_vector.h"
#include "sim/choose.h"

struct event {
	uint64_t at_ns;
	uint64_t number; /* keeps events of one instant in order */
	struct endpoint to;
	uint16_t length; /* 0 for a switch's timer */
	uint8_t bytes[];
};

struct station {
	GSequenceIter *timer; /* or NULL */
	bool is_held;
	GQueue held; /* of struct event */
};

struct timeline {
	struct sim *sim;
	struct timeline_options options;
	struct dice dice;
	GSequence *events;
	uint64_t event_count;
	uint64_t in_flight;
	struct timeline_totals totals;
	unsigned station_count;
	struct station *stations;
};

static int compare_events(const void *left, const void *right, void *unused G_GNUC_UNUSED)
{
	const struct event *a = left;
	const struct event *b = right;

	if (a->at_ns != b->at_ns)
		return a->at_ns < b->at_ns ? -1 : 1;
	return (a->number > b->number) - (a->number < b->number);
}

static GSequenceIter *schedule(struct timeline *timeline, struct event *event, uint64_t at_ns)
{
	event->at_ns = at_ns;
	event->number = timeline->event_count++;
	timeline->in_flight += event->length != 0;
	return g_sequence_insert_sorted(timeline->events, event, compare_events, NULL);
}

static struct event *unschedule(struct timeline *timeline, GSequenceIter *place)
{
	struct event *event = g_sequence_get(place);

	g_sequence_remove(place);
	timeline->in_flight -= event->length != 0;
	if (event->length == 0)
		timeline->stations[event->to.sw].timer = NULL;
	return event;
}

/* A timer that rings early does no harm, so it is only ever moved forward. */
static void wake_by(struct timeline *timeline, unsigned sw, uint64_t at_ns)
{
	struct station *station = &timeline->stations[sw];

	if (station->timer != NULL) {
		if (((struct event *)g_sequence_get(station->timer))->at_ns <= at_ns)
			return;
		g_free(unschedule(timeline, station->timer));
	}

	struct event *event = g_new0(struct event, 1);

	event->to.sw = (uint16_t)sw;
	station->timer = schedule(timeline, event, at_ns);
}

static void on_message(void *context, const struct sim_frame *frame)
{
	struct timeline *timeline = context;
	const struct timeline_options *options = &timeline->options;
	unsigned copies = dice_roll(&timeline->dice, 100) < options->duplicate_percent ? 2 : 1;

	timeline->totals.messages++;
	timeline->totals.bytes += frame->length;
	while (copies-- > 0) {
		if (frame->dead_wire || frame->over_mtu ||
		    dice_roll(&timeline->dice, 100) < options->loss_percent)
			continue;

		struct event *event = g_malloc(sizeof(*event) + frame->length);

		event->to = frame->to;
		event->length = frame->length;
		memcpy(event->bytes, frame->bytes, frame->length);
		schedule(timeline, event,
		         sim_now(timeline->sim) + options->delay_ns +
		                 dice_roll(&timeline->dice, options->jitter_ns + 1));
	}
}

struct timeline *timeline_create(struct sim *sim, const struct swerve_network *network,
                                 const struct timeline_options *options)
{
	struct timeline *timeline = g_new(struct timeline, 1);

	*timeline = (struct timeline){
		.sim = sim,
		.options = *options,
		.dice = dice_create(options->seed, 0),
		.events = g_sequence_new(NULL),
		.station_count = network->switch_count,
		.stations = g_new0(struct station, network->switch_count),
	};
	sim_divert_messages(sim, on_message, timeline);
	timeline_wake(timeline);
	return timeline;
}

void timeline_free(struct timeline *timeline)
{
	sim_divert_messages(timeline->sim, NULL, NULL);
	while (!g_sequence_is_empty(timeline->events))
		g_free(unschedule(timeline, g_sequence_get_begin_iter(timeline->events)));
	for (unsigned sw = 0; sw < timeline->station_count; sw++)
		g_queue_clear_full(&timeline->stations[sw].held, g_free);
	g_sequence_free(timeline->events);
	g_free(timeline->stations);
	g_free(timeline);
}

void timeline_wake(struct timeline *timeline)
{
	for (unsigned sw = 0; sw < timeline->station_count; sw++)
		wake_by(timeline, sw, sim_now(timeline->sim));
}

void timeline_hold(struct timeline *timeline, unsigned sw, bool hold)
{
	struct station *station = &timeline->stations[sw];

	station->is_held = hold;
	while (!hold && !g_queue_is_empty(&station->held))
		schedule(timeline, g_queue_pop_head(&station->held), sim_now(timeline->sim));
}

void timeline_step(struct timeline *timeline)
{
	g_autofree struct event *event =
		unschedule(timeline, g_sequence_get_begin_iter(timeline->events));
	struct station *station = &timeline->stations[event->to.sw];

	if (event->length != 0 && station->is_held)
		g_queue_push_tail(&station->held, g_steal_pointer(&event));
	else
		wake_by(timeline, event->to.sw,
		        sim_attend(timeline->sim, event->at_ns, event->to, event->bytes,
		                   event->length));
}

bool timeline_is_quiet(const struct timeline *timeline)
{
	if (timeline->in_flight > 0)
		return false;
	for (unsigned sw = 0; sw < timeline->station_count; sw++) {
		if (!convergence_is_idle(sim_switch(timeline->sim, sw)))
			return false;
	}
	return true;
}

struct timeline_totals timeline_totals(const struct timeline *timeline)
{
	return timeline->totals;
}
