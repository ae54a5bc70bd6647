"""Counts or rates by age, year and population, with what their source says of them."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from glmort.data.spelling import plain
from glmort.io.tabular.sheet import Sheet, TextColumn
from glmort.notes import Note

WIDTH, LINE, SIDE = "_width", "_line", "_side"
_GENERATION = re.compile(
    r"\b((?<!date de )generations?(?! date| time)|cohorte?s?|years? of birth|birth years?|"
    r"annees? de naissance|geburtsjahr\w*|generationen\w*)\b"
)


@dataclass(frozen=True)
class Cells:
    """A frame of `age`, `WIDTH`, `LINE`, any of `year`, `sex` and covariates, and the measures.

    `columns` has the column of `sheet` that each measure was read from. `SIDE` is present where
    years are written 1925- and 1925+, around a change of territory. `spans` has the number of
    years that each year stands for. `is_initial` says that the source calls its exposure initial.
    """

    name: str
    frame: pd.DataFrame
    sheet: Sheet
    columns: Mapping[str, TextColumn]
    notes: tuple[Note, ...] = ()
    spans: Mapping[int, int] = field(default_factory=dict)
    is_initial: bool = False

    @property
    def measures(self) -> tuple[str, ...]:
        return tuple(self.columns)

    @property
    def titles(self) -> tuple[str, ...]:
        return self.sheet.titles

    @property
    def keys(self) -> list[str]:
        """The columns that tell one cell from another."""
        return [n for n in self.frame.columns if n not in (*self.measures, WIDTH, LINE, SIDE)]

    def changed(self, frame: pd.DataFrame, *notes: Note) -> Cells:
        """The same source with another frame, and notes on what was done."""
        return replace(self, frame=frame, notes=(*self.notes, *notes))

    def renamed(self, names: Mapping[str, str]) -> Cells:
        """The same cells with some measures under other names."""
        columns = {names.get(measure, measure): column for measure, column in self.columns.items()}
        return replace(self, frame=self.frame.rename(columns=names), columns=columns)

    def as_measure(self, measure: str) -> Cells:
        """The same cells with their one measure under this name."""
        (old,) = self.measures
        return self.renamed({old: measure})


def speaks_of_generations(titles: Sequence[str]) -> bool:
    """Whether titles say that the years are years of birth."""
    words = plain(" ".join(titles))
    return bool(_GENERATION.search(words)) and not re.search(r"\bperiod\b|du moment", words)
