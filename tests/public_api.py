"""The public interface, as a test holds it. `python -m tests.public_api` pins an addition."""

import inspect
import re
from functools import cached_property
from pathlib import Path

import glmort as gm

PINNED = Path(__file__).with_suffix(".txt")
# Users receive these from calls, and never build them.
RESULTS = [
    "Benefit",
    "Reserves",
    "BookRisk",
    "SplitTable",
    "Breakdown",
    "VarianceSplit",
    "RateCurve",
    "ViagerSale",
    "Cochran",
    "CrudeRates",
    "Diagnostics",
    "ClassificationDiagnostics",
    "Bootstrap",
    "Backtest",
    "Comparison",
    "EnsembleFit",
    "EnsembleForecast",
    "LikelihoodRatioTest",
    "Stepwise",
    "TableScenarios",
    "ClosureComparison",
]
RECEIVED = ("Fit", "Scenarios", "LifeTable", "ProspectiveTable", "OneYearRisk", "ActualToExpected")


def public_objects():
    """Each public class and function as (name, object, whether users call it)."""
    for prefix, module in (("gm", gm), ("gm.datasets", gm.datasets), ("gm.sklearn", gm.sklearn)):
        for name in module.__all__:
            if callable(thing := getattr(module, name)) and name not in RESULTS:
                yield f"{prefix}.{name}", thing, name not in (*RECEIVED, "Forecast")
    for name in RESULTS:
        yield name, getattr(gm, name), False


def signature(thing):
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return ""
    parameters = [
        each.replace(annotation=inspect.Parameter.empty)
        for each in inspect.signature(thing).parameters.values()
        if each.name != "self"
    ]
    return re.sub(r"<[^>]*>", "...", str(inspect.Signature(parameters)))


def members(thing):
    """The public attributes that glmort's own classes give a class, with their signatures."""
    found = {}
    for owner in reversed(thing.__mro__ if inspect.isclass(thing) else ()):
        if owner.__module__.startswith("glmort"):
            names = [*getattr(owner, "__dataclass_fields__", ()), *vars(owner)]
            found |= {name: vars(owner).get(name) for name in names if not name.startswith("_")}
    for name, member in sorted(found.items()):
        if inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
            yield name, signature(getattr(thing, name)), inspect.getdoc(getattr(thing, name))
        elif isinstance(member, property | cached_property):
            yield name, "", inspect.getdoc(member)
        elif name in getattr(thing, "__dataclass_fields__", ()):
            yield name, "", None


def signatures():
    lines = []
    for name, thing, is_called in public_objects():
        lines.append(name + (signature(thing) if is_called else ""))
        lines += [f"{name}.{member}{arguments}" for member, arguments, _ in members(thing)]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PINNED.write_text(signatures(), encoding="utf-8")
