"""How a factor is coded: ``C(x, Treatment("b"))``, ``C(x, Sum)``, or a matrix of the user's."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from glmort.arrays import Floats
from glmort.errors import FormulaError, counted, name_some
from glmort.solver.smoothing import Penalty

# A row for each level, and what follows the factor's name in the label of each column.
ContrastColumns = tuple[Floats, list[str]]


@dataclass(frozen=True, eq=False)
class AsFactor:
    """What ``C(...)`` gives: values to be taken as levels."""

    values: Any
    contrasts: Any = None
    levels: Any = None
    # Its shape is set once the levels are known.
    penalty: Penalty | None = None


@dataclass(frozen=True, eq=False)
class _AgainstLevel:
    """Contrasts of formulaic that single out one `level`, given by its value or its position."""

    contrasts: Any
    level: Any


def as_factor(
    values: Any, contrasts: Any = None, levels: Any = None, *, contrast: Any = None
) -> AsFactor:
    if contrasts is not None and contrast is not None:
        raise TypeError("it is given two contrasts")
    inner = values if isinstance(values, AsFactor) else AsFactor(values)
    given = contrast if contrasts is None else contrasts
    return replace(
        inner,
        contrasts=inner.contrasts if given is None else given,
        levels=inner.levels if levels is None else levels,
    )


def relevel(x: Any, ref: Any) -> AsFactor:
    return as_factor(x, _treatment(ref))


def _from_formulaic(kind: str, *arguments: Any, **options: Any) -> Any:
    from formulaic.transforms.contrasts import ContrastsRegistry

    return getattr(ContrastsRegistry, kind)(*arguments, **options)


def _treatment(reference: Any = None, *, base: Any = None) -> Any:
    level = base if reference is None else reference
    contrasts = _from_formulaic("treatment")
    return contrasts if level is None else _AgainstLevel(contrasts, level)


def _sum(omit: Any = None) -> Any:
    contrasts = _from_formulaic("sum")
    return contrasts if omit is None else _AgainstLevel(contrasts, omit)


CONTRASTS: dict[str, Callable[..., Any]] = {
    "Treatment": _treatment,
    "Sum": _sum,
    "contr.sum": _sum,
    **{name: partial(_from_formulaic, name.lower()) for name in ("Helmert", "Diff", "Poly")},
    **{
        f"contr.{kind}": partial(_from_formulaic, kind)
        for kind in ("treatment", "helmert", "diff", "poly", "SAS")
    },
}


def coded(term: str, contrasts: Any, levels: list[Any]) -> tuple[int, ContrastColumns | None]:
    """The position of the baseline level, and the columns unless they are plain indicators."""
    from formulaic.transforms.contrasts import Contrasts, TreatmentContrasts

    if is_matrix(contrasts):
        return 0, _given_columns(term, contrasts, levels)
    order = list(range(len(levels)))
    if isinstance(contrasts, _AgainstLevel):
        position, contrasts = _position(term, contrasts.level, levels), contrasts.contrasts
        if isinstance(contrasts, TreatmentContrasts):
            return position, None
        # formulaic's sums omit the last level.
        order.append(order.pop(position))
    if not isinstance(contrasts, Contrasts):
        raise FormulaError(
            f"{term}: the second argument of C is a contrast, such as "
            f"Treatment({levels[0]!r}) or Sum."
        )
    ordered = [levels[position] for position in order]
    try:
        names = list(contrasts.get_coding_column_names(ordered, reduced_rank=True))
    except ValueError as error:
        raise _unknown_reference(term, levels) from error
    if isinstance(contrasts, TreatmentContrasts):
        return next(i for i, level in enumerate(levels) if level not in names), None
    try:
        matrix = np.asarray(contrasts.get_coding_matrix(ordered, reduced_rank=True), dtype=float)
    except (ValueError, TypeError) as error:
        raise FormulaError(
            f"{term}: these contrasts do not suit its {counted(len(levels), 'level')}, "
            f"{name_some(levels)}. Give one number for each as scores."
        ) from error
    template = contrasts.get_factor_format(ordered, reduced_rank=True)
    return 0, (matrix[np.argsort(order)], [template.format(name="", field=n) for n in names])


def is_matrix(contrasts: Any) -> bool:
    return isinstance(contrasts, list | np.ndarray)


def _position(term: str, level: Any, levels: list[Any]) -> int:
    """As in patsy, a whole number that is not itself a level counts from 0."""
    if np.ndim(level) == 0 and level in levels:
        return levels.index(level)
    if isinstance(level, int | np.integer) and -len(levels) <= level < len(levels):
        return int(level) % len(levels)
    raise _unknown_reference(term, levels)


def _unknown_reference(term: str, levels: list[Any]) -> FormulaError:
    return FormulaError(
        f"{term}: the reference level is not among {name_some(levels)}. Choose one of them."
    )


def _given_columns(term: str, given: Any, levels: list[Any]) -> ContrastColumns:
    try:
        matrix = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    matrix = matrix[:, None] if matrix.ndim == 1 else matrix
    is_shaped = matrix.ndim == 2 and len(matrix) == len(levels) > matrix.shape[1] > 0
    if not is_shaped or not np.isfinite(matrix).all():
        raise FormulaError(
            f"{term}: a matrix of contrasts has a row of numbers for each level "
            f"({name_some(levels)}), and fewer columns than rows. Correct it, or name a contrast "
            "such as Sum."
        )
    return matrix, [f"[custom{column}]" for column in range(matrix.shape[1])]
