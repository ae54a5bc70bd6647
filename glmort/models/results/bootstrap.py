"""Parameter uncertainty by refitting to resampled deaths."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, Unpack

import numpy as np
import pandas as pd

from glmort import limits, projection
from glmort.arguments import fraction, one_of, passes_options_to, whole_number
from glmort.arrays import Floats
from glmort.diagnostics import Observations, residuals
from glmort.display import Displayed, Summary
from glmort.errors import ConvergenceWarning, ModelError, warn
from glmort.models.inputs.sample import Sample, needs_deaths
from glmort.models.problem import Estimate
from glmort.models.results import inference
from glmort.models.results.diagnose import observations
from glmort.models.results.draws import deaths_with_residuals, draw_deaths
from glmort.models.results.forecast import Forecast
from glmort.models.results.random_effects import with_redrawn_levels
from glmort.models.results.refitting import Refitter
from glmort.models.results.replicate_scenarios import replicate_scenarios
from glmort.models.state import FitState
from glmort.parallel import in_batches, read_jobs
from glmort.projection.assumptions import ForecastOptions
from glmort.projection.simulation import read_seed
from glmort.solver.blocks import CHUNK_ROWS
from glmort.solver.memory import keep_freed_memory
from glmort.solver.threads import threads_for

# A refit of each part of a subject.
Replicate = tuple[FitState, ...]

_WIDTHS = (25, 10, 5, 2)


class Subject(Protocol):
    """What is bootstrapped: one fit, or the members of an ensemble on the same resampled deaths."""

    @property
    def name(self) -> str: ...

    @property
    def sample(self) -> Sample:
        """The rows whose deaths are resampled."""

    @property
    def parts(self) -> Sequence[tuple[FitState, Any]]:
        """Each fit, with the positions of its rows in the `sample`."""

    def observations(self) -> Observations: ...

    def dispersion(self) -> float:
        """What the variance of the draws is multiplied by."""

    def as_fit(self, replicate: Replicate) -> Any: ...

    def simulate(
        self, replicates: Sequence[Replicate], n: int, horizon: int, options: Any, **drawing: Any
    ) -> projection.Scenarios: ...


@dataclass(frozen=True, eq=False)
class OneFit:
    state: FitState
    face: Callable[[FitState], Any]

    @property
    def name(self) -> str:
        return self.state.spec.name

    @property
    def sample(self) -> Sample:
        return self.state.sample

    @property
    def parts(self) -> Sequence[tuple[FitState, Any]]:
        return [(self.state, slice(None))]

    def observations(self) -> Observations:
        return observations(self.state)

    def dispersion(self) -> float:
        return inference.scale(self.state)

    def as_fit(self, replicate: Replicate) -> Any:
        return self.face(*replicate)

    def simulate(
        self, replicates: Sequence[Replicate], n: int, horizon: int, options: Any, **drawing: Any
    ) -> projection.Scenarios:
        central = projection.assumptions_of(Forecast(self.state, horizon, **options))
        numbered = {number: state for number, (state,) in enumerate(replicates)}
        return replicate_scenarios(self.state, central, numbered, n, **drawing)


class Bootstrap(Displayed):
    """Refits of a model to resampled deaths, from `Fit.bootstrap`.

    Replicates that did not converge are counted in `n_failed` and take no part in any result.

    References
    ----------
    Brouhns, Denuit and Van Keilegom (2005)

    Examples
    --------
    >>> import glmort as gm
    >>> fit = gm.LeeCarter().fit(gm.datasets.denmark().select(sex="male", age=(55, 89)))
    >>> bootstrap = fit.bootstrap(100, seed=1)
    >>> len(bootstrap), bootstrap.n_failed, bootstrap.interval().columns.tolist()
    (100, 0, ['estimate', 'std_error', 'lower', 'upper'])
    """

    def __init__(
        self,
        subject: Subject,
        n: int,
        *,
        seed: int | None,
        method: str,
        n_jobs: int | None,
        progress: bool | None,
    ) -> None:
        self._subject, self._original = subject, tuple(state for state, _ in subject.parts)
        self._method = one_of("method", method, ("semiparametric", "residual"))
        self._seed = read_seed(seed)
        n, n_jobs = whole_number("n", n, 2), read_jobs(n_jobs)
        limits.check(
            "VALUES_IN_MEMORY",
            n * sum(state.problem.design.size + 100 for state in self._original),
            "Bootstrap values",
            "Lower n.",
        )
        with threads_for(0):
            task = _Task(subject, method, self._seed)
        results = in_batches(task, n, "Bootstrap", n_jobs, progress)
        self._replicates = [self._refitted(each) for each in results if each]
        self._n_failed = n - len(self._replicates)
        if self._n_failed:
            message = (
                f"{self._n_failed:,} of {n:,} bootstrap refits did not converge, usually because "
                "a level drew no deaths or the model is weakly identified. Simplify the model, or "
                "leave out sparse ages and cohorts."
            )
            if len(self._replicates) < 2:
                raise ModelError(message)
            warn(
                f"{message} They are left out, so intervals may be too narrow.", ConvergenceWarning
            )

    @property
    def seed(self) -> int:
        """The seed that reproduces the replicates."""
        return self._seed

    @property
    def n_failed(self) -> int:
        """The number of refits that did not converge."""
        return self._n_failed

    @property
    def params(self) -> pd.DataFrame:
        """The coefficients, with a row for each replicate."""
        values = [
            np.concatenate(list(map(inference.parameters, each))) for each in self._replicates
        ]
        labels = self._subject.as_fit(self._original).params.index
        return pd.DataFrame(np.array(values), columns=labels).rename_axis("replicate")

    def __len__(self) -> int:
        return len(self._replicates)

    def __getitem__(self, replicate: int) -> Any:
        """One replicate's coefficients, as a fit on the original data."""
        states = self._replicates[whole_number("replicate", replicate, None)]
        # Copies, so that what a user asks of each does not stay in memory.
        return self._subject.as_fit(tuple(replace(state) for state in states))

    def interval(
        self, level: float = 0.95, *, of: Callable[[Any], Any] | None = None
    ) -> pd.Series | pd.DataFrame:
        """Percentile intervals of the coefficients, or of any function of a fit.

        Parameters
        ----------
        level : float
            The level of the intervals.
        of : callable, optional
            It takes a fit, and gives one number or several.

        Returns
        -------
        DataFrame, or Series if `of` gives one number
            The ``estimate`` of the original fit, and the replicates' ``std_error``, ``lower`` and
            ``upper``.

        Examples
        --------
        >>> import glmort as gm
        >>> fit = gm.LeeCarter().fit(gm.datasets.denmark().select(sex="male", age=(55, 89)))
        >>> bootstrap = fit.bootstrap(20, seed=1)
        >>> bootstrap.interval(0.9, of=lambda each: each.table().q.at[80, 2010]).round(3).tolist()
        [0.07, 0.001, 0.069, 0.071]
        """
        tail = (1 - fraction("level", level)) / 2
        function = inference.checked_function((lambda fit: fit.params) if of is None else of)
        centre, is_single = inference.labelled_values(
            function(self._subject.as_fit(self._original))
        )
        if of is None:
            draws = self.params.to_numpy()
        else:
            draws = np.array(
                [np.ravel(np.asarray(of(self[i]), dtype=float)) for i in range(len(self))]
            )
        lower, upper = np.quantile(draws, [tail, 1 - tail], axis=0)
        result = centre.to_frame("estimate").assign(
            std_error=draws.std(axis=0, ddof=1), lower=lower, upper=upper
        )
        return result.iloc[0].rename(None) if is_single else result

    @passes_options_to(Forecast)
    def simulate(
        self,
        n: int,
        horizon: int,
        *,
        seed: int | None = None,
        bias_correction: bool = False,
        progress: bool | None = None,
        **options: Unpack[ForecastOptions],
    ) -> projection.Scenarios:
        """Draw futures that include the error of the parameters.

        The scenarios are dealt evenly among the replicates. Replicates whose own forecast explodes
        are counted, named and left out.

        Parameters
        ----------
        n, horizon, seed, bias_correction
            As for `Fit.simulate`.
        period, cohort, reverting, jump_off, target, long_term
            As for `Fit.forecast`. For an ensemble, one that is not given is the ensemble's own.
        progress : bool, optional
            Force the progress bar on or off.

        Returns
        -------
        Scenarios

        Examples
        --------
        >>> import glmort as gm
        >>> fit = gm.LeeCarter().fit(gm.datasets.denmark().select(sex="male", age=(55, 89)))
        >>> fit.bootstrap(10, seed=1).simulate(100, 20, seed=1).rates(age=65).shape
        (100, 20)
        """
        drawing = {"seed": seed, "bias_correction": bias_correction, "progress": progress}
        n = whole_number("n", n, 1)
        return self._subject.simulate(self._replicates, n, horizon, options, **drawing)

    def _refitted(self, estimates: Sequence[Estimate]) -> Replicate:
        pairs = zip(self._original, estimates, strict=True)
        return tuple(replace(state, estimate=estimate) for state, estimate in pairs)

    def _display(self) -> Summary:
        facts = {
            "method": self._method,
            "replicates": len(self),
            "failed refits": self._n_failed,
            "seed": str(self._seed),
        }
        tables = {"Coefficients, with 95% intervals": self.interval()}
        return Summary(f"Bootstrap of {self._subject.name}", facts, tables, max_rows=8)


