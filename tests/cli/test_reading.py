import glmort as gm


def test_two_hmd_files_are_read_in_either_order(run, external):
    deaths, exposures = (external / "hmd" / f"GBR.{n}_1x1.txt" for n in ("Deaths", "Exposures"))
    assert run(f"table '{deaths}' '{exposures}' -m cbd --sex female -o a.csv")[0] == 0
    assert run(f"table '{exposures}' '{deaths}' -m cbd --sex female -o b.csv")[0] == 0
    assert gm.read_table("a.csv") == gm.read_table("b.csv")


def test_a_table_of_the_other_sex_is_pointed_out(run):
    assert "for the other sex" in run("value TD88-90 --sex F")[2]
    assert run("value TD88-90 --sex M")[2] == ""
