"""Actual over expected deaths. All the lives are synthetic."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import glmort as gm

TABLES = {"female": gm.datasets.table("TGF05"), "male": gm.datasets.table("TGH05")}
FLAT = gm.LifeTable.from_q(pd.Series(0.01588, range(50, 100)))
UNITLESS = ["deaths", "ratio", "std_error", "lower", "upper", "credibility", "blend"]


def insured(currency=1.0):
    frame = gm.datasets.simulated_records(10_000, seed=1).frame
    return gm.Records(frame.assign(pension=currency * np.exp(frame["log_sum_insured"])))


@pytest.fixture(scope="module")
def cells():
    return insured().cells(by=["sex", "duration"], amount="pension")


@pytest.mark.parametrize(
    ("basis", "q", "sd", "digits", "full", "credibility", "blended"),
    [
        ("lives", 0.01606, 16.39, 2, 1_065, 0.50634, 0.01597),
        ("amounts", 0.0156, 1_586_736, 0, 138_663_294, 0.37644, 0.01577),
    ],
)
def test_the_published_example_of_credibility(basis, q, sd, digits, full, credibility, blended):
    """Society of Actuaries, Credibility Methods Applied to Life, Health, and Pensions, 2.5."""
    size = np.array([50e3, 100e3, 250e3, 500e3])
    lives, deaths = np.array([12_800, 3_200, 800, 200]), np.array([210, 49, 11, 3])
    frame = pd.DataFrame(
        {"age": 70, "year": 2000, "size": size, "deaths": deaths, "exposure": lives}
    )
    frame = frame.assign(deaths_amount=size * deaths, exposure_amount=size * lives)
    frame = frame.assign(exposure_amount_squared=size**2 * lives)
    study = gm.actual_to_expected(
        gm.MortalityData(frame, exposure_type="initial"), FLAT, basis=basis
    )
    total = study.total
    assert round(total["actual"] / total["exposure"], 5) == q
    assert round(total["std_error"] * total["expected"], digits) == sd
    assert round(total["full_credibility"]) == full
    assert round(total["credibility"], 5) == credibility
    assert round(study.table().q[70], 5) == blended


def test_the_figures_are_those_of_the_lives_themselves(cells):
    rows = insured().person_periods()
    m = np.where(
        rows["sex"] == "male",
        *(TABLES[s].lookup(rows["age"], rows["year"], "m") for s in ("male", "female")),
    )
    w, expected = rows["pension"], rows["exposure"] * m
    parts = pd.DataFrame({"a": w * rows["died"], "x": w * expected, "s": w**2 * expected})
    sums = parts.groupby(rows["sex"], observed=True).sum()
    ratio = sums["a"] / sums["x"]
    deviation = np.sqrt(ratio * sums["s"])
    credibility = 0.05 * sums["a"] / (stats.norm.ppf(0.95) * deviation)
    wanted = [sums["a"], sums["x"], ratio, deviation / sums["x"], credibility]
    frame = gm.actual_to_expected(cells, TABLES, by="sex", basis="amounts").frame
    found = frame[["actual", "expected", "ratio", "std_error", "credibility"]]
    np.testing.assert_allclose(found.T, wanted, rtol=1e-10)


@pytest.mark.parametrize("basis", ["lives", "amounts"])
def test_the_ratio_and_interval_are_those_of_the_smr(cells, basis):
    study, fit = (
        gm.actual_to_expected(cells, TABLES, basis=basis),
        gm.SMR(TABLES).fit(cells, basis=basis),
    )
    np.testing.assert_allclose(study.total[["ratio", "lower", "upper"]], fit.details, rtol=1e-8)
    by_sex = gm.actual_to_expected(cells, TABLES, by="sex", basis=basis).frame
    diagnosed = fit.diagnose().observed_over_expected("sex") * fit.details["smr"]
    np.testing.assert_allclose(by_sex[["lower", "upper"]], diagnosed[["lower", "upper"]], rtol=1e-8)


def test_counts_are_fully_credible_at_1082_deaths(cells):
    total = gm.actual_to_expected(cells, TABLES).total
    assert round(total["full_credibility"]) == 1082
    assert total["lower"] * total["expected"] == pytest.approx(
        stats.chi2.ppf(0.025, 2 * total["deaths"]) / 2
    )
    loose = gm.actual_to_expected(cells, TABLES, margin=0.5).total
    assert (loose["credibility"], loose["blend"]) == (1, pytest.approx(loose["ratio"]))


def test_the_currency_changes_nothing(cells):
    cents = insured(1e-7).cells(by=["sex", "duration"], amount="pension")
    first, second = (
        gm.actual_to_expected(each, TABLES, by=["duration", "cohort"], basis="amounts").frame
        for each in (cells, cents)
    )
    np.testing.assert_allclose(first[UNITLESS], second[UNITLESS], rtol=1e-9)
    assert np.isfinite(first).all(axis=None)
    none = first[first["deaths"] == 0]
    assert len(none) and (none["blend"] == 1).all() and (none["upper"] > 0).all()


def test_intervals_by_amounts_cover_at_their_nominal_rate():
    random, groups = np.random.default_rng(1), 1_000
    w = random.lognormal(8, 1, (groups, 2_000))
    lifetime = random.exponential(1 / (4 * FLAT.m[70]), w.shape)
    died, lived = lifetime < 1, np.minimum(lifetime, 1)
    sums = {
        "deaths": died,
        "exposure": lived,
        "deaths_amount": w * died,
        "exposure_amount": w * lived,
        "exposure_amount_squared": w**2 * lived,
    }
    frame = pd.DataFrame({name: each.sum(axis=1) for name, each in sums.items()})
    frame = frame.assign(age=70, year=2000, group=range(groups))
    found = gm.actual_to_expected(frame, FLAT, by="group", basis="amounts").frame
    assert 0.935 < ((found["lower"] < 4) & (found["upper"] > 4)).mean() < 0.98


def test_the_blended_table_is_the_reference_times_the_blend(cells):
    study = gm.actual_to_expected(cells, TABLES, by="sex", basis="amounts")
    blend, reference = study.frame.loc["male", "blend"], TABLES["male"].m
    assert study.table(sex="M").m.loc[70, 2030] == pytest.approx(blend * reference.loc[70, 2030])
    by_age = gm.actual_to_expected(cells.select(sex="male"), TABLES, by="age")
    factors = (by_age.table().m / reference)[2015]
    np.testing.assert_allclose(factors[[70, 80, 20]], [*by_age.frame.loc[[70, 80], "blend"], 1])
    for each in (study, gm.actual_to_expected(cells, TABLES)):
        with pytest.raises(gm.OptionError, match=r"table\(sex='female'\)"):
            each.table()
    with pytest.raises(gm.OptionError, match="'smoker' is not a column"):
        study.table(sex="male", smoker="no")


def test_missing_cells_are_counted_and_missing_groups_kept(cells):
    frame = cells.pool("duration").frame
    frame = frame.assign(band=pd.cut(frame["age"], [50, 70, 90]))
    frame.loc[0, "exposure"] = np.nan
    study = gm.actual_to_expected(frame, TABLES, by="band")
    assert len(study.frame) == 3
    assert study.frame["deaths"].sum() == frame["deaths"][1:].sum()
    assert "1 (missing deaths or exposure)" in repr(study)


@pytest.mark.parametrize("by", [None, "sex", "age", ["sex", "age"]])
def test_the_plot_shows_ratios_and_blends(cells, by):
    (axes,) = gm.actual_to_expected(cells, TABLES, by=by, basis="amounts").plot().axes
    assert "blend" in [text.get_text() for text in axes.get_legend().get_texts()]


def test_bad_input_is_refused(cells):
    with pytest.raises(gm.DataError, match="no rate for"):
        gm.actual_to_expected(cells, FLAT)
    with pytest.raises(gm.OptionError, match="'region' is not a column"):
        gm.actual_to_expected(cells, TABLES, by="region")
    with pytest.raises(gm.OptionError, match="margin"):
        gm.actual_to_expected(cells, TABLES, margin=5)
    with pytest.raises(gm.DataError, match="needs cells with amounts"):
        gm.actual_to_expected(insured().cells(by="sex"), TABLES, basis="amounts")
    with pytest.raises(gm.DataError, match=r"records.cells\(\)"):
        gm.actual_to_expected(insured(), TABLES)


@pytest.mark.parametrize("basis", ["lives", "amounts"])
def test_an_age_group_has_one_blend_at_all_its_ages(cells, basis):
    single = cells.select(sex="male", age=(60, None)).pool()
    frame = single.frame.assign(age=lambda cell: np.minimum(cell["age"] // 5 * 5, 90))
    groups = gm.MortalityData(frame.groupby(["age", "year"], as_index=False).sum(), open_ended=True)
    study = gm.actual_to_expected(groups, TABLES["male"], by="age", basis=basis)
    factors, blend = (study.table().m / TABLES["male"].m)[2015], study.frame["blend"]
    np.testing.assert_allclose(factors[[59, 70, 74, 75, 90, 99]], [1, *blend[[70, 70, 75, 90, 90]]])
    smr = gm.SMR(TABLES["male"]).fit(groups, basis=basis).details["smr"]
    assert study.total["ratio"] == pytest.approx(smr, rel=0.02)
