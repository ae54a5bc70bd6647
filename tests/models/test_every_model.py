"""Every named model goes through the whole interface, and through a saved file."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import glmort as gm

FIXTURES = Path(__file__).parent / "fixtures"
SAVED = {
    f"{folder}/{name}": expected
    for folder in ("format_1", "format_2")
    for name, expected in json.loads((FIXTURES / folder / "figures.json").read_text()).items()
}
REFERENCE = {"female": gm.datasets.table("TF00-02"), "male": gm.datasets.table("TH00-02")}
MODELS = {
    "lee_carter": gm.LeeCarter(),
    "lee_carter_svd": gm.LeeCarter(method="svd", adjust="deaths"),
    "renshaw_haberman": gm.RenshawHaberman(cohort_trend=False),
    "li_lee": gm.LiLee(),
    "cbd": gm.CBD(),
    "cbd_ols": gm.CBD(method="ols"),
    "apc": gm.APC(),
    "m6": gm.M6(),
    "m7": gm.M7(),
    "m8": gm.M8(),
    "plat": gm.Plat(),
    "smr": gm.SMR(REFERENCE, scale="q"),
    "brass": gm.Brass(REFERENCE),
    "brass_least_absolute": gm.Brass(REFERENCE["male"], method="least_absolute"),
    "poisson_positioning": gm.PoissonPositioning(
        gm.Gompertz.table(theta=3e-5, alpha=0.1).scale(pd.Series(np.linspace(1, 2, 131)))
    ),
    "local_likelihood": gm.LocalLikelihood(REFERENCE),
    "gompertz": gm.Gompertz(),
    "makeham": gm.Makeham(),
    "weibull": gm.Weibull(),
    "smooth": gm.Model("deaths ~ smooth(age, year, k=5)", family="quasipoisson"),
    "logistic": gm.Logistic("died ~ age + sex", exposure_form="power"),
    "apci": gm.APCI(),
    "apci_smoothed": gm.APCI(smoothing=(7, 9, None, 7)),
    "negative_binomial": gm.Gompertz(family="negative_binomial"),
    "smoothed_lee_carter": gm.Model("deaths ~ smooth(age) + mult(smooth(age), C(year))"),
    "random_effect": gm.Model("deaths ~ age + year + random(cohort)"),
}


def fitted(name):
    model = MODELS[name]
    if isinstance(model, gm.Logistic):
        periods = gm.datasets.simulated_records(400, seed=1).person_periods(
            start="2016-01-01", end="2019-12-31"
        )
        return model.fit(
            periods[["id", "age", "year", "sex", "died", "exposure", "scheduled_exposure"]]
        )
    data = gm.datasets.denmark().select(age=(62, 85), year=(2001, 2012))
    return model.fit(data if name == "li_lee" else data.select(sex="male"), clip_cohorts=2)


def figures(fit):
    table = fit.forecast(20).table(sex="male")
    annuity = gm.Annuity(term=15).value(table, age=65, year=int(table.years[-20]), interest=0.02)
    return [fit.aic, fit.predict().mean(), fit.residuals().abs().sum(), annuity]


def test_no_named_model_is_missed():
    named = {
        each
        for name in gm.__all__
        if isinstance(each := getattr(gm, name), type) and issubclass(each, gm.Model)
    }
    assert {type(model) for model in MODELS.values()} == named


@pytest.mark.parametrize("name", MODELS)
def test_from_fit_to_annuity_and_back_from_a_file(name, tmp_path):
    fit = fitted(name)
    assert type(fit) is gm.Fit
    assert fit.converged
    band = fit.predict_interval()
    assert ((band["lower"] < fit.predict()) & (fit.predict() < band["upper"])).all()
    assert_allclose(fit.predict(kind="q"), 1 - np.exp(-fit.predict(kind="m")))
    tests = fit.diagnose(simulations=39).tests
    assert tests["verdict"].str.len().gt(0).all()
    for shown in (fit.model, fit, fit.summary()):
        assert fit.model.formula in repr(shown)
        assert len(repr(shown).splitlines()) < 40
        assert shown._repr_html_().startswith("<div")
    figure = fit.plot()
    assert isinstance(figure, Figure)
    assert all(axes.get_xlabel() for axes in figure.axes if axes.get_label() != "<colorbar>")
    rows = pd.DataFrame({"age": [70], "year": [fit.table(sex="male").years[-1]], "sex": "male"})
    assert fit.table(sex="male").q.loc[70].iloc[-1] == pytest.approx(fit.predict(rows).item())
    closed = fit.forecast(70).table(sex="male").close(gm.Exponential())
    year = int(closed.years[-70])
    alive = np.cumprod([1, *(1 - closed.q.loc[65 + t, year + t] for t in range(65))])
    value = gm.Annuity().value(closed, age=65, year=year, interest=0.02)
    assert value == pytest.approx(alive @ 1.02 ** -np.arange(66.0))

    fit.save(tmp_path / "fit.glmort")
    for again in (gm.load(tmp_path / "fit.glmort"), pickle.loads(pickle.dumps(fit))):
        assert type(again.model) is type(fit.model)
        assert repr(again) == repr(fit)
        assert figures(again) == figures(fit)
    pd.testing.assert_frame_equal(
        gm.load(tmp_path / "fit.glmort").diagnose(simulations=39).tests, tests
    )


@pytest.mark.parametrize("name", SAVED)
def test_a_saved_file_of_any_format_still_loads_whole(name):
    assert_allclose(figures(gm.load(FIXTURES / f"{name}.glmort")), SAVED[name], rtol=1e-6)


def test_a_saved_reference_still_knows_how_long_its_open_group_lives():
    fit = gm.load(FIXTURES / "format_2" / "smr_on_table_with_open_group.glmort")
    closed = fit.model.reference.close(gm.Kannisto())
    assert closed.life_expectancy(85) == pytest.approx(5.581703234211078)
