"""Reading the Human Mortality Database and its sisters."""

from collections.abc import Mapping
from typing import Any

from glmort.data import MortalityData
from glmort.errors import OptionError
from glmort.guesses import guided
from glmort.io.formats.loading import Readable
from glmort.io.measures import assemble
from glmort.io.options import options_among
from glmort.io.readers.pairs import paired, read_measures


@guided
def read_hmd(
    deaths: Readable = None,
    exposures: Readable = None,
    rates: Readable = None,
    *,
    sex: str | None = None,
    columns: Mapping[Any, Any] | None = None,
    select: Mapping[str, Any] | None = None,
    sheet: str | int | None = None,
    cells: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    missing: Any = None,
    sex_codes: Mapping[Any, str] | None = None,
    age_widths: Any = None,
    dayfirst: bool | None = None,
    latest_year: int | None = None,
    death_codes: Any = None,
) -> MortalityData:
    """Read two files of the Human Mortality Database, or of a database in its format.

    The third quantity follows from m = D / E. Where it cannot, as for exposure when the rate is
    zero, it is missing. Files of different years are joined on their overlap. Swapped files and
    files of different countries are refused. The result's ``notes`` say what was done.

    Parameters
    ----------
    deaths, exposures, rates : path or frame
        Any two, by single ages (1x1) or by groups (5x1). A life table can stand for the rates,
        and populations on 1 January for the exposures.
    sex : {"female", "male", "total"}, optional
        One column only. By default there are rows for each sex, and none for their total.
    columns, select, sheet, cells, encoding, separator, decimal, missing, sex_codes, age_widths
        As for `read_data`.
    dayfirst, latest_year, death_codes
        For files of records: see `read_records`. Every reader accepts them.

    Returns
    -------
    MortalityData
        Deaths and central exposures.

    Examples
    --------
    >>> import glmort as gm, pathlib, tempfile
    >>> folder = pathlib.Path(tempfile.mkdtemp())
    >>> header = "Year Age Female Male Total\\n"
    >>> _ = (folder / "D.txt").write_text(header + "2020 60 5 8 13\\n2020 61+ 90 80 170\\n")
    >>> _ = (folder / "E.txt").write_text(header + "2020 60 100 800 900\\n2020 61+ 200 750 950\\n")
    >>> gm.read_hmd(deaths=folder / "D.txt", exposures=folder / "E.txt", sex="male").frame
       age  year  deaths  exposure   sex
    0   60  2020     8.0     800.0  male
    1   61  2020    80.0     750.0  male
    """
    given = {"deaths": deaths, "exposure": exposures, "m": rates}
    paths = {measure: path for measure, path in given.items() if path is not None}
    if len(paths) != 2:
        raise OptionError(
            f"read_hmd needs two of deaths=, exposures= and rates=, and was given {len(paths)}. "
            "A file of rates or a life table alone is read by read_table."
        )
    parts = read_measures(paths.items(), options_among(locals()))
    return assemble.mortality_data(paired(dict(zip(paths, parts, strict=True)), sex))
