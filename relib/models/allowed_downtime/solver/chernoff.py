"""Where in time the k-th breakdown can fall, when k is large.

The time that k breakdowns take has a spread of only k**-0.5 of its mean, so a curve that depends
on it has a step far narrower than its distance from the origin, which no inversion resolves
cheaply. Chernoff's bound, P(Z <= x) <= exp(c x) E[exp(-c Z)], gives a time before which nothing
happens but for a probability of exp(-100). Counted from there, the step is as wide for every k.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from relib.models.allowed_downtime.solver.renewal import Mission
from relib.numerics import SMALLEST, Array, tracking

_MANY = 1000  # fewer breakdowns make a step that is wide enough as it is
_NEVER = 100.0  # minus the logarithm of a probability that is far below the floor of any curve
_SLOPES = 2.0 ** np.array([-2, 0, 2, 3, 4, 5, 7])  # c, in units of 1 / (spacing * sqrt(k))


class Lead(NamedTuple):
    """Time is counted from k * ``pace``, and then nothing happens for the first ``quiet``."""

    pace: float
    quiet: float


NO_LEAD = Lead(0.0, 0.0)


def lead_time(at: Callable[[float], Mission], k: int) -> Lead:
    """How long k breakdowns surely take."""
    bounds = list(_exponents(at, k, 1))
    origin, start = (
        max((-(k * exponent + depth) / c for c, exponent in bounds), default=0.0)
        for depth in (2 * _NEVER, _NEVER)
    )
    return Lead(origin / k, start - origin) if origin > 0 else NO_LEAD


def surely_over(at: Callable[[float], Mission], n: int, elapsed: Array) -> Array:
    """How many breakdowns, of about n, a mission still going at each time has surely had."""
    counts = (
        (-c * elapsed - 1.5 * _NEVER) / exponent
        for c, exponent in _exponents(at, n, -1)
        if exponent > 0
    )
    return np.max([np.zeros(elapsed.size), *counts], axis=0)


def _exponents(at: Callable[[float], Mission], k: int, sign: int) -> Iterator[tuple[float, float]]:
    """Values of c, each with a bound on log E[exp(-c Z)] per breakdown."""
    if k < _MANY:
        return
    block = math.isqrt(k)
    with np.errstate(all="ignore"), tracking():
        spacing = at(0.0).spacing
    for slope in _SLOPES if 0 < spacing < math.inf else ():
        c = sign * slope / (spacing * block)
        with np.errstate(all="ignore"), tracking() as reports:
            renewal = at(c)
            growth, converges = renewal.growth(block), renewal.margin(False) > 0
        if converges and growth < math.inf and max(reports) < 1e-9:
            yield c, math.log(max(growth, SMALLEST)) / block
