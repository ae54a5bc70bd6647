import pandas as pd
import pytest

import glmort as gm


def cells(sexes):
    return pd.DataFrame({"age": 60, "year": 2020, "sex": sexes, "deaths": 1, "exposure": 100})


@pytest.mark.parametrize(
    "sexes", [["Femmes", "Hommes"], ["FÉMININ", "Sexe masculin"], ["2 Female", "1 Male"]]
)
def test_a_frame_and_a_file_have_the_same_words_for_sex(tmp_path, sexes):
    cells(sexes).to_csv(tmp_path / "cells.csv", index=False)
    for data in (gm.MortalityData(cells(sexes)), gm.read_data(tmp_path / "cells.csv")):
        assert data.frame["sex"].tolist() == ["female", "male"]


def test_the_rows_for_persons_are_left_out_with_a_note():
    with pytest.warns(gm.DataWarning, match="Left out 1 row"):
        data = gm.MortalityData(cells(["F", "M", "Persons"]))
    assert [note.code for note in data.notes] == ["left_out"]


def test_m_beside_h_is_not_taken_for_male():
    assert gm.MortalityData(cells(["H", "M", "T"])).frame["sex"].tolist() == ["H", "M", "T"]
