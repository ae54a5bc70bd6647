"""From deaths, exposures, rates or populations, together or apart, to `MortalityData`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from glmort.data import MortalityData
from glmort.display import span
from glmort.errors import DataError, GlmortError, counted, name_some
from glmort.io.measures.cells import LINE, SIDE, WIDTH, Cells
from glmort.io.measures.distinct import age_widths, check_distinct, on_new_territory
from glmort.io.measures.plausibility import doubts_on_counts
from glmort.io.questions import question
from glmort.notes import Note, as_note

POPULATION_AS_EXPOSURE = Note(
    "population_as_exposure",
    "The population is taken as the mean over the year, and so as exposure.",
)
_CELL_COLUMNS = ["age", "year", "deaths", "exposure"]


def joined(first: Cells, second: Cells) -> Cells:
    """Two measures side by side, on the years, ages and populations that both cover."""
    names = f"{first.name} and {second.name}"
    _check_same_periods(first, second)
    keys = [name for name in first.keys if name in second.keys]
    for cells in (first, second):
        # A column that only one file has is harmless, unless it splits that file's cells.
        odd = sorted(set(cells.keys) - set(keys))
        if "sex" in odd:
            sex = cells.frame["sex"].dropna().iloc[0]
            fact = f"{names} do not have the same columns: only {cells.name} has sex."
            raise question(
                fact,
                "Say which sex the other is for, as in {}.",
                {"sex": sex},
                code="several_sexes",
            )
        if odd and cells.frame.duplicated(keys).any():
            fact = f"{names} do not have the same columns: only one has {name_some(odd)}."
            name = max(odd, key=lambda name: cells.frame[name].nunique())
            answer = {
                "select": {**cells.sheet.options.select, name: str(cells.frame[name].iloc[0])}
            }
            advice = "Give files that are split in the same way"
            if "cohort" in cells.sheet.roles:
                raise DataError(f"{fact} {advice}.")
            raise question(fact, f"{advice}, or choose the rows that match, as in {{}}.", answer)
    check_distinct(first)
    check_distinct(second)
    left, right = _on_common_ages(first.frame, second.frame.drop(columns=LINE), names)
    notes = [*dict.fromkeys([*first.notes, *second.notes])]
    for name in keys:
        own = [set(cells.frame[name].dropna()) for cells in (first, second)]
        common = set(left[name]) & set(right[name])
        describe = span if name in ("age", "year") else name_some
        if not common:
            raise DataError(
                f"{names} have no {name} in common: {describe(sorted(own[0]))} against "
                f"{describe(sorted(own[1]))}. Give files for the same population and years."
            )
        if common != own[0] | own[1] and (own[0] or own[1]):
            fact = (
                f"{names} differ in {name} ({describe(sorted(own[0]))} and "
                f"{describe(sorted(own[1]))}), and are joined on their overlap, "
                f"{describe(sorted(common))}."
            )
            notes.append(Note("joined_on_overlap", fact))
            left, right = left[left[name].isin(common)], right[right[name].isin(common)]
    frame = left.merge(right, on=[*keys, WIDTH], how="outer", indicator="_source")
    if lone := int((frame.pop("_source") != "both").sum()):
        fact = f"{counted(lone, 'cell is', 'cells are')} in one file only, and so missing."
        notes.append(Note("in_one_file", fact))
    columns = {**first.columns, **second.columns}
    return in_order(replace(first, name=names, frame=frame, columns=columns, notes=tuple(notes)))


def in_order(cells: Cells) -> Cells:
    """The cells by population, then year, then age."""
    others = [name for name in cells.keys if name not in ("age", "year")]
    return cells.changed(cells.frame.sort_values([*others, "year", "age"]))


def _check_same_periods(first: Cells, second: Cells) -> None:
    """Five years of deaths go under the middle year, where they would meet one year's exposure."""
    for year in sorted(first.spans.keys() & second.spans.keys()):
        if first.spans[year] != second.spans[year]:
            raise DataError(
                f"{first.name} is for periods of {counted(first.spans[year], 'year')} and "
                f"{second.name} of {counted(second.spans[year], 'year')}. Give both by single "
                "years (1x1), or both for the same periods (1x5)."
            )


