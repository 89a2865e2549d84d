"""What BFD and gray-failure detection together take from the forwarding rate.

On the replay rig, a switch routes 10,000 flows each way between two fabric links. With both methods
on, the captures also hold a neighbour's hellos and marks, and the sessions are up at 10 ms. The
links lose nothing, so no search for a gray failure runs.
"""

import struct
from functools import partial
from ipaddress import IPv4Network
from pathlib import Path
from typing import Any

from frame.measure import Options
from frame.report import Report, Table, Target
from rigs.replay import AnyBuild, Forwarder, race
from rigs.routing import FLOWS
from rigs.scenario import Scenario
from support.frames import ethernet, udp_frame, write_pcap
from support.sandbox import Sandbox

SWITCHES = ("middle", "west", "east")  # link N joins the first to switch N + 1
SUBNETS = {"west": IPv4Network("198.18.0.0/16"), "east": IPv4Network("198.19.0.0/16")}
LIVENESS = {"bfd": {"interval_ms": 10}, "gray": {}}
BFD, MARK = 1, 2
MARK_BYTES = 300


def network(**settings: object) -> dict[str, Any]:
    return {"switches": [{"name": "middle", "ports": [{"name": side} for side in SUBNETS]},
                         *({"name": side, "ports": [{"name": "lan", "address": f"{net[1]}/16"}]}
                           for side, net in SUBNETS.items())],
            "links": [{"ends": [f"middle/{side}", side]} for side in SUBNETS], **settings}


def fingerprint() -> int:
    """As docs/header.md defines it."""
    data = b"fcp\0" + struct.pack("!H", len(SWITCHES))
    data += b"".join(name.encode() + bytes(3) for name in SWITCHES)
    data += b"".join(struct.pack("!HHI", 0, link + 1, 1) for link in range(len(SUBNETS)))
    value = 0x811C9DC5
    for byte in data:
        value = (value ^ byte) * 0x01000193 % 2**32
    return value


def neighbour_messages(link: int) -> list[bytes]:
    """A hello that brings the session up and keeps it so, and the marks of one window."""
    hello = struct.pack("!4B5I", 0x20, 0x80, 3, 24, 1, link + 1, 10_000, 10_000, 0)
    start, stop = (struct.pack("!IIB", window, 0, kind).ljust(MARK_BYTES, b"\0")
                   for window, kind in ((1, 1), (1, 0)))
    return [ethernet(struct.pack("!BB5HI", 0x1F, kind, len(body), link, 0, link + 1, 0,
                                 fingerprint()) + body, 0x88B5)
            for kind, body in ((BFD, hello), (MARK, start), (MARK, stop))]


def start(sensing: bool, binary: Path, sandbox: Sandbox, core: int) -> Forwarder:
    """Both links replay a neighbour's frames, and discard what they are sent."""
    devices = {}
    for link, (side, other) in enumerate(zip(SUBNETS, reversed(SUBNETS.values()))):
        frames = [udp_frame(str(SUBNETS[side][2]), str(other[2 + flow])) for flow in range(FLOWS)]
        capture = write_pcap(sandbox.folder / f"{side}.pcap",
                             frames + (neighbour_messages(link) if sensing else []))
        devices[side] = f"net_pcap{link},rx_pcap={capture},infinite_rx=1"
    scenario = Scenario(network(liveness=LIVENESS) if sensing else network(), [], [])
    switch = scenario.start(sandbox, "vdev", devices, binary, cores=[core], idle="poll")
    return Forwarder(sandbox, switch.process, [devices["east"]])


def run(options: Options) -> Report:
    off, on = race(options, {"off": AnyBuild(partial(start, False)),
                             "on": AnyBuild(partial(start, True))}).values()
    return Report([Table(("BFD and gray counting", "Mpps each way"), [("off", off), ("on", on)])],
                  [Target("Share left with BFD and gray counting", (on / off).median,
                          at_least=0.9)])
