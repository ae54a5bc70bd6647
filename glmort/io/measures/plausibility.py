"""Whether values behave as human mortality of their kind does.

Every reader ends here, whatever the format. The bounds are wide: they are meant to catch another
quantity or another unit, and to let any real population through.
"""

import re

import numpy as np
import pandas as pd

from glmort.data.spelling import key
from glmort.errors import DataError
from glmort.io.measures.cells import WIDTH, Cells
from glmort.io.questions import question
from glmort.io.tabular.sheet import Evidence, TextColumn
from glmort.io.values.headers import VALUE
from glmort.notes import Note

# In percent, rates stay under 1 until about age 60, so only their level gives them away.
# Each entry has a range of ages, the fewest of them that tell, and a bound on their median.
_HIGHEST_USUAL_RATES = ((5, 55, 5, 0.025), (56, 79, 1, 0.25))
_HIGHEST_USUAL_IMPROVEMENT = 0.2
_HIGHEST_RATE_BEFORE_55 = 0.3
_LOWEST_RATE_PAST_80 = 0.01
# Ages, and yearly rates that hardly any table reaches, though the share dead by then does.
_HEAVIEST_RATES = ((60, 70, 80, 85, 90, 95, 100), (0.15, 0.2, 0.3, 0.35, 0.5, 0.7, 0.85))
_RADIXES = (100_000, 1_000_000, 10_000_000)
_TRIANGLES = ({"l", "u"}, {"tl", "tu"}, {"lower", "upper"})


def too_high(frame: pd.DataFrame, measure: str) -> pd.Series:
    """The cells that show q, m or improvements to be in another unit than plain fractions."""
    age, rate = frame["age"], frame[measure]
    if measure == "improvement":
        return (rate.abs() > 1) | (rate.abs().median() > _HIGHEST_USUAL_IMPROVEMENT)
    if measure == "q" and (rate > 1).any():
        return rate > 1
    # A central rate can pass 1 at the oldest ages or in a thin cell, but not as a rule.
    for among, bound in (((age > 0) & (age < 80), 1.0), (age >= 80, 4.0)):
        if (rate[among] > bound).mean() > 0.1 and rate[among].median() > 0.1:
            return among & (rate > bound)
    if age[rate.notna()].max() < 80 and not (rate == 1).any():
        for first, last, fewest, bound in _HIGHEST_USUAL_RATES:
            among = age.between(first, last) & rate.notna()
            if age[among].nunique() >= fewest and rate[among].median() > bound:
                return among & (rate > bound)
    return pd.Series(False, frame.index)


def unlike_mortality(frame: pd.DataFrame, measure: str, *, is_named: bool) -> str:
    """Why these are no rates of mortality in any unit, or nothing if they may be.

    Values that their source calls rates are doubted only if they clearly fall with age. Unnamed
    ones must clearly rise.
    """
    values = frame[measure]
    if not is_named and (values < 0).any():
        return "some are negative"
    by_age = values.groupby(frame["age"]).mean().dropna()
    adult = by_age.loc[40:95]
    span = adult.index[-1] - adult.index[0] if len(adult) > 2 else 0
    if span < (15 if is_named else 2):
        return ""
    third = len(adult) // 3
    young, old = adult.iloc[:third].mean(), adult.iloc[-third:].mean()
    if old < 0.7 * young:
        return f"they fall with age, from {young:.3g} to {old:.3g}"
    if not is_named and old <= young * 1.02 ** (span - third):
        return "they hardly rise with age"
    if not is_named and by_age.loc[95:100].mean() < 0.5 * by_age.loc[80:90].mean():
        return "they peak before age 95, as numbers of deaths do"
    if not is_named and by_age.loc[80:95].mean() < _LOWEST_RATE_PAST_80:
        return f"they are only {by_age.loc[80:95].mean():.2g} past age 80"
    return ""


def too_high_for_the_young(frame: pd.DataFrame, measure: str) -> str:
    """Why these fractions are too high for any table, or nothing if they are not."""
    young = frame[frame["age"].between(15, 55) & (frame[WIDTH] == 1)].dropna(subset=[measure])
    if young["age"].nunique() >= 5 and (usual := young[measure].median()) > _HIGHEST_RATE_BEFORE_55:
        return f"they are about {usual:.2g} before age 55, as factors or ratios would be"
    return ""


def are_cumulative(frame: pd.DataFrame, measure: str) -> bool:
    """Whether fractions never fall with age, and pass any yearly rate as the share dead does.

    The probabilities of age groups are as high, but do not start from zero.
    """
    by_age = frame[measure].groupby(frame["age"]).mean().dropna().loc[:100]
    if len(by_age) < 10 or not by_age.is_monotonic_increasing:
        return False
    if by_age.iloc[0] > 0 and (np.diff(by_age.index) > 1).any():
        return False
    is_higher = by_age.between(np.interp(by_age.index, *_HEAVIEST_RATES), 1, inclusive="neither")
    return bool(is_higher.sum() >= 3)


