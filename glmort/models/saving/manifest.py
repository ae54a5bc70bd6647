"""Saving a fit, and loading it again.

The file holds the model's settings, the data and the coefficients under their labels. Loading
rebuilds the design from the formula, through the allow-list, and puts the coefficients back; it
estimates nothing. A sum over the fitted rates then shows that this is the fit that was saved.
"""

from __future__ import annotations

import re
import warnings
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import glmort
from glmort import errors
from glmort.data import MortalityData
from glmort.errors import (
    DataError,
    DataWarning,
    FormulaError,
    GlmortError,
    LimitError,
    OptionError,
    name_some,
)
from glmort.files import PathLike
from glmort.models.fit import Fit
from glmort.models.model import Model, checked_functions
from glmort.models.problem import Estimate
from glmort.models.saving.archive import Reader, Writer
from glmort.tables import LifeTable, ProspectiveTable
from glmort.tables.rates import Rates

FORMAT = "glmort fit"
VERSION = 1
_PLAIN_FIELDS = (
    "rank",
    "n_params",
    "iterations",
    "failure",
    "constant",
    "rates_settled",
    "details",
)
_CAUTIONS = {each.__name__: each for each in errors.GlmortWarning.__subclasses__()}


def save(fit: Fit, path: PathLike) -> None:
    writer, model, sample, estimate = Writer(), fit.model, fit._problem.sample, fit._estimate
    reference: Any = model._reference
    if isinstance(reference, dict):
        reference = {
            "kind": "by_sex",
            "tables": [[k, _write_table(writer, t)] for k, t in reference.items()],
        }
    elif reference is not None:
        reference = _write_table(writer, reference)
    manifest = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": glmort.__version__,
        "model": {
            "class": next(
                each.__name__ for each in type(model).__mro__ if each in _classes().values()
            ),
            "settings": model._settings(),
            "options": model._options,
            "functions": [
                name
                for name in model.functions
                if re.search(rf"\b{re.escape(name)}\s*\(", model.formula)
            ],
            "reference": reference,
        },
        "data": _write_source(writer, sample.source),
        "weights": writer.array(sample.all_weights()),
        "clip_cohorts": sample.clip_cohorts,
        "left_out": sample.left_out,
        "estimate": {
            "labels": fit._problem.design.labels,
            "coefficients": writer.array(estimate.coefficients),
            "penalty_weights": estimate.penalty_weights,
            "cautions": [[category.__name__, text] for category, text in estimate.cautions],
            **{name: getattr(estimate, name) for name in _PLAIN_FIELDS},
        },
        "fingerprint": _fingerprint(fit),
    }
    writer.write(path, manifest)


def load(path: PathLike, functions: Mapping[str, Callable[..., Any]] | None = None) -> Fit:
    """Read a fit that `Fit.save` wrote, with this or any earlier release. No code in it is run.

    Parameters
    ----------
    functions : dict, optional
        Your own functions, if the formula calls any: they are not saved.

    Examples
    --------
    >>> import glmort as gm, pathlib, tempfile
    >>> fit = gm.CBD().fit(gm.datasets.denmark().select(sex="male", age=(55, 89)))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit.save(pathlib.Path(folder, "cbd.glmort"))
    ...     gm.load(pathlib.Path(folder, "cbd.glmort")).aic == fit.aic
    True
    """
    functions = checked_functions(functions)
    try:
        file = Path(path).expanduser().open("rb")
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except (TypeError, ValueError, RuntimeError) as error:
        raise OptionError(f"Give the name of a file to read, not {path!r}.") from error
    try:
        with file, zipfile.ZipFile(file) as archive:
            return _read_fit(Reader(archive), path, functions)
    except (LimitError, FormulaError, _Refusal):
        raise
    except Exception as error:
        cause = error if isinstance(error, GlmortError) else f"{type(error).__name__}: {error}"
        raise DataError(
            f"{path} is not a saved fit, or is damaged ({cause}). Restore it from a copy, "
            "or fit again."
        ) from error


class _Refusal(DataError):
    """The file is sound, but cannot be loaded here."""


