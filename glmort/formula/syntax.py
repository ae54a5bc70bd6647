"""The allow-list: what one operand of a formula may contain.

An operand such as ``log(age + 0.5)`` is Python, and a formula can come from a saved file or a
command line. So its syntax tree is checked here before any data is touched, and it is never handed
to ``eval``: `evaluation` walks the checked tree itself. Allowed are columns, literals, lists,
dicts, constants such as ``np.pi``, arithmetic, comparisons, and calls of the functions and methods
named in `functions`.
"""

import ast
import difflib
import keyword
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from glmort import limits
from glmort.formula.contrasts import CONTRASTS
from glmort.formula.functions import METHODS, NAMES
from glmort.formula.numpy_pandas import CONSTANTS, TEXT_METHODS, TYPES
from glmort.formula.scanning import QUOTED, Span
from glmort.notes import worded

# Marks a name that Python could not take as it stands, such as `policy year` or lambda.
_ESCAPED = "column_"
_RESERVED = set(keyword.kwlist) - {
    "True",
    "False",
    "None",
    "and",
    "or",
    "not",
    "if",
    "else",
    "for",
    "in",
}
_FROM_R = {
    "factor": "C",
    "as.factor": "C",
    "TRUE": "True",
    "FALSE": "False",
    "Boundary.knots": "Boundary_knots",
    "include.lowest": "include_lowest",
}
_WORD = re.compile(
    rf"{QUOTED}|\^|as\.factor(?=\s*\()|Boundary\.knots|include\.lowest|(?<![\w.])[^\W\d]\w*",
    re.DOTALL,
)
# How a module's name is shortened. patsy's functions go by their own names.
_MODULES = {
    "numpy.": "np.",
    "pandas.": "pd.",
    "patsy.contrasts.": "",
    "patsy.builtins.": "",
    "patsy.": "",
}
# Rows with a blank are left out before any term is computed, so these would never see one.
_ON_BLANKS = ("fillna", "isna", "isnan", "isnull", "nan_to_num", "notna", "notnull")
# Stands for every column that has no other part in the model.
DOT = "."
_PLAIN_NODES = (
    *(
        ast.Constant,
        ast.Dict,
        ast.List,
        ast.Tuple,
        ast.BinOp,
        ast.UnaryOp,
        ast.Compare,
        ast.keyword,
        ast.Load,
    ),
    *(ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow, ast.BitAnd, ast.BitOr),
    *(ast.UAdd, ast.USub, ast.Invert, ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE),
)


class ColumnName(ast.Name):
    """A reference to a column of the data. Any other name in a tree is a function's."""


@dataclass(frozen=True)
class Expression:
    """A checked operand. Two are the same when their tidied `text` is."""

    text: str
    tree: ast.expr = field(compare=False)
    variables: tuple[str, ...] = field(compare=False)

    @property
    def call(self) -> str | None:
        """The name of the outermost function."""
        return function_name(self.tree) if isinstance(self.tree, ast.Call) else None

    @property
    def label(self) -> str:
        return self.tree.id if isinstance(self.tree, ColumnName) else self.text


def dotted_name(node: ast.AST) -> str:
    """``log`` or ``np.pi``; empty for anything but a plain name with its attributes."""
    parts: list[str] = []
    while isinstance(node, ast.Attribute):
        parts.insert(0, node.attr)
        node = node.value
    if type(node) is not ast.Name:
        return ""
    name = ".".join([node.id, *parts])
    module = next((module for module in _MODULES if name.startswith(module)), "")
    return _MODULES.get(module, "") + name.removeprefix(module)


def function_name(call: ast.Call) -> str | None:
    """``log`` or ``np.log``; None for a method of a value."""
    if not isinstance(call.func, ast.Attribute):
        return call.func.id if isinstance(call.func, ast.Name) else None
    name = dotted_name(call.func)
    owner = name.rpartition(".")[0]
    # A column can be called pd or math, and have methods.
    is_module = owner in ("pd", "math") and call.func.attr not in METHODS
    return name if name and (is_module or owner in ("", "np", "contr")) else None


