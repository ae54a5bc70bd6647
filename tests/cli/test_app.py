import dataclasses
import re
import shlex
import subprocess
import sys

import pandas as pd
import pytest

import glmort as gm
from glmort.cli import flags, main, models as choosing
from glmort.io.options import OPTION_NAMES


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line):
        status = main(shlex.split(line))
        return status, *capsys.readouterr()

    return run


@pytest.fixture(scope="module")
def men():
    return gm.datasets.denmark().select(sex="male", age=(55, 89))


def test_help_imports_no_heavy_library():
    code = (
        "import sys; from glmort.cli import main; main(['compare', '--help']);"
        "print({'numpy', 'pandas', 'scipy', 'matplotlib', 'jinja2'} & set(sys.modules))"
    )
    shown = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "--model" in shown
    assert shown.endswith("set()\n")


def test_the_module_exits_with_the_status_of_the_command():
    ended = subprocess.run([sys.executable, "-m", "glmort", "--nothing"], capture_output=True)
    assert (ended.returncode, ended.stderr.count(b"\n")) == (2, 1)


def test_every_reader_option_is_a_flag_and_every_model_is_in_the_help():
    assert set(OPTION_NAMES) <= {flag.name for flag in dataclasses.fields(flags.Reading)}
    assert flags.MODEL_NAMES.split(", ") == [*choosing.NAMED, *choosing.POSITIONING]


def test_compare_prints_the_ranking_and_writes_the_report(run, men, tmp_path):
    status, out, err = run(
        'compare --model lee-carter --model "mine: deaths ~ age + year" --model "deaths ~ absent" '
        "--sex male --ages 55-89 --export ranking.csv"
    )
    assert status == 0
    assert f"{gm.LeeCarter().fit(men).aic:,.2f}" in out
    assert err.startswith("warning: absent: The model needs the column")
    assert err.count("\n") == 1
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "glmort compare --model lee-carter" in page
    assert set(pd.read_csv("ranking.csv")["model"]) == {"Lee-Carter", "mine", "absent"}


def test_the_defaults_say_what_they_leave_out(run):
    status, out, err = run("table")
    assert (status, err) == (0, "")
    assert "Both sexes are added up" in out
    assert "Ages 55-89 of 0-99+ are used" in out
    assert all(name in out for name in ("Lee-Carter", "CBD", "APC", "M7", "Plat", "backtest"))


def test_the_report_says_what_was_left_out_without_advice_on_flags(run, tmp_path):
    assert "give --sex" in run("compare -m gompertz --years 2012")[1]
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Both sexes are added up." in page
    assert "give --" not in page


def test_a_written_table_is_the_library_s_and_can_be_priced(run, men):
    assert run("table -m lc --sex male --horizon 70 -o men.csv")[0] == 0
    table = gm.LeeCarter().fit(men).forecast(70).table().close(gm.Kannisto())
    pd.testing.assert_frame_equal(gm.read_table("men.csv").q, table.q)
    value = gm.Annuity().value(table, age=65, year=2013, interest=0.02)
    assert f"{value:.6f}" in run("value men.csv --year 2013")[1]


@pytest.mark.parametrize(
    ("line", "published"),
    [
        ("TD88-90 --age 60 --interest 2.5%", "14.89891"),
        ("TD88-90 --age 60 --interest 0.025 --benefit insurance --amount 50000", "31,830.60"),
        (
            "TGF05 --age 60 --year 2030 --interest 0 --frequency 4 --timing arrears --capital 1e5",
            "2,861.73",
        ),
    ],
)
def test_value_gives_published_figures(run, line, published):
    # From Matoussi, Risques viagers (2018), and Assayag, on the viager.
    assert published[:-1] in run(f"value {line}")[1]


def test_records_are_compared_with_a_reference_for_each_sex(run, tmp_path):
    records = gm.datasets.simulated_records(3_000, seed=1)
    records.frame.to_csv("lives.csv", index=False)
    status, out, _ = run(
        'compare lives.csv -r TGF05 -r male=TGH05 -m smr -m "died ~ age + sex + channel" '
        "--ages 40-95 --end 2019-12-31 --stepwise backward --backtest 0"
    )
    reference = {"female": gm.datasets.table("TGF05"), "male": gm.datasets.table("TGH05")}
    fit = gm.SMR(reference).fit(records.cells(end="2019-12-31", by="sex").select(age=(40, 95)))
    assert status == 0
    assert f"{fit.aic:,.2f}" in out
    assert re.search(r"Formula 1 is +died ~ age( \+ sex)?\n", out)
    assert "Stepwise selection" in (tmp_path / "report.html").read_text("utf-8")


