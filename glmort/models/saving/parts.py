"""How data, reference tables and notes are written in a manifest, and read back."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from glmort.ages import AgeGrid
from glmort.ages.mix import AgeMix
from glmort.ages.open_group import OpenLife
from glmort.data import MortalityData, age_grid_of, cells_of
from glmort.data.basis import ByAmounts, as_given, by_amounts
from glmort.models.inputs.intervals import AgeReading, FittedMix
from glmort.models.inputs.reference import Reference, ReferenceTable
from glmort.models.saving.archive import Reader, Writer, to_json
from glmort.notes import Note, as_note
from glmort.tables import LifeTable, ProspectiveTable, SelectTable
from glmort.tables.groups import rates_of
from glmort.tables.rates import Rates

_MIX_ARRAYS = ("m", "lived", "growth")


def write_note(note: str) -> dict[str, Any]:
    note = as_note(note)
    fields = {name: _plain(value) for name, value in note.fields.items()}
    return {"code": note.code, "fact": note.fact, "advice": note.advice, "fields": fields}


def read_note(entry: dict[str, Any]) -> Note:
    return Note(entry["code"], entry["fact"], entry["advice"], **entry["fields"])


def _plain(value: Any) -> Any:
    return [to_json(each) for each in value] if isinstance(value, list | tuple) else to_json(value)


def write_reference(writer: Writer, reference: Reference | None) -> dict[str, Any] | None:
    if not isinstance(reference, Mapping):
        return None if reference is None else _write_table(writer, reference)
    tables = [[sex, _write_table(writer, table)] for sex, table in reference.items()]
    return {"kind": "by_sex", "tables": tables}


def read_reference(reader: Reader, entry: dict[str, Any] | None) -> Reference | None:
    if entry is None or entry["kind"] != "by_sex":
        return None if entry is None else _read_table(reader, entry)
    return {sex: _read_table(reader, table) for sex, table in entry["tables"]}


def write_source(writer: Writer, source: Any) -> dict[str, Any]:
    if isinstance(source, ProspectiveTable):
        return _write_table(writer, source)
    if isinstance(source, pd.DataFrame):
        return {"kind": "rows", "frame": writer.frame(source)}
    if isinstance(source, ByAmounts):
        return write_source(writer, as_given(source)) | {"unit_of_amounts": source.unit}
    return {
        "kind": "cells",
        "frame": writer.frame(cells_of(source)),
        "exposure_type": source.exposure_type,
        "age_widths": writer.array(source.age_widths.to_numpy()),
        "notes": [write_note(note) for note in source.notes],
    }


def read_source(reader: Reader, entry: dict[str, Any]) -> Any:
    if entry["kind"] not in ("rows", "cells"):
        return _read_table(reader, entry)
    frame = reader.frame(entry["frame"])
    if entry["kind"] == "rows":
        return frame
    widths = pd.Series(reader.array(entry["age_widths"]), np.unique(frame["age"]))
    notes = [read_note(note) for note in entry["notes"]]
    data = MortalityData(
        frame, exposure_type=entry["exposure_type"], age_widths=widths, notes=notes
    )
    return by_amounts(data, entry["unit_of_amounts"]) if "unit_of_amounts" in entry else data


def write_reading(writer: Writer, reading: AgeReading) -> dict[str, Any]:
    entry: dict[str, Any] = {"as_first_age": reading.as_first_age, "mix": None}
    if (fitted := reading.fitted) is not None:
        entry["mix"] = {
            "grid": _write_grid(writer, fitted.mix.grid),
            **{name: writer.array(getattr(fitted.mix, name)) for name in _MIX_ARRAYS},
            "in_terms": fitted.in_terms,
            "populations": None if fitted.populations.empty else writer.frame(fitted.populations),
            "reference_levels": writer.array(fitted.reference_levels),
            "offsets": writer.array(fitted.offsets),
        }
    return entry


def read_reading(reader: Reader, entry: dict[str, Any], source: Any) -> AgeReading:
    grid, fitted = None, None
    if not isinstance(source, pd.DataFrame):
        grid = age_grid_of(source) if isinstance(source, MortalityData) else rates_of(source).grid
    if (saved := entry["mix"]) is not None:
        arrays = (reader.array(saved[name]) for name in _MIX_ARRAYS)
        mix = AgeMix(_read_grid(reader, saved["grid"]), *arrays)
        zeros = np.zeros((2, len(mix.grid.ages), len(mix.growth)))
        fitted = FittedMix(
            mix,
            reader.frame(saved["populations"]) if saved["populations"] else pd.DataFrame(),
            reference_levels=reader.array(saved["reference_levels"]),
            offsets=reader.array(saved["offsets"]) if "offsets" in saved else zeros,
            in_terms=saved["in_terms"],
        )
    return AgeReading(grid, fitted, entry["as_first_age"])


def _write_grid(writer: Writer, grid: AgeGrid | None) -> list[Any] | None:
    return None if grid is None else [writer.array(each) for each in grid]


def _read_grid(reader: Reader, entry: list[Any] | None) -> Any:
    return None if entry is None else AgeGrid(*map(reader.array, entry))


def _write_table(writer: Writer, table: ReferenceTable) -> dict[str, Any]:
    if isinstance(table, SelectTable):
        return {
            "kind": "select_table",
            "name": table.name,
            "select": writer.frame(table.select),
            "ultimate": _write_table(writer, table.ultimate),
        }
    is_prospective = isinstance(table, ProspectiveTable)
    return {
        "kind": "prospective_table" if is_prospective else "life_table",
        "name": table.name,
        "first_age": int(table.ages[0]),
        "first_year": int(table.years[0]) if isinstance(table, ProspectiveTable) else None,
        "open_ended": bool(table.open_ended),
        "groups": _write_grid(writer, rates_of(table).groups),
        "is_central": rates_of(table).is_central,
        "stationary": rates_of(table).stationary,
        "open_life": rates_of(table).open_life,
        "q": writer.array(table.q.to_numpy()),
        "m": writer.array(table.m.to_numpy()),
    }


def _read_table(reader: Reader, entry: dict[str, Any]) -> Any:
    if entry["kind"] == "select_table":
        ultimate = _read_table(reader, entry["ultimate"])
        return SelectTable(reader.frame(entry["select"]), ultimate, name=entry["name"])
    rates = Rates(
        reader.array(entry["q"]), reader.array(entry["m"]), entry["first_age"], entry["open_ended"]
    )
    groups = _read_grid(reader, entry.get("groups"))
    rates = replace(rates, **{k: entry[k] for k in ("is_central", "stationary") if k in entry})
    life = OpenLife(*entry["open_life"]) if entry.get("open_life") else None
    rates = replace(rates, open_life=life).in_groups(groups)
    if entry["kind"] == "life_table":
        return LifeTable(rates, entry["name"])
    return ProspectiveTable(rates, entry["first_year"], entry["name"])
