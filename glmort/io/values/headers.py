"""What the usual English and French headers mean, whatever their case, accents and spacing."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

from glmort.data.spelling import key, plain
from glmort.io.options import ReadOptions

_SYNONYMS = {
    "age": "x, ages, age x, age group, age last birthday, attained age, age revolu, age atteint, "
    "classe d'age, groupe d'age, tranche d'age, age in years, exact age",
    "year": "years, yr, annee, annees, an, calendar year, annee civile, annee calendaire, period, "
    "periode, time period, year of death, annee de deces, annee d'observation, observation year, "
    "exercice",
    "cohort": "cohorte, generation, generations, birth year, year of birth, annee de naissance",
    "sex": "sexe, gender, genre",
    "deaths": "death, dx, dxt, deces, nb deces, nb de deces, nombre de deces, nombre deces, morts, "
    "number of deaths, no of deaths, n deaths, death count, death counts, observed deaths, "
    "actual deaths, deces observes, nombre de deces observes",
    "exposure": "exposures, ex, ext, expo, exposition, expositions, exposition au risque, "
    "exposure to risk, exposed to risk, person years, pyrs, personnes annees, central exposure, "
    "exposition centrale, central exposed to risk, ecx, etr, exposure years, annees d'exposition, "
    "life years, person years at risk",
    "initial_exposure": "exposition initiale, initial exposed to risk, initial etr",
    "population": "pop, mid year population, population moyenne, effectif, effectifs",
    "q": "qx, qxt, nqx, quotient, quotients, quotient de mortalite, quotients de mortalite, "
    "probability of death, probability of dying, death probability, probabilite de deces",
    "m": "mx, mxt, nmx, mu, mux, central death rate, central rate, force of mortality",
    "rate": "rates, taux, death rate, death rates, mortality rate, mortality rates, "
    "taux de mortalite, taux de deces",
    "p": "px, probability of survival, survival probability, probabilite de survie",
    "lx": "sx, survivors, survivants, number surviving, nombre de survivants",
    "improvement": "improvement rate, improvement rates, amelioration",
    "id": "identifiant, person id, life id",
    "birth": "dob, date of birth, birth date, born, date de naissance, date naissance, naissance, "
    "ne le, ne(e) le, dobth",
    "entry": "date in, entry date, date of entry, start, start date, issue date, entree, "
    "date d'entree, date entree, date d'effet, date effet, date de debut, debut, "
    "date de souscription, date d'adhesion, date d'affiliation, policy start date, "
    "commencement date, effective date",
    "exit": "date out, exit date, date of exit, end, end date, sortie, date de sortie, "
    "date sortie, date de fin, fin, date de radiation, termination date, policy end date",
    "died": "dead, deceased, is dead, decede, decedee, mort, event, death indicator, death flag, "
    "top deces, indicateur de deces",
    "status": "statut, etat, vital status, exit reason, motif de sortie, cause de sortie, "
    "cause of exit, policy status",
    "death_date": "date of death, dod, date de deces, date du deces, date deces, dodth",
}
_SMALL_WORDS = {"d", "de", "du", "des", "l", "la", "of", "for", "the", "assure", "insured"}
_ABBREVIATIONS = {
    "dt": "date",
    "nais": "naissance",
    "naiss": "naissance",
    "deb": "debut",
    "expo": "exposition",
    "nb": "nombre",
    "nbr": "nombre",
    "nbre": "nombre",
    "no": "number",
    "num": "number",
}
_SHORT = {"d": "deaths", "e": "exposure", "t": "year", "l": "lx"}
# After a figure, as in "TD 88-90 at 80%", the sign is no unit. After a year it still is.
_NO_FIGURE = r"(?:(?<!\d)(?<!\d )|(?<=\d{4})|(?<=\d{4} ))"
_UNITS = {
    100_000: r"(?:per|pour|p\.|/|x|×|\*) ?100[ ,.]?000",
    10_000: r"(?:per|pour|p\.|/|x|×|\*) ?10[ ,.]?000(?!\d)",
    1_000: rf"{_NO_FIGURE}(?:‰|o/oo)|(?:per|pour|p\.|/|x|×|\*) ?"
    r"(?:1[ ,.]?000(?![ ,.]?\d)|mil(?:le?)?\b|thousand)"
    r"|^1[ ,]?000(?= ?[*×x]? ?[qm])",
    100: rf"{_NO_FIGURE}%|(?:per|pour) ?(?:cent(?:age)?|100(?![ ,.]?\d))",
}
_FOOTNOTE_CALL = re.compile(r"\s*(?:[*†¹²³]+|[(\[](?:\d|[a-z]{1,2}|prov[a-z.]*)[)\]])$")
_AGE_LABEL = re.compile(r"([0-9]{1,3})(?: ?(?:ans?|years?))?")
YEAR_LABEL = re.compile(r"[xXyY]?((?:1[6-9]|2[0-3])\d\d)(?:\.0)?")


def _main_words(text: str) -> frozenset[str]:
    """What ``DT_NAISS`` and ``Date de naissance de l'assuré`` have in common."""
    return frozenset(_ABBREVIATIONS.get(word, word) for word in plain(text).split()) - _SMALL_WORDS


