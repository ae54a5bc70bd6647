"""Subclasses of `Model` that users write."""

from dataclasses import replace

import numpy as np
import pytest

import glmort as gm


class Loaded(gm.Model):
    """Rates a tenth above those of maximum likelihood."""

    def _estimate(self, problem, deaths=None, like=None):
        estimate = super()._estimate(problem, deaths, like)
        return replace(estimate, coefficients=estimate.coefficients + np.array([0.1, 0]))


class Quadratic(gm.Model):
    def __init__(self):
        super().__init__("deaths ~ age + I(age^2)", name="Quadratic")


def test_an_overridden_estimator_is_the_one_that_is_bootstrapped(small_men):
    own, plain = (kind("deaths ~ age").fit(small_men) for kind in (Loaded, gm.Model))
    gaps = own.bootstrap(10, seed=1).params - plain.bootstrap(10, seed=1).params
    np.testing.assert_allclose(gaps, np.tile([0.1, 0], (10, 1)), atol=1e-6)


def test_an_overridden_estimator_is_not_saved_as_its_base_class(small_men, tmp_path):
    with pytest.raises(gm.ModelError, match="an estimator of your own"):
        Loaded("deaths ~ age").fit(small_men).save(tmp_path / "fit")


def test_a_subclass_that_only_gives_a_formula_is_saved(small_men, tmp_path):
    fit = Quadratic().fit(small_men)
    fit.save(tmp_path / "fit")
    assert repr(gm.load(tmp_path / "fit")) == repr(fit)
