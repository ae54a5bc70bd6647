"""Logistic regression on person-periods, and selection among its terms."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

import glmort as gm

from .harness import Bench, Work
from .table import GIGABYTE, Row

# Five of the twelve are factors, which makes 47 coefficients.
COVARIATES = [
    *("age", "year", "bmi", "log_sum_insured", "riders", "commission", "distance"),
    *("sex", "smoker", "occupation", "region", "channel"),
]
FORMULA = f"died ~ {' + '.join(COVARIATES)}"
SMALL_FORMULA = "died ~ age + sex + smoker + occupation + bmi + riders + distance + age:sex"
FLCHAIN_FORMULA = (
    "died ~ age + sex + duration + log(kappa) + log(flc_lambda) + factor(flc_group)"
    " + creatinine + mgus + factor(sample_year) + age:sex + age:duration"
)


def synthetic_periods(rows: int) -> pd.DataFrame:
    """Exactly so many rows, with the exposure that each was scheduled to have."""
    # A life has a little over ten rows on average.
    periods = gm.datasets.simulated_records(rows // 10, seed=1).person_periods(end="2019-12-31")
    periods = periods.iloc[:rows]
    return periods[["died", *COVARIATES]].assign(exposure=periods.scheduled_exposure)


def glmort_fit(frame: pd.DataFrame) -> Work:
    logistic = gm.Logistic
    return lambda: logistic(FORMULA).fit(frame).deviance


def glum_fit(frame: pd.DataFrame) -> Work:
    from glum import GeneralizedLinearRegressor

    covariates, offset = frame[COVARIATES], np.log(frame.exposure)

    def work() -> Work:
        # At its default of 1e-4 it can stop a step short of the optimum.
        model = GeneralizedLinearRegressor(
            family="binomial", alpha=0, drop_first=True, gradient_tol=1e-5
        ).fit(covariates, frame.died, offset=offset)

        def deviance() -> float:
            p = model.predict(covariates, offset=offset)
            return -2 * np.log(np.where(frame.died, p, 1 - p)).sum()

        return deviance

    return work


def glmort_selection(frame: pd.DataFrame, formula: str) -> Work:
    select = gm.stepwise

    def work() -> tuple[float, float]:
        fit = select(gm.Logistic(formula), frame, direction="backward").fit
        return fit.deviance, fit.n_params

    return work


def logistic(bench: Bench) -> Iterator[Row]:
    large = synthetic_periods(200_000 if bench.quick else 2_900_000)
    work = f"Logistic, {len(large):,} rows, 12 covariates, synthetic"
    ours, glum = bench.python("glmort", glmort_fit, large), bench.peer("glum", glum_fit, large)
    yield Row(work, ours, glum, faster=1.5, added_under=GIGABYTE, answer="deviance")

    # R's glm needs about 3 kB a row, so it runs at a tenth of the size only.
    small = large.iloc[: len(large) // 10].copy()
    tenth = bench.python(f"itself, {len(small):,} rows", glmort_fit, small)
    yield Row(work, ours, tenth, within=15)
    for peer in (
        bench.peer("glum", glum_fit, small),
        bench.r("stats", "glm_logistic", small, FORMULA, slow=True),
    ):
        work = f"Logistic, {len(small):,} rows, 12 covariates, synthetic"
        yield Row(work, tenth, peer, answer="deviance")

    yield Row(
        f"Backward selection, {len(large):,} rows, 12 covariates, synthetic",
        bench.python("glmort", glmort_selection, large, FORMULA),
        replace(glum, name="one glum fit"),
        within=15,
    )


def stepwise(bench: Bench) -> Iterator[Row]:
    if bench.data and not bench.quick:
        source, formula = "flchain", FLCHAIN_FORMULA
        frame = pd.read_csv(bench.data / "data" / "external" / "records" / "flchain_years.csv")
    else:
        source, formula = "synthetic", SMALL_FORMULA
        frame = synthetic_periods(20_000 if bench.quick else 70_000)
    yield Row(
        f"Backward selection, {len(frame):,} rows, {source}",
        bench.python("glmort", glmort_selection, frame, formula),
        bench.r("stats", "step_backward", frame, formula, slow=True),
        faster=20,
        answer="deviance and size of the chosen model",
    )


CASES = (logistic, stepwise)
