"""Computing an expression of a formula, such as ``log(age)``, on rows of data without ``eval``."""

import ast
import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from glmort.formula import functions as builtin
from glmort.formula.syntax import ColumnName, function_name

_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.UAdd: np.positive,
    ast.USub: np.negative,
}
_LOGIC: dict[type, Callable[..., Any]] = {
    ast.BitAnd: np.logical_and,
    ast.BitOr: np.logical_or,
    ast.Invert: np.logical_not,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_NUMBERS_AS_OBJECTS = ("integer", "floating", "mixed-integer-float", "decimal", "boolean")


class Evaluator:
    """Walks a tree. `states` holds, for each call in it, what that call has learnt."""

    def __init__(
        self,
        column: Callable[[str], Any],
        functions: Mapping[str, Callable[..., Any]],
        states: dict[tuple[int, ...], builtin.State],
    ) -> None:
        self.column, self.functions, self.states = column, functions, states

    def value(self, node: Any, path: tuple[int, ...] = ()) -> Any:
        """The value of a node. Its `path` from the root tells one call from another."""

        def values(*nodes: ast.expr) -> list[Any]:
            return [self.value(each, (*path, number)) for number, each in enumerate(nodes)]

        if isinstance(node, ColumnName):
            return self.column(node.id)
        if isinstance(node, ast.Constant):
            return node.value
        if isinstance(node, ast.List | ast.Tuple):
            return values(*node.elts)
        if isinstance(node, ast.UnaryOp):
            return _operate(node.op, *values(node.operand))
        if isinstance(node, ast.BinOp):
            return _operate(node.op, *values(node.left, node.right))
        if isinstance(node, ast.Compare):
            sides = values(node.left, *node.comparators)
            results = [_operate(op, *sides[i : i + 2]) for i, op in enumerate(node.ops)]
            return np.logical_and.reduce(results)
        name = function_name(node)
        receiver = [] if name else [node.func.value]
        everything = values(*receiver, *node.args, *(each.value for each in node.keywords))
        count = len(everything) - len(node.keywords)
        options = dict(zip((each.arg for each in node.keywords), everything[count:], strict=True))
        return self._call(name, node, everything[:count], options, path)

    def _call(
        self,
        name: str | None,
        node: Any,
        arguments: list[Any],
        options: dict[str, Any],
        path: tuple[int, ...],
    ) -> Any:
        if name is not None and name in self.functions:
            # Functions written for statsmodels expect pandas columns, and must not alter ours.
            arguments = [
                pd.Series(each, copy=True) if _is_column(each) else each for each in arguments
            ]
            return _plain(self.functions[name](*arguments, **options))
        plain, learning = builtin.PLAIN, builtin.LEARNING
        if name is None:
            name, plain, learning = node.func.attr, builtin.PLAIN_METHODS, builtin.LEARNING_METHODS
        if name in plain:
            return plain[name](*arguments, **options)
        arguments = [_numbers(each) if _is_column(each) else each for each in arguments]
        return learning[name](self.states.setdefault(path, {}), *arguments, **options)


def _is_column(value: Any) -> bool:
    return isinstance(value, np.ndarray | pd.api.extensions.ExtensionArray) and value.ndim == 1


def _plain(value: Any) -> Any:
    return column_values(value) if isinstance(value, pd.Series) else value


def column_values(series: pd.Series) -> Any:
    """A column as a NumPy array if it holds numbers, and as its pandas array otherwise."""
    if series.dtype == object and pd.api.types.infer_dtype(series) in _NUMBERS_AS_OBJECTS:
        series = pd.to_numeric(series)
    if series.dtype.kind not in "biuf":
        return series.array
    if isinstance(series.dtype, np.dtype):
        return series.to_numpy()
    if series.hasnans:
        return series.to_numpy(dtype=float, na_value=np.nan)
    return series.to_numpy(dtype=series.dtype.numpy_dtype)


def _numbers(value: Any) -> Any:
    if isinstance(value, str | list) or np.asarray(value).dtype.kind not in "biuf":
        raise TypeError("it needs numbers, and was given text or a list")
    return np.asarray(value, dtype=float)


def _operate(symbol: ast.AST, *operands: Any) -> Any:
    if type(symbol) in _LOGIC:
        return np.asarray(_LOGIC[type(symbol)](*operands), dtype=bool)
    # Floats neither wrap around, as year**6 would, nor grow without bound, as 9**9**9 would.
    result = _ARITHMETIC[type(symbol)](*map(_numbers, operands))
    whole = all(np.asarray(each).dtype.kind in "biu" for each in operands)
    if whole and not isinstance(symbol, ast.Div | ast.Pow) and np.all(np.abs(result) < 2**53):
        return result.astype(np.int64)
    return result
