"""How a kernel interface's carrier is read: never by a call that waits for other programs."""

import signal

import pytest

from support.frames import udp_frame
from support.process import run
from support.rigs import DRIVERS, Wired, one_switch, patch
from support.sandbox import Namespace
from support.swerve import Switch

WITHOUT_MOUNTING = ("setpriv", "--bounding-set=-sys_admin", "--inh-caps=-all")
WARNING = "other programs can delay"

# To hold the real rtnl lock would stall the whole machine. While the file exists, this stalls
# ethtool's call as the lock would, and a call for a missing interface as modprobe would.
STALL = """
    #include <errno.h>
    #include <linux/sockios.h>
    #include <sys/syscall.h>
    #include <unistd.h>
    int ioctl(int fd, unsigned long request, void *argument) {
        int result = syscall(SYS_ioctl, fd, request, argument), cause = errno;
        int missing = result < 0 && cause == ENODEV && request != SIOCGIFNAME;
        int control_thread = syscall(SYS_gettid) == getpid();
        while ((request == SIOCETHTOOL || missing) && !control_thread && access(FILE, F_OK) == 0)
            usleep(1000);
        errno = cause;
        return result;
    }"""


def entered(namespace, *prefix):
    """The namespace, with its commands run under another prefix."""
    other = Namespace(namespace.sandbox, namespace.name)
    other.prefix = prefix
    return other


def flap(switch, name, set_link):
    for up in (False, True, False, True):
        set_link(up)
        switch.wait_for_port(name, up=up)


@pytest.mark.parametrize("driver", DRIVERS)
def test_cuts_are_seen_while_the_kernels_slow_calls_do_not_return(sandbox, driver):
    net = Wired(sandbox, "p1", "p2")
    library, held = sandbox.folder / "stall.so", sandbox.folder / "held"
    run("cc", "-shared", f'-DFILE="{held}"', "-x", "c", "-", "-o", library, stdin=STALL)
    switch = Switch(entered(net.inside, *net.inside.prefix, "env", f"LD_PRELOAD={library}"),
                    one_switch(net.ports(driver=driver, hold_down_ms=0)))
    net.inside.ip("link delete p2")
    switch.wait_for_port("p2", up=False)
    held.touch()
    sandbox.callback(held.unlink)
    flap(switch, "p1", lambda up: net.outside.set_link("p1", up=up))


@pytest.mark.parametrize("own_sysfs, may_mount", [(False, True), (True, False), (False, False)])
def test_a_namesake_in_another_namespace_is_not_taken_for_the_interface(sandbox, own_sysfs,
                                                                        may_mount):
    net, decoy = Wired(sandbox, "p1"), sandbox.namespace("decoy")
    decoy.ip(f"link add p1 index {net.inside.link('p1')['ifindex']} type veth peer name p2")
    prefix = (*(net.inside if own_sysfs else decoy).prefix,
              "nsenter", f"--net=/run/netns/{net.inside.name}",
              *(() if may_mount else WITHOUT_MOUNTING))
    switch = Switch(entered(net.inside, *prefix), one_switch(net.ports(hold_down_ms=0)))
    assert switch.port("p1")["up"]
    flap(switch, "p1", lambda up: net.outside.set_link("p1", up=up))
    assert (WARNING in switch.process.output()) == (not own_sysfs and not may_mount)


def test_an_interface_that_keeps_its_carrier_is_dead_while_it_is_down(sandbox):
    box = sandbox.namespace("sw", ipv6=False)
    box.ip("link add p1 up type vxlan id 1 dstport 4789", "link property add dev p1 altname other")
    switch = Switch(box, one_switch([{"name": "p1", "iface": "other", "hold_down_ms": 0}]))
    assert switch.port("p1")["up"]
    flap(switch, "p1", lambda up: box.set_link("p1", up=up))
    assert WARNING not in switch.process.output()


def test_an_interface_that_is_replaced_between_two_polls_is_taken_up(sandbox):
    net = Wired(sandbox, "p1", "p2")
    switch = Switch(net.inside, one_switch(net.ports(hold_down_ms=0), rules=patch("p1", "p2")))
    index = net.inside.link("p2")["ifindex"]
    switch.process.send_signal(signal.SIGSTOP)
    net.inside.ip("link delete p2",
                  f"link add p2 index {index} up type veth peer name p2 netns {net.outside.name}")
    net.outside.set_link("p2", up=True)
    switch.process.send_signal(signal.SIGCONT)
    switch.process.wait_for_output("port p2: no-carrier")
    switch.wait_for_port("p2", up=True)
    arrivals = net.wire("p1")
    net.wire("p2").send(udp_frame())
    assert arrivals.receive() == [udp_frame()]
