"""The manual's examples run and show their true output, and its links lead somewhere."""

import re
from decimal import Decimal

import pytest

from docs.site import examples
from docs.site.refresh import PAGES, ROOT
from tests import public_api

NUMBER = re.compile(r"(?<![\w.])(-?\d+\.\d+(?:e[-+]\d+)?)")
WITH_EXAMPLES = [page for page in PAGES if "```python" in page.read_text("utf-8")]


def agree(shown, printed):
    """Whether two outputs differ only in spacing, dtypes and the rounding of a last digit."""
    first, second = (NUMBER.split(re.sub(r"dtype: \w+", "", each)) for each in (shown, printed))
    words = [[text.split() for text in each[::2]] for each in (first, second)]
    pairs = zip(map(Decimal, first[1::2]), map(Decimal, second[1::2]), strict=False)
    return words[0] == words[1] and all(
        abs(a - b) <= Decimal(10) ** a.as_tuple().exponent for a, b in pairs
    )


def test_outputs_agree_only_to_a_last_digit():
    assert agree("q  0.125\n", "q 0.126")
    assert not agree("q 0.125", "q 0.127") and not agree("q 0.125", "m 0.125")


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_the_examples_run_without_a_warning_and_give_what_is_shown(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for example in examples.run(page):
        if (output := example.shown["output"]) is not None:
            assert output and agree(output, example.printed), example.printed
        assert example.figure is not None or not example.shown["image"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"^   (\w[\w.]*)$", (ROOT / "docs/reference.md").read_text("utf-8"), re.M)
    names = [name.removeprefix("gm.") for name, _, _ in public_api.public_objects()]
    assert sorted(listed) == sorted(names)


def test_the_public_signatures_are_the_pinned_ones():
    assert public_api.signatures().splitlines() == public_api.PINNED.read_text("utf-8").splitlines()
