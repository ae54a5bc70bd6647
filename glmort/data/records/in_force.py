"""The amount in force on each life, which changes as its contracts begin and end."""

import numpy as np
import pandas as pd

from glmort.arrays import Floats, Ints
from glmort.data.frames import name_rows, numbers
from glmort.data.records.record_checks import Contracts
from glmort.data.records.spells import IN_FORCE, Spells, covered_time
from glmort.errors import DataError, counted

# The square of an amount is added up too, and must stay finite.
_LARGEST = 1e100


def _read_amounts(column: pd.Series) -> Floats:
    """The amount of each record."""
    amounts = numbers(column)
    if (faulty := ~((amounts >= 0) & (amounts < _LARGEST))).any():
        raise DataError(
            f"The amount {column.name!r} is missing, negative or infinite in "
            f"{counted(int(faulty.sum()), 'record')}: {name_rows(column, faulty)}. "
            "Correct them, or leave those records out."
        )
    return amounts


def at_constant_amounts(
    spells: Spells, book: list[tuple[pd.DataFrame, Contracts]], column: str
) -> tuple[Spells, Ints, Floats]:
    """Spells cut wherever their life's amount changes, the spell that each is part of, and that
    amount: the sum over the life's contracts in force, as one death ends them all.

    The `book` has the records of the spells first, and then any others of the same lives.
    """
    amounts = _read_amounts(pd.concat([frame[column] for frame, _ in book]))
    contracts = Contracts(*map(np.concatenate, zip(*(each for _, each in book), strict=True)))
    if np.bincount(contracts.life).max() == 1:
        return spells, np.arange(len(spells.row)), amounts[spells.row]
    # Lives are moved apart in time, so that one sorted list of moments serves them all.
    apart = 4 * IN_FORCE
    own, covering = spells.life * apart, contracts.life * apart
    opens, closes = (covering + moment for moment in covered_time(contracts))
    cuts = np.unique(np.concatenate([opens, closes, own + spells.start, own + spells.stop]))
    contract, place = _stretches(cuts, opens, closes)
    in_force = np.bincount(place, amounts[contract], len(cuts))
    spell, place = _stretches(cuts, own + spells.start, own + spells.stop)
    parts = Spells(*(values[spell] for values in spells))
    parts = parts._replace(start=cuts[place] - own[spell], stop=cuts[place + 1] - own[spell])
    return parts, spell, in_force[place]


def _stretches(cuts: Ints, start: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """For each stretch between two cuts that lies in an interval: that, and its first cut."""
    first = np.searchsorted(cuts, start)
    counts = np.maximum(np.searchsorted(cuts, stop) - first, 0)
    interval = np.repeat(np.arange(len(start)), counts)
    return interval, np.arange(len(interval)) + (first - (np.cumsum(counts) - counts))[interval]
