#include "runtime/ports/iface.h"

#include <errno.h>
#include <linux/ethtool.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <linux/sockios.h>
#include <net/if_arp.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/un.h>
#include <unistd.h>

#include <glib.h>

#include "runtime/log.h"
#include "runtime/unix_socket.h"

static int ask(const struct iface *iface, unsigned long command, struct ifreq *request)
{
	memcpy(request->ifr_name, iface->name, sizeof(iface->name));
	return ioctl(iface->fd, command, request);
}

static int ask_ethtool(const struct iface *iface, void *command)
{
	return ask(iface, SIOCETHTOOL, &(struct ifreq){.ifr_data = command});
}

static int set_mtu(const struct iface *iface, int mtu)
{
	return ask(iface, SIOCSIFMTU, &(struct ifreq){.ifr_mtu = mtu});
}

int iface_claim(struct port *port, struct swerve_error *error)
{
	int index = (int)if_nametoindex(port->device);

	if (index == 0)
		return port_error(port, error,
		                  "interface '%s' does not exist in this network namespace: create "
		                  "it, or name one that 'ip link' lists",
		                  port->device);

	int fd = socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

	if (fd < 0 && (errno == EPERM || errno == EACCES))
		return port_error(port, error,
		                  "no permission to open interface '%s': run as root, or with "
		                  "CAP_NET_RAW and CAP_NET_ADMIN",
		                  port->device);
	if (fd < 0)
		return port_error(port, error, "cannot open a packet socket: %s",
		                  g_strerror(errno));

	struct ifreq request = {0};

	port->iface = g_new(struct iface, 1);
	*port->iface = (struct iface){.index = index, .fd = fd, .mark = -1};
	g_strlcpy(port->iface->name, port->device, sizeof(port->iface->name));
	if (ask(port->iface, SIOCGIFHWADDR, &request) == 0 &&
	    request.ifr_hwaddr.sa_family != ARPHRD_ETHER)
		return port_error(port, error,
		                  "interface '%s' is not Ethernet: use a NIC, a veth or a tap",
		                  port->device);
	return 0;
}

void iface_release(struct iface *iface)
{
	if (iface == NULL)
		return;
	if (iface->original_mtu != 0 && iface_current_index(iface) == iface->index)
		set_mtu(iface, iface->original_mtu);
	if (iface->mark >= 0)
		close(iface->mark);
	close(iface->fd);
	g_free(iface);
}

/*
 * An abstract name belongs to the network namespace, as the interface does, and ends with the
 * process. Any user can bind one, so finding it taken is no reason to refuse to start.
 */
static int take_mark(const struct iface *iface)
{
	struct sockaddr_un name = {.sun_family = AF_UNIX};
	int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);

	g_snprintf(name.sun_path + 1, sizeof(name.sun_path) - 1, "swerve/iface/%d", iface->index);
	if (fd < 0 || bind(fd, (struct sockaddr *)&name, sizeof(name)) < 0)
		return close_and_fail(fd);
	return fd;
}

int iface_check_unmarked(const struct iface *iface)
{
	int fd = take_mark(iface);

	if (fd < 0)
		return errno == EADDRINUSE ? -EEXIST : -errno;
	close(fd);
	return 0;
}

void iface_mark(const struct port *port)
{
	port->iface->mark = take_mark(port->iface);
	if (port->iface->mark < 0 && errno == EADDRINUSE)
		log_warning("port %s: another swerve has %s too, so frames may be forwarded twice: "
		            "stop one of them",
		            port->spec->name, port->device);
}

void iface_fit_mtu(const struct port *port)
{
	const struct port_spec *spec = port->spec;
	struct ifreq request = {0};

	if (ask(port->iface, SIOCGIFMTU, &request) < 0 || request.ifr_mtu >= spec->mtu)
		return;

	/* An edge port that asks for no more than the default leaves its owner's choice alone. */
	if (spec->role != PORT_FABRIC && spec->mtu <= ETH_DATA_LEN)
		log_warning("port %s: %s has MTU %d, so longer frames will be lost: raise it, or "
		            "give the port 'mtu: %d'",
		            spec->name, port->device, request.ifr_mtu, request.ifr_mtu);
	else if (set_mtu(port->iface, spec->mtu) == 0)
		port->iface->original_mtu = request.ifr_mtu;
	else
		log_warning("port %s: cannot raise the MTU of %s from %d to %u, so full-size "
		            "packets may be lost: %s",
		            spec->name, port->device, request.ifr_mtu, spec->mtu,
		            errno == EPERM ? "that needs CAP_NET_ADMIN"
		                           : "the device refuses it; lower the edge ports' 'mtu'");
}

int iface_set_promiscuous(const struct iface *iface)
{
	struct packet_mreq request = {.mr_ifindex = iface->index, .mr_type = PACKET_MR_PROMISC};

	return setsockopt(iface->fd, SOL_PACKET, PACKET_ADD_MEMBERSHIP, &request, sizeof(request));
}

int iface_current_index(const struct iface *iface)
{
	struct ifreq request = {0};

	return ask(iface, SIOCGIFINDEX, &request) == 0 ? request.ifr_ifindex : 0;
}

bool iface_carrier(const struct iface *iface)
{
	struct ethtool_value link = {.cmd = ETHTOOL_GLINK};
	struct ifreq request = {0};

	if (ask_ethtool(iface, &link) == 0)
		return link.data != 0;
	/* The kernel may update this flag up to a second late, so it is the second choice. */
	return ask(iface, SIOCGIFFLAGS, &request) == 0 && (request.ifr_flags & IFF_RUNNING) != 0;
}

struct mac iface_mac(const struct iface *iface)
{
	struct ifreq request = {0};
	struct mac mac;

	ask(iface, SIOCGIFHWADDR, &request);
	memcpy(mac.bytes, request.ifr_hwaddr.sa_data, sizeof(mac.bytes));
	return mac;
}

bool iface_is_veth(const struct iface *iface)
{
	struct ethtool_drvinfo info = {.cmd = ETHTOOL_GDRVINFO};

	return ask_ethtool(iface, &info) == 0 && strcmp(info.driver, "veth") == 0;
}

void iface_rx_queues(const struct iface *iface, unsigned *combined, unsigned *separate)
{
	struct ethtool_channels channels = {.cmd = ETHTOOL_GCHANNELS};

	ask_ethtool(iface, &channels);
	*combined = channels.combined_count;
	*separate = channels.rx_count;
}
