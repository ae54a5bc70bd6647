"""Parameter uncertainty by refitting to resampled deaths."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from glmort import limits, projection
from glmort.arguments import fraction, one_of, passes_options_to, whole_number
from glmort.arrays import Floats
from glmort.display import Displayed, Summary
from glmort.errors import ConvergenceWarning, ModelError, OptionError, warn
from glmort.models.estimation.refitting import Refitter, draw_deaths
from glmort.models.estimation.residual_draws import deaths_with_residuals
from glmort.models.problem import Estimate
from glmort.models.results import inference
from glmort.models.results.prediction import needs_deaths
from glmort.models.results.rate_grid import structure
from glmort.progress import progress_bar
from glmort.solver.memory import keep_freed_memory
from glmort.solver.threads import threads_for

if TYPE_CHECKING:
    from glmort.models.fit import Fit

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
        fit: Fit,
        n: int,
        *,
        seed: int | None,
        method: str,
        n_jobs: int | None,
        progress: bool | None,
    ) -> None:
        from joblib import Parallel, delayed

        self._fit = fit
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
            "VALUES_IN_MEMORY", n * (fit._problem.design.size + 100), "Bootstrap values", "Lower n."
        )
        with threads_for(0):
            task = _Task(fit, method, self._seed)
        batches = [range(start, min(start + _BATCH, n)) for start in range(0, n, _BATCH)]
        results = Parallel(n_jobs=n_jobs, return_as="generator")(
            delayed(task)(batch) for batch in batches
        )
        self._estimates: list[Estimate] = []
        with progress_bar(None, "Bootstrap", progress, total=n) as bar:
            for batch in results:
                self._estimates += [each for each in batch if each and each.failure is None]
                bar.update(len(batch))
        self._n_failed = n - len(self._estimates)
        if self._n_failed:
            message = (
                f"{self._n_failed:,} of {n:,} bootstrap refits did not converge, usually because "
                "a level drew no deaths or the model is weakly identified. Simplify the model, or "
                "leave out sparse ages and cohorts."
            )
            if len(self._estimates) < 2:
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
        values = [inference.parameters(self._fit, estimate) for estimate in self._estimates]
        return pd.DataFrame(np.array(values), columns=inference.labels(self._fit)).rename_axis(
            "replicate"
        )

    def __len__(self) -> int:
        return len(self._estimates)

    def __getitem__(self, replicate: int) -> Fit:
        """One replicate's coefficients, as a fit on the original data."""
        return self._fit._with(self._estimates[whole_number("replicate", replicate, None)])

    def interval(
        self, level: float = 0.95, *, of: Callable[[Fit], Any] | None = None
    ) -> pd.Series | pd.DataFrame:
        """Percentile intervals of the coefficients or, with `of`, of any function of a fit.

        The estimate is that of the original fit.
        """
        tail = (1 - fraction("level", level)) / 2
        centre, is_single = inference.labelled_values(
            (lambda fit: fit.params) if of is None else of, self._fit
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

    @passes_options_to(projection.Forecast, projection.simulate)
    def simulate(
        self, n: int, horizon: int, *, seed: int | None = None, **options: Any
    ) -> projection.Scenarios:
        """As `Fit.simulate`, with the scenarios dealt evenly among the replicates."""
        fit = self._fit
        estimates = self._estimates[: whole_number("n", n, 1)]
        structures = [structure(fit.model.name, fit._problem, estimate) for estimate in estimates]
        return projection.simulate(structures, n, horizon, seed=seed, **options)

    def _display(self) -> Summary:
        facts = {
            "method": self._method,
            "replicates": len(self),
            "failed refits": self._n_failed,
            "seed": str(self._seed),
        }
        tables = {"Coefficients, with 95% intervals": self.interval()}
        return Summary(f"Bootstrap of {self._fit.model.name}", facts, tables, max_rows=8)


class _Task:
    """Runs some replicates. Each has its own random stream, so it is the same on any worker."""

    def __init__(self, fit: Fit, method: str, seed: int) -> None:
        sample = fit._problem.sample
        if sample.rates_only:
            raise needs_deaths("A bootstrap")
        if not fit.converged:
            raise ModelError(f"A bootstrap needs a converged fit. {fit.notes[0]}")
        if sample.individual and method == "residual":
            raise ModelError(
                'Residuals of outcomes of 0 or 1 cannot be resampled. Use method="semiparametric".'
            )
        self.seed = seed
        # One life's observed outcome has no variance, so individual rows are drawn around the fit.
        around_fit = method == "residual" or sample.individual
        self.refit = Refitter(fit.model, fit._problem, fit._estimate, around_fit)
        self.mean = fit.predict(kind="deaths").to_numpy() if around_fit else sample.deaths
        is_quasi = fit.model.family.startswith("quasi")
        self.dispersion = fit.dispersion if is_quasi else 1.0
        self.residuals = fit.residuals().to_numpy() if method == "residual" else None

    def __call__(self, replicates: Sequence[int]) -> list[Estimate | None]:
        keep_freed_memory()
        with threads_for(0):
            return [self.refit(self.deaths(replicate)) for replicate in replicates]

    def deaths(self, replicate: int) -> Floats:
        generator, problem = np.random.default_rng([self.seed, replicate]), self.refit.problem
        if self.residuals is None:
            return draw_deaths(problem, self.mean, generator, self.dispersion)
        residuals = generator.choice(self.residuals, len(self.residuals))
        if problem.sample.weights is not None:
            residuals = residuals / np.sqrt(problem.sample.weights)
        trials = problem.sample.exposure if problem.family.name == "binomial" else None
        return deaths_with_residuals(self.mean, residuals, trials)