def check_deaths_are_observed(cells: Cells) -> None:
    """Refuse a life table's dx, which add up to its radix."""
    column, frame = cells.columns.get("deaths"), cells.frame
    if column is None or column.evidence == Evidence.GIVEN or frame["age"].max() < 80:
        return
    words = " ".join([column.label, *cells.titles])
    if column.role == VALUE or re.search(r"d\(?x|[Ll]ife [Tt]able", words):
        others = [name for name in cells.keys if name != "age"]
        sums = frame.groupby(others, dropna=False, observed=True)["deaths"].sum()
        for radix in _RADIXES:
            if (abs(sums - radix) < 15).all():
                raise DataError(
                    f"{cells.name}: the deaths of each year add up to {radix:,}, so they are those "
                    "of a life table and were never observed. Give observed deaths, or the "
                    "table's rates."
                )


def check_population_is_exposure(cells: Cells, population: Cells, column: TextColumn) -> None:
    """Refuse a `column` of a source's `population` that is not the time lived in these cells."""
    span = max(cells.spans.values(), default=1)
    if _has_triangles(population):
        fact = "its rows are Lexis triangles, each of which has about half a year of exposure"
    elif span > 1 and not _rate(cells.frame) < 0.3:
        fact = f"the deaths are for periods of {span} years, and a population is one year's"
    elif _has_excess_of_deaths(cells.frame, 90) and cells.frame["age"].nunique() >= 10:
        fact = "it is smaller than the deaths, as a population in thousands would be"
    else:
        return
    raise question(
        f"{population.name}: {column.name!r} cannot be taken for the exposure, as {fact}.",
        "If it does hold the years lived in each row, pass {}. If not, work them out in a frame.",
        population.sheet.naming(column, "exposure"),
    )


def _has_triangles(cells: Cells) -> bool:
    """Triangles are known by their header, by their labels, or by two cohorts in each cell."""
    frame, cohort = cells.frame, cells.sheet.find("cohort")
    for name in set(cells.keys) - {"age", "year", "sex"}:
        labels = {key(str(label)) for label in frame[name].unique()[:3]}
        if re.search("triangle|lexis", name, re.IGNORECASE) or labels in _TRIANGLES:
            return True
    if cohort and cohort.name in frame and pd.api.types.is_numeric_dtype(frame[cohort.name]):
        return set(frame["year"] - frame["age"] - frame[cohort.name]) == {0, 1}
    return False


def check_belong_together(cells: Cells, *, titled: bool) -> None:
    """Refuse deaths and exposures from two sources that cannot be for one population."""
    frame = cells.frame
    if _has_excess_of_deaths(frame, 100):
        raise DataError(
            f"{cells.name} give more deaths than years of exposure. "
            "The files may be swapped, or the exposure may be in thousands."
        )
    rate = _rate(frame)
    if not titled and frame["age"].min() == 0 and (rate <= 0.06 or rate >= 0.7):
        raise DataError(
            f"{cells.name} give a death rate of {rate:.2g} at ages 85 to 94, where 0.1 to "
            "0.4 is usual. They seem to be for different countries or periods: check them."
        )


def doubts_on_counts(cells: Cells) -> list[Note]:
    """Notes on deaths and exposures that a source names as such, and that look wrong."""
    frame = cells.frame
    if name := _sharing_exposure(cells):
        fact = (
            f"Each {name} has the same exposure, as causes of death do. Adding them up would "
            "count it several times."
        )
        return [Note("shared_exposure", fact)]
    if _has_excess_of_deaths(frame, 90):
        fact = (
            "There are more deaths than years of exposure. The exposure may be in thousands, or be "
            "another quantity, such as a life expectancy headed ex."
        )
    elif (rate := _rate(frame)) < _LOWEST_RATE_PAST_80 or rate > 0.7:
        fact = (
            f"The death rate at ages 85 to 94 is {rate:.2g}, where 0.1 to 0.4 is usual. The deaths "
            "and the exposure may be in different units, or for different periods."
        )
    else:
        known = frame.dropna(subset=["deaths", "exposure"])
        sums = known.groupby("age", as_index=False)[["deaths", "exposure"]].sum()
        sums = sums[sums["deaths"] >= 20].assign(m=sums["deaths"] / sums["exposure"])
        if not (reason := unlike_mortality(sums, "m", is_named=True)):
            return []
        fact = f"The death rates are unlike human mortality: {reason}. Check what the columns hold."
    return [Note("implausible", fact)]


def _sharing_exposure(cells: Cells) -> str | None:
    """The covariate whose levels split the deaths of each cell, and repeat its exposure."""
    frame = cells.frame
    own = [name for name in ("age", "year", "sex") if name in frame]
    others = [name for name in cells.keys if name not in own]
    if not others or frame["exposure"].nunique() < 10:
        return None
    exposures = frame.groupby(own, dropna=False)["exposure"]
    if exposures.size().min() < 2 or (exposures.min() < exposures.max()).any():
        return None
    return max(others, key=lambda name: frame[name].nunique())


def _has_excess_of_deaths(frame: pd.DataFrame, below: int) -> bool:
    adults = frame[frame["age"] < below].dropna(subset=["deaths", "exposure"])
    return bool(adults["deaths"].sum() > adults["exposure"].sum())


def _rate(frame: pd.DataFrame) -> float:
    """The death rate at ages 85 to 94, or NaN if too few deaths show it."""
    old = frame[frame["age"].between(85, 94)].dropna(subset=["deaths", "exposure"])
    deaths = old["deaths"].sum()
    return deaths / max(old["exposure"].sum(), 1) if deaths > 1000 else np.nan
