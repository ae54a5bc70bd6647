import pytest

import glmort as gm
from glmort.errors import warn
from glmort.notes import Note
from glmort.selection.common.attempts import attempt


def test_an_attempt_keeps_the_codes_of_its_error_and_of_each_distinct_warning():
    def work():
        for _ in range(2):
            warn(Note("weak_fit", "It is weak."), gm.ModelWarning)
        raise gm.ModelError(Note("missing_value", "It is missing.", column="sex"))

    made = attempt(work)
    assert (made.value, made.reason, made.reason.fields) == (
        None,
        "It is missing.",
        {"column": "sex"},
    )
    assert [note.code for note in made.warnings] == ["weak_fit"]


def test_a_fault_in_the_code_is_still_raised():
    with pytest.raises(ZeroDivisionError):
        attempt(lambda: 1 / 0)
