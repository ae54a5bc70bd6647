"""The flags of the commands, in groups."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

MODEL_NAMES = (
    "consensus, lee-carter, lee-carter-2, lee-carter-svd, cbd, apc, apci, apci-smoothed, "
    "renshaw-haberman, renshaw-haberman-no-trend, m6, m7, m8, plat, li-lee, gompertz, makeham, "
    "weibull, smr, brass, poisson-positioning, local-likelihood"
)
_CLOSURES = "kannisto, exponential, denuit-goderniaux, coale-kisker or truncation"


def _flag(metavar: str | None, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


_Text = str | None
_Texts = list[str] | None
_TableOptions = Annotated[
    _Texts,
    _flag("KEY=VALUE", "An option of read_table for a table's file, such as kind=q or per=1000."),
]


@dataclass(frozen=True)
class DataFlags:
    files: Annotated[
        _Texts,
        typer.Argument(
            metavar="FILE",
            help="Deaths and exposures, in one file or two; or individual records.",
            show_default=False,
        ),
    ] = None
    sex: Annotated[
        _Text,
        _flag("SEX", "female, male or total. By default both, added up unless a model uses sex."),
    ] = None
    ages: Annotated[
        _Text, _flag("55-89", "The ages, or all. By default 55-89 of a whole lifespan.")
    ] = None
    years: Annotated[_Text, _flag("1980-2019", "The years, or all. By default the last 60.")] = None
    start: Annotated[_Text, _flag("DATE", "For records, the first day of the study.")] = None
    end: Annotated[
        _Text, _flag("DATE", "For records, the last day for which deaths are known.")
    ] = None
    by: Annotated[_Texts, _flag("COLUMN", "Keep the cells apart by this column. Repeatable.")] = (
        None
    )
    amount: Annotated[
        _Text,
        _flag("COLUMN", "For records, the amount of each, such as a pension. Fits by amounts."),
    ] = None
    basis: Annotated[
        _Text, _flag("BASIS", "lives or amounts. By default amounts with --amount, and else lives.")
    ] = None


@dataclass(frozen=True)
class ModelFlags:
    model: Annotated[
        _Texts,
        _flag(
            "MODEL",
            f'A formula, as "deaths ~ ..." or for records "died ~ ...", or one of {MODEL_NAMES}. '
            "A published table, by its name or file, is a model too; table is that of --reference. "
            "LABEL: in front names it. Repeatable.",
            "--model",
            "-m",
        ),
    ] = None
    family: Annotated[
        _Text,
        _flag("NAME", "poisson, binomial or negative_binomial, in place of each model's own."),
    ] = None
    exposure_form: Annotated[str, _flag("FORM", 'offset or power, for "died ~ ..." formulas.')] = (
        "offset"
    )
    reference: Annotated[
        _Texts,
        _flag(
            "[SEX=]TABLE",
            "A reference table: a file, or a bundled name such as TGF05. Give one, or one per sex.",
            "--reference",
            "-r",
        ),
    ] = None
    table_option: _TableOptions = None
    clip_cohorts: Annotated[
        int | None,
        _flag("N", "Cohorts left out at each end. By default 3 if a model has a cohort term."),
    ] = None
    scale: Annotated[
        str, _flag("NAME", "poisson or negative_binomial: the likelihood behind AIC and BIC.")
    ] = "poisson"
    criterion: Annotated[
        _Text,
        _flag(
            "NAME",
            "aic, bic or backtest: the winner is then priced with, even beside Consensus. By "
            "default the backtest ranks the models, if there is one.",
        ),
    ] = None
    backtest: Annotated[
        int | None,
        _flag(
            "YEARS",
            "The backtest's horizon, or 0 for none. By default a third of the years, to 10.",
        ),
    ] = None
    origins: Annotated[int, _flag("N", "The number of the backtest's origins.")] = 5
    jobs: Annotated[
        int, _flag("N", "Processes that share the fits and the backtest; -1 for every core.")
    ] = 1


@dataclass(frozen=True)
class ProjectionFlags:
    closure: Annotated[
        _Text,
        _flag(
            "METHOD",
            f"{_CLOSURES}. By default the first or, for a model on a reference, that table.",
        ),
    ] = None
    jump_off: Annotated[
        _Text,
        _flag(
            "RATES",
            "Project from fitted, observed or smoothed rates. By default fitted, and for "
            "Consensus smoothed.",
        ),
    ] = None
    long_term_rate: Annotated[
        _Text,
        _flag(
            "RATE",
            "Let improvement converge to this yearly rate, as 0.015 or 1.5%, in 20 years. By "
            "default each model keeps its own trend.",
        ),
    ] = None
    exclude_years: Annotated[
        _Texts, _flag("2020-2021", "Years to leave out of every fit and backtest. Repeatable.")
    ] = None


@dataclass(frozen=True)
class ReportFlags:
    output: Annotated[str, _flag("FILE", "The report.", "--output", "-o")] = "report.html"
    export: Annotated[
        _Texts, _flag("FILE", "Also write the ranking as .csv, .xlsx or .tex. Repeatable.")
    ] = None
    stepwise: Annotated[
        _Text, _flag("DIRECTION", "Select each formula's terms first: backward, forward or both.")
    ] = None
    title: Annotated[_Text, _flag("TEXT", "The report's title.")] = None
    annuity_age: Annotated[int | None, _flag("AGE", "The annuity's age. By default 65.")] = None
    interest: Annotated[str, _flag("RATE", "As 0.02 or 2%.")] = "2%"
    capital: Annotated[float, _flag("AMOUNT", "The capital that buys the annuity.")] = 100_000
    seed: Annotated[int, _flag("N", "Seeds the report's simulations.")] = 0


@dataclass(frozen=True)
class TableFlags:
    output: Annotated[str, _flag("FILE", "The table, as .csv or .xlsx.", "--output", "-o")] = (
        "table.csv"
    )
    horizon: Annotated[
        int | None, _flag("YEARS", "Years to project. By default until the youngest reach 130.")
    ] = None


@dataclass(frozen=True)
class ReadingFlags:
    columns: Annotated[
        _Texts,
        _flag(
            "HEADER=NAME", "What a column is, as Alter=age or by letter as G=deaths. Repeatable."
        ),
    ] = None
    select: Annotated[
        _Texts,
        _flag("COLUMN=VALUE", "Keep these rows only, or as block=NAME one table. Repeatable."),
    ] = None
    sheet: Annotated[
        _Text, _flag("NAME", "The sheet of a workbook, or the object of an R file.")
    ] = None
    cells: Annotated[_Text, _flag("A2:G113", "The range that holds the table.")] = None
    encoding: Annotated[_Text, _flag("NAME", "The encoding of the text, such as cp1250.")] = None
    separator: Annotated[_Text, _flag("SIGN", "What separates the columns.")] = None
    decimal: Annotated[_Text, _flag("SIGN", "The decimal mark: a point or a comma.")] = None
    missing: Annotated[_Texts, _flag("TEXT", "What marks a missing value. Repeatable.")] = None
    sex_codes: Annotated[_Text, _flag("1=male,2=female", "How sex is coded.")] = None
    exposure_type: Annotated[_Text, _flag("TYPE", "central or initial.")] = None
    open_ended: Annotated[
        bool, _flag(None, "The last age stands for that age and over.", "--open-ended")
    ] = False
    age_widths: Annotated[int | None, _flag("N", "The years of age in each age group.")] = None
    per: Annotated[float | None, _flag("N", "The base of rates: 1000 for per thousand.")] = None
    year: Annotated[int | None, _flag("YEAR", "The year of a file that gives none.")] = None
    dayfirst: Annotated[
        bool | None, _flag(None, "The order of day and month in dates.", "--dayfirst/--monthfirst")
    ] = None
    latest_year: Annotated[int | None, _flag("YEAR", "The last year that two digits can mean.")] = (
        None
    )
    death_codes: Annotated[_Texts, _flag("TEXT", "A status that means death. Repeatable.")] = None
    age_basis: Annotated[_Text, _flag("BASIS", "Ages at entry are last or nearest birthday.")] = (
        None
    )
    faulty: Annotated[str, _flag("ACTION", "For faulty records: error or set_aside.")] = "error"


@dataclass(frozen=True)
class PricingFlags:
    table: Annotated[
        str, typer.Argument(metavar="TABLE", help="A file, or a bundled name such as TD88-90.")
    ]
    age: Annotated[
        _Texts, _flag("AGE", "An age, or a range such as 60-70. Repeatable. By default 65.")
    ] = None
    year: Annotated[
        int | None, _flag("YEAR", "The year of valuation, for a prospective table.")
    ] = None
    interest: Annotated[str, _flag("RATE", "As 0.02 or 2%.")] = "2%"
    benefit: Annotated[str, _flag("KIND", "annuity, insurance or pure-endowment.")] = "annuity"
    amount: Annotated[float, _flag("AMOUNT", "The yearly payment, or the sum insured.")] = 1
    term: Annotated[float | None, _flag("YEARS", "By default for life.")] = None
    defer: Annotated[float, _flag("YEARS", "The wait before the benefit starts.")] = 0
    frequency: Annotated[int, _flag("N", "Payments in a year.")] = 1
    timing: Annotated[_Text, _flag("WHEN", "For an annuity: advance (the default) or arrears.")] = (
        None
    )
    capital: Annotated[float | None, _flag("AMOUNT", "Also show what this capital buys.")] = None
    closure: Annotated[_Text, _flag("METHOD", f"Close the table first: {_CLOSURES}.")] = None
    sex: Annotated[_Text, _flag("SEX", "Which table, if the file has one for each sex.")] = None
    table_option: _TableOptions = None


@dataclass(frozen=True)
class InspectionFlags:
    file: Annotated[str, typer.Argument(metavar="FILE", help="Data, records or a table.")]
    sex: Annotated[_Text, _flag("SEX", "female, male or total.")] = None
    table_option: _TableOptions = None


GROUPS = (
    DataFlags,
    ModelFlags,
    ProjectionFlags,
    ReportFlags,
    TableFlags,
    ReadingFlags,
    PricingFlags,
)
