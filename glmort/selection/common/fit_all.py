"""Fitting several models to the same cells.

A cell that one model cannot use is left out for all, by a weight of zero, so that each fit still
holds the whole data. A model that fails takes no cell away from the others.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from glmort.arguments import whole_number
from glmort.arrays import Bools, Floats
from glmort.errors import DataError
from glmort.models import EnsembleFit, Fit, spec_of, state_of
from glmort.models.ensemble.model import least_clip
from glmort.notes import Note, as_note
from glmort.parallel import in_parallel
from glmort.progress import progress_bar
from glmort.selection.common.attempts import NO_REASON, Attempt, attempt
from glmort.selection.common.cells import CONSTANT_RATE, StudyCells
from glmort.selection.common.entries import ModelEntry


@dataclass(frozen=True, eq=False)
class CommonFits:
    """Each model's attempt, the weight of every cell, and the cells left out, by reason."""

    study: StudyCells
    attempts: dict[str, Attempt]
    weights: Floats
    left_out: dict[Note, int]

    @property
    def used(self) -> Bools:
        return self.weights > 0

    @property
    def fits(self) -> dict[str, Fit]:
        return {name: each.value for name, each in self.attempts.items() if not each.reason}

    @property
    def converged(self) -> list[str]:
        """In the order given, so that a model has the same colour in every figure."""
        return [name for name, fit in self.fits.items() if fit.converged]

    @property
    def weak(self) -> dict[str, Note]:
        """The warning of each fit whose rates are sound, but whose forecasts are not."""
        return {
            name: note
            for name in self.converged
            for note in self.attempts[name].warnings
            if note.code == "weak_fit"
        }

    def reason(self, name: str) -> Note:
        """Why a model failed or did not converge; empty if it did neither."""
        made = self.attempts[name]
        return made.reason or (NO_REASON if made.value.converged else as_note(made.value.notes[0]))

    def m(self, name: str) -> Floats:
        """A model's rate in each cell used; for person-periods, their mean by time lived."""
        fit = self.attempts[name].value
        if isinstance(fit, EnsembleFit) and not spec_of(fit.model).individual:
            return fit.predict(self.study.cells[self.used], kind="m").to_numpy()
        m, sample = fit.predict(kind="m").to_numpy(), state_of(fit).sample
        if not sample.individual:
            return m
        return self.study.cell_means(m, sample.all_weights() > 0)[self.used]


def fit_together(
    entries: Mapping[str, ModelEntry],
    study: StudyCells,
    clip_cohorts: int,
    progress: bool | None = False,
    n_jobs: int | None = 1,
) -> CommonFits:
    """Fit every model to the cells that all of them can use."""
    weights, left_out = _common_cells(entries, study, clip_cohorts)
    common = (study, clip_cohorts, weights, len(left_out) > 0)
    made = in_parallel(attempt, ((_fit, entry, *common) for entry in entries.values()), n_jobs)
    attempts = dict(
        zip(entries, progress_bar(made, "Fitting", progress, len(entries)), strict=True)
    )
    working = {name: entry for name, entry in entries.items() if not attempts[name].reason}
    if 0 < len(working) < len(entries):
        wider, _ = _common_cells(working, study, clip_cohorts)
        if not np.array_equal(wider, weights):
            again = fit_together(working, study, clip_cohorts, n_jobs=n_jobs)
            return CommonFits(study, attempts | again.attempts, again.weights, again.left_out)
    return CommonFits(study, attempts, weights, left_out)


def _common_cells(
    entries: Mapping[str, ModelEntry], study: StudyCells, clip_cohorts: int
) -> tuple[Floats, dict[Note, int]]:
    widest = CONSTANT_RATE.sample(study.data, clip_cohorts, study.weights)
    weights, left_out = widest.all_weights(), dict(widest.left_out)
    for entry in entries.values():
        if entry.individual:
            continue
        clip = max(whole_number("clip_cohorts", clip_cohorts), least_clip(entry.model))
        sample = attempt(spec_of(entry.model).sample, study.data, clip, study.weights).value
        if sample is not None and (lost := (weights > 0) & (sample.all_weights() == 0)).any():
            reason = _either([each for each in sample.left_out if each not in widest.left_out])
            left_out[reason] = left_out.get(reason, 0) + int(lost.sum())
            weights[lost] = 0
    return weights, left_out


def _either(reasons: list[Note]) -> Note:
    """One reason for cells that were lost for any of several. A missing value sets its code."""
    is_missing = any(reason.code == "missing_value" for reason in reasons)
    return Note("missing_value" if is_missing else "", " or ".join(reasons))


def _fit(
    entry: ModelEntry, study: StudyCells, clip_cohorts: int, weights: Floats, partial: bool
) -> Fit:
    given = weights if partial or study.weights is not None else None
    if not entry.individual:
        fit = entry.model.fit(study.data, clip_cohorts=clip_cohorts, weights=given)
        if isinstance(fit, EnsembleFit):
            fit.predict(study.cells[weights > 0])  # One that lacks some cells fails here.
        return fit
    if study.rows is None:
        raise DataError(
            "A logistic model needs a row for each life and period, and the data is cells. "
            "Give the individual records, or their person-periods."
        )
    by_row = None if given is None else given[study.cell_of_row]
    return entry.model.fit(study.rows, clip_cohorts=clip_cohorts, weights=by_row)
