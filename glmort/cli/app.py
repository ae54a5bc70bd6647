"""The commands and their exit status. Each warning or error is printed as one line."""

import atexit
import dataclasses
import gc
import shlex
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from inspect import Signature, signature
from typing import Annotated, Any

import typer

from glmort import __version__
from glmort.cli.flags import (
    DataFlags,
    InspectionFlags,
    ModelFlags,
    PricingFlags,
    ProjectionFlags,
    ReadingFlags,
    ReportFlags,
    TableFlags,
)
from glmort.cli.spelling import as_flag
from glmort.errors import GlmortError, GlmortWarning
from glmort.notes import for_command

# Recent releases of typer hold their own copy of click, whose classes they do not all export.
_USAGE_ERROR: Any = typer.BadParameter.__base__

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status: 0, 1 for bad input, or 2 for bad usage."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    said: set[str] = set()

    def say(label: str, message: object) -> None:
        line = f"{label}: {' '.join(str(message).split())}"
        if line not in said:
            said.add(line)
            typer.echo(line, err=True)

    with warnings.catch_warnings(), for_command(as_flag), _rare_collections():
        warnings.simplefilter("always", GlmortWarning)
        warnings.showwarning = lambda message, *_, **__: say("warning", message)
        try:
            typed = shlex.join(["glmort", *arguments])
            return app(arguments, "glmort", standalone_mode=False, obj=typed) or 0
        except _USAGE_ERROR as error:
            typer.echo(f"error: {' '.join(error.format_message().split())}", err=True)
            return 2
        except GlmortError as error:
            say("error", error)
        except MemoryError:
            say("error", "There is not enough memory. Choose fewer ages, years or models.")
        except typer.Abort:
            return 130
    return 1


@contextmanager
def _rare_collections() -> Iterator[None]:
    """Imports and figures make many lasting objects, which the collector would scan in vain."""
    usual = gc.get_threshold()
    gc.set_threshold(500_000)
    _skip_collection_at_exit()
    try:
        yield
    finally:
        gc.set_threshold(*usual)


@cache
def _skip_collection_at_exit() -> None:
    atexit.register(gc.freeze)


def _command(function: Callable[..., None]) -> None:
    """Register a command whose parameters are groups of flags, which commands share."""
    groups = {name: each.annotation for name, each in signature(function).parameters.items()}
    groups.pop("typed", None)

    def run(context: typer.Context, **values: Any) -> None:
        given = {
            name: group(**{flag.name: values[flag.name] for flag in dataclasses.fields(group)})
            for name, group in groups.items()
        }
        if "typed" in signature(function).parameters:
            given["typed"] = context.obj
        function(**given)

    first, _ = signature(run).parameters.values()
    flags = [
        flag.replace(kind=flag.KEYWORD_ONLY)
        for group in groups.values()
        for flag in signature(group).parameters.values()
    ]
    run.__signature__ = Signature([first, *flags])  # type: ignore[attr-defined]
    run.__annotations__ = {flag.name: flag.annotation for flag in (first, *flags)}
    app.command(function.__name__, help=function.__doc__)(run)


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Compare mortality models, write a prospective table, and price from it."""
    if version or context.invoked_subcommand is None:
        typer.echo(f"glmort {__version__}" if version else context.get_help())
        raise typer.Exit


@_command
def compare(
    data: DataFlags,
    models: ModelFlags,
    report: ReportFlags,
    projection: ProjectionFlags,
    reading: ReadingFlags,
    typed: str,
) -> None:
    """Rank models, and write an HTML report.

    With no FILE, it runs on the bundled data for Denmark.
    """
    from glmort.cli.compare import run_compare

    run_compare(data, models, report, projection, reading, typed)


@_command
def table(
    data: DataFlags,
    models: ModelFlags,
    output: TableFlags,
    projection: ProjectionFlags,
    reading: ReadingFlags,
) -> None:
    """Fit, project and close a table, and write it.

    By default the table is that of Consensus. Of your own models, the one recommended is used.
    """
    from glmort.cli.table import run_table

    run_table(data, models, output, projection, reading)


@_command
def inspect(file: InspectionFlags, reading: ReadingFlags) -> None:
    """Show what is understood of a file, and the call that reads it."""
    if file.file is None:
        raise _USAGE_ERROR("Missing argument 'FILE'.")
    from glmort.cli.inspect import run_inspect

    run_inspect(file, reading)


@_command
def value(pricing: PricingFlags) -> None:
    """Price an annuity or an insurance from a table."""
    if pricing.table is None:
        # Older releases of typer, on click 8.3, let a required argument through.
        raise _USAGE_ERROR("Missing argument 'TABLE'.")
    from glmort.cli.value import run_value

    run_value(pricing)
