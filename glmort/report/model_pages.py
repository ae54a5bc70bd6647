"""The sections on each model: formula, parameters, residuals, tests and any stepwise path."""

from __future__ import annotations

from typing import Any

import pandas as pd

from glmort import plots
from glmort.diagnostics import Diagnostics
from glmort.diagnostics.cells import panels_of
from glmort.models import Fit, spec_of, state_of
from glmort.models.results.plot import panels
from glmort.progress import progress_bar
from glmort.report.blocks import P_VALUE, PageBlock, Section, Text, facts, picture, table
from glmort.selection.common.attempts import attempt
from glmort.selection.compare.findings import Findings
from glmort.selection.stepwise.result import Stepwise, criterion_name

_MOST_ROWS = 40
_MOST_MAPS = 2
_FEW_DEATHS = 5
_DETAILS = {"smr": "SMR", "lower": "lower 95% bound", "upper": "upper 95% bound"}
_TESTS = {
    "deviance": "Deviance",
    "pearson": "Pearson's χ²",
    "liddell": "Observed over expected (Liddell)",
    "wilcoxon": "Signed ranks (Wilcoxon)",
    "signs": "Signs",
    "runs": "Runs",
}
_STATISTIC_FORMS = {"liddell": ".3f", "wilcoxon": ",.15g", "signs": ",.0f", "runs": ",.0f"}
_TEST_COLUMNS = {
    "statistic": ("Statistic", "s"),
    "p_classical": ("Classical p", P_VALUE),
    "p_simulated": ("Simulated p", P_VALUE),
    "verdict": ("Verdict at 5%", None),
}
_COEFFICIENT_COLUMNS = {
    "estimate": ("Estimate", ".5g"),
    "std_error": ("Standard error", ".3g"),
    "lower": ("Lower", ".5g"),
    "upper": ("Upper", ".5g"),
    "p_value": ("p", P_VALUE),
}


def models_section(findings: Findings, seed: int, progress: bool | None) -> Section:
    names = progress_bar(list(findings.scores.index), "Writing the report", progress)
    introduction = Text(
        "Residuals and tests are those of each model's own family. Classical p-values are wrong "
        "where deaths are few, so verdicts rest on p-values simulated by refitting the model to "
        "deaths drawn from it. The number of draws sets a floor under those.",
        "note",
    )
    return Section("Models", [introduction], [_model(findings, name, seed) for name in names])


def stepwise_section(findings: Findings) -> Section | None:
    parts = [
        Section(name, _path(entry.stepwise))
        for name, entry in findings.entries.items()
        if entry.stepwise is not None
    ]
    note = Text("Scores are those of the selection itself, on its own rows and family.", "note")
    return Section("Stepwise selection", [note], parts) if parts else None


def _model(findings: Findings, name: str, seed: int) -> Section:
    model, made = findings.entries[name].model, findings.common.attempts[name]
    settings = {key: value for key, value in spec_of(model).facts().items() if key != "formula"}
    blocks: list[PageBlock] = [Text(model.formula, "code")]
    if findings.entries[name].is_table:
        blocks = [Text("A published table, taken as it stands: nothing is estimated.")]
    cautions = [Text(text, "caution") for text in (made.reason, *made.warnings) if text]
    if made.reason or not made.value.converged:
        return Section(name, [*blocks, facts(settings), *cautions])
    fit = made.value
    diagnostics = fit.diagnose(seed=seed, progress=False)
    details = {_DETAILS.get(key, key): f"{value:.4g}" for key, value in fit.details.items()}
    blocks += [facts(settings | details | _measures(diagnostics)), *cautions]
    blocks += [
        picture(lambda: _figure(panels(state_of(fit))), f"{name}: what was fitted."),
        *_coefficients(name, fit),
        picture(
            lambda: _figure(_residual_panels(diagnostics)),
            f"{name}: residuals. {_reading(diagnostics)}",
        ),
        *_tests(name, diagnostics),
    ]
    return Section(name, blocks)


