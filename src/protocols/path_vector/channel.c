/* Gets items across one link, in order and in spite of loss. */
#include "protocols/path_vector/state.h"
#include "util/clock.h"

#define FIRST_PATIENCE_NS (10 * NS_PER_MS)
#define LAST_PATIENCE_NS (320 * NS_PER_MS)
#define MARK_NS 2
#define MAX_OVERTAKEN 65536 /* updates sent while an acknowledgement is on its way */

static uint64_t bit_of(unsigned item)
{
	return UINT64_C(1) << item % 64;
}

static void mark(struct channel *channel, unsigned item, bool asks)
{
	channel->pending_count += !(channel->pending[item / 64] & bit_of(item));
	channel->pending[item / 64] |= bit_of(item);
	if (asks)
		channel->asking[item / 64] |= bit_of(item);
}

static void fall_out_of_step(struct convergence *self, struct channel *channel)
{
	if (!channel->owes) {
		atomic_store(&self->learned.in_step[channel - self->channels], false);
		switch_flush_next_hops(self->sw);
	}
	channel->owes = true;
}

static void give_up_flight(struct channel *channel)
{
	for (unsigned i = 0; i < channel->flight_count; i++)
		mark(channel, channel->flight[i].item, channel->flight[i].asks);
	channel->flight_count = 0;
}

void channel_offer(struct convergence *self, unsigned slot, unsigned item)
{
	mark(&self->channels[slot], item, false);
}

void channel_ask(struct convergence *self, unsigned slot, unsigned destination)
{
	mark(&self->channels[slot], item_of_path(self, destination), true);
}

void channels_spread(struct convergence *self, unsigned item, unsigned except)
{
	for (unsigned slot = 0; slot < self->degree; slot++) {
		if (slot != except) {
			fall_out_of_step(self, &self->channels[slot]);
			channel_offer(self, slot, item);
		}
	}
}

void channel_offer_all(struct convergence *self, unsigned slot, bool start_over)
{
	struct channel *channel = &self->channels[slot];

	if (start_over) {
		fall_out_of_step(self, channel);
		give_up_flight(channel);
		channel->patience_ns = FIRST_PATIENCE_NS;
	}
	for (unsigned sw = 0; sw < self->topology->switch_count; sw++) {
		if (self->notices[sw].sequence != 0)
			mark(channel, item_of_notice(sw), false);
		mark(channel, item_of_path(self, sw), start_over);
	}
	if (self->externals != NULL)
		EXTERNAL_FOREACH (external, self->externals->used)
			mark(channel, item_of_external(self, external), false);
	budget_charge(self->budget, (uint64_t)channel->pending_count * MARK_NS);
}

bool channel_accept(struct convergence *self, unsigned slot, const struct update_id *id)
{
	struct channel *channel = &self->channels[slot];
	uint32_t number = be32toh(id->number);

	/* A restarted neighbour knows nothing. Asking it too undoes a stray update of its past. */
	if (be32toh(id->session) != channel->far_session)
		channel_offer_all(self, slot, true);
	else if ((int32_t)(number - channel->received) <= 0)
		return false;
	channel->far_session = be32toh(id->session);
	channel->received = number;
	return true;
}

void channel_acknowledged(struct convergence *self, unsigned slot, const struct update_id *id)
{
	struct channel *channel = &self->channels[slot];
	int32_t lead = (int32_t)(be32toh(id->number) - channel->sent);

	if (be32toh(id->session) != self->session || (lead < 0 && lead > -MAX_OVERTAKEN))
		return;
	if (lead == 0) {
		channel->flight_count = 0;
		channel->patience_ns = FIRST_PATIENCE_NS;
	} else {
		/* The neighbour took an update that was never sent, and would refuse those before
		 * it. */
		channel->sent = be32toh(id->number);
		channel_offer_all(self, slot, true);
	}
}

static size_t write_item(const struct convergence *self, unsigned item, bool asks, void *bytes,
                         size_t room)
{
	if (item < item_of_path(self, 0))
		return notice_write(self, item, bytes, room);
	if (item < item_of_external(self, 0))
		return path_write(self, item - item_of_path(self, 0), asks, bytes, room);
	return external_write(self, item - item_of_external(self, 0), bytes, room);
}

/* Moves pending items into flight while their records fit. Returns the bytes that they take. */
static size_t load(const struct convergence *self, struct channel *channel, uint8_t *records,
                   size_t room)
{
	size_t used = 0;

	for (unsigned word = 0; channel->pending_count > 0;) {
		if (channel->pending[word] == 0) {
			word++;
			continue;
		}

		unsigned item = word * 64 + (unsigned)__builtin_ctzll(channel->pending[word]);
		bool asks = channel->asking[word] & bit_of(item);
		size_t size = write_item(self, item, asks, records + used, room - used);

		if (size == 0)
			break;
		used += size;
		channel->pending[word] &= ~bit_of(item);
		channel->asking[word] &= ~bit_of(item);
		channel->pending_count--;
		channel->flight[channel->flight_count].item = (uint16_t)item;
		channel->flight[channel->flight_count++].asks = asks;
	}
	return used;
}

static void send_update(struct swerve_worker *worker, struct channel *channel)
{
	const struct convergence *self = worker->sw->convergence;
	const struct update_id id = {htobe32(self->session), htobe32(++channel->sent)};
	uint8_t body[UPDATE_MAX_BYTES];
	size_t bytes =
		load(self, channel, mempcpy(body, &id, sizeof(id)), sizeof(body) - sizeof(id));

	budget_charge(self->budget, MESSAGE_NS + channel->flight_count * RECORD_NS / 4);
	channel->retry_ns = worker->io.now_ns + channel->patience_ns;
	message_send(worker, channel->port, MESSAGE_UPDATE, body, sizeof(id) + bytes);
}

uint64_t channel_run(struct swerve_worker *worker, unsigned slot)
{
	struct convergence *self = worker->sw->convergence;
	struct channel *channel = &self->channels[slot];

	if (!io_port_is_live(&worker->io, channel->port))
		return UINT64_MAX;
	if (channel->flight_count > 0 && worker->io.now_ns >= channel->retry_ns) {
		give_up_flight(channel);
		channel->patience_ns = RTE_MIN(2 * channel->patience_ns, LAST_PATIENCE_NS);
	}
	if (channel->flight_count == 0 && channel->pending_count > 0)
		send_update(worker, channel);
	if (channel->flight_count > 0)
		return channel->retry_ns;
	if (channel->owes && !self->learned.link_is_dead[own_slot(self, slot)->link]) {
		channel->owes = false;
		atomic_store(&self->learned.in_step[slot], true);
		self->has_changed = true;
	}
	return UINT64_MAX;
}
