/* The receiving end of a link. Frames that are not IP all reach one queue, and so one worker. */
#include "protocols/gray/state.h"
#include "switch/stats.h"
#include "tables/fabric.h"

static bool mark_is_valid(const struct mark *mark)
{
	if (mark->kind >= MARK_KINDS || mark->depth > MAX_DEPTH ||
	    be32toh(mark->path) >> (mark->depth * BUCKET_BITS) != 0)
		return false;
	for (unsigned i = 0; i < MAX_SUSPECTS; i++) {
		if (!destination_is_valid(&mark->suspects[i]))
			return false;
	}
	return true;
}

/* A reading that is not fresh says nothing of this window. */
static bool may_have_overrun(struct gray_link *link)
{
	struct receiver *receiver = &link->receiver;
	const uint64_t readings = link->overrun_readings;
	const uint64_t overruns = link->overruns;
	const bool doubt = overruns != receiver->overruns ||
	                   (readings != 0 && readings == receiver->overrun_readings);

	receiver->overruns = overruns;
	receiver->overrun_readings = readings;
	return doubt;
}

static void send_report(struct swerve_worker *worker, unsigned slot, uint64_t received)
{
	struct gray_link *link = &worker->sw->gray->links[slot];
	const struct mark *start = &link->receiver.mark;
	const bool searched = start->kind == MARK_START_SEARCH;
	struct report report = {
		.window = start->window,
		.flags = htobe32(may_have_overrun(link) ? REPORT_OVERRUN : 0),
		.counts = {htobe32((uint32_t)received)},
	};

	for (unsigned i = 1; i < COUNTERS && searched; i++)
		report.counts[i] = htobe32(tally_sum(worker->sw, slot, INWARD, start->window, i));
	message_send(worker, link->port, MESSAGE_REPORT, &report,
	             searched ? sizeof(report) : SHORT_REPORT_BYTES);
}

enum drop_reason gray_receive_mark(struct swerve_worker *worker, const struct message *message)
{
	const struct mark *mark = (const struct mark *)message->body;

	if (worker->gray == NULL)
		return DROP_UNKNOWN_MESSAGE;
	if (message->bytes != sizeof(*mark) || !mark_is_valid(mark))
		return DROP_BAD_MESSAGE;

	const unsigned slot = worker->sw->fabric->port_slots[message->port];
	struct receiver *receiver = &worker->sw->gray->links[slot].receiver;
	const uint64_t received = stats_port_rx(worker->sw, message->port).packets;
	const bool same_window = mark->window == receiver->mark.window;

	/* A repeated start would lose what has been counted. */
	if (same_window && mark->kind != MARK_STOP)
		return DROP_NONE;
	notice_post(worker, slot, INWARD, mark);
	/* The port has counted this mark too. */
	if (same_window && receiver->mark.kind != MARK_STOP)
		send_report(worker, slot, received - 1 - receiver->received_before);
	receiver->mark = *mark;
	receiver->received_before = received;
	return DROP_NONE;
}
