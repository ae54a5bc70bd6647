import numpy as np
import pandas as pd
import pytest

import glmort as gm
from glmort.ages import AgeGrid
from glmort.selection.compare.past_improvement import History, far_from_history

AGES, YEARS = np.arange(55, 90), np.arange(1980, 2020)
SINGLE_AGES = AgeGrid(AGES, np.ones(len(AGES)))


def rates(years, pace):
    """Synthetic rates whose logarithm falls by `pace` a year, which may differ by age."""
    falls = np.reshape(pace, (-1, 1)) * (years - 2020)
    return pd.DataFrame(0.005 * np.exp(0.1 * (AGES[:, None] - 55) - falls), AGES, years)


def history(pace, lives=1e6, seed=None, years=YEARS, shock=1.0):
    m = rates(years, pace).rename_axis(index="age", columns="year")
    m[years[-1]] *= shock
    cells = m.stack().rename("m").reset_index().assign(exposure=lives)
    deaths = cells["m"] * lives
    drawn = deaths if seed is None else np.random.default_rng(seed).poisson(deaths)
    return History.of(cells.assign(deaths=drawn), SINGLE_AGES)


def judged(past, pace):
    return far_from_history(
        past, gm.ProspectiveTable.from_m(rates(np.arange(2020, 2060), pace)), 2020
    )


@pytest.mark.parametrize(
    ("pace", "is_far"),
    [(0.02, False), (0.029, False), (0.031, True), (0.011, False), (0.009, True)],
)
def test_a_projection_is_flagged_beyond_a_point_from_the_past(pace, is_far):
    assert (judged(history(0.02), pace) is not None) == is_far


def test_the_note_names_the_ages_that_stray_and_both_paces():
    note = judged(history(0.02), np.where(AGES >= 79, 0.05, 0.02))
    assert "5.0% a year at ages 79-89" in note
    assert "2.0%" in note


def test_a_shock_does_not_widen_what_is_usual():
    past = history(0.02, shock=1.5)
    assert past.shocks == [2019]
    assert [band.slowest for band in past.bands] == pytest.approx([0.02] * 3)


def test_chance_in_a_small_population_seldom_flags_the_true_trend():
    short = np.arange(2008, 2020)
    pasts = [history(0.02, lives=300, seed=seed, years=short) for seed in range(100)]
    assert all(past.bands for past in pasts)
    assert sum(judged(past, 0.02) is not None for past in pasts) <= 3


def test_under_ten_years_nothing_is_judged():
    assert judged(history(0.02, years=YEARS[-9:]), 0.1) is None


def test_smoothing_finds_a_steady_improvement_up_to_the_edges_and_across_a_gap():
    found = history(0.02, years=np.delete(YEARS, [30, 31])).smoothed_improvement()
    assert found.to_numpy() == pytest.approx(0.02, abs=1e-5)


def test_ages_are_pooled_where_a_band_has_too_few_deaths_to_know_its_pace():
    short, pace = np.arange(2008, 2020), np.where(AGES < 67, 0.1, 0.02)
    small, large = (history(pace, lives=lives, years=short) for lives in (100, 10_000))
    assert [len(past.bands) for past in (small, large)] == [1, 3]
    assert judged(small, 0.02) is None
    assert "ages 55-66" in judged(large, 0.02)
    assert judged(small, 0.07) is not None


def test_a_long_term_rate_is_not_flagged_but_a_wild_model_under_one_is():
    men, bold = gm.datasets.denmark().select(sex="male", age=(55, 89)), gm.LongTermRate(0.07)
    models = {"LC": gm.LeeCarter(), "RH": gm.RenshawHaberman(cohort_trend=False)}
    models["own"] = gm.Ensemble([gm.LeeCarter()], long_term=bold)
    found = gm.compare(models, men, clip_cohorts=3, projection={"long_term": bold})
    flagged = found.prudence["warnings"].str.contains("far outside")
    assert flagged.to_dict() == {"LC": False, "RH": True, "own": False}


def test_a_rise_in_a_large_open_group_alone_is_no_shock():
    m = rates(YEARS, 0.015).rename_axis(index="age", columns="year")
    m.loc[AGES[-1], YEARS[-1]] *= 1.4
    cells = m.stack().rename("m").reset_index()
    cells["exposure"] = np.where(cells.age == AGES[-1], 1e7, 1e6)
    cells["deaths"] = cells.m * cells.exposure
    with_open_group = AgeGrid(AGES, np.append(np.ones(len(AGES) - 1), np.inf))
    assert History.of(cells, SINGLE_AGES).shocks == [YEARS[-1]]
    assert History.of(cells, with_open_group).shocks == []
