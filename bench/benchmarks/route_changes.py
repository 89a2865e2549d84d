"""Forwarding rate and loss while 100,000 routes change each second.

Two switches have the IPv4 table and the traffic of `routed`. During the turns of one, this process
adds and deletes routes over its control socket from the other core, a batch every 5 ms, and waits
for each answer. A tenth of the routes are more specific ones for live flows, which move to a ninth
port and back. A little more than the goal is offered, so that keeping pace clears it.
"""

import os
import random
import signal
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import cycle, islice

from frame.machine import CORES, threads
from frame.measure import Options, Samples
from frame.report import Report, Table, Target
from rigs import forwarders
from rigs.control import call, encode
from rigs.replay import Forwarder, race
from rigs.routing import (HOPS_A_PORT, NEXT_HOPS, PORTS, Prefix, busy_prefixes, idle_ipv4_prefix,
                          large_router, next_hop, route_table)
from support.process import Failure
from support.sandbox import Sandbox
from support.swerve import BINARY

GOAL = 100_000  # changes a second
INTERVAL = 0.005  # seconds from one batch to the next
BATCH = round(1.05 * GOAL * INTERVAL)
LIVE = BATCH // 10
BATCHES = 100  # different ones
STANDING = 4  # batches in the table: that many are added before the first is deleted
READINGS = 200


def batches() -> list[tuple[str, str]]:
    """The prefixes and the next hop of each. No prefix is in two, or in the switch's file."""
    chance, taken = random.Random(2), set(route_table())

    def fresh() -> Iterator[Prefix]:
        while True:
            if (prefix := idle_ipv4_prefix(chance)) not in taken:
                taken.add(prefix)
                yield prefix

    live = (Prefix.around(prefix.address + 1, chance.randint(prefix.length + 1, 32))
            for prefix in chance.sample(busy_prefixes(), BATCHES * LIVE))
    groups = ([*islice(live, LIVE), *islice(fresh(), BATCH - LIVE)] for _ in range(BATCHES))
    return [(",".join(map(str, chance.sample(group, BATCH))),
             next_hop(NEXT_HOPS + number % HOPS_A_PORT)) for number, group in enumerate(groups)]


def requests(changes: Sequence[tuple[str, str]]) -> Iterator[bytes]:
    """Without end: after the first few, each addition is followed by the oldest one's deletion."""
    adds, deletes = (cycle([encode("route", verb, *batch) for batch in changes])
                     for verb in ("add", "delete"))
    yield from islice(adds, STANDING)
    for pair in zip(adds, deletes):
        yield from pair


@dataclass
class Outcome:
    """Of each round."""

    changes: Samples = field(default_factory=Samples)  # a second
    dropped: list[int] = field(default_factory=list)  # by the switch's own counters
    missing: list[int] = field(default_factory=list)  # by the drivers'


class Changing(Forwarder):
    def __init__(self, outcome: Outcome, sandbox: Sandbox, core: int):
        self._outcome = outcome
        self._requests = requests(batches())
        self._changes, self._seconds = 0, 0.0
        self._switch, outputs = forwarders.start_swerve(large_router(ports=PORTS + 1), BINARY,
                                                        sandbox, core)
        super().__init__(sandbox, self._switch.process, outputs, lossy=True)
        self._change()

    def _change(self) -> None:
        call(self._switch.socket, next(self._requests))

    def _spend(self, seconds: float) -> None:
        """A switch that cannot keep pace makes the turn longer, and so the rate of change lower."""
        start, count = time.monotonic(), round(seconds / INTERVAL)
        for sent in range(1, count + 1):
            self._change()
            time.sleep(max(0, start + sent * INTERVAL - time.monotonic()))
        self._changes += count * BATCH
        self._seconds += time.monotonic() - start

    def _missing(self) -> int:
        """At most this many came in and never left.

        A replay cannot be stopped. But what has come in, less what had left a moment before, is
        never less than the loss, and equals it if the worker stood between two bursts meanwhile.
        So the worker is made to run only while this process and the telemetry thread both wait.
        """
        os.sched_setaffinity(0, CORES[:1])
        for thread, name in threads(self.process).items():
            os.sched_setaffinity(thread, CORES[:1])
            if name.startswith("swerve-w"):
                os.sched_setscheduler(thread, os.SCHED_IDLE, os.sched_param(0))
        bounds: list[int] = []
        while len(bounds) < READINGS and 0 not in bounds:
            time.sleep(0.002)
            sent = self._sent()
            bounds.append(self._received()[0] - sent)
        os.sched_setaffinity(0, CORES[:-1])
        return min(bounds)

    def finish(self) -> None:
        self.process.send_signal(signal.SIGCONT)
        if not self._switch.show("ports")[-1]["tx_packets"]:
            raise Failure("no flow took any of the added routes")
        self._outcome.changes.append(self._changes / self._seconds)
        self._outcome.missing.append(self._missing())
        self._outcome.dropped.append(self._switch.total("drops", "packets"))
        self.pause()


def run(options: Options) -> Report:
    outcome = Outcome()
    steady, changing = race(options, {
        "steady": forwarders.swerve(large_router(ports=PORTS + 1)),
        "changing": lambda sandbox, core: Changing(outcome, sandbox, core)}).values()
    dropped, missing = (sum(counts) if counts else float("nan")
                        for counts in (outcome.dropped, outcome.missing))
    return Report(
        [Table(("Routes", "Mpps", "Changes a second"),
               [("steady", steady, 0), ("changing", changing, outcome.changes)])],
        [Target("Changes a second", outcome.changes.median, at_least=GOAL),
         Target("Share of the steady rate", (changing / steady).median, at_least=0.9),
         Target("Packets lost, counted as drops", dropped, at_most=0),
         Target("Packets lost, in less out", missing, at_most=0)])
