"""The speed benchmark at tiny sizes. It checks each row's output itself; no time is judged here."""

import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.speed.figures import Figure
from tests.support.process import require


@pytest.mark.skipif(sys.platform != "linux", reason="the benchmark needs Linux")
def test_the_smoke_form_runs_every_row_of_the_page(tmp_path):
    require("smbd")
    root = Path(__file__).parents[2]
    command = [sys.executable, "-m", "benchmarks.speed", "--smoke", "--folder", tmp_path]
    done = subprocess.run(command, cwd=root, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

    def targets(text):
        rows = [line.split("|") for line in text.splitlines() if line.startswith("| ")]
        return [row[5] for row in rows if len(row) == 8]

    assert targets(done.stdout) == targets((root / "docs" / "performance.md").read_text("utf-8"))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("figure", "line"),
    [
        (Figure("a", "ms", 0.003, 0.002, most=2), "| a | 3 ms | 2 ms | 1.50x | at most 2x | yes |"),
        (Figure("a", "ms", 0.005, 0.002, most=2), "| a | 5 ms | 2 ms | 2.50x | at most 2x | **no** |"),
        (
            Figure("a", "rows/s", 4, 10, least=0.5),
            "| a | 4 rows/s | 10 rows/s | 0.40x | at least 0.5x | **no** |",
        ),
        (Figure("a", "MB", 301e6, under=300e6), "| a | 301 MB |  |  | under 300 MB | **no** |"),
        (Figure("a", "rows", 1, under=0), "| a | 1 rows |  |  | none | **no** |"),
    ],
)
def test_a_figure_is_judged_by_its_target(figure, line):
    assert figure.line() == line
