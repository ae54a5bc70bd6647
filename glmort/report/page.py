"""Putting the sections of a report together, and writing it."""

from __future__ import annotations

import platform
from importlib import metadata, resources

from glmort import __version__, files
from glmort.arguments import whole_number
from glmort.display import span
from glmort.errors import counted
from glmort.files import PathLike
from glmort.report import forecasts, ranking
from glmort.report.blocks import Block, Section, Text, facts
from glmort.report.model_pages import models_section, stepwise_section
from glmort.selection.compare.comparison import Comparison

_LIBRARIES = ("numpy", "scipy", "pandas", "formulaic", "statsmodels", "matplotlib")


def write_report(
    comparison: Comparison,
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
        sections = [
            ranking.data_section(comparison),
            ranking.ranking_section(comparison),
            ranking.backtest_section(comparison),
            models_section(comparison, seed, progress),
            forecasts.forecast_section(comparison),
            forecasts.annuity_section(comparison, seed),
            stepwise_section(comparison),
            _reproduction(comparison, seed, command),
        ]
        page = environment.from_string(template).render(
            title=title or "Comparison of mortality models",
            subtitle=_subtitle(comparison),
            recommendation=[
                *comparison._sentences,
                *forecasts.stakes(comparison),
                *ranking.context(comparison),
            ],
            sections=[section for section in sections if section is not None],
        )
        draft.write_text(page, encoding="utf-8", errors="replace")


def _subtitle(comparison: Comparison) -> str:
    study = comparison._common.study
    parts = [f"ages {study.data._grid.describe()}", span(study.data.years)]
    if "sex" in study.cells:
        parts.insert(0, " and ".join(map(str, study.cells["sex"].dropna().unique())))
    return " · ".join([counted(len(comparison._entries), "model"), *parts])


def _reproduction(comparison: Comparison, seed: int, command: str | None) -> Section:
    prudence, tested = comparison._prudence, comparison.backtest
    options = {**comparison._options, "annuity_age": prudence.basis.age}
    options |= {"interest": prudence.basis.interest, "capital": prudence.capital}
    if tested is not None:
        origins = list(tested.origins)
        options["backtest"] = {
            "horizon": tested.horizon,
            "origins": origins,
            "level": tested._level,
        }
    if prudence.basis.projection:
        options["projection"] = prudence.basis.projection
    closures = set(prudence.closures.values())
    options["closure"] = closures.pop() if len(closures) == 1 else prudence.closures
    versions = [f"{name} {metadata.version(name)}" for name in _LIBRARIES]
    blocks: list[Block] = [] if command is None else [Text(command, "code")]
    found = {
        "options": ", ".join(f"{name}={value!r}" for name, value in options.items()),
        "weights": "none" if comparison._common.study.weights is None else "given",
        "seed": str(seed),
        "versions": ", ".join(
            [f"glmort {__version__}", f"Python {platform.python_version()}", *versions]
        ),
    }
    return Section("Reproduction", [*blocks, facts(found)])
