/* Ports on any of DPDK's virtual devices, by the user's own device arguments. */
#include <stdio.h>
#include <string.h>

#include <glib.h>

#include "runtime/ports/ethdev.h"

#define PCAP_MAGIC 0xa1b2c3d4
#define PCAP_NANOSECOND_MAGIC 0xa1b23c4d
#define PCAP_FILE_HEADER_BYTES 24
#define PCAPNG_SMALLEST_RECORD 64
#define MAX_REPLAYED_PACKETS (1U << 24)

static bool is_pcap_magic(uint32_t magic)
{
	return magic == PCAP_MAGIC || magic == PCAP_NANOSECOND_MAGIC;
}

/* Exact for a pcap file, and an estimate from above for pcapng. */
static size_t count_packets(const char *path)
{
	g_autoptr(GMappedFile) file = g_mapped_file_new(path, FALSE, NULL);
	size_t length = file == NULL ? 0 : g_mapped_file_get_length(file);
	struct {
		uint32_t seconds, fraction, captured, original;
	} record;
	uint32_t magic;
	size_t count = 0;

	if (length < PCAP_FILE_HEADER_BYTES)
		return 0;

	const char *bytes = g_mapped_file_get_contents(file);

	memcpy(&magic, bytes, sizeof(magic));
	if (!is_pcap_magic(magic) && !is_pcap_magic(GUINT32_SWAP_LE_BE(magic)))
		return length / PCAPNG_SMALLEST_RECORD;
	for (size_t at = PCAP_FILE_HEADER_BYTES; at + sizeof(record) <= length; count++) {
		memcpy(&record, bytes + at, sizeof(record));
		at += sizeof(record) + (is_pcap_magic(magic) ? record.captured
		                                             : GUINT32_SWAP_LE_BE(record.captured));
	}
	return count;
}

/* With infinite_rx, net_pcap keeps its files in mbufs, and replays them one segment each. */
static bool is_replay(char **args)
{
	return args[0] != NULL && g_strv_contains((const char *const *)args, "infinite_rx=1");
}

static int vdev_prepare(struct port *port, struct swerve_error *error)
{
	g_auto(GStrv) args = g_strsplit(port->device, ",", -1);
	size_t packets = 0;

	port->tx_mbufs = port_handoff_mbufs(port);
	if (!is_replay(args)) {
		/* net_null frees what it is sent, and so holds nothing. */
		if (!g_str_has_prefix(port->device, "net_null"))
			ethdev_count_mbufs(port);
		return 0;
	}
	for (char **arg = args; *arg != NULL; arg++)
		if (g_str_has_prefix(*arg, "rx_pcap="))
			packets += count_packets(strchr(*arg, '=') + 1);
	if (packets > MAX_REPLAYED_PACKETS)
		return port_error(port, error, "at most %u packets can be replayed, not %zu",
		                  MAX_REPLAYED_PACKETS, packets);
	port->rx_mbufs = packets;
	return 0;
}

static int vdev_open(struct port *port, struct swerve_error *error)
{
	g_auto(GStrv) args = g_strsplit(port->device, ",", -1);

	if (ethdev_probe(port, args[0] != NULL ? args[0] : "", port->device,
	                 "check the arguments, and that DPDK's driver for it is installed",
	                 error) < 0)
		return -1;
	return ethdev_start(port, port_queues(port), error);
}

const struct port_driver vdev_driver = {
	.name = "vdev",
	.prepare = vdev_prepare,
	.open = vdev_open,
	.close = ethdev_close,
	.detach = ethdev_detach,
	ETHDEV_OPERATIONS,
};
