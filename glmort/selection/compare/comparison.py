"""The result of a comparison: the ranking, the recommendation, and their exports."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING

import pandas as pd

from glmort import files, plots
from glmort.display import Displayed, Summary
from glmort.display.latex import latex_table
from glmort.display.result_frame import ResultFrame
from glmort.errors import ModelError
from glmort.files import PathLike
from glmort.models import Fit
from glmort.selection.backtest.backtest import Backtest
from glmort.selection.compare.findings import Findings
from glmort.tables.export import write_csv, write_excel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OFF_THE_SCALE = 10


class Comparison(Displayed):
    """The result of `compare`. Forecasts, values and tests are computed when first needed.

    Examples
    --------
    >>> import glmort as gm
    >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
    >>> comparison = gm.compare([gm.LeeCarter(), gm.CBD()], men)
    >>> comparison.frame["aic"].round().to_dict()
    {'Lee-Carter': 13246.0, 'CBD': 13409.0}
    >>> figure = comparison.plot()
    """

    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self._backtest = None if findings.backtest is None else Backtest(findings.backtest)

    @property
    def frame(self) -> pd.DataFrame:
        """A row per model, the best first.

        `deviance`, `loglik`, `aic` and `bic` are on the Poisson scale and the `n_obs` common cells
        or, among logistic models, on the binomial scale and the `n_obs` common person-periods.
        `dispersion` is always that of the cells. On the negative binomial scale, `loglik`, `aic`
        and `bic` use each model's `theta`. `backtest_deviance` is there after a backtest. A model
        that failed or did not converge has `converged` false, a `reason` and no `rank`.
        """
        frame = self._findings.scores.drop(columns=["excess", "reason"])
        warnings = [" ".join(self.warnings.get(name, ())) for name in frame.index]
        return frame.assign(reason=self._findings.scores["reason"], warnings=warnings)

    @property
    def fits(self) -> Mapping[str, Fit]:
        """The fit of each model that did not fail."""
        return MappingProxyType(self._findings.common.fits)

    @property
    def best(self) -> str | None:
        """The name of the model that wins the ranking; None if none converged.

        It is the first in `frame`, passing over a weakly identified fit if there is another. For
        a forecast or a price, read `project_with`.
        """
        return self._findings.best

    @property
    def project_with(self) -> str | None:
        """The name of the model to forecast and price with; None if none converged.

        It is `Consensus` if that is among the models, whatever its rank. Otherwise it is `best`,
        passing over a model whose trend strays from its reference's if another keeps to it. Where
        a `criterion` was given, it is always `best`. `recommendation` has the reasons.

        Examples
        --------
        >>> import glmort as gm
        >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
        >>> comparison = gm.compare([gm.Consensus(), gm.M7()], men, clip_cohorts=3)
        >>> comparison.best, comparison.project_with
        ('M7', 'Consensus')
        """
        return self._findings.project_with

    @property
    def recommendation(self) -> str:
        """Which model describes the data and which to project with, why, and any doubts."""
        return self._findings.recommendation

    @property
    def backtest(self) -> Backtest | None:
        """The backtest, if one was asked for."""
        return self._backtest

    @property
    def left_out(self) -> Mapping[str, int]:
        """How many cells were left out for every model, by reason."""
        return MappingProxyType(dict(self._findings.common.left_out.items()))

    @property
    def warnings(self) -> Mapping[str, tuple[str, ...]]:
        """By model, the warnings that its fit gave."""
        attempts = self._findings.common.attempts.items()
        return MappingProxyType({name: each.warnings for name, each in attempts if each.warnings})

    @property
    def prudence(self) -> pd.DataFrame:
        """What each model, and the reference, implies; by `population` too if there are several.

        `expected_deaths` are on the common cells. `improvement` is the mean yearly fall in q over
        the next 20 years, from the annuity's age up. `life_expectancy` and `annuity` follow the
        cohort, `income` is what the capital buys, and `over_reference` is the annuity over the
        reference's: above 1, the model is the more prudent for annuities. Where a reference ends
        too early its last rates are held, from the year `held_from`. `reason` says why a row has
        no values, and `warnings` why they are doubtful; both are displayed below the table.
        """
        valuation = self._findings.valuation
        texts = [" ".join(valuation.warnings(name)) for _, name in valuation.frame.index]
        frame = valuation.frame.assign(warnings=texts)
        is_divided = bool(self._findings.common.study.keys)
        return ResultFrame(frame if is_divided else frame.droplevel("population"))

    def plot(self) -> Figure:
        """Draw how far each converged model is behind the best on each criterion.

        Returns
        -------
        matplotlib.figure.Figure
        """
        scores = self._findings.scores[self._findings.scores["converged"]]
        if scores.empty:
            raise ModelError("No model converged, so there is nothing to draw. See frame.reason.")
        gaps = {
            title: scores[title.lower()] - scores[title.lower()].min() for title in ("AIC", "BIC")
        }
        panels = [
            plots.Bars(values=gap, xlabel=f"{title} above the lowest", title=title)
            for title, gap in gaps.items()
        ]
        if self._backtest is not None:
            panels.append(
                plots.Bars(
                    values=_on_one_scale(self._backtest.frame["relative_deviance"][scores.index]),
                    xlabel="deviance over the naive forecast's",
                    title="Backtest",
                    marks={"naive": 1},
                )
            )
        return plots.draw(*panels)

    def to_html(
        self,
        path: PathLike,
        *,
        title: str | None = None,
        seed: int = 0,
        progress: bool | None = None,
    ) -> None:
        """Write the report: one file that needs no network, and prints well.

        Parameters
        ----------
        path : str or path
            The file to write.
        title : str, optional
            The heading of the page.
        seed : int
            Seeds the simulations behind the tests and the ranges of annuity values.
        progress : bool, optional
            Force the progress bar on or off.

        Examples
        --------
        >>> import glmort as gm, tempfile
        >>> men = gm.datasets.denmark().select(sex="male", age=(70, 89), year=(2003, 2012))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     gm.compare([gm.CBD()], men).to_html(f"{folder}/report.html", title="Danish men")
        """
        from glmort.report import write_report

        write_report(self._findings, path, title=title, seed=seed, progress=progress)

    def to_csv(self, path: PathLike) -> None:
        """Write `frame` as CSV.

        Parameters
        ----------
        path : str or path
            The file to write.

        Examples
        --------
        >>> import glmort as gm, tempfile
        >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     gm.compare([gm.LeeCarter(), gm.CBD()], men).to_csv(f"{folder}/ranking.csv")
        """
        write_csv(self.frame, path)

    def to_excel(self, path: PathLike) -> None:
        """Write `frame`, `prudence` and any backtest as the sheets of an .xlsx workbook.

        Parameters
        ----------
        path : str or path
            The file to write.

        Examples
        --------
        >>> import glmort as gm, tempfile
        >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     gm.compare([gm.LeeCarter(), gm.CBD()], men).to_excel(f"{folder}/ranking.xlsx")
        """
        sheets = {"ranking": self.frame, "prudence": self.prudence}
        if (tested := self._backtest) is not None:
            sheets["backtest"] = tested.frame
            sheets |= {f"backtest by {axis}": tested.by(axis) for axis in ("horizon", "age")}
        notes = [self.recommendation, self._findings.scale, *self._findings.notes]
        write_excel(sheets | {"notes": pd.DataFrame({"note": notes})}, path)

    def to_latex(self, path: PathLike | None = None) -> str:
        """The ranking as a LaTeX ``tabular``.

        Parameters
        ----------
        path : str or path, optional
            A file to write it to as well.

        Returns
        -------
        str

        Examples
        --------
        >>> import glmort as gm
        >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
        >>> comparison = gm.compare([gm.LeeCarter(), gm.CBD()], men)
        >>> "Lee-Carter &" in comparison.to_latex()
        True
        """
        text = latex_table(self._findings.ranking, [self._findings.scale, *self._findings.troubles])
        if path is not None:
            files.write_text(path, text)
        return text

    def _display(self) -> Summary:
        return self._findings.summary()


def findings_of(comparison: Comparison) -> Findings:
    """What a comparison found, for the report and the command."""
    return comparison._findings


def _on_one_scale(ratios: pd.Series) -> pd.Series:
    """A bar that would dwarf the others is cut short, and labelled with its figure."""
    is_off = ratios > _OFF_THE_SCALE * max(ratios.min(), 1)
    labels = {name: f"{name} (off the scale: {x:,.0f})" for name, x in ratios[is_off].items()}
    return ratios.mask(is_off, 1.2 * max(ratios[~is_off].max(), 1)).rename(labels)
