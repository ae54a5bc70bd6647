"""The allow-list: what one operand of a formula may contain.

An operand such as ``log(age + 0.5)`` is Python, and a formula can come from a saved file or a
command line. So its syntax tree is checked here before any data is touched, and it is never handed
to ``eval``: `evaluation` walks the checked tree itself. Allowed are columns, literals, lists,
arithmetic, comparisons, and calls of the functions and methods named in `functions`.
"""

import ast
import difflib
import keyword
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from glmort import limits
from glmort.formula.functions import CONTRASTS, METHODS, NAMES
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
_FROM_R = {"factor": "C", "as.factor": "C", "TRUE": "True", "FALSE": "False"}
_WORD = re.compile(rf"{QUOTED}|\^|as\.factor(?=\s*\()|(?<![\w.])[^\W\d]\w*", re.DOTALL)
_PLAIN_NODES = (
    *(
        ast.Constant,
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


def function_name(call: ast.Call) -> str | None:
    """``log`` or ``np.log``; None for a method of a value."""
    function = call.func
    if isinstance(function, ast.Attribute):
        owner = function.value
        is_module = type(owner) is ast.Name and owner.id in ("np", "numpy", "contr")
        return f"{owner.id.replace('numpy', 'np')}.{function.attr}" if is_module else None  # type: ignore[attr-defined]
    return function.id if isinstance(function, ast.Name) else None


def read_expression(span: Span, functions: tuple[str, ...]) -> Expression:
    """Parse and check an operand, reading R's ``^``, ``factor`` and ``TRUE`` as R does."""
    source = span.text.strip()
    if re.fullmatch(r"[^\W\d][\w.]*", source) and "." in source:
        source = f"`{source}`"
    elif source.startswith("{"):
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

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return ColumnName(self.escaped.get(node.id, node.id), ast.Load())

    def visit_Call(self, node: ast.Call) -> ast.AST:
        name = function_name(node)
        if name == "Q" and len(node.args) == 1 and isinstance(node.args[0], ast.Constant):
            return ColumnName(str(node.args[0].value), ast.Load())
        if name is None:
            if not isinstance(node.func, ast.Attribute) or node.func.attr not in METHODS:
                more = worded(python="; for more, pass functions={...}", command="")
                raise self.span.error(
                    f"Calling {ast.unparse(node.func)} is not allowed in a formula. The methods "
                    f"allowed are {', '.join(sorted(METHODS))}{more}."
                )
            node.func.value = self.visit(node.func.value)
            if node.func.attr == "astype" and [ast.unparse(a) for a in node.args] in (
                ["int"],
                ["float"],
            ):
                node.args = [ast.Constant(ast.unparse(node.args[0]))]
        elif name not in NAMES and name not in self.functions:
            close = ["cr"] if name == "ns" else ["smooth"] if name == "s" else []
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
            self._call_bare_contrasts(node)
        node.args = [self.visit(argument) for argument in node.args]
        node.keywords = [self.visit(argument) for argument in node.keywords]
        return node

    @staticmethod
    def _call_bare_contrasts(node: ast.Call) -> None:
        """``C(x, Sum)`` means ``C(x, Sum())``."""
        if len(node.args) > 1 and ast.unparse(node.args[1]) in CONTRASTS:
            node.args[1] = ast.Call(node.args[1], [], [])
            node.args[1].bare = True  # type: ignore[attr-defined]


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
