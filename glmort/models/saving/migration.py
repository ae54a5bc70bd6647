"""Bringing the manifest of an earlier format up to the present one."""

from dataclasses import replace
from typing import Any

import numpy as np

from glmort.errors import GlmortError, GlmortWarning, ModelWarning, ignoring
from glmort.models.inputs.reference import uses_reference
from glmort.models.saving.parts import write_note
from glmort.models.state import FitState
from glmort.notes import Note

# Format 1 kept notes as text alone. These are the words with which that release opened them.
_OPENINGS = {
    "The fit is weakly identified": "weak_fit",
    "Left out": "left_out",
    "Set aside": "set_aside",
    "Exposure is unknown": "unknown_exposure",
    "missing deaths or exposure": "missing_outcome",
    "missing outcome or exposure": "missing_outcome",
    "missing ": "missing_value",
}


def from_format_1(manifest: dict[str, Any]) -> dict[str, Any]:
    estimate, data = dict(manifest["estimate"]), dict(manifest["data"])
    constant = estimate.pop("constant")
    has_constant = manifest["model"]["settings"]["link"] == "makeham"
    estimate["extras"] = {"constant": constant} if has_constant else {}
    estimate["cautions"] = [[kind, _note(text)] for kind, text in estimate["cautions"]]
    if "notes" in data:
        data["notes"] = [_note(text) for text in data["notes"]]
    left_out = [[_note(why), count] for why, count in manifest["left_out"].items()]
    ages = {"as_first_age": True, "mix": None}
    return manifest | {"estimate": estimate, "data": data, "left_out": left_out, "ages": ages}


def with_note_on_groups(state: FitState) -> FitState:
    """A fit from format 1, with a note if it took a group for its first age where that matters."""
    sample = state.sample
    if sample.individual or not _would_differ(state):
        return state
    fact = (
        "This fit was saved by a release that read an age group as its first age, and keeps the "
        "figures that it had. Fitting the model again would give other, better ones."
    )
    caution = ModelWarning, Note("group_as_first_age", fact, "Use fit.model.fit(fit.data).")
    estimate = replace(state.estimate, cautions=(*state.estimate.cautions, caution))
    return replace(state, estimate=estimate)


def _would_differ(state: FitState) -> bool:
    spec, old = state.spec, state.sample
    try:
        with ignoring(GlmortWarning):
            new = spec.sample(old.source, old.clip_cohorts, old.all_weights()).rows
    except GlmortError:
        return True
    if len(new) != len(old.rows) or new.within() is not None:
        return True
    if not uses_reference(spec.parsed, spec.reference):
        return False
    return not np.allclose(new.reference_rates("m"), old.rows.reference_rates("m"), rtol=1e-9)


def _note(text: str) -> dict[str, Any]:
    code = next((code for words, code in _OPENINGS.items() if text.startswith(words)), "")
    fields = {"column": text.removeprefix("missing ")} if code == "missing_value" else {}
    return write_note(Note(code, text, **fields))
