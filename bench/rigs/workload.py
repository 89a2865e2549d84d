"""Flows, each with a rule of its own into one fast-failover group, for swerve and for OVS."""

import random
from ipaddress import IPv4Network

from rigs.ovs import OpenVswitch, fast_failover_group
from rigs.scenario import INPUT, Scenario
from support.frames import udp_frame

BENCHMARK_RANGE = IPv4Network("198.18.0.0/15")


class GroupWorkload:
    def __init__(self, flows: int, buckets: int = 2):
        self.name = "1 flow" if flows == 1 else f"{flows:,} flows"
        self.outputs = [f"out{number}" for number in range(buckets)]
        self.ports = [INPUT, *self.outputs]
        # Addresses in no order, so that no table is read sequentially.
        offsets = random.Random(1).sample(range(256, BENCHMARK_RANGE.num_addresses), flows)
        self.destinations = [str(BENCHMARK_RANGE[offset]) for offset in offsets]
        self.frames = [udp_frame(dst=destination) for destination in self.destinations]

    def scenario(self, dead: int = 0) -> Scenario:
        """With the ports of the first `dead` buckets down."""
        rules = [{"priority": 10, "match": {"in_port": INPUT, "ipv4_dst": destination},
                  "actions": [{"group": 1}]} for destination in sorted(self.destinations)]
        switch = {"name": "sw", "ports": [{"name": name} for name in self.ports],
                  "groups": [{"id": 1, "ports": self.outputs}], "rules": rules}
        return Scenario({"switches": [switch]}, self.frames, outputs=[self.outputs[dead]],
                        dead=self.outputs[:dead])

    def rewriting_scenario(self, groups: int) -> Scenario:
        """Each rule leads to a random one of many groups, whose buckets rewrite both MACs."""
        def bucket(group: int, number: int, port: str) -> dict[str, object]:
            return {"watch_port": port, "actions": [
                {"set_eth_src": f"02:00:00:01:00:{number:02x}"},
                {"set_eth_dst": f"02:00:00:{2 + number:02x}:{group >> 8:02x}:{group & 255:02x}"},
                {"output": port}]}

        scenario, chance = self.scenario(), random.Random(1)
        switch, = scenario.network["switches"]
        switch["groups"] = [
            {"id": group, "buckets": [bucket(group, *output) for output in enumerate(self.outputs)]}
            for group in range(groups)]
        for rule in switch["rules"]:
            rule["actions"] = [{"group": chance.randrange(groups)}]
        return scenario

    def load_into(self, ovs: OpenVswitch) -> None:
        ovs.load([fast_failover_group(1, self.outputs)],
                 (f"priority=10,in_port={INPUT},ip,nw_dst={destination},actions=group:1"
                  for destination in sorted(self.destinations)))
