"""Ranking models on the same cells and the same scale."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np

from glmort.arguments import one_of, whole_number
from glmort.errors import DataWarning, OptionError, counted, warn
from glmort.guesses import guided
from glmort.models import spec_of
from glmort.models.inputs.reference import Reference, checked_reference, uses_reference
from glmort.notes import option_name
from glmort.selection.backtest.run import run_backtest
from glmort.selection.common.assumptions import read_basis
from glmort.selection.common.cells import read_study
from glmort.selection.common.entries import ModelEntry, named_entries, unused_name
from glmort.selection.common.fit_all import fit_together
from glmort.selection.common.scores import scale_family
from glmort.selection.compare.closed_projection import AlongReference
from glmort.selection.compare.comparison import Comparison
from glmort.selection.compare.findings import CRITERIA, Findings
from glmort.selection.compare.valuation import ModelValuations
from glmort.tables import Kannisto
from glmort.tables.closure import check_method

_LONGEST_USUAL_HORIZON = 10


@guided
def compare(
    models: Any,
    data: Any,
    *,
    clip_cohorts: int = 0,
    weights: Any = None,
    criterion: str | None = None,
    scale: str = "poisson",
    backtest: bool | int | Mapping[str, Any] = False,
    closure: Any = None,
    reference: Reference | None = None,
    annuity_age: int | None = None,
    interest: float = 0.02,
    capital: float = 100_000,
    projection: Mapping[str, Any] | None = None,
    age: Any = None,
    start: Any = None,
    end: Any = None,
    by: Any = None,
    amount: str | None = None,
    basis: str | None = None,
    progress: bool | None = None,
    n_jobs: int | None = None,
) -> Comparison:
    """Fit several models to the same cells, and rank them on one scale.

    A cell that one model cannot use is left out for all. Whatever its family, a model is scored by
    the Poisson likelihood of its predicted m. Logistic models are ranked on their rows instead:
    when there are two or more, or no other kind, every model is scored by the binomial likelihood
    of the person-periods. A model that fails keeps its row, with the reason.

    Parameters
    ----------
    models : dict by name, or list
        Each is a `Model`, a formula, or a `Fit` or stepwise result whose model is fitted again;
        or a published table, which is a model with no parameters. A dict of tables by sex is one
        entry, so it goes inside the dict or list.
    data : MortalityData, a frame of cells, Records, or a frame of person-periods
        Logistic models need one of the last two. They are fitted to the rows, and the others to
        the cells of those rows.
    clip_cohorts, weights
        As for `Model.fit`, on the cells.
    criterion : {"aic", "bic", "backtest"}, optional
        What ranks the models: the backtest if there is one, and otherwise AIC. One that is given
        also decides `Comparison.project_with`.
    scale : {"poisson", "negative_binomial"}
        The likelihood behind AIC and BIC. The second allows for overdispersion, with the θ that
        best suits each model's rates. It changes no fit, and no backtest.
    backtest : bool, int or dict
        True, a horizon, or the `horizon`, `origins` and `level` of `glmort.backtest`. The horizon
        is by default a third of the years, up to 10.
    closure : a closure method, or a dict of them by model, optional
        By default a model on a reference follows it beyond the ages of the data, as
        `ProspectiveTable.extend` does, and the others take ``Kannisto()``.
    reference : a table, or a dict of them by sex, optional
        The yardstick of `Comparison.prudence`; by default the first model's that has one. It also
        gives `m_ref` and `q_ref` to an entry that is a formula.
    annuity_age, interest, capital
        The annuity that is valued: for life, yearly in advance, from the year after the data and
        by default from the age of the data nearest to 65.
    projection : dict, optional
        Options for every forecast, such as ``{"jump_off": "observed"}``. An ensemble keeps those
        of its own that are not given here.
    age : (first, last), optional
        The ages to keep.
    start, end, by, amount
        As for `Records.cells`. By default cells are kept apart by what the models of cells need,
        and by sex if any model or the reference depends on it.
    basis : {"lives", "amounts"}, optional
        As for `Model.fit`; by default, amounts if `amount` is given. By amounts, AIC is
        (2 tr(H⁻¹J) - 2 loglik) / φ, where φ is tr(H⁻¹J) per parameter in the largest model.
    progress : bool, optional
        Force the progress bars on or off.
    n_jobs : int, optional
        How many workers share the fits and the backtest; -1 is every core. The result is the same.

    Returns
    -------
    Comparison
        The ranking, the fits, a recommendation and the report.

    References
    ----------
    Akaike (1974)
    Schwarz (1978)
    Cairns et al. (2009)

    Examples
    --------
    >>> import glmort as gm
    >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
    >>> comparison = gm.compare({"LC": gm.LeeCarter(), "APC": gm.APC()}, men, clip_cohorts=3)
    >>> round(float(comparison.frame.loc["LC", "deviance"]), 2), comparison.best
    (1707.48, 'APC')
    """
    entries = named_entries(models, reference, data, weights)
    if reference is None:
        in_turn = sorted(entries.values(), key=lambda entry: entry.is_table)
        own = (spec_of(entry.model).reference for entry in in_turn)
        reference = next((each for each in own if each is not None), None)
    reference = None if reference is None else checked_reference(reference)
    testing = _backtest_options(backtest)
    options: dict[str, Any] = {} if criterion is None else {"criterion": criterion}
    if criterion is None:
        criterion = "aic" if testing is None else "backtest"
    elif one_of("criterion", criterion, CRITERIA) == "backtest":
        testing = testing or {}
    if not isinstance(capital, Real) or not 0 < float(capital) < float("inf"):
        raise OptionError(f"{option_name('capital')} must be a positive amount, not {capital!r}.")
    window = {"age": age, "start": start, "end": end, "by": by, "amount": amount, "basis": basis}
    study = read_study(
        entries,
        data,
        weights=weights,
        reference=reference,
        needs_years=testing is not None,
        **window,
    )
    family = scale_family(scale, entries, study)
    valued = read_basis(study, annuity_age, interest, projection)
    closures = _closures(closure, entries)
    common = fit_together(entries, study, clip_cohorts, progress, n_jobs)
    for reason, count in common.left_out.items():
        if reason.code == "missing_value":
            warn(f"Left out {counted(count, 'cell')} for every model: {reason}.", DataWarning)
    valued.warn_of_unused(common.fits.values())
    tested = None
    if testing is not None:
        testing.setdefault("horizon", _usual_horizon(study.data.years.tolist()))
        tested = run_backtest(
            entries, study, clip_cohorts, valued, progress=progress, n_jobs=n_jobs, **testing
        )
    valuation = ModelValuations(entries, common, valued, closures, reference, float(capital))
    options["clip_cohorts"] = clip_cohorts
    options |= {name: value for name, value in window.items() if value is not None}
    if family.variance_extras:
        options["scale"] = scale
    ranked_by = CRITERIA[criterion]
    return Comparison(Findings(entries, common, ranked_by, tested, valuation, options, family))


def _closures(closure: Any, entries: Mapping[str, ModelEntry]) -> dict[str, Any]:
    names = [*entries, unused_name("reference", entries)]
    if closure is not None and not isinstance(closure, Mapping):
        return dict.fromkeys(names, check_method(closure))
    usual: dict[str, Any] = dict.fromkeys(names, Kannisto())
    for name, entry in entries.items():
        spec = spec_of(entry.model)
        if uses_reference(spec.parsed, spec.reference) and not entry.is_table:
            usual[name] = AlongReference()
    return usual | {
        one_of("A key of closure", name, names): check_method(method)
        for name, method in (closure or {}).items()
    }


def _usual_horizon(years: list[int]) -> int:
    """A third of the years, but at least the step of data that comes every few years."""
    step = min((later - year for year, later in pairwise(years)), default=1)
    return max(step, min(_LONGEST_USUAL_HORIZON, step * (len(years) // 3)))


def _backtest_options(given: Any) -> dict[str, Any] | None:
    """None for no backtest, and otherwise the options that were given for it."""
    if given is None or isinstance(given, bool | np.bool_):
        return {} if given else None
    if not isinstance(given, Mapping):
        return {"horizon": given} if whole_number("backtest", given) else None
    known = ("horizon", "origins", "level")
    return {one_of("A key of backtest", key, known): value for key, value in given.items()}
