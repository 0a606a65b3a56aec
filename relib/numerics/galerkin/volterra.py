"""Solve y' + decay y + rate (y - F * y) = source, for a law F, one panel after another.

The method is Galerkin's, with polynomials that may jump from one panel to the next. A jump counts
as an impulse in y', so no mass is ever lost: a spike too narrow for its panel cannot be stepped
over, but shows in the last coefficients there. The law enters only through exact integrals, so
atoms and infinite densities need no care, and a panel may be far wider than the law. Each panel's
rounding error is small beside the values that feed it, so a y that dies away keeps its digits.

A function is an array of coefficients in a `Basis`, with a row for each panel.
"""

import numpy as np
from numpy.typing import ArrayLike

from relib.numerics.accuracy import Array
from relib.numerics.galerkin.basis import Basis
from relib.numerics.galerkin.operators import Operators
from relib.numerics.interpolation import Piecewise
from relib.numerics.measures import Measure

ORDER = 16
_RIGHT = np.sqrt(2 * np.arange(ORDER) + 1)  # the basis at a panel's right end
_LEFT = _RIGHT * (-1) ** np.arange(ORDER)
# The derivative on a panel of width 1, with the jump from 0 at its left end.
_SLOPE = np.triu(np.outer(_RIGHT, _RIGHT)) + np.tril(np.outer(_LEFT, _LEFT), -1)


class Convolution:
    """y -> F * y, for a measure F that is negligible outside a `span` of times.

    To `solve` with it, give `beyond`: F's mass from each panel's width on.
    """

    def __init__(
        self, measure: Measure, basis: Basis, span: tuple[float, float], beyond: Array | None = None
    ) -> None:
        operators, (self._first, counts) = Operators(measure, basis), in_reach(basis.edges, span)
        i = np.repeat(np.arange(counts.size), counts)
        j = self._first[i] + np.arange(i.size) - i.searchsorted(i)
        self._rows = np.split(operators.below(i, j), np.cumsum(counts)[:-1])
        self._own, self.deficit = operators.diagonal(0 * counts if beyond is None else beyond)
        self.error = operators.error  # the share of F that quadrature may misplace

    def __call__(self, y: Array) -> Array:
        return self._with(self._own, y)

    def shortfall(self, y: Array) -> Array:
        """Return y times F's whole mass, less F * y, with its digits even on a very wide panel."""
        return -self._with(-self.deficit, y)

    def earlier(self, y: Array, i: int) -> Array:
        """Return what the panels before panel i add to F * y there."""
        blocks, first = self._rows[i], self._first[i]
        return np.einsum("jab,jb->a", blocks, y[first : first + len(blocks)])

    def _with(self, diagonal: Array, y: Array) -> Array:
        return np.einsum("iab,ib->ia", diagonal, y) + [self.earlier(y, i) for i in range(len(y))]


def in_reach(edges: Array, span: tuple[float, float]) -> tuple[Array, Array]:
    """Return the first of the earlier panels that lie a `span` before each, and their number."""
    first = np.searchsorted(edges[1:], edges[:-1] - span[1])
    last = np.minimum(np.searchsorted(edges, edges[1:] - span[0], "right"), np.arange(first.size))
    return first, last - first


def solve(
    basis: Basis, decay: float, source: Array, rate: float = 0.0, law: Convolution | None = None
) -> Array:
    """Return the solution that is 0 before the first panel."""
    widths = basis.widths[:, None]
    loss = decay * np.eye(ORDER) + (rate * law.deficit if law else 0)
    inverses = np.linalg.inv(_SLOPE + widths[..., None] * loss)
    y, last = np.zeros(source.shape), 0.0
    for i, inverse in enumerate(inverses):
        inflow = source[i] + rate * law.earlier(y, i) if law else source[i]
        y[i] = inverse @ (widths[i] * inflow + last * _LEFT)
        last = y[i] @ _RIGHT
    return y


def impulses(basis: Basis, times: ArrayLike, masses: ArrayLike) -> Array:
    """Return the source that makes y jump by `masses` at `times`, which are edges."""
    jumps = np.bincount(np.searchsorted(basis.edges, times), masses, basis.edges.size)
    return np.outer(jumps[: basis.widths.size] / basis.widths, _LEFT)


def piecewise(basis: Basis, y: Array) -> Piecewise:
    """Return a function as a table, whose errors are the size of its last coefficients."""
    series = y * _RIGHT
    return Piecewise(basis.edges, series, np.abs(series[:, -2:]).max(axis=1))
