"""Drawing scenarios from one fit, or from its bootstrap replicates."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from glmort import limits
from glmort.arguments import one_of, whole_number
from glmort.errors import ConvergenceWarning, ModelError, warn
from glmort.progress import progress_bar
from glmort.projection.assumptions import read_assumptions
from glmort.projection.paths import Paths
from glmort.projection.projected import IndexGroup, Projected, project
from glmort.projection.scenarios import Scenarios
from glmort.projection.structure import Structure


def simulate(
    structures: Sequence[Structure],
    n: int,
    horizon: int,
    *,
    seed: int | None = None,
    bias_correction: bool = False,
    progress: bool | None = None,
    **options: Any,
) -> Scenarios:
    """Deal `n` scenarios evenly among the structures, each with its own time-series estimates.

    The options are those of `Forecast`. An ARIMA order left to AIC is chosen on the first
    structure, and kept for the others.
    """
    used = min(len(structures), whole_number("n", n, 1))
    if not used:
        raise ModelError("There is no fit to simulate from: every bootstrap refit failed.")
    assumptions = read_assumptions(horizon, options)

    def projections() -> Iterator[tuple[Projected, list[IndexGroup]]]:
        settled, unconverged = assumptions, []
        for position in progress_bar(range(used), "Simulating", progress if used > 1 else False):
            projected, groups = project(structures[position], settled)
            if position == 0:
                projected.check_jump_off()
                models: dict[str, Any] = {
                    g.option: g.model._settled(g.distribution) for g in groups
                }
                settled = replace(settled, **models)
            unconverged += [group.label for group in groups if not group.distribution.converged]
            yield projected, groups
        warn_unconverged(unconverged, used)

    return draw_scenarios(projections(), used, n, seed, bias_correction)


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
    if seed is None:
        seed = int(np.random.default_rng().integers(2**32))
    generator = np.random.default_rng(seed := whole_number("seed", seed))
    blocks = []
    for position, (projected, groups) in enumerate(projections):
        values = n * max(1, projected.period.mean.size + projected.cohort.mean.size)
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
        blocks.append(Paths(projected, departures["period"], departures["cohort"], bias_correction))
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
