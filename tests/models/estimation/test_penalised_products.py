"""Products with a penalised side, such as the smoothed Lee-Carter."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import glmort as gm

SMOOTHED = gm.Model("deaths ~ smooth(age) + mult(smooth(age), C(year))")


def thinned(data, seed):
    frame, random = data.frame, np.random.default_rng(seed)
    deaths = random.binomial(frame["deaths"].astype(int), 0.01)
    return frame.assign(deaths=deaths, exposure=frame["exposure"] / 100)


@pytest.mark.filterwarnings("ignore::glmort.errors.GlmortWarning")
@pytest.mark.parametrize("seed", range(3))
def test_on_a_hundredth_of_denmark_it_is_nearer_the_national_rates(men, seed):
    national, few = np.log(men.frame["deaths"] / men.frame["exposure"]), thinned(men, seed)
    smoothed, plain = SMOOTHED.fit(few), gm.LeeCarter().fit(few)
    errors = [np.mean((fit.predict(kind="link") - national) ** 2) for fit in (smoothed, plain)]
    assert smoothed.converged
    assert not smoothed.notes
    assert errors[0] < 0.7 * errors[1]


@pytest.mark.parametrize("beside_index", [False, True])
def test_the_fit_is_the_optimum_of_a_general_constrained_optimiser(beside_index):
    data = gm.datasets.denmark().select(sex="male", age=(70, 77), year=(1990, 1997))
    formula = "deaths ~ smooth(C(age), penalty=1e4) + mult(smooth(C(age), penalty=50), C(year))"
    fit = gm.Model(formula + " + C(year)" * beside_index).fit(data)
    deaths, exposure = (
        data.frame.pivot(index="age", columns="year", values=name).to_numpy()
        for name in ("deaths", "exposure")
    )

    def objective(at):
        a, b, k, period = at.reshape(4, 8)
        expected = exposure * np.exp(a[:, None] + np.outer(b, k) + period * beside_index)
        deviance = 2 * np.sum(deaths * np.log(deaths / expected) - deaths + expected)
        return (deviance + 1e4 * np.sum(np.diff(a, 2) ** 2) + 50 * np.sum(np.diff(b, 2) ** 2)) / 1e3

    def conditions(at):
        _, b, k, period = at.reshape(4, 8)
        scale = [b.sum(), b @ b - 1] if beside_index else [b.sum() - 1]
        return [k.sum(), period.sum(), *scale]

    indexes = fit.period_indexes
    ours = np.r_[
        fit.age_effect,
        fit.age_loadings.iloc[:, -1],
        indexes.iloc[:, -1],
        indexes.iloc[:, 0] * beside_index,
    ]
    start = ours + np.random.default_rng(0).normal(0, 0.02, 32)
    constraints = {"type": "eq", "fun": conditions}
    best = optimize.minimize(
        objective, start, constraints=constraints, tol=1e-14, options={"maxiter": 1_000}
    )
    assert_allclose(conditions(ours), 0, atol=1e-8)
    assert objective(ours) == pytest.approx(best.fun, rel=1e-7)
    assert_allclose(ours[:24], best.x[:24], atol=1e-3)


def test_the_penalty_spans_the_plain_model_and_a_straight_loading(men):
    def fitted(loading):
        return gm.Model(f"deaths ~ C(age) + mult({loading}, C(year))").fit(men)

    for weight, loading in (
        ("1e-3", "C(age)"),
        ("1e15", "bs(age, degree=1, include_intercept=True)"),
    ):
        fit, limit = fitted(f"smooth(C(age), penalty={weight})"), fitted(loading)
        assert fit.n_params == pytest.approx(limit.n_params, abs=1e-3)
        assert_allclose(fit.predict_interval(), limit.predict_interval(), rtol=1e-4)


@pytest.mark.parametrize(
    "terms",
    [
        "smooth(age, k=8) + mult(smooth(age), C(year))",
        "smooth(C(age)) + mult(C(age), C(year))",
        "C(age) + mult(C(age), smooth(C(year)))",
        "smooth(age) + mult(smooth(age), C(year)) + mult(smooth(age), C(year))",
        "smooth(age) + mult(smooth(age), C(year)) + C(cohort)",
    ],
)
def test_the_usual_identification_holds(men, terms):
    fit = gm.Model(f"deaths ~ {terms}").fit(men, clip_cohorts=3)
    assert fit.converged
    assert fit.age_loadings.iloc[:, 0].sum() == pytest.approx(1)
    assert_allclose(fit.period_indexes.sum(), 0, atol=1e-7)
    assert fit.delta(lambda f: f.period_indexes.iloc[:, 0].sum())["std_error"] < 1e-6


def test_each_sex_can_deviate_from_a_smooth_common_trend(small):
    product = "mult(smooth(age, k=6), C(year)"
    common = f"deaths ~ smooth(age, k=6):sex + {product})"
    fit = gm.Model(f"{common} + {product}, by=sex)").fit(small)
    assert fit.converged
    assert_allclose(fit.period_indexes.sum(), 0, atol=1e-7)
    alone = gm.Model(common).fit(small).period_indexes.iloc[:, 0]
    assert_allclose(fit.period_indexes.iloc[:, 0], alone, atol=0.02)


def test_intervals_cover_on_a_small_population(men):
    truth, hits = SMOOTHED.fit(men).predict(kind="m"), []
    frame = men.frame.assign(exposure=men.frame["exposure"] / 30)
    for seed in range(20):
        deaths = np.random.default_rng(seed).poisson(frame["exposure"] * truth)
        band = SMOOTHED.fit(frame.assign(deaths=deaths)).predict_interval(kind="m")
        hits.append(np.mean((band["lower"] < truth) & (truth < band["upper"])))
    assert np.mean(hits) == pytest.approx(0.95, abs=0.025)


def test_replicates_keep_the_scale_and_give_scenarios(men):
    fit = SMOOTHED.fit(men)
    bootstrap = fit.bootstrap(200, seed=1)
    assert bootstrap.n_failed == 0
    assert bootstrap[0].age_loadings.sum().item() == pytest.approx(1)
    index = fit.params.index.str.contains("year[", regex=False)
    assert_allclose(bootstrap.interval()["std_error"][index], fit.std_errors[index], rtol=0.2)
    assert len(bootstrap.simulate(20, 10, seed=1)) == 20


def test_theta_is_chosen_beside_the_smooths(men):
    fit = gm.Model(SMOOTHED.formula, family="negative_binomial").fit(men)
    plain = gm.LeeCarter(family="negative_binomial").fit(men)
    assert fit.details["theta"] == pytest.approx(plain.details["theta"], rel=0.4)
    assert fit.aic < plain.aic
