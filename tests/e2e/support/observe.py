"""Reading what a switch exports: captures, through tshark, and metrics."""

import json
import os
import socket
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .process import Argument, Process, run
from .sandbox import Namespace, Sandbox
from .swerve import BINARY, ROOT, Control

DISSECTOR = ROOT / "share" / "wireshark" / "swerve.lua"
NOBODY = 65534


def as_nobody(group: int = NOBODY) -> list[Argument]:
    return ["setpriv", "--reuid", NOBODY, "--regid", group, "--clear-groups"]


def start_capture(sandbox: Sandbox, switch: Control, path: Path, *options: Argument) -> Process:
    """Returns once the switch is capturing, which is when the file appears."""
    client = sandbox.start(BINARY, "ctl", "--socket", switch.socket, "capture", path, *options)
    client.wait_until(lambda: path.exists() and path.stat().st_size, "the capture to begin")
    return client


def decode(sandbox: Sandbox, path: Path, *fields: str,
           preferences: Mapping[str, str] | None = None) -> list[dict[str, Any]]:
    """The fields of each frame. tshark may refuse scripts as root, so it runs as nobody."""
    script = sandbox.write("swerve.lua", DISSECTOR.read_text("utf-8"))
    for readable in (sandbox.folder, script, path):
        readable.chmod(0o755)
    options = [f"-oswerve.{name}:{value}" for name, value in (preferences or {}).items()]
    done = run(*as_nobody(), "tshark", "-n", "-X", f"lua_script:{script}", *options, "-r", path,
               "-Tjson", *(f"-e{field}" for field in fields),
               env={"PATH": os.environ["PATH"], "HOME": str(sandbox.folder), "LANG": "C.UTF-8"})
    # Newer versions print a flag as a word.
    digits = {"False": "0", "True": "1"}
    return [{field: [digits.get(value, value) for value in values]
             for field, values in frame["_source"]["layers"].items()}
            for frame in json.loads(done.stdout)]


def http_get(where: Namespace, address: str, port: int, path: str = "/metrics") -> tuple[int, str]:
    with where.open_socket(socket.AF_INET, socket.SOCK_STREAM) as client:
        client.connect((address, port))
        client.sendall(f"GET {path} HTTP/1.0\r\n\r\n".encode())
        with client.makefile("rb") as stream:
            head, _, body = stream.read().decode().partition("\r\n\r\n")
    return int(head.split()[1]), body
