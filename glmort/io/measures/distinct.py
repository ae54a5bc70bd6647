"""Dropping the totals and repeated rows of a source, so that each death is counted once."""

import re

import numpy as np
import pandas as pd

from glmort.data.sex import sex_named, sexes_in
from glmort.data.spelling import is_total
from glmort.errors import DataError, OptionError, counted, name_some
from glmort.io.measures.cells import LINE, SIDE, WIDTH, Cells
from glmort.io.values.axes import OPEN_CLASS, split_label
from glmort.notes import Note, option


def of_sex(cells: Cells, sex: str | None) -> Cells:
    """One sex, or the total, if asked. Otherwise the sexes apart, without their total."""
    frame = cells.frame
    wanted = None if sex is None else sex_named(str(sex))
    if sex is not None and wanted is None:
        raise OptionError(
            f"{option('sex', sex)} is not known. Choose from 'female', 'male', 'total'."
        )
    if "sex" not in frame:
        # A column's own header comes first, then the sheet's name, then the titles.
        titled = (
            sexes_in(" ".join(column.name for column in cells.columns.values()))
            or {split_label(cells.sheet.tab).sex} - {""}
            or sexes_in(" ".join(cells.titles))
        )
        if wanted and titled and wanted not in titled:
            whom = "both sexes" if "total" in titled else f"{titled.pop()}s"
            raise OptionError(
                f"{option('sex', sex)} was asked for, but {cells.name} is for {whom}."
            )
        return cells
    found = frame["sex"].dropna().unique().tolist()
    if wanted and wanted not in found:
        raise OptionError(
            f"{cells.name} has no rows for {option('sex', sex)}, only {name_some(found)}."
        )
    if wanted or found == ["total"]:
        frame = frame[frame["sex"] == (wanted or "total")]
        return cells.changed(frame if wanted in ("female", "male") else frame.drop(columns="sex"))
    return cells.changed(frame[frame["sex"] != "total"]) if "total" in found else cells


def without_subtotals(cells: Cells) -> Cells:
    """Without rows that repeat others: a covariate's total, or a group of ages given singly."""
    frame, notes = cells.frame, []
    for name in set(cells.keys) - {"age", "year", "sex"}:
        labels = [] if pd.api.types.is_numeric_dtype(frame[name]) else frame[name].dropna().unique()
        totals = [label for label in labels if _is_total_of(cells, name, label)]
        if totals and len(labels) > len(totals) + 1:
            frame = frame[~frame[name].isin(totals)]
            fact = f"Left out the rows where {name} is {totals[0]!r}, which repeat the rest."
            notes.append(Note("left_out", fact))
    groups = frame[["age", WIDTH]].drop_duplicates().sort_values(["age", WIDTH]).to_numpy()
    first, end = groups[:, 0], groups.sum(axis=1)
    if len(groups) > 2 and (end[:-1] - 1 == first[1:])[np.isfinite(end[:-1])].all():
        # Written 0-1, 1-2, ..., each group stops where the next begins.
        return cells.changed(frame.assign(**{WIDTH: np.maximum(frame[WIDTH] - 1, 1)}), *notes)
    for start, stop in zip(first[end > first + 1], end[end > first + 1], strict=True):
        inner = (first >= start) & (end <= stop) & (end - first < stop - start) | (
            np.isinf(stop) & (first > start)
        )
        if start in first[inner] and stop in end[inner]:
            is_group = (frame["age"] == start) & (frame["age"] + frame[WIDTH] == stop)
            if _repeats_finer_rows(frame, is_group, cells.keys):
                frame = frame[~is_group]
                fact = f"Left out the age group from {start:.0f}, which repeats finer ones."
                notes.append(Note("left_out", fact))
    return cells.changed(frame, *notes)


