"""Writes results into a page, between the marks <!-- bench:NAME --> and <!-- /bench:NAME -->."""

import re
from pathlib import Path

SECTION = re.compile(r"<!-- bench:(\S+) -->(.*?)<!-- /bench:\1 -->", re.DOTALL)
MACHINE = "machine"
UNMEASURED = "Not measured on this machine."


def write_result(page: Path, machine: str, name: str, result: str) -> None:
    """The page names one machine, so a result from another takes the place of all before it."""
    text = page.read_text("utf-8")
    sections = {mark: body.strip() for mark, body in SECTION.findall(text)}
    for mark in (MACHINE, name):
        if mark not in sections:
            raise LookupError(f"{page} lacks <!-- bench:{mark} --> and <!-- /bench:{mark} -->")
    measured = f"Measured on {machine}."
    if sections[MACHINE] != measured:
        sections = dict.fromkeys(sections, UNMEASURED) | {MACHINE: measured}
    sections[name] = result
    page.write_text(SECTION.sub(lambda found: f"<!-- bench:{found[1]} -->\n{sections[found[1]]}\n"
                                              f"<!-- /bench:{found[1]} -->", text), "utf-8")
