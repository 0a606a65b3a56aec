"""The paper's unknown functions H1 and H2, found without its solution.

For Erlang life and repair they come from a Markov chain. A unit that has reached age x was new a
time x ago, at the start or at the end of a repair. The system cannot have failed since, so its
partner has been free to work and be repaired as a lone unit does, with some generator Q over its
stages. Hence

    H_i(s, x) = exp(-s x) b(s) exp(Q x) e_i,

where b(s) is the transform of the rate at which units become new, by the stage of their partner,
and e_1 and e_2 hold the rates at which the partner's repair ends and at which it fails.

In Example 2, (13') becomes H2(x) = 2 + (the integral of H2 from 0 to |x - 1/2|). The printed (27)
has the upper limit x instead for x < 1/4. Both equations are solved on a fine grid.
"""

from dataclasses import dataclass
from functools import partial
from math import factorial

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import cumulative_trapezoid
from scipy.linalg import expm

from relib import Erlang, TwoUnitParallel
from relib.numerics import Array
from relib.replication.quadrature import Function, integral

S = 0.35
AGES = np.array([0.3, 1.1, 2.6])
#: A multiple of 4, so that the kinks fall on the grid and the trapezoidal rule errs by about 1e-10.
GRID = np.linspace(0, 1, 2**16 + 1)
KAPPA = 1 / np.cos(1 / 2) + np.tan(1 / 2)


@dataclass(frozen=True)
class Stages:
    """A life of `k` stages of rate `lam`, and a repair of `r` stages of rate `mu`."""

    k: int = 3
    lam: float = 1.7
    r: int = 2
    mu: float = 4.3

    def __str__(self) -> str:
        return f"Markov chain; life {self.model.life}, repair {self.model.repair}"

    @property
    def model(self) -> TwoUnitParallel:
        """The system, for its laws and its Markov route."""
        life, repair = Erlang(stages=self.k, rate=self.lam), Erlang(stages=self.r, rate=self.mu)
        return TwoUnitParallel(life, repair)

    def g(self, j: int, s: float) -> float:
        """Derivative number `j` of the repair transform at s + lam."""
        rising = factorial(self.r + j - 1) / factorial(self.r - 1)
        return (-1) ** j * rising * self.mu**self.r / (self.mu + s + self.lam) ** (self.r + j)

    def h(self, i: int, s: float, x: ArrayLike) -> Array:
        """H_i(s, x)."""
        x = np.asarray(x, dtype=float)
        moved = self._renewals(s) @ expm(x[..., None, None] * self._cycle())
        return np.exp(-s * x) * (moved @ self._exit(i))

    def functions(self, s: float) -> tuple[Function, Function]:
        """H_1 and H_2 at one s, as functions of x."""
        return partial(self.h, 1, s), partial(self.h, 2, s)

    def moments(self, i: int, s: float) -> list[float]:
        """The integrals H_ij(s) of H_i(s, x) x^j exp(-lam x), for j from 0 to k - 1."""
        resolvent = np.linalg.inv((s + self.lam) * np.eye(self.k + self.r) - self._cycle())
        powers = (np.linalg.matrix_power(resolvent, j + 1) for j in range(self.k))
        return [
            factorial(j) * float(self._renewals(s) @ power @ self._exit(i))
            for j, power in enumerate(powers)
        ]

    def transforms(self, s: float) -> tuple[float, float]:
        """The transforms q*(s) of the idle probability and M*(s) of the mean count of repairs."""
        both_up, _ = self._occupancy(s)
        failures = self.lam * (both_up[-1].sum() + both_up[:, -1].sum())
        return float(both_up.sum()), float(failures / s)

    def _cycle(self) -> Array:
        """The generator of a lone unit, which runs through its life stages and then its repair."""
        rates = np.repeat([self.lam, self.mu], [self.k, self.r])
        return np.roll(np.diag(rates), 1, axis=1) - np.diag(rates)

    def _exit(self, i: int) -> Array:
        stage, rate = (-1, self.mu) if i == 1 else (self.k - 1, self.lam)
        return rate * np.eye(self.k + self.r)[stage]

    def _occupancy(self, s: float) -> tuple[Array, Array]:
        """Transforms of the probabilities of the pairs of stages: both up, and the second down."""
        size = self.k + self.r
        pair = np.kron(self._cycle(), np.eye(size)) + np.kron(np.eye(size), self._cycle())
        up = np.arange(size) < self.k
        alive = (up[:, None] | up).ravel()
        matrix = s * np.eye(alive.sum()) - pair[np.ix_(alive, alive)]
        found = np.zeros(size * size)
        found[alive] = np.linalg.inv(matrix)[0]
        table = found.reshape(size, size)
        return table[: self.k, : self.k], table[: self.k, self.k :]

    def _renewals(self, s: float) -> Array:
        _, second_down = self._occupancy(s)
        renewals = np.zeros(self.k + self.r)
        # The factors 2 count both units, which are alike.
        renewals[: self.k] = 2 * self.mu * second_down[:, -1]
        renewals[0] += 2
        return renewals


def solve_on_grid(*, printed: bool) -> Array:
    """H2 of Example 2 on GRID, from the printed (27) or from (13')."""
    limit = np.where(printed & (GRID < 1 / 4), GRID, np.abs(GRID - 1 / 2))
    index, h2 = np.searchsorted(GRID, limit), np.zeros_like(GRID)
    for _ in range(50):  # No limit exceeds 1/2, so each pass at least halves the error.
        h2 = 2 + cumulative_trapezoid(h2, GRID, initial=0)[index]
    return h2


def stays(x: Array) -> tuple[Array, Array]:
    """A1 and A2 of Example 2, from their definitions."""
    left = 1 - x[:, None]
    both_up = integral(lambda u: (left - u) * (1 - u), 1 - x)
    return both_up, integral(lambda u: left - u, np.minimum(1 / 2, 1 - x))
