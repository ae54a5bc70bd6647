"""Encoding each variable of a formula as categories or as numbers.

Levels and spline knots are taken from the fitted rows, and used again for new rows.
"""

from __future__ import annotations

import ast
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import prod
from typing import Any, Protocol

import numpy as np
import pandas as pd

from glmort import limits
from glmort.arrays import Bools, Floats, Ints
from glmort.columns import column_values
from glmort.errors import DataError, FormulaError, LimitError, counted, name_some
from glmort.formula.bases import NumericColumns
from glmort.formula.contrasts import AsFactor, ContrastColumns, coded, is_matrix
from glmort.formula.evaluation import Evaluator
from glmort.formula.splines import State
from glmort.formula.syntax import ColumnName, Expression, function_name
from glmort.solver.blocks import CHUNK_ROWS
from glmort.solver.smoothing import Penalty

# Factors on these columns keep a coefficient for every level.
INDEXES = ("age", "year", "cohort")


class Rows(Protocol):
    """The data that a formula is evaluated on."""

    def __len__(self) -> int: ...

    def column(self, name: str) -> Any:
        """A NumPy array of numbers, or a pandas array of anything else, with nothing missing."""

    def describe(self, which: Bools) -> str:
        """Name some of the rows, for a message."""

    def within(self) -> Within | None:
        """The single ages inside the rows, if some are age groups."""


@dataclass(frozen=True, eq=False)
class Within:
    """Rows as whole ages: each at its `typical` one, and the `groups` at each of their `ages`.

    The ages of one group lie together from its place in `starts`, and their `weights` sum to 1.
    Any `offsets` are added to the linear predictor of each row.
    """

    typical: Rows
    ages: Rows
    groups: Ints
    starts: Ints
    weights: Floats
    offsets: Floats | None


@dataclass(eq=False)
class Factor:
    """What the fitted rows taught about one operand. `levels` is None if it is numeric."""

    expression: Expression
    states: dict[tuple[int, ...], State] = field(default_factory=dict)
    levels: pd.Index | None = None
    baseline: int = 0
    # For contrasts other than treatment.
    coding: ContrastColumns | None = None
    # Whether its numbers stand for true and false.
    is_logical: bool = False
    # On the coefficients of its levels.
    penalty: Penalty | None = None

    @property
    def n_levels(self) -> int:
        return 0 if self.levels is None else len(self.levels)

    @property
    def is_random(self) -> bool:
        return self.penalty is not None and self.penalty.is_random

    @property
    def is_smoothed(self) -> bool:
        return self.penalty is not None and not self.penalty.is_random

    @property
    def keeps_levels(self) -> bool:
        """Whether it has a coefficient for every level, and so no baseline."""
        return self.penalty is not None or self.index is not None

    @cached_property
    def index(self) -> str | None:
        """``"age"``, ``"year"`` or ``"cohort"``, if this is ``C`` of that column, or its smooth."""
        tree = self.expression.tree
        for name in ("smooth", "C") if self.is_smoothed else ("C",):
            if not isinstance(tree, ast.Call) or function_name(tree) != name or not tree.args:
                return None
            tree = tree.args[0]
        return tree.id if isinstance(tree, ColumnName) and tree.id in INDEXES else None

    @property
    def label(self) -> str:
        """Its name in labels, which for a smoothed index leaves out the options."""
        is_smoothed_index = self.is_smoothed and self.index
        return f"smooth(C({self.index}))" if is_smoothed_index else self.expression.label

    @property
    def group_name(self) -> str:
        """Its name, without the ``random()`` around it."""
        is_wrapped = self.is_random and self.expression.call == "random"
        return self.label[len("random(") : -1] if is_wrapped else self.label


