"""Overdispersion, random effects and smoothed indexes, from a frame to the fit."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import glmort as gm

from .harness import Bench, Work
from .populations import law, national, shape
from .table import Row

RANDOM_COHORT = "deaths ~ age + I(age^2) + year + random(cohort)"


def glmort_fit(model: gm.Model, frame: pd.DataFrame, answer: str) -> Work:
    def work() -> float:
        fit = model.fit(frame)
        if not fit.converged:
            raise RuntimeError(f"{model.name} did not converge, so its time means nothing.")
        return getattr(fit, answer)

    return work


def negative_binomial(bench: Bench) -> Iterator[Row]:
    label, frame = national(bench, (55, 89))
    # R's likelihood takes whole deaths, and its search for θ fails where θ is infinite.
    is_real = bench.data and not bench.quick
    noise = 1 if is_real else np.random.default_rng(1).gamma(1_000, 1e-3, len(frame))
    frame = frame.assign(deaths=np.round(frame.deaths * noise))
    r = partial(bench.r, peers="smoothing.R")
    for model, package, side in (
        (gm.APC(family="negative_binomial"), "MASS", "glm.nb_apc"),
        (gm.LeeCarter(family="negative_binomial"), "gnm", "gnm_negative_binomial"),
    ):
        ours = bench.python("glmort", glmort_fit, model, frame, "loglik")
        work = f"Negative binomial {model.name}, {label}"
        yield Row(work, ours, r(package, side, frame), faster=20, answer="log-likelihood")


def random_effects(bench: Bench) -> Iterator[Row]:
    label, frame = national(bench, (55, 89))
    work, r = f"A random cohort effect, {label}", partial(bench.r, peers="smoothing.R")
    ours = bench.python("glmort", glmort_fit, gm.Model(RANDOM_COHORT), frame, "deviance")
    # lme4 maximises the likelihood and not the restricted one, so it shrinks a little more.
    lme4 = r("lme4", "glmer_cohort", frame)
    yield Row(work, ours, lme4, faster=10, answer="deviance", tolerance=1e-2)
    yield Row(work, ours, r("mgcv", "gam_cohort", frame), answer="deviance", tolerance=1e-5)

    model, count = gm.Model("deaths ~ age + random(scheme)"), bench.size(5_000)
    many, few = (
        bench.python(name, glmort_fit, model, schemes(size), "deviance")
        for name, size in (("glmort", count), (f"itself, {count // 10:,} schemes", count // 10))
    )
    yield Row(f"A random effect of {count:,} schemes by 20 ages, synthetic", many, few, within=15)


def schemes(count: int) -> pd.DataFrame:
    random = np.random.default_rng(1)
    scheme, age = (grid.ravel() for grid in np.mgrid[:count, 60:80])
    exposure, ratio = random.uniform(10, 300, count), random.lognormal(0, 0.2, count)
    deaths = random.poisson((exposure * ratio)[scheme] * law(age))
    return pd.DataFrame(
        {"scheme": scheme, "age": age, "year": 2020, "deaths": deaths, "exposure": exposure[scheme]}
    )


def apci(bench: Bench) -> Iterator[Row]:
    label, frame = national(bench, (20, 100))
    recent = frame[frame.year > frame.year.max() - 41]
    work = f"Smoothed APCI, {label.replace(shape(frame), shape(recent))}"
    ours = bench.python("glmort", glmort_fit, gm.APCI(smoothing=(7, 9, 7, 7)), recent, "deviance")
    mgcv = bench.r("mgcv", "gam_apci", recent, peers="smoothing.R", slow=True)
    yield Row(work, ours, mgcv, faster=50, answer="deviance", tolerance=1e-7)


CASES = (negative_binomial, random_effects, apci)
