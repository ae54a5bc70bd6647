"""Refitting to each simulated next year, and revaluing.

The model is fitted once in full, to the data and the deaths that are expected next year. Every
simulated year has the same design, so it is a few cheap steps from that fit.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from glmort.arrays import Floats
from glmort.data.frames import group_codes
from glmort.errors import (
    ConvergenceWarning,
    GlmortError,
    GlmortWarning,
    ModelError,
    ModelWarning,
    OptionError,
    handling_warnings,
    ignoring,
    name_some,
    warn,
)
from glmort.models.estimation import components
from glmort.models.inputs.sample import Sample
from glmort.models.problem import Problem
from glmort.models.results.bootstrap import Replicate, Subject
from glmort.models.results.draws import draw_deaths
from glmort.models.results.one_year.next_year import NextYear, Slots
from glmort.models.results.population import covariate_names
from glmort.models.results.rate_grid import fitted_years
from glmort.models.results.refitting import Refitter
from glmort.models.state import FitState
from glmort.notes import Note, as_note
from glmort.projection import table_of
from glmort.solver.memory import keep_freed_memory
from glmort.solver.threads import threads_for

# What `of` gave, or else why there is no value.
Outcome = Floats | str

# Refits that take their steps together.
_AT_ONCE = 10


class Refittable(Protocol):
    """A `Fit` or an `EnsembleFit`."""

    @property
    def model(self) -> Any: ...

    def _subject(self) -> Subject: ...

    def _forecast_to(self, last_year: int, options: Mapping[str, Any]) -> Any:
        """Its forecast, with the error of the drifts."""

    def _with_year(self, year: int, data: Any, clip_cohorts: int, weights: Floats) -> Any:
        """Its model, fitted in full to data that ends in this simulated year."""

    def _refitted(self, states: Replicate, sample: Sample) -> Any:
        """The same kind of fit, with these estimates of its parts on this sample."""


class Refits:
    """Turns next year's rates into deaths, and those into a fit."""

    def __init__(self, fit: Refittable, options: Mapping[str, Any]) -> None:
        subject = fit._subject()
        states = [state for state, _ in subject.parts]
        for state in states:
            if not state.converged:
                raise ModelError(f"One-year risk needs a converged fit. {state.notes[0]}")
        following = NextYear(subject.sample, min(state.sample.clip_cohorts for state in states))
        self.next_year, self._family = following, subject.observations().family
        self._dispersion = subject.dispersion()
        # Members that were fitted apart tell populations apart without naming them.
        apart = [
            key
            for key in following.keys
            if any(state.sample.rows.frame[key].nunique() == 1 for state in states)
        ]
        named = [name for state in states for name in covariate_names(state.problem)]
        self._covariates = list(dict.fromkeys([*apart, *named]))
        self._options = options
        central = self.forecast_of(fit).predict(following.cells, self._family.natural).to_numpy()
        self.exposure = following.exposure_for(self._family, central)
        self._drawn = replace(subject.sample, exposure=self.exposure, weights=following.weights)
        self.as_expected = self._fit_in_full(fit, central * self.exposure)
        expected = self.as_expected._subject()
        self.remarks = _remarks(states, following.year)
        if following.ended_earlier:
            fact = (
                f"The data of {name_some(following.ended_earlier)} ends before "
                f"{following.year - 1}, so no deaths are simulated there, and capital for those "
                "lives is too low, or zero."
            )
            advice = "Fit each population alone, or select the years that all of them have."
            self.remarks.append(note := Note("no_news", fact, advice))
            warn(note, ModelWarning)
        self._parts = [
            (Slots(state.sample, state.family), Refitter(state, around_fit=False))
            for state, _ in expected.parts
        ]
        is_one = expected.sample is expected.parts[0][0].sample
        self._whole = None if is_one else Slots(expected.sample, self._family)

    def forecast_of(self, fit: Refittable) -> Any:
        options = {**getattr(fit.model, "_given_options", {}), **self._options}
        target = getattr(options.get("target"), "year", 0)
        return fit._forecast_to(max(self.next_year.year, target), self._options)

    def simulated_rates(self, fit: Refittable, n: int, seed: int) -> Floats:
        """Next year's rate in each cell, with a row for each scenario."""
        scenarios, cells = self.forecast_of(fit).simulate(n, seed=seed), self.next_year.cells
        codes, populations = group_codes(cells, self._covariates)
        rates = np.empty((n, len(cells)))
        for code in range(codes.max() + 1):
            values = {name: populations[name].tolist()[code] for name in self._covariates}
            own = table_of(scenarios, values).rates(self._family.natural, year=self.next_year.year)
            ages = cells["age"].to_numpy()[codes == code]
            rates[:, codes == code] = own.droplevel("year", axis="columns")[ages]
        return rates

    def deaths(self, rates: Floats, generator: np.random.Generator) -> Floats:
        mean = rates * self.exposure
        return draw_deaths(self._drawn, self._family, mean, generator, self._dispersion)

    def after(self, draws: Sequence[Floats]) -> list[Any]:
        """The fit to the data and each of a few draws of next year's deaths.

        None unless every part converges.
        """
        years = [(d, self.next_year.as_in_data(self._family, d, self.exposure)) for d in draws]
        by_part = []
        for slots, refitter in self._parts:
            problems = [_on(refitter.state.problem, slots.filled(*year)) for year in years]
            estimates = refitter.of_cases([(p, p.sample.deaths) for p in problems], _AT_ONCE)
            by_part.append(
                [
                    replace(refitter.state, problem=problem, estimate=estimate)
                    if estimate is not None and estimate.failure is None
                    else None
                    for problem, estimate in zip(problems, estimates, strict=True)
                ]
            )
        return [self._joined(*each) for each in zip(years, *by_part, strict=True)]

    def _joined(self, year: tuple[Floats, Floats], *states: FitState | None) -> Any:
        settled = tuple(state for state in states if state is not None)
        if len(settled) < len(states):
            return None
        whole = settled[0].sample if self._whole is None else self._whole.filled(*year)
        return self.as_expected._refitted(settled, whole)

    def _fit_in_full(self, fit: Refittable, deaths: Floats) -> Any:
        following = self.next_year
        data, weights = following.appended(
            deaths, following.as_in_data(self._family, deaths, self.exposure)
        )
        # Its warnings are those of the fit itself, which have been given.
        with ignoring(GlmortWarning):
            refitted = fit._with_year(following.year, data, following.clip_cohorts, weights)
        if not refitted.converged:
            raise ModelError(
                f"One-year risk refits the model with {following.year} added, and that fails even "
                f"with the expected deaths. {refitted.notes[0]}"
            )
        return refitted


