"""A benchmark's result as Markdown, which reads as well on a terminal as on the page."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby


def figure(value: float) -> str:
    """Three significant digits and no exponent. NaN stands for what was not measured."""
    if not math.isfinite(value):
        return "-"
    decimals = 2 - math.floor(math.log10(abs(value))) if value else 0
    return f"{value:,.{max(decimals, 0)}f}"


def _cell(value: object) -> str:
    if isinstance(value, float):
        return figure(value)
    return f"{value:,}" if isinstance(value, int) else str(value).replace("|", r"\|")


@dataclass(frozen=True)
class Table:
    columns: Sequence[str]
    rows: Sequence[Sequence[object]]
    caption: str = ""

    def __str__(self) -> str:
        cells = [[_cell(value) for value in row] for row in (self.columns, *self.rows)]
        widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
        cells.insert(1, ["-" * width for width in widths])
        lines = ["| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in cells]
        return "\n".join([self.caption, "", *lines] if self.caption else lines)


@dataclass(frozen=True)
class Target:
    what: str
    value: float
    at_least: float = -math.inf
    at_most: float = math.inf

    @property
    def missed(self) -> bool:
        return self.value < self.at_least or self.value > self.at_most

    @property
    def goal(self) -> str:
        bounds = (("at least", self.at_least), ("at most", self.at_most))
        return " and ".join(f"{word} {bound:,g}" for word, bound in bounds if math.isfinite(bound))

    def row(self) -> Sequence[object]:
        verdict = "not run" if math.isnan(self.value) else "**missed**" if self.missed else "met"
        return self.what, self.goal, self.value, verdict


def _list_items(results: Sequence[Target]) -> list[str]:
    """Neighbours that are called "quantity, case" share a line if quantity and goal are alike."""
    def text(result: Target) -> str:
        case = result.what.partition(", ")[2]
        value = f"**{_cell(result.value)}, missed**" if result.missed else _cell(result.value)
        return f"{value} ({case})" if case else value

    return [f"- {quantity}{goal and ', ' + goal}: {', '.join(map(text, alike))}"
            for (quantity, goal), alike
            in groupby(results, lambda result: (result.what.partition(", ")[0], result.goal))]


@dataclass(frozen=True)
class Report:
    tables: Sequence[Table]
    targets: Sequence[Target] = ()
    files: Mapping[str, str] = field(default_factory=dict)  # plots, to stand beside the page
    headlines: Mapping[str, float] = field(default_factory=dict)  # the tables' chief figures

    def summary(self) -> str:
        """What stands on the page: the headlines and the targets."""
        figures = [Target(what, value) for what, value in self.headlines.items()]
        return "\n".join(_list_items([*figures, *self.targets]))

    def __str__(self) -> str:
        tables = list(self.tables)
        if self.targets:
            tables.append(Table(("Target", "Goal", "Measured", "Result"),
                                [target.row() for target in self.targets]))
        return "\n\n".join(map(str, tables))
