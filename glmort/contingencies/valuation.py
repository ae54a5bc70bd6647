"""The one valuation routine: value = Σ amount × discount factor × probability of the condition.

A `Valuation` lays the distinct cases and the scenarios out in blocks of bounded size. Each block
holds its cash flows and its survival curves, and every measure is a function of a block.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from glmort import limits
from glmort.arrays import Floats
from glmort.contingencies.flows import STATUSES, Flows, Leg
from glmort.contingencies.interest import YieldCurve, yearly_rate
from glmort.contingencies.survival import AnyTable, Mortality, Survival, common_scenarios
from glmort.contingencies.unique_cases import Cases
from glmort.errors import OptionError
from glmort.tables.broadcasting import Argument, calendar_year, non_negative, slices
from glmort.tables.discounting import discount_factors

BLOCK_VALUES = 1 << 19
_BLOCK_SCENARIOS = 1024
# The work on times and amounts is done once a block, so several scenarios should share it.
_FEWEST_BLOCK_SCENARIOS = 16
_BLOCKS_IN_MEMORY = 20
# Beyond a discount of exp(-50), even payments weighted by t³ add nothing to a float.
_NEGLIGIBLE_DECAY = 50


class LifeOptions(TypedDict, total=False):
    """The less usual arguments of a valuation, which `Benefit.value` describes."""

    assumption: str
    second_age: Any
    second_table: AnyTable | None


def life_options(assumption: str, second_age: Any, second_table: AnyTable | None) -> LifeOptions:
    return {"assumption": assumption, "second_age": second_age, "second_table": second_table}


@dataclass(frozen=True, eq=False)
class CaseBlock:
    """Some cases under some scenarios. Probabilities have the axes scenario, case and payment."""

    cases: slice
    scenarios: slice
    flows: list[Flows]
    first: Survival
    second: Survival | None
    force: Callable[[Floats], Floats]

    @property
    def n_cases(self) -> int:
        return self.cases.stop - self.cases.start

    def discount(self, time: Floats) -> Floats:
        return discount_factors(time, self.force(time))

    def present(self, flows: Flows) -> Floats:
        return flows.amount * self.discount(flows.time)

    def holds(self, status: str, time: Floats, both_alive_at: Floats | None = None) -> Floats:
        """The chance that a status holds at `time` (and that no life has died by another time)."""
        chance: Any = 0.0
        for weight, lives in zip(STATUSES[status], [(1, 0), (0, 1), (1, 1)], strict=True):
            if weight:
                part: Any = weight
                for involved, life in zip(lives, [self.first, self.second], strict=True):
                    if life is not None and both_alive_at is not None:
                        part = part * life.at(np.maximum(time * involved, both_alive_at))
                    elif life is not None and involved:
                        part = part * life.at(time)
                chance = chance + part
        return chance

    def probability(self, flows: Flows, both_alive_at: Floats | None = None) -> Floats:
        chance = self.holds(flows.leg.status, flows.after, both_alive_at)
        if flows.until is None:
            return chance
        return chance - self.holds(flows.leg.status, flows.until, both_alive_at)

    def summed_probability(self, flows: Flows) -> Floats:
        """The sum over the scenarios, by case and payment."""
        return self.probability(flows).sum(axis=0)

    def value(self, weight: Callable[[Floats], Floats] | None = None) -> Floats:
        """The expected present value, each payment being weighted by a function of its time."""
        total: Any = 0.0
        for flows in self.flows:
            present = self.present(flows) * (1 if weight is None else weight(flows.time))
            total = total + np.vecdot(self.probability(flows), present)
        return total


class Valuation:
    """Legs to be valued on a basis: tables, ages, a year and interest.

    `others` are further arguments that a measure needs, broadcast with the rest.
    """

    block_type: type[CaseBlock] = CaseBlock

    def __init__(
        self,
        legs: Sequence[Leg],
        table: AnyTable | None,
        age: Any,
        interest: Any,
        year: Any,
        others: Mapping[str, Argument] | None = None,
        /,
        *,
        assumption: str = "uniform",
        second_age: Any = None,
        second_table: AnyTable | None = None,
    ) -> None:
        _check_lives(legs, table, age, second_age, second_table)
        self.legs = legs
        arguments: dict[Hashable, Argument] = {
            (position, name): argument
            for position, leg in enumerate(legs)
            for name, argument in leg.arguments.items()
        }
        arguments.update((others or {}).items())
        self._lives: dict[str, Mortality] = {}
        second_table = table if second_table is None else second_table
        for name, ages, source in ("age", age, table), ("second_age", second_age, second_table):
            if source is not None and ages is not None:
                self._lives[name] = Mortality(source, assumption, has_year=year is not None)
                arguments[name] = non_negative(name, ages)
        self._has_year = year is not None
        if self._has_year:
            arguments["year"] = calendar_year(year)
        self._curve = interest if isinstance(interest, YieldCurve) else None
        if self._curve is None:
            arguments["interest"] = yearly_rate("interest", interest)
        self.cases = Cases(arguments)
        self.n_scenarios = common_scenarios([life.n_scenarios for life in self._lives.values()])

    def blocks(self) -> Iterator[CaseBlock]:
        return (self.block(cases, scenarios) for cases, scenarios in self.layout())

    def layout(self) -> Iterator[tuple[slice, slice]]:
        """The cases and the scenarios of each block."""
        if not self.cases.count:
            return
        horizon = self._horizon(slice(None))
        counts = [leg.count(self._columns(n), horizon).max() for n, leg in enumerate(self.legs)]
        width = int(max(sum(counts), horizon.max(), 1))
        remedy = "Lower the frequency or the term."
        limits.check("VALUES_IN_MEMORY", width * _BLOCKS_IN_MEMORY, "Values for one life", remedy)
        for cases in slices(self.cases.count, self.cases_at_once(width)):
            step = self.scenarios_at_once(width, cases.stop - cases.start)
            for scenarios in slices(self.n_scenarios or 1, step):
                yield cases, scenarios

    def cases_at_once(self, width: int) -> int:
        return BLOCK_VALUES // (width * min(self.n_scenarios or 1, _FEWEST_BLOCK_SCENARIOS))

    def scenarios_at_once(self, width: int, n_cases: int) -> int:
        return min(BLOCK_VALUES // (width * n_cases), _BLOCK_SCENARIOS)

    def block(self, cases: slice, scenarios: slice) -> CaseBlock:
        horizon = self._horizon(cases)
        flows = [leg.flows(self._columns(n, cases), horizon) for n, leg in enumerate(self.legs)]
        year = self.cases.column("year", cases) if self._has_year else None
        last = max(float(each.time.max()) for each in flows)
        lives = {
            name: life.survival(scenarios, self.cases.column(name, cases), year, last)
            for name, life in self._lives.items()
        }
        first, second = lives.get("age") or Survival.certain(), lives.get("second_age")
        return self.block_type(cases, scenarios, flows, first, second, self._force(cases))

    def measure(self, name: str, function: Callable[[CaseBlock], Floats]) -> Any:
        """Apply a function to every block, and give its values the shape that was asked for."""
        size = (self.n_scenarios or 1) * int(np.prod(self.cases.shape))
        remedy = "Value fewer ages or scenarios at a time."
        limits.check("VALUES_IN_MEMORY", size, "Values asked for", remedy)
        by_case = np.empty((self.n_scenarios or 1, self.cases.count))
        for block in self.blocks():
            by_case[block.scenarios, block.cases] = function(block)
        if self.n_scenarios is None:
            values = self.cases.spread(by_case[0])
            if self.cases.index is not None:
                return pd.Series(values, self.cases.index, name=name)
            return values if values.ndim else float(values)
        values = self.cases.spread(by_case)
        scenarios = pd.RangeIndex(len(values), name="scenario")
        if self.cases.index is not None:
            return pd.DataFrame(values, scenarios, self.cases.index)
        return pd.Series(values, scenarios, name=name) if values.ndim == 1 else values

    def cash_flows(self, weights: Floats | None = None) -> pd.Series:
        """Expected payments by time, summed over the cases and averaged over the scenarios."""
        weight = np.bincount(self.cases.positions(), weights, self.cases.count)[:, None]
        total = pd.Series([], pd.Index([], dtype=float), dtype=float)
        for block in self.blocks():
            for flows in block.flows:
                chance = block.summed_probability(flows) / (self.n_scenarios or 1)
                paid, time = np.broadcast_arrays(
                    flows.amount * chance * weight[block.cases], flows.time.round(9)
                )
                by_time = pd.Series(paid[paid != 0]).groupby(time[paid != 0]).sum()
                total = total.add(by_time, fill_value=0)
        return total.rename_axis("time").rename("expected payment")

    def require_one_case(self, what: str, remedy: str = "") -> None:
        if self.cases.shape:
            raise OptionError(
                f"{what} is for one policy at a time: give one age, term and interest rate, "
                f"not arrays.{remedy}"
            )

    def _columns(self, leg: int, cases: slice = slice(None)) -> dict[str, Floats]:
        columns = {name: self.cases.column((leg, name), cases) for name in self.legs[leg].arguments}
        if self.legs[leg].on == "certain" and np.isinf(columns["term"]).any():
            columns["term"] = self._perpetual_term(columns, cases)
        return columns

    def _perpetual_term(self, columns: Mapping[str, Floats], cases: slice) -> Floats:
        """A perpetuity is summed until the rest is below rounding, so every measure applies."""
        is_endless = np.isinf(columns["term"])
        decay = self._force(cases)(np.full((1, 1), np.inf)) - np.log1p(columns["growth"])
        if (is_endless & (decay <= 0)).any():
            raise OptionError(
                "A perpetuity has no last cash flow, and has a value only where interest ends "
                "above its growth. Give a term, in years, or higher interest."
            )
        years = np.ceil(_NEGLIGIBLE_DECAY / np.where(is_endless, decay, 1.0))
        last_maturity = 0 if self._curve is None else np.ceil(self._curve.rates.index[-1])
        return np.where(is_endless, years + last_maturity, columns["term"])

    def _horizon(self, cases: slice) -> Floats:
        horizon = np.zeros((1, 1))
        for name, life in self._lives.items():
            horizon = np.maximum(horizon, life.last_age + 1 - self.cases.column(name, cases))
        return horizon

    def _force(self, cases: slice) -> Callable[[Floats], Floats]:
        if self._curve is not None:
            return self._curve._force
        force = np.log1p(self.cases.column("interest", cases))
        return lambda _: force


def _check_lives(
    legs: Sequence[Leg], table: object, age: object, second_age: object, second_table: object
) -> None:
    two_lives = [leg.status for leg in legs if leg.status != "single"]
    if (table is None or age is None) and any(leg.on != "certain" for leg in legs):
        raise OptionError(
            "These payments depend on a life, so they need a table and an age, as in "
            ".value(table, age=60, interest=0.02)."
        )
    if two_lives and second_age is None:
        raise OptionError(f"status={two_lives[0]!r} depends on a second life: give second_age=.")
    if not two_lives and (second_age is not None or second_table is not None):
        raise OptionError(
            "A second life was given, but no payment depends on it. Say how it does, as in "
            "Annuity(status='joint'), 'last_survivor' or 'reversionary'."
        )
