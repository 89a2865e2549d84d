"""`swerve doctor`, on real interfaces and on NICs in a made-up sysfs."""

import json
import re
import signal
import socket
from pathlib import Path

import pytest

from support.process import run
from support.rigs import Wired, one_switch
from support.swerve import BINARY, Switch, swerve

NIC, NEIGHBOUR = "0000:41:00.0", "0000:41:00.1"
I82599, X710, CONNECTX5, UNKNOWN = (0x8086, 0x10fb), (0x8086, 0x1572), (0x15b3, 0x1017), (1, 2)
PLUGINS = next(Path("/usr/lib/x86_64-linux-gnu/dpdk").glob("pmds-*"))


def examine(sandbox, prefix, config, *arguments, name="switch.yaml"):
    done = run(*prefix, BINARY, "doctor", sandbox.write(name, config), "--json", *arguments,
               check=False)
    assert done.stderr == ""
    report = json.loads(done.stdout)
    assert report["can_run"] == (not any(finding["fatal"] for finding in report["findings"]))
    assert done.returncode == (0 if report["can_run"] else 1)
    return report["findings"]


def summary(findings, *patterns):
    """Checks that each pattern fits its finding's problem, and returns which are fatal."""
    assert len(findings) == len(patterns), findings
    for finding, pattern in zip(findings, patterns):
        assert re.search(pattern, finding["problem"]), finding
    return [finding["fatal"] for finding in findings]


def test_every_problem_is_listed_at_once(sandbox):
    net = Wired(sandbox, "p1")
    net.inside.ip("link property add dev p1 altname alias")
    ports = [{"name": "a", "iface": "absent"}, *net.ports(), {"name": "b", "iface": "alias"},
             {"name": "c", "vhost": "/absent/vm.sock"}, {"name": "d", "vdev": "net_nonesuch0"}]
    findings = examine(sandbox, net.inside.prefix, one_switch(ports, cores=[1000]))
    assert summary(findings, "'absent' does not exist", "already belongs to port 'p1'",
                   "cannot create socket", "no installed driver.*net_nonesuch0",
                   "core 1000 does not exist") == [True, True, True, False, True]


def test_the_cures_for_an_interface_work_whatever_its_name(sandbox):
    name = "a'$(b);*"
    box = sandbox.namespace("sw")
    box.run("ip", "link", "add", name, "mtu", 1400, "numrxqueues", 2, "type", "veth")
    config = one_switch([{"name": "p", "iface": name, "driver": "af_xdp"}])
    findings = examine(sandbox, box.prefix, config)
    assert summary(findings, "not combined", "MTU 1400", "is down") == [True, False, False]
    for finding in findings:
        box.run("sh", "-c", finding["cure"])
    assert examine(sandbox, box.prefix, config) == []
    assert "warning" not in Switch(box, config).process.output()


@pytest.mark.parametrize("name", ["it's $(b).yaml", "two\nlines\x1b.yaml"])
def test_a_fault_in_the_file_is_cured_by_opening_it_at_the_line(sandbox, name):
    text = "version: 1\nswitches:\n  - name: sw\n    ports:\n      - {name: p, iface: absent}\n"
    [finding] = examine(sandbox, sandbox.namespace("sw").prefix, text, name=name)
    assert finding["cure"].isprintable()
    opened = run("bash", "-c", f"edit() {{ printf '%s|' \"$@\"; }}; EDITOR=edit; {finding['cure']}")
    assert opened.stdout == f"+5|{sandbox.folder / name}|"


def test_an_mtu_that_does_not_fit_the_interface_is_found(sandbox):
    net = Wired(sandbox, "p1")
    findings = examine(sandbox, net.inside.prefix, one_switch(net.ports(mtu=1400)))
    assert summary(findings, "has MTU 1500 and the port 1400") == [False]
    config = one_switch(net.ports(mtu=9000))
    assert examine(sandbox, net.inside.prefix, config) == []
    # A veth's frames must fit a page while its peer has an XDP program.
    Switch(net.outside, one_switch(net.ports(driver="af_xdp")))
    findings = examine(sandbox, net.inside.prefix, config)
    assert summary(findings, r"at most 3\d\d\d, and the port needs 9000") == [False]


