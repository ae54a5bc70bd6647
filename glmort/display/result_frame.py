"""A frame of results that displays its figures rounded and its sentences in full."""

import pandas as pd

from glmort.display.summary import Summary

_SENTENCES = ["reason", "warnings"]


class ResultFrame(pd.DataFrame):
    """Displays rounded, without empty columns, and with its sentences in full below the table.

    The values keep all their digits, and whatever is derived from it is a plain frame.
    """

    def __repr__(self) -> str:
        return repr(self._display()).lstrip("\n")

    def _repr_html_(self) -> str:
        return self._display()._repr_html_()

    def _display(self) -> Summary:
        notes = [
            f"{label[-1] if isinstance(label, tuple) else label}: {text}"
            for label, texts in self.filter(_SENTENCES).iterrows()
            for text in texts
            if text
        ]
        figures = self.drop(columns=_SENTENCES, errors="ignore").dropna(axis="columns", how="all")
        if "held_from" in figures:
            figures = figures.astype({"held_from": "string"})
        return Summary("", {}, {"": figures}, list(dict.fromkeys(notes)), max_rows=60)
