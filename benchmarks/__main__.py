"""Time glmort beside each peer that is installed, and print a Markdown table."""

import argparse
import os
import sys
import tempfile
from pathlib import Path

from . import (
    accuracy,
    age_groups,
    exact_ages,
    experience,
    first_release,
    fitting,
    logistic,
    one_year,
    parallel,
    portfolios,
    projection,
    records,
    scaling,
    smoothing,
    startup,
    valuation,
)
from .harness import Bench
from .table import HEADER, LEGEND, Row, environment

CASES = {
    case.__name__.replace("_", "-"): case
    for group in (
        fitting,
        smoothing,
        scaling,
        projection,
        one_year,
        logistic,
        records,
        experience,
        valuation,
        exact_ages,
        parallel,
        startup,
        first_release,
    )
    for case in group.CASES
}
SCORES = {
    "accuracy": accuracy.lines,
    "portfolio-accuracy": portfolios.lines,
    "age-groups": age_groups.lines,
}


def main(arguments: list[str] | None = None) -> int:
    """Return 1 if a side crashed or two answers differ. A missed target is only reported."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "cases",
        nargs="*",
        metavar="CASE",
        help=f"any of {', '.join(CASES)}; by default all. Or one of {', '.join(SCORES)}, "
        "which score forecasts",
    )
    parser.add_argument(
        "--data",
        metavar="FOLDER",
        type=Path,
        default=os.environ.get("GLMORT_TEST_DATA") or None,
        help="the folder that holds data/ and reference/; by default GLMORT_TEST_DATA, "
        "and without it bundled and synthetic data",
    )
    parser.add_argument(
        "--quick", action="store_true", help="small sizes, one run each and no targets"
    )
    parser.add_argument(
        "--skip-slow",
        action="store_true",
        help="leave out the R peers that take many seconds a run",
    )
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.cases if name not in (*CASES, *SCORES)]:
        parser.error(f"no case is named {', '.join(unknown)}. Choose from {', '.join(CASES)}.")
    if options.data and not all((options.data / part).is_dir() for part in ("data", "reference")):
        parser.error(f"{options.data} does not hold the folders data/ and reference/.")

    if scored := [name for name in options.cases if name in SCORES]:
        if len(options.cases) > 1:
            parser.error(f"{scored[0]} prints tables of its own. Run it alone.")
        for line in SCORES[scored[0]](options.data, options.quick):
            print(line, flush=True)
        return 0

    faulty = False
    print(HEADER)
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(Path(scratch), options.data, options.quick, not options.skip_slow)
        for name in options.cases or CASES:
            for row in map(Row.timed, CASES[name](bench)):
                print(row.markdown(targets=not options.quick), flush=True)
                faulty |= row.faulty
    print(f"\n{LEGEND}\n\n{environment()}")
    return int(faulty)


if __name__ == "__main__":
    sys.exit(main())
