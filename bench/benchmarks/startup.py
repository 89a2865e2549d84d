"""Start-up time and memory with 100,000 and 1,000,000 routes.

From launching `swerve run` until it forwards, with one port and that many IPv4 routes in its file.
It runs without hugepages, so the resident memory includes DPDK's.
"""

import random
import re
import time
from pathlib import Path

from frame.measure import Options, Samples
from frame.report import Report, Table
from rigs.replay import sink
from rigs.routing import Prefix, idle_ipv4_prefix, output_port, routes
from support.rigs import one_switch
from support.sandbox import Sandbox
from support.swerve import BINARY

SIZES = (0, 100_000, 1_000_000)


def some_routes(count: int) -> list[dict[str, str]]:
    chance = random.Random(1)
    prefixes: set[Prefix] = set()
    while len(prefixes) < count:
        prefixes.add(idle_ipv4_prefix(chance))
    return routes((prefix, 0) for prefix in prefixes)


def start(sandbox: Sandbox, config: Path) -> tuple[float, ...]:
    """Returns the seconds until it forwards, then its megabytes at the peak and from then on."""
    began = time.monotonic()
    process = sandbox.start(BINARY, "run", config, "--socket", sandbox.folder / "sw.sock", "--",
                            "--no-huge")
    while process.running() and "is forwarding" not in process.output():
        time.sleep(0.005)
    seconds = time.monotonic() - began
    process.wait_for_output("is forwarding")
    status = Path(f"/proc/{process.pid}/status").read_text("utf-8")
    process.stop()
    return seconds, *(int(size) / 1024 for size in re.findall(r"Vm(?:HWM|RSS):\s*(\d+)", status))


def measure(options: Options, count: int) -> tuple[int, float, Samples, float, float]:
    with Sandbox() as sandbox:
        config = sandbox.write("sw.yaml", one_switch([output_port(0) | {"vdev": sink(0)}],
                                                     routes=some_routes(count)))
        rounds = [start(sandbox, config) for _ in range(options.rounds)]
        seconds, peak, resident = map(Samples, zip(*rounds))
        return count, config.stat().st_size / 2**20, seconds, peak.median, resident.median


def run(options: Options) -> Report:
    rows = [measure(options, count) for count in SIZES if options.wants(f"{count} routes")]
    return Report(
        [Table(("Routes", "File, MB", "Seconds", "Peak MB", "MB once running"), rows)],
        headlines={f"Seconds to start, {row[0]:,} routes": row[2].median for row in rows}
        | {f"Peak MB, {row[0]:,} routes": row[3] for row in rows[-1:]})
