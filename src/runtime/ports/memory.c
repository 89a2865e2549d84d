#include "runtime/ports/memory.h"

#include <linux/bpf.h>
#include <string.h>

#include <rte_mempool.h>

#include "runtime/ports/pool.h"

/* For control messages that wait for the main worker. */
#define PARKED_MBUFS 1024
/* For packets that wait on each worker, for a neighbour's address or for their route. */
#define WAITING_MBUFS 512
#define EAL_BYTES ((size_t)8 << 20)
#define QUEUE_BYTES ((size_t)2 << 20)

struct pool_plan {
	int node;
	bool shared;
	uint32_t mbufs;
	uint32_t frame_bytes;
};

/* The first pool is the environment's. */
struct plan {
	struct pool_plan pools[MAX_PORTS + 1];
	unsigned count;
	unsigned pool_of[MAX_PORTS];
};

/* How many mbufs of one pool may be anywhere but in its ports' receive queues. */
static uint32_t travelling_mbufs(const struct ports *ports)
{
	/* A worker holds its cache, a received burst, a burst queued for each port, and its waiting
	 * packets. */
	uint32_t count =
		PARKED_MBUFS + ports->environment.workers * (POOL_CACHED_MBUFS + WAITING_MBUFS +
	                                                     (ports->count + 1) * PORT_MAX_BURST);

	for (unsigned i = 0; i < ports->count; i++)
		count += ports->items[i].tx_mbufs;
	return count;
}

static void make_plan(const struct ports *ports, struct plan *plan)
{
	struct pool_plan first = {NODE_ANY, true, travelling_mbufs(ports),
	                          ports->environment.frame_bytes};

	for (unsigned i = 0; i < ports->count && first.node == NODE_ANY; i++)
		first.node = ports->items[i].node;
	plan->pools[0] = first;
	plan->count = 1;
	for (const struct port *port = ports->items; port < ports->items + ports->count; port++) {
		struct pool_plan wanted = first;
		unsigned i = 0;

		if (port->node != NODE_ANY)
			wanted.node = port->node;
		if (port->owns_pool) {
			wanted.shared = false;
			wanted.frame_bytes += XDP_PACKET_HEADROOM;
		}
		while (i < plan->count && !(wanted.shared && plan->pools[i].shared &&
		                            plan->pools[i].node == wanted.node))
			i++;
		if (i == plan->count)
			plan->pools[plan->count++] = wanted;
		plan->pools[i].mbufs += port->rx_mbufs;
		plan->pool_of[port->index] = i;
	}
}

static size_t on_node(size_t node_bytes[MAX_NODES], int node, size_t bytes)
{
	if (node != NODE_ANY)
		node_bytes[node] += bytes;
	return bytes;
}

size_t memory_bytes(const struct ports *ports, size_t node_bytes[MAX_NODES])
{
	struct plan plan;

	make_plan(ports, &plan);

	size_t bytes = on_node(node_bytes, plan.pools[0].node, EAL_BYTES);

	for (const struct pool_plan *pool = plan.pools; pool < plan.pools + plan.count; pool++)
		bytes +=
			on_node(node_bytes, pool->node, pool_bytes(pool->mbufs, pool->frame_bytes));
	for (const struct port *port = ports->items; port < ports->items + ports->count; port++) {
		unsigned queues = MAX(port_queues(port), ports->environment.workers);

		if (port->driver->is_ethdev)
			bytes += on_node(node_bytes, plan.pools[plan.pool_of[port->index]].node,
			                 queues * QUEUE_BYTES);
	}
	return bytes;
}

/* memif with zero copy, and mlx5 with multi-packet queues, attach buffers of their own to mbufs. */
static bool may_lend_buffers(const struct port *port)
{
	return port->spec->kind == PORT_VDEV ||
	       (port->spec->kind == PORT_PCI && strstr(port->device, "mprq") != NULL);
}

int memory_create_pools(struct ports *ports, struct swerve_error *error)
{
	struct rte_mempool *pools[MAX_PORTS + 1] = {0};
	struct plan plan;

	make_plan(ports, &plan);
	for (unsigned i = 0; i < plan.count; i++) {
		const struct pool_plan *pool = &plan.pools[i];
		g_autofree char *name = i == 0 ? g_strdup("shared") : g_strdup_printf("pool%u", i);

		pools[i] = pool_create(name, pool->mbufs, pool->frame_bytes, pool->node,
		                       !pool->shared || ports->pci_devices->len > 1, error);
		if (pools[i] == NULL)
			return -1;
	}
	ports->environment.pool = pools[0];
	ports->environment.uniform_mbufs = plan.count == 1;
	for (unsigned i = 0; i < ports->count; i++) {
		ports->items[i].pool = pools[plan.pool_of[i]];
		ports->items[i].pool_mbufs = plan.pools[plan.pool_of[i]].mbufs;
		ports->environment.uniform_mbufs &= !may_lend_buffers(&ports->items[i]);
	}
	return 0;
}

int memory_renew_pool(struct port *port, bool is_idle, struct swerve_error *error)
{
	static atomic_uint serial;
	g_autofree char *name = g_strdup_printf("renewed%u", serial++);

	if (is_idle)
		rte_mempool_free(port->pool);
	port->pool = pool_create(name, port->pool_mbufs,
	                         port->environment->frame_bytes + XDP_PACKET_HEADROOM, port->node,
	                         true, error);
	if (port->pool == NULL)
		return port_error(port, error, "%s", error->message);
	port->kept_mbufs = 0;
	return 0;
}

void memory_check_cores(const struct ports *ports, const struct switch_spec *spec)
{
	for (const struct port *port = ports->items; port < ports->items + ports->count; port++) {
		bool near = port->node == NODE_ANY || spec->core_count == 0;

		for (uint32_t i = 0; i < spec->core_count && !near; i++)
			near = numa_has_core(port->node, spec->cores[i]);
		if (!near)
			port_warn(port, NULL,
			          "%s is on NUMA node %d and no worker is, which costs "
			          "speed: 'lscpu' lists that node's cores",
			          port->device, port->node);
	}
}
