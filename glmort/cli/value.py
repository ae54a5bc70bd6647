"""The work of ``glmort value``."""

from __future__ import annotations

import math
from typing import Any

import pandas as pd
import typer

from glmort.cli import parsing
from glmort.cli.flags import PricingFlags
from glmort.cli.reading import read_table
from glmort.cli.subset import read_sex
from glmort.contingencies import Annuity, Insurance, PureEndowment
from glmort.display import Summary
from glmort.errors import OptionError
from glmort.tables import ImprovementScale
from glmort.tables.labelled import OLDEST_AGE


def run_value(flags: PricingFlags) -> None:
    interest, benefit, ages = parsing.rate(flags.interest), _benefit(flags), _ages(flags.age)
    for flag, amount in (("--amount", flags.amount), ("--capital", flags.capital)):
        if amount is not None and not 0 < amount < math.inf:
            raise OptionError(f"{flag} must be a positive amount, not {amount:g}.")
    table = read_table(flags.table, flags.table_option, read_sex(flags.sex))
    if isinstance(table, ImprovementScale):
        raise OptionError(f"{flags.table} is an improvement scale. Give a table of mortality.")
    if flags.closure is not None:
        table = table.close(parsing.closure(flags.closure))
    year = flags.year if hasattr(table, "years") else None
    values = [benefit.value(table, age=age, year=year, interest=interest) for age in ages]
    unit = pd.Series(values, pd.Index(ages, name="age"))
    digits = 6 if flags.amount < 100 else 2
    columns = {"value": (flags.amount * unit).map(f"{{:,.{digits}f}}".format)}
    if flags.capital is not None:
        bought = flags.capital / unit.where(unit > 0)
        columns[f"bought with {flags.capital:,.0f}"] = bought.map(
            "{:,.2f}".format, na_action="ignore"
        )
    facts = {"table": table.name or flags.table, "interest": f"{100 * interest:g}%"}
    if year is not None:
        facts["year"] = f"{year}, following each cohort"
    typer.echo(repr(Summary(_described(flags), facts, {"": pd.DataFrame(columns)}, max_rows=None)))


def _benefit(flags: PricingFlags) -> Any:
    timing = {"defer": flags.defer, "frequency": flags.frequency}
    if flags.benefit == "annuity":
        return Annuity(flags.term, timing=flags.timing or "advance", **timing)  # type: ignore[arg-type]
    if flags.benefit not in ("insurance", "pure-endowment"):
        raise OptionError(
            f"--benefit {flags.benefit} is not known. "
            "Choose from annuity, insurance and pure-endowment."
        )
    if flags.timing is not None:
        raise OptionError("--timing applies to an annuity only. Leave it out.")
    if flags.benefit == "insurance":
        return Insurance(flags.term, **timing)  # type: ignore[arg-type]
    if flags.term is None or flags.defer or flags.frequency != 1:
        raise OptionError(
            "A pure endowment needs --term, and takes neither --defer nor --frequency."
        )
    return PureEndowment(flags.term)


def _described(flags: PricingFlags) -> str:
    parts = [f"{flags.benefit.replace('-', ' ').capitalize()} of {flags.amount:,.10g}"]
    if flags.benefit == "annuity":
        parts[0] += f" a year in {flags.timing or 'advance'}"
    parts.append("for life" if flags.term is None else f"for {_years(flags.term)}")
    parts += [f"deferred {_years(flags.defer)}"] * bool(flags.defer)
    parts += [f"with {flags.frequency} periods a year"] * (flags.frequency != 1)
    return ", ".join(parts)


def _years(number: float) -> str:
    return f"{number:g} {'year' if number == 1 else 'years'}"


def _ages(texts: list[str] | None) -> list[float]:
    ages: list[float] = []
    for text in ",".join(texts or ["65"]).split(","):
        if text.count(".") == 1 and text.replace(".", "").isdecimal():
            ages.append(float(text))
            continue
        first, last = parsing.whole_range("--age", text)
        if first is None or last is None or last > OLDEST_AGE:
            raise OptionError(f"--age takes an age or a range such as 60-70, not {text!r}.")
        ages += range(first, last + 1)
    return ages
