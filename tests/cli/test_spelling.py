import pandas as pd
import pytest

import glmort as gm
from glmort.cli.spelling import as_flag, as_table_option
from glmort.notes import NO_VALUE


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
    ("name", "value", "typed"),
    [
        ("clip_cohorts", NO_VALUE, "--clip-cohorts"),
        ("sheet", "Men 2020", "--sheet 'Men 2020'"),
        ("columns", {"Alter": "age", "Jahr": "year"}, "--columns Alter=age,Jahr=year"),
        ("death_codes", ["D", "DC"], "--death-codes D,DC"),
        ("missing", ["-", "9,9"], "--missing - --missing 9,9"),
        ("per", 1, "--per 1"),
        ("dayfirst", True, "--dayfirst"),
        ("dayfirst", False, "--monthfirst"),
        ("open_ended", True, "--open-ended"),
        ("open_ended", False, None),
        ("functions", NO_VALUE, None),
    ],
)
def test_an_option_is_written_as_its_flag(name, value, typed):
    assert as_flag(name, value) == typed


def test_an_option_of_a_table_is_written_as_a_setting():
    assert as_table_option("open_ended", True) == "--table-option open_ended=True"
    assert as_table_option("columns", {"qx m": "q"}) == "--table-option 'columns=qx m=q'"


def test_text_of_the_user_that_looks_like_an_option_is_left_alone(run):
    assert "Cannot read year=2020.csv" in run("compare year=2020.csv")[2]


def test_the_library_speaks_python_again_after_a_command(run, men):
    assert "--annuity-age 20 is outside" in run("compare -m cbd --annuity-age 20")[2]
    with pytest.raises(gm.OptionError, match="annuity_age=20 is outside"):
        gm.compare(gm.CBD(), men, annuity_age=20)


def test_a_warning_of_the_library_names_the_flag(run):
    gm.datasets.simulated_records(3_000, seed=1).frame.to_csv("lives.csv", index=False)
    assert "fit with --exposure-form power" in run("table lives.csv -m 'died ~ age'")[2]