def _read_fit(reader: Reader, path: PathLike, functions: Mapping[str, Callable[..., Any]]) -> Fit:
    manifest = reader.manifest
    if manifest["format"] != FORMAT:
        raise ValueError("it holds another format")
    if manifest["version"] != VERSION:
        raise _Refusal(
            f"{path} has format version {manifest['version']}, which needs a later glmort. "
            "Upgrade it."
        )
    saved = manifest["model"]
    if missing := [name for name in saved["functions"] if name not in functions]:
        raise _Refusal(
            f"The formula in {path} calls {name_some(missing)}, and functions are not saved. "
            f"Use load(path, functions={{{missing[0]!r}: ...}})."
        )
    model = object.__new__(_classes()[saved["class"]])
    reference = saved["reference"] and _read_table(reader, saved["reference"])
    Model.__init__(model, reference=reference, functions=functions, **saved["settings"])
    model._options = dict(saved["options"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        source = _read_source(reader, manifest["data"])
        sample = model._sample(source, manifest["clip_cohorts"], reader.array(manifest["weights"]))
    problem = model._problem(replace(sample, left_out=dict(manifest["left_out"])))
    saved = manifest["estimate"]
    coefficients = pd.Series(reader.array(saved["coefficients"]), saved["labels"])
    if saved["labels"] != problem.design.labels:
        coefficients = coefficients.loc[problem.design.labels]
    estimate = Estimate(
        coefficients.to_numpy(),
        cautions=tuple((_CAUTIONS[category], text) for category, text in saved["cautions"]),
        penalty_weights=tuple(saved["penalty_weights"]),
        **{name: saved[name] for name in _PLAIN_FIELDS},
    )
    fit = Fit(model, problem, estimate)
    if not np.isclose(_fingerprint(fit), manifest["fingerprint"], rtol=1e-8):
        remedy = "Pass the very functions that it was fitted with." if functions else "Fit again."
        raise _Refusal(
            f"The fit in {path} no longer gives the rates that it gave when saved. {remedy}"
        )
    return fit


def _fingerprint(fit: Fit) -> float:
    return float(np.abs(fit._eta) @ (2 + np.cos(np.arange(fit.n_obs))))


def _classes() -> dict[str, type[Model]]:
    """The only classes that a file can name."""
    from glmort import models

    named = {name: getattr(models, name) for name in models.__all__}
    return {
        name: each
        for name, each in named.items()
        if isinstance(each, type) and issubclass(each, Model)
    }


def _write_source(writer: Writer, source: Any) -> dict[str, Any]:
    if isinstance(source, ProspectiveTable):
        return _write_table(writer, source)
    if isinstance(source, pd.DataFrame):
        return {"kind": "rows", "frame": writer.frame(source)}
    return {
        "kind": "cells",
        "frame": writer.frame(source._frame),
        "exposure_type": source.exposure_type,
        "age_widths": writer.array(source.age_widths.to_numpy()),
        "notes": source.notes,
    }


def _read_source(reader: Reader, entry: dict[str, Any]) -> Any:
    if entry["kind"] not in ("rows", "cells"):
        return _read_table(reader, entry)
    frame = reader.frame(entry["frame"])
    if entry["kind"] == "rows":
        return frame
    widths = pd.Series(reader.array(entry["age_widths"]), np.unique(frame["age"]))
    return MortalityData(
        frame, exposure_type=entry["exposure_type"], age_widths=widths, notes=entry["notes"]
    )


def _write_table(writer: Writer, table: LifeTable | ProspectiveTable) -> dict[str, Any]:
    is_prospective = isinstance(table, ProspectiveTable)
    return {
        "kind": "prospective_table" if is_prospective else "life_table",
        "name": table.name,
        "first_age": int(table.ages[0]),
        "first_year": int(table.years[0]) if isinstance(table, ProspectiveTable) else None,
        "open_ended": bool(table.open_ended),
        "q": writer.array(table.q.to_numpy()),
        "m": writer.array(table.m.to_numpy()),
    }


def _read_table(reader: Reader, entry: dict[str, Any]) -> Any:
    if entry["kind"] == "by_sex":
        return {sex: _read_table(reader, table) for sex, table in entry["tables"]}
    rates = Rates(
        reader.array(entry["q"]), reader.array(entry["m"]), entry["first_age"], entry["open_ended"]
    )
    if entry["kind"] == "life_table":
        return LifeTable(rates, entry["name"])
    return ProspectiveTable(rates, entry["first_year"], entry["name"])
