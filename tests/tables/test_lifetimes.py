"""The advice for a table that lacks a rate suits its reader: Python, or the command."""

import pytest

import glmort as gm
from glmort.notes import NO_VALUE, for_command


def as_flag(name, value):
    return f"--{name}" if value is NO_VALUE else f"--{name} {value}"


@pytest.mark.parametrize(
    ("ask", "python", "command"),
    [
        (
            lambda table: table.life_expectancy(65, 2000),
            "with .close(gm.Kannisto()), or end it at its last age with .close(gm.Truncation()).",
            "with --closure kannisto, or end it at its last age with --closure truncation.",
        ),
        (
            lambda table: table.cohort(2030).life_expectancy(65),
            "close this one with .close(gm.Kannisto()).",
            "close this one with --closure kannisto.",
        ),
        (lambda table: table.life_expectancy(65), "give year=.", "give --year."),
        (
            lambda table: gm.Annuity().value(table, age=65, interest=0.02),
            "Or value on one year's rates, with table.period(year).",
            "give --year, the year in which the life has that age.",
        ),
    ],
)
def test_the_remedy_is_one_that_the_reader_can_type(improving, ask, python, command):
    with pytest.raises(gm.GlmortError) as error:
        ask(improving)
    assert str(error.value).endswith(python)
    with for_command(as_flag), pytest.raises(gm.GlmortError) as error:
        ask(improving)
    assert str(error.value).endswith(command)
