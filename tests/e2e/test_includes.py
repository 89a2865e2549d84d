"""CI's check that includes run one way."""

import sys

import pytest

from support.process import run
from support.swerve import ROOT


def check(folder, source, include):
    for name in ("util", "stages", "sim", "runtime", "protocols/bfd", "protocols/messages"):
        (folder / name).mkdir(parents=True)
        (folder / name / "a.h").touch()
    (folder / source).mkdir(exist_ok=True)
    (folder / source / "b.c").write_text(f"#include <stdint.h>\n#include {include}\n")
    return run(sys.executable, ROOT / "scripts/check_includes.py", folder, check=False)


@pytest.mark.parametrize("source, include", [
    ("stages", '"util/a.h"'),
    ("stages", '"stages/a.h"'),
    ("protocols/gray", '"protocols/messages/a.h"'),
    ("runtime", '"protocols/bfd/a.h"'),
])
def test_an_include_may_run_downwards(tmp_path, source, include):
    assert check(tmp_path, source, include).returncode == 0


@pytest.mark.parametrize("source, include, complaint", [
    ("util", '"stages/a.h"', "b.c:2: 'util' may not include 'stages'"),
    ("util", "<stages/a.h>", "'util' may not include 'stages'"),
    ("util", '"../stages/a.h"', "'util' may not include 'stages'"),
    ("sim", '"runtime/a.h"', "'sim' may not include 'runtime'"),
    ("protocols/gray", '"protocols/bfd/a.h"', "may not include 'protocols/bfd'"),
    ("protocols/messages", '"protocols/bfd/a.h"', "may not include 'protocols/bfd'"),
    ("extras", '"util/a.h"', "'extras' has no place"),
])
def test_a_wrong_include_is_named(tmp_path, source, include, complaint):
    done = check(tmp_path, source, include)
    assert done.returncode == 1
    assert complaint in done.stderr
