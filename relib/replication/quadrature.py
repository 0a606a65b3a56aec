"""One fixed Gauss rule, by which a printed integral is taken just as it stands."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import roots_legendre

from relib.numerics import Array

Function = Callable[[Array], Array]

CUT_OFF = 24.0  # for infinity: at the ledger's parameters each integrand has fallen by e**-30
_gauss = cache(roots_legendre)


def rule(high: ArrayLike = CUT_OFF, count: int = 64) -> tuple[Array, Array]:
    """Gauss's nodes and weights on (0, high), along a new last axis."""
    (nodes, weights), half = _gauss(count), np.asarray(high)[..., None] / 2
    return half * (nodes + 1), half * weights


def integral(function: Function, high: ArrayLike = CUT_OFF) -> Array:
    """The integral of `function` from 0 to each entry of `high`."""
    nodes, weights = rule(high)
    return (function(nodes) * weights).sum(axis=-1)
