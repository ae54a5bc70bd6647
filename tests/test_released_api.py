"""Every call that fitted a signature of the first release still fits, with the same defaults."""

import ast
import inspect
import re
from functools import reduce
from pathlib import Path

import pytest

import glmort as gm
from tests.public_api import signature

RELEASED = Path(__file__).with_name("released_api.txt").read_text("utf-8").splitlines()
# What `**options` stood for. Any other `**` takes the names of the user's own columns.
OPTIONS = {
    r"gm\.read_": "columns select sheet encoding separator decimal missing dayfirst latest_year "
    "sex_codes death_codes",
    r"Ensemble\.": "period cohort reverting jump_off target",
    r"EnsembleForecast\.": "age level closure any_column",
    r"": "assumption second_age second_table",
}


def owner_and_name(path):
    # The class that was returned under the name Ensemble could not be imported.
    *owners, name = re.sub(r"^Ensemble\b", "EnsembleFit", path).removeprefix("gm.").split(".")
    return reduce(getattr, owners, gm), name


def parsed(arguments):
    return ast.parse(f"def call{arguments}: ...").body[0].args


def defaults(arguments):
    by_position = zip(reversed(arguments.args), reversed(arguments.defaults), strict=False)
    by_name = zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True)
    return {each.arg: ast.unparse(value) for each, value in (*by_position, *by_name) if value}


def calls(path, old):
    """The fullest call with each number of positional arguments, and the shortest."""
    positional = [each.arg for each in old.args]
    named = [each.arg for each in old.kwonlyargs]
    if old.kwarg and old.kwarg.arg == "options":
        named += next(names for start, names in OPTIONS.items() if re.match(start, path)).split()
    elif old.kwarg:
        named.append("any_column")
    for count in range(len(positional) + 1):
        yield positional[:count], positional[count:] + named
    if old.vararg:
        yield [*positional, old.vararg.arg, old.vararg.arg], named
    required = [each.arg for each in (*old.args, *old.kwonlyargs) if each.arg not in defaults(old)]
    yield [], required


def check(path, arguments, thing):
    old, shown = parsed(arguments), inspect.signature(thing)
    now = shown.replace(parameters=[p for p in shown.parameters.values() if p.name != "self"])
    for positional, named in calls(path, old):
        bound = now.bind(*positional, **dict.fromkeys(named)).arguments
        assert all(bound[name] == name for name in positional[: len(old.args)])
    assert defaults(old).items() <= defaults(parsed(signature(thing))).items()


def test_every_released_name_is_still_there():
    for line in RELEASED:
        owner, name = owner_and_name(line.partition("(")[0])
        assert hasattr(owner, name) or name in getattr(owner, "__dataclass_fields__", ()), line


@pytest.mark.parametrize("line", [line for line in RELEASED if "(" in line])
def test_every_released_call_still_binds(line):
    path, bracket, rest = line.partition("(")
    check(path, bracket + rest, getattr(*owner_and_name(path)))


@pytest.mark.parametrize(
    "changed",
    [
        lambda b, a=1, *, c=2, **columns: None,
        lambda a, *, b=1, c=2, **columns: None,
        lambda a, /, b=1, *, c=2, **columns: None,
        lambda a, b=1, *, c=3, **columns: None,
        lambda a, b=1, *, c=2, d, **columns: None,
        lambda a, b=1, *, c=2: None,
    ],
)
def test_a_break_would_be_found(changed):
    check("f", "(a, b=1, *, c=2, **columns)", lambda a, b=1, *, c=2, new=0, **others: None)
    with pytest.raises((AssertionError, TypeError)):
        check("f", "(a, b=1, *, c=2, **columns)", changed)
