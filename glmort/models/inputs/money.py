"""The warning for prior weights that look like money."""

import re
from typing import Any

import numpy as np
import pandas as pd

from glmort.arrays import Floats
from glmort.errors import DataWarning, warn
from glmort.models.inputs.sample import Sample
from glmort.notes import Note, worded

_MONEY = re.compile(
    r"amounts?|amt|pensions?|salary|benefits?|annuity|premiums?|assured|insured|face|capital|"
    r"reserves?|montants?|rentes?"
)
_COUNTS = re.compile(
    r"n|nb|number|counts?|freq\w*|lives|policies|population|exposure|survey|sampling"
)
# Weights that rank or discount rows are near 1. Hardly any sum of money is below this.
_LEAST_MONEY = 500


def warn_of_money(weights: Any, sample: Sample) -> None:
    """Warn if the `weights`, as they were given, have the name or the size of amounts."""
    if sample.weights is None or sample.amounts is not None or sample.rates_only:
        return
    name = weights.name if isinstance(weights, pd.Series) else weights
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+", name) if isinstance(name, str) else []
    if not _is_money([word.lower() for word in words], sample.weights, sample):
        return
    mean = float(sample.weights.mean())
    fact = (
        f"The weights look like amounts of money (their mean is {mean:,.6g}). A weight counts a "
        "row that many times over, so standard errors, tests and AIC will be wrong."
    )
    remedy = worded(
        python='records.cells(amount=...) and fit(cells, basis="amounts")', command="--amount"
    )
    advice = f"For a study by amounts use {remedy}. If they count lives, call them 'count'."
    warn(Note("money_weights", fact, advice), DataWarning)


def _is_money(words: list[str], weights: Floats, sample: Sample) -> bool:
    if any(map(_COUNTS.fullmatch, words)) and "amount" not in words:
        return False
    if any(map(_MONEY.fullmatch, words)):
        return bool(weights.max() > 1)
    # Where rows stand for many lives, the weights follow the exposure, or are small on deaths.
    on_deaths = weights[sample.deaths > 0]
    is_frequency = sample.individual and on_deaths.sum() < 0.3 * weights.mean() * len(on_deaths)
    is_exposure = np.ptp(weights / sample.exposure) < 1e-9 * weights.max()
    is_large = np.median(weights) >= _LEAST_MONEY and np.ptp(weights) > 0
    return bool(is_large and not is_frequency and not is_exposure)
