import base64
import json
import os
import re
import shutil
import subprocess
from html import escape, unescape
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from xml.etree import ElementTree

import pytest

import glmort as gm

HOSTILE = '<script>alert("x")</script> & $a_$'


@pytest.fixture(scope="module")
def comparison():
    men = gm.datasets.denmark().select(sex="male", age=(60, 79), year=(1995, 2012))
    chosen = gm.stepwise(gm.Model("deaths ~ age + year + I(age^2) + I(age % 2)"), men)
    models = {HOSTILE: gm.CBD(), "chosen": chosen, "broken": "deaths ~ absent"}
    return gm.compare(models, men, backtest=4, reference=gm.datasets.table("TGH05"))


@pytest.fixture(scope="module")
def path(comparison, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    comparison.to_html(path, title="A <b>title</b>", seed=7, progress=False)
    return path


@pytest.fixture(scope="module")
def page(path):
    return path.read_text("utf-8")


def test_the_recommendation_comes_first_and_every_section_follows(page, comparison):
    assert re.findall(r"<h2>(.*?)</h2>", page) == [
        *(
            "Recommendation",
            "Annuity values",
            "Forecasts",
            "Improvement",
            "Long-term rates",
            "Data",
            "Ranking",
        ),
        *("Backtest", "Tests of fit", "Stepwise selection", "Reproduction", "Appendix: the models"),
    ]
    assert f"{comparison.best} is recommended" in unescape(page.partition("<nav")[0])
    assert "Not drawn" not in page


def test_the_figures_are_those_of_the_comparison(page, comparison):
    assert f"{comparison.frame.loc['chosen', 'aic']:,.1f}" in page
    assert f"{comparison.prudence.loc['reference', 'annuity']:.3f}" in page
    assert comparison.frame.loc["broken", "reason"] in unescape(page)
    assert "were chosen before the backtest" in page
    assert f"glmort {gm.__version__}" in page
    assert "<dt>Seed</dt><dd>7</dd>" in page


def test_counts_are_written_as_whole_numbers(page):
    counts = re.findall(r">(?:Signs|Runs)</th><td[^>]*>([^<]*)", page)
    assert len(counts) == 4
    assert all(count.isdecimal() for count in counts)


def test_names_stay_text_in_the_page_and_in_its_images(page):
    assert "<script" not in page
    assert "<b>" not in page
    assert escape("<script>") in page
    images = [base64.b64decode(found) for found in re.findall(r'src="data:[^,]*,([^"]*)"', page)]
    trees = [ElementTree.fromstring(image) for image in images]
    assert not any(node.tag.endswith("script") for tree in trees for node in tree.iter())
    assert any(HOSTILE in "".join(tree.itertext()) for tree in trees)


def test_the_page_refers_to_nothing_outside_itself(page):
    targets = re.findall(r'(?:src|href)="(.{1,5})', page)
    assert targets
    assert all(target.startswith(("#", "data:")) for target in targets)


def test_a_comparison_without_a_converged_model_still_has_a_report(tmp_path):
    gm.compare(["deaths ~ absent"], gm.datasets.denmark()).to_html(tmp_path / "a.html")
    assert "No model can be recommended" in (tmp_path / "a.html").read_text("utf-8")


def test_a_folder_that_does_not_exist_is_named(comparison, tmp_path):
    with pytest.raises(gm.DataError, match="Cannot write"):
        comparison.to_html(tmp_path / "absent" / "a.html")


def open_in_chromium(path, folder, action="--dump-dom"):
    """The page as loaded, its console's messages, and the addresses that it asked for."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("chromium is not on PATH")
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    flags = [
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update"),
        *["--no-sandbox"] * is_root,
        f"--user-data-dir={folder / 'profile'}",
        f"--log-net-log={folder / 'network.json'}",
        *("--enable-logging=stderr", action, path.as_uri()),
    ]
    run = subprocess.run([chromium, *flags], capture_output=True, timeout=120, check=True)
    events = json.loads((folder / "network.json").read_text("utf-8"))["events"]
    # The browser's own requests have no origin; those of a file have the origin "null".
    asked = [
        event["params"]["url"]
        for event in events
        if event.get("params", {}).get("initiator", "not an origin") != "not an origin"
    ]
    messages = [line for line in run.stderr.decode().splitlines() if ":CONSOLE" in line]
    return run.stdout.decode(), messages, asked


def test_the_page_loads_in_a_browser_with_no_request_and_no_error(path, tmp_path):
    loaded, messages, asked = open_in_chromium(path, tmp_path)
    assert "<h2>Reproduction</h2>" in loaded
    assert (messages, asked) == ([], [])


def test_the_pages_of_models_are_folded_on_screen_and_whole_in_print(path, page, tmp_path):
    assert page.count("<details>") == 3
    if shutil.which("pdftotext") is None:
        pytest.skip("pdftotext is not on PATH")
    open_in_chromium(path, tmp_path, f"--print-to-pdf={tmp_path / 'a.pdf'}")
    printed = subprocess.run(
        ["pdftotext", tmp_path / "a.pdf", "-"], capture_output=True, check=True
    )
    assert printed.stdout.count(b"Tests of the fit.") == 2


def test_the_browser_check_notices_a_request_and_an_error(tmp_path):
    with ThreadingHTTPServer(("127.0.0.1", 0), BaseHTTPRequestHandler) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/a.png"
        (tmp_path / "bad.html").write_text(f'<img src="{address}"><script>absent()</script>')
        try:
            _, messages, asked = open_in_chromium(tmp_path / "bad.html", tmp_path)
        finally:
            server.shutdown()
    assert messages
    assert address in asked
