"""`glmort inspect` shows what is understood, and calls that work. All figures are synthetic."""

import shlex
import zipfile

import numpy as np
import pytest

import glmort as gm
from glmort.cli import main

AGES = np.arange(60, 111)
Q = np.minimum(0.01 * 1.1 ** (AGES - 60), 1).round(5)
BLOCKS = 'Two tables\n,"Basic, 2020",,Loaded,\nAge,Men,Women,Men,Women\n' + "".join(
    f"{age},{q},{q},{q},{q}\n" for age, q in zip(AGES, Q, strict=True)
)
COUNTS = "".join(
    f"{age},{year},{sex},{sex == 'M'},{round(q * 1000)},1000\n"
    for age, q in zip(AGES[:20], Q, strict=False)
    for year in range(2000, 2006)
    for sex in "FM"
)


@pytest.fixture
def inspect(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def inspect(text, *flags, status=0):
        (tmp_path / "a file.csv").write_text(text, "utf-8")
        assert main(["inspect", "a file.csv", *flags]) == status
        return capsys.readouterr()

    return inspect


def line(shown, opening):
    return next(each for each in shown.splitlines() if each.startswith(opening))[
        len(opening) :
    ].strip()


def test_the_blocks_the_columns_the_questions_and_the_rows_are_shown(inspect):
    shown = " ".join(inspect(BLOCKS).out.split())
    for part in (
        "Table: A2:E54, 51 rows",
        "Title: Two tables",
        "Blocks: 'Basic, 2020', 'Loaded'",
        "has several tables: 'Basic, 2020', 'Loaded'",
        "C Basic, 2020 / Women values, female",
        "--sex female",
        "Read as a life table, in 51 rows: age q 60 0.01000",
    ):
        assert part in shown


def test_the_call_and_the_command_that_are_shown_work(inspect):
    shown = inspect(BLOCKS).out
    assert eval(line(shown, "In Python:")) == gm.LifeTable.from_q(dict(zip(AGES, Q, strict=True)))
    assert main(shlex.split(line(shown, "Command:"))[1:]) == 0


@pytest.mark.parametrize("text", ["age,qx\n20,0.001\n21,0.002\n", "age,2019,2020\n70,0.02,0.01\n"])
def test_the_command_works_for_a_table_that_cannot_value_an_annuity(inspect, text):
    assert main(shlex.split(line(inspect(text).out, "Command:"))[1:]) == 0


def test_flags_are_applied_and_passed_on(inspect):
    names = "A=age,B=year,C=sex,E=deaths,F=exposure"
    shown = inspect(f"x\ny\n{COUNTS}", "--cells", "A3:F", "--columns", names).out
    assert "Questions" not in shown
    assert len(eval(line(shown, "In Python:"))) == 240
    words = shlex.split(line(shown, "Command:"))[2:]
    assert main(["table", *words, "-m", "gompertz"]) == 0


def test_records_and_a_file_of_one_count_are_told_apart(inspect):
    shown = inspect("DOB,Start,End,Status\n31/01/1950,01/02/2010,01/06/2015,deceased\n").out
    assert line(shown, "In Python:") == "gm.read_records('a file.csv')"
    shown = inspect("year,age,deaths\n2020,60,5\n").out
    assert line(shown, "In Python:") == "gm.read_hmd(deaths='a file.csv', exposures=...)"


def test_a_file_that_cannot_be_read_is_shown_before_its_error(inspect):
    shown = inspect("age,year,deaths,exposure,a\x1b[2Jb\n60,2020,-1,5,x\n", status=1)
    assert "Taken for" in shown.out and "\x1b" not in shown.out
    assert "negative deaths" in shown.err


def test_a_column_that_follows_sex_does_not_keep_the_sexes_apart(inspect, capsys):
    inspect("age,year,sex,is_man,deaths,exposure\n" + COUNTS)
    assert main(["table", "a file.csv", "-m", "gompertz"]) == 0
    assert "added nothing up" not in capsys.readouterr().err


def test_a_table_may_be_inside_a_zip(inspect):
    with zipfile.ZipFile("all.zip", "w") as archive:
        archive.writestr(
            "a.csv", "age,qx\n" + "".join(f"{x},{q}\n" for x, q in zip(AGES, Q, strict=True))
        )
        archive.writestr("b.csv", BLOCKS)
    assert main(["value", "all.zip/a.csv"]) == 0


def test_a_folder_that_cannot_be_written_is_found_before_the_work(tmp_path, capsys, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Permission denied")

    # Permissions would not stop root, as which tests often run.
    monkeypatch.setattr("pathlib.Path.touch", refuse)
    assert main(["table", "-m", "gompertz", "-o", str(tmp_path / "table.csv")]) == 1
    shown = capsys.readouterr()
    assert not shown.out and "Cannot write" in shown.err
