"""Forwarding rate between two vhost-user ports, beside OVS-DPDK and testpmd.

One core forwards one flow of 64-byte frames. swerve and OVS have one rule into a fast-failover
group, and OVS its exact-match cache. Copying between the cores dominates, so runs differ more than
on the replay rig.
"""

from frame.measure import Options
from frame.report import Report, Table
from rigs import vhost
from rigs.replay import race
from rigs.workload import GroupWorkload


def run(options: Options) -> Report:
    workload = GroupWorkload(flows=1, buckets=1)
    rates = race(options, {"swerve": vhost.swerve(workload),
                           "OVS-DPDK": vhost.contender(vhost.ovs(workload), workload.frames),
                           "testpmd mac": vhost.contender(vhost.testpmd, workload.frames)})
    return Report([Table(("Forwarder", "Mpps", "Share of testpmd"),
                         [(name, rate, (rate / rates["testpmd mac"]).median)
                          for name, rate in rates.items()])],
                  headlines={f"Mpps between vhost-user ports, {name}": rate.median
                             for name, rate in rates.items()})
