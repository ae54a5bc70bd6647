"""Bringing the manifest of an earlier format up to the present one."""

from typing import Any

from glmort.models.saving.parts import write_note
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
    return manifest | {"estimate": estimate, "data": data, "left_out": left_out}


def _note(text: str) -> dict[str, Any]:
    code = next((code for words, code in _OPENINGS.items() if text.startswith(words)), "")
    fields = {"column": text.removeprefix("missing ")} if code == "missing_value" else {}
    return write_note(Note(code, text, **fields))
