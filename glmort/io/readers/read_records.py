"""Reading individual records."""

import re
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from glmort.arguments import one_of
from glmort.arrays import Bools
from glmort.data import Records
from glmort.data.spelling import plain
from glmort.errors import DataError, GlmortError, counted
from glmort.guesses import guided
from glmort.io.formats.loading import Readable, load_sheets, one_sheet
from glmort.io.options import options_among
from glmort.io.questions import question
from glmort.io.tabular.grid import matches
from glmort.io.tabular.roles import holds_records, lacking
from glmort.io.tabular.sheet import Sheet, TextColumn
from glmort.io.values import labels
from glmort.io.values.covariates import read_covariate, read_covariates
from glmort.io.values.dates import has_short_years, looks_like_dates, read_dates
from glmort.notes import Note, as_note


@guided
def read_records(
    path: Readable,
    *,
    faulty: str = "error",
    dayfirst: bool | None = None,
    latest_year: int | None = None,
    death_codes: Any = None,
    age_basis: str | None = None,
    columns: Mapping[Any, Any] | None = None,
    select: Mapping[str, Any] | None = None,
    sheet: str | int | None = None,
    cells: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    missing: Any = None,
    sex_codes: Mapping[Any, str] | None = None,
) -> Records:
    """Read individual records from a file of any usual format, or from a frame.

    Each row has dates of birth, entry and exit, and either a status or a date of death. An age at
    entry can stand for the date of birth. Dates may be in any usual form. The order of day and
    month is decided once for the whole file.

    Parameters
    ----------
    path : path or frame
        The records, a row for each policy.
    faulty : {"error", "set_aside"}
        What to do with records that cannot be true, as in `Records`.
    dayfirst : bool, optional
        Whether 03/04/2010 is in April. It is needed if no date in the file shows the order.
    latest_year : int, optional
        The last year that a two-digit year can mean.
    death_codes : str or list of str, optional
        The values of the status that mean death, as in ``["D"]``.
    age_basis : {"last", "nearest"}, optional
        What an age at entry means, as in `Records`. By default it is the age last birthday, unless
        its header says otherwise.
    columns, select, sheet, cells, encoding, separator, decimal, missing, sex_codes
        As for `read_data`.

    Returns
    -------
    Records
        The records. Their ``notes`` say what was interpreted or set aside.

    Examples
    --------
    >>> import glmort as gm, pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp()) / "policies.csv"
    >>> _ = path.write_text("DOB,Start,End,Status\\n31/01/1950,01/02/2010,01/06/2015,deceased\\n")
    >>> gm.read_records(path).frame
           birth      entry       exit  died
    0 1950-01-31 2010-02-01 2015-06-01     1
    """
    return records_in(load_sheets(path, options_among(locals())), faulty)


def records_in(sheets: list[Sheet], faulty: str = "error") -> Records:
    """The records that the sheets of one file hold."""
    one_of("faulty", faulty, ("error", "set_aside"))
    sheet = one_sheet(sheets, holds_records)
    dated = {role: column for role in ("birth", "entry", "exit") if (column := sheet.find(role))}
    status, death = _outcome_columns(sheet)
    dated |= {"death": death} if death else {}
    if "entry_age" in sheet.roles and "entry" not in dated:
        raise DataError(
            f"{sheet.name} gives ages and no date of entry, and exposure by calendar year needs "
            "dates. Add the dates of entry and exit."
        )
    age = None if "birth" in dated else _age_at_entry(sheet, dated.get("entry"))
    for role in ("birth", "entry") if death else ("birth", "entry", "exit"):
        if role not in dated and not (role == "birth" and age):
            raise lacking(sheet, role)
    if not status and not death:
        raise lacking(sheet, "died", "death_date")
    days, notes = read_dates(sheet, list(dated.values()))
    dates = dict(zip(dated, days, strict=True))
    if sheet.options.latest_year is not None and not age:
        notes += _move_births_back(dates, has_short_years(sheet, dated["birth"]))
    died = labels.read_died(sheet, status) if status else None
    if died is not None and "exit" in dates:
        died[np.isnan(died) & np.isnat(dates["exit"])] = 0
    if death:
        died, on_deaths = _apply_death_dates(sheet, dates, death, died)
        notes += on_deaths
    columns: dict[str, Any] = {}
    identifier, sex = sheet.find("id"), sheet.find("sex")
    if identifier:
        columns["id"] = read_covariate(sheet, identifier)
    if sex:
        columns["sex"] = labels.read_sex(sheet, sex)
    if age:
        columns["entry_age"] = read_covariate(sheet, age)
    roles = [role for role in ("birth", "entry", "exit") if role in dates]
    columns |= {role: dates[role].astype("datetime64[s]") for role in roles}
    columns["died"] = died
    rest = sheet.without([*dated.values(), status, identifier, sex, age])
    covariates, on_covariates = read_covariates(sheet, rest)
    columns |= {f"{n}_in_file" if n in columns else n: v for n, v in covariates.items()}
    frame = pd.DataFrame(columns)
    is_nearest = age and re.search(r"\b(nearest|anb)\b", plain(age.name))
    basis = sheet.options.age_basis or ("nearest" if is_nearest else "last")
    records = partial(Records, faulty=faulty, age_basis=basis)
    with suppress(GlmortError):
        return records(frame, notes=[*sheet.notes, *notes, *on_covariates])
    # The same refusal again, with the records numbered as in the file.
    try:
        return records(frame.set_axis(pd.Index(sheet.lines, name="line")))
    except GlmortError as error:
        numbering = "" if identifier else " (rows go by their line)"
        raise type(error)(as_note(error).after(f"{sheet.name}{numbering}: ")) from None


