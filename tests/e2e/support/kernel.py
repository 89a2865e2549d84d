"""Debian's Linux kernel, unpacked for virtual machines and kept under the build folder."""

import fcntl
import lzma
import re
import struct
import tempfile
from pathlib import Path

from .process import PATIENCE, run
from .swerve import ROOT

PACKAGE = "linux-image-amd64"
WANTED = ["./boot/vmlinuz-*", "*/modules.builtin*", "*/modules.order", "*/drivers/virtio/*",
          "*/drivers/vfio/*", "*/drivers/uio/*", "*/virt/lib/*", "*/9p/*", "*/fs/netfs/*",
          "*/fs/*cache*/*", "*/virtio_net.ko*", "*failover.ko*", "*/igb/*", "*/dca/*",
          "*/i2c-algo-bit.ko*"]
# A longer list is unpacked anew.
CACHE = ROOT / "build" / f"guest-kernel-{len(WANTED)}"
XZ_MAGIC = b"\xfd7zXZ\0"
SETUP_SECTS, PAYLOAD_OFFSET = 0x1f1, 0x248  # fields of Linux's x86 boot protocol


class NoKernel(Exception):
    """The package cannot be had."""


def _download(folder: Path) -> Path:
    name = re.search(r"Depends: (\S+)", run("apt-cache", "depends", PACKAGE, check=False).stdout)
    if name is None:
        raise NoKernel(f"apt knows no {PACKAGE}: run 'apt-get update'")
    done = run("env", "--chdir", folder, "apt-get", "download", name[1], check=False,
               timeout=5 * PATIENCE)
    if done.returncode != 0:
        raise NoKernel(f"cannot download {name[1]}: {done.stderr.strip()}")
    return next(folder.glob("*.deb"))


def _unpack(package: Path, target: Path) -> None:
    target.mkdir()
    run("sh", "-c", 'deb=$1; shift; dpkg-deb --fsys-tarfile "$deb" | tar -x "$@"', "sh", package,
        "-C", target, "--wildcards", *WANTED, timeout=5 * PATIENCE)
    image = next(target.glob("boot/vmlinuz-*"))
    if not (target / "lib").exists():
        (target / "lib").symlink_to("usr/lib")
    run("depmod", "--basedir", target, image.name.removeprefix("vmlinuz-"))
    # An emulated CPU would take seconds to undo xz. Debian 13 uses zstd, which is quick.
    packed = image.read_bytes()
    (offset,) = struct.unpack_from("<I", packed, PAYLOAD_OFFSET)
    payload = packed[(packed[SETUP_SECTS] + 1) * 512 + offset:]
    (target / "vmlinux").write_bytes(
        lzma.LZMADecompressor().decompress(payload) if payload.startswith(XZ_MAGIC) else packed)


class Kernel:
    def __init__(self) -> None:
        CACHE.parent.mkdir(exist_ok=True)
        with CACHE.with_suffix(".lock").open("wb") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not CACHE.exists():
                with tempfile.TemporaryDirectory(dir=CACHE.parent) as scratch:
                    _unpack(_download(Path(scratch)), Path(scratch, "root"))
                    Path(scratch, "root").rename(CACHE)
        self.root = CACHE
        self.image = CACHE / "vmlinux"
        self._version = next(CACHE.glob("lib/modules/*")).name

    def module_files(self, *names: str) -> list[Path]:
        """Those of the modules and of what they need, in the order of loading."""
        shown = run("modprobe", "--dirname", self.root, "--set-version", self._version,
                    "--show-depends", "--all", *names).stdout
        return list(dict.fromkeys(map(Path, re.findall(r"^insmod (.*\.ko\S*)", shown, re.M))))
