"""Actual over expected deaths, and how far they can be believed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from glmort import plots
from glmort.arguments import fraction, normal_quantile
from glmort.data import age_grid_of, as_mortality_data
from glmort.data.basis import basis_of, on_basis, unit_of
from glmort.data.frames import column_names
from glmort.data.selecting import matching
from glmort.data.sex import standard_sex
from glmort.diagnostics.ratios import count_interval
from glmort.display import Displayed, Summary
from glmort.errors import DataError, OptionError, name_some
from glmort.formula import parse
from glmort.models.inputs.reference import Reference, checked_reference
from glmort.models.inputs.sample import Sample, cell_sample
from glmort.solver.families import family_named

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS_DRAWN = 30
_SHOWN = ("deaths", "actual", "expected", "ratio", "lower", "upper", "credibility", "blend")


def actual_to_expected(
    data: Any,
    reference: Reference,
    *,
    by: str | Sequence[str] | None = None,
    basis: str = "lives",
    level: float = 0.95,
    probability: float = 0.9,
    margin: float = 0.05,
) -> ActualToExpected:
    """Actual over expected deaths in each group, with intervals and credibility.

    With amounts w (1 by lives), actual is A = Σ w d and expected is X = Σ w E m. The ratio
    r = A / X gives Var(A) = r Σ w² E m. On initial exposure n, X = Σ w n q and
    Var(A) = Σ w² n rq (1 - rq).

    Limited-fluctuation credibility is Z = min(1, `margin` A / (z sd(A))), where z is the normal
    quantile of (1 + `probability`) / 2. The blend Z r + 1 - Z multiplies the reference.

    Parameters
    ----------
    data : MortalityData, or a frame of cells
        By amounts, the cells of ``records.cells(amount=...)``.
    reference : LifeTable, ProspectiveTable, SelectTable, or a dict of them by sex
        The table that gives the expected deaths.
    by : str or list of str, optional
        Any of age, year, cohort and the covariates. A missing value is a group of its own.
    basis : {"lives", "amounts"}
        Whether each life counts as 1, or as its amount.
    level : float
        The level of the intervals. By lives they are the exact Poisson ones, and by amounts those
        of the number of equal deaths that would be as precise.
    probability, margin : float
        A ratio is fully credible if it is within `margin` of the truth with this `probability`.
        The defaults ask for 1,082 deaths of equal amounts.

    Returns
    -------
    ActualToExpected

    References
    ----------
    Society of Actuaries (2019)

    Examples
    --------
    >>> import glmort as gm
    >>> cells = gm.datasets.simulated_records(5_000, seed=1).cells(by="sex")
    >>> tables = {"female": gm.datasets.table("TGF05"), "male": gm.datasets.table("TGH05")}
    >>> study = gm.actual_to_expected(cells, tables, by="sex")
    >>> study.frame[["deaths", "ratio", "credibility", "blend"]].round(2)
            deaths  ratio  credibility  blend
    sex
    female   171.0   0.98         0.40   0.99
    male     264.0   0.96         0.49   0.98
    """
    level = fraction("level", level)
    reach = normal_quantile(fraction("probability", probability)) / fraction("margin", margin)
    reference, data = checked_reference(reference), as_mortality_data(data)
    names = column_names("by", by, dict.fromkeys(["age", "year", "cohort", *data.covariates]))
    kind = "m" if data.exposure_type == "central" else "q"
    derived = ["cohort"] * ("cohort" in names and "cohort" not in data.covariates)
    formula = parse(f"deaths ~ {' + '.join([f'{kind}_ref', *derived])}", ())
    family = family_named("poisson", "log" if kind == "m" else "log_q")
    sample = cell_sample(on_basis(data, basis), formula, family, reference, 0, None)
    cells = sample.rows.to_frame().assign(**{name: sample.rows.column(name) for name in derived})
    keys = [cells[name].reset_index(drop=True) for name in names]
    groups, total = (_ratios(sample, kind, each, level, reach) for each in (keys, []))
    standard = f"within {100 * margin:g}% with probability {100 * probability:g}%"
    return ActualToExpected(_Study(groups, total, sample, reference, kind, names, level, standard))


@dataclass(frozen=True, eq=False)
class _Study:
    groups: pd.DataFrame
    total: pd.DataFrame
    sample: Sample
    reference: Reference
    kind: str
    by: list[str]
    level: float
    standard: str


class ActualToExpected(Displayed):
    """The result of `actual_to_expected`: each group's ratio, and the tables that they imply.

    Examples
    --------
    >>> import glmort as gm
    >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89), year=2012)
    >>> study = gm.actual_to_expected(men, gm.datasets.table("TH00-02"))
    >>> study.total[["ratio", "lower", "upper"]].round(3).tolist()
    [0.912, 0.9, 0.925]
    """

    def __init__(self, study: _Study) -> None:
        self._study = study

    @property
    def frame(self) -> pd.DataFrame:
        """A row per group.

        `deaths` is their number. `exposure`, `actual` and `expected` are in lives or in money. The
        `ratio` has a `std_error` and an interval (`lower`, `upper`). `credibility` is Z, which
        reaches 1 when `actual` reaches `full_credibility`. `blend` is Z `ratio` + 1 - Z.
        """
        return self._study.groups.copy()

    @property
    def total(self) -> pd.Series:
        """The same figures for all the groups together."""
        return self._study.total.iloc[0].copy()

    def table(self, /, **group: Any) -> Any:
        """The reference times one group's `blend`, as in ``table(sex="male")``.

        The blend multiplies m or, on initial exposure, q. In a study by age each age or age
        group has its own, and an age without data keeps the reference's rate.

        Parameters
        ----------
        **group
            The group's value in each column of the study's `by`, other than age.

        Returns
        -------
        LifeTable, ProspectiveTable or SelectTable
            Of the same kind as the reference.

        Examples
        --------
        >>> import glmort as gm
        >>> cells = gm.datasets.denmark().select(age=(55, 89), year=2012)
        >>> study = gm.actual_to_expected(cells, gm.datasets.table("TH00-02"), by="sex")
        >>> round(float(study.table(sex="female").q[65]), 4)
        0.0109
        """
        study, reference = self._study, self._study.reference
        groups = study.groups.index.to_frame(index=False).assign(_blend=study.groups["blend"].array)
        known = [*study.by, *["sex"] * isinstance(reference, Mapping)]
        column_names("table", group, dict.fromkeys(known))
        groups = groups[matching(groups, {k: v for k, v in group.items() if k in study.by})]
        for name in (name for name in study.by if name != "age"):
            if groups[name].nunique(dropna=False) > 1:
                raise _choose(name, groups[name].unique().tolist())
        if isinstance(reference, Mapping):
            held = groups["sex"] if "sex" in study.by else study.sample.rows.column("sex")
            sexes = [group["sex"]] if "sex" in group else pd.Series(held).unique().tolist()
            if len(sexes) > 1 or standard_sex(sexes[0]) not in reference:
                raise _choose("sex", list(reference))
            reference = reference[standard_sex(sexes[0])]
        if "age" not in study.by:
            return reference.scale(float(groups["_blend"].iloc[0]), kind=study.kind)
        grid = age_grid_of(as_mortality_data(study.sample.source))
        blends = groups.set_index("age")["_blend"]
        by_age = grid.spread(blends).reindex(reference.ages)
        if grid.open_ended:
            by_age.loc[grid.ages[-1] :] = blends.get(grid.ages[-1], 1.0)
        return reference.scale(by_age.fillna(1.0), kind=study.kind)

    def plot(self, **selection: Any) -> Figure:
        """Draw each group's ratio with its interval, and its blend.

        Parameters
        ----------
        **selection
            Which groups by age, year or cohort to show, as in ``age=(60, 90)``.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import glmort as gm
        >>> men = gm.datasets.denmark().select(sex="male", age=(55, 89), year=2012)
        >>> study = gm.actual_to_expected(men, gm.datasets.table("TH00-02"), by="age")
        >>> figure = study.plot(age=(60, 80))
        """
        return plots.draw(self._panel(), selection=selection)

    def _panel(self) -> plots.Panel:
        study, frame = self._study, self._study.groups
        label = f"actual / expected, by {basis_of(study.sample.source)}"
        title = f"Actual over expected, with {100 * study.level:g}% intervals"
        if len(frame) > _MOST_ROWS_DRAWN and pd.api.types.is_numeric_dtype(frame.index):
            # Where next to nothing is expected, an interval is huge and would flatten the rest.
            top = max(1.5 * frame["upper"].median(), frame["ratio"].quantile(0.95), 1.1)
            shown = frame.clip(upper=top)
            points = {"ratio": frame["ratio"].where(frame["ratio"] <= top)}
            if (frame["ratio"] > top).any():
                points["above the scale"] = shown["ratio"].where(frame["ratio"] > top)
            return plots.Lines(
                curves=shown[["blend"]],
                points=pd.DataFrame(points),
                bands=[(shown["lower"].rename("ratio"), shown["upper"].rename("ratio"))],
                levels={"": 1},
                ylabel=label,
                title=title,
            )
        if len(frame) > _MOST_ROWS_DRAWN:
            frame = frame.iloc[
                np.sort(np.argsort(-frame["expected"].to_numpy())[:_MOST_ROWS_DRAWN])
            ]
            title += f": the {_MOST_ROWS_DRAWN} largest groups"
        names = [", ".join(map(str, key)) if isinstance(key, tuple) else key for key in frame.index]
        frame = frame.set_axis(pd.Index(names, name=", ".join(map(str, study.by))))
        return plots.Bars(
            values=frame["ratio"],
            interval=(frame["lower"], frame["upper"]),
            beside=frame["blend"],
            marks={"": 1},
            xlabel=label,
            title=title,
        )

    def _display(self) -> Summary:
        study, total = self._study, self.total
        sample, basis = study.sample, basis_of(study.sample.source)
        facts: dict[str, object] = {
            "overall ratio": f"{total['ratio']:.3f} ({total['lower']:.3f} to {total['upper']:.3f})",
            "intervals": f"{100 * study.level:g}%",
            "fully credible": study.standard,
        }
        if sample.left_out:
            facts["cells left out"] = ", ".join(f"{n:,} ({w})" for w, n in sample.left_out.items())
        shown = study.groups[[name for name in _SHOWN if name != "actual" or basis != "lives"]]
        return Summary(
            f"Actual over expected, by {basis}", facts, {"": shown.round(3)}, max_rows=40
        )


def _ratios(
    sample: Sample, kind: str, keys: list[pd.Series], level: float, reach: float
) -> pd.DataFrame:
    """The figures of each group. `reach` is z over the margin."""
    rate, amounts, unit = sample.rows.column(f"{kind}_ref"), sample.amounts, unit_of(sample.source)
    cells = pd.DataFrame(
        {
            "deaths": sample.deaths if amounts is None else amounts.counts,
            "exposure": sample.exposure,
            "actual": sample.deaths,
            "expected": sample.exposure * rate,
        }
    )
    if (certain := np.isinf(rate)).any():
        raise DataError(
            f"The reference has a certain death, and so no finite m, for "
            f"{sample.rows.describe(certain)}. Leave those ages out, or close it at a later age."
        )
    grouping = {"by": keys or np.full(len(cells), "all"), "observed": True, "dropna": False}
    groups = cells.groupby(**grouping)
    sums, codes = groups.sum(), groups.ngroup().to_numpy()
    actual, expected = sums["actual"].to_numpy(), sums["expected"].to_numpy()
    if (nothing := expected == 0).any():
        raise DataError(
            f"The reference expects no death in {name_some(sums.index[nothing])}, so there is no "
            "ratio. Leave those cells out, or use wider groups."
        )
    estimate = actual / expected
    spread = cells["expected"].to_numpy() * (1.0 if amounts is None else amounts.sizes)
    if kind == "q":
        spread = spread * np.maximum(1 - estimate[codes] * rate, 1e-12)
    # Var(A) is this times A, so A is as precise as a count of A / size deaths.
    size = np.bincount(codes, spread) / expected
    lower, upper = count_interval(actual / size, level)
    credibility = np.minimum(np.sqrt(actual / size) / reach, 1.0)
    money = sums[["exposure", "actual", "expected"]] * unit
    return sums.assign(
        **money,
        ratio=estimate,
        std_error=np.sqrt(actual * size) / expected,
        lower=lower * size / expected,
        upper=upper * size / expected,
        credibility=credibility,
        full_credibility=reach**2 * size * unit,
        blend=credibility * estimate + 1 - credibility,
    )


def _choose(name: str, values: list[Any]) -> OptionError:
    return OptionError(
        f"A table is for one group, so it needs one {name}, of {name_some(map(repr, values))}. "
        f"Use table({name}={values[0]!r})."
    )
