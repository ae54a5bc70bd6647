"""The deaths that would have given deviance residuals (Koissi, Shapiro and Högnäs)."""

import numpy as np

from glmort.arrays import Floats

_MAX_STEPS = 50


def deaths_with_residuals(expected: Floats, residuals: Floats, trials: Floats | None) -> Floats:
    """Invert the residual in each cell; one beyond reach gives no deaths, or the death of all.

    `trials` is None for Poisson deaths.

    >>> deaths_with_residuals(np.array([10.0, 1.0]), np.array([1.0, -3.0]), None).round(4)
    array([13.3249,  0.    ])
    """
    least, most = 1e-14 * expected, np.inf if trials is None else trials * (1 - 1e-14)
    variance = expected if trials is None else expected * (1 - expected / trials)
    deaths = np.clip(expected + residuals * np.sqrt(variance), least, most)
    # Half the deviance is convex on each side of the expected deaths, so Newton's steps are safe.
    for _ in range(_MAX_STEPS):
        slope = np.log(deaths / expected)
        if trials is None:
            half = deaths * slope - (deaths - expected)
        else:
            survivors = np.log1p((expected - deaths) / (trials - expected))
            half, slope = deaths * slope + (trials - deaths) * survivors, slope - survivors
        step = np.divide(
            half - residuals**2 / 2, slope, out=np.zeros(len(slope)), where=np.abs(slope) > 1e-6
        )
        previous, deaths = deaths, np.clip(deaths - step, least, most)
        if (np.abs(deaths - previous) <= 1e-7 * np.sqrt(variance)).all():
            break
    deaths = np.where(deaths > least, deaths, 0.0)
    return deaths if trials is None else np.where(deaths < most, deaths, trials)
