"""The cells of a table, arranged as the classes of tables take them."""

from typing import Any

import numpy as np
import pandas as pd

from glmort.data.ages import read_ages
from glmort.errors import DataError, DataWarning, warn
from glmort.io.measures import distinct
from glmort.io.measures.cells import WIDTH, Cells
from glmort.io.measures.table_kinds import (
    starts_in_one_year,
    without_leading_zeros,
)
from glmort.io.readers import soa
from glmort.tables import ImprovementScale, LifeTable, ProspectiveTable, SelectTable


def labelled_values(cells: Cells, kind: str, *, is_own: bool) -> pd.Series | pd.DataFrame:
    """The values by age, with a column for each year if there are years."""
    frame = without_leading_zeros(cells.frame, kind) if kind == "lx" else cells.frame
    if "year" not in frame or "duration" in frame:
        return frame.set_index("age")[kind].sort_index()

    def matrix(cells: pd.DataFrame) -> pd.DataFrame:
        return cells.pivot(index="age", columns="year", values=kind).rename_axis(columns=None)

    # A rate can be zero, so zeros are padding only where they end in one calendar year.
    if kind in ("q", "m") and not is_own and (frame[kind] == 0).any():
        padded = matrix(without_leading_zeros(frame, kind))
        return padded if starts_in_one_year(padded) else matrix(frame)
    return matrix(frame)


def with_widths(cells: Cells, values: Any, kind: str, given: Any) -> tuple[Any, pd.Series | None]:
    """Age groups, from labels, from the user, or from the steps between the ages."""
    ages = values.index.to_numpy()
    widths = distinct.age_widths(cells)
    if given is not None:
        widths = pd.Series(read_ages(pd.Series(ages), False, given)[1].widths, ages)
        if (widths == 1).all():
            return values.reindex(range(ages[0], ages[-1] + 1)), None
    elif widths is None and (steps := np.diff(ages)).max(initial=1) > 1:
        # Probabilities at 60, 65, 70 may be yearly ones, sampled. Those at 0, 1, 5, 10 are not.
        is_regular = (read_ages(pd.Series(ages), False, None)[1].widths[:-1] == steps).all()
        is_abridged = ages[:3].tolist() == [0, 1, 5] and (steps[2:] == 5).all()
        if kind == "lx" or is_abridged or (kind == "m" and is_regular):
            widths = pd.Series(np.append(steps, steps[-1]), ages, dtype=float)
    return values, widths


def _over_groups(cells: Cells, values: Any) -> Any:
    """A group's improvement holds at each of its ages."""
    widths = cells.frame.groupby("age")[WIDTH].max().replace(np.inf, 1).astype(int)
    ages = np.concatenate([np.arange(first, first + width) for first, width in widths.items()])
    return values.loc[widths.index.repeat(widths)].set_axis(pd.Index(ages, name="age"))


def improvement_scale(
    cells: Cells, values: Any, name: str | None, *, is_own: bool
) -> ImprovementScale:
    """The scale of these values, with a warning if their sign seems to be the wrong one."""
    values = _over_groups(cells, values)
    if not is_own and (values.to_numpy() < 0).mean() > 0.8:
        warn(
            f"{name} is negative at most ages, which makes mortality rise. If its source writes "
            "a fall as negative, use gm.ImprovementScale(-scale.rates).",
            DataWarning,
        )
    return ImprovementScale(values, name=name)


def select_table(cells: Cells, kind: str, name: str | None, open_ended: bool) -> SelectTable:
    """The table of cells that have a duration, which is "ultimate" in some."""
    frame = cells.frame
    is_ultimate = frame["duration"].astype(str).str.lower() == soa.ULTIMATE
    if kind != "q" or is_ultimate.all() or not is_ultimate.any():
        raise DataError(
            "A select table needs q by age and duration, and rows whose duration is 'ultimate'."
        )
    rows = [name for name in ("year", "age") if name in frame]
    select = frame[~is_ultimate].pivot(index=rows, columns="duration", values="q")
    select = select.sort_index(axis=1, key=lambda labels: pd.to_numeric(labels, errors="coerce"))
    table = ProspectiveTable if "year" in frame else LifeTable
    ultimate = table.from_q(frame[is_ultimate].set_index(rows)["q"], open_ended=open_ended)
    return SelectTable(select, ultimate, name=name)
