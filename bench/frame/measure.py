"""Taking samples so that a machine's drift falls on every contender alike."""

import math
import re
import statistics
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from frame.report import Table, figure
from support.sandbox import Sandbox


class Unavailable(Exception):
    """This machine lacks something that a benchmark needs."""


@dataclass
class Baseline:
    """An earlier swerve, and for each case that it ran beside this one, our rates and its."""

    binary: Path
    rates: list[tuple[str, "Samples", "Samples"]] = field(default_factory=list)

    def table(self) -> Table:
        return Table(("Case", "Mpps", "Baseline, Mpps", "Times the baseline"),
                     [(case, ours, theirs, ours / theirs) for case, ours, theirs in self.rates])


@dataclass(frozen=True)
class Options:
    quick: bool
    rounds: int
    seconds: float
    only: str
    perf: Path | None
    baseline: Baseline | None = None
    case: str = ""  # the one being sampled

    def wants(self, case: str) -> bool:
        return re.search(self.only, case) is not None


Case = Callable[[Options], float]


class Samples(list[float]):
    """Prints as "median (least to greatest)". A case that was left out has none."""

    @property
    def median(self) -> float:
        return statistics.median(self) if self else math.nan

    def __truediv__(self, others: "Samples") -> "Samples":
        """The ratio in each round, which a drift between rounds leaves alone."""
        return Samples(ours / theirs for ours, theirs in zip(self, others))

    def __str__(self) -> str:
        spread = f" ({figure(min(self))} to {figure(max(self))})" if len(self) > 1 else ""
        return figure(self.median) + spread


def record(samples: Mapping[str, Samples], case: str, value: float) -> None:
    samples[case].append(value)
    print(f"  {case}: {figure(value)}", file=sys.stderr)


def schedule(options: Options, cases: Iterable[str]) -> Iterator[str]:
    """Each wanted case once a round, with their order reversed between rounds."""
    order = [name for name in cases if options.wants(name)]
    for _ in range(options.rounds):
        yield from order
        order.reverse()


def interleave(options: Options, cases: Mapping[str, Case]) -> dict[str, Samples]:
    """A sample of each wanted case for each round."""
    samples = {name: Samples() for name in cases}
    for name in schedule(options, cases):
        record(samples, name, cases[name](replace(options, case=name)))
    return samples


def profile_path(folder: Path, case: str) -> Path:
    return folder / (re.sub(r"\W+", "-", case) + ".data")


@contextmanager
def profiled(options: Options, pid: int) -> Iterator[None]:
    """Has `perf record` watch a process meanwhile, if the options ask for that."""
    with Sandbox() as sandbox:
        if options.perf:
            options.perf.mkdir(parents=True, exist_ok=True)
            output = profile_path(options.perf, options.case)
            output.unlink(missing_ok=True)
            perf = sandbox.start("perf", "record", "--freq", 10000, "--pid", pid,
                                 "--no-buildid-cache", "--no-bpf-event", "--output", output)
            perf.wait_until(lambda: output.exists() and output.stat().st_size, "perf to start")
        yield
