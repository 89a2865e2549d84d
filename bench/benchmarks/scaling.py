"""Forwarding rate on two workers against one, beside testpmd.

The replay rig has a queue for each worker, and 1,000 flows with a rule each into one group. The
gain is the rate on two cores over the rate on one. testpmd runs at its usual best setting. On a
machine of two cores, the program that reads the counters shares one with a worker of each.
"""

from frame.measure import Options
from frame.report import Report, Table, Target
from rigs import forwarders
from rigs.replay import race
from rigs.workload import GroupWorkload


def run(options: Options) -> Report:
    workload = GroupWorkload(flows=1000)
    contenders = {}
    for workers in (1, 2):
        testpmd = forwarders.testpmd(workload.frames, workers)
        contenders[f"swerve on {workers}"] = forwarders.swerve(workload.scenario(), workers)
        contenders[f"testpmd on {workers}"] = testpmd.settings[testpmd.usual]
    ours, theirs, ours_twice, theirs_twice = race(options, contenders).values()
    our_gain, their_gain = ours_twice / ours, theirs_twice / theirs
    return Report([Table(("Forwarder", "Mpps, one worker", "Mpps, two", "Gain"),
                         [("swerve", ours, ours_twice, our_gain),
                          ("testpmd mac", theirs, theirs_twice, their_gain)])],
                  [Target("Share of testpmd's gain", (our_gain / their_gain).median, at_least=0.9)],
                  headlines={"Gain from a second worker": our_gain.median})
