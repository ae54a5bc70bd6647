import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.sandbox.stats.runs import Runs

from glmort.diagnostics import Diagnostics, Observations
from glmort.diagnostics.statistics import liddell, runs_test, signs_test, wilcoxon
from glmort.solver.families import family_named


def test_the_tests_of_an_smr_fit_equal_those_of_r(reference, fitted):
    expected = json.loads((reference / "positioning_diabetes_male.json").read_text())
    nation = pd.read_csv(reference.parent / "data" / "shippable" / "denmark.csv")
    nation["m_ref"] = nation.pop("deaths") / nation.pop("exposure")
    cells = pd.read_csv(reference / "diabetes_cells.csv").merge(nation)
    cells = cells.query("sex == 'male' and 50 <= age <= 90 and 1997 <= year <= 2009")
    cells = cells.sample(frac=1, random_state=0)
    deaths, exposure, rates = cells[["deaths", "exposure", "m_ref"]].to_numpy().T
    fit = fitted(cells, deaths, exposure, np.ones((len(cells), 1)), offset=np.log(rates))
    diagnostics = Diagnostics(fit, simulations=39)
    measures, p_values = diagnostics.measures["value"], diagnostics.tests["p_classical"]
    found = dict(measures) | {f"{name}_p": p_value for name, p_value in p_values.items()}
    found["likelihood_ratio_p"] = found["deviance_p"]
    for name, value in expected["tests_of_smr_fit"].items():
        assert found[name] == pytest.approx(value, rel=1e-6), name
    assert measures["deviance"] == pytest.approx(expected["smr"]["deviance"], rel=1e-8)

    unadjusted = Observations(cells, deaths, exposure * rates, exposure, family_named("poisson"))
    smr = Diagnostics(unadjusted).observed_over_expected("sex").loc["male"]
    assert smr["estimate"] == pytest.approx(expected["smr"]["value"], rel=1e-8)
    assert list(smr[["lower", "upper"]]) == pytest.approx(expected["smr"]["exact_95"], rel=1e-8)


@pytest.mark.parametrize(
    ("count", "decimals", "method"),
    [(1, 9, "exact"), (12, 9, "exact"), (49, 9, "exact"), (50, 9, "approx"), (30, 1, "approx")],
)
def test_wilcoxon_equals_scipy_and_is_exact_for_few_untied_cells(count, decimals, method):
    differences = np.random.default_rng(count).normal(0.3, 1, count).round(decimals)
    differences = differences[differences != 0]
    outcome = wilcoxon(differences)
    peer = stats.wilcoxon(differences, correction=True, method=method)
    assert outcome.p_value == pytest.approx(peer.pvalue, rel=1e-10)
    assert outcome.statistic == stats.rankdata(np.abs(differences))[differences > 0].sum()


def test_signs_and_runs_equal_scipy_and_statsmodels_once_exact_fits_are_dropped():
    sides = np.random.default_rng(0).choice([-1.0, -1.0, 0.0, 1.0], 120)
    above = (sides[sides != 0] > 0).astype(int)
    peer = stats.binomtest(above.sum(), len(above))
    assert signs_test(sides).p_value == pytest.approx(peer.pvalue)
    assert runs_test(sides)[1:] == pytest.approx(Runs(above).runs_test(correction=False))


@pytest.mark.parametrize(("deaths", "expected"), [(30, 20.0), (12, 20.0), (1100, 1000.0), (0, 2.0)])
def test_liddell_is_close_to_the_exact_poisson_test(deaths, expected):
    law = stats.poisson(expected)
    exact = 2 * min(law.cdf(deaths), law.sf(deaths - 1))
    assert liddell(deaths, expected).p_value == pytest.approx(exact, rel=0.02)
