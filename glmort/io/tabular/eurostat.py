"""Eurostat's TSV, which packs its keys in the first column and writes flags after its values."""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from glmort.io.tabular.sheet import Sheet, TextColumn


def is_eurostat(sheet: Sheet) -> bool:
    """Whether the first header is of the form ``unit,sex,age,geo\\time``."""
    first = sheet.columns[0].name if sheet.columns else ""
    return bool(re.fullmatch(r"[\w,]+\\time(_period)?", first, re.IGNORECASE))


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
        columns.append(replace(year, text=bare, typed=np.ones(len(bare), bool), stored=None))
    return replace(sheet, columns=tuple(columns), titles=("Eurostat",))
