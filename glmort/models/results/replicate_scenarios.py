"""Scenarios from bootstrap replicates, less those whose own forecast explodes."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from glmort import projection
from glmort.errors import ModelWarning, name_some, warn
from glmort.models.inputs.rows import FrameRows
from glmort.models.results.rate_grid import structure_to_project
from glmort.models.results.row_design import RowDesign, whole_years_of
from glmort.models.state import FitState
from glmort.notes import Note
from glmort.projection.projected import Projected

# By the end of the horizon, a rate that is this many times the fit's, or as small a part of it.
_EXPLODED = 10
_ROWS_WATCHED = 200


def replicate_scenarios(
    state: FitState,
    central: Projected,
    replicates: Mapping[int, FitState],
    n: int,
    *,
    seed: int | None,
    bias_correction: bool,
    progress: bool | None,
) -> projection.Scenarios:
    """Deal `n` scenarios among the numbered replicates of a fit whose projection is `central`."""
    numbers, exploded = list(replicates)[:n], []
    watch = _Watch(state, central) if central.index_models else None

    def is_sound(position: int, projected: Projected) -> bool:
        if watch is not None and watch.explodes(replicates[numbers[position]], projected):
            exploded.append(numbers[position])
            return False
        return True

    structures = [structure_to_project(replicates[i], is_replicate=True) for i in numbers]
    scenarios = projection.simulate(
        structures,
        n,
        central.options,
        seed=seed,
        bias_correction=bias_correction,
        progress=progress,
        centre=central,
        is_sound=is_sound,
    )
    if exploded:
        fact = (
            f"The forecasts of {len(exploded):,} of {len(numbers):,} bootstrap replicates of "
            f"{state.spec.name} explode (numbers {name_some(exploded, most=10)}): by "
            f"{central.years[-1]} some rate is over {_EXPLODED} times the fit's, or under a tenth "
            "of it. They give no scenarios, so intervals are too narrow."
        )
        advice = "The data cannot support this model's forecast: use a simpler one, or more years."
        warn(Note("exploding_replicates", fact, advice, replicates=exploded), ModelWarning)
    return scenarios


class _Watch:
    """Some rows of the last fitted year, moved to the end of the horizon."""

    def __init__(self, state: FitState, central: Projected) -> None:
        rows = state.sample.rows
        years = whole_years_of(rows, "year")
        last = np.flatnonzero(years == years.max())
        frame = rows.to_frame().iloc[last[:: 1 + len(last) // _ROWS_WATCHED]]
        widths = rows.reading.widths(frame["age"].to_numpy())
        watched = FrameRows(frame, None, rows.reference, rows.reading, widths)
        # The loadings are read in the fitted year, since a reference may not reach the last one.
        self._design, self._ages = RowDesign(state.problem, watched), whole_years_of(watched, "age")
        self._years = np.full(len(frame), central.years[-1])
        self._central = self._eta(state, central)

    def explodes(self, replicate: FitState, projected: Projected) -> bool:
        gaps = np.abs(self._eta(replicate, projected) - self._central)
        return bool((gaps > np.log(_EXPLODED)).any())

    def _eta(self, state: FitState, projected: Projected) -> np.ndarray:
        return projected.eta(self._design.surface(state), self._ages, self._years)
