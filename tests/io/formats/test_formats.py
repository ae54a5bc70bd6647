"""Frames, statisticians' formats and archives give what the frame behind them gives."""

import bz2
import datetime
import io
import lzma
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
import rdata
import xlwt
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from pandas.testing import assert_frame_equal

import glmort as gm

FRAME = pd.DataFrame(
    {"age": [60, 61, 60, 61], "year": [2019, 2019, 2020, 2020], "deaths": [0.0, 12, 11, 13]}
).assign(exposure=1234.567)
CSV = FRAME.to_csv(index=False).encode()
LIVES = pd.DataFrame(
    {
        "birth": pd.to_datetime(["1950-03-04", "1948-12-31"]),
        "entry": pd.to_datetime(["2010-01-31", "2011-02-01"]),
        "exit": pd.to_datetime(["2015-06-05", None]),
        "died": [True, False],
    }
)


def assert_clean(data):
    assert_frame_equal(data.frame, FRAME)


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def ods(rows):
    xml = '<office:document-content xmlns:office="o" xmlns:table="t" xmlns:text="x"><office:body>'
    xml += f'<office:spreadsheet><table:table table:name="a">{rows}</table:table>'
    xml += "</office:spreadsheet></office:body></office:document-content>"
    parts = {"content.xml": xml, "META-INF/manifest.xml": "<manifest:manifest/>"}
    return zipped(mimetype="application/vnd.oasis.opendocument.spreadsheet", **parts)


def ods_row(cells, repeats=1):
    forms = {
        str: 'value-type="string" office:string-value="{}"',
        float: 'value-type="float" office:value="{}"',
    }
    text = "".join(
        f"<table:table-cell office:{forms[type(c)].format(c)}></table:table-cell>" for c in cells
    )
    return f'<table:table-row table:number-rows-repeated="{repeats}">{text}</table:table-row>'


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        pl.from_pandas(FRAME),
        pl.from_pandas(FRAME).lazy(),
        FRAME.set_index(["year", "age"]),
        FRAME.set_index("age", drop=False),
        FRAME.set_axis([7, 3, 9, 1]),
        FRAME.astype(object),
        FRAME.convert_dtypes(),
        FRAME.astype(str).set_axis(["Âge", "Année", "Décès", "Exposition"], axis=1),
        pd.read_csv(io.BytesIO(b"A title,,,\n,,,\n" + CSV)),
        pd.read_csv(io.BytesIO(CSV), header=None),
        FRAME.pivot(index="age", columns="year"),
    ],
)
def test_a_frame_is_read_as_a_file_is(frame):
    assert_clean(gm.read_data(frame))


def test_every_reader_takes_frames():
    deaths, exposures = (
        FRAME.pivot(index="age", columns="year", values=n) for n in FRAME.columns[2:]
    )
    assert_clean(gm.read_data(deaths, exposures))
    assert_clean(gm.read_hmd(deaths, exposures))
    q = (deaths + 1) / exposures
    assert gm.read_table(q.rename_axis(index=None, columns=None)) == gm.ProspectiveTable.from_q(q)
    assert gm.read_table(q[2019].rename("qx")) == gm.LifeTable.from_q(q[2019])
    assert_frame_equal(gm.read_records(pl.from_pandas(LIVES)).frame, gm.Records(LIVES).frame)


def test_a_frame_is_left_as_it_was():
    frame = FRAME.assign(region="north")
    copy = frame.copy()
    gm.read_data(frame, missing="north")
    assert_frame_equal(frame, copy)


def test_parquet_keeps_its_types_and_its_index(write):
    frame = FRAME.assign(
        code=["13", "33"] * 2,
        band=pd.Categorical(["low", "high"] * 2, ["low", "high"], ordered=True),
        zone=pd.Categorical([75, 13] * 2),
        seen=pd.Timestamp("2020-01-31").as_unit("ms"),  # Parquet has no unit of seconds.
    )
    assert_frame_equal(gm.read_data(write(frame.to_parquet())).frame, frame)
    q = pd.DataFrame({"qx": [0.01, 0.02]}, pd.RangeIndex(60, 62, name="age"))
    assert gm.read_table(write(q.to_parquet())).q.to_dict() == {60: 0.01, 61: 0.02}


@pytest.mark.parametrize("cell", [["a"], {"a": 1}])
def test_a_nested_column_is_left_out_with_a_note(write, cell):
    data = gm.read_data(write(FRAME.assign(tags=[cell] * 4).to_parquet()))
    assert_clean(data)
    assert "'tags'" in data.notes[0]


@pytest.mark.parametrize("version", [114, 118])
def test_stata_keeps_its_dates_and_labels(tmp_path, version):
    lives = LIVES.assign(died=[1, 0], plan=pd.Categorical(["b", "a"], ["b", "a"]))
    dates = dict.fromkeys(["birth", "entry", "exit"], "td")
    lives.to_stata(tmp_path / "a", write_index=False, version=version, convert_dates=dates)
    frame = gm.read_records(tmp_path / "a").frame
    assert_frame_equal(frame.drop(columns="plan"), gm.Records(LIVES).frame)
    assert frame["plan"].cat.categories.tolist() == ["b", "a"]


