"""An ensemble of models."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any, Unpack

import numpy as np
import pandas as pd

from glmort.arguments import passes_options_to, whole_number
from glmort.data import MortalityData
from glmort.display import Displayed, Summary
from glmort.errors import (
    ModelError,
    OptionError,
    once_each,
    warn,
)
from glmort.models.ensemble.arguments import joint_spec, read_models, read_weights
from glmort.models.ensemble.fit import EnsembleFit
from glmort.models.ensemble.fitting import (
    Account,
    Portion,
    fit_member,
    in_fitted_years,
    rows_of,
    used_by,
    with_every_age,
    years_of,
)
from glmort.models.ensemble.members import EnsembleState, Member
from glmort.models.fit import Fit
from glmort.models.inputs.money import warn_of_money
from glmort.models.inputs.sample import Sample
from glmort.models.model import Model, spec_of
from glmort.models.named.logistic import model_of
from glmort.projection import read_assumptions
from glmort.projection.assumptions import ForecastOptions


class Ensemble(Displayed):
    """Several models as one, whose log m is the weighted mean of theirs.

    An ensemble is a model: it is fitted, compared, backtested, bootstrapped and saved as any other
    is. It also carries the options of its forecasts, so one with a single member compares a model
    with itself under other options. A member that cannot be fitted, or is weakly identified, is
    dropped with a warning.

    Parameters
    ----------
    models : dict by name, or list
        Each is a `Model`, a formula, or another ensemble.
    weights : dict, Series or list, optional
        The weight of each member. They are scaled to sum to 1, and by default are equal.
    clip_cohorts : int
        As for `Model.fit`.
    last_years : int, optional
        Fit the members to this many last calendar years only.
    name : str
        The name shown in summaries and plots.
    period, cohort, reverting, jump_off, target, long_term
        The options of `Fit.forecast`, for when a forecast is not given others. Those of an
        ensemble within this one come first.

    References
    ----------
    Bates and Granger (1969)

    Examples
    --------
    >>> import glmort as gm
    >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
    >>> models = {"LC": gm.LeeCarter(), "APC": gm.APC()}
    >>> ensemble = gm.Ensemble(models, clip_cohorts=3, period=gm.RandomWalk(lookback=25))
    >>> ensemble.fit(men).weights.to_dict()
    {'LC': 0.5, 'APC': 0.5}
    """

    @passes_options_to(ForecastOptions)
    def __init__(
        self,
        models: Any,
        weights: Any = None,
        *,
        clip_cohorts: int = 0,
        last_years: int | None = None,
        name: str = "Ensemble",
        **options: Unpack[ForecastOptions],
    ) -> None:
        self._models = read_models(models, _as_model)
        self._weights = read_weights(weights, list(self._models))
        self._clip = whole_number("clip_cohorts", clip_cohorts)
        self._last_years = None if last_years is None else whole_number("last_years", last_years, 1)
        given = read_assumptions(1, options).given
        self._options: dict[str, Any] = {
            key: value for key, value in options.items() if key in given
        }
        self._spec = joint_spec([spec_of(each) for each in self._models.values()], str(name))

    @property
    def name(self) -> str:
        """The name shown in summaries and plots."""
        return self._spec.name

    @property
    def models(self) -> Mapping[str, Model | Ensemble]:
        """The members, by name."""
        return MappingProxyType(self._models)

    def fit(
        self, data: Any, *, clip_cohorts: int = 0, weights: Any = None, basis: str = "lives"
    ) -> EnsembleFit:
        """Fit every member.

        Parameters
        ----------
        data, clip_cohorts, weights, basis
            As for `Model.fit`. The larger of this `clip_cohorts` and the ensemble's own is used.

        Returns
        -------
        EnsembleFit

        Examples
        --------
        >>> import glmort as gm
        >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
        >>> list(gm.Ensemble([gm.LeeCarter(), gm.CBD()]).fit(men).fits)
        ['Lee-Carter', 'CBD']
        """
        return self._fit(data, clip_cohorts, weights, basis)

    def _fit(
        self,
        data: Any,
        clip_cohorts: int,
        weights: Any,
        basis: str = "lives",
        simulated_year: int | None = None,
    ) -> EnsembleFit:
        clip, account = whole_number("clip_cohorts", clip_cohorts), Account()
        with once_each():
            whole = rows_of(self._spec, self._spec.on_basis(data, basis), weights)
            warn_of_money(weights, whole)
            places = np.arange(len(whole.rows.frame))
            given = None if weights is None else whole.all_weights()
            portion = Portion(whole.source, places, given, clip, simulated_year=simulated_year)
            members = self._members(in_fitted_years(portion, whole), account)
        if not members:
            raise ModelError(f"No member of {self.name} could be used. {' '.join(account.notes)}")
        for note, category in account.notes.items():
            if category is not None:
                warn(note, category)
        return self._fitted(whole, members, account)

    @property
    def _given_options(self) -> Mapping[str, Any]:
        """The options that the user chose, and so should hear of if they have no effect."""
        return self._options

    def _settings(self) -> dict[str, Any]:
        """The arguments that make it again."""
        own = {"clip_cohorts": self._clip, "last_years": self._last_years, "name": self.name}
        return {"models": self._models, "weights": self._weights.tolist(), **own, **self._options}

    def _members(self, portion: Portion, account: Account) -> list[Member]:
        """Those that could be fitted, with weights that sum to 1 in each population."""
        portion = replace(portion, clip_cohorts=max(portion.clip_cohorts, self._clip))
        if self._last_years is not None:
            years = years_of(portion.frame)
            portion = portion.only(years > np.nanmax(years) - self._last_years)
        found: dict[str, list[Member]] = {}
        for name, model in self._models.items():
            if not self._weights[name]:
                continue
            if isinstance(model, Model):
                found[name] = fit_member(name, model, portion, account)
                continue
            inner = model._members(portion, account)
            is_alone = len({member.name for member in inner}) == 1
            found[name] = [
                replace(m, name=name if is_alone else f"{name}: {m.name}") for m in inner
            ]
        found = with_every_age(found, portion, account)
        total = sum(self._weights[name] for name in found)
        return [
            replace(
                member,
                weight=member.weight * self._weights[name] / total,
                options={**self._options, **member.options},
            )
            for name, members in found.items()
            for member in members
        ]

    def _fitted(self, whole: Sample, members: list[Member], account: Account) -> EnsembleFit:
        state = EnsembleState(
            self._spec,
            used_by(self._spec, whole, members, account),
            tuple(members),
            tuple(account.notes),
            int(np.nanmax(years_of(whole.rows.to_frame()))) if whole.rows.has("year") else None,
            account.searched_for_shocks,
        )
        return EnsembleFit(self, state)

    def _display(self) -> Summary:
        facts = {"clip cohorts": self._clip or None, "last years": self._last_years}
        facts |= {name.replace("_", "-"): value for name, value in self._options.items()}
        terms = [_described(each) for each in self._models.values()]
        frame = pd.DataFrame({"weight": self._weights, "formula": terms})
        return Summary(self.name, {k: v for k, v in facts.items() if v is not None}, {"": frame})


def _as_model(given: Any) -> Model | Ensemble:
    if isinstance(given, Model | Ensemble):
        return given
    if isinstance(given, Fit | EnsembleFit):
        return given.model
    if isinstance(given, str):
        return model_of(given)
    brackets = (
        f" Write gm.{given.__name__}(), with its brackets." if isinstance(given, type) else ""
    )
    raise OptionError(
        "A member of an ensemble is a model, a formula or an ensemble, not "
        f"{type(given).__name__}.{brackets}"
    )


def _described(model: Model | Ensemble) -> str:
    if isinstance(model, Model):
        return model.formula
    first, *others = model.models.values()
    text = f"the mean of {', '.join(model.models)}" if others else _described(first)
    return text + f", on the last {model._last_years} years" * bool(model._last_years)


def ensemble_of_fits(
    fits: Mapping[str, Fit | EnsembleFit], weights: pd.Series, data: MortalityData, given: Any
) -> EnsembleFit:
    """An ensemble of fits that are already made, to these cells or to their person-periods."""
    model = Ensemble({name: fit.model for name, fit in fits.items()}, weights)
    if model._spec.individual:
        data, given = next(iter(fits.values())).data, None
    whole, members, account = rows_of(model._spec, data, given), [], Account()
    for name, fit in fits.items():
        share = model._weights[name]
        if isinstance(fit, Fit):
            places = (
                None if spec_of(fit.model).individual != whole.individual else np.arange(len(data))
            )
            members.append(Member(name, fit, share, {}, places, {}))
            continue
        inner = fit._state
        members += [
            replace(m, name=f"{name}: {m.name}", weight=m.weight * share) for m in inner.members
        ]
        account.entries += [(note, None, "") for note in inner.notes]
        account.searched_for_shocks |= inner.shocks_left_out
    return model._fitted(whole, members, account)


def least_clip(model: Model | Ensemble) -> int:
    """The cohorts at each end that a model has no rates for, whatever it is asked."""
    return model._clip if isinstance(model, Ensemble) else 0
