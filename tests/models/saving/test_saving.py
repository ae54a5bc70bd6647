import datetime
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

import glmort as gm


@pytest.fixture(scope="module")
def saved(small_men, tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "fit.glmort"
    gm.Gompertz().fit(small_men).save(path)
    return path


def edited(path, target, change):
    with zipfile.ZipFile(path) as source, zipfile.ZipFile(target, "w") as copy:
        manifest = json.loads(source.read("manifest.json"))
        change(manifest)
        for name in source.namelist():
            copy.writestr(
                name, json.dumps(manifest) if name == "manifest.json" else source.read(name)
            )
    return target


@given(
    st.lists(
        st.text(st.characters(codec="utf-8", exclude_characters="\0")),
        min_size=2,
        max_size=3,
        unique=True,
    ),
    st.sampled_from([object, "category"]),
    st.sampled_from(["central", "initial"]),
)
def test_data_and_coefficients_come_back_equal(small_men, saved, labels, dtype, exposure_type):
    frame = small_men.frame.sample(frac=1, random_state=0)
    frame["a group"] = pd.Series(
        np.resize(np.array(labels, object), len(frame)), frame.index, dtype
    )
    frame["band"] = pd.cut(frame["age"], [60, 70, np.inf])
    data = gm.MortalityData(frame, exposure_type=exposure_type, open_ended=True)
    fit = gm.Model("age + `a group` + band").fit(data, weights=frame["year"] % 3, clip_cohorts=1)
    fit.save(saved.with_name("other"))
    again = gm.load(saved.with_name("other"))
    assert again.params.equals(fit.params)
    assert again.predict(frame).equals(fit.predict(frame))
    assert again.residuals().equals(fit.residuals())
    assert (dict(again.left_out), repr(again.data).splitlines()[1]) == (
        dict(fit.left_out),
        repr(data).splitlines()[1],
    )


def test_columns_of_every_ordinary_type_are_kept(small_men, tmp_path):
    frame = small_men.frame.set_index(["year", "age"], drop=False).rename_axis(["t", "x"])
    frame = frame.assign(
        flag=True,
        count=pd.array([1, None, 3] * 75, dtype="Int64"),
        day=datetime.date(2020, 1, 31),
        moment=pd.Timestamp("2020-01-31 12:00"),
        text=["=1+1", "é", "x"] * 75,
    )
    gm.Gompertz().fit(frame).save(tmp_path / "fit")
    pd.testing.assert_frame_equal(gm.load(tmp_path / "fit").data.frame, frame)


def test_a_fit_on_a_table_of_rates_loads(small_men, tmp_path):
    fit = gm.CBD(method="ols").fit(small_men.table())
    fit.save(tmp_path / "fit")
    assert gm.load(tmp_path / "fit").forecast(5).table() == fit.forecast(5).table()


def test_an_unconverged_fit_stays_so(small_men, tmp_path):
    with pytest.warns(gm.ConvergenceWarning):
        gm.Gompertz().fit(small_men.frame.assign(deaths=0)).save(tmp_path / "fit")
    assert not gm.load(tmp_path / "fit").converged


def test_own_functions_must_be_given_again_and_be_the_same(small_men, tmp_path):
    fit = gm.Model("f(age)", functions={"f": np.sqrt, "unused": np.exp}).fit(small_men)
    fit.save(tmp_path / "fit")
    assert gm.load(tmp_path / "fit", {"f": np.sqrt}).aic == fit.aic
    with pytest.raises(gm.DataError, match="calls f, and functions are not saved"):
        gm.load(tmp_path / "fit")
    with pytest.raises(gm.DataError, match="very functions"):
        gm.load(tmp_path / "fit", {"f": np.log})


def test_a_formula_in_a_file_cannot_run_code(saved, tmp_path):
    formula = f"deaths ~ I(open({str(tmp_path / 'written')!r}, 'w'))"
    with pytest.raises(gm.FormulaError):
        gm.load(
            edited(
                saved, tmp_path / "fit", lambda m: m["model"]["settings"].update(formula=formula)
            )
        )
    assert not (tmp_path / "written").exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.update(version=3), "later glmort"),
        (lambda m: m["model"].update({"class": "load"}), "damaged"),
        (lambda m: m["weights"].update(dtype="O"), "damaged"),
        (lambda m: m["weights"].update(shape=[10**12]), "damaged"),
        (lambda m: m["estimate"].update(labels=["age", "Intercept"]), "no longer gives"),
        (lambda m: m.pop("data"), "damaged"),
    ],
)
def test_an_altered_file_is_refused(saved, tmp_path, change, message):
    with pytest.raises(gm.DataError, match=message):
        gm.load(edited(saved, tmp_path / "fit", change))


@given(st.floats(0, 0.999), st.booleans())
def test_a_cut_or_corrupt_file_is_refused_or_reads_the_same(saved, place, cut):
    content = bytearray(saved.read_bytes())
    position = int(place * len(content))
    content[position] ^= 0xFF
    saved.with_name("bad").write_bytes(content[:position] if cut else content)
    try:
        loaded = gm.load(saved.with_name("bad"))
    except gm.GlmortError:
        return
    assert loaded.params.equals(gm.load(saved).params)


def test_a_file_that_expands_past_the_limit_is_refused(saved, monkeypatch):
    monkeypatch.setattr(gm.limits, "EXPANDED_FILE_BYTES", 5_000)
    with pytest.raises(gm.LimitError):
        gm.load(saved)


def test_a_failed_write_leaves_the_earlier_file_whole(saved, small_men, monkeypatch):
    before, files = saved.read_bytes(), set(saved.parent.iterdir())

    def full(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(zipfile.ZipFile, "writestr", full)
    with pytest.raises(gm.DataError, match="No space left"):
        gm.CBD().fit(small_men).save(saved)
    assert (saved.read_bytes(), set(saved.parent.iterdir())) == (before, files)