def test_a_sas_transport_file_has_its_dates_and_its_zeros():
    # The file holds the synthetic LIVES.
    records = gm.read_records(Path(__file__).with_name("synthetic_lives.xpt"))
    assert_frame_equal(records.frame, gm.Records(LIVES).frame)


def test_r_data_frames_and_matrices_are_read(tmp_path):
    rdata.write_rds(tmp_path / "a", FRAME)
    assert_clean(gm.read_data(tmp_path / "a"))
    rdata.write_rda(tmp_path / "b", {"old": FRAME[:2], "new": FRAME, "n": np.array([1.0])})
    with pytest.raises(gm.DataError, match="sheet='old'"):
        gm.read_data(tmp_path / "b")
    assert_clean(gm.read_data(tmp_path / "b", sheet="new"))
    rdata.write_rds(tmp_path / "c", np.array([1.0]))
    with pytest.raises(gm.DataError, match="R data with no data frame"):
        gm.read_data(tmp_path / "c")


def test_ods_is_read(write):
    rows = [FRAME.columns.tolist(), *FRAME.to_numpy().tolist()]
    assert_clean(gm.read_data(write(ods("".join(map(ods_row, rows))))))


def test_rows_that_an_ods_file_repeats_are_counted_first(write):
    with pytest.raises(gm.LimitError, match="SHEET_CELLS"):
        gm.read_data(write(ods(ods_row([1.0] * 100, repeats=10**6))))


@pytest.mark.parametrize(
    "content",
    [
        bz2.compress(CSV),
        lzma.compress(CSV),
        zipped(**{"d/a.csv": CSV, "a_MetaData.csv": "x", "README": "x"}),
    ],
    ids=["bzip2", "xz", "zip"],
)
def test_a_packed_file_is_read(write, content):
    assert_clean(gm.read_data(write(content)))


def test_a_path_goes_on_inside_a_zip_of_several_files(write):
    path = write(zipped(**{"old.csv": CSV[:60], "new/a.csv": CSV}), "all.zip")
    with pytest.raises(gm.DataError, match=r"several files.*all\.zip.+old\.csv"):
        gm.read_data(path)
    assert_clean(gm.read_data(path / "new" / "a.csv"))
    with pytest.raises(gm.DataError, match=r"no file 'b\.csv'"):
        gm.read_data(path / "b.csv")


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"%PDF-1.7\n", "PDF"),
        (b"$FL2@(#)", "SPSS"),
        (b"ARROW1\0\0", "Feather"),
        (b'[{"age": 60}]', "JSON"),
        (zipped(**{"word/document.xml": "x"}), "Word"),
        (zipped(**{"xl/workbook.bin": "x"}), "xlsb"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_format_that_is_not_read_is_named(write, content, name):
    with pytest.raises(gm.DataError, match=f"{name}.*does not read"):
        gm.read_data(write(content))


@pytest.mark.parametrize("name", ["a.xlsx", "a.xls"])
@pytest.mark.parametrize("from_1904", [False, True])
def test_unformatted_dates_count_from_the_workbooks_own_first_day(tmp_path, name, from_1904):
    origin = datetime.date(1904, 1, 1) if from_1904 else datetime.date(1899, 12, 30)
    days = [(LIVES[role][0].date() - origin).days for role in ("birth", "entry", "exit")]
    rows = [LIVES.columns.tolist(), [*days, 1]]
    if name.endswith("xlsx"):
        book = openpyxl.Workbook()
        book.epoch = CALENDAR_MAC_1904 if from_1904 else book.epoch
        for row in rows:
            book.active.append(row)
    else:
        book = xlwt.Workbook()
        book.dates_1904, sheet = from_1904, book.add_sheet("a")
        for (i, j), value in np.ndenumerate(np.array(rows, object)):
            sheet.write(i, j, value)
    book.save(tmp_path / name)
    assert_frame_equal(gm.read_records(tmp_path / name).frame, gm.Records(LIVES[:1]).frame)


def test_a_frame_may_have_periods_a_note_below_or_no_header():
    periods = FRAME.assign(year=pd.PeriodIndex(FRAME["year"].astype(str), freq="Y"))
    noted = pd.read_csv(io.BytesIO(CSV + b"Source: an office,,,\n"))
    raw = pl.read_csv(b"A title,,,\n" + CSV, has_header=False)
    for frame in (periods, noted, raw):
        assert_frame_equal(gm.read_data(frame).frame, gm.read_data(FRAME).frame)


def test_stata_codes_that_share_a_label_cost_no_other_column_its_labels(tmp_path):
    labels = {"region": {1: "North", 2: "North"}, "sex": {1: "Male"}}
    frame = FRAME.assign(region=[1, 2, 1, 2], sex=1)
    frame.to_stata(tmp_path / "a.dta", write_index=False, value_labels=labels)
    read = gm.read_data(tmp_path / "a.dta").frame
    assert (read["region"].tolist(), set(read["sex"])) == ([1, 2, 1, 2], {"male"})


def test_a_parquet_column_of_bytes_is_no_damage(tmp_path):
    FRAME.assign(digest=b"\xff").to_parquet(tmp_path / "a.parquet")
    assert gm.read_data(tmp_path / "a.parquet").frame["deaths"].sum() == 36
