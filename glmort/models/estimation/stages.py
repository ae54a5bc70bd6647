"""Li and Lee's order: the common products, then each group's deviation with those held."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from glmort.arrays import Floats, Ints
from glmort.models.problem import Problem
from glmort.solver.objective import Objective
from glmort.solver.predictor import Predictor
from glmort.solver.structured.groups import Grouped


class Stage(NamedTuple):
    """An objective in the coefficients at `columns`, which belong to the stage of `products`."""

    products: list[int]
    columns: Ints
    objective: Objective


def stages(problem: Problem) -> list[list[int]]:
    """The products, by number, that each stage estimates: common ones first, deviations second."""
    deviates = [product.deviates for product in problem.design.products]
    return [[n for n, each in enumerate(deviates) if each == stage] for stage in (False, True)]


def each_stage(problem: Problem, objective: Objective, coefficients: Floats) -> Iterator[Stage]:
    """The stages, each of which the caller writes into `coefficients` before taking the next.

    Where the groups then have nothing in common, the second is one small stage for each.
    """
    predictor, (first, second) = objective.predictor, stages(problem)
    yield Stage(first, predictor.columns_with(first), objective.with_products(first, coefficients))
    if not isinstance(predictor, Grouped):
        columns = predictor.columns_with(second)
        yield Stage(second, columns, objective.with_products(second, coefficients))
        return
    for group in predictor.groups:
        held = group.common.at(coefficients[predictor.shared])
        own = Predictor(group.own.linear, group.own.products, held)
        yield Stage(second, group.columns, Objective(own, objective.likelihood.take(group.rows)))
