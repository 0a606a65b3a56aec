"""The measures at one time, by inverting the transforms of `process`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from relib.distributions import internal
from relib.models.arithmetic import Value
from relib.models.common_cause.solver.process import (
    DOWN,
    IN_REPAIR,
    UP,
    Process,
    Quantity,
    Transient,
)
from relib.numerics.accuracy import FLOOR, Array, Found, complement
from relib.numerics.delays import Delayed, invert_delayed
from relib.numerics.expansions import SAME_TIME
from relib.numerics.inversion import Transform, invert


@dataclass(frozen=True, eq=False)
class OneTime:
    """A process, its starting state and a tolerance. Each curve takes finite times, 0 or more."""

    process: Process
    start: int
    rtol: float
    floor: float = FLOOR
    smoothed: bool = False  # pass over the kinks, and give up early

    def restarted(self, start: int) -> OneTime:
        """The same curves from another state."""
        return replace(self, start=start)

    def transient(self, s: Value) -> Transient:
        """The transforms from this start."""
        return Transient(self.process, self.start, self.process.at(s))

    def transform(self, quantity: Quantity, s: Value) -> Value:
        """The Laplace transform of a probability or a rate."""
        return self.transient(s).total(quantity) / s

    def invert(self, transform: Transform, t: Array, delayed: bool = False, **given: Any) -> Found:
        """Invert a transform of this process. At time 0 it gives 0."""
        options: Any = {"cycles": self.process.ripples, "floor": self.floor} | given
        if self.smoothed:
            options.update(kinks=False, max_terms=1_600)
        if delayed and 0 < internal.support(self.process.law)[0] < np.inf:
            return invert_delayed(lambda s: transform(Delayed(s, 0.0, s)), t, self.rtol, **options)
        return invert(transform, t, self.rtol, **options)

    def from_onset(self, transform: Transform, t: Array, **options: Any) -> Found:
        """The same, counting time from when the shortest repairs let the inverse leave 0."""
        return self.invert(transform, t, delayed=True, **options)

    def short(self, values: Array, errors: Array) -> Array:
        """Where a result falls short of the tolerance."""
        return ~(errors <= self.rtol * np.maximum(values, self.floor))

    def value(self, quantity: Quantity, t: Array) -> Found:
        """A probability or a rate. Impulses in a rate are left out."""
        p, opening = self.process, self._opening(quantity, t)
        if p.unrepaired and self.start == 0:
            return _never_repaired(p, quantity, t), np.zeros(t.size)
        values, errors = opening.copy(), np.zeros(t.size)
        # Where the opening is the larger part, the rest need not be known to all its digits.
        rough = replace(self, floor=max(self.floor, min(opening[np.isfinite(opening)], default=0)))

        def add_rest(chosen: Array, second: bool) -> None:
            found, errors[chosen] = rough.from_onset(
                lambda s: self.transient(s).after_opening(quantity, second) / s, t[chosen]
            )
            values[chosen] = opening[chosen] + found

        add_rest(t >= self._quiet(quantity), second=True)
        if (t == 0).any():
            values[t == 0] = self.at_zero(quantity)
        # Beside the second repair the rest may be lost in rounding. Then take that by quadrature.
        short = self.short(values, errors)
        if short.any() and self.start == 2 and 0 not in quantity:
            add_rest(short, second=False)
            for key, weight in quantity.items():
                second = p.parts[IN_REPAIR[key]]
                values[short] += [weight * second.after(p.parts["first"], x) for x in t[short]]
        return values, errors

    def _quiet(self, quantity: Quantity) -> float:
        """The time before which atoms give a rate only impulses: it takes a stay in state 0."""
        p, is_rate = self.process, all(isinstance(key, str) for key in quantity)
        if internal.measure(p.law).landmarks.size or not is_rate:
            return 0.0
        repairs = self.start + (p.failure == 0) + ("enter_0" in quantity)
        return repairs * internal.support(p.law)[0] * (1 - SAME_TIME) if p.a else np.inf

    def _opening(self, quantity: Quantity, t: Array) -> Array:
        p = self.process
        idle = quantity.get(0, 0) * p.passing(self.start)[0] * np.exp(-p.a * t)
        return idle + sum(w * part.density(t) for w, part in p.opening(self.start, quantity))

    def at_zero(self, quantity: Quantity) -> float:
        """A probability or a rate, as t falls to 0."""
        p = self.process
        entries = p.passing(self.start)[0] * (2 * p.failure + p.common * p.instant)
        returns = entries * p.instant
        if self.start == 2 and "enter_0" in quantity:
            returns += _twice_at_zero(p) + (p.instant and p.instant * p.law.pdf(0.0))
        rest = entries * ("enter_1" in quantity) + returns * ("enter_0" in quantity)
        return self._opening(quantity, np.zeros(1))[0] + rest

    def integral(self, quantity: Quantity, t: Array) -> Found:
        """The integral over (0, t], impulses included: a mean time, or a mean count."""
        return self.from_onset(lambda s: self.transform(quantity, s) / s, t, cumulative=True)

    def availability(self, t: Array) -> Found:
        """A(t)."""
        return complement(self._rough.value(DOWN, t), lambda low: self.value(UP, t[low]))

    def mean_availability(self, t: Array) -> Found:
        """The average of A over (0, t), for t above 0."""
        return complement(self.average(DOWN, t), lambda low: self.average(UP, t[low]))

    def average(self, quantity: Quantity, t: Array) -> Found:
        """The average over (0, t), for t above 0."""
        # The floor is on the average, whatever the unit of time.
        values, errors = replace(self, floor=self.floor * t.min()).integral(quantity, t)
        return values / t, errors / t

    def unreliability(self, t: Array) -> Found:
        """1 - R(t)."""
        p = self.process
        values, errors = self.invert(lambda s: p.failure_density(self.start, s) / s, t, cycles=())
        return values + (1 - p.instant) * (self.start == 2), errors

    def reliability(self, t: Array) -> Found:
        """R(t) for t above 0, with all its digits far into the tail."""
        p = self.process

        def direct(low: Array) -> Found:
            transform = partial(p.reliability, self.start)
            return self.invert(transform, t[low], abscissa=lambda: -p.decay, cycles=())

        return complement(self._rough.unreliability(t), direct)

    @property
    def _rough(self) -> OneTime:
        """The curves, for a probability that will only be taken from 1."""
        return replace(self, floor=1e-3)


Method = Callable[[OneTime, Array], Found]


def _never_repaired(p: Process, quantity: Quantity, t: Array) -> Array:
    """A new system whose repairs never end. These die out, and no inversion could follow them."""
    spared, failed = np.exp(-p.common * t), -np.expm1(-p.failure * t)
    values = {
        0: np.exp(-p.a * t),
        1: 2 * np.exp(-p.b * t) * failed,
        2: spared * failed**2 - np.expm1(-p.common * t),
        "enter_1": 2 * p.failure * np.exp(-p.a * t),
    }
    return sum((w * values.get(key, 0) for key, w in quantity.items()), np.zeros(t.size))


def _twice_at_zero(process: Process) -> float:
    """The density at 0 of the sum of two repairs, which only a singular density keeps from 0."""
    if np.isfinite(process.law.pdf(0.0)):
        return 0.0
    # If G(x) goes as x ** k, the density goes as x ** (2 k - 1), with the factor pi / 4 at k = 1/2.
    x = process.law.isf((1 - process.instant) / 2) * np.array([1e-30, 1e-60])
    far, near = 4 * x * process.law.pdf(x) ** 2
    if np.isclose(near, far, rtol=1e-9, atol=0):
        return np.pi / 4 * near
    return np.inf if near > far else 0.0
