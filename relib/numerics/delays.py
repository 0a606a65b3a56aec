"""Transforms that keep their leading delay apart, so that it never reaches the inversion.

If no repair is shorter than d, something that needs two repairs cannot happen before 2 d. Its
probability is exactly zero until then and tiny just after, and has all its digits there only if
time is counted from 2 d. Carrying the delay through the arithmetic finds that onset for any start
and any pattern of zero rates.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any, Unpack

import numpy as np

from relib._symbols import exp
from relib.numerics.accuracy import FLOOR, Array, Found, improve, tracking
from relib.numerics.expansions import SAME_TIME
from relib.numerics.inversion import Options, Transform, invert


@dataclass(frozen=True, eq=False)
class Delayed:
    """exp(-s * delay) * value. Times the number 0 it is that number, which has no onset."""

    s: Any
    delay: float
    value: Any

    __array_ufunc__ = None  # so that arrays defer to the operators below

    def __add__(self, other: Any) -> Delayed:
        if _nothing(other):
            return self
        delay = min(self.delay, onset(other))
        return Delayed(self.s, delay, since(self.s, delay, self) + since(self.s, delay, other))

    def __mul__(self, other: Any) -> Any:
        if _nothing(other):
            return 0
        value = other.value if isinstance(other, Delayed) else other
        return Delayed(self.s, self.delay + onset(other), self.value * value)

    def __truediv__(self, other: Delayed) -> Delayed:
        return Delayed(self.s, self.delay - other.delay, self.value / other.value)

    def __rtruediv__(self, other: Any) -> Any:
        return 0 if _nothing(other) else Delayed(self.s, -self.delay, other / self.value)

    __radd__ = __add__
    __rmul__ = __mul__


def onset(transform: Any) -> float:
    """The time before which the inverse of ``transform`` is known to be zero."""
    return transform.delay if isinstance(transform, Delayed) else 0.0


def since(s: Any, origin: float, transform: Any) -> Any:
    """The plain transform of the same function, with time counted from ``origin``."""
    value = transform.value if isinstance(transform, Delayed) else transform
    gap = onset(transform) - origin
    return value * exp(-s * gap) if gap else value


def invert_delayed(
    transform: Transform, t: Array, rtol: float, **options: Unpack[Options]
) -> Found:
    """As `invert`, for a transform that may be `Delayed`. Time is counted from its onset."""

    def shifted(s: Any, by: float) -> Any:
        return since(s, by, transform(s))

    with np.errstate(all="ignore"), tracking():
        origin = onset(transform(1 / t.max())) if np.any(t > 0) else 0.0
    sharp = (t > 0) & (np.abs(t - origin) <= SAME_TIME * origin)
    elapsed = np.where(sharp, 0, t - origin)
    values, errors = invert(partial(shifted, by=origin), elapsed, rtol, **options)
    if sharp.any():
        # By the initial value theorem, s F(s) falls away only if the inverse starts from 0.
        near, nearer = (s * shifted(s, origin) for s in np.array([1e20, 1e40]) / origin)
        errors[sharp] = np.inf if nearer > near / 2 else 0
    # A jump at the onset, or an impulse there, is better seen from both sides.
    unmet = ~(errors <= rtol * np.maximum(values, options.get("floor", FLOOR)))
    if (again := np.flatnonzero(unmet & (t < 1.01 * origin))).size:
        improve(values, errors, again, *invert(partial(shifted, by=0), t[again], rtol, **options))
    return values, errors


def _nothing(x: Any) -> bool:
    # An underflowed value of a transform is a NumPy number, and so is not taken for a zero rate.
    return type(x) in (int, float) and x == 0
