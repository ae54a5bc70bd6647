"""The tests of each fit, and what a failed one means for this data."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from glmort.diagnostics import Diagnostics
from glmort.errors import name_some
from glmort.progress import progress_bar
from glmort.report.blocks import P_VALUE, PageBlock, Section, Text, table
from glmort.selection.common.attempts import Attempt, attempt
from glmort.selection.compare.findings import Findings

_FEW_DEATHS = 5
_MANY_DEATHS = 1_000
_SLIGHT = 0.002
# Refits to many cells are slow, and their tests seldom turn on the second decimal of a p-value.
# With 79, tests on one side and on two both reject exactly 5% of true models.
_MANY_CELLS, _FEWER_SIMULATIONS = 1_000, 79
_TITLES = {
    "deviance": "Deviance",
    "pearson": "Pearson's χ²",
    "liddell": "Observed over expected (Liddell)",
    "wilcoxon": "Signed ranks (Wilcoxon)",
    "signs": "Signs",
    "runs": "Runs",
    "calibration": "Calibration",
}
_STATISTIC_FORMS = {"liddell": ".3f", "wilcoxon": ",.15g", "signs": ",.0f", "runs": ",.0f"}
_COLUMNS = {
    "statistic": ("Statistic", "s"),
    "p_classical": ("Classical p", P_VALUE),
    "p_simulated": ("Simulated p", P_VALUE),
    "verdict": ("Verdict at 5%", None),
}
_LACKS = {
    "age": "by age, so the model lacks part of the shape of mortality with age",
    "year": "by calendar year, so the model lacks the ups and downs of single years or a trend",
    "cohort": "by year of birth, so the model lacks some differences between generations",
}
# A pattern is named when its groups' mean residuals vary this many times more than chance allows.
_CLEAR_PATTERN = 2.0


@dataclass(frozen=True, eq=False)
class Checks:
    """A fit's diagnostics, or None if it can have none, and the attempt at its tests."""

    diagnostics: Diagnostics | None
    tests: Attempt

    @cached_property
    def cells(self) -> pd.DataFrame:
        """Each cell's deaths and residuals."""
        assert self.diagnostics is not None
        return self.diagnostics.residuals

    @cached_property
    def is_sparse(self) -> bool:
        return _is_sparse(self.cells)


def check_fits(findings: Findings, seed: int, progress: bool | None) -> dict[str, Checks]:
    """The checks of each converged model, in the order of the ranking."""
    common, found = findings.common, {}
    options = {"simulations": _FEWER_SIMULATIONS} if common.used.sum() > _MANY_CELLS else {}
    names = [name for name in findings.scores.index if name in common.converged]
    for name in progress_bar(names, "Testing the fits", progress):
        made = attempt(common.fits[name].diagnose, seed=seed, progress=False, **options)
        tests = made if made.reason else attempt(getattr, made.value, "tests")
        found[name] = Checks(made.value, tests)
    return found


def verdicts_section(findings: Findings, checks: Mapping[str, Checks]) -> Section | None:
    """Every verdict at a glance, and the meaning of those against the models recommended."""
    frames = {name: each.tests.value for name, each in checks.items() if not each.tests.reason}
    if not frames:
        return None
    verdicts = pd.DataFrame({name: _verdicts(frame) for name, frame in frames.items()}).T
    blocks: list[PageBlock] = [
        Text(
            "These tests ask whether a model leaves nothing but chance in the fitted years. They "
            "say nothing of its forecasts. " + _overview(findings, verdicts)
        ),
        table(
            verdicts.rename_axis("model"),
            {test: (title, None) for test, title in _TITLES.items()},
            caption="Verdicts at 5%. The appendix has the figures.",
            chosen=findings.project_with,
        ),
    ]
    name = str(findings.project_with)
    if name in frames:
        blocks += [Text(f"{name}. {text}") for text in meanings(checks[name])]
    return Section("Tests of fit", blocks)


def verdict_blocks(name: str, checks: Checks) -> list[PageBlock]:
    """The figures of a model's tests, and a sentence on each failure."""
    made = checks.tests
    cautions: list[PageBlock] = [
        Text(text, "caution") for text in (made.reason, *made.warnings) if text
    ]
    if made.reason:
        return cautions
    statistics = [
        format(value, _STATISTIC_FORMS.get(test, ",.1f")) if pd.notna(value) else None
        for test, value in made.value["statistic"].items()
    ]
    tests = made.value.assign(statistic=statistics).rename(_TITLES)
    shown = table(tests, _COLUMNS, caption=f"{name}. Tests of the fit.")
    return [shown, *map(Text, meanings(checks)), *cautions]


