"""Drawing scenarios from one fit, or from its bootstrap replicates."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from glmort import limits
from glmort.arguments import one_of, whole_number
from glmort.errors import ConvergenceWarning, ModelError, warn
from glmort.progress import progress_bar
from glmort.projection.assumptions import Assumptions
from glmort.projection.indexes import IndexGroup
from glmort.projection.paths import Paths
from glmort.projection.projected import Projected, project
from glmort.projection.scenarios import Scenarios
from glmort.projection.structure import Structure


def simulate(
    structures: Sequence[Structure],
    n: int,
    assumptions: Assumptions,
    *,
    seed: int | None = None,
    bias_correction: bool = False,
    progress: bool | None = None,
    centre: Projected | None = None,
    is_sound: Callable[[int, Projected], bool] = lambda position, projected: True,
) -> Scenarios:
    """Deal `n` scenarios evenly among the structures, each with its own time-series estimates.

    An ARIMA order left to AIC is chosen on the first structure, and kept for the others. A
    projection that is not sound leaves its share to a neighbour. `centre` is the projection of the
    fit that the structures are replicates of.
    """
    used = min(len(structures), whole_number("n", n, 1))

    def projections() -> Iterator[tuple[Projected, list[IndexGroup]]]:
        settled, unconverged, latest, owed = assumptions, [], None, 0
        for position in progress_bar(range(used), "Simulating", progress if used > 1 else False):
            projected, groups = project(structures[position], settled)
            if position == 0:
                projected.check_jump_off()
                models: dict[str, Any] = {
                    g.option: g.model._settled(g.distribution) for g in groups
                }
                settled = replace(settled, **models)
            owed += 1
            if is_sound(position, projected):
                unconverged += [g.label for g in groups if not g.distribution.converged]
                latest = replace(projected, centre=centre), groups
                yield from [latest] * owed
                owed = 0
        if latest is None:
            raise ModelError(
                "The forecast of every bootstrap replicate explodes. Use a simpler model, or more "
                "years of data."
            )
        yield from [latest] * owed
        warn_unconverged(unconverged, used)

    return draw_scenarios(projections(), used, n, seed, bias_correction)


def read_seed(seed: int | None) -> int:
    """The seed given, or else one drawn at random."""
    return whole_number("seed", np.random.default_rng().integers(2**32) if seed is None else seed)


def draw_scenarios(
    projections: Iterable[tuple[Projected, list[IndexGroup]]],
    count: int,
    n: int,
    seed: int | None,
    bias_correction: bool,
) -> Scenarios:
    """Share `n` scenarios among `count` projections."""
    n = whole_number("n", n, 1)
    one_of("bias_correction", bias_correction, (False, True))
    generator = np.random.default_rng(seed := read_seed(seed))
    blocks = []
    for position, (projected, groups) in enumerate(projections):
        errors = len(projected.structure.errors or ())
        values = n * max(1, projected.period.mean.size + projected.cohort.mean.size + errors)
        limits.check(
            "VALUES_IN_MEMORY",
            values,
            "Index values to simulate",
            "Ask for fewer scenarios or years.",
        )
        size = n // count + (position < n % count)
        departures = {
            kind: np.zeros((len(indexes.names), size, 1 + len(indexes.future)))
            for kind, indexes in (("period", projected.period), ("cohort", projected.cohort))
        }
        for group in groups:
            for part, drawn in group.distribution.draws(generator, size):
                departures[group.kind][group.positions, part, 1:] = drawn
        moved = generator.standard_normal((size, errors))
        blocks.append(
            Paths(projected, departures["period"], departures["cohort"], moved, bias_correction)
        )
    return Scenarios(blocks, seed=seed)


def warn_unconverged(labels: Sequence[str], fits: int) -> None:
    """Give one warning for each time-series model that failed, however many fits it failed on."""
    for label, failures in Counter(labels).items():
        where = f" on {failures:,} of {fits:,} bootstrap replicates" if fits > 1 else ""
        warn(
            f"{label} did not converge{where}: the search found no maximum of its likelihood "
            "among stationary models, so its forecast is unreliable. Lower p or q, or raise d.",
            ConvergenceWarning,
        )
