"""Putting the sections of a report together, and writing it."""

from __future__ import annotations

import platform
from importlib import metadata, resources

from glmort import __version__, files
from glmort.arguments import whole_number
from glmort.display import span
from glmort.errors import counted
from glmort.files import PathLike
from glmort.report import ranking
from glmort.report.amounts import amounts_section
from glmort.report.annuities import annuity_section
from glmort.report.blocks import PageBlock, Section, Text, facts
from glmort.report.decision import decision
from glmort.report.fit_tests import check_fits, verdicts_section
from glmort.report.forecasts import forecast_section
from glmort.report.improvement import improvement_section
from glmort.report.long_term_rates import long_term_section
from glmort.report.model_pages import models_section, stepwise_section
from glmort.selection.compare.findings import Findings

_LIBRARIES = ("numpy", "scipy", "pandas", "formulaic", "statsmodels", "matplotlib")


def write_report(
    findings: Findings,
    path: PathLike,
    *,
    title: str | None = None,
    seed: int = 0,
    command: str | None = None,
    progress: bool | None = None,
) -> None:
    """Write the page, whole or not at all. `command` is the command line that made it."""
    import jinja2

    seed = whole_number("seed", seed)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = resources.files("glmort.report").joinpath("report.html.jinja").read_text("utf-8")
    with files.replacing(path) as draft:
        # A folder that cannot be written is found before the work, and not after it.
        draft.touch()
        checks = check_fits(findings, seed, progress)
        sections = [
            annuity_section(findings, seed),
            forecast_section(findings),
            improvement_section(findings),
            long_term_section(findings),
            amounts_section(findings),
            ranking.data_section(findings),
            ranking.ranking_section(findings),
            ranking.backtest_section(findings),
            verdicts_section(findings, checks),
            stepwise_section(findings),
            _reproduction(findings, seed, command),
            models_section(findings, checks),
        ]
        page = environment.from_string(template).render(
            title=title or "Comparison of mortality models",
            subtitle=_subtitle(findings),
            recommendation=decision(findings),
            sections=[section for section in sections if section is not None],
        )
        draft.write_text(page, encoding="utf-8", errors="replace")


def _subtitle(findings: Findings) -> str:
    study = findings.common.study
    parts = [f"ages {study.age_grid.describe()}", span(study.data.years)]
    parts += ["by amounts"] * (study.amounts is not None)
    if "sex" in study.cells:
        parts.insert(0, " and ".join(map(str, study.cells["sex"].dropna().unique())))
    return " · ".join([counted(len(findings.entries), "model"), *parts])


def _reproduction(findings: Findings, seed: int, command: str | None) -> Section:
    valuation, tested = findings.valuation, findings.backtest
    options = {**findings.options, "annuity_age": valuation.basis.age}
    options |= {"interest": valuation.basis.interest, "capital": valuation.capital}
    if tested is not None:
        origins = list(tested.origins)
        options["backtest"] = {
            "horizon": tested.horizon,
            "origins": origins,
            "level": tested.level,
        }
    if valuation.basis.projection:
        options["projection"] = valuation.basis.projection
    # A user's own closure need not be hashable.
    closures = list({repr(each): each for each in valuation.closures.values()}.values())
    options["closure"] = closures[0] if len(closures) == 1 else valuation.closures
    versions = [f"{name} {metadata.version(name)}" for name in _LIBRARIES]
    blocks: list[PageBlock] = [] if command is None else [Text(command, "code")]
    found = {
        "options": ", ".join(f"{name}={value!r}" for name, value in options.items()),
        "weights": "none" if findings.common.study.weights is None else "given",
        "seed": str(seed),
        "versions": ", ".join(
            [f"glmort {__version__}", f"Python {platform.python_version()}", *versions]
        ),
    }
    return Section("Reproduction", [*blocks, facts(found)])
