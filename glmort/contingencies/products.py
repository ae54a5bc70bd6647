"""The named benefits. Each describes its payments; `Benefit` values them."""

from dataclasses import replace
from typing import Any

import numpy as np

from glmort.arguments import one_of, whole_number
from glmort.contingencies.benefit import Benefit
from glmort.contingencies.flows import STATUSES, TIME_TOLERANCE, Leg
from glmort.contingencies.interest import yearly_rate
from glmort.errors import OptionError
from glmort.notes import option
from glmort.tables.broadcasting import Argument, common_shape, non_negative

_DEFAULTS = {
    "term": None,
    "defer": 0,
    "frequency": 1,
    "timing": "advance",
    "pattern": "level",
    "growth": 0,
    "guarantee": 0,
    "status": "single",
}


class Annuity(Benefit):
    """1 a year while a life lasts.

    Deferred s years for n, it pays at s, ..., s + n - 1 in advance and at s + 1, ..., s + n in
    arrears. With frequency k it pays 1/k every 1/k year.

    Parameters
    ----------
    term : float or array, optional
        Years of payment, a whole number of periods. None, or infinity in an array, is for life.
    defer : float or array
        Years before the first period starts.
    frequency : int
        Payments a year.
    timing : {"advance", "arrears"}
        Whether a payment falls at the start or the end of its period.
    pattern : {"level", "increasing", "decreasing"}
        The yearly amounts are 1, 1, ...; 1, 2, ...; or n, n - 1, ....
    growth : float or array
        Indexation: each year of payment is larger than the one before by this rate.
    guarantee : float or array
        The first years of payment, which are certain once the life has outlived `defer`.
    status : {"single", "second", "joint", "last_survivor", "reversionary"}
        Paid while the first life lasts; the second; both; either; or the second after the first.

    References
    ----------
    Dickson, Hardy and Waters (2020)

    Examples
    --------
    >>> import glmort as gm
    >>> td = gm.datasets.table("TD88-90")
    >>> monthly = gm.Annuity(term=15, frequency=12, timing="arrears")
    >>> round(monthly.value(td, age=60, interest=0.025), 4)
    10.7622
    >>> pension = gm.Annuity() + 0.6 * gm.Annuity(status="reversionary")
    >>> round(pension.value(td, age=65, second_age=62, interest=0.025), 4)
    15.1263
    """

    def __init__(
        self,
        term: Any = None,
        *,
        defer: Any = 0,
        frequency: int = 1,
        timing: str = "advance",
        pattern: str = "level",
        growth: Any = 0,
        guarantee: Any = 0,
        status: str = "single",
    ) -> None:
        options = {"frequency": frequency, "timing": timing, "pattern": pattern, "growth": growth}
        options |= {"guarantee": guarantee, "status": status}
        super().__init__([_leg("Annuity", "survival", term=term, defer=defer, **options)])


class AnnuityCertain(Benefit):
    """1 a year for `term` years, whoever lives.

    In advance it is worth (1 - vⁿ) / (1 - v), with v = 1 / (1 + i). It needs no table.

    Parameters
    ----------
    term : float or array
        Years of payment. Infinity is a perpetuity, which has a value where interest ends above
        `growth`.
    defer, frequency, timing, pattern, growth
        As for `Annuity`.

    Examples
    --------
    >>> import glmort as gm
    >>> round(gm.AnnuityCertain(10, timing="arrears").value(interest=0.05), 6)
    7.721735
    >>> round(gm.AnnuityCertain(float("inf")).value(interest=0.05), 6)
    21.0
    """

    def __init__(
        self,
        term: Any,
        *,
        defer: Any = 0,
        frequency: int = 1,
        timing: str = "advance",
        pattern: str = "level",
        growth: Any = 0,
    ) -> None:
        if term is None:
            raise OptionError(
                f"Payments certain last for no life: give {option('term')}, in years, or infinity "
                "for a perpetuity."
            )
        options = {"frequency": frequency, "timing": timing, "pattern": pattern, "growth": growth}
        super().__init__([_leg("AnnuityCertain", "certain", term=term, defer=defer, **options)])


class Insurance(Benefit):
    """1 at the end of the period of death, if that falls in the `term` years after `defer`.

    Parameters
    ----------
    term : float or array, optional
        Years of cover, a whole number of periods. None, or infinity in an array, is for life.
    defer : float or array
        Years before the cover starts.
    frequency : int
        Periods a year. The whole sum is paid at the end of the period of death.
    pattern, growth
        They change the sum once a year, as for `Annuity`.
    status : {"single", "second", "joint", "last_survivor"}
        Paid on the death of the first life; of the second; of whichever dies first; or of whichever
        dies last.

    Examples
    --------
    >>> import glmort as gm
    >>> td = gm.datasets.table("TD88-90")
    >>> round((50_000 * gm.Insurance()).value(td, age=60, interest=0.025), 1)
    31830.6
    """

    def __init__(
        self,
        term: Any = None,
        *,
        defer: Any = 0,
        frequency: int = 1,
        pattern: str = "level",
        growth: Any = 0,
        status: str = "single",
    ) -> None:
        options = {"frequency": frequency, "pattern": pattern, "growth": growth, "status": status}
        super().__init__([_leg("Insurance", "death", term=term, defer=defer, **options)])