class Encoder:
    """Evaluates operands on some rows, each once.

    Without `learnt` it learns from these rows. `on` gives an encoder for new rows, which applies
    what was learnt and refuses a level that it has not seen, unless the factor is random: a new
    level then gets the code after the last, which is zero in every column.
    """

    def __init__(
        self,
        rows: Rows,
        functions: Mapping[str, Callable[..., Any]],
        learnt: dict[Expression, Factor] | None = None,
    ) -> None:
        self.rows = rows
        self._functions = functions
        self._factors = {} if learnt is None else learnt
        self._encoded: dict[Expression, Ints | NumericColumns] = {}
        self._crossed: dict[tuple[tuple[Expression, bool], ...], Ints] = {}

    def on(self, rows: Rows) -> Encoder:
        return Encoder(rows, self._functions, self._factors)

    def factor(self, expression: Expression, *, as_levels: bool = False) -> Factor:
        if expression not in self._factors:
            factor = Factor(expression)
            value: Any = None if as_levels else self._over_groups(factor)
            if value is None:
                factor.states.clear()
                value = self._evaluate(factor)
            if as_levels or isinstance(value, AsFactor) or not _is_numeric(value):
                value = value if isinstance(value, AsFactor) else AsFactor(value)
                self._encoded[expression] = self._learn_levels(factor, value)
            else:
                self._encoded[expression] = self._numbers(expression, value)
                factor.is_logical = isinstance(value, np.ndarray) and value.dtype == bool
            self._factors[expression] = factor
        return self._factors[expression]

    def basis(self, factor: Factor) -> NumericColumns:
        if factor.expression not in self._encoded:
            value = None if factor.is_logical else self._over_groups(factor)
            value = self._evaluate(factor) if value is None else value
            self._encoded[factor.expression] = self._numbers(factor.expression, value)
        return self._encoded[factor.expression]  # type: ignore[return-value]

    def codes(self, factor: Factor) -> Ints:
        if factor.expression not in self._encoded:
            value = self._evaluate(factor)
            values = self._per_row(
                factor.expression, value.values if isinstance(value, AsFactor) else value
            )
            self._encoded[factor.expression] = self._look_up(factor, *_factorise(values))
        return self._encoded[factor.expression]  # type: ignore[return-value]

    def crossed_codes(self, factors: tuple[tuple[Factor, bool], ...]) -> Ints:
        """One code for several factors, each with or without its baseline; the first runs fastest.

        A row at a dropped baseline gets the number of combinations, which is past every code.
        """
        key = tuple((factor.expression, reduced) for factor, reduced in factors)
        if key not in self._crossed:
            if len(factors) == 1 and not factors[0][1]:
                return self.codes(factors[0][0])
            total = prod(factor.n_levels - reduced for factor, reduced in factors)
            crossed, stride = None, 1
            for factor, reduced in factors:
                position = np.arange(factor.n_levels)
                share = (position - (position > factor.baseline) * reduced) * stride
                if reduced:
                    share[factor.baseline] = total
                share = np.append(share, total)
                own = _compact(share, len(self.rows), 2 * total)[self.codes(factor)]
                crossed = own if crossed is None else np.minimum(crossed + own, total)
                stride *= len(position) - reduced
            self._crossed[key] = crossed  # type: ignore[assignment]
        return self._crossed[key]

    def _over_groups(self, factor: Factor) -> NumericColumns | None:
        """A number that depends on age, averaged over each row's age group; else None.

        Knots and means are learnt at the typical ages, which an open group does not stretch.
        Categories, and true or false, are left to be read at a group's first age.
        """
        expression = factor.expression
        if "age" not in expression.variables or expression.call == "C":
            return None
        if (within := self.rows.within()) is None:
            return None
        typical, single = self.on(within.typical), self.on(within.ages)
        value = typical._evaluate(factor)
        if not _is_numeric(value) or getattr(value, "dtype", None) == np.dtype(bool):
            return None
        basis = typical._numbers(expression, value)
        parts = single._numbers(expression, single._evaluate(factor)).columns
        columns = basis.columns.copy()
        columns[:, within.groups] = np.add.reduceat(parts * within.weights, within.starts, axis=1)
        return replace(basis, stored=columns)

    def _evaluate(self, factor: Factor) -> Any:
        evaluator = Evaluator(self.rows.column, self._functions, factor.states)
        try:
            with np.errstate(all="ignore"):
                return evaluator.value(factor.expression.tree)
        except (DataError, FormulaError, LimitError):
            raise
        except Exception as error:
            cause = str(error).rstrip(".")
            raise FormulaError(
                f"{factor.expression.text} cannot be evaluated: {cause}. Check its arguments."
            ) from error

    def _per_row(self, expression: Expression, value: Any) -> Any:
        if isinstance(value, NumericColumns) or np.shape(value) != (len(self.rows),):
            raise FormulaError(
                f"{expression.text} must give one value for each row. Check its arguments."
            )
        return value if hasattr(value, "dtype") else np.asarray(value)

    def _numbers(self, expression: Expression, value: Any) -> NumericColumns:
        if isinstance(value, pd.Categorical):
            value = column_values(pd.Series(np.asarray(value)))
        if not _is_numeric(value):
            raise DataError(
                f"{expression.text} was a number in the fitted data and is not here. "
                "Convert it with pandas.to_numeric."
            )
        if not isinstance(value, NumericColumns):
            array = np.asarray(value, dtype=float)
            if array.ndim == 2 and len(array) == len(self.rows):
                names = tuple(getattr(value, "columns", range(array.shape[1])))
                value = NumericColumns(np.ascontiguousarray(array.T), names)
            else:
                array = np.full(len(self.rows), array) if array.ndim == 0 else array
                value = NumericColumns(self._per_row(expression, array)[None])
        if not value.is_sparse and not np.isfinite(value.columns).all():
            self._refuse(
                expression, ~np.isfinite(value.columns).all(axis=0), "infinite or not a number"
            )
        return value

    def _refuse(self, expression: Expression, rows: Bools, fault: str) -> None:
        raise DataError(
            f"{expression.text} is {fault} in {counted(int(rows.sum()), 'row')}: "
            f"{self.rows.describe(rows)}. Correct those rows, leave them out, or change the term."
        )

    def _learn_levels(self, factor: Factor, value: AsFactor) -> Ints:
        codes, present = _factorise(self._per_row(factor.expression, value.values))
        factor.levels, factor.penalty = present, value.penalty
        if factor.is_smoothed:
            factor.levels = _evenly_spaced(factor, present)
        elif value.levels is not None and factor.index is None:
            stated = pd.Index(value.levels).unique()
            factor.levels = stated[stated.isin(present)]
        if factor.penalty is not None:
            factor.penalty = replace(factor.penalty, shape=(factor.n_levels,))
        codes = self._look_up(factor, codes, present)
        if factor.is_smoothed:
            # The solver knows the blocks on one factor by their having the same array of codes.
            known = (each for each in self._encoded.values() if isinstance(each, np.ndarray))
            codes = next((each for each in known if np.array_equal(each, codes)), codes)
        # An index keeps every level, which spans what any named contrasts would.
        if value.contrasts is not None and (factor.index is None or is_matrix(value.contrasts)):
            _apply_contrasts(factor, value.contrasts)
        return codes

    def _look_up(self, factor: Factor, codes: Ints, present: pd.Index) -> Ints:
        assert factor.levels is not None
        if len(codes) and codes.min() < 0:
            self._refuse(factor.expression, codes < 0, "missing or infinite")
        if present is factor.levels:
            return _compact(codes, len(codes), len(present))
        positions = _comparable(factor.levels).get_indexer(_comparable(present))
        if factor.is_random:
            positions[positions < 0] = len(factor.levels)
        if (positions < 0).any():
            hint = {
                "year": " For later years use fit.forecast(...).",
                "cohort": " Clipped and unborn cohorts are projected by fit.forecast(...).",
            }.get(factor.index or "", "")
            unseen = present[positions < 0]
            raise DataError(
                f"{factor.expression.text} has no coefficient for "
                f"{name_some(map(repr, unseen.tolist()))}: "
                f"its fitted levels are {name_some(map(repr, factor.levels.tolist()))}. "
                f"Keep to those, or refit on data that has the others.{hint}"
            )
        return _compact(positions, len(codes), len(factor.levels))[codes]


