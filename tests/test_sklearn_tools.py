"""scikit-learn's own tools, used on the adapter."""

import numpy as np
import pytest
import sklearn
from sklearn.inspection import permutation_importance
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, cross_val_score

import glmort as gm
from glmort.sklearn import MortalityRegressor, RollingYearSplit

DATA = gm.datasets.denmark().select(age=(60, 89), year=(2003, 2012))
CELLS = DATA.frame


@pytest.mark.parametrize("model", ["deaths ~ age + sex", gm.LeeCarter()])
def test_permutation_importance_puts_age_above_year(model):
    X, y = CELLS.drop(columns="deaths"), CELLS["deaths"]
    regressor = MortalityRegressor(model).fit(X, y)
    found = permutation_importance(regressor, X, y, n_repeats=2, random_state=0)
    importance = dict(zip(X, found.importances_mean, strict=True))
    assert importance["age"] > 10 * importance["year"] >= 0


def test_years_are_routed_as_groups():
    given = LinearRegression(), CELLS[["age"]], CELLS["deaths"]
    plain = cross_val_score(*given, cv=RollingYearSplit(2), groups=CELLS["year"])
    with sklearn.config_context(enable_metadata_routing=True):
        routed = cross_val_score(*given, cv=RollingYearSplit(2), params={"groups": CELLS["year"]})
    np.testing.assert_array_equal(routed, plain)


def test_a_search_on_mortality_data_says_to_give_its_frame():
    grid = {"model": [gm.Gompertz()]}
    search = GridSearchCV(MortalityRegressor(gm.CBD()), grid, cv=RollingYearSplit(2))
    with pytest.raises(gm.OptionError, match=r"search\.fit\(data\.frame\)"):
        search.fit(DATA)
