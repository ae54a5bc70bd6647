"""Fits to cells, from a frame to the deviance."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import glmort as gm

from .harness import Bench, Measurement, Work
from .populations import both_sexes, clipped, cohort_cases, law, national, shape, synthetic
from .table import Row

CLIPPED = 3
COHORT_MODELS = ("APC", "M6", "M7", "M8", "Plat", "RenshawHaberman")
POSITIONING = ("SMR", "Brass", "PoissonPositioning", "LocalLikelihood")
OTHER_MODELS = ("LeeCarter", "CBD", "LiLee", "Gompertz", "Makeham", "Weibull")
STATSMODELS = {
    "CBD": "q ~ 0 + C(year) + C(year):x",
    "APC": "deaths ~ C(age) + C(year) + C(cohort)",
    "M7": "q ~ 0 + C(year) + C(year):x + C(year):I(x**2) + C(cohort)",
}
R_LAWS = {"Gompertz": "deaths ~ age", "Weibull": "deaths ~ log(age + 0.5)"}


def clipping(model: str) -> int:
    return CLIPPED if model in COHORT_MODELS else 0


def glmort_fit(frame: pd.DataFrame, model: str) -> Work:
    ages = np.arange(111)
    reference = [gm.LifeTable.from_m(pd.Series(law(ages), ages))] if model in POSITIONING else []
    named = getattr(gm, model)

    def work() -> float:
        fit = named(*reference).fit(frame, clip_cohorts=clipping(model))
        if not fit.converged:
            raise RuntimeError(f"{model} did not converge, so its time means nothing.")
        return fit.deviance

    return work


def glmort_cohort_fits(frames: list[pd.DataFrame]) -> Work:
    model = gm.RenshawHaberman()

    def work() -> list[tuple[float, bool]]:
        fits = (model.fit(frame, clip_cohorts=CLIPPED) for frame in frames)
        return [(fit.deviance, fit.converged) for fit in fits]

    return work


def pystmomo_lee_carter(frame: pd.DataFrame) -> Work:
    """The work of fitting, which returns pystmomo's fit."""
    import pystmomo

    deaths, exposure = (
        frame.pivot(index="age", columns="year", values=name).astype(float)
        for name in ("deaths", "exposure")
    )
    inputs = [np.asarray(part) for part in (deaths, exposure, deaths.index, deaths.columns)]
    # Without weights it would leave out the corner cells.
    return lambda: pystmomo.lc().fit(*inputs, wxt=np.ones(deaths.shape))


def pystmomo_fit(frame: pd.DataFrame) -> Work:
    fit = pystmomo_lee_carter(frame)
    return lambda: fit().deviance


def statsmodels_fit(frame: pd.DataFrame, model: str) -> Work:
    import statsmodels.api as sm

    initial = frame.exposure + frame.deaths / 2
    cells = frame.assign(
        cohort=frame.year - frame.age, x=frame.age - frame.age.mean(), q=frame.deaths / initial
    )
    options: dict[str, Any] = {"family": sm.families.Binomial(), "var_weights": initial}
    if model == "APC":
        options = {"family": sm.families.Poisson(), "exposure": frame.exposure}
    return lambda: sm.GLM.from_formula(STATSMODELS[model], cells, **options).fit().deviance


def lee_carter(bench: Bench) -> Iterator[Row]:
    label, frame = national(bench, (0, 100))
    work = f"Lee-Carter, {label}"
    ours = bench.python("glmort", glmort_fit, frame, "LeeCarter")
    gnm = bench.r("gnm", "gnm_model", frame, "LeeCarter")
    yield Row(work, ours, gnm, faster=50, answer="deviance")
    pystmomo = bench.peer("pystmomo", pystmomo_fit, frame)
    # It stops once the deviance changes by less than 1e-6 of itself.
    yield Row(work, ours, pystmomo, faster=7, answer="deviance", tolerance=1e-6)


def linear(bench: Bench) -> Iterator[Row]:
    label, frame = national(bench, (55, 89))
    for model in STATSMODELS:
        work, cells = f"{model}, {label}", clipped(frame, clipping(model))
        ours = bench.python("glmort", glmort_fit, frame, model)
        gnm = bench.r("gnm", "gnm_model", cells, model)
        yield Row(work, ours, gnm, faster=8, answer="deviance")
        statsmodels = bench.peer("statsmodels", statsmodels_fit, cells, model)
        yield Row(work, ours, statsmodels, answer="deviance")


def renshaw_haberman(bench: Bench) -> Iterator[Row]:
    label, frames = cohort_cases(bench)
    ours = bench.python("glmort", glmort_cohort_fits, frames)
    cells = pd.concat(clipped(frame, CLIPPED).assign(case=i) for i, frame in enumerate(frames))
    gnm = bench.r("gnm", "gnm_renshaw_haberman", cells, slow=True)
    yield Row(f"Renshaw-Haberman, {label}", ours, gnm, faster=10, verdict=_never_worse(ours, gnm))


def _never_worse(ours: Measurement, gnm: Measurement) -> tuple[bool, str] | None:
    """The likelihood has several optima, so a lower deviance than gnm's is right too."""
    if not ours.times:
        return None
    deviance, converged = np.reshape(ours.answer, (-1, 2)).T
    right, detail = converged.all(), f"glmort fails on {sum(converged == 0)}"
    if gnm.times:
        gnm_deviance, gnm_converged = np.reshape(gnm.answer, (-1, 2)).T
        gap = deviance - gnm_deviance
        right &= not any(gap > 0.01)
        detail += (
            f" and gnm on {sum(gnm_converged == 0)}; glmort's deviance is within 0.01 on "
            f"{sum(abs(gap) <= 0.01)}, lower on {sum(gap < -0.01)} and higher on {sum(gap > 0.01)}"
        )
    return bool(right), detail


def at_two_sizes(bench: Bench) -> Iterator[tuple[str, pd.DataFrame, pd.DataFrame]]:
    """Every named model of cells, with synthetic data of the usual size and of ten times that."""
    sizes = [((55, 89), 51), ((0, 99), 179)]
    if bench.quick:
        sizes = [((55, 74), 15), ((50, 89), 30)]
    for model in (*OTHER_MODELS, *COHORT_MODELS, *POSITIONING):
        population = both_sexes if model == "LiLee" else synthetic
        yield model, population(*sizes[0]), population(*sizes[1])


def ten_times(bench: Bench) -> Iterator[Row]:
    """`Logistic` has its two sizes in its own case."""
    for model, usual, large in at_two_sizes(bench):
        work = f"{model}, {shape(large)}, synthetic"
        ours = bench.python("glmort", glmort_fit, large, model)
        yield Row(work, ours, bench.python(f"itself, {shape(usual)}", glmort_fit, usual, model))
        if model == "LeeCarter":
            pystmomo = bench.peer("pystmomo", pystmomo_fit, large)
            yield Row(work, ours, pystmomo, answer="deviance", tolerance=1e-6)
        elif model == "CBD":
            yield Row(
                work, ours, bench.r("gnm", "gnm_model", large, model, slow=True), answer="deviance"
            )
        elif model in R_LAWS:
            glm = bench.r("stats", "glm_poisson", large, R_LAWS[model])
            yield Row(work, ours, glm, answer="deviance")


CASES = (lee_carter, linear, renshaw_haberman, ten_times)
