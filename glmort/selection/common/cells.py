"""The data of a comparison: cells for every model, and person-periods for logistic ones."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from glmort.ages import AgeGrid
from glmort.arguments import one_of
from glmort.arrays import Bools, Floats, Ints
from glmort.data import MortalityData, Records, age_grid_of, as_frame, cells_of, some_cells
from glmort.data.basis import BASES, Amounts, amounts_of, on_basis
from glmort.data.checks import CELL_COLUMNS
from glmort.data.frames import column_names, group_codes, numbers, own_copy
from glmort.data.populations import distinguishing
from glmort.data.records.duration import DURATION
from glmort.data.selecting import matching
from glmort.data.sex import standardise_sex
from glmort.errors import DataError, DataWarning, OptionError, counted, name_some, warn
from glmort.models import Model, spec_of
from glmort.models.inputs.money import warn_of_money
from glmort.models.inputs.reference import Reference
from glmort.models.inputs.sample import no_logistic_by_amounts
from glmort.notes import Note, as_note, option
from glmort.selection.common.attempts import attempt
from glmort.selection.common.entries import ModelEntry
from glmort.tables import ProspectiveTable

# This model needs no covariate, so a cell that it leaves out is of no use to any other.
CONSTANT_RATE = spec_of(Model("deaths ~ 1"))
# The codes of the notes that say that some data was lost.
_LOSSES = ("left_out", "set_aside", "outside_reference")
_NOMINAL_YEAR = 2000


@dataclass(frozen=True, eq=False)
class Population:
    """One combination of the covariates' `values`, and the positions of its cells."""

    label: str
    values: dict[str, Any]
    cells: Ints


@dataclass(frozen=True, eq=False)
class StudyCells:
    """Cells with their weights and, where there are any, the rows that add up to them."""

    data: MortalityData
    weights: Floats | None = None
    rows: pd.DataFrame | None = None
    cell_of_row: Ints | None = None
    # Years of the data whose cells were dropped on purpose.
    excluded_years: tuple[int, ...] = ()

    @cached_property
    def cells(self) -> pd.DataFrame:
        """The cells, numbered from 0, with central exposure."""
        return cells_of(self.data, central=True).reset_index(drop=True)

    @cached_property
    def amounts(self) -> Amounts | None:
        """Given if the cells' deaths and exposure are amounts, in its unit."""
        return amounts_of(self.data)

    @property
    def last_year(self) -> int:
        """The last year of the data as it was given, from which projections count."""
        return int(max([self.data.years[-1], *self.excluded_years]))

    @property
    def age_grid(self) -> AgeGrid:
        return age_grid_of(self.data)

    @cached_property
    def keys(self) -> list[str]:
        """The covariates that tell populations apart."""
        return distinguishing(self.cells, ["age", "year"], self.data.covariates)

    @cached_property
    def populations(self) -> list[Population]:
        """Each combination of the `keys`, or the one population "all"."""
        codes, groups = group_codes(self.cells, self.keys)
        found = []
        for code in range(codes.max() + 1):
            values = {name: groups[name].astype(object).iloc[code] for name in self.keys}
            label = ", ".join(str(v) if k == "sex" else f"{k} {v}" for k, v in values.items())
            found.append(Population(label or "all", values, np.flatnonzero(codes == code)))
        return found

    @property
    def losses(self) -> list[Note]:
        """The notes on data that was lost before any model saw it."""
        return [note for note in map(as_note, self.data.notes) if note.code in _LOSSES]

    @property
    def remarks(self) -> list[Note]:
        """The other notes. One on unknown exposure is dropped once no cell has that."""
        notes = [note for note in map(as_note, self.data.notes) if note.code not in _LOSSES]
        if self.cells["exposure"].notna().all():
            return [note for note in notes if note.code != "unknown_exposure"]
        return notes

    def only(self, kept: Bools, *notes: str) -> StudyCells:
        """Some of the cells, with their rows."""
        data = some_cells(self.data, kept, notes)
        weights = None if self.weights is None else self.weights[kept]
        if self.rows is None or self.cell_of_row is None:
            return StudyCells(data, weights)
        within = kept[self.cell_of_row]
        renumbered = (np.cumsum(kept) - 1)[self.cell_of_row[within]]
        return StudyCells(data, weights, self.rows[within], renumbered)

    def cell_means(self, by_row: Floats, chosen: Any = slice(None)) -> Floats:
        """The mean in each cell, by time lived, of a value given for the `chosen` rows."""
        assert self.rows is not None and self.cell_of_row is not None
        cell, lived = self.cell_of_row[chosen], numbers(self.rows["exposure"])[chosen]
        totals, times = (np.bincount(cell, w, len(self.cells)) for w in (by_row * lived, lived))
        return totals / np.where(times > 0, times, np.nan)


