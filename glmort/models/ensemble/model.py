"""An ensemble of models, and how it is fitted."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import Any, Unpack

import numpy as np
import pandas as pd

from glmort.arguments import passes_options_to, whole_number
from glmort.arrays import Bools, Floats, Ints
from glmort.data import MortalityData, cells_of, some_cells
from glmort.data.frames import numbers
from glmort.display import Displayed, Summary
from glmort.errors import (
    GlmortError,
    GlmortWarning,
    ModelError,
    ModelWarning,
    OptionError,
    name_some,
    once_each,
    warn,
)
from glmort.formula import parse
from glmort.models.ensemble.fit import EnsembleFit
from glmort.models.ensemble.members import EnsembleState, Member, population_label
from glmort.models.fit import Fit
from glmort.models.inputs.money import warn_of_money
from glmort.models.inputs.sample import Sample
from glmort.models.model import Model, renamed, spec_of
from glmort.models.named.logistic import model_of
from glmort.models.results.rate_grid import whole_values
from glmort.models.state import FitState, Spec
from glmort.notes import Note, as_note
from glmort.projection import read_assumptions
from glmort.projection.assumptions import ForecastOptions
from glmort.solver.families import family_named

# The codes of the cautions that make a fit's forecast unreliable.
_UNRELIABLE = ("weak_fit", "noisy_loadings")
_CLIPPED = Note("clipped", "clipped cohorts")
_UNUSED = Note("unused", "no member uses them")


@dataclass(frozen=True, eq=False)
class Portion:
    """The rows of an ensemble's data that some of its members are fitted to."""

    data: Any
    places: Ints
    weights: Floats | None
    clip_cohorts: int = 0
    population: Mapping[str, Any] = field(default_factory=dict)
    # A year that one-year risk has added. It is the news, and so never left out as a shock.
    simulated_year: int | None = None

    @property
    def frame(self) -> pd.DataFrame:
        return cells_of(self.data) if isinstance(self.data, MortalityData) else self.data

    def only(self, kept: Bools) -> Portion:
        if kept.all():
            return self
        is_cells = isinstance(self.data, MortalityData)
        return replace(
            self,
            data=some_cells(self.data, kept) if is_cells else self.data[kept],
            places=self.places[kept],
            weights=None if self.weights is None else self.weights[kept],
        )


@dataclass
class Account:
    """What there is to say of a fit."""

    # Each note, any warning that it is given as, and the label of the population that it is about.
    entries: list[tuple[Note, type[GlmortWarning] | None, str]] = field(default_factory=list)
    # The places of rows that no member was offered, by reason.
    left_out: list[tuple[Note, Ints]] = field(default_factory=list)
    searched_for_shocks: bool = False

    def add(self, note: Note, category: type[GlmortWarning] | None, portion: Portion) -> None:
        self.entries.append((note, category, population_label(portion.population)))

    @property
    def notes(self) -> dict[Note, type[GlmortWarning] | None]:
        """Each note once, after the populations that share it."""
        notes = {}
        for note, category, _ in self.entries:
            labels = dict.fromkeys(
                label for each, _, label in self.entries if each == note and label
            )
            notes[note.after(f"{'; '.join(labels)}: ") if labels else note] = category
        return notes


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
        self._models = _named(models)
        self._weights = _read_weights(weights, list(self._models))
        self._clip = whole_number("clip_cohorts", clip_cohorts)
        self._last_years = None if last_years is None else whole_number("last_years", last_years, 1)
        given = read_assumptions(1, options).given
        self._options: dict[str, Any] = {
            key: value for key, value in options.items() if key in given
        }
        self._spec = _joint_spec([spec_of(each) for each in self._models.values()], str(name))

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
            whole = rows_of(self, self._spec.on_basis(data, basis), weights)
            warn_of_money(weights, whole)
            places = np.arange(len(whole.rows.frame))
            given = None if weights is None else whole.all_weights()
            portion = Portion(whole.source, places, given, clip, simulated_year=simulated_year)
            members = self._members(_in_fitted_years(portion, whole), account)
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
            years = _years(portion.frame)
            portion = portion.only(years > np.nanmax(years) - self._last_years)
        found: dict[str, list[Member]] = {}
        for name, model in self._models.items():
            if not self._weights[name]:
                continue
            if isinstance(model, Model):
                found[name] = _member(name, model, portion, account)
                continue
            inner = model._members(portion, account)
            is_alone = len({member.name for member in inner}) == 1
            found[name] = [
                replace(m, name=name if is_alone else f"{name}: {m.name}") for m in inner
            ]
        found = _with_every_age(found, portion, account)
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
            _used_by(self, whole, members, account),
            tuple(members),
            tuple(account.notes),
            int(np.nanmax(_years(whole.rows.to_frame()))) if whole.rows.has("year") else None,
            account.searched_for_shocks,
        )
        return EnsembleFit(self, state)

    def _display(self) -> Summary:
        facts = {"clip cohorts": self._clip or None, "last years": self._last_years}
        facts |= {name.replace("_", "-"): value for name, value in self._options.items()}
        terms = [_described(each) for each in self._models.values()]
        frame = pd.DataFrame({"weight": self._weights, "formula": terms})
        return Summary(self.name, {k: v for k, v in facts.items() if v is not None}, {"": frame})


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
    whole, members, account = rows_of(model, data, given), [], Account()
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


