"""What a table's values and columns stand for, where its headers do not say."""

import re

import numpy as np
import pandas as pd

from glmort.data.spelling import plain
from glmort.errors import DataError
from glmort.io.measures.cells import WIDTH, Cells, speaks_of_generations
from glmort.io.measures.detect_measure import NOUNS, hmd_title, measure_in
from glmort.io.tabular.reshaping import VALUE
from glmort.notes import option, worded

_WORDS = {
    "q": r"n?qx|kind q|quotients?|probabilit(y|ies|es?)",
    "m": r"[nc]?mx|kind m|central (death |mortality )?rates?|force of mortality",
    "improvement": r"improvement (scale|rates?)|projection scale",
}


def kind_of(cells: Cells, *, actuarial: bool) -> str:
    """``"q"``, ``"m"``, ``"lx"`` or ``"improvement"``. Unnamed values under 1 are probabilities.

    So is a "death rate" in an `actuarial` source, where a demographer would mean m.
    """
    (measure,) = cells.measures
    if title := hmd_title(cells):
        held = measure_in(title[2]) or "m"
        if held != "m":
            advice = worded(python="Use read_hmd.", command="Make a table with glmort table.")
            raise DataError(f"{cells.name} holds {NOUNS[held]}, not rates. {advice}")
        return "m" if measure == VALUE else measure
    if measure not in (VALUE, "rate"):
        return measure
    if measure == VALUE and _are_survivors(cells):
        return "lx"
    for text in (plain(" ".join(cells.titles)), plain(cells.name)):
        named = [kind for kind, words in _WORDS.items() if re.search(rf"\b({words})\b", text)]
        if len(named) == 1:
            return named[0]
    frame = cells.frame
    open_at_110 = frame[measure][np.isinf(frame[WIDTH]) & (frame["age"] == 110)]
    if "sex" in frame and open_at_110.ne(1).any():
        return "m"  # An HMD file without its title.
    is_rate = measure == "rate" or "death rate" in plain(" ".join(cells.titles))
    if is_rate and not actuarial and frame[measure].max() != 1:
        raise DataError(
            f"{cells.name} has rates, which may be probabilities of death or central rates. "
            f"Say which, with {option('kind', 'q')} or {option('kind', 'm')}."
        )
    return "q"


def _are_survivors(cells: Cells) -> bool:
    """Survivors start at 1 or more and never rise; rates rise."""
    frame = cells.frame.dropna(subset=[VALUE]).sort_values("age")
    groups = [frame[name] for name in ("year", "sex") if name in frame] or [frame["age"] * 0]
    steps = frame[VALUE].groupby(groups).diff().dropna()
    is_falling = len(steps) and (steps > 0).mean() < 0.02 and (steps < 0).mean() > 0.5
    first = frame[VALUE].max()
    return bool(is_falling and (first >= 1000 or first in (1, 100)))


def columns_of(cells: Cells, values: pd.DataFrame, kind: str) -> str:
    """Whether the years across the top of a matrix are calendar years or years of birth."""
    if kind != "improvement" and (
        speaks_of_generations(cells.titles) or _starts_in_one_year(values)
    ):
        return "cohort"
    words = plain(" ".join([*cells.titles, cells.name]))
    is_hinted = speaks_of_generations([cells.name]) or re.search(r"\b(tg[fh]|tpg|tprv)", words)
    is_period = re.search(r"\b(period|du moment|calendar|eurostat)\b", words)
    if (kind == "lx" or (is_hinted and kind != "improvement")) and not is_period:
        raise DataError(
            f"{cells.name} has values under years that may be years of birth or calendar "
            f"years. Say which, with {option('columns', 'cohort')} or {option('columns', 'year')}."
        )
    return "year"


def _starts_in_one_year(values: pd.DataFrame) -> bool:
    """A generational table gives each older cohort from the age it had in the first year."""
    known = values.dropna(axis=1, how="all").notna()
    first_ages = known.idxmax()
    late = first_ages[first_ages > values.index[0]]
    return len(late) > 2 and (late + late.index).nunique() == 1
