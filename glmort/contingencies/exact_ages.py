"""Annuities on many lives who have the same whole age, each with its own exact age.

No two such lives share a chance of survival, but all follow one row of rates. Where deaths are
uniform within the year, survival to any time is a weighted mean of survival to two birthdays. A
sum over a life's payments is then a sum over birthdays, with weights that hold in every scenario,
and one matrix product values every life in all of them. Under the other assumptions each payment
is still valued in each scenario.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from glmort.arrays import Floats, Ints
from glmort.contingencies.flows import Flows
from glmort.contingencies.survival import Survival
from glmort.contingencies.valuation import BLOCK_VALUES, CaseBlock, Valuation
from glmort.tables import fractional
from glmort.tables.broadcasting import slices

_BLOCK_SCENARIOS = 2048


class OneAgeBlock(CaseBlock):
    """A block of payments on the survival of one life, too large to hold each one's chances."""

    def value(self, weight: Callable[[Floats], Floats] | None = None) -> Floats:
        (flows,) = self.flows
        present = self.present(flows) * (1 if weight is None else weight(flows.time))
        return weighted_survival(self.first, flows.after, present)[0]

    def summed_probability(self, flows: Flows) -> Floats:
        life = self.first
        if life.assumption != "uniform":
            return sum(alive.sum(axis=0) for alive in _in_turn(life, flows.after))  # type: ignore[return-value]
        birthdays, begun, cells, fraction = _between_birthdays(life, flows.after)
        summed = (1 / begun).T @ birthdays
        return summed.take(cells) * (1 - fraction) + summed.take(cells + 1) * fraction


class OneAgeValuation(Valuation):
    """A valuation of one life annuity, in which every life has the same whole age."""

    block_type = OneAgeBlock

    def cases_at_once(self, width: int) -> int:
        return BLOCK_VALUES // width

    def scenarios_at_once(self, width: int, n_cases: int) -> int:
        return min(2 * BLOCK_VALUES // n_cases, _BLOCK_SCENARIOS)


def weighted_survival(life: Survival, time: Floats, *weights: Floats) -> list[Floats]:
    """Σ weight × the chance of being alive at its time, by scenario and life, for each weights."""
    if life.assumption != "uniform":
        sums = [[np.vecdot(alive, each) for each in weights] for alive in _in_turn(life, time)]
        return list(np.concatenate(sums, axis=1))
    birthdays, begun, cells, fraction = _between_birthdays(life, time)
    size = len(cells) * birthdays.shape[1]

    def by_birthday(weight: Floats) -> Floats:
        later = weight * fraction
        total = np.bincount(cells.ravel(), (weight - later).ravel(), size)
        total[1:] += np.bincount(cells.ravel(), later.ravel(), size)[:-1]
        return total.reshape(len(cells), -1)

    return [birthdays @ by_birthday(each).T / begun for each in weights]


def moments(life: Survival, starts: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The mean and variance, by scenario and life, of the `values` of dying in each interval."""
    steps = (np.diff(each, axis=1, prepend=0) for each in (values, values**2))
    mean, square = weighted_survival(life, starts, *steps)
    return mean, np.maximum(square - mean**2, 0)


def drawn_totals(
    life: Survival,
    starts: Floats,
    values: Floats,
    cases: Ints,
    amounts: Floats,
    draws: int,
    random: np.random.Generator,
) -> Floats:
    """Σ amount × value at death over lives of these `cases`, `draws` times for each scenario."""
    totals = np.zeros(len(life.q) * draws)
    if len(life.q) == 1:
        # The draws share one distribution, so it is quicker to count them out and shuffle them.
        alive = np.minimum.accumulate(life.at(starts)[0].clip(0, 1), axis=1)
        chances = -np.diff(alive, axis=1, append=0)
        for case, amount in zip(cases, amounts, strict=True):
            drawn = (amount * values[case]).repeat(random.multinomial(draws, chances[case]))
            random.shuffle(drawn)
            totals += drawn
        return totals
    first = np.broadcast_to(life.start, len(values))
    for lives in slices(len(cases), BLOCK_VALUES // len(totals)):
        lifetimes = _lifetimes(life, first[cases[lives]], draws, random)
        for case, amount, lived in zip(cases[lives], amounts[lives], lifetimes, strict=True):
            totals += amount * values[case].take(starts[case].searchsorted(lived, "right") - 1)
    return totals


def _lifetimes(life: Survival, first: Floats, draws: int, random: np.random.Generator) -> Floats:
    """Times until death by inversion, with a row for each life and `draws` columns a scenario."""
    # No payment depends on what follows the last rate known, so a death there may be certain.
    q = np.pad(np.nan_to_num(life.q[:, 0], nan=1), ((0, 0), (0, 1)), constant_values=1)
    birthdays, first = fractional.survivors(q), first.repeat(draws)
    begun = fractional.within_year(q[:, :1], first, life.assumption)
    left = begun * (1 - random.random(begun.shape))
    passed = [np.searchsorted(-row[1:-1], -each) for row, each in zip(birthdays, left, strict=True)]
    year = np.array(passed)
    rate, reached = (np.take_along_axis(each, year, axis=1) for each in (q, birthdays))
    lived = year + fractional.time_within_year(rate, left / reached, life.assumption) - first
    # A death on a birthday comes after a payment on it, whatever the rounding.
    lived = np.maximum(lived, 0) + 1e-10
    return lived.reshape(len(q), -1, draws).swapaxes(0, 1).reshape(-1, len(q) * draws)


def _in_turn(life: Survival, time: Floats) -> Iterator[Floats]:
    """The chances of being alive at these times, a few scenarios at once."""
    for scenarios in slices(len(life.q), BLOCK_VALUES // (len(life.start) * time.shape[1])):
        yield replace(life, q=life.q[scenarios]).at(time)


def _between_birthdays(life: Survival, time: Floats) -> tuple[Floats, Floats, Ints, Floats]:
    """Survival to each birthday and to each life's start, by scenario; then the place of each time,
    as a cell among lives and birthdays and the fraction of a year beyond it."""
    q = life.q[:, 0]
    birthdays = fractional.survivors(q)
    if birthdays[:, -1].any():
        life.at(time.max(axis=1, keepdims=True))  # Refuses a payment that needs a missing rate.
    birthdays = np.pad(np.nan_to_num(birthdays), ((0, 0), (0, 1)))
    whole, fraction = fractional.split_age(np.minimum(life.start[:, None] + time, q.shape[1] + 0.5))
    cells = whole + birthdays.shape[1] * np.arange(len(whole))[:, None]
    return birthdays, 1 - q[:, :1] * life.start, cells, fraction
