"""The sections on each model: formula, parameters, residuals, tests and any stepwise path."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from glmort import plots
from glmort.diagnostics import Diagnostics
from glmort.diagnostics.cells import panels_of
from glmort.errors import name_some
from glmort.models import Ensemble, EnsembleFit, Fit, spec_of, state_of
from glmort.models.ensemble import showing
from glmort.models.results.plot import panels
from glmort.report.blocks import P_VALUE, PageBlock, Section, Text, facts, picture, table
from glmort.report.fit_tests import Checks, verdict_blocks
from glmort.selection.common.attempts import attempt
from glmort.selection.common.entries import ModelEntry
from glmort.selection.compare.findings import Findings
from glmort.selection.stepwise.result import Stepwise, criterion_name, path_panels

_MOST_ROWS = 40
_MOST_MAPS = 2
_DETAILS = {"smr": "SMR", "lower": "lower 95% bound", "upper": "upper 95% bound"}
_IN_THE_RANKING = ("parameters", "deviance", "AIC")
_MEMBER_COLUMNS: dict[str, tuple[str, str | None]] = {
    "weight": ("Weight", ".0%"),
    "years": ("Years", "s"),
    "parameters": ("Parameters", ",.0f"),
    "deviance": ("Deviance", ",.1f"),
}
_COEFFICIENT_COLUMNS = {
    "estimate": ("Estimate", ".5g"),
    "std_error": ("Standard error", ".3g"),
    "lower": ("Lower", ".5g"),
    "upper": ("Upper", ".5g"),
    "p_value": ("p", P_VALUE),
}


def models_section(findings: Findings, checks: Mapping[str, Checks]) -> Section:
    introduction = Text(
        "Residuals and tests are those of each model's own family. Classical p-values are wrong "
        "where deaths are few, so verdicts rest on p-values simulated by refitting the model to "
        "deaths drawn from it. The number of draws sets a floor under those.",
        "note",
    )
    names = sorted(findings.scores.index, key=lambda name: name != findings.project_with)
    pages = [Section(name, _model(findings, name, checks.get(name))) for name in names]
    return Section("Appendix: the models", [introduction], pages, is_folded=True)


def stepwise_section(findings: Findings) -> Section | None:
    parts = [
        Section(name, _path(entry.stepwise))
        for name, entry in findings.entries.items()
        if entry.stepwise is not None
    ]
    note = Text("Scores are those of the selection itself, on its own rows and family.", "note")
    return Section("Stepwise selection", [note], parts) if parts else None


def _model(findings: Findings, name: str, checks: Checks | None) -> list[PageBlock]:
    made = findings.common.attempts[name]
    fit, diagnostics = made.value, None if checks is None else checks.diagnostics
    blocks, settings = _definition(findings.entries[name], fit)
    # An ensemble's notes hold its warnings, and also what it did without one.
    notes = fit.notes if isinstance(fit, EnsembleFit) else (made.reason, *made.warnings)
    cautions = [Text(text, "caution") for text in notes if text]
    if checks is None or diagnostics is None:
        excuse = [] if checks is None else verdict_blocks(name, checks)
        return [*blocks, *[facts(settings)] * bool(settings), *cautions, *excuse]
    is_ensemble = isinstance(fit, EnsembleFit)
    if not is_ensemble:
        settings |= {_DETAILS.get(key, key): f"{value:.4g}" for key, value in fit.details.items()}

    def figure() -> list[plots.Panel]:
        state: Any = state_of(fit)
        fitted = showing.panels(state) if is_ensemble else panels(state)
        return [*fitted, *_residual_panels(diagnostics, checks)]

    return [
        *blocks,
        facts(settings | _measures(diagnostics)),
        *cautions,
        picture(figure, f"{name}: what was fitted, and the residuals. {_reading(checks)}"),
        *([] if is_ensemble else _coefficients(name, fit)),
        *verdict_blocks(name, checks),
    ]


def _definition(entry: ModelEntry, fit: Any) -> tuple[list[PageBlock], dict[str, Any]]:
    """What a model is, and its settings. An ensemble has members in place of a formula."""
    if not isinstance(entry.model, Ensemble):
        settings = {k: v for k, v in spec_of(entry.model).facts().items() if k != "formula"}
        if entry.is_table:
            return [Text("A published table, taken as it stands: nothing is estimated.")], settings
        return [Text(entry.model.formula, "code")], settings
    if fit is None:
        return [Text(f"An ensemble of {name_some(entry.model.models, most=10)}.")], {}
    summary = fit.summary()
    members = summary.tables[""].rename_axis("member")
    columns = _MEMBER_COLUMNS | {
        name: (name.capitalize(), None) for name in members if name not in _MEMBER_COLUMNS
    }
    text = "An ensemble: its log m is the weighted mean of its members'."
    settings = {key: value for key, value in summary.facts.items() if key not in _IN_THE_RANKING}
    return [Text(text), table(members, columns)], settings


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


def _reading(checks: Checks) -> str:
    if checks.is_sparse:
        return "Deaths are few, so bands of 0 and 1 death show even under a true model."
    return "Any pattern in them is structure that the model misses."


def _residual_panels(diagnostics: Diagnostics, checks: Checks) -> list[plots.Panel]:
    if (checks.cells.reindex(columns=["age", "year"]).nunique() < 2).any():
        return [*panels_of(diagnostics, "deaths"), *panels_of(diagnostics, "residuals")]
    maps = panels_of(diagnostics, "heat_map")[:_MOST_MAPS]
    # A map of few deaths is speckle, in which only the means by age show a pattern.
    return maps + panels_of(diagnostics, "residuals")[:1] if checks.is_sparse else maps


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
        picture(lambda: path_panels(selection), "The path of the selection."),
        table(steps, columns, caption="Every move that was considered."),
    ]