def _evenly_spaced(factor: Factor, present: pd.Index) -> pd.Index:
    """The levels of a smoothed factor, with those that have no data, which the penalty bridges."""
    text, values = factor.expression.text, _comparable(present).to_numpy()
    if values.dtype.kind not in "iuf" or (values != np.round(values)).any():
        raise FormulaError(
            f"{text} needs levels that are whole numbers, and has {name_some(present)}. "
            "Use random() for groups, or smooth() of the number itself."
        )
    assert factor.penalty is not None
    if len(values) <= factor.penalty.orders[0]:
        raise FormulaError(
            f"{text} has {counted(len(values), 'level')}, too few for differences of order "
            f"{factor.penalty.orders[0]}. Lower order, or widen the data."
        )
    values = np.sort(values).astype(np.int64)
    step = int(np.gcd.reduce(np.diff(values)))
    count = int(values[-1] - values[0]) // step + 1
    limits.check("COEFFICIENTS", count, f"Levels of {text}", "Use smooth() of the number itself.")
    if count == len(values) and present.dtype.kind == "i" and present.is_monotonic_increasing:
        return present
    return pd.Index(values[0] + step * np.arange(count))


def _compact(codes: Ints, n_rows: int, largest: int) -> Ints:
    """Many codes are kept narrow to save memory; a few stay as NumPy indexes with them."""
    return codes.astype(np.int16) if n_rows > CHUNK_ROWS and largest < 2**15 else codes


