"""The result of a stepwise selection."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from glmort import plots
from glmort.display import Displayed, Summary
from glmort.errors import counted
from glmort.models import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NO_MOVE = "(none)"


@dataclass(frozen=True, repr=False, eq=False)
class Stepwise(Displayed):
    """The model that `glmort.stepwise` chose, and the way to it.

    Attributes
    ----------
    fit : Fit
        The chosen model, on the rows that every candidate used.
    direction, criterion : str
        As they were given to `stepwise`.
    dispersion : float or None
        For a quasi family, what the log-likelihoods were divided by.
    notes : tuple of str
        Where a candidate that did not converge may have changed the path.

    Examples
    --------
    >>> import glmort as gm
    >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89))
    >>> selection = gm.stepwise("deaths ~ age + year", men, direction="forward")
    >>> selection.moves
    ['+ age', '+ year']
    >>> figure = selection.plot()
    """

    fit: Fit
    _terms: tuple[str, ...]
    _steps: pd.DataFrame
    direction: str
    criterion: str
    dispersion: float | None
    notes: tuple[str, ...]

    @property
    def terms(self) -> list[str]:
        """The chosen terms, without the intercept and the offsets."""
        return list(self._terms)

    @property
    def moves(self) -> list[str]:
        """The moves that were made, such as ``"- region"`` and ``"+ age:sex"``."""
        return self._path.index[1:].tolist()

    @property
    def steps(self) -> pd.DataFrame:
        """A row for each candidate of each step, best first. The move ``(none)`` is to stay.

        The columns are ``step``, ``move``, ``n_params``, ``deviance``, ``score`` (the criterion),
        its ``change``, ``converged``, ``chosen``, and the cause of any ``failure``.
        """
        return self._steps.copy()

    def plot(self) -> Figure:
        """Draw what each move gained, and what each move from the chosen model would cost.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plots.draw(*self._panels(), title=self._title)

    def _panels(self) -> list[plots.Bars]:
        steps = self._steps
        last = steps[(steps["step"] == steps["step"].max()) & ~steps["chosen"] & steps["converged"]]
        changes = {
            "Moves made, in order": self._path["change"].iloc[1:],
            "Moves from the chosen model": last.set_index("move")["change"],
        }
        label = f"change in {criterion_name(self)}"
        panels = [
            plots.Bars(values=_with_figures(values), xlabel=label, title=title)
            for title, values in changes.items()
            if len(values)
        ]
        nothing = plots.Bars(values=pd.Series({NO_MOVE: 0.0}), xlabel=label)
        return panels or [nothing]

    @property
    def _title(self) -> str:
        way = "Two-way" if self.direction == "both" else self.direction.capitalize()
        return f"{way} selection by {criterion_name(self)}"

    @property
    def _path(self) -> pd.DataFrame:
        steps = self._steps
        stays = steps["move"] == NO_MOVE
        start = steps[stays].iloc[:1].assign(move="start", change=float("nan"))
        return pd.concat([start, steps[steps["chosen"] & ~stays]]).set_index("move")

    def _display(self) -> Summary:
        facts: dict[str, object] = {"formula": self.fit.model.formula, "rows": self.fit.n_obs}
        if self.dispersion is not None:
            facts["dispersion"] = self.dispersion
        path = self._path[["n_params", "deviance", "score", "change"]].round(2)
        notes = [*self.fit.notes, *self.notes]
        if failed := int((~self._steps["converged"]).sum()):
            notes.append(f"{counted(failed, 'candidate')} in .steps did not converge.")
        table = path.rename(columns={"score": criterion_name(self)})
        return Summary(self._title, facts, {"": table}, notes, max_rows=20)


def path_panels(selection: Stepwise) -> list[plots.Bars]:
    """The panels of `Stepwise.plot`, for a page."""
    return selection._panels()


def criterion_name(selection: Stepwise) -> str:
    """AIC or BIC, or for a quasi family QAIC or QBIC."""
    return ("" if selection.dispersion is None else "Q") + selection.criterion.upper()


def _with_figures(changes: pd.Series) -> pd.Series:
    """One strong term dwarfs the other bars, so each label carries its value."""
    return changes.set_axis([f"{move} ({change:+,.1f})" for move, change in changes.items()])
