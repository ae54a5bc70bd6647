"""A positioned model whose trend strays from its reference's is warned of, and not priced with."""

import numpy as np
import pandas as pd
import pytest

import glmort as gm

AGES, YEARS = np.arange(55, 90), np.arange(2000, 2130)
# Synthetic: improvement of 2% a year at every age.
RATES = pd.DataFrame(
    0.005 * np.exp(0.03 * (AGES[:, None] - 55) ** 1.3 - 0.02 * (YEARS - 2000)), AGES, YEARS
)
REFERENCE = gm.ProspectiveTable.from_m(RATES)
METHODS = [gm.SMR, gm.Brass, gm.PoissonPositioning]


def portfolio(extra, lives=5_000):
    """Expected deaths in 2000-2011, where improvement is the reference's and `extra`."""
    m = RATES.loc[:, :2011].rename_axis(index="age", columns="year").stack().rename("m")
    cells = m.reset_index().assign(exposure=lives)
    return cells.assign(deaths=lives * cells.pop("m") * np.exp(-extra * (cells["year"] - 2000)))


def formula(terms, reference=REFERENCE):
    return gm.Model(f"deaths ~ {terms} + offset(log(m_ref))", reference=reference)


@pytest.mark.parametrize("model", [gm.PoissonPositioning(REFERENCE), formula("C(year)")])
@pytest.mark.parametrize(("extra", "pace"), [(0.011, "3.1%"), (-0.011, "0.9%")])
def test_a_forecast_warns_beyond_a_point_a_year_from_its_reference(model, extra, pace):
    said = f"strays far from.*improves by {pace} a year, and the reference by 2.0%.*as SMR"
    with pytest.warns(gm.ModelWarning, match=said) as seen:
        forecast = model.fit(portfolio(extra)).forecast(60)
        forecast.table()
    assert len(seen) == 1
    assert str(seen[0].message) in forecast.notes
    assert not any(
        "strays" in note for note in model.fit(portfolio(extra * 0.8)).forecast(60).notes
    )


def test_short_forecasts_and_period_tables_are_not_judged():
    for reference, horizon in ((REFERENCE, 9), (REFERENCE.period(2005), 60)):
        forecast = formula("year", reference).fit(portfolio(0.03)).forecast(horizon)
        assert not any("fitted trend" in note for note in forecast.notes)


def test_the_table_of_a_fit_in_later_years_warns_too():
    fit = formula("year").fit(portfolio(-0.03))
    with pytest.warns(gm.ModelWarning, match="reverses .* rises at ages 55, 56"):
        fit.table(year=(2000, 2040))


def test_age_groups_are_judged_as_single_ages_are():
    cells = portfolio(0.02)
    groups = cells.assign(age=cells["age"] // 5 * 5).groupby(["age", "year"], as_index=False).sum()
    with pytest.warns(gm.ModelWarning, match="improves by 4.0% a year"):
        formula("year").fit(gm.MortalityData(groups, age_widths=5)).forecast(60)


@pytest.mark.parametrize(("women", "named"), [(0.0, "male"), (-0.05, "female")])
def test_two_sexes_get_one_warning_that_names_the_further_one(women, named):
    cells = pd.concat([portfolio(women).assign(sex="female"), portfolio(-0.03).assign(sex="male")])
    found = gm.compare({"own": formula("sex * year")}, cells)
    assert found.prudence["warnings"].iloc[0].count("reverses") == 1
    assert f"on that trend mortality ({named}) rises" in found.recommendation


@pytest.mark.parametrize("backtest", [False, True])
@pytest.mark.parametrize(("extra", "chosen"), [(0.008, "Poisson positioning"), (0.02, "SMR")])
def test_a_comparison_passes_over_a_trend_that_strays(extra, chosen, backtest):
    models = [gm.SMR(REFERENCE), gm.PoissonPositioning(REFERENCE)]
    found = gm.compare(models, portfolio(extra, lives=50_000), backtest=backtest)
    assert (found.best, found.project_with) == ("Poisson positioning", chosen)
    assert found.recommendation.startswith(f"{chosen} is recommended")
    assert ("Poisson positioning is passed over" in found.recommendation) == (chosen == "SMR")


def test_a_straying_runner_up_is_not_said_to_serve_as_well():
    models = [method(REFERENCE) for method in METHODS]
    found = gm.compare(models, portfolio(0.02, lives=5))
    assert found.best == found.project_with == "SMR"
    assert "lowest AIC" in found.recommendation
    assert found.recommendation.count("Poisson positioning") == 1


@pytest.mark.parametrize(
    ("rival", "options"),
    [(gm.SMR(REFERENCE), {"criterion": "aic"}), (gm.Gompertz(), {}), (REFERENCE, {})],
)
def test_it_stays_the_choice_with_a_criterion_or_no_other_positioned_model(rival, options):
    found = gm.compare([gm.PoissonPositioning(REFERENCE), rival], portfolio(0.02), **options)
    assert found.project_with == "Poisson positioning"
    assert "Poisson positioning: The fitted trend in year strays" in found.recommendation


def test_the_elt_portfolio_is_priced_on_its_references_trend(external):
    cells = gm.read_records(external / "records/elt_portfolio.csv").cells(by="sex")
    french = {"female": gm.datasets.table("TGF05"), "male": gm.datasets.table("TGH05")}
    models = [method(french) for method in METHODS]
    found = gm.compare(models, cells.select(age=(30, 95), year=(1996, 2007)))
    assert (found.best, found.project_with) == ("Poisson positioning", "Brass")
    warned = found.prudence["warnings"].loc["female"] != ""
    assert list(warned.index[warned]) == ["Poisson positioning"]
