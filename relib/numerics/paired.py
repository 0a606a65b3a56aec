"""Tabulated functions and measures of time, and the convolution of two of them.

Each is held twice: as well as it is known, and as sampled at other points and moved by its own
error. An integral is taken of both, and the difference is its error. That is far nearer the truth
than a bound when the tables are rough, as they are for a log of repair times, but the integral
smooths them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from relib.numerics import panels
from relib.numerics.accuracy import Array
from relib.numerics.expansions import SAME_TIME
from relib.numerics.interpolation import Piecewise
from relib.numerics.measures import Measure

_LUMP = 1e-9  # seen from a time t, a panel narrower than this times t is one instant
_BLOCK = 200_000  # points of an integrand held at once
_OTHER = legendre.leggauss(panels.ORDER - 2)[0]
_FROM_OTHER = np.linalg.inv(legendre.legvander(_OTHER, _OTHER.size - 1)).T
_INNER, _INNER_WEIGHTS = np.add(legendre.leggauss(14), [[1], [0]]) / 2
# A panel is cut into short pieces, on which a polynomial of low degree is as good and much faster.
_PIECES = (1 - np.cos(np.linspace(0, np.pi, 9))) / 2
_SAMPLES = (1 + legendre.leggauss(10)[0]) / 2
_TO_POWERS = np.linalg.inv(np.vander(_SAMPLES))


@dataclass(frozen=True, eq=False)
class PairedMeasure:
    """A measure, held twice: a density on panels, and atoms. Values have a column for each copy."""

    edges: Array
    fn: Callable[[Array], Array]
    times: Array = field(default_factory=lambda: np.zeros(0))
    masses: Array = field(default_factory=lambda: np.zeros((0, 2)))

    @cached_property
    def _fast(self) -> Any:
        from scipy.interpolate import PPoly  # slow to import, and wanted only here

        cuts = self.edges[:-1, None] + np.diff(self.edges)[:, None] * _PIECES[:-1]
        cuts = np.unique(np.append(cuts, self.edges[-1]))
        width = np.diff(cuts)
        x = cuts[:-1] + width * _SAMPLES[:, None]
        values = self.fn(x.ravel()).reshape(_SAMPLES.size, -1)
        # Taking out the first sample keeps the rounding of the fit small beside the variation.
        powers = _TO_POWERS @ (values - values[0])
        powers[-1] += values[0]
        # The variable is the place among the pieces, so that no power of a time can overflow.
        places = np.arange(cuts.size, dtype=float)
        return cuts, places, PPoly.construct_fast(powers.reshape(len(x), -1, 2), places, False)

    def __call__(self, x: Array) -> Array:
        """Return the density, which is 0 outside (first edge, last edge]."""
        if self.edges.size < 2:
            return np.zeros((*x.shape, 2))
        cuts, places, polynomial = self._fast
        inside = (x > cuts[0]) & (x <= cuts[-1])
        return polynomial(np.interp(x, cuts, places)) * inside[..., None]


def with_second_copy(best: Piecewise, fn: Callable[[Array], tuple[Array, Array]]) -> Piecewise:
    """Return a table of `fn`, which gives values and their errors, with its second copy."""
    x = best.edges[:-1, None] + np.diff(best.edges)[:, None] * (_OTHER + 1) / 2
    moved = np.pad(np.add(*fn(x.ravel())).reshape(x.shape) @ _FROM_OTHER, ((0, 0), (0, 2)))
    return replace(best, coefficients=np.array([best.coefficients, moved]))


def increments(table: Piecewise, fading: float) -> PairedMeasure:
    """Return the measure dZ + `fading` Z dx past the first edge, where Z is a pair of tables."""
    series, edges = table.coefficients, table.edges
    slopes = fading * series
    slopes[..., :-1] += legendre.legder(series, axis=2) * (2 / np.diff(edges)[:, None])
    density = replace(table, coefficients=slopes)
    steps = series[:, 1:] @ (-1.0) ** np.arange(panels.ORDER) - series[:, :-1].sum(axis=2)
    return PairedMeasure(edges, lambda x: density(x).T, edges[1:-1], steps.T)


def lumped(measure: Measure, scale: float, end: float) -> PairedMeasure:
    """Return `scale` times a measure up to `end`, from where a narrow panel looks like an atom."""
    measure = measure.between(-1, end * (1 + SAME_TIME))
    mesh = measure.mesh[0]
    (left, right), narrow = mesh.ends, np.diff(mesh.edges) < _LUMP * end
    times = np.append(measure.atoms[0], (left + right)[narrow] / 2)
    masses = np.append(measure.atoms[1], mesh.values[narrow].sum(axis=1))

    def density(x: Array) -> Array:
        wide = np.append(~narrow, False)[mesh.edges.searchsorted(x, "right") - 1]
        values = np.where(wide, measure.values(x), 0) if wide.any() else np.zeros(x.size)
        return np.outer(values, [scale, scale])

    edges = np.append(left[~narrow], right[~narrow])
    return PairedMeasure(edges, density, times, np.outer(masses, [scale, scale]))


def aged(parts: Sequence[PairedMeasure], end: float, marks: Array, rate: float) -> PairedMeasure:
    """Return the sum of some measures as one of the age at `end`, thinned by exp(-rate age).

    The `marks` are among its edges, and the last of them is the greatest age that is wanted.
    """

    def density(age: Array) -> Array:
        return sum(part.fn(end - age) for part in parts) * np.exp(-rate * age)[:, None]

    edges = np.concatenate([marks, *(end - part.edges for part in parts)])
    ages = end - np.concatenate([part.times for part in parts])
    masses = np.vstack([part.masses for part in parts])
    kept = (ages >= -SAME_TIME * end) & (ages <= marks[-1]) & masses.any(axis=1)
    ages, masses = np.maximum(ages[kept], 0), masses[kept]
    masses *= np.exp(-rate * ages)[:, None]
    return PairedMeasure(within(edges, min(end, marks[-1])), density, ages, masses)


def within(edges: Array, top: float) -> Array:
    """Return the edges inside (0, top), and those two."""
    return np.unique([0.0, *edges[(edges > 0) & (edges < top * (1 - SAME_TIME))], top])


def convolution(first: PairedMeasure, second: PairedMeasure, y: Array) -> Array:
    """Return the density of the sum of two measures at each y, continuous from the left."""
    out = np.zeros((y.size, 2))
    rows = 1 + _BLOCK // sum(_INNER.size * p.edges.size + p.times.size for p in (first, second))
    for start in range(0, y.size, rows):
        part, at = out[start : start + rows], y[start : start + rows, None]
        for atoms, other in ((first, second), (second, first)):
            if atoms.times.size:
                part += (other(at * (1 - SAME_TIME) - atoms.times) * atoms.masses).sum(axis=1)
        low = np.maximum(first.edges[0], at - second.edges[-1])
        high = np.minimum(first.edges[-1], at - second.edges[0])
        cuts = np.hstack([first.edges + 0 * at, at - second.edges])
        cuts = np.sort(np.clip(cuts, low, np.maximum(low, high)))
        row, column = np.nonzero(np.diff(cuts))
        left = cuts[row, column, None]
        width = cuts[row, column + 1, None] - left
        x = left + width * _INNER
        pieces = width * (_INNER_WEIGHTS @ (first(x) * second(at[row] - x)))
        np.add.at(part, row, pieces)
    return out
