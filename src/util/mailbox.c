#include "util/mailbox.h"

#include <glib.h>
#include <rte_ring.h>

/* With relaxed tails, a thread that has finished never waits for one that began before it. */
#define RING_FLAGS (RING_F_MP_RTS_ENQ | RING_F_MC_RTS_DEQ | RING_F_EXACT_SZ)

struct mailbox {
	struct rte_ring *ring;
	unsigned item_bytes;
};

struct mailbox *mailbox_create(uint32_t capacity, size_t item_bytes)
{
	struct mailbox *mailbox = g_new(struct mailbox, 1);

	mailbox->item_bytes = RTE_ALIGN_CEIL(item_bytes, sizeof(uint32_t));

	const ssize_t bytes =
		rte_ring_get_memsize_elem(mailbox->item_bytes, rte_align32pow2(capacity + 1));

	mailbox->ring = g_aligned_alloc(1, (size_t)bytes, RTE_CACHE_LINE_SIZE);
	rte_ring_init(mailbox->ring, "mailbox", capacity, RING_FLAGS);
	rte_ring_set_prod_htd_max(mailbox->ring, capacity);
	return mailbox;
}

void mailbox_free(struct mailbox *mailbox)
{
	g_aligned_free(mailbox->ring);
	g_free(mailbox);
}

bool mailbox_put(struct mailbox *mailbox, const void *item)
{
	return rte_ring_mp_rts_enqueue_bulk_elem(mailbox->ring, item, mailbox->item_bytes, 1, NULL);
}

bool mailbox_take(struct mailbox *mailbox, void *item)
{
	return rte_ring_mc_rts_dequeue_bulk_elem(mailbox->ring, item, mailbox->item_bytes, 1, NULL);
}

bool mailbox_is_empty(const struct mailbox *mailbox)
{
	return __atomic_load_n(&mailbox->ring->prod.tail, __ATOMIC_ACQUIRE) ==
	       __atomic_load_n(&mailbox->ring->cons.tail, __ATOMIC_ACQUIRE);
}
