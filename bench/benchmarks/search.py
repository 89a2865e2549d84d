"""One uncached route by the bit-parallel BFS, beside a BFS with a queue.

Between random switches, with three links failed, timed as in `tcam`.
"""

from frame.measure import Options, Samples, Unavailable
from frame.report import Report, Target
from rigs.micro import micro_rows, micro_tables
from support.swerve import SHARED

TOPOLOGIES = SHARED / "topologies"


def run(options: Options) -> Report:
    if not TOPOLOGIES.is_dir():
        raise Unavailable("../shared/topologies is absent")
    rows = micro_rows("search", TOPOLOGIES / "rocketfuel-3967.edges", TOPOLOGIES / "Kdl.gml")
    times = rows[0]["ns"]
    speedup = Samples(times["queue"]) / Samples(times["bit-parallel"])
    return Report(micro_tables(rows),
                  [Target("Times a queue's BFS on AS 3967", speedup.median, at_least=2)],
                  headlines={f"Nanoseconds for an uncached route, {row['case']}":
                             Samples(row["ns"]["bit-parallel"]).median for row in rows})
