"""Parquet, Stata and SAS files, each of which holds one frame."""

import warnings
from contextlib import suppress
from io import BytesIO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from glmort import limits
from glmort.io.formats.source import Source, check_expansion, reading

FRAME_FORMATS = ("Parquet", "Stata", "sas7bdat", "xport")
_SAS_DATE_FORMS = ("DATE", "YYMMDD", "DDMMYY", "MMDDYY", "E8601D", "B8601D", "IS8601D", "WORDDAT")


def stored_frame(source: Source, encoding: str | None) -> pd.DataFrame:
    """The frame in a file of one of `FRAME_FORMATS`."""
    kind = "SAS" if source.format in ("sas7bdat", "xport") else source.format
    with reading(source.name, kind), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if source.format == "Parquet":
            return _parquet_frame(source)
        if source.format == "Stata":
            return _stata_frame(source)
        if source.format == "xport":
            return _xport_frame(source, encoding or "cp1252")
        return pd.read_sas(BytesIO(source.content), format="sas7bdat", encoding=encoding or "infer")


def _stata_frame(source: Source) -> pd.DataFrame:
    try:
        return pd.read_stata(BytesIO(source.content))
    except ValueError:
        # pandas refuses codes that share a label, so such a column keeps its codes.
        frame = pd.read_stata(BytesIO(source.content), convert_categoricals=False)
    for name in frame.columns:
        with suppress(ValueError):
            frame[name] = pd.read_stata(BytesIO(source.content), columns=[name])[name]
    return frame


def _xport_frame(source: Source, encoding: str) -> pd.DataFrame:
    """pandas leaves the dates of a transport file as numbers, and reads zero as 2^-260."""
    with pd.read_sas(
        BytesIO(source.content), format="xport", encoding=encoding, iterator=True
    ) as file:
        frame = file.read().replace(2.0**-260, 0.0)
        forms = [field["nform"].decode(encoding).upper() for field in file.fields]
    for name, form in zip(frame.columns, forms, strict=True):
        if form.startswith(_SAS_DATE_FORMS) and frame[name].dtype == float:
            seconds = (
                frame[name] * (1 if "TIME" in form or form.endswith("DT") else 86_400)
            ).to_numpy()
            frame[name] = np.datetime64("1960-01-01", "s") + seconds.astype("timedelta64[s]")
    return frame


def _parquet_frame(source: Source) -> pd.DataFrame:
    import pyarrow.parquet as pq

    # Arrow's own threads must not hold a Python object: one that lets go of it while the
    # interpreter exits aborts the process. So the bytes are copied, and no thread is used.
    buffer = pa.allocate_buffer(len(source.content))
    memoryview(buffer).cast("B")[:] = source.content
    file = pq.ParquetFile(pa.BufferReader(buffer), pre_buffer=False)
    facts, schema = file.metadata, file.schema_arrow
    groups = [facts.row_group(i).total_byte_size for i in range(facts.num_row_groups)]
    # A column of one repeated value takes no room in the file, but eight bytes a row here.
    check_expansion(max(sum(groups), 8 * facts.num_rows * facts.num_columns), source.name)
    limits.check("SHEET_CELLS", facts.num_rows, f"Rows in {source.name}", "Split the file.")
    flat = [field.name for field in schema if not pa.types.is_nested(field.type)]
    packed = pq.ParquetFile(pa.BufferReader(buffer), pre_buffer=False, read_dictionary=flat)
    table = packed.read(use_threads=False)
    table.validate(full=True)
    check_expansion(sum(_text_bytes(c) for column in table for c in column.chunks), source.name)
    frame = table.cast(schema).to_pandas(use_threads=False, date_as_object=False)
    # Arrow restores categories of text only.
    for column in (schema.pandas_metadata or {}).get("columns", ()):
        name = column["name"]
        is_lost = name in frame.columns and frame[name].dtype != "category"
        if column["pandas_type"] == "categorical" and is_lost:
            frame[name] = pd.Categorical(frame[name], ordered=column["metadata"]["ordered"])
    return frame


def _text_bytes(values: pa.Array) -> int:
    """The size of a column of text once each row has its own copy."""
    if not pa.types.is_dictionary(values.type):
        return 0
    return pc.sum(pc.binary_length(values.dictionary).take(values.indices)).as_py() or 0
