"""Comparison, backtests, selection and tests by amounts. All the lives are synthetic."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import glmort as gm

TABLE = gm.datasets.table("TGH05")
FORMULAS = {
    terms: gm.Model(f"deaths ~ {terms} + offset(log(m_ref))", reference=TABLE)
    for terms in ("1", "age", "age + smoker")
}
WHOLE = gm.Model("deaths ~ age + year + sex + smoker")


def book(pension):
    frame = gm.datasets.simulated_records(8_000, seed=1).frame
    return gm.Records(frame.assign(pension=pension(np.exp(frame["log_sum_insured"]))))


@pytest.fixture(scope="module")
def records():
    return book(lambda amount: amount)


def test_the_criterion_is_that_of_the_lives_themselves(records):
    rows = records.person_periods()
    w, died = rows["pension"].to_numpy(), rows["died"].to_numpy()
    base = rows["exposure"] * TABLE.lookup(rows["age"], rows["year"], "m")
    columns, found = [np.ones(len(rows)), rows["age"], rows["smoker"] == "yes"], []
    for p in (1, 2, 3):
        z = np.column_stack(columns[:p]).astype(float)
        fit = sm.GLM(died, z, sm.families.Poisson(), exposure=base, var_weights=w).fit(tol=1e-12)
        mean = np.asarray(fit.mu)
        h, j = ((z.T * w**power * mean) @ z for power in (1, 2))
        found.append((w @ (died * np.log(mean) - mean), np.trace(np.linalg.solve(h, j))))
    loglik, trace = np.transpose(found)
    wanted = (2 * trace - 2 * loglik) / (trace[-1] / 3)
    aic = gm.compare(FORMULAS, records, amount="pension").frame.loc[list(FORMULAS), "aic"]
    np.testing.assert_allclose(np.diff(aic), np.diff(wanted), rtol=1e-6)
    cells = records.cells(by="smoker", amount="pension")
    steps = gm.stepwise(FORMULAS["age + smoker"], cells, basis="amounts").steps
    change = steps.set_index(["step", "move"]).loc[(1, "- smoker"), "change"]
    assert change == pytest.approx(wanted[1] - wanted[2])


def results(records, basis):
    cells = records.cells(by=["sex", "smoker"], amount="pension").select(age=(55, 90))
    comparison = gm.compare(FORMULAS, cells, basis=basis, backtest={"horizon": 2, "origins": 2})
    frames = [
        comparison.frame,
        comparison.prudence.drop(columns="expected_deaths"),
        comparison.backtest.frame,
        comparison.backtest.ensemble().params.to_frame(),
        gm.stepwise(WHOLE, cells, basis=basis, direction="both").steps,
        gm.drop_one(WHOLE.fit(cells, basis=basis)),
    ]
    return [frame.select_dtypes("number").astype(float) for frame in frames]


def assert_same(first, second):
    for one, other in zip(first, second, strict=True):
        pd.testing.assert_frame_equal(one, other, rtol=1e-6, atol=1e-7, check_frame_type=False)


def test_the_currency_changes_nothing(records):
    assert_same(results(records, "amounts"), results(book(lambda w: w * 1e-7), "amounts"))


def test_equal_amounts_give_the_results_by_lives():
    records = book(lambda w: 1234.5)
    assert_same(results(records, "amounts"), results(records, "lives"))


def test_a_backtest_shows_amounts_in_money(records):
    tested = gm.backtest(FORMULAS, records, 2, origins=[2017], amount="pension", age=(55, 90))
    later = records.cells(amount="pension").select(age=(55, 90), year=(2018, 2019)).frame
    assert tested.forecasts.loc["age", "deaths"].sum() == pytest.approx(
        later["deaths_amount"].sum()
    )


def test_a_test_of_one_term_rejects_at_its_level():
    """The group tested has amounts far more spread than the rest, so no one scale would do."""
    random, p_values = np.random.default_rng(1), []
    group = np.arange(20_000) < 4_000
    small, large = gm.Model("deaths ~ 1"), gm.Model("deaths ~ group")
    for _ in range(150):
        w = random.lognormal(0, np.where(group, 1.0, 0.1))
        lived = np.minimum(random.exponential(10, len(w)), 1)
        sums = {"deaths": lived < 1, "exposure": lived, "deaths_amount": w * (lived < 1)}
        sums |= {"exposure_amount": w * lived, "exposure_amount_squared": w**2 * lived}
        frame = pd.DataFrame({name: np.bincount(group, each) for name, each in sums.items()})
        cells = gm.MortalityData(frame.assign(age=70, year=2000, group=[0, 1]))
        fits = (model.fit(cells, basis="amounts") for model in (small, large))
        p_values.append(gm.likelihood_ratio_test(*fits).p_value)
    assert 0.015 <= np.mean(np.less(p_values, 0.05)) <= 0.09
    assert np.mean(p_values) == pytest.approx(0.5, abs=0.06)
    dropped = gm.drop_one(large.fit(cells, basis="amounts"))
    assert dropped.loc["group", "p_value"] == pytest.approx(p_values[-1])
    with pytest.raises(gm.ModelError, match="One fit is by lives"):
        gm.likelihood_ratio_test(small.fit(cells), large.fit(cells, basis="amounts"))


def test_weights_that_look_like_money_get_a_warning(records):
    frame = records.cells(amount="pension").frame
    frame["mean_pension"] = frame["exposure_amount"] / frame["exposure"]
    for select in (gm.compare, gm.stepwise):
        with pytest.warns(gm.DataWarning, match="look like amounts of money"):
            select(gm.Gompertz(), frame, weights="mean_pension")
