"""However a column is stored, and with or without a blank, the model is the same."""

import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import glmort as gm

pytestmark = pytest.mark.filterwarnings("ignore:Left out")

TERMS = "age * smoker + C(smoker):dose + log(units) + C(units):age + region"
DICTIONARY = pd.ArrowDtype(pa.dictionary(pa.int32(), pa.string()))


@pytest.fixture(scope="module")
def cells():
    """Synthetic cells. The doses are exact in every type."""
    generator = np.random.default_rng(0)
    levels = [[True, False], ["west", "east"], [100, 20, 3], range(60, 66), [2010, 2011, 2012]]
    names = ["smoker", "region", "units", "age", "year"]
    frame = pd.MultiIndex.from_product(levels, names=names).to_frame(index=False)
    frame = frame.assign(exposure=1e4, dose=generator.integers(1, 9, len(frame)) / 4)
    rate = np.exp(-10 + (0.09 + 0.005 * frame["smoker"]) * frame["age"] + 0.1 * frame["dose"])
    return frame.assign(deaths=generator.poisson(1e4 * rate).astype(float))


def stored(column, kind, blank=False):
    values = column.tolist()
    if "decimal" in str(kind):
        values = [Decimal(f"{value:.2f}") for value in values]
    if blank:
        values[0] = {"object with NaN": np.nan, "object with NA": pd.NA}.get(kind)
    if str(kind).startswith("object"):
        return pd.Series(values, dtype=object)
    return pd.Series(pd.array(values, dtype=kind))


NULLABLE = [
    *(("smoker", kind) for kind in ("boolean", "bool[pyarrow]", "object", "object with NaN")),
    *(("units", kind) for kind in ("Int8", "UInt16", "int8[pyarrow]", "object", "object with NA")),
    *(("dose", kind) for kind in ("Float32", "double[pyarrow]", "object", "object of decimals")),
    ("dose", pd.ArrowDtype(pa.decimal128(6, 2))),
    *(("region", kind) for kind in ("string", "string[pyarrow]", "object", DICTIONARY)),
]
OTHERS = [
    ("units", "int8"),
    ("units", "uint8"),
    ("dose", "float16"),
    ("dose", "Sparse[float]"),
    ("age", "uint8[pyarrow]"),
    ("age", pd.ArrowDtype(pa.decimal128(6, 2))),
]
CASES = [(*case, blank) for case in NULLABLE for blank in (False, True)]


@pytest.mark.parametrize(("name", "kind", "blank"), CASES + [(*c, False) for c in OTHERS], ids=str)
def test_a_type_changes_neither_the_fit_nor_its_use(cells, name, kind, blank, tmp_path):
    model, plain = gm.Model(f"deaths ~ log(dose) + {TERMS}"), cells.iloc[int(blank) :]
    frame = cells.assign(**{name: stored(cells[name], kind, blank)})
    expected, fit = model.fit(plain), model.fit(frame)
    pd.testing.assert_series_equal(fit.params, expected.params, rtol=1e-9)
    fit.save(tmp_path / "fit.glmort")
    life = {"smoker": True, "region": "east", "units": 20, "dose": 1.25}
    for each in (expected, fit, gm.load(tmp_path / "fit.glmort")):
        for new in (plain, frame.iloc[int(blank) :]):
            assert_allclose(each.predict(new), expected.predict(), rtol=1e-9)
        assert_allclose(each.table(**life).q, expected.table(**life).q, rtol=1e-9)


@pytest.mark.parametrize(("name", "kind"), NULLABLE, ids=str)
def test_a_type_changes_nothing_in_selecting_or_pooling(cells, name, kind):
    typed = gm.MortalityData(cells.assign(**{name: stored(cells[name], kind, blank=True)}))
    plain = gm.MortalityData(cells.iloc[1:])
    wanted = {"smoker": True, "region": "west", "units": (10, 200), "dose": (0.5, 1.0)}[name]
    assert len(typed.select(**{name: wanted})) == len(plain.select(**{name: wanted}))
    others = [each for each in plain.covariates if each != name]
    ours, expected = (
        gm.Model(f"deaths ~ age + {name}").fit(d.pool(*others)) for d in (typed, plain)
    )
    pd.testing.assert_series_equal(ours.params, expected.params)


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "polars"])
def test_blanks_in_a_file_or_a_polars_frame_cost_their_own_row(cells, suffix, tmp_path):
    frame = cells.assign(
        smoker=stored(cells["smoker"], "boolean", blank=True),
        dose=stored(cells["dose"], pd.ArrowDtype(pa.decimal128(6, 2)), blank=True),
    )
    path = tmp_path / f"cells.{suffix}"
    if suffix == "polars":
        data = pl.from_pandas(frame)
    else:
        getattr(frame, f"to_{suffix.replace('xlsx', 'excel')}")(path, index=False)
        data = gm.read_data(path)
    model = gm.Model(f"deaths ~ {TERMS}")
    pd.testing.assert_series_equal(model.fit(data).params, model.fit(cells.iloc[1:]).params)


