"""StMoMo's forecasts, from StMoMo's own fitted parameters."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import glmort as gm
from glmort.projection import Arima, fitted_table
from tests.projection.structures import Forecast

DENMARK = Path(__file__).parents[1] / "models" / "fixtures" / "stmomo_denmark_male.json"
CASES = [("denmark_male", n) for n in range(9)] + [("england_wales_male", n) for n in range(10)]


def by_label(values):
    return pd.Series(values).rename(int)


def results_and_data(population, request):
    if population == "denmark_male":
        return DENMARK, gm.datasets.denmark().select(sex="male").frame
    reference, external = map(request.getfixturevalue, ("reference", "external"))
    return reference / f"stochastic_{population}.json", pd.read_csv(external / f"{population}.csv")


def crude_rates(frame, entry):
    last = frame[frame["year"] == entry["years"][1]].set_index("age")
    last = last.loc[slice(*entry["ages"])]
    exposure = last["exposure"] + (entry["link"] == "logit") * last["deaths"] / 2
    return (last["deaths"] / exposure).to_numpy()


@pytest.mark.parametrize(("population", "position"), CASES)
def test_forecasts_match_stmomo(population, position, request, structure):
    results, frame = results_and_data(population, request)
    entry = json.loads(results.read_text())[position]
    ages, expected = np.arange(entry["ages"][0], entry["ages"][1] + 1), entry["forecast"]
    fit = structure(
        ages,
        by_label(entry.get("age_effect", dict.fromkeys(ages, 0.0))).to_numpy(),
        [by_label(loading).to_numpy() for loading in entry["age_loadings"]],
        pd.DataFrame({f"k{n}": by_label(k) for n, k in enumerate(entry["period_indexes"])}),
        by_label(entry["cohort_index"]) if "cohort_index" in entry else None,
        link=entry["link"],
        cohort_loadings=ages[-1] - ages if entry["model"] == "M8" else np.ones(len(ages)),
        observed=crude_rates(frame, entry),
    )
    kind, orders = "m" if entry["link"] == "log" else "q", expected["cohort_arima"]

    fitted = getattr(fitted_table(fit, {}), kind)[entry["years"][1]].dropna()
    assert fitted.to_dict() == pytest.approx(by_label(entry["fitted_in_last_year"]).to_dict())
    for jump_off in ("fitted", "observed"):
        if f"from_{jump_off}" not in expected:
            continue
        forecast = Forecast(fit, 20, cohort=orders and Arima(*orders), jump_off=jump_off)
        np.testing.assert_allclose(forecast.drift, expected["drift"], rtol=1e-5)
        np.testing.assert_allclose(forecast.covariance, expected["covariance"], rtol=1e-5)
        np.testing.assert_allclose(
            getattr(forecast.table(), kind)[expected["year"]],
            by_label(expected[f"from_{jump_off}"]),
            rtol=1e-3 if orders else 1e-5,
        )
