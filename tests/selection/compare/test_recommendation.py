"""Which model describes the data, and which to project with."""

import pytest

import glmort as gm

PRICE = {"age": 65, "year": 2013, "interest": 0.02}
BACKTEST = {"horizon": 10, "origins": 1}


@pytest.fixture(scope="module")
def both():
    return gm.datasets.denmark().select(age=(55, 89))


@pytest.fixture(scope="module")
def men(both):
    return both.select(sex="male")


@pytest.fixture(scope="module")
def rivals():
    return {"RH": gm.RenshawHaberman(cohort_trend=False), "M7": gm.M7()}


def price(forecast, **population):
    return gm.Annuity().value(forecast.table(**population).close(gm.Kannisto()), **PRICE)


def test_consensus_is_projected_with_though_another_model_wins(men, rivals):
    found = gm.compare({**rivals, "C": gm.Consensus()}, men, clip_cohorts=3, backtest=BACKTEST)
    assert (found.best, found.project_with) == ("RH", "C")
    assert found.recommendation.startswith("C is recommended for projecting")
    assert "Here RH forecast better" in found.recommendation
    assert "M7 describes the fitted years best" in found.recommendation
    alone = price(gm.Consensus().fit(men).forecast(70))
    assert found.prudence.loc["C", "annuity"] == pytest.approx(alone, rel=1e-9)
    flagged = found.prudence["warnings"].str.contains("far outside")
    assert flagged.to_dict() == {"RH": True, "M7": False, "C": False}


def test_a_criterion_that_is_given_decides_and_its_doubts_are_told(men, rivals):
    models = {**rivals, "C": gm.Consensus()}
    found = gm.compare(models, men, clip_cohorts=3, backtest=BACKTEST, criterion="backtest")
    assert found.project_with == found.best == "RH"
    assert (
        "M7 describes the fitted years best, and RH is the one to project" in found.recommendation
    )
    assert "RH: Its projected improvement lies far outside" in found.recommendation


@pytest.mark.parametrize("options", [{}, {"criterion": "bic", "backtest": BACKTEST}])
def test_a_ranking_by_fit_is_no_evidence_about_forecasts(men, options):
    found = gm.compare([gm.LeeCarter(), gm.CBD()], men, **options)
    assert found.project_with == found.best
    assert "is no evidence about forecasts" in found.recommendation
    assert "gm.Consensus()" in found.recommendation


def test_consensus_is_not_pointed_to_on_data_that_it_does_not_suit(men):
    few_years = gm.compare([gm.Gompertz(), gm.Makeham()], men.select(year=(2008, 2012)))
    assert "Consensus" not in few_years.recommendation


def test_a_consensus_that_fails_gives_way_to_the_ranking(men):
    found = gm.compare([gm.Consensus(), gm.Gompertz()], men.select(year=(2010, 2012)))
    assert found.project_with == "Gompertz"
    assert "Consensus could not be fitted" in found.recommendation


def test_each_sex_is_valued_by_its_own_members_and_its_own_jump_off(both):
    smoothed = {"jump_off": "smoothed"}
    mixed = gm.Ensemble([gm.Consensus(), gm.CBD()])
    found = gm.compare([gm.Consensus(), gm.LeeCarter(), mixed], both, projection=smoothed)
    assert "which is ignored by Lee-Carter." in repr(found)
    for sex in ("female", "male"):
        values = found.prudence.loc[sex, "annuity"]
        alone = gm.Consensus().fit(both.select(sex=sex)).forecast(70)
        assert values["Consensus"] == pytest.approx(price(alone), rel=1e-9)
        for name in ("Lee-Carter", "Ensemble"):
            forecast = found.fits[name].forecast(70, **smoothed)
            assert values[name] == pytest.approx(price(forecast, sex=sex), rel=1e-9)


@pytest.mark.parametrize("run", [gm.compare, gm.backtest])
def test_an_option_that_no_model_uses_gets_one_warning(men, run):
    recent = men.select(year=(1995, 2012))
    projection = {"cohort": gm.RandomWalk(), "period": gm.RandomWalk()}
    with pytest.warns(gm.ModelWarning, match="cohort= has no effect") as caught:
        run([gm.LeeCarter(), gm.CBD()], recent, projection=projection)
    assert len(caught) == 1
    run([gm.LeeCarter(), gm.Consensus()], recent, projection=projection)


def test_a_backtest_that_a_shock_sways_is_not_quoted(men):
    cells = men.frame
    cells.loc[cells["year"] == 2012, "deaths"] *= 1.4
    found = gm.compare([gm.Consensus(), gm.LeeCarter()], cells, backtest=BACKTEST)
    assert "swayed by the shock of 2012" in found.recommendation
    assert "Here " not in found.recommendation
    assert "understate the risk" not in found.recommendation