def read_expression(span: Span, functions: tuple[str, ...]) -> Expression:
    """Parse and check an operand, reading R's ``^``, ``factor`` and ``TRUE`` as R does."""
    source = span.text.strip()
    if source == DOT:
        return Expression(DOT, ColumnName(DOT, ast.Load()), (DOT,))
    if re.fullmatch(r"[^\W\d][\w.]*", source) and "." in source:
        source = f"`{source}`"
    elif source.startswith("{") and source.endswith("}"):
        source = f"I({source[1:-1]})"
    escaped: dict[str, str] = {}
    prefix = _ESCAPED
    while prefix in source:
        prefix += "_"

    def translate(match: re.Match[str]) -> str:
        word = match.group()
        if word[0] == "`" or word in _RESERVED:
            name = f"{prefix}{len(escaped)}_"
            escaped[name] = word.strip("`")
            return name
        if word.endswith("factor") and not source[match.end() :].lstrip().startswith("("):
            return word
        return "**" if word == "^" else _FROM_R.get(word, word)

    try:
        tree = ast.parse(f"({_WORD.sub(translate, source)})", mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        hint = " An interaction, a:b, goes outside the call." if ":" in source else ""
        raise span.error(f"This is not a valid expression.{hint}") from None
    limits.check("FORMULA_NESTING", _depth(tree) / 5, "Nested operations", "Simplify the formula.")
    tree = _AllowListChecker(span, functions, escaped).visit(tree)
    if isinstance(tree, ast.Compare | ast.BinOp):
        tree = ast.Call(ast.Name("I", ast.Load()), [tree], [])
    variables = tuple(dict.fromkeys(_columns(tree)))
    return Expression(_TextWriter().text(tree), tree, variables)


class _AllowListChecker(ast.NodeTransformer):
    """Refuses all that is not allowed, and marks the names that are columns."""

    def __init__(self, span: Span, functions: tuple[str, ...], escaped: dict[str, str]) -> None:
        self.span, self.functions, self.escaped = span, functions, escaped

    def generic_visit(self, node: ast.AST) -> ast.AST:
        is_literal = not isinstance(node, ast.Constant) or isinstance(
            node.value, str | int | float | None
        )
        if isinstance(node, ast.keyword) and (node.arg is None or node.arg.startswith("_")):
            is_literal = False
        if isinstance(node, ast.Dict) and None in node.keys:
            is_literal = False
        if not isinstance(node, _PLAIN_NODES) or not is_literal:
            hint = (
                " Write & | ~ for and, or, not." if isinstance(node, ast.BoolOp | ast.Not) else ""
            )
            more = " For more than arithmetic and the built-in functions, pass functions={...}."
            raise self.span.error(
                f"{ast.unparse(node) or 'This operator'} is not allowed in a formula.{hint}"
                + worded(python=more, command="")
            )
        return super().generic_visit(node)

    def visit_Constant(self, node: ast.Constant) -> ast.AST:
        return self.generic_visit(node)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        return node if dotted_name(node) in CONSTANTS else self.generic_visit(node)

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return ColumnName(self.escaped.get(node.id, node.id), ast.Load())

    def visit_Call(self, node: ast.Call) -> ast.AST:
        name = function_name(node)
        if name == "Q" and len(node.args) == 1 and isinstance(node.args[0], ast.Constant):
            return ColumnName(str(node.args[0].value), ast.Load())
        last = node.func.attr if isinstance(node.func, ast.Attribute) else name
        if last in _ON_BLANKS and name not in self.functions:
            raise self.span.error(
                f"{last}() is not allowed in a formula: a row with a missing value is left out "
                "before any term is computed. Make that column in the data, before the fit."
            )
        if name is None:
            self._check_method(node)
        elif name not in NAMES and name not in self.functions:
            close = ["smooth"] if name == "s" else []
            close = close or difflib.get_close_matches(
                name, [*NAMES, *self.functions], n=1, cutoff=0.7
            )
            hint = f" Did you mean {close[0]}()?" if close else ""
            if name.lower() == "mult":
                hint = " A product stands alone, joined to other terms by +."
            raise self.span.error(
                f"{name}() is not a function that is allowed here.{hint}"
                + worded(python=f" To use your own, pass functions={{{name!r}: ...}}.", command="")
            )
        if name == "C":
            self._tidy_factor(node)
        node.args = [self.visit(argument) for argument in node.args]
        node.keywords = [self.visit(argument) for argument in node.keywords]
        return node

    def _check_method(self, node: ast.Call) -> None:
        method = node.func
        if not isinstance(method, ast.Attribute) or method.attr not in METHODS:
            more = worded(python="; for more, pass functions={...}", command="")
            raise self.span.error(
                f"Calling {ast.unparse(method)} is not allowed in a formula. The methods "
                f"allowed are {', '.join(sorted(METHODS))}{more}."
            )
        owner = method.value
        is_on_text = isinstance(owner, ast.Attribute) and owner.attr == "str"
        holder: Any = owner if is_on_text and method.attr in TEXT_METHODS else method
        holder.value = self.visit(holder.value)
        if method.attr == "astype":
            node.args = [_type_as_text(each) for each in node.args]
            for each in node.keywords:
                each.value = _type_as_text(each.value)

    @staticmethod
    def _tidy_factor(node: ast.Call) -> None:
        """``C(data=x)`` means ``C(x)``, and ``C(x, Sum)`` means ``C(x, Sum())``."""
        for each in list(node.keywords):
            if each.arg == "data" and not node.args:
                node.args.append(each.value)
                node.keywords.remove(each)
            elif each.arg in ("contrast", "contrasts"):
                each.value = _called(each.value)
        node.args[1:2] = map(_called, node.args[1:2])


def _type_as_text(node: ast.expr) -> ast.expr:
    return ast.Constant(TYPES[name]) if (name := dotted_name(node)) in TYPES else node


def _called(node: ast.expr) -> ast.expr:
    if dotted_name(node) not in CONTRASTS:
        return node
    call = ast.Call(node, [], [])
    call.bare = True  # type: ignore[attr-defined]
    return call


class _TextWriter(ast.NodeTransformer):
    """Writes a checked tree back as text that reads the same."""

    def text(self, tree: ast.expr) -> str:
        import copy

        return ast.unparse(self.visit(copy.deepcopy(tree)))

    def visit_ColumnName(self, node: ColumnName) -> ast.AST:
        is_plain = node.id.isidentifier() and node.id not in ("TRUE", "FALSE")
        is_plain &= node.id in _RESERVED or not keyword.iskeyword(node.id)
        return ast.Name(node.id if is_plain else f"`{node.id}`", ast.Load())

    def visit_Call(self, node: ast.Call) -> ast.AST:
        return node.func if getattr(node, "bare", False) else self.generic_visit(node)


def _columns(node: ast.AST) -> Iterator[str]:
    if isinstance(node, ColumnName):
        yield node.id
    for child in ast.iter_child_nodes(node):
        yield from _columns(child)


def _depth(tree: ast.AST) -> int:
    depth, level = 0, [tree]
    while level:
        depth, level = depth + 1, [child for node in level for child in ast.iter_child_nodes(node)]
    return depth