def test_person_periods_and_cells_keep_numbers_as_numbers():
    plain = gm.datasets.simulated_records(3_000, seed=1).frame.round({"bmi": 0})
    plain["smoker"] = plain["smoker"] == plain["smoker"].iloc[0]
    typed = plain.assign(
        smoker=stored(plain["smoker"], "object", blank=True),
        bmi=stored(plain["bmi"], "object of decimals"),
    )
    for fit in (
        lambda r: gm.Logistic("died ~ age + smoker + bmi").fit(r.person_periods(end="2019-12-31")),
        lambda r: gm.Model("age + smoker + bmi").fit(
            r.cells(by=["smoker", "bmi"], end="2019-12-31")
        ),
    ):
        ours, expected = fit(gm.Records(typed)), fit(gm.Records(plain.iloc[1:]))
        pd.testing.assert_series_equal(ours.params, expected.params)


@pytest.mark.parametrize("term", ["smoker", "C(smoker)"])
@pytest.mark.parametrize(
    ("fitted", "new"), [(bool, int), (int, bool), (float, bool), (bool, "category")]
)
def test_one_and_zero_stand_for_true_and_false_in_new_rows(cells, term, fitted, new):
    fit = gm.Model(f"deaths ~ age + {term}").fit(cells.astype({"smoker": fitted}))
    assert_allclose(fit.predict(cells.astype({"smoker": new})), fit.predict())


@pytest.mark.parametrize(
    "terms",
    [
        "age:smoker",
        "age + age:smoker",
        "0 + age + smoker",
        "0 + region + smoker",
        "region:smoker",
        "region + region:smoker",
        "C(age) + age:smoker",
        "center(year) + year:smoker",
        "I(age**2) + age:smoker",
        "bs(age, df=4) + age:smoker",
        "age + I(age > 62):I(age - 62)",
        "age + I(age > 62):dose",
        "smoker:I(age > 62)",
        "smoker * I(age > 62)",
        "age:C(smoker)",
        "age:I(1 * smoker)",
    ],
)
def test_a_fit_warns_exactly_when_statsmodels_would_fit_another_model(cells, terms):
    formula = f"deaths ~ {terms}"
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        ours = gm.Model(formula).fit(cells)
        theirs = smf.glm(formula, cells, family=sm.families.Poisson(), exposure=cells["exposure"])
        differs = not np.isclose(ours.deviance, theirs.fit().deviance, rtol=1e-8)
    assert any(each.category is gm.ModelWarning for each in seen) == differs
    assert any("R and statsmodels" in note for note in ours.notes) == differs


def test_a_dot_is_every_column_that_describes_the_lives(cells, tmp_path):
    frame = cells.rename(columns={"dose": "daily dose"}).assign(w=2.0)
    fit = gm.Model("deaths ~ . - units + age:smoker").fit(frame, weights="w")
    spelt = gm.Model("deaths ~ smoker + region + age + year + `daily dose` + age:smoker")
    pd.testing.assert_series_equal(fit.params, spelt.fit(frame, weights="w").params)
    fit.save(tmp_path / "fit.glmort")
    assert "`daily dose`" in gm.load(tmp_path / "fit.glmort").model.formula
    assert gm.Model("deaths ~ .^2").fit(gm.MortalityData(cells)).n_params == 1 + 6 + 15


def test_a_dot_leaves_out_the_identifier_and_the_exposures_of_person_periods():
    periods = gm.datasets.simulated_records(3_000, seed=1).person_periods(end="2019-12-31")
    periods = periods[["id", "age", "died", "exposure", "scheduled_exposure", "sex", "distance"]]
    labels = gm.Logistic("died ~ .").fit(periods).params.index.tolist()
    assert labels == ["Intercept", "age", "sex[T.male]", "distance"]
    assert "age" in gm.stepwise("died ~ .", periods).terms


def test_a_factor_of_decimal_categories_is_reloaded(cells, tmp_path):
    frame = cells.assign(dose=stored(cells["dose"], "object of decimals").astype("category"))
    fit = gm.Model("deaths ~ age + dose").fit(frame)
    fit.save(tmp_path / "fit.glmort")
    assert_allclose(gm.load(tmp_path / "fit.glmort").predict(frame), fit.predict())
