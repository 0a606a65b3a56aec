"""Variances and covariances of the counts of events: the paper's (6.3) to (6.7) and onwards.

E[N_i N_j] counts ordered pairs of events, and the events that belong to both. After any event the
process starts afresh: at once, or after an overlap when the repair in hand ends. So the pairs have
the transform (rate of those fresh starts) x (rate of the second event from a fresh start). That
holds with impulses too, which a double integral of product densities would miss.

Taking E[N_i] E[N_j] away can cancel. At a long horizon the remedy is to take the growth out of each
transform first, and for a count that is almost sure to be 1, to find 1 - E[N] directly.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from relib.distributions import internal
from relib.models.arithmetic import Value
from relib.models.common_cause.solver.one_time import OneTime
from relib.models.common_cause.solver.process import NEAR_ZERO, RESTART, Process, Terms, Transient
from relib.numerics import Transform
from relib.numerics.accuracy import ROUNDING, Array, Found, improve
from relib.numerics.secant import Secant

# A covariance can pass through 0, where it has no relative error. Below this fraction of the
# geometric mean of the two counts, it is held to the error that it would be allowed there.
NEGLIGIBLE_CORRELATION = 1e-6


@dataclass(frozen=True, eq=False)
class Covariance:
    """The covariance of the counts of two events in (0, t]."""

    curves: OneTime
    first: Terms
    second: Terms
    stationary: bool

    def __call__(self, t: Array) -> Found:
        p, start, rtol = self.curves.process, self.curves.start, self.curves.rtol
        values, errors, least = np.zeros(t.size), np.full(t.size, np.inf), np.zeros(t.size)
        if self.stationary and not p.steady:
            return values, least
        ways: list[Callable[..., tuple[Array, Array, Array]]] = [Covariance._from_moments]
        if p.steady:
            ways.append(partial(Covariance._from_moments, centred=True))
        certain = RESTART.get(self.first[0], 2) < start and not (p.instant or self.stationary)
        if certain and self.first == self.second:
            ways.append(Covariance._nearly_one)
        todo = np.arange(t.size)
        for margin, way in itertools.product((30, 30_000), ways):
            finer = replace(self, curves=replace(self.curves, rtol=max(rtol / margin, 1e-13)))
            found, error, product = way(finer, t[todo])
            improve(values, errors, todo, found, error)
            if self.first != self.second:
                least[todo] = NEGLIGIBLE_CORRELATION * np.sqrt(np.abs(product))
            # Trying again mends only what was lost by cancellation.
            met = errors <= rtol * np.maximum(np.abs(values), least) / 2
            todo = todo[~(met[todo] | (np.abs(product) <= 3 * np.abs(values[todo])))]
            if not todo.size:
                break
        small = np.abs(values) < least
        errors[small] *= np.abs(values[small]) / least[small]
        return values, errors

    def limit(self) -> float:
        """The covariance over an endless horizon."""
        p, start = self.curves.process, self.curves.start
        if self.stationary and not p.steady:
            return 0.0
        means = final_mean(p, start, self.first), final_mean(p, start, self.second)
        if 0 in means:
            return 0.0
        if math.inf not in means:
            product = self._product(NEAR_ZERO) / NEAR_ZERO**2
            found = product - math.prod(means)
            return found if abs(found) > ROUNDING * product else 0.0
        if self.first == self.second or not p.steady:
            return math.inf
        s = np.float64(1e-15 * p.limit(start, ("enter_1",)))
        growth = replace(self, stationary=True)._product(Secant(s, 0.0, 1.0)).slope
        return math.copysign(math.inf, growth)

    def _from_moments(self, t: Array, centred: bool = False) -> tuple[Array, Array, Array]:
        """The mean product less the product of the means, its error, and the latter product.

        If `centred`, each moment is found less its leading term in t.
        """
        curves, p = self.curves, self.curves.process

        def moment(scaled: Transform, order: int) -> Found:
            """The moment whose transform is scaled(s) / s ** (order + 1)."""

            def transform(s: Value) -> Value:
                once = scaled(Secant(s, 0.0, 1.0)).slope if centred else scaled(s) / s
                return once / s if order == 1 else once / s / s

            delayed = not (centred or self.stationary)
            return curves.invert(transform, t, delayed, cumulative=not centred)

        @cache
        def mean(kinds: Terms) -> tuple[Array, Array, Array]:
            """The trend that is taken out of a mean count, what is left, and its error."""
            trend = p.limit(curves.start, kinds) * t if centred or self.stationary else 0 * t
            if self.stationary:
                return (trend, 0 * t, 0 * t) if centred else (0 * t, trend, 1e-14 * trend)
            return trend, *moment(lambda s: curves.transient(s).total(kinds), 1)

        (i_trend, i, i_error), (j_trend, j, j_error) = mean(self.first), mean(self.second)
        product, error = moment(self._product, 2)
        error += (i_trend + abs(i)) * j_error + (j_trend + abs(j)) * i_error + 1e-15 * abs(product)
        return product - i_trend * j - j_trend * i - i * j, error, (i_trend + i) * (j_trend + j)

    def _nearly_one(self, t: Array) -> tuple[Array, Array, Array]:
        """The same as E[N (N - 1)] + E[N] (1 - E[N]), if the opening repairs lead to the event."""
        curves, p = self.curves, self.curves.process
        if self.first == ("enter_0",):
            # The returns are as many as the exits from state 0, and one more while it is there.
            (away, error), (idle, doubt) = curves.value((1, 2), t), curves.integral((0,), t)
            lack, error = away - p.a * idle, error + p.a * doubt
        else:
            later, error = curves.invert(lambda s: curves.transient(s).later / s / s, t)
            lack = p.parts["running"].density(t) - later
        pairs, pairs_error = curves.invert(lambda s: self._product(s, False) / s / s / s, t)
        mean, mean_error = curves.integral(self.first, t)
        return pairs + mean * lack, pairs_error + mean * error + mean_error * abs(lack), mean**2

    def _product(self, s: Value, shared: bool = True) -> Value:
        """The transform of E[N_i N_j] times s cubed; without `shared`, of distinct events only."""
        p, start = self.curves.process, self.curves.start
        from_state = cache(partial(Transient, p, repair=p.at(s)))

        def rate(kind: int | str) -> Value:
            return p.limit(start, (kind,)) if self.stationary else from_state(start).total((kind,))

        def pairs(kind: int | str, then: Terms) -> Value:
            following = from_state(RESTART.get(kind, 1)).total(then)
            if kind != "overlap":
                return rate(kind) * (following + p.at_once(RESTART[kind], then) * s)
            if self.stationary:
                ends = rate("enter_1") * p.b * _remainder(p, s)
            else:
                ends = from_state(start).ended("spoiled")
            return ends * (following + p.after_overlap(then) * s)

        forward = backward = sum(pairs(kind, self.second) for kind in self.first)
        if self.first != self.second:
            backward = sum(pairs(kind, self.first) for kind in self.second)
        both = sum(rate(kind) for kind in self.first if shared and kind in self.second)
        return forward + backward + both * s


def final_mean(process: Process, start: int, kinds: Terms) -> float:
    """The mean count over an endless horizon."""
    if process.a == 0 or internal.endless(process.law):  # the final value theorem
        return float(process.transform(kinds, start, NEAR_ZERO))
    never = {"common_cause": process.common == 0, "overlap": process.instant == 1}
    return 0.0 if all(never.get(str(kind)) for kind in kinds) else math.inf


def _remainder(process: Process, s: Value) -> Value:
    """The transform of the repair time left at an overlap, as in (6.13) and (6.17), over b."""
    ends, runs = process.parts["whole"].remainder, process.parts["running"].remainder
    return Secant(ends(s.value), ends(0.0), -runs(s.value)) if isinstance(s, Secant) else ends(s)
