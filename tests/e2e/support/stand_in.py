"""A switch on NICs that tools/stand_in plays. Its header says what each of their files means."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .process import Completed
from .rigs import Wired, one_switch
from .sandbox import Namespace, Sandbox
from .swerve import BINARY, ROOT, Switch

LIBRARIES = ROOT / "build" / "tests" / "unit" / "runtime"
EAL = ("--", "--no-huge", "--no-pci")


class Nic:
    def __init__(self, folder: Path):
        self.folder = folder

    def set(self, *files: str) -> None:
        for name in files:
            (self.folder / name).touch()

    def clear(self, name: str) -> None:
        (self.folder / name).unlink()

    def identify(self, vendor: str, device: str) -> None:
        (self.folder / "vendor").write_text(vendor, "ascii")
        (self.folder / "device").write_text(device, "ascii")

    def bind(self, module: str) -> None:
        (self.folder / "driver").unlink(missing_ok=True)
        (self.folder / "driver").symlink_to(f"../../drivers/{module}")

    def journal(self) -> list[str]:
        path = self.folder / "journal"
        return path.read_text("ascii").split() if path.exists() else []


class StandIns:
    """Frames from `in` leave by `nic`, or else by `spare`. Those from `nic` leave by `in`."""

    def __init__(self, sandbox: Sandbox, driver: str):
        self.net = Wired(sandbox, "in", "nic", "spare", mtu=16000)
        self.wires = {name: self.net.wire(name) for name in self.net.names}
        self._buses = sandbox.folder / "bus"
        self.nic = self._plug("0000:01:00.0", driver, "nic")
        self._inside = Namespace(sandbox, self.net.inside.name)
        self._inside.prefix += ("sh", "-ec", 'mount --bind "$0" /sys/bus; exec "$@"',
                                str(self._buses), "env",
                                f"LD_PRELOAD={LIBRARIES / 'libstand_in.so'}")

    def _plug(self, address: str, driver: str, wire: str) -> Nic:
        nic = Nic(self._buses / "pci" / "devices" / address)
        nic.folder.mkdir(parents=True)
        (nic.folder / "model").write_text(driver, "ascii")
        (nic.folder / "wire").write_text(wire, "ascii")
        (nic.folder / "config").write_bytes(bytes(64))
        nic.bind("vfio-pci")
        return nic

    def _config(self, port: Mapping[str, Any], more: list[Any]) -> dict[str, Any]:
        mtu = port.get("mtu", 1500)
        ports = [{"name": "in", "iface": "in", "mtu": mtu}, {"name": "spare", "iface": "spare"},
                 {"name": "nic", "pci": "0000:01:00.0", "hold_down_ms": 0, **port}, *more]
        return one_switch(ports, groups=[{"id": 1, "ports": ["nic", "spare"]}],
                          rules=[{"match": {"in_port": "in"}, "actions": [{"group": 1}]},
                                 {"match": {"in_port": "nic"}, "actions": [{"output": "in"}]}])

    def run(self, config: Mapping[str, Any]) -> Switch:
        return Switch(self._inside, config, *EAL)

    def start(self, *more_ports: Any, idle: str = "sleep", **port: Any) -> Switch:
        config = self._config(port, list(more_ports))
        config["switches"][0]["idle"] = idle
        switch = self.run(config)
        switch.wait_for_port("nic", up=True)
        return switch

    def refusal(self, **port: Any) -> Completed:
        file = self._inside.sandbox.write("refused.yaml", self._config(port, []))
        return self._inside.run(BINARY, "run", file, "--socket", file.with_suffix(".sock"), *EAL,
                                check=False)
