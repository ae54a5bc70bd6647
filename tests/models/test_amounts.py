"""Fits by amounts. All the lives are synthetic."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings, strategies as st

import glmort as gm

TABLE = gm.datasets.table("TH00-02")
SLOPE = "deaths ~ age + offset(log(m_ref))"
MODELS = {
    "SMR": gm.SMR(TABLE),
    "Brass": gm.Brass(TABLE),
    "quasi": gm.Model("deaths ~ age + year", family="quasipoisson"),
    "smooth": gm.Model("deaths ~ smooth(age) + C(year)"),
    "local": gm.LocalLikelihood(TABLE, degree=1, window=12),
    "random": gm.Model("deaths ~ age + random(year)"),
}


def lives(n, seed, spread=1.0):
    """A year of each life, at 80% of the table. Amounts are lognormal, and fall with age."""
    random = np.random.default_rng(seed)
    age, year = random.integers(60, 90, n), random.integers(2010, 2018, n)
    amount = 5_000 * np.exp(spread * (random.normal(size=n) - 0.03 * (age - 75)))
    lifetime = random.exponential(1 / (0.8 * TABLE.lookup(age, kind="m")))
    columns = {"deaths": lifetime < 1, "exposure": np.minimum(lifetime, 1), "amount": amount}
    return pd.DataFrame({"age": age, "year": year} | columns)


def cells_of(rows, currency=1.0, by=()):
    amount = rows["amount"] * currency
    sums = rows.drop(columns="amount").assign(
        deaths_amount=amount * rows["deaths"],
        exposure_amount=amount * rows["exposure"],
        exposure_amount_squared=amount**2 * rows["exposure"],
    )
    return gm.MortalityData(sums.groupby([*by, "age", "year"], as_index=False).sum())


@pytest.fixture(scope="module")
def rows():
    return lives(30_000, 1)


@pytest.fixture(scope="module")
def cells(rows):
    return cells_of(rows)


def by_definition(rows, design):
    """The coefficients, H⁻¹JH⁻¹, the likelihood and tr(H⁻¹J), from the lives themselves."""
    w, base = rows["amount"].to_numpy(), rows["exposure"] * TABLE.lookup(rows["age"], kind="m")
    died, z = rows["deaths"].to_numpy(float), np.column_stack(design).astype(float)
    fit = sm.GLM(died, z, sm.families.Poisson(), exposure=base, var_weights=w).fit(tol=1e-12)
    mean = np.asarray(fit.mu)
    h, j = ((z.T * w**power * mean) @ z for power in (1, 2))
    inverse = np.linalg.inv(h)
    loglik = w @ (died * np.log(mean) - mean)
    return np.asarray(fit.params), inverse @ j @ inverse, loglik, np.trace(inverse @ j)


def test_a_fit_has_the_coefficients_and_robust_covariance_of_the_lives(rows, cells):
    fit = gm.Model(SLOPE, reference=TABLE).fit(cells, basis="amounts")
    params, covariance, _, _ = by_definition(rows, [np.ones(len(rows)), rows["age"]])
    np.testing.assert_allclose(fit.params, params, rtol=1e-7)
    np.testing.assert_allclose(fit.covariance, covariance, rtol=1e-6)
    frame = cells.frame
    pd.testing.assert_frame_equal(fit.data.frame, frame)
    for new in (None, cells, frame[["age", "exposure_amount"]]):
        assert fit.predict(new, "deaths").sum() == pytest.approx(frame["deaths_amount"].sum())
    gaps = frame["deaths_amount"] - fit.predict(kind="deaths")
    np.testing.assert_allclose(fit.residuals("response"), gaps, atol=1e-6)


@pytest.mark.parametrize(
    "model",
    [
        gm.Makeham(),
        gm.Model("deaths ~ age + mult(poly(age, 1), C(year))"),
        gm.Model("deaths ~ age + C(year)", family="binomial"),
    ],
    ids=["extras", "product", "binomial"],
)
def test_any_model_has_the_sandwich_of_its_own_derivatives(model):
    age = np.repeat(np.arange(30, 90), 4)
    frame = pd.DataFrame({"age": age, "year": np.tile(np.arange(2010, 2014), 60), "exposure": 1e5})
    rate = 0.002 + np.exp(-11 + age / 10 + 0.002 * (age - 20) * (frame["year"] - 2011) ** 2)
    mean = np.random.default_rng(1).lognormal(5, 1, len(frame))
    size = mean * np.random.default_rng(2).uniform(1, 4, len(frame))
    frame = frame.assign(deaths=1e5 * rate, deaths_amount=1e5 * rate * mean)
    frame = frame.assign(exposure_amount=1e5 * mean, exposure_amount_squared=1e5 * mean * size)
    fit = model.fit(frame, basis="amounts")
    # Σ var(μ_i) / var(A_i) × size_i is tr(H⁻¹J), whatever the parameters are.
    expected = fit.predict_interval(kind="deaths")
    variance = expected["estimate"] * (1 - fit.predict() if model.family == "binomial" else 1)
    unit = np.average(size, weights=frame["deaths_amount"])
    charged = (fit.aic + 2 * fit.loglik) / 2
    assert (expected["std_error"] ** 2 / variance).sum() / unit == pytest.approx(charged, rel=1e-5)
    assert abs(charged / fit.n_params - 1) > 0.01


def test_intervals_cover_at_their_nominal_rate():
    hits = []
    for seed in range(300):
        cells = cells_of(lives(8_000, seed))
        slope = gm.Model(SLOPE, reference=TABLE).fit(cells, basis="amounts").interval().loc["age"]
        smr = gm.SMR(TABLE).fit(cells, basis="amounts").details
        hits.append([slope["lower"] < 0 < slope["upper"], smr["lower"] < 0.8 < smr["upper"]])
    np.testing.assert_allclose(np.mean(hits, axis=0), 0.95, atol=3 * np.sqrt(0.95 * 0.05 / 300))


def results_of(fit):
    diagnostics = fit.diagnose(simulations=39)
    ratios = diagnostics.observed_over_expected("year")[["estimate", "lower", "upper", "residual"]]
    return [
        *(fit.params, fit.std_errors, fit.details, fit.residuals(), fit.predict_interval()),
        [fit.deviance, fit.loglik, fit.aic, fit.bic, fit.dispersion, fit.qaic()],
        *(ratios, diagnostics.tests[["statistic", "p_classical", "p_simulated"]]),
        *(fit.bootstrap(5, seed=1, method=how).params for how in ("semiparametric", "residual")),
        fit.forecast(3).predict_interval(pd.DataFrame({"age": [70], "year": [2020]})),
    ]


def assert_same(first, second):
    for one, other in zip(results_of(first), results_of(second), strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-5, atol=1e-8)


@pytest.mark.parametrize("name", MODELS)
def test_equal_amounts_give_the_fit_by_lives(name):
    cells = cells_of(lives(10_000, 2, spread=0), currency=1 / 4096 / 5000)
    assert_same(MODELS[name].fit(cells, basis="amounts"), MODELS[name].fit(cells))


@settings(max_examples=5, deadline=None)
@given(st.sampled_from(list(MODELS)), st.floats(-9, 9))
def test_the_currency_changes_nothing(rows, cells, name, power):
    fits = (MODELS[name].fit(c, basis="amounts") for c in (cells, cells_of(rows, 10**power)))
    assert_same(*fits)


@pytest.mark.parametrize("method", ["semiparametric", "residual"])
def test_the_bootstrap_has_the_spread_of_the_standard_errors(method):
    # A bootstrap follows the scatter of its own data, so it is right only on average.
    ratios = []
    for seed in range(12):
        fit = gm.Model(SLOPE, reference=TABLE).fit(cells_of(lives(30_000, seed)), basis="amounts")
        ratios.append(fit.bootstrap(60, seed=seed, method=method).params.std() / fit.std_errors)
    np.testing.assert_allclose(np.mean(ratios, axis=0), 1, atol=0.1)


def test_a_saved_fit_is_still_by_amounts(cells, tmp_path):
    fit = MODELS["smooth"].fit(cells, basis="amounts", clip_cohorts=2)
    fit.save(tmp_path / "fit.glmort")
    loaded = gm.load(tmp_path / "fit.glmort")
    assert_same(loaded, fit)
    pd.testing.assert_frame_equal(loaded.data.frame, cells.frame)


def test_new_data_is_diagnosed_by_amounts(cells):
    fit = MODELS["SMR"].fit(cells.select(year=(None, 2014)), basis="amounts")
    later = cells.select(year=(2015, None))
    for source in (fit, fit.forecast(3)):
        measures = source.diagnose(later).measures["value"]
        assert measures["deaths"] == pytest.approx(later.frame["deaths_amount"].sum())
        assert measures["expected"] == pytest.approx(fit.predict(later, "deaths").sum())


def test_an_ensemble_fits_every_member_by_amounts(cells, tmp_path):
    members = {"smooth": MODELS["smooth"], "law": gm.Gompertz()}
    gm.Ensemble(members).fit(cells, basis="amounts").save(tmp_path / "fit.glmort")
    fit = gm.load(tmp_path / "fit.glmort")
    for name, model in members.items():
        alone = model.fit(cells, basis="amounts")
        np.testing.assert_allclose(fit.fits[name].std_errors, alone.std_errors, atol=1e-10)
    alone = gm.Ensemble([members["law"]]).fit(cells, basis="amounts")
    assert alone.aic == pytest.approx(fit.fits["law"].aic)
    assert len(fit.bootstrap(3, seed=1)) == 3
    assert not fit.diagnose(simulations=39).tests["p_simulated"].isna().any()
    with pytest.warns(gm.ModelWarning, match="too uncertain a trend"):
        forecast = gm.Consensus().fit(cells, basis="amounts").forecast(5)
    assert forecast.table().q.shape == (30, 13)


def test_what_cannot_be_done_by_amounts_is_refused_with_a_remedy(rows, cells):
    with pytest.raises(gm.DataError, match=r"records.cells\(amount="):
        gm.Gompertz().fit(gm.datasets.denmark(), basis="amounts")
    with pytest.raises(gm.OptionError, match="'lives', 'amounts'"):
        gm.Gompertz().fit(cells, basis="amount")
    with pytest.raises(gm.ModelError, match="logistic model describes lives"):
        gm.Logistic("deaths ~ age").fit(rows, basis="amounts")
    with pytest.raises(gm.ModelError, match="quasipoisson"):
        gm.Gompertz(family="negative_binomial").fit(cells, basis="amounts")
    with pytest.raises(gm.ModelError, match="lives or money"):
        gm.Model("deaths ~ log(exposure)").fit(cells, basis="amounts")
    with pytest.raises(gm.DataError, match="No amount is exposed"):
        gm.Gompertz().fit(cells_of(rows, currency=0), basis="amounts")
    fit = gm.Gompertz().fit(cells, basis="amounts")
    with pytest.raises(gm.ModelError, match="by amounts"):
        fit.to_statsmodels()
    with pytest.raises(gm.DataError, match="exposure_amount"):
        fit.predict(pd.DataFrame({"age": [60], "exposure": [1.0]}), "deaths")


def test_cells_with_no_amount_or_a_missing_one_are_counted(cells):
    frame = cells.frame
    frame.loc[0, ["deaths_amount", "exposure_amount", "exposure_amount_squared"]] = 0
    frame.loc[1, "exposure_amount_squared"] = np.nan
    fit = gm.Gompertz().fit(frame, basis="amounts")
    assert dict(fit.left_out) == {"missing deaths or exposure": 1, "no exposure": 1}
    assert np.isfinite([*fit.std_errors, fit.aic, fit.dispersion]).all()


@pytest.mark.parametrize("name", ["amount", "SumAssured", "annual_pension", None])
def test_weights_that_look_like_money_get_a_warning(rows, name):
    weights = rows["amount"].to_numpy() if name is None else (rows["amount"] / 1e3).rename(name)
    with pytest.warns(gm.DataWarning, match='basis="amounts"'):
        gm.Logistic("deaths ~ age").fit(rows, weights=weights)


def test_ordinary_weights_get_none(rows, cells):
    frame, random = cells.frame, np.random.default_rng(1)
    ordinary = [
        random.uniform(0, 1, len(frame)),
        random.integers(1, 30, len(frame)),
        np.full(len(frame), 1000.0),
        frame["exposure"].to_numpy() * 100,
        pd.Series(random.integers(500, 5000, len(frame)), name="n_lives"),
        pd.Series(random.integers(0, 2, len(frame)) / 2, name="pension_share"),
    ]
    for weights in ordinary:
        assert gm.Gompertz().fit(cells, weights=weights).converged
    tally = rows.groupby(["age", "deaths"]).size().mul(100).reset_index(name="w")
    assert gm.Logistic("deaths ~ age").fit(tally.assign(exposure=1.0), weights="w").converged


def test_a_random_effect_is_found_among_schemes_of_unlike_amounts():
    model, found = gm.Model("deaths ~ random(scheme) + offset(log(m_ref))", reference=TABLE), []
    for seed in range(15):
        random = np.random.default_rng(seed)
        rows = pd.DataFrame({"age": random.integers(80, 85, 60_000), "year": 2010})
        scheme, effect = random.integers(0, 40, len(rows)), random.normal(0, 0.2, 40)
        amount = random.lognormal(random.normal(8, 1, 40)[scheme], 0.7)
        lifetime = random.exponential(np.exp(-effect[scheme]) / TABLE.lookup(rows["age"], kind="m"))
        rows = rows.assign(deaths=lifetime < 1, exposure=np.minimum(lifetime, 1))
        fit = model.fit(
            cells_of(rows.assign(scheme=scheme, amount=amount), by=["scheme"]), basis="amounts"
        )
        levels = fit.random_effects()
        covered = (levels["lower"] < effect) & (effect < levels["upper"])
        found.append([fit.details["sd(scheme)"], covered.mean()])
    np.testing.assert_allclose(np.mean(found, axis=0), [0.2, 0.95], atol=0.03)
    ranked = gm.compare([model], fit.data, basis="amounts").frame
    assert ranked["aic"].iloc[0] * (fit.aic + 2 * fit.loglik) / 2 / fit.n_params == pytest.approx(
        fit.aic
    )