class PureEndowment(Benefit):
    """1 after `term` years if the life has lasted until then: vⁿ ₙpₓ.

    Parameters
    ----------
    term : float or array
        The years n until the payment.
    status : str
        The lives that the payment depends on, as for `Annuity`.

    Examples
    --------
    >>> import glmort as gm
    >>> round(gm.PureEndowment(10).value(gm.datasets.table("TD88-90"), age=90, interest=0.025), 6)
    0.021883
    """

    def __init__(self, term: Any, *, status: str = "single") -> None:
        wait = non_negative("term", term, copy=True)
        leg = _leg("PureEndowment", "survival", term=1, status=status)
        label = _label("PureEndowment", {"term": wait, "status": status})
        arguments = {**leg.arguments, "defer": wait}
        super().__init__([replace(leg, label=label, arguments=arguments, listed=np.ones(1))])


class Payments(Benefit):
    """Any amounts, one for each period of 1/`frequency` year from `defer` on.

    Parameters
    ----------
    amounts : sequence of float
        What each period pays, in order. They are not divided by the frequency.
    on : {"survival", "death", "certain"}
        An amount is paid if the life is alive when it falls due; at the end of its period if the
        life dies in that period; or in any case.
    timing : {"advance", "arrears"}, optional
        For payments on survival or certain; in advance by default.
    defer, frequency, status
        As for `Annuity`.

    Examples
    --------
    >>> import glmort as gm
    >>> loan_cover = gm.Payments([90_000, 62_000, 32_000], on="death")
    >>> round(loan_cover.value(gm.datasets.table("TD88-90"), age=60, interest=0.025), 2)
    2875.22
    """

    def __init__(
        self,
        amounts: Any,
        *,
        on: str = "survival",
        defer: Any = 0,
        frequency: int = 1,
        timing: str | None = None,
        status: str = "single",
    ) -> None:
        listed = Argument.read("amounts", amounts).require(np.isfinite, "finite")
        if listed.values.ndim != 1 or not listed.values.size:
            raise OptionError("amounts must be a sequence with one amount for each period.")
        one_of("on", on, ["survival", "death", "certain"])
        if on == "death" and timing not in (None, "arrears"):
            raise OptionError("A payment on death falls at the end of its period: omit timing.")
        options = {"defer": defer, "frequency": frequency, "status": status}
        options["timing"] = "advance" if timing is None else timing
        term = len(listed.values) / whole_number("frequency", frequency, 1)
        leg = _leg("Payments", on, term=term, **options)
        shown = {"amounts": listed, "on": on, **options, "defer": leg.arguments["defer"]}
        label = _label("Payments", shown)
        super().__init__([replace(leg, label=label, listed=listed.values.astype(float))])


def _leg(product: str, on: str, **given: Any) -> Leg:
    options: dict[str, Any] = _DEFAULTS | given
    frequency = whole_number("frequency", options["frequency"], 1)
    term = Argument.read("term", _for_life(options["term"]), copy=True)
    arguments = {
        "term": term.within(0, np.inf, "at least 0 (infinity for life)"),
        "defer": non_negative("defer", options["defer"], copy=True),
        "guarantee": non_negative("guarantee", options["guarantee"], copy=True),
        "growth": yearly_rate("growth", options["growth"], copy=True),
    }
    common_shape(list(arguments.values()))
    leg = Leg(
        label=_label(product, options | arguments),
        on=on,
        arguments=arguments | {"amount": Argument.read("amount", 1.0)},
        status=one_of("status", options["status"], STATUSES),
        frequency=frequency,
        arrears=one_of("timing", options["timing"], ["advance", "arrears"]) == "arrears"
        or on == "death",
        pattern=one_of("pattern", options["pattern"], ["level", "increasing", "decreasing"]),
    )
    _check(leg)
    return leg


def _for_life(term: Any) -> Any:
    if isinstance(term, list | tuple) and any(years is None for years in term):
        return [_for_life(years) for years in term]
    return np.inf if term is None else term


def _check(leg: Leg) -> None:
    term, guarantee = leg.arguments["term"], leg.arguments["guarantee"]
    for length in term, guarantee:
        if length.values.dtype.kind == "f" and (length.values != np.rint(length.values)).any():
            length.require(
                lambda years: np.isclose(
                    years * leg.frequency, np.rint(years * leg.frequency), 0, TIME_TOLERANCE
                ),
                f"a whole number of periods at {option('frequency', leg.frequency)}",
            )
    if leg.pattern == "decreasing" and np.isinf(term.values).any():
        raise OptionError(f"Decreasing payments must end: give {option('term')}, in years.")
    guaranteed = guarantee.values.any()
    if guaranteed and (guarantee.values > term.values).any():
        raise OptionError("guarantee is longer than term. It counts the first years of the term.")
    if leg.status == "reversionary" and (guaranteed or leg.on == "death"):
        raise OptionError(
            "status='reversionary' is for payments on survival, without a guarantee. For a sum on "
            "the first or second death use status='joint' or 'last_survivor'."
        )
    if leg.on == "certain" and leg.status != "single":
        raise OptionError("Payments certain depend on no life: omit status.")


def _label(product: str, options: dict[str, Any]) -> str:
    """The call that makes a benefit, without the options that were left alone."""
    usual = {name: repr(value) for name, value in _DEFAULTS.items()} | {"term": "inf"}
    written = {name: repr(value) for name, value in options.items()}
    shown = [f"{name}={text}" for name, text in written.items() if text != usual.get(name)]
    return f"{product}({', '.join(shown)})"
