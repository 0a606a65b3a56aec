"""Histories in which a failure can be forced, or a repair lengthened, at a known likelihood ratio.

Both go through a clock's cumulative hazard H = -log(sf). From its present age, a clock runs out
when H has risen by an exponential amount of mean 1. The rules of the system stay in `Batch`: all
that changes here is what the clocks show.
"""

import copy
from functools import lru_cache
from typing import Self

import numpy as np

from relib.description import Description
from relib.distributions import Law, internal
from relib.numerics import HUGE, SMALLEST, TINY
from relib.routes.simulation.engine import Batch, Stock

# A repair's rise in hazard, normally of mean 1, has one of these means with these probabilities.
STRETCHES, ODDS = np.array([1.0, 3, 10]), np.array([0.6, 0.25, 0.15])
TABLE_ERROR = 1e-4  # allowed for the relative error that `Hazard` leaves in a measure


class Hazard:
    """A law's cumulative hazard and its inverse, interpolated on logarithmic scales.

    A mixture or a phase-type law would take far too long to invert for each draw. At an atom H
    jumps by -log(1 - p), where p is the chance of ending there having got so far; or by p itself,
    if it is for `counting` the failures to be expected.
    """

    def __init__(self, law: Law, counting: bool) -> None:
        levels = np.exp(5 - 10 * np.sinh(np.linspace(0, 4.8, 5000)))  # from 148 down to 1e-261
        early, late, kinks = levels[levels < 1], levels[levels >= 1], internal.kinks(law)
        t = np.concatenate([law.ppf(-np.expm1(-early)), law.isf(np.exp(-late)), kinks])
        t = t[(t > TINY) & (t < HUGE)]
        gaps = np.geomspace(max(law.ppf(1e-6), t.min(initial=1)), t.max(initial=1), 20_000)
        t = np.unique(np.concatenate([[TINY], t, gaps, kinks[kinks > 0] * (1 - 1e-13)]))
        cdf, sf = np.minimum(law.cdf(t), 0.5), np.maximum(law.sf(t), TINY)
        hazard = np.maximum.accumulate(np.where(cdf < 0.5, -np.log1p(-cdf), -np.log(sf)))
        if counting:
            rises, atom = np.diff(hazard, prepend=0), np.isin(t, [TINY, *internal.atoms(law)[0]])
            hazard = np.cumsum(np.where(atom, -np.expm1(-rises), rises))
        # TINY stands for time 0, and half of it for any time before that.
        self.times = np.log(np.append(TINY / 2, t))
        self.hazards = np.log(np.maximum(np.append(0, hazard), TINY))

    def __call__(self, t: np.ndarray) -> np.ndarray:
        """H(t), which is 0 before time 0."""
        return _interpolate(t, self.times, self.hazards)

    def inverse(self, hazard: np.ndarray) -> np.ndarray:
        """The time at which H reaches a value."""
        return _interpolate(hazard, self.hazards, self.times)


def _interpolate(x: np.ndarray, log_x: np.ndarray, log_y: np.ndarray) -> np.ndarray:
    y = np.exp(np.interp(np.log(np.maximum(x + TINY, TINY / 2)), log_x, log_y))
    return y * (y > SMALLEST)


hazard_of = lru_cache(maxsize=256)(Hazard)


