"""The pair's failure time near the steps that a life with atoms or sharp ends leaves in it.

If a life can be exactly L, then 1 - R climbs a step at L, another a repair after 2 L, and so on.
Each step is about a repair wide, which may be 1e-7 of t, and no Fourier series over the whole of
t can resolve it. But failure in cycle n + 1 has the transform

    (N g)**n (M + N z) / s,    g = g1*(s + λ2),    z = λ2 Ḡ1*(s + λ2),

in which the lives N and M can be summed in time. So the first n cycles are summed, and only their
repairs are inverted, each on the clock that starts when its lives have been counted. For a fixed
life that sum is geometric, and takes in every cycle that is surely over. The later cycles add
(N g)**n times the transform of 1 - R, on the clock that starts after n + 1 of the shortest lives.
"""

import bisect
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from relib.distributions import Law, internal
from relib.models.arithmetic import Value
from relib.models.three_unit import formulas
from relib.models.three_unit.solver.integrals import Integrals
from relib.numerics import EPSILON, FLOOR, TINY, Array, Found, Measure, tracking
from relib.numerics.delays import Delayed
from relib.numerics.expansions import TERMS
from relib.numerics.inversion import Options, invert, invert_many

_MAX_SUMS, _MAX_CYCLES, _MAX_INVERSIONS = 200_000, 2_000, 60
_TIE = 2e-15  # the rounding of a sum of lives, relative to t


