"""Rate by frame size, and the cores that it implies for 10, 25 and 100 GbE.

One flow crosses one group. The switch reads only headers, so what changes with the size is the
rig's copying of each frame. The cores are a projection: the packet rate of one direction of a full
link, over the rate here. A NIC's driver, the bus and cache misses will ask for more.
"""

import math
import statistics
from collections.abc import Sequence
from dataclasses import replace

from frame.measure import Options
from frame.report import Report, Table
from rigs import forwarders
from rigs.replay import race
from rigs.workload import GroupWorkload
from support.frames import udp_frame

MIXES = {"64": (64,), "512": (512,), "1,518": (1518,), "IMIX": (64,) * 7 + (594,) * 4 + (1518,)}
GIGABITS = (10, 25, 100)
HEADER_BYTES = 46  # Ethernet with its check sequence, IPv4 and UDP
GAP_BYTES = 20  # the preamble, and the pause between frames


def cores(mpps: float, sizes: Sequence[int], gigabits: int) -> int | str:
    line_rate = gigabits * 1000 / 8 / (statistics.fmean(sizes) + GAP_BYTES)
    return "-" if math.isnan(mpps) else math.ceil(line_rate / mpps)


def run(options: Options) -> Report:
    workload = GroupWorkload(flows=1)
    contenders = {}
    for name, sizes in MIXES.items():
        frames = [udp_frame(dst=workload.destinations[0], payload=bytes(size - HEADER_BYTES))
                  for size in sizes]
        testpmd = forwarders.testpmd(frames)
        contenders[f"swerve, {name}"] = forwarders.swerve(
            replace(workload.scenario(), frames=frames))
        contenders[f"testpmd mac, {name}"] = testpmd.settings[testpmd.usual]

    rates = race(options, contenders)
    rows = []
    for name, sizes in MIXES.items():
        ours = rates[f"swerve, {name}"]
        rows.append((name, ours, (ours / rates[f"testpmd mac, {name}"]).median,
                     *(cores(ours.median, sizes, gigabits) for gigabits in GIGABITS)))
    projections = (f"Projected cores, {gigabits} GbE" for gigabits in GIGABITS)
    return Report([Table(("Bytes", "Mpps", "Share of testpmd", *projections), rows)],
                  headlines={f"Mpps by frame size, {name}": rates[f"swerve, {name}"].median
                             for name in MIXES})