def _comparable(levels: pd.Index) -> pd.Index:
    """Levels in a type under which true is 1, and a decimal is the float nearest to it."""
    if levels.dtype.kind == "b" or levels.dtype == object:
        values = column_values(pd.Series(levels))
        if isinstance(values, np.ndarray):
            return pd.Index(values.astype(np.int64) if values.dtype == bool else values)
    return levels


def _is_numeric(value: Any) -> bool:
    if isinstance(value, AsFactor | pd.api.extensions.ExtensionArray):
        return False
    return isinstance(value, NumericColumns) or np.asarray(value).dtype.kind in "biuf"


def _factorise(values: Any) -> tuple[Ints, pd.Index]:
    """Codes, and the levels that occur, in order. A missing or infinite value has the code -1."""
    if isinstance(values, pd.Categorical) and not (values.codes < 0).any():
        codes, present = _factorise(values.codes)
        return codes, values.categories[present]
    if isinstance(values, np.ndarray) and values.dtype.kind in "iu" and len(values):
        lowest = int(values.min())
        if int(values.max()) - lowest < 100_000:
            shifted = np.subtract(values, lowest, dtype=np.intp)
            occurs = np.bincount(shifted) > 0
            codes = shifted if occurs.all() else (np.cumsum(occurs) - 1).take(shifted)
            return codes, pd.Index(np.flatnonzero(occurs) + lowest)
    if isinstance(values, np.ndarray) and values.dtype.kind == "f":
        values = np.where(np.isfinite(values), values, np.nan)
    codes, levels = pd.factorize(pd.Series(values, copy=False), sort=True)
    return codes.astype(np.intp, copy=False), pd.Index(np.asarray(levels))


def _apply_contrasts(factor: Factor, contrasts: Any) -> None:
    if factor.index is not None:
        raise FormulaError(
            f"{factor.expression.text}: an index keeps every level, so it takes no matrix of "
            f"contrasts. Write C(I({factor.index}), ...) for a plain factor."
        )
    assert factor.levels is not None
    levels = factor.levels.tolist()
    limits.check(
        "COEFFICIENTS",
        len(levels),
        f"Levels of {factor.expression.text}",
        "If it is an identifier, or a number taken for a factor, leave it out or group its values.",
    )
    factor.baseline, factor.coding = coded(factor.expression.text, contrasts, levels)
