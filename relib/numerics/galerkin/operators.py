"""The matrices of two integral operators of a measure F, exact to rounding on any mesh.

    convolution   (C v)(z) = integral over x <= z of v(z - x) dF(x)
    overshoot     (H v)(z) = integral over x > z of v(x - z) dF(x)

An entry of either is the integral against dF of the overlap of two basis polynomials, one of them
moved by x. That overlap is a polynomial in x on each of three stretches: as the narrower panel
enters the wider, while it is inside, and as it leaves. So an entry is a combination of the
measure's moments on three intervals, and atoms, jumps and infinite densities need no special
treatment. The overlap is also a polynomial in the ratio of the two widths, so one table serves
every pair of panels.
"""

from functools import cache, cached_property, partial

import numpy as np
from numpy.polynomial import chebyshev

from relib.numerics.accuracy import Array
from relib.numerics.galerkin.basis import Basis, gauss, polynomials
from relib.numerics.galerkin.moments import IntervalMoments, coefficients
from relib.numerics.measures import Measure

_PAIRS = 1_000  # pairs of panels handled together, to bound the memory


def _overlap(stretch: int, x: Array, ratio: Array, order: int) -> Array:
    """Return the mean over the narrow panel of wide_i * narrow_j, on axes (x, ratio, i, j).

    The two panels' own coordinates are u and v, and u + ratio v is fixed by `x` on the stretch.
    """
    nodes, weights = gauss(order)
    x, ratio = x[:, None, None], ratio[None, :, None]
    end = np.ones_like(x)
    low, high = [(-end, x), (-end, end), (x, end)][stretch]
    v = low + (high - low) * (nodes + 1) / 2
    u = [ratio * x - 1, (1 - ratio) * x, ratio * x + 1][stretch] - ratio * v
    narrow = polynomials(v, order) * (weights * (high - low) / 2)[..., None]
    return polynomials(u, order).swapaxes(-1, -2) @ narrow


@cache
def _table(order: int) -> Array:
    """Return the matrix from (stretch, moment, Chebyshev degree in the ratio) to (i, j)."""
    points = chebyshev.chebpts1(order)
    to_series = np.linalg.inv(chebyshev.chebvander(points, order - 1))
    overlaps = (partial(_overlap, k, ratio=(points + 1) / 2, order=order) for k in range(3))
    stretches = [coefficients(overlap, 2 * order) for overlap in overlaps]
    table = to_series @ np.reshape(stretches, (6 * order, order, order**2))
    return table.reshape(-1, order**2)


@cache
def _panel_tables(order: int) -> tuple[Array, Array, Array]:
    """Return matrices from a panel's moments to the integrals of three families of polynomials.

    They are the basis, its integral from the left end, and its overlap with itself.
    """
    nodes, weights = gauss(order)

    def integral(x: Array) -> Array:
        half = (x[:, None] + 1) / 2
        return half * (weights @ polynomials(half * (nodes + 1) - 1, order))

    own = coefficients(lambda x: _overlap(2, x, np.ones(1), order)[:, 0], 2 * order)
    return (
        coefficients(lambda x: polynomials(x, order), 2 * order),
        coefficients(integral, 2 * order),
        own * (-1.0) ** np.arange(order),
    )


