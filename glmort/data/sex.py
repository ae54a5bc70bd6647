"""The spellings of sex, in a frame and in a file alike."""

import re
from collections.abc import Collection
from typing import Any

import pandas as pd

from glmort.data.spelling import is_total, plain

_WORDS = {
    "female": "f w female females woman women femme femmes feminin weiblich weibliches frau frauen "
    "femmina femmine mujer mujeres mulheres femenino feminino vrouw vrouwen kvinnor kvinder "
    "kvinner naiset zeny",
    "male": "m h male males man men homme hommes masculin mannlich mannliches mann manner maschio "
    "maschi hombre hombres homens masculino mannen mænd menn miehet muzi",
}
_SPELLINGS = {word: sex for sex, words in _WORDS.items() for word in words.split()}


def sex_named(label: str) -> str | None:
    """``"female"``, ``"male"`` or ``"total"`` for a label that says so."""
    sex = _SPELLINGS.get(re.sub(r"^(?:\d|sexe?) (?=\w{3})", "", plain(label)))
    is_both = len(label.split()) <= 4 and len(sexes_in(label)) > 1
    return sex or ("total" if is_total(label) or is_both else None)


def sexes_in(text: str) -> set[str]:
    """The sexes that a title speaks of."""
    words = plain(text).split()
    return {_SPELLINGS[word] for word in words if len(word) > 2 and word in _SPELLINGS}


def standard_sex(value: Any) -> Any:
    """``"female"`` or ``"male"`` for an obvious spelling. Anything else is left as it is."""
    sex = sex_named(value) if isinstance(value, str) else None
    return sex if sex in ("female", "male") else value


def is_m_doubtful(labels: Collection[str]) -> bool:
    """Beside H and without F, the letter M may well be "mujer" or "mulher"."""
    return {"h", "m", "f"} & set(map(plain, labels)) == {"h", "m"}


def standardise_sex(frame: pd.DataFrame) -> list[Any]:
    """Respell the frame's `sex` column in place, and return its values."""
    if "sex" not in frame.columns:
        return []
    column = frame["sex"]
    found = column.unique().tolist()
    spelling = {value: standard_sex(value) for value in found if isinstance(value, str)}
    if is_m_doubtful(spelling):
        return found
    if any(old != new for old, new in spelling.items()):
        respelled = column.map({value: standard_sex(value) for value in found if pd.notna(value)})
        frame["sex"] = respelled.astype("category") if column.dtype == "category" else respelled
    return [standard_sex(value) for value in found]


def totals_among(sexes: list[Any]) -> list[str]:
    """The labels that stand for both sexes together, where each sex is also there by itself."""
    labels = [value for value in sexes if isinstance(value, str)]
    if "female" not in labels or "male" not in labels:
        return []
    return [label for label in labels if is_total(label)]
