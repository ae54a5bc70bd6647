"""Formulas as they are written for statsmodels and R give the same fit here."""

import copy
import math
import pickle
import shutil
import subprocess
from io import StringIO

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import expit, logit

import glmort as gm

# The coefficients are the same too, though patsy may name them otherwise or order them so.
SAME_COEFFICIENTS = """
age + region - 1
0 + age + region
1 + age * region
(age + x + region)**2
(age + x + region)**3 - age:x:region
region / x
(sex + region) * x
sex:region
x:region + x
C(band) * C(sex)
age + smoker
age * smoker
C(smoker):x
Q("sum assured") + Q('age')
C(region, Treatment)
C(region, Treatment())
C(region, Treatment('north'))
C(region, Treatment(reference="west"))
C(region, Treatment(1))
C(region, Treatment(-1))
C(region, Treatment(reference=2))
C(band, Treatment(2))
C(band, Treatment(0))
C(smoker, Treatment(True))
C(region, contrast=Treatment('west'))
C(data=region, contrast=Sum())
C(region, Sum)
C(region, contrast=Sum)
C(region, Sum(omit='north'))
C(region, Sum('east')) * x
C(region, Sum(omit=0))
C(region, Sum) * C(sex, Sum)
C(region, Helmert)
C(band, Diff)
C(band, Poly)
C(band, Poly(scores=[1, 2, 5, 10]))
C(region, patsy.Sum)
C(region, patsy.contrasts.Treatment(1))
C(region, levels=['west', 'east', 'north'])
C(region, Sum, ['west', 'east', 'north'])
C(region, Treatment(1), levels=('west', 'east', 'north'))
C(region, [[1, 0], [0, 1], [-1, -1]])
C(region, [[1], [0], [-2]]) * x
C(region, np.array([[1, 1], [-1, 1], [0, -2]]))
C(C(region, Sum))
C(age // 5)
C(age > 64)
I(age**2) + age
I((age - 65) / 10) + I(((age - 65) / 10) ** 2)
I(1 / age) + I(-x)
I(age % 2)
I(1 * (age > 64))
I((age > 64) * (age - 64))
I((age > 62) & (sex == 'male'))
I((region == 'east') | ~smoker)
(age > 64) + x
(sex == 'male') * x
region != 'west'
age // 5 + x
I(x * 1e-3)
np.log(age) + np.log10(income) + np.log1p(income)
numpy.log2(age) + np.exp(-income) + np.expm1(x / 10)
np.sqrt(income) + np.cbrt(x) + np.square(x)
np.power(age, 2) + pow(x, 3) + np.float_power(income, 0.3)
np.reciprocal(income) + np.divide(x, age) + np.multiply(x, income)
np.add(x, 1) + np.subtract(age, 60) + np.negative(income)
np.abs(x) + abs(age - 64) + np.absolute(x - 1) + np.fabs(x + 1)
np.sin(2 * np.pi * x) + np.cos(2 * math.pi * year / 11)
I(np.e ** x) + I(math.log(2) * age)
np.arctan(x) + np.arcsinh(income) + np.cosh(x) + np.tanh(x)
np.round(x, decimals=1) + np.around(income, 1) + round(x)
np.floor(x) + np.ceil(income) + np.rint(2 * x) + np.trunc(3 * x)
np.mod(year, 2) + np.floor_divide(age, 3)
np.clip(x, a_min=0, a_max=1) + np.clip(age, 62, None)
np.clip(x, min=0) + np.clip(income, -np.inf, 2)
np.maximum(age - 64, 0) + np.minimum(x, 0) + np.fmax(income, 1)
np.heaviside(x, 0) + np.sign(age - 63)
np.where(age > 64, age - 64, 0)
np.where(x > 0, 'high', 'low')
np.select([age < 63, age < 66], [1, 2], default=5)
np.logical_and(age > 64, smoker) + np.logical_not(x > 0) + np.greater(income, 1)
np.isin(region, ['east', 'west']) + np.isin(age, [61, 62], invert=True)
C(np.digitize(age, bins=[63, 66], right=True))
np.interp(age, [60, 65, 69], [0, 1, 5])
np.column_stack([x, income])
np.vander(x, 3, increasing=True) - 1
np.float64(band) + np.asarray(x)
expit(x) + logit(age / 100)
I(age - np.mean(age)) + I(x / np.std(x, ddof=1))
I((x - x.mean()) / x.std()) + I(income / income.var()) + I(age / age.std(ddof=0))
I((x - x.min()) / np.ptp(x)) + I(income / income.sum()) + I(age / len(age))
I(x > np.percentile(x, 75)) + I(income > income.quantile(q=0.2))
I(x > np.quantile(x, q=0.3)) + I(age - np.nanmean(age))
center(age) + standardize(x) + standardize(income, ddof=1)
scale(age, rescale=False) + scale(x, center=True, ddof=1)
center(np.log(income)):region
x.clip(lower=0) + income.clip(upper=2)
x.abs() + income.round(1) + age.pow(2)
np.log(income).clip(-1, 1).abs()
age.sub(60).div(10) + x.mul(income).add(1)
age.ge(65) + region.eq('east') + x.lt(0)
age.between(62, 66) + band.between(1, 3, inclusive='right')
region.isin(['east']) + band.isin(range(2, 4))
x.where(x > 0, 0) + income.mask(income > 2, other=2)
smoker.astype(int) + band.astype(np.float64) + I((x > 0).astype('int64'))
band.astype(str)
band.astype('category')
region.map({'east': 1, 'north': 2, 'west': 5})
region.replace({'east': 'west'})
region.str.upper()
region.str.startswith('e')
pd.Categorical(band)
pd.Categorical(region, categories=['west', 'north', 'east'], ordered=True)
pd.cut(age, [59, 63, 66, 70])
pd.cut(age, bins=3)
pd.cut(x, 4):sex + sex
pandas.cut(age, bins=range(60, 75, 5), right=False)
pd.cut(age, bins=np.arange(60, 71, 5), include_lowest=True)
pd.cut(x, [-np.inf, 0, 1, float('inf')], labels=['low', 'middle', 'high'])
pd.cut(age, 3, labels=False)
C(pd.cut(age, [59, 63, 66, 70]), Treatment(1))
pd.qcut(income, 4)
pd.qcut(band, q=[0, 0.1, 0.2, 0.5, 1], duplicates='drop')
C(pd.qcut(x, 3, labels=['a', 'b', 'c']), Sum)
bs(age, df=5)
bs(age, 5, degree=2) * sex
bs(x=income, df=4)
bs(age, knots=(63, 66), degree=1)
bs(age, knots=[65], lower_bound=55, upper_bound=75)
bs(x, knots=np.percentile(x, [25, 50, 75]))
bs(age, knots=np.linspace(62, 67, num=3))
bs(age, knots=list(range(62, 68, 3)))
bs(age, df=3, degree=0)
bs(age, df=6, include_intercept=True) - 1
cr(age, df=4) - 1
cr(age, df=3, constraints='center')
cr(x, knots=[-1, 0, 1]) - 1
cc(year, df=3, constraints='center')
te(cr(age, df=3), cr(x, df=3)) - 1
te(cr(age, df=3), cc(year, df=3), constraints='center')
te(x, income)
""".strip().splitlines()
# Indexes keep every level, and the others have a redundant column or another scale.
SAME_RATES = """
C(age) + C(year)
C(year, Treatment(2003)) + C(age, Poly)
C(age):sex + C(year, Sum)
cr(age, df=4) + scale(x)
0 + sex + smoker
age + region + -1
I(age > 64):I(age - 64) + age
""".strip().splitlines()


