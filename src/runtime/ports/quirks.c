/* The places cited are functions and macros under DPDK's drivers/net. */
#include "runtime/ports/quirks.h"

#include <string.h>

#include <glib.h>

#define AMAZON 0x1d0f
#define INTEL 0x8086
#define MELLANOX 0x15b3
#define MICROSOFT 0x1414
#define VMWARE 0x15ad
#define IDS(...) ((const uint16_t[]){__VA_ARGS__, 0})

const char *const link_source_names[LINK_SOURCE_COUNT] = {
	[LINK_QUERY] = "query", [LINK_REGISTER] = "register",   [LINK_KERNEL] = "kernel",
	[LINK_EVENT] = "event", [LINK_INTERRUPT] = "interrupt",
};

static const struct quirks unknown = {.link = LINK_QUERY};

static const struct quirks table[] = {
	/* Both read the PHY, under a semaphore that firmware shares: e1000_check_for_link(). */
	{"net_e1000_em", .link = LINK_QUERY, .counts_sent = true},
	{"net_e1000_igb", .link = LINK_QUERY, .counts_sent = true,
         .min_frame_bytes = 17 /* E1000_TCTL_PSP */,
         .uncounted_tag_bytes = 4 /* E1000_ETH_OVERHEAD */},
	{"net_e1000_igb_vf", INTEL, IDS(0x10ca, 0x152d, 0x1520, 0x152f), .no_generic_uio = true,
         .link = LINK_REGISTER, .min_frame_bytes = 17,
         /* igbvf_dev_start() ignores the outcome of its reset. */
         .resets_with_link = true, .starts_without_parent = true,
         /* igbvf_promiscuous_enable() does not look at the answer. */
         .feigns_promiscuous = true},
	{"net_igc", .link = LINK_QUERY, .min_frame_bytes = 17 /* IGC_TCTL_PSP */},
	/*
         * Its interrupt is masked for seconds after each change: ixgbe_dev_interrupt_action(). From
         * DPDK 24.11, ixgbe_check_mac_link_generic() sleeps 5 ms on SFP+ ports, and an E610 asks
         * its firmware.
         */
	{"net_ixgbe", .link = LINK_QUERY, .counts_sent = true,
         .uncounted_tag_bytes = 8 /* IXGBE_ETH_OVERHEAD */},
	{"net_ixgbe_vf", INTEL,
         IDS(0x10ed, 0x152e, 0x1515, 0x1530, 0x1564, 0x1565, 0x15a8, 0x15a9, 0x15b4, 0x15c5,
             0x57ad),
         .no_generic_uio = true, .link = LINK_REGISTER, .resets_with_link = true,
         .feigns_promiscuous = true},
	/* Its events wait for I40E_ALARM_INTERVAL, 50 ms, but update_link_reg() does not. */
	{"net_i40e", INTEL,
         IDS(0x0cf8, 0x0d58, 0x101f, 0x104e, 0x104f, 0x1572, 0x1574, 0x1580, 0x1581, 0x1583, 0x1584,
             0x1585, 0x1586, 0x1587, 0x1588, 0x1589, 0x158a, 0x158b, 0x15ff, 0x374c, 0x37ce, 0x37cf,
             0x37d0, 0x37d1, 0x37d2, 0x37d3),
         .no_generic_uio = true, .link = LINK_REGISTER, .counts_sent = true,
         .min_frame_bytes = 17 /* I40E_TX_MIN_PKT_LEN */},
	/* ice_link_update() spins for up to a second on the firmware's queue. */
	{"net_ice", .link = LINK_QUERY, .counts_sent = true,
         .min_frame_bytes = 17 /* ICE_TX_MIN_PKT_LEN */},
	/* iavf_dev_link_update() repeats the last message that iavf_handle_virtchnl_msg() read. */
	{"net_iavf", INTEL, IDS(0x154c, 0x1571, 0x1889, 0x374d, 0x37cd), .no_generic_uio = true,
         .link = LINK_EVENT, .needs_nudge = true, .feigns_promiscuous = true,
         .min_frame_bytes = 17 /* IAVF_TX_MIN_PKT_LEN */},
	/* bnxt_handle_async_event() calls back with the link interrupt off too. */
	{"net_bnxt", .link = LINK_QUERY, .query_gap_ms = 100,
         /* BNXT_MIN_PKT_SIZE: bnxt_start_xmit() pads, and the vector paths do not. */
         .min_frame_bytes = 52},
	/* mlx5_link_update() reads IFF_RUNNING, which Linux may update a second late. */
	{"mlx5_pci", MELLANOX, .kernel_driver = "mlx5_core", .link = LINK_KERNEL,
         /* With inlining, a frame of MLX5_ESEG_MIN_INLINE_SIZE or less ends the burst. */
         .min_frame_bytes = 19},
	{"net_mlx4", MELLANOX, IDS(0x1003, 0x1004, 0x1007), .kernel_driver = "mlx4_core",
         .link = LINK_KERNEL},
	{"net_mana", MICROSOFT, IDS(0x00ba), .kernel_driver = "mana", .link = LINK_QUERY},
	/* ena_configure_aenq() asks for link events only with the link interrupt on. */
	{"net_ena", AMAZON, IDS(0xec20, 0xec21), .no_generic_uio = true, .link = LINK_EVENT},
	/* vmxnet3_dev_rxtx_init() fills both rings. vmxnet3_dev_configure() checks the queues. */
	{"net_vmxnet3", VMWARE, IDS(0x07b0), .link = LINK_REGISTER, .second_rx_ring = true,
         .counts_sent = true, .queues_in_powers_of_2 = true},
	{"net_virtio", .link = LINK_REGISTER},
	{"net_af_xdp", .link = LINK_KERNEL},
	{"net_null", .link = LINK_REGISTER},
	{"net_pcap", .link = LINK_REGISTER},
};

