"""docs/guarantees.md against the tests and the soak."""

import re
import subprocess
import sys

from benchmarks.soak.__main__ import SCENARIOS
from tests.support.manual import ROOT, code, prose, rows
from tests.support.process import require

PAGE = ROOT / "docs/guarantees.md"


def test_every_test_on_the_page_exists():
    named, file = [], None
    for path, name in re.findall(r"`([\w/.]*)::(test_\w+)`", prose(PAGE)):
        file = path or file
        named.append((file, name))
    assert len(named) == prose(PAGE).count("::test_") > 0
    assert not [
        each for each in named if f"def {each[1]}(" not in (ROOT / "tests" / each[0]).read_text("utf-8")
    ]


def test_every_guarantee_names_a_test():
    tests = [cells[2] for cells in rows(PAGE, "Flow")] + [cells[1] for cells in rows(PAGE, "Guarantee")]
    assert all("::test_" in cell for cell in tests)


def test_the_page_lists_the_scenarios_of_the_soak():
    assert [code(cells[0])[0] for cells in rows(PAGE, "Scenario")] == list(SCENARIOS)


def test_a_scenario_of_the_soak_runs():
    require("smbd")
    command = [sys.executable, "-m", "benchmarks.soak", "buffer"]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert (result.returncode, result.stdout.split()[:2]) == (0, ["buffer", "ok"]), result
