"""Slips and unusual data get the right answer, or one of glmort's own errors."""

import tracemalloc
import zipfile
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import glmort as gm
from glmort.errors import (
    ConvergenceWarning,
    DataError,
    FormulaError,
    IdentificationWarning,
    LimitError,
    ModelError,
    ModelWarning,
    OptionError,
)


@pytest.fixture(scope="module")
def records():
    return gm.datasets.simulated_records(600, seed=1)


@pytest.fixture(scope="module")
def periods(records):
    return records.person_periods(end="2019-12-31")


@pytest.fixture(scope="module")
def gompertz_groups():
    """Synthetic: five-year groups whose deaths are exactly those of a Gompertz law."""
    m = gm.Gompertz.table(theta=4e-5, alpha=0.095).m.loc[50:89]
    deaths = 1e4 * m.groupby(m.index // 5 * 5).sum()
    frame = pd.DataFrame({"age": deaths.index, "deaths": deaths.to_numpy()})
    return gm.MortalityData(frame.assign(year=2000, exposure=5e4))


@pytest.mark.parametrize("offset", ["log(exposure)", "np.log(exposure + deaths / 2)"])
def test_an_offset_for_the_exposure_is_refused(offset):
    with pytest.raises(FormulaError, match="count the exposure twice"):
        gm.Model(f"deaths ~ age + offset({offset})")
    with pytest.raises(FormulaError, match="count the exposure twice"):
        gm.Logistic(f"died ~ age + offset({offset})")


def test_gompertz_parameters_are_recovered_from_age_groups(gompertz_groups):
    assert_allclose(gm.Gompertz().fit(gompertz_groups).details, [4e-5, 0.095], rtol=1e-8)


@pytest.mark.parametrize("terms", ["age", "C(age)"])
def test_a_range_of_ages_keeps_the_groups(gompertz_groups, terms):
    fit = gm.Model(f"deaths ~ {terms}").fit(gompertz_groups)
    pd.testing.assert_frame_equal(fit.table(age=(60, 74)).m, fit.table().m.loc[60:74])
    for outside in ((61, 74), (60, 95)):
        with pytest.raises(OptionError, match="age groups only"):
            fit.table(age=outside)


def test_a_range_of_ages_keeps_an_open_last_age():
    fit = gm.LeeCarter().fit(gm.datasets.denmark().select(sex="female", age=(85, 99)))
    assert fit.table(age=(90, 99)).open_ended
    assert not fit.table(age=(90, 98)).open_ended


@pytest.mark.parametrize(("terms", "years"), [(1, (2000, 2000)), (2, (2000, 2001))])
def test_more_products_than_the_years_can_determine_are_refused(small_men, terms, years):
    with pytest.raises(FormulaError, match=f"can determine {terms - 1} product"):
        gm.LeeCarter(terms).fit(small_men.select(year=years))


@pytest.mark.parametrize("kind", [int, float, Decimal])
def test_numbers_held_as_objects_are_numbers(periods, kind, tmp_path):
    model = gm.Logistic("died ~ age + riders")
    boxed = periods.assign(riders=periods["riders"].map(kind).astype(object))
    fit = model.fit(boxed)
    pd.testing.assert_series_equal(fit.params, model.fit(periods).params)
    fit.save(tmp_path / "fit.glmort")
    assert_allclose(gm.load(tmp_path / "fit.glmort").predict(boxed), fit.predict())


def test_individual_rows_can_be_indexed_by_age_and_year(periods, tmp_path):
    model = gm.Logistic("died ~ age + year", exposure_form="power")
    plain, indexed = model.fit(periods), model.fit(periods.set_index(["age", "year"]))
    indexed.save(tmp_path / "fit.glmort")
    for fit in (indexed, gm.load(tmp_path / "fit.glmort")):
        assert fit.table() == plain.table()
        pd.testing.assert_frame_equal(
            fit.diagnose().observed_over_expected("age"),
            plain.diagnose().observed_over_expected("age"),
        )


def test_years_as_text_can_be_plotted_but_give_no_table(periods):
    halves = np.where(periods["year"] < 2015, "early", "late")
    fit = gm.Logistic("died ~ age * year").fit(periods.assign(year=halves))
    assert fit.plot().axes
    with pytest.raises(ModelError, match="'year', as numbers"):
        fit.table()


def test_a_logistic_model_says_what_is_wrong_with_its_data(records, periods):
    with pytest.raises(DataError, match="person_periods"):
        gm.Logistic("died ~ age").fit(records)
    with pytest.raises(DataError, match="age twice"):
        gm.Logistic("died ~ age").fit(pd.concat([periods, periods["age"]], axis=1))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.predict("m"), "kind='m'"),
        (lambda fit: fit.delta(3), "function of a fit"),
        (lambda fit: fit.qaic(dispersion="high"), "dispersion"),
        (lambda fit: fit.table(age=[60, 70]), "tuple"),
        (lambda fit: fit.bootstrap(2, n_jobs=0), "n_jobs"),
        (lambda fit: fit.bootstrap(2).interval(of="age"), "function of a fit"),
        (lambda fit: fit.bootstrap(2)[:1], "replicate"),
        (lambda _: gm.load(None), "name of a file"),
        (lambda _: gm.Model("deaths ~ age", functions=[np.log]), "map names"),
        (lambda _: gm.Makeham(family="binomial"), "family='binomial'"),
        (lambda _: gm.Makeham.table(theta=1e-4, alpha=0.1, constant=-1e-5), "at least 0"),
    ],
)
def test_a_bad_argument_is_named(small_men, call, message):
    with pytest.raises(OptionError, match=message):
        call(gm.Gompertz().fit(small_men))


