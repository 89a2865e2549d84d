"""`swerve run` inside a guest, on QEMU's PCI NICs. One boot serves the tests, in their order."""

import re

import pytest

from support.flows import check_flows
from support.frames import udp_frame
from support.machine import Machine
from support.process import wait_until
from support.rigs import one_switch

VIRTIO = "virtio-net-pci,disable-legacy=on,iommu_platform=on,host_mtu=9000"
# The last is on the second NUMA node, where it has no IOMMU.
NICS = {"in": ("0000:41:00.0", f"{VIRTIO},mq=on,rss=on,vectors=6", "vfio-pci"),
        "virtio": ("0000:42:00.0", VIRTIO, "vfio-pci"),
        "e1000e": ("0000:43:00.0", "e1000e", "vfio-pci"),
        "vmxnet3": ("0000:44:00.0", "vmxnet3", "vfio-pci"),
        "far": ("0000:81:00.0", "e1000e", "uio_pci_generic")}
OUTPUTS = list(NICS)[1:]
NODE_PAGES = "/sys/devices/system/node/node{}/hugepages/hugepages-2048kB/nr_hugepages"


def devices():
    yield from ("-device", "intel-iommu",
                "-device", "pxb-pcie,bus=pcie.0,id=node0,bus_nr=64,numa_node=0",
                "-device", "pxb-pcie,bus=pcie.0,id=node1,bus_nr=128,numa_node=1,bypass_iommu=on")
    for slot, (name, (_, model, _)) in enumerate(NICS.items(), 1):
        bus = "node1" if name == "far" else "node0"
        yield from ("-device", f"pcie-root-port,id=slot{slot},chassis={slot},bus={bus}",
                    "-netdev", f"tap,id=tap-{name},ifname={name},script=no,downscript=no"
                               + (",queues=2" if name == "in" else ""),
                    "-device", f"{model},id={name},netdev=tap-{name},bus=slot{slot},romfile=")


def config(names=NICS, cores=(0, 1), **settings):
    ports = [{"name": name, "pci": NICS[name][0], "mtu": 9000, "hold_down_ms": 0,
              "rx_descriptors": 256, "tx_descriptors": 512} for name in names]
    return one_switch(ports, cores=cores, **settings)


def bind(machine, name, driver=None):
    machine.bind(NICS[name][0], driver or NICS[name][2])


@pytest.fixture(scope="module")
def machine(module_sandbox, kernel):
    return Machine(module_sandbox, kernel, list(NICS), devices())


@pytest.fixture(autouse=True)
def show_log(machine):
    yield
    print(machine.log.read_text() if machine.log.exists() else "")


RULES = {"groups": [{"id": 1, "ports": OUTPUTS}],
         "rules": [{"match": {"in_port": "in"}, "actions": [{"group": 1}]},
                   *({"match": {"in_port": name}, "actions": [{"output": "in"}]}
                     for name in OUTPUTS)]}


def test_each_obstacle_to_a_start_is_named_with_the_cure(machine):
    assert re.search("no driver: .*--bind vfio-pci 0000:43:00.0",
                     machine.refusal(config(["e1000e"])))
    assert re.search("the kernel's virtio-pci: .*--bind vfio-pci", machine.refusal(config(["in"])))
    assert re.search("no IOMMU.*intel_iommu=on.*uio_pci_generic", machine.refusal(config(["far"])))
    bind(machine, "e1000e", "uio_pci_generic")
    assert re.search("behind an IOMMU.*iommu=pt", machine.refusal(config(["e1000e"])))
    bind(machine, "e1000e")
    assert re.search("core 2 does not exist.* from 0-1",
                     machine.refusal(config(["e1000e"], cores=[2])))


def test_it_starts_with_hugepages_on_its_nics_node_alone(machine):
    """Its other threads keep off the worker's core, and so are on a node that has none."""
    bind(machine, "e1000e")
    alone = config(["e1000e"], cores=[0])
    alone["switches"][0]["ports"][0]["link_interrupt"] = True
    machine.guest.shell(re.search("free hugepages.*'(echo .*)'", machine.refusal(alone))[1])
    machine.start(alone)
    assert machine.ports("link_interrupt") == [True]
    machine.stop("TERM")
    machine.guest.shell(f"echo 0 > {NODE_PAGES.format(0)}")


@pytest.fixture(scope="module")
def running(machine):
    """It has just the hugepages that its own errors ask for."""
    for name in NICS:
        bind(machine, name)
    for node in range(2):
        cure = re.search(f"on NUMA node {node}: .*'(echo .*)'", machine.refusal(config()))
        machine.guest.shell(cure[1])
    machine.start(config(**RULES))
    for name in NICS:
        machine.wait_for(name, "up")
    return machine


