"""Consensus: the ensemble that forecast real populations best, and adapts itself to the data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from glmort.arguments import passes_options_to
from glmort.data import MortalityData, age_grid_of, cells_of
from glmort.data.frames import group_codes, group_numbers
from glmort.data.populations import distinguishing
from glmort.data.shocks import shock_years, shows_shocks
from glmort.errors import DataError, ModelError, ModelWarning, name_some
from glmort.models.ensemble.fitting import Account, Portion
from glmort.models.ensemble.members import Member, population_label
from glmort.models.ensemble.model import Ensemble
from glmort.models.ensemble.recent_trend import DRIFT_YEARS, RecentTrend
from glmort.models.model import Model
from glmort.models.named.lee_carter import LeeCarter
from glmort.models.named.linear import APC
from glmort.notes import Note, worded
from glmort.projection import Arima, RandomWalk
from glmort.projection.assumptions import ForecastOptions
from glmort.projection.grid import is_yearly

_RECENT_YEARS, FEWEST_YEARS = 15, 5
# A cohort index and its ARIMA need this many years, and as many ages.
_SPAN_FOR_COHORTS = 10
# Below this mean number of deaths in a cell, a coefficient for each age or cohort is mostly noise.
_FEW_DEATHS = 60
_SHOCK_YEARS = Note("shock_years", "shock years")


def _recent(model: Model) -> Ensemble:
    return Ensemble([model], last_years=_RECENT_YEARS)


def _with_cohorts() -> Ensemble:
    models = {
        "Lee-Carter": LeeCarter(),
        "APC": APC(),
        "Recent APC": _recent(APC()),
        "APC with age trends": Model("deaths ~ C(age) + C(age):year + C(year) + C(cohort)"),
    }
    return Ensemble(models, clip_cohorts=3)


def _without_cohorts() -> Ensemble:
    plain = Model("deaths ~ C(age) + C(year)", name="Age-period")
    return Ensemble(
        {"Lee-Carter": LeeCarter(), "Age-period": plain, "Recent age-period": _recent(plain)}
    )


def _for_few_deaths(has_infants: bool) -> Ensemble:
    curve = "smooth(age)" + " + I(age == 0)" * has_infants
    trend = Model(f"deaths ~ {curve} + year", name="Smooth trend")
    models = {
        "Smooth age-period": Model(f"deaths ~ {curve} + C(year)"),
        "Smooth trend": Ensemble([trend], last_years=DRIFT_YEARS),
    }
    return Ensemble(models)


class Consensus(Ensemble):
    """The forecast to price with when nothing speaks for another. It needs no option.

    It is the mean, in log m, of Lee-Carter, APC, APC on the last 15 years, and APC with a trend at
    each age. Each is projected with the drift of the last 25 years and its uncertainty, from the
    smoothed jump-off. The manual's page on forecast accuracy has the evidence.

    It adapts to the data, and its `notes` say how. Each population, such as each sex, is fitted
    apart. Shock years are found from the deaths and left out. Age groups, and small populations,
    get simpler members.

    Parameters
    ----------
    name : str
        The name shown in summaries and plots.
    period, cohort, reverting, jump_off, target, long_term
        Options of `Fit.forecast`, in place of its own.

    Notes
    -----
    The recipe is glmort's own. The references are for its members, and for combining forecasts.

    References
    ----------
    Brouhns, Denuit and Vermunt (2002)
    Cairns et al. (2009)
    Richards et al. (2019)
    Bates and Granger (1969)

    Examples
    --------
    >>> import glmort as gm
    >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
    >>> table = gm.Consensus().fit(men).forecast(70).table().close(gm.Kannisto())
    >>> round(gm.Annuity().value(table, age=65, year=2013, interest=0.02), 2)
    16.31
    """

    @passes_options_to(ForecastOptions)
    def __init__(self, *, name: str = "Consensus", **options: Unpack[ForecastOptions]) -> None:
        self._chosen: dict[str, Any] = {
            key: value for key, value in options.items() if value is not None
        }
        own: dict[str, Any] = {
            "period": RandomWalk(lookback=DRIFT_YEARS, drift_uncertainty=True),
            "cohort": Arima(1, 1, 0),
            "jump_off": "smoothed",
        }
        super().__init__(_with_cohorts().models, name=name, **own | self._chosen)
        # It has a cohort term only where the data allows one.
        self._spec = Ensemble(["deaths ~ age + year"], name=name)._spec

    @property
    def _given_options(self) -> Mapping[str, Any]:
        return self._chosen

    def _settings(self) -> dict[str, Any]:
        return {"name": self.name, **self._chosen}

    def _members(self, portion: Portion, account: Account) -> list[Member]:
        if not isinstance(portion.data, MortalityData):
            raise DataError(f"{self.name} needs cells of deaths and exposure, not individual rows.")
        account.searched_for_shocks = True
        frame = portion.frame
        keys = distinguishing(frame, ["age", "year"], portion.data.covariates)
        codes, populations = group_codes(frame, keys)
        members = []
        for code in range(len(populations) if keys else 1):
            values = {name: populations[name].tolist()[code] for name in keys}
            own = replace(portion.only(codes == code), population=values)
            own = _without_shocks(own, account)
            found, trend = self._of_population(own, account), RecentTrend.of(_usable(own))
            options = self._options
            if "period" not in self._chosen and (walk := trend.without_chance()) is not None:
                options = {**options, "period": walk}
            if (doubt := trend.doubt()) is not None:
                account.add(doubt, ModelWarning, own)
            members += [replace(member, options=options) for member in found]
        return members

    def _of_population(self, portion: Portion, account: Account) -> list[Member]:
        """The members of the richest recipe that the data supports."""
        years = np.unique(_usable(portion)["year"])
        if len(years) < FEWEST_YEARS:
            whose = f" ({population_label(portion.population)})" * bool(portion.population)
            fact = f"{self.name} needs {FEWEST_YEARS} years of data, and has {len(years)}{whose}."
            means = worded(python="as gm.SMR does", command="with --reference")
            advice = f"With fewer, position the data on a projected table, {means}."
            if portion.population:
                how = worded(python="data.select()", command="--sex or --select")
                advice = (
                    f"Each population is fitted apart, so keep the others with {how}. Then "
                    f"position this one on the forecast of one of them, {means}."
                )
            raise ModelError(Note("too_few_years", fact, advice))
        reasons: list[Note] = []
        for recipe, why in _recipes(portion, years):
            own = Account()
            members = recipe._members(portion, own)
            if members:
                if why is not None:
                    names = name_some(member.name for member in members)
                    note = Note("simpler_members", f"{why}, so the members are {names}.")
                    account.add(note, None, portion)
                account.entries += own.entries
                return members
            reasons += own.notes
        raise ModelError(f"No member of {self.name} could be used. {reasons[-1]}")


def _usable(portion: Portion) -> Any:
    cells = cells_of(portion.data, central=True)
    known = (cells["deaths"].notna() & (cells["exposure"] > 0)).to_numpy()
    return cells[known if portion.weights is None else known & (portion.weights > 0)]


def _recipes(portion: Portion, years: np.ndarray) -> list[tuple[Ensemble, str | None]]:
    """Those to try in turn, each with why it is not the usual one."""
    cells, grid = _usable(portion), age_grid_of(portion.data)
    has_infants = len(grid.ages) > 1 and cells["deaths"][cells["age"] == 0].sum() > 0
    smooth = _for_few_deaths(bool(has_infants))
    if cells["deaths"].mean() < _FEW_DEATHS:
        return [(smooth, "Deaths are few"), (_without_cohorts(), "Deaths and ages are few")]
    fallback = (smooth, "No model with a coefficient for each age could be fitted")
    if grid.grouped:
        return [(_without_cohorts(), "An age group mixes several cohorts"), fallback]
    if not is_yearly(years) or min(len(years), len(grid.ages)) < _SPAN_FOR_COHORTS:
        return [(_without_cohorts(), "The data follows no cohort for long"), fallback]
    return [(_with_cohorts(), None), fallback]


def _without_shocks(portion: Portion, account: Account) -> Portion:
    cells = cells_of(portion.data, central=True)
    years = cells["year"].to_numpy()
    is_fitted = np.isin(years, _usable(portion)["year"])
    ages = group_numbers(cells, ["age"])
    is_read = is_fitted & shows_shocks(age_grid_of(portion.data), cells["age"].to_numpy())
    exposure = np.where(is_read & (years != portion.simulated_year), cells["exposure"], 0.0)
    if not is_fitted.any() or not (
        shocks := shock_years(ages, years, cells["deaths"].to_numpy(), exposure)
    ):
        return portion.only(is_fitted) if is_fitted.any() else portion
    kept = is_fitted & ~np.isin(years, shocks)
    named = name_some(shocks, most=10)
    fact = f"Mortality in {named} is far above its trend, and is left out as a shock."
    if shocks[-1] > years[kept].max():
        fact += f" The forecast runs on from {years[kept].max()}, as if the shock had passed."
    advice = "To keep every year, use gm.Ensemble with the members of gm.Consensus().models."
    note = Note("shock_left_out", fact, worded(python=advice, command=""), years=shocks)
    account.add(note, ModelWarning, portion)
    account.left_out.append((_SHOCK_YEARS, portion.places[is_fitted & ~kept]))
    return portion.only(kept)
