"""The public calls of a fit, on a bare structure."""

from glmort import projection


class Forecast(projection.Projection):
    def __init__(self, structure, horizon, **options):
        super().__init__(structure, projection.read_assumptions(horizon, options))

    def table(self, **covariates):
        return projection.table_of(self, covariates)


def simulate(structures, n, horizon, *, seed=None, bias_correction=False, progress=None, **options):
    assumptions = projection.read_assumptions(horizon, options)
    return projection.simulate(
        structures, n, assumptions, seed=seed, bias_correction=bias_correction, progress=progress
    )
