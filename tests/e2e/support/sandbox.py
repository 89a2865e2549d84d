"""A scratch folder, network namespaces and processes that all go away together."""

import ctypes
import json
import os
import secrets
import socket
import tempfile
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any, Literal

from .process import PATIENCE, Argument, Completed, Process, run

CLONE_NEWNET = 0x40000000


def unique_name() -> str:
    """A name that no concurrent run has, short enough to be part of an interface's."""
    return "t" + secrets.token_hex(3)


@cache
def can_make_namespaces() -> bool:
    return os.geteuid() == 0 and run("unshare", "--net", "true", check=False).returncode == 0


class Sandbox(ExitStack):
    """Whatever is made through a sandbox is undone, in reverse order, when it closes."""

    def __init__(self) -> None:
        super().__init__()
        self.name = unique_name()
        # Its path is short, as those of Unix sockets must be.
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="swerve-")))
        self.processes: list[Process] = []
        # Linux reports a veth's carrier late if both ends have one index, so none repeats.
        self._next_index = 100

    def __exit__(self, *exception: Any) -> Literal[False]:
        """Tells the type checker that, unlike some stacks, it swallows no exception."""
        super().__exit__(*exception)
        return False

    def write(self, name: str, content: str | Mapping[str, Any]) -> Path:
        """Writes a file. A mapping is written as JSON, which is YAML too."""
        path = self.folder / name
        path.write_text(content if isinstance(content, str) else json.dumps(content), "utf-8")
        return path

    def start(self, *argv: Argument, env: Mapping[str, str] | None = None) -> Process:
        process = Process(argv, self.folder / f"process{len(self.processes)}.log", env)
        self.processes.append(process)
        self.callback(process.stop)
        return process

    def namespace(self, label: str, ipv6: bool = True) -> "Namespace":
        """Makes a namespace. Without `ipv6`, its kernel sends nothing of its own accord."""
        namespace = Namespace(self, f"{self.name}-{label}")
        run("ip", "netns", "add", namespace.name)
        self.callback(run, "ip", "netns", "delete", namespace.name)
        namespace.run("sysctl", "-qw", "net.ipv6.conf.default.accept_dad=0",
                      "net.ipv6.conf.default.router_solicitations=0",
                      f"net.ipv6.conf.default.disable_ipv6={int(not ipv6)}")
        namespace.ip("link set lo up")
        return namespace

    def veth(self, a: "Namespace", a_name: str, b: "Namespace", b_name: str, *, mtu: int = 1500,
             same_index: bool = False, offloads: bool = False) -> None:
        """Joins two namespaces. With `offloads`, frames cross unsegmented and unchecksummed."""
        a_index = self._next_index
        b_index = a_index if same_index else a_index + 1
        self._next_index += 2
        a.ip(f"link add {a_name} index {a_index} mtu {mtu} type veth "
             f"peer name {b_name} index {b_index} mtu {mtu} netns {b.name}")
        for namespace, name in ((a, a_name), (b, b_name)):
            if not offloads:
                namespace.run("ethtool", "-K", name, "tx", "off", "txvlan", "off")
            namespace.set_link(name, up=True)


class Namespace:
    """A network namespace, made by `Sandbox.namespace` or by a lab."""

    def __init__(self, sandbox: Sandbox, name: str):
        self.sandbox = sandbox
        self.name = name
        self.prefix: tuple[str, ...] = ("ip", "netns", "exec", name)

    def run(self, *argv: Argument, check: bool = True, timeout: float = PATIENCE,
            stdin: str = "") -> Completed:
        return run(*self.prefix, *argv, check=check, timeout=timeout, stdin=stdin)

    def start(self, *argv: Argument, env: Mapping[str, str] | None = None) -> Process:
        return self.sandbox.start(*self.prefix, *argv, env=env)

    def ip(self, *commands: str) -> str:
        """Runs commands of ip(8), such as "address add 198.18.0.1/24 dev eth0"."""
        return run("ip", "-n", self.name, "-batch", "-", stdin="\n".join(commands) + "\n").stdout

    def set_link(self, interface: str, *, up: bool) -> None:
        self.ip(f"link set {interface} {'up' if up else 'down'}")

    def link(self, interface: str) -> Any:
        """What `ip -json link show` says: "address", "mtu", "ifindex", "stats64" and so on."""
        shown = run("ip", "-n", self.name, "-json", "-stats", "link", "show", interface)
        return json.loads(shown.stdout)[0]

    def open_socket(self, family: int, kind: int, protocol: int = 0) -> socket.socket:
        """A socket that lives in the namespace, for use by this process."""
        def enter_and_open() -> socket.socket:
            with open(f"/run/netns/{self.name}", "rb") as handle:
                if ctypes.CDLL(None, use_errno=True).setns(handle.fileno(), CLONE_NEWNET) != 0:
                    raise OSError(ctypes.get_errno(), f"cannot enter {self.name}")
            return socket.socket(family, kind, protocol)

        # A namespace belongs to a thread, so a short-lived one leaves the caller's alone.
        with ThreadPoolExecutor(1) as thread:
            opened = self.sandbox.enter_context(thread.submit(enter_and_open).result())
        opened.settimeout(PATIENCE)
        return opened
