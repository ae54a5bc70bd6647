"""A design on a sample, in the solver's terms; and what estimating it gives."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from glmort.arrays import Bools, Floats
from glmort.errors import FormulaError, GlmortWarning
from glmort.formula import Design, Encoder, Formula
from glmort.models.inputs.sample import Sample
from glmort.notes import Note
from glmort.solver.conditioning import Conditioning
from glmort.solver.families import Family
from glmort.solver.objective import Objective
from glmort.solver.predictor import Predictor
from glmort.solver.smoothing import Penalty, Smoother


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
        self.design = Design(formula, encoder)
        typed = self.design.predictor(encoder)
        penalised = {
            i: p.penalty for i, p in enumerate(self.design.pieces) if p.penalty is not None
        }
        rotations = {number: penalty.rotation() for number, penalty in penalised.items()}
        self.conditioning = Conditioning(typed.linear.blocks, len(sample.rows), rotations)
        self.predictor = Predictor(self.conditioning.matrix, typed.products, typed.offset)
        self.smoother = self._smoother(penalised)
        self.restrictions = None if cohort_trend else self._cohort_trends()
        self.likelihood = sample.likelihood(family)
        # Room for what other modules work out from the design alone, such as a forecast's grid.
        self.memo: dict[Any, Any] = {}

    def objective(self, like: Estimate | None = None, deaths: Floats | None = None) -> Objective:
        """The objective, with the extras and penalty weights of `like`, for other `deaths`."""
        likelihood, penalty = self.likelihood, None
        if deaths is not None or (like is not None and like.extras):
            likelihood = self.sample.likelihood(self.family_of(like), deaths)
        if like is not None and self.smoother is not None:
            penalty = self.smoother.penalty(like.penalty_weights)
        return Objective(self.predictor, likelihood, penalty, self.restrictions)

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

    def indexed_by(self, index: str) -> Bools:
        """Which typed coefficients make up the period indexes ("year") or the cohort indexes."""
        mask = np.zeros(self.design.size, dtype=bool)
        for piece, columns in self.design.linear_parts():
            mask[columns] = index in piece.indexes
        return mask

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
            if piece.bases:
                block = piece.block(self.design.encoder).absolute()
                scales[columns] = np.repeat(block.values.max(axis=1), block.levels)  # type: ignore[union-attr]
        return np.where(scales > 0, scales, 1.0)

    def _smoother(self, penalised: dict[int, Penalty]) -> Smoother | None:
        if not penalised:
            return None
        working = np.argsort(self.conditioning.reordered(np.arange(self.design.size)))
        penalties = []
        for number, penalty in penalised.items():
            start = working[self.design.piece_slices[number].start]
            penalties.append((penalty, slice(start, start + self.design.pieces[number].size)))
        return Smoother(penalties, self.design.size)

    def _cohort_trends(self) -> Floats:
        """For each cohort index, the form Σ (c - mean c) γ_c."""
        forms = []
        for piece, columns in self.design.linear_parts():
            if "cohort" in piece.indexes:
                factor, _, positions = piece.along("cohort")
                cohorts = np.asarray(factor.levels, dtype=float)
                for row in positions:
                    forms.append(np.zeros(self.design.size))
                    forms[-1][columns.start + row] = cohorts - cohorts.mean()
        if not forms:
            raise FormulaError(
                "cohort_trend=False needs a term in C(cohort). Add one, or drop the option."
            )
        return self.conditioning.working_forms(np.transpose(forms))
