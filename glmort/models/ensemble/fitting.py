"""Fitting the members of an ensemble, and accounting for the members and rows left out."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from glmort.arrays import Bools, Floats, Ints
from glmort.data import MortalityData, cells_of, some_cells
from glmort.data.frames import numbers
from glmort.errors import (
    GlmortError,
    GlmortWarning,
    ModelError,
    ModelWarning,
    name_some,
)
from glmort.formula import parse
from glmort.models.ensemble.members import Member, population_label
from glmort.models.fit import Fit
from glmort.models.inputs.sample import Sample
from glmort.models.model import Model, spec_of
from glmort.models.results.rate_grid import whole_values
from glmort.models.state import FitState, Spec
from glmort.notes import Note, as_note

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


def fit_member(name: str, model: Model, portion: Portion, account: Account) -> list[Member]:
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


def with_every_age(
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


def in_fitted_years(portion: Portion, whole: Sample) -> Portion:
    """A year without weight or figures must not count when cohorts are clipped."""
    if not whole.rows.has_numbers("year"):
        return portion
    years = years_of(portion.frame)
    return portion.only(np.isin(years, years[whole.all_weights() > 0]) | np.isnan(years))


def years_of(frame: pd.DataFrame) -> Floats:
    if "year" not in frame.columns:
        raise ModelError("last_years needs the column 'year'. Add it, or leave the option out.")
    return np.floor(numbers(frame["year"]))


def used_by(spec: Spec, whole: Sample, members: list[Member], account: Account) -> Sample:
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
    return replace(rows_of(spec, whole.source, weights * ~unused), left_out=counts)


def rows_of(spec: Spec, data: Any, weights: Any) -> Sample:
    """The usable rows, read without a formula that could refuse some of them."""
    return replace(spec, parsed=parse(f"`{spec.parsed.response}` ~ 1", ())).sample(data, 0, weights)
