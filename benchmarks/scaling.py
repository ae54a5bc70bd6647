"""Models whose dense solve is cubic: Li-Lee in its populations, and a surface in its cells."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import glmort as gm

from .harness import Bench, Measurement, Work
from .populations import CELLS, shape, synthetic
from .table import GIGABYTE, Row

SURFACE = "deaths ~ smooth(age, year, method='whittaker')"
# Times a column of ones, it is the same model, which the solver no longer sees to be banded.
DENSE_SURFACE = f"{SURFACE}:I(1 + 0 * age) - 1"


def converged(fit: gm.Fit) -> gm.Fit:
    if not fit.converged:
        raise RuntimeError("The fit did not converge, so its time means nothing.")
    return fit


def li_lee_fit(frame: pd.DataFrame) -> Work:
    model = gm.LiLee(by="population")

    def work() -> tuple[float, float]:
        fit = converged(model.fit(frame))
        return fit.deviance, fit.n_params

    return work


def li_lee_bootstrap(frame: pd.DataFrame, n: int) -> Work:
    fit = gm.LiLee(by="population").fit(frame)

    def work() -> Work:
        replicates = fit.bootstrap(n, seed=1)
        # The first release turned some replicates' products over, which changes signs alone.
        return lambda: replicates.params.abs().std().sum()

    return work


def surface_fit(frame: pd.DataFrame, formula: str) -> Work:
    model = gm.Model(formula)

    def work() -> Work:
        fit = converged(model.fit(frame))
        return lambda: (fit.deviance, fit.n_params, *fit.predict_interval()["std_error"])

    return work


def surface_imbalance(frame: pd.DataFrame) -> Work:
    """Answers with the worst cell's miss of the penalised equations, in standard deviations."""
    model = gm.Model(SURFACE)

    def imbalance(fit: gm.Fit) -> float:
        cells = frame.assign(eta=fit.predict(kind="link"))
        eta, deaths, exposure = (
            cells.pivot(index="age", columns="year", values=name).to_numpy()
            for name in ("eta", "deaths", "exposure")
        )
        by_age, by_year = (np.diff(np.eye(size), 2, axis=0) for size in eta.shape)
        down, across = fit.details
        force = down * by_age.T @ by_age @ eta + across * eta @ by_year.T @ by_year
        expected = exposure * np.exp(eta)
        return np.abs((deaths - expected - force) / np.sqrt(expected)).max()

    def work() -> Work:
        fit = converged(model.fit(frame))
        return lambda: imbalance(fit)

    return work


def populations(bench: Bench) -> tuple[str, pd.DataFrame]:
    """A label, and 22 populations at ages 0 to 90 in 48 years."""
    if bench.data and not bench.quick:
        frame = pd.read_csv(bench.data / "data" / "external" / "countries.csv.gz")
        frame = frame.query("age <= 90 and 1970 <= year <= 2017")
        return "real", frame[CELLS].assign(population=frame.country + " " + frame.sex)
    size = ((60, 79), 15) if bench.quick else ((0, 90), 48)
    frames = (synthetic(*size, seed).assign(population=str(seed)) for seed in range(22))
    return "synthetic", pd.concat(frames, ignore_index=True)


def li_lee(bench: Bench) -> Iterator[Row]:
    source, many = populations(bench)
    few = many[many.population.isin(many.population.unique()[:4])]
    label = f"{source} populations of {shape(many)}"
    work, ours = f"Li-Lee, 22 {label}", bench.python("glmort", li_lee_fit, many)
    smaller = bench.python("itself, 4 populations", li_lee_fit, few)
    yield Row(work, ours, smaller, within=8, peak_under=GIGABYTE)
    yield Row(work, ours, bench.released(li_lee_fit, many), answer="deviance and rank")
    n = 3 if bench.quick else 50
    yield Row(
        f"{n} bootstrap replicates of Li-Lee, 4 {label}",
        bench.python("glmort", li_lee_bootstrap, few, n),
        bench.released(li_lee_bootstrap, few, n),
        answer="spread of the coefficients, signs aside",
        tolerance=1e-6,
    )


def whittaker(bench: Bench) -> Iterator[Row]:
    sizes = [((70, 79), 8), ((50, 89), 20)] if bench.quick else [((55, 89), 20), ((0, 99), 70)]
    small, large = (synthetic(*size) for size in sizes)
    ours = bench.python("glmort", surface_imbalance, large)
    yield Row(
        f"A Whittaker surface with chosen weights, {len(large):,} synthetic cells",
        ours,
        bench.python(f"itself, {len(small):,} cells", surface_imbalance, small),
        within=30,
        verdict=_is_balanced(ours),
    )
    yield Row(
        f"A Whittaker surface with chosen weights, {len(small):,} synthetic cells",
        bench.python("glmort", surface_fit, small, SURFACE),
        bench.python("its dense solve", surface_fit, small, DENSE_SURFACE),
        answer="deviance, degrees of freedom and standard errors",
        # Each search for the weights ends once its gradient is under 1e-4.
        tolerance=1e-4,
    )


def _is_balanced(side: Measurement) -> tuple[bool, str] | None:
    if not side.times:
        return None
    return side.answer[0] < 1e-6, f"solves its penalised equations ({side.answer[0]:.0e})"


CASES = (li_lee, whittaker)
