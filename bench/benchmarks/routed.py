"""Routing with 100,000 prefixes and 10,000 flows in a random order, beside testpmd.

Each flow has a prefix of its own, and the other prefixes get no traffic. Those of the flows are
/29s in IPv4, a level deeper than a /24, and mostly /48s in IPv6.

1 next hop  Every route has the same one.
IPv4, IPv6  Each has a random one of 64, on 8 ports.
external    As IPv4, with a provider on a ninth port whose 1,024 routes have 16 lengths. Those that
            cover the flows are shorter than the flows' own, so the traffic goes where it did.
ecmp        As IPv4, but each flow's prefix has four routes, which share its flows by hash.
connected   No routes: the flows are for 8,000 known hosts on the subnets of the 8 ports.
"""

import random
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from ipaddress import IPv4Address

from frame.measure import Options
from frame.report import Report, Table, Target
from rigs import forwarders
from rigs.replay import race
from rigs.routing import (FLOWS, NEXT_HOPS, PORTS, SENDER, Prefix, busy_prefixes, idle_ipv4_prefix,
                          large_router, output_port, route_table, router, routes, shortest_frame,
                          traffic)
from rigs.scenario import Scenario

GOALS = {"1 next hop": 0.6, "IPv4": 0.7, "IPv6": 0.5}
EXTERNAL_LENGTHS = range(15, 31)
EXTERNAL_ROUTES = 1024
ECMP_WAYS = 4
HOSTS_A_PORT = 1000


def one_next_hop() -> Scenario:
    return router([output_port(0)], traffic(),
                  routes=routes((prefix, 0) for prefix in route_table()))


def external() -> Scenario:
    chance, busy = random.Random(1), busy_prefixes()
    prefixes = {Prefix.around(chance.choice(busy).address, length)
                for length in EXTERNAL_LENGTHS if length < busy[0].length}
    while len(prefixes) < EXTERNAL_ROUTES:
        prefix = idle_ipv4_prefix(chance, chance.choice(EXTERNAL_LENGTHS))
        if prefix not in route_table():
            prefixes.add(prefix)
    plain = large_router()
    switch, = plain.network["switches"]
    return replace(plain, network={"routing": "path-vector", "switches": [switch | {
        "ports": [*switch["ports"], output_port(PORTS) | {"relationship": "provider"}],
        "routes": switch["routes"] + routes((prefix, NEXT_HOPS) for prefix in prefixes)}]})


def ecmp() -> Scenario:
    table = route_table()
    more = [(prefix, (table[prefix] + way * NEXT_HOPS // ECMP_WAYS) % NEXT_HOPS)
            for prefix in busy_prefixes() for way in range(1, ECMP_WAYS)]
    return router(large_router().ports[1:], traffic(), ecmp=True,
                  routes=routes([*table.items(), *more]))


def connected() -> Scenario:
    subnets = [Prefix(int(IPv4Address("198.19.0.0")) + (port << 10), 22) for port in range(PORTS)]
    ports = [{"name": f"out{port}", "address": f"{subnet.host(1)}/{subnet.length}",
              "neighbours": [{"address": subnet.host(2 + host),
                              "mac": f"02:00:00:{3 + port:02x}:{host >> 8:02x}:{host & 255:02x}"}
                             for host in range(HOSTS_A_PORT)]}
             for port, subnet in enumerate(subnets)]
    chance = random.Random(1)
    hosts = (chance.choice(subnets).host(2 + chance.randrange(HOSTS_A_PORT)) for _ in range(FLOWS))
    return router(ports, [shortest_frame(SENDER[4], host, flow) for flow, host in enumerate(hosts)])


CASES: dict[str, Callable[[], Scenario]] = {
    "1 next hop": one_next_hop, "IPv4": large_router, "IPv6": partial(large_router, 6),
    "external": external, "ecmp": ecmp, "connected": connected}


def run(options: Options) -> Report:
    testpmd = forwarders.testpmd(traffic())
    setting = testpmd.tune(options, "testpmd mac")
    rates = race(options, {**{name: forwarders.swerve(build) for name, build in CASES.items()},
                           "testpmd mac": testpmd.settings[setting]})
    shares = {name: (rate / rates["testpmd mac"]).median for name, rate in rates.items()}
    return Report(
        [Table(("Case", "Mpps", "Share of testpmd", "Best setting"),
               [(name, rate, shares[name], "" if name in CASES else setting)
                for name, rate in rates.items()])],
        [*(Target(f"Share of testpmd, {name}", shares[name], at_least=goal)
           for name, goal in GOALS.items()),
         Target("Share left with 16 external prefix lengths",
                (rates["external"] / rates["IPv4"]).median, at_least=0.95)],
        headlines={f"Mpps, {name}": rate.median for name, rate in rates.items()})
