"""The sections on the data, the ranking and the backtest."""

from __future__ import annotations

import pandas as pd

from glmort import plots
from glmort.data import cells_of
from glmort.data.basis import as_given
from glmort.data.overview import overview_panels
from glmort.display import span
from glmort.errors import counted, name_some
from glmort.report.blocks import PageBlock, Section, Text, facts, picture, table
from glmort.selection.common.cells import StudyCells
from glmort.selection.compare.findings import Findings

_RANKED_BY = {"aic": "AIC", "bic": "BIC", "backtest_deviance": "deviance in the backtest"}


def data_section(findings: Findings) -> Section:
    common = findings.common
    study = common.study
    cells = cells_of(as_given(study.data), central=True)[common.used]
    found: dict[str, object] = {
        "cells fitted": f"{len(cells):,}" + f" of {len(study.cells):,}" * bool(common.left_out),
        "left out": "; ".join(f"{n:,} ({why})" for why, n in common.left_out.items()) or "none",
        "ages": study.age_grid.describe(),
        "years": span(study.data.years),
        "deaths fitted": f"{cells['deaths'].sum():,.0f}",
        "exposure fitted": f"{cells['exposure'].sum():,.0f} person-years",
    }
    if study.keys:
        found["populations"] = name_some([each.label for each in study.populations], most=12)
    if study.rows is not None:
        found["person-periods"] = len(study.rows)
    if study.losses and not common.left_out:
        found["left out"] = "as noted below"
    # Advice on options is for whoever ran the comparison, and not for the reader.
    notes = [Text(note.fact, "caution") for note in study.losses]
    notes += [Text(note.fact, "note") for note in study.remarks]
    crude = picture(lambda: _crude_rates(study), "Crude rates; a cell without deaths has none.")
    return Section("Data", [facts(found), *notes, crude])


def _crude_rates(study: StudyCells) -> list[plots.Panel]:
    panels = overview_panels(study.cells, study.keys, "m", log=True, conditions={})
    if len(study.data.years) == 1:
        panels = [panel for panel in panels if not isinstance(panel, plots.HeatMap)]
    return panels


def ranking_section(findings: Findings) -> Section:
    scores = findings.scores
    whole = (scores["n_params"].dropna() % 1 == 0).all()
    columns = {
        "rank": ("Rank", "d"),
        "n_params": ("Parameters", ",.0f" if whole else ",.1f"),
        "deviance": ("Deviance", ",.1f"),
        "aic": ("AIC", ",.1f"),
        "bic": ("BIC", ",.1f"),
        "dispersion": ("Dispersion", ",.2f"),
        "theta": ("θ", ",.1f"),
        "backtest_deviance": ("Backtest deviance", ",.1f"),
    }
    excuses = {
        name: "could not be fitted" if name not in findings.common.fits else "did not converge"
        for name in scores.index[~scores["converged"]]
    }
    shown = scores.where(scores["converged"], axis="index")
    blocks: list[PageBlock] = [
        table(
            shown,
            columns,
            caption=f"Ranked by {_RANKED_BY[findings.criterion]}"
            + ", on the person-periods" * findings.on_rows
            + ". The lowest of each criterion is in bold, and the model to project with is shaded.",
            lowest=tuple(_RANKED_BY),
            chosen=findings.project_with,
            excuses=excuses,
        ),
        Text(
            f"{findings.scale} Dispersion is Pearson's χ² of the cells per degree of freedom, "
            "which is near 1 when only chance is left.",
            "note",
        ),
        *(Text(text, "caution") for text in (*findings.notes, *findings.troubles)),
    ]
    return Section("Ranking", blocks)


def backtest_section(findings: Findings) -> Section | None:
    if (tested := findings.backtest) is None:
        return None
    frame = tested.frame.join(tested.weights)
    level, age = f"{100 * tested.level:g}%", tested.basis.age
    columns = {
        "deviance": ("Deviance", ",.1f"),
        "relative_deviance": ("Relative to naive", ",.2f"),
        "log_error": ("Error in log m", ".3f"),
        "life_expectancy_error": ("Error in life expectancy", ".2f"),
        "annuity_error": ("Error in annuity", ".1%"),
        "coverage": (f"Coverage at {level}", ".0%"),
        "weight": ("Ensemble weight", ".0%"),
    }
    excuses = {
        name: "failed at an origin" if pd.isna(deviance) else "did not converge at an origin"
        for name, deviance in frame["deviance"][~frame["converged"]].items()
    }
    blocks: list[PageBlock] = [
        Text(
            f"Each model was fitted to the years up to an origin "
            f"({name_some(tested.origins, most=10)}), and its forecast of the next "
            f"{counted(tested.horizon, 'year')} was scored on "
            f"{counted(int(frame['n_obs'].max()), 'cell')} in all. The naive forecast keeps each "
            "age at its latest crude rate."
            + " The deviance is binomial, on the person-periods of those cells."
            * tested.on_rows
        ),
        table(
            frame.where(frame["converged"], axis="index"),
            columns,
            lowest=list(columns)[:5],
            chosen=findings.project_with,
            excuses=excuses,
        ),
        Text(
            "The error in log m is a root mean square, over cells with deaths. Those in life "
            "expectancy (years) and in the annuity are mean absolute errors, against each year's "
            f"crude rates from age {age} to {tested.study.data.ages[-1]}. Prediction intervals "
            "include the error of the drifts and the sampling noise of deaths, but not the error "
            "of the age parameters of a model with indexes. The origins share most of their "
            "years, so they are not independent trials. The weights are those of an ensemble "
            "built from this backtest; no price in this report uses them.",
            "note",
        ),
        *(Text(note, "caution") for note in tested.notes),
        picture(tested.panels, "Errors out of sample, over all origins.", shared_legend=True),
    ]
    return Section("Backtest", blocks)