const struct quirks *quirks_of_driver(const char *driver)
{
	for (size_t i = 0; i < G_N_ELEMENTS(table); i++)
		if (strcmp(table[i].driver, driver) == 0)
			return &table[i];
	return &unknown;
}

/* A row with a vendor and no devices stands for those of its devices that no other row has. */
const struct quirks *quirks_of_pci(uint16_t vendor, uint16_t device)
{
	const struct quirks *found = &unknown;

	for (const struct quirks *row = table; row < table + G_N_ELEMENTS(table); row++) {
		if (row->vendor == 0 || row->vendor != vendor)
			continue;
		if (row->devices == NULL)
			found = row;
		for (const uint16_t *id = row->devices; id != NULL && *id != 0; id++)
			if (*id == device)
				return row;
	}
	return found;
}

uint16_t quirks_rx_queues(const struct quirks *quirks, uint16_t wanted)
{
	return quirks->queues_in_powers_of_2 ? 1U << (g_bit_storage(wanted) - 1) : wanted;
}

const char *quirks_module(const struct quirks *quirks, enum isolation isolation)
{
	if (quirks->kernel_driver != NULL)
		return quirks->kernel_driver;
	if (isolation != ISOLATION_NONE)
		return "vfio-pci";
	return quirks->no_generic_uio ? "igb_uio" : "uio_pci_generic";
}

char *quirks_bind_command(const struct quirks *quirks, enum isolation isolation,
                          const char *address)
{
	const char *module = quirks_module(quirks, isolation);
	const char *before = "";

	if (strcmp(module, "igb_uio") == 0)
		before = "apt install dpdk-kmods-dkms && ";
	else if (strcmp(module, "vfio-pci") == 0 && isolation != ISOLATION_IOMMU)
		before = "echo 1 > /sys/module/vfio/parameters/enable_unsafe_noiommu_mode && ";
	return g_strdup_printf("%smodprobe %s && dpdk-devbind.py --bind %s %s", before, module,
	                       module, address);
}
