"""Populations that are worked out one by one give what their joint design gives."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import glmort as gm
from glmort.models.fit import state_of
from glmort.models.problem import Problem
from glmort.models.results import inference
from glmort.models.results.refitting import Refitter
from glmort.solver.predictor import Predictor
from glmort.solver.structured.groups import Grouped

PRODUCTS = "mult(C(age), C(year)) + mult(C(age), C(year), by=group)"


@pytest.fixture(scope="module")
def three():
    """Both sexes, and the men of earlier years as a third group, which lacks some cells."""
    denmark = gm.datasets.denmark().select(age=(60, 74)).frame
    recent = denmark.query("year > 1992").rename(columns={"sex": "group"})
    earlier = denmark.query("sex == 'male' and year < 1993").drop(columns="sex")
    earlier = earlier.assign(year=earlier["year"] + 19, group="earlier").query("age > 60")
    return pd.concat([recent, earlier], ignore_index=True).sample(frac=1, random_state=1)


@pytest.mark.filterwarnings("ignore::glmort.IdentificationWarning")
@pytest.mark.parametrize(
    ("model", "is_grouped"),
    [
        (gm.LiLee(by="group"), True),
        (gm.LiLee(by="group", family="binomial"), True),
        (gm.Model(f"0 + C(age):C(group) + offset(age / 10) + {PRODUCTS}"), True),
        (gm.Model(f"C(age) + {PRODUCTS}"), False),
    ],
)
def test_a_fit_by_groups_is_the_joint_one(three, model, is_grouped):
    fit = model.fit(three)
    with mock.patch.object(Problem, "_by_group", lambda problem: problem.predictor):
        joint = model.fit(three)
    assert isinstance(state_of(fit).problem.predictor, Grouped) == is_grouped
    assert (fit.converged, fit.n_params) == (True, joint.n_params)
    assert fit.deviance == pytest.approx(joint.deviance, rel=1e-10)
    assert_allclose(fit.params, joint.params, atol=1e-6)
    assert_allclose(fit.std_errors, joint.std_errors, rtol=1e-5, atol=1e-9)


@pytest.mark.parametrize("around_fit", [False, True])
def test_a_replicate_of_li_lee_is_the_full_refit_without_being_one(around_fit):
    frame = gm.datasets.denmark().select(age=(55, 89)).frame
    fit = gm.LiLee().fit(frame)
    state = state_of(fit)
    drawn = frame.assign(deaths=np.random.default_rng(1).poisson(frame["deaths"]))
    with mock.patch.object(Refitter, "_in_full", side_effect=AssertionError):
        estimate = Refitter(state, around_fit)(drawn["deaths"].to_numpy(dtype=float))
    gap = inference.params(replace(state, estimate=estimate)) - gm.LiLee().fit(drawn).params
    assert (gap.abs() <= 1e-5 * fit.std_errors + 1e-13).all()


@pytest.mark.filterwarnings("ignore::glmort.IdentificationWarning")
def test_the_gradient_by_groups_is_the_joint_one(three):
    problem = state_of(gm.LiLee(by="group").fit(three)).problem
    by_group, objective = problem.predictor, problem.objective()
    joint = Predictor(by_group.linear, by_group.products, by_group.offset)
    at = np.random.default_rng(1).normal(0, 0.1, joint.size)
    ours, plain = (
        each.gradient(each.at(at)) for each in (objective, replace(objective, predictor=joint))
    )
    assert_allclose(ours, plain, rtol=1e-10, atol=1e-6)
