/*
 * A bounded queue of items of one size: an rte_ring in ordinary memory, so that it needs no EAL.
 * Any thread may put and take, and one that is preempted holds up no other.
 */
#ifndef SWERVE_UTIL_MAILBOX_H
#define SWERVE_UTIL_MAILBOX_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Items are copied in whole words of four bytes, so their memory must reach to the end of one. */
struct mailbox *mailbox_create(uint32_t capacity, size_t item_bytes);
void mailbox_free(struct mailbox *mailbox);

/* Each copies one item, or returns false if the mailbox is full, or empty. */
bool mailbox_put(struct mailbox *mailbox, const void *item);
bool mailbox_take(struct mailbox *mailbox, void *item);
bool mailbox_is_empty(const struct mailbox *mailbox);

#endif
