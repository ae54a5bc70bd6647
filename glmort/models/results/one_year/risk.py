"""The distribution of a value once one more year's deaths are known."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from glmort import limits, plots
from glmort.arguments import fraction, one_of, whole_number
from glmort.arrays import Floats
from glmort.contingencies import AnnuityBook
from glmort.contingencies.risk import Breakdown
from glmort.display import Displayed, Summary
from glmort.errors import (
    ConvergenceWarning,
    GlmortWarning,
    ModelError,
    ModelWarning,
    OptionError,
    ignoring,
    once_each,
    warn,
)
from glmort.models.results import inference
from glmort.models.results.one_year.book_value import STANDARD_SHOCK, BookValue
from glmort.models.results.one_year.refits import Outcome, Refits, Refittable, Revaluing
from glmort.notes import Note
from glmort.parallel import in_batches, read_jobs
from glmort.projection.simulation import read_seed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SOLVENCY_LEVEL = 0.995
_FEWEST_IN_TAIL = 5
_MOST_PANELS = 6
_MATERIAL_MOVE = 0.01


class OneYearRisk(Displayed):
    """A value after each of many simulated next years, from `Fit.one_year_risk`.

    In each scenario the indexes move on by a year, with the error of their drifts; that year's
    deaths are drawn and added to the data; the model is refitted; and the value is taken again.
    Capital is a high quantile of those values over their mean.

    Where `of` gives several numbers, `values` has a column for each, and each figure is a Series.

    References
    ----------
    Richards, Currie and Ritchie (2014)

    Examples
    --------
    >>> import glmort as gm
    >>> fit = gm.LeeCarter().fit(gm.datasets.denmark().select(sex="male", age=(55, 95)))
    >>> def annuity(fit):
    ...     table = fit.forecast(25).table()
    ...     return gm.Annuity(term=25).value(table, age=70, year=2013, interest=0.03)
    >>> risk = fit.one_year_risk(of=annuity, n=200, seed=1)
    >>> len(risk.values), risk.n_failed, round(risk.capital_ratio(0.95), 2)
    (200, 0, 0.01)
    """

    def __init__(
        self,
        fit: Refittable,
        of: Callable[[Any], Any] | AnnuityBook,
        n: int,
        options: Mapping[str, Any],
        basis: tuple[Any, Any],
        seed: int | None,
        n_jobs: int | None,
        progress: bool | None,
    ) -> None:
        n, n_jobs, self._seed = whole_number("n", n, 2), read_jobs(n_jobs), read_seed(seed)
        one_of("progress", progress, (None, True, False))
        _check_subject(of, *basis)
        self._name = fit._subject().name
        self._shocked: float | None = None
        self._run_off: pd.Series | None = None
        with once_each():
            refits = Refits(fit, options)
            following = refits.next_year
            limits.check(
                "VALUES_IN_MEMORY", n * len(following.cells), "Rates of next year", "Lower n."
            )
            if isinstance(of, AnnuityBook):
                of = BookValue(of, following, *basis, options)
                self._shocked, self._run_off = of.shocked(fit), of.run_off(fit, n, self._seed)
            self._estimate, self._is_single = inference.labelled_values(of(fit))
            rates = refits.simulated_rates(fit, n, self._seed)
        # A fault in `of` is raised here, and every refit inherits the grids that this works out.
        with ignoring(GlmortWarning):
            of(refits.as_expected)
        task = Revaluing(refits, of, len(self._estimate), self._seed)
        outcomes = in_batches(task, n, "One-year risk", n_jobs, progress, rates)
        self._year, self._notes = following.year, [*refits.remarks, *_failures(outcomes)]
        valued = {at: each for at, each in enumerate(outcomes) if not isinstance(each, str)}
        self._n_failed, index = n - len(valued), pd.Index(list(valued), name="scenario")
        self._values = pd.DataFrame(np.array(list(valued.values())), index, self._estimate.index)
        self._notes += _instability(self._estimate, self._values)

    @property
    def values(self) -> pd.Series | pd.DataFrame:
        """The value in each scenario, without those that failed."""
        return self._values.iloc[:, 0].rename("value") if self._is_single else self._values.copy()

    @property
    def estimate(self) -> Any:
        """The value on today's fit."""
        return self._shaped(self._estimate.to_numpy())

    @property
    def mean(self) -> Any:
        """The mean of the `values`."""
        return self._shaped(self._values.mean().to_numpy())

    @property
    def n_failed(self) -> int:
        """The number of scenarios whose refit or valuation failed."""
        return self._n_failed

    @property
    def notes(self) -> tuple[str, ...]:
        """The warnings that were given, and what the simulated year leaves out."""
        return tuple(self._notes)

    @property
    def seed(self) -> int:
        """The seed that reproduces the values."""
        return self._seed

    def quantile(self, level: float = _SOLVENCY_LEVEL) -> Any:
        """The value that is not exceeded with the probability `level`.

        Parameters
        ----------
        level : float
            By default Solvency II's 99.5%, which needs 1,000 scenarios or more.

        Returns
        -------
        float, or Series for several values

        Examples
        --------
        >>> import glmort as gm
        >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
        >>> def survival(fit):
        ...     return fit.forecast(20).table().survival(65, 20, year=2013)
        >>> risk = gm.CBD().fit(men).one_year_risk(survival, n=50, seed=1)
        >>> round(risk.quantile(0.9), 2)
        0.48
        """
        return self._figure("liability", level)

    def std_error(self, level: float = _SOLVENCY_LEVEL) -> Any:
        """The simulation's standard error in `quantile`, by Maritz and Jarrett's formula.

        Parameters
        ----------
        level : float
            As for `quantile`.

        Returns
        -------
        float, or Series for several values

        References
        ----------
        Maritz and Jarrett (1978)

        Examples
        --------
        >>> import glmort as gm
        >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
        >>> def survival(fit):
        ...     return fit.forecast(20).table().survival(65, 20, year=2013)
        >>> risk = gm.CBD().fit(men).one_year_risk(survival, n=50, seed=1)
        >>> round(risk.std_error(0.9), 3)
        0.003
        """
        return self._shaped(quantile_errors(self._values.to_numpy(), fraction("level", level)))

    def capital_ratio(self, level: float = _SOLVENCY_LEVEL) -> Any:
        """The quantile over the mean, less 1.

        Parameters
        ----------
        level : float
            As for `quantile`.

        Returns
        -------
        float, or Series for several values

        Examples
        --------
        >>> import glmort as gm
        >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
        >>> def survival(fit):
        ...     return fit.forecast(20).table().survival(65, 20, year=2013)
        >>> risk = gm.CBD().fit(men).one_year_risk(survival, n=50, seed=1)
        >>> round(risk.capital_ratio(0.9), 2)
        0.04
        """
        return self._figure("share", level)

    def capital(self, level: float = _SOLVENCY_LEVEL) -> Breakdown:
        """The capital to hold. A book also has the run-off figure and the standard shock.

        Parameters
        ----------
        level : float
            As for `quantile`.

        Returns
        -------
        Breakdown
            By measure: the ``liability`` at the quantile, the ``capital`` above the mean, its
            ``share`` of the mean, and that share's ``std_error``.

        Examples
        --------
        >>> import glmort as gm
        >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
        >>> def survival(fit):
        ...     return fit.forecast(20).table().survival(65, 20, year=2013)
        >>> risk = gm.CBD().fit(men).one_year_risk(survival, n=50, seed=1)
        >>> risk.capital(0.9).frame["share"].round(2).to_dict()
        {'one-year VaR 90%': 0.04}
        """
        frame, percent = _capital(self._values, level), f"{100 * level:g}%"
        if self._is_single:
            frame.index = [f"one-year VaR {percent}"]
        if self._run_off is not None and self._shocked is not None:
            frame.loc[f"run-off VaR {percent}"] = _capital(self._run_off.to_frame(), level).iloc[0]
            capital = self._shocked - self.estimate
            shock = [self._shocked, capital, capital / self.estimate, 0.0]
            frame.loc[f"shock of {STANDARD_SHOCK:.0%}"] = shock
        return Breakdown("Capital for longevity risk", frame.rename_axis("measure"))

    def plot(self, level: float = _SOLVENCY_LEVEL) -> Figure:
        """Draw the distribution of the values and, for a book, each measure of capital.

        Parameters
        ----------
        level : float
            The quantile that is marked.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import glmort as gm
        >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
        >>> def survival(fit):
        ...     return fit.forecast(20).table().survival(65, 20, year=2013)
        >>> risk = gm.CBD().fit(men).one_year_risk(survival, n=50, seed=1)
        >>> figure = risk.plot(0.9)
        """
        figures, panels = self.capital(level).frame, list[plots.Panel]()
        for at, (name, values) in enumerate(self._values.iloc[:, :_MOST_PANELS].items()):
            marks = {"mean": values.mean(), f"{100 * level:g}%": figures["liability"].iloc[at]}
            title = f"Value once {self._year} is known" if self._is_single else str(name)
            panels.append(plots.Histogram(values=values.rename("value"), title=title, marks=marks))
        if self._run_off is not None:
            shares = 100 * figures["share"].rename_axis(None)
            panels.append(plots.Bars(values=shares, xlabel="% of the reserve", title="Capital"))
        return plots.draw(*panels, title=f"One-year risk of {self._name}")

    def _figure(self, column: str, level: float) -> Any:
        return self._shaped(_capital(self._values, level)[column].to_numpy())

    def _shaped(self, figures: Floats) -> Any:
        return float(figures[0]) if self._is_single else pd.Series(figures, self._estimate.index)

    def _display(self) -> Summary:
        facts: dict[str, object] = {"simulated year": str(self._year)}
        facts |= {"scenarios": len(self._values), "failed": self._n_failed, "seed": str(self._seed)}
        if self._is_single:
            facts |= {"value today": self.estimate, "mean": self.mean}
            facts["standard deviation"] = float(self._values.std().iloc[0])
        notes: list[str] = [*self._notes]
        if len(self._values) * (1 - _SOLVENCY_LEVEL) < _FEWEST_IN_TAIL:
            notes.append(
                f"{len(self._values):,} scenarios are too few for a 99.5% quantile or its standard "
                "error. Use 1,000 or more."
            )
        return Summary(f"One-year risk of {self._name}", facts, {"": self.capital().frame}, notes)


