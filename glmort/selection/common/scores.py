"""The one scale on which all models are scored: deaths are Poisson with mean E m."""

import numpy as np
import pandas as pd
from scipy.special import gammaln, xlogy

from glmort.errors import name_some
from glmort.models import spec_of
from glmort.selection.common.fit_all import CommonFits
from glmort.solver.families import poisson_deviances

_FIGURES = ("n_params", "deviance", "loglik", "aic", "bic", "dispersion")


def fit_scores(common: CommonFits) -> pd.DataFrame:
    """A row per model. `excess` is Pearson's χ² above its mean, in standard deviations."""
    cells, weights = common.study.cells[common.used], common.weights[common.used]
    deaths, exposure = cells["deaths"].to_numpy(), cells["exposure"].to_numpy()
    saturated = weights @ (xlogy(deaths, deaths) - deaths - gammaln(deaths + 1))
    rows = {}
    for name, fit in common.fits.items():
        expected = np.clip(exposure * common.m(name), 1e-100, 1e100)
        deviance = float(weights @ poisson_deviances(deaths, expected))
        loglik, freedom = saturated - deviance / 2, len(deaths) - fit.n_params
        pearson = weights @ ((deaths - expected) ** 2 / expected)
        rows[name] = {
            "n_params": fit.n_params,
            "deviance": deviance,
            "loglik": loglik,
            "aic": 2 * fit.n_params - 2 * loglik,
            "bic": np.log(len(deaths)) * fit.n_params - 2 * loglik,
            "dispersion": pearson / freedom if freedom > 0 else np.nan,
            # On sparse cells χ² varies far more than its degrees of freedom suggest.
            "excess": (pearson - freedom) / np.sqrt(np.sum(2 + 1 / expected)),
        }
    names = pd.Index(list(common.attempts), name="model")
    frame = pd.DataFrame(list(rows.values()), list(rows), [*_FIGURES, "excess"], dtype=float)
    return frame.reindex(names).assign(
        n_obs=len(deaths),
        converged=names.isin(common.converged),
        reason=[common.reason(name) for name in names],
    )


def scale_note(common: CommonFits) -> str:
    """Say how models are scored, and name those that were fitted by another likelihood."""
    note = "Every model is scored on the same cells by the Poisson likelihood of its predicted m"
    others = [name for name, fit in common.fits.items() if spec_of(fit.model).family.bounded]
    if not others:
        return f"{note}."
    return f"{note}, which is not the likelihood that was maximised for {name_some(others)}."
