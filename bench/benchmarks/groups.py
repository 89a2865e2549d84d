"""Forwarding rate through fast-failover groups, beside OVS-DPDK and testpmd.

Each flow has a rule of its own, on the ingress port and the IPv4 destination, and the flows arrive
in a random order. Every rule leads to one group of two buckets or, in the last case, to a random
one of 1,000 whose buckets rewrite both MACs. The rules share one mask, and so one hash table:
`tcam` has the cost of rules with many masks.
"""

from frame.measure import Options, Samples
from frame.report import Report, Table, Target
from rigs import forwarders
from rigs.replay import Contender, race
from rigs.workload import GroupWorkload

MANY_GROUPS = "swerve, 1,000 groups"


def compare(options: Options, workload: GroupWorkload,
            more: dict[str, Contender]) -> tuple[dict[str, Samples], Table]:
    """The rates of swerve, OVS-DPDK, testpmd, and then the further contenders."""
    contenders = {f"swerve, {workload.name}": forwarders.swerve(workload.scenario())}
    settings = {}
    for name, peer in (("OVS-DPDK", forwarders.ovs(workload)),
                       ("testpmd mac", forwarders.testpmd(workload.frames))):
        case = f"{name}, {workload.name}"
        settings[case] = peer.tune(options, case)
        contenders[case] = peer.settings[settings[case]]

    rates = race(options, contenders | more)
    limit = rates[f"testpmd mac, {workload.name}"]
    return rates, Table(("Forwarder", "Mpps", "Share of testpmd", "Best setting"),
                        [(case, rate, (rate / limit).median, settings.get(case, ""))
                         for case, rate in rates.items()])


def run(options: Options) -> Report:
    one, many = GroupWorkload(1), GroupWorkload(10_000)
    first, first_table = compare(options, one, {})
    second, second_table = compare(
        options, many, {MANY_GROUPS: forwarders.swerve(many.rewriting_scenario(groups=1000))})
    ours, ovs, limit = first.values()
    ours_many, ovs_many, _, rewriting = second.values()
    return Report(
        [first_table, second_table],
        [Target(f"Times OVS-DPDK, {one.name}", (ours / ovs).median, at_least=2),
         Target(f"Times OVS-DPDK, {many.name}", (ours_many / ovs_many).median, at_least=3),
         Target(f"Share of testpmd, {one.name}", (ours / limit).median, at_least=0.75),
         Target("Share left with 1,000 rewriting groups", (rewriting / ours_many).median,
                at_least=0.85)],
        headlines={f"Mpps, {one.name}": ours.median, f"Mpps, {many.name}": ours_many.median,
                   f"OVS-DPDK's, {one.name}": ovs.median,
                   f"OVS-DPDK's, {many.name}": ovs_many.median})
