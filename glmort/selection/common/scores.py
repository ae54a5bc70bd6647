"""The one scale on which all the models of a comparison are scored.

Usually that is the cells, whose deaths are Poisson with mean E m. Cells add up over most of what
tells one logistic model from another, so those are scored on their rows, where each life dies or
does not. A model of cells beside them gives every row the rate of its cell. On request, the
deaths of cells are negative binomial, and each model has the θ that suits its rates.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import gammaln, xlogy

from glmort.arguments import one_of
from glmort.arrays import Floats, Ints
from glmort.errors import OptionError, name_some
from glmort.models import Fit, spec_of, state_of
from glmort.models.results.inference import mean_size
from glmort.notes import option
from glmort.selection.common.cells import StudyCells
from glmort.selection.common.entries import ModelEntry
from glmort.selection.common.fit_all import CommonFits
from glmort.selection.common.row_outcomes import RowOutcomes, is_scored_on_rows, row_outcomes
from glmort.solver.families import Family, family_named, poisson_deviances

SCALES = ("poisson", "negative_binomial")
_FIGURES = ("n_params", "deviance", "loglik", "aic", "bic", "dispersion")
_FEW_LIVES = 5
_THIN_SHARE = 0.02
_AGE_BAND = 5
_DEATHS_IN_A_GROUP = 1
_GROUPS_A_PARAMETER = 10


def scale_family(scale: str, entries: Mapping[str, ModelEntry], study: StudyCells) -> Family:
    """The family by whose likelihood the cells are scored."""
    family = family_named(one_of("scale", scale, SCALES))
    for applies, what in (
        (study.amounts is not None, "this comparison is by amounts"),
        (is_scored_on_rows(entries, study), "logistic models are ranked on their rows"),
    ):
        if applies and family.variance_extras:
            raise OptionError(
                f"{option('scale', scale)} is for counts of deaths in cells, and {what}. "
                "Leave it out."
            )
    return family


def fit_scores(
    common: CommonFits, entries: Mapping[str, ModelEntry], family: Family
) -> pd.DataFrame:
    """A row per model. `excess` is Pearson's χ² above its mean, in standard deviations."""
    cells, weights = common.study.cells[common.used], common.weights[common.used]
    deaths, exposure = cells["deaths"].to_numpy(), cells["exposure"].to_numpy()
    outcomes, order = row_outcomes(entries, common.study, common.weights), _pooling_order(common)
    n_obs = len(deaths) if outcomes is None else outcomes.count
    saturated = weights @ (xlogy(deaths, deaths) - deaths - gammaln(deaths + 1))
    amounts = common.study.amounts
    precision = weights if amounts is None else amounts.take(common.used).precision(weights)
    scale = 1.0 if amounts is None else criterion_scale(common.fits.values())
    rows = {}
    for name, fit in common.fits.items():
        expected = np.clip(exposure * common.m(name), 1e-100, 1e100)
        if outcomes is None:
            deviance = float(weights @ poisson_deviances(deaths, expected))
            loglik = saturated - deviance / 2
        else:
            chances = _chances(common, name, outcomes)
            deviance = float(outcomes.deviances(chances).sum())
            loglik = -deviance / 2
            expected = np.maximum(outcomes.expected(chances)[common.used], 1e-100)
        extras: dict[str, float] = {}
        if family.variance_extras:
            likelihood, eta = family.likelihood(deaths, expected, None, weights), 0 * expected
            extras = likelihood.best_variance(eta)
            likelihood = replace(likelihood, family=family.with_extras(extras))
            loglik = likelihood.saturated_loglik() - likelihood.evaluate(eta).deviance / 2
        # The parameters of a variance count where they are used: the scale's, and not the model's.
        for_rates = fit.n_params - len(spec_of(fit.model).family.variance_extras)
        n_params = for_rates + len(extras)
        charged = n_params if amounts is None else state_of(fit).charged_params
        rows[name] = {
            **extras,
            "n_params": n_params,
            "deviance": deviance / scale,
            "loglik": loglik / scale,
            "aic": (2 * charged - 2 * loglik) / scale,
            "bic": (np.log(n_obs) * charged - 2 * loglik) / scale,
            **_dispersion(
                *_pooled(precision * deaths, precision * expected, order, for_rates),
                for_rates,
            ),
        }
    names = pd.Index(list(common.attempts), name="model")
    frame = pd.DataFrame(
        list(rows.values()), list(rows), [*_FIGURES, *family.variance_extras, "excess"], dtype=float
    )
    return frame.reindex(names).assign(
        n_obs=n_obs,
        converged=names.isin(common.converged),
        reason=[common.reason(name) for name in names],
    )


