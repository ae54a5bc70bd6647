"""A synthetic book of insured lives, whose true mortality is known."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from glmort import limits
from glmort.arguments import one_of, whole_number
from glmort.arrays import Floats, Ints
from glmort.data import Records
from glmort.data.dates import as_dates
from glmort.data.records.calendar import NEW_YEAR, YEAR_LENGTH, birthday_in, split_births
from glmort.notes import Note

#: What each covariate of `simulated_records` adds to the log of the table's force of mortality,
#: under its label in a fit. The intercept makes the mean multiplier of new lives close to 1.
SIMULATED_EFFECTS: Mapping[str, float] = MappingProxyType(
    {
        "Intercept": 0.54,
        "smoker[T.yes]": 0.6,
        "occupation[T.B]": 0.05,
        "occupation[T.C]": 0.1,
        "occupation[T.D]": 0.15,
        "occupation[T.E]": 0.2,
        "occupation[T.F]": 0.3,
        "occupation[T.G]": 0.4,
        "occupation[T.H]": 0.5,
        "bmi": 0.03,
        "log_sum_insured": -0.15,
    }
)

_YEARS = range(2010, 2020)
_AGES = np.arange(30, 106)
_SHARE_IN_FORCE_AT_START = 0.5
_YEARLY_LAPSE = 0.085
_VALUES_PER_LIFE = 30


def simulated_records(n: int = 10_000, *, seed: int | None = None, effects: bool = True) -> Records:
    """A synthetic book of `n` lives, observed from 2010-01-01 to 2019-12-31.

    The force of mortality is m × exp(Σ effects), where m is the rate of TGF05 for a woman, or
    TGH05 for a man, at the age and in the calendar year. The effects, of ``smoker``,
    ``occupation``, ``bmi`` and ``log_sum_insured``, are in `SIMULATED_EFFECTS`. The covariates
    ``region``, ``channel``, ``riders``, ``commission`` and ``distance`` have none.

    Half the lives are in force at the start and the others join evenly, at ages 30 to 94. Policies
    lapse at random. Lives that remain at the end leave on 2020-01-01.

    Parameters
    ----------
    n : int
        The number of lives.
    seed : int, optional
        Fixes the book.
    effects : bool
        If false, no covariate but sex matters, and mortality is exactly that of the tables.

    Returns
    -------
    Records
        One synthetic record for each life.

    Examples
    --------
    >>> import glmort as gm
    >>> cells = gm.datasets.simulated_records(5_000, seed=1).cells(by="sex")
    >>> int(cells.years[0]), int(cells.years[-1])
    (2010, 2019)
    """
    n = whole_number("n", n, minimum=1)
    one_of("effects", effects, (True, False))
    limits.check("VALUES_IN_MEMORY", n * _VALUES_PER_LIFE, "Values in this book", "Lower n.")
    random = np.random.default_rng(None if seed is None else whole_number("seed", seed))
    covariates = _covariates(random, n)
    opening, closing = NEW_YEAR[_YEARS.start], NEW_YEAR[_YEARS.stop]
    joins = random.random(n) >= _SHARE_IN_FORCE_AT_START
    entry = np.where(joins, random.integers(opening, closing, n), opening)
    birth = entry - ((30.1 + 64.8 * random.beta(3.4, 2.8, n)) * 365.25).astype(np.int64)
    stay = np.ceil(random.exponential(365.25 / _YEARLY_LAPSE, n)).astype(np.int64)
    leaves = np.minimum(entry + stay, closing)
    tolerance = random.standard_exponential(n)
    if effects:
        tolerance /= np.exp(_log_multiplier(covariates))
    death = _day_of_death(covariates["sex"].codes, birth, entry, tolerance)
    dates = {"birth": birth, "entry": entry, "exit": np.minimum(death, leaves)}
    frame = pd.DataFrame(
        {
            "id": np.arange(1, n + 1),
            **{name: as_dates(days) for name, days in dates.items()},
            "died": death < leaves,
            **covariates,
        },
        copy=False,
    )
    note = Note("synthetic", "Synthetic lives, simulated from the tables TGF05 and TGH05.")
    return Records(frame, notes=[note])


def _covariates(random: np.random.Generator, n: int) -> dict[str, Any]:
    def factor(levels: list[str], weights: Floats | list[float]) -> pd.Categorical:
        shares = np.divide(weights, np.sum(weights))
        return pd.Categorical.from_codes(random.choice(len(levels), n, p=shares), levels)

    return {
        "sex": factor(["female", "male"], [48, 52]),
        "smoker": factor(["no", "yes"], [80, 20]),
        "occupation": factor(list("ABCDEFGH"), [20, 18, 15, 12, 11, 9, 8, 7]),
        "bmi": (25.5 * random.lognormal(0, 0.14, n)).round(1),
        "log_sum_insured": random.normal(11, 0.9, n).round(2),
        "region": factor([f"R{number:02}" for number in range(1, 23)], np.linspace(3, 1, 22)),
        "channel": factor([f"C{number:02}" for number in range(1, 11)], np.linspace(3, 1, 10)),
        "riders": random.binomial(4, 0.25, n),
        "commission": random.uniform(0.01, 0.08, n).round(3),
        "distance": random.gamma(2, 6, n).round(1),
    }


def _log_multiplier(covariates: dict[str, Any]) -> Floats:
    total = np.full(len(covariates["sex"]), SIMULATED_EFFECTS["Intercept"])
    for name, values in covariates.items():
        if isinstance(values, pd.Categorical):
            by_level = [SIMULATED_EFFECTS.get(f"{name}[T.{x}]", 0.0) for x in values.categories]
            total += np.array(by_level)[values.codes]
        else:
            total += SIMULATED_EFFECTS.get(name, 0.0) * values
    return total


def _day_of_death(sex: Ints, birth: Ints, entry: Ints, tolerance: Floats) -> Floats:
    """The day on which the table's hazard since entry reaches `tolerance`, or infinity."""
    from glmort.datasets import table

    m = np.stack([table(name).m.loc[_AGES, _YEARS].to_numpy() for name in ("TGF05", "TGH05")])
    cohort, birthday = split_births(birth)
    death, left = np.full(len(birth), np.inf), tolerance.copy()
    for column, year in enumerate(_YEARS):
        cuts = (
            NEW_YEAR[year],
            birthday_in(np.arange(366), np.array(year))[birthday],
            NEW_YEAR[year + 1],
        )
        for part in (0, 1):
            # An age outside the range is one before entry, which has no days.
            row = np.clip(year - cohort - 1 + part - _AGES[0], 0, len(_AGES) - 1)
            daily = m[sex, row, column] / YEAR_LENGTH[year]
            begins = np.maximum(entry, cuts[part])
            hazard = daily * np.maximum(cuts[part + 1] - begins, 0)
            dies = np.flatnonzero((left >= 0) & (left < hazard))
            death[dies] = begins[dies] + np.floor(left[dies] / daily[dies])
            left -= hazard
    return death
