"""The objects in R's rda and rds files, as frames. No R code in them is ever run."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from glmort.data.sex import sex_named
from glmort.errors import DataError
from glmort.io.formats.source import Source, reading

_DEEPEST_LIST = 3


def r_frames(source: Source, encoding: str | None) -> dict[str, pd.DataFrame]:
    """The data frames, labelled matrices and data of StMoMo or demography, by their names."""
    import rdata

    constructors = dict(rdata.conversion.DEFAULT_CLASS_MAP) | {
        "Date": lambda days, _: _dates(days, 86_400),
        "factor": lambda codes, attributes: _factor(codes, attributes, ordered=False),
        "ordered": lambda codes, attributes: _factor(codes, attributes, ordered=True),
        "POSIXct": _local_dates,
        "StMoMoData": _from_stmomo,
        "demogdata": _from_demography,
    }
    with reading(source.name, "R data"), warnings.catch_warnings():
        # rdata warns of each class that it gives as a plain list.
        warnings.simplefilter("ignore")
        parsed = rdata.parser.parse_data(source.content, extension=f".{source.format}")
        content = rdata.conversion.convert(
            parsed, constructors, default_encoding=encoding or "utf-8"
        )
        frames = dict(_frames_in(content, "", 0))
    if not frames:
        raise DataError(
            f"{source.name} is R data with no data frame, no matrix with dimnames, and no "
            "mortality data of StMoMo or demography. Save one of these from R."
        )
    return frames


def _frames_in(value: Any, name: str, depth: int) -> Iterator[tuple[str, pd.DataFrame]]:
    if isinstance(value, pd.DataFrame):
        yield name, value.rename(columns=str)
    elif hasattr(value, "to_pandas") and len(value.coords) == value.ndim <= 2:
        # A vector or a matrix with names.
        frame = pd.DataFrame(value.to_pandas()).rename(columns={0: name or "value"})
        names = [None if str(each).startswith("dim_") else each for each in (*value.dims, None)]
        yield name, frame.rename_axis(index=names[0], columns=names[1])
    elif isinstance(value, Mapping) and depth < _DEEPEST_LIST:
        for label, part in value.items():
            yield from _frames_in(part, f"{name}${label}" if name else str(label), depth + 1)


def _floats(values: Any) -> np.ndarray:
    """R's missing integers arrive masked."""
    if isinstance(values, np.ma.MaskedArray):
        return np.ma.filled(values.astype(float), np.nan)
    return np.asarray(values, dtype=float)


def _factor(codes: Any, attributes: Mapping[str, Any], *, ordered: bool) -> pd.Categorical:
    """rdata's own conversion goes row by row, and takes seconds."""
    levels, names = pd.factorize(np.array(attributes["levels"], dtype=object))
    places = np.nan_to_num(_floats(codes)).astype(int)
    return pd.Categorical.from_codes(np.append(-1, levels)[places], list(map(str, names)), ordered)


def _dates(values: Any, seconds: int) -> np.ndarray:
    numbers = _floats(values) * seconds
    is_known = np.isfinite(numbers)
    dates = np.where(is_known, numbers, 0).astype(np.int64).astype("datetime64[s]")
    return np.where(is_known, dates, np.datetime64("NaT", "s"))


def _local_dates(seconds: Any, attributes: Mapping[str, Any]) -> np.ndarray:
    """R stores a time in UTC, where a local midnight may fall on the day before."""
    zone = str(next(iter(attributes.get("tzone", ())), ""))
    times = pd.DatetimeIndex(_dates(seconds, 1))
    if zone:
        return times.tz_localize("UTC").tz_convert(zone).tz_localize(None).to_numpy()
    # Without a zone, dates that all have one time of day, or two with summer time, are midnights.
    is_midnight = (times - times.floor("D")).dropna().nunique() <= 3
    return (times.round("D") if is_midnight else times).to_numpy()


def _long(ages: Any, years: Any, **matrices: Any) -> pd.DataFrame:
    """Matrices of ages by years as columns. The names of their rows may mark an open last age."""
    first = next(iter(matrices.values()))
    ages = np.asarray(ages).astype(int).astype(str).astype(object)
    if hasattr(first, "coords") and str(first[first.dims[0]].to_numpy()[-1]).endswith("+"):
        ages[-1] += "+"
    cells = pd.MultiIndex.from_product([np.asarray(years), ages], names=["year", "age"])
    values = {name: _floats(matrix).ravel("F") for name, matrix in matrices.items()}
    return pd.DataFrame(values, cells).reset_index()


def _from_stmomo(data: Mapping[str, Any], _: Any) -> pd.DataFrame:
    exposure = "initial_exposure" if data["type"][0] == "initial" else "exposure"
    frame = _long(data["ages"], data["years"], deaths=data["Dxt"], **{exposure: data["Ext"]})
    sex = sex_named(str(data.get("series", [""])[0]))
    return frame.assign(sex=sex) if sex else frame


def _from_demography(data: Mapping[str, Any], _: Any) -> pd.DataFrame | None:
    """The same class also holds fertility and migration."""
    if data["type"][0] != "mortality":
        return None
    parts = []
    for series, rates in data["rate"].items():
        matrices = {"m": rates}
        if series in (data.get("pop") or {}):
            matrices["exposure"] = data["pop"][series]
        if np.ndim(rates) == 2:
            parts.append(_long(data["age"], data["year"], **matrices).assign(series=str(series)))
    frame = pd.concat(parts, ignore_index=True)
    are_sexes = all(map(sex_named, frame["series"].unique()))
    return frame.rename(columns={"series": "sex"}) if are_sexes else frame
