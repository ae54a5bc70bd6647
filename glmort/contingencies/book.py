"""A book of life annuities."""

from collections.abc import Hashable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from glmort.arguments import fraction, one_of, whole_number
from glmort.contingencies.exact_ages import OneAgeValuation
from glmort.contingencies.interest import YieldCurve
from glmort.contingencies.liability import Liability, LivesOnTable
from glmort.contingencies.policies import OPTIONAL, read_policies
from glmort.contingencies.products import Annuity
from glmort.contingencies.risk import BookRisk, Breakdown, SplitTable, VarianceSplit
from glmort.contingencies.survival import BEYOND_ANY_TABLE, AnyTable, common_scenarios
from glmort.contingencies.valuation import Valuation
from glmort.data.sex import standard_sex
from glmort.display import Displayed, Summary, span
from glmort.errors import OptionError, name_some
from glmort.tables.broadcasting import require_single
from glmort.tables.fractional import ASSUMPTIONS, split_age

Tables: TypeAlias = AnyTable | Mapping[str, AnyTable]
Interest: TypeAlias = float | YieldCurve
_DRAWS_ON_A_FIXED_TABLE = 10_000
# With more distinct ages than this, too few lives share each for grouping to pay.
_MOST_GROUPED_AGES = 250


class AnnuityBook(Displayed):
    """Life annuities on independent lives, and the risk in what they will cost.

    The liability Λ is the discounted sum of what is paid. Each method takes a table or scenarios,
    or one for each sex as ``{"female": ..., "male": ...}``; scenarios are paired by position.

    Parameters
    ----------
    frame : DataFrame
        A row for each life, with its `age` and yearly `amount`. Optional columns are `sex`, and
        the `term` (empty for life), `defer` and `guarantee` of `Annuity`.
    frequency, timing, growth
        As for `Annuity`, for the whole book.
    assumption : {"uniform", "constant_force", "balducci"}
        How deaths are spread within a year of age.

    Examples
    --------
    >>> import glmort as gm, pandas as pd
    >>> lives = pd.DataFrame({"age": [65, 72], "sex": ["female", "male"], "amount": [9000, 6000]})
    >>> tables = {"female": gm.datasets.table("TGF05"), "male": gm.datasets.table("TGH05")}
    >>> round(gm.AnnuityBook(lives).reserve(tables, year=2025, interest=0.025))
    275016
    """

    def __init__(
        self,
        frame: Any,
        *,
        frequency: int = 1,
        timing: str = "advance",
        growth: float = 0.0,
        assumption: str = "uniform",
    ) -> None:
        self._frame = read_policies(frame)
        require_single(growth=growth)
        self._options: dict[str, Any] = {"frequency": frequency, "timing": timing, "growth": growth}
        self._assumption = one_of("assumption", assumption, ASSUMPTIONS)
        self._annuity(self._frame)

    @property
    def frame(self) -> pd.DataFrame:
        """The lives."""
        return self._frame.copy()

    def __len__(self) -> int:
        return len(self._frame)

    def cash_flows(self, table: Tables, *, year: int | None = None) -> pd.Series:
        """The expected payments, undiscounted.

        Parameters
        ----------
        table, year
            As in `reserve`.

        Returns
        -------
        Series
            The book's payments by time in years from now; over scenarios, their mean.

        Examples
        --------
        >>> import glmort as gm, pandas as pd
        >>> book = gm.AnnuityBook(pd.DataFrame({"age": [65, 72], "amount": 1000}))
        >>> book.cash_flows(gm.datasets.table("TD88-90")).head(3).round().tolist()
        [2000.0, 1939.0, 1876.0]
        """
        parts, _ = self._parts(table, year, 0)
        flows = pd.concat([part.valuation.cash_flows(part.amounts) for part in parts])
        return flows.groupby(level="time").sum()

    def reserve(self, table: Tables, *, year: int | None = None, interest: Interest) -> Any:
        """The expected liability.

        Parameters
        ----------
        table : table, scenarios or dict
            The mortality of all the lives, or of each sex as ``{"female": ..., "male": ...}``.
        year : int, optional
            The calendar year now, for prospective tables or scenarios.
        interest : float or YieldCurve
            The yearly effective rate.

        Returns
        -------
        float or Series
            A float on fixed tables, or a Series with E(Λ|Π) for each scenario Π.

        Examples
        --------
        >>> import glmort as gm, pandas as pd
        >>> book = gm.AnnuityBook(pd.DataFrame({"age": [65, 72], "amount": 1000}))
        >>> round(book.reserve(gm.datasets.table("TD88-90"), interest=0.025))
        22472
        """
        parts, n_scenarios = self._parts(table, year, interest)
        total = np.zeros(n_scenarios or 1)
        for part in parts:
            for block in part.valuation.blocks():
                values = block.value() * part.sums[block.cases]
                total[part.rows(block.scenarios)] += values.sum(axis=1)
        if n_scenarios is None:
            return float(total[0])
        return pd.Series(total, pd.RangeIndex(n_scenarios, name="scenario"), name="reserve")

    def variance_split(
        self,
        table: Tables,
        *,
        year: int | None = None,
        interest: Interest,
        progress: bool | None = None,
    ) -> VarianceSplit:
        """V(Λ) = E[V(Λ|Π)] + V[E(Λ|Π)], poolable and systematic, without drawing any lifetime.

        Parameters
        ----------
        table, year, interest
            As in `reserve`.
        progress : bool, optional
            Whether to show a bar, as in `risk`.

        Returns
        -------
        VarianceSplit
            The mean, and the two parts of the variance. On a fixed table it is all poolable.

        Examples
        --------
        >>> import glmort as gm, pandas as pd
        >>> book = gm.AnnuityBook(pd.DataFrame({"age": [65, 72], "amount": 1000}))
        >>> split = book.variance_split(gm.datasets.table("TD88-90"), interest=0.025)
        >>> round(split.std), split.systematic_share
        (7395, 0.0)
        """
        parts, n_scenarios = self._parts(table, year, interest)
        return VarianceSplit(Liability(n_scenarios or 1).add(parts, progress), len(self))

    def risk(
        self,
        table: Tables,
        *,
        year: int | None = None,
        interest: Interest,
        draws: int | None = None,
        shock: float = 0.2,
        seed: int | None = None,
        progress: bool | None = None,
        n_jobs: int | None = None,
    ) -> BookRisk:
        """The distribution of the liability, with its variance split and the standard shock.

        Parameters
        ----------
        table, year, interest
            As in `reserve`.
        draws : int, optional
            How many times every lifetime is drawn under each scenario: by default once, or
            10,000 times on a fixed table.
        shock : float
            The fall in every q of the standard longevity shock; Solvency II's is 20%.
        seed : int, optional
            Fixes the lifetimes.
        progress : bool, optional
            Whether to show a bar. By default a long run shows one in a terminal or a notebook.
        n_jobs : int, optional
            How many workers share the book; -1 is every core. The result depends on the seed alone.

        Returns
        -------
        BookRisk
            The exact moments, the simulated liabilities, and the capital that they need.

        Examples
        --------
        >>> import glmort as gm, pandas as pd
        >>> book = gm.AnnuityBook(pd.DataFrame({"age": [65, 72], "amount": 1000}))
        >>> risk = book.risk(gm.datasets.table("TD88-90"), interest=0.025, seed=1)
        >>> round(risk.mean), round(risk.shocked_reserve)
        (22472, 24618)
        """
        parts, n_scenarios = self._parts(table, year, interest)
        if draws is None:
            draws = _DRAWS_ON_A_FIXED_TABLE if n_scenarios is None else 1
        liability = Liability(
            n_scenarios or 1,
            shock=fraction("shock", shock),
            draws=whole_number("draws", draws, 1),
            seed=None if seed is None else whole_number("seed", seed),
        )
        return BookRisk(liability.add(parts, progress, n_jobs), len(self), shock)

    def compare(
        self,
        tables: Mapping[Hashable, Tables],
        *,
        year: int | None = None,
        interest: Interest,
        by: str = "volatility",
        progress: bool | None = None,
    ) -> SplitTable:
        """The variance split under several sets of scenarios.

        Parameters
        ----------
        tables : dict
            Each set under its label. A set is what `reserve` takes as its table.
        year, interest, progress
            As in `variance_split`.
        by : str
            What the labels are, which names the index.

        Returns
        -------
        SplitTable
            A row for each set.

        Examples
        --------
        >>> import glmort as gm, pandas as pd
        >>> book = gm.AnnuityBook(pd.DataFrame({"age": [65, 72], "amount": 1000}))
        >>> tables = {name: gm.datasets.table(name) for name in ("TD88-90", "TV88-90")}
        >>> book.compare(tables, interest=0.025, by="table").frame["mean"].round().to_dict()
        {'TD88-90': 22472.0, 'TV88-90': 27655.0}
        """
        if not isinstance(tables, Mapping) or not tables:
            raise OptionError("tables must map labels to scenarios, such as {1: usual, 2: wild}.")
        rows = [
            self.variance_split(table, year=year, interest=interest, progress=progress)._figures()
            for table in tables.values()
        ]
        return SplitTable(pd.DataFrame(rows, pd.Index(list(tables), name=by, tupleize_cols=False)))

    def trend_risk(
        self,
        table: Tables,
        *,
        known_trend: Tables,
        year: int | None = None,
        interest: Interest,
        progress: bool | None = None,
    ) -> Breakdown:
        """The variance in three parts: `poolable`, `volatility` around a known trend, and `trend`.

        The trend's part is the difference of two systematic variances, so it has the sampling error
        of both. Simulate the two sets with the same seed.

        Parameters
        ----------
        table, known_trend : scenarios or dict
            Scenarios with an uncertain drift, and the same model's without.
        year, interest, progress
            As in `variance_split`.

        Returns
        -------
        Breakdown
            Each part's `variance`, its square root `std` (0 for a negative part) and its `share`.

        Examples
        --------
        >>> import glmort as gm, pandas as pd
        >>> book = gm.AnnuityBook(pd.DataFrame({"age": [70], "amount": 1000, "term": 10}))
        >>> fit = gm.LeeCarter().fit(gm.datasets.denmark().select(sex="male", age=(70, 89)))
        >>> walks = [gm.RandomWalk(drift_uncertainty=each) for each in (True, False)]
        >>> whole, known = (fit.simulate(50, 10, period=walk, seed=1) for walk in walks)
        >>> list(book.trend_risk(whole, known_trend=known, year=2013, interest=0.02).frame.index)
        ['poolable', 'volatility', 'trend']
        """
        whole, known = (
            self.variance_split(each, year=year, interest=interest, progress=progress)
            for each in (table, known_trend)
        )
        parts = {
            "poolable": whole.poolable_variance,
            "volatility": known.systematic_variance,
            "trend": whole.systematic_variance - known.systematic_variance,
        }
        variance = pd.Series(parts).rename_axis("source")
        std, share = variance.clip(lower=0) ** 0.5, variance / (whole.variance or 1)
        frame = pd.DataFrame({"variance": variance, "std": std, "share": share})
        return Breakdown("Sources of the liability's variance", frame)

    def _annuity(self, lives: pd.DataFrame) -> Annuity:
        terms = {name: lives[name].to_numpy() for name in OPTIONAL if name in lives.columns}
        return Annuity(**terms, **self._options)

    def _parts(
        self, tables: Tables, year: int | None, interest: Interest
    ) -> tuple[list[LivesOnTable], int | None]:
        require_single(year=year, interest=interest)
        parts = []
        for table, on_table in self._by_table(tables):
            for kind, lives in _valued_together(on_table):
                legs, ages = self._annuity(lives)._legs, lives["age"].to_numpy()
                valuation = kind(legs, table, ages, interest, year, assumption=self._assumption)
                parts.append(LivesOnTable(valuation, lives["amount"].to_numpy(dtype=float)))
        return parts, common_scenarios([part.valuation.n_scenarios for part in parts])

    def _by_table(self, tables: Tables) -> list[tuple[AnyTable, pd.DataFrame]]:
        if not isinstance(tables, Mapping):
            return [(tables, self._frame)]
        if "sex" not in self._frame.columns:
            raise OptionError("The book has no column 'sex'. Add one, or give a single table.")
        by_sex = {standard_sex(sex): table for sex, table in tables.items()} | dict(tables)
        if lacking := [sex for sex in self._frame["sex"].unique() if sex not in by_sex]:
            raise OptionError(
                f"No table was given for sex {name_some(map(repr, lacking))}, only for "
                f"{name_some(map(repr, tables)) or 'nobody'}. Give one for each sex in the book."
            )
        groups = self._frame.groupby("sex", sort=False, observed=True)
        return [(by_sex[sex], lives) for sex, lives in groups]

    def _display(self) -> Summary:
        facts = {
            "lives": len(self),
            "ages": span(self._frame["age"].to_numpy()),
            "yearly amount": self._frame["amount"].sum(),
            "each pays": repr(Annuity(**self._options)),
        }
        return Summary("Annuity book", facts)


def _valued_together(lives: pd.DataFrame) -> list[tuple[type[Valuation], pd.DataFrame]]:
    """Lives on one table: all of them at once or, if their ages are exact, by whole age."""
    if lives["age"].nunique() <= _MOST_GROUPED_AGES:
        return [(Valuation, lives)]
    whole, _ = split_age(lives["age"].clip(upper=BEYOND_ANY_TABLE))
    return [(OneAgeValuation, group) for _, group in lives.groupby(whole)]