ROLES = tuple(_SYNONYMS)
KEY_ROLES = ("age", "year", "cohort", "sex")
_ROLE_BY_SPELLING = {
    spelling(name): role
    for role, names in _SYNONYMS.items()
    for name in [role, *names.split(", ")]
    for spelling in (key, _main_words)
}


def without_footnote(label: str) -> str:
    """A label without the mark of a note or of a provisional figure.

    >>> [without_footnote(label) for label in ("2022 (p)", "2021p", "Décès¹")]
    ['2022', '2021', 'Décès']
    """
    return re.sub(r"^(\d{4}) ?[pre]$", r"\1", _FOOTNOTE_CALL.sub("", label))


def unit_in(text: str) -> int | None:
    """The base of the rates that a header or title speaks of: 1000 for ``qx (‰)``."""
    text = unicodedata.normalize("NFKC", text).casefold().replace("_", " ")
    return next((per for per, pattern in _UNITS.items() if re.search(pattern, text)), None)


@lru_cache(maxsize=4096)
def usual_role(header: str) -> str | None:
    """The meaning of a usual header, apart from any unit or remark in brackets."""
    if header == "Lx" or len(header) > 100:
        return None
    if role := _ROLE_BY_SPELLING.get(key(header)):
        return role
    bare = unicodedata.normalize("NFKC", without_footnote(header)).casefold().replace("_", " ")
    if per := unit_in(bare):
        bare = re.sub(rf"(?:\b(?:en|in) )?(?:{_UNITS[per]})", "", bare)
    bare = re.sub(r"\(.*?\)|\[.*?\]", "", bare)
    role = _ROLE_BY_SPELLING.get(key(bare)) or _ROLE_BY_SPELLING.get(_main_words(bare))
    return "initial_exposure" if role == "exposure" and "initial" in plain(header) else role


def short_role(header: str) -> str | None:
    """The meaning of a one-letter header, which counts only where no other column has it."""
    return _SHORT.get(key(header))


def axis_of(header: Sequence[str]) -> str | None:
    """``"year"`` or ``"age"`` if these are the headers of a matrix with that across the top."""
    if any(YEAR_LABEL.fullmatch(cell) for cell in header):
        return "year"
    ages = [int(found[1]) for cell in header if (found := _AGE_LABEL.fullmatch(cell))]
    return "age" if len(ages) > 1 and all(a < b for a, b in pairwise(ages)) else None


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number or a date."""
    return bool(re.fullmatch(r"[-+−(]?[.,]?\d[\d\s.,'’/:+\-eETZ]*[%‰)]?", cell))


def header_score(row: Sequence[str], options: ReadOptions) -> int:
    """How much a row looks like a header: its known names, and 1 for a run of years or ages."""
    cells = [cell.strip() for cell in row[:400]]
    given = {key(name) for pair in options.columns.items() for name in pair}
    words = [cell for cell in cells if cell and not is_value(cell)]
    known = sum(bool(usual_role(cell)) or (bool(given) and key(cell) in given) for cell in words)
    numbers = [cell for cell in cells if is_value(cell)]
    if not numbers:
        return known
    if not all(re.fullmatch(r"[0-9]{1,4}(\.0|\+|-[0-9]{1,3})?", cell) for cell in numbers):
        return 0
    years = [int(cell[:4]) for cell in numbers if YEAR_LABEL.fullmatch(cell)]
    is_run = len(years) == len(numbers) > 1 and len(set(map(int.__sub__, years, years[1:]))) == 1
    if is_value(cells[0]) and not (is_run and len(years) > 2):
        return 0
    corner = any(re.search(r"\bages?\b", plain(cell)) for cell in words)
    if is_run or ((known or corner) and axis_of(numbers)):
        return max(known, corner) + 1
    return known if known > 1 else 0
