import glmort as gm


def test_the_defaults_say_what_they_leave_out(run):
    status, out, err = run("table")
    assert (status, err) == (0, "")
    assert "Both sexes are added up" in out
    assert "Ages 55-89 of 0-99+ are used" in out
    assert all(name in out for name in ("Lee-Carter", "CBD", "APC", "M7", "Plat", "backtest"))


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


def test_an_empty_column_for_sex_is_named(run, men):
    men.frame.assign(sex=None).to_csv("blank.csv", index=False)
    assert "column for sex is empty" in run("table blank.csv -m cbd --sex male")[2]


def test_a_note_on_unknown_exposure_goes_with_the_cells_that_it_is_about(run, external):
    files = " ".join(f"'{external}/hmd/NOR.{name}_1x1.txt'" for name in ("Deaths", "Mx"))
    assert "Exposure is unknown" not in run(f"table {files} -m cbd")[1]
    assert "Exposure is unknown" in run(f"table {files} -m gompertz --ages 80-110")[1]