def meanings(checks: Checks) -> list[str]:
    """What each failed test means for this data. Tests that say the same thing share a sentence."""
    assert checks.diagnostics is not None
    tests, cells = checks.tests.value, checks.cells
    value = checks.diagnostics.measures["value"]
    readings: dict[tuple[str, ...], Callable[..., str]] = {
        ("deviance", "pearson"): _scatter,
        ("liddell",): _level,
        ("wilcoxon",): _ranks,
        ("signs",): _signs,
        ("runs",): _runs,
        ("calibration",): _risk_groups,
    }
    sentences = []
    for group, reading in readings.items():
        if failed := [test for test in group if tests["rejected"].get(test, False)]:
            finding = tests["verdict"][failed[0]].partition(": ")[2]
            titles = " and ".join(_TITLES[test] for test in failed)
            sentences.append(f"{titles}: {reading(cells, value, finding)}")
    return sentences


def _is_sparse(cells: pd.DataFrame) -> bool:
    return bool(cells["expected"].median() < _FEW_DEATHS)


def _verdicts(tests: pd.DataFrame) -> pd.Series:
    verdicts = tests["rejected"].map({True: "fails", False: "passes"})
    return verdicts.where(tests["p_simulated"].notna(), "undecided")


def _overview(findings: Findings, verdicts: pd.DataFrame) -> str:
    fails = verdicts == "fails"
    if not fails.any(axis=None):
        return "No model fails any of them."
    if len(fails) == 1 or not fails.all().any():
        return "A sentence on each failure is on the model's page."
    shared = name_some([_TITLES[test] for test in fails.columns[fails.all()]])
    sentence = f"Every model fails these: {shared}. So they cannot choose among the models"
    deaths = findings.common.study.cells["deaths"][findings.common.used].mean()
    if deaths < _MANY_DEATHS:
        return f"{sentence}."
    return (
        f"{sentence}: with {deaths:,.0f} deaths in the average cell, they detect misses of as "
        f"little as {deaths**-0.5:.1%}, which any simple model of a large population has."
    )


def _scatter(cells: pd.DataFrame, value: pd.Series, _finding: str) -> str:
    if _is_sparse(cells) or not value["dispersion"] > 1:
        worst = cells.iloc[[cells["pearson"].abs().argmax()]]
        place = " in ".join(
            f"{'age ' * (name == 'age')}{worst[name].iloc[0]:.0f}"
            for name in ("age", "year")
            if name in cells
        )
        return (
            "some cells have deaths that the model makes very unlikely. The worst"
            + f", at {place}," * bool(place)
            + f" has {worst['deaths'].iloc[0]:,.0f} for {worst['expected'].iloc[0]:,.3g} expected."
        )
    known = cells[cells["pearson"] != 0]
    variances = ((known["deaths"] - known["expected"]) / known["pearson"]) ** 2
    chance = (known["expected"] ** 2 / variances).mean() ** -0.5
    return (
        f"chance alone would put a typical cell's deaths {chance:.1%} from the fit, and they are "
        f"{chance * np.sqrt(value['dispersion']):.1%} from it, so intervals that allow only for "
        "chance are too narrow."
    )


def _level(_cells: pd.DataFrame, value: pd.Series, _finding: str) -> str:
    excess = value["observed_over_expected"] - 1
    more, values = ("more", "too high") if excess > 0 else ("fewer", "too low")
    if abs(excess) < _SLIGHT:
        return (
            f"total deaths are {abs(excess):.2%} from those expected, too little to move a price."
        )
    return (
        f"there are {abs(excess):.1%} {more} deaths than the model expects, which tends to make "
        f"its annuity values {values}."
    )


def _ranks(_cells: pd.DataFrame, _value: pd.Series, finding: str) -> str:
    return (
        f"{finding}, when larger gaps count for more. The largest gaps are usually at the oldest "
        "ages, so check the fit there."
    )


def _signs(_cells: pd.DataFrame, value: pd.Series, finding: str) -> str:
    share = value["positive_signs"] / (value["positive_signs"] + value["negative_signs"])
    return (
        f"{finding}, with {share:.0%} above it. The model errs the same way in many cells, which "
        "a few large errors the other way may hide in the totals."
    )


def _runs(cells: pd.DataFrame, value: pd.Series, _finding: str) -> str:
    above, below = value["positive_signs"], value["negative_signs"]
    if value["runs"] > 1 + 2 * above * below / (above + below):
        return (
            "the model is too high and too low by turns at neighbouring ages, as it is when "
            "ages are misreported or the fit follows noise."
        )
    strengths = {}
    for name in cells.columns.intersection(list(_LACKS)):
        groups, _ = pd.factorize(cells[name], use_na_sentinel=False)
        if groups.max() > 0:
            sums = np.bincount(groups, cells["pearson"])
            strengths[name] = np.mean(sums**2 / np.bincount(groups))
    sentence = "the model misses in the same direction at neighbouring ages"
    clearest = max(strengths, key=strengths.__getitem__, default=None)
    if clearest is None or strengths[clearest] < _CLEAR_PATTERN:
        return f"{sentence}, in patches that follow no one age, year or generation."
    return f"{sentence}. The pattern is clearest {_LACKS[clearest]}."


def _risk_groups(_cells: pd.DataFrame, _value: pd.Series, _finding: str) -> str:
    return (
        "among lives grouped by their predicted risk, some groups die more or less often than "
        "predicted, so their prices would be wrong even if the total is right."
    )
