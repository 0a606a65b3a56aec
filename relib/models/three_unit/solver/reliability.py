"""The measures that end at the first system failure: the pair of `pair`, in series with unit 3.

Until then nothing is halted, so R(t) = P(unit 3 lasts to t) P(the pair lasts to t). If unit 3 is
exponential, that shifts s by λ3 as in the paper. If not, R* is the integral of the pair's
reliability against the survival function of unit 3, a case that the paper does not treat.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np

from relib._checks import NotApplicableError
from relib._symbols import exact, is_symbolic
from relib.distributions import Law, internal
from relib.models.arithmetic import Value
from relib.models.three_unit.solver.alternating import median
from relib.models.three_unit.solver.evaluation import evaluate, rows_at, with_errors
from relib.models.three_unit.solver.integrals import TableIntegral
from relib.models.three_unit.solver.pair import TAIL, ParallelPair
from relib.models.three_unit.solver.tables import SYMBOLIC, Resolution
from relib.numerics import EPSILON, TINY, Transform, tabulate
from relib.numerics.accuracy import FLOOR, Array, Curve, Found, report, reported


@dataclass(frozen=True, eq=False)
class ReliabilitySolver:
    """A method for each measure, as `relib.routes.measures` describes them."""

    lives: tuple[Law, ...]
    repairs: tuple[Law, ...]

    def reliability_transform(self, s: Value, rtol: float) -> Value:
        def symbolic(point: Value) -> list[Value]:
            pair, third = self._pair(SYMBOLIC), self.lives[2]
            if pair.never_fails:
                return [third.survival_transform(point)]
            if (rate := internal.rate(third)) is None:
                raise NotApplicableError(
                    f"There is no closed form when lives[2] is {third!r}. "
                    "Make it exponential, or give the symbols values."
                )
            return evaluate(pair.reliability, point + exact(rate))

        def numeric(points: Array) -> Array:
            third = internal.numeric(self.lives[2])
            rate = internal.rate(third)
            pair = self._pair(Resolution.at(rtol, points + (rate or 0)))
            if pair.never_fails:
                return np.array([third.survival_transform(points)])
            if rate is None:
                integral = _in_series(pair, third)
                found = with_errors(lambda at, s: [at(integral)], points)
            else:
                found = with_errors(pair.reliability, points + rate)
            return reported(*found)

        return rows_at(self._laws, s, symbolic, numeric)[0]

    def survival(self, surviving: bool) -> Curve:
        third = self.lives[2]

        def start() -> float:
            if internal.rate(third) is None:  # its life may have no length
                return third.sf(0.0) if surviving else third.cdf(0.0)
            return float(surviving)

        def limit(rtol: float) -> float:
            lasts = internal.endless(third)
            pair = self._pair(SYMBOLIC if is_symbolic(self._laws) else Resolution())
            if lasts and not pair.never_fails:
                lasts *= pair.for_ever()
            return lasts if surviving else 1 - lasts

        return Curve(partial(self._inside, surviving), start, limit)

    def _inside(self, surviving: bool, t: Array, rtol: float) -> Found:
        pair, third = self._pair(Resolution.of(rtol, t[0], t[-1])), self.lives[2]
        values, errors, lasts = np.full(t.size, float(surviving)), np.zeros(t.size), third.sf(t)
        # The pair does not matter where unit 3 has all but surely failed, nor before both of its
        # units could have.
        both = 0 if pair.never_fails else pair.life.cdf(t) * np.minimum(pair.rate * t, 1)
        i = np.flatnonzero((lasts > (TINY if surviving else EPSILON)) & (both > EPSILON * FLOOR))
        if i.size:
            values[i], errors[i] = pair.curve(surviving, t[i], rtol)
        return lasts * values + (0 if surviving else third.cdf(t)), lasts * errors

    @cached_property
    def _pair(self) -> Callable[[Resolution], ParallelPair]:
        """The pair, with any general life first (Remark 5.1). The last few are kept."""

        @lru_cache(maxsize=4)
        def pair(resolution: Resolution) -> ParallelPair:
            step = -1 if internal.rate(self.lives[1]) is None else 1
            laws = [*self.lives[:2][::step], *self.repairs[:2][::step]]
            if not resolution.symbolic and 0 not in map(internal.rate, laws[:2]):
                laws = [internal.numeric(law) for law in laws]
            rate = internal.rate(laws[1])
            return ParallelPair.of(
                laws[0], exact(rate) if resolution.symbolic else rate, laws[2:], resolution
            )

        return pair

    @property
    def _laws(self) -> tuple[Law, ...]:
        """The laws that the answers depend on. Unit 3's repair comes too late to matter."""
        return (*self.lives, *self.repairs[:2])


def _in_series(pair: ParallelPair, life: Law) -> Transform:
    """Return R* for a pair with exponential lives, in series with `life`."""
    rtol = pair.integrals.tables.resolution.rtol
    last = min(life.isf(FLOOR), 64 * float(evaluate(pair.reliability, 0.0)[0]))
    if not last:
        return life.survival_transform
    kinks = [k for k in map(internal.kinks, pair.repairs) if k.size < 50]
    edges = np.minimum(np.concatenate([[0, last, *map(median, pair.repairs)], *kinks]), last)
    table = tabulate(lambda t: pair.inverted(True, t, rtol), edges, rtol, floor=TAIL)
    report(life.sf(last) * abs(float(table(last))))  # what lies beyond the table
    return TableIntegral(internal.survival_measure(life).between(-1, last), table)
