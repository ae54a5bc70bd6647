"""The steps that ``glmort compare`` and ``glmort table`` share: read, compare and print."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import typer

from glmort.arguments import one_of, whole_number
from glmort.cli import parsing
from glmort.cli.flags import DataFlags, ModelFlags, ProjectionFlags, ReadingFlags
from glmort.cli.models import chosen_entries, table_files
from glmort.cli.reading import read_files, read_references, split_reference
from glmort.cli.subset import narrowed, read_sex, without_years
from glmort.display import Summary
from glmort.errors import ModelError, ModelWarning, OptionError, warn
from glmort.models import Logistic, Model
from glmort.parallel import read_jobs
from glmort.selection.common.attempts import by_model
from glmort.selection.common.cells import StudyCells
from glmort.selection.common.entries import ModelEntry
from glmort.selection.compare.compare import compare
from glmort.selection.compare.comparison import Comparison, findings_of
from glmort.selection.compare.findings import Findings
from glmort.tables import LongTermRate

_YEARS_FOR_BACKTEST = 8
_USUAL_CLIP = 3


@dataclass(frozen=True, eq=False)
class Job:
    """The models and the cells that the flags chose, and the options for `compare`."""

    entries: dict[str, ModelEntry]
    study: StudyCells
    options: dict[str, Any]


def input_files(data: DataFlags, models: ModelFlags) -> list[str]:
    references = [split_reference(text)[1] for text in models.reference or ()]
    return [*(data.files or ()), *references, *table_files(models)]


def prepare(
    data: DataFlags,
    models: ModelFlags,
    projection: ProjectionFlags,
    reading: ReadingFlags,
    *,
    backtest_alone: bool,
    terms_may_change: bool = False,
) -> Job:
    """Read everything, and settle the defaults. A single model may not need a backtest."""
    whole_number("--backtest", models.backtest or 0)
    if models.backtest == 0 and models.criterion == "backtest":
        raise OptionError("--criterion backtest needs a backtest. Leave out --backtest 0.")
    one_of("exposure_form", models.exposure_form, ("offset", "power"))
    forecasts: dict[str, Any] = {}
    if projection.jump_off is not None:
        forecasts["jump_off"] = projection.jump_off
    if projection.long_term_rate is not None:
        rate = parsing.rate(projection.long_term_rate, "--long-term-rate")
        forecasts["long_term"] = LongTermRate(rate)
    closure = None if projection.closure is None else parsing.closure(projection.closure)
    reference = read_references(models.reference or [], models.table_option, read_sex(data.sex))
    source = read_files(data.files or [], reading, data.sex)
    entries = chosen_entries(models, source, reference, terms_may_change, read_sex(data.sex))
    study = narrowed(source, entries, data, reference)
    for years in projection.exclude_years or ():
        study = without_years(study, years)
    clip = models.clip_cohorts
    if clip is None:
        has_cohorts = any("cohort" in each.variables for each in entries.values())
        clip = _USUAL_CLIP * (has_cohorts and not study.age_grid.grouped)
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
    options |= {"scale": models.scale, "n_jobs": read_jobs(models.jobs)}
    options |= {"closure": closure, "reference": reference, "projection": forecasts}
    return Job(entries, study, options)


def is_formula(entry: ModelEntry) -> bool:
    return type(entry.model) in (Model, Logistic) and not entry.is_table


def compared(models: Mapping[str, Any], job: Job, **basis: Any) -> Comparison:
    """Compare the models, and pass on their warnings. It is an error if none can be used."""
    comparison = compare(models, job.study, **job.options, **basis)
    findings = findings_of(comparison)
    if findings.best is None:
        name = next(iter(models))
        first = f"{name}: {findings.common.reason(name)}"
        raise ModelError(first if len(models) == 1 else f"No model could be used. {first}")
    reasons = {} if findings.backtest is None else findings.backtest.reasons
    later = {name: [reasons.get(name, "")] for name in findings.common.converged}
    for text in (*findings.notes, *findings.troubles, *by_model(later)):
        warn(text, ModelWarning)
    return comparison


def source_name(data: DataFlags) -> str:
    """The files' names or, for a pair such as GBR.Deaths and GBR.Exposures, what they share."""
    names = [Path(file).name for file in data.files or ()]
    prefixes = {name.partition(".")[0] for name in names}
    return " and ".join(prefixes if len(prefixes) < len(names) else names) or "Denmark"


def show(findings: Findings, data: DataFlags, ranking: bool = True) -> None:
    """Print what was fitted and, with `ranking`, the ranking and the recommendation."""
    shown = findings.summary()
    title = source_name(data) + ("" if data.sex is None else f", {read_sex(data.sex)}")
    formulas = {
        name: entry.model.formula
        for name, entry in findings.entries.items()
        if is_formula(entry) and not entry.model.formula.endswith(name)
    }
    facts = {**shown.facts, **{f"{name} is": text for name, text in formulas.items()}}
    typer.echo(repr(Summary(title, facts)))
    for note in findings.common.study.remarks:
        typer.echo(textwrap.indent(textwrap.fill(note, 98), "  "))
    if ranking:
        notes = [*findings.sentences, findings.scale]
        typer.echo(repr(Summary("", {}, shown.tables, notes, max_rows=None)).removeprefix("\n"))
