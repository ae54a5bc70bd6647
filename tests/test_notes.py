import copy
import pickle

import pytest

import glmort as gm
from glmort.notes import Note, as_note, for_command, option, worded


def test_a_note_keeps_its_code_through_errors_and_copies():
    note = Note("thin", "Few deaths.", "Pool them.", count=3)
    for again in (
        as_note(gm.DataError(note)),
        copy.deepcopy(note),
        pickle.loads(pickle.dumps(note)),
    ):
        assert (again, again.code, again.fact, again.fields) == (
            note,
            "thin",
            "Few deaths.",
            {"count": 3},
        )


def test_advice_is_worded_for_the_command_only_within_it():
    with for_command(lambda name, value: f"--{name} {value}"):
        assert (option("sheet", "Men"), worded(python="a", command="b")) == ("--sheet Men", "b")
    assert (option("sheet", "Men"), worded(python="a", command="b")) == ("sheet='Men'", "a")


def test_the_notes_of_a_saved_fit_keep_their_codes(tmp_path):
    with pytest.warns(gm.IdentificationWarning):
        fit = gm.RenshawHaberman().fit(
            gm.datasets.denmark().select(sex="male", age=(55, 89)), clip_cohorts=3
        )
    fit.save(tmp_path / "fit")
    again = gm.load(tmp_path / "fit")
    assert [note.code for note in (*again.notes, *again.left_out)] == ["weak_fit", "clipped"]
    assert again.notes == fit.notes
