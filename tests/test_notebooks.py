"""The notebooks run as a user would run them, and what their prose says is true of their output."""

import re

import nbformat
import pytest

from docs.site.refresh import NOTEBOOKS, execute

LARGEST_BYTES = 500_000
MACHINE_PATH = re.compile(r"(?<![\w<])/[\w.-]+/[\w.-]+|\b[A-Z]:\\")

# A warning that a notebook shows on purpose.
WARNINGS = {"3-experience-table": ["ModelWarning: The fitted trend in year reverses"]}

# Evaluated after the last cell. If one fails, the notebook's prose needs rewriting too.
CONCLUSIONS = {
    "1-compare-models": """
        in_sample.best == "M7" and in_sample.frame.bic.idxmin() == "CBD"
        set(in_sample.frame.query("dispersion < 1.2").index) == {"M7", "Renshaw-Haberman"}
        list((scores := comparison.backtest.frame).index[:2]) == ["Renshaw-Haberman", "Consensus"]
        list(scores.index[[2, 3, -1]]) == ["APC", "M7", "naive"]
        (scores.deviance.iloc[0] / scores.deviance.iloc[1:3]).between(0.45, 0.55).all()
        0.73 < scores.coverage["Lee-Carter"] < 0.77
        "far outside" in comparison.prudence.warnings["Renshaw-Haberman"]
        comparison.project_with == "Consensus" and round(price, 2) == 16.31
        round(price / comparison.prudence.annuity["Lee-Carter"], 2) == 1.06
        round((bold := comparison.prudence.loc["Renshaw-Haberman"]).improvement, 2) == 0.03
        comparison.prudence.improvement.drop("Renshaw-Haberman").max() < 0.02
        round(bold.life_expectancy - comparison.prudence.life_expectancy["Lee-Carter"]) == 5
        round(bold.annuity / comparison.prudence.annuity["Lee-Carter"], 2) == 1.19
    """,
    "2-formulas": """
        round(lines.params["year"], 3) == -0.008 and round(np.log(2) / lines.params["age"]) == 7
        comparison.best == "Cohort" and comparison.frame.aic.idxmin() == "Cohort and slope"
        round(comparison.frame.dispersion.Product) == 2
        0.5 < cohort.deviance / comparison.frame.deviance.Product < 0.6
        0.45 < cohort.deviance / comparison.frame.deviance.Period < 0.55
        round(np.exp(cohort.cohort_index[[1910, 1930, 1950]] @ [-0.5, 1, -0.5]), 2) == 1.17
        not comparison.fits["Cohort and slope"].diagnose().tests.rejected.any()
        list(backtest.frame.index[-3:]) == ["naive", "Product", "Cohort and slope"]
        backtest.frame.deviance.Cohort < 1.1 * backtest.frame.deviance.min()
        backtest.frame.coverage.Period < round(backtest.frame.coverage.Cohort, 2) == 0.92
        round((values := priced.prudence.annuity).Consensus, 2) == 18.23
        abs(values.Cohort / values.Consensus - 1) < 0.01
        round(values["Cohort and slope"] / values.Consensus, 2) == 0.87
        priced.prudence.improvement["Cohort and slope"] < 0
    """,
    "3-experience-table": """
        cells.cochran().ages == (68, 90)
        round(men.frame.deaths.sum() / cells.frame.deaths.sum(), 2) == 0.96
        comparison.best == "Local likelihood" and comparison.frame.bic.idxmin() == "Brass"
        comparison.frame.aic.Brass - comparison.frame.aic.min() < 2
        round((smr := comparison.fits["SMR"].details).smr, 2) == 0.98 and smr.lower < 1 < smr.upper
        brass.interval().upper["logit(q_ref)"] < 1 and not diagnostics.tests.rejected.any()
        (three := values.annuity[["SMR", "Brass", "Local likelihood"]]).max() < 1.005 * three.min()
        round(values.annuity["Poisson positioning"] / three.mean(), 2) == 1.01
        overall.ratio.round(2).tolist() == [0.98, 0.89] and 0.02 < surcharge < 0.03
        (overall.upper - overall.lower).idxmax() == "amounts"
        occupations.frame.credibility.max() < 0.5
        occupations.frame.deaths.between(200, 600).all()
        round(mixed.details["sd(occupation)"], 2) == 0.15
        effects.credibility.round(1).between(0.7, 0.8).all()
        round(np.exp(effects.estimate["H"] - effects.estimate["A"]), 1) == 1.5
    """,
    "4-logistic-regression": """
        set(by_aic.moves) == {"- region", "- channel", "- riders", "- commission", "- distance"}
        set(by_aic.terms) - set(by_bic.terms) == {"year", "occupation"}
        round(len(train), -3) == 314_000 and round(train.died.sum(), -2) == 2_600
        effects.truth.between(effects.lower, effects.upper).sum() == len(effects) == 10
        0 < scores.selected.auc - scores["age and sex"].auc < 0.01
        scores.loc["observed_over_expected"].between(0.97, 1.03).all()
        by_smoking.upper["age and sex", "no"] < 1 < by_smoking.lower["age and sex", "yes"]
        by_smoking.lower.selected.max() < 1 < by_smoking.upper.selected.min()
        1.85 < premiums["yes"] / premiums["no"] < 2
    """,
    "5-annuities-and-reserves": """
        0.45 < forecast.drift.item() / recent.drift.item() < 0.55
        round(prices.yearly_premium["trend since 1974"], -2) == 15_800
        prices.relative_value.round(2).tolist() == [0.91, 1, 1.08]
        round(quoted, -2) == 16_600
        reserves.frame.prospective.idxmax() == 10
        round(reserves.frame.prospective.max(), -3) == 186_000
        round(duration) == 20 and round(changes.exact.iloc[1]) == 22
        (changes.duration < changes.exact).all()
        (changes.with_convexity - changes.exact).iloc[1:3].abs().max() < 0.3
    """,
    "6-longevity-risk": """
        0.6 < risk.systematic_share < 0.7 and sizes.systematic_share[10_000] > 0.9
        round((shares := risk.capital().frame.share)["VaR 99.5%"], 2) == 0.13
        round(shares["shock of 20%"], 2) == 0.1
        0.9 < shares["shock of 20%"] / shares["systematic VaR 99.5%"] < 1.1
        sizes.coefficient_of_variation[100] > 0.07
        sizes.coefficient_of_variation[[10_000, 100_000]].between(0.036, 0.042).all()
        one_year.capital().frame.share.iloc[1] < shares["systematic VaR 99.5%"]
        round(sale.loss_probability, 1) == 0.5 and round(selected.annuity / sale.annuity, 1) == 0.7
        3.4 < annuitants.life_expectancy(78, 2013) - women.life_expectancy(78, 2013) < 3.6
        round(annuitants.survival(78, sale.break_even_age - 78, year=2013), 1) == 0.7
        abs((shares := one_year.capital().frame.share).iloc[0] - 0.025) < 0.002
        round(shares.iloc[1] / shares.iloc[0]) == 2 and round(shares.iloc[2] / shares.iloc[0]) == 4
        round(one_year.std_error() / one_year.mean, 3) == 0.002
    """,
}


