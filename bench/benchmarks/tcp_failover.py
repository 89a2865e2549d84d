"""TCP across five switches under one and two failures, beside recirculation.

Figure 7 of "Supporting Emerging Applications With Low-Latency Failover in P4": iperf3 on veths,
with none, one and two of the first switch's three ways down. That switch polls on a core of its
own, and either has a fast-failover group or recirculates as in `dead-buckets`. The hosts and the
other switches share the second core.

That core is the bottleneck, so the paper's fall in throughput does not appear here: a pass through
the pipeline costs nanoseconds, and a veth microseconds.
"""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import Any

from frame.machine import forwarding_core
from frame.measure import Options, interleave
from frame.report import Report, Table
from support.sandbox import Namespace, Sandbox
from support.swerve import Switch
from support.traffic import iperf3

WAYS = ("s2", "s3", "s4")
SEGMENTS = (1460, 500)
SERVER = "198.18.0.2"


def switch(name: str, hops: Sequence[tuple[str, str]], **keys: Any) -> dict[str, Any]:
    """Sends what comes in by the first port of each pair out of the second."""
    ports = sorted({port for hop in hops for port in hop})
    return {"name": name, "idle": "sleep",
            "ports": [{"name": port, "iface": port} for port in ports],
            "rules": [{"match": {"in_port": inlet}, "actions": [{"output": outlet}]}
                      for inlet, outlet in hops], **keys}


def with_primitive(core: int, failures: int) -> dict[str, Any]:
    first = switch("s1", [(way, "host") for way in WAYS], cores=[core], idle="poll",
                   groups=[{"id": 1, "ports": WAYS}])
    first["rules"].append({"match": {"in_port": "host"}, "actions": [{"group": 1}]})
    return first


def with_recirculation(core: int, failures: int) -> dict[str, Any]:
    """Each dead port is a ring that hands the packet back, to try the next."""
    first = switch("s1", [*pairwise(("host", *WAYS[:failures + 1])), (WAYS[-1], "host")],
                   cores=[core], idle="poll")
    first["ports"] = [{"name": port["name"], "vdev": f"net_ring{number}"}
                      if port["name"] in WAYS[:failures] else port
                      for number, port in enumerate(first["ports"])]
    return first


class Network:
    """All but s1. Acknowledgements return by s4, whose links never fail."""

    def __init__(self, sandbox: Sandbox):
        self.nodes: dict[str, Namespace] = {
            name: sandbox.namespace(name, ipv6=False) for name in ("h1", "h2", "s1", "s5", *WAYS)}
        for number, (host, edge) in enumerate((("h1", "s1"), ("h2", "s5")), 1):
            sandbox.veth(self.nodes[host], "eth0", self.nodes[edge], "host")
            self.nodes[host].ip(f"address add 198.18.0.{number}/24 dev eth0")
            for way in WAYS:
                sandbox.veth(self.nodes[edge], way, self.nodes[way], edge)
        for way in WAYS:
            self.start(switch(way, [("s1", "s5"), ("s5", "s1")]))
        self.start(switch("s5", [*((way, "host") for way in WAYS), ("host", WAYS[-1])]))

    def start(self, config: dict[str, Any]) -> Switch:
        return Switch(self.nodes[config["name"]], {"switches": [config]})

    def throughput(self, first: dict[str, Any], failures: int, segment: int,
                   options: Options) -> float:
        for number, way in enumerate(WAYS):
            self.nodes[way].set_link("s1", up=number >= failures)
        running = self.start(first)
        running.wait_for_port(WAYS[failures], up=True)
        report = iperf3(self.nodes["h1"], self.nodes["h2"], SERVER, "--set-mss", segment,
                        "--time", max(1, round(options.seconds)))
        running.process.stop()
        return float(report["end"]["sum_received"]["bits_per_second"]) / 1e6


def run(options: Options) -> Report:
    ways = {"primitive": with_primitive, "recirculation": with_recirculation}
    with forwarding_core() as core, Sandbox() as sandbox:
        network = Network(sandbox)
        rates = interleave(options, {
            f"{name}, {failures} failed, {segment}":
                partial(network.throughput, first(core, failures), failures, segment)
            for segment in SEGMENTS for failures in range(3) for name, first in ways.items()
            if failures or name == "primitive"})

    rows = [(segment, failures, rates[f"primitive, {failures} failed, {segment}"],
             rates.get(f"recirculation, {failures} failed, {segment}", ""))
            for segment in SEGMENTS for failures in range(3)]
    return Report([Table(("Segment bytes", "Failed links", "One lookup, Mbit/s",
                          "Recirculation, Mbit/s"), rows)],
                  headlines={f"TCP's Mbit/s, {failures} failed": rate.median
                             for segment, failures, rate, _ in rows if segment == SEGMENTS[0]})
