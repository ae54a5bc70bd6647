"""Unpenalised splines and polynomials. Each keeps its knots in a `state`, for new rows."""

from collections.abc import Callable, Sized
from math import prod
from typing import Any

import numpy as np

from glmort import limits
from glmort.arguments import whole_number
from glmort.arrays import Floats
from glmort.formula.bases import NumericColumns, b_splines, check_distinct

State = dict[str, Any]


def check_columns(count: Any, n_rows: int) -> None:
    remedy = "Use fewer degrees of freedom."
    limits.check("COEFFICIENTS", count or 0, "Columns of one term", remedy)
    limits.check(
        "DESIGN_VALUES", (count or 0) * n_rows, "Values in the columns of one term", remedy
    )


def from_formulaic(name: str, state: State, x: Floats, *arguments: Any, **options: Any) -> Any:
    from formulaic.transforms import TRANSFORMS

    result = TRANSFORMS[name](x, *arguments, _state=state, **options)  # type: ignore[operator]
    return getattr(result, "__wrapped__", result)


def poly(state: State, x: Floats, degree: int = 1, raw: bool = False) -> NumericColumns:
    check_columns(degree, len(x))
    if not state and not raw and degree >= len(np.unique(x)):
        raise ValueError("the degree must be below the number of distinct values")
    columns = np.asarray(from_formulaic("poly", state, x, degree, raw)).T
    return NumericColumns(columns, tuple(range(1, len(columns) + 1)))


def spline(
    name: str,
    state: State,
    x: Floats,
    df: Any = None,
    knots: Any = None,
    *arguments: Any,
    **options: Any,
) -> NumericColumns:
    """One of formulaic's splines: ``bs``, ``cr`` or ``cc``."""
    knots = None if knots is None else np.atleast_1d(knots).tolist()
    degree = (arguments[0] if arguments else options.get("degree")) if name == "bs" else None
    _check_size(state, x, df, knots, degree)

    def at(values: Floats) -> NumericColumns:
        columns = from_formulaic(name, state, values, df, knots, *arguments, **options)
        return NumericColumns(np.array(list(columns.values()), dtype=float), tuple(columns))

    if name != "bs" or "extrapolation" in options:
        return at(x)
    options["extrapolation"] = "extend"
    return _with_straight_ends(at, x, state)


def natural_spline(
    state: State,
    x: Floats,
    df: Any = None,
    knots: Any = None,
    intercept: bool = False,
    Boundary_knots: Any = None,
) -> NumericColumns:
    """R's ``ns``: the cubic B-splines that are straight at both boundary knots and beyond.

    It has `df` columns, none of them the constant, on knots at the quantiles of `x`.
    """
    from scipy.interpolate import BSpline

    knots = None if knots is None else np.atleast_1d(np.asarray(knots, dtype=float))
    _check_size(state, x, df, knots)
    if not state:
        lower, upper = (x.min(), x.max()) if Boundary_knots is None else sorted(Boundary_knots)
        if knots is None:
            least = 1 + bool(intercept)
            inner = whole_number("df", least if df is None else df, least) - least
            knots = np.quantile(x[(x >= lower) & (x <= upper)], np.linspace(0, 1, inner + 2)[1:-1])
        if not lower < upper or ((knots <= lower) | (knots >= upper)).any():
            raise ValueError(
                f"its knots must lie strictly between {lower:g} and {upper:g}, so there are too "
                "few distinct values for that df, or a knot is outside them"
            )
        state["knots"] = np.r_[[lower] * 4, np.sort(knots), [upper] * 4]
    knots, first = state["knots"], 0 if intercept else 1
    curvature = BSpline(knots, np.eye(len(knots) - 4), 3)(knots[[0, -1]], nu=2)
    straight = np.linalg.qr(curvature.T[first:], mode="complete")[0][:, 2:]
    columns = straight.T @ b_splines(x, knots, 3)[first:]
    return NumericColumns(columns, tuple(range(1, len(columns) + 1)))


def tensor(state: State, *margins: Any, constraints: Any = None) -> NumericColumns:
    """patsy's ``te``. The state holds its constraint alone, as patsy's own cannot be pickled."""
    from patsy import te

    matrices = [
        margin.columns.T if isinstance(margin, NumericColumns) else margin.reshape(len(margin), -1)
        for margin in margins
    ]
    count = prod(matrix.shape[1] for matrix in matrices)
    check_columns(count, len(matrices[0]))
    if not state:
        check_distinct(count, np.hstack(matrices))
        if isinstance(constraints, str) and constraints == "center":
            constraints = np.asarray(te(*matrices)).mean(axis=0)
        state["constraints"] = constraints
    columns = np.asarray(te(*matrices, constraints=state["constraints"])).T
    return NumericColumns(columns, tuple(range(len(columns))))


def _check_size(state: State, x: Floats, df: Any, knots: Sized | None, degree: Any = None) -> None:
    count = max(df or 0, (0 if knots is None else len(knots)) + (degree or 0))
    check_columns(count, len(x))
    if not state:
        check_distinct(count, x)


def _with_straight_ends(
    spline: Callable[[Floats], NumericColumns], x: Floats, state: State
) -> NumericColumns:
    """A B-spline that goes on along its tangent beyond its knots, where a cubic would explode."""
    basis = spline(x)
    lower, upper = state["lower_bound"], state["upper_bound"]
    step = 1e-5 * (upper - lower)
    for edge, beyond in ((lower, x < lower), (upper, x > upper)):
        if beyond.any():
            before, at, after = spline(edge + step * np.array([-1.0, 0, 1])).columns.T
            basis.columns[:, beyond] = at[:, None] + np.outer(
                (after - before) / (2 * step), x[beyond] - edge
            )
    return basis
