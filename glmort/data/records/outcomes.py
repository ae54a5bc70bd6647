"""The words that say whether a life died, in a frame and in a file alike."""

import re

from glmort.data.spelling import plain

_DEAD = (
    "1, true, t, yes, y, vrai, oui, o, dead, died, death, deceased, deces, decede, decedee, mort, "
    "morte, dcd"
)
_NOT_DEAD = (
    "0, false, f, no, n, faux, non, alive, living, other, censored, active, in force, inforce, "
    "lapse, lapsed, surrender, surrendered, withdrawn, withdrawal, matured, vivant, "
    "vivante, en vie, autre, censure, actif, en cours, rachat, resilie, resiliation, sorti, terme, "
    "cancelled, canceled, expiry, maturity, en vigueur, present, presente, rachete, "
    "rachetee, resiliee, radie, radiee, radiation, echu, echue, echeance, demission"
)
_DIED = dict.fromkeys(_DEAD.split(", "), True) | dict.fromkeys(_NOT_DEAD.split(", "), False)


def means_death(label: str) -> bool | None:
    """Whether a label says that the life died, or None if it says neither.

    >>> [means_death(label) for label in ("Décédé(e)", "0.0", "-1")]
    [True, False, None]
    """
    label = label.strip().removesuffix("(e)")
    # As a number, only 0 and 1 tell: -1 is true in some systems and unknown in others.
    if re.search(r"\d|^-", label):
        digit = re.fullmatch(r"([01])(?:[.,]0+)?(?:[eE]\+?0+)?", label)
        return _DIED[digit[1]] if digit else None
    return _DIED.get(plain(label))
