/* The routes that a configuration states and implies. */
#include <glib.h>

#include "../check.h"
#include "config/config.h"
#include "tables/fib/fib.h"

#define TWO_SWITCHES(routes, more) \
	"version: 1\n" \
	"switches:\n" \
	"- name: s1\n" \
	"  ports: [{name: a, address: [198.18.1.1/24, 198.18.1.9/24, '2001:db8:1::1/64']}]\n" \
	"  routes:\n" routes "- name: s2\n" \
	"  ports: [{name: b, address: 198.18.2.0/31}]\n" \
	"  routes: [{prefix: default, via: 198.18.2.1}]\n" \
	"links: [[s1, s2]]\n" more

static struct swerve_network *load(const char *yaml, struct swerve_error *error)
{
	return config_parse("test.yaml", yaml, strlen(yaml), NULL, error);
}

static void expect_next_hops(const struct swerve_network *network, const char *text,
                             const char *hops)
{
	g_autoptr(GString) found = g_string_new(NULL);
	struct ip_address address;

	assert_true(ip_parse(text, &address));

	const struct fib_target *target = fib_lookup(network->fib, &address);

	for (uint32_t i = 0; i < target->count; i++) {
		const struct fib_next_hop *hop = &target->next_hops[i];
		char via[IP_TEXT_BYTES];

		g_string_append_printf(found, "%s%s %s", i > 0 ? ", " : "",
		                       network->switches[hop->sw].name, fib_kind_name(hop->kind));
		if (hop->via.family != IP_NONE)
			g_string_append_printf(found, " %s", ip_format(&hop->via, via));
	}
	assert_string_equal(found->str, hops);
}

static void holds_addresses_subnets_and_static_routes(void **state)
{
	struct swerve_error error;
	struct swerve_network *network =
		load(TWO_SWITCHES("  - {prefix: default, via: 198.18.1.3}\n"
	                          "  - {prefix: default, via: 198.18.1.2}\n"
	                          "  - {prefix: 198.19.0.0/16, port: a}\n"
	                          "  - {prefix: '2001:db8:9::/48', via: '2001:db8:1::2'}\n",
	                          ""),
	             &error);

	assert_non_null(network);
	expect_next_hops(network, "198.18.1.9", "s1 local");
	expect_next_hops(network, "198.18.1.77", "s1 connected");
	expect_next_hops(network, "198.18.1.255", "s1 broadcast");
	expect_next_hops(network, "198.18.2.1", "s2 connected");
	expect_next_hops(network, "198.19.3.4", "s1 static");
	expect_next_hops(network, "198.18.3.1",
	                 "s1 static 198.18.1.3, s1 static 198.18.1.2, s2 static 198.18.2.1");
	expect_next_hops(network, "2001:db8:1::1", "s1 local");
	expect_next_hops(network, "2001:db8:9:1::", "s1 static 2001:db8:1::2");
	expect_next_hops(network, "2001:db8:a::", "");
	swerve_network_free(network);
}

static void prefixes_with_one_next_hop_share_a_target(void **state)
{
	struct swerve_error error;
	struct swerve_network *network =
		load(TWO_SWITCHES("  - {prefix: 198.19.1.0/24, via: 198.18.1.2}\n"
	                          "  - {prefix: 198.19.7.0/25, via: 198.18.1.2}\n",
	                          ""),
	             &error);

	assert_ptr_equal(fib_lookup(network->fib, &(struct ip_address){{198, 19, 1, 1}, IP_V4}),
	                 fib_lookup(network->fib, &(struct ip_address){{198, 19, 7, 1}, IP_V4}));
	swerve_network_free(network);
}

static void only_hosts_on_a_shared_subnet_get_routes(void **state)
{
	struct swerve_error error;
	struct swerve_network *network = load(
		TWO_SWITCHES("  - {prefix: 198.19.1.0/24, port: a}\n",
	                     "hosts:\n"
	                     "- {name: h1, at: s1, address: 198.18.5.2/24, gateway: 198.18.5.1}\n"
	                     "- {name: h2, at: s2, address: 198.18.5.3/24, gateway: 198.18.5.1}\n"
	                     "- {name: h3, at: s2, address: 198.18.6.2/24, gateway: 198.18.6.1}\n"),
		&error);

	assert_non_null(network);
	expect_next_hops(network, "198.18.5.1", "s1 local, s2 local");
	expect_next_hops(network, "198.18.5.3", "s2 host 198.18.5.3");
	expect_next_hops(network, "198.18.6.2", "s2 connected");
	swerve_network_free(network);
}

static void expect_refusal(const char *yaml, const char *message)
{
	struct swerve_error error;

	assert_null(load(yaml, &error));
	assert_string_equal(error.message, message);
}

static void refuses_routes_that_contradict_others(void **state)
{
	expect_refusal(TWO_SWITCHES("  - {prefix: 198.19.1.0/24, via: 198.18.1.2}\n"
	                            "  - {prefix: 198.19.1.0/24, via: 198.18.1.3}\n"
	                            "  - {prefix: 198.19.1.0/24, via: 198.18.1.2}\n",
	                            ""),
	               "test.yaml:8:5: 198.19.1.0/24 already has this route (see line 6)");
	expect_refusal(TWO_SWITCHES("  - {prefix: 198.18.2.0/32, via: 198.18.1.2}\n", ""),
	               "test.yaml:6:5: 198.18.2.0/32 is already the address of a switch's port "
	               "(see line 8)");
}

static void refuses_too_many_routes_to_one_prefix(void **state)
{
	g_autoptr(GString) routes = g_string_new(NULL);

	for (unsigned i = 0; i < 257; i++)
		g_string_append_printf(routes, "  - {prefix: default, via: '2001:db8:1::1:%x'}\n",
		                       i);

	g_autofree char *yaml = g_strdup_printf(TWO_SWITCHES("%s", ""), routes->str);

	expect_refusal(yaml, "test.yaml:262:5: ::/0 is past the limit of 256 routes to a prefix on "
	                     "one switch (see line 6)");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(holds_addresses_subnets_and_static_routes),
		cmocka_unit_test(prefixes_with_one_next_hop_share_a_target),
		cmocka_unit_test(only_hosts_on_a_shared_subnet_get_routes),
		cmocka_unit_test(refuses_routes_that_contradict_others),
		cmocka_unit_test(refuses_too_many_routes_to_one_prefix),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
