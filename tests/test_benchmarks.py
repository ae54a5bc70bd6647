"""The benchmark harness measures, compares and skips correctly. No time is asserted."""

from dataclasses import replace

import pytest

import glmort as gm
from benchmarks import harness
from benchmarks.__main__ import main
from benchmarks.fitting import glmort_fit
from benchmarks.harness import Bench
from benchmarks.table import Row


def test_the_harness_brings_back_the_answer_and_judges_it(tmp_path):
    frame = gm.datasets.denmark().select(sex="male", age=(70, 79)).frame
    bench = Bench(tmp_path, quick=True)
    ours = bench.python("glmort", glmort_fit, frame, "Gompertz")
    assert ours.answer == pytest.approx([gm.Gompertz().fit(frame).deviance])

    wrong = replace(ours, answer=[1.001 * ours.answer[0]])
    assert not Row("fit", ours, ours, answer="deviance").faulty
    assert Row("fit", ours, wrong, answer="deviance").faulty
    assert "2× as fast: **missed**" in Row("fit", ours, ours, faster=2).markdown()

    absent = bench.peer("a_peer_that_is_absent", glmort_fit, frame, "Gompertz")
    line = Row("fit", ours, absent, faster=2, answer="deviance").markdown()
    assert "skipped: not installed" in line
    assert "not measured" in line


def noting(log, letter):
    def work():
        with log.open("a") as file:
            file.write(letter)
        print("the work may print", end="")
        return 1.0

    return work


def test_the_sides_of_a_row_take_turns_after_their_first_runs(tmp_path, monkeypatch):
    monkeypatch.setattr(harness, "TURN_SECONDS", (1e-9, 1e-9))
    bench, log = Bench(tmp_path), tmp_path / "log"
    sides = (bench.python(letter, noting, log, letter) for letter in "ab")
    row = Row("work", *sides, faster=1).timed()
    assert log.read_text() == "ab" * (1 + harness.MOST_TURNS)
    assert len(row.ours.times) == len(row.other.times) == harness.MOST_TURNS


def test_a_side_that_fails_is_shown_as_crashed_with_its_error(tmp_path, capsys):
    side = Bench(tmp_path).python("glmort", glmort_fit, None, "NoSuchModel")
    assert Row("fit", side).timed().faulty
    assert "NoSuchModel" in capsys.readouterr().err


def test_a_slow_peer_and_an_absent_release_are_skipped_with_the_reason(tmp_path, monkeypatch):
    bench = Bench(tmp_path, quick=True, slow_peers=False)
    assert bench.r("gnm", "gnm_model", None, slow=True).skipped == "a slow peer"
    monkeypatch.setattr(harness, "RELEASED", "0000000")
    assert "0000000 is absent" in bench.released(glmort_fit).skipped


def test_the_accuracy_benchmark_measures_each_forecast_against_lee_carter(capsys, monkeypatch):
    monkeypatch.delenv("GLMORT_TEST_DATA", raising=False)
    assert main(["accuracy", "--quick"]) == 0
    rows = [line.split(" | ") for line in capsys.readouterr().out.splitlines() if " | " in line]
    errors = {row[0].strip("| "): row[1] for row in rows}
    assert errors["Lee-Carter"] == "1.00"
    assert 0.3 < float(errors["Consensus"]) < 1


def test_the_portfolio_benchmark_measures_each_choice_against_the_smr(capsys, monkeypatch):
    monkeypatch.delenv("GLMORT_TEST_DATA", raising=False)
    assert main(["portfolio-accuracy", "--quick"]) == 0
    rows = [line.split(" | ") for line in capsys.readouterr().out.splitlines() if " | " in line]
    errors = {row[1]: row[2] for row in rows}
    assert errors["SMR"] == "1.00"
    assert float(errors["`project_with`"]) < float(errors["Poisson positioning"])


def test_the_age_groups_benchmark_sets_groups_against_single_ages(capsys):
    assert main(["age-groups", "--quick"]) == 0
    rows = [line.strip("| ").split(" | ") for line in capsys.readouterr().out.splitlines()]
    gaps = next(row[2:] for row in rows if row[0] == "55-89")
    assert all(0 < float(gap.rstrip("%")) < 1 for gap in gaps)
    assert [row[1] for row in rows if row[0] == "80+"] == ["Lee-Carter", "CBD"]
