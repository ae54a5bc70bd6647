"""The manifest of a saved fit: the model's settings, the data, and the coefficients by label."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

import glmort
from glmort.errors import ModelError
from glmort.files import PathLike
from glmort.models.saving.archive import Writer
from glmort.models.saving.parts import write_note, write_reading, write_reference, write_source
from glmort.models.state import FitState, Spec

FORMAT = "glmort fit"
VERSION = 2
PLAIN_FIELDS = ("rank", "n_params", "iterations", "failure", "extras", "rates_settled", "details")


def save(state: FitState, path: PathLike) -> None:
    writer = Writer()
    write_manifest(writer, path, fit_entry(writer, state))


def write_manifest(writer: Writer, path: PathLike, content: dict[str, Any]) -> None:
    head = {"format": FORMAT, "version": VERSION, "written_by": glmort.__version__}
    writer.write(path, head | content)


def fit_entry(writer: Writer, state: FitState) -> dict[str, Any]:
    sample, estimate = state.sample, state.estimate
    return {
        "model": model_entry(writer, state.spec),
        "data": write_source(writer, sample.source),
        "ages": write_reading(writer, sample.rows.reading),
        "weights": writer.array(sample.all_weights()),
        "clip_cohorts": sample.clip_cohorts,
        "left_out": [[write_note(why), count] for why, count in sample.left_out.items()],
        "estimate": {
            "labels": state.problem.design.labels,
            "coefficients": writer.array(estimate.coefficients),
            "penalty_weights": estimate.penalty_weights,
            "cautions": [[kind.__name__, write_note(note)] for kind, note in estimate.cautions],
            **{name: getattr(estimate, name) for name in PLAIN_FIELDS},
        },
        "fingerprint": fingerprint(state),
    }


def model_entry(writer: Writer, spec: Spec) -> dict[str, Any]:
    for is_ours, what in (
        (spec.estimator.can_be_saved, "an estimator"),
        (spec.family.has_own_link, "a link"),
    ):
        if not is_ours:
            raise cannot_save(spec.name, what)
    called = [
        name for name in spec.functions if re.search(rf"\b{re.escape(name)}\s*\(", spec.formula)
    ]
    return {
        "class": spec.preset,
        "settings": {
            "formula": spec.formula,
            "family": spec.family.name,
            "link": spec.family.link.name,
            "cohort_trend": spec.cohort_trend,
            "name": spec.given_name,
        },
        "options": spec.options,
        "functions": called,
        "reference": write_reference(writer, spec.reference),
    }


def cannot_save(name: str, what: str) -> ModelError:
    return ModelError(
        f"{name} has {what} of your own, and a saved file holds no code, so it would load as "
        "another model. Save its table, or keep the script that fits it."
    )


def fingerprint(state: FitState) -> float:
    """A sum over the fitted rates, by which loading knows that it has rebuilt the same fit."""
    return float(np.abs(state.eta) @ (2 + np.cos(np.arange(state.n_obs))))
