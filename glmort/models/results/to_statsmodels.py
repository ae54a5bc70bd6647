"""A linear fit as a statsmodels result."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from glmort import limits
from glmort.errors import ModelError
from glmort.models.results import inference
from glmort.models.state import FitState
from glmort.solver.cholesky import pivoted


def to_statsmodels(state: FitState) -> Any:
    problem = state.problem
    design, sample, family = problem.design, problem.sample, state.family
    twin = family.statsmodels()
    obstacles = {
        "a mult term": bool(design.products),
        "a penalised smooth or a random effect": problem.smoother is not None,
        "the power form of exposure": twin is None and family.power,
        f"the {family.name} family with the {family.link.name} link": not (twin or family.power),
        "the covariance of a fit by amounts": sample.amounts is not None,
        "a restriction on the cohort trend": not problem.cohort_trend,
        "an estimator other than maximum likelihood": not state.spec.estimator.by_likelihood,
    }
    if found := [name for name, present in obstacles.items() if present]:
        raise ModelError(
            f"statsmodels' GLM cannot express {' or '.join(found)}. "
            "Use fit.interval(), fit.covariance and fit.predict() instead."
        )
    limits.check(
        "VALUES_IN_MEMORY", state.n_obs * design.size, "Values in a dense design", "Use fewer rows."
    )
    from statsmodels.genmod.generalized_linear_model import GLM

    typed = design.predictor(design.encoder)
    dense = pd.DataFrame(typed.linear.times(np.eye(design.size)), sample.rows.index, design.labels)
    offset, exposure = typed.offset, None
    deaths = pd.Series(sample.deaths, sample.rows.index, name=design.formula.response or "deaths")
    response = deaths
    if not family.bounded:
        exposure = sample.exposure
    elif sample.fraction is None:
        response = deaths.to_frame().assign(survivors=sample.exposure - sample.deaths)
    else:
        offset = np.log(sample.fraction) + (0 if offset is None else offset)
    model = GLM(
        response,
        dense.loc[:, _independent(state)],
        twin,
        offset=offset,
        exposure=exposure,
        var_weights=sample.weights,
    )
    return model.fit(
        tol=1e-10,
        rtol=1e-12,
        scale=inference.dispersion(state) if state.family.quasi else None,
    )


def _independent(state: FitState) -> np.ndarray:
    """Mark a full-rank set of columns, dropping first those that identification holds at zero."""
    problem = state.problem
    information = problem.predictor.linear.gram(np.ones(state.n_obs))
    null = problem.conditioning.typed(pivoted(information).null_space())
    null = np.linalg.qr(null * problem.column_scales[:, None])[0]
    kept = np.ones(problem.design.size, dtype=bool)
    for _ in range(null.shape[1]):
        involved = np.linalg.norm(null, axis=1)
        position = (involved * np.where(state.estimate.coefficients == 0, 1e4, 1)).argmax()
        direction = null[position] / involved[position]
        null = null - np.outer(null @ direction, direction)
        kept[position] = False
    return kept
