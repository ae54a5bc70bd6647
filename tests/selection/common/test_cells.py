import glmort as gm
from glmort.notes import Note
from glmort.selection.common.cells import StudyCells


def test_a_note_is_a_loss_by_its_code_and_not_by_its_words():
    lost = Note("left_out", "Two rows were dropped.")
    frame = gm.datasets.denmark().select(year=2012).frame
    study = StudyCells(gm.MortalityData(frame, notes=["Left out nothing.", lost]))
    assert (study.losses, study.remarks) == ([lost], ["Left out nothing."])