class Revaluing:
    """Values some scenarios. Each has its own random stream, so it is the same on any worker."""

    def __init__(self, refits: Refits, of: Callable[[Any], Any], size: int, seed: int) -> None:
        self._refits, self._of, self._size, self._seed = refits, of, size, seed

    def __call__(self, numbers: Sequence[int], rates: Floats) -> list[Outcome]:
        keep_freed_memory()
        with threads_for(0), handling_warnings(_fails_unless_converged):
            draws = [self._deaths(*each) for each in zip(numbers, rates, strict=True)]
            some = (draws[start : start + _AT_ONCE] for start in range(0, len(draws), _AT_ONCE))
            return [self._outcome(fit) for each in some for fit in self._refits.after(each)]

    def _deaths(self, number: int, rates: Floats) -> Floats:
        # The 1 keeps this stream apart from that of the indexes.
        return self._refits.deaths(rates, np.random.default_rng([self._seed, 1, number]))

    def _outcome(self, fit: Any) -> Outcome:
        if fit is None:
            return "The refit did not converge, usually because a level drew no deaths."
        try:
            values = np.ravel(np.asarray(self._of(fit), dtype=float))
        except (GlmortError, ConvergenceWarning) as error:
            return as_note(error).fact
        if len(values) != self._size:
            raise OptionError(
                f"of= gave {self._size} values for the fit, and {len(values)} for a refit, which "
                "has one more year. Return the same figures for both, such as a present value."
            )
        return values if np.isfinite(values).all() else "The value is missing or infinite."


def _fails_unless_converged(warning: Warning) -> bool:
    """A fit within `of` that does not converge fails its scenario. Other doubts are old news."""
    if isinstance(warning, ConvergenceWarning):
        raise warning
    return isinstance(warning, GlmortWarning)


def _remarks(states: Sequence[FitState], year: int) -> list[Note]:
    """What a reader must know of the news that the simulated year brings."""
    remarks = []
    terms = [term for state in states for term in components.index_terms(state.problem, "year")]
    if not terms:
        fact = (
            "The model has no period index, so it knows no good or bad years: the news is only "
            "chance in the deaths and the error of its coefficients, so capital may be too low."
        )
        remarks.append(Note("no_period_index", fact))
    if any(term.is_smoothed for term in terms):
        fact = (
            "A smoothed period index varies less from year to year than mortality does, so next "
            "year is simulated too narrowly, and capital is too low."
        )
        remarks.append(Note("smoothed_index", fact, "For capital, fit the index unsmoothed."))
    if (last := max(fitted_years(state.problem)[-1] for state in states)) < year - 1:
        fact = (
            f"The fit ends in {last} and the data in {year - 1}, so {year} brings the news of "
            f"{year - last} years, and capital is higher than for one."
        )
        remarks.append(Note("several_years", fact))
    return remarks


def _on(problem: Problem, sample: Sample) -> Problem:
    """The same design on other deaths."""
    other = copy(problem)
    other.sample, other.likelihood = sample, sample.likelihood(problem.family)
    # The jump-off must read the new deaths. The rest is slow to work out, and does not change.
    other.memo = {key: value for key, value in problem.memo.items() if key != "observed"}
    return other
