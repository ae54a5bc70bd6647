"""The functions that a formula may call.

Some learn from the data: a mean, a spline's knots. Those take a `state`, which is filled on the
fitted rows and only read afterwards, so that new rows are put on the same scale.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from glmort import limits
from glmort.arrays import Floats
from glmort.formula.bases import NumericColumns, smooth

State = dict[str, Any]


@dataclass(frozen=True, eq=False)
class AsFactor:
    """What ``C(...)`` gives: values to be taken as levels."""

    values: Any
    contrasts: Any = None
    levels: Any = None


def _as_factor(values: Any, contrasts: Any = None, *, levels: Any = None) -> AsFactor:
    return AsFactor(values, contrasts, levels)


def _identity(x: Any) -> Any:
    return x


def _logit(x: Floats) -> Floats:
    return np.log(x) - np.log1p(-x)


def _deviation(state: State, x: Floats, p: int = 1) -> Floats:
    if not state:
        distinct = np.unique(x)
        state["centre"] = distinct.mean()
        state["mean"] = 0.0 if p == 1 else ((distinct - distinct.mean()) ** p).mean()
    return (x - state["centre"]) ** p - state["mean"]


def _remembered(summarise: Callable[..., Any], state: State, x: Floats, *arguments: Any) -> Any:
    if not state:
        state["value"] = summarise(x, *arguments)
    return state["value"]


def _check_columns(count: Any, n_rows: int) -> None:
    remedy = "Use fewer degrees of freedom."
    limits.check("COEFFICIENTS", count or 0, "Columns of one term", remedy)
    limits.check(
        "DESIGN_VALUES", (count or 0) * n_rows, "Values in the columns of one term", remedy
    )


def _from_formulaic(name: str, state: State, x: Floats, *arguments: Any, **options: Any) -> Any:
    from formulaic.transforms import TRANSFORMS

    if name not in ("center", "scale", "standardize"):
        for size in (*arguments[:1], *arguments[2:3], options.get("df"), options.get("degree")):
            _check_columns(size, len(x))

    def transform(at: Floats) -> Any:
        result = TRANSFORMS[name](at, *arguments, _state=state, **options)  # type: ignore[operator]
        return getattr(result, "__wrapped__", result)

    if name in ("center", "scale", "standardize"):
        return transform(x)
    if name == "poly":
        degree = arguments[0] if arguments else options.get("degree", 1)
        if not state and not options.get("raw") and degree >= len(np.unique(x)):
            raise ValueError("the degree must be below the number of distinct values")
        columns = np.asarray(transform(x)).T
        return NumericColumns(columns, tuple(range(1, len(columns) + 1)))
    if name == "bs" and "extrapolation" not in options:
        options["extrapolation"] = "extend"
        return _with_straight_ends(transform, x, state)
    return _basis(transform(x))


def _basis(columns: dict[Any, Floats]) -> NumericColumns:
    return NumericColumns(np.array(list(columns.values()), dtype=float), tuple(columns))


def _with_straight_ends(spline: Callable[[Floats], Any], x: Floats, state: State) -> NumericColumns:
    """A B-spline that goes on along its tangent beyond its knots, where a cubic would explode."""
    basis = _basis(spline(x))
    lower, upper = state["lower_bound"], state["upper_bound"]
    step = 1e-5 * (upper - lower)
    for edge, beyond in ((lower, x < lower), (upper, x > upper)):
        if beyond.any():
            before, at, after = _basis(spline(edge + step * np.array([-1.0, 0, 1]))).columns.T
            basis.columns[:, beyond] = at[:, None] + np.outer(
                (after - before) / (2 * step), x[beyond] - edge
            )
    return basis


def _tensor(state: State, *margins: NumericColumns, constraints: Any = None) -> NumericColumns:
    from patsy.mgcv_cubic_splines import TE

    _check_columns(np.prod([float(len(m.columns)) for m in margins]), margins[0].columns.shape[1])
    matrices = [margin.columns.T for margin in margins]
    if not state:
        state["te"] = TE()
        state["te"].memorize_chunk(*matrices, constraints=constraints)
        state["te"].memorize_finish()
    columns = np.asarray(state["te"].transform(*matrices, constraints=constraints)).T
    return NumericColumns(columns, tuple(range(len(columns))))


def _contrast(name: str, *arguments: Any, **options: Any) -> Any:
    from formulaic.transforms import TRANSFORMS

    owner, _, kind = name.partition(".")
    maker: Any = getattr(TRANSFORMS[owner], kind) if kind else TRANSFORMS[owner]
    return maker(*arguments, **options)


_NUMPY = [
    "abs",
    "ceil",
    "clip",
    "cos",
    "digitize",
    "exp",
    "exp2",
    "expm1",
    "floor",
    "isin",
    "log",
    "log10",
    "log1p",
    "log2",
    "maximum",
    "minimum",
    "power",
    "round",
    "sign",
    "sin",
    "sqrt",
    "square",
    "tan",
    "tanh",
    "where",
]
_SUMMARIES = {
    name: getattr(np, name) for name in ("max", "mean", "median", "min", "quantile", "std")
}


def _numpy(name: str, *arguments: Any) -> Any:
    function = getattr(np, name)
    # One argument too many would be taken for the place to write the result: the user's column.
    most = function.nin if isinstance(function, np.ufunc) else 2 if name == "round" else 3
    if len(arguments) > most:
        raise TypeError(f"{name}() takes at most {most} arguments")
    if name in ("power", "square"):
        arguments = tuple(np.asarray(each, dtype=float) for each in arguments)
    return function(*arguments)


CONTRASTS = (
    *("Treatment", "Sum", "Helmert", "Diff", "Poly"),
    *(f"contr.{kind}" for kind in ("treatment", "sum", "helmert", "diff", "poly", "SAS")),
)
PLAIN: dict[str, Callable[..., Any]] = {
    **{f"{prefix}{name}": partial(_numpy, name) for name in _NUMPY for prefix in ("", "np.")},
    **{name: partial(_contrast, name) for name in CONTRASTS},
    "C": _as_factor,
    "I": _identity,
    "c": lambda *values: list(values),
    "ifelse": partial(_numpy, "where"),
    "logit": _logit,
    "offset": _identity,
    "pmax": partial(_numpy, "maximum"),
    "pmin": partial(_numpy, "minimum"),
    "qlogis": _logit,
}
LEARNING: dict[str, Callable[..., Any]] = {
    **{
        f"{p}{name}": partial(_remembered, f) for name, f in _SUMMARIES.items() for p in ("", "np.")
    },
    **{
        name: partial(_from_formulaic, name)
        for name in ("bs", "cc", "center", "cr", "cs", "poly", "scale", "standardize")
    },
    "deviation": _deviation,
    "smooth": smooth,
    "te": _tensor,
}
# Methods take their value as first argument. `std` has n - 1 below, as a pandas column's has.
LEARNING_METHODS: dict[str, Callable[..., Any]] = {
    **{name: LEARNING[name] for name in _SUMMARIES},
    "std": partial(_remembered, partial(np.std, ddof=1)),
}
PLAIN_METHODS: dict[str, Callable[..., Any]] = {
    "astype": lambda x, kind: np.asarray(x).astype({"int": int, "float": float}[kind]),
    "between": lambda x, lower, upper: (x >= lower) & (x <= upper),
    "clip": lambda x, lower=None, upper=None: np.clip(x, lower, upper),
    "isin": PLAIN["isin"],
}
METHODS = {*LEARNING_METHODS, *PLAIN_METHODS}
NAMES = {*PLAIN, *LEARNING}
