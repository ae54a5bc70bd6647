"""What a table's values and columns stand for, where its headers do not say."""

import re

import numpy as np
import pandas as pd

from glmort.data.spelling import plain
from glmort.errors import DataError
from glmort.io.measures.cells import WIDTH, Cells, speaks_of_generations
from glmort.io.measures.detect_measure import NOUNS, hmd_title, is_from_eurostat, measure_in
from glmort.io.measures.life_functions import (
    are_life_expectancies,
    are_survivors,
    by_table,
    never_rise,
    starts_at_radix,
)
from glmort.io.measures.plausibility import are_cumulative, too_high_for_the_young, unlike_mortality
from glmort.io.questions import question
from glmort.io.tabular.sheet import Evidence
from glmort.io.values.headers import VALUE
from glmort.notes import worded

_WORDS = {
    "q": r"n?qx|quotients?|probabilit(y|ies|es?)",
    "m": r"[nc]?mx|central (death |mortality )?rates?|force of mortality",
    "improvement": r"improvement (scale|rates?)|projection scale",
}
# These words settle the kind only where the values are unlike mortality.
_SCALE_WORDS = r"\b(scales?|improvements?|ameliorations?)\b"


def kind_of(cells: Cells, *, actuarial: bool) -> str:
    """``"q"``, ``"m"``, ``"lx"`` or ``"improvement"``, by the headers, titles and values.

    Unnamed values are probabilities if they behave as mortality. So is a "death rate" in an
    `actuarial` source, where a demographer would mean m.
    """
    (measure,) = cells.measures
    frame, titles = cells.frame, plain(" ".join(cells.titles))
    if title := hmd_title(cells):
        held = measure_in(title[2]) or "m"
        if held != "m":
            advice = worded(python="Use read_hmd.", command="Make a table with glmort table.")
            raise DataError(f"{cells.name} holds {NOUNS[held]}, not rates. {advice}")
        return "m" if measure in (VALUE, "rate") else measure
    if measure == VALUE and _holds_survivors(cells, actuarial=actuarial):
        return "lx"
    kind = measure if measure not in (VALUE, "rate") else _kind_in_words(titles, plain(cells.name))
    if kind in ("lx", "improvement"):
        return kind
    is_named = bool(kind) or measure == "rate" or actuarial
    if reason := unlike_mortality(frame, measure, is_named=is_named):
        is_scale = re.search(_SCALE_WORDS, f"{titles} {plain(cells.name)}")
        if is_scale and not is_named and frame[measure].abs().max() < 0.2:
            return "improvement"
        raise not_mortality(cells, reason, kind or "q")
    if kind:
        return kind
    open_at_110 = frame[measure][np.isinf(frame[WIDTH]) & (frame["age"] == 110)]
    if "sex" in frame and open_at_110.ne(1).any():
        return "m"  # An HMD file without its title.
    if measure == "rate" and is_from_eurostat(cells):
        return "m"
    is_rate = measure == "rate" or "death rate" in titles
    if is_rate and not actuarial and frame[measure].max() != 1:
        fact = f"{cells.name} has rates, which may be central rates or probabilities of death."
        raise question(fact, "Say which, with {}.", {"kind": "m"}, {"kind": "q"})
    return "q"


def _holds_survivors(cells: Cells, *, actuarial: bool) -> bool:
    frame = without_leading_zeros(cells.frame, VALUE)
    if actuarial or starts_at_radix(frame[VALUE]):
        return never_rise(frame, VALUE)
    # The French write Lx for survivors. Elsewhere it is the years lived, which start under a radix.
    if cells.columns[VALUE].name == "Lx" and frame["age"].min() == 0:
        raise not_mortality(cells, "they start from no radix, and may be years lived", "lx")
    is_headcount = re.match(r"population|exposure", plain(" ".join(cells.titles)))
    return are_survivors(frame, VALUE) and not is_headcount


