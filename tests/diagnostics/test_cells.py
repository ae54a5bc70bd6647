from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn import metrics

from glmort.diagnostics import Diagnostics, Observations
from glmort.errors import DataError, OptionError
from glmort.solver.families import family_named


def test_mape_and_r_squared_equal_those_of_scikit_learn(grid, gompertz_cells):
    cells = gompertz_cells(grid(), 2, 0)
    crude, fitted = cells.deaths / cells.exposure, cells.expected / cells.exposure
    measures = Diagnostics(cells).measures["value"]
    assert measures["r_squared"] == pytest.approx(metrics.r2_score(crude, fitted))
    error = metrics.mean_absolute_percentage_error(crude[crude > 0], fitted[crude > 0])
    assert measures["mape"] == pytest.approx(100 * error)


def test_only_the_tests_refit_and_only_once(grid, gompertz_cells):
    cells, calls = gompertz_cells(grid(), 2, 0), []
    counting = replace(cells, refit=lambda deaths: calls.extend(deaths) or cells.refit(deaths))
    diagnostics = Diagnostics(counting, simulations=39)
    _ = diagnostics.measures, diagnostics.residuals, diagnostics.observed_over_expected("age")
    assert not calls
    _ = diagnostics.tests
    first = len(calls)
    assert "holds by construction" in diagnostics._repr_html_()
    assert len(calls) == first >= 39


def test_runs_follow_age_within_year_within_population_whatever_the_row_order(grid):
    frame = grid(range(60, 64), [2000, 2001], sex=["female", "male"])
    deaths = np.repeat([1.0, 3.0, 3.0, 1.0], 4)
    order = np.random.default_rng(0).permutation(16)
    cells = Observations(
        frame.iloc[order], deaths[order], np.full(16, 2), np.full(16, 9), family_named("poisson")
    )
    diagnostics = Diagnostics(cells)
    assert diagnostics.measures.at["runs", "value"] == 3
    assert list(diagnostics.residuals)[:4] == ["sex", "age", "year", "cohort"]


def test_rows_without_weight_are_left_out_and_counted(grid, gompertz_cells, fitted):
    cells = gompertz_cells(grid(), 5, 0)
    kept, design = np.arange(200) >= 30, np.ones((200, 1))
    weighted = fitted(cells.frame, cells.deaths, cells.exposure, design, weights=kept * 1.0)
    subset = fitted(cells.frame[kept], cells.deaths[kept], cells.exposure[kept], design[kept])
    first, second = (Diagnostics(fit, simulations=39) for fit in (weighted, subset))
    pd.testing.assert_frame_equal(first.tests, second.tests)
    pd.testing.assert_frame_equal(first.measures, second.measures)
    assert "30 rows" in " ".join(repr(first).split())
    with pytest.raises(DataError, match="nothing to diagnose"):
        Diagnostics(replace(cells, weights=np.zeros(200)))


def test_observed_over_expected_sums_each_cohort(grid, gompertz_cells):
    cells = gompertz_cells(grid(), 5, 0)
    table = Diagnostics(cells).observed_over_expected("cohort")
    born = (cells.frame["year"] - cells.frame["age"] == 1935).to_numpy()
    deaths, expected = cells.deaths[born].sum(), cells.expected[born].sum()
    assert table.index.name == "cohort"
    assert_allclose(
        table.loc[1935, ["estimate", "residual"]],
        [deaths / expected, (deaths - expected) / np.sqrt(expected)],
    )


def test_observed_over_expected_bins_measurements_and_keeps_missing_values(grid, gompertz_cells):
    frame = grid().assign(income=np.append(np.arange(190.0), np.full(10, np.nan)))
    cells = gompertz_cells(frame, 5, 0)
    diagnostics = Diagnostics(cells)
    for bins, count in ((None, 11), (4, 5)):
        table = diagnostics.observed_over_expected("income", bins=bins)
        assert len(table) == count
        assert table["deaths"].sum() == cells.deaths.sum()
    with pytest.raises(OptionError, match="year, age, income, cohort"):
        diagnostics.observed_over_expected("smoker")


def test_changing_a_returned_frame_leaves_the_diagnostics_unchanged(grid, gompertz_cells):
    diagnostics = Diagnostics(gompertz_cells(grid(), 5, 0), simulations=39)
    for name in ("tests", "measures", "residuals"):
        frame = getattr(diagnostics, name)
        before = frame.copy()
        frame.iloc[0, 0] = -1
        assert getattr(diagnostics, name).equals(before)


def test_cells_without_any_death_get_verdicts(grid):
    cells = Observations(
        grid(), np.zeros(200), np.full(200, 0.1), np.ones(200), family_named("poisson")
    )
    diagnostics = Diagnostics(cells, simulations=39)
    assert diagnostics.tests.at["liddell", "verdict"] == "fails: fewer deaths than expected"
    assert np.isnan(diagnostics.measures.at["mape", "value"])
    assert len(diagnostics.plot("rates").axes) == 1
