"""The work of ``glmort table``."""

from __future__ import annotations

import typer

from glmort.arguments import whole_number
from glmort.cli import parsing
from glmort.cli.flags import DataFlags, ModelFlags, ProjectionFlags, ReadingFlags, TableFlags
from glmort.cli.job import compared, input_files, prepare, show, warn_of_doubts
from glmort.display import format_value, span
from glmort.errors import ModelError, ModelWarning, OptionError, TableWarning, name_some, warn
from glmort.projection import table_of
from glmort.selection.common.attempts import attempt
from glmort.selection.compare.closed_projection import (
    closed_projection,
    typical_covariates,
    warnings_after_holding,
)
from glmort.selection.compare.comparison import findings_of
from glmort.selection.compare.valuation import CLOSING_AGE

_EXPORTS = {".csv": "to_csv", ".xlsx": "to_excel"}


def run_table(
    data: DataFlags,
    models: ModelFlags,
    output: TableFlags,
    projection: ProjectionFlags,
    reading: ReadingFlags,
) -> None:
    suffix = parsing.check_output(output.output, tuple(_EXPORTS), input_files(data, models))
    if output.horizon is not None:
        whole_number("--horizon", output.horizon, 1)
    job = prepare(data, models, projection, reading, backtest_alone=False)
    study = job.study
    if study.keys:
        raise OptionError(
            f"A table is for one population, and the data has several, by {name_some(study.keys)}. "
            "Choose one with --sex or --select."
        )
    findings = findings_of(compared({name: each.model for name, each in job.entries.items()}, job))
    name = str(findings.best)
    show(findings, data, ranking=len(job.entries) > 1)
    warn_of_doubts(findings)
    first_year, first_age = int(study.data.years[-1]) + 1, int(study.data.ages[0])
    last_year = first_year + (output.horizon or CLOSING_AGE - first_age + 1) - 1
    covariates = typical_covariates(job.entries[name], study, study.populations[0])
    if typical := {key: value for key, value in covariates.items() if key != "sex" or not data.sex}:
        listed = ", ".join(f"{key} {format_value(value)}" for key, value in typical.items())
        warn(f"The table is for a typical life: {listed}.", ModelWarning)
    forecast = findings.valuation.basis.forecast(findings.common.fits[name], last_year)
    made = attempt(table_of, forecast, covariates)
    if made.reason:
        raise ModelError(made.reason)
    for text in warnings_after_holding(made.warnings):
        warn(text, ModelWarning)
    lacking = made.value.q.loc[:, first_year:].isna().any()
    if lacking.any():
        warn(
            f"From {lacking.idxmax()} the reference lacks some rates, and each such age keeps its "
            "last one. To stop before that, give a shorter --horizon.",
            TableWarning,
        )
    closed = closed_projection(made.value, first_year, job.options["closure"]).table
    getattr(closed, _EXPORTS[suffix])(output.output)
    typer.echo(
        f"\nWrote {output.output}: {name}, ages {span(closed.ages)}, years {span(closed.years)}, "
        f"closed by {job.options['closure']!r}"
    )
