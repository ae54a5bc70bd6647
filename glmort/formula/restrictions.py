"""Linear forms of the coefficients that a fit must hold, as columns in the solver's terms.

Identification normally comes after the fit, as it changes no rate. It does change a penalty on an
index or a loading: APCI could move a quadratic from its cohort index to its period index, and a
smoothed Lee-Carter could hide the wiggles of its age effect in the mean of its period index. Such
a model holds, throughout the fit, the conditions that would identify it without its penalties.
"""

from __future__ import annotations

import numpy as np

from glmort.arrays import Bools, Floats
from glmort.errors import FormulaError
from glmort.formula.design import Design
from glmort.solver.blocks import Block, Matrix, Rotated
from glmort.solver.cholesky import pivoted
from glmort.solver.conditioning import Conditioning
from glmort.solver.information import Information
from glmort.solver.predictor import Predictor
from glmort.solver.smoothing import Smoother

_INVOLVED = 1e-6


def cohort_trends(design: Design, conditioning: Conditioning) -> Floats:
    """For each cohort index, the form Σ (c - mean c) γ_c."""
    forms = []
    for piece, columns in design.linear_parts():
        if "cohort" in piece.indexes:
            factor, _, positions = piece.along("cohort")
            cohorts = np.asarray(factor.levels, dtype=float)
            for row in positions:
                forms.append(np.zeros(design.size))
                forms[-1][columns.start + row] = cohorts - cohorts.mean()
    if not forms:
        raise FormulaError(
            "cohort_trend=False needs a term in C(cohort). Add one, or drop the option."
        )
    return conditioning.working_forms(np.transpose(forms))


def with_identification(
    design: Design,
    conditioning: Conditioning,
    predictor: Predictor,
    smoother: Smoother,
    known: Floats | None,
) -> Floats | None:
    """The `known` forms, and those that the penalties of indexes and products call for."""
    factors = (factor for piece in design.pieces for factor in piece.factors)
    in_products = any(product.is_penalised for product in design.products)
    if not in_products and not any(factor.is_smoothed for factor in factors):
        return known
    # Irregular values, at which the products have no aliasing but that of their structure.
    jacobian = predictor.jacobian(2 + np.cos(np.arange(design.size) ** 2 * np.sqrt(2)))

    def null_space(among: Bools) -> Floats:
        return conditioning.typed(_null_space(jacobian, among, smoother, known))

    null, forms = null_space(~predictor.loadings), []
    for mask in design.indexed_by("cohort"), design.indexed_by("year") | predictor.indexes:
        spent, null = _split(null, mask)
        forms.append(spent)
    if in_products:
        forms.append(_centrings(design, np.concatenate(forms, axis=1)))
        forms.append(_shifts(design, null_space(~predictor.indexes)))
    working = conditioning.working_forms(np.concatenate(forms, axis=1))
    working = working if known is None else np.concatenate((known, working), axis=1)
    return working if working.size else None


def _null_space(jacobian: Matrix, among: Bools, smoother: Smoother, known: Floats | None) -> Floats:
    """The directions that change no rate and no random effect."""
    rotated = jacobian.keeping(among)
    ones = np.ones(rotated.n_rows)
    # Where every level has data the penalty plays no part, and plain factors are quicker to factor.
    blocks, rotations = list(rotated.blocks), []
    for number, block in enumerate(blocks):
        if isinstance(block, Rotated) and _has_every_level(block, ones):
            blocks[number] = block.unrotated
            rotations.append((rotated.slices[number], block.rotation))
    design = Matrix(blocks, rotated.n_rows)
    information = Information.of(design, ones)
    diagonal = information.diagonal().copy()
    random = smoother.eigenvalues[smoother.is_random].any(axis=0)[among]
    information.add_diagonal(random * (diagonal + 1))
    roughness = smoother.eigenvalues[~smoother.is_random].sum(axis=0)[among]
    for block, columns in zip(design.blocks, design.slices, strict=True):
        if roughness[columns].any() and not _has_every_level(block, ones):
            # A level without data is not free: the penalty interpolates it.
            gram = block.cross(block, ones)
            unseen = np.linalg.qr(pivoted(gram).null_space())[0]
            divisors = np.full(unseen.shape[1], 1 / diagonal[columns].mean())
            information.add_squares(roughness[columns, None] * unseen, divisors, columns)
    forms = None if known is None or not known[among].any() else known[among]
    if forms is not None:
        for columns, rotation in rotations:
            forms[columns] = rotation @ forms[columns]
    null = pivoted(information, None, forms).null_space()
    for columns, rotation in rotations:
        null[columns] = rotation.T @ null[columns]
    basis = np.zeros((len(among), null.shape[1]))
    basis[among] = null
    return basis


def _has_every_level(block: Block, ones: Floats) -> bool:
    plain = Block(block.codes, block.levels, block.values)
    return block.width == 1 and bool(plain.squares(ones).all())


def _split(null: Floats, mask: Bools) -> tuple[Floats, Floats]:
    """The forms that make some coefficients smallest, and the directions that are then left."""
    null = np.linalg.qr(null)[0]
    _, lengths, turn = np.linalg.svd(null * mask[:, None], full_matrices=False)
    moving = lengths > _INVOLVED
    return null @ turn[moving].T * mask[:, None] / lengths[moving], null @ turn[~moving].T


def _centrings(design: Design, forms: Floats) -> Floats:
    """Σk = 0 beside a smooth that could take the index's mean nearly, but not exactly."""
    smooths = [piece.variables for piece in design.pieces if piece.penalty is not None]
    found = [np.zeros((design.size, 0))]
    for product, columns in zip(design.products, design.index_slices, strict=True):
        is_beside = product.is_penalised and product.loading.variables in smooths
        is_free = np.abs(forms[columns]).max(initial=0) < _INVOLVED
        if is_beside and is_free and product.index.is_redundant_by_design:
            found.append(np.zeros((design.size, 1)))
            found[-1][columns] = 1
    return np.concatenate(found, axis=1)


def _shifts(design: Design, null: Floats) -> Floats:
    """Forms that centre the penalised loadings whose mean another term absorbs."""
    mask = np.zeros(design.size, dtype=bool)
    placed = list(zip(design.products, design.loading_slices, strict=True))
    for product, columns in placed:
        mask[columns] = product.is_penalised
    forms = _split(null, mask)[0]
    for product, columns in placed:
        if (rows := design.distinct_rows(product.loading)) is not None:
            forms[columns] = rows.T @ (rows @ forms[columns])
    return forms
