"""The diagnostics of a fit to cells."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from glmort.arguments import fraction, one_of, whole_number
from glmort.diagnostics import charts, ratios, residual
from glmort.diagnostics.coordinates import places
from glmort.diagnostics.measures import MeasureFrame, cell_measures
from glmort.diagnostics.observations import Observations
from glmort.diagnostics.simulated_p_values import judge, simulation_count
from glmort.display import Displayed, Summary
from glmort.errors import OptionError, counted
from glmort.plots import Panel, draw

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RATIO_PLOT = "observed_over_expected"


class Diagnostics(Displayed):
    """Tests, measures, residuals and plots of observed against expected deaths.

    `Fit.diagnose` returns one, and describes its options. Each part is computed when first read,
    and only `tests` (which the display shows) simulates.

    References
    ----------
    McCullagh and Nelder (1989)
    Liddell (1984)
    Wilcoxon (1945)
    Wald and Wolfowitz (1940)
    Hope (1968)

    Examples
    --------
    Lee-Carter leaves out the cohort effect of Danish women, and the runs test finds it.

    >>> import glmort as gm
    >>> women = gm.datasets.denmark().select(sex="female", age=(55, 89))
    >>> diagnostics = gm.LeeCarter().fit(women).diagnose()
    >>> diagnostics.tests.loc[["liddell", "runs"], "verdict"].tolist()
    ['holds by construction', 'fails: residuals of one sign cluster']
    >>> bool(diagnostics.observed_over_expected("cohort").at[1930, "lower"] > 1)
    True
    """

    _PLOTS: tuple[str, ...] = charts.KINDS
    _HEADLINES: tuple[str, ...] = ("n_cells", "observed_over_expected", "dispersion", "mape")

    def __init__(
        self,
        observations: Observations,
        *,
        simulations: int | None = None,
        seed: int = 0,
        level: float = 0.95,
        progress: bool | None = None,
    ) -> None:
        self._rows = observations.informative()
        self._n_left_out = len(observations.deaths) - len(self._rows.deaths)
        self._seed = whole_number("seed", seed)
        self._level = fraction("level", level)
        self._simulations = simulation_count(simulations, self._level, self._rows)
        self._progress = progress

    @property
    def tests(self) -> pd.DataFrame:
        """A row per test: deviance, Pearson's χ², Liddell, Wilcoxon, signs and runs.

        `p_classical` is the textbook p-value, as R gives it, and is wrong on sparse cells.
        `p_simulated` ranks the statistic among those of the model refitted to deaths drawn from
        the fit. `rejected` and the `verdict` follow the simulated one.
        """
        return self._judged[0].copy()

    @property
    def measures(self) -> pd.DataFrame:
        """A row per measure, with its `value` and its `meaning`."""
        return MeasureFrame(self._measures, copy=True)

    @property
    def residuals(self) -> pd.DataFrame:
        """A row per cell: where it lies, its deaths, and its three kinds of residual."""
        cells = self._cells
        kinds = {kind: residual.residuals(cells, kind).to_numpy() for kind in residual.KINDS}
        table = self._places.assign(
            deaths=cells.deaths * cells.unit, expected=cells.expected * cells.unit, **kinds
        )
        return table.set_axis(cells.frame.index).copy()

    def observed_over_expected(
        self, by: str | Sequence[str], *, bins: int | None = None
    ) -> pd.DataFrame:
        """Observed against expected deaths by age, year, cohort or any other columns.

        Parameters
        ----------
        by : str or list of str
            A column of the data, or several. The formula need not use them.
        bins : int, optional
            Cuts numeric columns into this many groups of equal size. By default a column with
            more than 30 values is cut into 10, and age, year and cohort into whole years.

        Returns
        -------
        DataFrame
            The `exposure`, `deaths` and `expected` deaths of each group; their ratio (`estimate`)
            with its exact Poisson interval (`lower`, `upper`); and the group's Pearson `residual`.
            By amounts, the first three are amounts, and the interval allows for their spread.

        Examples
        --------
        >>> import glmort as gm
        >>> fit = gm.LeeCarter().fit(gm.datasets.denmark().select(sex="male", age=(55, 89)))
        >>> ratios = fit.diagnose().observed_over_expected("cohort")
        >>> ratios.loc[1930, ["estimate", "lower", "upper"]].round(2).tolist()
        [0.99, 0.98, 1.01]
        """
        keys = ratios.group_keys(self._rows.frame, by, bins)
        return ratios.with_ratio(ratios.totals(self._rows, keys), self._level)

    def plot(
        self,
        kind: str | None = None,
        *,
        by: str | Sequence[str] | None = None,
        residual: str = "deviance",
        log: bool = True,
        **conditions: object,
    ) -> Figure:
        """Draw an overview, or one kind of plot.

        Parameters
        ----------
        kind : str, optional
            ``"rates"`` (crude against fitted), ``"deaths"`` (observed against expected),
            ``"heat_map"`` (residuals by age and year), ``"residuals"`` (by age, by year and by
            cohort) or ``"observed_over_expected"``.
        by : str or list of str, optional
            The groups of ``"observed_over_expected"``, which it implies; by default, age.
        residual : str
            ``"deviance"``, ``"pearson"`` or ``"response"``, for scatters and heat maps.
        log : bool
            False puts rates on a linear axis.
        **conditions
            Select cells as `MortalityData.select` does, such as ``age=(60, 80), sex="male"``.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import glmort as gm
        >>> fit = gm.LeeCarter().fit(gm.datasets.denmark().select(sex="male", age=(55, 89)))
        >>> figure = fit.diagnose().plot("heat_map", residual="pearson", age=(60, 80))
        """
        one_of("kind", kind, (None, *self._PLOTS, _RATIO_PLOT))
        if kind == _RATIO_PLOT or by is not None:
            if conditions or kind not in (None, _RATIO_PLOT):
                raise OptionError(
                    f"by= goes only with kind={_RATIO_PLOT!r}, and with no selection."
                )
            table = self.observed_over_expected("age" if by is None else by)
            return draw(ratios.ratio_panel(table, self._level), title=self._rows.name)
        return draw(*self._panels(kind, conditions, residual), title=self._rows.name, log=log)

    def _panels(
        self, kind: str | None, conditions: dict[str, object], residual: str = "deviance"
    ) -> list[Panel]:
        return charts.Charts(self._cells, self._places, self._level, conditions, residual).panels(
            kind
        )

    @cached_property
    def _cells(self) -> Observations:
        return self._rows

    @cached_property
    def _places(self) -> pd.DataFrame:
        return places(self._cells.frame)

    @cached_property
    def _measures(self) -> pd.DataFrame:
        return cell_measures(self._cells, self._places)

    @cached_property
    def _judged(self) -> tuple[pd.DataFrame, int]:
        return self._judge(self._cells, self._places)

    def _judge(self, cells: Observations, located: pd.DataFrame) -> tuple[pd.DataFrame, int]:
        return judge(
            cells,
            located,
            simulations=self._simulations,
            seed=self._seed,
            level=self._level,
            progress=self._progress,
        )

    def _tables(self) -> dict[str, pd.DataFrame]:
        # The statistics are of unlike units, and objects are each written in their own way.
        return {"": self.tests.drop(columns="rejected").astype({"statistic": object})}

    def _display(self) -> Summary:
        used = self._judged[1]
        notes = [
            f"Verdicts are at {100 * (1 - self._level):g}%, from {counted(used, 'simulation')} "
            f"of the fit (seed {self._seed})."
        ]
        if used < self._simulations:
            notes.append(f"{self._simulations - used:,} more gave no converged refit.")
        if self._rows.amounts is not None:
            notes.append(
                "By amounts, the deviance and Pearson tests reject too often where a few lives "
                "hold most of a cell's money: judge the scatter by lives too."
            )
        if self._n_left_out:
            notes.append(f"Left out: {counted(self._n_left_out, 'row')} of no weight or exposure.")
        return Summary(
            f"Diagnostics of {self._rows.name}" if self._rows.name else "Diagnostics",
            facts={name: self._measures.at[name, "value"] for name in self._HEADLINES},
            tables=self._tables(),
            notes=[" ".join(notes)],
        )


def panels_of(diagnostics: Diagnostics, kind: str) -> list[Panel]:
    """The panels of one kind of plot, for a caller that lays them out itself."""
    return diagnostics._panels(kind, {})
