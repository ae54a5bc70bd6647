"""The image for a page puts the same values at the same places as its axes say."""

import base64
import re
from io import BytesIO
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from PIL import Image

from glmort.plots import Bars, HeatMap, Lines, as_svg, style
from glmort.plots.svg.scales import scale_of


def parsed(*panels, **options):
    return ElementTree.fromstring(as_svg(panels, **options)[0])


def texts(tree):
    return {
        node.text: (float(node.get("x")), float(node.get("y")))
        for node in tree.findall(".//{*}text")
    }


def strokes(tree, colour=style.COLOURS[0]):
    """The points of each unbroken stroke in a colour."""
    paths = [
        node.get("d") for node in tree.findall("{*}path") if node.get("stroke") == colour.lower()
    ]
    runs = [run.partition("h")[0] for path in paths for run in path.split("M")[1:]]
    return [np.array(re.findall(r"[-\d.]+", run), float).reshape(-1, 2) for run in runs]


@pytest.mark.parametrize(("values", "log"), [([10, 30, 20], False), ([1, 1000, 10], True)])
def test_a_curve_passes_through_the_ticks_of_its_values(values, log):
    years = [2000, 2004, 2010]
    tree = parsed(Lines(curves=pd.Series(values, years), ylabel="y", log=log))
    (curve,), found = strokes(tree), texts(tree)
    assert curve[:, 0] == pytest.approx([found[str(year)][0] for year in years], abs=0.2)
    assert curve[:, 1] == pytest.approx([found[f"{v:,}"][1] - 4.4 for v in values], abs=0.2)


def test_a_curve_breaks_where_a_value_has_no_place():
    curve = pd.Series([1, 2, np.nan, 3, 4, 0, 5, 6, np.inf])
    assert [len(run) for run in strokes(parsed(Lines(curves=curve, ylabel="", log=True)))] == [
        2
    ] * 3


def test_whiskers_lie_on_their_rows_and_a_missing_one_is_left_out():
    values = pd.Series([2.0, 4.0], ["first", "second"])
    tree = parsed(Bars(values=values, interval=(values - [1, np.nan], values + 1), xlabel="x"))
    whisker, *_, dot = strokes(tree)
    found = texts(tree)
    assert whisker[:, 0] == pytest.approx([found["1"][0], found["3"][0]], abs=0.2)
    assert dot[0] == pytest.approx([found["4"][0], found["second"][1] - 4.4], abs=0.2)
    assert whisker[0, 1] < dot[0, 1]


def test_a_map_runs_up_and_across_with_cells_as_wide_as_their_labels_say():
    values = pd.DataFrame([[-1, np.nan], [0, 1], [0, 1]], [0, 5, 10], [2000, 2001])
    source = parsed(HeatMap(values=values, label="z", diverging=True)).find("{*}image").get("href")
    picture = Image.open(BytesIO(base64.b64decode(source.partition(",")[2])))
    pixels = np.asarray(picture.convert("RGB"), int)
    redness = pixels[..., 0] - pixels[..., 2]
    assert redness[-1, 0] < -50 < 50 < redness[0, -1]
    assert tuple(pixels[-1, -1, :3]) == (0xBB,) * 3
    assert np.mean(redness[:, 0] < -50) == pytest.approx(1 / 3, abs=0.01)


def test_a_shared_legend_names_each_series_once_and_keeps_names_as_text():
    names = ["<a> & \x01b", "other"]
    panel = Lines(curves=pd.DataFrame([[1, 2], [2, 3]], columns=names), ylabel="y")
    for is_shared, count in ((True, 1), (False, 3)):
        tree = parsed(panel, panel, panel, shared_legend=is_shared)
        assert list(tree.itertext()).count("<a> &  b") == count


@pytest.mark.parametrize("values", [[np.nan, np.nan], [0.0, 0.0], [5.0, 5.0], [1e-300, 1e300]])
@pytest.mark.parametrize("log", [False, True])
def test_awkward_values_still_give_an_image(values, log):
    frame = pd.DataFrame({2000: values})
    panels = [Lines(curves=frame, ylabel="y", log=log), HeatMap(values=frame, label="z")]
    assert "nan" not in re.sub('href="[^"]*"', "", as_svg(panels)[0])


@settings(derandomize=True, deadline=None)
@given(st.floats(1e-6, 1e6), st.floats(1e-3, 1e4), st.booleans())
def test_a_scale_holds_its_values_and_has_a_few_true_ticks(low, excess, log):
    values = [low, low * (1 + excess)]
    scale = scale_of(values, "", log=log)
    assert (np.abs(scale.share(values) - 0.5) < 0.5).all()
    assert 2 <= len(scale.ticks) <= 9
    written = [float(text.replace(",", "").replace("−", "-")) for text in scale.ticks.values()]
    assert written == pytest.approx(list(scale.ticks), rel=1e-9)
