"""Wider age groups for data that is added up."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from glmort.ages import AgeGrid, age_label, given_widths
from glmort.arguments import whole_number
from glmort.errors import OptionError, name_some


def regrouped(grid: AgeGrid, widths: Any) -> AgeGrid:
    """Groups at the multiples of one width, or of a width by first age, cut to the data's ages.

    Each must be made of whole ages or groups of `grid`. One that takes in an open group is open.
    """
    if isinstance(widths, Real):
        step = whole_number("age_widths", widths, 1)
        firsts = np.arange(grid.ages[0] // step * step, grid.ages[-1] + 1, step)
    else:
        keys = widths.keys() if isinstance(widths, Mapping | pd.Series) else ()
        firsts = np.array(sorted(whole_number("A first age", key) for key in keys), dtype=int)
    ends = firsts + given_widths(widths, firsts)
    if not len(firsts) or (ends[:-1] > firsts[1:]).any():
        raise OptionError("age_widths must give one or more groups, which do not overlap.")
    at = AgeGrid(firsts, ends - firsts).containing(grid.ages)
    if (at < 0).any():
        raise OptionError(
            f"age_widths has no group for ages {name_some(grid.ages[at < 0])}. Add some, or "
            "first leave those ages out with select(age=...)."
        )
    own_ends = grid.ages + grid.widths
    if (is_cut := np.isfinite(own_ends) & (own_ends > ends[at])).any():
        label = age_label(grid.ages[is_cut][0], grid.widths[is_cut][0])
        raise OptionError(f"age_widths would cut the group {label} in two. Keep each group whole.")
    used = np.unique(at)
    starts = np.maximum(firsts[used], grid.ages[0])
    return AgeGrid(starts, np.append(ends[used][:-1], own_ends[-1]) - starts)
