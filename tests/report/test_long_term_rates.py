import pandas as pd
import pytest

import glmort as gm
from glmort.report.blocks import PageTable
from glmort.report.long_term_rates import long_term_section
from glmort.selection.compare.comparison import findings_of

BOTH = gm.datasets.denmark().select(age=(55, 89), year=(1990, None))
MEN = BOTH.select(sex="male")


def tables_of(comparison):
    blocks = long_term_section(findings_of(comparison)).blocks
    return [
        pd.DataFrame(
            [[cell.text for cell in cells] for _, cells in block.rows],
            columns=[cell.text for cell in block.head],
        ).set_index("Model")
        for block in blocks
        if isinstance(block, PageTable)
    ]


def price(fit, long_term, **population):
    table = fit.forecast(70, long_term=long_term).table(**population).close(gm.Kannisto())
    return f"{gm.Annuity().value(table, age=65, year=2013, interest=0.02):.3f}"


def test_each_price_is_the_one_that_a_user_computes_for_that_population():
    comparison = gm.compare([gm.LiLee(), gm.Consensus()], BOTH)
    for sex, shown in zip(("female", "male"), tables_of(comparison), strict=True):
        assert shown.columns.tolist() == ["Own trend", "0.5%", "1%", "1.5%", "2%"]
        assert shown.index.tolist() == ["Consensus", "Li-Lee"]
        for name, fit in comparison.fits.items():
            assert shown.loc[name, "Own trend"] == price(fit, None, sex=sex)
            assert shown.loc[name, "2%"] == price(fit, gm.LongTermRate(0.02), sex=sex)


@pytest.mark.parametrize(("rate", "title"), [(0.015, "1.5%"), ({60: 0.02, 90: 0.01}, "By age")])
def test_a_chosen_rate_is_shown_once_and_lends_its_periods_to_the_others(rate, title):
    chosen = gm.LongTermRate(rate, convergence=5)
    models = {"LC": gm.LeeCarter(), "TGH05": gm.datasets.table("TGH05")}
    comparison = gm.compare(models, MEN.select(year=(2000, None)), projection={"long_term": chosen})
    (shown,), fit = tables_of(comparison), comparison.fits["LC"]
    assert shown.index.tolist() == ["LC"]
    assert title not in shown
    assert shown.loc["LC", f"{title} (chosen)"] == price(fit, chosen)
    assert shown.loc["LC", "1%"] == price(fit, gm.LongTermRate(0.01, convergence=5))
    assert shown.loc["LC", "Own trend"] == price(fit, None)


def test_published_tables_alone_have_no_such_section():
    comparison = gm.compare({"TGH05": gm.datasets.table("TGH05")}, MEN.select(year=(2000, None)))
    assert long_term_section(findings_of(comparison)) is None
