#include "runtime/ports/ports.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include <glib.h>
#include <rte_ether.h>

#include "runtime/log.h"
#include "runtime/ports/iface.h"
#include "runtime/ports/iface_facts.h"
#include "runtime/ports/memory.h"
#include "runtime/ports/pool.h"

static const struct port_driver *const drivers[] = {
	[PORT_PCI] = &pci_driver,       [PORT_AF_PACKET] = &af_packet_driver,
	[PORT_AF_XDP] = &af_xdp_driver, [PORT_VHOST] = &vhost_driver,
	[PORT_VDEV] = &vdev_driver,
};

__attribute__((format(printf, 4, 0))) static int fail(const struct port *port,
                                                      struct swerve_error *error, const char *cure,
                                                      const char *format, va_list args)
{
	g_autofree char *cause = g_strdup_vprintf(format, args);

	error_at(error, port->environment->path, port->spec->where, "port '%s': %s",
	         port->spec->name, cause);
	return findings_fail(port->environment->findings, error, port->spec->where, cure);
}

int port_error(const struct port *port, struct swerve_error *error, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	fail(port, error, NULL, format, args);
	va_end(args);
	return -1;
}

int port_error_with_cure(const struct port *port, struct swerve_error *error, const char *cure,
                         const char *format, ...)
{
	va_list args;

	va_start(args, format);
	fail(port, error, cure, format, args);
	va_end(args);
	return -1;
}

void port_warn(const struct port *port, const char *cure, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	g_autofree char *cause = g_strdup_vprintf(format, args);
	va_end(args);

	g_autofree char *problem = g_strdup_printf("port %s: %s", port->spec->name, cause);

	findings_warn(port->environment->findings, problem, port->spec->where, cure);
}

static int choose_drivers(struct ports *ports, struct swerve_error *error)
{
	unsigned ethdevs = 0;

	for (unsigned i = 0; i < ports->count; i++) {
		struct port *port = &ports->items[i];

		if (port->spec->kind == PORT_LAB)
			return port_error(
				port, error,
				"it has no device: give it 'pci', 'iface', 'vhost' or "
				"'vdev', pass --iface %s=INTERFACE, or use 'swerve lab up'",
				port->spec->name);
		port->driver = drivers[port->spec->kind];
		if (port->spec->kind == PORT_PCI)
			g_ptr_array_insert(ports->pci_devices, 0, (char *)port->device);
		if (port->driver->is_ethdev && ++ethdevs > RTE_MAX_ETHPORTS)
			return port_error(
				port, error,
				"this DPDK was built for at most %d ports besides af_packet "
				"and vhost ones: use fewer, or rebuild it with -Dmax_ethports",
				RTE_MAX_ETHPORTS);
	}
	return 0;
}

static bool share_a_device(const struct port *a, const struct port *b)
{
	/* An interface may have several names, and arguments may follow a device's. */
	const char *stop = a->driver->is_ethdev ? "," : "";
	size_t length = strcspn(a->device, stop);

	if (a->iface != NULL && b->iface != NULL)
		return a->iface->index == b->iface->index;
	return a->driver == b->driver && strcspn(b->device, stop) == length &&
	       strncmp(a->device, b->device, length) == 0;
}

static int check_unshared(const struct ports *ports, const struct port *port,
                          struct swerve_error *error)
{
	for (const struct port *other = ports->items; other < port; other++)
		if (share_a_device(port, other))
			return port_error(port, error, "'%s' already belongs to port '%s'",
			                  port->device, other->spec->name);
	return 0;
}

int ports_prepare(struct ports *ports, const struct swerve_network *network,
                  const struct switch_spec *spec, struct swerve_error *error)
{
	uint32_t mtu = RTE_ETHER_MTU;

	ports->pci_devices = g_ptr_array_new();
	g_ptr_array_add(ports->pci_devices, NULL);
	ports->count = spec->port_count;
	ports->items = g_new0(struct port, ports->count);
	for (unsigned i = 0; i < ports->count; i++) {
		ports->items[i].spec = &spec->ports[i];
		ports->items[i].environment = &ports->environment;
		ports->items[i].index = i;
		ports->items[i].device = spec->ports[i].device;
		ports->items[i].node = NODE_ANY;
		ports->items[i].keeper_bell.fd = -1;
		mtu = MAX(mtu, spec->ports[i].mtu);
	}
	ports->environment = (struct port_environment){
		.path = network->path,
		.findings = ports->environment.findings,
		.workers = MAX(spec->core_count, 1),
		.sleeps = spec->idle == IDLE_SLEEP,
		.frame_bytes = pool_frame_bytes(mtu + network->max_header_bytes),
	};
	if (choose_drivers(ports, error) < 0)
		return -1;
	for (struct port *port = ports->items; port < ports->items + ports->count; port++)
		if ((port->driver->prepare(port, error) < 0 ||
		     check_unshared(ports, port, error) < 0) &&
		    ports->environment.findings == NULL)
			return -1;
	memory_check_cores(ports, spec);
	return 0;
}

int ports_open(struct ports *ports, struct doorbell *link_bell, struct swerve_error *error)
{
	struct port_environment *environment = &ports->environment;

	environment->link_bell = link_bell;
	if (memory_create_pools(ports, error) < 0)
		return -1;
	for (struct port *port = ports->items; port < ports->items + ports->count; port++) {
		log_capture_clear();
		if (port->iface != NULL) {
			iface_watch_carrier(port);
			iface_mark(port);
			iface_fit_mtu(port);
			iface_facts_open(port);
		}
		if (port->driver->is_ethdev && doorbell_open(&port->keeper_bell) < 0)
			return port_error(port, error, "cannot watch '%s': %s", port->device,
			                  g_strerror(errno));
		if (port->driver->open(port, error) < 0)
			return -1;
	}
	return 0;
}

void ports_close(struct ports *ports)
{
	/* A device may hold mbufs of any pool, so the pools stay until DPDK stops. */
	for (unsigned i = 0; i < ports->count; i++) {
		struct port *port = &ports->items[i];

		if (port->state != NULL && !port->abandoned)
			port->driver->close(port);
		ports->abandoned |= port->abandoned;
		if (port->abandoned)
			continue;
		if (port->keeper_bell.fd >= 0)
			close(port->keeper_bell.fd);
		iface_facts_close(port->iface_facts);
		iface_release(port->iface);
	}
	/* The keeper of an abandoned port may still be running. */
	if (!ports->abandoned)
		g_free(ports->items);
	g_clear_pointer(&ports->pci_devices, g_ptr_array_unref);
}
