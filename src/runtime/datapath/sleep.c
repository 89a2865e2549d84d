/* How a worker with `idle: sleep` waits for packets. */
#include <poll.h>
#include <sys/epoll.h>

#include <glib.h>

#include "runtime/datapath/poller.h"
#include "util/clock.h"

#define LONGEST_SLEEP_NS NS_PER_SECOND
#define LONGEST_NAP_NS (4 * NS_PER_MS)
/* Bounds the delay when a device misses an interrupt. */
#define LONGEST_INTERRUPT_WAIT_NS (10 * NS_PER_MS)
/* A nap is this share of the time without traffic, which bounds the delay that it adds. */
#define NAP_DIVISOR 8

/* By edge: the socket of an interface that is down or gone reports its error for ever. */
static int watch(const struct poller *poller, int fd)
{
	return epoll_ctl(poller->epoll_fd, EPOLL_CTL_ADD, fd,
	                 &(struct epoll_event){.events = EPOLLIN | EPOLLET});
}

int poller_prepare_sleep(struct poller *poller)
{
	poller->epoll_fd = epoll_create1(EPOLL_CLOEXEC);
	if (poller->epoll_fd < 0 || watch(poller, poller->bell.fd) < 0)
		return -1;
	poller->longest_sleep_ns = LONGEST_SLEEP_NS;
	for (unsigned i = 0; i < poller->input_count; i++) {
		struct input *input = &poller->inputs[i];
		int fd = input->port->driver->wake_fd(input->port, input->queue);

		if (fd < 0 || watch(poller, fd) < 0) {
			poller->naps = true;
		} else if (input->port->driver->enable_wake != NULL) {
			input->interrupts = true;
			poller->longest_sleep_ns = LONGEST_INTERRUPT_WAIT_NS;
		}
	}
	return 0;
}

void poller_watch_again(const struct poller *poller, const struct port *port)
{
	for (unsigned i = 0; i < poller->input_count; i++) {
		const struct input *input = &poller->inputs[i];

		if (input->port == port && input->interrupts)
			watch(poller, port->driver->wake_fd(input->port, input->queue));
	}
}

void poller_enable_wake(struct poller *poller, bool enable)
{
	for (unsigned i = 0; i < poller->input_count; i++) {
		const struct input *input = &poller->inputs[i];

		if (input->interrupts)
			input->port->driver->enable_wake(input->port, input->queue, enable);
	}
	atomic_store(&poller->bell.armed, enable);
}

void poller_sleep(struct poller *poller, uint64_t idle_ns, uint64_t timeout_ns)
{
	struct epoll_event events[16];

	timeout_ns = MIN(timeout_ns, poller->longest_sleep_ns);
	if (poller->naps)
		timeout_ns = MIN(timeout_ns, MIN(idle_ns / NAP_DIVISOR, LONGEST_NAP_NS));
	/* epoll_wait() counts in milliseconds, and epoll_pwait2() needs Linux 5.11. */
	if (timeout_ns < NS_PER_MS &&
	    ppoll(&(struct pollfd){.fd = poller->epoll_fd, .events = POLLIN}, 1,
	          &(struct timespec){.tv_nsec = (long)timeout_ns}, NULL) <= 0)
		return;
	epoll_wait(poller->epoll_fd, events, G_N_ELEMENTS(events), (int)(timeout_ns / NS_PER_MS));
}
