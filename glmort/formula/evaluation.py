"""Computing an expression of a formula, such as ``log(age)``, on rows of data without ``eval``."""

import ast
import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from glmort.columns import column_values
from glmort.formula import functions as builtin
from glmort.formula.numpy_pandas import CONSTANTS, LEARNING_METHODS, PLAIN_METHODS
from glmort.formula.splines import State
from glmort.formula.syntax import ColumnName, dotted_name, function_name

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


class Evaluator:
    """Walks a tree. `states` holds, for each call in it, what that call has learnt."""

    def __init__(
        self,
        column: Callable[[str], Any],
        functions: Mapping[str, Callable[..., Any]],
        states: dict[tuple[int, ...], State],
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
        if isinstance(node, ast.Dict):
            items = values(*node.keys, *node.values)  # type: ignore[arg-type]
            return dict(zip(items[: len(node.keys)], items[len(node.keys) :], strict=True))
        if isinstance(node, ast.Attribute):
            return values(node.value)[0] if node.attr == "str" else CONSTANTS[dotted_name(node)]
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
            name, plain, learning = node.func.attr, PLAIN_METHODS, LEARNING_METHODS
        if name in plain:
            return _plain(plain[name](*arguments, **options))
        arguments = [_numbers(each) if _is_column(each) else each for each in arguments]
        options = {k: _numbers(v) if _is_column(v) else v for k, v in options.items()}
        return learning[name](self.states.setdefault(path, {}), *arguments, **options)


def _is_column(value: Any) -> bool:
    return isinstance(value, np.ndarray | pd.api.extensions.ExtensionArray) and value.ndim == 1


def _plain(value: Any) -> Any:
    return column_values(value) if isinstance(value, pd.Series) else value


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
