"""BFD on a routed port, against FRRouting's bfdd, with tshark as the judge of the wire."""

import json
import shutil
import signal
from pathlib import Path

import pytest

from support.frames import Wire, write_pcap
from support.process import run, wait_until
from support.swerve import Switch

FRR = Path("/usr/lib/frr")
# The router's address, and the switch's.
ADDRESSES = {"198.18.0.2": "198.18.0.1", "2001:db8::2": "2001:db8::1"}
MAC = "02:00:00:00:00:51"


class Router:
    """bfdd alone, with all of its files in the sandbox."""

    def __init__(self, namespace):
        self.folder = namespace.sandbox.folder / "frr"
        namespace.sandbox.folder.chmod(0o755)
        self.folder.mkdir()
        shutil.chown(self.folder, "frr", "frr")
        (self.folder / "vtysh.conf").touch()
        (self.folder / "bfdd.conf").write_text("bfd\n" + "".join(
            f" peer {peer} local-address {local}\n  receive-interval 50\n  transmit-interval 50\n"
            "  detect-multiplier 20\n exit\n" for local, peer in ADDRESSES.items()))
        # FRR 10 has no control socket.
        usage = run(FRR / "bfdd", "--help").stdout
        control = ["--bfdctl", self.folder / "control"] if "--bfdctl" in usage else []
        self.process = namespace.start(
            FRR / "bfdd", "--config_file", self.folder / "bfdd.conf", "--log", "stdout",
            "--pid_file", self.folder / "pid", "--vty_socket", self.folder, "--vty_port", 0,
            "--socket", self.folder / "zebra", *control)
        self.process.wait_until((self.folder / "bfdd.vty").exists, "bfdd to listen")

    def sessions(self):
        return json.loads(run("vtysh", "--vty_socket", self.folder, "--config_dir", self.folder,
                              "-d", "bfdd", "-c", "show bfd peers json").stdout)

    def wait_for(self, status):
        wait_until(lambda: [row["status"] for row in self.sessions()] == [status] * 2,
                   f"bfdd's sessions to be {status}")


def decode(capture, condition):
    return run("tshark", "-n", "-r", capture, "-o", "ip.check_checksum:TRUE",
               "-o", "udp.check_checksum:TRUE", "-Y", condition, "-T", "fields",
               *(f"-e{field}" for field in ("ip.ttl", "ipv6.hlim", "bfd.sta", "_ws.expert.message",
                                            "udp.checksum.status"))).stdout.splitlines()


@pytest.mark.skipif(not (FRR / "bfdd").exists() or not shutil.which("tshark"),
                    reason="needs the packages frr and tshark")
def test_a_session_with_frr_comes_up_goes_down_and_returns(sandbox):
    outside, inside = sandbox.namespace("router"), sandbox.namespace("switch", ipv6=False)
    sandbox.veth(outside, "eth0", inside, "wan")
    outside.ip("address add 198.18.0.2/24 dev eth0", "address add 2001:db8::2/64 dev eth0")
    wire = Wire(outside, "eth0")
    router = Router(outside)
    switch = Switch(inside, {"version": 1, "hold_down_ms": 0, "switches": [{
        "name": "sw", "idle": "sleep", "ports": [{
            "name": "wan", "iface": "wan", "mac": MAC,
            "address": ["198.18.0.1/24", "2001:db8::1/64"],
            "bfd": {"peer": list(ADDRESSES), "interval_ms": 40, "multiplier": 30}}]}]})

    switch.wait_for_port("wan", up=True)
    router.wait_for("up")
    wait_until(lambda: [(row["peer"], row["interval_ms"], row["detection_ms"])
                        for row in switch.show("bfd")] == [(peer, 50, 1000) for peer in ADDRESSES],
               "the agreed timers")
    assert {row["remote-id"] for row in router.sessions()} == {
        row["local_discriminator"] for row in switch.show("bfd")}

    router.process.send_signal(signal.SIGSTOP)
    switch.wait_for_port("wan", up=False)
    assert switch.port("wan")["state"] == "no-bfd"
    router.process.send_signal(signal.SIGCONT)
    switch.wait_for_port("wan", up=True)
    router.wait_for("up")

    assert switch.process.stop() == 0
    router.wait_for("down")
    assert {row["remote-diagnostic"] for row in router.sessions()} == {"administratively down"}

    rows = [line.split("\t") for line in
            decode(write_pcap(sandbox.folder / "bfd.pcap", wire.drain()),
                   f"eth.src == {MAC} && udp && !icmp && !icmpv6")]
    good_checksum = "1"
    assert {(ttl, hops, complaint, checksum) for ttl, hops, _, complaint, checksum in rows} == {
        ("255", "", "", good_checksum), ("", "255", "", good_checksum)}
    assert {int(row[2], 16) for row in rows} >= {0, 1, 3}
