import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import glmort as gm
from glmort.contingencies.lifetime_draws import draw_totals

BASIS = {"year": 2013, "interest": 0.025}


@pytest.fixture(scope="module")
def scenarios(synthetic_scenarios):
    return synthetic_scenarios(40, volatility=0.06).close(gm.Truncation())


def test_the_book_is_the_sum_of_its_annuities(lives, td, tv):
    frame = lives.head(12).assign(term=[None, 10, 25] * 4, defer=[0, 3] * 6, guarantee=5)
    frame["age"] += np.linspace(0, 0.9, 12)
    options = {"frequency": 4, "timing": "arrears", "growth": 0.01}
    book, tables = gm.AnnuityBook(frame, **options), {"male": td, "female": tv}
    mean = variance = 0
    for life in frame.itertuples():
        term = None if pd.isna(life.term) else life.term
        annuity = life.amount * gm.Annuity(term, defer=life.defer, guarantee=5, **options)
        mean += annuity.value(tables[life.sex], age=life.age, **BASIS)
        variance += annuity.std(tables[life.sex], age=life.age, **BASIS) ** 2
    flows, risk = book.cash_flows(tables), book.risk(tables, seed=1, draws=5_000, **BASIS)
    assert book.reserve(tables, **BASIS) == pytest.approx(mean, rel=1e-12)
    assert flows @ 1.025 ** -flows.index.to_numpy() == pytest.approx(mean, rel=1e-12)
    assert (risk.mean, risk.variance, risk.systematic_share) == pytest.approx((mean, variance, 0))
    assert abs(risk.liability.mean() - mean) < 4 * np.sqrt(variance / 5_000)
    assert risk.liability.var() == pytest.approx(variance, rel=4 * np.sqrt(2 / 5_000))


def test_the_variance_split_agrees_with_a_nested_simulation(lives, scenarios):
    frame, inner, random = lives.head(60), 1_000, np.random.default_rng(1)
    totals = np.zeros((len(scenarios), inner))
    for total, table in zip(totals, scenarios, strict=True):
        alive = np.ones((inner, len(frame)), dtype=bool)
        for time in range(42):
            total += alive @ frame["amount"].to_numpy() / 1.025**time
            q = np.nan_to_num(table.lookup(frame["age"].to_numpy() + time, 2013 + time), nan=1)
            alive &= random.random(alive.shape, dtype=np.float32) >= q
    poolable = totals.var(axis=1, ddof=1).mean()
    systematic = totals.mean(axis=1).var() - poolable / inner

    split = gm.AnnuityBook(frame).variance_split(scenarios, **BASIS)
    # Each tolerance is four standard errors of the simulation.
    assert split.poolable_variance == pytest.approx(poolable, rel=4 * np.sqrt(2 / totals.size))
    error = 2 * np.sqrt(systematic * poolable / totals.size)
    assert split.systematic_variance == pytest.approx(systematic, abs=4 * error)
    assert 4 * error < 0.06 * systematic
    drawn = gm.AnnuityBook(frame).risk(scenarios, draws=inner, seed=1, **BASIS).liability
    assert stats.ks_2samp(drawn, totals.ravel()).pvalue > 0.01
    by_scenario = drawn.groupby(level="scenario").mean() - split.by_scenario["mean"]
    assert (by_scenario.abs() < 4 * np.sqrt(split.by_scenario["variance"] / inner)).all()


def test_a_hundredfold_book_has_100_times_the_poolable_and_10000_the_systematic(lives, scenarios):
    small = gm.AnnuityBook(lives).risk(scenarios, seed=1, **BASIS)
    large = gm.AnnuityBook(pd.concat([lives] * 100)).risk(scenarios, seed=1, **BASIS)
    assert large.poolable_variance == pytest.approx(100 * small.poolable_variance, rel=1e-10)
    assert large.systematic_variance == pytest.approx(1e4 * small.systematic_variance, rel=1e-10)
    predicted = small.by_size([37_400]).frame.loc[37_400]
    assert predicted["systematic_share"] == pytest.approx(large.systematic_share)
    assert predicted["coefficient_of_variation"] == pytest.approx(large.std / large.mean)


