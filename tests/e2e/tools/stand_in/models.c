/* How each driver behaves. The places cited are under drivers/net in DPDK 22.11.11. */
#include <string.h>

#include "stand_in.h"

static const struct model models[] = {
	/*
         * i40e_ethdev.c 2965 reads a register, but events wait for the alarm of line 2465. Line
         * 6893 only logs a reset. i40e_rxtx.h 39 has the shortest frame.
         */
	{"net_i40e", .link = REGISTER, .min_frame_bytes = 17},
	/* ice_ethdev.c 3998 waits as long as base/ice_controlq.h 38 allows. ice_rxtx.h 46. */
	{"net_ice", .link = FIRMWARE, .min_frame_bytes = 17},
	/*
         * iavf_ethdev.c 1251 repeats the last message, which iavf_vchnl.c 509 reads along with any
         * answer. Line 464 raises the reset and leaves the link up. iavf_ethdev.c 1266 asks for
         * modes that Linux's i40e only pretends to give. iavf_rxtx.h 61.
         */
	{"net_iavf", .link = MESSAGE, .always_calls_back = true, .reset = RESET_EVENT,
         .promiscuous = PROMISCUOUS_FEIGNED, .min_frame_bytes = 17},
	/*
         * ixgbe_ethdev.h 105 counts no VLAN tag, and the NIC allows for one. In DPDK 24.11,
         * base/ixgbe_common.c 4210 sleeps, and base/ixgbe_e610.c 3744 asks the firmware.
         */
	{"net_ixgbe", .link = FIRMWARE, .uncounted_tag_bytes = 4},
	/* ixgbe_ethdev.c 8137 and 8016. */
	{"net_ixgbe_vf", .link = REGISTER, .reset = RESET_EVENT, .promiscuous = PROMISCUOUS_ABSENT},
	/*
         * igb_ethdev.c 2992 and 3528. Line 3398 ignores a silent parent, and line 3621 does not.
         * igbvf_eth_dev_ops has no dev_reset and no mac_addr_add.
         */
	{"net_e1000_igb_vf", .link = REGISTER, .reset = RESET_EVENT,
         .promiscuous = PROMISCUOUS_FEIGNED, .one_address = true, .starts_without_parent = true},
	/* igb_ethdev.c 2415 reads the PHY. e1000_ethdev.h 99 counts one VLAN tag. With
E1000_TCTL_PSP, Linux pads to 17 bytes. */
	{"net_e1000_igb", .link = FIRMWARE, .min_frame_bytes = 17, .uncounted_tag_bytes = 4},
	/*
         * ena_ethdev.c 3668 turns link messages off with the interrupt. The timer of line 1202
         * raises the reset. Lines 277 to 302 have no call for filters, and only line 1156 sets the
         * MTU.
         */
	{"net_ena", .link = MESSAGE, .reset = RESET_TIMER, .promiscuous = PROMISCUOUS_ABSENT,
         .one_address = true, .fixed_address = true, .ignores_configured_mtu = true},
	/*
         * bnxt_ethdev.c 1845 asks the firmware, and bnxt_cpr.c 154 and 184 call back. bnxt_txr.c
         * 186 pads for the NIC, and bnxt_rxtx_vec_sse.c 354 does not.
         */
	{"net_bnxt", .link = FIRMWARE, .always_calls_back = true, .min_frame_bytes = 52},
	/* mlx5_ethdev_os.c 527. In DPDK 23.11.0, only mlx5_dev_set_mtu() sets the MTU. */
	{"mlx5_pci", .link = KERNEL_FLAG, .min_frame_bytes = 19 /* mlx5_tx.h 3167 */,
         .ignores_configured_mtu = true},
	{"net_mlx4", .renames_port = true /* mlx4.c 890 */, .link = KERNEL_FLAG},
	{"net_mana", .renames_port = true /* mana.c 1191 */, .link = REGISTER},
	/* vmxnet3_ethdev.c 1621 and 1394 write one register. Line 1800 only logs a stopped queue.
         */
	{"net_vmxnet3", .link = COMMAND_REGISTER, .second_rx_ring = true /* vmxnet3_rxtx.c 1316 */},
	/* virtio_ethdev.c 3005. */
	{"net_virtio", .link = REGISTER},
};

const struct model *model_named(const char *driver)
{
	for (size_t i = 0; i < RTE_DIM(models); i++)
		if (strcmp(models[i].driver, driver) == 0)
			return &models[i];
	return NULL;
}