def test_it_changes_nothing(sandbox):
    net = Wired(sandbox, "p1", "p2")
    stale = sandbox.folder / "vm.sock"
    net.start("af_xdp").process.stop(signal.SIGKILL)
    with socket.socket(socket.AF_UNIX) as owner:
        owner.bind(str(stale))
    config = one_switch([*net.ports(driver="af_xdp", mtu=1600), {"name": "v", "vhost": str(stale)}])
    before = net.inside.ip("link show")
    assert examine(sandbox, net.inside.prefix, config) == []
    assert "xdp" in before and net.inside.ip("link show") == before and stale.exists()

    Switch(net.inside, config)
    assert summary(examine(sandbox, net.inside.prefix, config), "another switch is running",
                   "another switch is running", "is in use") == [True] * 3


def test_text_and_exit_status(sandbox):
    net = Wired(sandbox, "p1")
    file = sandbox.write("switch.yaml", one_switch(net.ports()))
    done = net.inside.run(BINARY, "doctor", file, "--switch", "sw")
    assert done.stdout == "This machine can run switch sw.\n"
    done = net.inside.run("setpriv", "--bounding-set=-net_raw", "--inh-caps=-all", BINARY, "doctor",
                          file, check=False)
    assert done.returncode == 1
    assert re.fullmatch("error: .*no permission.*\n    sudo --shell\n"
                        "This machine cannot run switch sw.\n", done.stdout)
    for arguments in ([file, "--switch", "other"], [sandbox.folder / "absent.yaml"], []):
        done = swerve("doctor", *arguments, check=False)
        assert (done.returncode, done.stdout) == (2, "")


class Machine:
    """Files that stand in for the kernel's, in the mount namespace of each command."""

    def __init__(self, sandbox):
        self.sandbox = sandbox
        self.sys = sandbox.folder / "sys"
        self.mounts = {"/sys": self.sys}

    def put(self, path, text):
        (self.sys / path).parent.mkdir(parents=True, exist_ok=True)
        (self.sys / path).write_text(f"{text}\n")

    def plug(self, address, ids, driver, group=None, node=-1):
        folder = f"bus/pci/devices/{address}"
        for name, text in (("vendor", hex(ids[0])), ("device", hex(ids[1])), ("numa_node", node)):
            self.put(f"{folder}/{name}", text)
        if driver:
            (self.sys / folder / "driver").symlink_to(f"../../drivers/{driver}")
        if group:
            self.put("kernel/iommu_groups/1/type", group)
            self.put(f"kernel/iommu_groups/1/devices/{address}", "")
            (self.sys / folder / "iommu_group").symlink_to("../../../../kernel/iommu_groups/1")

    def examine(self, ports=({"name": "p", "pci": NIC},), **settings):
        script = "".join(f"mount --bind {source} {at}; " for at, source in self.mounts.items())
        prefix = ("unshare", "--mount", "sh", "-ec", script + 'exec "$@"', "-")
        return examine(self.sandbox, prefix, one_switch(ports, **settings))

    def examine_nic(self):
        """Whether hugepages can be mapped is the real machine's affair."""
        return [finding for finding in self.examine() if "hugepages" not in finding["problem"]]


@pytest.mark.parametrize("ids, driver, group, problem, module", [
    (I82599, "vfio-pci", "DMA", None, None),
    (I82599, "uio_pci_generic", None, None, None),
    (I82599, "uio_pci_generic", "identity", None, None),
    (I82599, "ixgbe", "DMA", "the kernel's ixgbe", "vfio-pci"),
    (I82599, None, None, "no driver, and has no IOMMU", "uio_pci_generic"),
    (I82599, "uio_pci_generic", "DMA", "behind an IOMMU", "vfio-pci"),
    (X710, "i40e", None, "no IOMMU", "igb_uio"),
    (X710, "uio_pci_generic", None, "cannot work on uio_pci_generic", "igb_uio"),
    (CONNECTX5, "mlx5_core", "DMA", None, None),
    (CONNECTX5, "vfio-pci", "DMA", "vfio-pci", "mlx5_core"),
])
def test_a_nics_binding(sandbox, ids, driver, group, problem, module):
    machine = Machine(sandbox)
    machine.plug(NIC, ids, driver, group)
    findings = machine.examine_nic()
    if problem is None:
        assert findings == []
    else:
        summary(findings, problem)
        assert findings[0]["cure"].endswith(f"dpdk-devbind.py --bind {module} {NIC}")


