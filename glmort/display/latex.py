"""A frame as a LaTeX table, in which names and labels stay text."""

import pandas as pd

from glmort.display.summary import format_value

_ESCAPES = str.maketrans(
    {sign: rf"\{sign}" for sign in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        # At the start of a row, these would be read as options of the line break before it.
        "[": "{[}",
        "*": "{*}",
    }
)


def latex_table(frame: pd.DataFrame, notes: list[str]) -> str:
    """A ``tabular`` that needs no package, with the notes as paragraphs below it."""
    flat = frame.reset_index()
    rows = [flat.columns, *flat.astype(object).itertuples(index=False)]
    head, *body = (" & ".join(map(_escaped, row)) + r" \\" for row in rows)
    opening = rf"\begin{{tabular}}{{l{'r' * frame.shape[1]}}}"
    lines = [opening, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}"]
    return "\n\n".join(["\n".join(lines), *map(_escaped, notes)]) + "\n"


def _escaped(value: object) -> str:
    text = f"{value:,.2f}" if isinstance(value, float) and value == value else format_value(value)
    return " ".join(text.split()).translate(_ESCAPES)