def test_least_absolute_error_on_cells_mostly_without_deaths_is_not_passed_off():
    book = gm.datasets.simulated_records(3_000, seed=1)
    cells = book.cells(start="2010-01-01", end="2019-12-31", by="sex")
    model = gm.Brass(gm.datasets.table("TD88-90"), method="least_absolute")
    with pytest.warns(ConvergenceWarning, match="most cells have none"):
        assert not model.fit(cells.select(sex="male", age=(50, 90))).converged
    deaths = np.where(np.arange(41) % 4 == 0, 20, 1)
    lumpy = pd.DataFrame({"age": np.arange(50, 91), "year": 2000, "deaths": deaths})
    with pytest.warns(ModelWarning, match="expects 41.0 deaths of 250"):
        model.fit(lumpy.assign(exposure=100 - deaths / 2))


def test_an_index_that_multiplies_zero_warns(small_men):
    with pytest.warns(IdentificationWarning, match="is 0 in every row"):
        gm.CBD().fit(small_men.select(age=70))


def test_a_polynomial_needs_enough_distinct_values(small_men):
    with pytest.raises(FormulaError, match="distinct values"):
        gm.Model("deaths ~ poly(age, 15)").fit(small_men)


def test_contrasts_on_an_identifier_are_refused_before_they_are_built():
    rows = pd.DataFrame({"policy": np.arange(9_000), "died": 0, "exposure": 1.0})
    with pytest.raises(LimitError, match=r"Levels of C\(policy, Sum\)"):
        gm.Logistic("died ~ C(policy, Sum)").fit(rows)


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2])
def test_a_saved_file_never_expands_past_the_size_that_it_declares(tmp_path, method):
    with zipfile.ZipFile(tmp_path / "fit.glmort", "w", method) as archive:
        archive.writestr("manifest.json", bytes(20_000_000))
        archive.getinfo("manifest.json").file_size = 100
    load = gm.load
    tracemalloc.start()
    with pytest.raises(DataError, match="damaged"):
        load(tmp_path / "fit.glmort")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2_000_000