@pytest.mark.parametrize("sizes", [[1], [500], [1] * 2_000, [1, 1_998, 1]], ids=len)
def test_drawn_lifetimes_have_their_distribution_down_to_rare_outcomes(sizes):
    chances = np.array([[0, 0.5, 2e-4, 0, 0.25, 0.2495, 3e-4, 0], [0.125] * 8])
    alive = chances[:, None, ::-1].cumsum(axis=2)[..., ::-1].repeat(len(sizes), axis=1)
    amounts, draws = np.ones(sum(sizes)), 100_000 // sum(sizes)
    for outcome, indicator in enumerate(np.eye(8)):
        values, random = np.tile(indicator, (len(sizes), 1)), np.random.default_rng(outcome)
        totals = draw_totals(alive, values, amounts, np.array(sizes), draws, random)
        expected = 100_000 * chances[:, outcome]
        assert (abs(totals.reshape(2, -1).sum(axis=1) - expected) <= 4 * np.sqrt(expected)).all()


def test_large_and_small_groups_keep_their_own_amounts_and_tables():
    # Everyone lives to exactly 70, so the liability is certain.
    table = gm.LifeTable.from_q(pd.Series([0.0] * 10 + [1.0], range(60, 71)))
    random = np.random.default_rng(0)
    ages = random.permutation([61] * 900 + [65] * 700 + list(range(60, 71)))
    frame = pd.DataFrame({"age": ages, "amount": random.random(len(ages))})
    drawn = gm.AnnuityBook(frame).risk(table, interest=0, draws=3).liability
    np.testing.assert_allclose(drawn, frame["amount"] @ (71 - ages), rtol=1e-12)


def test_tail_measures_match_the_exact_binomial_distribution():
    table = gm.LifeTable.from_q(pd.Series([0.3, 1.0], [90, 91]))
    book = gm.AnnuityBook(pd.DataFrame({"age": [90] * 20, "amount": 1}), timing="arrears")
    risk = book.risk(table, interest=0, draws=100_000, seed=1)
    survivors = stats.binom(20, 0.7)
    assert risk.value_at_risk() == survivors.ppf(0.995)
    assert risk.quantile([0.1, 0.5]).tolist() == survivors.ppf([0.1, 0.5]).tolist()
    shortfall = survivors.ppf(np.linspace(0.9, 1, 10_001)[1:] - 5e-6).mean()
    assert risk.expected_shortfall(0.9) == pytest.approx(shortfall, abs=0.03)
    assert risk.capital().frame.loc["shock of 20%", "capital"] == pytest.approx(20 * 0.06)


def test_the_shock_is_the_reserve_on_scaled_rates(lives, scenarios, td):
    book, tables = gm.AnnuityBook(lives), {"female": scenarios, "male": td}
    risk = book.risk(tables, shock=0.25, seed=1, **BASIS)
    shocked = book.reserve({sex: table.scale(0.75) for sex, table in tables.items()}, **BASIS)
    assert risk.shocked_reserve == pytest.approx(shocked.mean(), rel=1e-12)
    np.testing.assert_allclose(risk.by_scenario["mean"], book.reserve(tables, **BASIS))
    assert "too few for 99.5%" in repr(risk)
    assert len(risk.plot().axes) == 2


def test_a_seed_fixes_the_draws(lives, scenarios):
    first, again, other = (
        gm.AnnuityBook(lives).risk(scenarios, seed=seed, **BASIS).liability for seed in (1, 1, 2)
    )
    assert first.equals(again) and not first.equals(other)


def test_systematic_variance_grows_about_as_the_square_of_volatility(lives, synthetic_scenarios):
    sets = {k: synthetic_scenarios(200, 0.005 * k).close(gm.Truncation()) for k in (0, 1, 2)}
    table = gm.AnnuityBook(lives).compare(sets, **BASIS)
    systematic = table.frame["systematic_variance"]
    assert systematic.index.name == "volatility"
    assert (systematic / systematic[1]).tolist() == pytest.approx([0, 1, 4], rel=0.01, abs=1e-12)
    shares = table.plot().axes[0].lines[0].get_ydata()
    np.testing.assert_allclose(shares, table.frame["systematic_share"])


def test_without_volatility_all_systematic_risk_is_trend_risk(lives, synthetic_scenarios):
    uncertain, known = (synthetic_scenarios(50, 0, e).close(gm.Truncation()) for e in (0.01, 0))
    book = gm.AnnuityBook(lives)
    parts = book.trend_risk(uncertain, known_trend=known, **BASIS).frame
    reserves = book.reserve(uncertain, **BASIS)
    assert parts.loc["trend", "variance"] == pytest.approx(reserves.var(ddof=0))
    assert parts["share"].sum() == pytest.approx(1)
    assert parts.loc["volatility", "share"] == pytest.approx(0)


def test_a_large_book_is_drawn_in_bounded_memory(lives, synthetic_scenarios, capsys):
    book = gm.AnnuityBook(pd.concat([lives] * 100))
    scenarios = synthetic_scenarios(1_000).close(gm.Truncation())
    tracemalloc.start()
    book.risk(scenarios, progress=True, **BASIS)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # The lifetimes alone would take 300 MB.
    assert peak < 80e6
    assert "Valuing the book" in capsys.readouterr().err


