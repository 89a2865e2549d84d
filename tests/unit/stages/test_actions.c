/* Compiled action lists do what a plain interpreter does. */
#include "../check.h"
#include "rig.h"

#define LISTS 400
#define MOST_ACTIONS 12
#define PORTS 5
#define TAG_AT (2 * MAC_BYTES)
#define TAG_BYTES 4
#define TAGGINGS 3

enum verb {
	OUTPUT,
	OUTPUT_IN_PORT,
	PUSH_VLAN,
	SET_VLAN,
	POP_VLAN,
	SET_ETH_DST,
	SET_ETH_SRC,
	VERBS,
	DROP = VERBS, /* only at the end */
};

struct list {
	unsigned count;
	struct {
		enum verb verb;
		uint8_t value; /* not 0 */
	} actions[MOST_ACTIONS];
};

static struct list random_list(GRand *random)
{
	struct list list = {.count = g_rand_int(random) % (MOST_ACTIONS + 1)};

	for (unsigned i = 0; i < list.count; i++) {
		list.actions[i].verb = g_rand_int(random) % (VERBS + (i + 1 == list.count));
		list.actions[i].value = 1 + g_rand_int(random) % 255;
	}
	return list;
}

static void write_action(GString *yaml, enum verb verb, unsigned value)
{
	if (verb == OUTPUT)
		g_string_append_printf(yaml, "{output: %c}, ", 'a' + value % PORTS);
	else if (verb == OUTPUT_IN_PORT)
		g_string_append(yaml, "{output: in_port}, ");
	else if (verb == PUSH_VLAN || verb == SET_VLAN)
		g_string_append_printf(yaml, "{%s_vlan: %u}, ", verb == PUSH_VLAN ? "push" : "set",
		                       value);
	else if (verb == SET_ETH_DST || verb == SET_ETH_SRC)
		g_string_append_printf(yaml, "{set_eth_%s: '02:%02x:00:00:01:%02x'}, ",
		                       verb == SET_ETH_DST ? "dst" : "src", value, value);
	else
		g_string_append(yaml, verb == POP_VLAN ? "pop_vlan, " : "drop");
}

static void edit(struct frame *frame, enum verb verb, uint8_t value)
{
	uint8_t *tag = frame->bytes + (size_t)TAG_AT;
	const bool tagged = tag[0] == 0x81 && tag[1] == 0;
	const uint8_t priority = tagged ? tag[2] & 0xe0 : 0;

	if (verb == PUSH_VLAN || (verb == SET_VLAN && !tagged)) {
		memmove(tag + TAG_BYTES, tag, frame->length - TAG_AT);
		frame->length += TAG_BYTES;
	}
	if (verb == PUSH_VLAN || verb == SET_VLAN)
		memcpy(tag, (uint8_t[]){0x81, 0, priority, value}, TAG_BYTES);
	if (verb == POP_VLAN && tagged) {
		frame->length -= TAG_BYTES;
		memmove(tag, tag + TAG_BYTES, frame->length - TAG_AT);
	}
	if (verb == SET_ETH_DST || verb == SET_ETH_SRC)
		memcpy(frame->bytes + (verb == SET_ETH_SRC ? MAC_BYTES : 0),
		       (uint8_t[]){2, value, 0, 0, 1, value}, MAC_BYTES);
}

/* Takes what the list should have sent of a frame from port a. Returns whether that is any. */
static bool interpret(struct rig *rig, const struct list *list, struct frame frame)
{
	bool sent = false;

	for (unsigned i = 0; i < list->count; i++) {
		const enum verb verb = list->actions[i].verb;
		const uint8_t value = list->actions[i].value;

		edit(&frame, verb, value);
		if (verb == OUTPUT || verb == OUTPUT_IN_PORT) {
			rig_expect(rig,
			           rig->sw->spec->ports[verb == OUTPUT ? value % PORTS : 0].name,
			           frame);
			sent = true;
		}
	}
	return sent;
}

static void random_lists_agree_with_an_interpreter(void **state)
{
	g_autoptr(GRand) random = g_rand_new_with_seed(1);
	g_autoptr(GString) yaml = g_string_new("rules: [");
	struct list lists[LISTS];
	uint64_t drops = 0;

	for (unsigned n = 0; n < LISTS; n++) {
		lists[n] = random_list(random);
		g_string_append_printf(yaml, "{match: {udp_dst: %u}, actions: [", n + 1);
		for (unsigned i = 0; i < lists[n].count; i++)
			write_action(yaml, lists[n].actions[i].verb, lists[n].actions[i].value);
		g_string_append(yaml, "]},\n");
	}

	struct rig *rig = rig_create_alone(g_string_append_c(yaml, ']')->str);

	for (unsigned n = 0; n < LISTS; n++) {
		const struct frame frames[TAGGINGS] = {
			FRAME(.l4_dst = n + 1, .payload = 30),
			FRAME(.l4_dst = n + 1, .payload = 30, .vlans = {0xa123}),
			FRAME(.l4_dst = n + 1, .payload = 30, .vlans = {0x2456, 0xc789}),
		};

		rig_receive_burst(rig, "a", frames, TAGGINGS);
		for (unsigned i = 0; i < TAGGINGS; i++)
			drops += !interpret(rig, &lists[n], frames[i]);
		rig_expect_ports(rig, "");
		assert_int_equal(stats_drops(rig->sw, DROP_BY_RULE), drops);
	}
	rig_free(rig);
}

static void a_drop_is_counted_at_its_port(void **state)
{
	struct rig *rig = rig_create_alone("rules: [{match: {udp_dst: 1}, actions: [drop]}, "
	                                   "{match: {udp_dst: 2}, actions: [{output: c}]}, "
	                                   "{match: {udp_dst: 3}, actions: [{output: d}]}]");
	/* What came in is counted where it did, and what could not leave where it would have. */
	const uint64_t expected[PORTS][DROP_COUNT] = {
		{[DROP_BY_RULE] = 2, [DROP_RUNT] = 1},
		{[DROP_BY_RULE] = 1, [DROP_NO_RULE] = 1},
		{[DROP_PORT_DOWN] = 1},
		{[DROP_TX_FULL] = 1},
	};

	rig_set_live(rig, "c", false);
	rig->tx_room = 0;
	for (unsigned i = 0; i < 3; i++)
		rig_receive(rig, i < 2 ? "a" : "b", FRAME(.l4_dst = 1));
	rig_receive(rig, "a", frame_from_hex("0102"));
	rig_receive(rig, "a", FRAME(.l4_dst = 2));
	rig_receive(rig, "b", FRAME(.l4_dst = 3));
	rig_receive(rig, "b", FRAME(.l4_dst = 4));
	for (enum drop_reason reason = DROP_NONE + 1; reason < DROP_COUNT; reason++) {
		uint64_t total = 0;

		for (unsigned port = 0; port < PORTS; port++) {
			assert_int_equal(stats_port_drops(rig->sw, port, reason),
			                 expected[port][reason]);
			total += expected[port][reason];
		}
		assert_int_equal(stats_drops(rig->sw, reason), total);
	}
	rig_free(rig);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(random_lists_agree_with_an_interpreter),
		cmocka_unit_test(a_drop_is_counted_at_its_port),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
