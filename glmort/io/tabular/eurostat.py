"""Eurostat's TSV: keys packed in the first column, flags after values, and coded ages."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from glmort.io.tabular.sheet import Sheet, TextColumn
from glmort.notes import Note

# The class above the last single age. Where it starts varies with the country and the year.
OPEN_CLASS = -1
_INDICATORS = {"PROBDEATH": "q", "DEATHRATE": "m", "SURVIVORS": "lx"}


def is_eurostat(sheet: Sheet) -> bool:
    """Whether the first header is of the form ``unit,sex,age,geo\\time``."""
    return bool(re.fullmatch(r"[\w,]+\\time(_period)?", sheet.columns[0].name, re.IGNORECASE))


def with_keys_split(sheet: Sheet) -> Sheet:
    """An ordinary matrix: a column for each key, then the years without their flags."""
    packed, *years = sheet.columns
    names = packed.name.split("\\")[0].lower().split(",")
    keys = pc.split_pattern(packed.text, ",")
    uneven = pc.list_value_length(keys).to_numpy() != len(names)
    if uneven.any():
        raise sheet.fault(packed, uneven, f"does not have {len(names)} keys. Download it again.")
    columns = [
        TextColumn(name, pc.utf8_trim_whitespace(pc.list_element(keys, i)), packed.typed)
        for i, name in enumerate(names)
    ]
    for year in years:
        bare = pc.replace_substring_regex(year.text, r"^(:|[\d.]+)\s*[a-z]*(\s*@?[A-Z])?$", r"\1")
        columns.append(replace(year, text=bare, typed=np.ones(len(bare), bool)))
    sheet = replace(sheet, columns=tuple(columns), titles=("Eurostat",))
    return _one_indicator(sheet, columns[names.index("indic_de")]) if "indic_de" in names else sheet


def _one_indicator(sheet: Sheet, indicator: TextColumn) -> Sheet:
    """Eurostat's life table stacks its functions; one of them gives the others."""
    labels, codes = indicator.distinct()
    wanted = str(sheet.options.select.get("indic_de", "")).upper()
    for label, role in _INDICATORS.items():
        if label in labels and wanted in ("", label):
            sheet = sheet.take(np.flatnonzero(codes == labels.index(label)))
            return replace(sheet, titles=("Eurostat", f"kind: {role}"))
    return sheet


def age_in_words(code: str) -> str:
    """Respell an age code such as ``Y_LT1``, ``Y65`` or ``Y_GE85``.

    >>> [age_in_words(code) for code in ("Y_LT1", "Y65", "Y5-9", "Y_GE85")]
    ['<1', '65', '5-9', '85+']
    """
    for pattern, words in ((r"Y_LT(\d+)", r"<\1"), (r"Y_GE(\d+)", r"\1+"), (r"Y([\d-]+)", r"\1")):
        if found := re.fullmatch(pattern, code, re.IGNORECASE):
            return found.expand(words)
    return code


def with_open_class_placed(frame: pd.DataFrame, measure: str) -> tuple[pd.DataFrame, list[Note]]:
    """Put the open class after the last single age, in the years where it starts there."""
    is_open = frame["age"] == OPEN_CLASS
    known = frame["age"].where(frame[measure].notna() & ~is_open)
    last = known.max()
    if np.isnan(last):
        return frame[~is_open], []
    keys = [frame[name] for name in frame.columns.difference(["age", "_width", "_line", measure])]
    earlier = is_open & (known.groupby(keys, dropna=False).transform("max") != last)
    notes = []
    if years := sorted(set(frame["year"][earlier & frame[measure].notna()])):
        fact = (
            f"In {len(years)} of the years, from {years[0]} to {years[-1]}, the open age class "
            f"starts below {last + 1:.0f}. It is then missing, as are the single ages within it."
        )
        notes.append(Note("open_age_varies", fact))
    frame = frame.assign(
        age=frame["age"].mask(is_open, int(last) + 1), **{measure: frame[measure].mask(earlier)}
    )
    return frame[is_open | (frame["age"] <= last)], notes
