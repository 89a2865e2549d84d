"""Every benchmark, under the name that bench/run and the marks in docs/performance.md use."""

from importlib import import_module
from typing import Protocol, cast

from frame.measure import Options
from frame.report import Report


class Benchmark(Protocol):
    """A module whose docstring opens with a one-line summary."""

    def run(self, options: Options) -> Report: ...


# In the order of the page. Each is the module of that name in benchmarks/.
NAMES = """
    groups dead-buckets sizes stages latency mechanism-latency tcp-failover outage churn
    silent-cut bfd-interval sensing-cost routed repair scaling vhost startup
    tcam search stretch d2r verify fftd flow-mods convergence
""".split()

BENCHMARKS = {name: cast(Benchmark, import_module("benchmarks." + name.replace("-", "_")))
              for name in NAMES}
