"""Life tables: rates by age alone."""

from __future__ import annotations

from numbers import Real
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from glmort import plots
from glmort.arrays import Floats
from glmort.display import Summary
from glmort.errors import OptionError
from glmort.notes import option_name
from glmort.tables import fractional, groups, lifetimes
from glmort.tables.base import AgeWidths, RateTable, broadcast_cells, positions
from glmort.tables.discounting import discount_factors
from glmort.tables.labelled import by_age, labelled_widths
from glmort.tables.rates import Rates, read_grid, read_rates

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from glmort.tables.improvement.scale import ImprovementScale
    from glmort.tables.prospective import ProspectiveTable

_RADIX = 100_000


class LifeTable(RateTable):
    """Probabilities of death by single age, the same in every calendar year.

    Build one with `from_q`, `from_m` or `from_lx`, at any first age. The force of mortality is
    constant within each age, so q = 1 - exp(-m). A table is closed when its last q is 1.

    Attributes
    ----------
    q, m : Series
        The probability of death and the central rate, by age.
    frame : DataFrame
        The full table, with survivors and life expectancies.
    closed : bool
        Whether q is 1 at the last age.

    Examples
    --------
    >>> import glmort as gm
    >>> td = gm.datasets.table("TD88-90")
    >>> round(float(td.q[60]), 8), td.closed
    (0.01565629, True)
    """

    def __init__(self, rates: Rates, name: str | None = None, remedy: str | None = None) -> None:
        super().__init__(rates, name)
        self._rates = rates.trimmed()
        # A slice of a prospective table may end early for a reason that closing does not cure.
        self._remedy = remedy

    @classmethod
    def from_q(
        cls,
        q: pd.Series,
        *,
        name: str | None = None,
        open_ended: bool = False,
        age_widths: AgeWidths = None,
    ) -> Self:
        """Build a table from probabilities of death.

        Parameters
        ----------
        q : Series by age
            Ages are whole numbers, or labels such as ``60-64`` and ``85+``. NaN is a missing rate.
            For an age group, the probability of dying within the group.
        name : str, optional
            The name shown in displays and plots.
        open_ended : bool
            Whether the last age is an open group, which a closure replaces. From central rates no
            closure is needed: the group's life expectancy is one over its rate.
        age_widths : int, Series or dict, optional
            The years in every age group, or in each by its first age: inf for an open one. The
            table shows a group's yearly rate at each of its ages, and is valued on rates that
            vary within the group.

        Returns
        -------
        LifeTable
            The table.

        Examples
        --------
        >>> import glmort as gm, pandas as pd
        >>> table = gm.LifeTable.from_q(pd.Series([0.2, 0.5, 1.0], index=[98, 99, 100]))
        >>> round(table.life_expectancy(98), 2)
        1.7
        """
        return cls._read("q", q, name, open_ended, age_widths)

    @classmethod
    def from_m(
        cls,
        m: pd.Series,
        *,
        name: str | None = None,
        open_ended: bool = False,
        age_widths: AgeWidths = None,
    ) -> Self:
        """Build a table from central rates.

        Parameters
        ----------
        m : Series by age
            Deaths per person and year, even for an age group.
        name, open_ended, age_widths
            As in `from_q`.

        Returns
        -------
        LifeTable
            The table, with q = 1 - exp(-m).

        Examples
        --------
        >>> import glmort as gm, pandas as pd
        >>> gm.LifeTable.from_m(pd.Series({80: 0.05, 81: 0.06})).q.round(4).tolist()
        [0.0488, 0.0582]
        """
        return cls._read("m", m, name, open_ended, age_widths)

    @classmethod
    def from_lx(
        cls,
        lx: pd.Series,
        *,
        name: str | None = None,
        open_ended: bool = False,
        age_widths: AgeWidths = None,
    ) -> Self:
        """Build a table from survivors: q(x) = 1 - l(x + 1) / l(x).

        Parameters
        ----------
        lx : Series by age
            The number alive at each exact age, from any radix.
        name, open_ended, age_widths
            As in `from_q`.

        Returns
        -------
        LifeTable
            It is closed if the survivors end in zero, in an open group, at age 110 or over, or at
            no more than one in 10,000 of the first. Otherwise their last age has no rate, and the
            table ends one age before.

        Examples
        --------
        >>> import glmort as gm, pandas as pd
        >>> gm.LifeTable.from_lx(pd.Series({98: 1000, 99: 600, 100: 0})).q.round(4).to_dict()
        {98: 0.4, 99: 1.0}
        """
        return cls._read("lx", lx, name, open_ended, age_widths)

    @classmethod
    def _read(cls, kind: str, values: Any, name: str | None, open_ended: bool, widths: Any) -> Self:
        series = by_age(values, kind)
        grid = read_grid(series.index.to_numpy(), labelled_widths(values), open_ended, widths)
        return cls(read_rates(series, kind, grid), name)

    @property
    def q(self) -> pd.Series:
        """The probability of dying within a year, by age."""
        return pd.Series(self._rates.q, self._age_index(), name="q", copy=True)

    @property
    def m(self) -> pd.Series:
        """The central death rate -log(1 - q), by age; infinite where q is 1."""
        return pd.Series(self._rates.m, self._age_index(), name="m", copy=True)

    @property
    def frame(self) -> pd.DataFrame:
        """The full table by age, from 100,000 lives at the first age, with uniform deaths.

        Its columns are survivors `l`, deaths `d`, `p`, `q`, `m`, years lived at that age `L` and
        from that age on `T`, and complete life expectancy `e`. The last two are missing until the
        table is closed or gives the central rate of an open group. Age groups are split.
        """
        rates, whole = groups.split_groups(self._rates), self._split
        q = rates.q
        alive = _RADIX * fractional.survivors(q)[:-1]
        ahead = whole.lookup(self.ages[:, None] + np.arange(len(whole.ages)))
        expectancy = fractional.expectancy(ahead)
        columns = {
            "l": alive,
            "d": alive * q,
            "p": 1 - q,
            "q": q,
            "m": rates.m,
            "L": alive * fractional.years_lived(q),
            "T": alive * expectancy,
            "e": expectancy,
        }
        return pd.DataFrame(columns, self._age_index(), copy=True)

    def lookup(self, age: ArrayLike, year: ArrayLike | None = None, kind: str = "q") -> Floats:
        """The rates at these ages.

        Parameters
        ----------
        age : number or array
            The ages, of which any fraction is dropped.
        year : number or array, optional
            It broadcasts with `age`, and changes no rate.
        kind : {"q", "m"}
            Which rate to give.

        Returns
        -------
        array
            The rates, NaN where the table has none.

        Examples
        --------
        >>> import glmort as gm
        >>> gm.datasets.table("TD88-90").lookup([60, 150]).round(5).tolist()
        [0.01566, nan]
        """
        values = self._values(kind)
        if year is not None:
            age = broadcast_cells(age, year)[0]
        rows, inside = positions("age", age, self._rates.first_age, len(values))
        return np.where(inside, values[rows], np.nan)

    def commutation(self, interest: float) -> pd.DataFrame:
        """The commutation columns by age, at a yearly rate of `interest`.

        With v = 1 / (1 + i), D = vˣ l and C = vˣ⁺¹ d. N sums D from each age on, S sums N, M sums C
        and R sums M.

        Parameters
        ----------
        interest : float
            The yearly effective rate i: 0.025 for 2.5%.

        Returns
        -------
        DataFrame
            The columns D, N, S, C, M and R, from 100,000 lives at the first age.

        Examples
        --------
        >>> import glmort as gm
        >>> at_60 = gm.datasets.table("TD88-90").commutation(interest=0.025).loc[60]
        >>> round(float(at_60["N"] / at_60["D"]), 5)
        14.89891
        """
        if not isinstance(interest, Real) or not -1 < interest < 1:
            raise OptionError(
                f"{option_name('interest')} must be a rate between -1 and 1 (0.025 for 2.5%), "
                f"not {interest!r:.40}."
            )
        if (split := groups.valued(self)) is not self:
            return split.commutation(interest)
        alive = _RADIX * fractional.survivors(self._rates.q)
        if alive[-1] != 0:
            raise lifetimes.first_gap(self, self._rates.q, self.ages[0], 0, 0)
        discount = discount_factors(self.ages, np.log1p(float(interest)))
        living = discount * alive[:-1]
        dying = np.where(living == 0, 0.0, living * self._rates.q / (1 + interest))
        columns = {}
        for names, column in (("DNS", living), ("CMR", dying)):
            for name in names:
                columns[name], column = column, np.cumsum(column[::-1])[::-1]
        return pd.DataFrame(columns, self._age_index())

    def improve(
        self, scale: ImprovementScale | pd.Series | float, *, start: int, end: int | None = None
    ) -> ProspectiveTable:
        """Project the table by yearly improvements: q(x, t) = q(x, t - 1) (1 - s(x, t)).

        Parameters
        ----------
        scale : ImprovementScale, Series by age or float
            0.01 lowers q by 1% a year.
        start : int
            The calendar year that this table describes.
        end : int, optional
            The last year; by default 200 years on, so that any life can be followed to its end.

        Returns
        -------
        ProspectiveTable
            The rates of each year from `start` to `end`.

        Examples
        --------
        >>> import glmort as gm
        >>> improving = gm.datasets.table("TH00-02").improve(0.01, start=2001)
        >>> round(improving.life_expectancy(65, year=2025), 2)
        20.08
        """
        from glmort.tables.improvement.scale import improved
        from glmort.tables.prospective import ProspectiveTable

        whole = self._split if self._rates.stationary else self
        rates = whole._adjusted(lambda table: improved(table, scale, start, end))
        return ProspectiveTable(rates, start, self._renamed("improved"))

    def select(self, *, age: Any = None, year: Any = None) -> Self:
        """The table at a range of ages.

        Parameters
        ----------
        age : tuple, optional
            The first and last ages, as in `MortalityData.select`.
        year : optional
            It has no effect, as the rates are the same in every year.

        Returns
        -------
        LifeTable
            The table at those ages.

        Examples
        --------
        >>> import glmort as gm
        >>> adults = gm.datasets.table("TD88-90").select(age=(20, 90))
        >>> len(adults.q), adults.closed
        (71, False)
        """
        rates = self._chosen_ages(age)
        is_cut = rates.first_age + len(rates.q) <= self.ages[-1]
        return type(self)(rates, self.name, None if is_cut else self._remedy)

    def plot(self, *, age: Any = None, log: bool = True) -> Figure:
        """Draw the probabilities of death and the survivors by age.

        Parameters
        ----------
        age : tuple, optional
            The ages shown, as in `MortalityData.select`.
        log : bool
            False puts q on a linear axis.

        Returns
        -------
        Figure
            A matplotlib figure.

        Examples
        --------
        >>> import glmort as gm
        >>> figure = gm.datasets.table("TD88-90").plot(age=(40, 100))
        """
        frame = self.frame
        return plots.draw(
            plots.Lines(curves=frame["q"], ylabel="q", title="Probability of death", log=True),
            plots.Lines(curves=frame["l"], ylabel="lives", title="Survivors"),
            title=self.name,
            selection={"age": age},
            log=log,
        )

    def _with(self, rates: Rates, name: str | None) -> Self:
        return type(self)(rates, name, self._remedy)

    def _exported(self) -> pd.DataFrame:
        return pd.DataFrame({"age": self._age_labels(), "q": self._rates.q})

    def _display(self) -> Summary:
        shown = self.frame[["l", "q", "e"]].dropna(axis=1, how="all")
        facts = {"ages": self._age_span(), "closed": self.closed}
        return Summary(f"Life table {self.name or ''}".strip(), facts, {"": shown}, max_rows=8)
