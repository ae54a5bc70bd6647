"""Individual records: dates of birth, entry and exit, and whether the exit was a death."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from glmort.ages import AgeGrid
from glmort.arguments import listed, one_of, whole_number
from glmort.arrays import Ints
from glmort.data.amounts import AMOUNT_COLUMNS
from glmort.data.checks import CELL_COLUMNS
from glmort.data.crude_rates import AXES, RATE_COLUMNS, CrudeRates
from glmort.data.dates import as_dates
from glmort.data.estimators import TITLES, constant_force, proportion, with_intervals
from glmort.data.frames import (
    as_frame,
    check_names_are_free,
    column_names,
    group_codes,
    group_numbers,
    own_copy,
)
from glmort.data.mortality_data import MortalityData
from glmort.data.records.at_risk import AtRisk
from glmort.data.records.duration import DURATION, by_duration, in_duration_groups
from glmort.data.records.entry_age import AGE_BASES, ENTRY_AGE, assumption
from glmort.data.records.exposure import add_up, count_triangles
from glmort.data.records.imputation import imputed
from glmort.data.records.in_force import at_constant_amounts
from glmort.data.records.person_periods import PERIOD_COLUMNS, person_periods
from glmort.data.records.portfolio import portfolio_summary
from glmort.data.records.record_checks import (
    RECORD_COLUMNS,
    Contracts,
    read_contracts,
    refusal,
    with_reasons,
)
from glmort.data.records.spells import (
    Observation,
    Spells,
    in_force_at_end,
    merge_contracts,
    period_covered,
    study,
)
from glmort.data.records.yearly import count_by_year
from glmort.data.selecting import matching, rows_of
from glmort.data.sex import standardise_sex
from glmort.display import Displayed, Summary
from glmort.errors import counted, name_some
from glmort.notes import Note, as_note


class Records(Displayed):
    """Individual records, from which exposure is counted to the day.

    A life is observed from the start of its entry day to the start of its exit day; a death falls
    in the middle of its day. Records with the same ``id`` are contracts of one life: overlapping
    time counts once, under the contract that began first, and a death on one ends them all.

    Parameters
    ----------
    frame : pandas or Polars frame
        Columns ``birth``, ``entry`` and ``exit`` (dates, or text with the year first), ``died``
        (0 or 1) and optionally ``id``. Any other column is a covariate. An exit that is empty or
        far ahead, such as 2999-12-31, means still in force. In place of ``birth`` there may be
        an ``entry_age``; a note then says what date of birth is assumed.
    faulty : {"error", "set_aside"}
        What to do with records that cannot be true, such as an exit before the entry: raise an
        error that lists them, or keep them apart in `faulty` with their reasons.
    notes : sequence of str
        Sentences on how the records were obtained, shown with them and with their cells.
    age_basis : {"last", "nearest"}
        Whether a whole ``entry_age`` is the age last birthday, and the life is taken to be halfway
        through that year of age, or the age nearest birthday, and birthdays are taken to fall on
        the anniversaries of entry.

    Examples
    --------
    >>> import glmort as gm, pandas as pd
    >>> life = {"birth": "1950-07-02", "entry": "2010-01-01", "exit": "2010-12-31", "died": 1}
    >>> gm.Records(pd.DataFrame([life])).cells().frame
       age  year  deaths  exposure
    0   59  2010     0.0   0.49863
    1   60  2010     1.0   0.50000
    """

    def __init__(
        self,
        frame: Any,
        *,
        faulty: str = "error",
        notes: Iterable[str] = (),
        age_basis: str = "last",
    ) -> None:
        one_of("faulty", faulty, ("error", "set_aside"))
        one_of("age_basis", age_basis, AGE_BASES)
        frame = as_frame(frame)
        given = [*frame.columns, *frame.index.names]
        by_age = ENTRY_AGE in given and "birth" not in given
        frame = own_copy(frame, (ENTRY_AGE, *RECORD_COLUMNS[1:]) if by_age else RECORD_COLUMNS)
        self._notes = tuple(map(as_note, listed(notes)))
        if by_age:
            self._notes += (assumption(frame[ENTRY_AGE], age_basis),)
        contracts, faults = read_contracts(frame, age_basis)
        unsound = np.logical_or.reduce([np.zeros(len(frame), dtype=bool), *faults.values()])
        if faults and (faulty == "error" or unsound.all()):
            raise refusal(frame, faults, all_faulty=bool(unsound.all()))
        self._faulty = with_reasons(frame, faults, np.flatnonzero(unsound))
        if faults:
            frame, contracts = rows_of(frame, ~unsound), contracts.take(~unsound)
            reasons = ", ".join(f"{reason} ({has.sum():,})" for reason, has in faults.items())
            fact = f"Set aside {counted(len(self._faulty), 'faulty record')}: {reasons}."
            self._notes += (Note("set_aside", fact, count=len(self._faulty)),)
        for name in ("birth", "entry", "exit"):
            frame[name] = as_dates(getattr(contracts, name))
        frame["died"] = contracts.died.astype(np.int64)
        standardise_sex(frame)
        self._frame, self._contracts, self._spells = frame, contracts, merge_contracts(contracts)
        # The contracts that `select` left out of lives that it kept, whose amounts still count.
        self._others: list[tuple[pd.DataFrame, Contracts]] = []
        if self.n_lives < len(frame):
            fact = (
                f"Merged {counted(len(frame), 'record')} by id into "
                f"{counted(self.n_lives, 'life', 'lives')}; overlapping time counts once, "
                "and a death ends all the records of its life."
            )
            self._notes += (Note("merged_records", fact),)

    @property
    def frame(self) -> pd.DataFrame:
        """A copy of the sound records, with dates as dates and no exit while in force."""
        return self._frame.copy()

    @property
    def faulty(self) -> pd.DataFrame:
        """The records that were set aside, as they were given, with a ``reason`` column."""
        return self._faulty.copy()

    @property
    def n_lives(self) -> int:
        """The number of distinct lives."""
        return int(np.count_nonzero(np.bincount(self._contracts.life)))

    @property
    def covariates(self) -> tuple[str, ...]:
        """The names of the other columns."""
        return tuple(name for name in self._frame.columns if name not in (*RECORD_COLUMNS, "id"))

    @property
    def notes(self) -> tuple[Note, ...]:
        """Sentences on what was merged, imputed or set aside."""
        return self._notes

    def __len__(self) -> int:
        return len(self._frame)

    def select(self, **conditions: Any) -> Records:
        """The records that meet every condition, written as in `MortalityData.select`.

        Contracts stay merged as they were, so the parts of a portfolio add up to the whole.

        Parameters
        ----------
        **conditions
            Each is named after a column, as in ``sex="male"`` or ``entry=("2015-01-01", None)``.

        Returns
        -------
        Records
            The records that are kept.

        Examples
        --------
        >>> import glmort as gm
        >>> set(gm.datasets.simulated_records(100, seed=1).select(sex="male").frame["sex"])
        {'male'}
        """
        keep = matching(self._frame, conditions)
        spells = self._spells.take(keep[self._spells.row])
        records = copy.copy(self)
        records._frame, records._contracts = rows_of(self._frame, keep), self._contracts.take(keep)
        left: list[Any] = [(self._frame, self._contracts, ~keep)]
        left += [(*each, True) for each in self._others]
        records._others = [
            (frame[shared], contracts.take(shared))
            for frame, contracts, is_left in left
            if (shared := is_left & np.isin(contracts.life, records._contracts.life)).any()
        ]
        records._spells = spells._replace(row=(np.cumsum(keep) - 1)[spells.row])
        return records

    def impute(
        self, column: str, *, by: str | Sequence[str] | None = None, seed: int | None = None
    ) -> Records:
        """Fill a covariate's missing values at random, in the proportions of the known ones.

        Proportions are over lives. A life with the value on another of its records takes that one.

        Parameters
        ----------
        column : str
            The covariate to fill.
        by : str or list of str, optional
            Covariates within whose groups the proportions are taken.
        seed : int, optional
            Fixes who gets which value.

        Returns
        -------
        Records
            A filled copy, with a note that counts the values imputed.

        Examples
        --------
        >>> import glmort as gm
        >>> frame = gm.datasets.simulated_records(100, seed=1).frame
        >>> frame.loc[:9, "sex"] = None
        >>> gm.Records(frame).impute("sex", seed=1).notes
        ("Imputed 'sex' on 10 records, in proportion.",)
        """
        column_names("impute", [column], self.covariates)
        others = [name for name in self.covariates if name != column]
        seed = None if seed is None else whole_number("seed", seed)
        records = copy.copy(self)
        records._frame = self.frame
        records._frame[column] = imputed(
            self._frame, self._contracts.life, column, column_names("by", by, others), seed
        )
        filled = counted(int(self._frame[column].isna().sum()), "record")
        records._notes += (Note("imputed", f"Imputed {column!r} on {filled}, in proportion."),)
        return records

    def cells(
        self,
        *,
        start: Any = None,
        end: Any = None,
        by: str | Sequence[str] | None = None,
        min_age: int | None = None,
        amount: str | None = None,
    ) -> MortalityData:
        """Deaths and central exposure by age last birthday and calendar year.

        A day counts 1/365 or 1/366 by its calendar year. Someone born on 29 February ages on
        1 March in other years. Only cells with exposure are given.

        Parameters
        ----------
        start, end : date or text, optional
            The first and last days of the study, both included. By default all the time recorded;
            `end` is needed if any life is still in force.
        by : str or list of str, optional
            Covariates to keep apart. A missing value is a group of its own. ``"duration"`` is the
            completed years since entry, unless the records have a column of that name.
        min_age : int, optional
            Observation waits for this birthday.
        amount : str, optional
            The column of amounts w, such as pensions. The cells then also have ``deaths_amount``
            (Σ w d), ``exposure_amount`` (Σ w E) and ``exposure_amount_squared`` (Σ w² E). A
            life's amount is the sum over its contracts in force.

        Returns
        -------
        MortalityData
            A cell for each age, year and group of `by`.

        Examples
        --------
        >>> import glmort as gm
        >>> records = gm.datasets.simulated_records(1_000, seed=1)
        >>> records.cells(start="2015-01-01", end="2017-12-31", by="sex").years.tolist()
        [2015, 2016, 2017]
        """
        sums = CELL_COLUMNS if amount is None else (*CELL_COLUMNS, *AMOUNT_COLUMNS)
        spells = study(self._spells, start, end, min_age).spells
        names, group, groups = self._groups(spells, by, sums)
        is_by_duration, in_force = len(names) > len(groups.columns), None
        if amount is not None:
            one_of("amount", amount, self.covariates)
            book = [(self._frame, self._contracts), *self._others]
            spells, part_of, in_force = at_constant_amounts(spells, book, amount)
            group = group[part_of]
        if amount is None and not is_by_duration:
            cells = add_up(count_triangles(spells, group), ["year", "age"])
        else:
            entry = self._contracts.entry[spells.row] if is_by_duration else None
            cells = count_by_year(spells, group, in_force, entry)
        frame = _labelled(cells, groups)[[*sums, *names]]
        if is_by_duration and names[-1] != DURATION:
            order = np.argsort(group_numbers(frame, names), kind="stable")
            frame = frame.take(order).reset_index(drop=True)
        return MortalityData(frame, age_widths=1, notes=self._notes)

    def person_periods(
        self,
        *,
        start: Any = None,
        end: Any = None,
        min_age: int | None = None,
        duration: bool = False,
    ) -> pd.DataFrame:
        """A row per life, age and calendar year, in the study that `cells` describes.

        Exposure is the time lived. Scheduled exposure differs from it only for a death: it runs on
        to the next birthday, the end of the year or the end of the study, whichever comes first.

        Parameters
        ----------
        start, end, min_age
            As in `cells`.
        duration : bool
            Whether rows also end at each anniversary of entry. A column ``duration`` then has the
            completed years since entry, unless the records have a column of that name.

        Returns
        -------
        DataFrame
            The columns are ``id`` (the record's row if there was none), ``age``, ``year``,
            ``died``, ``exposure``, ``scheduled_exposure`` and the covariates, with text as
            categories.

        Examples
        --------
        >>> import glmort as gm, pandas as pd
        >>> life = {"birth": "1950-07-02", "entry": "2010-01-01", "exit": "2010-09-30", "died": 1}
        >>> gm.Records(pd.DataFrame([life])).person_periods(end="2019-12-31")
           id  age  year  died  exposure  scheduled_exposure
        0   0   59  2010     0  0.498630             0.49863
        1   0   60  2010     1  0.247945             0.50137
        """
        check_names_are_free(self.covariates, PERIOD_COLUMNS)
        frame = self._frame
        if "id" in frame.columns:
            ids = frame["id"].array
        else:
            has_labels = frame.index.is_unique and frame.index.nlevels == 1
            ids = frame.index.array if has_labels else self._contracts.life
        observed = study(self._spells, start, end, min_age)
        if one_of("duration", duration, (True, False)) and DURATION not in self.covariates:
            return person_periods(frame, ids, *by_duration(observed, self._contracts.entry))
        return person_periods(frame, ids, observed, None)

    def crude_rates(
        self,
        *,
        method: str = "constant_force",
        per: str = "year",
        start: Any = None,
        end: Any = None,
        by: str | Sequence[str] | None = None,
        min_age: int | None = None,
        level: float = 0.95,
    ) -> CrudeRates:
        """Estimates of q with their intervals, in the study that `cells` describes.

        Parameters
        ----------
        method : {"constant_force", "binomial", "hoem", "kaplan_meier"}
            q = 1 - exp(-D / E), D / n, D / E, or 1 - Π(1 - d / n) over the exact ages at death,
            with late entry. The binomial n is the number alive at the start of the age; a life
            seen for part of it counts in part, and a death up to the next birthday.
        per : {"year", "cohort", "age"}
            A rate for each age and calendar year, for each age and year of birth, or for each age.
        start, end, by, min_age
            As in `cells`.
        level : float
            The level of the intervals.

        Returns
        -------
        CrudeRates
            The estimates, with their standard errors and intervals.

        References
        ----------
        Kaplan and Meier (1958)

        Examples
        --------
        >>> import glmort as gm
        >>> records = gm.datasets.simulated_records(1_000, seed=1)
        >>> crude = records.crude_rates(method="kaplan_meier", per="age", by="sex")
        >>> list(crude.frame.index.names)
        ['sex', 'age']
        """
        one_of("method", method, TITLES)
        axes = AXES[one_of("per", per, AXES)]
        observed = study(self._spells, start, end, min_age)
        spells, group, groups = self._grouped(observed, by, (*axes, *RATE_COLUMNS))
        cells = add_up(count_triangles(spells, group), axes)
        deaths, exposure = cells["deaths"].to_numpy(), cells["exposure"].to_numpy()
        if method == "kaplan_meier":
            q, variance = AtRisk(spells, group, cells, axes).kaplan_meier()
        elif method == "binomial":
            q, variance = proportion(deaths, AtRisk(spells, group, cells, axes).lives())
        else:
            q, variance = (proportion if method == "hoem" else constant_force)(deaths, exposure)
        cells = with_intervals(_labelled(cells, groups), q, variance, level)
        ages = np.unique(cells["age"])
        grid = AgeGrid(ages, np.ones(len(ages)))
        return CrudeRates(cells, list(groups), grid, TITLES[method], per, level, self._notes)

    def summary(
        self,
        *,
        start: Any = None,
        end: Any = None,
        by: str | Sequence[str] | None = None,
        min_age: int | None = None,
    ) -> pd.DataFrame:
        """Lives, deaths, exposure and mean exact ages at entry and at death.

        Parameters
        ----------
        start, end, by, min_age
            As in `cells`.

        Returns
        -------
        DataFrame
            A row for each group. The age at entry is that at entry into the study.

        Examples
        --------
        >>> import glmort as gm
        >>> int(gm.datasets.simulated_records(1_000, seed=1).summary(by="sex")["lives"].sum())
        1000
        """
        spells, group, groups = self._grouped(study(self._spells, start, end, min_age), by, ())
        summary = portfolio_summary(spells, group)
        if groups.columns.empty:
            return summary.set_axis(["all"])
        return summary.set_axis(groups.set_index(list(groups.columns)).index)

    def _groups(
        self, spells: Spells, by: Any, taken: Sequence[str]
    ) -> tuple[list[str], Ints, pd.DataFrame]:
        """The names in `by`; and each spell's group, and the groups, by those that are columns."""
        names = column_names("by", by, dict.fromkeys([*self.covariates, DURATION]))
        check_names_are_free(names, taken)
        own = [name for name in names if name in self.covariates]
        return names, *group_codes(rows_of(self._frame[own], spells.row), own)

    def _grouped(
        self, observed: Observation, by: Any, taken: Sequence[str]
    ) -> tuple[Spells, Ints, pd.DataFrame]:
        """Spells that each lie in one group, the group of each, and the groups."""
        names, group, groups = self._groups(observed.spells, by, taken)
        if len(names) == len(groups.columns):
            return observed.spells, group, groups
        return in_duration_groups(observed, self._contracts.entry, names, group, groups)

    def _display(self) -> Summary:
        facts = {
            "period": period_covered(self._spells),
            "deaths": int(self._spells.died.sum()),
            "in force at the end": in_force_at_end(self._spells),
            "covariates": name_some(self.covariates, most=12) or "none",
        }
        title = f"Records of {counted(self.n_lives, 'life', 'lives')}"
        return Summary(title, facts, notes=self._notes)


def _labelled(cells: pd.DataFrame, groups: pd.DataFrame) -> pd.DataFrame:
    """Cells with the covariates of their group in place of its number."""
    return cells.drop(columns="group").join(groups.take(cells["group"]).set_axis(cells.index))
