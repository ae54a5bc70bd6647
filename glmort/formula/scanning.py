"""Cutting formula text into its operands, and the operators between them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from glmort import limits
from glmort.errors import FormulaError
from glmort.notes import Note, worded

QUOTED = r"`[^`]*`|'(?:[^'\\]|\\.)*'|\"(?:[^\"\\]|\\.)*\""
_TOKEN = re.compile(rf"{QUOTED}|%in%|\d+\.?\d*|[^\W\d][\w.]*|\S", re.DOTALL)
_CLOSING = {"(": ")", "[": "]", "{": "}"}
_OPERATORS = {"~", "+", "-", "*", "/", ":", "^", "(", ")", "%in%", "0", "1"}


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
            is_name = token.text[0].isidentifier()
            is_call = is_name and position < len(tokens) and tokens[position][0].text == "("
            if is_call or token.text == "{":
                position += is_call
                while tokens[position][1] > depth:
                    position += 1
                token = self.part(token.start, tokens[position][0].end)
                position += 1
            elif not is_name and token.text[0] != "`":
                raise token.error(
                    f"{token.text} cannot stand between terms. Join terms with + - * / or :, "
                    "and put arithmetic inside I(...)."
                )
            yield token, True
