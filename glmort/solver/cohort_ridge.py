"""Models with both an age-period product and a cohort index, as Renshaw and Haberman's.

Since cohort = year - age, exp(u age) * exp(-u year) is a function of the cohort. So as the age
loadings approach an exponential, a period trend and a cohort trend can grow without bound and
cancel. That ridge splits the loadings into two sides, and descent from one side can run along it
for ever while the optimum lies on the other. The search therefore starts from the model without
its cohort terms, starts again from just across the ridge, and keeps the best converged fit.

There can also be a lower optimum far from the ridge, in which the cohort index carries the whole
trend and the loadings change sign. Starts from a straight line and from a parabola look for it.
"""

from dataclasses import dataclass, replace

import numpy as np

from glmort.arrays import Bools, Floats
from glmort.solver.newton import MAX_ITERATIONS, Optimum, Stop, minimise
from glmort.solver.objective import Objective, Point
from glmort.solver.starting import starting_values

# Sizes of the age-period product, as multiples of its size without cohort terms.
WEAKLY_IDENTIFIED = 3.0
_RUNAWAY = (100.0, 3_000.0)
_SCOUTING_STEPS = 20
# Where rates hardly moved, the yardstick is instead a halving of them.
_USUAL_SIZE = float(np.log(2))


@dataclass(frozen=True, eq=False)
class Ridge:
    """Where the structure lies.

    `product` numbers the age-period product, and `ages` has the age of each of its loadings, or
    is None if they are not one to an age. `cohort` marks the cohort indexes among the
    coefficients, and `cohort_products` numbers the products that hold one.
    """

    product: int
    ages: Floats | None
    cohort: Bools
    cohort_products: tuple[int, ...]


def minimise_near_ridge(objective: Objective, ridge: Ridge) -> tuple[Optimum, float]:
    """The best optimum found, and how many times cohort terms have inflated the product."""
    search = _RidgeSearch(objective, ridge)
    best = search.with_flat_cohort_loadings()
    if ridge.cohort_products:
        best = search.with_free_cohort_loadings(best)
    return replace(best, iterations=search.iterations), search.inflation(best.point.coefficients)


class _RidgeSearch:
    def __init__(self, objective: Objective, ridge: Ridge) -> None:
        self.objective, self.ridge = objective, ridge
        self.everything = np.ones(objective.predictor.size, dtype=bool)
        self.flat = self.everything.copy()
        for number in ridge.cohort_products:
            self.flat[objective.predictor.loading_slices[number]] = False
        plain, free = replace(objective, restrictions=None), self.flat & ~ridge.cohort
        start = starting_values(plain, free, flat=ridge.cohort_products)
        self.without_cohorts = minimise(plain, start, free=free, max_iterations=2).point
        size = _product_size(objective, ridge, self.without_cohorts.coefficients)
        self.usual_size = max(size, _USUAL_SIZE)
        self.iterations = 0

    def inflation(self, coefficients: Floats) -> float:
        return _product_size(self.objective, self.ridge, coefficients) / self.usual_size

    def with_flat_cohort_loadings(self) -> Optimum:
        near, far = _RUNAWAY
        first = self._descend(self.without_cohorts, self.flat, near)
        tried, ages = [first], self.ridge.ages
        if ages is not None:
            columns = self.objective.predictor.loading_slices[self.ridge.product]
            ages = 2 * (ages - ages.mean()) / max(np.ptp(ages), 1)

            def restart(loadings: Floats, limit: float, steps: int) -> None:
                start = first.point._replace(coefficients=first.point.coefficients.copy())
                start.coefficients[columns] = loadings
                tried.append(self._descend(start, self.flat, limit, first.rank, steps))

            restart(_across(first.point.coefficients[columns], ages), far, MAX_ITERATIONS)
            restart(ages, near, _SCOUTING_STEPS)
            restart(2 * ages**2 - 1, near, _SCOUTING_STEPS)
        lowest = min(tried, key=lambda optimum: optimum.point.value)
        if lowest.stop in (Stop.RUNAWAY, Stop.EXHAUSTED):
            tried.append(self._descend(lowest.point, self.flat, far, first.rank))
        return _best(tried)

    def with_free_cohort_loadings(self, flat: Optimum) -> Optimum:
        """Start from the fit with flat loadings, and from the fit without cohorts too."""
        starts = (flat.point, self.without_cohorts)
        return _best([self._descend(start, self.everything, _RUNAWAY[1]) for start in starts])

    def _descend(
        self, start: Point, free: Bools, limit: float, rank: int = 0, steps: int = MAX_ITERATIONS
    ) -> Optimum:
        """Refit all but the loadings of `start`, near its rates, and go on from there."""
        coefficients, _ = self.objective.regress(start, start.coefficients, free)
        optimum = minimise(
            self.objective,
            coefficients,
            free=free,
            known_rank=rank,
            max_iterations=steps,
            runs_away=lambda at: self.inflation(at) > limit,
        )
        self.iterations += optimum.iterations
        return optimum


def _best(tried: list[Optimum]) -> Optimum:
    return min(tried, key=lambda optimum: (not optimum.converged, optimum.point.value))


def _product_size(objective: Objective, ridge: Ridge, coefficients: Floats) -> float:
    predictor = objective.predictor
    product = predictor.products[ridge.product]
    loading = product.loading.times(coefficients[predictor.loading_slices[ridge.product]])
    index = product.index.times(coefficients[predictor.index_slices[ridge.product]])
    return float(np.abs(loading).mean() * np.ptp(index))


def _across(loadings: Floats, ages: Floats) -> Floats:
    """Loadings that differ a little from the nearest exponential, in the opposite direction."""
    growth = 0.0
    for _ in range(20):
        curve = np.exp(growth * ages)
        (level, tilt), *_ = np.linalg.lstsq(np.c_[curve, ages * curve], loadings, rcond=None)
        growth += float(np.clip(tilt / (level or 1.0), -0.5, 0.5))
    exponential = level * curve
    deviation = loadings - exponential
    share = 0.02 * np.linalg.norm(exponential) / max(float(np.linalg.norm(deviation)), 1e-300)
    return exponential - share * deviation
