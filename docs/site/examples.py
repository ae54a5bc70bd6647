"""The examples of a page of the manual.

A `python` block may be followed by an `output` block, which is what it prints, and by an image in
`figures/`, which is the last figure that it draws. The blocks of a page share their variables.
"""

import contextlib
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from matplotlib import pyplot
from matplotlib.figure import Figure

EXAMPLE = re.compile(
    r"^```python\n(?P<code>.*?)^```\n"
    r"(?:\n```output\n(?P<output>.*?)^```\n)?"
    r"(?:\n!\[[^\]]*\]\((?P<image>[\w/]*figures/[\w-]+\.png)\))?",
    re.S | re.M,
)


@dataclass(frozen=True)
class Example:
    shown: re.Match[str]
    printed: str
    figure: Figure | None


def run(page: Path) -> Iterator[Example]:
    """Run the blocks of a page in turn, in the current folder."""
    variables = {"__name__": "example"}
    for shown in EXAMPLE.finditer(page.read_text("utf-8")):
        pyplot.close("all")
        with contextlib.redirect_stdout(io.StringIO()) as stream:
            exec(compile(shown["code"], page.name, "exec"), variables)
        printed = "".join(f"{line.rstrip()}\n" for line in stream.getvalue().splitlines())
        yield Example(shown, printed, pyplot.gcf() if pyplot.get_fignums() else None)
