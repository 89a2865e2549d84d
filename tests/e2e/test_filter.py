"""A drop rule on a transit switch still holds once the packets pass it in a repair header."""

import pytest

from support.lab import FaultLab
from support.networks import routed_host
from support.rigs import drops
from support.swerve import swerve
from support.traffic import ping, wait_for_ping

BLOCKED, ALLOWED = "198.18.2.2", "198.18.3.2"
NETWORK = {
    "version": 1,
    "switches": [
        {"name": "a"},
        {"name": "b", "rules": [{"match": {"ipv4_dst": BLOCKED}, "actions": ["drop"]},
                                {"priority": 0, "actions": ["normal"]}]},
        {"name": "c"},
    ],
    "links": [{"name": "first", "ends": ["a", "b"]},
              {"name": "second", "ends": ["a", "b"], "cost": 2}, ["b", "c"]],
    "hosts": [routed_host(1, "a"), routed_host(2, "c"), routed_host(3, "c")],
}


def test_a_filter_does_not_open_when_a_link_fails(sandbox):
    lab = FaultLab(sandbox, NETWORK)
    client = lab.node("h1")
    wait_for_ping(lab.node("h3"), BLOCKED)
    wait_for_ping(client, ALLOWED)
    assert ping(client, BLOCKED, count=3, wait=0.5) == 0

    lab.cut("first")
    lab.wait_for_link("first", up=False)
    assert ping(client, BLOCKED, count=3, wait=0.5) == 0
    wait_for_ping(client, ALLOWED)
    assert drops(lab.control("b"))["by_rule"] == 6
    assert lab.control("b").show("rules")[0]["packets"] == 6


@pytest.mark.parametrize("second, delivered", [(["drop"], False), (["normal"], True)])
def test_a_rule_drops_if_all_that_its_groups_can_do_is_drop(sandbox, second, delivered):
    groups = [{"id": 1, "type": "all", "buckets": [{"actions": [{"group": 2}]},
                                                   {"actions": second}]},
              {"id": 2, "type": "indirect", "buckets": [{"actions": ["drop"]}]}]
    rules = [{"match": {"ipv4_dst": BLOCKED}, "actions": [{"group": 1}]},
             {"priority": 0, "actions": ["normal"]}]
    switches = [{"name": "a"}, {"name": "b", "groups": groups, "rules": rules}, {"name": "c"}]
    file = sandbox.write("net.yaml", {**NETWORK, "switches": switches})
    done = swerve("trace", file, "--from", "h1", "--to", "h2", "--fail", "first", check=False)
    assert done.returncode == (0 if delivered else 1)
    assert ("by_rule" in done.stdout) != delivered
