"""D2R's stretch, search effort and header size, by failures and domains, from `swerve verify`.

The tables follow Figures 8 to 10 of "D2R: Policy-Compliant Fast Reroute", with switches examined in
place of its recirculations. Costs are 1, and a domain has about seven switches unless a table says
otherwise.

The first table uses the paper's method: all pairs, under 20 random sets of each number of failed
links. Past 80 switches it samples 20,000 cases instead. The paper searches for every packet,
whereas swerve keeps a packet on its shortest path until it meets a failure, so most packets here
have a stretch of 1. The other tables therefore count only repaired packets: 2,000 connected pairs
with a failure on the primary path.

Hierarchical BFS misses the paper's stretch of 1.1 on Arpanet19719 with three failures, and on
NetworkUsa with two or three. Under the same sets of three, flat BFS misses it there too. Twenty
sets are also a small sample. Under every set, which `verify --failures K` tries, NetworkUsa in five
domains has 1.045, 1.080 and 1.101 for one, two and three failures, and 1.093 flat for three.
Arpanet19719 in three domains has 1.109 for three.
"""

from frame.measure import Options
from frame.report import Report, Table, Target
from rigs.offline import Result, Topology, shared_topology

TOPOLOGIES = ("Abilene", "Arpanet19719", "AttMpls", "NetworkUsa", "Geant2012", "Ntt",
              "rocketfuel-3967", "Interoute", "Cogentco", "Kdl")
CASE_STUDY = "NetworkUsa"
GOALS = {"d2r-bfs": 1.1, "d2r-iddfs": 1.6}
FAILURES = (1, 2, 3)
FAILURE_SETS = 20  # as in the paper
MAX_SWITCHES_FOR_ALL_PAIRS = 80
DOMAIN_SWITCHES = 7  # the paper's have 5 to 10
PAPER_HEADER_BITS = 300


def usual_domains(topology: Topology) -> int:
    return round(topology.switches / DOMAIN_SWITCHES)


def as_in_paper(topology: Topology, search: str, failures: int, domains: int,
                samples: int) -> float:
    all_pairs = topology.switches <= MAX_SWITCHES_FOR_ALL_PAIRS
    cases = [str(FAILURE_SETS), "--all-pairs"] if all_pairs else [str(10 * samples)]
    result = topology.verify(search, failures, "--samples", *cases, domains=domains)
    return float(result["stretch_mean"])


def stretch_by_failures(samples: int) -> Report:
    topologies = [shared_topology(name) for name in TOPOLOGIES]
    columns = [(search, failures) for search in GOALS for failures in FAILURES]
    stretch = [{column: as_in_paper(topology, *column, usual_domains(topology), samples)
                for column in columns} for topology in topologies]
    table = Table(
        ("Topology", "Domains", *(f"{search}, {k}" for search, k in columns), "Flat d2r-bfs, 3"),
        [(topology.name, usual_domains(topology),
          *(f"{x:.3f}" for x in (*row.values(), as_in_paper(topology, "d2r-bfs", 3, 1, samples))))
         for topology, row in zip(topologies, stretch, strict=True)],
        "Mean stretch over all pairs, by search and failed links (Figure 8):")
    return Report([table], [
        Target(f"Worst mean stretch with domains, {search}",
               max(row[search, k] for row in stretch for k in FAILURES), at_most=goal)
        for search, goal in GOALS.items()])


def effort(result: Result) -> tuple[float, float]:
    return result["stretch_mean"], result["examined_mean"]


def repairs_by_topology(samples: int) -> list[Table]:
    efforts, headers = [], []
    for topology in map(shared_topology, TOPOLOGIES):
        results = [topology.repairs(search, 3, samples, domains)
                   for search in GOALS for domains in (1, usual_domains(topology))]
        efforts.append((topology.name, *(x for result in results for x in effort(result))))
        headers.append((topology.name, *(f"{result['header_bytes_mean']:.1f} "
                                         f"({result['max_header_bytes']})" for result in results)))
    variants = [f"{search.removeprefix('d2r-').upper()}, {layout}"
                for search in GOALS for layout in ("flat", "domains")]
    return [
        Table(("Topology", *(x for variant in variants for x in (variant, "examined"))), efforts,
              "Repaired packets under three failed links: mean stretch, and switches examined "
              "per computation:"),
        Table(("Topology", *variants), headers,
              "Their header bytes, as the mean of each packet's largest, and the largest of all. "
              f"The paper's has {PAPER_HEADER_BITS} bits, or {PAPER_HEADER_BITS / 8} bytes:")]


def distribution(samples: int) -> Table:
    topology = shared_topology(CASE_STUDY)
    bounds = ("1", "1.25", "1.5", "2", "4")
    results = {(search, domains, failures): topology.repairs(search, failures, samples, domains)
               for search in GOALS for domains in (1, usual_domains(topology))
               for failures in FAILURES}
    return Table(
        ("Search", "Domains", "Failed links", "Examined", *(f"% within {x}" for x in bounds)),
        [(*case, result["examined_mean"], *(100 * result["stretch_within"][x] for x in bounds))
         for case, result in results.items()],
        f"Repaired packets on {CASE_STUDY}, by the stretch that they stay within (Figure 9):")


def by_domains(samples: int) -> Table:
    topology = shared_topology(CASE_STUDY)

    def cells(search: str, domains: int) -> tuple[float, ...]:
        result = topology.repairs(search, 2, samples, domains)
        return *effort(result), result["computations_mean"]

    return Table(
        ("Domains", *(x for search in GOALS for x in (search, "examined", "computations"))),
        [(domains, *(x for search in GOALS for x in cells(search, domains)))
         for domains in range(1, 9)],
        f"Repaired packets on {CASE_STUDY} under two failed links: mean stretch, switches examined "
        "per computation, and computations per packet (Figure 10):")


def run(options: Options) -> Report:
    samples = 200 if options.quick else 2000
    paper = stretch_by_failures(samples)
    return Report([*paper.tables, distribution(samples), by_domains(samples),
                   *repairs_by_topology(samples)], paper.targets)
