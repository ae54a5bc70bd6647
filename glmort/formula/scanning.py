"""Cutting formula text into its operands, and the operators between them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from glmort import limits
from glmort.errors import FormulaError
from glmort.notes import Note, worded

QUOTED = r"`[^`]*`|'(?:[^'\\]|\\.)*'|\"(?:[^\"\\]|\\.)*\""
_TOKEN = re.compile(rf"{QUOTED}|%in%|[<>=!]=|//|\d+\.?\d*|[^\W\d][\w.]*|\S", re.DOTALL)
_CLOSING = {"(": ")", "[": "]", "{": "}"}
_OPERATORS = {"~", "+", "-", "*", "/", ":", "^", "(", ")", "%in%", "0", "1"}
# These mean nothing between terms, so they belong to the operand.
_WITHIN_OPERAND = {"<", "<=", ">", ">=", "==", "!=", "//", "%"}


@dataclass(frozen=True)
class Span:
    """A stretch of a formula, which can point at itself in an error."""

    formula: str
    start: int
    end: int

    @property
    def text(self) -> str:
        return self.formula[self.start : self.end]

    def part(self, start: int, end: int) -> "Span":
        return Span(self.formula, start, end)

    def error(self, message: str) -> FormulaError:
        """The error, with carets under this stretch, or on one line for the command."""
        first = max(0, self.start - 60)
        line = re.sub(r"\s", " ", self.formula[first : self.start + 100])
        carets = "^" * max(1, min(self.end - self.start, 100))
        rest = " ".join(line[self.start - first :].split())
        place = worded(
            python=f"\n    {line}\n    {' ' * (self.start - first)}{carets}",
            command=f' (at "{rest}")' if rest else " (at its end)",
        )
        note = Note("formula", message + place, formula=self.formula, position=self.start)
        return FormulaError(note)

    def tokens(self) -> Iterator[tuple["Span", int]]:
        """Each token with its depth in brackets; a bracket has the depth of what is around it."""
        opened: list[Span] = []
        for match in _TOKEN.finditer(self.formula, self.start, self.end):
            token = self.part(*match.span())
            if token.text in _CLOSING.values():
                if not opened or _CLOSING[opened.pop().text] != token.text:
                    raise token.error("This bracket closes nothing. Remove it, or open one.")
            elif token.text in ("`", "'", '"'):
                raise token.error("This quotation mark is never closed. Close it.")
            yield token, len(opened)
            if token.text in _CLOSING:
                opened.append(token)
                limits.check(
                    "FORMULA_NESTING", len(opened), "Nested brackets", "Simplify the formula."
                )
        if opened:
            raise opened[-1].error("This bracket is never closed. Close it.")

    def split(self, separator: str) -> list["Span"]:
        """The parts between the separators that are outside all brackets."""
        cuts = [t.start for t, depth in self.tokens() if depth == 0 and t.text == separator]
        starts = [self.start, *(cut + 1 for cut in cuts)]
        return [self.part(*ends) for ends in zip(starts, [*cuts, self.end], strict=True)]

    def pieces(self) -> Iterator[tuple["Span", bool]]:
        """The operators and whole operands in order, each with whether it is an operand."""
        tokens = list(self.tokens())
        position = 0
        while position < len(tokens):
            token, depth = tokens[position]
            position += 1
            is_power = token.text.isdigit() and self.formula[: token.start].rstrip().endswith(
                ("**", "^")
            )
            if token.text in _OPERATORS or is_power:
                yield token, False
                continue
            first = position - 1
            position = _end_of_value(tokens, first)
            if _text_at(tokens, position) in _WITHIN_OPERAND:
                symbol, negative = tokens[position][0], _text_at(tokens, position + 1) == "-"
                position = _end_of_value(tokens, position + 1 + negative, literal=True)
                # R reads (a + b > 0) as one comparison, and patsy as two terms.
                around = _text_at(tokens, first - 1), _text_at(tokens, position)
                if depth and around != ("(", ")"):
                    raise _not_between_terms(symbol)
            yield self.part(token.start, tokens[position - 1][0].end), True


def _text_at(tokens: list[tuple[Span, int]], position: int) -> str:
    return tokens[position][0].text if 0 <= position < len(tokens) else ""


def _end_of_value(tokens: list[tuple[Span, int]], position: int, *, literal: bool = False) -> int:
    """The position after a name, a call or braces, and after any methods that are called on it."""
    text = _text_at(tokens, position)
    is_name = text[:1].isidentifier()
    is_literal = literal and (text[:1].isdigit() or text[:1] in ("'", '"'))
    if not (is_name or is_literal or text[:1] in ("`", "{", ".")):
        raise _not_between_terms(tokens[position - literal][0])
    position += text != "{"
    if text == "{" or (is_name and _text_at(tokens, position) == "("):
        depth = tokens[position][1]
        position += 1
        while tokens[position][1] > depth:
            position += 1
        position += 1
    if _text_at(tokens, position) == "." and _text_at(tokens, position + 2) == "(":
        return _end_of_value(tokens, position + 1)
    return position


def _not_between_terms(token: Span) -> FormulaError:
    return token.error(
        f"{token.text} cannot stand between terms. Join terms with + - * / or :, "
        "and put arithmetic inside I(...)."
    )
