"""Which factors of a term drop their baseline level.

A term in the factors a and b spans four subspaces: the constant, a's contrasts, b's contrasts, and
their interaction. The term is given just those that no earlier term with the same numeric part has
taken, merged where possible; ``1 + a + a:b`` is so coded as 1, a[T.], a:b[T.]. This is the rule of
formulaic and patsy. A term in age, year or cohort levels is the exception: it comes first and is
kept whole, since identification settles its redundancy later. So is a smoothed factor. A random
term is whole too, but takes nothing from the others: its penalty leaves them all they can explain.
"""

from collections.abc import Sequence
from itertools import combinations

from glmort import limits
from glmort.formula.factors import Factor

# Each factor of a piece, in the term's order, with whether it drops its baseline.
Coding = tuple[tuple[Factor, bool], ...]


def code_terms(terms: Sequence[Sequence[Factor]]) -> list[list[Coding]]:
    """The pieces of each term. A term with no factors is the intercept."""
    taken: set[tuple[frozenset[Factor], frozenset[Factor]]] = set()
    pieces: list[list[Coding]] = [[] for _ in terms]

    def turn(number: int) -> tuple[int, bool]:
        return len(terms[number]), not any(factor.keeps_levels for factor in terms[number])

    for number in sorted(range(len(terms)), key=turn):
        term = terms[number]
        if any(factor.is_random for factor in term):
            pieces[number] = [tuple((factor, False) for factor in term)]
            continue
        numeric = frozenset(factor for factor in term if factor.levels is None)
        categorical = [factor for factor in term if factor.levels is not None]
        limits.check(
            "FORMULA_TERMS", 2 ** len(categorical), "Margins of one term", "Cross fewer factors."
        )
        subsets = [
            frozenset(subset)
            for size in range(len(categorical) + 1)
            for subset in combinations(categorical, size)
        ]
        new = [subset for subset in subsets if (numeric, subset) not in taken]
        taken.update((numeric, subset) for subset in new)
        if any(factor.keeps_levels for factor in term):
            always = frozenset.intersection(*new) if new else frozenset()
            merged = [{f: f in always and not f.keeps_levels for f in categorical}]
        else:
            merged = _merge([dict.fromkeys(subset, True) for subset in new])
        pieces[number] = [
            tuple((f, piece.get(f, False)) for f in term if f in piece or f in numeric)
            for piece in merged
        ]
    return pieces


def _merge(subspaces: list[dict[Factor, bool]]) -> list[dict[Factor, bool]]:
    """Join X and X:a[T.] into X:a, for as long as any pair allows it."""
    merged: list[dict[Factor, bool]] = []
    for subspace in subspaces:
        while smaller := [
            (position, extra)
            for position, other in enumerate(merged)
            if len(other) == len(subspace) - 1 and other.items() <= subspace.items()
            for extra in subspace.keys() - other.keys()
            if subspace[extra]
        ]:
            position, extra = smaller[0]
            del merged[position]
            subspace = {**subspace, extra: False}
        merged.append(subspace)
    return merged
