"""The terms among which a selection moves, and which moves marginality allows.

A term is a margin of another if the other has all its factors and more, as ``age`` is of
``age:sex``. A model holds a term only with those of its margins that the formula has.

A product's margins are those of its loading: in Lee-Carter, ``C(age)`` is what leaves the level of
the index free, while ``C(year)`` is a term like any other. A product also needs the earlier ones on
the same sides and, if it is by group, the common one from which it deviates.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

from glmort.errors import OptionError, name_some
from glmort.formula import Formula, Mult, Term, parse

# Positions in the whole formula's terms, in the order in which a model lists them.
Terms: TypeAlias = tuple[int, ...]


class Move(NamedTuple):
    """Adding or dropping one `term`, and the `terms` that result."""

    label: str
    term: int
    terms: Terms


def identity(term: Term | Mult) -> object:
    """What two spellings of one term share."""
    if isinstance(term, Term):
        return frozenset(term.factors)
    return frozenset((identity(term.left), identity(term.right))), term.by


class Scope:
    """The terms of a formula, by position."""

    def __init__(self, formula: Formula, functions: Iterable[str] = ()) -> None:
        self._formula, self._functions = formula, tuple(sorted(functions))
        self.everything: Terms = tuple(range(len(formula.terms)))
        self._keys = _numbered(formula.terms)
        self.names = [
            f"{term}[{repeat}]" if repeat > 1 else str(term)
            for term, (_, repeat) in zip(formula.terms, self._keys, strict=True)
        ]
        self._margins = [
            {other for other in self.everything if self._is_margin(other, term)}
            for term in self.everything
        ]

    def formula(self, terms: Terms) -> Formula:
        """The offsets stay. A formula that would be left with nothing gets the intercept."""
        whole = self._formula
        return replace(
            whole,
            intercept=whole.intercept or not (terms or whole.offsets),
            terms=tuple(whole.terms[term] for term in terms),
        )

    def drops(self, terms: Terms, keep: Terms = ()) -> list[Move]:
        held = set(keep).union(*(self._margins[term] for term in terms))
        return [
            Move(f"- {self.names[term]}", term, tuple(each for each in terms if each != term))
            for term in terms
            if term not in held
        ]

    def additions(self, terms: Terms) -> list[Move]:
        return [
            Move(f"+ {self.names[term]}", term, self._in_order((*terms, term)))
            for term in self.everything
            if term not in terms and self._margins[term] <= set(terms)
        ]

    def with_margins(self, terms: Terms) -> Terms:
        return self._in_order(sorted(set(terms).union(*(self._margins[term] for term in terms))))

    def read(self, argument: str, given: Any) -> Terms:
        """The terms that a formula, a name or a list of names refers to."""
        if given is None:
            return ()
        texts = (
            list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        )
        if not all(isinstance(text, str) for text in texts):
            raise OptionError(
                f'{argument} takes terms, as in "age + sex" or ["age", "sex"], not {given!r}.'
            )
        found = []
        for text in texts:
            if text in self.names:
                found.append(self.names.index(text))
                continue
            terms = parse(text, self._functions).terms
            for term, key in zip(terms, _numbered(terms), strict=True):
                if key not in self._keys:
                    raise OptionError(
                        f"{argument} names {term}, which is not among the model's terms "
                        f"({name_some(self.names, most=20) or 'it has none'}). "
                        "Choose from those, or add it to the formula."
                    )
                found.append(self._keys.index(key))
        return tuple(found)

    def _in_order(self, terms: Iterable[int]) -> Terms:
        """Main effects before interactions, as when the formula is read back from its text."""

        def degree(position: int) -> int:
            term = self._formula.terms[position]
            return len(term.factors) if isinstance(term, Term) else 1

        return tuple(sorted(terms, key=degree))

    def _is_margin(self, inner: int, outer: int) -> bool:
        part, whole = self._formula.terms[inner], self._formula.terms[outer]
        if isinstance(whole, Term):
            return isinstance(part, Term) and set(part.factors) < set(whole.factors)
        if isinstance(part, Term):
            loading = min(whole.left, whole.right, key=_is_in_time)
            group = whole.by and whole.by.variables
            others = [factor for factor in part.factors if factor.variables != group]
            return bool(others) and set(others) <= set(loading.factors)
        if identity(part) == identity(whole):
            return inner < outer
        return self._keys[inner] == (identity(replace(whole, by=None)), 1)


def _is_in_time(side: Term) -> bool:
    return any(name in ("year", "cohort") for factor in side.factors for name in factor.variables)


def _numbered(terms: Iterable[Term | Mult]) -> list[tuple[object, int]]:
    """Each term's identity, and how often it has occurred so far."""
    seen: Counter[object] = Counter()
    keys = []
    for key in map(identity, terms):
        seen[key] += 1
        keys.append((key, seen[key]))
    return keys
