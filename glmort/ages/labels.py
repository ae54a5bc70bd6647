"""Ages and age groups as they are written: ``65``, ``De 1 à 4 ans``, ``≤ 20``, ``100+ years``."""

import math
import re
import unicodedata
from functools import lru_cache

_SIGNS = str.maketrans({"–": "-", "—": "-", "−": "-", "≤": "<=", "≥": ">=", "’": "'"})
_RESPELLINGS = (
    (r"[\u0300-\u036f]", ""),
    (r"&lt;", "<"),
    (r"\b(?:une?|one|einem)(?: (?=an|year|jahr)|$)", "1 "),
    (r"^(?:at )?birth$", "0"),
    # The dots that lead the eye along a printed row.
    (r"(?: ?\.){2,}$", ""),
    # A digit stuck to the unit is the call of a footnote.
    (r"(?<=[\d\s+])(?:years?|yrs?|an\(s\)|ans?|jahre?n?|anos?|ann[io]|jaar|ar)\d?(?!\w)|歳", ""),
    (r"-jahrige?$", ""),
    (r"\b(?:of age|old|revolus?)\b|^(?:age[ds]?|from|de|da|von)\b\s*", ""),
    (r"^(?:under|less than|moins d[e']|unter|meno(?:re)?s de|meno di|jonger dan)", "<"),
    (r"\s+", ""),
)
_AND_OVER = (
    r"(?:and|or|&|et|ou|und|oder|y|e|o|en|of|og|och)"
    r"(?:over|older|above|more|plus|\+|mehr|alter|mas|mais|piu|oltre|ouder|derover|aldre)|以上"
)


@lru_cache(maxsize=4096)
def age_group(label: str) -> tuple[int, float] | None:
    """The first age and the width that a label stands for, or None if it is not an age.

    >>> [age_group(label) for label in ("65", "De 1 à 4 ans", "≤ 20", "100+ years", "E60")]
    [(65, 1), (1, 4), (0, 21), (100, inf), None]
    """
    text = unicodedata.normalize("NFKD", re.sub("[¹²³]", "", label).translate(_SIGNS))
    text = text.strip().lower()
    if len(text) > 40 or re.search(r"\d\s+\d", text):
        return None
    for old, new in _RESPELLINGS:
        text = re.sub(old, new, text)
    if found := re.fullmatch(r"(\d+)(?:\.0*)?", text):
        return int(found[1]), 1
    if found := re.fullmatch(rf"(\d+)(?:\+|plus|{_AND_OVER})|>=(\d+)", text):
        return int(found[1] or found[2]), math.inf
    if found := re.fullmatch(r">(\d+)", text):
        return int(found[1]) + 1, math.inf
    if found := re.fullmatch(r"(\d+)(?:-|to|a|bis)(\d+)|()<=(\d+)", text):
        first, end = int(found[1] or 0), int(found[2] or found[4]) + 1
    elif found := re.fullmatch(r"(\d*)(?:-?<|tounder|bisunter|tot)(\d+)|\[(\d+),(\d+)[)\[]", text):
        first, end = int(found[1] or found[3] or 0), int(found[2] or found[4])
    else:
        return None
    return (first, end - first) if end > first else None
