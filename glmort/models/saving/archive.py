"""The container of a saved fit: a zip of one JSON manifest and raw arrays.

Nothing in it is pickled or evaluated, so reading one runs no code.
"""

from __future__ import annotations

import datetime
import json
import zipfile
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from glmort import limits
from glmort.columns import plain_column
from glmort.files import PathLike, replacing

_MANIFEST = "manifest.json"
_MASKED = (
    "boolean",
    "Float32",
    "Float64",
    *(f"{u}Int{n}" for u in ("", "U") for n in (8, 16, 32, 64)),
)


class Writer:
    """Turns arrays and frames into entries of the manifest, and keeps their bytes for `write`."""

    def __init__(self) -> None:
        self._arrays: list[np.ndarray] = []

    def array(self, values: np.ndarray) -> dict[str, Any]:
        stored = np.ascontiguousarray(values, dtype=values.dtype.newbyteorder("<"))
        self._arrays.append(stored)
        return {
            "file": f"arrays/{len(self._arrays)}",
            "dtype": stored.dtype.str,
            "shape": stored.shape,
        }

    def frame(self, frame: pd.DataFrame) -> dict[str, Any]:
        index = frame.index
        return {
            "columns": [[to_json(name), self._column(column)] for name, column in frame.items()],
            "index": [
                [to_json(name), self._column(pd.Series(index.get_level_values(level)))]
                for level, name in enumerate(index.names)
            ],
        }

    def write(self, path: PathLike, manifest: dict[str, Any]) -> None:
        with replacing(path) as draft, zipfile.ZipFile(draft, "w") as archive:
            contents = {_MANIFEST: json.dumps(manifest, indent=1).encode()}
            contents |= {
                f"arrays/{n}": each.tobytes() for n, each in enumerate(self._arrays, start=1)
            }
            for name, content in contents.items():
                # With no date in its entries, the same fit always gives the same file.
                archive.writestr(
                    zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, compresslevel=1
                )

    def _column(self, column: pd.Series) -> dict[str, Any]:
        column = plain_column(column)
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biufmM":
            return {"kind": "array", "values": self.array(column.to_numpy())}
        if isinstance(column.dtype, pd.CategoricalDtype):
            codes, levels = column.cat.codes.to_numpy(), column.cat.categories
            kind = "ordered" if column.cat.ordered else "category"
        else:
            try:
                codes, levels = pd.factorize(column)
            except TypeError:  # Lists and the like cannot be told apart, and no formula uses them.
                codes, levels = pd.factorize(column.map(str, na_action="ignore"))
            kind = str(column.dtype) if str(column.dtype) in _MASKED else "values"
        return {
            "kind": kind,
            "codes": self.array(codes),
            "levels": [to_json(each) for each in levels],
        }


class Reader:
    """The way back. A damaged file raises whatever its libraries do, for the caller to explain."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._taken = 0
        _check_size(sum(entry.file_size for entry in archive.infolist()))
        self.manifest = json.loads(self._read(_MANIFEST))

    def array(self, entry: dict[str, Any]) -> np.ndarray:
        dtype = np.dtype(str(entry["dtype"]))
        if dtype.kind not in "biufmM":
            raise ValueError(f"an array has the type {dtype}")
        values = np.frombuffer(self._read(entry["file"]), dtype).reshape(entry["shape"])
        return values.astype(dtype.newbyteorder("="))

    def frame(self, entry: dict[str, Any]) -> pd.DataFrame:
        names = [from_json(name) for name, _ in entry["index"]]
        levels = [self._column(column) for _, column in entry["index"]]
        index = pd.MultiIndex.from_arrays(levels, names=names)
        frame = pd.DataFrame(
            {from_json(name): self._column(each) for name, each in entry["columns"]}
        )
        return frame.set_axis(index if len(levels) > 1 else pd.Index(levels[0]).rename(names[0]))

    def _read(self, name: str) -> bytes:
        entry = self._archive.getinfo(name)
        # Other methods expand without a bound, whatever size the entry declares.
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError(f"{name} is compressed by an unknown method")
        self._taken += entry.file_size
        _check_size(self._taken)
        with self._archive.open(entry) as content:
            return content.read(entry.file_size)

    def _column(self, entry: dict[str, Any]) -> pd.Series:
        kind = entry["kind"]
        if kind == "array":
            return pd.Series(self.array(entry["values"]))
        levels = pd.Index([from_json(each) for each in entry["levels"]])
        column = pd.Series(
            pd.Categorical.from_codes(self.array(entry["codes"]), levels, kind == "ordered")
        )
        if kind in ("category", "ordered"):
            return column
        return (
            column.astype(object).astype(kind)
            if kind in _MASKED
            else column.astype(object).infer_objects()
        )


def _check_size(expanded: int) -> None:
    limits.check(
        "EXPANDED_FILE_BYTES", expanded, "Bytes in the saved fit", "Raise it if you trust the file."
    )


def to_json(value: Any) -> Any:
    """A label as JSON. One of a type that has no form here is kept as its text."""
    if isinstance(value, pd.Interval):
        return {"interval": [to_json(value.left), to_json(value.right), value.closed]}
    if isinstance(value, datetime.date):
        return {"time" if isinstance(value, datetime.datetime) else "date": value.isoformat()}
    value = float(value) if isinstance(value, Decimal) else value
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    if isinstance(value, float) and not np.isfinite(value):
        return {"number": str(value)}
    return value if isinstance(value, str | int | float | None) else str(value)


def from_json(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    if kind == "interval":
        return pd.Interval(*map(from_json, content))
    readers: dict[str, Any] = {
        "time": pd.Timestamp,
        "date": datetime.date.fromisoformat,
        "number": float,
    }
    return readers[kind](content)
