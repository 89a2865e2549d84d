"""`routing: path-vector` and routing between domains, on real switches."""

import os
from contextlib import contextmanager

import pytest
import yaml

from support.frames import ETHERTYPE_IPV4, ETHERTYPE_REPAIR, ethertype_of
from support.lab import FaultLab, diamond
from support.liveness import MARK, udp, wait_for_path
from support.process import meanwhile, wait_until
from support.swerve import ROOT, Switch, swerve_json
from support.traffic import ping, wait_for_ping

TRANSIT = ROOT / "conf" / "transit.yaml"
X, IN_X = "198.19.7.0/24", "198.19.7.7"


@contextmanager
def unbroken_stream(sender, receiver):
    """Keeps a few packets under way for as long as it lasts, and fails if one is lost."""
    def stream(done):
        rounds = 0
        while rounds == 0 or not done.wait(0.0002):
            batch = {b"%d.%d" % (rounds, number) for number in range(4)}
            for payload in batch:
                sender.sendto(payload, receiver.getsockname())
            assert {receiver.recv(100) for _ in batch} == batch
            rounds += 1

    with meanwhile(stream):
        yield


def test_traffic_is_plain_again_after_a_cut_and_returns_after_it(sandbox):
    lab = FaultLab(sandbox, diamond(routing="path-vector", hold_down_ms=50))
    sender, receiver = udp(lab.node("h1")), udp(lab.node("h2"), "198.18.2.2")
    wait_for_ping(lab.node("h1"), "198.18.2.2")

    def wait_for_plain_by(via):
        wait_for_path(lab.control("s1"), "s5", f"s1-{via}")
        taps = [lab.tap(f"s1-{via}", via), lab.tap(f"{via}-s5", "s5")]

        def is_plain():
            sender.sendto(MARK, ("198.18.2.2", 10))
            return all(ethertype_of(tap.receive(1, lambda frame: MARK in frame)[0])
                       == ETHERTYPE_IPV4 for tap in taps)

        wait_until(is_plain, f"plain packets by {via}")

    wait_for_plain_by("s2")
    # What is on a link as it is cut is lost, so the stream starts once s2 knows.
    lab.cut("s2-s5")
    lab.wait_for_link("s2-s5", up=False, at="s2")
    with unbroken_stream(sender, receiver):
        wait_for_plain_by("s3")
        for state, via in (("down", "s4"), ("up", "s3")):
            lab.control("s3").ctl("port", "s3-s5", state)
            wait_for_plain_by(via)
        lab.restore("s2-s5")
        wait_for_plain_by("s2")

    assert [event["state"] for event in lab.control("s4").show("events")
            if event.get("link") == "s2-s5"][-2:] == ["avoided", "restored"]
    lab.cut("s2")
    wait_for_plain_by("s3")
    lab.restore("s2")
    wait_for_plain_by("s2")
    assert ping(lab.node("h3"), "198.18.9.4", "-w", 30) >= 1


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two CPUs")
def test_two_workers_share_the_links(sandbox):
    a, b = sandbox.namespace("a"), sandbox.namespace("b")
    links = ("near", "far")
    for link in links:
        sandbox.veth(a, link, b, link, mtu=1600)
    config = {
        "routing": "path-vector", "hold_down_ms": 0,
        "switches": [{"name": name, "idle": "sleep", "cores": sorted(os.sched_getaffinity(0))[:2],
                      "ports": [{"name": link, "iface": link} for link in links]} for name in "ab"],
        "links": [{"name": link, "ends": [f"a/{link}", f"b/{link}"], "cost": cost}
                  for cost, link in enumerate(links, 1)],
    }
    first, second = Switch(a, config, "--switch", "a"), Switch(b, config, "--switch", "b")
    for state, link in (("up", "near"), ("down", "far"), ("up", "near")):
        first.ctl("port", "near", state)
        wait_for_path(first, "b", link)
        wait_for_path(second, "a", link)


@pytest.fixture
def transit(sandbox):
    lab = FaultLab(sandbox, {**yaml.safe_load(TRANSIT.read_text("utf-8")), "hold_down_ms": 50})
    for name in ("as3", "as4", "as5"):
        lab.node(name).ip(f"address add {IN_X}/32 dev lo")
    return lab


def wait_for_egress(lab, port):
    for switch in ("s1", "s2", "s3", "s4", "s5"):
        control = lab.control(switch)
        wait_until(lambda: [route["port"] for route in control.show("routes")
                            if route.get("state") == "best"] == [port], f"{switch} to pick {port}")


def test_the_case_study_of_the_paper(transit):
    """Section 3.3 of "Hardware-Accelerated Network Control Planes"."""
    lab = transit
    peer, customer = udp(lab.node("as1")), udp(lab.node("as2"))
    exits = {name: udp(lab.node(name), IN_X) for name in ("as3", "as4", "as5")}

    def expect(sender, egress):
        sender.sendto(MARK, (IN_X, 9))
        assert exits[egress].recvfrom(100)[1][1] == sender.getsockname()[1]

    wait_for_egress(lab, "as3")
    expect(peer, "as3")
    expect(customer, "as3")

    lab.cut("s2-s3")
    lab.wait_for_link("s2-s3", up=False)
    tap = lab.tap("s5-s1", "s1")
    expect(peer, "as3")
    frame, = tap.receive(1, lambda frame: MARK in frame)
    assert ethertype_of(frame) == ETHERTYPE_REPAIR and frame[18] & 0x20, "it is marked restricted"
    expect(customer, "as3")

    lab.control("s1").ctl("withdraw", X, "as3")
    expect(customer, "as5")
    wait_for_egress(lab, "as5")
    peer.sendto(MARK, (IN_X, 9))
    wait_until(lambda: {drop["name"]: drop["packets"] for drop in lab.control("s3").show("drops")}
               ["export_rule"] == 1, "the peer's packet to be dropped")
    expect(customer, "as5")
    assert "filtered" in lab.exec("as1", "ping", "-nc1", "-W30", IN_X, check=False).stdout

    lab.cut("as5")
    wait_for_egress(lab, "as4")
    expect(customer, "as4")
    lab.control("s1").ctl("announce", X, "as3", "198.18.3.2", 9)
    wait_for_egress(lab, "as3")
    expect(peer, "as3")

    for words, cause in (
            (("withdraw", "198.19.8.0/24", "as3"), "has no route to 198.19.8.0/24"),
            (("withdraw", X, "as9"), "has no port 'as9'"),
            (("withdraw", X, "s1-s2"), "has no 'relationship'"),
            (("withdraw", "x", "as3"), "is not a prefix"),
            (("announce", "198.19.7.1/24", "as3", "198.18.3.2", 1), f"did you mean {X}"),
            (("announce", X, "as3", "198.18.4.2", 1), "in no subnet of port 'as3'"),
            (("announce", X, "as3", "198.18.3.1", 1), "the address of port 'as3' itself"),
            (("announce", X, "as3", "2001:db8::2", 1), "both be IPv4"),
            (("announce", X, "as3", "198.18.3.2", 256), "from 1 to 255")):
        refusal = lab.control("s1").ctl(*words, check=False)
        assert refusal.returncode == 2 and cause in refusal.stderr


def test_trace_and_verify_show_the_instant_of_a_failure():
    trace = swerve_json("trace", TRANSIT, "--from", "s3", "--to", "s1", "--fail", "s2-s3")
    assert trace["delivered"] and trace["path"] == ["s3", "s4", "s5", "s1"]
    result = swerve_json("verify", TRANSIT, "--failures", 2)
    assert 0 < result["delivered"] == result["connected"]
