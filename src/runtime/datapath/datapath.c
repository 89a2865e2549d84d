#include "runtime/datapath/datapath.h"

#include <errno.h>
#include <unistd.h>

#include <glib.h>
#include <rte_cycles.h>
#include <rte_errno.h>
#include <rte_rcu_qsbr.h>
#include <rte_ring.h>

#include "runtime/cpus.h"
#include "runtime/datapath/poller.h"
#include "switch/switch.h"
#include "util/cacheline.h"

#define GRACE_POLL_US 20

struct datapath {
	const struct switch_spec *spec;
	struct poller *pollers;
	unsigned count;
	struct rte_rcu_qsbr *rcu;
	struct handoff handoffs[MAX_PORTS];
};

static void share_inputs(struct datapath *datapath, struct ports *ports)
{
	unsigned next = 0;

	for (struct port *port = ports->items; port < ports->items + ports->count; port++) {
		for (uint16_t queue = 0; queue < port->rx_queues; queue++) {
			struct poller *poller = &datapath->pollers[next++ % datapath->count];
			unsigned count = ++poller->input_count;

			poller->inputs = g_renew(struct input, poller->inputs, count);
			poller->inputs[count - 1] = (struct input){.port = port, .queue = queue};
		}
		/* A first queue gets all that RSS cannot spread, so those take turns too. */
		if (port->rx_queues > 0 && port->rx_queues % datapath->count == 0)
			next++;
	}
}

/* Workers beyond the port's transmit queues hand their packets to the owner of the first. */
static int share_outputs(struct datapath *datapath, struct port *port, struct swerve_error *error)
{
	struct handoff *handoff = &datapath->handoffs[port->index];
	struct poller *owner = &datapath->pollers[port->index % datapath->count];
	unsigned certain = port->tx_queues_vary ? 1 : port->tx_queues;

	if (port->tx_queues == 0)
		return port_error(port, error, "'%s' has no transmit queue: give it one",
		                  port->device);
	if (certain < datapath->count) {
		g_autofree char *name = g_strdup_printf("handoff%u", port->index);

		*handoff = (struct handoff){
			.ring = rte_ring_create(name, PORT_HANDOFF_MBUFS, SOCKET_ID_ANY,
		                                RING_F_SC_DEQ),
			.port = port,
			.owner = owner,
		};
		if (handoff->ring == NULL)
			return port_error(port, error, "cannot allocate a ring: %s",
			                  rte_strerror(rte_errno));
		owner->handoffs[owner->handoff_count++] = handoff;
	}
	for (unsigned queue = 0; queue < datapath->count; queue++)
		datapath->pollers[(port->index + queue) % datapath->count].outputs[port->index] =
			(struct output){port, queue, queue < certain ? NULL : handoff};
	return 0;
}

static int connect_pollers(struct datapath *datapath, struct ports *ports,
                           struct swerve_error *error)
{
	share_inputs(datapath, ports);
	for (unsigned i = 0; i < ports->count; i++)
		if (share_outputs(datapath, &ports->items[i], error) < 0)
			return -1;
	for (unsigned i = 0; i < datapath->count; i++) {
		struct poller *poller = &datapath->pollers[i];

		poller->busy = cacheline_alloc(poller->input_count * sizeof(struct input *));
		if (doorbell_open(&poller->bell) < 0 ||
		    (ports->environment.sleeps && poller_prepare_sleep(poller) < 0))
			return error_set(error, "cannot set up a worker: %s", g_strerror(errno));
	}
	return 0;
}

struct datapath *datapath_create(struct swerve_switch *sw, struct ports *ports,
                                 struct traffic_signal *traffic, struct swerve_error *error)
{
	struct datapath *datapath = g_new0(struct datapath, 1);

	datapath->spec = sw->spec;
	datapath->count = ports->environment.workers;
	datapath->pollers = g_new0(struct poller, datapath->count);
	datapath->rcu =
		g_aligned_alloc0(1, rte_rcu_qsbr_get_memsize(datapath->count), RTE_CACHE_LINE_SIZE);
	rte_rcu_qsbr_init(datapath->rcu, datapath->count);
	for (unsigned i = 0; i < datapath->count; i++) {
		struct poller *poller = &datapath->pollers[i];

		poller->pool = ports->environment.pool;
		poller->traffic = traffic;
		poller->rcu = datapath->rcu;
		poller->index = i;
		rte_rcu_qsbr_thread_register(datapath->rcu, i);
		poller->ns_per_cycle = ((uint64_t)NS_PER_S << 32) / rte_get_tsc_hz();
		poller->epoll_fd = -1;
		poller->bell.fd = -1;
	}
	if (connect_pollers(datapath, ports, error) < 0) {
		datapath_free(datapath);
		return NULL;
	}
	for (unsigned i = 0; i < datapath->count; i++) {
		struct swerve_io io = poller_io(&datapath->pollers[i]);

		datapath->pollers[i].worker = swerve_worker_create(sw, &io);
	}
	return datapath;
}

int datapath_start(struct datapath *datapath, struct swerve_error *error)
{
	for (unsigned i = 0; i < datapath->count; i++) {
		struct poller *poller = &datapath->pollers[i];
		g_autofree char *name = g_strdup_printf("swerve-w%u", i);
		pthread_attr_t attributes;

		pthread_attr_init(&attributes);
		if (datapath->spec->core_count > 0) {
			cpu_set_t core = cpus_only(datapath->spec->cores[i]);

			pthread_attr_setaffinity_np(&attributes, sizeof(core), &core);
		}

		int result = pthread_create(&poller->thread, &attributes, poller_run, poller);

		pthread_attr_destroy(&attributes);
		if (result != 0)
			return error_set(error, "cannot start a worker: %s", g_strerror(result));
		poller->started = true;
		pthread_setname_np(poller->thread, name);
	}
	return 0;
}

void datapath_wake_main(struct datapath *datapath)
{
	doorbell_ring_if_armed(&datapath->pollers[0].bell);
}

void datapath_watch_again(struct datapath *datapath, const struct port *port)
{
	for (unsigned i = 0; i < datapath->count; i++)
		poller_watch_again(&datapath->pollers[i], port);
}

void datapath_synchronize(struct datapath *datapath)
{
	uint64_t token = rte_rcu_qsbr_start(datapath->rcu);

	/* A worker that wakes now either shows as online, or sees what was published. */
	atomic_thread_fence(memory_order_seq_cst);
	/* DPDK's own wait spins, which would hold up a worker that shares this core. */
	while (!rte_rcu_qsbr_check(datapath->rcu, token, false))
		g_usleep(GRACE_POLL_US);
}

void datapath_stop(struct datapath *datapath)
{
	for (unsigned i = 0; datapath != NULL && i < datapath->count; i++) {
		struct poller *poller = &datapath->pollers[i];

		if (!poller->started)
			continue;
		atomic_store(&poller->stop, true);
		doorbell_ring(&poller->bell);
		pthread_join(poller->thread, NULL);
	}
}

void datapath_free(struct datapath *datapath)
{
	if (datapath == NULL)
		return;
	for (unsigned i = 0; i < datapath->count; i++) {
		struct poller *poller = &datapath->pollers[i];

		if (poller->epoll_fd >= 0)
			close(poller->epoll_fd);
		if (poller->bell.fd >= 0)
			close(poller->bell.fd);
		g_free(poller->inputs);
		g_aligned_free(poller->busy);
	}
	for (unsigned i = 0; i < MAX_PORTS; i++)
		rte_ring_free(datapath->handoffs[i].ring);
	g_aligned_free(datapath->rcu);
	g_free(datapath->pollers);
	g_free(datapath);
}
