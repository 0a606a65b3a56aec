"""Polynomials on the panels of a mesh, with no continuity from one panel to the next.

On each panel the basis is sqrt(2 i + 1) P_i, for i below `order`. It is orthonormal under the mean
over the panel, so a function's first coefficient there is its mean, and dropping the last
coefficients projects it on a lower order. A *function* is a vector of coefficients, panel after
panel. A *density* is stored as its integrals against the basis, so `density @ function` is the
integral of their product. Either may have a second axis, for several at once.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre

from relib.numerics.accuracy import Array
from relib.numerics.floats import TINY


def polynomials(x: Array, order: int) -> Array:
    """Return the basis at points of [-1, 1], along a new last axis."""
    return legendre.legvander(x, order - 1) * np.sqrt(2 * np.arange(order) + 1)


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """Return Gauss's nodes on [-1, 1], and weights that add up to 1."""
    nodes, weights = legendre.leggauss(count)
    return nodes, weights / 2


@cache
def _antiderivative(order: int) -> Array:
    """Return the matrix that integrates from the left end of a panel of width 1."""
    scale = np.sqrt(2 * np.arange(order) + 1)
    return legendre.legint(np.diag(scale), lbnd=-1)[:order] / (2 * scale[:, None])


@dataclass(frozen=True, eq=False)
class Basis:
    """`order` polynomials on each panel between `edges`, which start at 0."""

    edges: Array
    order: int

    @cached_property
    def widths(self) -> Array:
        return np.diff(self.edges)

    @cached_property
    def weights(self) -> Array:
        """The factors that turn a function into a density."""
        return np.repeat(self.widths, self.order)

    @cached_property
    def one(self) -> Array:
        """The constant function 1."""
        return np.tile(np.eye(1, self.order)[0], self.widths.size)

    def by_panel(self, vectors: Array) -> Array:
        """Return a view whose axes are panel, degree and column."""
        return vectors.reshape(self.widths.size, self.order, -1)

    def lowered(self, array: Array, axes: int = 1) -> Array:
        """Return functions of a higher order in this one. An operator's matrix has 2 `axes`."""
        count, columns = self.widths.size, array.shape[axes:]
        blocks = array.reshape((count, len(array) // count) * axes + columns)
        kept = blocks[(slice(None), slice(self.order)) * axes]
        return kept.reshape((count * self.order,) * axes + columns)

    def sizes(self, vectors: Array) -> Array:
        """Return the norm on each panel, in each column."""
        return np.hypot.reduce(np.abs(self.by_panel(vectors)), axis=1)

    def top(self, vectors: Array) -> Array:
        """Return the norm of the top two degrees, or what the four before them foretell, if more.

        Where a function is rough its coefficients are all but random, and two may be small by luck.
        """
        degrees = np.abs(self.by_panel(vectors)[:, -6:]).swapaxes(0, 1)
        low, middle, top = np.hypot(degrees[::2], degrees[1::2])
        return np.maximum(top, middle * (middle / np.maximum(np.maximum(low, middle), TINY)))

    def integral(self, functions: Array) -> Array:
        """Return the integral from 0 to z of each column, as a function of z."""
        scaled = self.by_panel(functions) * self.widths[:, None, None]
        result = _antiderivative(self.order) @ scaled
        result[1:, 0] += np.cumsum(scaled[:-1, 0], axis=0)
        return result.reshape(functions.shape)

    def beyond(self, densities: Array) -> Array:
        """Return the mass beyond z of each column, as a density in z: `integral`, transposed."""
        blocks = self.by_panel(densities)
        result = _antiderivative(self.order).T @ blocks
        result[:-1, 0] += np.cumsum(blocks[:0:-1, 0], axis=0)[::-1]
        return (result * self.widths[:, None, None]).reshape(densities.shape)

    def panel(self, x: Array) -> Array:
        """Return the panel that holds each x. An edge belongs to the panel on its left."""
        return np.clip(np.searchsorted(self.edges, x) - 1, 0, self.widths.size - 1)

    def at(self, panel: Array, x: Array) -> Array:
        """Return the basis of each `panel` at the points in its row of `x`."""
        share = (x - self.edges[panel, None]) / self.widths[panel, None]
        return polynomials(np.clip(2 * share - 1, -1, 1), self.order)

    def values(self, function: Array, panel: Array, basis: Array) -> Array:
        """Return a function at the points for which `at` gave `basis`, or its first degrees."""
        return (basis @ self.by_panel(function)[panel, : basis.shape[-1]])[..., 0]