def read_study(
    entries: Mapping[str, ModelEntry],
    data: Any,
    *,
    weights: Any = None,
    age: Any = None,
    start: Any = None,
    end: Any = None,
    by: Any = None,
    amount: str | None = None,
    basis: str | None = None,
    reference: Reference | None = None,
    needs_years: bool = False,
) -> StudyCells:
    """Read cells, records or person-periods. A `reference` by sex keeps the sexes apart."""
    if isinstance(data, StudyCells):
        return data
    by_sex = isinstance(reference, Mapping)
    basis = one_of("basis", basis, (None, *BASES)) or ("lives" if amount is None else "amounts")
    if (basis == "amounts" or amount) and any(entry.individual for entry in entries.values()):
        raise no_logistic_by_amounts()
    if amount is not None and not isinstance(data, Records):
        raise OptionError(
            f"{option('amount')} applies to individual records. For cells that have amounts, "
            f"pass {option('basis', 'amounts')}."
        )
    if isinstance(data, ProspectiveTable):
        raise DataError("A comparison needs deaths and exposures, and a table has rates alone.")
    if isinstance(data, Records):
        names = _grouping(entries, by, dict.fromkeys([*data.covariates, DURATION]), by_sex)
        if any(entry.individual for entry in entries.values()):
            used = {*names, *(name for each in entries.values() for name in each.covariates)}
            periods = data.person_periods(start=start, end=end, duration=DURATION in used)
            study = _from_rows(entries, periods, names, data.notes)
        else:
            study = StudyCells(data.cells(start=start, end=end, by=names, amount=amount))
    else:
        needs_years = needs_years or _depends_on_time(entries, reference)
        study = _from_frame(entries, data, by, by_sex, needs_years)
        if start is not None or end is not None:
            raise OptionError(
                f"{option('start')} and {option('end')} apply to Records. "
                "Select the years of other data."
            )
    # Weights by position follow the data as given; those by label need cover only what is kept.
    if weights is not None and np.shape(weights) == (len(study.cells),):
        study, weights = _weighted(study, weights), None
    if age is not None:
        study = study.only(matching(study.cells, {"age": age}))
    study = study if weights is None else _weighted(study, weights)
    return replace(study, data=on_basis(study.data, basis))


def _weighted(study: StudyCells, weights: Any) -> StudyCells:
    sample = CONSTANT_RATE.sample(study.data, 0, weights)
    warn_of_money(weights, sample)
    return replace(study, weights=sample.all_weights())


def _depends_on_time(entries: Mapping[str, ModelEntry], reference: Reference | None) -> bool:
    models = [entry.model for entry in entries.values()]
    tables = [
        table
        for each in (reference, *(spec_of(model).reference for model in models))
        for table in (each.values() if isinstance(each, Mapping) else [each])
    ]
    return any(hasattr(table, "years") for table in tables) or any(
        name in entry.variables for entry in entries.values() for name in ("year", "cohort")
    )


