#include "runtime/ports/iface_facts.h"

#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <sys/ioctl.h>

#include <glib.h>

#include "runtime/ports/iface.h"
#include "runtime/ports/quirks.h"

/* The answer is left as it was if the interface has gone, or its driver does not say. */
static struct ifreq ask(const struct port *port, unsigned long command, void *answer)
{
	struct ifreq request = {.ifr_data = answer};

	g_strlcpy(request.ifr_name, port->iface->name, sizeof(request.ifr_name));
	ioctl(port->iface->fd, command, &request);
	return request;
}

void iface_describe(const struct port *port, struct port_facts *facts)
{
	struct ethtool_drvinfo info = {.cmd = ETHTOOL_GDRVINFO};
	struct ethtool_cmd link = {.cmd = ETHTOOL_GSET};

	ask(port, SIOCETHTOOL, &info);
	ask(port, SIOCETHTOOL, &link);
	g_strlcpy(facts->driver, info.driver, sizeof(facts->driver));
	facts->link_source = link_source_names[LINK_KERNEL];
	facts->speed_mbps =
		ethtool_cmd_speed(&link) == (uint32_t)SPEED_UNKNOWN ? 0 : ethtool_cmd_speed(&link);
	facts->mtu = ask(port, SIOCGIFMTU, NULL).ifr_mtu;
}

void iface_warn_of_larger_mtu(const struct port *port)
{
	int mtu = ask(port, SIOCGIFMTU, NULL).ifr_mtu;

	if (mtu <= port->spec->mtu || port->spec->role == PORT_FABRIC)
		return;
	port_warn(port, NULL,
	          "%s has MTU %d and the port %u, so longer frames will be dropped: give the port "
	          "'mtu: %d', or lower the interface's",
	          port->device, mtu, port->spec->mtu, mtu);
}
