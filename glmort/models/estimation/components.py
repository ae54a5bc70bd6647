"""Reading the age effect, loadings and indexes out of the coefficients of any formula."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from glmort.arrays import Floats, Ints
from glmort.formula import INDEXES, Encoder, Piece, ProductTerm
from glmort.models.problem import Problem

_TIMES = {"year", "cohort"}


@dataclass(frozen=True, eq=False)
class IndexTerm:
    """A piece with a coefficient for each year or cohort: one index for each column of `rest`.

    Inside a `product`, each is multiplied by the loading whose coefficients lie at `loading`.
    """

    names: list[str]
    times: pd.Index
    positions: Ints
    rest: Piece
    is_smoothed: bool
    product: ProductTerm | None = None
    loading: slice | None = None

    def multipliers(self, encoder: Encoder, coefficients: Floats) -> Floats:
        """What multiplies each index in each of the encoder's rows."""
        columns = self.rest.block(encoder).dense().T
        if self.product is None:
            return columns
        return columns * self.product.loading.block(encoder).times(coefficients[self.loading])


def index_terms(problem: Problem, index: str) -> list[IndexTerm]:
    """The terms in ``C(year)`` or ``C(cohort)``. One in both counts as a period term."""
    if ("terms", index) not in problem.memo:
        design, terms = problem.design, []
        owners = [(None, None)] * len(design.pieces) + list(
            zip(design.products, design.loading_slices, strict=True)
        )
        for (piece, columns), (product, loading) in zip(design.linear_parts(), owners, strict=True):
            if index in piece.indexes and (index == "year" or "year" not in piece.indexes):
                factor, rest, positions = piece.along(index)
                stem = factor.label if product is None else product.name
                names = [f"{stem}:{label}" for label in rest.labels()] if rest.coding else [stem]
                times = pd.Index(factor.levels, name=index)
                terms.append(
                    IndexTerm(
                        names,
                        times,
                        columns.start + positions,
                        rest,
                        factor.is_smoothed,
                        product,
                        loading,
                    )
                )
        problem.memo["terms", index] = terms
    return problem.memo["terms", index]


def indexes(problem: Problem, coefficients: Floats, index: str) -> pd.DataFrame:
    """A column for each period or cohort index. A year that a population lacks is missing."""
    terms = index_terms(problem, index)
    if not terms:
        return pd.DataFrame(index=pd.Index([], dtype=int, name=index))
    if index == "year":
        coefficients = np.where(problem.without_data, np.nan, coefficients)
    if ("names", index) not in problem.memo:
        problem.memo["names", index] = pd.Index([name for term in terms for name in term.names])
    values = np.concatenate([coefficients[term.positions] for term in terms])
    return pd.DataFrame(values.T, terms[0].times, problem.memo["names", index].view())


def holds_trend(problem: Problem, coefficients: Floats) -> bool:
    """Whether a term gives each age a slope in year, and has left no index a linear trend."""

    def is_slope_by_age(piece: Piece) -> bool:
        in_year = [f for f in piece.factors if f.expression.variables == ("year",)]
        is_slope = any(f in piece.bases and piece.bases[f].count == 1 for f in in_year)
        return is_slope and "age" in piece.variables and not piece.indexes & _TIMES

    if not any(map(is_slope_by_age, problem.design.pieces)):
        return False
    for term in (*index_terms(problem, "year"), *index_terms(problem, "cohort")):
        times = term.times.to_numpy(dtype=float)
        parts = coefficients[term.positions] * (times - times.mean())
        if (np.abs(parts.sum(axis=1)) > 1e-6 * np.abs(parts).sum(axis=1) + 1e-9).any():
            return False
    return True


def age_loadings(problem: Problem, coefficients: Floats, index: str) -> pd.DataFrame | None:
    """What multiplies each index, for the indexes where that depends on age alone."""
    columns = {}
    encoder, rows = problem.design.encoder, problem.sample.rows
    has_open_group = rows.age_widths is not None and bool(np.isinf(rows.age_widths).any())
    for term in index_terms(problem, index) if rows.has("age") else ():
        for name, values in zip(term.names, term.multipliers(encoder, coefficients), strict=True):
            # A zero is either the loading's value, or a row of another population.
            by_age = pd.Series(np.where(values == 0, np.nan, values)).groupby(rows.column("age"))
            varies = by_age.max() - by_age.min() > 1e-9 * np.abs(values).max()
            # An open group grows older as mortality falls.
            if not varies.iloc[: len(varies) - has_open_group].any():
                columns[name] = by_age.mean().where(varies, by_age.first()).fillna(0.0)
    return pd.DataFrame(columns).rename_axis("age") if columns else None


def effect(problem: Problem, coefficients: Floats, axis: str) -> pd.Series | pd.DataFrame | None:
    """The intercept plus the terms in one of age, year and cohort, other than any index.

    It has a column for each group if factors interact with those terms.
    """
    design, rows = problem.design, problem.sample.rows
    parts = list(zip(design.pieces, design.piece_slices, strict=True))

    def groups_of(piece: Piece) -> set[str] | None:
        """The factors that a piece crosses the axis with, or None if it involves anything else."""
        others = [factor for factor in piece.factors if factor.expression.variables != (axis,)]
        names = {name for factor in others for name in factor.expression.variables}
        is_plain = all(factor.levels is not None for factor in others)
        is_index = piece.indexes - {"age"}
        if piece.is_random and piece.variables != {"age"}:
            return None
        return names if is_plain and not is_index and not names & set(INDEXES) else None

    on_axis = [groups_of(piece) for piece, _ in parts if axis in piece.variables]
    if all(own is None for own in on_axis):
        return None
    groups = sorted({name for own in on_axis for name in own or ()})
    total = np.zeros(len(rows))
    for piece, columns in parts:
        if (own := groups_of(piece)) is not None and own <= set(groups):
            total += piece.block(design.encoder).times(coefficients[columns])
    keys = [pd.Series(rows.column(name), name=name) for name in (axis, *groups)]
    curve = pd.Series(total, name=f"{axis}_effect").groupby(keys, observed=True).first()
    return curve.unstack(groups) if groups else curve


def change_over_time(problem: Problem, coefficients: Floats) -> pd.DataFrame | None:
    """By age and year, the terms in time that are no index, less their mean at each age.

    None unless one of them mixes age, year or cohort, which no single curve can show.
    """
    design, rows = problem.design, problem.sample.rows
    sides = design.predictor(design.encoder).sides(coefficients)
    terms = [
        (piece.variables, piece.block(design.encoder).times(coefficients[columns]))
        for piece, columns in zip(design.pieces, design.piece_slices, strict=True)
        if piece.variables & _TIMES and not piece.indexes & _TIMES and not piece.is_random
    ] + [
        (product.loading.variables | product.index.variables, loading * index)
        for product, (loading, index) in zip(design.products, sides, strict=True)
        if product.index.variables & _TIMES and not product.index.indexes & _TIMES
    ]
    mixed = any(len(variables & set(INDEXES)) > 1 for variables, _ in terms)
    if not mixed or not (rows.has_numbers("age") and rows.has_numbers("year")):
        return None
    cells = [pd.Series(np.floor(rows.stored(name)), name=name) for name in ("age", "year")]
    surface = pd.Series(sum(values for _, values in terms)).groupby(cells).mean().unstack()
    return surface.sub(surface.mean(axis="columns"), axis="index")
