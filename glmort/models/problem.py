"""A design on a sample, in the solver's terms; and what estimating it gives."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from glmort.arrays import Bools, Floats
from glmort.errors import GlmortWarning
from glmort.formula import Design, Encoder, Formula
from glmort.formula.loadings import loading_forms
from glmort.formula.restrictions import cohort_trends, with_identification
from glmort.models.inputs.balance import level_balance
from glmort.models.inputs.sample import Sample
from glmort.notes import Note
from glmort.solver.conditioning import Conditioning, rotated
from glmort.solver.families import Family
from glmort.solver.objective import Objective
from glmort.solver.predictor import Predictor, Product
from glmort.solver.smoothing import Penalty, Smoother
from glmort.solver.structured.groups import grouped
from glmort.solver.structured.surface import Surface


@dataclass(frozen=True, eq=False)
class Estimate:
    """The outcome of an estimator. `coefficients` are typed and identified.

    `failure` says why it did not converge, and `cautions` what else deserves a warning. Where
    a coefficient is infinite the rates can have settled all the same. `extras` are the family's
    own parameters, such as Makeham's constant.
    """

    coefficients: Floats
    rank: int
    n_params: float
    iterations: int = 0
    failure: str | None = None
    cautions: tuple[tuple[type[GlmortWarning], Note], ...] = ()
    extras: dict[str, float] = field(default_factory=dict)
    penalty_weights: tuple[float, ...] = ()
    rates_settled: bool = True
    details: dict[str, float] = field(default_factory=dict)


class Problem:
    """Everything that stays the same when only the deaths or the coefficients change."""

    def __init__(
        self, sample: Sample, formula: Formula, encoder: Encoder, family: Family, cohort_trend: bool
    ) -> None:
        self.sample = sample
        self.family = family
        self.cohort_trend = cohort_trend
        self.design = design = Design(formula, encoder)
        typed = design.predictor(encoder)
        penalised = {i: p.penalty for i, p in enumerate(design.all_pieces) if p.penalty is not None}
        blocks = list(typed.linear.blocks)
        rotations: dict[int, Floats | None] = {}
        for number, penalty in penalised.items():
            if design.all_pieces[number].by_cell:
                blocks[number], rotations[number] = Surface.of(blocks[number], penalty), None
            else:
                rotations[number] = penalty.rotation()
        sides = {n: rotations.pop(n) for n in penalised if n >= len(design.pieces)}
        beyond = [(design.all_slices[n], each) for n, each in sides.items() if each is not None]
        self.conditioning = Conditioning(blocks, len(sample.rows), rotations, beyond)
        products = self._rotated(typed.products, sides) if sides else typed.products
        self.predictor = Predictor(self.conditioning.matrix, products, typed.offset)
        self.smoother = self._smoother(penalised)
        self.restrictions = None if cohort_trend else cohort_trends(design, self.conditioning)
        if self.smoother is not None:
            self.restrictions = with_identification(
                design, self.conditioning, self.predictor, self.smoother, self.restrictions
            )
        if self.has_two_stages and self.smoother is None:
            self.predictor = self._by_group()
        levels = (piece.block(encoder).codes for piece in design.pieces if piece.is_random)
        self.balance = level_balance(sample, [codes for codes in levels if codes is not None])
        self.likelihood = sample.likelihood(family, None, self.balance)
        # Room for what other modules work out from the design alone, such as a forecast's grid.
        self.memo: dict[Any, Any] = {}

    def objective(self, like: Estimate | None = None, deaths: Floats | None = None) -> Objective:
        """The objective, with the extras and penalty weights of `like`, for other `deaths`."""
        likelihood, penalty = self.likelihood, None
        if deaths is not None or (like is not None and like.extras):
            likelihood = self.sample.likelihood(self.family_of(like), deaths, self.balance)
        if like is not None and self.smoother is not None:
            penalty = self.smoother.penalty(like.penalty_weights)
        forms = self.restrictions if like is None else self.restrictions_at(like.coefficients)
        return Objective(self.predictor, likelihood, penalty, forms)

    @cached_property
    def has_penalised_products(self) -> bool:
        return any(product.is_penalised for product in self.design.products)

    def restrictions_at(self, typed: Floats) -> Floats | None:
        """The `restrictions`, and those that hold the scale of each penalised product."""
        if not self.has_penalised_products:
            return self.restrictions
        forms = loading_forms(self.design, typed, penalised_only=True)
        forms = self.conditioning.working_forms(forms)
        return forms if self.restrictions is None else np.c_[self.restrictions, forms]

    def family_of(self, estimate: Estimate | None) -> Family:
        return (
            self.family.with_extras(estimate.extras)
            if estimate and estimate.extras
            else self.family
        )

    @property
    def has_two_stages(self) -> bool:
        """Whether groups deviate from a common product, which is then fitted first."""
        return any(product.deviates for product in self.design.products)

    @cached_property
    def without_data(self) -> Bools:
        """The typed coefficients of combinations of levels that no fitted row has."""
        design = self.design
        mask = np.zeros(design.size, dtype=bool)
        for piece, columns in zip(design.all_pieces, design.all_slices, strict=True):
            if len(piece.coding) + (piece.group is not None) > 1 and piece.penalty is None:
                block = piece.block(design.encoder).absolute()
                mask[columns] = block.sums(np.ones(len(self.sample.rows))) == 0
        return mask

    @cached_property
    def column_scales(self) -> Floats:
        """The size of each typed column's values, which is 1 for the levels of a factor."""
        scales = np.ones(self.design.size)
        for piece, columns in zip(self.design.pieces, self.design.piece_slices, strict=True):
            if piece.bases and not piece.by_cell:
                block = piece.block(self.design.encoder).absolute()
                scales[columns] = np.repeat(block.values.max(axis=1), block.levels)  # type: ignore[union-attr]
        return np.where(scales > 0, scales, 1.0)

    def _by_group(self) -> Predictor:
        """The predictor by the groups that deviate, unless cohorts or other groups cut across."""
        design = self.design
        groups = [each.loading.group if each.deviates else None for each in design.products]
        factor, *others = {group[0] for group in groups if group is not None}
        if others or design.indexed_by("cohort").any():
            return self.predictor
        owners = [None if group is None else group[1] for group in groups]
        return grouped(self.predictor, design.encoder.codes(factor), owners)

    def _smoother(self, penalised: dict[int, Penalty]) -> Smoother | None:
        if not penalised:
            return None
        working = np.argsort(self.conditioning.reordered(np.arange(self.design.size)))
        penalties = []
        for number, penalty in penalised.items():
            start = working[self.design.all_slices[number].start]
            penalties.append((penalty, slice(start, start + self.design.all_pieces[number].size)))
        return Smoother(penalties, self.design.size)

    def _rotated(
        self, typed: tuple[Product, ...], rotations: dict[int, Floats | None]
    ) -> tuple[Product, ...]:
        """The products on the eigenvectors of their penalties. Siblings still share their sides."""
        products = list(typed)
        for group in self.design.siblings():
            first, place = typed[group[0]], len(self.design.pieces) + 2 * group[0]
            left, right = rotations.get(place), rotations.get(place + 1)
            flat = 1.0 if left is None else left.sum(axis=0).repeat(first.loading.size // len(left))
            shared = Product(rotated(first.loading, left), rotated(first.index, right), flat)
            for number in group:
                products[number] = shared
        return tuple(products)
