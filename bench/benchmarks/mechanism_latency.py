"""Latency across a lab under 0 to 3 failures, for every mechanism, and a plot of one run.

A lab of six switches has four paths of two links from the first to the last. The probe sends 2,000
packets a second across it, and cuts the first link of the path in use, three times. The figures are
from between the cuts. FFTD promises only two failures.

The probe has one core, and all six switches sleep and wake on the other. So the figures are mostly
the kernel's cost for each hop, and compare the mechanisms' paths rather than their code.
"""

import math
from typing import Any

from frame.machine import forwarding_core
from frame.measure import Options, Samples
from frame.report import Report, Table, figure
from rigs.probe import probe
from support.lab import FaultLab, ladder
from support.sandbox import Sandbox
from support.swerve import BINARY

MECHANISMS = ("fcp", "d2r-bfs", "d2r-iddfs", "fftd", "dfs", "rr", "bfs")
FAILURES = 3
RATE = 2000
SOURCE, GATEWAY, DESTINATION = "198.18.1.2", "198.18.1.1", "198.18.2.2"


def trial(options: Options, mechanism: str, core: int) -> tuple[Any, str]:
    """Returns the probe's report and its plot."""
    phase_ms = round(options.seconds * 500) + 200
    with Sandbox() as sandbox:
        lab = FaultLab(sandbox, ladder(FAILURES + 1), "--protection", mechanism)
        lab.node("h2").ip(f"link set eth0 netns {lab.node('h1').name} name back up")
        lab.wait_for_link(f"s{FAILURES + 3}/h2", up=True)
        plot = sandbox.folder / "plot.svg"
        report = probe(lab.node("h1"), {
            "core": core,
            "ports": [{"name": "out", "iface": "eth0"}, {"name": "back", "iface": "back"}],
            "traffic": {"gateway": GATEWAY, "ipv4_src": SOURCE, "ipv4_dst": DESTINATION,
                        "rate": RATE, "duration_ms": phase_ms * (FAILURES + 1)},
            "failures": [{"name": f"cut s1-s{way + 1}", "at_ms": phase_ms * way,
                          "run": [str(BINARY), "lab", "cut", str(lab.file), f"s1-s{way + 1}"]}
                         for way in range(1, FAILURES + 1)],
        }, "--svg", plot)
        return report, plot.read_text("utf-8")


def cell(phases: list[Any]) -> str:
    if any(phase["p50_us"] is None for phase in phases):
        return "dropped"
    return " / ".join(figure(Samples(phase[key] for phase in phases).median)
                      for key in ("p50_us", "p99_us"))


def run(options: Options) -> Report:
    calm: dict[str, list[list[Any]]] = {name: [] for name in MECHANISMS if options.wants(name)}
    lost = {name: Samples() for name in calm}
    files = {}
    with forwarding_core() as core:
        for _ in range(options.rounds):
            for name, rounds in calm.items():
                report, plot = trial(options, name, core)
                phases = report["phases"]
                rounds.append([phases[0], *phases[2::3]])
                lost[name].append(phases[1]["lost"] + phases[4]["lost"])
                if name == MECHANISMS[0]:
                    files["failover.svg"] = plot

    rows = [(name, *(cell(list(phases)) for phases in zip(*rounds)), f"{lost[name].median:g}")
            for name, rounds in calm.items()]
    columns = ("Mechanism", *(f"{count} failed" for count in range(FAILURES + 1)),
               "Packets lost in the first two cuts")
    return Report([Table(columns, rows, "Median / p99 latency in µs:")], files=files,
                  headlines={f"Median µs across a lab with one link cut, {name}":
                             Samples(phases[1]["p50_us"] or math.nan for phases in rounds).median
                             for name, rounds in calm.items()})
