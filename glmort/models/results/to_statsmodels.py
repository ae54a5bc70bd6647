"""A linear fit as a statsmodels result."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from glmort import limits
from glmort.errors import ModelError
from glmort.solver.cholesky import pivoted

if TYPE_CHECKING:
    from glmort.models.fit import Fit


def to_statsmodels(fit: Fit) -> Any:
    problem = fit._problem
    design, sample, family = problem.design, problem.sample, problem.family
    obstacles = {
        "a mult term": bool(design.products),
        "a penalised smooth": problem.smoother is not None,
        "Makeham's constant": family.link == "makeham",
        "the power form of exposure": family.power and family.link == "logit",
        "a restriction on the cohort trend": problem.restrictions is not None,
        "an estimator other than maximum likelihood": not fit.model._by_likelihood,
    }
    if found := [name for name, present in obstacles.items() if present]:
        raise ModelError(
            f"statsmodels' GLM cannot express {' or '.join(found)}. "
            "Use fit.interval(), fit.covariance and fit.predict() instead."
        )
    limits.check(
        "VALUES_IN_MEMORY", fit.n_obs * design.size, "Values in a dense design", "Use fewer rows."
    )
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    typed = design.predictor(design.encoder)
    dense = pd.DataFrame(typed.linear.times(np.eye(design.size)), sample.rows.index, design.labels)
    offset, exposure = typed.offset, None
    deaths = pd.Series(sample.deaths, sample.rows.index, name=design.formula.response or "deaths")
    if family.name == "poisson":
        response, distribution = deaths, families.Poisson()
        exposure = sample.exposure
    else:
        link = families.links.Logit() if family.link == "logit" else families.links.CLogLog()
        response, distribution = deaths, families.Binomial(link)
        if sample.fraction is None:
            response = deaths.to_frame().assign(survivors=sample.exposure - sample.deaths)
        else:
            offset = np.log(sample.fraction) + (0 if offset is None else offset)
    model = GLM(
        response,
        dense.loc[:, _independent(fit)],
        distribution,
        offset=offset,
        exposure=exposure,
        var_weights=sample.weights,
    )
    return model.fit(
        tol=1e-10,
        rtol=1e-12,
        scale=fit.dispersion if fit.model.family.startswith("quasi") else None,
    )


def _independent(fit: Fit) -> np.ndarray:
    """Mark a full-rank set of columns, dropping first those that identification holds at zero."""
    problem = fit._problem
    information = problem.predictor.linear.gram(np.ones(fit.n_obs))
    null = problem.conditioning.typed(pivoted(information).null_space(information))
    null = np.linalg.qr(null * problem.column_scales[:, None])[0]
    kept = np.ones(problem.design.size, dtype=bool)
    for _ in range(null.shape[1]):
        involved = np.linalg.norm(null, axis=1)
        position = (involved * np.where(fit._estimate.coefficients == 0, 1e4, 1)).argmax()
        direction = null[position] / involved[position]
        null = null - np.outer(null @ direction, direction)
        kept[position] = False
    return kept
