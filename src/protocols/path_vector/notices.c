/* Floods which links are dead. Each switch reports its own ends of them. */
#include "protocols/path_vector/state.h"
#include "switch/events.h"

static struct portset dead_of(const struct notice_record *record)
{
	uint64_t words[PORTSET_WORDS];

	memcpy(words, record->dead, sizeof(words));
	return (struct portset){{le64toh(words[0]), le64toh(words[1])}};
}

size_t notice_write(const struct convergence *self, unsigned origin, void *bytes, size_t room)
{
	const struct notice *notice = &self->notices[origin];
	const uint64_t words[] = {htole64(notice->dead.words[0]), htole64(notice->dead.words[1])};
	struct notice_record *record = bytes;

	if (room < sizeof(*record))
		return 0;
	*record = (struct notice_record){.kind = RECORD_NOTICE,
	                                 .origin = htobe16((uint16_t)origin),
	                                 .sequence = htobe32(notice->sequence)};
	memcpy(record->dead, words, sizeof(words));
	return sizeof(*record);
}

size_t notice_check(const struct convergence *self, unsigned slot __rte_unused, const void *bytes,
                    size_t room)
{
	const struct notice_record *record = bytes;

	if (room < sizeof(*record) || record->reserved != 0 || record->sequence == 0 ||
	    be16toh(record->origin) >= self->topology->switch_count)
		return 0;

	unsigned degree = topology_degree(self->topology, be16toh(record->origin));

	return portset_next(dead_of(record), degree) == MAX_PORTS ? sizeof(*record) : 0;
}

static void find_connected(struct convergence *self)
{
	unsigned count = 0;

	memset(self->is_connected, 0, self->topology->switch_count * sizeof(bool));
	self->is_connected[self->sw->index] = true;
	self->queue[count++] = self->sw->index;
	for (unsigned done = 0; done < count; done++) {
		const struct topology_slot *slots =
			topology_slots(self->topology, self->queue[done]);

		for (unsigned i = 0; i < topology_degree(self->topology, self->queue[done]); i++) {
			if (self->learned.link_is_dead[slots[i].link] ||
			    self->is_connected[slots[i].neighbour])
				continue;
			self->is_connected[slots[i].neighbour] = true;
			self->queue[count++] = slots[i].neighbour;
		}
	}
}

static void set_link(struct convergence *self, unsigned origin, const struct topology_slot *slot,
                     bool dead)
{
	self->learned.link_is_dead[slot->link] = dead;
	self->learned.link_changes++;
	if (slot->neighbour == self->sw->index)
		channel_offer_all(self, slot->far_slot, true);
	if (origin != self->sw->index)
		event_post(self->sw, &(struct switch_event){
					     .state = dead ? "avoided" : "restored",
					     .cause = "notice",
					     .port = EVENT_NO_PORT,
					     .link = self->sw->network->links[slot->link].name,
				     });
}

/* Keeps a notice, and passes it on to every neighbour but the one that it came from. */
static void adopt(struct convergence *self, unsigned origin, struct notice notice, unsigned from)
{
	const struct topology_slot *slots = topology_slots(self->topology, origin);

	channels_spread(self, item_of_notice(origin), from);
	for (unsigned i = 0; i < topology_degree(self->topology, origin); i++) {
		bool dead_here = portset_has(notice.dead, i);
		bool dead = dead_here ||
		            portset_has(self->notices[slots[i].neighbour].dead, slots[i].far_slot);

		if (origin == self->sw->index &&
		    dead_here != portset_has(self->notices[origin].dead, i))
			channel_offer_all(self, i, true);
		if (dead == self->learned.link_is_dead[slots[i].link])
			continue;
		set_link(self, origin, &slots[i], dead);
		self->links_failed |= dead;
		self->links_returned |= !dead;
	}
	self->notices[origin] = notice;
}

void notices_review(struct convergence *self)
{
	if (!self->links_failed && !self->links_returned)
		return;
	find_connected(self);
	paths_review(self, self->links_returned);
	self->links_failed = false;
	self->links_returned = false;
	budget_charge(self->budget, 2 * (uint64_t)self->topology->switch_count * SWITCH_NS);
}

void notices_report(struct convergence *self, struct portset dead)
{
	const struct notice *own = &self->notices[self->sw->index];

	if (!portset_equal(own->dead, dead))
		adopt(self, self->sw->index, (struct notice){sequence_after(own->sequence), dead},
		      SLOT_NONE);
	notices_review(self);
}

void notice_apply(struct convergence *self, unsigned slot, const void *bytes)
{
	const struct notice_record *record = bytes;
	const unsigned origin = be16toh(record->origin);
	const struct notice heard = {be32toh(record->sequence), dead_of(record)};
	const bool is_own = origin == self->sw->index;
	const struct notice next =
		is_own ? (struct notice){sequence_after(heard.sequence), self->notices[origin].dead}
		       : heard;
	struct notice_record known;

	notice_write(self, origin, &known, sizeof(known));

	int order = sequence_compare(heard.sequence, be32toh(known.sequence));

	/* Only a restarted origin uses a number twice. One notice must win, for it to find out. */
	if (order == 0)
		order = memcmp(record->dead, known.dead, sizeof(known.dead));
	if (order < 0)
		channel_offer(self, slot, item_of_notice(origin));
	else if (order > 0 && sequence_admit(self, item_of_notice(origin), be32toh(known.sequence),
	                                     next.sequence))
		adopt(self, origin, next, is_own ? SLOT_NONE : slot);
}