def _check_subject(of: Any, interest: Any, closure: Any) -> None:
    if isinstance(of, AnnuityBook):
        return
    if not callable(of):
        raise OptionError(
            f"of= is a gm.AnnuityBook, or a function that values a fit, not {type(of).__name__}. "
            "For one annuity, write lambda fit: gm.Annuity().value(fit.forecast(70).table()"
            ".close(gm.Kannisto()), age=65, year=2025, interest=0.02)."
        )
    if interest is not None or closure is not None:
        raise OptionError(
            "interest= and closure= say how to value a gm.AnnuityBook. A function does its own "
            "valuation: leave them out."
        )


def _failures(outcomes: list[Outcome]) -> list[Note]:
    """Warn of any scenarios without a value, or give up if nearly all are."""
    reasons = Counter(each for each in outcomes if isinstance(each, str))
    if not reasons:
        return []
    fact = (
        f"{reasons.total():,} of {len(outcomes):,} scenarios failed. {reasons.most_common(1)[0][0]}"
    )
    advice = "Simplify the model, or leave out sparse ages and cohorts."
    if len(outcomes) - reasons.total() < 2:
        raise ModelError(Note("failed_scenarios", fact, advice))
    note = Note("failed_scenarios", f"{fact} They are left out, so capital may be too low.", advice)
    warn(note, ConvergenceWarning)
    return [note]