def _measures(diagnostics: Diagnostics) -> dict[str, str]:
    value = diagnostics.measures["value"]
    found = {"observed over expected": f"{value['observed_over_expected']:.3f}"}
    if "auc" in value:
        found["AUC"] = f"{value['auc']:.3f}"
    if "mape" in value:
        found["mean absolute error"] = f"{value['mape']:.1f}% in cells with deaths"
        beyond = value["residuals_over_2"], value["residuals_over_3"], value["n_cells"]
        found["large residuals"] = "{:,.0f} beyond ±2 and {:,.0f} beyond ±3, of {:,.0f}".format(
            *beyond
        )
    return found


def _reading(diagnostics: Diagnostics) -> str:
    if diagnostics.residuals["expected"].median() < _FEW_DEATHS:
        return "Deaths are few, so bands of 0 and 1 death show even under a true model."
    return "Any pattern in them is structure that the model misses."


def _figure(drawn: list[plots.Panel]) -> Any:
    # Wider figures would have to shrink, and their text could not be read in print.
    return plots.draw(*drawn, columns=min(2, len(drawn)))


def _residual_panels(diagnostics: Diagnostics) -> list[plots.Panel]:
    scatters = panels_of(diagnostics, "residuals")
    if len(scatters) == 1:
        return [*panels_of(diagnostics, "deaths"), *scatters]
    maps = panels_of(diagnostics, "heat_map")[:_MOST_MAPS]
    return maps + (scatters[::2] if len(maps) > 1 else scatters[:1])


def _coefficients(name: str, fit: Fit) -> list[PageBlock]:
    made = attempt(fit.summary)
    if made.reason:
        return [Text(made.reason, "caution")]
    blocks: list[PageBlock] = []
    for caption, frame in made.value.tables.items():
        if "estimate" in frame:
            shown = frame.head(_MOST_ROWS).rename_axis("term")
            more = f" (the first {_MOST_ROWS} of {len(frame):,})" * (len(frame) > _MOST_ROWS)
            held = shown.index[(shown["estimate"] == 0) & (shown.get("std_error") == 0)]
            excuses = dict.fromkeys(held, "held at 0")
            blocks.append(
                table(
                    shown,
                    _COEFFICIENT_COLUMNS,
                    caption=f"{name}. {caption}{more}.",
                    excuses=excuses,
                )
            )
    return blocks


def _tests(name: str, diagnostics: Diagnostics) -> list[PageBlock]:
    made = attempt(lambda: diagnostics.tests)
    cautions: list[PageBlock] = [
        Text(text, "caution") for text in (made.reason, *made.warnings) if text
    ]
    if made.reason:
        return cautions
    statistics = [
        format(value, _STATISTIC_FORMS.get(test, ",.1f")) if pd.notna(value) else None
        for test, value in made.value["statistic"].items()
    ]
    tests = made.value.assign(statistic=statistics).rename(_TESTS)
    return [table(tests, _TEST_COLUMNS, caption=f"{name}. Tests of the fit."), *cautions]


def _path(selection: Stepwise) -> list[PageBlock]:
    steps = selection.steps.set_index("step")
    steps["outcome"] = steps["failure"].where(
        ~steps["converged"], steps["chosen"].map({True: "chosen", False: ""})
    )
    whole = (steps["n_params"].dropna() % 1 == 0).all()
    columns = {
        "move": ("Move", None),
        "n_params": ("Parameters", ",.0f" if whole else ",.1f"),
        "deviance": ("Deviance", ",.1f"),
        "score": (criterion_name(selection), ",.1f"),
        "change": ("Change", "+,.1f"),
        "outcome": ("Outcome", None),
    }
    return [
        Text(selection.fit.model.formula, "code"),
        picture(selection.plot, "The path of the selection."),
        table(steps, columns, caption="Every move that was considered."),
    ]
