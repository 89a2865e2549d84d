"""The shortest BFD interval that holds for a minute under load.

Two switches, each polling on one core, are joined by a veth link for each interval, with a
multiplier of 3. One copies frames to every link as fast as it can. The other direction carries only
BFD. The workers run at nice -20, but their cores are not isolated, so the result says as much about
the machine as about swerve.
"""

import math
import os
import time
from pathlib import Path
from typing import Any

from frame.machine import CORES, forwarding_core, threads
from frame.measure import Options
from frame.report import Report, Table
from rigs.replay import sink, source
from support.frames import udp_frame
from support.sandbox import Sandbox
from support.swerve import Switch

INTERVALS_MS = (1, 2, 3, 5, 10, 20)
LINKS = [f"ms{interval}" for interval in INTERVALS_MS]
SIDES = ("sender", "receiver")
SAMPLES_A_RUN = 60  # a minute, at the usual length of a sample


def network(sandbox: Sandbox, core: int) -> dict[str, Any]:
    """The sender copies frames to every link as fast as it can, and the receiver discards them."""
    def switch(name: str, cpu: int, device: str, outputs: list[str]) -> dict[str, Any]:
        ports = [{"name": link, "iface": link, "bfd": {"interval_ms": interval}}
                 for link, interval in zip(LINKS, INTERVALS_MS)]
        return {"name": name, "cores": [cpu],
                "ports": [{"name": "edge", "vdev": device, "mtu": 1400}, *ports],
                "rules": [{"priority": 0, "actions": [{"output": port} for port in outputs]}]}

    return {"liveness": {"bfd": {"multiplier": 3}}, "hold_down_ms": 0,
            "switches": [switch("sender", CORES[0], source(sandbox, [udp_frame()]), LINKS),
                         switch("receiver", core, sink(0), ["edge"])],
            "links": [{"name": link, "ends": [f"{side}/{link}" for side in SIDES]}
                      for link in LINKS]}


def counters(switch: Switch) -> list[tuple[int, int]]:
    """Each link's failures, and the packets that it has received."""
    return [(session["failures"], port["rx_packets"])
            for session, port in zip(switch.show("bfd"), switch.show("ports")[1:])]


def favour_worker(switch: Switch) -> Path:
    """Gives the worker the highest ordinary priority, and returns its scheduler statistics."""
    worker, = (thread for thread, name in threads(switch.process).items() if name == "swerve-w0")
    os.setpriority(os.PRIO_PROCESS, worker, -20)
    return Path(f"/proc/{switch.process.pid}/task/{worker}/schedstat")


def waited_ms(statistics: list[Path]) -> float:
    return sum(int(path.read_text("ascii").split()[1]) for path in statistics) / 1e6


def run(options: Options) -> Report:
    seconds = SAMPLES_A_RUN * options.seconds
    with forwarding_core() as core, Sandbox() as sandbox:
        ends = [sandbox.namespace(side, ipv6=False) for side in SIDES]
        for link in LINKS:
            sandbox.veth(ends[0], link, ends[1], link)
        config = network(sandbox, core)
        switches = [Switch(end, config, "--switch", side) for end, side in zip(ends, SIDES)]
        receiver = switches[1]
        for link in LINKS:
            receiver.wait_for_port(link, up=True)
        statistics = [favour_worker(switch) for switch in switches]
        before, waited = counters(receiver), waited_ms(statistics)
        time.sleep(seconds)
        waited = waited_ms(statistics) - waited
        after = counters(receiver)

    rows = [(interval, (now[1] - then[1]) / seconds / 1000, now[0] - then[0])
            for interval, then, now in zip(INTERVALS_MS, before, after)]
    longest_failed = max((interval for interval, _, alarms in rows if alarms), default=0)
    held = min((interval for interval in INTERVALS_MS if interval > longest_failed),
               default=math.nan)
    return Report([Table(("Interval, ms", "Load, kpps", f"False alarms in {seconds:g} s"), rows),
                   Table(("Shortest interval that held, ms", "Workers kept off their cores, ms"),
                         [(held, waited)])],
                  headlines={f"Shortest BFD interval that held for {seconds:g} s in ms": held})
