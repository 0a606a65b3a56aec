"""Integrate polynomials against a measure over many intervals at once.

On an interval scaled to [-1, 1], any polynomial is q(-1) + (1 + x) r(x). The *moments* of the
interval are its mass and the integrals of (1 + x) T_k(x), with T_k Chebyshev's polynomials. Keeping
the mass apart preserves every digit when the measure sits in a sliver at the left end, as a repair
time does in a panel a million times longer.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.polynomial import chebyshev

from relib.numerics import panels
from relib.numerics.accuracy import Array
from relib.numerics.floats import TINY
from relib.numerics.galerkin.basis import gauss
from relib.numerics.measures import Measure

_BLOCK = 30_000  # points handled together: few enough to stay in the processor's cache
_NEAR = 1e-5  # relative distance from a kink within which a density is not trusted


def coefficients(polynomial: Callable[[Array], Array], count: int) -> Array:
    """Return what multiplies each of `count` moments in the integral of a polynomial.

    Its degree must be below `count`. It maps points to values along the first axis.
    """
    x = chebyshev.chebpts1(count - 1)
    values = polynomial(np.append(-1.0, x))
    flat = values.reshape(count, -1)
    quotient = (flat[1:] - flat[0]) / (1 + x[:, None])
    series = np.linalg.solve(chebyshev.chebvander(x, count - 2), quotient)
    return np.vstack([flat[0], series]).reshape(values.shape)


class IntervalMoments:
    """The first `count` moments of a law, over intervals no narrower at 0 than `finest`."""

    def __init__(self, measure: Measure, count: int, finest: float) -> None:
        self._measure, self._count = measure, count
        # Only the top moments lose digits to so few nodes, and they weigh the least coefficients.
        nodes, self._rule = gauss(max(16, 3 * count // 4))
        self._nodes = (nodes + 1) / 2
        self._kinks = measure.kinks[measure.kinks > 0]
        order = np.argsort(measure.atoms[0])
        self._times, self._masses = (column[order] for column in measure.atoms)
        self.error, self._cells = 0.0, np.zeros(0)
        if measure.landmarks.size:
            mesh, self.error = measure.mesh
            self._cells = mesh.edges
            rough = mesh.errors[0] > 1e-12 * mesh.values[0].sum()
            if rough and self._cells[0] == 0 and measure.mass is not None:
                # The measure's own cells leave a sliver at 0 unresolved if it is small beside the
                # whole. Here it must be small beside the narrowest interval.
                ladder = finest * 0.25 ** np.arange(80)
                ladder = ladder[ladder > TINY]
                below = measure.mass(np.zeros_like(ladder), ladder)
                deepest = ladder[int(np.count_nonzero(below[:-1] > 1e-9 * below[0]))]
                if deepest < self._cells[1]:
                    self._cells = np.union1d(*panels.between(np.union1d(self._cells, deepest)))

    def __call__(self, low: Array, high: Array) -> Array:
        """Return a row of moments for each interval [low, high)."""
        result = np.zeros((low.size, self._count))
        width = high - low
        if self._times.size:
            first, last = np.searchsorted(self._times, low), np.searchsorted(self._times, high)
            for owner, atom in _ranges(first, last, _BLOCK):
                share = (self._times[atom] - low[owner]) / width[owner]
                self._add(result, owner, share[:, None], self._masses[atom, None])
        if self._cells.size:
            cells = self._cells
            first = np.maximum(np.searchsorted(cells, low, "right") - 1, 0)
            last = np.where(width > 0, np.minimum(np.searchsorted(cells, high), cells.size - 1), 0)
            for owner, cell in _ranges(first, last, _BLOCK // self._nodes.size):
                left = np.maximum(cells[cell], low[owner])
                right = np.minimum(cells[cell + 1], high[owner])
                offsets = np.outer(right - left, self._nodes)
                share = ((left - low[owner])[:, None] + offsets) / width[owner, None]
                self._add(result, owner, share, self._weights(left, right, left[:, None] + offsets))
        return result

    def _weights(self, left: Array, right: Array, x: Array) -> Array:
        """Return Gauss's weights times the density, at the nodes x of pieces of cells."""
        measure = self._measure
        assert measure.density is not None
        values = measure.density(x.ravel()).reshape(x.shape)
        values[np.isinf(values)] = 0
        weights = values * np.outer(right - left, self._rule)
        if self._kinks.size and measure.mass is not None:
            # Rounded nodes misread a density that is infinite close by, but its mass is known.
            first, last = np.searchsorted(self._kinks, [left * (1 - _NEAR), right * (1 + _NEAR)])
            if (near := (first < last) & (right - left < _NEAR * right)).any():
                shapes = weights[near] + TINY * self._rule
                shapes /= shapes.sum(axis=1, keepdims=True)
                weights[near] = shapes * measure.mass(left[near], right[near])[:, None]
        return weights

    def _add(self, result: Array, owner: Array, share: Array, weights: Array) -> None:
        """Add the moments of points, given as shares of the way along their owners' intervals."""
        twice = 4 * share - 2
        terms = np.empty((self._count, *share.shape))
        terms[0] = weights
        terms[1] = 2 * share * weights
        terms[2] = terms[1] * twice / 2
        for k in range(3, self._count):
            np.multiply(twice, terms[k - 1], out=terms[k])
            terms[k] -= terms[k - 2]
        # A product with one column is slow, and a long log of atoms has nothing else.
        sums = terms[..., 0] if share.shape[1] == 1 else terms @ np.ones(share.shape[1])
        starts = np.flatnonzero(np.diff(owner, prepend=-1))
        result[owner[starts]] += np.add.reduceat(sums, starts, axis=1).T


def _ranges(first: Array, last: Array, block: int) -> Iterator[tuple[Array, Array]]:
    """Yield every pair (i, j) with first[i] <= j < last[i], as two arrays of at most `block`."""
    counts = np.maximum(last - first, 0)
    ends = np.cumsum(counts)
    for start in range(0, int(ends[-1]), block):
        index = np.arange(start, min(start + block, ends[-1]))
        owner = np.searchsorted(ends, index, "right")
        yield owner, index - ends[owner] + last[owner]