def _age_at_entry(sheet: Sheet, entry: TextColumn | None) -> TextColumn | None:
    """A bare "age" is the age at entry only beside a date of issue. Elsewhere it may be today's."""
    if (named := sheet.find("entry_age")) or not entry or not (age := sheet.find("age")):
        return named
    if re.search("issue|souscription", plain(entry.name)):
        return age
    fact = f"{sheet.name} has no date of birth, and {age.name!r} may be an age at any date."
    raise question(fact, "If it is the age at entry, pass {}.", sheet.naming(age, "entry_age"))


def _outcome_columns(sheet: Sheet) -> tuple[TextColumn | None, TextColumn | None]:
    """The status and the date of death. A column called "death" may be either."""
    status, death, either = (sheet.find(role) for role in ("died", "death_date", "deaths"))
    if not death and either and _holds_dates(sheet, either):
        death, either = either, None
    if not death and status and _holds_dates(sheet, status):
        death, status = status, None
    status = status or either
    if not status and (worded := sheet.find("status")):
        # Beside a date of death, a status in unknown words is only a covariate.
        is_needed = not death or sheet.options.death_codes
        status = worded if is_needed or labels.has_known_outcomes(worded) else None
    return status, death


def _holds_dates(sheet: Sheet, column: TextColumn) -> bool:
    return looks_like_dates(sheet, column) or bool(matches(column.text, r"\d{4}[\d.,]*").any())


def _move_births_back(dates: dict[str, np.ndarray], is_short: Bools) -> list[Note]:
    """With two digits, a birth that comes out after the entry belongs to the century before."""
    late = is_short & (dates["birth"] > dates["entry"])
    if not late.any():
        return []
    born = dates["birth"][late]
    months = born.astype("datetime64[M]")
    dates["birth"][late] = (months - np.timedelta64(1200, "M")) + (born - months)
    count = counted(int(late.sum()), "birth")
    fact = f"Put {count} with a two-digit year a century earlier, to come before the entry."
    return [Note("dates", fact)]


def _apply_death_dates(
    sheet: Sheet, dates: dict[str, np.ndarray], column: TextColumn, died: np.ndarray | None
) -> tuple[np.ndarray, list[Note]]:
    """A death ends observation, unless the life had left before."""
    death = dates["death"]
    # Systems write a far date, such as 9999-12-31, for a life that has not died.
    death[death >= np.datetime64("2200-01-01")] = np.datetime64("NaT", "D")
    leaving = dates.get("exit", death)
    later = death > leaving
    observed = ~np.isnat(death) & ~later
    if died is not None and (clash := np.where(observed, died == 0, later & (died == 1))).any():
        raise DataError(
            f"{sheet.place(int(np.argmax(clash)))}: {column.name!r} disagrees with the status and "
            f"the exit ({counted(int(clash.sum()), 'record')} in all). Correct or remove it."
        )
    dates["exit"] = np.where(observed, death, leaving)
    notes = []
    if later.any():
        count = counted(int(later.sum()), "death comes", "deaths come")
        notes.append(
            Note("late_deaths", f"{count} after the exit, and so outside the time observed.")
        )
    return observed | (died == 1), notes
