"""The parts of NumPy and pandas that a formula may use.

Each function is listed with the arguments that it may take. That keeps out ``out=``, which would
write into the user's column, and whatever depends on the order of the rows.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from glmort import limits
from glmort.arrays import Floats
from glmort.formula.splines import State, check_columns

CONSTANTS = {
    f"{module}.{name}": getattr(np, name)
    for module in ("np", "math")
    for name in ("e", "inf", "pi")
}
# The names that `astype` takes, as they are written and as they are kept.
TYPES = {
    **{
        f"{p}{kind}{bits}": kind
        for kind in ("int", "float")
        for p in ("", "np.")
        for bits in (32, 64)
    },
    **{kind: kind for kind in ("int", "float", "bool", "str", "category")},
    "object": "category",
}

_UFUNCS = (
    *("abs", "absolute", "fabs", "sign", "negative", "ceil", "floor", "rint", "trunc"),
    *("exp", "exp2", "expm1", "log", "log10", "log1p", "log2", "logaddexp"),
    *("sqrt", "cbrt", "square", "power", "float_power", "reciprocal", "hypot", "heaviside"),
    *("sin", "cos", "tan", "arcsin", "arccos", "arctan", "arctan2", "deg2rad", "radians"),
    *("sinh", "cosh", "tanh", "arcsinh", "arccosh", "arctanh"),
    *("add", "subtract", "multiply", "divide", "true_divide", "floor_divide", "mod", "remainder"),
    *("maximum", "minimum", "fmax", "fmin", "logical_and", "logical_or", "logical_not"),
    *("logical_xor", "greater", "greater_equal", "less", "less_equal", "equal", "not_equal"),
)
_ARGUMENTS = {
    "around": ("a", "decimals"),
    "array": ("object",),
    "asarray": ("a",),
    "clip": ("a", "a_min", "a_max"),
    "column_stack": ("tup",),
    "digitize": ("x", "bins", "right"),
    "float64": ("x",),
    "interp": ("x", "xp", "fp", "left", "right"),
    "isin": ("element", "test_elements"),
    "ones_like": ("a",),
    "round": ("a", "decimals"),
    "select": ("condlist", "choicelist", "default"),
    "where": ("condition", "x", "y"),
}
_SUMMARY_ARGUMENTS = {
    **dict.fromkeys(("amax", "amin", "average", "max", "mean", "median", "min", "ptp"), ()),
    **dict.fromkeys(("nanmax", "nanmean", "nanmedian", "nanmin", "sum"), ()),
    **dict.fromkeys(("nanstd", "std", "var"), ("ddof",)),
    **dict.fromkeys(("percentile", "quantile"), ("q", "method")),
}


def _ufunc(name: str, *arguments: Any, **options: Any) -> Any:
    function = getattr(np, name)
    if len(arguments) > function.nin or options:
        raise TypeError(f"{name}() takes at most {function.nin} arguments, without their names")
    if name in ("power", "square", "reciprocal"):
        return function(*(np.asarray(each, dtype=float) for each in arguments))
    return function(*map(_counted, arguments))


def _counted(value: Any) -> Any:
    """True and false as 1 and 0. NumPy would add them as logic does, and round their exp."""
    return value.astype(np.int64) if getattr(value, "dtype", None) == np.bool_ else value


def _in_order(name: str, *arguments: Any, **options: Any) -> Any:
    names = _ARGUMENTS[name]
    if name == "clip":
        options = {{"min": "a_min", "max": "a_max"}.get(k, k): v for k, v in options.items()}
        options = dict.fromkeys(names[len(arguments) :]) | options
    invert = name == "isin" and options.pop("invert", False)
    named = names[len(arguments) : len(arguments) + len(options)]
    if len(arguments) > len(names) or not set(options) <= set(names[len(arguments) :]):
        raise TypeError(f"{name}() takes at most {len(names)} arguments: {', '.join(names)}")
    if set(named) == set(options):
        arguments, options = (*arguments, *(options[each] for each in named)), {}
    result = getattr(np, name)(*arguments, **options)
    return ~result if invert else result


def _summary(name: str, state: State, a: Floats, *arguments: Any, **options: Any) -> Any:
    if not set(options) <= set(_SUMMARY_ARGUMENTS[name]) or len(arguments) > 1:
        raise TypeError(f"{name}() takes {', '.join(['one column', *_SUMMARY_ARGUMENTS[name]])}")
    if not state:
        state["value"] = getattr(np, name)(a, *arguments, **options)
    return state["value"]


def _sample_summary(name: str, state: State, x: Floats, ddof: int = 1) -> Any:
    """As a method of a pandas column, with n - 1 below."""
    return _summary(name, state, x, ddof=ddof)


def _length(state: State, x: Any) -> int:
    return state.setdefault("value", len(x))


def _check_length(count: Any) -> None:
    limits.check("COEFFICIENTS", count, "Numbers in a sequence", "Use a shorter one.")


def _arange(start: float, stop: float | None = None, step: float = 1) -> Any:
    start, stop = (0, start) if stop is None else (start, stop)
    _check_length((stop - start) / step)
    return np.arange(start, stop, step)


def _linspace(start: float, stop: float, num: int = 50, endpoint: bool = True) -> Floats:
    _check_length(num)
    return np.linspace(float(start), float(stop), num, endpoint)


def _vander(x: Floats, N: int, increasing: bool = False) -> Floats:
    check_columns(N, len(x))
    return np.vander(np.asarray(x, dtype=float), N, increasing)


def _cut(
    state: State,
    x: Floats,
    bins: Any = None,
    right: bool = True,
    labels: Any = None,
    *,
    breaks: Any = None,
    precision: int = 3,
    include_lowest: bool = False,
    duplicates: str = "raise",
    ordered: bool = True,
) -> Any:
    """``pd.cut``. Given a number of bands, it keeps the edges that it finds."""
    options = {"right": right, "precision": precision, "duplicates": duplicates}
    if not state:
        bins = breaks if bins is None else bins
        if np.ndim(bins) == 0:
            _check_length(bins)
            bins = pd.cut(x, bins, retbins=True, **options)[1]
        state["edges"] = bins
    return pd.cut(
        x, state["edges"], labels=labels, include_lowest=include_lowest, ordered=ordered, **options
    )


def _qcut(
    state: State,
    x: Floats,
    q: Any,
    labels: Any = None,
    *,
    precision: int = 3,
    duplicates: str = "raise",
) -> Any:
    if not state:
        _check_length(np.max(q))
        state["edges"] = pd.qcut(x, q, retbins=True, duplicates=duplicates)[1]
    return _cut(state, x, labels=labels, precision=precision, include_lowest=True)


def _categorical(values: Any, categories: Any = None, ordered: bool = False) -> pd.Categorical:
    factor = pd.Categorical(values, ordered=ordered)
    return factor if categories is None else factor.set_categories(categories)


def _astype(x: Any, dtype: str) -> Any:
    if dtype not in TYPES:
        raise TypeError("astype() takes int, float, bool, str or 'category'")
    if TYPES[dtype] == "category":
        return _categorical(x)
    if TYPES[dtype] == "str":
        return pd.Series(x).astype(object).map(str, na_action="ignore").array
    return np.asarray(x).astype(TYPES[dtype])


def _between(x: Any, left: Any, right: Any, inclusive: str = "both") -> Any:
    return pd.Series(x).between(left, right, inclusive)


def _mapped(x: Any, mapping: dict[Any, Any], *, keep_others: bool) -> pd.Series:
    if not isinstance(mapping, dict):
        raise TypeError("it takes a dict, such as {'a': 1, 'b': 2}")
    codes, values = pd.factorize(pd.Series(x), use_na_sentinel=False)
    mapped = [mapping.get(value, value if keep_others else None) for value in values]
    return pd.Series(mapped).take(codes)


def _on_text(method: str, x: Any, *arguments: Any) -> pd.Series:
    arguments = tuple(tuple(each) if isinstance(each, list) else each for each in arguments)
    return getattr(pd.Series(x).str, method)(*arguments)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{f"{p}{name}": partial(_ufunc, name) for name in _UFUNCS for p in ("", "np.")},
    **{f"{p}{name}": partial(_in_order, name) for name in _ARGUMENTS for p in ("", "np.")},
    **{f"math.{name}": partial(_ufunc, name) for name in ("exp", "log", "sqrt")},
    **dict.fromkeys(("np.arange", "range"), _arange),
    **dict.fromkeys(("np.pow", "pow"), partial(_ufunc, "power")),
    "float": float,
    "list": lambda values: np.asarray(values).tolist(),
    "np.linspace": _linspace,
    "np.vander": _vander,
    "pd.Categorical": _categorical,
}
LEARNING_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{f"{p}{name}": partial(_summary, name) for name in _SUMMARY_ARGUMENTS for p in ("", "np.")},
    **dict.fromkeys(("cut", "pd.cut"), _cut),
    "len": _length,
    "pd.qcut": _qcut,
}
# A method takes its value as first argument.
PLAIN_METHODS: dict[str, Callable[..., Any]] = {
    **{name: FUNCTIONS[name] for name in ("abs", "add", "mod", "pow", "round")},
    **{name: getattr(operator, name) for name in ("eq", "ge", "gt", "le", "lt", "ne")},
    "astype": _astype,
    "between": _between,
    "clip": lambda x, lower=None, upper=None: np.clip(x, lower, upper),
    "div": FUNCTIONS["divide"],
    "isin": lambda x, values: np.isin(x, values),
    "map": lambda x, arg: _mapped(x, arg, keep_others=False),
    "mask": lambda x, cond, other: np.where(cond, other, x),
    "mul": FUNCTIONS["multiply"],
    "replace": lambda x, to_replace: _mapped(x, to_replace, keep_others=True),
    "sub": FUNCTIONS["subtract"],
    "where": lambda x, cond, other: np.where(cond, x, other),
}
# Those that follow ``.str``.
TEXT_METHODS = ("endswith", "lower", "startswith", "strip", "upper")
PLAIN_METHODS |= {name: partial(_on_text, name) for name in TEXT_METHODS}
LEARNING_METHODS: dict[str, Callable[..., Any]] = {
    **{n: LEARNING_FUNCTIONS[n] for n in ("max", "mean", "median", "min", "quantile", "sum")},
    **{name: partial(_sample_summary, name) for name in ("std", "var")},
}
