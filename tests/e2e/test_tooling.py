"""The counting of test results, and the benchmarks' reports: neither may flatter."""

import itertools
import json
import math
import sys
from ipaddress import ip_network

import pytest

from benchmarks import route_changes
from catalogue import NAMES
from frame.measure import Options, interleave
from frame.page import SECTION, write_result
from frame.report import Report, Target
from rigs.routing import busy_prefixes, route_table
from support.process import run
from support.swerve import ROOT


def outcomes(log):
    printed = run(sys.executable, ROOT / "scripts/outcomes.py", log).stdout
    return " ".join(line.split()[0] for line in printed.splitlines())


@pytest.mark.parametrize("verdict, output, expected", [
    ("OK", "1..2\nok 1 - a\nnot ok 2 # SKIP b\n", "passed skipped"),
    ("FAIL", "1..2\nok 1 - a\nnot ok 2 - b\n", "passed failed"),
    ("FAIL", "1..1\nok 1 - leaks\n", "passed failed"),
    ("OK", "1..2\nok 1 - the next one exits\n", "passed failed"),
    ("TIMEOUT", "1..1\n", "failed"),
    ("OK", "", "failed"),
])
def test_a_unit_test_program_is_counted(tmp_path, verdict, output, expected):
    log = tmp_path / "testlog.json"
    log.write_text(json.dumps({"name": "program", "result": verdict, "stdout": output}))
    assert outcomes(log) == expected


def test_a_failed_fixture_is_counted_as_a_failure(tmp_path):
    log = tmp_path / "junit.xml"
    cases = (f"<testcase><{tag}/></testcase>" for tag in ("system-out", "error", "skipped"))
    log.write_text(f"<testsuite>{''.join(cases)}</testsuite>")
    assert outcomes(log) == "passed failed skipped"


@pytest.mark.parametrize("name, text", [
    ("testlog.json", json.dumps({"name": "p", "result": "OK",
                                 "stdout": "1..1\n# no root\nnot ok 1 # SKIP t\n"})),
    ("junit.xml", '<testcase classname="p" name="t"><skipped message="no root"/></testcase>'),
])
def test_a_skip_says_why_above_the_last_line(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    script = '. "$0/results.sh"; { echo passed a; "$1" "$0/outcomes.py" "$2"; } >"$results"; tally'
    done = run("bash", "-c", script, ROOT / "scripts", sys.executable, tmp_path / name)
    assert done.stdout.splitlines() == ["skipped p: t (no root)", "1 passed, 0 failed"]


@pytest.mark.parametrize("command, last_line, status", [
    ("true", "1 passed, 0 failed", 0),
    ("false", "1 passed, 1 failed", 1),
])
def test_a_step_that_fails_without_a_result_is_counted(command, last_line, status):
    script = '. "$0"; echo passed a >>"$results"; phase step "$1"; tally'
    done = run("bash", "-c", script, ROOT / "scripts/results.sh", command, check=False)
    assert (done.stdout.splitlines()[-1], done.returncode) == (last_line, status)


def test_cases_take_turns_and_are_compared_round_by_round():
    clock = map(float, itertools.count(1))
    options = Options(quick=False, rounds=3, seconds=1, only="a|b", perf=None)
    a, b, c = interleave(options, dict.fromkeys("abc", lambda _: next(clock))).values()
    assert (a, b, c) == ([1, 4, 5], [2, 3, 6], [])
    assert str(a / b) == "0.833 (0.500 to 1.33)"
    assert math.isnan((a / c).median)


@pytest.mark.parametrize("value, verdict", [
    (0.95, "met"), (0.949, "**missed**"), (1.1, "**missed**"), (math.nan, "not run")])
def test_a_target_is_judged(value, verdict):
    assert Target("share", value, at_least=0.95, at_most=1).row()[-1] == verdict


def test_a_summary_shows_each_miss_beside_its_goal():
    report = Report([], [Target("Share, a", 0.9, at_least=0.8), Target("Share, b", 0.7, 0.8),
                         Target("Share, c", 0.7, at_least=0.5), Target("Lost", 0, at_most=0)],
                    headlines={"Mpps, 1,000 flows": 12.34})
    assert report.summary().splitlines() == [
        "- Mpps: 12.3 (1,000 flows)", "- Share, at least 0.8: 0.900 (a), **0.700, missed** (b)",
        "- Share, at least 0.5: 0.700 (c)", "- Lost, at most 0: 0"]


def page_with(machine, x, y):
    return "".join(f"{name}: <!-- bench:{name} -->\n{text}\n<!-- /bench:{name} -->"
                   for name, text in (("machine", f"Measured on {machine}."), ("x", x), ("y", y)))


@pytest.mark.parametrize("machine, other", [("A", "old"), ("B", "Not measured on this machine.")])
def test_the_page_keeps_only_one_machines_results(tmp_path, machine, other):
    page = tmp_path / "page.md"
    page.write_text(page_with("A", "old", "old"))
    write_result(page, machine, "x", r"new \1")
    with pytest.raises(LookupError):
        write_result(page, "C", "z", "newer")
    assert page.read_text() == page_with(machine, r"new \1", other)


def test_the_page_has_a_place_for_every_benchmark():
    marks = [name for name, _ in SECTION.findall((ROOT / "docs/performance.md").read_text())]
    assert marks == ["machine", *NAMES]


def test_every_route_change_changes_the_table_and_some_move_a_flow():
    table = dict.fromkeys(map(str, route_table()))
    flows = {prefix.host(1) for prefix in busy_prefixes()}
    batches = route_changes.batches()
    for request in itertools.islice(route_changes.requests(batches), 3 * len(batches)):
        _, verb, prefixes, via = json.loads(request)["command"]
        for prefix in prefixes.split(","):
            if verb == "add":
                assert prefix not in table
                table[prefix] = via
            else:
                assert table.pop(prefix) == via
    long = [ip_network(prefix) for prefix in batches[0][0].split(",") if int(prefix[-2:]) > 29]
    assert sum(not flows.isdisjoint(map(str, prefix)) for prefix in long) == route_changes.LIVE
