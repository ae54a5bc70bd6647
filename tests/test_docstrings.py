"""Each public callable documents what it takes and gives, has an example, and cites its source."""

import inspect
import re
from pathlib import Path

import pytest

import glmort as gm
from tests.public_api import members, public_objects

BIBLIOGRAPHY = Path(__file__).parents[1] / "docs" / "bibliography.md"
KEYS = re.findall(r"^- \*\*(.+?)\.\*\* ", BIBLIOGRAPHY.read_text("utf-8"), re.M)
# These are plain conventions, with no paper behind them.
UNCITED = (gm.Exponential, gm.Truncation)


def is_error(thing):
    return inspect.isclass(thing) and issubclass(thing, Exception)


OBJECTS = {name: thing for name, thing, _ in public_objects() if not is_error(thing)}
CALLED = {name: OBJECTS[name] for name, _, called in public_objects() if called and name in OBJECTS}
METHODS = {
    f"{name}.{member}": getattr(thing, member)
    for name, thing in OBJECTS.items()
    for member, arguments, _ in members(thing)
    if arguments
}


def sections(thing):
    # A class must not pass on the strength of its parent's docstring.
    text = inspect.cleandoc(thing.__doc__) if inspect.isclass(thing) else inspect.getdoc(thing)
    _, *parts = re.split(r"\n\n([A-Z][\w ]+)\n-{3,}\n", text)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def described(thing, section):
    """The names in a section that have a description beneath them."""
    headings = re.findall(r"^(\S.*)\n +\S", sections(thing).get(section, ""), re.M)
    return {name.strip("\\* ") for line in headings for name in line.split(" : ")[0].split(",")}


def parameters(thing):
    return inspect.signature(thing).parameters.keys() - {"self"}


def faults(thing, owner=None):
    found, own = [], sections(thing)
    if missing := parameters(thing) - described(thing, "Parameters"):
        found.append(f"does not describe {sorted(missing)}")
    if stale := described(thing, "Parameters") - parameters(thing):
        found.append(f"describes {sorted(stale)}, which it does not take")
    gives = inspect.signature(thing).return_annotation not in (None, "None")
    if gives and not inspect.isclass(thing) and not own.keys() & {"Returns", "Yields"}:
        found.append("does not say what it returns")
    examples = own.get("Examples", "")
    if owner is not None and not parameters(thing):
        examples += sections(owner).get("Examples", "")
    if ">>> " not in examples:
        found.append("has no example")
    return found


def citations(thing):
    return [line.rstrip(".") for line in sections(thing).get("References", "").splitlines()]


def test_every_function_and_class_that_users_call_is_documented():
    assert {name: found for name, thing in CALLED.items() if (found := faults(thing))} == {}


def test_every_method_is_documented():
    found = {name: faults(each, OBJECTS[name.rpartition(".")[0]]) for name, each in METHODS.items()}
    assert {name: each for name, each in found.items() if each} == {}


def test_every_attribute_is_described():
    assert [
        f"{name}.{member}"
        for name, thing in OBJECTS.items()
        for member, arguments, docstring in members(thing)
        if not (arguments or docstring)
        and member not in described(thing, "Attributes") | described(thing, "Parameters")
    ] == []


def test_no_signature_hides_its_options():
    hiding = [name for name, each in (CALLED | METHODS).items() if "options" in parameters(each)]
    assert hiding == []


def test_every_citation_is_in_the_bibliography():
    cited = {key for thing in (OBJECTS | METHODS).values() for key in citations(thing)}
    assert cited - set(KEYS) == set()
    assert len(KEYS) == len(set(KEYS))


def test_every_model_test_and_closure_cites_a_source():
    kinds = (gm.Model, gm.Ensemble, gm.Closure, gm.IndexModel, gm.Diagnostics)
    named = [each for each in OBJECTS.values() if inspect.isclass(each) and issubclass(each, kinds)]
    named += [gm.likelihood_ratio_test, gm.drop_one, gm.backtest, gm.actual_to_expected]
    exempt = (gm.Closure, gm.IndexModel, *UNCITED)
    assert [each.__name__ for each in named if each not in exempt and not citations(each)] == []


@pytest.mark.parametrize("fault", ["['bare', 'missing']", "['gone']", "returns", "example"])
def test_a_gap_would_be_found(fault):
    def function(described, bare, missing) -> int:
        """Summary.

        Parameters
        ----------
        described, gone : int
            Text.
        bare : int
        """

    assert fault in " ".join(faults(function))
