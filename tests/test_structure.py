"""Rules of the source that import-linter cannot state."""

import ast
from collections import Counter, defaultdict
from pathlib import Path

import pytest

import glmort
from glmort.solver.families import FAMILIES

ROOT = Path(glmort.__file__).parent
TREES = {path.relative_to(ROOT): ast.parse(path.read_text("utf-8")) for path in ROOT.rglob("*.py")}
# Documented members of named tuples and of the standard library.
NOT_PRIVATE = {"_replace", "_asdict", "_fields", "_getframe", "_repr_html_"}


def is_private(name):
    return name.startswith("_") and not name.startswith("__") and name not in NOT_PRIVATE


def package_of(path):
    return path.parts[0].removesuffix(".py")


def is_own(node):
    """Whether an attribute is taken from `self`, `cls` or `super()`."""
    return ast.unparse(node.value) in ("self", "cls", "super()")


def defined_names(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.ClassDef):
            for member in node.body:
                targets = getattr(member, "targets", [getattr(member, "target", member)])
                yield from (getattr(each, "id", getattr(each, "name", "")) for each in targets)
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and is_own(node):
            yield node.attr


def private_accesses(trees):
    """Each use of a private name that the package using it does not itself define."""
    defined = defaultdict(set)
    for path, tree in trees.items():
        defined[package_of(path)].update(defined_names(tree))
    for path, tree in trees.items():
        for node in ast.walk(tree):
            names = []
            if isinstance(node, ast.Attribute) and not is_own(node):
                names = [node.attr] * (node.attr not in defined[package_of(path)])
            elif isinstance(node, ast.ImportFrom) and node.module.startswith("glmort."):
                is_foreign = node.module.split(".")[1] != package_of(path)
                names = [alias.name for alias in node.names] * is_foreign
            yield from (f"{path}:{node.lineno} {name}" for name in names if is_private(name))


def test_no_package_uses_the_private_names_of_another():
    assert list(private_accesses(TREES)) == []


@pytest.mark.parametrize("line", ["fit._state.eta", "from glmort.models.fit import _state"])
def test_the_use_of_a_private_name_would_be_found(line):
    trees = {
        Path("models/fit.py"): ast.parse("class Fit:\n    _state: int"),
        Path("report/page.py"): ast.parse(line),
    }
    assert list(private_accesses(trees)) == [f"{Path('report/page.py')}:1 _state"]


def test_no_folder_has_more_than_twenty_source_files():
    sizes = Counter(path.parent for path in TREES)
    assert {folder: size for folder, size in sizes.items() if size > 20} == {}


def test_nothing_assigns_a_class_or_compares_the_name_of_a_family_or_link():
    names = {*FAMILIES, *(link.name for kind, _ in FAMILIES.values() for link in kind.links)}
    found = []
    for path, tree in TREES.items():
        # These have the same words for functions and crude rates; format 1 is known by its names.
        if package_of(path) in ("formula", "data") or path.name == "migration.py":
            continue
        for node in ast.walk(tree):
            if isinstance(node, ast.Compare):
                constants = {
                    each.value for each in ast.walk(node) if isinstance(each, ast.Constant)
                }
                found += [f"{path}:{node.lineno}"] * bool(constants & names)
            elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
                found += [f"{path}:{node.lineno}"] * (node.attr == "__class__")
    assert found == []
