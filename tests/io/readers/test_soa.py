"""XTbML and the SOA's exports, with synthetic rates unless external or from pymort."""

import csv

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import glmort as gm

ULTIMATE = pd.Series([0.01, 0.02, 0.04, 0.08], range(60, 64))
SELECT = pd.DataFrame({1: [0.005, 0.01], 2: [0.015, 0.03]}, [60, 61])
BY_YEAR = SELECT.set_axis([1950, 1951], axis=1)
MORTALITY, SCALE = "Insured Lives Mortality", "Projection Scale"


def axis(values):
    return "<Axis>" + "".join(f'\n<Y t="{t}">{v}</Y>' for t, v in values.items()) + "</Axis>"


def xtbml(name, content, *parts, description=""):
    text = f"<XTbML><ContentClassification><ContentType>{content}</ContentType>"
    text += f"<TableName>{name}</TableName></ContentClassification>"
    for part in parts:
        text += f"<Table><MetaData><TableDescription>{description}</TableDescription></MetaData>"
        if part.ndim == 1:
            values = axis(part)
        else:
            values = "".join(f'<Axis t="{t}">{axis(row)}</Axis>' for t, row in part.iterrows())
        text += f"<Values>{values}</Values></Table>"
    return text + "</XTbML>"


def export(name, content, *parts):
    text = f'Table Name:,{name}\nContent Type:,{content}\nComments:,"One; two,\nthree"\n'
    for number, part in enumerate(parts, 1):
        text += f"\nTable # ,{number}\nScaling Factor:,0\n"
        text += f'"Row, Column (if applicable)->MaxScaleValue:",{part.index[-1]}\n\n'
        text += (part.to_frame(1) if part.ndim == 1 else part).to_csv(index_label="Row\\Column")
    return text


@pytest.mark.parametrize("form", [xtbml, export])
@pytest.mark.parametrize(
    ("document", "expected"),
    [
        (("Basic – Male", MORTALITY, ULTIMATE), gm.LifeTable.from_q(ULTIMATE)),
        (("Select", MORTALITY, SELECT, ULTIMATE), gm.SelectTable(SELECT, ULTIMATE)),
        (("Rates", "Generational Mortality", BY_YEAR), gm.ProspectiveTable.from_q(BY_YEAR)),
        (
            ("Generation Table", "Generational Mortality", BY_YEAR),
            gm.ProspectiveTable.from_q(BY_YEAR, columns="cohort"),
        ),
        (("Scale", SCALE, ULTIMATE), gm.ImprovementScale(ULTIMATE)),
        (("Scale", SCALE, BY_YEAR), gm.ImprovementScale(BY_YEAR)),
    ],
)
def test_each_shape_of_table_is_read_with_its_name(write, form, document, expected):
    table = gm.read_table(write(form(*document), encoding="cp1252" if form is export else "utf-8"))
    assert (table, table.name) == (expected, document[0])


def test_a_declared_encoding_is_used(write):
    text = '<?xml version="1.0" encoding="windows-1251"?>' + xtbml("Таблица", MORTALITY, ULTIMATE)
    assert gm.read_table(write(text, encoding="cp1251")).name == "Таблица"


def test_an_excel_export_reads_as_the_csv_one(workbook):
    rows = csv.reader(export("Select", MORTALITY, SELECT, ULTIMATE).splitlines(keepends=True))
    assert gm.read_table(workbook({"a": rows}, "t.xls")) == gm.SelectTable(SELECT, ULTIMATE)


def test_select_rates_listed_by_attained_age_go_to_their_age_at_selection(write):
    text = xtbml("Select", MORTALITY, SELECT, ULTIMATE, description="values of q[x-t]+t")
    assert gm.read_table(write(text)).selected_at(60).q.tolist() == [0.005, 0.03, 0.04, 0.08]


def test_overlapping_parts_need_a_choice(write):
    path = write(xtbml("Two", MORTALITY, ULTIMATE / 2, ULTIMATE))
    with pytest.raises(gm.DataError, match="part=1"):
        gm.read_table(path)
    assert gm.read_table(path, part=2) == gm.LifeTable.from_q(ULTIMATE)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (xtbml("Lapses", "Termination Voluntary", ULTIMATE), "not mortality"),
        (xtbml("A", MORTALITY, ULTIMATE).replace("0.04", "O.04"), "line 4.*'O.04'"),
        (export("A", MORTALITY, ULTIMATE).replace("Factor:,0", "Factor:,3"), "per=1000"),
        (export("A", MORTALITY, ULTIMATE).replace("63,0.08", ""), "cut short"),
        ("<!DOCTYPE html><html><body>Log in</body></html>", "not XTbML"),
    ],
)
def test_what_is_not_a_whole_mortality_table_is_refused(write, text, message):
    with pytest.raises(gm.DataError, match=message):
        gm.read_table(write(text))


def test_a_scale_of_the_opposite_sign_warns(write):
    with pytest.warns(gm.DataWarning, match="negative at most ages"):
        gm.read_table(write(xtbml("Scale", SCALE, -ULTIMATE)))


@pytest.mark.filterwarnings("ignore:::pymort", "ignore::DeprecationWarning")
def test_a_table_by_number_agrees_with_pymort():
    pymort = pytest.importorskip("pymort")
    select, ultimate = (part.Values["vals"] for part in pymort.MortXML.from_id(1152).Tables)
    table = gm.read_table(1152)
    assert_allclose(table.select, select.unstack())
    assert_allclose(table.ultimate.q, ultimate)
    with pytest.raises(gm.OptionError, match="no SOA table"):
        gm.read_table(999_999)


def test_the_real_files_are_read_right(external):
    def read(number):
        return gm.read_table(external / "tables" / f"soa_t{number}.xml")

    assert read(1152).selected_at(0).q.loc[:2].tolist() == [0.00041, 0.00028, 0.00019]
    assert read(2360).selected_at(60).q.loc[:62].tolist() == [0.005774, 0.00868, 0.010112]
    assert read(2585).q[[0, 120]].tolist() == [0.001605, 1]
    assert read(2583).rates[[0, 105]].tolist() == [0.01, 0]
    assert_allclose(read(1577).q, gm.datasets.table("TGF05").q, atol=1e-14)


def test_ultimate_rates_listed_by_age_at_selection_go_to_their_attained_age(write):
    q = pd.Series(0.0001 * 1.09 ** pd.RangeIndex(100).to_numpy())
    select = pd.DataFrame({d: q.shift(1 - d)[:80] * (0.4 + 0.04 * d) for d in range(1, 16)})
    for ultimate in (q, q.shift(-15)[:80]):
        table = gm.read_table(write(xtbml("Select", MORTALITY, select, ultimate)))
        assert_allclose(table.selected_at(40).q.loc[55:60], q.loc[55:60])


def test_factors_filed_as_mortality_are_refused(write):
    with pytest.raises(gm.DataError, match="factors or ratios"):
        gm.read_table(write(xtbml("Factors", MORTALITY, pd.Series(0.78, range(15, 65)))))


@pytest.mark.parametrize("number", [950, 2835, 2855, 3139, 3140])
def test_the_soas_factors_and_remarriages_are_not_life_tables(number):
    pytest.importorskip("pymort")
    with pytest.raises(gm.DataError, match="do not behave as mortality"):
        gm.read_table(number)
