"""The time that a Markov chain takes to leave its transient states (Neuts's phase-type laws).

The survival function is initial @ expm(generator t) @ 1, and the moments solve linear systems in
the generator. Neither is found with a subtraction, and so both tails keep their relative accuracy.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse, special
from scipy.sparse import csgraph

from relib._checks import reals, show, store
from relib._symbols import exact
from relib._typing import Column, Number, Numbers
from relib.distributions.base import Law, PhaseMatrices, parametric
from relib.numerics import HUGE, Array
from relib.numerics.chains.elimination import solve_dense
from relib.numerics.chains.exponential import Squaring


@parametric
class PhaseType(Law):
    """The time to absorption of a chain that starts by `initial` and moves by `generator`.

    `generator` holds the rates among the transient phases. What a row lacks of summing to 0 is
    that phase's rate of absorption.

    >>> PhaseType(initial=[1, 0], generator=[[-2, 2], [0, -4]]).mean()
    0.75
    """

    initial: tuple[float, ...]
    generator: tuple[tuple[float, ...], ...]

    def __init__(self, *, initial: Numbers, generator: Sequence[Sequence[Number]] | Column) -> None:
        start, matrix = reals("initial", initial), reals("generator", generator)
        if start.ndim != 1 or not np.all(start >= 0) or not abs(start.sum() - 1) < 1e-9:
            raise ValueError(
                f"initial cannot be {show(initial)}. Give probabilities that add up to 1."
            )
        size = start.size
        if matrix.shape != (size, size) or not np.isfinite(matrix).all():
            raise ValueError(
                f"generator cannot be {show(generator)}. "
                f"Give a {size} by {size} matrix of finite rates, to match initial."
            )
        store(self, initial=tuple((start / start.sum()).tolist()))
        store(self, generator=tuple(map(tuple, matrix.tolist())))
        rates = self._rates
        bad = np.flatnonzero((rates < 0).any(axis=1))
        if bad.size:
            raise ValueError(
                f"generator has the row {show(matrix[bad[0]].tolist())}. Give rows whose entries "
                "off the diagonal are 0 or more, and whose sum is 0 or less."
            )
        leaving = csgraph.breadth_first_order((rates > 0).T, size, return_predecessors=False)
        if leaving.size <= size:
            stuck = min(set(range(size)) - set(leaving))
            raise ValueError(
                f"generator is never absorbed from its phase at index {stuck}. "
                "Give every phase a path to a row with a negative sum."
            )

    @cached_property
    def _rates(self) -> Array:
        """The rates between distinct states, with absorption as the last state."""
        matrix = np.array(self.generator)
        exits = np.array([-math.fsum(row) for row in self.generator])
        exits[np.abs(exits) < 2e-15 * np.abs(matrix.diagonal())] = 0  # a row meant to sum to 0
        np.fill_diagonal(matrix, 0)
        return np.vstack([np.column_stack([matrix, exits]), np.zeros(exits.size + 1)])

    def _phase_type(self) -> PhaseMatrices:
        return np.array(self.initial), np.array(self.generator), self._rates[:-1, -1].copy()

    @cached_property
    def _rate(self) -> float | None:
        exits = set(self._rates[:-1, -1].tolist())
        return exits.pop() if len(exits) == 1 else None

    @cached_property
    def _exponential(self) -> Squaring:
        moves, exits = sparse.csr_array(self._rates[:-1, :-1]), self._rates[:-1, -1]
        return Squaring(moves, exits, terms=exits.size + 20)  # enough to cross every phase

    def _state(self, t: Array) -> Array:
        """Return the probability of each phase, and of absorption, at each time."""
        return self._exponential.rows(np.array(self.initial), np.minimum(t, HUGE))

    def _cdf(self, t: Array) -> Array:
        return np.minimum(self._state(t)[:, -1], 1.0)

    def _sf(self, t: Array) -> Array:
        return np.minimum(self._state(t)[:, :-1].sum(axis=1), 1.0)

    def _pdf(self, t: Array) -> Array:
        return self._state(t) @ self._rates[:, -1]

    def _hazard(self, t: Array) -> tuple[Array, Array]:
        # Repeated squares again, but in logarithms, with their largest entry kept apart.
        size, step = len(self.initial), -1 / np.diagonal(self.generator).min()
        part, whole = np.modf(np.minimum(t / step, 2.0**62))  # by then the hazard has settled
        square = np.log(self._exponential.rows(np.eye(size), np.array([step]))[0, :, :-1])
        state, apart, logs = np.log(self._state(part * step)[:, :-1]), 0.0, np.zeros(t.size)
        while whole.any():
            whole, odd = np.divmod(whole, 2)
            state[odd > 0] = special.logsumexp(state[odd > 0, :, None] + square, axis=1)
            square = special.logsumexp(square[:, :, None] + square, axis=1)
            logs += odd * apart
            square, apart = square - square.max(), 2 * apart + square.max()
        exits = self._rates[:-1, -1]
        return special.softmax(state, axis=1) @ exits, logs + special.logsumexp(state, axis=1)

    def _until_absorbed(self, rewards: Array) -> Array:
        """Return the mean reward that is earned from each phase, at these rates in each."""
        return solve_dense(self._rates[:-1, :-1], self._rates[:-1, -1], rewards)

    def _mean(self) -> float:
        return float(self._until_absorbed(np.ones(len(self.initial))) @ self.initial)

    def _variance(self) -> float:
        means = self._until_absorbed(np.ones(len(self.initial)))
        return float(2 * self._until_absorbed(means) @ self.initial) - self.mean() ** 2

    def _sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        ladder = np.cumsum(self._rates[:-1], axis=1)
        times = np.zeros(math.prod(shape))
        running = np.arange(times.size)
        phase = rng.choice(len(self.initial), times.size, p=self.initial)
        for _ in range(2000):
            out = ladder[phase, -1]
            times[running] += rng.standard_exponential(running.size) / out
            phase = (ladder[phase] <= (out * rng.random(running.size))[:, None]).sum(axis=1)
            running, phase = running[phase < len(ladder)], phase[phase < len(ladder)]
            if not running.size:
                return times.reshape(shape)
        # A chain that circles this long is quicker to sample by its quantiles.
        for index in np.unique(phase):
            rest = PhaseType(initial=np.eye(len(ladder))[index], generator=self.generator)
            chosen = running[phase == index]
            times[chosen] += rest.ppf(rng.random(chosen.size))
        return times.reshape(shape)

    def _formula(self, s: Any) -> Any:
        import sympy

        matrix = sympy.Matrix(self.generator).applyfunc(lambda x: exact(float(x)))
        resolvent = (s * sympy.eye(matrix.rows) - matrix).LUsolve(
            -matrix * sympy.ones(matrix.rows, 1)
        )
        return sympy.factor(sum(exact(p) * x for p, x in zip(self.initial, resolvent, strict=True)))

    def __repr__(self) -> str:
        if len(self.initial) > 4:
            return f"PhaseType({len(self.initial)} phases, mean {self.mean():g})"
        return (
            f"PhaseType(initial={list(self.initial)}, generator={list(map(list, self.generator))})"
        )
