"""A user's own link goes through every operation, and agrees with independent fits."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import expit, logit, ndtr, ndtri

import glmort as gm

MEN = gm.datasets.denmark().select(sex="male", age=(70, 95), year=(1998, 2012))


class LogisticM(gm.Link):
    def link(self, rate):
        return logit(rate)

    def inverse(self, eta):
        return expit(eta)


class Probit(gm.Link):
    describes = "q"

    def link(self, rate):
        return ndtri(rate)

    def inverse(self, eta):
        return ndtr(eta)


class OwnLog(gm.Link):
    link, inverse = staticmethod(np.log), staticmethod(np.exp)


def test_a_logistic_link_for_m_maximises_the_poisson_likelihood():
    cells = MEN.frame

    def loss(coefficients):
        expected = cells.exposure * expit(coefficients[0] + coefficients[1] * (cells.age - 80) / 10)
        return (expected - cells.deaths * np.log(expected)).sum()

    direct = minimize(loss, [-2, 1], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-9})
    fit = gm.Model("deaths ~ I((age - 80) / 10)", link=LogisticM()).fit(MEN)
    assert_allclose(fit.params, direct.x, rtol=1e-6)


def test_a_probit_link_gives_the_fit_and_errors_of_statsmodels():
    cells = MEN.frame
    outcomes = np.c_[cells.deaths, cells.exposure - cells.deaths / 2]
    family = sm.families.Binomial(sm.families.links.Probit())
    theirs = sm.GLM(outcomes, sm.add_constant(cells.age), family).fit(tol=1e-12)
    ours = gm.Model("deaths ~ age", family="binomial", link=Probit()).fit(MEN)
    assert_allclose(ours.params, theirs.params, rtol=1e-7)
    assert_allclose(ours.std_errors, theirs.bse, rtol=1e-6)
    assert ours.deviance == pytest.approx(theirs.deviance, rel=1e-8)


def test_a_users_log_link_gives_what_the_built_in_one_does():
    own, usual = gm.LeeCarter(link=OwnLog()).fit(MEN), gm.LeeCarter().fit(MEN)
    for result in (
        lambda fit: fit.predict_interval(),
        lambda fit: fit.bootstrap(5, seed=1).params,
        lambda fit: fit.simulate(20, 10, seed=1).rates("m"),
        lambda fit: fit.residuals(),
    ):
        assert_allclose(result(pickle.loads(pickle.dumps(own))), result(usual), 1e-5, 1e-6)


def test_crude_rates_beyond_the_reach_of_a_link_do_not_spoil_the_start():
    cells = MEN.frame
    cells.loc[cells.index[-1], "exposure"] = cells.deaths.iloc[-1] / 1.2
    assert gm.Model("deaths ~ age", link=LogisticM()).fit(cells).converged


def test_fits_with_equal_links_can_be_tested_against_each_other():
    small, large = (gm.Model(terms, link=LogisticM()).fit(MEN) for terms in ("age", "age + year"))
    assert gm.likelihood_ratio_test(small, large).statistic == pytest.approx(
        gm.drop_one(large).loc["year", "statistic"]
    )


def test_what_cannot_hold_a_users_link_refuses_it(tmp_path):
    fit = gm.Model("deaths ~ age", link=LogisticM()).fit(MEN)
    with pytest.raises(gm.ModelError, match="a link of your own"):
        fit.save(tmp_path / "fit")
    assert not list(tmp_path.iterdir())
    with pytest.raises(gm.ModelError, match="with the LogisticM link"):
        fit.to_statsmodels()


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"link": np.log}, "must define both"),
        ({"link": np.log, "inverse": expit}, "does not undo"),
        ({"link": np.reciprocal, "inverse": np.reciprocal}, "must rise"),
        ({"link": np.log, "inverse": np.exp, "derivative": np.ones_like}, "not the slope"),
    ],
)
def test_a_faulty_link_is_refused_when_the_model_is_made(members, message):
    faulty = type("Faulty", (gm.Link,), {k: staticmethod(v) for k, v in members.items()})
    with pytest.raises(gm.OptionError, match=message):
        gm.Model("deaths ~ age", link=faulty())
