"""Terms with several numeric columns, such as splines, and the penalised terms."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from math import prod
from typing import Any

import numpy as np

from glmort import limits
from glmort.arguments import one_of, whole_number
from glmort.arrays import Floats
from glmort.errors import counted
from glmort.formula.contrasts import AsFactor
from glmort.solver.smoothing import Penalty

_DEGREE = 3
_DEFAULT_SIZES = {1: 20, 2: 10}
_COLUMNS_PER_VALUE = 20
_FEWER = 'Use method="pspline", with a smaller k.'


@dataclass(frozen=True, eq=False)
class NumericColumns:
    """Numeric `columns`, one a row of the array. A single unnamed column has no `names`.

    Those of a Whittaker surface are `stored` as a sparse matrix.
    """

    stored: Any
    names: tuple[object, ...] = ()
    penalty: Penalty | None = None

    @property
    def count(self) -> int:
        return self.stored.shape[0]

    @property
    def is_sparse(self) -> bool:
        return not isinstance(self.stored, np.ndarray)

    @cached_property
    def columns(self) -> Floats:
        if not self.is_sparse:
            return self.stored
        _check_values(*self.stored.shape)
        return self.stored.toarray(order="C")

    @cached_property
    def spans_constant(self) -> bool:
        """Whether the columns sum to one, as a full spline basis does."""
        return self.count > 1 and bool(np.allclose(self.stored.sum(axis=0), 1, rtol=1e-9))


def smooth(
    state: dict[str, Any],
    *variables: Any,
    method: str = "pspline",
    k: Any = None,
    order: Any = 2,
    penalty: Any = None,
) -> NumericColumns | AsFactor:
    """A penalised curve or surface.

    ``"pspline"`` has `k` cubic B-splines on even knots along each variable, and ``"whittaker"`` a
    coefficient for each whole value. Either way the penalty is the sum of squared differences of
    that `order` between neighbouring coefficients, times a weight for each variable: `penalty` if
    given, and otherwise chosen by the fit. Beyond the fitted range a smooth goes straight on.

    The smooth of a factor, such as ``C(year)``, is that factor with the same penalty on its levels.
    """
    one_of("method", method, ("pspline", "whittaker"))
    if len(variables) not in _DEFAULT_SIZES:
        raise TypeError("smooth() takes one or two variables")
    sizes, orders, weights = (_each(value, len(variables)) for value in (k, order, penalty))
    if any(weight is not None and not weight > 0 for weight in weights):
        raise ValueError("penalty must be above 0")
    orders = [whole_number("order", each, 1) for each in orders]
    if any(isinstance(each, AsFactor) for each in variables):
        if len(variables) > 1 or k is not None:
            raise TypeError("a factor is smoothed alone, and with no option but order and penalty")
        return _penalised(variables[0], Penalty((0,), tuple(orders), tuple(weights)))
    if not state:
        state["knots"] = [
            _knots(x, method, size, _DEFAULT_SIZES[len(variables)])
            for x, size in zip(variables, sizes, strict=True)
        ]
    degree = _DEGREE if method == "pspline" else 1
    counts = [len(knots) - degree - 1 for knots in state["knots"]]
    limits.check("COEFFICIENTS", prod(counts), "Coefficients of one smooth", _FEWER)
    is_sparse = method == "whittaker" and len(variables) > 1
    _check_values(max(counts) if is_sparse else prod(counts), len(variables[0]))
    if any(each >= count for each, count in zip(orders, counts, strict=True)):
        raise ValueError("there are too few values for differences of that order")
    margins = [b_splines(x, t, degree) for x, t in zip(variables, state["knots"], strict=True)]
    if is_sparse and all(np.isfinite(margin).all() for margin in margins):
        columns = _sparse_products(*margins)
    else:
        columns = reduce(lambda a, b: (a[:, None] * b[None]).reshape(-1, a.shape[1]), margins)
    names = tuple(range(1, prod(counts) + 1))
    return NumericColumns(columns, names, Penalty(tuple(counts), tuple(orders), tuple(weights)))


def _check_values(columns: int, rows: int) -> None:
    limits.check("DESIGN_VALUES", columns * rows, "Values of one smooth", _FEWER)


def _sparse_products(slow: Floats, fast: Floats) -> Any:
    """The products of two sets of linear B-splines. Each row lies on two neighbours of each."""
    from scipy.sparse import csc_array

    rows = np.arange(slow.shape[1])
    first, second = (
        np.minimum((each != 0).argmax(axis=0), len(each) - 2) + np.array([[0], [1]])
        for each in (slow, fast)
    )
    values = slow[first, rows][:, None] * fast[second, rows]
    places = (first[:, None] * len(fast) + second).ravel(), np.tile(rows, 4)
    products = csc_array((values.ravel(), places), (len(slow) * len(fast), len(rows)))
    products.eliminate_zeros()
    return products


def random(group: Any) -> AsFactor:
    """A coefficient for every level, drawn from a normal law whose variance the fit estimates."""
    factor = group if isinstance(group, AsFactor) else AsFactor(group)
    return _penalised(factor, Penalty((0,), (0,), (None,)))


def _penalised(factor: AsFactor, penalty: Penalty) -> AsFactor:
    if factor.contrasts is not None or factor.penalty is not None:
        raise TypeError("it keeps every level, so its factor takes no contrasts or other penalty")
    return replace(factor, penalty=penalty)


def check_distinct(columns: int, values: Floats) -> None:
    """Refuse a spline far richer than its values, which would take long and determine nothing."""
    # The first rows nearly always settle it, and spare a sort of them all.
    for some in (values[:1000], values):
        if columns <= _COLUMNS_PER_VALUE * (distinct := len(np.unique(some, axis=0))):
            return
    raise ValueError(
        f"it has {columns:,} columns for {counted(distinct, 'distinct value')}, and the data can "
        f"determine at most {distinct:,} of them"
    )


def _each(value: Any, count: int) -> list[Any]:
    values = list(value) if isinstance(value, list | tuple) else [value] * count
    if len(values) != count:
        raise ValueError(f"give one value, or one for each of the {count} variables, not {value}")
    return values


def _knots(x: Floats, method: str, size: Any, default_size: int) -> Floats:
    lower, upper = x.min(), x.max()
    if lower == upper:
        raise ValueError(
            f"a variable takes the single value {lower:g}, so there is nothing to smooth"
        )
    if method == "whittaker":
        if size is not None or (x != np.round(x)).any():
            raise ValueError('method="whittaker" takes whole values and no k; use method="pspline"')
        limits.check("COEFFICIENTS", upper - lower, "Coefficients of one smooth", "Use P-splines.")
        return np.arange(lower - 1, upper + 2)
    size = max(min(default_size, len(np.unique(x))), _DEGREE + 1) if size is None else size
    size = whole_number("k", size, _DEGREE + 1)
    limits.check("COEFFICIENTS", size, "Coefficients of one smooth", "Use a smaller k.")
    check_distinct(size, x)
    return lower + (upper - lower) * (np.arange(-_DEGREE, size + 1) / (size - _DEGREE))


def b_splines(x: Floats, knots: Floats, degree: int) -> Floats:
    """A row for each B-spline, which goes straight on beyond the knots."""
    from scipy.interpolate import BSpline

    distinct, rows = np.unique(x, return_inverse=True)
    splines = BSpline(knots, np.eye(len(knots) - degree - 1), degree)
    inside = np.clip(distinct, knots[degree], knots[-degree - 1])
    values = splines(inside) + (distinct - inside)[:, None] * splines(inside, nu=1)
    return values.T.take(rows, axis=1)