def test_two_hmd_files_are_read_in_either_order(run, external):
    deaths, exposures = (external / "hmd" / f"GBR.{n}_1x1.txt" for n in ("Deaths", "Exposures"))
    assert run(f"table '{deaths}' '{exposures}' -m cbd --sex female -o a.csv")[0] == 0
    assert run(f"table '{exposures}' '{deaths}' -m cbd --sex female -o b.csv")[0] == 0
    assert gm.read_table("a.csv") == gm.read_table("b.csv")


def test_a_reference_that_covers_part_of_the_records_says_what_is_lost(run, external):
    lives, table = (
        external / "records/elt_portfolio.csv",
        external / "tables/insee_2007_2060_male.csv",
    )
    status, _, err = run(f"table '{lives}' --sex male -r '{table}' -m brass")
    assert status == 0
    assert "that the reference does not cover" in err
    assert "From 2061 the reference lacks some rates" in err
    assert gm.read_table("table.csv").closed


def test_a_table_of_the_other_sex_is_pointed_out(run):
    assert "for the other sex" in run("value TD88-90 --sex F")[2]
    assert run("value TD88-90 --sex M")[2] == ""


def test_an_empty_column_for_sex_is_named(run, men):
    men.frame.assign(sex=None).to_csv("blank.csv", index=False)
    assert "column for sex is empty" in run("table blank.csv -m cbd --sex male")[2]


def test_data_without_deaths_gets_one_line_and_no_report(run, men, tmp_path):
    men.frame.query("age < 60").assign(deaths=0).to_csv("none.csv", index=False)
    status, _, err = run("compare none.csv -m lc -m cbd --backtest 0")
    assert (status, err.count("\n")) == (1, 1)
    assert not (tmp_path / "report.html").exists()


def test_a_note_on_unknown_exposure_goes_with_the_cells_that_it_is_about(run, external):
    files = " ".join(f"'{external}/hmd/NOR.{name}_1x1.txt'" for name in ("Deaths", "Mx"))
    assert "Exposure is unknown" not in run(f"table {files} -m cbd")[1]
    assert "Exposure is unknown" in run(f"table {files} -m gompertz --ages 80-110")[1]


def test_the_flag_that_an_error_names_settles_it(run, men):
    men.frame.assign(sex=1).to_csv("coded.csv", index=False)
    assert "--sex-codes 1=male,2=female" in run("table coded.csv -m cbd")[2]
    assert run("table coded.csv -m cbd --sex-codes 1=male,2=female")[0] == 0
    pd.DataFrame({"age": [60, 61], "rate": [0.01, 0.02]}).to_csv("rates.csv", index=False)
    assert "--table-option kind=q" in run("value rates.csv --age 60")[2]
    assert "--closure truncation" in run("value rates.csv --age 60 --table-option kind=q")[2]
    line = "value rates.csv --age 60 --table-option kind=q --closure truncation --interest 0"
    assert "1.990000" in run(line)[1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("compare absent.csv", "Cannot read absent.csv"),
        ("compare -m lee-cartr", "Did you mean lee-carter?"),
        ("compare -m 'deaths ~ age +* year'", "cannot be read"),
        ("compare -m 'deaths ~ agee'", "Did you mean 'age'?"),
        ("compare -m smr", "--reference"),
        ("compare --ages 200-300", "No row has ages 200-300"),
        ("compare --ages 89-55", "Write 55-89"),
        ("compare --sex x", "female, male and total"),
        ("compare --interest 2", "2% or 0.02"),
        ("compare --backtest 50", "at most 36"),
        ("compare --backtest many", "--backtest"),
        ("compare --jump-off x", "--jump-off x is not known"),
        ("compare --sheet 2", "no file is given"),
        ("compare -o absent/a.html", "no folder absent"),
        ("table a.csv -o a.csv", "also an input"),
        ("table -m li-lee", "one population"),
        ("compare --stepwise sideways", "--stepwise sideways is not known"),
        ("compare -m lc --stepwise both", "terms of a formula"),
        ("compare --criterion backtest --backtest 0", "Leave out --backtest 0"),
        ("compare --backtest -1", "--backtest must"),
        ("compare -m cbd --origins 0", "--origins must"),
        ("compare --exposure-form x", "--exposure-form"),
        ("compare -m smr -r female=TGF05 --sex male", "no reference for male"),
        ("compare -m 'deaths ~ a' -m 'deaths ~ b'", "No model could be used"),
        ("table --horizon 0", "--horizon must"),
        ("value TD88-90 --sex x", "female, male and total"),
        ("value TGF05", "give --year"),
        ("value absent", "neither a file nor a bundled table"),
        ("value", "Missing argument"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(run, tmp_path, line, message):
    status, out, err = run(line)
    assert status != 0
    assert (out, err.count("\n")) == ("", 1)
    assert err.startswith("error: ")
    assert message in err
    assert not list(tmp_path.iterdir())
