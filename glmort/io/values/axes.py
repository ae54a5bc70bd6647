"""The labels of ages, years and sexes, down a column or inside a header."""

import math
import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from glmort.ages.labels import age_group
from glmort.data.ages import OLDEST_AGE
from glmort.data.sex import sex_named
from glmort.data.spelling import is_total, key, plain
from glmort.io.values.headers import without_footnote

# The first age of the class above the last single age, where the label does not give it.
OPEN_CLASS = -1
_AGE_CODES = ((r"Y_LT(\d+)", r"<\1"), (r"Y_GE(\d+)", r"\1+"), (r"Y([\d-]+)", r"\1"))
_UNKNOWN = {"unk", "unknown", "notstated", "ns", "inconnu", "nondeclare", "unbekannt"}
_SUMMARY = re.compile(
    r"((sous |sub |grand )?total|ensemble)\b.*|(all|tous|tout) (ages?|years)\b.*|"
    r"e ?\d{1,3}|m(in|ax)(imum)?|"
    r"(mean|average|median|moyenne|life expectancy|expectation of life|esperance)\b.*"
)
_YEAR = r"(?:1[6-9]|2[0-3])\d\d"
_PERIOD = rf"({_YEAR})(?: ?(?:[-–/_:]|tot?|à|a|bis) ?({_YEAR})|[-–/](\d\d))?"
_PERIOD_IN_TEXT = re.compile(rf"(?<!\d)(?<!\d[.,]){_PERIOD}(?!\d)")
# A capital after a small letter starts a word, as in PopMale and qxF.
_WORD = re.compile(r"(?i:both sexes)|[^\W\d_](?:(?!(?<=[a-z])[A-Z])[^\W\d_])*")


class Period(NamedTuple):
    """The years of a label. `side` is -1 for ``1925-`` and 1 for ``1925+``."""

    first: int
    last: int
    side: int = 0

    @property
    def middle(self) -> int:
        return (self.first + self.last) // 2

    @property
    def length(self) -> int:
        return self.last - self.first + 1


class SplitLabel(NamedTuple):
    """The sex and the years that a label names, if any, and its other words."""

    sex: str
    year: str
    rest: str


def whole(label: str) -> str:
    """A whole number without the decimals or the exponent that a program gave it."""
    if re.fullmatch(r"\d(\.\d+)?[eE]\+?0?\d", label):
        label = repr(float(label))
    return re.sub(r"^(\d+)[.,]0+$", r"\1", label)


@lru_cache(maxsize=4096)
def age_in(label: str) -> tuple[int, float] | None:
    """The first age and the width of a label, which may be a code such as ``Y_GE85``."""
    if key(label) in ("yopen", "openendedageclass"):
        return OPEN_CLASS, math.inf
    for code, words in _AGE_CODES:
        if found := re.fullmatch(code, label, re.IGNORECASE):
            label = found.expand(words)
    group = age_group(whole(without_footnote(label)))
    if group is None:
        return None
    first, width = group
    return group if first + (0 if width == math.inf else width) <= OLDEST_AGE + 1 else None


@lru_cache(maxsize=4096)
def period_in(label: str) -> Period | None:
    """The years of a label such as ``2019``, ``2020/22``, ``2032+`` or ``2022 (provisional)``."""
    label = whole(without_footnote(re.sub(r" ?(\([^\d]*\)|\[.*\]| \d\))$", "", label.strip())))
    label = re.sub(
        r" (and|or|&|et) (later|after|beyond|apr[eè]s|suivantes)$| onwards?$", "+", label
    )
    if found := re.fullmatch(r"[xXyY]?([12])[ ,.\xa0\u202f]?(\d{3})([-+]?)", label):
        year = int(found[1] + found[2])
        return Period(year, year, {"-": -1, "": 0, "+": 1}[found[3]])
    if found := re.fullmatch(r"(\d{4})-(?:01-01|06-30|07-01)(?:[T ]00:00[:.0]*)?", label):
        return Period(int(found[1]), int(found[1]))
    if not (found := re.fullmatch(rf"[xX]?{_PERIOD}", label)):
        return None
    first = int(found[1])
    last = int(found[2]) if found[2] else first + (int(found[3]) - first) % 100
    return Period(first, last) if first <= last and (found[2] or last - first <= 10) else None


