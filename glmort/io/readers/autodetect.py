"""Reading files without being told what they hold."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from glmort.data import MortalityData, Records
from glmort.errors import DataError, OptionError
from glmort.io.formats.loading import Readable, load_sheets, one_sheet
from glmort.io.measures import assemble, detect_measure
from glmort.io.measures.cells import Cells
from glmort.io.measures.years import dated
from glmort.io.options import checked_options
from glmort.io.readers.pairs import paired, read_measures
from glmort.io.readers.read_data import data_in
from glmort.io.readers.read_records import records_in
from glmort.io.tabular.roles import holds_records
from glmort.io.values import labels
from glmort.io.values.covariates import read_covariates
from glmort.io.values.dates import looks_like_dates, read_dates
from glmort.notes import worded


def read_any(
    paths: Readable | Sequence[Readable],
    *,
    exposure_type: str | None = None,
    open_ended: bool = False,
    per: float | None = None,
    sex: str | None = None,
    year: int | None = None,
    faulty: str = "error",
    **options: Any,
) -> MortalityData | Records:
    """One file of data or of records, or two files of one measure each, in either order."""
    files = list(paths) if isinstance(paths, Sequence) and not isinstance(paths, str) else [paths]
    checked = checked_options(options)
    if len(files) == 1:
        sheets = load_sheets(files[0], checked)
        if year is None and any(map(holds_records, sheets)):
            return records_in(sheets, faulty)
        return data_in(sheets, exposure_type, open_ended, sex, year, per)
    if len(files) != 2:
        raise OptionError(
            f"Give one file, or two of deaths, exposures and rates, not {len(files)} files."
        )
    parts = read_measures([("deaths", file) for file in files], checked)
    cells = paired(_by_measure(*(dated(part, year) for part in parts)), sex, per)
    return assemble.mortality_data(cells, exposure_type, open_ended)


def _by_measure(*files: Cells) -> dict[str, Cells]:
    """Two files under their measures. Of two counts, the deaths are the smaller."""
    held = [(detect_measure.measure_held(cells) or ("",))[0] for cells in files]
    held = ["exposure" if measure == "population" else measure for measure in held]
    names = f"{files[0].name} and {files[1].name}"
    if "" in held:
        typical = [cells.frame[cells.measures[0]].mean() for cells in files]
        smaller = int(typical[1] < typical[0])
        if "m" in held or min(typical) < 1 or held[smaller] == "exposure":
            otherwise = worded(python=", or read them with read_hmd", command="")
            raise DataError(
                f"Nothing shows what {names} each hold. Put deaths, exposures or rates in their "
                f"names{otherwise}."
            )
        held[smaller], held[1 - smaller] = "deaths", held[1 - smaller] or "exposure"
    if held[0] == held[1]:
        raise DataError(
            f"{names} both hold {detect_measure.NOUNS[held[0]]}. "
            "Give two of deaths, exposures and rates."
        )
    by_measure = dict(zip(held, files, strict=True))
    return {name: by_measure[name] for name in ("deaths", "exposure", "m") if name in by_measure}


def read_frame(path: Readable, **options: Any) -> pd.DataFrame:
    """Any table as a frame of numbers, dates and text, under its own headers.

    Headers change only as ``columns=`` says. The options are those of `read_records`.
    """
    sheet = one_sheet(load_sheets(path, checked_options(options)))
    given = {name for pair in sheet.options.columns.items() for name in pair}
    values, _ = read_covariates(sheet, sheet.columns)
    dates = [column for column in sheet.columns if column.name and looks_like_dates(sheet, column)]
    for column, days in zip(dates, read_dates(sheet, dates)[0], strict=True):
        values[column.name] = days.astype("datetime64[s]")
    if sheet.options.sex_codes and (sex := sheet.find("sex")):
        values[sex.name] = labels.read_sex(sheet, sex)
    renamed = {column.name: column.role for column in sheet.columns if column.role in given}
    return pd.DataFrame(values).rename(columns=renamed)