def test_a_neighbour_in_the_iommu_group(sandbox):
    machine = Machine(sandbox)
    machine.plug(NIC, I82599, "vfio-pci", "DMA")
    machine.plug(NEIGHBOUR, I82599, "ixgbe", "DMA")
    findings = machine.examine_nic()
    assert summary(findings, f"shares its IOMMU group with {NEIGHBOUR}") == [True]
    assert findings[0]["cure"].endswith(f"--bind vfio-pci {NEIGHBOUR}")


def test_a_device_whose_driver_is_not_installed(sandbox):
    net, machine = Wired(sandbox, "p1"), Machine(sandbox)
    machine.plug(NIC, UNKNOWN, "vfio-pci", "DMA")
    assert summary(machine.examine_nic(), r"no installed driver.*\(0001:0002\)") == [True]

    (sandbox.folder / "plugins").mkdir()
    run("cp", "-a", *PLUGINS.glob("librte_net_null.*"), sandbox.folder / "plugins")
    prefix = (*net.inside.prefix, "sh", "-ec", f'mount --bind "$0" {PLUGINS}; exec "$@"',
              sandbox.folder / "plugins")
    [finding] = examine(sandbox, prefix, one_switch(net.ports(driver="af_xdp")))
    assert "net_af_xdp is not installed" in finding["problem"] and finding["fatal"]
    run("apt-cache", "show", finding["cure"].removeprefix("apt-get install "))


def test_hugepages_are_added_to_those_in_use_on_each_nics_node(sandbox):
    machine = Machine(sandbox)
    pages = "devices/system/node/node{}/hugepages/hugepages-2048kB/{}_hugepages"
    for node, address in enumerate((NIC, NEIGHBOUR)):
        machine.plug(address, I82599, "uio_pci_generic", node=node)
        machine.put(pages.format(node, "nr"), 100)
        machine.put(pages.format(node, "free"), node)
    machine.put("devices/system/node/node0/cpu0", "")
    findings = machine.examine([{"name": "a", "pci": NIC}, {"name": "b", "pci": NEIGHBOUR}],
                               cores=[0])
    assert summary(findings, "port b: .* on NUMA node 1 and no worker is", "hugepages on .* node 1",
                   "hugepages on .* node 0") == [False, True, True]
    for node, finding in zip((1, 0), findings[1:]):
        needed = int(re.search(r"(\d+) MB", finding["problem"])[1]) // 2
        assert finding["cure"] == f"echo {100 + needed - node} > /sys/{pages.format(node, 'nr')}"


def test_hugepages_are_counted_in_the_machines_own_size(sandbox):
    machine = Machine(sandbox)
    machine.plug(NIC, I82599, "vfio-pci", "DMA")
    machine.mounts["/proc/meminfo"] = sandbox.write(
        "meminfo", "HugePages_Total: 7\nHugePages_Free: 3\nHugePages_Rsvd: 1\n"
                   "Hugepagesize: 1048576 kB\n")
    # Far more than a machine that runs tests has reserved.
    [finding] = machine.examine([{"name": "p", "pci": NIC, "mtu": 9000, "queues": 64,
                                  "rx_descriptors": 32768}])
    gigabytes = -(-int(re.search(r"need (\d+) MB", finding["problem"])[1]) // 1024)
    assert finding["cure"] == f"sysctl vm.nr_hugepages={7 + gigabytes - 2}"
