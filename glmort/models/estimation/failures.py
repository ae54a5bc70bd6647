"""Saying why a fit did not converge, in the user's terms."""

import numpy as np

from glmort.errors import counted, name_some
from glmort.formula import Piece
from glmort.models.problem import Problem
from glmort.notes import worded
from glmort.solver.newton import Optimum, Stop
from glmort.solver.objective import Objective

DEGENERATE = (
    "some terms are so nearly aliased that their coefficients are not determined. Centre large "
    "covariates, or drop one of two terms that are almost the same"
)


def no_cohort_trend() -> str:
    """How the reader forbids a trend in the cohort index."""
    return worded(python="cohort_trend=False", command="--model renshaw-haberman-no-trend")


def explain_failure(problem: Problem, objective: Objective, optimum: Optimum) -> str:
    """The cause and the remedy."""
    if levels := _extreme_levels(problem, objective):
        return (
            f"{' and '.join(levels)}. Such a level separates the data: its rate goes to 0 or 1 and "
            "its coefficient is infinite. Merge it with a neighbour, leave its rows out "
            "(clip_cohorts does so for corner cohorts), or use a spline or smooth()"
        )
    if not objective.likelihood.deaths.any():
        return "there are no deaths in the data. Widen the selection"
    if optimum.stop is Stop.RUNAWAY:
        return f"{optimum.stop.value}. Forbid that with {no_cohort_trend()}"
    if optimum.stop is Stop.DIVERGING and any(objective.likelihood.family.rate_extras.values()):
        return (
            "the likelihood keeps rising as some rates fall to the constant, so their coefficients "
            "are infinite. Use a model without a constant, or with fewer terms"
        )
    point = optimum.point
    before = objective.predictor.at(point.coefficients - optimum.last_step)
    moved = np.abs(point.eta - before)
    rows = moved > 0.05
    where = ""
    if rows.any():
        where = (
            f" Rates are still moving in {counted(int(rows.sum()), 'row')} "
            f"({problem.sample.rows.describe(rows)}), "
            f"through {name_some(_moving_terms(problem, optimum))}."
        )
    cause = "there is separation: " if optimum.stop is Stop.DIVERGING else ""
    return (
        f"{cause}{optimum.stop.value}.{where} Simplify the model, or leave out rows with few deaths"
    )


def _extreme_levels(problem: Problem, objective: Objective) -> list[str]:
    """Describe the levels, and combinations of levels, in which nobody or everybody dies."""
    likelihood, design = objective.likelihood, problem.design
    found: dict[str, dict[str, None]] = {"there are no deaths at": {}, "everyone dies at": {}}
    explained = np.zeros(len(likelihood.deaths), dtype=bool)
    for piece in design.pieces + [product.index for product in design.products]:
        if piece.bases or not piece.coding or piece.penalty is not None:
            continue
        whole = Piece(piece.term, tuple((factor, False) for factor in piece.factors), {})
        block = whole.block(design.encoder)
        deaths, exposure = block.sums(likelihood.deaths), block.sums(likelihood.exposure)
        is_new = block.sums((~explained).astype(float)) > 0
        everyone = (deaths == exposure) & problem.family.bounded
        for names, extreme in zip(found.values(), (deaths == 0, everyone), strict=True):
            if (chosen := extreme & is_new).any():
                names.update(dict.fromkeys(np.array(whole.labels())[chosen].tolist()))
                explained |= block.times(chosen.astype(float)) > 0
    return [f"{fault} {name_some(names, most=8)}" for fault, names in found.items() if names]


def _moving_terms(problem: Problem, optimum: Optimum) -> list[str]:
    design = problem.design
    step = problem.conditioning.typed(optimum.last_step)
    sizes = {
        piece.term: np.ptp(piece.block(design.encoder).times(step[columns]))
        for piece, columns in zip(design.pieces, design.piece_slices, strict=True)
    }
    largest = max(sizes.values(), default=0)
    linear = [term for term, size in sizes.items() if size > 0.01 * largest > 0]
    return linear + [product.name for product in design.products] or ["the intercept"]
