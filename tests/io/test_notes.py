import pytest

import glmort as gm
from glmort.notes import as_note, for_command


def test_a_table_for_each_sex_is_an_error_with_a_code(write):
    with pytest.raises(gm.DataError) as raised:
        gm.read_table(write("age,female,male\n60,0.01,0.02\n61,0.011,0.021\n"))
    note = as_note(raised.value)
    assert (note.code, note.advice) == ("several_sexes", "Choose one, as in sex='female'.")


def test_notes_on_data_have_codes_and_word_their_advice_for_the_reader(write):
    rows = "".join(f"{age},2020,5,900\n" for age in ("Total", 60, 65, 70))
    with for_command(lambda name, value: f"--{name} {value}"):
        data = gm.read_data(write("age,year,deaths,exposure\n" + rows))
    assert [note.code for note in data.notes] == ["left_out", "inferred_age_groups"]
    assert data.notes[1].advice == "If they are single ages, pass --age_widths 1."
    single = gm.read_data(write("age,year,deaths,exposure\n" + rows), age_widths=1)
    assert single.age_widths.tolist() == [1, 1, 1]
