"""Files that are cut, corrupt or made to expand are refused with glmort's own errors."""

import gzip
import io
import warnings
import zipfile
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

import glmort as gm
from glmort import limits

FRAME = pd.DataFrame(
    {"sex": "male", "age": range(60, 70), "year": 2020, "deaths": 12, "exposure": 1234.5}
)
TEXT = FRAME.to_csv(index=False, lineterminator="\n")
ROWS = [list(FRAME.columns), *FRAME.to_numpy().tolist()]


@pytest.fixture(params=["xlsx", "xls", "parquet", "gzip"])
def packed(request, workbook):
    if request.param == "parquet":
        return FRAME.to_parquet()
    if request.param == "gzip":
        return gzip.compress(TEXT.encode())
    return workbook({"a": ROWS}, f"book.{request.param}").read_bytes()


def test_a_packed_file_cut_short_is_refused(write, packed):
    for size in (5, 50, len(packed) // 3, len(packed) // 2):
        with pytest.raises(gm.DataError, match="cut short or damaged"):
            gm.read_data(write(packed[:size]))


def test_corrupt_bytes_raise_nothing_but_glmorts_errors(write, packed):
    generator, refused = np.random.default_rng(1), 0
    for _ in range(25):
        content = np.frombuffer(packed, np.uint8).copy()
        content[generator.integers(len(content), size=8)] = generator.integers(256, size=8)
        refused += 1
        with suppress(gm.GlmortError), warnings.catch_warnings():
            warnings.simplefilter("ignore", gm.GlmortWarning)
            gm.read_data(write(content.tobytes()))
            refused -= 1
    assert refused


def test_text_cut_before_its_last_value_is_refused(write):
    last_line = TEXT.rindex("male")
    for size in range(last_line + 1, TEXT.rindex(",") + 1):
        with pytest.raises(gm.DataError, match=r"line 11.*cut short"):
            gm.read_data(write(TEXT[:size]))


@pytest.mark.parametrize("read", [gm.read_data, gm.read_records, gm.read_table])
@pytest.mark.parametrize(
    "content",
    [
        b"",
        b" \n",
        b",,\n,,\n",
        b"age,year\n",
        b'age,q\n1,"0.1\n2,0.2\n',
        bytes(range(256)),
        b"<?xml",
    ],
)
def test_what_holds_no_table_is_refused(write, read, content):
    with pytest.raises(gm.DataError, match=r"file\.csv"):
        read(write(content))


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(gm.DataError, match="Cannot read"):
            gm.read_data(path)


def test_xml_entities_are_not_expanded(write):
    text = (
        '<?xml version="1.0"?><!DOCTYPE a [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><XTbML>&b;</XTbML>'
    )
    with pytest.raises(gm.DataError, match="entities"):
        gm.read_table(write(text))


def test_large_xml_is_refused(write, monkeypatch):
    monkeypatch.setattr(limits, "XML_BYTES", 100)
    with pytest.raises(gm.LimitError, match="XML_BYTES"):
        gm.read_table(write(f"<XTbML>{' ' * 100}</XTbML>"))


def rewritten(path, part, old, new):
    buffer = io.BytesIO()
    with (
        zipfile.ZipFile(path) as source,
        zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as copy,
    ):
        for name in source.namelist():
            content = source.read(name)
            copy.writestr(name, content.replace(old, new) if part in name else content)
    return buffer.getvalue()


def test_one_far_cell_is_refused_before_its_rectangle_is_made(write, workbook):
    content = rewritten(workbook({"a": ROWS}), "sheet1", b'"E11"', b'"XFD1048576"')
    with pytest.raises(gm.LimitError, match="SHEET_CELLS"):
        gm.read_data(write(content))


def test_a_small_file_that_expands_is_refused(write, workbook, monkeypatch):
    monkeypatch.setattr(limits, "EXPANDED_FILE_BYTES", 100_000)
    long_text = FRAME.assign(sex="x" * 20_000)
    for content in (
        rewritten(workbook({"a": ROWS}), "sheet1", b"<sheetData>", b"<sheetData>" + b" " * 10**6),
        gzip.compress(b"0" * 10**6),
        long_text.to_parquet(),
    ):
        assert len(content) < 100_000
        with pytest.raises(gm.LimitError, match="EXPANDED_FILE_BYTES"):
            gm.read_data(write(content))


def test_a_gzip_is_refused_by_the_rate_at_which_it_expands(write, monkeypatch):
    monkeypatch.setattr(limits, "EXPANDED_FILE_BYTES", 50_000_000)
    # Read to the limit, this file would be found damaged first.
    content = gzip.compress(b"0" * 10**7) + b"?" * 10**7
    with pytest.raises(gm.LimitError, match="EXPANDED_FILE_BYTES"):
        gm.read_data(write(content))


def test_an_xls_cell_past_the_last_column_never_reaches_the_compiled_reader(
    write, workbook, monkeypatch
):
    content = bytearray(workbook({"a": ROWS}, "book.xls").read_bytes())
    content[content.index(b"\xfd\x00\x0a\x00") + 7] = 200
    monkeypatch.setattr("python_calamine.CalamineWorkbook", None)
    with pytest.raises(gm.DataError, match="outside the sheet"):
        gm.read_data(write(bytes(content)))
