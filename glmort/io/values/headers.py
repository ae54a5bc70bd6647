"""What a header means, whatever its case, accents and spacing.

A usual header is known whole. A longer one is known by the symbol in it, as in
``Überlebende [l(x)]``, or by a phrase, and counts only where no column has a usual one.
"""

import math
import re
import unicodedata
from functools import lru_cache

from glmort.data.spelling import key, plain

# Numbers whose header does not say what they measure.
VALUE = "value"
# A column of a life table that no reader uses: life expectancy, years lived, commutation.
OTHER_FUNCTION = "other_function"
# A column that spells the age, the year or the sex a second time.
TWIN = "twin"
EXPOSURES = ("exposure", "initial_exposure", "population")
COUNTS = ("deaths", *EXPOSURES)
RATES = ("q", "m", "rate", "lx", "p", "improvement")
MEASURES = (*COUNTS, *RATES, OTHER_FUNCTION)
KEY_ROLES = ("age", "year", "cohort", "sex")
RECORD_DATES = ("birth", "entry", "exit", "death_date")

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
    "population": "pop, mid year population, mean population, average population, "
    "population moyenne, effectif, effectifs",
    "q": "qx, qy, qxt, nqx, quotient, quotients, quotient de mortalite, quotients de mortalite, "
    "probability of death, probability of dying, death probability, probabilite de deces",
    "m": "mx, mxt, nmx, mu, mux, central death rate, central rate, force of mortality",
    "rate": "rates, taux, death rate, death rates, mortality rate, mortality rates, "
    "taux de mortalite, taux de deces",
    "p": "px, probability of survival, survival probability, probabilite de survie",
    "lx": "ly, sx, survivors, survivants, number surviving, nombre de survivants",
    "improvement": "improvement rate, improvement rates, amelioration",
    "id": "identifiant, person id, life id",
    "birth": "dob, date of birth, birth date, born, date de naissance, date naissance, naissance, "
    "ne le, ne(e) le, dobth",
    "entry": "date in, entry date, date of entry, start, start date, issue date, entree, "
    "date d'entree, date entree, date d'effet, date effet, date de debut, debut, "
    "date de souscription, date d'adhesion, date d'affiliation, policy start date, "
    "commencement date, effective date",
    "exit": "date out, exit date, date of exit, end, end date, sortie, date de sortie, "
    "date sortie, date de fin, fin, date de radiation, termination date, term date, "
    "policy end date",
    "entry_age": "age at entry, issue age, age at issue, age a l'entree, age a la souscription",
    "exit_age": "age at exit, age a la sortie",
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
# What follows the base in "1000 qx".
_TIMES_RATE = r"(?= ?[*×x]? ?(?:n?[qm](?:[xy]|u|\b)))"
_UNITS = {
    100_000: r"(?:per|pour|por|pro|je|p\.|/|x|×|\*) ?100[ ,.]?000"
    rf"|(?<![\d.,])(?:100[ ,]?000|10\^5){_TIMES_RATE}",
    10_000: r"(?:per|pour|p\.|/|x|×|\*) ?10[ ,.]?000(?!\d)",
    1_000: rf"{_NO_FIGURE}(?:‰|o/oo)|(?:per|pour|por|pro|je|p\.|/|x|×|\*) ?"
    r"(?:1[ ,.]?000(?![ ,.]?\d)|mil(?:le?)?\b|thousand)"
    rf"|(?<![\d.,])1[ ,]?000{_TIMES_RATE}",
    100: rf"{_NO_FIGURE}%|(?:per|pour) ?(?:cent(?:age)?|100(?![ ,.]?\d))",
}
_COUNT_UNITS = {
    "thousands?|milliers?|1?000s?": 1e3,
    "millions?": 1e6,
    "months|mois": 1 / 12,
    "days|jours": 1 / 365.25,
}
_FOOTNOTE_CALL = re.compile(r"\s*(?:[*†¹²³]+|[(\[](?:\d|[a-z]{1,2}|prov[a-z.]*)[)\]])$")
_SYMBOL = re.compile(r"n?([qmlpdeaLT])_?(?:x|\(x(?:, ?[\w+ ]+)?\))")
_ROLE_OF_SYMBOL = {"q": "q", "m": "m", "l": "lx", "p": "p", "d": "deaths"}
# Of the phrases in a header, the first one counts.
_PHRASES = {
    OTHER_FUNCTION: r"life expectanc|expectation of life|esperan[cz][ea] de vi|speranza di vita|"
    r"lebenserwartung|levensverwachting|years lived|anni vissuti|^(lifexp|(tot)?pylived)$",
    "q": r"quotients? (\w+ )?de mortalite|probab\w* (of|de|di) (dying|death|deces|morte|muerte)|"
    r"death probab|sterbewahrscheinlichkeit|sterftekans|dodsrisk|riesgo de muerte|^probdeath$",
    "m": r"central (death |mortality )?rate|age specific (death|mortality) rate|force of mortality|"
    r"^(asdr|hazard( rate)?)$",
    "rate": r"^(crude|age adjusted) (death )?rate|^(death|mortality) rates? (per|by)\b|"
    r"^(nombre de |number of )?(dece\w+|deaths) (pour|per) 10?0? ?000|tasa de mortalidad",
    "lx": r"^(nombre de )?survivante?s|^number (of )?(surviv|lives$|alive)|^survivors|"
    r"uberlebende|sopravviventi|supervivientes|sobreviventes",
    "p": r"probab\w* (of|de) surviv|^probsurv$",
    "improvement": r"improvement|^(mi|aa ?[xy]?)$",
    "deaths": r"^(number ?dying|gestorbene|sterbefalle|decessi|defunciones|obitos|overledenen)\b",
    "population": r"^population (on|at|au) (1|jan)",
    "age": r"^((single|five|ten|year|of|5|1|completed) )*ages? ?(groups?|grp|class|bands?|range|"
    r"interval|at death|nearest birthday|next birthday|(atteint|reached) .*)?( labels| name)?$|"
    r"^(eta|edad|idade|leeftijd|alder|altersjahre?|vollendetes alter|age at time of death)$",
    "year": r"^(time|ref date|jahr|anno|ano|ar|jaar|periodo|perioden)$",
    "cohort": r"^(geburtsjahr(gang)?|geboortejaar|birth cohort)$",
    "sex": r"^(sexo|sesso|geschlecht|geslacht|kon|kjonn|sex (name|labels?))$",
}
_SOMETHING_ELSE = re.compile(
    r"\b(incidence|prevalence|lapses?|withdrawals?|surrenders?|premiums?|births)\b|"
    r"\b(deaths|deces) (expected|attendus)|\bexpected deaths"
)
_ABOUT_A_MEASURE = re.compile(r"\b(error|margin|confidence|ci|lower|upper|variance|se|sd)\b")