def printed(cells, stream):
    outputs = [output for cell in cells for output in cell.outputs]
    return "".join(output.text for output in outputs if output.get("name") == stream)


def assert_clean_outputs(cells, path):
    """Only the intended warnings are shown, and each plot once."""
    warnings = re.findall(r"\w*Warning: .*", printed(cells, "stderr"))
    expected = WARNINGS.get(path.stem, [])
    assert len(warnings) == len(expected), warnings
    assert all(map(str.startswith, warnings, expected)), warnings
    for cell in cells:
        images = sum("image/png" in output.get("data", {}) for output in cell.outputs)
        assert images == cell.source.count(".plot("), cell.source


@pytest.mark.parametrize("text", ["/home/me/x.py:3: Warning", "in '/tmp/a/b'", r"C:\Users\me"])
def test_a_path_of_a_machine_is_recognised(text):
    assert MACHINE_PATH.search(text)


def test_every_notebook_has_its_conclusions_listed():
    assert [path.stem for path in NOTEBOOKS] == list(CONCLUSIONS)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_stored_as_run_small_and_free_of_paths(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    assert_clean_outputs(cells, path)
    for output in (output for cell in cells for output in cell.outputs):
        assert output.output_type != "error"
        texts = [text for kind, text in output.get("data", {}).items() if kind.startswith("text/")]
        assert not MACHINE_PATH.search("\n".join([output.get("text", ""), *texts]))
    assert path.stat().st_size < LARGEST_BYTES


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_cleanly_shows_each_plot_once_and_concludes_truly(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    claims = [line.strip() for line in CONCLUSIONS[path.stem].strip().splitlines()]
    check = nbformat.v4.new_code_cell(
        f"for claim in {claims!r}:\n    if not eval(claim):\n        print(claim)"
    )
    notebook.cells.append(check)

    execute(notebook, tmp_path)

    assert_clean_outputs(cells, path)
    assert printed([check], "stdout") == ""
