"""Runs benchmarks, prints their tables, and writes a summary of each into docs/performance.md.

The exit status is 1 if a target was missed or a benchmark could not run.
"""

import argparse
import os
import signal
import sys
import time
from dataclasses import replace
from pathlib import Path

from catalogue import BENCHMARKS
from frame.machine import describe_machine
from frame.measure import Baseline, Options, Unavailable
from frame.page import write_result
from support.process import Failure
from support.swerve import ROOT

PAGE = ROOT / "docs" / "performance.md"


def parse_arguments() -> argparse.Namespace:
    listing = "\n".join(f"  {name:18} {module.__doc__.splitlines()[0]}"
                        for name, module in BENCHMARKS.items() if module.__doc__)
    parser = argparse.ArgumentParser(prog="bench/run", description=__doc__,
                                     epilog=f"benchmarks:\n{listing}",
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help="by default, all of them")
    parser.add_argument("--quick", action="store_true",
                        help="one short round with untuned peers; leaves the page alone")
    parser.add_argument("--only", metavar="REGEX", default="",
                        help="only the cases whose names match; leaves the page alone")
    parser.add_argument("--perf", metavar="FOLDER", type=Path,
                        help="profile each sample into FOLDER/CASE.data; leaves the page alone")
    parser.add_argument("--baseline", metavar="PATH", type=Path,
                        help="on the replay and vhost-user rigs, also run each of swerve's cases "
                             "with this earlier binary, and print the ratios")
    parser.add_argument("--rounds", type=int,
                        help="samples of each case (3, or 1 if quick); "
                             "latency and the outages take more")
    parser.add_argument("--seconds", type=float, help="length of a sample (1, or 0.5 if quick)")
    arguments = parser.parse_args()
    for name in arguments.names:
        if name not in BENCHMARKS:
            parser.error(f"no benchmark is called {name}; there are {', '.join(BENCHMARKS)}")
    if arguments.baseline and not (arguments.baseline.is_file()
                                   and os.access(arguments.baseline, os.X_OK)):
        parser.error(f"the baseline {arguments.baseline} is not a program")
    return arguments


def run_benchmark(name: str, options: Options, earlier: Path | None) -> bool:
    print(f"\n## {name}\n", flush=True)
    baseline = Baseline(earlier.resolve()) if earlier else None
    began = time.monotonic()
    try:
        report = BENCHMARKS[name].run(replace(options, baseline=baseline))
    except (Failure, Unavailable) as cause:
        print(f"{name} did not run: {cause}", file=sys.stderr)
        return False
    print(report)
    if baseline and baseline.rates:
        print(f"\n{baseline.table()}")
    print(f"\n{name} took {time.monotonic() - began:.0f} s.", flush=True)
    if not (options.quick or options.only or options.perf):
        write_result(PAGE, describe_machine(), name, report.summary())
        for file, text in report.files.items():
            PAGE.with_name(file).write_text(text, "utf-8")
    return not any(target.missed for target in report.targets)


def main() -> int:
    arguments = parse_arguments()
    options = Options(quick=arguments.quick, only=arguments.only, perf=arguments.perf,
                      rounds=arguments.rounds or (1 if arguments.quick else 3),
                      seconds=arguments.seconds or (0.5 if arguments.quick else 1))
    # Hugepages and namespaces are then given back however the run is ended.
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    print(describe_machine())
    verdicts = [run_benchmark(name, options, arguments.baseline)
                for name in arguments.names or BENCHMARKS]
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit("interrupted")
