"""Choosing one set of coefficients among those that give the same rates.

No model has hand-written constraints. With the loadings held, the model is linear, and its
equivalent coefficients differ by the null space of that design. That freedom is spent in turn on
the smallest cohort index, the smallest period indexes, a zero for each covariate that is aliased,
and a zero for the intercept and any other margin that a fuller term can absorb.

In the age-period-cohort model, for instance, the null space holds two constants and a linear
trend. The first projection leaves a cohort index with no level and no trend, and the second a
period index that sums to zero: the constraints that are usually written out.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from glmort.arrays import Bools, Floats
from glmort.formula import Piece
from glmort.formula.loadings import loading_forms, normalise_loadings
from glmort.models.problem import Problem
from glmort.solver.cholesky import pivoted
from glmort.solver.information import Information

# A unit null vector involves the coefficients on which it is longer than this.
_INVOLVED = 1e-6
_SAME_RATES = 1e-5


@dataclass(frozen=True, eq=False)
class Identified:
    """Typed coefficients, and the linear `forms` (columns) that pin them down near that point.

    `aliased` are the covariates' coefficients that are held at zero, and `entangled` the terms
    that caused it. The `overlapping` pieces change over time in a way that a period or cohort index
    could take over, so the rule alone sets their share. Where a fit is so degenerate that
    identifying it would change its rates, the coefficients are the solver's own and
    `succeeded` is false.
    """

    coefficients: Floats
    forms: Floats
    aliased: tuple[int, ...] = ()
    entangled: tuple[str, ...] = ()
    overlapping: tuple[Piece, ...] = ()
    succeeded: bool = True


def identify(
    problem: Problem,
    working: Floats,
    rank: int,
    null: Floats | None = None,
    eta: Floats | None = None,
) -> Identified:
    """Identify working coefficients at which the Jacobian has the given rank.

    The solver may already have the `null` space of a linear model, and the predictor `eta`.
    """
    predictor, conditioning = problem.predictor, problem.conditioning
    typed = conditioning.typed(working)
    if rank == len(typed):
        return Identified(typed, np.zeros((len(typed), 0)))
    typed = normalise_loadings(problem.design, typed)
    identified = _spend_freedom(problem, typed, rank, null)
    before = predictor.at(working) if eta is None else eta
    after = predictor.at(conditioning.working(identified.coefficients))
    if np.abs(before - after).max() <= _SAME_RATES:
        return identified
    return Identified(typed, loading_forms(problem.design, typed), succeeded=False)


def _spend_freedom(problem: Problem, typed: Floats, rank: int, null: Floats | None) -> Identified:
    predictor = problem.predictor
    groups = predictor.siblings()
    restricted = 0 if problem.restrictions is None else problem.restrictions.shape[1]
    freedom = len(typed) - rank - restricted - sum(len(group) ** 2 for group in groups)
    if null is None and problem.smoother is None and not restricted:
        null = predictor.shifts(problem.conditioning.working(typed))
    if null is None or null.shape[1] != freedom:
        null = _null_space(problem, typed, ~predictor.loadings, freedom)
    linear = _identify_linear(problem, typed, null)
    coefficients, shifts = linear.coefficients, np.zeros((len(typed), 0))
    if groups and freedom > linear.forms.shape[1]:
        # C(year) beside mult(C(age), C(year)), for instance, absorbs the loadings' mean.
        null = _null_space(problem, coefficients, ~predictor.indexes, freedom)
        space = _NullSpace(problem, coefficients, null)
        space.minimise(predictor.loadings)
        coefficients, shifts = space.coefficients, space.all_forms()
    if shifts.size or any(len(group) > 1 for group in groups):
        # Products are made orthogonal only now that their indexes are centred.
        coefficients = normalise_loadings(problem.design, coefficients)
        null = _null_space(problem, coefficients, ~predictor.loadings, freedom)
        linear = _identify_linear(problem, coefficients, null)
    forms = [linear.forms, shifts, loading_forms(problem.design, linear.coefficients)]
    return replace(linear, forms=np.concatenate(forms, axis=1))


def _identify_linear(problem: Problem, typed: Floats, null: Floats) -> Identified:
    space = _NullSpace(problem, typed, null)
    spent = [space.minimise(problem.design.indexed_by(index)) for index in ("cohort", "year")]
    overlapping = _overlapping(problem, np.concatenate(spent, axis=1))
    parts = problem.design.linear_parts()
    full = [piece for piece, _ in parts if piece.is_redundant_by_design]
    aliased: list[int] = []
    entangled: Bools = np.zeros(len(typed), dtype=bool)
    for piece, columns in reversed(parts):
        if piece.coding and not any(_contains(other, piece) for other in full):
            for position in reversed(range(columns.start, columns.stop)):
                if (direction := space.hold_at_zero(position)) is not None:
                    aliased.append(position)
                    entangled |= np.abs(direction) > _INVOLVED
    margins = [columns for piece, columns in parts if piece not in full]
    for columns in margins + [columns for piece, columns in reversed(parts) if piece in full]:
        mask = np.zeros(len(typed), dtype=bool)
        mask[columns] = True
        space.minimise(mask)
    terms = dict.fromkeys(piece.term for piece, columns in parts if entangled[columns].any())
    names = tuple("Intercept" if term == "1" else term for term in terms)
    return Identified(
        space.coefficients, space.all_forms(), tuple(sorted(aliased)), names, overlapping
    )


def _overlapping(problem: Problem, directions: Floats) -> tuple[Piece, ...]:
    """The plain pieces that these moves of the indexes change over time."""
    design, found = problem.design, []
    for piece, columns in zip(design.pieces, design.piece_slices, strict=True):
        moves = directions[columns] * problem.column_scales[columns, None]
        if piece.indexes or piece.variables <= {"age"} or not (np.abs(moves) > _INVOLVED).any():
            continue
        block = piece.block(design.encoder)
        changes = (block.times(direction) for direction in directions[columns].T)
        if any(_follows_time(problem, piece, change) for change in changes):
            found.append(piece)
    return tuple(found)


def _follows_time(problem: Problem, piece: Piece, change: Floats) -> bool:
    """Whether a change in each row is a function of year or cohort, as one by sex is not."""
    if np.ptp(change) <= _INVOLVED:
        return False
    if piece.variables & {"year", "cohort"}:
        return True
    design = problem.design
    times = {f for each in design.all_pieces for f in each.factors if f.index in ("year", "cohort")}
    for codes in map(design.encoder.codes, times):
        means = np.bincount(codes, change) / np.bincount(codes)
        if np.abs(change - means[codes]).max() <= _INVOLVED:
            return True
    return False


def _contains(whole: Piece, part: Piece) -> bool:
    return set(part.factors) <= set(whole.factors)


def _unweighted_information(problem: Problem, typed: Floats, among: Bools) -> Information:
    """The null space does not depend on the weights, and equal ones show it most clearly."""
    working, ones = problem.conditioning.working(typed), np.ones(len(problem.sample.rows))
    information = problem.predictor.information(working, ones, among)
    if problem.smoother is not None:
        diagonal = np.zeros(len(typed))
        diagonal[among] = information.diagonal()
        penalty = problem.smoother.penalty(problem.smoother.balanced_weights(diagonal))
        information.add_diagonal(penalty[among])
    return information


def _null_space(problem: Problem, typed: Floats, among: Bools, most: int) -> Floats:
    """The working directions, `among` some coefficients, that change no rate.

    There are at most `most`: near a ridge, one can seem free although the fit has shown otherwise.
    """
    information = _unweighted_information(problem, typed, among)
    restrictions = problem.objective().restrictions_among(among)
    count = 0 if restrictions is None else restrictions.shape[1]
    factor = pivoted(information, None, restrictions, len(information) - count - max(most, 0))
    null = factor.null_space()
    basis = np.zeros((len(typed), null.shape[1]))
    basis[among] = null
    return basis


class _NullSpace:
    """The freedom left in some typed coefficients, which each call spends part of.

    Its basis is orthonormal once each coefficient is scaled by the size of its column, so that
    what counts as zero does not depend on units.
    """

    def __init__(self, problem: Problem, typed: Floats, working: Floats) -> None:
        self.coefficients = typed.copy()
        self._forms: list[Floats] = [np.zeros((len(typed), 0))]
        self._scales = problem.column_scales
        self._basis = problem.conditioning.typed(working) * self._scales[:, None]
        if self._basis.size:
            # On so few columns NumPy's wrappers take several times as long as LAPACK's work.
            self._basis = lapack.dorgqr(*lapack.dgeqrf(self._basis)[:2])[0]

    def minimise(self, mask: Bools) -> Floats:
        """Make these coefficients smallest in sum of squares, and give the directions spent."""
        if not self._basis.size or np.abs(part := self._basis[mask]).max(initial=0) <= _INVOLVED:
            return self._basis[:, :0]
        _, lengths, turn, _ = lapack.dgesvd(part, full_matrices=len(part) < part.shape[1])
        count = int((lengths > _INVOLVED).sum())
        spent = self._basis @ turn[:count].T / self._scales[:, None]
        self._basis = self._basis @ turn[count:].T
        self._basis[mask] = 0
        amounts = lapack.dgels(spent[mask], self.coefficients[mask])[1][:count]
        self.coefficients -= spent @ amounts
        if count == mask.sum():
            self.coefficients[mask] = 0
        self._forms.append(spent * mask[:, None])
        return spent

    def hold_at_zero(self, position: int) -> Floats | None:
        """Zero one coefficient if it is free, and give the direction that did it."""
        if np.abs(self._basis[position]).max(initial=0) <= _INVOLVED:
            return None
        direction = self._basis @ self._basis[position]
        self.minimise(np.arange(len(self.coefficients)) == position)
        return direction / np.linalg.norm(direction)

    def all_forms(self) -> Floats:
        return np.concatenate(self._forms, axis=1)
