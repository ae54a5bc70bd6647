"""Books in which every life has its own age, against the valuation of each life by itself."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import glmort as gm
from glmort.contingencies import book as book_module
from glmort.tables.fractional import ASSUMPTIONS

BASIS = {"year": 2013, "interest": 0.025}


class ShortLives(gm.TableScenarios):
    """Two equal scenarios of rates so high that the assumption within a year matters."""

    ages, years, open_ended, n_scenarios = np.arange(90, 93), np.arange(2013, 2020), False, 2
    q, closed = np.array([0.3, 0.8, 1.0]), True

    def _q(self, scenarios, ages, years):
        return np.array([self.q[ages - 90 + 0 * years]] * 2)[scenarios]


@pytest.fixture(scope="module")
def scenarios(synthetic_scenarios):
    return synthetic_scenarios(12, volatility=0.06).close(gm.Truncation())


@pytest.fixture
def exact():
    """Synthetic. Some lives share an age, one is alone in its year, and some ages are whole."""
    random = np.random.default_rng(0)
    ages = [*random.uniform(70, 74, 600), *[71.5] * 6, 72, 73, 65.25]
    frame = pd.DataFrame({"age": ages, "amount": random.lognormal(8, 0.5, len(ages))})
    return frame.assign(sex=random.choice(["female", "male"], len(ages)))


@pytest.mark.parametrize("assumption", ASSUMPTIONS)
@pytest.mark.parametrize("varied", [False, True])
def test_moments_and_flows_are_those_of_each_life(exact, scenarios, td, assumption, varied):
    terms = {}
    if varied:
        choices = {"term": [np.inf, 10, 25], "defer": [0, 2.5], "guarantee": [0, 5]}
        random = np.random.default_rng(1)
        terms = {name: random.choice(each, len(exact)) for name, each in choices.items()}
    options = {"frequency": 4, "timing": "arrears" if varied else "advance", "growth": 0.01}
    book = gm.AnnuityBook(exact.assign(**terms), assumption=assumption, **options)
    annuity, amount = gm.Annuity(**terms, **options), exact["amount"].to_numpy()
    basis = BASIS | {"age": exact["age"].to_numpy(), "assumption": assumption}
    for table in td, scenarios:
        mean = np.atleast_1d(annuity.value(table, **basis) @ amount)
        variance = annuity.std(table, **basis) ** 2 @ amount**2
        risk, flows = book.risk(table, draws=2, **BASIS), book.cash_flows(table, year=2013)
        np.testing.assert_allclose(book.reserve(table, **BASIS), mean, rtol=1e-12)
        np.testing.assert_allclose(risk.by_scenario["mean"], mean, rtol=1e-12)
        np.testing.assert_allclose(risk.by_scenario["variance"], variance, rtol=1e-10)
        assert flows @ 1.025 ** -flows.index.to_numpy() == pytest.approx(mean.mean(), rel=1e-12)
        shocked = annuity.value(table.scale(0.8), **basis) @ amount
        assert risk.shocked_reserve == pytest.approx(np.mean(shocked), rel=1e-12)


@pytest.mark.parametrize("assumption", ASSUMPTIONS)
def test_draws_have_the_exact_moments_in_each_scenario(exact, scenarios, td, assumption):
    book, draws = gm.AnnuityBook(exact, frequency=12, assumption=assumption), 400
    risk = book.risk({"female": scenarios, "male": td}, draws=draws, seed=1, **BASIS)
    exactly = risk.by_scenario
    z = (
        risk.liability.unstack()
        .sub(exactly["mean"], axis=0)
        .div(exactly["variance"] ** 0.5, axis=0)
    )
    assert abs(z.mean(axis=None)) < 4 / np.sqrt(z.size)
    assert (z.mean(axis=1).abs() < 4 / np.sqrt(draws)).all()
    assert z.to_numpy().var() == pytest.approx(1, abs=4 * np.sqrt(2 / z.size))


@pytest.mark.parametrize("assumption", ASSUMPTIONS)
@pytest.mark.parametrize("age", [90.0, 90.4, 92.25])
@pytest.mark.parametrize("on_scenarios", [False, True])
def test_a_lifetime_follows_its_table_to_the_certain_death(
    monkeypatch, assumption, age, on_scenarios
):
    monkeypatch.setattr(book_module, "_MOST_GROUPED_AGES", 0)
    table = gm.LifeTable.from_q(pd.Series(ShortLives.q, ShortLives.ages))
    source = ShortLives() if on_scenarios else table
    life = pd.DataFrame({"age": [age], "amount": 4})
    book = gm.AnnuityBook(life, frequency=4, assumption=assumption)
    paid = book.risk(source, year=2013, interest=0, draws=20_000, seed=1).liability.round()
    for earlier in range(13):
        chance = table.survival(age, earlier / 4, assumption=assumption)
        assert stats.binomtest(int((paid > earlier).sum()), len(paid), chance).pvalue > 1e-4


def test_only_a_payment_that_needs_a_missing_rate_is_refused(exact, synthetic_scenarios):
    unclosed = synthetic_scenarios(3, volatility=0.06)
    with pytest.raises(gm.TableError, match="close"):
        gm.AnnuityBook(exact).risk(unclosed, **BASIS)
    risk = gm.AnnuityBook(exact.assign(term=5)).risk(unclosed, draws=500, seed=1, **BASIS)
    each = gm.Annuity(5).value(unclosed, age=exact["age"].to_numpy(), **BASIS)
    assert risk.mean == pytest.approx((each @ exact["amount"]).mean(), rel=1e-12)
    assert abs(risk.liability.mean() - risk.mean) < 4 * np.sqrt(risk.poolable_variance / 1500)
