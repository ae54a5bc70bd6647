"""Everything that a comparison found, as the report and the command receive it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from glmort.display import Summary, span
from glmort.errors import counted, name_some
from glmort.models import Consensus, EnsembleFit, Fit, state_of
from glmort.models.inputs.reference import REFERENCE_COLUMNS
from glmort.models.results.forecast_warnings import STRAYS
from glmort.notes import Note, as_note, option
from glmort.selection.backtest.run import BacktestRun
from glmort.selection.common.attempts import by_model
from glmort.selection.common.entries import ModelEntry
from glmort.selection.common.fit_all import CommonFits
from glmort.selection.common.row_outcomes import is_scored_on_rows
from glmort.selection.common.scores import fit_scores, scale_note
from glmort.selection.compare.past_improvement import FEWEST_YEARS, History
from glmort.selection.compare.recommendation import eligible, ranked, recommend
from glmort.selection.compare.valuation import ModelValuations
from glmort.solver.families import Family

CRITERIA = {"aic": "aic", "bic": "bic", "backtest": "backtest_deviance"}
# A portfolio with fewer in the average cell is better projected by a reference.
_DEATHS_FOR_OWN_TREND = 5
_SHOWN = (
    "n_params",
    "deviance",
    "aic",
    "bic",
    "dispersion",
    "theta",
    "backtest_deviance",
    "converged",
)


@dataclass(frozen=True, eq=False)
class Findings:
    """The fits, their ranking and their values. `Comparison` is its public face.

    `criterion` is the column of `scores` that ranks the models, and `family` their scale.
    `options` are the arguments of `compare` that no other field records, with a "criterion" only
    if the caller gave one.
    """

    entries: Mapping[str, ModelEntry]
    common: CommonFits
    criterion: str
    backtest: BacktestRun | None
    valuation: ModelValuations
    options: Mapping[str, Any]
    family: Family

    @cached_property
    def scores(self) -> pd.DataFrame:
        """A row per model, the best first."""
        return ranked(
            fit_scores(self.common, self.entries, self.family), self.criterion, self.backtest
        )

    @property
    def on_rows(self) -> bool:
        """Whether the models are scored on person-periods, and not on cells."""
        return is_scored_on_rows(self.entries, self.common.study)

    @cached_property
    def eligible(self) -> list[str]:
        """The models that could be recommended, the best first."""
        return list(eligible(self.scores, self.common.weak).index)

    @property
    def best(self) -> str | None:
        return next(iter(self.eligible), None)

    @property
    def consensus(self) -> str | None:
        """The name of Consensus, where it is projected with whatever its rank."""
        if "criterion" in self.options:
            return None
        offered = (
            name for name in self.eligible if isinstance(self.entries[name].model, Consensus)
        )
        return next(offered, None)

    @cached_property
    def strayed(self) -> list[str]:
        """Models whose trend strays from their reference's, where another model keeps to it."""
        if "criterion" in self.options or self.consensus:
            return []
        entries = {name: self.entries[name] for name in self.eligible}
        positioned = [
            name
            for name, entry in entries.items()
            if not entry.is_table and REFERENCE_COLUMNS.keys() & set(entry.variables)
        ]
        strayed = [
            name
            for name in positioned
            if {"year", "cohort"} & set(entries[name].variables)
            and any(note.code == STRAYS for note in self.valuation.warnings(name))
        ]
        return strayed if strayed != positioned else []

    @property
    def project_with(self) -> str | None:
        return self.consensus or next((n for n in self.eligible if n not in self.strayed), None)

    @property
    def recommendation(self) -> str:
        name = self.project_with
        return " ".join([*self.sentences, *([] if name is None else self.valuation.doubts(name))])

    @property
    def sentences(self) -> list[str]:
        """The choice and then its reasons, each of which can be read alone."""
        name, common, study = self.project_with, self.common, self.common.study
        suits_consensus = (
            self.valuation.reference is None
            and study.rows is None
            and len(study.data.years) >= FEWEST_YEARS
            and study.cells["deaths"].mean() >= _DEATHS_FOR_OWN_TREND
            # One that is among the models is not pointed to if it failed, or if it won.
            and not any(
                isinstance(entry.model, Consensus) and (each == name or each not in common.fits)
                for each, entry in self.entries.items()
            )
        )
        tested = () if self.backtest is None else self.backtest.cells["year"]
        sentences = recommend(
            self.scores,
            self.criterion,
            self.backtest,
            common.weak,
            consensus=self.consensus,
            strayed=self.strayed,
            shocks=sorted(set(self.shocks) & set(tested)),
            suits_consensus=suits_consensus,
            counts_cells=study.amounts is None and not self.on_rows,
        )
        if name is None or name in common.weak:
            return sentences
        if isinstance(fit := common.fits[name], EnsembleFit):
            adapted = [note for note in map(as_note, fit.notes) if note.code == "simpler_members"]
            sentences += [note.after(f"{name}: ") for note in adapted]
        if any(note.code != "shock_left_out" for note in common.attempts[name].warnings):
            sentences.append(f"The fit of {name} gave a warning: read it before relying on it.")
        return sentences

    @cached_property
    def shocks(self) -> list[int]:
        """The years whose mortality is far above its trend, in all the populations together."""
        return History.of(self.common.study.cells, self.common.study.age_grid).shocks

    @property
    def shocks_left_out(self) -> dict[str, list[Note]]:
        """By model, its notes on the shock years that it left out."""
        found = {
            name: [note for note in made.warnings if note.code == "shock_left_out"]
            for name, made in self.common.attempts.items()
        }
        return {name: notes for name, notes in found.items() if notes}

    @property
    def scale(self) -> str:
        note = scale_note(self.common, self.entries, self.family)
        if names := name_some(self.shocks_left_out):
            note += f" The shock years count too, and weigh against {names}, which left them out."
        return note

    @property
    def ranking(self) -> pd.DataFrame:
        """The columns of `scores` that are displayed."""
        shown = self.scores[[column for column in _SHOWN if column in self.scores]]
        whole = (shown["n_params"].dropna() % 1 == 0).all()
        return shown.astype({"n_params": "Int64"}) if whole else shown

    @property
    def troubles(self) -> list[str]:
        """Each model's failure and warnings."""
        attempts = self.common.attempts.items()
        return by_model({name: (each.reason, *each.warnings) for name, each in attempts})

    @property
    def notes(self) -> list[str]:
        """Cautions on models whose covariates are not those that divide the cells."""
        study, notes = self.common.study, []
        fitted = {name: self.entries[name].covariates for name in self.common.fits}
        for key in study.keys:
            unused = [name for name, used in fitted.items() if key not in used]
            if blind := [name for name in unused if not _fits_apart(self.common.fits[name], key)]:
                notes.append(f"The cells differ by {key}, which is ignored by {name_some(blind)}.")
        if "sex" in study.keys and (
            shared := [
                name
                for name, used in fitted.items()
                if "sex" in used
                and "sex" not in self.entries[name].variables
                and not self.entries[name].is_table
            ]
        ):
            notes.append(
                f"In {name_some(shared)} the sexes share their coefficients, and differ only by "
                "their reference. Compare each sex alone for coefficients of its own."
            )
        for name, used in () if self.on_rows else fitted.items():
            if unseen := [each for each in used if each not in study.cells.columns]:
                notes.append(
                    f"{name} uses {name_some(unseen)}, which the cells add up over: it pays for "
                    "those terms and gains little by them. "
                    f"Keep the groups apart with {option('by')}."
                )
        return notes

    def summary(self) -> Summary:
        """What a comparison displays."""
        study, left_out = self.common.study, self.common.left_out
        cells = study.cells[self.common.used]
        ages = study.age_grid.among(cells["age"].to_numpy()).describe()
        years = span(cells["year"].to_numpy())
        facts = {"fitted to": f"{counted(len(cells), 'cell')}, ages {ages}, years {years}"}
        if self.on_rows:
            facts["scored on"] = counted(int(self.scores["n_obs"].iloc[0]), "person-period")
        if left_out:
            facts["left out"] = ", ".join(f"{n:,} ({why})" for why, n in left_out.items())
        shown = self.ranking.astype(object).map(
            lambda value: f"{value:,.2f}" if isinstance(value, float) and value == value else value
        )
        shown["n_params"] = shown["n_params"].map(
            lambda text: text.removesuffix(".00") if isinstance(text, str) else text
        )
        notes = [self.recommendation, self.scale, *study.losses, *study.remarks]
        notes += [*self.notes, *self.troubles]
        title = f"Comparison of {counted(len(self.entries), 'model')}"
        return Summary(title, facts, {"": shown}, notes, max_rows=40)


def _fits_apart(fit: Fit | EnsembleFit, key: str) -> bool:
    """Whether an ensemble has members for each value of a column, as Consensus has for each sex."""
    members = fit.fits.values() if isinstance(fit, EnsembleFit) else ()
    frames = (state_of(member).sample.rows.frame for member in members)
    return any(key in frame and frame[key].nunique() == 1 for frame in frames)
