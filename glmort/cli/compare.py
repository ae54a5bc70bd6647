"""The work of ``glmort compare``."""

from __future__ import annotations

import textwrap
from typing import Any

import typer

from glmort.arguments import one_of, whole_number
from glmort.cli import parsing
from glmort.cli.flags import DataFlags, ModelFlags, ProjectionFlags, ReadingFlags, ReportFlags
from glmort.cli.job import (
    Job,
    compared,
    input_files,
    is_formula,
    prepare,
    show,
    source_name,
)
from glmort.errors import ModelWarning, OptionError, warn
from glmort.report import write_report
from glmort.selection.common.attempts import by_model
from glmort.selection.common.entries import ModelEntry
from glmort.selection.compare.comparison import findings_of
from glmort.selection.compare.findings import Findings
from glmort.selection.compare.stakes import stakes
from glmort.selection.stepwise.search import DIRECTIONS, stepwise

_EXPORTS = {".csv": "to_csv", ".xlsx": "to_excel", ".tex": "to_latex"}


def run_compare(
    data: DataFlags,
    models: ModelFlags,
    report: ReportFlags,
    projection: ProjectionFlags,
    reading: ReadingFlags,
    typed: str,
) -> None:
    inputs = input_files(data, models)
    parsing.check_output(report.output, (".html", ".htm"), inputs)
    exports = {
        path: parsing.check_output(path, tuple(_EXPORTS), inputs) for path in report.export or ()
    }
    interest, seed = parsing.rate(report.interest), whole_number("--seed", report.seed)
    if report.stepwise is not None:
        one_of("stepwise", report.stepwise, DIRECTIONS)
    job = prepare(
        data,
        models,
        projection,
        reading,
        backtest_alone=True,
        terms_may_change=bool(report.stepwise),
    )
    if report.stepwise and not any(map(is_formula, job.entries.values())):
        raise OptionError("--stepwise selects among the terms of a formula. Give one with --model.")
    entries = {
        name: _selected(entry, job, report.stepwise) if report.stepwise else entry.model
        for name, entry in job.entries.items()
    }
    basis = {"annuity_age": report.annuity_age, "interest": interest, "capital": report.capital}
    comparison = compared(entries, job, **basis)
    findings = findings_of(comparison)
    show(findings, data)
    _show_price(findings)
    title = report.title or f"Mortality models for {source_name(data)}"
    write_report(findings, report.output, title=title, seed=seed, command=typed)
    for path, suffix in exports.items():
        getattr(comparison, _EXPORTS[suffix])(path)
    typer.echo(f"\nWrote {', '.join([report.output, *exports])}")


def _show_price(findings: Findings) -> None:
    """The headline price, and then the warnings on each model's projection."""
    typer.echo(textwrap.fill(" ".join(stakes(findings)), 100, break_on_hyphens=False))
    valuation = findings.valuation
    warnings = {name: valuation.warnings(name) for name in findings.common.fits}
    name = str(findings.project_with)
    said = [note.after(f"{name}: ") for note in warnings[name]]
    for text in (*by_model(warnings), *(d for d in valuation.doubts(name) if d not in said)):
        warn(text, ModelWarning)


def _selected(entry: ModelEntry, job: Job, direction: str) -> Any:
    """The stepwise result of a formula. A named model is left as it is."""
    if not is_formula(entry):
        return entry.model
    units = job.study.rows if entry.individual and job.study.rows is not None else job.study.data
    criterion = "bic" if job.options["criterion"] == "bic" else "aic"
    clip = job.options["clip_cohorts"]
    return stepwise(entry.model, units, direction=direction, criterion=criterion, clip_cohorts=clip)
