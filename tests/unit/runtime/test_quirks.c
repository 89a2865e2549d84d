#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <glib.h>

#include "runtime/ports/quirks.h"

static void test_each_device_is_advised_a_module_that_can_bind_it(void **state)
{
	static const struct {
		uint16_t vendor, device;
		const char *with_iommu, *without;
	} cases[] = {
		{0x8086, 0x1572, "vfio-pci", "igb_uio"}, /* X710 */
		{0x8086, 0x1889, "vfio-pci", "igb_uio"}, /* an adaptive virtual function */
		{0x8086, 0x10ed, "vfio-pci", "igb_uio"}, /* an 82599's */
		{0x8086, 0x10fb, "vfio-pci", "uio_pci_generic"}, /* the 82599 itself */
		{0x1af4, 0x1572, "vfio-pci", "uio_pci_generic"}, /* another vendor's number */
		{0x15b3, 0x1007, "mlx4_core", "mlx4_core"},
		{0x15b3, 0x101d, "mlx5_core", "mlx5_core"},
		{0x1414, 0x00ba, "mana", "mana"},
		{0, 0, "vfio-pci", "uio_pci_generic"},
	};

	for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
		const struct quirks *quirks = quirks_of_pci(cases[i].vendor, cases[i].device);

		assert_string_equal(quirks_module(quirks, ISOLATION_IOMMU), cases[i].with_iommu);
		assert_string_equal(quirks_module(quirks, ISOLATION_NONE), cases[i].without);
		assert_string_equal(quirks_module(quirks, ISOLATION_NONE_BUT_VFIO),
		                    cases[i].with_iommu);
	}
}

static void test_vfio_without_an_iommu_is_first_told_to_allow_that(void **state)
{
	const struct quirks *x710 = quirks_of_pci(0x8086, 0x1572);
	g_autofree char *safe = quirks_bind_command(x710, ISOLATION_IOMMU, "0000:01:00.0");
	g_autofree char *unsafe =
		quirks_bind_command(x710, ISOLATION_NONE_BUT_VFIO, "0000:01:00.0");

	assert_string_equal(safe,
	                    "modprobe vfio-pci && dpdk-devbind.py --bind vfio-pci 0000:01:00.0");
	assert_true(g_str_has_prefix(unsafe, "echo 1 > /sys/module/vfio/parameters/"));
	assert_true(g_str_has_suffix(unsafe, safe));
}

static void test_an_unknown_driver_is_not_trusted_to_answer_at_once(void **state)
{
	assert_int_equal(quirks_of_driver("net_new")->link, LINK_QUERY);
	assert_ptr_equal(quirks_of_driver("net_i40e"), quirks_of_pci(0x8086, 0x1572));
}

static void test_vmxnet3_gets_its_queues_in_a_power_of_two(void **state)
{
	static const uint16_t given[] = {1, 2, 2, 4, 4, 4, 4, 8};

	for (size_t i = 0; i < G_N_ELEMENTS(given); i++)
		assert_int_equal(quirks_rx_queues(quirks_of_driver("net_vmxnet3"), i + 1),
		                 given[i]);
	assert_int_equal(quirks_rx_queues(quirks_of_driver("net_ice"), 3), 3);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(test_vmxnet3_gets_its_queues_in_a_power_of_two),
		cmocka_unit_test(test_each_device_is_advised_a_module_that_can_bind_it),
		cmocka_unit_test(test_vfio_without_an_iommu_is_first_told_to_allow_that),
		cmocka_unit_test(test_an_unknown_driver_is_not_trusted_to_answer_at_once),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
