#include "uplinks.h"

#include "protocols/path_vector/path_vector.h"
#include "util/clock.h"

#define MOST_TICKS 1000

static char *yaml_of(const struct uplinks_spec *spec)
{
	GString *yaml = g_string_new("{routing: path-vector, switches: [{name: sw, ports: [\n"
	                             "{name: host, mac: '" MAC_A "', address: [198.18.0.1/24, "
	                             "'2001:db8::1/64']}");

	for (unsigned n = 1; n <= UPLINKS; n++) {
		g_string_append_printf(
			yaml,
			",\n{name: u%u, address: [198.18.%u.1/24, '2001:db8:%u::1/64'], "
			"neighbours: [{address: 198.18.%u.2, mac: '" GATEWAY_MAC "'}, "
			"{address: '2001:db8:%u::2', mac: '" GATEWAY_MAC "'}]",
			n, n, n, n, n);
		if (spec->relationships[n] != NULL)
			g_string_append_printf(yaml, ", relationship: %s", spec->relationships[n]);
		g_string_append_c(yaml, '}');
	}
	g_string_append_printf(yaml, "], %s}]}", spec->keys != NULL ? spec->keys : "");
	return g_string_free(yaml, FALSE);
}

struct rig *uplinks_create(const struct uplinks_spec *spec)
{
	g_autofree char *yaml = yaml_of(spec);
	struct rig *rig = rig_create(yaml, NULL);

	uplinks_settle(rig);
	return rig;
}

void uplinks_reload(struct rig *rig, const struct uplinks_spec *spec)
{
	g_autofree char *yaml = yaml_of(spec);

	rig_reload(rig, yaml);
}

struct ip_prefix prefix_of(const char *text)
{
	struct ip_prefix prefix;

	assert_true(ip_prefix_parse(text, &prefix));
	return prefix;
}

struct ip_address uplink_gateway(unsigned uplink, enum ip_family family)
{
	if (family == IP_V4)
		return (struct ip_address){{198, 18, uplink, 2}, IP_V4};
	return (struct ip_address){{0x20, 0x01, 0x0d, 0xb8, 0, uplink, [15] = 2}, IP_V6};
}

void uplinks_settle(struct rig *rig)
{
	for (unsigned ticks = 0; !convergence_is_idle(rig->sw); ticks++) {
		assert_true(ticks < MOST_TICKS);
		rig_advance(rig, NS_PER_MS);
	}
}

void uplinks_set_live(struct rig *rig, unsigned uplink, bool live)
{
	swerve_switch_set_port_live(rig->sw, uplink, live);
	uplinks_settle(rig);
}

void uplinks_announce(struct rig *rig, struct ip_prefix prefix, unsigned uplink,
                      uint8_t as_path_length)
{
	const struct external_request request = {
		prefix, uplink_gateway(uplink, prefix.address.family), uplink, as_path_length};
	struct swerve_error error;

	if (external_request(rig->sw, &request, &error) < 0)
		fail_msg("%s", error.message);
}

unsigned uplink_of(struct rig *rig, const char *destination, uint16_t flow)
{
	/* From an address with no route, so that no ICMP error is sent. */
	const char *source = strchr(destination, ':') != NULL ? "2001:db8:99::2" : "198.18.99.2";

	rig_receive(rig, "host",
	            FROM_HOST(.ip_src = source, .ip_dst = destination, .l4_src = flow + 1));
	g_queue_clear_full(&rig->sent[0], g_free);
	for (unsigned uplink = 1; uplink <= UPLINKS; uplink++) {
		if (rig->sent[uplink].length != 0) {
			rig_expect_ports(rig, rig->sw->spec->ports[uplink].name);
			return uplink;
		}
	}
	return DROPPED;
}
