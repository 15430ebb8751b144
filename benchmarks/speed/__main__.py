"""python -m benchmarks.speed [--smoke] [--folder DIR] [ROW ...]"""

import argparse
import sys
import tempfile
from pathlib import Path

from benchmarks.speed import answers, collecting, inputs, lenses, limits, plant
from benchmarks.speed.figures import Trial, hardware, heading

TABLES = {
    heading("fbc", "Floor"): [
        answers.connect,
        answers.smb,
        collecting.collect,
        lenses.reading,
        lenses.lds,
        plant.responders,
        plant.idle,
        answers.crowded,
        limits.start,
    ],
    heading("Past the limit", "Small input"): [limits.limits],
    heading("Ten times", "Once"): [inputs.growth],
}
ROWS = [row.__name__ for rows in TABLES.values() for row in rows]


def main() -> int:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.speed",
        description="Measure fbc beside its floors, and print the tables of docs/performance.md.",
        epilog="The exit status is 1 if an output is wrong, and 3 if a target is missed.",
    )
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)}; by default all")
    parser.add_argument(
        "--smoke", action="store_true", help="tiny sizes: checks the outputs, not the targets"
    )
    parser.add_argument("--folder", type=Path, help="where to work; by default in the temporary folder")
    options = parser.parse_args()
    if unknown := [name for name in options.rows if name not in ROWS]:
        parser.error(f"there is no row {unknown[0]}; choose from {', '.join(ROWS)}")
    if sys.platform != "linux":
        parser.error("the measurements need Linux")
    missed = False
    with tempfile.TemporaryDirectory(prefix="fbc-speed-", dir=options.folder) as scratch:
        home = Path(scratch).resolve()
        print(hardware(home))
        for title, rows in TABLES.items():
            if chosen := [row for row in rows if row.__name__ in (options.rows or ROWS)]:
                print(f"\n{title}")
            for row in chosen:
                (home / row.__name__).mkdir()
                for figure in row(Trial(home / row.__name__, options.smoke)):
                    print(figure.line(), flush=True)
                    missed |= figure.verdict[1] is False
    return 3 if missed and not options.smoke else 0


if __name__ == "__main__":
    sys.exit(main())
