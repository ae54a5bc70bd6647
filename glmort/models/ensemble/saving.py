"""An ensemble's part of a saved file: its model, its members, and their projection options."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

import glmort
from glmort.files import PathLike
from glmort.models.ensemble.members import EnsembleState
from glmort.models.model import Model, spec_of
from glmort.models.saving.archive import Writer, from_json, to_json
from glmort.models.saving.manifest import cannot_save, fit_entry, model_entry, write_manifest
from glmort.models.saving.parts import write_note, write_source
from glmort.projection import IndexModel, LifeExpectancyTarget
from glmort.tables import Closure, LongTermRate

# The only kinds of object that a file can name as an option.
_OPTION_KINDS = (IndexModel, LifeExpectancyTarget, LongTermRate, Closure)


def save_ensemble(model: Any, state: EnsembleState, path: PathLike) -> None:
    writer, sample = Writer(), state.sample
    members = [
        {
            "name": member.name,
            "weight": member.weight,
            "options": write_option(member.options, model.name),
            "places": None if member.places is None else writer.array(member.places),
            "population": write_option(member.population, model.name),
            "fit": fit_entry(writer, member.state),
        }
        for member in state.members
    ]
    entry = {
        "model": _model_entry(writer, model),
        "data": write_source(writer, sample.source),
        "weights": writer.array(sample.all_weights()),
        "left_out": [[write_note(why), count] for why, count in sample.left_out.items()],
        "members": members,
        "notes": [write_note(note) for note in state.notes],
        "last_year": state.last_year,
        "shocks_left_out": state.shocks_left_out,
    }
    write_manifest(writer, path, {"ensemble": entry})


def _model_entry(writer: Writer, model: Any) -> dict[str, Any]:
    if isinstance(model, Model):
        return model_entry(writer, spec_of(model))
    settings = model._settings()
    models = settings.pop("models", {})
    return {
        "class": next(
            k.__name__ for k in type(model).__mro__ if k.__module__.startswith("glmort.")
        ),
        "settings": write_option(settings, model.name),
        "models": [[name, _model_entry(writer, each)] for name, each in models.items()],
    }


def write_option(value: Any, owner: str) -> Any:
    """An option as JSON. A class of the user's own is refused."""
    if isinstance(value, _OPTION_KINDS):
        kind = type(value)
        if getattr(glmort, kind.__name__, None) is not kind:
            raise cannot_save(owner, f"a {kind.__name__}")
        fields = {f.name: getattr(value, f.name) for f in dataclasses.fields(value) if f.init}  # type: ignore[arg-type]
        return {"object": [kind.__name__, write_option(fields, owner)]}
    if isinstance(value, Mapping):
        return {"mapping": [[str(k), write_option(v, owner)] for k, v in value.items()]}
    if isinstance(value, tuple):
        return {"tuple": [write_option(each, owner) for each in value]}
    if isinstance(value, list | frozenset):
        ordered = value if isinstance(value, list) else sorted(value)
        return [write_option(each, owner) for each in ordered]
    if callable(value) or (hasattr(value, "index") and not isinstance(value, str)):
        raise cannot_save(owner, "a function or a series")
    return to_json(value)


def read_option(entry: Any) -> Any:
    if isinstance(entry, list):
        return [read_option(each) for each in entry]
    if not isinstance(entry, dict):
        return entry
    if "mapping" in entry:
        return {key: read_option(value) for key, value in entry["mapping"]}
    if "tuple" in entry:
        return tuple(read_option(entry["tuple"]))
    if "object" not in entry:
        return from_json(entry)
    name, fields = entry["object"]
    kind = getattr(glmort, name, None)
    if not (isinstance(kind, type) and issubclass(kind, _OPTION_KINDS)):
        raise ValueError(f"{name} is no option of a forecast")
    return kind(**read_option(fields))
