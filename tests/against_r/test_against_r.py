"""glmort against what compute.R gives on synthetic lives and on the bundled data."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import glmort as gm
from tests.against_r import lives

R = json.loads(Path(__file__).with_name("results.json").read_text())
POSITIONING = R["positioning"]
TGH05 = gm.datasets.table("TGH05")
RISKS = "died ~ age + sex + smoker + log(bmi) + log_sum_insured"
FORMS = {"offset": {}, "power": {"exposure_form": "power"}, "cloglog": {"link": "cloglog"}}


def named_by(*keys):
    return lambda case: "-".join(str(case[key]) for key in keys)


@pytest.fixture(scope="module")
def records():
    return lives.records()


@pytest.fixture(scope="module")
def rows(records):
    return records.person_periods(end=lives.END)


@pytest.fixture(scope="module")
def men(records):
    return records.cells(end=lives.END, by="sex").select(sex="male", age=(60, 94))


def assert_same_regression(fit, theirs):
    # R joins a factor's level to its name.
    spelling = {"(Intercept)": "Intercept", "sexmale": "sex[T.male]", "smokeryes": "smoker[T.yes]"}
    assert fit.n_obs == theirs["n_obs"]
    assert fit.deviance == pytest.approx(theirs["deviance"], rel=1e-8)
    order = slice(None)
    if "sexmale" in theirs["params"]:
        order = [spelling.get(name, name) for name in theirs["params"]]
    assert_allclose(fit.params[order], list(theirs["params"].values()), rtol=1e-6)
    assert_allclose(fit.std_errors[order], theirs["std_errors"], rtol=1e-6)


def test_the_synthetic_lives_are_those_that_r_saw():
    digest = hashlib.md5(lives.as_csv().encode(), usedforsecurity=False).hexdigest()
    assert digest == R["synthetic_lives_md5"], "The simulation has changed: run compute.R again."


def test_exposure_by_year_is_that_of_pyears(records):
    ours = records.cells(end=lives.END).frame.groupby("year")[["deaths", "exposure"]].sum()
    theirs = R["exposure"]["pyears"]
    assert ours["deaths"].tolist() == theirs["deaths"]
    days = np.where(ours.index % 4, 365, 366)
    assert_allclose(ours["exposure"] * days, theirs["days"], rtol=1e-10)


def test_exposure_by_age_is_that_of_rs_dates(records):
    ours = records.cells(end=lives.END).frame.groupby("age", as_index=False).sum()
    for name, theirs in R["exposure"]["by_age"].items():
        assert_allclose(ours[name], theirs, rtol=1e-10)


def test_the_smr_and_its_interval_are_those_of_poisson_test(men):
    fit, theirs = gm.SMR(TGH05).fit(men), POSITIONING["smr"]
    assert_allclose(fit.details, theirs["details"], rtol=1e-8)
    assert_allclose([fit.deviance, fit.aic], [theirs["deviance"], theirs["aic"]], rtol=1e-8)


@pytest.mark.parametrize("model", ["Brass", "PoissonPositioning"])
def test_a_regression_on_the_reference_is_that_of_glm(men, model):
    assert_same_regression(getattr(gm, model)(TGH05).fit(men), POSITIONING[model])


def test_least_absolute_brass_is_no_worse_than_optim(men):
    fit = gm.Brass(TGH05, method="least_absolute").fit(men)
    error = (men.frame["deaths"] - fit.predict(kind="deaths")).abs().sum()
    assert error <= POSITIONING["least_absolute_error"] * (1 + 1e-10)
    assert error == pytest.approx(POSITIONING["least_absolute_error"], rel=1e-6)


@pytest.mark.parametrize("case", POSITIONING["local_likelihood"], ids=named_by("degree", "window"))
def test_local_likelihood_is_that_of_locfit(men, case):
    fit = gm.LocalLikelihood(TGH05, degree=case["degree"], window=case["window"]).fit(men)
    assert_allclose(np.exp(fit.age_effect), case["ratio"], rtol=1e-6)
    assert fit.n_params == pytest.approx(case["df"], rel=1e-6)


def test_classical_p_values_are_those_of_r(men):
    ours = gm.SMR(TGH05).fit(men).diagnose(simulations=39).tests["p_classical"]
    assert ours[list(R["p_values"])].to_dict() == pytest.approx(R["p_values"], rel=1e-6, abs=0)


@pytest.mark.parametrize("form", FORMS)
def test_each_exposure_form_is_that_of_glm(rows, form):
    fit, theirs = gm.Logistic(RISKS, **FORMS[form]).fit(rows), R["logistic"][form]
    assert_same_regression(fit, theirs)
    assert_allclose([fit.aic, fit.bic], [theirs["aic"], theirs["bic"]], rtol=1e-8)


def test_dropping_each_term_is_as_by_drop1(rows):
    ours = gm.drop_one(gm.Logistic(RISKS).fit(rows)).loc[R["drop_one"]["term"]]
    for name in ("statistic", "p_value"):
        assert_allclose(ours[name], R["drop_one"][name], rtol=1e-6)


@pytest.mark.parametrize("path", R["stepwise"]["paths"], ids=named_by("direction", "criterion"))
def test_each_path_is_that_of_step(rows, path):
    selection = gm.stepwise(
        gm.Logistic(f"died ~ {R['stepwise']['scope']}"),
        rows.query("year >= 2015"),
        direction=path["direction"],
        criterion=path["criterion"],
    )
    assert selection.moves == path["moves"]
    assert_allclose(selection.steps.query("chosen")["score"][:-1], path["scores"][1:], rtol=1e-8)
    assert selection.fit.deviance == pytest.approx(path["deviance"], rel=1e-8)


def test_a_random_effect_is_that_of_mgcv(rows):
    cells = rows.groupby(["age", "occupation"], observed=True)[["died", "exposure"]].sum()
    cells = cells.reset_index().rename(columns={"died": "deaths"}).assign(year=2015)
    fit, theirs = gm.Model("deaths ~ age + random(occupation)").fit(cells), R["random_effects"]
    assert fit.details.item() == pytest.approx(theirs["sd"], rel=1e-4)
    assert_allclose([fit.n_params, fit.deviance], [theirs["edf"], theirs["deviance"]], rtol=1e-5)
    assert_allclose(fit.params, theirs["fixed"] + theirs["effects"], atol=1e-5)


@pytest.mark.parametrize("case", R["populations"], ids=named_by("model", "family"))
def test_danish_women_are_fitted_as_by_gnm(case):
    women = gm.datasets.denmark().select(sex="female", age=(55, 89))
    fit = getattr(gm, case["model"])(family=case["family"]).fit(women, clip_cohorts=3)
    assert fit.n_params == case["n_params"]
    assert fit.deviance == pytest.approx(case["deviance"], rel=1e-8)
    rates = fit.table().m if case["family"] == "poisson" else fit.table().q
    assert_allclose(rates.loc[55:85:5, 2000], case["rates_in_2000"], rtol=1e-6)