def _member(name: str, model: Model, portion: Portion, account: Account) -> list[Member]:
    """The fit as a member, or none and a note."""
    spec = spec_of(model)
    try:
        sample = spec.sample(portion.data, portion.clip_cohorts, portion.weights)
        state = spec.fit(spec.problem(sample))
    except GlmortError as error:
        reasons = [as_note(error)]
    else:
        reasons = [note for note in state.notes if note.code in ("not_converged", *_UNRELIABLE)]
    if reasons:
        account.add(_dropped(name, reasons[0].fact), ModelWarning, portion)
        return []
    for category, note in state.warnings:
        account.add(note.after(f"{name}: "), category, portion)
    return [Member(name, Fit(model, state), 1.0, {}, portion.places, portion.population)]


def _dropped(name: str, reason: str) -> Note:
    return Note("dropped_member", f"{name} is dropped from the ensemble. {reason}", member=name)


def _with_every_age(
    found: dict[str, list[Member]], portion: Portion, account: Account
) -> dict[str, list[Member]]:
    """A member on fewer years can lack an age, and could then not forecast it."""
    own = {name: members for name, members in found.items() if members}
    if not all(m.state.sample.rows.has_numbers("age") for each in own.values() for m in each):
        return own
    ages = {
        name: {age for m in members for age in _ages_of(m.state)} for name, members in own.items()
    }
    every = set().union(*ages.values())
    if every not in ages.values():
        return own
    for name in [name for name in own if ages[name] != every]:
        reason = f"It has no data at ages {name_some(sorted(every - ages[name]))}."
        account.add(_dropped(name, reason), ModelWarning, portion)
        del own[name]
    return own


def _ages_of(state: FitState) -> list[int]:
    ages = whole_values(state.problem, "age")
    return state.sample.rows.reading.with_open_group(ages).tolist()


def _in_fitted_years(portion: Portion, whole: Sample) -> Portion:
    """A year without weight or figures must not count when cohorts are clipped."""
    if not whole.rows.has_numbers("year"):
        return portion
    years = _years(portion.frame)
    return portion.only(np.isin(years, years[whole.all_weights() > 0]) | np.isnan(years))


def _years(frame: pd.DataFrame) -> Floats:
    if "year" not in frame.columns:
        raise ModelError("last_years needs the column 'year'. Add it, or leave the option out.")
    return np.floor(numbers(frame["year"]))


