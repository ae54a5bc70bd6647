"""The result of a comparison: the ranking, the recommendation, and their exports."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import pandas as pd

from glmort import files, plots
from glmort.display import Displayed, Summary, span
from glmort.display.latex import latex_table
from glmort.display.result_frame import ResultFrame
from glmort.errors import ModelError, counted, name_some
from glmort.files import PathLike
from glmort.models import Fit
from glmort.selection.backtest.backtest import Backtest
from glmort.selection.common.attempts import by_model
from glmort.selection.common.scores import fit_scores, scale_note
from glmort.selection.compare.recommendation import eligible, ranked, recommend
from glmort.selection.compare.valuation import Prudence
from glmort.tables.export import write_csv, write_excel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CRITERIA = {"aic": "aic", "bic": "bic", "backtest": "backtest_deviance"}
_SHOWN = ("n_params", "deviance", "aic", "bic", "dispersion", "backtest_deviance", "converged")
_OFF_THE_SCALE = 10


class Comparison(Displayed):
    """The result of `compare`. Forecasts, values and tests are computed when first needed."""

    def __init__(
        self,
        prudence: Prudence,
        criterion: str,
        backtest: Backtest | None,
        options: Mapping[str, Any],
    ) -> None:
        self._prudence, self._common, self._entries = prudence, prudence.common, prudence.entries
        self._criterion, self._backtest = CRITERIA[criterion], backtest
        self._options = {"criterion": criterion, **options}
        self._scores = ranked(fit_scores(self._common), self._criterion, backtest)

    @property
    def frame(self) -> pd.DataFrame:
        """A row per model, the best first.

        `n_params`, `deviance`, `loglik`, `aic`, `bic` and `dispersion` are on the Poisson scale and
        the `n_obs` common cells; `backtest_deviance` is there after a backtest. A model that failed
        or did not converge has `converged` false, a `reason` and no `rank`.
        """
        frame = self._scores.drop(columns=["excess", "reason"])
        warnings = [" ".join(self.warnings.get(name, ())) for name in frame.index]
        return frame.assign(reason=self._scores["reason"], warnings=warnings)

    @property
    def fits(self) -> Mapping[str, Fit]:
        """The fit of each model that did not fail."""
        return MappingProxyType(self._common.fits)

    @property
    def best(self) -> str | None:
        """The name of the recommended model; None if none converged.

        It is the first in `frame`, passing over a weakly identified fit if there is another.
        """
        return next(iter(eligible(self._scores, self._common.weak).index), None)

    @property
    def recommendation(self) -> str:
        """The choice, its reasons and its weak points, in a few sentences."""
        return " ".join(self._sentences)

    @property
    def backtest(self) -> Backtest | None:
        """The backtest, if one was asked for."""
        return self._backtest

    @property
    def left_out(self) -> Mapping[str, int]:
        """How many cells were left out for every model, by reason."""
        return MappingProxyType(self._common.left_out)

    @property
    def warnings(self) -> Mapping[str, tuple[str, ...]]:
        """By model, the warnings that its fit gave."""
        attempts = self._common.attempts.items()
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
        frame = self._prudence.frame
        texts = [" ".join(self._prudence.warnings(name)) for _, name in frame.index]
        frame = frame.assign(warnings=texts)
        return ResultFrame(frame if self._common.study.keys else frame.droplevel("population"))

    def plot(self) -> Figure:
        """How far each converged model is behind the best on each criterion. Returns the figure."""
        scores = self._scores[self._scores["converged"]]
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

        `seed` sets the simulations behind the tests and the ranges of annuity values, and
        `progress` forces the progress bar on or off.
        """
        from glmort.report import write_report

        write_report(self, path, title=title, seed=seed, progress=progress)

    def to_csv(self, path: PathLike) -> None:
        """Write `frame` as CSV."""
        write_csv(self.frame, path)

    def to_excel(self, path: PathLike) -> None:
        """Write `frame`, `prudence` and any backtest as the sheets of an .xlsx workbook."""
        sheets = {"ranking": self.frame, "prudence": self.prudence}
        if (tested := self._backtest) is not None:
            sheets["backtest"] = tested.frame
            sheets |= {f"backtest by {axis}": tested.by(axis) for axis in ("horizon", "age")}
        notes = pd.DataFrame({"note": [self.recommendation, self._scale, *self._notes]})
        write_excel(sheets | {"notes": notes}, path)

    def to_latex(self, path: PathLike | None = None) -> str:
        """The ranking as a LaTeX ``tabular``, which is also written to `path` if one is given."""
        text = latex_table(self._shown, [self._scale, *self._troubles])
        if path is not None:
            files.write_text(path, text)
        return text

    @property
    def _sentences(self) -> list[str]:
        sentences = recommend(self._scores, self._criterion, self._backtest, self._common.weak)
        if self.best in self.warnings and self.best not in self._common.weak:
            sentences.append(
                f"The fit of {self.best} gave a warning: read it before relying on it."
            )
        return sentences

    @property
    def _scale(self) -> str:
        return scale_note(self._common)

    @property
    def _shown(self) -> pd.DataFrame:
        shown = self._scores[[column for column in _SHOWN if column in self._scores]]
        whole = (shown["n_params"].dropna() % 1 == 0).all()
        return shown.astype({"n_params": "Int64"}) if whole else shown

    @property
    def _troubles(self) -> list[str]:
        """Each model's failure and warnings."""
        attempts = self._common.attempts.items()
        return by_model({name: (each.reason, *each.warnings) for name, each in attempts})

    @property
    def _notes(self) -> list[str]:
        """Where the models and the cells do not tell the same populations apart."""
        study, notes = self._common.study, []
        fitted = {name: self._entries[name].covariates for name in self._common.fits}
        for key in study.keys:
            if blind := [name for name, used in fitted.items() if key not in used]:
                notes.append(f"The cells differ by {key}, which is ignored by {name_some(blind)}.")
        if "sex" in study.keys and (
            shared := [
                name
                for name, used in fitted.items()
                if "sex" in used and "sex" not in self._entries[name].model._parsed.variables
            ]
        ):
            notes.append(
                f"In {name_some(shared)} the sexes share their coefficients, and differ only by "
                "their reference. Compare each sex alone for coefficients of its own."
            )
        for name, used in fitted.items():
            if unseen := [each for each in used if each not in study.cells.columns]:
                notes.append(
                    f"{name} uses {name_some(unseen)}, which the cells add up over: it pays for "
                    "those terms and gains little by them. Keep the groups apart with by=."
                )
        return notes

    def _display(self) -> Summary:
        cells = self._common.study.cells[self._common.used]
        ages = self._common.study.data._grid.among(cells["age"].to_numpy()).describe()
        years = span(cells["year"].to_numpy())
        facts = {"fitted to": f"{counted(len(cells), 'cell')}, ages {ages}, years {years}"}
        if self.left_out:
            facts["left out"] = ", ".join(f"{n:,} ({why})" for why, n in self.left_out.items())
        shown = self._shown.astype(object).map(
            lambda value: f"{value:,.2f}" if isinstance(value, float) and value == value else value
        )
        study = self._common.study
        notes = [self.recommendation, self._scale, *study.losses, *study.remarks]
        notes += [*self._notes, *self._troubles]
        title = f"Comparison of {counted(len(self._entries), 'model')}"
        return Summary(title, facts, {"": shown}, notes, max_rows=40)


def _on_one_scale(ratios: pd.Series) -> pd.Series:
    """A bar that would dwarf the others is cut short, and labelled with its figure."""
    is_off = ratios > _OFF_THE_SCALE * max(ratios.min(), 1)
    labels = {name: f"{name} (off the scale: {x:,.0f})" for name, x in ratios[is_off].items()}
    return ratios.mask(is_off, 1.2 * max(ratios[~is_off].max(), 1)).rename(labels)
