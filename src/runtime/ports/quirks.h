/*
 * What differs between DPDK's drivers, where no ethdev call tells. It is constant, needs no EAL,
 * and any thread may read it.
 */
#ifndef SWERVE_RUNTIME_PORTS_QUIRKS_H
#define SWERVE_RUNTIME_PORTS_QUIRKS_H

#include <stdbool.h>
#include <stdint.h>

/*
 * With the link interrupt on, DPDK answers every poll with what the last interrupt found, so one
 * that is lost is never made up for. It is on only where the driver has no other way to know.
 */
enum link_source {
	LINK_QUERY, /* asked of firmware or a PHY, which may keep the caller waiting */
	LINK_REGISTER, /* read from the device at once */
	LINK_KERNEL, /* the carrier of the device's kernel interface */
	LINK_EVENT, /* the device sends a message, and cannot be asked */
	LINK_INTERRUPT, /* what the last interrupt found, because the file says so */
	LINK_SOURCE_COUNT
};

extern const char *const link_source_names[LINK_SOURCE_COUNT];

struct quirks {
	const char *driver; /* as rte_eth_dev_info_get() names it; NULL for one not in the table */

	/* The ids are given only where something must be known before DPDK starts. */
	uint16_t vendor;
	const uint16_t *devices; /* ends with 0 */
	const char *kernel_driver; /* DPDK shares the device with it, so it must stay bound */
	bool no_generic_uio; /* the legacy interrupt of uio_pci_generic does not serve it */

	enum link_source link;
	uint16_t query_gap_ms; /* if its events come too, a query need only catch a lost one */
	bool needs_nudge; /* a message whose interrupt was lost is read with the next answer */
	bool resets_with_link; /* a lost link may be the only sign that its parent was reset */
	bool starts_without_parent; /* and then has a link, and passes nothing */
	bool counts_sent; /* opackets is the device's own count, so it stops when the queue does */

	bool feigns_promiscuous; /* its host may grant the mode and still filter by address */
	uint8_t uncounted_tag_bytes; /* what its frame limit lacks for two VLAN tags */
	uint8_t min_frame_bytes; /* a shorter frame must not reach its transmit queue */
	bool second_rx_ring; /* it holds two mbufs for each receive descriptor */
	bool queues_in_powers_of_2;
};

/* Neither returns NULL: what is not in the table gets the safe defaults. */
const struct quirks *quirks_of_driver(const char *driver);
const struct quirks *quirks_of_pci(uint16_t vendor, uint16_t device);

/* The most receive queues that it takes, up to `wanted`. */
uint16_t quirks_rx_queues(const struct quirks *quirks, uint16_t wanted);

/* How this machine can keep a device from writing to any memory. */
enum isolation {
	ISOLATION_IOMMU,
	ISOLATION_NONE,
	ISOLATION_NONE_BUT_VFIO, /* the kernel has vfio's no-IOMMU mode */
};

/* The kernel module to bind the device to. */
const char *quirks_module(const struct quirks *quirks, enum isolation isolation);
/* The shell commands that bind it to that module. The caller frees them. */
char *quirks_bind_command(const struct quirks *quirks, enum isolation isolation,
                          const char *address);

#endif