def _instability(today: pd.Series, values: pd.DataFrame) -> list[Note]:
    """Warn if one more year moves the value, whatever it brings, by more than its news does."""
    move, spread = values.mean().to_numpy() - today.to_numpy(), values.std().to_numpy()
    beyond_chance = np.abs(move) > spread * (1 + 3 / np.sqrt(len(values)))
    moved = np.flatnonzero(beyond_chance & (np.abs(move) > _MATERIAL_MOVE * today.abs().to_numpy()))
    if not moved.size:
        return []
    before, after = today.iloc[moved[0]], values.mean().iloc[moved[0]]
    fact = (
        f"One more year of data moves the value from {before:,.6g} to {after:,.6g} "
        "on average, which is more than the year's news does. Capital is measured from that mean, "
        "and leaves the move out."
    )
    advice = "Value at a fixed date, with a model whose forecast is stable when it is refitted."
    warn(note := Note("unstable_value", fact, advice), ModelWarning)
    return [note]


def _capital(values: pd.DataFrame, level: float) -> pd.DataFrame:
    quantile, mean = values.quantile(fraction("level", level)), values.mean()
    errors = quantile_errors(values.to_numpy(), level)
    shares = {"share": quantile / mean - 1, "std_error": errors / mean.abs()}
    return pd.DataFrame({"liability": quantile, "capital": quantile - mean, **shares})


def quantile_errors(values: Floats, level: float) -> Floats:
    """The deviation of each column's quantile over all resamples, whose law is a beta's."""
    from scipy.special import betainc

    n = len(values)
    rank = 1 + level * (n - 1)
    chances = np.diff(betainc(rank, n + 1 - rank, np.arange(n + 1) / n))
    ordered = np.sort(values, axis=0)
    return np.sqrt(chances @ (ordered - chances @ ordered) ** 2)
