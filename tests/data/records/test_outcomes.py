import pandas as pd
import pytest

import glmort as gm

LIFE = {"birth": "1950-07-02", "entry": "2010-01-01", "exit": "2012-03-04"}


@pytest.mark.parametrize(
    ("word", "died"),
    [("oui", 1), ("Non", 0), ("Décédé(e)", 1), ("lapsed", 0), ("1.0", 1), ("FALSE", 0)],
)
def test_a_frame_and_a_file_have_the_same_words_for_death(tmp_path, word, died):
    frame = pd.DataFrame([LIFE | {"died": word}])
    frame.to_csv(tmp_path / "lives.csv", index=False)
    assert gm.Records(frame).frame["died"].tolist() == [died]
    assert gm.read_records(tmp_path / "lives.csv").frame["died"].tolist() == [died]


@pytest.mark.parametrize("word", ["-1", "2", "0.1", ".1", "perhaps"])
def test_a_doubtful_outcome_is_refused(word):
    with pytest.raises(gm.DataError, match="neither 0 nor 1"):
        gm.Records(pd.DataFrame([LIFE | {"died": word}]))
