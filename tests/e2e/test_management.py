"""The XDP program of af_xdp ports: what it leaves to the kernel, and how it comes and goes."""

import signal
import socket

import pytest

from support.frames import Wire, udp_frame
from support.process import run
from support.rigs import Wired, one_switch, patch
from support.swerve import BINARY, ROOT, Switch
from support.traffic import TcpConnection, wait_for_ping

SOL_XDP = 283
MANAGEMENT = [{"address": "198.18.0.9", "tcp_dst": 22}, {"address": "198.18.0.9", "udp_dst": 161},
              {"address": "2001:db8::9", "tcp_dst": 22}, "198.18.0.10"]


def start(net):
    first, second = net.ports(driver="af_xdp")
    return Switch(net.inside, one_switch([first | {"management": MANAGEMENT}, second],
                                         rules=patch("p1", "p2")))


def test_the_machine_stays_reachable_through_a_start_a_crash_and_a_stop(sandbox):
    net = Wired(sandbox, "p1", "p2")
    for namespace, host in ((net.inside, 9), (net.outside, 1)):
        namespace.run("sysctl", "-qw", "net.ipv6.conf.p1.disable_ipv6=0")
        namespace.ip(f"address add 198.18.0.{host}/24 dev p1",
                     f"address add 2001:db8::{host}/64 dev p1")
    session = TcpConnection(net.outside, net.inside, "198.18.0.9", 22)

    def check():
        for address in ("198.18.0.9", "2001:db8::9"):
            # Each side has to find the other anew.
            for source, target in ((net.outside, address), (net.inside, address[:-1] + "1")):
                for namespace in (net.inside, net.outside):
                    namespace.ip("neighbour flush all")
                wait_for_ping(source, target)
        TcpConnection(net.outside, net.inside, "2001:db8::9", 22).transfer(100_000)
        session.transfer(100_000)

    for number in (signal.SIGKILL, signal.SIGTERM):
        switch = start(net)
        check()
        switch.process.stop(number)
        assert ("xdp" in net.inside.link("p1")) == (number == signal.SIGKILL)
        check()


def test_only_management_traffic_goes_to_the_kernel(sandbox):
    net = Wired(sandbox, "p1", "p2")
    start(net)
    for_kernel = [udp_frame(dst="198.18.0.9", dport=161), udp_frame(dst="198.18.0.10", dport=7),
                  udp_frame(dst="198.18.0.9", dport=161, vlan=5)]
    for_switch = [udp_frame(dst="198.18.0.9", dport=22), udp_frame(dst="198.18.0.9", dport=0),
                  udp_frame(dst="198.18.0.8", dport=161), udp_frame("198.18.0.10"),
                  udp_frame("2001:db8::1", "2001:db8::9", dport=161),
                  udp_frame(dst="198.18.0.9", dport=162, vlan=5)]
    kernel, beyond = Wire(net.inside, "p1"), net.wire("p2")
    net.wire("p1").send(*for_kernel, *for_switch)
    assert beyond.receive(len(for_switch)) == for_switch
    assert kernel.drain() == for_kernel


def refusal(net, *wrapper):
    config = net.inside.sandbox.write("second.yaml", one_switch(net.ports(driver="af_xdp")))
    before = net.inside.link("p1")["xdp"]
    done = net.inside.run(*wrapper, BINARY, "run", config, "--socket",
                          config.with_suffix(".sock"), check=False)
    assert done.returncode == 2 and net.inside.link("p1")["xdp"] == before
    return done.stderr


def test_a_running_switch_keeps_its_program(sandbox):
    net = Wired(sandbox, "p1", "p2")
    start(net)
    assert "another switch is running on 'p1'" in refusal(net)
    beyond = net.wire("p2")
    net.wire("p1").send(udp_frame())
    assert beyond.receive() == [udp_frame()]


def test_a_program_is_left_when_the_kernel_does_not_say_who_has_it(sandbox):
    net = Wired(sandbox, "p1", "p2")
    start(net)
    # The first option that the second switch sets on an XDP socket is its probe's ring.
    library = sandbox.folder / "refuse.so"
    run("cc", "-shared", "-x", "c", "-", "-o", library, stdin=f"""
        #include <errno.h>
        #include <unistd.h>
        #include <sys/syscall.h>
        int setsockopt(int fd, int level, int name, void *value, int size) {{
            errno = ENOMEM;
            return level == {SOL_XDP} ? -1 : syscall(SYS_setsockopt, fd, level, name, value, size);
        }}""")
    assert "cannot tell whether a switch still" in refusal(net, "env", f"LD_PRELOAD={library}")


def test_the_program_of_a_switch_that_is_starting_is_left_until_that_ends(sandbox):
    net = Wired(sandbox, "p1", "p2")
    program = sandbox.folder / "filter.o"
    run("clang", "-target", "bpf", "-O2", "-g", "-c", "-I/usr/include/x86_64-linux-gnu",
        ROOT / "src/runtime/ports/xdp_filter.bpf.c", "-o", program)
    net.inside.ip(f"link set p1 xdp object {program} section xdp")
    with net.inside.open_socket(socket.AF_UNIX, socket.SOCK_STREAM) as mark:
        mark.bind(f"\0swerve/iface/{net.inside.link('p1')['ifindex']}".ljust(108, "\0"))
        assert "another switch is running on 'p1'" in refusal(net)
    assert start(net).port("p1")["up"]


@pytest.mark.parametrize("mode", ["xdpdrv", "xdpgeneric"])
def test_someone_elses_program_is_named_and_left(sandbox, mode):
    net = Wired(sandbox, "p1")
    program = sandbox.folder / "firewall.o"
    run("clang", "-target", "bpf", "-O2", "-c", "-x", "c", "-", "-o", program,
        stdin='__attribute__((section("xdp"))) int firewall(void *frame) { return 2; }')
    net.inside.ip(f"link set p1 {mode} object {program} section xdp")
    assert "already has the XDP program 'firewall'" in refusal(net)
