"""Comparing labels whatever their case, accents and punctuation."""

import re
import unicodedata

_TOTALS = {"t", "total", "totals", "totaux", "both", "bothsexes", "all", "allages", "ensemble"}
_TOTALS |= {"tous", "tousages", "grandtotal", "totalgeneral", "sum", "lesdeuxsexes", "persons"}
_TOTALS |= {"insgesamt", "zusammen", "totale", "totaal", "ambossexos"}


def plain(text: str) -> str:
    """Lower-case words without accents or punctuation.

    >>> plain(" Date d'entrée ")
    'date d entree'
    """
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)
    )
    return re.sub(r"[\W_]+", " ", letters.casefold()).strip()


def key(text: str) -> str:
    """A name in lower case, without accents, punctuation or spaces."""
    return plain(text).replace(" ", "")


def is_total(text: str) -> bool:
    """Whether a label stands for a sum of other rows or columns."""
    return key(text) in _TOTALS
