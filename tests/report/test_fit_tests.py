import re

import numpy as np
import pytest

import glmort as gm
from glmort.report.fit_tests import check_fits, meanings, verdicts_section
from glmort.selection.compare.comparison import findings_of


@pytest.fixture(scope="module")
def women():
    return gm.datasets.denmark().select(sex="female", age=(55, 89))


def said(model, data):
    findings = findings_of(gm.compare({"it": model}, data))
    return " ".join(meanings(check_fits(findings, 0, False)["it"]))


def synthetic(women, log_effect):
    cells = women.frame
    m = np.exp(-10 + 0.09 * cells["age"] + log_effect(cells))
    return cells.assign(deaths=np.random.default_rng(1).poisson(m * cells["exposure"]))


@pytest.mark.parametrize(
    ("log_effect", "pattern"),
    [
        (lambda cells: 0.1 * np.sin(cells["age"] / 3), "by age"),
        (lambda cells: 0.1 * np.sin(cells["year"] / 2), "by calendar year"),
        (lambda cells: 0.1 * np.sin((cells["year"] - cells["age"]) / 3), "by year of birth"),
        (lambda cells: 0.1 * (cells["age"] % 2), "by turns"),
    ],
)
def test_a_failed_runs_test_names_what_the_model_lacks(women, log_effect, pattern):
    assert pattern in said("deaths ~ age", synthetic(women, log_effect))


def test_the_scatter_beyond_chance_is_that_of_the_data(women):
    cells = synthetic(women, lambda c: np.random.default_rng(2).normal(0, 0.08, len(c)))
    chance, total = map(float, re.findall(r"([\d.]+)% from", said("deaths ~ age", cells)))
    assert np.sqrt(total**2 - chance**2) == pytest.approx(8, abs=0.6)


def test_too_many_deaths_are_said_to_make_annuities_too_dear(women):
    table = gm.datasets.table("TGF05")
    recent = women.select(year=(2005, 2012))
    excess = gm.SMR(table).fit(recent).details["smr"] - 1
    sentence = said(table, recent)
    assert f"{excess:.1%} more deaths than the model expects" in sentence
    assert "annuity values too high" in sentence


def test_tests_that_every_model_fails_are_said_not_to_choose(women):
    findings = findings_of(gm.compare([gm.LeeCarter(), gm.CBD()], women))
    opening = verdicts_section(findings, check_fits(findings, 0, False)).blocks[0].text
    assert "Every model fails these: Deviance, Pearson's χ²" in opening
