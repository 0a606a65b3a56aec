"""Divided differences of transforms, with no cancellation as the two points close up.

A function that grows like c t has a transform f(s) / s**2 with f(0) = c. What is left of the
function once c t is taken away has the transform (f(s) - f(0)) / s**2, and at long times that
difference loses all its digits. A `Secant` carries it through a formula instead of forming it.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from scipy import special

from relib.numerics.accuracy import Array
from relib.numerics.expansions import Expansion
from relib.numerics.floats import SMALLEST
from relib.numerics.measures import Measure

_MOST_LOST = 64.0  # the cancellation that a plain difference is allowed
_TAYLOR = 19  # terms of exp(-y), for y up to 1


@dataclass(frozen=True, eq=False)
class Secant:
    """f(s), f(0) and the slope (f(s) - f(0)) / s, with the arithmetic of such triples."""

    value: Any
    origin: Any
    slope: Any

    __array_ufunc__ = None  # so that NumPy scalars defer to the operators below

    def __add__(self, other: Any) -> Secant:
        if not isinstance(other, Secant):
            return Secant(self.value + other, self.origin + other, self.slope)
        return Secant(
            self.value + other.value, self.origin + other.origin, self.slope + other.slope
        )

    def __mul__(self, other: Any) -> Secant:
        if not isinstance(other, Secant):
            return Secant(self.value * other, self.origin * other, self.slope * other)
        slope = self.slope * other.value + self.origin * other.slope
        return Secant(self.value * other.value, self.origin * other.origin, slope)

    def __truediv__(self, other: Secant) -> Secant:
        origin = self.origin / other.origin
        slope = (self.slope - origin * other.slope) / other.value
        return Secant(self.value / other.value, origin, slope)

    __radd__ = __add__
    __rmul__ = __mul__


@dataclass(frozen=True, eq=False)
class DividedDifference:
    """(m*(p) - m*(q)) / (q - p) for the transform m* of a measure, and real q.

    Where the difference would cancel, the measure is cut near x = 1 / |p - q|. Beyond the cut
    exp(-p x) and exp(-q x) are far apart, and before it their difference is a Taylor series.
    """

    measure: Measure
    _cuts: dict[tuple[float, float], tuple[Array, Measure]] = field(default_factory=dict)

    def __call__(self, p: Any, q: float) -> Any:
        """Return it at a number, an array or an `Expansion`."""
        at_q = self.measure.transform(q)
        if isinstance(p, Expansion):
            return (at_q - self.measure.transform(p)) / (p - q)
        shape, p, gap = np.shape(p), np.ravel(p), np.ravel(p) - q
        difference = at_q - self.measure.transform(p)
        close = np.abs(difference) * _MOST_LOST <= at_q
        divisor = np.where(gap == 0, 1, gap)
        values = difference / divisor
        size = np.maximum(np.abs(gap), max(1e-12 * q, SMALLEST))
        cuts = _MOST_LOST ** np.floor(-np.log(size) / np.log(_MOST_LOST))
        for cut in np.unique(cuts[close]):
            if (q, cut) not in self._cuts:
                self._cuts[q, cut] = self._series(q, cut), self.measure.between(cut, np.inf)
            (series, far), chosen = self._cuts[q, cut], close & (cuts == cut)
            beyond = (far.transform(q) - far.transform(p)) / divisor
            values[chosen] = beyond[chosen] + polynomial.polyval(-gap[chosen] * cut, series)
        return values.reshape(shape)[()]

    def _series(self, q: float, cut: float) -> Array:
        """Return the part before the cut, as the coefficients of powers of (q - p) `cut`."""
        x, w = self.measure.between(0, cut).weighted(lambda x: x).condensed_rule(q, 0.0)
        moments = (w * np.exp(-q * x)) @ np.vander(x / cut, _TAYLOR, increasing=True)
        return moments / special.factorial(1 + np.arange(_TAYLOR))