class Copies(Batch):
    """A batch that knows the age of each unit's clock, and carries weights.

    Attributes
    ----------
    history, weight, now
        The history that each column descends from, its likelihood ratio, and its time.
    passed
        Which units are known not to be due at this very instant, because a failure that they would
        have preceded on a tie has happened. It matters only if a life has atoms.
    missed
        Which switch-overs are made to fail in the next step; None leaves that to chance.
    """

    def __init__(
        self, system: Description, now: np.ndarray, rng: np.random.Generator, absorbing: bool
    ) -> None:
        shape = len(system.units), now.size
        self.age, self.passed = np.zeros(shape), np.zeros(shape, bool)
        super().__init__(system, now.size, rng, absorbing=absorbing)
        self.history, self.weight, self.now = np.arange(now.size), np.ones(now.size), now
        self.arrays += ["age", "passed", "history", "weight", "now", "was_up"]
        self.missed: np.ndarray | None = None
        self.ageing = [(rows, x.law) for rows, x in self.lives if internal.rate(x.law) is None]
        ending = [(rows, x.law) for rows, x in self.repairs if internal.rate(x.law) != 0]
        self.varying = [(rows, law) for rows, law in ending if law.var() > 0]
        atoms = any(internal.atoms(law)[0].size for _, law in self.ageing)
        self.slack = max(self.tolerance, SMALLEST) * atoms

    def taken(self, columns: np.ndarray) -> Self:
        """A copy of these columns."""
        other = copy.copy(self)
        other.keep(columns, waited=False)
        return other

    def joined(self, *parts: Self) -> Self:
        """The columns of all the `parts`."""
        other = copy.copy(self)
        for name in self.arrays:
            setattr(other, name, np.concatenate([getattr(x, name) for x in parts], axis=-1))
        return other

    def _draw(self, stocks: list[tuple[slice, Stock]], wanted: np.ndarray) -> None:
        super()._draw(stocks, wanted)
        for rows, _ in stocks:
            start = self.system.units[rows.start].age if stocks is self.first_lives else 0
            np.copyto(self.age[rows], start, where=wanted[rows])
            self.passed[rows] &= ~wanted[rows]

    def _switch_fails(self) -> np.ndarray:
        return super()._switch_fails() if self.missed is None else self.missed

    def step(self, wait: np.ndarray) -> None:
        """As in `Batch`, keeping the ages and the time."""
        n = len(self.age)
        moved = wait * ~self._halted()[:n] if self.system.halt_when_down else wait
        self.age += moved
        if self.slack:
            before = np.arange(n)[:, None] < self.next_event().argmax(axis=0)
            self.passed &= moved <= self.slack
            self.passed |= before & self.at_risk()[:n] & ~self.repair_is_next()
        super().step(wait)
        self.now, self.missed = self.now + wait, None

    def repair_is_next(self) -> np.ndarray:
        """Whether the event after `wait` is the end of a repair."""
        return (self.due[: len(self.failed)] & self.failed).any(axis=0)

    def at_risk(self) -> np.ndarray:
        """Which clocks are running towards a failure or a shock."""
        risk = np.ones(self.left.shape, bool)
        risk[: len(self.failed)] = ~self.failed
        return risk & self.up if self.system.halt_when_down else risk

    def _running(self, rows: slice) -> np.ndarray | bool:
        return ~self.spare[rows] if self.standby_lives else True

    def _rates(self) -> np.ndarray:
        """The rate of each exponential clock, and 0 for the others."""
        rates = np.zeros(self.left.shape)
        kinds = (self.lives, None), (self.solo_lives, self.solo), (self.standby_lives, self.spare)
        for stocks, chosen in kinds:
            for rows, stock in stocks:
                where = True if chosen is None else chosen[rows]
                np.copyto(rates[rows], internal.rate(stock.law) or 0.0, where=where)
        rates[len(self.failed) :].T[:] = [shock.rate for shock in self.system.shocks]
        return rates

    def hazards(self, span: np.ndarray, opening: bool = False) -> np.ndarray:
        """Each clock's cumulative hazard after a further `span`, an atom there included.

        At the `opening` of a span of 0, an atom that has yet to take its turn is left out.
        """
        hazards = self._rates() * span
        for rows, law in self.ageing:
            age = self.age[rows] + span + self.slack
            if opening and self.slack:
                age -= 2 * self.slack * ((span == 0) & ~self.passed[rows])
            np.copyto(hazards[rows], hazard_of(law, True)(age), where=self._running(rows))
        return hazards

    def force(self, row: np.ndarray, hazard: np.ndarray, latest: np.ndarray) -> None:
        """Set one clock in each column to run out when its cumulative hazard reaches `hazard`."""
        columns = np.arange(self.size)
        rate = self._rates()[row, columns]
        left = hazard / np.where(rate > 0, rate, np.inf)
        for rows, law in self.ageing:
            own = ((rows.start <= row) & (row < rows.stop) & (rate == 0)).nonzero()[0]
            left[own] = hazard_of(law, True).inverse(hazard[own]) - self.age[row[own], own]
        self.left[row, columns] = np.clip(left, 0, latest)

    def redraw(self) -> None:
        """Draw afresh what is left on the clocks, so that copies of one history part ways.

        A clock that is due now stays so, and the others are drawn given that they are not.

        Long repairs are favoured. The least of m repairs' rises in hazard is exponential with mean
        1/m. Only that one is biased, and the others move with it, so the ratio stays below 1/0.6.
        """
        rise, rates = self.rng.standard_exponential(self.left.shape), self._rates()
        later = self.left > self.tolerance
        lives, repairs = later & self.at_risk(), np.zeros_like(later)
        np.divide(rise, rates, out=self.left, where=lives & (rates > 0))
        for rows, law in self.ageing:
            self._redraw(rows, law, lives[rows] & self._running(rows), rise)
        for rows, _ in self.varying:
            repairs[rows] = later[rows] & self.in_repair[rows]
        count = repairs.sum(axis=0)
        least = self.rng.exponential(self.rng.choice(STRETCHES, self.size, p=ODDS))
        rise += least / np.maximum(count, 1) - rise.min(axis=0, where=repairs, initial=HUGE)
        bias = (ODDS / STRETCHES) @ np.exp(np.outer(1 - 1 / STRETCHES, least))
        self.weight /= np.where(count > 0, bias, 1)
        for rows, law in self.varying:
            self._redraw(rows, law, repairs[rows], rise)

    def _redraw(self, rows: slice, law: Law, drawn: np.ndarray, rise: np.ndarray) -> None:
        table, age = hazard_of(law, False), self.age[rows][drawn]
        end = table.inverse(table(age + self.tolerance) + rise[rows][drawn])
        self.left[rows][drawn] = np.maximum(end - age, 0)
