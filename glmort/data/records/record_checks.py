"""Reading individual records, and finding those that cannot be true."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from glmort.arrays import Bools, Floats, Ints
from glmort.data.dates import read_dates
from glmort.data.records.calendar import NEW_YEAR
from glmort.data.records.entry_age import ENTRY_AGE, assumed_births
from glmort.data.records.outcomes import means_death
from glmort.errors import DataError, counted, name_some
from glmort.notes import option, worded

RECORD_COLUMNS = ("birth", "entry", "exit", "died")

_FAR_AHEAD = NEW_YEAR[2200]
_LONGEST_LIFE = 150


class Contracts(NamedTuple):
    """A value per record. Lives are numbered; dates are days, and `exit` is NaN while in force."""

    life: Ints
    birth: Floats
    entry: Floats
    exit: Floats
    died: Bools

    def take(self, rows: Any) -> "Contracts":
        return Contracts(*(values[rows] for values in self))

    def death_of_life(self) -> Floats:
        """For each record, the first date of death of its life, or infinity."""
        return _least_by_life(self.life, np.where(self.died, self.exit, np.inf))


def read_contracts(frame: pd.DataFrame, age_basis: str) -> tuple[Contracts, dict[str, Bools]]:
    """The records as arrays, and for each fault that occurs the records that have it."""
    (entry, bad_entry), (exit_, bad_exit) = read_dates(frame["entry"]), read_dates(frame["exit"])
    exit_[exit_ >= _FAR_AHEAD] = np.nan
    died = _read_died(frame["died"])
    life = _number_lives(frame["id"]) if "id" in frame.columns else np.arange(len(frame))
    if "birth" in frame.columns:
        birth, bad_birth = read_dates(frame["birth"])
        on_births = {"missing birth date": np.isnan(birth) & ~bad_birth}
    else:
        birth, on_births = assumed_births(frame[ENTRY_AGE], entry, life, age_basis)
        bad_birth = np.zeros(len(frame), dtype=bool)
    contracts = Contracts(life, birth, entry, exit_, died == 1)
    last_seen = np.where(contracts.died, exit_, entry)
    faults = {
        "missing id": life < 0,
        **on_births,
        "missing entry date": np.isnan(entry) & ~bad_entry,
        "unreadable birth date": bad_birth,
        "unreadable entry date": bad_entry,
        "unreadable exit date": bad_exit,
        "died is neither 0 nor 1": np.isnan(died),
        "death without a date": contracts.died & np.isnan(exit_) & ~bad_exit,
        "exit before entry": exit_ < entry,
        "birth after entry": birth > entry,
        f"age above {_LONGEST_LIFE}": last_seen - birth > _LONGEST_LIFE * 365.25,
    }
    if life.max() + 1 < len(life):
        faults |= _contradictions(contracts, ~np.logical_or.reduce(list(faults.values())))
    return contracts, {reason: rows for reason, rows in faults.items() if rows.any()}


def with_reasons(frame: pd.DataFrame, faults: dict[str, Bools], rows: Ints) -> pd.DataFrame:
    """These records, each with all its faults in a column ``reason``."""
    reasons = ["; ".join(reason for reason, has in faults.items() if has[row]) for row in rows]
    return frame.take(rows).rename(columns={"reason": "given_reason"}).assign(reason=reasons)


def refusal(frame: pd.DataFrame, faults: dict[str, Bools], *, all_faulty: bool) -> DataError:
    """The error that lists faulty records by reason."""
    noun, labels = ("id", pd.Index(frame["id"])) if "id" in frame.columns else ("row", frame.index)
    listed = []
    for reason, has in faults.items():
        kind, names = ("row", frame.index) if reason == "missing id" else (noun, labels)
        listed.append(f"{reason} ({name_some((f'{kind} {x}' for x in names[has]), has.sum())})")
    count = int(np.logical_or.reduce(list(faults.values())).sum())
    message = f"{counted(count, 'record is', 'records are')} faulty: {'; '.join(listed)}. "
    for name in ("birth", "entry", "exit"):
        if (unread := faults.get(f"unreadable {name} date")) is not None:
            example = frame[name][unread].astype(object).iloc[0]
            message += (
                f"A date is written year first, as '2019-12-31', not {example!r}; convert others "
                "with pandas.to_datetime(column, format=...). "
            )
            break
    if all_faulty:
        return DataError(f"{message}No sound record is left: correct them.")
    seeing = worded(python=" and see them in records.faulty", command="")
    return DataError(f"{message}Correct them, or pass {option('faulty', 'set_aside')}{seeing}.")


def _number_lives(ids: pd.Series) -> Ints:
    """Numbers from 0 in order of appearance, and -1 for an id that is missing or empty."""
    return pd.factorize(ids.mask(ids.isin([""])) if ids.dtype.kind == "O" else ids)[0]


def _read_died(column: pd.Series) -> Floats:
    codes, values = pd.factorize(column)
    read = [means_death(str(value)) for value in values]
    return np.array([*read, None], dtype=float)[codes]


def _least_by_life(life: Ints, values: Floats) -> Floats:
    least = np.full(life.max(initial=0) + 1, np.inf)
    np.minimum.at(least, life, values)
    return least[life]


def _contradictions(contracts: Contracts, sound: Bools) -> dict[str, Bools]:
    """Where one person's records disagree, nothing says which is right, so all are faulty."""
    own = contracts.take(sound)
    death = own.death_of_life()
    disagreements = {
        "one id with several birth dates": own.birth > _least_by_life(own.life, own.birth),
        "one id with several dates of death": own.died & (own.exit > death),
        "one id with an entry after its death": own.entry > death,
    }
    return {
        reason: sound & np.isin(contracts.life, own.life[rows])
        for reason, rows in disagreements.items()
    }
