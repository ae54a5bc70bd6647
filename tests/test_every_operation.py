"""Every kind of model goes through every operation. Each works, or refuses with its reason."""

import copy
import pickle
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest

import glmort as gm

CELLS = gm.datasets.denmark().select(age=(66, 80), year=(2001, 2012))
MEN = CELLS.select(sex="male")
TABLE = gm.datasets.table("TGH05")


class LogisticM(gm.Link):
    def link(self, rate):
        return np.log(rate / (1 - rate))

    def inverse(self, eta):
        return 1 / (1 + np.exp(-eta))


def in_groups():
    cells = gm.datasets.denmark().select(sex="male", age=(60, 84), year=(2001, 2012)).frame
    cells["age"] = cells.age // 5 * 5
    return cells.groupby(["sex", "age", "year"], as_index=False, observed=True).sum()


def person_periods():
    records = gm.datasets.simulated_records(2_500, seed=1)
    rows = records.person_periods(start="2008-01-01", end="2019-12-31")
    rows = rows[rows.age.between(66, 80)].assign(year=lambda rows: rows.year - 7)
    return rows[["id", "age", "year", "sex", "died", "exposure", "scheduled_exposure"]]


ON_MEN = {
    "Lee-Carter": gm.LeeCarter(),
    "Lee-Carter by SVD": gm.LeeCarter(method="svd"),
    "negative binomial": gm.LeeCarter(family="negative_binomial"),
    "a user's link": gm.LeeCarter(link=LogisticM()),
    "smoothed Lee-Carter": gm.Model("deaths ~ smooth(age) + mult(smooth(age), C(year))"),
    "Renshaw-Haberman": gm.RenshawHaberman(cohort_trend=False),
    "APC": gm.APC(family="quasipoisson"),
    "APCI": gm.APCI(smoothing=(7, 9, 7, 7)),
    "CBD": gm.CBD(),
    "M7": gm.M7(),
    "M8": gm.M8(),
    "Plat": gm.Plat(),
    "cohorts alone": gm.Model("deaths ~ C(age) + C(cohort)"),
    "random cohorts": gm.Model("deaths ~ age + year + random(cohort)"),
    "Gompertz": gm.Gompertz(),
    "Makeham": gm.Makeham(),
    "Weibull": gm.Weibull(),
    "a surface": gm.Model("deaths ~ smooth(age, year, k=5)"),
    "SMR": gm.SMR(TABLE),
    "Brass": gm.Brass(TABLE, method="ols"),
    "Poisson positioning": gm.PoissonPositioning(TABLE),
    "local likelihood": gm.LocalLikelihood(TABLE, degree=1, window=8),
    "an ensemble": gm.Ensemble([gm.CBD(), gm.SMR(TABLE)], jump_off="smoothed"),
}
KINDS = {name: (model, lambda: MEN) for name, model in ON_MEN.items()} | {
    "Li-Lee": (gm.LiLee(), lambda: CELLS),
    "Consensus": (gm.Consensus(), lambda: CELLS),
    "Consensus on age groups": (gm.Consensus(), in_groups),
    "CBD on age groups": (gm.CBD(), in_groups),
    "logistic": (gm.Logistic("died ~ age + sex + year", exposure_form="power"), person_periods),
}


@cache
def fitted(kind):
    model, data = KINDS[kind]
    return model.fit(data())


def later(fit):
    rows = getattr(fit.data, "frame", fit.data)
    rows = rows[rows.year == 2012].assign(year=2015)
    return rows if "died" in rows else gm.MortalityData(rows, age_widths=fit.data.age_widths)


def annuity(rates):
    return gm.Annuity(term=10).value(rates, age=70, year=2013, interest=0.02)


def price(fit, **options):
    return annuity(fit.forecast(12, **options).table(sex="male"))


def widths(band):
    assert ((band["lower"] < band["estimate"]) & (band["estimate"] < band["upper"])).all()
    return band["upper"] - band["lower"]


def spread(scenarios):
    closed = scenarios.table(sex="male").close(gm.Exponential())
    return annuity(closed).std()


def reloaded(fit, folder):
    fit.save(folder / "fit")
    assert price(gm.load(folder / "fit")) == pytest.approx(price(fit), rel=1e-12)
    return 1


def copied(fit):
    assert price(pickle.loads(pickle.dumps(fit))) == price(copy.deepcopy(fit)) == price(fit)
    return 1


def compared(fit):
    comparison = gm.compare([fit.model], fit.data, backtest={"horizon": 2, "origins": 1})
    if reason := comparison.prudence["reason"].iloc[0]:
        raise gm.GlmortError(reason)
    return [
        *comparison.frame[["aic", "backtest_deviance"]].iloc[0],
        *comparison.prudence["annuity"],
    ]


def one_year_risk(fit):
    def value(each):
        return annuity(each.forecast(12).table(sex="male"))

    return fit.one_year_risk(of=value, n=6, seed=1).values.std()


# Each gives numbers, which must be finite and positive.
OPERATIONS = {
    "predict": lambda fit: widths(fit.predict_interval()),
    "diagnose": lambda fit: fit.diagnose(simulations=39).tests["p_simulated"],
    "show": lambda fit: [len(repr(fit)), len(repr(fit.summary())), len(fit.plot().axes)],
    "table": lambda fit: fit.table(sex="male").q.loc[70, 2005:],
    "forecast": lambda fit: widths(fit.forecast(5).interval(kind="q", sex="male")),
    "predict later": lambda fit: widths(fit.forecast(3).predict_interval(later(fit))),
    "diagnose later": lambda fit: fit.forecast(3).diagnose(later(fit)).measures.value["expected"],
    "jump off": lambda fit: price(fit, jump_off="smoothed"),
    "converge": lambda fit: np.diff([price(fit, long_term=gm.LongTermRate(r)) for r in (0, 0.03)]),
    "simulate": lambda fit: spread(fit.simulate(20, 12, seed=1, bias_correction=True)),
    "bootstrap": lambda fit: spread(fit.bootstrap(4, seed=1).simulate(8, 12, seed=1)),
    "one-year risk": one_year_risk,
    "compare": compared,
    "copy": copied,
    "save": reloaded,
}
REFUSALS = {
    ("a user's link", "save"): "a link of your own",
    ("logistic", "one-year risk"): "individual rows",
    # On twelve years its indexes run away, and the comparison declines to price with them.
    ("Renshaw-Haberman", "compare"): "could not be closed",
}


@pytest.mark.parametrize("operation", OPERATIONS)
@pytest.mark.parametrize("kind", KINDS)
def test_it_works_or_refuses_with_the_reason(kind, operation, tmp_path):
    # So few years give some models doubts, which other tests hold.
    with warnings.catch_warnings(action="ignore", category=gm.GlmortWarning):
        arguments = (fitted(kind), tmp_path) if operation == "save" else (fitted(kind),)
        if (kind, operation) in REFUSALS:
            with pytest.raises(gm.GlmortError, match=REFUSALS[kind, operation]):
                OPERATIONS[operation](*arguments)
            return
        values = np.asarray(pd.to_numeric(np.ravel(OPERATIONS[operation](*arguments))), dtype=float)
    assert values.size and np.isfinite(values).all() and (values > 0).all()