@pytest.fixture(scope="module")
def rows(cells):
    generator = np.random.default_rng(1)
    return cells.assign(
        x=generator.normal(size=len(cells)),
        band=generator.integers(1, 5, len(cells)),
        smoker=generator.random(len(cells)) < 0.3,
        **{"sum assured": generator.lognormal(size=len(cells))},
    )


@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
@pytest.mark.parametrize("terms", SAME_COEFFICIENTS + SAME_RATES)
def test_a_formula_written_for_statsmodels_gives_its_fit(rows, terms):
    names = {"np": np, "numpy": np, "pd": pd, "pandas": pd, "math": math, "patsy": patsy}
    scope = patsy.EvalEnvironment([names | {"expit": expit, "logit": logit}])
    # patsy calls NumPy's own `clip`, which takes `min=` only from version 2.1.
    design = patsy.dmatrix(terms.replace("(x, min=0)", "(x, 0, None)"), rows, eval_env=scope)
    theirs = sm.GLM(rows["deaths"], design, sm.families.Poisson(), exposure=rows["exposure"]).fit()
    ours = gm.Model(f"deaths ~ {terms}").fit(rows)
    assert_allclose(ours.predict(kind="deaths"), theirs.fittedvalues, rtol=1e-7)
    if terms in SAME_COEFFICIENTS:
        assert_allclose(np.sort(ours.params), np.sort(theirs.params), rtol=1e-5, atol=1e-7)
    # A few rows have other means, quantiles and ranges, and must keep the fitted ones.
    for kept in (pickle.loads(pickle.dumps(ours)), copy.deepcopy(ours)):
        assert_allclose(kept.predict(rows.iloc[:3]), ours.predict().iloc[:3], rtol=1e-9)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_formulas_written_for_r_give_its_coefficients_and_predictions(rows, tmp_path):
    formulas = [
        "ns(age, 4)",
        "ns(income, df=3) * sex",
        "ns(x)",
        "0 + ns(age, df=4, intercept=TRUE)",
        "ns(age, knots=c(63, 66), Boundary.knots=c(61, 68))",
        "relevel(factor(region), ref='west') + (x > 0)",
        "cut(income, breaks=c(0, 1, 2, 100), include.lowest=TRUE) + plogis(x)",
    ]
    rows.to_csv(tmp_path / "rows.csv")
    script = "library(splines); d <- read.csv('rows.csv'); new <- transform(d, age=80)\n"
    for terms in formulas:
        script += f"f <- glm(deaths ~ {terms} + offset(log(exposure)), poisson, d)\n"
        script += "cat(format(c(predict(f, new)[1:3], sort(coef(f))), digits=12), '\\n')\n"
    (tmp_path / "fits.R").write_text(script)
    run = subprocess.run(["Rscript", "fits.R"], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    for terms, line in zip(formulas, run.stdout.splitlines(), strict=True):
        fit = gm.Model(f"deaths ~ {terms}").fit(rows)
        ahead = np.log(fit.predict(rows.iloc[:3].assign(age=80), kind="deaths"))
        assert_allclose([*ahead, *np.sort(fit.params)], np.loadtxt(StringIO(line)), atol=1e-6)


@pytest.mark.parametrize(
    "term",
    [
        "bs(age, df=201)",
        "bs(age, degree=300)",
        "cr(age, 1000)",
        "cc(year, df=500)",
        "ns(age, 500)",
        "smooth(age, k=1000)",
        "bs(age, knots=np.linspace(61, 68, 500))",
        "te(bs(age, df=50), bs(year, df=50))",
    ],
)
def test_a_spline_with_over_twenty_columns_a_value_is_refused(cells, term):
    with pytest.raises(gm.FormulaError, match=r"columns for \d+ distinct values"):
        gm.Model(f"deaths ~ {term}").fit(cells)


@pytest.mark.parametrize(
    ("term", "error", "message"),
    [
        ("np.log(age, out=income)", gm.FormulaError, "at most 1"),
        ("np.clip(age, 0, 1, out=income)", gm.FormulaError, "a, a_min, a_max"),
        ("np.round(age, 0, income)", gm.FormulaError, "at most 2"),
        ("np.mean(age, out=income)", gm.FormulaError, "one column"),
        ("pd.cut(age, 1000000000)", gm.LimitError, "sequence"),
        ("pd.cut(age, range(10**12))", gm.LimitError, "sequence"),
        ("pd.cut(age, [60, 65, 70])", gm.DataError, "missing or infinite in 36 rows: age 60"),
        ("region.map({'east': 1})", gm.DataError, "240 rows"),
        ("region.map('east')", gm.FormulaError, "takes a dict"),
        ("age.astype('S999999999')", gm.FormulaError, "takes int, float"),
        ("C(region, Treatment(3))", gm.FormulaError, "reference level"),
        ("C(region, Sum(omit='south'))", gm.FormulaError, "reference level"),
        ("C(region, Poly(scores=[1, 2]))", gm.FormulaError, "3 levels"),
        ("C(region, [[1], [2]])", gm.FormulaError, "for each level"),
        ("C(year, [1, 2, 3, 4, 5, 6])", gm.FormulaError, "keeps every level"),
        ("ns(age, knots=[80])", gm.FormulaError, "between 60 and 69"),
    ],
)
def test_an_argument_that_cannot_be_used_is_explained(cells, term, error, message):
    before = cells.copy()
    with pytest.raises(error, match=message):
        gm.Model(f"deaths ~ {term}").fit(cells)
    pd.testing.assert_frame_equal(cells, before)
