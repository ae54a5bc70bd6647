"""The models that a command names, or those that suit the data."""

from __future__ import annotations

import difflib
import itertools
import re
from collections.abc import Callable
from functools import partial
from typing import Any

from glmort import models
from glmort.cli.flags import MODEL_NAMES, ModelFlags
from glmort.cli.reading import names_a_table, read_reference_table
from glmort.data import MortalityData, Records, age_grid_of
from glmort.errors import ModelWarning, OptionError, warn
from glmort.models.model import spelt_out
from glmort.models.named.logistic import is_logistic, uses_reference
from glmort.selection.common.entries import ModelEntry, table_model, unused_name

NAMED: dict[str, Callable[..., Any]] = {
    "consensus": models.Consensus,
    "lee-carter": models.LeeCarter,
    "lee-carter-2": partial(models.LeeCarter, 2, name="Lee-Carter (2 terms)"),
    "lee-carter-svd": partial(models.LeeCarter, method="svd", name="Lee-Carter (SVD)"),
    "cbd": models.CBD,
    "apc": models.APC,
    "apci": models.APCI,
    "apci-smoothed": partial(models.APCI, smoothing=(7, 9, 7, 7), name="Smoothed APCI"),
    "renshaw-haberman": models.RenshawHaberman,
    "renshaw-haberman-no-trend": partial(
        models.RenshawHaberman, cohort_trend=False, name="Constrained RH"
    ),
    "m6": models.M6,
    "m7": models.M7,
    "m8": models.M8,
    "plat": models.Plat,
    "li-lee": models.LiLee,
    "gompertz": models.Gompertz,
    "makeham": models.Makeham,
    "weibull": models.Weibull,
}
POSITIONING: dict[str, Callable[..., models.Model]] = {
    "smr": models.SMR,
    "brass": models.Brass,
    "poisson-positioning": models.PoissonPositioning,
    "local-likelihood": models.LocalLikelihood,
}
# The reference as it stands.
_TABLE = "table"
_SHORT = {
    "lc": "lee-carter",
    "rh": "renshaw-haberman",
    "m5": "cbd",
    "poisson": "poisson-positioning",
}
_BY_LETTERS = {name.replace("-", ""): name for name in (*NAMED, *POSITIONING, _TABLE)} | _SHORT
_STOCHASTIC = ["lee-carter", "cbd", "apc", "renshaw-haberman-no-trend", "m7", "plat"]
_WITHOUT_COHORTS = ["lee-carter", "lee-carter-2", "cbd"]
_CURVES = ["gompertz", "makeham", "Spline: deaths ~ smooth(age)"]
_YEARS_FOR_INDEXES = 10
_LONGEST_FORMULA_AS_NAME = 30


def chosen_entries(
    flags: ModelFlags,
    source: MortalityData | Records,
    reference: Any,
    terms_may_change: bool,
    sex: str | None,
) -> dict[str, ModelEntry]:
    """The models by name. A formula is numbered if it is long, or if its terms may change."""
    entries: dict[str, ModelEntry] = {}
    numbers = itertools.count(1)
    for text in flags.model or _suitable(source, reference):
        model = spelt_out(_model(text, flags, reference, sex), source)
        name = model.name
        is_unnamed = models.spec_of(model).given_name is None
        if is_unnamed and (terms_may_change or len(name) > _LONGEST_FORMULA_AS_NAME):
            name = f"Formula {next(numbers)}"
        entries[unused_name(name, entries)] = ModelEntry(model)
    return entries


def _suitable(source: MortalityData | Records, reference: Any) -> list[str]:
    if reference is not None:
        return list(POSITIONING)
    if isinstance(source, Records) or len(source.years) < _YEARS_FOR_INDEXES:
        return _CURVES
    return ["consensus", *(_WITHOUT_COHORTS if age_grid_of(source).grouped else _STOCHASTIC)]


def table_files(flags: ModelFlags) -> list[str]:
    """The published tables that are named as models."""
    return [text for _, text in map(_split_label, flags.model or ()) if _is_table(text)]


def _is_table(text: str) -> bool:
    return _letters(text) not in _BY_LETTERS and names_a_table(text)


def _split_label(text: str) -> tuple[str, str]:
    # A colon after the tilde belongs to the formula, and one in the path of a file to that.
    labelled = re.fullmatch(r"([^~:]+):(.+)", text, re.DOTALL)
    if not labelled or _is_table(text):
        return "", text
    label, rest = labelled[1].strip(), labelled[2].strip()
    is_known = "~" in text or _letters(rest) in _BY_LETTERS or _is_table(rest)
    return (label, rest) if is_known else ("", text)


def _model(text: str, flags: ModelFlags, reference: Any, sex: str | None) -> Any:
    label, text = _split_label(text)
    options: dict[str, Any] = {"name": label} if label else {}
    if _is_table(text):
        return table_model(read_reference_table(text, flags.table_option, sex), label)
    family: dict[str, Any] = {} if flags.family is None else {"family": flags.family}
    if "~" in text:
        used: dict[str, Any] = {"reference": reference} if uses_reference(text) else {}
        if is_logistic(text):
            return models.Logistic(text, exposure_form=flags.exposure_form, **used | options)
        return models.Model(text, **used | options | family)
    name = _BY_LETTERS.get(_letters(text))
    if name is None:
        close = difflib.get_close_matches(text.lower(), [*NAMED, *POSITIONING], n=1)
        remedy = f"Did you mean {close[0]}?" if close else f"Choose from {MODEL_NAMES}."
        raise OptionError(
            f'{text!r} is neither a model nor a formula such as "deaths ~ age", '
            f"nor a table. {remedy}"
        )
    if name == "consensus" and family:
        warn("--family does not apply to Consensus, whose members are Poisson.", ModelWarning)
        family = {}
    if name in NAMED:
        return NAMED[name](**options | family)
    if reference is None:
        raise OptionError(f"{name} needs a reference table. Give one, as in --reference TGF05.")
    if name == _TABLE:
        return table_model(reference, label)
    return POSITIONING[name](reference, **options | family)


def _letters(text: str) -> str:
    return re.sub(r"[-_\s]", "", text.lower())