def periods_in(text: str) -> list[Period]:
    """The years and periods that a title speaks of."""
    return [period for found in _PERIOD_IN_TEXT.finditer(text) if (period := period_in(found[0]))]


def heads_years(label: str) -> bool:
    """Whether a header is a year or a period. A count such as ``1 950`` is not."""
    return bool(re.match(rf"[xXyY]?{_YEAR}", label) and period_in(label))


def is_unknown(label: str) -> bool:
    """Whether a label says that the age was not stated."""
    return key(label) in _UNKNOWN


def is_summary(label: str) -> bool:
    """Whether a label among ages or years stands for none: a total, a mean, an unknown age."""
    return is_total(label) or is_unknown(label) or bool(_SUMMARY.fullmatch(plain(label)))


def axis_of(labels: Sequence[str]) -> str | None:
    """``"year"`` or ``"age"`` if these are the headers of a matrix with that across the top."""
    if any(map(heads_years, labels)):
        return "year"
    ages = [group[0] for label in labels if (group := age_in(label))]
    # The ages start again in each block, and a subtotal may stand before its ages.
    rises = sum(a < b for a, b in pairwise(ages))
    return "age" if rises and rises >= 0.75 * (len(ages) - ages.count(ages[0])) else None


@lru_cache(maxsize=4096)
def split_label(label: str, *, letters: bool = False) -> SplitLabel:
    """Take the sex and the years out of a label. With `letters`, F and M are sexes too.

    >>> split_label("Life tables 2019-2021, Males"), split_label("lx1950").year
    (SplitLabel(sex='male', year='2019-2021', rest='Life tables'), '1950')
    """
    if heads_years(label):
        return SplitLabel("", label, "")
    if sex := sex_named(label):
        return SplitLabel(sex, "", "")
    years = list(_PERIOD_IN_TEXT.finditer(label))
    year = years[0][0] if len(years) == 1 and period_in(years[0][0]) else ""
    rest = label.replace(year, " ") if year else label
    sex, rest = _sex_and_rest(rest, letters=letters)
    return SplitLabel(sex, year, rest)


def without_sex(label: str) -> str:
    """A label without the word that names a sex."""
    return _sex_and_rest(label, letters=False)[1]


def _sex_and_rest(label: str, *, letters: bool) -> tuple[str, str]:
    named = [
        (sex, word)
        for word in _WORD.finditer(label)
        if (letters or len(word[0]) > 2) and (sex := sex_named(word[0]))
    ]
    # In "All years" and "Total deaths, men" the first word is no sex.
    named = [each for each in named if each[1][0].lower() not in ("all", "sum", "tous")]
    named = [each for each in named if each[0] != "total"] or named
    if letters and len(named) > 1:
        named = named[-1:]  # The first letter of m_f is the rate.
    sex = named[0][0] if len({sex for sex, _ in named}) == 1 else ""
    for _, word in reversed(named if sex else []):
        label = label[: word.start()] + label[word.end() :]
    return sex, " ".join(re.sub(r"\(\s*\)", "", label).split()).strip(" _-–,:.")


def keys_in(labels: Sequence[str]) -> dict[str, list[str]]:
    """The sex and the year of each sheet or section, where all their labels give them.

    A year counts only if the other words are the same, as "1994 basic" and "2000 loaded" are two
    tables and not two years of one.
    """
    parts = [split_label(label) for label in labels]
    found = {}
    if all(part.sex for part in parts):
        found["sex"] = [part.sex for part in parts]
    words = {re.sub(r"\d", "", key(part.rest)) for part in parts}
    if all(part.year for part in parts) and len(words) == 1:
        found["year"] = [part.year for part in parts]
    return found
