"""Plots draw the part that is asked for, in the way that is asked for, legibly."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import glmort as gm

MEN = gm.datasets.denmark().select(sex="male", age=(60, 89), year=(1997, 2012))
BOOK = gm.AnnuityBook(pd.DataFrame({"age": np.resize(np.arange(62, 85), 374), "amount": 5500.0}))


@pytest.fixture(autouse=True)
def _closed():
    yield
    pyplot.close("all")


def drawn(figure, panel=0):
    return [line.get_ydata() for line in figure.axes[panel].lines]


def overlap(figure, axis):
    figure.canvas.draw()
    low, high = sorted(axis.get_view_interval())
    ticks = zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True)
    boxes = [label.get_window_extent() for at, label in ticks if low <= at <= high]
    assert len(boxes) > 1
    return any(a.overlaps(b) for a, b in pairwise(boxes))


@pytest.mark.parametrize(
    "make",
    [
        lambda: MEN,
        MEN.table,
        MEN.crude_rates,
        lambda: MEN.table().period(2012),
        lambda: gm.LeeCarter().fit(MEN),
        lambda: gm.Gompertz().fit(MEN),
        lambda: gm.Ensemble([gm.CBD(), gm.LeeCarter()]).fit(MEN),
        lambda: gm.CBD().fit(MEN).diagnose(),
    ],
)
def test_every_plot_takes_a_range_of_ages_and_a_linear_axis(make):
    figure = make().plot(age=(65, 80), log=False)
    by_age = [axes for axes in figure.axes if axes.get_xlabel() == "age"]
    assert {tuple(axes.dataLim.intervalx) for axes in by_age} == {(65, 80)}
    assert {axes.get_yscale() for axes in figure.axes} == {"linear"}


def test_a_selection_that_a_plot_cannot_make_is_refused():
    fit = gm.LeeCarter().fit(MEN)
    with pytest.raises(gm.OptionError, match="Select by age, year"):
        fit.plot(sex="male")
    with pytest.raises(gm.OptionError, match="Choose from 60 to 89"):
        fit.plot(age=30)


def test_a_few_ages_are_drawn_over_time():
    table, ages = MEN.table(), [65, 75, 85]
    np.testing.assert_allclose(drawn(MEN.plot(age=ages)), table.m.loc[ages])
    np.testing.assert_allclose(drawn(table.plot(age=ages)), table.q.loc[ages])


@pytest.mark.parametrize("kind", ["deaths", "exposure"])
def test_deaths_and_exposures_are_drawn(kind):
    np.testing.assert_allclose(
        drawn(MEN.plot(kind, year=2012)), [MEN.select(year=2012).frame[kind]]
    )


def test_life_expectancy_is_drawn_by_year():
    table = MEN.table().close(gm.Kannisto())
    expected = [table.period(year).life_expectancy(65) for year in table.years]
    np.testing.assert_allclose(drawn(table.plot("life_expectancy", age=65)), [expected])


def test_paths_are_scenarios_from_every_member():
    fit = gm.Ensemble([gm.CBD(), gm.LeeCarter()]).fit(MEN)
    scenarios = fit.simulate(400, 10, seed=1)
    rates = scenarios.rates(age=70).to_numpy()
    paths = drawn(scenarios.plot(age=70, paths=4, year=(2013, None)))[:4]
    positions = [np.isclose(rates, path).all(axis=1).nonzero()[0].item() for path in paths]
    assert [at // 200 for at in positions] == [0, 0, 1, 1]
    with pytest.raises(gm.OptionError, match="simulate"):
        fit.forecast(10).plot(paths=4)


@pytest.mark.parametrize("kind", ["deviance", "pearson", "response"])
def test_each_kind_of_residual_is_drawn(kind):
    fit = gm.CBD().fit(MEN)
    points = drawn(fit.diagnose().plot("residuals", residual=kind))[0]
    np.testing.assert_allclose(points, fit.residuals(kind))


def test_a_moving_average_is_drawn_over_the_crude_rates():
    crude = MEN.crude_rates()
    smooth = crude.moving_average(2)
    expected = [each.frame.loc[("male", 2012), "estimate"] for each in (crude, smooth)]
    np.testing.assert_allclose(drawn(smooth.plot(year=2012)), expected)


def test_liabilities_are_drawn_together():
    td = gm.datasets.table("TD88-90")
    risks = {i: BOOK.risk(td, interest=i, draws=200, seed=1) for i in (0.01, 0.02)}
    (axes,) = risks[0.01].plot(beside=risks).axes
    for outline, risk in zip(axes.patches, risks.values(), strict=True):
        heights, edges, _ = outline.get_data()
        assert heights @ np.diff(edges) == pytest.approx(1)
        assert (edges[0], edges[-1]) == (risk.liability.min(), risk.liability.max())


def test_the_sizes_of_a_book_do_not_overlap():
    scenarios = gm.LeeCarter().fit(MEN).simulate(200, 70, seed=1, period=gm.LinearTrend())
    figure = BOOK.risk(scenarios.close(gm.Kannisto()), year=2013, interest=0.025, seed=1).plot()
    assert not any(overlap(figure, axes.xaxis) for axes in figure.axes)


def test_twenty_long_names_of_coefficients_do_not_overlap():
    frame = MEN.frame
    frame["region"] = [f"a region with a long name {at % 23}" for at in range(len(frame))]
    figure = gm.Model("deaths ~ age + region").fit(frame).plot()
    assert not overlap(figure, figure.axes[-1].yaxis)
