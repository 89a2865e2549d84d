"""Outage after a cut that keeps the carrier, with BFD, beside Open vSwitch.

Two switches are joined by two veth links, with a fast-failover group over them and BFD at 10 ms
times 3. At 10,000 packets a second, the primary stops passing frames and keeps its carrier. Open
vSwitch runs its userspace datapath with its own BFD at the same timers. The cuts of one switch
follow each other in the same processes.
"""

from frame.measure import Options, Samples, record
from frame.report import Report, Table, Target
from rigs.silent import INTERVAL_MS, MULTIPLIER, SilentRig, start_ovs, start_swerve
from support.sandbox import Sandbox

SWITCHES = {"swerve": start_swerve, "OVS": start_ovs}


def run(options: Options) -> Report:
    outages = {name: Samples() for name in SWITCHES}
    for name in filter(options.wants, SWITCHES):
        with Sandbox() as sandbox:
            rig = SilentRig(sandbox, SWITCHES[name])
            for _ in range(2 * options.rounds - 1):
                record(outages, name, rig.outage())
    return Report(
        [Table(("Switch", "Cuts", "Outage, ms"),
               [(name, len(outage), outage) for name, outage in outages.items()])],
        [Target("Outage after a silent cut in ms", outages["swerve"].median,
                at_most=INTERVAL_MS * MULTIPLIER + 2)],
        headlines={"OVS's outage after a silent cut in ms": outages["OVS"].median})
