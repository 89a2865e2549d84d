"""Outage after a veth cut, beside Open vSwitch.

The rules and the group of `groups` run between veth pairs, at 10,000 packets a second shared evenly
among the flows. At a random moment the far end of the primary link goes down. The outage is the
packets lost over the rate, and so the mean over the flows.

The sender runs at real-time priority on the other core. A packet that leaves late can miss an
outage, so the sender's worst lateness in each sample is shown as a bound on that error.
"""

from collections import defaultdict
from dataclasses import replace
from functools import partial

from frame.machine import forwarding_core
from frame.measure import Options, Samples, interleave
from frame.report import Report, Table, Target
from rigs.cut import CutRig, Starter, start_ovs, start_swerve
from rigs.workload import GroupWorkload
from support.sandbox import Sandbox

SWITCHES = {"swerve": start_swerve, "OVS": start_ovs}


def run(options: Options) -> Report:
    workloads = [GroupWorkload(flows) for flows in (1, 10_000)]
    lateness: dict[str, Samples] = defaultdict(Samples)

    def sample(start: Starter, workload: GroupWorkload, options: Options) -> float:
        with forwarding_core() as core, Sandbox() as sandbox:
            return CutRig(sandbox, workload, start, core).outage(options, lateness[options.case])

    # One cut says less than seconds of forwarding do, so there are more rounds.
    outages = interleave(replace(options, rounds=2 * options.rounds - 1), {
        f"{name}, {workload.name}": partial(sample, start, workload)
        for workload in workloads for name, start in SWITCHES.items()})
    return Report(
        [Table(("Switch", "Cuts", "Outage, ms", "Sender's worst lateness, ms"),
               [(case, len(outage), outage, lateness[case]) for case, outage in outages.items()])],
        [Target(f"Outage in ms, {workload.name}", outages[f"swerve, {workload.name}"].median,
                at_most=1) for workload in workloads],
        headlines={f"OVS's outage in ms, {workload.name}": outages[f"OVS, {workload.name}"].median
                   for workload in workloads})
