"""`ctl route add` and `ctl route delete`, on a switch that is forwarding."""

import re
import signal

import pytest

from support.lab import FaultLab
from support.networks import routed_host
from support.process import wait_until
from support.rigs import drops
from support.traffic import ping, wait_for_ping

FAR, FAR_PREFIX = "198.19.0.9", "198.19.0.0/24"
OTHERS = ",".join(f"198.19.{n}.0/24" for n in range(1, 200))


@pytest.fixture(scope="module")
def lab(module_sandbox):
    """h2 and h3 both answer for FAR."""
    lab = FaultLab(module_sandbox, {
        "version": 1,
        "switches": [{"name": "sw", "ports": [{"name": "lan"}]}],
        "hosts": [routed_host(number, "sw") for number in (1, 2, 3)]
        + [{"name": "h4", "at": "sw/lan", "address": "198.18.9.4/24"}],
    })
    for number in (2, 3):
        lab.node(f"h{number}").run("ip", "address", "add", f"{FAR}/32", "dev", "lo")
        wait_for_ping(lab.node("h1"), f"198.18.{number}.2")
    return lab


@pytest.mark.parametrize("via", ["198.18.2.2", "198.18.2.2%h2", "h2"])
def test_a_route_comes_and_goes(lab, via):
    switch, client = lab.control("sw"), lab.node("h1")
    before = switch.show("routes")
    switch.ctl("route", "add", f"{OTHERS},{FAR_PREFIX}", via)
    wait_for_ping(client, FAR)
    assert len(switch.show("routes")) == len(before) + 200

    switch.ctl("reload")
    wait_for_ping(client, FAR)

    switch.ctl("route", "delete", f"{FAR_PREFIX},{OTHERS}", via)
    assert ping(client, FAR, wait=0.5) == 0
    assert switch.show("routes") == before


def test_traffic_follows_a_moving_route_without_loss(lab):
    switch = lab.control("sw")
    old, new = "198.18.2.2", "198.18.3.2"
    prefixes = f"{FAR_PREFIX},{OTHERS}"
    switch.ctl("route", "add", prefixes, old)
    dropped = drops(switch).get("no_route", 0)
    pings = lab.node("h1").start("ping", "-n", "-i", 0.005, "-w", 120, FAR)

    def answered():
        return {int(number) for number in re.findall(r"icmp_seq=(\d+) ttl", pings.output())}

    for _ in range(4):
        port = f"h{new.split('.')[2]}"
        sent = switch.port(port)["tx_packets"]
        switch.ctl("route", "add", prefixes, new)
        switch.ctl("route", "delete", prefixes, old)
        wait_until(lambda: switch.port(port)["tx_packets"] > sent + 20, f"pings to take {port}")
        old, new = new, old
    last = max(answered())
    wait_until(lambda: answered() >= set(range(1, last)), "every ping to be answered")
    pings.stop(signal.SIGINT)
    assert drops(switch).get("no_route", 0) == dropped
    switch.ctl("route", "delete", prefixes, old)


@pytest.mark.parametrize("verb, prefixes, via, complaint", [
    ("add", "198.19.1.0/24,nonsense", "h2", "'nonsense' is not a prefix"),
    ("add", "198.19.1.0/24,", "h2", "'' is not a prefix"),
    ("add", "198.19.1.0/24,198.19.2.1/24", "h2", "did you mean 198.19.2.0/24?"),
    ("add", "198.19.1.0/24,198.19.1.0/24", "h2", "already has this route"),
    ("add", "198.19.1.0/24,198.19.250.0/24", "198.18.2.2", "already has this route"),
    ("add", "198.19.1.0/24,198.18.3.1/32", "h2", "is the address of a switch's port"),
    ("add", "198.19.1.0/24,2001:db8::/32", "198.18.2.2", "must both be IPv4"),
    ("add", "198.19.1.0/24", "198.18.77.2", "is in no subnet"),
    ("add", "198.19.1.0/24", "198.18.2.2%h3", "198.18.2.2"),
    ("add", "198.19.1.0/24", "198.18.2.1", "198.18.2.1"),
    ("add", "198.19.1.0/24", "198.18.2.2%nowhere", "nowhere"),
    ("add", "198.19.1.0/24", "nowhere", "must be an IP address or a port"),
    ("add", "198.19.1.0/24", "lan", "has no 'address'"),
    ("add", "2001:db8::/32", "fe80::2", "needs a port"),
    ("delete", "198.19.250.0/24,198.19.1.0/24", "198.18.2.2", "198.19.1.0/24 has no such route"),
    ("delete", "198.19.250.0/24", "198.18.3.2", "has no such route"),
    ("delete", "198.18.2.0/24", "h2", "has no such route"),
])
def test_a_refusal_changes_nothing(lab, verb, prefixes, via, complaint):
    switch = lab.control("sw")
    switch.ctl("route", "add", "198.19.250.0/24", "198.18.2.2")
    before = switch.show("routes")
    done = switch.ctl("route", verb, prefixes, via, check=False)
    after = switch.show("routes")
    switch.ctl("route", "delete", "198.19.250.0/24", "198.18.2.2")
    assert done.returncode != 0
    assert complaint in done.stderr
    assert after == before