@dataclass(frozen=True, eq=False)
class Steps:
    """The cycles of a pair: a `life`, then a `repair` during which the other unit may fail."""

    life: Law
    repair: Law
    rate: float
    integrals: Integrals
    rtol: float

    def curve(self, surviving: bool, t: Array, **options: Unpack[Options]) -> Found:
        """Return R or 1 - R at sorted times, and its error."""
        if is_fixed(self.life, self.repair):
            counts = np.array([self._surely_ended(time) for time in t])
            up, down = (life.total() for life in self._lives)
            decay = special.xlog1py(counts, -min(down + up * self._struck.total(), 1))
            survived, failed, errors = np.exp(decay), -np.expm1(decay), np.zeros(t.size)
        else:
            failed, errors, count = self._early(t)
            survived, counts = 1 - failed, np.full(t.size, count)
        # Unless a repair has atoms, a few of them smooth every kink away.
        kinked = (counts < TERMS) | bool(internal.atoms(self.repair)[0].size)
        ages = _age(t, (counts + 1) * self._shortest)
        later, sizes = np.zeros(t.size), np.maximum(np.minimum(survived, failed) / 2, FLOOR)
        changes = np.diff(counts) | (np.diff(np.log2(sizes) // 3) != 0)
        for i in np.split(np.arange(t.size), np.flatnonzero(changes) + 1):
            options["floor"], options["kinks"] = sizes[i].min(), kinked[i[0]]
            transform = partial(self._later, counts[i[0]])
            later[i], error = invert(transform, ages[i], self.rtol, **options)
            errors[i] += error + 2e-3 * self.rtol * sizes[i]
        return survived - later if surviving else failed + later, errors

    def _later(self, n: int, s: Value) -> Value:
        """Return the transform of the chance of failing after n cycles, on its own clock."""
        running = Delayed(s, 0, self.life.survival_transform(s))
        n1, m = (Delayed(s, self._shortest, life.transform(s)) for life in self._lives)
        spared = self.repair.survival_transform(s + self.rate)
        pair = formulas.general_life(self.rate, running, n1, m, spared)
        again = n1.value * self.repair.transform(s + self.rate)
        return again**n * formulas.unreliability_transform(Delayed(s, 0, s), pair).value

    def _surely_ended(self, t: float) -> int:
        """Return the number of cycles of a fixed life that are over by t, one way or the other."""
        cycles = range(1, int(t / self._shortest) + 2)
        return bisect.bisect(cycles, t, key=lambda n: n * self._shortest + self._longest(n))

    def _early(self, t: Array) -> tuple[Array, Array, int]:
        """Return the chance of failing by t in the first n cycles, its error, and n."""
        values, errors = np.transpose([self._first(time) for time in t])
        if internal.measure(self.life).landmarks.size:
            return values, errors, 1
        (times, up), (_, down) = (self.integrals.measure(c).atoms for c in ("up", "down"))
        risk, sums, weights, n, inversions = max(self._struck.total(), TINY), times, up, 1, 0

        def repairs(s: Value) -> list[Value]:
            """The laws of n repairs, and of those and one more that is cut short."""
            ended = self.repair.transform(s + self.rate) ** n / s
            return [ended, ended * self.rate * self.repair.survival_transform(s + self.rate) / risk]

        while (
            sums.size * times.size < _MAX_SUMS and n < _MAX_CYCLES and inversions < _MAX_INVERSIONS
        ):
            sums, weights, fatal = _add(sums, weights, times, (up, down), t[-1])
            if not sums.size:
                break
            masses, ages = np.array([fatal, weights * risk]), _age(t[:, None], sums)
            over = ages >= self._longest(n + 1)
            values += self.repair.transform(self.rate) ** n * (over @ masses.sum(axis=0))
            rows, columns = np.nonzero((ages > 0) & ~over)
            found = invert_many(repairs, 2, ages[rows, columns], self.rtol, floor=0.25)
            for total, part in zip((values, errors), found, strict=True):
                np.add.at(total, rows, (masses[:, columns] * part).sum(axis=0))
            n, inversions = n + 1, inversions + bool(rows.size)
        return values, errors, n

    def _first(self, t: float) -> tuple[float, float]:
        """Return the chance of failing by t in the first cycle, and its error."""
        t, total = t - self._shortest, self._struck.total()
        up, down = (life.between(-1, t) for life in self._lives)

        def struck(x: Array) -> Array:
            return np.where(x < t, total - self._still(t - x), 0)

        with tracking() as reports:
            value = down.total() + up.weighted(struck, landmarks=t - self._struck.landmarks).total()
        return value, value * max(reports)

    def _longest(self, n: int) -> float:
        """Return a time that n repairs all but surely do not exceed, by Bernstein's inequality."""
        chance = 1e-4 * self.rtol
        cap = self._cap(2.0 ** math.floor(math.log2(chance / n)))
        x, w = internal.measure(self.repair).rule()
        capped, depth = np.minimum(x, cap), -math.log(chance)
        spread = math.sqrt(2 * n * depth * (w @ capped**2)) + 2 / 3 * depth * cap
        return min(n * cap, n * (w @ capped) + spread) * (1 + 1e-9)

    @cached_property
    def _cap(self) -> Callable[[float], float]:
        """The time beyond which lies only a given share of the repairs that are not cut short."""
        return cache(lambda share: min(self.repair.isf(share), -math.log(share) / self.rate))

    @cached_property
    def _shortest(self) -> float:
        return internal.support(self.life)[0]

    @cached_property
    def _lives(self) -> list[Measure]:
        """N and M. Times count from the shortest life, so a t just past it keeps its digits."""
        return [self.integrals.measure(c).shifted(-self._shortest) for c in ("up", "down")]

    @cached_property
    def _struck(self) -> Measure:
        """The time at which the other unit fails during a repair."""
        lasting = at_risk(internal.survival_measure(self.repair), self.rate)
        return lasting.weighted(lambda y: self.rate + 0 * y)

    @cached_property
    def _still(self) -> Callable[[Array], Array]:
        """The chance that the other unit fails in the repair, but later than a given time."""
        return self._struck.tail().density or np.zeros_like


def is_fixed(life: Law, repair: Law) -> bool:
    """Say whether a life has one length, far longer than a repair."""
    low, high = internal.support(life)
    return bool(low == high > 20 * repair.isf(0.01))


def at_risk(measure: Measure, rate: float) -> Measure:
    """Return a measure times the chance that an exponential life outlasts each time."""
    return measure.weighted(lambda y: np.exp(-rate * y), landmarks=4.0 ** np.arange(-1, 4) / rate)


def _age(t: ArrayLike, start: ArrayLike) -> Array:
    """Return t - start. Rounding never puts t just before a jump, and a tie is just after it."""
    age, tie = np.subtract(t, start), np.multiply(t, _TIE)
    return np.where(np.abs(age) <= tie, tie * EPSILON**5, age + tie / 4)


def _add(
    sums: Array, weights: Array, times: Array, masses: tuple[Array, Array], horizon: float
) -> tuple[Array, Array, Array]:
    """Return the distinct sums with one more life, and their weights under each of its `masses`."""
    grown = np.add.outer(sums, times).ravel()
    order = np.flatnonzero(grown <= horizon * (1 + _TIE))
    order = order[np.argsort(grown[order])]
    new = np.diff(grown[order], prepend=-1) > _TIE * grown[order]
    owner = np.cumsum(new) - 1
    first, second = (np.bincount(owner, np.outer(weights, m).ravel()[order]) for m in masses)
    return grown[order][new], first, second
