import pytest

import glmort as gm
from glmort.notes import as_note, for_command


def test_an_error_carries_the_formula_and_the_position_of_the_fault():
    text = "deaths ~ age + lg(year)"
    with pytest.raises(gm.FormulaError, match="pass functions=") as error:
        gm.Model(text)
    note = as_note(error.value)
    assert (note.code, note.fields) == ("formula", {"formula": text, "position": text.index("lg")})


@pytest.mark.parametrize(
    ("text", "ending"),
    [
        ("deaths ~ lg(year) +\n  age", 'Did you mean log()? (at "lg(year) + age")'),
        ("deaths ~ log(age", 'Close it. (at "(age")'),
        ("deaths ~", '"deaths ~ 1". (at its end)'),
    ],
)
def test_the_command_is_told_the_place_on_one_line(text, ending):
    with for_command(lambda name, value: None), pytest.raises(gm.FormulaError) as error:
        gm.Model(text)
    assert str(error.value).endswith(ending)
    assert "\n" not in str(error.value)
