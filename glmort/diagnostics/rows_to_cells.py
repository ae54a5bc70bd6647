"""Individual rows gathered into cells, on which the tests of cells can run.

Refitting millions of rows hundreds of times is out of reach, yet a test that ignores estimation
rejects too seldom. Seen from the cells, estimation mostly moves the level of mortality and its
course along the time scales in the formula. So simulated cells are refitted by a small logistic
regression with just those terms, on top of the fitted probabilities.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy  # It loads each of its parts on first use.

from glmort.arrays import Floats
from glmort.diagnostics.coordinates import time_scales
from glmort.diagnostics.observations import Observations, Refit
from glmort.diagnostics.ratios import whole_years
from glmort.diagnostics.residual import ratio
from glmort.diagnostics.simulation import reproduces
from glmort.solver.families import family_named

_MOST_NEWTON_STEPS = 40
_LONGEST_STEP = 2.0


def by_age_and_year(rows: Observations) -> Observations | None:
    """The rows in cells of whole age, and of year if there is one. None without ages."""
    scales = time_scales(rows.frame)
    if "age" not in scales:
        return None
    cells = _gathered(rows, [whole_years(scales[name]) for name in scales if name != "cohort"])
    terms = []
    for name, values in time_scales(cells.frame).items():
        if name in rows.covariates:
            levels = np.unique(values, return_inverse=True)[1]
            is_factor = reproduces(levels, cells.deaths, cells.expected)
            terms.append(_indicators(levels) if is_factor else _centred(values.to_numpy()))
    return _with_estimation(rows, cells, terms)


def by_risk(rows: Observations, groups: int) -> Observations:
    """The rows in groups of equal size by fitted probability. Tied rows stay together."""
    edges = np.quantile(rows.expected, np.linspace(0, 1, groups + 1)[1:-1])
    ranks = np.searchsorted(edges, rows.expected)
    numbers = np.cumsum(np.bincount(ranks) > 0)[ranks]
    cells = _gathered(rows, [pd.Series(numbers, name="risk_group")])
    return _with_estimation(rows, cells, [_centred(_log_odds(cells))])


def _gathered(rows: Observations, keys: list[pd.Series]) -> Observations:
    parts = {
        "rows": rows.exposure,
        "years": rows.rate_base,
        "deaths": rows.deaths,
        "expected": rows.expected,
        "squares": rows.expected**2,
    }
    weighted = pd.DataFrame({name: rows.weighted(part) for name, part in parts.items()}, copy=False)
    sums = weighted.groupby(keys).sum()
    deaths, expected = sums["deaths"].to_numpy(), sums["expected"].to_numpy()
    # Unequal chances vary less than equal ones. This many equal trials have the same variance.
    trials = ratio(expected**2, sums["squares"].to_numpy(), 1.0)
    return Observations(
        frame=sums.index.to_frame(index=False).assign(rows=sums["rows"].to_numpy()),
        deaths=deaths,
        expected=expected,
        exposure=np.maximum(trials, deaths),
        family=family_named("binomial"),
        name=rows.name,
        years_lived=sums["years"].to_numpy(),
    )


def _with_estimation(rows: Observations, cells: Observations, terms: list[Any]) -> Observations:
    if rows.n_params == 0:
        return cells
    level = np.zeros(len(cells.deaths), dtype=np.intp)
    # Without a term that frees the level, the totals differ, and that is for the tests to judge.
    gap = abs(cells.deaths.sum() - cells.expected.sum())
    if gap < 0.5 * np.sqrt(cells.expected.sum()):
        terms = [_indicators(level).toarray(), *terms]
    if not terms:
        return cells
    if any(scipy.sparse.issparse(term) for term in terms):
        design = scipy.sparse.hstack([scipy.sparse.csr_array(term) for term in terms], format="csr")
    else:
        design = np.hstack(terms)
    rank = np.linalg.matrix_rank(_information(design, np.ones(len(level))), hermitian=True)
    return replace(cells, n_params=min(int(rank), rows.n_params), refit=_refitter(cells, design))


def _refitter(cells: Observations, design: Any) -> Refit:
    """Newton's method for a logistic regression on `design`, offset by the fitted log odds."""
    offset, ridge = _log_odds(cells), np.eye(design.shape[1])

    def refit(deaths: Floats) -> Floats:
        log_odds = offset
        for _ in range(_MOST_NEWTON_STEPS):
            chances = scipy.special.expit(log_odds)
            expected = cells.exposure * chances
            score = design.T @ (deaths - expected)
            information = _information(design, expected * (1 - chances))
            # The ridge lets terms overlap, as factors of age and of year do.
            step = np.linalg.solve(information + 1e-10 * (1 + information.max()) * ridge, score)
            if score @ step < 1e-6:
                return expected
            move = design @ step
            log_odds = log_odds + move / max(1.0, np.abs(move).max() / _LONGEST_STEP)
        return np.full(len(deaths), np.nan)

    return lambda deaths: [refit(each) for each in deaths]


def _information(design: Any, weights: Floats) -> Floats:
    product = design.T @ (design * weights[:, None])
    return product.toarray() if scipy.sparse.issparse(product) else product


def _log_odds(cells: Observations) -> Floats:
    return scipy.special.logit(np.clip(cells.expected / cells.exposure, 1e-15, 1 - 1e-15))


def _indicators(levels: Floats) -> Any:
    return scipy.sparse.csr_array((np.ones(len(levels)), (np.arange(len(levels)), levels)))


def _centred(values: Floats) -> Floats:
    return ((values - values.mean()) / (values.std() or 1.0))[:, None]
