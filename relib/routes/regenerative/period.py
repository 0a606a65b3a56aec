"""One run of a clock with law G, and what the rest of the system does meanwhile.

The rest is a Markov chain with generator Q. From each state in which the clock can start,

    at_expiry(s) = integral of exp((Q - s) x) dG(x)           the state as the clock expires,
    sojourn(s)   = integral of exp((Q - s) x) (1 - G(x)) dx   the time in each state until then.

Both are sums over a quadrature rule of rows of exp(Qx), whose entries are never differences. A rare
entry, which takes k jumps, weighs G by x^k and so feels its far tail. The rule therefore follows
the tail down to a `negligible` probability, which the caller sets below the answer that it seeks.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
from scipy import special

from relib.distributions import Law, internal
from relib.numerics import TINY, Array, Measure
from relib.numerics.chains import exponential
from relib.numerics.expansions import TERMS, Expansion
from relib.numerics.sums import exponential_sum

_GRADED = 4.0 ** np.arange(1, 16)  # Panels shrink by these factors towards a singular start.
_SLOW = 1e-3  # A clock is slow if it has this chance of beating the quickest jump.
_LONG_LOG = 100  # A law with more kinks is worth condensing on equal cells.
_TAIL = 10.0 ** -np.arange(10, 301, 5)  # Across a panel, the tail falls by no more than this step.


@dataclass(frozen=True, eq=False)
class Period:
    """A clock, the chain that runs under it, and a row for each state in which the two start."""

    law: Law
    rates: Array
    leak: Array
    entries: Array
    _memo: dict[float, list[Measure]] = field(default_factory=dict)

    def transforms(self, s: Array, negligible: float) -> list[Array]:
        """Return at_expiry(s) and sojourn(s), indexed by s, entry and state. Re s is constant."""
        damping, speed = float(s[0].real), float(np.abs(s).max())
        if damping < 0:  # The chain dies out, which makes up for some growth of exp(-s x).
            damping = min(damping + self._decay, (damping + self._decay) / 2)
        rules = [
            measure.condensed_rule(damping, speed + self._rate, negligible)
            if internal.kinks(self.law).size > _LONG_LOG
            else measure.rule(damping, speed, negligible)
            for measure in self._measures(negligible)
        ]
        x, w = map(np.concatenate, zip(*rules, strict=True))
        second = np.arange(x.size) >= rules[0][0].size
        kept = (w != 0) & (x * s[0].real > math.log(TINY))
        x, w, second = x[kept], w[kept], second[kept]

        def both(index: Array, values: Array) -> Array:
            nodes, terms = x[index], w[index, None] * values
            halves = ~second[index], second[index]
            return np.vstack([exponential_sum(nodes[half], terms[half], s) for half in halves])

        return np.split(self._sums(x, both, negligible, 2 * s.size), 2)

    def singularities(self, s: Expansion, most: int) -> list[tuple[Array, Array]]:
        """Return the two transforms as s grows: the `most` weightiest delays d, and for each the
        coefficients of exp(-s d) / s^n, indexed by delay, n, entry and state.

        A term exp(-s d) / s^k of the law's transform becomes exp((Q - s) d) / (s - Q)^k.
        """
        found = []
        for measure in (internal.measure(self.law), internal.survival_measure(self.law)):
            expansion = measure.transform(s)
            delays, powers = expansion.delays, expansion.powers()
            kept = np.argsort(-np.abs(powers).max(axis=1), kind="stable")[:most]
            delays, powers = delays[kept], powers[kept]
            rows = self._sums(delays, partial(_placed, delays.size), TINY, delays.size)
            coefficients = powers[:, :, None, None] * rows[:, None]
            for j in range(1, TERMS - 1):
                rows, k = rows @ self._generator, np.arange(1, TERMS - j)
                factors = powers[:, k] * special.comb(k + j - 1, j)
                coefficients[:, k + j] += factors[:, :, None, None] * rows[:, None]
            found.append((delays, coefficients))
        return found

    def _sums(
        self, times: Array, weigh: Callable[[Array, Array], Array], negligible: float, count: int
    ) -> Array:
        """Return `count` weighted sums of entries @ exp(Qt) over many times.

        `weigh(index, values)` forms them from a row of values for each of some of the times. For a
        small chain the values are the entries themselves. For a large one they are the Poisson
        weights of uniformisation, except at times so long that squaring costs less than stepping.
        """
        rows, jumps, size = self.entries, self._rate * times, len(self.leak)
        near = (jumps <= 16 * size) & (size > 8)
        total = np.zeros((count, *rows.shape))
        if near.any():
            step = exponential.jump_matrix(self.rates, self.leak).T
            combine = partial(weigh, np.flatnonzero(near))
            total = exponential.uniformise(
                step, rows.T, jumps[near], combine=combine, negligible=negligible
            ).swapaxes(1, 2)
        far, most = np.flatnonzero(~near), exponential.MOST_ENTRIES // rows.size + 1
        for batch in (far[k : k + most] for k in range(0, far.size, most)):
            found = self._squaring.rows(rows, times[batch])[..., :-1]
            total = total + weigh(batch, found.reshape(batch.size, -1)).reshape(total.shape)
        return total

    @cached_property
    def _rate(self) -> float:
        return exponential.uniform_rate(self.rates, self.leak)

    @cached_property
    def _squaring(self) -> exponential.Squaring:
        return exponential.Squaring(self.rates, self.leak)

    @cached_property
    def _generator(self) -> Array:
        return self.rates - np.diag(self.rates.sum(axis=1) + self.leak)

    @cached_property
    def _decay(self) -> float:
        """The slowest rate at which the chain leaks away."""
        return max(0.0, -float(np.linalg.eigvals(self._generator).real.max()))

    def _measures(self, negligible: float) -> list[Measure]:
        """dG(x) and (1 - G(x)) dx without their negligible tails, on panels that resolve exp(Qx).

        No path through m states has a duration more regular than an Erlang law of m stages, so
        nothing in exp(Qx) is narrower than about x / sqrt(m).
        """
        if negligible not in self._memo:
            low, end = internal.support(self.law)
            tail = np.zeros(0)
            if end == math.inf:
                tail = self.law.isf(_TAIL)
                spent = _TAIL[:-1] * tail[1:] < negligible * tail[0]
                end = tail[np.argmax(spent)] if spent.any() else math.inf
            last = min(end, internal.landmarks(self.law)[-1])
            first = min(1 / self._rate, last) / 2
            ratio = min(2.0, 1 + 4 / math.sqrt(len(self.leak)))
            steps = first * ratio ** np.arange(math.log(last / first, ratio) if first else 0)
            if self.law.cdf(low + first) < _SLOW:  # Then the rare event may be an early expiry.
                tail = np.concatenate([tail, self.law.ppf(_TAIL), low + first / _GRADED])
            marks = np.concatenate([tail, steps, low + steps])
            self._memo[negligible] = [
                measure.between(-1, end).weighted(np.ones_like, landmarks=marks)
                for measure in (internal.measure(self.law), internal.survival_measure(self.law))
            ]
        return self._memo[negligible]


def _placed(count: int, index: Array, values: Array) -> Array:
    """Rows that belong to some of `count` times, in their places among all of them."""
    rows = np.zeros((count, values.shape[1]))
    rows[index] = values
    return rows
