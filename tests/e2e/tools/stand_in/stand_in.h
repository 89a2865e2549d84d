/*
 * NICs for a switch that preloads this library: it takes the place of DPDK's ethdev calls.
 *
 * A device is a folder under /sys/bus/pci/devices, which a test has mounted over. Its file `model`
 * names the driver, and `wire` the interface that carries its frames. The test makes things happen
 * by creating these files:
 *
 *   cut         the link is down
 *   deaf        interrupts are lost, or late
 *   hung        the firmware, or the parent, does not answer
 *   reset       the device loses its queues; it removes the file
 *   recovering  the driver is resetting the firmware
 *   flooded     more frames arrive than it can hand over
 *   locked      the host lets the device have no other address or MTU
 *
 * The device appends what it was asked for to `journal`.
 */
#ifndef SWERVE_TESTS_STAND_IN_H
#define SWERVE_TESTS_STAND_IN_H

#include <stdatomic.h>
#include <stdbool.h>

#include <rte_ethdev.h>
#include <rte_timer.h>

struct model {
	const char *driver;
	bool renames_port; /* so that it is not called by its address */
	enum {
		REGISTER,
		FIRMWARE,
		COMMAND_REGISTER,
		MESSAGE,
		KERNEL_FLAG
	} link;
	bool always_calls_back; /* with the link interrupt off too */
	enum {
		RESET_SILENT,
		RESET_EVENT,
		RESET_TIMER
	} reset;
	enum {
		PROMISCUOUS,
		PROMISCUOUS_FEIGNED,
		PROMISCUOUS_ABSENT
	} promiscuous;
	bool starts_without_parent;
	bool second_rx_ring;
	bool one_address;
	bool fixed_address;
	bool ignores_configured_mtu;
	uint8_t uncounted_tag_bytes;
	uint8_t min_frame_bytes;
};

#define MAX_GROUPS 8

struct device {
	char address[32];
	const struct model *model;
	int wire;
	unsigned wire_index;
	struct rte_mempool *pool;
	struct rte_eth_conf settings;
	struct rte_timer watchdog;
	struct rte_ether_addr addresses[2];
	struct rte_ether_addr groups[MAX_GROUPS];
	uint32_t group_count;
	uint16_t mtu;
	bool promiscuous, all_multicast;
	atomic_bool probed, started;
	atomic_bool noticed_up; /* the driver's copy of the link */
	atomic_bool was_cut, recovering, was_reset, stuck, flooded;
	atomic_bool asked_for_link; /* the last command in the register */
	_Atomic uint64_t too_long, sent;
	atomic_uint unsent; /* in a ring that is stuck */
	struct {
		rte_eth_dev_cb_fn _Atomic function;
		void *context;
	} callbacks[RTE_ETH_EVENT_MAX];
	void *queues[1];
};

#define MAX_DEVICES 8
#define MAX_FRAME_BYTES 9728

extern struct device devices[MAX_DEVICES];

const struct model *model_named(const char *driver);

/* In hardware.c. */
bool device_plug(struct device *device);
bool device_has(const struct device *device, const char *file);
void device_note(const struct device *device, const char *line);
void device_raise(struct device *device, enum rte_eth_event_type type);
void device_notice_link(struct device *device);
uint16_t device_receive(void *queue, struct rte_mbuf **mbufs, uint16_t count);
uint16_t device_transmit(void *queue, struct rte_mbuf **mbufs, uint16_t count);

#endif
