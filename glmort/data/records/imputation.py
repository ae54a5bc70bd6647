"""Filling a covariate in the proportions of its known values."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from glmort.arrays import Ints
from glmort.data.frames import group_codes
from glmort.errors import DataError


def imputed(
    frame: pd.DataFrame, life: Ints, name: str, by: Sequence[str], seed: int | None
) -> pd.Series:
    """The column with every missing value taken from a record that has one.

    A life takes the value of its own other records if it can. The other lives of a group are
    dealt values evenly spaced through the sorted known ones, so that each value's count is within
    one of its proportion, and the seed decides who gets which.
    """
    column = frame[name]
    value = pd.factorize(column, sort=True)[0]
    known = np.flatnonzero(value >= 0)
    source = np.full(life.max() + 1, -1)
    lives_known, first = np.unique(life[known], return_index=True)
    donors = source[lives_known] = known[first]
    lacking = np.flatnonzero(source[life] < 0)
    takers = lacking[np.unique(life[lacking], return_index=True)[1]]
    group, groups = group_codes(frame, by)
    donors = donors[np.lexsort((value[donors], group[donors]))]
    bounds = np.searchsorted(group[donors], np.arange(len(groups) + 1))
    random = np.random.default_rng(seed)
    for code, members in pd.Series(takers).groupby(group[takers]):
        pool = donors[bounds[code] : bounds[code + 1]]
        if len(pool) == 0:
            values = [f"{key} is {x!r}" for key, x in groups.iloc[code].to_dict().items()]
            where = f" where {' and '.join(values)}" if by else ""
            raise DataError(
                f"{name!r} is never known{where}, so it has no proportions to follow. "
                "Fill it yourself, or impute within wider groups."
            )
        places = (random.random() + np.arange(len(members))) * len(pool) / len(members)
        source[life[members]] = random.permutation(pool[places.astype(int)])
    rows = np.where(value >= 0, np.arange(len(frame)), source[life])
    return column.take(rows).set_axis(column.index)
