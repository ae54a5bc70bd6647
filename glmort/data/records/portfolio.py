"""The summary of a portfolio."""

import numpy as np
import pandas as pd

from glmort.arrays import Floats, Ints
from glmort.data.records.calendar import NEW_YEAR, YEAR_LENGTH, birthday_in, year_of
from glmort.data.records.spells import Spells


def portfolio_summary(spells: Spells, group: Ints) -> pd.DataFrame:
    """Lives, deaths, exposure and mean exact ages, for each group that is observed."""
    is_entry = ~pd.Series(spells.life * (group.max() + 1) + group).duplicated().to_numpy()
    by_spell = pd.DataFrame(
        {
            "lives": is_entry,
            "deaths": spells.died,
            "exposure": _calendar_time(spells.stop) - _calendar_time(spells.start),
            "mean_age_at_entry": np.where(is_entry, _exact_age(spells, spells.start), np.nan),
            "mean_age_at_death": np.where(spells.died, _exact_age(spells, spells.stop), np.nan),
        }
    )
    how = {name: "mean" if name.startswith("mean") else "sum" for name in by_spell.columns}
    return by_spell.groupby(group).agg(how)


def _calendar_time(moment: Ints) -> Floats:
    year = year_of(moment >> 1)
    return year - 1970 + (moment / 2 - NEW_YEAR[year]) / YEAR_LENGTH[year]


def _exact_age(spells: Spells, moment: Ints) -> Floats:
    year = year_of(moment >> 1)
    year = year - (moment < 2 * birthday_in(spells.birthday, year))
    last, following = birthday_in(spells.birthday, year), birthday_in(spells.birthday, year + 1)
    return year - spells.cohort + (moment / 2 - last) / (following - last)
