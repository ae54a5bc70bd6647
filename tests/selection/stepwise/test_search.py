import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import glmort as gm
from glmort.models.state import Spec
from glmort.solver import submodels

LEE_CARTER = "C(age) + mult(C(age), C(year))"
NOISE = {"region", "channel", "riders", "commission", "distance"}


@pytest.fixture(scope="module")
def periods():
    return gm.datasets.simulated_records(4_000, seed=3).person_periods(end="2019-12-31")


@pytest.fixture(scope="module")
def cells():
    return gm.datasets.denmark().select(age=(60, 79), year=(1995, 2012))


@pytest.fixture(scope="module")
def men(cells):
    return cells.select(sex="male")


def assert_steps_are_plain_refits(selection, start, make, data, **options):
    terms = list(start)
    for _, step in selection.steps.groupby("step"):
        for row in step.itertuples():
            sign, _, name = row.move.partition(" ")
            own = [*terms, name] if sign == "+" else [term for term in terms if term != name]
            right = " + ".join(term.removesuffix("[2]") for term in own) or "1"
            refit = make(right).fit(data, **options)
            assert row.n_params == pytest.approx(refit.n_params), row.move
            assert row.score == pytest.approx(getattr(refit, selection.criterion), rel=0, abs=1e-6)
            if row.chosen:
                chosen = own
        assert step["score"][step["chosen"]].item() <= step["score"].min() + 1e-6
        terms = chosen
    assert sorted(selection.terms) == sorted(terms)
    refit = selection.fit.model.fit(data, **options)
    pd.testing.assert_series_equal(selection.fit.params, refit.params, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("number", range(6))
def test_each_path_on_flchain_is_that_of_r(external, reference, number):
    known = json.loads((reference / "logistic_flchain.json").read_text().replace("factor(", "C("))
    path = known["stepwise"][number]
    selection = gm.stepwise(
        gm.Logistic(f"died ~ {known['stepwise_scope']}"),
        pd.read_csv(external / "records" / "flchain_years.csv"),
        direction=path["direction"],
        criterion=path["criterion"],
    )
    assert selection.moves == path["moves"]
    assert selection.terms == path["terms"]
    assert selection.fit.deviance == pytest.approx(path["deviance"], rel=1e-8)
    assert getattr(selection.fit, path["criterion"]) == pytest.approx(path["value"], rel=1e-8)


def test_bic_drops_the_noise_of_the_simulated_book_and_keeps_the_effects():
    rows = gm.datasets.simulated_records(40_000, seed=1).person_periods(end="2019-12-31")
    effects = ["age", "sex", "smoker", "occupation", "bmi", "log_sum_insured"]
    model = gm.Logistic(f"died ~ {' + '.join([*effects, *sorted(NOISE)])}")
    selection = gm.stepwise(model, rows, criterion="bic")
    # At this size, occupation's seven coefficients cost about as much as they explain.
    assert set(effects) - {"occupation"} <= set(selection.terms) <= set(effects)
    without_age = selection.steps.query("move == '- age'")["deviance"].iloc[-1]
    refit = gm.Logistic(f"died ~ {' + '.join(selection.terms[1:])}").fit(rows)
    assert without_age == pytest.approx(refit.deviance, rel=0, abs=1e-6)


@pytest.mark.parametrize(
    ("direction", "options"),
    [("backward", {}), ("forward", {"exposure_form": "power"}), ("both", {"link": "cloglog"})],
)
def test_every_logistic_candidate_is_scored_as_a_plain_refit(periods, direction, options):
    terms = ["age", "sex", "occupation", "channel", "age:sex"]

    def make(right):
        return gm.Logistic(f"died ~ {right}", **options)

    selection = gm.stepwise(make(" + ".join(terms)), periods, direction=direction)
    start = terms if direction == "backward" else []
    assert_steps_are_plain_refits(selection, start, make, periods)


@pytest.mark.parametrize("direction", ["backward", "both"])
@pytest.mark.parametrize(
    "terms",
    [
        ["C(age)", "C(year)", "C(cohort)", "sex"],
        ["age", "year", "sex", "age:year", "age:sex"],
        ["C(age)", "C(year)", "mult(C(age), C(year))", "sex"],
        ["smooth(age)", "year", "sex"],
        ["C(age)", "sex", "C(age):sex", "year:sex"],
    ],
    ids=" + ".join,
)
def test_every_candidate_on_cells_is_scored_as_a_plain_refit(cells, terms, direction):
    options = {"clip_cohorts": 2, "weights": np.where(cells.frame["year"] < 2000, 0.5, 1)}
    model = gm.Model(" + ".join(terms))
    selection = gm.stepwise(model, cells, direction=direction, criterion="bic", **options)
    start = terms if direction == "backward" else []
    assert_steps_are_plain_refits(selection, start, gm.Model, cells, **options)


@settings(max_examples=10)
@given(
    st.lists(
        st.sampled_from(["age", "I(age ** 2)", "year", "sex", "C(year)", "age:sex", "sex:year"]),
        min_size=1,
        max_size=4,
        unique=True,
    ),
    st.sampled_from(["poisson", "binomial"]),
)
@pytest.mark.filterwarnings("ignore::glmort.errors.IdentificationWarning")
def test_any_linear_formula_is_searched_exactly(cells, terms, family):
    def make(right):
        return gm.Model(right, family=family)

    selection = gm.stepwise(make(" + ".join(terms)), cells, direction="both")
    assert_steps_are_plain_refits(selection, [], make, cells)


def test_submodels_of_a_linear_model_build_no_design_of_their_own(periods, monkeypatch):
    built, build = [], Spec.problem
    monkeypatch.setattr(Spec, "problem", lambda *args: built.append(1) or build(*args))
    gm.stepwise(gm.Logistic("died ~ age + sex + bmi + channel + riders"), periods, direction="both")
    assert len(built) == 2


def test_a_candidate_that_the_quick_route_gives_up_is_refitted(cells, monkeypatch):
    monkeypatch.setattr(submodels, "_MOST_PASSES", 1)
    selection = gm.stepwise("age + sex + year", cells)
    assert_steps_are_plain_refits(selection, ["age", "sex", "year"], gm.Model, cells)


def test_a_margin_comes_before_its_interaction_and_stays_with_it(cells):
    steps = gm.stepwise("age * sex", cells, direction="both").steps
    offered = steps.groupby("step")["move"].agg(set)
    assert offered[1] == {"(none)", "+ age", "+ sex"}
    assert offered[2] == {"(none)", "- age", "+ sex"}
    assert offered[4] == {"(none)", "- age:sex"}


def test_an_interaction_needs_no_margin_that_the_formula_lacks(men):
    selection = gm.stepwise(gm.CBD(), men, direction="forward")
    assert selection.moves == ["+ C(year)", "+ C(year):deviation(age)"]
    assert selection.fit.aic == pytest.approx(gm.CBD().fit(men).aic)


def test_repeated_products_are_dropped_last_first(men):
    selection = gm.stepwise(gm.LeeCarter(terms=2), men, criterion="bic")
    assert selection.moves == ["- mult(C(age), C(year))[2]"]
    assert selection.fit.bic == pytest.approx(gm.LeeCarter().fit(men).bic)


@pytest.mark.parametrize("product", ["mult(C(age), C(year))", "mult(C(year), C(age))"])
def test_a_product_holds_its_age_effect_but_not_a_year_effect(men, product):
    first = gm.stepwise(f"C(age) + C(year) + {product}", men).steps.query("step == 1")
    assert set(first["move"]) == {"(none)", "- C(year)", f"- {product}"}


def test_a_common_product_stays_while_a_group_deviates_from_it(cells):
    first = gm.stepwise(gm.LiLee(), cells).steps.query("step == 1")
    assert set(first["move"]) == {"(none)", "- mult(C(age), C(year), by=sex)"}


def test_the_ban_on_a_cohort_trend_goes_with_the_cohort_term(men):
    model = gm.Model(f"{LEE_CARTER} + C(cohort)", cohort_trend=False)
    steps = gm.stepwise(model, men, keep=LEE_CARTER, clip_cohorts=3).steps.set_index("move")
    expected = gm.LeeCarter().fit(men, clip_cohorts=3).aic
    assert steps.loc["- C(cohort)", "score"] == pytest.approx(expected)


def test_the_offset_is_in_every_candidate(men):
    reference = gm.datasets.table("TH00-02")
    for intercept in "01":

        def make(right, intercept=intercept):
            right = "" if right == "1" else f"+ {right}"
            return gm.Model(f"{intercept} + offset(log(m_ref)) {right}", reference=reference)

        selection = gm.stepwise(make("age + year"), men, direction="forward")
        assert_steps_are_plain_refits(selection, [], make, men)


@pytest.mark.parametrize("keep", ["distance + sex:riders", ["distance", "riders:sex"]])
@pytest.mark.parametrize("direction", ["backward", "forward"])
def test_kept_terms_stay_with_their_margins(periods, keep, direction):
    model = gm.Logistic("died ~ age + distance + commission + riders * sex")
    selection = gm.stepwise(model, periods, direction=direction, criterion="bic", keep=keep)
    assert set(selection.terms) == {"age", "distance", "riders", "sex", "riders:sex"}


@pytest.mark.parametrize(
    ("start", "moves"),
    [("full", ["- riders"]), ("intercept", ["+ age"]), ("died ~ riders", ["+ age", "- riders"])],
)
def test_a_search_begins_at_its_start(periods, start, moves):
    model = gm.Logistic("died ~ age + riders")
    assert (
        gm.stepwise(model, periods, direction="both", criterion="bic", start=start).moves == moves
    )


def test_rows_missing_a_dropped_term_stay_out_also_once_saved(periods, tmp_path):
    rows = periods.assign(distance=periods["distance"].mask(periods["id"] % 7 == 0))
    with pytest.warns(gm.DataWarning, match="missing distance"):
        selection = gm.stepwise(gm.Logistic("died ~ age + distance"), rows, criterion="bic")
    selection.fit.save(tmp_path / "chosen.glmort")
    loaded = gm.load(tmp_path / "chosen.glmort")
    assert loaded.model.formula == "died ~ age"
    assert loaded.bic == pytest.approx(gm.Logistic("died ~ age").fit(rows.dropna()).bic)


def test_of_two_aliased_terms_the_later_goes(cells):
    selection = gm.stepwise("age + year + I(2 * age)", cells)
    assert selection.moves == ["- I(2 * age)"]


def test_a_separating_term_is_shown_and_passed_over_with_a_warning(periods):
    rows = periods.assign(spared=(periods["died"] == 0) & (periods["id"] % 5 == 0))
    with pytest.warns(gm.ConvergenceWarning, match=r"Passed over '\+ spared'.*separation"):
        selection = gm.stepwise(gm.Logistic("died ~ age + spared"), rows, direction="forward")
    assert selection.terms == ["age"]
    assert not selection.steps.query("move == '+ spared'")["converged"].any()
    assert "did not converge" in repr(selection)


def test_a_search_can_leave_a_start_that_did_not_converge(periods):
    rows = periods.assign(rare=np.arange(len(periods)) == periods["died"].argmin())
    with pytest.warns(gm.ConvergenceWarning, match="at step 1"):
        selection = gm.stepwise(gm.Logistic("died ~ age + rare"), rows)
    assert selection.terms == ["age"]
    assert selection.fit.converged


def test_a_quasi_family_is_scored_at_the_dispersion_of_the_whole_model(cells):
    whole = gm.Model("age + sex + year", family="quasipoisson")
    scores = gm.stepwise(whole, cells).steps.set_index("move")["score"]
    smaller = gm.Model("age + sex", family="quasipoisson").fit(cells)
    assert scores["- year"] == pytest.approx(smaller.qaic(dispersion=whole.fit(cells).dispersion))


def test_a_classical_estimator_gives_way_to_the_likelihood_with_a_warning(men):
    with pytest.warns(gm.ModelWarning, match="maximum likelihood"):
        selection = gm.stepwise(gm.LeeCarter(method="svd"), men)
    assert selection.fit.deviance == pytest.approx(gm.LeeCarter().fit(men).deviance)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"direction": "up"}, "direction='up'"),
        ({"criterion": "cp"}, "criterion='cp'"),
        ({"keep": "sex"}, "keep names sex"),
        ({"start": ["age", 3]}, "start takes terms"),
    ],
)
def test_a_bad_option_is_named(men, options, message):
    with pytest.raises(gm.OptionError, match=message):
        gm.stepwise("age + year", men, **options)


def test_a_term_that_cannot_be_evaluated_is_an_error_in_any_direction(men):
    with pytest.raises(gm.DataError, match="infinite"):
        gm.stepwise("age + log(age - 60)", men, direction="forward")


@pytest.mark.parametrize(("formula", "panels"), [("1", 1), ("age", 1), ("age + I(age % 2)", 2)])
def test_a_selection_displays_plots_and_cannot_be_changed(men, formula, panels, capsys):
    selection = gm.stepwise(formula, men, criterion="bic", progress=True)
    assert "Selecting" in capsys.readouterr().err
    assert "Backward selection by BIC" in repr(selection)
    assert len(selection.plot().axes) == panels
    selection.steps.pop("score")
    assert "score" in selection.steps
