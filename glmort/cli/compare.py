"""The work of ``glmort compare`` and ``glmort table``."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import typer

from glmort.arguments import one_of, whole_number
from glmort.cli import parsing
from glmort.cli.flags import Data, Models, Projection, Reading, Report, TableOutput
from glmort.cli.messages import for_command_line
from glmort.cli.models import chosen_entries
from glmort.cli.reading import read_files, read_references, split_reference
from glmort.cli.subset import narrowed, read_sex
from glmort.display import Summary, format_value, span
from glmort.errors import ModelError, ModelWarning, OptionError, TableWarning, name_some, warn
from glmort.models import Logistic, Model
from glmort.projection import RandomWalk
from glmort.report import write_report
from glmort.selection.common.attempts import attempt, by_model
from glmort.selection.common.cells import Study
from glmort.selection.common.entries import Entry
from glmort.selection.compare.closed_table import (
    outlook,
    typical_covariates,
    unexplained_by_holding,
)
from glmort.selection.compare.compare import compare as compare_models
from glmort.selection.compare.comparison import Comparison
from glmort.selection.compare.valuation import CLOSING_AGE
from glmort.selection.stepwise.search import DIRECTIONS, stepwise as select_terms

_EXPORTS = {".csv": "to_csv", ".xlsx": "to_excel", ".tex": "to_latex"}
_YEARS_FOR_BACKTEST = 8
_USUAL_CLIP = 3


@dataclass(frozen=True, eq=False)
class _Job:
    entries: dict[str, Entry]
    study: Study
    options: dict[str, Any]


def compare(
    data: Data, models: Models, report: Report, projection: Projection, reading: Reading, typed: str
) -> None:
    inputs = _inputs(data, models)
    parsing.check_output(report.output, (".html", ".htm"), inputs)
    exports = {
        path: parsing.check_output(path, tuple(_EXPORTS), inputs) for path in report.export or ()
    }
    interest, seed = parsing.rate(report.interest), whole_number("--seed", report.seed)
    if report.stepwise is not None:
        one_of("stepwise", report.stepwise, DIRECTIONS)
    job = _prepare(
        data, models, projection, reading, backtest_alone=True, stepwise=bool(report.stepwise)
    )
    if report.stepwise and not any(map(_is_formula, job.entries.values())):
        raise OptionError("--stepwise selects among the terms of a formula. Give one with --model.")
    entries = {
        name: _selected(entry, job, report.stepwise) if report.stepwise else entry.model
        for name, entry in job.entries.items()
    }
    basis = {"annuity_age": report.annuity_age, "interest": interest, "capital": report.capital}
    comparison = _compared(entries, job, **basis)
    _show(comparison, data)
    title = report.title or f"Mortality models for {_source_name(data)}"
    write_report(comparison, report.output, title=title, seed=seed, command=typed)
    for text in by_model({name: comparison._prudence.warnings(name) for name in comparison.fits}):
        warn(text, ModelWarning)
    _doubt(comparison)
    for path, suffix in exports.items():
        getattr(comparison, _EXPORTS[suffix])(path)
    typer.echo(f"\nWrote {', '.join([report.output, *exports])}")


def table(
    data: Data, models: Models, output: TableOutput, projection: Projection, reading: Reading
) -> None:
    suffix = parsing.check_output(output.output, (".csv", ".xlsx"), _inputs(data, models))
    if output.horizon is not None:
        whole_number("--horizon", output.horizon, 1)
    job = _prepare(data, models, projection, reading, backtest_alone=False)
    study = job.study
    if study.keys:
        raise OptionError(
            f"A table is for one population, and the data has several, by {name_some(study.keys)}. "
            "Choose one with --sex or --select."
        )
    comparison = _compared({name: entry.model for name, entry in job.entries.items()}, job)
    name = str(comparison.best)
    _show(comparison, data, ranking=len(job.entries) > 1)
    _doubt(comparison)
    first_year, first_age = int(study.data.years[-1]) + 1, int(study.data.ages[0])
    last_year = first_year + (output.horizon or CLOSING_AGE - first_age + 1) - 1
    covariates = typical_covariates(job.entries[name], study, study.populations[0])
    if typical := {key: value for key, value in covariates.items() if key != "sex" or not data.sex}:
        listed = ", ".join(f"{key} {format_value(value)}" for key, value in typical.items())
        warn(f"The table is for a typical life: {listed}.", ModelWarning)
    forecast = comparison._prudence.basis.forecast(comparison.fits[name], last_year)
    made = attempt(forecast.table, **covariates)
    if made.reason:
        raise ModelError(made.reason)
    for text in unexplained_by_holding(made.warnings):
        warn(text, ModelWarning)
    lacking = made.value.q.loc[:, first_year:].isna().any()
    if lacking.any():
        warn(
            f"From {lacking.idxmax()} the reference lacks some rates, and each such age keeps its "
            "last one. To stop before that, give a shorter --horizon.",
            TableWarning,
        )
    closed = outlook(made.value, first_year, job.options["closure"]).table
    getattr(closed, _EXPORTS[suffix])(output.output)
    typer.echo(
        f"\nWrote {output.output}: {name}, ages {span(closed.ages)}, years {span(closed.years)}, "
        f"closed by {job.options['closure']!r}"
    )


def _inputs(data: Data, models: Models) -> list[str]:
    return [*(data.files or ()), *(split_reference(text)[1] for text in models.reference or ())]


def _prepare(
    data: Data,
    models: Models,
    projection: Projection,
    reading: Reading,
    *,
    backtest_alone: bool,
    stepwise: bool = False,
) -> _Job:
    """Read everything, and settle the defaults. A single model may not need a backtest."""
    whole_number("--backtest", models.backtest or 0)
    if models.backtest == 0 and models.criterion == "backtest":
        raise OptionError("--criterion backtest needs a backtest. Leave out --backtest 0.")
    one_of("exposure_form", models.exposure_form, ("offset", "power"))
    forecasts: dict[str, Any] = {"jump_off": projection.jump_off}
    if projection.exclude_years:
        first, last = parsing.whole_range("--exclude-years", projection.exclude_years)
        forecasts["period"] = RandomWalk(exclude=(first, last))
    closure = parsing.closure(projection.closure)
    reference = read_references(models.reference or [], models.table_option, read_sex(data.sex))
    source = read_files(data.files or [], reading)
    entries = chosen_entries(models, source, reference, stepwise)
    study = narrowed(source, entries, data, reference)
    clip = models.clip_cohorts
    if clip is None:
        has_cohorts = any("cohort" in each.model._parsed.variables for each in entries.values())
        clip = _USUAL_CLIP * (has_cohorts and not study.data._grid.grouped)
    backtest: Any = {"origins": models.origins}
    if models.backtest:
        backtest["horizon"] = models.backtest
    elif models.criterion != "backtest" and (
        models.backtest == 0
        or len(study.data.years) < _YEARS_FOR_BACKTEST
        or (len(entries) == 1 and not backtest_alone)
    ):
        backtest = False
    options = {"clip_cohorts": clip, "backtest": backtest, "criterion": models.criterion}
    options |= {"closure": closure, "reference": reference, "projection": forecasts}
    return _Job(entries, study, options)


def _is_formula(entry: Entry) -> bool:
    return type(entry.model) in (Model, Logistic)


def _selected(entry: Entry, job: _Job, direction: str) -> Any:
    """The stepwise result of a formula. A named model is left as it is."""
    if not _is_formula(entry):
        return entry.model
    units = job.study.rows if entry.individual and job.study.rows is not None else job.study.data
    criterion = "bic" if job.options["criterion"] == "bic" else "aic"
    clip = job.options["clip_cohorts"]
    return select_terms(
        entry.model, units, direction=direction, criterion=criterion, clip_cohorts=clip
    )


def _compared(models: Mapping[str, Any], job: _Job, **basis: Any) -> Comparison:
    comparison = compare_models(models, job.study, **job.options, **basis)
    if comparison.best is None:
        name = next(iter(models))
        first = f"{name}: {comparison._common.reason(name)}"
        raise ModelError(first if len(models) == 1 else f"No model could be used. {first}")
    reasons = {} if comparison.backtest is None else comparison.backtest._reasons
    later = {name: [reasons.get(name, "")] for name in comparison._common.converged}
    for text in (*comparison._notes, *comparison._troubles, *by_model(later)):
        warn(text, ModelWarning)
    return comparison


def _doubt(comparison: Comparison) -> None:
    for text in comparison._prudence.doubts(comparison.best) if comparison.best else ():
        warn(text, ModelWarning)


def _source_name(data: Data) -> str:
    """The files' names or, for a pair such as GBR.Deaths and GBR.Exposures, what they share."""
    names = [Path(file).name for file in data.files or ()]
    prefixes = {name.partition(".")[0] for name in names}
    return " and ".join(prefixes if len(prefixes) < len(names) else names) or "Denmark"


def _show(comparison: Comparison, data: Data, ranking: bool = True) -> None:
    shown = comparison._display()
    title = _source_name(data) + ("" if data.sex is None else f", {read_sex(data.sex)}")
    formulas = {
        name: entry.model.formula
        for name, entry in comparison._entries.items()
        if _is_formula(entry) and not entry.model.formula.endswith(name)
    }
    typer.echo(
        repr(
            Summary(
                title, {**shown.facts, **{f"{name} is": text for name, text in formulas.items()}}
            )
        )
    )
    for note in comparison._common.study.remarks:
        typer.echo(textwrap.indent(textwrap.fill(for_command_line(note), 98), "  "))
    if ranking:
        notes = [comparison.recommendation, comparison._scale]
        typer.echo(repr(Summary("", {}, shown.tables, notes, max_rows=None)).removeprefix("\n"))