def _on_common_ages(
    left: pd.DataFrame, right: pd.DataFrame, names: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """An open group cannot be matched with the single age at which it starts."""
    widths = pd.concat([frame.groupby("age")[WIDTH].max() for frame in (left, right)], axis=1)
    widths = widths.dropna()
    unlike = widths[widths.iloc[:, 0] != widths.iloc[:, 1]]
    if np.isfinite(unlike).all(axis=1).any():
        raise DataError(
            f"{names} group their ages differently, from age {unlike.index[0]}. "
            "Give both by single ages (1x1), or both in the same groups (5x1)."
        )
    return left[~left["age"].isin(unlike.index)], right[~right["age"].isin(unlike.index)]


def mean_population(population: Cells, day: str) -> Cells:
    """Exposure as the mean of the populations at both ends of a year, counted on this `day`."""
    population = population.as_measure("exposure")
    if day == "31 December":
        population = population.changed(population.frame.assign(year=population.frame["year"] + 1))
    frame, start = population.frame, on_new_territory(population)
    end = frame[frame[SIDE] <= 0].drop(columns=SIDE) if SIDE in frame else frame
    check_distinct(start)
    end = end.assign(year=end["year"] - 1).drop(columns=LINE)
    both = start.frame.merge(end, on=[*start.keys, WIDTH], suffixes=("", "_at_end"))
    other = "next" if day == "1 January" else "one before"
    rule = f"the mean of the populations on {day} of the year and of the {other}"
    if both.empty:
        raise DataError(
            f"{population.name} has no two consecutive years, and exposure is {rule}. "
            "Give one more year."
        )
    both["exposure"] = (both["exposure"] + both.pop("exposure_at_end")) / 2
    return start.changed(both, Note("derived", f"Exposure is {rule}."))


def completed(cells: Cells) -> Cells:
    """Deaths and exposure from any two of them and the rate m = D / E."""
    frame = cells.frame
    if "m" not in cells.measures:
        return cells
    rate = frame["m"]
    frame = frame.drop(columns="m")
    if "deaths" not in frame:
        frame["deaths"] = rate * frame["exposure"]
        notes = [Note("derived", "Deaths are exposure times the rate.")]
    else:
        frame["exposure"] = frame["deaths"] / rate.mask((rate == 0) | (frame["deaths"] == 0))
        notes = [Note("derived", "Exposure is deaths divided by the rate.")]
        if unknown := int(frame["exposure"].isna().sum()):
            fact = (
                f"Exposure is unknown in {counted(unknown, 'cell')} where deaths or the rate are "
                "zero or missing. Fits leave them out, which overstates mortality at those ages."
            )
            notes.append(Note("unknown_exposure", fact, count=unknown))
    derived = "exposure" if "deaths" in cells.measures else "deaths"
    return cells.renamed({"m": derived}).changed(frame, *notes)


def without_rounded_exposure(cells: Cells) -> Cells:
    """Estimated exposures round to zero in a few cells that have a death."""
    frame = cells.frame
    rounded = (frame["deaths"] > 0) & (frame["exposure"] == 0)
    if not rounded.any():
        return cells
    note = Note(
        "rounded_exposure",
        f"{counted(int(rounded.sum()), 'cell has', 'cells have')} deaths but an exposure rounded "
        f"to zero, from age {frame['age'][rounded].min()}. Their exposure is set to missing.",
    )
    return cells.changed(frame.assign(exposure=frame["exposure"].mask(rounded)), note)


def mortality_data(
    cells: Cells, exposure_type: str | None = None, open_ended: bool = False
) -> MortalityData:
    """The cells as data, with the file named in any error."""
    check_distinct(cells)
    frame, widths = cells.frame, age_widths(cells)
    given = cells.sheet.options.age_widths
    covariates = [name for name in cells.keys if name not in _CELL_COLUMNS]
    try:
        return MortalityData(
            frame[_CELL_COLUMNS + covariates].reset_index(drop=True),
            exposure_type=exposure_type or ("initial" if cells.is_initial else "central"),
            open_ended=open_ended or bool(np.isinf(frame[WIDTH]).any()),
            age_widths=widths if given is None else given,
            notes=[*cells.notes, *doubts_on_counts(cells)],
        )
    except GlmortError as error:
        raise type(error)(as_note(error).after(f"{cells.name}: ")) from None
