"""What a file of one measure holds, and for which country, by its title, name and values."""

import re

from glmort.data.spelling import key, plain
from glmort.errors import DataError
from glmort.io.measures.cells import Cells
from glmort.io.measures.life_functions import is_life_table
from glmort.io.tabular.sheet import Evidence
from glmort.io.values.headers import VALUE
from glmort.notes import worded

_MEASURES = {
    "m": r"death rates?|mortality rates?|life tables?|taux|rates|c?mx|[bfm]lt(per|coh)",
    "exposure": r"c?exposures?|expositions?",
    "population": r"population size|pjan|population (on|au) 1|population5?$|population5? txt",
    "deaths": r"deaths|deces|magec",
}
_HMD_TITLE = re.compile(
    r"(.*?)[,\s]*(death rates|life tables?|exposures? to risk|population size|deaths)\b(.*)",
    re.IGNORECASE,
)
_JANUARY = r"\b(1 ?(st|er)? jan[a-z]*|jan[a-z]* 1(st)?)\b"
_DECEMBER = r"\b(31 ?(st)? de[cz][a-z]*|de[cz][a-z]* 31(st)?)\b"
_POPULATION = r"\b(population|bevolkerung)( \w+){0,8} "
# The words for a day in a header, and in a title. There a date with its year may be that of an
# extract, or one end of the period observed.
_DAYS = {
    "1 January": (_JANUARY, rf"\bpjan|{_POPULATION}((on|at|au) {_JANUARY}|{_JANUARY}(?! \d{{4}}))"),
    "31 December": (_DECEMBER, rf"{_POPULATION}{_DECEMBER}(?! \d{{4}})"),
}
NOUNS = {"m": "rates", "exposure": "exposures", "population": "populations", "deaths": "deaths"}


def hmd_title(cells: Cells) -> re.Match[str] | None:
    """The population, the content and the rest of a title in the manner of the HMD."""
    for title in cells.titles[:3]:
        found = _HMD_TITLE.match(title)
        if found and re.search(r"\d+ ?x ?\d+|last modified|1-year|abridged", found[3], re.I):
            return found
    return None


def measure_in(text: str) -> str | None:
    """The measure that a title or a name speaks of, if it speaks of only one."""
    words, found = plain(text), []
    for measure, pattern in _MEASURES.items():
        words, count = re.subn(rf"\b({pattern})\b", "", words)
        found += [measure] * bool(count)
    return found[0] if len(found) == 1 else None


def measure_held(cells: Cells) -> tuple[str, str] | None:
    """The measure that the cells hold and what shows it, or None if nothing does."""
    if cells.measures[0] == "initial_exposure":
        return "exposure", "header"
    if cells.measures[0] in NOUNS:
        return cells.measures[0], "header"
    if title := hmd_title(cells):
        return measure_in(title[2]) or "m", "title"
    if is_from_eurostat(cells) and (titled := measure_in(" ".join(cells.titles))):
        return titled, "title"
    by_name, by_values = measure_in(cells.name), _measure_by_values(cells)
    if by_values and by_name != "population":
        return by_values, "values"
    return (by_name, "name") if by_name else None


def is_from_eurostat(cells: Cells) -> bool:
    """Whether the source has Eurostat's own layout, or the name of one of its datasets."""
    return any(title == "Eurostat" or title.startswith("ESTAT:") for title in cells.titles)


def day_counted(cells: Cells, measure: str) -> str | None:
    """``"1 January"`` or ``"31 December"`` if a population is counted then, and not at mid-year.

    A header or a title says so. The HMD's and Eurostat's are on 1 January.
    """
    if title := hmd_title(cells):
        return "1 January" if measure_in(title[2]) == "population" else None
    if is_from_eurostat(cells):
        return "1 January"
    column = cells.columns[measure]
    if column.evidence == Evidence.GIVEN and column.role == "exposure":
        return None
    titles = (*cells.titles, cells.name) if measure in ("population", VALUE) else ()
    for day, (in_header, in_title) in _DAYS.items():
        is_titled = any(re.search(in_title, plain(text)) for text in titles)
        if is_titled or re.search(in_header, plain(column.label)):
            return day
    return None


def is_initial(exposure: Cells) -> bool:
    """Whether the header, the title or the name of a source of exposures says initial."""
    words = plain(" ".join([*exposure.measures, *exposure.titles, exposure.name]))
    return bool(re.search(r"\b(initial expos|expo(sitions?)? initiale|exposures? initial)", words))


def _measure_by_values(cells: Cells) -> str | None:
    """Over a whole lifespan, rates are small, and deaths but not exposures peak in infancy."""
    by_age = cells.frame.groupby("age")[cells.measures[0]].mean()
    if not ({0, 10, 70, 90} <= set(by_age.dropna().index)) or by_age.nunique() < 15:
        return None
    if by_age[10] < 0.05 and by_age[70] < 0.3 and by_age[90] < 1:
        return "m"
    if by_age[70] > 10 * by_age[10] or by_age[0] > 5 * by_age[10]:
        return "deaths" if by_age[90] < 5 * by_age[70] and by_age[90] < 2e6 else None
    return "exposure" if 5 * by_age[90] < by_age[10] > 100 else None


def check_holds(cells: Cells, measure: str) -> None:
    """Refuse a file that was given as one measure and holds another."""
    held, evidence = measure_held(cells) or (measure, "")
    if held != measure and (held, measure) != ("population", "exposure"):
        argument = "exposures" if held == "population" else NOUNS[held]
        if is_life_table(cells.sheet):
            fact = "it is a life table, whose deaths were never observed. To use its rates,"
        else:
            fact = f"by its {evidence} it holds {NOUNS[held]}. The files may be swapped:"
        advice = worded(python=f"pass it as {argument}= to read_hmd", command="give the right file")
        raise DataError(f"{cells.name} was given as {NOUNS[measure]}, but {fact} {advice}.")


def check_same_population(first: Cells, second: Cells) -> None:
    """Refuse files whose titles, or else whose names, give different countries."""
    titles = [hmd_title(cells) for cells in (first, second)]
    places = [title[1] for title in titles if title and title[1]]
    if len(places) < 2:
        codes = (re.match(r"[A-Z]{3}[A-Z_]{0,5}(?=\d*\.)", cells.name) for cells in (first, second))
        places = [code[0] for code in codes if code and not measure_in(code[0])]
    if len({key(place).removeprefix("the") for place in places}) > 1:
        raise DataError(
            f"{first.name} is for {places[0]} and {second.name} is for {places[1]}, which are "
            "different countries or populations. Give two files for the same one."
        )
