"""The real data that ships with glmort. ``files/README.md`` lists each file with its source."""

from functools import cache
from importlib.resources import files
from typing import Any

import pandas as pd

from glmort.arguments import one_of
from glmort.data import MortalityData
from glmort.tables import LifeTable, ProspectiveTable

_PERIOD_TABLES = ("TD88-90", "TV88-90", "TH00-02", "TF00-02")
_GENERATIONAL_TABLES = ("TGH05", "TGF05")


def denmark() -> MortalityData:
    """Deaths and person-years in Denmark by sex, age and year, 1974-2012. Age 99 is 99 and over.

    The source is Statistics Denmark, as tabulated in the R package Epi (``M.dk``).

    The exposure at age 98 appears too high: over all years, the death rate there is below that at
    97 for both sexes. Select ages up to 97 before fitting a closure, which reads the last ages.

    Returns
    -------
    MortalityData
        Central exposures at ages 0 to 99, with the covariate ``sex``.

    Examples
    --------
    >>> import glmort as gm
    >>> len(gm.datasets.denmark().frame)
    7800
    """
    return MortalityData(_read("denmark.csv"), open_ended=True)


def table(name: str) -> Any:
    """One of the six French regulatory tables, all closed.

    Parameters
    ----------
    name : str
        ======================  ==========================================  ===================
        Men, women              Kind                                        Source (SOA number)
        ======================  ==========================================  ===================
        "TD88-90", "TV88-90"    `LifeTable`, 1988-1990                      32003, 954
        "TH00-02", "TF00-02"    `LifeTable`, 2000-2002, without age shifts  1580, 1579
        "TGH05", "TGF05"        `ProspectiveTable`, cohorts 1900-2005       1578, 1577
        ======================  ==========================================  ===================

        The survivors come from the Society of Actuaries' collection. The generational tables were
        set by the order of 1 August 2006. Case, spaces and hyphens do not matter.

    Returns
    -------
    LifeTable or ProspectiveTable
        The table, under that name.

    Examples
    --------
    >>> import glmort as gm
    >>> round(gm.datasets.table("TD88-90").life_expectancy(60), 2)
    18.84
    """
    names = _PERIOD_TABLES + _GENERATIONAL_TABLES
    meant = [each for each in names if _bare(each) == _bare(str(name))]
    return _table(one_of("name", meant[0] if meant else name, names))


def _bare(name: str) -> str:
    return "".join(filter(str.isalnum, name.upper()))


@cache
def _table(name: str) -> LifeTable | ProspectiveTable:
    if name in _PERIOD_TABLES:
        return LifeTable.from_lx(_read("french_period_lx.csv").set_index("age")[name], name=name)
    return ProspectiveTable.from_lx(_read(f"{name}_lx.csv"), columns="cohort", name=name)


def _read(name: str) -> pd.DataFrame:
    with files("glmort.datasets").joinpath("files", name).open("rb") as stream:
        return pd.read_csv(stream)
