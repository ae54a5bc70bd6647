"""Training and test sets that share no life."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from glmort.arguments import fraction, whole_number
from glmort.data import Records, as_frame
from glmort.errors import DataError, counted, name_some


def split_by_life(
    frame: Any, *, test_size: float = 0.25, seed: int | None = None, by: str = "id"
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Split person-periods at random into a training and a test set, keeping each life whole.

    Parameters
    ----------
    frame : pandas or Polars frame
        The rows to split, such as those of `Records.person_periods`.
    test_size : float
        The share of lives in the test set. Each set gets at least one.
    seed : int, optional
        Fixes the split, whatever the order of the rows.
    by : str
        The column that names the life.

    Returns
    -------
    train, test : DataFrame
        The rows keep their order and their index.

    Examples
    --------
    >>> import glmort as gm
    >>> periods = gm.datasets.simulated_records(1_000, seed=1).person_periods(end="2019-12-31")
    >>> train, test = gm.split_by_life(periods, test_size=0.2, seed=1)
    >>> train["id"].nunique(), test["id"].nunique()
    (800, 200)
    """
    share = fraction("test_size", test_size)
    generator = np.random.default_rng(None if seed is None else whole_number("seed", seed))
    if isinstance(frame, Records):
        raise DataError("split_by_life takes a frame. Give it records.person_periods().")
    frame = as_frame(frame)
    if by not in frame.columns and by not in frame.index.names:
        raise DataError(
            f"The data has no column {by!r} to say which rows belong to one life: it has "
            f"{name_some(frame.columns, most=12)}. Name that column with by=. If each row is a "
            f"life of its own, use frame.assign({by}=range(len(frame)))."
        )
    ids = frame[by] if by in frame.columns else frame.index.get_level_values(by)
    life, lives = pd.factorize(ids, sort=True)
    if (unknown := life < 0).any():
        raise DataError(
            f"{by!r} is missing in {counted(int(unknown.sum()), 'row')}: "
            f"{name_some(frame.index[unknown], int(unknown.sum()))}. "
            "Fill it in, or leave those rows out."
        )
    if len(lives) < 2:
        raise DataError(
            f"The data has {counted(len(lives), 'life', 'lives')}, and a split needs two. "
            f"Check the column {by!r}."
        )
    n_tested = min(max(round(share * len(lives)), 1), len(lives) - 1)
    is_tested = (generator.permutation(len(lives)) < n_tested)[life]
    return frame.take(np.flatnonzero(~is_tested)), frame.take(np.flatnonzero(is_tested))