class Operators:
    """The projections of a measure, and of its operators, on a basis."""

    def __init__(self, measure: Measure, basis: Basis) -> None:
        self._basis = basis
        self._moments = IntervalMoments(measure, 2 * basis.order, float(basis.widths[0]))
        self.error = self._moments.error  # the share of the measure that quadrature may misplace

    @cached_property
    def _on_panels(self) -> Array:
        """The moments on each panel, and on as wide an interval from 0."""
        left, right = self._basis.edges[:-1], self._basis.edges[1:]
        moments = self._moments(np.append(left, 0 * left), np.append(right, self._basis.widths))
        return moments.reshape(2, left.size, -1)

    def density(self) -> Array:
        """Return the measure's density, as a function."""
        basis = self._basis
        return (self._on_panels[0] @ _panel_tables(basis.order)[0]).ravel() / basis.weights

    def survival(self, beyond: Array, shift: float = 0.0) -> Array:
        """Return z -> F((z + shift, inf)), given the mass from each shifted right edge on."""
        edges = self._basis.edges + shift
        moments = self._moments(edges[:-1], edges[1:]) if shift else self._on_panels[0]
        result = moments @ _panel_tables(self._basis.order)[1]
        result[:, 0] += beyond
        return result.ravel()

    def looking_back(self, t: Array) -> Array:
        """Return a density for each t, whose product with v is exactly (C v)(t)."""
        basis, ends = self._basis, t - self._basis.edges[:, None]
        moments = self._moments(ends[1:].ravel(), ends[:-1].ravel())
        blocks = moments @ _panel_tables(basis.order)[0] * (-1.0) ** np.arange(basis.order)
        return blocks.reshape(-1, t.size, basis.order).mT.reshape(-1, t.size)

    def convolution(self, beyond: Array) -> tuple[Array, Array]:
        """Return C and the diagonal blocks of I - C, given the mass from each panel's width on.

        On a panel far wider than the measure, C is nearly I, and subtraction would lose the digits.
        """
        count, order = self._basis.widths.size, self._basis.order
        (i, j), each = np.tril_indices(count, -1), np.arange(count)
        matrix = np.zeros((count, order, count, order))
        matrix[i, :, j] = self.below(i, j)
        matrix[each, :, each], deficit = self.diagonal(beyond)
        return matrix.reshape(count * order, -1), deficit

    def below(self, i: Array, j: Array) -> Array:
        """Return the blocks of C that take each panel j to the later panel i."""
        basis, left, right = self._basis, self._basis.edges[:-1], self._basis.edges[1:]
        corners = [left[i] - right[j], left[i] - left[j], right[i] - right[j], right[i] - left[j]]
        sign = (-1.0) ** np.arange(basis.order)  # z - x runs backwards as x grows
        return self._blocks(i, j, corners) * sign / basis.widths[i, None, None]

    def diagonal(self, beyond: Array) -> tuple[Array, Array]:
        """Return the diagonal blocks of C and of I - C, as for `convolution`."""
        moments, identity = self._on_panels[1], np.eye(self._basis.order)
        change = np.tensordot(moments[:, 1:], _panel_tables(self._basis.order)[2][1:], 1)
        return moments[:, :1, None] * identity + change, beyond[:, None, None] * identity - change

    def overshoot(self) -> Array:
        """Return H, for functions that vanish beyond the mesh."""
        basis, order = self._basis, self._basis.order
        left, right, count = basis.edges[:-1], basis.edges[1:], basis.widths.size
        i, j = np.tril_indices(count)
        corners = [left[i] + left[j], left[i] + right[j], right[i] + left[j], right[i] + right[j]]
        blocks = self._blocks(i, j, corners)
        matrix = np.zeros((count, order, count, order))
        matrix[i, :, j], matrix[j, :, i] = blocks, blocks.swapaxes(1, 2)
        return matrix.reshape(count * order, -1) / basis.weights[:, None]

    def _blocks(self, i: Array, j: Array, corners: list[Array]) -> Array:
        """Return the double integrals of basis_i(z) basis_j(y) dF, where x - z - y is constant."""
        widths, order = self._basis.widths, self._basis.order
        ends = np.sort(corners, axis=0).T
        narrow = np.minimum(widths[i], widths[j])
        ratio = narrow / np.maximum(widths[i], widths[j])
        blocks = np.zeros((i.size, order**2))
        for start in range(0, i.size, _PAIRS):
            # As a narrow panel leaves one wide panel it enters the next, so many stretches recur.
            some = ends[start : start + _PAIRS]
            distinct, places = np.unique(some[:, :-1] + 1j * some[:, 1:], return_inverse=True)
            moments = self._moments(distinct.real, distinct.imag)[places].reshape(len(some), -1)
            live = np.flatnonzero(moments.any(axis=1))
            series = chebyshev.chebvander(2 * ratio[start + live] - 1, order - 1)
            products = moments[live, :, None] * series[:, None, :]
            blocks[start + live] = products.reshape(-1, 6 * order**2) @ _table(order)
        blocks = blocks.reshape(-1, order, order) * narrow[:, None, None]
        return np.where((widths[i] < widths[j])[:, None, None], blocks.swapaxes(1, 2), blocks)
