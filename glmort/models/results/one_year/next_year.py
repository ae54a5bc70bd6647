"""The cells of the year after the data, and a fit's sample once their deaths are known."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from glmort.arrays import Floats, Ints
from glmort.data import MortalityData, cells_of
from glmort.data.frames import group_codes, group_numbers
from glmort.data.mortality_data import with_cells
from glmort.data.populations import distinguishing
from glmort.errors import ModelError
from glmort.models.inputs.rows import FrameRows
from glmort.models.inputs.sample import Sample, family_exposure, needs_deaths
from glmort.projection.grid import is_yearly
from glmort.solver.families import Family


class NextYear:
    """The `cells` of the `year` after the data, with their central exposure and their `weights`.

    Each is a cell of the last year, with its covariates, and with the survivors of the age below.
    """

    def __init__(self, sample: Sample, clip_cohorts: int) -> None:
        self.data, self.clip_cohorts = _yearly_cells(sample), clip_cohorts
        frame = cells_of(self.data, central=True)
        self.keys = distinguishing(frame, ["age", "year"], self.data.covariates)
        self.past_weights, usual = _weights(sample, frame, self.keys)
        known = ((frame["exposure"] > 0) & frame["deaths"].notna()).to_numpy()
        self.year = int(frame["year"][known].max()) + 1
        is_last = known & (frame["year"] == self.year - 1).to_numpy()
        codes, populations = group_codes(frame, self.keys)
        self.ended_earlier = [
            ", ".join(f"{key} {populations[key].iloc[code]}" for key in self.keys)
            for code in np.setdiff1d(codes[known], codes[is_last])
        ]
        exposure = rolled_exposure(frame[is_last], self.keys, self.data.age_widths)
        kept = (exposure > 0) & (usual[is_last] > 0)
        if not kept.any():
            raise ModelError(
                f"No age that was fitted has survivors at the end of {self.year - 1}, the last "
                "year of the data. Leave that year out of the data, or fit its ages."
            )
        cells = frame[is_last].assign(year=self.year, exposure=exposure)[kept]
        if "cohort" in cells.columns:
            cells = cells.assign(cohort=cells["cohort"] + 1)
        self.cells = cells[["age", "year", "exposure", *self.data.covariates]]
        self.weights = usual[is_last][kept]

    def exposure_for(self, family: Family, rates: Floats) -> Floats:
        """The exposure of the kind that a family needs, if the year has these rates."""
        central = self.cells["exposure"].to_numpy()
        return central if family.natural == "m" else central / (1 - rates / 2)

    def as_in_data(self, family: Family, deaths: Floats, exposure: Floats) -> Floats:
        """A family's exposure, as central or initial as the data's is."""
        return exposure - family_exposure(deaths, 0 * exposure, self.data.exposure_type, family)

    def appended(self, deaths: Floats, exposure: Floats) -> tuple[MortalityData, Floats]:
        """The data with this year after it, and its weights. New rows are numbered from 0."""
        data, new = self.data, self.cells.assign(deaths=deaths, exposure=exposure)
        earlier = (cells_of(data)["year"] < self.year).to_numpy()
        past = cells_of(data).loc[earlier, ["age", "year", "deaths", "exposure", *data.covariates]]
        frame = pd.concat([past, new]).set_axis(pd.RangeIndex(-len(past), len(new)))
        return with_cells(data, frame), np.r_[self.past_weights[earlier], self.weights]


def rolled_exposure(last: pd.DataFrame, keys: Sequence[str], widths: pd.Series) -> Floats:
    """E(x + 1, T + 1) = E(x, T) - (D(x, T) + D(x + 1, T)) / 2, in each population.

    The first age keeps its exposure, and so does an age group, which is renewed only in part.
    """
    populations = group_numbers(last, keys)
    ages = last["age"].to_numpy()
    deaths, exposure = last["deaths"].to_numpy(), last["exposure"].to_numpy()
    below = pd.MultiIndex.from_arrays([populations, ages]).get_indexer(
        pd.MultiIndex.from_arrays([populations, ages - 1])
    )
    rolls = (below >= 0) & (widths.loc[ages].to_numpy() == 1)
    return np.where(rolls, exposure[below] - (deaths[below] + deaths) / 2, exposure)


class Slots:
    """Where the cells of next year lie in a sample of data that `NextYear.appended` gave."""

    def __init__(self, sample: Sample, family: Family) -> None:
        self._sample, self._family = sample, family
        self._in_frame = _numbered(sample.rows.frame.index)
        self._in_rows = _numbered(sample.rows.index)
        self._columns = {
            name: sample.rows.frame[name].to_numpy() for name in ("deaths", "exposure")
        }

    def filled(self, deaths: Floats, exposure: Floats) -> Sample:
        """The sample with these figures in next year. `exposure` is of the data's own kind."""
        sample, rows = self._sample, self._sample.rows
        assert isinstance(sample.source, MortalityData)
        frame = rows.frame.copy(deep=False)
        for (name, old), new in zip(self._columns.items(), (deaths, exposure), strict=True):
            if not np.array_equal(values := _placed(old, new, self._in_frame), old):
                frame[name] = values
        natural = sample.natural_exposure(deaths, exposure, self._family)
        return replace(
            sample,
            source=with_cells(sample.source, frame),
            rows=FrameRows(frame, rows.used, rows.reference, rows.reading, rows.widths),
            deaths=_placed(sample.deaths, deaths, self._in_rows),
            exposure=_placed(sample.exposure, natural, self._in_rows),
        )


def _numbered(index: pd.Index) -> tuple[Ints, Ints]:
    """The positions of the new rows, and their numbers."""
    positions = np.flatnonzero(index >= 0)
    return positions, index.to_numpy()[positions]


def _placed(old: Floats, new: Floats, where: tuple[Ints, Ints]) -> Floats:
    values, (positions, numbers) = old.copy(), where
    values[positions] = new[numbers]
    return values


def _yearly_cells(sample: Sample) -> MortalityData:
    if sample.rates_only:
        raise needs_deaths("One-year risk")
    data = sample.source
    if not isinstance(data, MortalityData):
        raise ModelError(
            "One-year risk rolls the exposure of each age on by a year, and individual rows do not "
            "say who stays in force. Fit the formula to records.cells() with gm.Model."
        )
    if sample.amounts is not None:
        raise ModelError(
            "One-year risk draws next year's deaths, and cells by amounts do not say what each "
            "would weigh. Fit by lives, and give the amounts in a gm.AnnuityBook."
        )
    if not is_yearly(data.years.to_numpy()):
        raise ModelError(
            "One-year risk adds one year's deaths to the data, whose own periods are longer. "
            "Fit single calendar years."
        )
    return data


def _weights(sample: Sample, frame: pd.DataFrame, keys: list[str]) -> tuple[Floats, Floats]:
    """The weight of each row in a refit, and the largest that its age and population ever had.

    A clipped cohort has that usual weight, as it comes into the fit once it has enough cells.
    """
    weights, years = sample.all_weights(), frame["year"].to_numpy()
    usual = pd.Series(weights).groupby(group_numbers(frame, ["age", *keys])).transform("max")
    of_year = pd.Series(weights).groupby(years).transform("max") / weights.max()
    cohorts = years - frame["age"].to_numpy()
    is_clipped = (cohorts < cohorts[weights > 0].min()) | (cohorts > cohorts[weights > 0].max())
    was_clipped = is_clipped & any(reason.code == "clipped" for reason in sample.left_out)
    return np.where(was_clipped, usual * of_year, weights), usual.to_numpy()
