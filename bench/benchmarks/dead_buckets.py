"""Rate with all but a group's last bucket dead, beside recirculation.

One flow crosses a group while every port is live, and while only the last bucket's is.

Recirculation is the baseline of "Supporting Emerging Applications With Low-Latency Failover in P4":
a packet tries one port on each pass through the pipeline. Here that is the same swerve with no
group. Each dead port is a net_ring device that loops back, and a rule sends what returns from it to
the next port.
"""

from itertools import pairwise

from frame.measure import Options
from frame.report import Report, Table, Target
from rigs import forwarders
from rigs.replay import race
from rigs.scenario import INPUT, Scenario
from rigs.workload import GroupWorkload

GROUP_SIZES = (2, 4, 16)


def recirculation(workload: GroupWorkload) -> Scenario:
    """No group: a packet tries one port a pass, and a dead port loops it back for the next."""
    *dead, last = workload.outputs
    ports = [{"name": INPUT}, {"name": last},
             *({"name": name, "vdev": f"net_ring{number}"} for number, name in enumerate(dead))]
    rules = [{"priority": 10, "match": {"in_port": tried}, "actions": [{"output": following}]}
             for tried, following in pairwise(workload.ports)]
    network = {"switches": [{"name": "sw", "ports": ports, "rules": rules}]}
    return Scenario(network, workload.frames, outputs=[last])


def run(options: Options) -> Report:
    rows, targets = [], []
    for size in GROUP_SIZES:
        workload = GroupWorkload(flows=1, buckets=size)
        healthy, dead, recirculated = race(options, {
            f"swerve, {size} buckets, healthy": forwarders.swerve(workload.scenario()),
            f"swerve, {size} buckets, dead": forwarders.swerve(workload.scenario(dead=size - 1)),
            f"recirculation, {size} buckets": forwarders.swerve(recirculation(workload)),
        }).values()
        rows.append((size, healthy, dead, recirculated, (dead / recirculated).median))
        targets.append(Target(f"Share of the healthy rate, {size - 1} dead",
                              (dead / healthy).median, at_least=0.95))
    return Report([Table(("Buckets", "Healthy, Mpps", "Last one live, Mpps", "Recirculation, Mpps",
                          "Times recirculation"), rows)], targets,
                  headlines={f"Times recirculation, {size - 1} dead": gain
                             for size, *_, gain in rows[-1:]})
