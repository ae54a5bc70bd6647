"""Weights that let the levels of a random effect be shrunk rightly in a fit by amounts.

By amounts, a scheme of large pensions would count as if it had many deaths. It would be shrunk too
little and the others too much, and the standard deviation would come out too low. So each level's
rows are divided by their mean size. Within a level, lives still count by their amounts.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from glmort.arrays import Floats, Ints
from glmort.models.inputs.sample import Sample

# Crossed groups are balanced in turn. The covariance is exact whatever is left over.
_ROUNDS = 10


def level_balance(sample: Sample, groupings: Sequence[Ints]) -> Floats | None:
    """A weight for each row, after which the mean size is 1 in each level. None by lives."""
    if sample.amounts is None or not groupings:
        return None
    # Rows count by the deaths that the crude rates by age expect, or their size would follow luck.
    ages = pd.factorize(sample.rows.stored("age"))[0]
    rates = (np.bincount(ages, sample.deaths) + 1e-3) / np.bincount(ages, sample.exposure)
    expected = sample.exposure * rates[ages] * (1.0 if sample.weights is None else sample.weights)
    balance = np.ones(len(expected))
    for codes in list(groupings) * (_ROUNDS if len(groupings) > 1 else 1):
        information = expected * balance
        variance = information * balance * sample.amounts.sizes
        balance *= np.bincount(codes, information)[codes] / np.bincount(codes, variance)[codes]
    return balance
