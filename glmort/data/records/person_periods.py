"""The frame with a row per life, age and calendar year."""

from typing import Any

import numpy as np
import pandas as pd

from glmort.arrays import Ints
from glmort.columns import plain_column
from glmort.data.frames import group_numbers
from glmort.data.records.calendar import YEAR_LENGTH
from glmort.data.records.duration import DURATION
from glmort.data.records.lexis import Pieces, Splitter
from glmort.data.records.record_checks import RECORD_COLUMNS
from glmort.data.records.spells import Observation
from glmort.data.selecting import without_unused_levels

_KINDS = {"age": int, "year": int, "died": int, "exposure": float, "scheduled_exposure": float}
PERIOD_COLUMNS = ("id", *_KINDS)


def person_periods(
    records: pd.DataFrame, ids: Any, study: Observation, duration: Ints | None
) -> pd.DataFrame:
    """A row per life, age, year and any `duration` of the spells, with the records' covariates."""
    spells = study.spells
    names = [name for name in records.columns if name not in (*RECORD_COLUMNS, "id")]
    splitter = Splitter(spells, len(PERIOD_COLUMNS) + len(names))
    profile = None
    if (np.diff(spells.life) == 0).any():
        profile = spells.life * len(records) + group_numbers(records, names)[spells.row]
        if duration is not None:
            profile = profile * (duration.max() + 1) + duration
    horizon = np.broadcast_to(study.horizon, len(spells.row))
    columns: dict[str, np.ndarray] = {
        name: np.empty(splitter.n_pieces, kind) for name, kind in _KINDS.items()
    }
    rows_of_spell = np.zeros(len(spells.row), dtype=np.int64)
    filled = 0
    for pieces in splitter:
        spell, values = pieces.spell, _values(pieces, horizon)
        if profile is not None:
            spell, values = _merged(spell, values, profile[spell])
        for name, column in columns.items():
            column[filled : filled + len(spell)] = values[name]
        filled += len(spell)
        rows_of_spell[spell[0] : spell[-1] + 1] = np.bincount(spell - spell[0])
    return pd.DataFrame(
        {
            "id": ids.take(spells.row).repeat(rows_of_spell),
            **{name: column[:filled] for name, column in columns.items()},
            **({} if duration is None else {DURATION: duration.repeat(rows_of_spell)}),
            **{name: _observed(records[name], spells.row).repeat(rows_of_spell) for name in names},
        },
        copy=False,
    )


def _values(pieces: Pieces, horizon: Ints) -> dict[str, np.ndarray]:
    half_days = 2.0 * YEAR_LENGTH[pieces.year]
    died = pieces.died
    scheduled_stop = pieces.stop.copy()
    scheduled_stop[died] = np.minimum(pieces.end[died], horizon[pieces.spell[died]])
    return {
        "age": pieces.age,
        "year": pieces.year,
        "died": died,
        "exposure": (pieces.stop - pieces.start) / half_days,
        "scheduled_exposure": (scheduled_stop - pieces.start) / half_days,
    }


def _merged(
    spell: Ints, values: dict[str, np.ndarray], profile: Ints
) -> tuple[Ints, dict[str, np.ndarray]]:
    """Successive contracts of a life with the same covariates share one row in an age and year."""
    keys = (profile, values["age"], values["year"])
    changed = np.logical_or.reduce([key[1:] != key[:-1] for key in keys])
    heads = np.flatnonzero(np.append(True, changed))
    return spell[heads], {
        name: column[heads] if name in ("age", "year") else np.add.reduceat(column, heads)
        for name, column in values.items()
    }


def _observed(column: pd.Series, rows: Ints) -> Any:
    """A covariate on these records. Text becomes a factor of the levels that they have."""
    column = plain_column(column)
    if column.dtype.kind != "O":
        return column.array.take(rows)
    return without_unused_levels(column.astype("category").array.take(rows))
