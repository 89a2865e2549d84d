"""The machine under the benchmarks: what it is, its cores and its hugepages."""

import os
import platform
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from frame.measure import Unavailable
from support.process import Process, run

HUGEPAGES = Path("/sys/kernel/mm/hugepages/hugepages-2048kB")
CORES = sorted(os.sched_getaffinity(0))


def describe_machine() -> str:
    cpu = Path("/proc/cpuinfo").read_text("utf-8")
    model = re.search(r"^model name\s*: (.*)", cpu, re.MULTILINE)
    flags = cpu.split()
    vectors = " with AVX-512" if "avx512f" in flags else " with AVX2" if "avx2" in flags else ""
    kind = "virtual CPUs" if "hypervisor" in flags else "CPUs"
    linux = ".".join(platform.release().split(".")[:2])
    dpdk = run("pkg-config", "--modversion", "libdpdk").stdout.strip()
    return (f"{len(CORES)} {kind} ({model[1] if model else platform.machine()}{vectors}), "
            f"Linux {linux}, DPDK {dpdk}")


@contextmanager
def forwarding_core() -> Iterator[int]:
    """Keeps this process and its children off the last core, and returns that core."""
    if len(CORES) < 2:
        raise Unavailable("it needs two cores: one to forward, and one for the rest")
    os.sched_setaffinity(0, CORES[:-1])
    try:
        yield CORES[-1]
    finally:
        os.sched_setaffinity(0, CORES)


@contextmanager
def hugepages(megabytes: int) -> Iterator[None]:
    """Has that much free in hugepages, and afterwards gives back those that it reserved."""
    def read(name: str) -> int:
        return int((HUGEPAGES / name).read_text("ascii"))

    def reserve(count: int) -> None:
        (HUGEPAGES / "nr_hugepages").write_text(str(count), "ascii")

    needed, before = megabytes // 2, read("nr_hugepages")
    try:
        reserve(before + max(0, needed - read("free_hugepages")))
        if read("free_hugepages") < needed:
            raise Unavailable(f"the kernel cannot reserve {megabytes} MB of hugepages")
        yield
    finally:
        reserve(before)


def threads(process: Process) -> dict[int, str]:
    """The id and the name of each."""
    return {int(task.name): (task / "comm").read_text("utf-8").strip()
            for task in Path(f"/proc/{process.pid}/task").iterdir()}
