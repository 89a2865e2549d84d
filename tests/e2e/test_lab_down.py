"""A lab leaves nothing behind, however it ends, and removes nothing that is not its own."""

import json
import os
import signal
from pathlib import Path

import pytest

from support.lab import FaultLab
from support.process import run, wait_until
from support.swerve import BINARY, swerve

PAIR = {
    "version": 1,
    "switches": [{"name": "a"}, {"name": "b"}],
    "links": [["a", "b"]],
    "hosts": [{"name": "h", "at": "a", "address": "198.18.0.1/24"}],
}


def folder_of(sandbox):
    return Path(f"/run/swerve-lab/{sandbox.name}.lab")


def remains(sandbox):
    """The files, namespaces, mounts and processes that bear the sandbox's name."""
    paths = [*Path("/run/netns").iterdir(), *Path("/run/swerve-lab").iterdir()]
    lines = [*map(str, paths), *Path("/proc/mounts").read_text().splitlines(),
             *run("ps", "-eww", "-o", "args=").stdout.splitlines()]
    return [line for line in lines if sandbox.name in line]


def write(sandbox):
    file = sandbox.write("lab.yaml", {**PAIR, "name": sandbox.name})
    sandbox.callback(swerve, "lab", "down", file)
    return file


def test_down_after_a_crash_a_freeze_and_a_stray_process(sandbox):
    lab = FaultLab(sandbox, PAIR)
    stray = lab.node("h").start("sh", "-c", "trap '' TERM; echo ready; exec sleep 100")
    stray.wait_for_output("ready")
    os.kill(lab.status("nodes")["a"]["pid"], signal.SIGKILL)
    lab.cut("b", "--silent")
    assert remains(sandbox)
    lab.command("down")
    assert not stray.running()
    assert remains(sandbox) == []
    assert "was not up" in lab.command("down").stderr


@pytest.mark.parametrize("damage", [
    lambda lab: lab.file.unlink(),
    lambda lab: lab.file.write_text("name: [another"),
    lambda lab: (folder_of(lab.sandbox) / "record.json").write_text("{"),
    lambda lab: run("ip", "netns", "delete", f"{lab.name}-a"),
], ids=["deleted file", "edited file", "lost record", "deleted namespace"])
def test_down_after_damage(sandbox, damage):
    lab = FaultLab(sandbox, PAIR)
    text = lab.file.read_text()
    damage(lab)
    lab.command("down")
    lab.file.write_text(text)
    assert remains(sandbox) == []


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
@pytest.mark.parametrize("reached", ["0.net", "1.log"])
def test_a_half_finished_up(sandbox, number, reached):
    file = write(sandbox)
    up = sandbox.start(BINARY, "lab", "up", file)
    up.wait_until((folder_of(sandbox) / reached).exists, reached)
    up.send_signal(number)
    # Only a signal that cannot be caught, or that came too late, leaves work for `down`.
    if up.wait() != -signal.SIGTERM:
        swerve("lab", "down", file)
    assert remains(sandbox) == []


def test_up_undoes_itself_and_spares_a_namespace_of_the_same_name(sandbox):
    file = write(sandbox)
    theirs = sandbox.namespace("h")
    done = swerve("lab", "up", file, check=False)
    assert (done.returncode, f"'{theirs.name}' exists already" in done.stderr) == (2, True)
    swerve("lab", "down", file)
    theirs.run("true")
    assert not folder_of(sandbox).exists()
    assert [path.name for path in Path("/run/netns").glob(f"{sandbox.name}*")] == [theirs.name]


def test_down_spares_a_process_that_has_taken_a_recorded_id(sandbox):
    lab = FaultLab(sandbox, PAIR)
    other = sandbox.start("sleep", "100")
    path = folder_of(sandbox) / "record.json"
    record = json.loads(path.read_text())
    record["nodes"][0]["pid"] = other.pid
    path.write_text(json.dumps(record))
    wait_until(lambda: lab.status("nodes")["a"]["state"] == "crashed", "the id to be doubted")
    lab.command("down")
    assert other.running()
    assert remains(sandbox) == []


def test_down_removes_nothing_while_it_cannot_see_the_processes(sandbox):
    lab = FaultLab(sandbox, PAIR)
    before = remains(sandbox)
    done = run("unshare", "--mount", "sh", "-ec", 'mount -t tmpfs none /proc; exec "$@"', "-",
               BINARY, "lab", "down", lab.file, check=False)
    assert (done.returncode, "/proc does not show" in done.stderr) == (2, True)
    assert remains(sandbox) == before
