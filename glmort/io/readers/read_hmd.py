"""Reading the Human Mortality Database and its sisters."""

from typing import Any

from glmort.data import MortalityData
from glmort.errors import OptionError
from glmort.io.formats.loading import Readable
from glmort.io.measures import assemble
from glmort.io.options import checked_options
from glmort.io.readers.pairs import paired, read_measures


def read_hmd(
    deaths: Readable = None,
    exposures: Readable = None,
    rates: Readable = None,
    *,
    sex: str | None = None,
    **options: Any,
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
    **options
        As for `read_data`.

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
    parts = read_measures(paths.items(), checked_options(options))
    return assemble.mortality_data(paired(dict(zip(paths, parts, strict=True)), sex))
