"""Results, warnings and errors depend on the seed alone, on every backend."""

import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import joblib
import numpy as np
import pandas as pd
import pytest
import threadpoolctl

import glmort as gm
from glmort import limits
from glmort.cli.spelling import as_flag
from glmort.errors import collected_warnings, once_each, warn
from glmort.notes import Note, as_note, for_command, option
from glmort.parallel import in_parallel

MEN = gm.datasets.denmark().select(sex="male", age=(70, 89), year=(1995, 2012))


@contextmanager
def cluster():
    distributed = pytest.importorskip("distributed")
    local = distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    )
    with local, distributed.Client(local) as client:
        yield client


@pytest.fixture(scope="module", params=["loky", "threading", "multiprocessing", "dask"])
def backend(request):
    """A context in which that backend is chosen."""
    if request.param != "dask":
        yield lambda: joblib.parallel_config(backend=request.param)
        return

    @contextmanager
    def on_cluster():
        from distributed import get_task_stream

        with get_task_stream(client) as stream, joblib.parallel_config(backend="dask"):
            yield
        assert stream.data

    with cluster() as client:
        yield on_cluster


def bootstrap(n_jobs):
    return [gm.APC().fit(MEN, clip_cohorts=2).bootstrap(110, seed=1, n_jobs=n_jobs).params]


def comparison(n_jobs):
    """Among the models are one that fails, one that warns, and an ensemble."""
    models = [gm.LeeCarter(), "deaths ~ age + I(2 * age)", "deaths ~ absent", gm.Consensus()]
    found = gm.compare(models, MEN, backtest={"horizon": 3, "origins": 2}, n_jobs=n_jobs)
    assert found.frame["reason"].astype(bool).any()
    assert found.frame["warnings"].astype(bool).any()
    return [found.frame, pd.Series([repr(found)])]


def backtest(n_jobs):
    found = gm.backtest([gm.CBD(), "deaths ~ age + I(2 * age)"], MEN, 3, origins=3, n_jobs=n_jobs)
    assert found.warnings
    return [found.frame, found.forecasts, pd.Series(dict(found.warnings))]


def book_risk(n_jobs):
    """Men have exact ages and scenarios; women have whole ages and a fixed table."""
    ages = np.random.default_rng(0).uniform(70, 75, 300)
    lives = pd.DataFrame({"age": [*ages, *ages.round()], "amount": 1.0})
    lives["sex"] = ["male"] * 300 + ["female"] * 300
    men = gm.LeeCarter().fit(MEN).simulate(30, 62, seed=1).close(gm.Kannisto())
    tables = {"male": men, "female": gm.datasets.table("TGF05")}
    risk = gm.AnnuityBook(lives).risk(tables, year=2013, interest=0.02, seed=1, n_jobs=n_jobs)
    return [risk.liability, risk.by_scenario, risk.capital().frame]


def one_year_risk(n_jobs):
    fit = gm.CBD().fit(MEN)
    risk = fit.one_year_risk(of=lambda each: each.params.iloc[0], n=60, seed=1, n_jobs=n_jobs)
    return [risk.values, pd.Series(risk.notes)]


@pytest.mark.parametrize("work", [bootstrap, comparison, backtest, book_risk, one_year_risk])
def test_workers_give_what_one_process_does(backend, work):
    with backend():
        shared = work(2)
    for ours, alone in zip(shared, work(None), strict=True):
        pd.testing.assert_frame_equal(pd.DataFrame(ours), pd.DataFrame(alone), check_exact=True)
    with pytest.raises(gm.OptionError, match="n_jobs cannot be 0"):
        work(0)


def test_wording_and_limits_reach_workers_and_warnings_come_back_in_order(backend, monkeypatch):
    def task(number):
        warn(Note("same_kind", f"Piece {number}."), gm.ModelWarning)
        warn(f"{number}: give {option('sex', 'male')}.", gm.DataWarning)
        np.log(np.zeros(1))
        limits.check("HORIZON", number, "Years", "Ask for fewer.")

    monkeypatch.setattr(limits, "HORIZON", 1)
    with (
        backend(),
        for_command(as_flag),
        once_each(),
        warnings.catch_warnings(record=True, action="always") as caught,
        pytest.raises(gm.LimitError, match="Years: 2, above the limit of 1 "),
    ):
        list(in_parallel(task, [(number,) for number in range(6)], 2))
    assert [(str(each.message), each.category) for each in caught] == [
        ("Piece 0.", gm.ModelWarning),
        ("0: give --sex male.", gm.DataWarning),
        ("divide by zero encountered in log", RuntimeWarning),
        ("1: give --sex male.", gm.DataWarning),
        ("2: give --sex male.", gm.DataWarning),
    ]
    assert as_note(caught[0].message).code == "same_kind"


def test_each_thread_collects_its_own_warnings_and_leaves_the_filters_alone():
    together, before = threading.Barrier(2, timeout=60), (warnings.filters[:], warnings.showwarning)

    def collect(name):
        with collected_warnings() as caught:
            together.wait()
            warn(name, gm.ModelWarning)
            warnings.warn(f"another library's, in {name}", stacklevel=1)
            together.wait()
        return list(map(str, caught))

    with ThreadPoolExecutor(2) as pool:
        found = list(pool.map(collect, "ab"))
    assert found == [[name, f"another library's, in {name}"] for name in "ab"]
    assert (warnings.filters, warnings.showwarning) == before


def test_the_command_gives_one_ranking_whatever_the_jobs(tmp_path):
    def run(jobs):
        flags = ["-m", "cbd", "-m", "apc", "--ages", "70-89", "--origins", "2", "--jobs", jobs]
        command = [sys.executable, "-m", "glmort", "table", "-o", tmp_path / "table.csv", *flags]
        return subprocess.run(command, capture_output=True, text=True)

    alone, shared = run("1"), run("2")
    assert (shared.returncode, shared.stdout, shared.stderr) == (0, alone.stdout, alone.stderr)
    assert "--jobs cannot be 0" in run("0").stderr


def test_threads_leave_blas_as_it_was():
    fit = gm.LeeCarter().fit(MEN)
    with threadpoolctl.threadpool_limits(2, "blas"):
        before = threadpoolctl.threadpool_info()
        with joblib.parallel_config(backend="threading", n_jobs=2):
            fit.bootstrap(300, seed=1)
        with ThreadPoolExecutor(3) as pool:
            list(pool.map(lambda _: gm.LeeCarter().fit(MEN), range(30)))
        assert threadpoolctl.threadpool_info() == before