def _from_frame(
    entries: Mapping[str, ModelEntry], data: Any, by: Any, by_sex: bool, needs_years: bool
) -> StudyCells:
    if not isinstance(data, MortalityData):
        frame = as_frame(data)
        if response_of(entries) in frame.columns and (
            "deaths" not in frame.columns or any(each.individual for each in entries.values())
        ):
            others = frame.columns.difference(CELL_COLUMNS, sort=False)
            names = _grouping(entries, by, others, by_sex)
            rows = own_copy(frame, ())
            if "year" in rows.columns or needs_years:
                return _from_rows(entries, rows, names, ())
            note = (
                "The rows have no year, so their cells are by age. They are dated "
                f"{_NOMINAL_YEAR} for form's sake, and no figure depends on that date."
            )
            return _from_rows(entries, rows.assign(year=_NOMINAL_YEAR), names, (note,))
        data = MortalityData(frame)
    if by is None:
        return StudyCells(data)
    kept = column_names("by", by, data.covariates)
    others = [name for name in data.covariates if name not in kept]
    return StudyCells(data.pool(*others) if others else data)


def _grouping(entries: Mapping[str, ModelEntry], by: Any, known: Any, by_sex: bool) -> list[str]:
    """The columns that keep cells apart: those that models of cells need, and sex if used."""
    if by is not None:
        return column_names("by", by, list(known))
    wanted = {"sex"} if by_sex else set()
    for entry in entries.values():
        wanted |= {name for name in entry.covariates if name == "sex" or not entry.individual}
    return [name for name in known if name in wanted]


def response_of(entries: Mapping[str, ModelEntry]) -> str:
    """The column of the rows that says who died."""
    names = {
        spec_of(each.model).parsed.response or "died"
        for each in entries.values()
        if each.individual
    }
    if len(names) > 1:
        raise OptionError(
            f"The logistic models describe different columns ({name_some(sorted(names))}), so they "
            "cannot be ranked. Give them the same left-hand side."
        )
    return names.pop() if names else "died"


def _from_rows(
    entries: Mapping[str, ModelEntry], rows: pd.DataFrame, by: list[str], notes: tuple[str, ...]
) -> StudyCells:
    """Add person-periods up into cells, without the rows that some logistic model cannot use."""
    columns = {"age": "age", "year": "year", "deaths": response_of(entries), "exposure": "exposure"}
    if absent := [name for name in columns.values() if name not in rows.columns]:
        raise DataError(
            f"Models are compared on cells of age and year, and these rows have no "
            f"{name_some(map(repr, absent))}. Add each: exposure is the time lived, and year is "
            "needed for a backtest, a prospective table or a term in time."
        )
    values = pd.DataFrame({name: numbers(rows[column]) for name, column in columns.items()})
    usable = values.notna().all(axis="columns").to_numpy().copy()
    missing = [name for name in values if values[name].isna().any()]
    for entry in entries.values():
        sample = attempt(spec_of(entry.model).sample, rows).value if entry.individual else None
        if sample is not None and (lacking := _missing_columns(sample.left_out)):
            usable &= sample.all_weights() > 0
            missing += lacking
    if not usable.any():
        raise DataError("No row has all that the models need. Fill in the missing values.")
    if not usable.all():
        fact = (
            f"Left out {counted(int((~usable).sum()), 'person-period')} for every model, for "
            f"missing {name_some(dict.fromkeys(missing))}."
        )
        notes += (Note("left_out", fact),)
        warn(notes[-1], DataWarning)
        rows, values = rows[usable], values[usable]
    places = np.floor(values[["year", "age"]]).astype(int)
    for name in by:
        places[name] = rows[name].array
    standardise_sex(places)
    codes, cells = group_codes(places, [*by, "year", "age"])
    totals = {name: np.bincount(codes, values[name]) for name in ("deaths", "exposure")}
    frame = cells.assign(**totals)[[*columns, *by]]
    return StudyCells(MortalityData(frame, age_widths=1, notes=notes), None, rows, codes)


def _missing_columns(reasons: Iterable[Note]) -> list[str]:
    """What was missing, among the reasons that a model gave for leaving rows out."""
    return [
        reason.fields["column"] if reason.code == "missing_value" else "outcome or exposure"
        for reason in reasons
        if reason.code in ("missing_value", "missing_outcome")
    ]