def check_is_its_kind(cells: Cells, kind: str, *, actuarial: bool) -> None:
    """Refuse survivors, or rates as plain fractions, that behave as another function of a table."""
    frame, column = cells.frame, cells.columns[kind]
    if kind == "lx" and are_life_expectancies(frame, kind):
        raise question(
            f"{_values_in(cells)} behave as life expectancies, not as survivors: age plus value "
            f"starts at {(frame['age'] + frame[kind]).min():.0f}, and hardly ever falls.",
            "Give the table's q or its survivors. If these are survivors, pass {}.",
            {"kind": kind},
            code="implausible",
        )
    if kind not in ("q", "m"):
        return
    is_named = actuarial or (column.role == kind and column.evidence < Evidence.DESCRIBED)
    if not is_named and are_cumulative(frame, kind):
        raise question(
            f"{_values_in(cells)} behave as cumulative probabilities of death: they never fall, "
            "and are too high for the rates of single years.",
            "Take them from 1, and head the result lx. If they are rates, pass {}.",
            {"kind": kind},
            code="implausible",
        )
    if reason := too_high_for_the_young(frame, kind):
        raise not_mortality(cells, reason, kind)


def _values_in(cells: Cells) -> str:
    column = cells.columns[cells.measures[0]]
    what = "values" if column.keys or column.name == VALUE else f"values of {column.name!r}"
    return f"{cells.name}: the {what}"


def not_mortality(cells: Cells, reason: str, kind: str) -> DataError:
    """The error for values that were taken for this `kind`. It offers the kinds that they fit."""
    (measure,) = cells.measures
    values = cells.frame[measure]
    fits = {"improvement": values.abs().max() < 0.2, kind: values.min() >= 0 and values.max() <= 1}
    fits["lx"] = never_rise(without_leading_zeros(cells.frame, measure), measure)
    answers = [{"kind": each} for each, does in fits.items() if does]
    fact = f"{_values_in(cells)} do not behave as mortality, for {reason}."
    advice = "If they are what you need, say what they are, with {}."
    if not answers:
        as_data = worded(python="to read_data", command="to glmort compare")
        as_counts = f"If they are deaths or exposures, give a file of each {as_data}."
        advice = as_counts if values.max() > 150 else "Check the file."
    return question(fact, advice, *answers, code="implausible")


def without_leading_zeros(frame: pd.DataFrame, measure: str) -> pd.DataFrame:
    """Zeros before a generation's first value stand for no value."""
    has_begun = by_table(frame, frame[measure] > 0).cummax()
    return frame.assign(**{measure: frame[measure].where(has_begun | (frame[measure] != 0))})


def _kind_in_words(*texts: str) -> str | None:
    for text in texts:
        named = [kind for kind, words in _WORDS.items() if re.search(rf"\b({words})\b", text)]
        if len(named) == 1:
            return named[0]
    return None


def columns_of(cells: Cells, values: pd.DataFrame, kind: str, *, is_matrix: bool) -> str:
    """Whether a table's years are calendar years or years of birth.

    The years across a matrix have no header, so its titles and its shape must say. In a column
    headed as years they are calendar years, unless the titles cast doubt on that.
    """
    if kind == "improvement":
        return "year"
    said = [*cells.titles, *(column.name for column in cells.columns.values())]
    if is_matrix and (speaks_of_generations(said) or starts_in_one_year(values)):
        return "cohort"
    words = plain(" ".join([*cells.titles, cells.sheet.tab, cells.name]))
    if is_matrix:
        is_hinted = speaks_of_generations([words]) or re.search(r"\b(tg[fh]|tpg|tprv)", words)
        is_doubtful = is_hinted or kind == "lx"
    else:
        is_named = values.shape[1] > 1 and "cohort" not in cells.sheet.roles
        is_doubtful = is_named and speaks_of_generations([*cells.titles, cells.sheet.tab])
    if is_doubtful and not re.search(r"\b(period|du moment|calendar|eurostat)\b", words):
        fact = f"{cells.name} has values under years that may be years of birth or calendar years."
        raise question(fact, "Say which, with {}.", {"columns": "cohort"}, {"columns": "year"})
    return "year"


def starts_in_one_year(values: pd.DataFrame) -> bool:
    """A generational table gives each older cohort from the age it had in the first year."""
    known = values.dropna(axis=1, how="all").notna()
    first_ages = known.idxmax()
    late = first_ages[first_ages > values.index[0]]
    return len(late) > 2 and (late + late.index).nunique() == 1
