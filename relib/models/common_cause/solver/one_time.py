"""The measures at one time, by inverting the transforms of `process`."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from relib.distributions import Law, internal
from relib.models.arithmetic import Value
from relib.models.common_cause.solver.process import IN_REPAIR, UP_STATES, Process, Terms, Transient
from relib.numerics import FAR, SAME_TIME, Transform, invert
from relib.numerics.accuracy import FLOOR, Array, Found, complement
from relib.numerics.delays import Delayed, invert_delayed

_BESIDE_ONE = 1e-3  # the floor for a probability that will only be taken from 1


@dataclass(frozen=True, eq=False)
class OneTime:
    """A process, its starting state and a tolerance. Each curve takes finite times, 0 or more."""

    process: Process
    start: int
    rtol: float
    floor: float = FLOOR
    smoothed: bool = False  # pass over the kinks, and give up early

    def transient(self, s: Value) -> Transient:
        """The transforms from this start."""
        return Transient(self.process, self.start, self.process.at(s))

    def invert(self, transform: Transform, t: Array, delayed: bool = True, **given: Any) -> Found:
        """Invert a transform of this process. At time 0 it gives 0.

        If `delayed`, time is counted from when the shortest repairs let the inverse leave 0.
        """
        options: Any = {"cycles": self.process.ripples, "floor": self.floor} | given
        if self.smoothed:
            options.update(kinks=False, max_terms=1_600)
        if delayed and 0 < internal.support(self.process.law)[0] < np.inf:
            return invert_delayed(lambda s: transform(Delayed(s, 0.0, s)), t, self.rtol, **options)
        return invert(transform, t, self.rtol, **options)

    def short(self, values: Array, errors: Array) -> Array:
        """Where a result falls short of the tolerance."""
        return ~(errors <= self.rtol * np.maximum(values, self.floor))

    def value(self, terms: Terms, t: Array, mean: bool = False) -> Found:
        """A probability or a rate, less its impulses; or its `mean` over (0, t), for t above 0."""
        method = OneTime._average if mean else OneTime._value
        if terms != UP_STATES:
            return method(self, terms, t)
        down = method(replace(self, floor=_BESIDE_ONE), (2,), t)
        return complement(down, lambda low: method(self, terms, t[low]))

    def integral(self, terms: Terms, t: Array) -> Found:
        """The integral over (0, t], impulses included: a mean time, or a mean count."""
        return self.invert(lambda s: self.transient(s).total(terms) / s / s, t, cumulative=True)

    def unreliability(self, t: Array) -> Found:
        """1 - R(t)."""
        density = partial(self.process.failure_density, self.start)
        values, errors = self.invert(lambda s: density(s) / s, t, delayed=False, cycles=())
        return values + (1 - self.process.instant) * (self.start == 2), errors

    def reliability(self, t: Array) -> Found:
        """R(t) for t above 0, with all its digits far into the tail."""
        transform = partial(self.process.reliability, self.start)
        failed = replace(self, floor=_BESIDE_ONE).unreliability(t)
        return complement(failed, lambda low: self.invert(transform, t[low], **self.decaying))

    @property
    def decaying(self) -> dict[str, Any]:
        """How to invert a chance of surviving, which dies out and cannot ripple."""
        return {"delayed": False, "abscissa": lambda: -self.process.decay, "cycles": ()}

    def at_zero(self, terms: Terms) -> float:
        """A probability or a rate, as t falls to 0."""
        p = self.process
        entries = p.passing(self.start)[0] * (2 * p.failure + p.common * p.instant)
        returns = entries * p.instant
        if self.start == 2 and "enter_0" in terms:
            returns += _twice_at_zero(p.law) + (p.instant and p.instant * p.law.pdf(0.0))
        rest = entries * ("enter_1" in terms) + returns * ("enter_0" in terms)
        return self._opening(terms, np.zeros(1))[0] + rest

    def _average(self, terms: Terms, t: Array) -> Found:
        # The floor is on the average, whatever the unit of time.
        values, errors = replace(self, floor=self.floor * t.min()).integral(terms, t)
        return values / t, errors / t

    def _value(self, terms: Terms, t: Array) -> Found:
        p, opening = self.process, self._opening(terms, t)
        if self.start == 0 and internal.rate(p.law) == 0:
            return _never_repaired(p, terms, t), np.zeros(t.size)
        # Where the opening is the larger part, the rest need not be known to all its digits.
        rough = replace(self, floor=max(self.floor, min(opening[np.isfinite(opening)], default=0)))

        def rest(second: bool, s: Value) -> Value:
            return self.transient(s).rest(terms, stay=False, second=second) / s

        values, errors = rough.invert(partial(rest, True), t * (t >= self._quiet(terms)))
        values += opening
        if (t == 0).any():
            values[t == 0] = self.at_zero(terms)
        # Beside the second repair the rest may be lost in rounding. Then take that by quadrature.
        short, weights = self.short(values, errors), dict(p.weighted(terms))
        if short.any() and self.start == 2 and 0 not in weights:
            found, errors[short] = rough.invert(partial(rest, False), t[short])
            for key, weight in weights.items():
                second = p.parts[IN_REPAIR[key]]
                found += [weight * second.after(p.parts["first"], x) for x in t[short]]
            values[short] = opening[short] + found
        return values, errors

    def _quiet(self, terms: Terms) -> float:
        """The time before which atoms give a rate only impulses: it takes a stay in state 0."""
        p = self.process
        if terms[0] not in ("enter_0", "enter_1") or internal.measure(p.law).landmarks.size:
            return 0.0
        repairs = self.start + (p.failure == 0) + ("enter_0" in terms)
        return repairs * internal.support(p.law)[0] * (1 - SAME_TIME) if p.a else np.inf

    def _opening(self, terms: Terms, t: Array) -> Array:
        p = self.process
        stay = dict(p.weighted(terms)).get(0, 0) * p.passing(self.start)[0] * np.exp(-p.a * t)
        return stay + sum(w * part.density(t) for w, part in p.opening(self.start, terms))


def _never_repaired(p: Process, terms: Terms, t: Array) -> Array:
    """A new system whose repairs never end. These die out, and no inversion could follow them."""
    spared, failed = np.exp(-p.common * t), -np.expm1(-p.failure * t)
    values = {
        0: np.exp(-p.a * t),
        1: 2 * np.exp(-p.b * t) * failed,
        2: spared * failed**2 - np.expm1(-p.common * t),
        "enter_1": 2 * p.failure * np.exp(-p.a * t),
    }
    return sum((w * values.get(key, 0) for key, w in p.weighted(terms)), np.zeros(t.size))


def _twice_at_zero(law: Law) -> float:
    """The density at 0 of the sum of two repairs, which only a singular density keeps from 0."""
    # If G(x) goes as x ** k, it goes as x g(x) ** 2, and at k = 1/2 is exactly pi times that.
    far, near = (law.pdf(x) * np.sqrt(x) for x in (1 / FAR, 1 / FAR**2))
    if np.isclose(near, far, rtol=1e-9, atol=0):
        return np.pi * near**2
    return np.inf if near > far else 0.0