def _is_total_of(cells: Cells, name: str, label: object) -> bool:
    """A label such as "All causes" is a total if it adds up, which "All others" does not."""
    if not re.match(r"(?i)(all|total|tous|toutes) ", str(label)):
        return len(str(label)) > 3 and is_total(str(label))
    values, is_own = cells.frame[cells.measures[0]], cells.frame[name] == label
    return bool(np.isclose(values[is_own].sum(), values[~is_own].sum(), rtol=0.01))


def _repeats_finer_rows(frame: pd.DataFrame, is_group: pd.Series, keys: list[str]) -> bool:
    alike = frame[frame["age"] == frame["age"][is_group].iloc[0]]
    return bool(alike.duplicated(keys, keep=False)[is_group[alike.index]].all())


def on_new_territory(cells: Cells) -> Cells:
    """Where a year is given twice, as 1925- and 1925+, the later territory."""
    if SIDE not in cells.frame:
        return cells
    frame = cells.frame
    twice = set(frame["year"][frame[SIDE] < 0]) & set(frame["year"][frame[SIDE] >= 0])
    kept = frame[(frame[SIDE] >= 0) | ~frame["year"].isin(twice)].drop(columns=SIDE)
    note = Note(
        "territory_changed",
        f"{cells.name}: the territory changed in {name_some(sorted(twice))}; the new one is used.",
    )
    return cells.changed(kept, *[note] * bool(twice))


def age_widths(cells: Cells) -> pd.Series | None:
    """The width of each age, where labels such as 1-4 give groups."""
    groups = cells.frame.drop_duplicates(["age", WIDTH]).sort_values("age")
    is_open = np.isinf(groups[WIDTH])
    clash = groups["age"].duplicated() | (is_open & (groups["age"] < groups["age"].max()))
    if clash.any():
        age, line = groups[clash][["age", LINE]].iloc[0]
        raise DataError(
            f"{cells.name}, line {line}: the age group from {age} overlaps other ages. Use the "
            f"same groups in every year and population, or pick rows with {option('select')}."
        )
    return groups.set_index("age")[WIDTH] if (groups[WIDTH][~is_open] > 1).any() else None


def check_distinct(cells: Cells) -> None:
    """Refuse a cell that is given twice."""
    frame = cells.frame
    repeated = frame.duplicated(cells.keys)
    if repeated.any():
        cell = frame[repeated].head(1)
        lines = frame.merge(cell[cells.keys])[LINE]
        named = ", ".join(f"{name} {cell[name].iloc[0]}" for name in cells.keys)
        raise DataError(
            f"{cells.name}, lines {name_some(lines)}: {named} is duplicated "
            f"({counted(int(repeated.sum()), 'repeated cell')} in all). Drop the copies, or add "
            f"the column (such as sex) that tells them apart. Of several tables, pick one with "
            f"{option('cells')}."
        )


def with_open_class_placed(frame: pd.DataFrame, measure: str) -> tuple[pd.DataFrame, list[Note]]:
    """Put the open class after the last single age, in the years where it starts there."""
    is_open = frame["age"] == OPEN_CLASS
    known = frame["age"].where(frame[measure].notna() & ~is_open)
    last = known.max()
    if np.isnan(last):
        return frame[~is_open], []
    keys = [frame[name] for name in frame.columns.difference(["age", WIDTH, LINE, measure])]
    earlier = is_open & (known.groupby(keys or is_open * 0, dropna=False).transform("max") != last)
    notes = []
    if "year" in frame and (years := sorted(set(frame["year"][earlier & frame[measure].notna()]))):
        fact = (
            f"In {len(years)} of the years, from {years[0]} to {years[-1]}, the open age class "
            f"starts below {last + 1:.0f}. It is then missing, as are the single ages within it."
        )
        notes.append(Note("open_age_varies", fact))
    frame = frame.assign(
        age=frame["age"].mask(is_open, int(last) + 1), **{measure: frame[measure].mask(earlier)}
    )
    return frame[is_open | (frame["age"] <= last)], notes