def scale_note(common: CommonFits, entries: Mapping[str, ModelEntry], family: Family) -> str:
    """Say how models are scored, and name those that were fitted by another likelihood."""
    fitted = [name for name in common.fits if not entries[name].is_table]
    if not is_scored_on_rows(entries, common.study):
        law = "negative binomial" if family.variance_extras else "Poisson"
        note = f"Every model is scored on the same cells by the {law} likelihood of its predicted m"
        own = {name: spec_of(entries[name].model).family for name in fitted}
        others = [name for name, each in own.items() if type(each) is not type(family)]
    else:
        note = (
            "Every model is scored on the same person-periods by the binomial likelihood of its "
            "chance of death in each"
        )
        others = [name for name in fitted if not entries[name].individual]
    if others:
        note += f", which is not the likelihood that was maximised for {name_some(others)}"
    if family.variance_extras:
        note += (
            ". Each has a θ of its own, which counts as a parameter; the deviance and the "
            "dispersion are Poisson's"
        )
    if common.study.amounts is not None:
        note += (
            ". Each life counts in proportion to its amount, and the criteria allow for the spread "
            "of the amounts"
        )
    if _pooling_order(common) is not None:
        note += ". Some cells hold only a few lives, so the dispersion is that of groups of them"
    return f"{note}."


def criterion_scale(fits: Iterable[Fit]) -> float:
    """φ, by amounts: what the largest model is charged for each of its parameters."""
    largest = max(fits, key=lambda fit: (fit.converged, fit.n_params), default=None)
    return 1.0 if largest is None else mean_size(state_of(largest))


def _chances(common: CommonFits, name: str, outcomes: RowOutcomes) -> Floats:
    fit = common.fits[name]
    if not spec_of(fit.model).individual:
        m = np.zeros(len(common.used))
        m[common.used] = common.m(name)
        return outcomes.chances(m)
    used = state_of(fit).sample.all_weights() > 0
    chances = np.zeros(len(used))
    chances[used] = fit.predict(kind="deaths")
    return chances


def _pooling_order(common: CommonFits) -> Ints | None:
    """An order that keeps like cells together, if they must be pooled for Pearson's χ².

    In a cell of one or two lives a death cuts the exposure short. Few deaths are then expected
    just where one occurred, and χ² is far too large even under the true model.
    """
    cells = common.study.cells[common.used]
    if (cells["exposure"] < _FEW_LIVES).mean() < _THIN_SHARE:
        return None
    codes = [pd.factorize(cells[key], sort=True)[0] for key in (*common.study.keys, "year", "age")]
    # Bands of age come first, and then the columns with the fewest values.
    return np.lexsort([*sorted(codes, key=np.max, reverse=True), cells["age"] // _AGE_BAND])


def _pooled(
    deaths: Floats, expected: Floats, order: Ints | None, n_params: float
) -> tuple[Floats, Floats]:
    """Deaths and expected deaths by cell or, given an `order`, in runs of cells."""
    if order is None:
        return deaths, expected
    deaths, expected = deaths[order], expected[order]
    # Smaller groups, if need be, so that they far outnumber the parameters.
    size = min(_DEATHS_IN_A_GROUP, expected.sum() / (_GROUPS_A_PARAMETER * (n_params + 1)))
    reached, starts, before = np.cumsum(expected), [0], 0.0
    while before + 2 * size <= reached[-1]:
        last = max(int(np.searchsorted(reached, before + size)), starts[-1])
        if (before := reached[last]) + size > reached[-1] or last + 1 == len(reached):
            break
        starts.append(last + 1)
    return np.add.reduceat(deaths, starts), np.add.reduceat(expected, starts)


def _dispersion(deaths: Floats, expected: Floats, n_params: float) -> dict[str, float]:
    pearson, freedom = np.sum((deaths - expected) ** 2 / expected), len(deaths) - n_params
    return {
        "dispersion": pearson / freedom if freedom > 0 else np.nan,
        # On sparse cells χ² varies far more than its degrees of freedom suggest.
        "excess": (pearson - freedom) / np.sqrt(np.sum(2 + 1 / expected)),
    }
