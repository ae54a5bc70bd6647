"""Comparing closure methods with the observed deaths at the ages that they replace."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from glmort import plots
from glmort.arguments import whole_number
from glmort.display import Displayed, Summary, span
from glmort.errors import DataError, OptionError, TableError
from glmort.solver.families import poisson_deviances
from glmort.tables.closure import Closure, check_method, last_single_age
from glmort.tables.closures.kannisto import Kannisto
from glmort.tables.closures.methods import CoaleKisker, DenuitGoderniaux, Exponential, Truncation
from glmort.tables.life import LifeTable
from glmort.tables.lifetimes import lacking
from glmort.tables.prospective import ProspectiveTable
from glmort.tables.rates import q_from_m

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_AGES_HELD_OUT = 10
_COALE_KISKER_AGES = {65, 80}


@dataclass(frozen=True, repr=False, eq=False)
class ClosureComparison(Displayed):
    """Closures side by side, made by `compare_closures`.

    Attributes
    ----------
    frame : DataFrame
        The measures of each method, from the lowest deviance up.
    tables : dict
        The table as each method closes it, by the method's name.

    Examples
    --------
    >>> import glmort as gm
    >>> women = gm.datasets.denmark().select(sex="female", age=(60, 97), year=2012)
    >>> list(gm.compare_closures([gm.Kannisto(), gm.Exponential()], women).tables)
    ['Kannisto', 'Exponential']
    """

    _frame: pd.DataFrame
    _tables: Mapping[str, Any]
    _crude_q: pd.Series
    _year: int
    _facts: Mapping[str, object]

    @property
    def frame(self) -> pd.DataFrame:
        """A row for each method, from the lowest deviance up."""
        return self._frame.copy()

    @property
    def tables(self) -> dict[str, Any]:
        """The table as each method closes it."""
        return dict(self._tables)

    def plot(self, *, age: Any = None) -> Figure:
        """Draw each closed table of one year over the crude rates.

        Parameters
        ----------
        age : tuple, optional
            The ages shown, as in `MortalityData.select`.

        Returns
        -------
        Figure
            A matplotlib figure.

        Examples
        --------
        >>> import glmort as gm
        >>> women = gm.datasets.denmark().select(sex="female", age=(60, 97), year=2012)
        >>> figure = gm.compare_closures([gm.Kannisto()], women).plot(age=(80, 110))
        """
        curves = pd.DataFrame({name: _period(t, self._year).q for name, t in self._tables.items()})
        panel = plots.Lines(
            curves=curves.loc[self._crude_q.index.min() :],
            observed=self._crude_q,
            ylabel="q",
            title=f"Closures in {self._year}",
        )
        return plots.draw(panel, selection={"age": age})

    def _display(self) -> Summary:
        unscored = self._frame["observed"].isna().any()
        notes = ["A truncation draws no curve, so it has no score."] if unscored else []
        return Summary("Closures compared", self._facts, {"": self._frame}, notes)


def compare_closures(
    methods: Mapping[str, Closure] | Iterable[Closure] | None = None,
    data: Any = None,
    *,
    table: LifeTable | ProspectiveTable | None = None,
    start: int | None = None,
    age: int | None = None,
    year: int | None = None,
    interest: float = 0.02,
) -> ClosureComparison:
    """Close a table in several ways, and compare each with the deaths at the ages it replaces.

    Every curve is scored on the same cells: the single ages that all of them replace, where there
    is exposure E and each gives a rate m. With observed deaths D and expected deaths D̂ = E m,

    - `chi_square` is Σ (D - D̂)² / D̂, and `deviance` is 2 Σ [D log(D / D̂) - (D - D̂)];
    - `mape` is the mean of 100 abs(D - D̂) / D over cells with deaths;
    - `observed` and `expected` are ΣD and ΣD̂;
    - `annuity` is the yearly life annuity in advance on the rates of `year`.

    A truncation draws no curve to score, so it has an annuity alone, and comes last.

    Parameters
    ----------
    methods : dict or list of closure methods, optional
        By default the four that draw a curve. Those without a start of their own take `start`.
    data : MortalityData or frame
        Deaths and exposures of one population. It can be given alone, as the first argument.
    table : LifeTable or ProspectiveTable, optional
        The table to close, such as ``fit.table()``; by default the crude rates of `data`.
    start : int, optional
        By default the age that holds out the last ten single ages, or the latest start among the
        methods if that is higher.
    age, year : int, optional
        Of the annuity: by default 65, or the first age if higher, and the last observed year.
    interest : float
        The yearly rate at which the annuity is valued.

    Returns
    -------
    ClosureComparison
        The measures of each method, and the table that it gives.

    Examples
    --------
    >>> import glmort as gm
    >>> women = gm.datasets.denmark().select(sex="female", age=(60, 97))
    >>> methods = [gm.Kannisto(), gm.Exponential()]
    >>> gm.compare_closures(methods, women, start=90).frame["observed"].nunique()
    1
    """
    if hasattr(methods, "columns") or hasattr(methods, "frame"):
        methods, data = data, methods
    cells = _observed_cells(data)
    if table is None:
        crude = (cells["deaths"] / cells["exposure"]).set_axis(_cell_index(cells))
        table = ProspectiveTable.from_m(crude.unstack().reindex(_age_range(cells)))
    elif not isinstance(table, LifeTable | ProspectiveTable):
        raise OptionError("table must be a LifeTable or a ProspectiveTable, such as fit.table().")
    named = _named(methods, table)
    curves = {name: method for name, method in named.items() if not isinstance(method, Truncation)}
    if not curves:
        raise OptionError("A truncation has no curve to score. Add a method, like gm.Kannisto().")
    start = _default_start(curves, cells, table) if start is None else whole_number("start", start)
    started = named | {name: method._starting_at(start) for name, method in curves.items()}
    tables = {name: table.close(method) for name, method in started.items()}
    first = max(method.start or start for method in curves.values())
    year = int(cells["year"].max()) if year is None else whole_number("year", year)
    age = max(65, int(table.ages[0])) if age is None else whole_number("age", age)

    old = cells[cells["age"] >= first]
    rates = np.array([tables[name].lookup(old["age"], old["year"], "m") for name in curves])
    scored = np.isfinite(rates).all(axis=0)
    if not scored.any():
        raise TableError(
            f"No observed cell from age {first} on has a finite rate under every method. Give a "
            "lower start."
        )
    frame = _measures(
        old["deaths"].to_numpy()[scored], (old["exposure"].to_numpy() * rates)[:, scored]
    )
    frame = frame.set_axis(list(curves)).reindex(list(tables)).rename_axis("method")
    frame["annuity"] = [_annuity(_period(t, year), age, interest) for t in tables.values()]
    facts: dict[str, object] = {
        "ages scored": span(old["age"][scored]),
        "years scored": span(old["year"][scored]),
        "cells": int(scored.sum()),
        "annuity": f"from age {age}, on the rates of {year}, at {100 * interest:g}%",
    }
    if not scored.all():
        facts["cells left out"] = f"{(~scored).sum():,}, where some method has no finite rate"
    shown = cells[(cells["year"] == year) & (cells["age"] >= first - 15)].set_index("age")
    crude_q = pd.Series(q_from_m(shown["deaths"] / shown["exposure"]), name="observed")
    ranked = frame.sort_values("deviance", kind="stable")
    return ClosureComparison(ranked, tables, crude_q, year, facts)


def _observed_cells(data: Any) -> pd.DataFrame:
    """The cells at single ages that have deaths and a positive central exposure."""
    frame, needed = getattr(data, "frame", data), ["age", "year", "deaths", "exposure"]
    if not set(needed) <= set(getattr(frame, "columns", ())):
        raise DataError(
            "Closures are compared on observed data: give a MortalityData, or a frame with the "
            "columns age, year, deaths and exposure."
        )
    try:
        cells = pd.DataFrame({name: np.asarray(frame[name], dtype=float) for name in needed})
        cells = cells.astype({"age": int, "year": int})
    except (TypeError, ValueError):
        raise DataError("The data must hold numbers. Pass it through gm.MortalityData.") from None
    if (cells[["deaths", "exposure"]] < 0).any(axis=None):
        raise DataError(
            "Deaths and exposures cannot be negative. gm.MortalityData names the cells."
        )
    if _cell_index(cells).has_duplicates:
        raise DataError(
            "The data holds several populations, and a table is for one. Choose one, as with "
            'data.select(sex="female"), or add them up with data.pool("sex").'
        )
    if getattr(data, "exposure_type", "central") == "initial":
        cells["exposure"] -= cells["deaths"] / 2
    if hasattr(data, "age_widths"):
        cells = cells[cells["age"].map(data.age_widths) == 1]
    cells = cells[(cells["exposure"] > 0) & cells["deaths"].notna()]
    if cells.empty:
        raise DataError(
            "The data has no exposure at single ages. Closures cannot be compared on it."
        )
    return cells.sort_values(["year", "age"])


def _cell_index(cells: pd.DataFrame) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(cells[["age", "year"]])


def _age_range(cells: pd.DataFrame) -> range:
    return range(cells["age"].min(), cells["age"].max() + 1)


def _named(methods: Any, table: Any) -> dict[str, Closure]:
    if methods is None:
        methods = [Kannisto(), Exponential(), DenuitGoderniaux()]
        methods += [CoaleKisker()] if set(table.ages) >= _COALE_KISKER_AGES else []
    if isinstance(methods, Mapping):
        named = {str(name): check_method(method) for name, method in methods.items()}
    else:
        listed = [
            check_method(m) for m in (methods if isinstance(methods, Iterable) else [methods])
        ]
        kinds = [type(method).__name__ for method in listed]
        distinct = len(set(kinds)) == len(kinds)
        named = dict(zip(kinds if distinct else map(repr, listed), listed, strict=True))
        if not distinct and any(named[repr(m)] is not m and named[repr(m)] != m for m in listed):
            raise OptionError("Two of the methods print alike. Name them, by giving a dict.")
    if not named:
        raise OptionError("There is no method to compare. Give some, or None for the usual ones.")
    return named


def _default_start(methods: Mapping[str, Closure], cells: pd.DataFrame, table: Any) -> int:
    held_out = min(cells["age"].max() - _AGES_HELD_OUT, last_single_age(table._rates)) + 1
    starts = [method.start for method in methods.values()]
    return int(max(held_out if own is None else own for own in starts))


def _measures(deaths: np.ndarray, expected: np.ndarray) -> pd.DataFrame:
    """A row of measures for each row of expected deaths."""
    some, gap = deaths > 0, deaths - expected
    with np.errstate(divide="ignore", invalid="ignore"):
        measures = {
            "chi_square": np.where(gap == 0, 0.0, gap**2 / expected).sum(axis=1),
            "deviance": poisson_deviances(deaths, expected).sum(axis=1),
            "mape": 100 * np.abs(gap[:, some] / deaths[some]).sum(axis=1) / some.sum(),
        }
    return pd.DataFrame({**measures, "observed": deaths.sum(), "expected": expected.sum(axis=1)})


def _period(table: Any, year: int) -> LifeTable:
    return table if isinstance(table, LifeTable) else table.period(year)


def _annuity(table: LifeTable, age: int, interest: float) -> float:
    if age not in table.ages:
        raise lacking(table, age)
    columns = LifeTable.from_q(table.q.loc[age:]).commutation(interest)
    return float(columns.loc[age, "N"] / columns.loc[age, "D"])
