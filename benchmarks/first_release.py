"""Each kind of work that the first release timed, beside that release, to show any slowing."""

from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from . import fitting, logistic, projection, records, valuation
from .harness import Bench, Work
from .populations import national, shape
from .table import Row

# Two timings of the same code can differ by this much.
NOISE = 1.1


def each_fit(frames: dict[str, pd.DataFrame]) -> Work:
    fits = [fitting.glmort_fit(frame, model) for model, frame in frames.items()]
    return lambda: [fit() for fit in fits]


def first_release(bench: Bench) -> Iterator[Row]:
    def row(work: str, answer: str, side: Callable[..., Work], *inputs: Any) -> Row:
        sides = bench.python("glmort", side, *inputs), bench.released(side, *inputs)
        return Row(work, *sides, within=NOISE, answer=answer)

    models, *sizes = zip(*fitting.at_two_sizes(bench), strict=True)
    for frames in sizes:
        work = f"{len(models)} named models in turn, {shape(frames[0])}, synthetic"
        yield row(work, "deviances", each_fit, dict(zip(models, frames, strict=True)))

    (label, cells), n = national(bench, (0, 100)), bench.size(200)
    work = f"{n} bootstrap replicates, {label}"
    yield row(work, "spread of the period index", projection.glmort_bootstrap, cells, n)
    n = bench.size(5_000)
    work = f"{n:,} scenarios, all rates built, {label}"
    yield row(work, "mean rate", projection.glmort_rates, cells, n)
    work = f"{n:,} scenarios through closure to an annuity, {label}"
    yield row(work, "mean value", projection.glmort_annuities, cells, n)

    periods = logistic.synthetic_periods(20_000 if bench.quick else 290_000)
    label = f"{len(periods):,} rows, synthetic"
    yield row(f"Logistic, {label}", "deviance", logistic.glmort_fit, periods)
    work, answer = f"Backward selection, {label}", "deviance and size of the chosen model"
    yield row(work, answer, logistic.glmort_selection, periods, logistic.SMALL_FORMULA)

    lives = records.synthetic_lives(bench.size(275_000))
    for name, side in ("cells", records.glmort_cells), ("person_periods", records.glmort_periods):
        work = f"`{name}`, {len(lives):,} lives, synthetic"
        yield row(work, "total deaths and exposure", side, lives)

    n = bench.size(1_000_000)
    work, answer = f"{n:,} temporary annuities, synthetic", "total and spread of the values"
    yield row(work, answer, valuation.glmort_annuities, *valuation.synthetic_policies(n))
    book, n = valuation.synthetic_book(bench.size(37_400)), bench.size(1_000)
    work = f"Liability of {len(book):,} synthetic lives over {n:,} scenarios"
    yield row(work, "value at risk", valuation.glmort_liability, book, n)


CASES = (first_release,)
