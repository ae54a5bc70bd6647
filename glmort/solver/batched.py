"""The deviance and gradient of many linear models in one pass over the rows.

Reading millions of rows costs more than the arithmetic on them. So each chunk of rows is read once
for all the models, and its narrow blocks are multiplied with all their coefficients together. A
search makes hundreds of passes, which repays sorting the rows by the widest factor: its look-ups
and counts then become repeats and sums of runs.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from glmort.arrays import Floats, Ints
from glmort.solver.blocks import Block, Matrix
from glmort.solver.bundles import Bundle
from glmort.solver.likelihood import Likelihood
from glmort.solver.objective import Objective

_CHUNK_ROWS = 16_000
_MODELS_AT_ONCE = 16
# A factor with this few levels is quicker written out than looked up.
_NARROW = 3


@dataclass(frozen=True, eq=False)
class _Runs(Block):
    """A plain factor whose codes are sorted."""

    @cached_property
    def _runs(self) -> tuple[Ints, Ints, Ints]:
        return np.unique(self.codes, return_index=True, return_counts=True)  # type: ignore[call-overload]

    def times(self, coefficients: Floats) -> Floats:
        present, _, lengths = self._runs
        return (coefficients.take(present, mode="clip") * (present < self.levels)).repeat(lengths)

    def sums(self, weights: Floats) -> Floats:
        present, starts, _ = self._runs
        result = np.zeros(self.levels + 1)
        result[present] = np.add.reduceat(weights, starts)
        return result[:-1]


@dataclass(frozen=True, eq=False)
class _Chunk:
    """Some rows. A bundle among the `wide` blocks has a column for each combination."""

    rows: Ints
    narrow: Floats
    wide: list[Block]
    offset: Floats | None
    likelihood: Likelihood

    def complete(self, eta: Floats, effects: list[Floats]) -> Floats:
        """Add the rest, in place, to the predictor of the narrow columns."""
        if self.offset is not None:
            eta += self.offset
        for block, effect in zip(self.wide, effects, strict=True):
            eta += block.times(effect)
        return eta

    def to_score(self, eta: Floats) -> float:
        """Overwrite the predictor with each row's score, and give the deviance."""
        likelihood, family = self.likelihood, self.likelihood.family
        if likelihood.fraction is None or not family.log_odds or family.power:
            deviance, eta[:], _ = likelihood.evaluate(eta)
            return deviance
        # The commonest case, in place and without the information, takes half the time.
        eta += self._log_fraction
        loglik = likelihood.deaths @ eta
        one_plus_odds = np.add(np.exp(eta, out=eta), 1, out=eta)
        loglik -= likelihood.exposure @ np.log(one_plus_odds)
        expected_survivors = np.divide(likelihood.exposure, one_plus_odds, out=eta)
        expected_survivors -= self._survivors
        return -2 * float(loglik)

    @cached_property
    def _log_fraction(self) -> Floats:
        return np.log(self.likelihood.fraction)  # type: ignore[arg-type]

    @cached_property
    def _survivors(self) -> Floats:
        return self.likelihood.exposure - self.likelihood.deaths


