"""Parameter uncertainty by refitting to resampled deaths."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from glmort import limits, projection
from glmort.arguments import fraction, one_of, passes_options_to, whole_number
from glmort.arrays import Floats
from glmort.diagnostics import residuals
from glmort.display import Displayed, Summary
from glmort.errors import ConvergenceWarning, ModelError, OptionError, warn
from glmort.models.inputs.sample import needs_deaths
from glmort.models.problem import Estimate
from glmort.models.results import inference
from glmort.models.results.diagnose import observations
from glmort.models.results.draws import deaths_with_residuals, draw_deaths
from glmort.models.results.rate_grid import structure
from glmort.models.results.refitting import Refitter
from glmort.models.state import FitState
from glmort.progress import progress_bar
from glmort.solver.memory import keep_freed_memory
from glmort.solver.threads import threads_for

_BATCH = 50


class Bootstrap(Displayed):
    """Refits of a model to resampled deaths, from `Fit.bootstrap`.

    Replicates that did not converge are counted in `n_failed` and take no part in any result.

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
        state: FitState,
        as_fit: Callable[[FitState], Any],
        n: int,
        *,
        seed: int | None,
        method: str,
        n_jobs: int | None,
        progress: bool | None,
    ) -> None:
        from joblib import Parallel, delayed

        self._state, self._as_fit = state, as_fit
        self._method = one_of("method", method, ("semiparametric", "residual"))
        self._seed = (
            int(np.random.default_rng().integers(2**32))
            if seed is None
            else whole_number("seed", seed)
        )
        n = whole_number("n", n, 2)
        if n_jobs is not None and whole_number("n_jobs", n_jobs, None) == 0:
            raise OptionError("n_jobs cannot be 0. Give a number of workers, or -1 for every core.")
        limits.check(
            "VALUES_IN_MEMORY",
            n * (state.problem.design.size + 100),
            "Bootstrap values",
            "Lower n.",
        )
        with threads_for(0):
            task = _Task(state, method, self._seed)
        batches = [range(start, min(start + _BATCH, n)) for start in range(0, n, _BATCH)]
        results = Parallel(n_jobs=n_jobs, return_as="generator")(
            delayed(task)(batch) for batch in batches
        )
        self._replicates: list[FitState] = []
        with progress_bar(None, "Bootstrap", progress, total=n) as bar:
            for batch in results:
                settled = (each for each in batch if each and each.failure is None)
                self._replicates += [replace(state, estimate=each) for each in settled]
                bar.update(len(batch))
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
        values = [inference.parameters(replicate) for replicate in self._replicates]
        return pd.DataFrame(np.array(values), columns=inference.labels(self._state)).rename_axis(
            "replicate"
        )

    def __len__(self) -> int:
        return len(self._replicates)

    def __getitem__(self, replicate: int) -> Any:
        """One replicate's coefficients, as a fit on the original data."""
        return self._as_fit(replace(self._replicates[whole_number("replicate", replicate, None)]))

    def interval(
        self, level: float = 0.95, *, of: Callable[[Any], Any] | None = None
    ) -> pd.Series | pd.DataFrame:
        """Percentile intervals of the coefficients or, with `of`, of any function of a fit.

        The estimate is that of the original fit.
        """
        tail = (1 - fraction("level", level)) / 2
        function = inference.checked_function((lambda fit: fit.params) if of is None else of)
        centre, is_single = inference.labelled_values(function(self._as_fit(self._state)))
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

    @passes_options_to(projection.Forecast, projection.simulate)
    def simulate(
        self, n: int, horizon: int, *, seed: int | None = None, **options: Any
    ) -> projection.Scenarios:
        """As `Fit.simulate`, with the scenarios dealt evenly among the replicates."""
        structures = [structure(each) for each in self._replicates[: whole_number("n", n, 1)]]
        return projection.simulate(structures, n, horizon, seed=seed, **options)

    def _display(self) -> Summary:
        facts = {
            "method": self._method,
            "replicates": len(self),
            "failed refits": self._n_failed,
            "seed": str(self._seed),
        }
        tables = {"Coefficients, with 95% intervals": self.interval()}
        return Summary(f"Bootstrap of {self._state.spec.name}", facts, tables, max_rows=8)


class _Task:
    """Runs some replicates. Each has its own random stream, so it is the same on any worker."""

    def __init__(self, state: FitState, method: str, seed: int) -> None:
        sample = state.sample
        if sample.rates_only:
            raise needs_deaths("A bootstrap")
        if not state.converged:
            raise ModelError(f"A bootstrap needs a converged fit. {state.notes[0]}")
        if sample.individual and method == "residual":
            raise ModelError(
                'Residuals of outcomes of 0 or 1 cannot be resampled. Use method="semiparametric".'
            )
        self.seed = seed
        # One life's observed outcome has no variance, so individual rows are drawn around the fit.
        around_fit = method == "residual" or sample.individual
        self.refit = Refitter(state, around_fit)
        self.mean = state.expected if around_fit else sample.deaths
        self.dispersion = inference.scale(state)
        self.residuals = residuals(observations(state)).to_numpy() if method == "residual" else None

    def __call__(self, replicates: Sequence[int]) -> list[Estimate | None]:
        keep_freed_memory()
        with threads_for(0):
            return [self.refit(self.deaths(replicate)) for replicate in replicates]

    def deaths(self, replicate: int) -> Floats:
        generator, state = np.random.default_rng([self.seed, replicate]), self.refit.state
        if self.residuals is None:
            return draw_deaths(state, self.mean, generator, self.dispersion)
        drawn = generator.choice(self.residuals, len(self.residuals))
        if state.sample.weights is not None:
            drawn = drawn / np.sqrt(state.sample.weights)
        return deaths_with_residuals(state.family, self.mean, drawn, state.sample.exposure)
