"""The work of ``glmort table``."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import typer

from glmort.arguments import whole_number
from glmort.cli import parsing
from glmort.cli.flags import DataFlags, ModelFlags, ProjectionFlags, ReadingFlags, TableFlags
from glmort.cli.job import compared, input_files, prepare, show
from glmort.data.records.duration import DURATION
from glmort.display import format_value, span
from glmort.errors import (
    ModelError,
    ModelWarning,
    OptionError,
    TableWarning,
    counted,
    name_some,
    warn,
)
from glmort.models import EnsembleFit, spec_of, state_of
from glmort.models.results.by_duration import over_durations
from glmort.projection import table_of
from glmort.selection.common.attempts import attempt
from glmort.selection.common.cells import Population
from glmort.selection.compare.closed_projection import (
    closed_by,
    closed_projection,
    rising_duration,
    typical_covariates,
    warnings_after_holding,
)
from glmort.selection.compare.comparison import findings_of
from glmort.selection.compare.findings import Findings
from glmort.selection.compare.valuation import CLOSING_AGE
from glmort.tables import SelectTable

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
    if keys := [key for key in study.keys if key != DURATION]:
        raise OptionError(
            f"A table is for one population, and the data has several, by {name_some(keys)}. "
            "Choose one with --sex or --select."
        )
    findings = findings_of(compared({name: each.model for name, each in job.entries.items()}, job))
    name = str(findings.project_with)
    show(findings, data, ranking=len(job.entries) > 1)
    for doubt in findings.valuation.doubts(name):
        warn(doubt, ModelWarning)
    closure = findings.valuation.closures[name]
    if job.entries[name].is_table:
        reference = spec_of(job.entries[name].model).reference
        table = findings.valuation.table_for(reference, study.populations[0])
        closure = None if table.closed else closure
        if projection.long_term_rate is not None:
            warn(f"--long-term-rate has no effect on {name}, a published table.", ModelWarning)
    else:
        table = _projected(findings, name, data, output.horizon)
    table = closed_by(table, closure)
    getattr(table, _EXPORTS[suffix])(output.output)
    facts = [name, f"ages {span(table.ages)}"]
    if hasattr(table, "years"):
        facts.append(f"years {span(table.years)}")
    if isinstance(table, SelectTable):
        facts.append(counted(table.select.shape[1], "select year"))
    if projection.long_term_rate is not None and not job.entries[name].is_table:
        facts.append(f"long-term rate {100 * job.options['projection']['long_term'].rate:g}%")
    facts.append("as published" if closure is None else f"closed by {closure!r}")
    typer.echo(f"\nWrote {output.output}: {', '.join(facts)}")


def _projected(findings: Findings, name: str, data: DataFlags, horizon: int | None) -> Any:
    """A model's forecast, not yet closed: a select table if its rates depend on the duration."""
    study, fit = findings.common.study, findings.common.fits[name]
    first_year, first_age = findings.valuation.year, int(study.data.ages[0])
    everyone = Population("all", {}, np.arange(len(study.cells)))
    reference = findings.valuation.followed(name, everyone)
    youngest = first_age if reference is None else min(first_age, int(reference.ages[0]))
    last_year = first_year + (horizon or CLOSING_AGE - youngest + 1) - 1
    covariates = typical_covariates(findings.entries[name], study, everyone)
    if rising_duration(findings.entries[name], study, everyone, first_age):
        del covariates[DURATION]
    if typical := {key: value for key, value in covariates.items() if key != "sex" or not data.sex}:
        listed = ", ".join(f"{key} {format_value(value)}" for key, value in typical.items())
        warn(f"The table is for a typical life: {listed}.", ModelWarning)
    gaps = []

    def held(forecast: Any, values: Mapping[str, Any]) -> Any:
        known = table_of(forecast, values)
        gaps.append(known.q.loc[:, first_year:].isna().any())
        return closed_projection(known, first_year, None, reference=reference).table

    def table() -> Any:
        forecast = findings.valuation.basis.forecast(fit, last_year)
        if isinstance(fit, EnsembleFit):
            return held(forecast, covariates)
        sample = state_of(fit).sample
        return over_durations(spec_of(fit.model), sample, covariates, partial(held, forecast))

    made = attempt(table)
    if made.reason:
        raise ModelError(made.reason)
    for text in warnings_after_holding(made.warnings):
        # In the words of the doubts, so that one among them is not printed twice.
        warn(text.after(f"{name}: "), ModelWarning)
    if (lacking := gaps[-1]).any():
        warn(
            f"From {lacking.idxmax()} the reference lacks some rates, and each such age keeps its "
            "last one. To stop before that, give a shorter --horizon.",
            TableWarning,
        )
    return made.value