class Sweeper:
    """Evaluates a linear, unpenalised objective at many coefficients."""

    def __init__(self, objective: Objective) -> None:
        matrix, offset = objective.predictor.linear, objective.predictor.offset
        is_narrow = np.zeros(matrix.size, dtype=bool)
        for block, columns in zip(matrix.blocks, matrix.slices, strict=True):
            is_narrow[columns] = block.levels <= _NARROW and not isinstance(block, Bundle)
        self._narrow_columns, self._wide_columns = map(np.flatnonzero, (is_narrow, ~is_narrow))
        narrow, self._wide = matrix.keeping(is_narrow), matrix.keeping(~is_narrow)
        plain = [block for block in self._wide.blocks if block.values is None]
        widest = max(plain, key=lambda block: block.levels, default=None)
        order = np.arange(matrix.n_rows)
        if widest is not None and widest.codes is not None:
            # NumPy sorts short integers in linear time.
            order = widest.codes.astype(np.min_scalar_type(widest.levels)).argsort(kind="stable")
        kinds = [_Runs if block is widest else Block for block in self._wide.blocks]
        self._chunks = [
            _Chunk(
                rows,
                _written_out(narrow.take(rows)),
                [
                    kind(block.codes, block.levels, block.values)
                    for kind, block in zip(kinds, self._wide.take(rows).blocks, strict=True)
                ],
                None if offset is None else offset[rows],
                objective.likelihood.take(rows),
            )
            for rows in np.array_split(order, -(-len(order) // _CHUNK_ROWS))
        ]

    def gradients(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """A deviance and a gradient of the log-likelihood for each row of `coefficients`."""
        deviances, gradients = np.zeros(len(coefficients)), np.zeros(coefficients.shape)
        with np.errstate(all="ignore"):
            for start in range(0, len(coefficients), _MODELS_AT_ONCE):
                some = slice(start, start + _MODELS_AT_ONCE)
                self._sweep(coefficients[some], deviances[some], gradients[some])
        return deviances, gradients

    def information(self, coefficients: Floats) -> Floats:
        """The expected information at one vector of coefficients."""
        narrow, wide = self._narrow_columns, self._wide_columns
        (effects,) = self._effects(coefficients[None])
        weights, result = np.empty(self._wide.n_rows), np.zeros((len(coefficients),) * 2)
        totals = [np.zeros((len(narrow), len(effect))) for effect in effects]
        for chunk in self._chunks:
            with np.errstate(all="ignore"):
                eta = chunk.complete(coefficients[narrow] @ chunk.narrow, effects)
                weight = chunk.likelihood.evaluate(eta).weight
            weights[chunk.rows] = weight
            weighted = chunk.narrow * weight
            result[np.ix_(narrow, narrow)] += weighted @ chunk.narrow.T
            for block, total in zip(chunk.wide, totals, strict=True):
                for sums, column in zip(total, weighted, strict=True):
                    sums += block.sums(column)
        result[np.ix_(narrow, wide)] = across = self._by_column(totals, len(narrow))
        result[np.ix_(wide, narrow)] = across.T
        result[np.ix_(wide, wide)] = self._wide.gram(weights)
        return result

    def _sweep(self, coefficients: Floats, deviances: Floats, gradients: Floats) -> None:
        on_narrow, effects = coefficients[:, self._narrow_columns], self._effects(coefficients)
        narrow_totals = np.zeros(on_narrow.shape)
        totals = [np.zeros((len(coefficients), len(effect))) for effect in effects[0]]
        for chunk in self._chunks:
            work = on_narrow @ chunk.narrow
            for model, eta in enumerate(work):
                deviances[model] += chunk.to_score(chunk.complete(eta, effects[model]))
                for block, total in zip(chunk.wide, totals, strict=True):
                    total[model] += block.sums(work[model])
            narrow_totals += work @ chunk.narrow.T
        gradients[:, self._narrow_columns] = narrow_totals
        gradients[:, self._wide_columns] = self._by_column(totals, len(coefficients))

    def _effects(self, coefficients: Floats) -> list[list[Floats]]:
        """For each model, what multiplies each of a chunk's wide blocks."""
        placed = list(zip(self._wide.blocks, self._wide.slices, strict=True))
        return [
            [b.table @ model[own] if isinstance(b, Bundle) else model[own] for b, own in placed]
            for model in coefficients[:, self._wide_columns]
        ]

    def _by_column(self, totals: list[Floats], count: int) -> Floats:
        """From sums over the chunks' wide blocks to sums over the design's wide columns."""
        pairs = zip(self._wide.blocks, totals, strict=True)
        parts = [total @ b.table if isinstance(b, Bundle) else total for b, total in pairs]
        return np.hstack([np.zeros((count, 0)), *parts])


def _written_out(matrix: Matrix) -> Floats:
    """The design's columns, one a row."""
    result = np.empty((matrix.size, matrix.n_rows))
    for block, columns in zip(matrix.blocks, matrix.slices, strict=True):
        values = 1.0 if block.values is None else block.values
        for level in range(block.levels):
            is_at_level = True if block.codes is None else block.codes == level
            result[columns][level :: block.levels] = values * is_at_level
    return result