def _used_by(model: Ensemble, whole: Sample, members: list[Member], account: Account) -> Sample:
    """The rows that some member was fitted to, and why the others are left out."""
    weights, placed = whole.all_weights(), [each for each in members if each.places is not None]
    unused = weights > 0
    for member in placed:
        unused[member.fitted_places] = False
    if not placed or not unused.any():
        return whole
    counts, rest = dict(whole.left_out), unused.copy()
    clips = any(_CLIPPED in member.state.sample.left_out for member in placed)
    offered = np.concatenate([each.places for each in placed if each.places is not None])
    reasons = [
        (_CLIPPED if clips else _UNUSED, np.unique(offered)),
        (_UNUSED, np.flatnonzero(unused)),
    ]
    for reason, places in (*account.left_out, *reasons):
        if count := int(rest[places].sum()):
            counts[reason] = counts.get(reason, 0) + count
            rest[places] = False
    return replace(rows_of(model, whole.source, weights * ~unused), left_out=counts)


def rows_of(model: Ensemble, data: Any, weights: Any) -> Sample:
    """The usable rows, read without a formula that could refuse some of them."""
    spec = model._spec
    return replace(spec, parsed=parse(f"`{spec.parsed.response}` ~ 1", ())).sample(data, 0, weights)


def _joint_spec(specs: list[Spec], name: str) -> Spec:
    """A plain model of log m in every variable that a member reads. It is never estimated."""
    individual = all(spec.individual for spec in specs)
    response = (specs[0].parsed.response or "died") if individual else "deaths"
    variables = dict.fromkeys(variable for spec in specs for variable in spec.parsed.variables)
    formula = f"`{response}` ~ " + " + ".join(["1", *(f"`{each}`" for each in variables)])
    return Spec(
        formula,
        parse(formula, ()),
        family_named("binomial" if individual else "poisson").on_log_m(),
        next((spec.reference for spec in specs if spec.reference is not None), None),
        given_name=name,
        individual=individual,
    )


def _named(models: Any) -> dict[str, Model | Ensemble]:
    if isinstance(models, Mapping):
        pairs = [(str(name), _model(each)) for name, each in models.items()]
    else:
        several = isinstance(models, Iterable) and not isinstance(models, str)
        pairs = [(each.name, each) for each in map(_model, models if several else [models])]
    if not pairs:
        raise OptionError("An ensemble needs models. Give some, as in [gm.LeeCarter(), gm.APC()].")
    named: dict[str, Model | Ensemble] = {}
    for name, model in pairs:
        if spec_of(model).parsed.has_dot:
            raise OptionError(f"{name}: a member's formula cannot have a dot. List its terms.")
        free = unused_name(name, named)
        named[free] = model if spec_of(model).given_name else renamed(model, free)
    return named


def unused_name(name: str, taken: Mapping[str, object]) -> str:
    """The name itself, or else the first of "name (2)", "name (3)", ... that is free."""
    candidates = (name, *(f"{name} ({number})" for number in range(2, len(taken) + 2)))
    return next(candidate for candidate in candidates if candidate not in taken)


def _model(given: Any) -> Model | Ensemble:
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


def _read_weights(weights: Any, names: list[str]) -> pd.Series:
    if isinstance(weights, Mapping | pd.Series):
        if set(weights.keys()) != set(names):
            raise OptionError(
                f"weights names {list(weights.keys())}, and the members are {names}. "
                "Give one weight for each."
            )
        weights = [weights[name] for name in names]
    try:
        values = np.ones(len(names)) if weights is None else np.array(weights, dtype=float)
    except (TypeError, ValueError):
        values = np.zeros(0)
    if values.shape != (len(names),) or not (values >= 0).all() or not 0 < values.sum() < np.inf:
        raise OptionError(
            f"weights must be {len(names)} numbers, one for each member, none negative and not all "
            f"0, not {weights!r}. The weights of rows belong to fit()."
        )
    return pd.Series(values / values.sum(), names, name="weight")
