"""The routed ports, the large tables and the traffic that the routing benchmarks share."""

import random
import socket
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from ipaddress import IPv4Address, IPv6Address
from typing import Any, NamedTuple

from rigs.scenario import INPUT, Scenario
from support.frames import udp_frame

FLOWS = 10_000
PREFIXES = 100_000
PORTS = 8
HOPS_A_PORT = 8
NEXT_HOPS = PORTS * HOPS_A_PORT
ROUTER_MAC = "02:00:00:00:01:01"
SENDER = {4: "198.18.0.2", 6: "2001:db8::2"}
INPUT_PORT: dict[str, Any] = {"name": INPUT, "mac": ROUTER_MAC,
                              "address": ["198.18.0.1/30", "2001:db8::1/64"]}

# The weight of each length, roughly as in the Internet's table: most prefixes are /48s.
IPV6_LENGTHS = {29: 2, 32: 11, 36: 4, 40: 9, 44: 10, 46: 3, 47: 3, 48: 58}
# Those with traffic must fit in 2001:db8::/32, and include a site's own longer ones.
IPV6_FLOW_LENGTHS = {40: 1, 44: 5, 46: 3, 47: 3, 48: 80, 56: 4, 64: 4}
IPV6_REGISTRIES = (0x2400, 0x2600, 0x2800, 0x2A00, 0x2C00)


class Prefix(NamedTuple):
    """Far quicker to make and to sort than a network of `ipaddress`."""

    address: int
    length: int
    version: int = 4

    @classmethod
    def around(cls, address: int, length: int, version: int = 4) -> "Prefix":
        spare = (32 if version == 4 else 128) - length
        return cls(address >> spare << spare, length, version)

    def host(self, number: int) -> str:
        family, size = (socket.AF_INET, 4) if self.version == 4 else (socket.AF_INET6, 16)
        return socket.inet_ntop(family, (self.address + number).to_bytes(size, "big"))

    def __str__(self) -> str:
        return f"{self.host(0)}/{self.length}"


# Each prefix, and the number of its next hop. The first FLOWS of them get traffic, in that order.
RouteTable = Mapping[Prefix, int]


@cache
def next_hop(number: int, version: int = 4) -> str:
    port, host = divmod(number, HOPS_A_PORT)
    return (f"198.18.0.{16 * (port + 1) + 2 + host}" if version == 4
            else f"2001:db8:0:{port + 1}::{2 + host}")


def output_port(number: int, version: int = 4) -> dict[str, Any]:
    hops = range(number * HOPS_A_PORT, (number + 1) * HOPS_A_PORT)
    return {"name": f"out{number}",
            "address": (f"198.18.0.{16 * (number + 1) + 1}/28" if version == 4
                        else f"2001:db8:0:{number + 1}::1/64"),
            "neighbours": [{"address": next_hop(hop, version), "mac": f"02:00:00:00:02:{hop:02x}"}
                           for hop in hops]}


def shortest_frame(source: str, destination: str, flow: int) -> bytes:
    """For the router: 64 bytes on the wire, or 66 with IPv6."""
    return udp_frame(source, destination, sport=1024 + flow, dst_mac=ROUTER_MAC,
                     payload=bytes(0 if ":" in source else 18))


def idle_ipv4_prefix(chance: random.Random, length: int = 0) -> Prefix:
    """Away from all traffic. By default mostly a /24, and ever less often down to a /16."""
    length = length or 24 - min(8, int(chance.expovariate(0.7)))
    return Prefix.around(chance.randrange(1 << 24, 127 << 24), length)


def _ipv4_prefixes(chance: random.Random) -> Iterator[Prefix]:
    """Each flow has a /29 of its own, so that its lookup goes a level deeper than for a /24."""
    first, end = int(IPv4Address("198.18.1.0")), int(IPv4Address("198.20.0.0"))
    yield from (Prefix(address, 29) for address in chance.sample(range(first, end, 8), FLOWS))
    while True:
        yield idle_ipv4_prefix(chance)


def _ipv6_prefixes(chance: random.Random) -> Iterator[Prefix]:
    """Those without traffic cluster in allocations, as the Internet's do."""
    def draw(address: int, lengths: Mapping[int, int]) -> Prefix:
        return Prefix.around(address, chance.choices(list(lengths), list(lengths.values()))[0], 6)

    first, end = int(IPv6Address("2001:db8:100::")), int(IPv6Address("2001:db9::"))
    used: dict[Prefix, None] = {}
    while len(used) < FLOWS:
        used[draw(chance.randrange(first, end), IPV6_FLOW_LENGTHS)] = None
    yield from used
    allocations = [chance.choice(IPV6_REGISTRIES) << 112 | chance.getrandbits(20) << 96
                   for _ in range(PREFIXES // 5)]
    while True:
        yield draw(chance.choice(allocations) | chance.getrandbits(96), IPV6_LENGTHS)


@cache
def route_table(version: int = 4) -> RouteTable:
    chance = random.Random(1)
    prefixes = (_ipv4_prefixes if version == 4 else _ipv6_prefixes)(chance)
    table: dict[Prefix, int] = {}
    while len(table) < PREFIXES:
        table[next(prefixes)] = chance.randrange(NEXT_HOPS)
    return table


def busy_prefixes(version: int = 4) -> list[Prefix]:
    return list(route_table(version))[:FLOWS]


@cache
def traffic(version: int = 4) -> list[bytes]:
    """A flow to the first host of each busy prefix."""
    return [shortest_frame(SENDER[version], prefix.host(1), flow)
            for flow, prefix in enumerate(busy_prefixes(version))]


def routes(entries: Iterable[tuple[Prefix, int]]) -> list[dict[str, str]]:
    return [{"prefix": str(prefix), "via": next_hop(hop, prefix.version)}
            for prefix, hop in sorted(entries)]


def router(ports: Sequence[Mapping[str, Any]], frames: Sequence[bytes], **keys: object) -> Scenario:
    """One switch with those ports beside its input, and those keys."""
    return Scenario({"switches": [{"name": "sw", "ports": [INPUT_PORT, *ports], **keys}]}, frames,
                    outputs=[port["name"] for port in ports])


@cache
def large_router(version: int = 4, ports: int = PORTS) -> Scenario:
    """The whole table over all next hops. No route uses the ports past the usual number."""
    return router([output_port(number, version) for number in range(ports)], traffic(version),
                  routes=routes(route_table(version).items()))
