"""Formula text to terms. Nothing is evaluated here.

formulaic does the algebra of terms (``a * b`` is ``a + b + a:b``), but it sees only placeholders:
each operand is cut out first and read by glmort. That is what lets a repeated ``mult`` add a term,
and ``a:b`` stand inside one.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import comb
from typing import Any

from glmort import limits
from glmort.errors import FormulaError
from glmort.formula.scanning import Span
from glmort.formula.syntax import DOT, ColumnName, Expression, function_name, read_expression

_MULT = re.compile(r"[mM]ult\s*\(")
_PLAIN_SUM = re.compile(r"( *[01] *| *x\d+ *(: *x\d+ *)*)(\+ *x\d+ *(: *x\d+ *)*)*")
_MULT_USAGE = "Write mult(a, b) or mult(a, b, by=group), where a and b are each one term."

_FLEXIBLE = ("C", "bs", "cc", "cr", "cs", "ns", "poly", "smooth", "te")


@dataclass(frozen=True)
class Term:
    """A product of factors. With none, it is the intercept."""

    factors: tuple[Expression, ...]

    def __str__(self) -> str:
        return ":".join(factor.text for factor in self.factors) or "1"


@dataclass(frozen=True)
class Mult:
    """A product of two estimated effects."""

    left: Term
    right: Term
    by: Expression | None

    def __str__(self) -> str:
        by = "" if self.by is None else f", by={self.by.text}"
        return f"mult({self.left}, {self.right}{by})"

    @property
    def factors(self) -> tuple[Expression, ...]:
        return (*self.left.factors, *self.right.factors, *([self.by] if self.by else []))


@dataclass(frozen=True)
class Formula:
    """A parsed formula. `terms` leaves out the intercept and the offsets."""

    response: str | None
    intercept: bool
    terms: tuple[Term | Mult, ...]
    offsets: tuple[Expression, ...]

    def __str__(self) -> str:
        parts = [*map(str, self.terms), *(offset.text for offset in self.offsets)]
        if not self.intercept or not self.terms:
            parts.insert(0, str(int(self.intercept)))
        return f"{_quoted(self.response or 'deaths')} ~ {' + '.join(parts)}"

    @cached_property
    def expressions(self) -> tuple[Expression, ...]:
        factors = (factor for term in self.terms for factor in term.factors)
        return tuple(dict.fromkeys([*factors, *self.offsets]))

    @cached_property
    def variables(self) -> tuple[str, ...]:
        """The columns that the right-hand side reads."""
        return tuple(dict.fromkeys(name for each in self.expressions for name in each.variables))

    def reads(self, name: str, *, as_levels: bool) -> bool:
        """Whether it reads this column as ``C(name)`` or, if not `as_levels`, in any other way."""
        nodes = [node for each in self.expressions for node in ast.walk(each.tree)]
        calls = (node for node in nodes if isinstance(node, ast.Call) and node.args)
        levels = [call.args[0] for call in calls if function_name(call) == "C"]
        uses = (node for node in nodes if isinstance(node, ColumnName) and node.id == name)
        return any((node in levels) == as_levels for node in uses)

    def is_flexible_in(self, name: str) -> bool:
        """Whether it has levels, a spline or a polynomial of this column."""
        trees = (each.tree for each in self.expressions if name in each.variables)
        calls = (node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Call))
        return any(function_name(call) in _FLEXIBLE for call in calls)

    @property
    def has_dot(self) -> bool:
        """Whether it has ``.``, which only the columns of some data can give a meaning."""
        return DOT in self.variables


def without_dot(text: str, columns: Iterable[str]) -> str:
    """A formula with these columns in the place of its dots.

    >>> without_dot("died ~ .^2 - id", ["age", "policy year"])
    'died ~ (age + `policy year`)^2 - id'
    """
    terms = " + ".join(map(_quoted, columns)) or "1"
    right = Span(text, 0, len(text)).split("~")[-1]
    for span, is_operand in reversed(list(right.pieces())):
        if is_operand and span.text == DOT:
            text = f"{text[: span.start]}({terms}){text[span.end :]}"
    return text


def _quoted(name: str) -> str:
    return name if name.isidentifier() else f"`{name}`"


def parse(text: str, functions: tuple[str, ...] = ()) -> Formula:
    """Read a formula, in which the named `functions` are allowed beside glmort's own.

    >>> print(parse("deaths ~ factor(age) + sex * I(age^2) + Mult(C(age), C(year))"))
    deaths ~ C(age) + sex + I(age ** 2) + mult(C(age), C(year)) + sex:I(age ** 2)
    """
    if not isinstance(text, str):
        raise FormulaError(f'A formula is text, such as "deaths ~ age + sex", not {text!r}.')
    limits.check("FORMULA_CHARACTERS", len(text), "Characters in the formula", "Shorten it.")
    return _parse(text, functions)


@lru_cache(maxsize=256)
def _parse(text: str, functions: tuple[str, ...]) -> Formula:
    *left, right = Span(text, 0, len(text)).split("~")
    if len(left) > 1:
        raise right.part(right.start - 1, right.start).error(
            "A formula has one ~. Remove this one."
        )
    response = None
    if left and left[0].text.strip():
        response = re.sub(r"""^Q\((["'])([^`]+)\1\)$""", r"`\2`", left[0].text.strip())
        if not re.fullmatch(r"[^\W\d][\w.]*|`[^`]+`", response):
            raise left[0].error(
                "The left-hand side names the column of deaths and nothing else: the family "
                'brings in the link and the exposure. Write "deaths ~ ...".'
            )
        response = response.strip("`")
    terms: list[Term | Mult] = []
    intercept, offsets = False, []
    for operands in _expand(right, functions):
        special = [
            span for span, each in operands if isinstance(each, Mult) or each.call == "offset"
        ]
        if special and len(operands) > 1:
            raise special[0].error("This cannot be part of an interaction. Add it with + alone.")
        first = operands[0][1] if operands else None
        if first is None:
            intercept = True
        elif isinstance(first, Mult):
            terms.append(first)
        elif first.call == "offset":
            offsets.append(first)
        else:
            terms.append(Term(tuple(each for _, each in operands)))
    return Formula(response, intercept, tuple(terms), tuple(offsets))


def _expand(side: Span, functions: tuple[str, ...]) -> list[list[tuple[Span, Any]]]:
    """The terms of one side of a formula, each as its operands."""
    operands: list[tuple[Span, Any]] = []
    numbers: dict[object, int] = {}
    skeleton: list[str] = []
    for span, is_operand in side.pieces():
        if not is_operand:
            skeleton.append(span.text)
            continue
        operand = (
            _mult(span, functions) if _MULT.match(span.text) else read_expression(span, functions)
        )
        # A product that is added again is a further term; one that is subtracted is the same.
        is_new_product = isinstance(operand, Mult) and skeleton[-1:] != ["-"]
        if is_new_product or operand not in numbers:
            numbers[operand] = len(operands)
            operands.append((span, operand))
        skeleton.append(f" x{numbers[operand]} ")
    if not skeleton:
        raise side.error('There is no term here. Write at least 1, as in "deaths ~ 1".')
    algebra = "".join(skeleton)
    limits.check("FORMULA_TERMS", len(operands), "Terms in the formula", "Cross fewer factors.")
    # A plain sum needs no algebra, and importing formulaic takes as long as ten fits.
    if _PLAIN_SUM.fullmatch(algebra):
        return [[operands[number] for number in term] for term in _plain_terms(algebra)]
    from formulaic import Formula as Algebra
    from formulaic.errors import FormulaicError

    try:
        _check_size(algebra)
        terms = Algebra(f"y ~ {algebra}").rhs  # type: ignore[attr-defined]
        return [
            [operands[int(f.expr[1:])] for f in term.factors if f.expr != "1"] for term in terms
        ]
    except (FormulaicError, ValueError, TypeError, AttributeError, IndexError) as error:
        if isinstance(error, limits.LimitError):
            raise
        raise side.error(
            "These terms cannot be read. Check that each operator has a term on both sides, that "
            "no + is missing, and that arithmetic is inside I(...)."
        ) from None


def _plain_terms(algebra: str) -> list[list[int]]:
    """The distinct terms of a sum such as ``0 + x0:x1 + x2``, the simplest first."""
    terms: dict[frozenset[int], list[int]] = {}
    for term in algebra.split("+"):
        numbers = list(dict.fromkeys(map(int, re.findall(r"x(\d+)", term))))
        if numbers:
            terms.setdefault(frozenset(numbers), numbers)
    limits.check("FORMULA_TERMS", len(terms), "Terms in the formula", "Cross fewer factors.")
    intercept: list[list[int]] = [] if algebra.lstrip().startswith("0") else [[]]
    return [*intercept, *sorted(terms.values(), key=len)]


def _check_size(algebra: str) -> None:
    """Bound the number of terms before they are made: thirty factors crossed give a billion."""
    from formulaic.parser import DefaultFormulaParser

    def check(count: float) -> float:
        limits.check("FORMULA_TERMS", count, "Terms in the formula", "Cross fewer factors.")
        return count

    nodes, sizes = [DefaultFormulaParser().get_ast(algebra)], {}
    for node in nodes:
        nodes.extend(getattr(node, "args", ()))
    for node in reversed(nodes):
        if not hasattr(node, "args"):
            sizes[id(node)] = 1.0
            continue
        symbol, counts = node.operator.symbol, [sizes[id(each)] for each in node.args]
        if symbol in ("**", "^"):
            count, power = int(counts[0]), min(int(node.args[1].token), 64)
            # formulaic lists every ordered choice of terms before it merges them.
            check(max(count, 2) ** power / 500)
            size = float(sum(comb(count, order) for order in range(1, power + 1)))
        elif symbol in (":", "*"):
            size = counts[0] * counts[1] + (sum(counts) if symbol == "*" else 0)
        else:
            size = sum(counts)
        sizes[id(node)] = check(size)


def _mult(span: Span, functions: tuple[str, ...]) -> Mult:
    inside = span.part(span.formula.index("(", span.start) + 1, span.end - 1)
    sides, by = [], None
    for argument in inside.split(","):
        if keyword := re.match(r"\s*by\s*=\s*", argument.text):
            group = argument.part(argument.start + keyword.end(), argument.end)
            by = read_expression(group, functions)
            continue
        if re.match(r"\s*\w+\s*=", argument.text) or not argument.text.strip():
            raise argument.error(_MULT_USAGE)
        terms = [term for term in _expand(argument, functions) if term]
        if len(terms) != 1 or any(
            isinstance(each, Mult) or each.call in ("offset", "random") for _, each in terms[0]
        ):
            raise argument.error(f"This cannot be one side of a product. {_MULT_USAGE}")
        sides.append(Term(tuple(each for _, each in terms[0])))
    if len(sides) != 2:
        raise span.error(_MULT_USAGE)
    return Mult(sides[0], sides[1], by)
