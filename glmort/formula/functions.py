"""The functions that a formula may call.

Some learn from the data: a mean, a spline's knots. Those take a `state`, which is filled on the
fitted rows and only read afterwards, so that new rows are put on the same scale.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from glmort.arrays import Floats
from glmort.formula import splines
from glmort.formula.bases import random, smooth
from glmort.formula.contrasts import CONTRASTS, as_factor, relevel
from glmort.formula.numpy_pandas import (
    FUNCTIONS,
    LEARNING_FUNCTIONS,
    LEARNING_METHODS,
    PLAIN_METHODS,
)
from glmort.formula.splines import State


def _identity(x: Any) -> Any:
    return x


def _logit(x: Floats) -> Floats:
    return np.log(x) - np.log1p(-x)


def _expit(x: Floats) -> Floats:
    return np.exp(-np.logaddexp(0, -1.0 * x))


def _deviation(state: State, x: Floats, p: int = 1) -> Floats:
    if not state:
        distinct = np.unique(x)
        state["centre"] = distinct.mean()
        state["mean"] = 0.0 if p == 1 else ((distinct - distinct.mean()) ** p).mean()
    return (x - state["centre"]) ** p - state["mean"]


def _scale(state: State, x: Floats, *arguments: Any, **options: Any) -> Floats:
    """patsy calls the second option `rescale`, and R and formulaic `scale`."""
    options = {"scale" if name == "rescale" else name: value for name, value in options.items()}
    return splines.from_formulaic("scale", state, x, *arguments, **options)


PLAIN: dict[str, Callable[..., Any]] = {
    **FUNCTIONS,
    **CONTRASTS,
    "C": as_factor,
    "I": _identity,
    "c": lambda *values: list(values),
    "expit": _expit,
    "ifelse": FUNCTIONS["where"],
    "logit": _logit,
    "offset": _identity,
    "plogis": _expit,
    "pmax": FUNCTIONS["maximum"],
    "pmin": FUNCTIONS["minimum"],
    "qlogis": _logit,
    "random": random,
    "relevel": relevel,
}
LEARNING: dict[str, Callable[..., Any]] = {
    **LEARNING_FUNCTIONS,
    **{name: partial(splines.from_formulaic, name) for name in ("center", "standardize")},
    **{name: partial(splines.spline, name) for name in ("bs", "cc", "cr", "cs")},
    "deviation": _deviation,
    "ns": splines.natural_spline,
    "poly": splines.poly,
    "scale": _scale,
    "smooth": smooth,
    "te": splines.tensor,
}
METHODS = {*LEARNING_METHODS, *PLAIN_METHODS}
NAMES = {*PLAIN, *LEARNING}