def test_each_nic_forwards_and_fails_over(running):
    for name in OUTPUTS:
        running.check_output(name)
        running.check_output(name, batch=8, size=8972)
        check_flows(running.wires[name], running.wires["in"])
        check_flows(running.wires[name], running.wires["in"], batch=8, size=8972)
        running.set_link(name, up=False)
    for name in reversed(OUTPUTS):
        running.set_link(name, up=True)
        running.check_output(name)


def test_rss_spreads_flows_over_two_workers_and_keeps_their_order(running):
    running.check_output("virtio", batches=20)
    running.wires["in"].send(udp_frame())
    assert running.wires["virtio"].receive() == [udp_frame()]
    assert running.ports("rx_queues") == [2, 1, 1, 2, 1]

    path = "/machine/peripheral/in/virtio-backend"
    # The tap would spread the flows without it.
    features = running.guest.monitor("x-query-virtio-status", path=path)["guest-features"]
    assert "VIRTIO_NET_F_RSS" in [text.partition(":")[0] for text in features["dev-features"]]
    for queue in (0, 2):
        status = running.guest.monitor("x-query-virtio-queue-status", path=path, queue=queue)
        assert status["used-idx"] > 500


def test_each_node_holds_the_memory_of_its_nics(running):
    for node in range(2):
        total = running.guest.run("cat", NODE_PAGES.format(node)).stdout
        free = running.guest.run("cat", NODE_PAGES.format(node).replace("nr_", "free_")).stdout
        assert int(total) > 0 == int(free)


def test_a_switch_that_sleeps_leaves_the_vectors_to_its_packets(running):
    assert running.ports("link_interrupt") == [False] * len(NICS)


def test_a_device_that_is_unbound_on_purpose_is_not_taken_back(running):
    address = NICS["virtio"][0]
    running.bind(address, "virtio-pci")
    running.wait_for_log(f"{address} belongs to the kernel's virtio-pci")
    running.check_output("e1000e")
    assert running.guest.run("readlink", f"/sys/bus/pci/devices/{address}/driver").stdout.endswith(
        "/virtio-pci\n")
    bind(running, "virtio")
    running.wait_for("virtio", "up")
    check_flows(running.wires["virtio"], running.wires["in"])


def test_a_device_that_is_unplugged_under_traffic_returns_by_itself(running):
    def present():
        return [child["name"] for child in
                running.guest.monitor("qom-list", path="/machine/peripheral")]

    with running.traffic():
        for name, successor in (("virtio", "e1000e"), ("e1000e", "vmxnet3")):
            running.guest.monitor("device_del", id=name)
            running.wait_for(name, "no-carrier")
            running.wait_for_traffic(successor)
            wait_until(lambda: name not in present(), "the guest to give the device up")
        for name in ("e1000e", "virtio"):
            # As text, since newer QEMUs want each property of a QMP call in its own type.
            line = (f"device_add {NICS[name][1]},id={name},netdev=tap-{name},"
                    f"bus=slot{list(NICS).index(name) + 1},romfile=")
            assert running.guest.monitor("human-monitor-command", **{"command-line": line}) == ""
            running.wait_for(name, "up")
            running.wait_for_traffic(name)
    running.forget_traffic("virtio")
    for name in ("virtio", "e1000e"):
        check_flows(running.wires[name], running.wires["in"], batch=8, size=8972)


def test_a_killed_switch_starts_again(running):
    running.stop("KILL")
    again = config(cores=[1], idle="poll", **RULES)
    again["switches"][0]["ports"][0]["link_interrupt"] = True
    running.start(again)
    for name in NICS:
        running.wait_for(name, "up")
    running.check_output("virtio")


def test_each_link_is_read_as_its_driver_or_the_file_says(running):
    ports = running.show_ports()
    assert [(port["device_driver"], port["link_source"]) for port in ports] == [
        ("net_virtio", "interrupt"), ("net_virtio", "register"), ("net_e1000_em", "query"),
        ("net_vmxnet3", "register"), ("net_e1000_em", "query")]
    assert [port["link_interrupt"] for port in ports] == [True, False, False, False, False]
    assert [port["speed_mbps"] for port in ports[2:]] == [1000, 10000, 1000]
    assert {port["device_mtu"] for port in ports} == {9000}
    running.set_link("virtio", up=False)
    running.check_output("e1000e")
    running.set_link("virtio", up=True)


def test_a_device_that_vanishes_is_a_dead_link_and_does_not_delay_the_stop(running):
    """Unlike VFIO, UIO does not wait for the switch. The driver then waits for minutes."""
    running.guest.shell(f"echo 1 > /sys/bus/pci/devices/{NICS['far'][0]}/remove")
    running.wait_for("far", "no-carrier")
    running.check_output("virtio")
    running.stop("TERM")
    log = running.log.read_text()
    assert "has stopped" in log and "failed" not in log.replace("failed over", "")
