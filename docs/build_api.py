"""Write api.md from the docstrings. With --pin, also write the signatures that a test holds."""

import inspect
import re
import sys
from functools import cached_property
from pathlib import Path

import glmort as gm

DOCS = Path(__file__).parent
PINNED = DOCS.parent / "tests" / "public_api.txt"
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
RECEIVED = ("Fit", "Scenarios", "LifeTable", "ProspectiveTable")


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


def members(thing, skipping=()):
    """The public attributes that glmort's own classes give a class, with their signatures."""
    found = {}
    for owner in reversed(thing.__mro__ if inspect.isclass(thing) else ()):
        if owner.__module__.startswith("glmort") and owner not in skipping:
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


def markdown(docstring):
    """A numpydoc docstring as Markdown: its prose as it is, and its sections as text blocks."""
    prose, *rest = re.split(r"\n\n(?=\w[\w ]*\n-{3,}\n|>>> )", docstring, maxsplit=1)
    return prose.replace("``", "`") + "".join(f"\n\n```text\n{each}\n```" for each in rest)


def reference():
    objects = list(public_objects())
    documented = [thing for _, thing, _ in objects]
    parts = ["# API reference", "Written from the docstrings by `docs/build_api.py`."]
    for layer in dict.fromkeys(thing.__module__.split(".")[1] for thing in documented):
        parts.append(f"## {layer}")
        for name, thing, is_called in objects:
            if thing.__module__.split(".")[1] != layer:
                continue
            bases = [each for each in getattr(thing, "__mro__", ())[1:] if each in documented]
            parts.append(f"### {name}")
            if is_called and signature(thing):
                parts.append(f"`{name}{signature(thing)}`")
            parts.append(markdown(inspect.getdoc(thing)))
            if bases:
                parts.append(f"It has all that `{bases[0].__name__}` has.")
            for member, arguments, docstring in members(thing, skipping=bases):
                if docstring:
                    parts.append(f"**`.{member}{arguments}`** {markdown(docstring)}")
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    (DOCS / "api.md").write_text(reference(), encoding="utf-8")
    if "--pin" in sys.argv:
        PINNED.write_text(signatures(), encoding="utf-8")
