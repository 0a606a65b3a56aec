"""The Markov renewal equations of a system with one general clock at a time.

The system forgets its past whenever a clock starts, and at every instant when none runs. Call such
a state a *regeneration state*. Let K(s) hold the transforms of the passages from each to the next,
and r(s) that of a reward earned on the way. Then the reward at time t has the transform

    start (I - K(s))^-1 r(s).

Each row of K falls short of 1 by the chance of failing on the way, plus s times the transform of
the time that it takes. That shortfall is found as a sum, and the elimination needs nothing else,
so no small number is ever a difference. For a state with no clock, the row is multiplied through
by s plus its total rate, which leaves the plain rates of a Markov chain.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from relib.distributions import internal
from relib.numerics import TINY, Array
from relib.numerics.chains import Chain
from relib.numerics.chains.chain import REMOTE
from relib.numerics.chains.elimination import solve_dense
from relib.numerics.chains.exponential import MOST_ENTRIES
from relib.numerics.expansions import SAME_TIME, TERMS, Expansion
from relib.routes.markov.rules import Effect
from relib.routes.markov.states import StateSpace
from relib.routes.regenerative.period import Period

_GENERATIONS, _PRODUCTS = 200, 2e7  # How far kinks are followed: in passages, and in arithmetic.


class Reward(NamedTuple):
    """What each state earns per unit of time, and when its clock expires; a column a measure."""

    rate: Array
    at_expiry: Array

    @classmethod
    def of_states(cls, rate: Array) -> Reward:
        """The reward whose mean is the probability of some states."""
        return cls(columns := 1.0 * (rate if rate.ndim == 2 else rate[:, None]), 0 * columns)

    @classmethod
    def of_jumps(cls, space: StateSpace, chosen: Array) -> Reward:
        """The reward whose mean is the rate of some jumps."""
        expiry = space.effect == Effect.EXPIRES
        return cls(*(space.outflow(chosen & kind)[:, None] for kind in (~expiry, expiry)))


@dataclass(frozen=True, eq=False)
class Renewal:
    """The equations of a state space."""

    space: StateSpace

    @cached_property
    def _clock(self) -> Array:
        """For each state, the number of its clock, or -1."""
        numbers = {id(None): -1}
        return np.array(
            [numbers.setdefault(id(c), len(numbers) - 1) for c in self.space.clocks], int
        )

    @cached_property
    def _regenerating(self) -> Array:
        """Which jumps end in a regeneration state, or in failure."""
        space = self.space
        return (self._clock[space.source] < 0) | (space.effect != Effect.KEEPS) | space.fatal

    @cached_property
    def _states(self) -> Array:
        """The regeneration states."""
        chosen = (self._clock < 0) | (self.space.initial > 0)
        chosen[self.space.target[self._regenerating & ~self.space.fatal]] = True
        return np.flatnonzero(chosen)

    @cached_property
    def _exits(self) -> Array:
        """From each state to each regeneration state and then to failure: first the rates, and
        second the probabilities on expiry."""
        space, chosen = self.space, self._regenerating
        column = np.full(len(space.states) + 1, self._states.size)
        column[self._states] = np.arange(self._states.size)
        exits = np.zeros((2, len(space.states), self._states.size + 1))
        places = 1 * (space.effect == Effect.EXPIRES), space.source, column[space.target]
        np.add.at(exits, tuple(index[chosen] for index in places), space.rate[chosen])
        return exits

    @cached_property
    def periods(self) -> list[tuple[Period, Array, Array]]:
        """Each clock's period, its states, and which of the regeneration states start it."""
        space, within, leak = self.space, ~self._regenerating, self._exits[0].sum(axis=1)
        rates = np.zeros((leak.size, leak.size))
        np.add.at(rates, (space.source[within], space.target[within]), space.rate[within])
        found = []
        for number in range(self._clock.max(initial=-1) + 1):
            states = np.flatnonzero(self._clock == number)
            starts = self._clock[self._states] == number
            entries = 1.0 * (self._states[starts][:, None] == states)
            clock = self.space.clocks[states[0]]
            assert clock is not None
            period = Period(clock.law, rates[np.ix_(states, states)], leak[states], entries)
            found.append((period, states, starts))
        return found

    def _tables(self, reward: Reward) -> tuple[Array, Array]:
        """What a state yields on expiry, and per unit of time: the exits, the time, the reward."""
        ones = np.ones((len(self.space.states), 1))
        return (
            np.hstack([self._exits[1], 0 * ones, reward.at_expiry]),
            np.hstack([self._exits[0], ones, reward.rate]),
        )

    def _passages(self, s: Array, reward: Reward, negligible: float) -> list[Array]:
        """K(s), the chance of failure, the time and r(s), each with a last axis for s."""
        tables, size = self._tables(reward), self._states.size
        rows = np.tile(tables[1][self._states].astype(s.dtype), (s.size, 1, 1))
        for period, states, starts in self.periods:
            parts = zip(period.transforms(s, negligible), tables, strict=True)
            rows[:, starts] = sum(np.tensordot(part, table[states], 1) for part, table in parts)
        rows = np.moveaxis(rows, 0, -1)
        return [rows[:, :size], rows[:, size], rows[:, size + 1], rows[:, size + 2 :]]

    def _at_zero(self, reward: Reward, negligible: float) -> list[Array]:
        """`_passages` at s = 0: plain probabilities and means."""
        return [part[..., 0] for part in self._passages(np.zeros(1), reward, negligible)]

    def visits(self, s: Array, reward: Reward, negligible: float) -> tuple[Array, Array]:
        """start (I - K(s))^-1 and r(s), for points with one real part."""
        kernel, failure, time, earned = self._passages(s, reward, negligible)
        start = self.space.initial[self._states]
        return solve_dense(kernel, failure + s * time, start, left=True), earned

    def transform(self, s: Array, reward: Reward, negligible: float) -> Array:
        """The transforms, a row for each column of the reward, at points with one real part."""
        parts = min(s.size, s.size * self._exits[0].size // MOST_ENTRIES + 1)
        found = [self.visits(part, reward, negligible) for part in np.array_split(s, parts)]
        return np.hstack([np.einsum("is,ics->cs", *pair) for pair in found])

    def embedded(self, reward: Reward, negligible: float) -> tuple[Chain, Array, Array]:
        """A chain that visits the regeneration states as the system does, and for a unit of its
        time in each, the system's time and reward."""
        kernel, failure, time, earned = self._at_zero(reward, negligible)
        np.fill_diagonal(kernel, 0)
        return (
            Chain(sparse.csr_array(kernel), failure, self.space.initial[self._states]),
            time,
            earned,
        )

    def steady(self, reward: Reward, negligible: float) -> Array:
        """The long-run mean of each reward: s times its transform, at an s too small to matter.

        As in `Chain.limit`, starting again from that answer squares the trace of the start.
        """
        kernel, _, time, earned = self._at_zero(reward, negligible)
        once = REMOTE * solve_dense(
            kernel, REMOTE * time, self.space.initial[self._states], left=True
        )
        twice = REMOTE * solve_dense(kernel, REMOTE * time, once * time, left=True)
        return np.where(twice * time.max() > REMOTE**1.6, twice, 0) @ earned

    def persistence(self, negligible: float) -> float:
        """The factor by which a long run of clocks back to back grows less likely with each."""
        timed = self._clock[self._states] >= 0
        kernel = self._at_zero(Reward.of_states(self.space.up), negligible)[0]
        return float(np.abs(np.linalg.eigvals(kernel[timed][:, timed])).max(initial=0))

    def onsets(self, reward: Reward) -> Array:
        """The time before which each reward cannot be earned: no clock expires before its least."""
        space, kept = self.space, ~self.space.fatal
        least = np.array([internal.support(c.law)[0] if c else 0.0 for c in space.clocks])
        lengths = np.full((len(least),) * 2, np.inf)
        waits = least[space.source] * (space.effect == Effect.EXPIRES)
        np.minimum.at(lengths, (space.source[kept], space.target[kept]), waits[kept])
        graph = csgraph.csgraph_from_dense(lengths, null_value=np.inf)
        first = csgraph.dijkstra(graph, indices=np.flatnonzero(space.initial), min_only=True)
        on_expiry = np.where(reward.at_expiry > 0, least[:, None], np.inf)
        return (first[:, None] + np.where(reward.rate > 0, 0, on_expiry)).min(axis=0)

    def expansion(self, s: Expansion, reward: Reward) -> list[Expansion]:
        """The jumps and kinks of each reward's curve: the sum of start K^n r, as s grows.

        As in any `Expansion`, terms beyond the budget are dropped, which costs only speed.
        """
        size, tables = self._states.size, self._tables(reward)
        rows = tables[1][self._states] * (self._clock[self._states] < 0)[:, None]
        out = rows[:, : size + 1].sum(axis=1, keepdims=True)
        plain = [0 * rows, *((-out) ** k * rows for k in range(TERMS - 1))]  # rows / (s + out)
        steps = [(np.zeros(1), np.array([plain]))]
        most = max(2, MOST_ENTRIES // (TERMS * rows.size * (2 * len(self.periods) + 1)))
        for period, states, starts in self.periods:
            for (delays, terms), table in zip(period.singularities(s, most), tables, strict=True):
                steps.append((delays, np.zeros((delays.size, TERMS, *rows.shape))))
                steps[-1][1][:, :, starts] = terms @ table[states]
        lengths, step = map(np.concatenate, zip(*steps, strict=True))
        lengths, step = _merged(lengths, step, s.horizon)

        delays, arriving = np.zeros(1), np.zeros((1, TERMS, size))
        arriving[0, 0] = self.space.initial[self._states]
        found: list[tuple[Array, Array]] = []
        budget = _PRODUCTS
        while len(found) < _GENERATIONS and delays.size and budget > 0:
            sizes = np.abs(arriving)
            weights = (sizes / np.maximum(sizes.max(axis=0), TINY)).max(axis=2) @ 1e-3 ** np.arange(
                TERMS
            )
            kept = np.argsort(-weights)[: max(4, MOST_ENTRIES // (step.size // size))]
            after = np.zeros((kept.size, *step.shape[:2], step.shape[3]))
            for k in range(TERMS):
                after[:, :, k:] += np.tensordot(arriving[kept, k], step[:, : TERMS - k], (1, 2))
            budget -= after.size
            times = np.add.outer(delays[kept], lengths).ravel()
            delays, after = _merged(times, after.reshape(times.size, TERMS, -1), s.horizon)
            found.append((delays, after[..., size + 2 :]))
            delays, arriving = _merged(delays, after[..., :size], s.horizon)
        delays, terms = map(np.concatenate, zip(*found, strict=True))
        return [s.like(delays, column, 0) for column in np.moveaxis(terms, -1, 0)]


def _merged(delays: Array, terms: Array, horizon: float) -> tuple[Array, Array]:
    """Add the terms that share a delay, and drop those that are 0 or beyond the horizon."""
    index = np.flatnonzero((delays <= horizon) & terms.any(axis=tuple(range(1, terms.ndim))))
    index = index[np.argsort(delays[index])]
    starts = np.flatnonzero(np.diff(delays[index], prepend=-np.inf) > SAME_TIME * delays[index])
    return delays[index[starts]], np.add.reduceat(terms[index], starts)
