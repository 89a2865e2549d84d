/*
 * For a switch that preloads it, makes af_xdp on a veth behave as on a NIC with zero copy: there,
 * rte_eth_af_xdp.c 306 of DPDK 22.11.11 answers an empty ring by waiting for up to a second.
 */
#include <dlfcn.h>
#include <linux/if_xdp.h>
#include <sys/socket.h>
#include <unistd.h>

#include <rte_ethdev.h>

static eth_rx_burst_t real_receive;

static uint16_t receive(void *queue, struct rte_mbuf **mbufs, uint16_t count)
{
	count = real_receive(queue, mbufs, count);
	if (count == 0) {
		dprintf(STDERR_FILENO, "the driver waits\n");
		sleep(1);
	}
	return count;
}

int rte_eth_dev_start(uint16_t port_id)
{
	int (*real)(uint16_t) = dlsym(RTLD_NEXT, "rte_eth_dev_start");
	int result = real(port_id);

	real_receive = rte_eth_fp_ops[port_id].rx_pkt_burst;
	rte_eth_fp_ops[port_id].rx_pkt_burst = receive;
	return result;
}

int getsockopt(int fd, int level, int optname, void *optval, socklen_t *optlen)
{
	int (*real)(int, int, int, void *, socklen_t *) = dlsym(RTLD_NEXT, "getsockopt");
	int result = real(fd, level, optname, optval, optlen);

	if (result == 0 && level == SOL_XDP && optname == XDP_OPTIONS)
		((struct xdp_options *)optval)->flags |= XDP_OPTIONS_ZEROCOPY;
	return result;
}