def _main_words(text: str) -> frozenset[str]:
    """The words that matter, so that ``DT_NAISS`` matches ``Date de naissance de l'assuré``."""
    return frozenset(_ABBREVIATIONS.get(word, word) for word in plain(text).split()) - _SMALL_WORDS


ROLES = (*_SYNONYMS, OTHER_FUNCTION)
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


def count_unit_in(text: str) -> float:
    """What turns counts into lives and years: 1000 for ``Population (thousands)``, or else 1."""
    words = "" if unit_in(text) else plain(text)
    return math.prod(f for unit, f in _COUNT_UNITS.items() if re.search(rf"\b({unit})\b", words))


def speaks_of_age(header: str) -> bool:
    """Whether a header has the word for age, in one of several languages."""
    return bool(re.search(r"\b(ages?|alter|leeftijd\w*|edad|idades?|wiek|vek)\b", plain(header)))


def names_something_else(header: str) -> bool:
    """Whether a header speaks of figures that could pass for observed mortality, and are not."""
    return bool(_SOMETHING_ELSE.search(plain(header)))


def is_about_a_measure(header: str) -> bool:
    """Whether a header names the error or a bound of a measure, and not the measure itself."""
    return bool(_ABOUT_A_MEASURE.search(plain(header)))


@lru_cache(maxsize=4096)
def usual_role(header: str) -> str | None:
    """The meaning of a usual header, apart from any unit or remark in brackets."""
    # Capitals tell the years lived, L(x), from the survivors, l(x).
    if re.fullmatch(r"n?L(x( ?\([a-z\d]\))?|\(x.*\))", header) or len(header) > 100:
        return None
    if role := _ROLE_BY_SPELLING.get(key(header)):
        return role
    bare = unicodedata.normalize("NFKC", without_footnote(header)).casefold().replace("_", " ")
    if per := unit_in(bare):
        bare = re.sub(rf"(?:\b(?:en|in) )?(?:{_UNITS[per]})", "", bare)
    if re.search(r"(deaths|d[eé]c[eè]s) ?[(\[](expected|attendus)", bare):
        return None
    bare = re.sub(r"\(.*?\)|\[.*?\]", "", bare)
    role = _ROLE_BY_SPELLING.get(key(bare)) or _ROLE_BY_SPELLING.get(_main_words(bare))
    return "initial_exposure" if role == "exposure" and "initial" in plain(header) else role


@lru_cache(maxsize=4096)
def described_role(header: str) -> str | None:
    """The meaning of a header that is not a usual one, by a symbol or a phrase in it.

    >>> [described_role(each) for each in ("Überlebende [l(x)]", "Five-Year Age Groups", "Lx")]
    ['lx', 'age', 'other_function']
    """
    if len(header) > 200 or is_about_a_measure(header):
        return None
    header = unicodedata.normalize("NFKC", without_footnote(header))
    # In "qx adjusted" the symbol is only part of a name, so it must be set off from the words.
    for pattern in (r"^(\S+)(?:$| ?[-–:(\[])", r" [(\[](\S+)[)\]]$", r" (\w\([^()]*\))$"):
        part = found[1] if (found := re.search(pattern, header)) else ""
        if symbol := _SYMBOL.fullmatch(part.lower() if header.isupper() else part):
            return _ROLE_OF_SYMBOL.get(symbol[1], OTHER_FUNCTION)
    words = plain(re.sub(r"(?<=\w) [a-c]$| \(.*\)$", "", header))
    starts = {r: found.start() for r, p in _PHRASES.items() if (found := re.search(p, words))}
    return min(starts, key=starts.__getitem__, default=None)


def any_role(header: str) -> str | None:
    """The usual meaning of a header, or else the one that it describes."""
    return usual_role(header) or described_role(header)


def short_role(header: str) -> str | None:
    """The meaning of a one-letter header, which counts only where no other column has it."""
    return _SHORT.get(key(header))


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number or a date."""
    return bool(re.fullmatch(r"[-+−(]?[.,]?\d[\d\s.,'’/:+\-eETZ]*[%‰)]?", cell))


def is_radix(cell: str) -> bool:
    """Whether a cell is a round number of lives from which survivors could start."""
    return bool(re.fullmatch(r"[1-9]0{0,2}([ ,.]?000)+([.,]0*)?", cell))