class _Task:
    """Runs some replicates. Each has its own random stream, so it is the same on any worker."""

    def __init__(self, subject: Subject, method: str, seed: int) -> None:
        self.sample, self.seed = subject.sample, seed
        if self.sample.rates_only:
            raise needs_deaths("A bootstrap")
        for state, _ in subject.parts:
            if not state.converged:
                raise ModelError(f"A bootstrap needs a converged fit. {state.notes[0]}")
        if self.sample.individual and method == "residual":
            raise ModelError(
                'Residuals of outcomes of 0 or 1 cannot be resampled. Use method="semiparametric".'
            )
        # One life's observed outcome has no variance, and overdispersion is a scatter about the
        # fit, so both are drawn around that.
        observed = subject.observations()
        around_fit = (
            method == "residual" or self.sample.individual or bool(observed.family.variance_extras)
        )
        self.refits = [(Refitter(state, around_fit), rows) for state, rows in subject.parts]
        self.family, self.dispersion = observed.family, subject.dispersion()
        self.mean = observed.expected if around_fit else observed.deaths
        self.residuals = residuals(observed).to_numpy() if method == "residual" else None
        # As many replicates at a time as stay in the processor's cache.
        self.width = next((n for n in _WIDTHS if n * len(self.mean) <= 2 * CHUNK_ROWS), 1)

    def __call__(self, replicates: Sequence[int]) -> list[list[Estimate] | None]:
        keep_freed_memory()
        width = self.width
        some = (replicates[start : start + width] for start in range(0, len(replicates), width))
        with threads_for(0):
            return [each for numbers in some for each in self.estimates(numbers)]

    def estimates(self, replicates: Sequence[int]) -> list[list[Estimate] | None]:
        deaths = [self.deaths(replicate) for replicate in replicates]
        by_part = [
            refit.together([each[rows] for each in deaths], self.width)
            for refit, rows in self.refits
        ]
        return [self._settled(*each) for each in zip(replicates, *by_part, strict=True)]

    def _settled(self, replicate: int, *found: Estimate | None) -> list[Estimate] | None:
        """None unless every part converges."""
        settled = [each for each in found if each is not None and each.failure is None]
        if len(settled) < len(found):
            return None
        return [
            with_redrawn_levels(refit.state, estimate, [self.seed, replicate, 1])
            for (refit, _), estimate in zip(self.refits, settled, strict=True)
        ]

    def deaths(self, replicate: int) -> Floats:
        generator, sample = np.random.default_rng([self.seed, replicate]), self.sample
        if self.residuals is None:
            return draw_deaths(sample, self.family, self.mean, generator, self.dispersion)
        drawn = generator.choice(self.residuals, len(self.residuals))
        if sample.precision is not None:
            drawn = drawn / np.sqrt(sample.precision)
        return deaths_with_residuals(self.family, self.mean, drawn, sample.exposure)