def test_the_book_keeps_its_own_copy_and_respells_sex(td, tv):
    frame = pd.DataFrame({"age": [60, 70], "sex": ["F", "M"], "amount": [1.0, 0.0]})
    book = gm.AnnuityBook(frame)
    frame.loc[0, "amount"] = 5
    reserve = book.reserve({"female": tv, "M": td}, interest=0)
    assert reserve == pytest.approx(gm.Annuity().value(tv, age=60, interest=0))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda frame: frame.drop(columns="amount"), "no column 'amount'"),
        (lambda frame: frame.assign(Term=5), "Rename it 'term'"),
        (lambda frame: frame.head(0), "no rows"),
        (lambda frame: frame.assign(frequency=12), "pass frequency="),
        (lambda frame: frame.assign(amount=[1, -2, "x"]), r"2 lives.*row 1 \(-2\), row 2 \(x\)"),
        (lambda frame: frame.assign(age=[60, None, 70]), "unreadable age: row 1"),
        (lambda frame: frame.assign(sex=["male", None, "male"]), "no sex: row 1"),
    ],
)
def test_faulty_rows_are_named(lives, spoil, message):
    with pytest.raises(gm.DataError, match=message):
        gm.AnnuityBook(spoil(lives.head(3)))


def test_tables_that_do_not_cover_the_book_are_refused(lives, td, unclosed):
    book = gm.AnnuityBook(lives)
    with pytest.raises(gm.OptionError, match="No table was given for sex 'female'"):
        book.reserve({"male": td}, interest=0)
    with pytest.raises(gm.TableError, match="not closed"):
        book.risk(unclosed, interest=0)
    with pytest.raises(gm.OptionError, match="one value of interest"):
        book.reserve(td, interest=[0, 0.01])


def test_model_scenarios_with_one_seed_move_both_sexes_together(lives):
    data = gm.datasets.denmark().select(age=(55, 97))
    fits = {sex: gm.LeeCarter().fit(data.select(sex=sex)) for sex in ("female", "male")}
    tables = {sex: fit.simulate(100, 74, seed=1).close(gm.Kannisto()) for sex, fit in fits.items()}
    by_sex = [
        gm.Annuity().value(tables[sex], age=group["age"], **BASIS) @ group["amount"]
        for sex, group in lives.groupby("sex")
    ]
    assert by_sex[0].corr(by_sex[1]) > 0.99
    split = gm.AnnuityBook(lives).variance_split(tables, **BASIS)
    np.testing.assert_allclose(split.by_scenario["mean"], sum(by_sex), rtol=1e-9)


@pytest.mark.parametrize("assumption", ["uniform", "constant_force", "balducci"])
def test_a_book_of_exact_ages_sums_its_lives(lives, synthetic_scenarios, assumption):
    scenarios = synthetic_scenarios(20).close(gm.Truncation())
    frame = lives.assign(age=lives["age"] + np.linspace(0, 0.99, len(lives)))
    book = gm.AnnuityBook(frame, frequency=4, assumption=assumption)
    last = book.variance_split(scenarios, **BASIS).by_scenario.iloc[-1]
    table, times = scenarios[-1], np.arange(0, 43, 0.25)
    paid = np.cumsum(0.25 * (1 + BASIS["interest"]) ** -times)
    mean = variance = 0
    for age, amount in zip(frame["age"], frame["amount"], strict=True):
        alive = table.survival(age, times, year=BASIS["year"], assumption=assumption).to_numpy()
        dying = -np.diff(alive, append=0)
        mean += amount * dying @ paid
        variance += amount**2 * dying @ (paid - dying @ paid) ** 2
    assert last.tolist() == pytest.approx([mean, variance], rel=1e-10)


def test_large_sums_are_displayed_in_full_and_without_variances(lives, scenarios):
    book = gm.AnnuityBook(lives.assign(amount=1000 * lives["amount"]))
    risk = book.risk(scenarios, seed=1, **BASIS)
    trend = book.trend_risk(scenarios, known_trend=scenarios, **BASIS)
    for result in risk, risk.capital(), risk.by_size([374]), trend:
        assert "e+" not in repr(result)
        assert f"{risk.poolable_variance:,.0f}" not in repr(result)
    assert f"{risk.poolable_variance**0.5:,.0f}" in repr(trend)
    assert risk.by_size().plot().axes[0].get_xscale() == "log"
