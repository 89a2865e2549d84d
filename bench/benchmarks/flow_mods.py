"""10,000 flow-mods and a barrier, beside Open vSwitch, while another flow carries traffic.

The switch is between veth pairs, and the flow-mods come over a Unix socket while the other flow
carries 5,000 packets a second. The time runs from connecting to the last barrier's reply. They come
either all at once before one barrier, or from `ovs-ofctl add-flows`, which waits for a barrier
after each. Both switches use the kernel's interfaces as ports, and sleep when idle.
"""

import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path

from frame.machine import forwarding_core
from frame.measure import Options, Samples, interleave
from frame.report import Report, Table, Target
from rigs.cut import PACE
from rigs.ovs import OpenVswitch
from support import openflow as of
from support.frames import udp_frame, write_pcap
from support.process import Failure, run as command, wait_until
from support.rigs import Wired
from support.sandbox import Sandbox

FLOWS = 10_000
RATE = 5_000  # packets a second of the unrelated flow
PORTS = range(10_000, 10_000 + FLOWS)


def start_swerve(wired: Wired, core: int) -> Path:
    path = wired.inside.sandbox.folder / "openflow.sock"
    wired.start(cores=[core], rules=[], openflow={"listen": f"unix:{path}"})
    return path


def start_ovs(wired: Wired, _core: int) -> Path:
    ovs = OpenVswitch(wired.inside)
    for number, name in enumerate(wired.names, 1):
        ovs.add_port(name, f"ofport_request={number}")
    return next(wired.inside.sandbox.folder.glob("ovs*/br0.mgmt"))


def ofctl(path: Path, verb: str, *arguments: str, stdin: str = "") -> str:
    return command("ovs-ofctl", "-O", "OpenFlow13", "--no-names", verb, f"unix:{path}", *arguments,
                   stdin=stdin).stdout


def one_barrier(path: Path) -> Callable[[], object]:
    udp = of.oxm(5, b"\x08\x00"), of.oxm(10, b"\x11")
    batch = b"".join(of.add_flow(of.match(*udp, of.oxm(16, port.to_bytes(2, "big"))), 2)
                     for port in PORTS)

    def install() -> None:
        client = of.Client(of.call(path))
        client.send(batch)
        client.barrier()
        client.close()
    return install


def barrier_each(path: Path) -> Callable[[], object]:
    lines = "\n".join(f"udp,tp_dst={port},actions=2" for port in PORTS)
    return partial(ofctl, path, "add-flows", "-", stdin=lines)


SWITCHES = {"swerve": start_swerve, "OVS": start_ovs}
# Each with the seconds of traffic that cover it.
LOADS = {"one barrier": (one_barrier, 1.0), "ovs-ofctl add-flows": (barrier_each, 2.5)}


def run(options: Options) -> Report:
    lost: dict[str, Samples] = defaultdict(Samples)

    def sample(switch: str, load: str, options: Options) -> float:
        prepare, seconds = LOADS[load]
        count = round(RATE * seconds)
        with forwarding_core() as core, Sandbox() as sandbox:
            wired = Wired(sandbox, "p1", "p2")
            path = SWITCHES[switch](wired, core)
            install = prepare(path)
            ofctl(path, "add-flow", "priority=1,in_port=1,actions=2")
            wait_until(lambda: "LINK_DOWN" not in ofctl(path, "show").split("LOCAL")[0], "links")
            frames = write_pcap(sandbox.folder / "input.pcap", [udp_frame()])
            sender = wired.outside.start(PACE, "p1", frames, RATE, count)
            sender.wait_for_output("started")
            started = time.perf_counter()
            install()
            elapsed = time.perf_counter() - started
            if sender.wait() != 0 or f"flow_count={FLOWS + 1}" not in ofctl(path, "dump-aggregate"):
                raise Failure(f"{options.case}: the sender failed, or flows are missing")
            time.sleep(0.05)
            lost[options.case].append(count - wired.outside.link("p2")["stats64"]["rx"]["packets"])
            return elapsed * 1000

    times = interleave(options, {f"{switch}, {load}": partial(sample, switch, load)
                                 for load in LOADS for switch in SWITCHES})
    return Report(
        [Table(("Switch", "Time, ms", "Unrelated packets lost, all rounds"),
               [(case, taken, sum(lost[case])) for case, taken in times.items()])],
        [*(Target(f"Time against OVS's, {load}",
                  (times[f"swerve, {load}"] / times[f"OVS, {load}"]).median, at_most=1)
           for load in LOADS),
         Target("Unrelated packets lost", sum(sum(lost[f"swerve, {load}"]) for load in LOADS),
                at_most=0)],
        headlines={f"Milliseconds, {load}": times[f"swerve, {load}"].median for load in LOADS})
