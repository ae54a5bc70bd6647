"""Improvement scales, which turn a life table into a prospective one."""

from __future__ import annotations

from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from glmort import limits, plots
from glmort.arguments import whole_number
from glmort.arrays import Floats, Ints
from glmort.display import Displayed, Summary, span
from glmort.errors import OptionError, TableError, name_some
from glmort.tables.adjustments import scaled_q
from glmort.tables.export import Exported
from glmort.tables.improvement.continuation import MP_2019, continued_rates
from glmort.tables.improvement.long_term import LongTermRate, read_long_term
from glmort.tables.labelled import by_age, by_age_and, name_cells
from glmort.tables.life import LifeTable
from glmort.tables.rates import Rates

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from glmort.tables.prospective import ProspectiveTable

# Published scales stay well within this, even through a pandemic; one in percent does not.
_LARGEST_IMPROVEMENT = 0.5
_DEFAULT_YEARS = 200
_SHARE_IN_COLOUR = 0.97


class ImprovementScale(Displayed, Exported):
    """Yearly falls in mortality s, such that q(x, t) = q(x, t - 1) (1 - s(x, t)).

    Ages outside the scale take the rate of its nearest age, and years after it the rates of its
    last year. `LifeTable.improve` applies it.

    Parameters
    ----------
    rates : Series by age, or DataFrame by age and year
        0.01 lowers q by 1% a year; a negative rate raises it.
    name : str, optional
        The name shown in displays and plots.

    Examples
    --------
    >>> import glmort as gm, pandas as pd
    >>> scale = gm.ImprovementScale(pd.Series(0.02, index=range(60, 100)))
    >>> q = gm.datasets.table("TH00-02").improve(scale, start=2001).q
    >>> round(float(q.loc[70, 2003] / q.loc[70, 2001]), 4)
    0.9604
    """

    def __init__(self, rates: pd.Series | pd.DataFrame, *, name: str | None = None) -> None:
        if np.ndim(rates) == 2 or isinstance(getattr(rates, "index", None), pd.MultiIndex):
            self._rates = by_age_and("year", rates, "rates")
        else:
            self._rates = by_age(rates, "rates").rename("improvement")
        large = np.abs(self._rates.to_numpy()) >= _LARGEST_IMPROVEMENT
        if large.any():
            raise TableError(
                f"These are too large to be yearly improvements: {name_cells(self._rates, large)}. "
                "Give 0.015 for 1.5%; if they are factors such as 0.985, subtract them from 1."
            )
        self._name = None if name is None else str(name)

    @property
    def name(self) -> str | None:
        """The name shown in displays and plots."""
        return self._name

    @property
    def rates(self) -> pd.Series | pd.DataFrame:
        """The yearly improvements, by age or by age and year."""
        return self._rates.copy()

    def continued(
        self, long_term: LongTermRate | None = None, *, start: int | None = None
    ) -> ImprovementScale:
        """The rates up to a year, then converging to a long-term rate as the SOA's MP scales do.

        Each later rate is the mean of two curves from the rates of `start`: one along the age, and
        one along the cohort. Within the taper, the rates are those of its first age, tapered.

        Parameters
        ----------
        long_term : LongTermRate, optional
            By default that of scale MP-2019: ``LongTermRate({85: 0.01, 95: 0.0085},
            convergence=10, cohort_convergence=20, taper=(95, 115))``. Here it is a fall in q.
        start : int, optional
            The last year to keep, and by default the scale's last. Its rates should be smooth.

        Returns
        -------
        ImprovementScale
            The rates by age and year, until they have converged.

        Examples
        --------
        >>> import glmort as gm, pandas as pd
        >>> past = gm.ImprovementScale(pd.Series(0.03, index=range(50, 100)))
        >>> rates = past.continued(gm.LongTermRate(0.01), start=2020).rates
        >>> rates.loc[60, [2020, 2030, 2040]].round(4).tolist()
        [0.03, 0.02, 0.01]
        """
        if start is None and self._rates.ndim == 1:
            raise OptionError("This scale has no years. Say which it describes, as in start=2020.")
        start = whole_number("start", self._rates.columns[-1] if start is None else start)
        past = self._rates.to_frame(start) if self._rates.ndim == 1 else self._rates.loc[:, :start]
        if start not in past.columns:
            raise OptionError(
                f"start={start} is not in the scale. Choose from {span(self._rates.columns)}."
            )
        if (lacking := past[start].isna()).any():
            raise TableError(
                f"The scale has no rate in {start} at ages {name_some(past.index[lacking])}. "
                "Start from another year, or leave those ages out."
            )
        ages, chosen = past.index.to_numpy(), read_long_term(long_term) or MP_2019
        future = continued_rates(ages, past[start].to_numpy(), chosen)
        years = start + 1 + np.arange(future.shape[1])
        rates = pd.concat([past, pd.DataFrame(future, past.index, years)], axis="columns")
        return _computed(rates, self.name and f"{self.name}, continued from {start}")

    def plot(self, **selection: Any) -> Figure:
        """Draw the improvements, as a heat map if they vary by year.

        Parameters
        ----------
        **selection
            ``age=`` and ``year=`` choose a part, as in `MortalityData.select`.

        Returns
        -------
        Figure
            A matplotlib figure.

        Examples
        --------
        >>> import glmort as gm
        >>> figure = gm.datasets.table("TGF05").improvement().plot(age=(60, 100))
        """
        label = "yearly improvement"
        panel: plots.Panel = plots.Lines(curves=self._rates, ylabel=label)
        if self._rates.ndim == 2:
            # A few cells, such as those of a jump-off or a shock, must not wash out the rest.
            limit = float(np.nanquantile(np.abs(self._rates), _SHARE_IN_COLOUR))
            panel = plots.HeatMap(values=self._rates, label=label, diverging=True, limit=limit)
        return plots.draw(panel, title=self.name, selection=selection)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ImprovementScale):
            return NotImplemented
        return self._rates.equals(other._rates)

    def __hash__(self) -> int:
        return hash(self._rates.shape)

    def _at(self, ages: Ints, years: Ints) -> Floats:
        """The improvement that leads into each of these years, by age and year."""
        rates = self._rates.reindex(np.clip(ages, *self._rates.index[[0, -1]]))
        if rates.ndim == 1:
            values = np.repeat(rates.to_numpy()[:, None], len(years), axis=1)
        else:
            values = rates.reindex(columns=np.minimum(years, rates.columns[-1])).to_numpy()
        if np.isnan(values).any():
            row, column = np.argwhere(np.isnan(values))[0]
            raise TableError(
                f"The improvement scale has no rate at age {ages[row]} in {years[column]}. "
                "Give it every age, and every year after start."
            )
        return values

    def _exported(self) -> pd.DataFrame:
        if self._rates.ndim == 1:
            return self._rates.reset_index()
        return self._rates.melt(ignore_index=False, value_name="improvement").reset_index()

    def _display(self) -> Summary:
        facts, shown = {"ages": span(self._rates.index)}, pd.DataFrame(self._rates)
        if self._rates.ndim == 2:
            facts["years"] = span(self._rates.columns)
        title = f"Improvement scale {self.name or ''}".strip()
        return Summary(title, facts, {"": shown.iloc[:, -5:]}, max_rows=8)


