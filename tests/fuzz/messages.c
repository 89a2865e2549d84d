/*
 * Any control messages and BFD packets, at any times, leave a network that neither crashes nor
 * leaks. The input is a series of steps: a kind, a pause, a length in units of 4 bytes, and a body.
 */
#include "../unit/sensing/mesh.h"
#include "packet/wire.h"

#define MAX_STEPS 16
#define STEP_BYTES 3
#define UDP_BYTES 8

enum move {
	STEP_RAW = 0, /* the body is the whole frame, after the EtherType and first byte */
	STEP_UDP = 15, /* the body is a BFD packet from the routed peer */
	STEP_KINDS, /* the others are messages of that type */
};

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void send_udp(struct mesh *mesh, const uint8_t *body, size_t bytes)
{
	const size_t length = UDP_BYTES + bytes;
	const uint8_t udp[UDP_BYTES] = {0xc0, 0, 0x0e, 0xc8, length >> 8, length & 0xff};
	uint8_t frame[ETH_FRAME_LEN + ETH_FCS_LEN] = {2, 0, 0, 0, 1, 0, 2, 0, 0, 0, 0, 2, 8, 0};
	uint8_t *end = frame + ETH_HLEN;

	end += ip_write(end, &(struct ip_envelope){.source = {{198, 18, 0, 2}, IP_V4},
	                                           .destination = {{198, 18, 0, 1}, IP_V4},
	                                           .protocol = IPPROTO_UDP,
	                                           .ttl = UINT8_MAX,
	                                           .payload_bytes = length});
	end = mempcpy(mempcpy(end, udp, sizeof(udp)), body, bytes);
	mesh_inject(mesh, 0, HOST, frame, (size_t)(end - frame));
}

static void send_message(struct mesh *mesh, unsigned type, const uint8_t *body, size_t bytes)
{
	g_autoptr(GByteArray) frame = mesh_message(mesh, type, body, bytes);

	if (type == STEP_RAW)
		g_byte_array_append(g_byte_array_set_size(frame, ETH_HLEN + 1), body, (guint)bytes);
	mesh_inject(mesh, 1, PREVIOUS, frame->data, frame->len);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct mesh *mesh = MESH("bfd: {}, gray: {window_ms: 50}", .routed_peer = true,
	                         .two_workers = size % 2);

	mesh_run(mesh, 0);
	for (unsigned step = 0; step < MAX_STEPS && size >= STEP_BYTES; step++) {
		const size_t bytes = MIN(size - STEP_BYTES, (size_t)data[2] * 4);

		if (data[0] % STEP_KINDS == STEP_UDP)
			send_udp(mesh, data + STEP_BYTES, bytes);
		else
			send_message(mesh, data[0] % STEP_KINDS, data + STEP_BYTES, bytes);
		mesh_run(mesh, data[1] * NS_PER_MS / 4);
		data += STEP_BYTES + bytes;
		size -= STEP_BYTES + bytes;
	}
	mesh_free(mesh);
	return 0;
}