def scale_of(table: ProspectiveTable) -> ImprovementScale:
    """The improvements that lead from each of a table's years to the next.

    The fall across years that the table lacks is spread evenly over them.
    """
    q = table.q
    logs = np.log(q.where(q > 0)).interpolate(axis="columns", limit_area="inside")
    q = q.fillna(np.exp(logs))
    before, after = q.shift(axis="columns").iloc[:, 1:], q.iloc[:, 1:]
    rates = (1 - after / before.where(before > 0)).mask(
        (after - before).abs() <= 1e-14 * before, 0.0
    )
    if rates.isna().all(axis=None):
        raise TableError(
            "Improvement is the fall from one year to the next, and the table has no two such "
            "years. Give it consecutive years."
        )
    return _computed(rates, table.name)


def with_older_ages(scale: ImprovementScale, longer: ImprovementScale) -> ImprovementScale:
    """A scale, then the rates of another at the ages above its last."""
    older = longer._rates.loc[scale._rates.index[-1] + 1 :]
    return _computed(pd.concat([scale._rates, older]), scale.name)


def _computed(rates: pd.DataFrame, name: str | None) -> ImprovementScale:
    """Rates that were worked out are not in percent, however large a shock has made them."""
    scale = object.__new__(ImprovementScale)
    scale._rates, scale._name = by_age_and("year", rates, "rates"), name
    return scale


def improvement_factors(scale: Any, ages: Ints, years: Ints) -> Floats:
    """What multiplies the q of the first of these years, by age and year."""
    if not isinstance(scale, ImprovementScale):
        scale = ImprovementScale(pd.Series([scale]) if isinstance(scale, Real) else scale)
    yearly = 1 - scale._at(ages, years[1:])
    return np.cumprod(np.column_stack([np.ones(len(yearly)), yearly]), axis=1)


def improved(table: LifeTable, scale: Any, start: int, end: int | None) -> Rates:
    """Project `table`, which describes the year `start`, to the year `end`."""
    start = whole_number("start", start)
    end = start + _DEFAULT_YEARS if end is None else whole_number("end", end, minimum=start)
    limits.check("HORIZON", end - start, "Years of improvement", "Give an earlier end.")
    factors = improvement_factors(scale, table.ages, np.arange(start, end + 1))
    q = scaled_q(table.q.to_numpy()[:, None], factors, "q")
    return Rates.of_q(q, table.ages[0], table.open_ended, table._rates.open_life)
