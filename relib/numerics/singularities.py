"""The two things that a Fourier series sees late: the kinks of a function, and its ripples.

A kink at time d adds exp(-s d) times a series in 1 / s to the transform. Subtracting a function
with the same terms and a known inverse leaves a smoother one to invert. A formula gives those
terms exactly, through its `Expansion` (`SingularPart`). The solution of an equation does not, but
if its kinks are few and their times known, the terms can be found by least squares (`fitted`).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, special

from relib.numerics.accuracy import Array, tracking
from relib.numerics.expansions import SAME_TIME, TERMS, Expansion, shift_matrix
from relib.numerics.floats import TINY
from relib.numerics.measures import Measure
from relib.numerics.sums import exponential_sum, fourier_series

RepeatedKernel = Measure | tuple[Measure, ...]  # a kernel, or several one after another

_POWERS = np.arange(1, 10)  # of 1 / s that are fitted at each kink


@dataclass(frozen=True, eq=False)
class SingularPart:
    """The sum of coefficients[i, k] exp(-s delays[i]) / (s + decay)**k, whose inverse is known."""

    delays: Array
    coefficients: Array
    decay: float

    @classmethod
    def near(
        cls, expansion: Expansion, low: float, high: float, size: float, least: float, most: float
    ) -> SingularPart | None:
        """Return a function with the expansion's impulses, and its jumps and kinks in (low, high).

        Each term dies away at one rate, between `least` and `most`: as slowly as it may without
        growing far beyond `size`, the size of the function that it will be subtracted from.
        """
        delays, rows = expansion.delays, expansion.powers().copy()
        rows[delays <= low, 1:] = 0
        keep = (delays < high) & rows.any(axis=1)
        if not keep.any():
            return None
        delays, rows = delays[keep], rows[keep]
        # Where a term's powers grow faster than any series can follow, they describe only a
        # sliver of time, and subtracting them would do harm.
        reach = np.abs(rows[:, 2:]) / most ** np.arange(1, TERMS - 1)
        huge = reach[:, -1] > 1e3 * np.maximum(size, np.abs(rows[:, 1]))
        rows[huge & (reach[:, -1] > reach[:, -2]), 1:] = 0
        totals = np.abs(rows[:, 2:]).sum(axis=0) / max(30 * size, TINY)
        decay = float(np.clip((totals ** (1 / np.arange(1, TERMS - 1))).max(), least, most))
        return cls(delays, rows @ shift_matrix(0, -decay), decay)

    def transform(self, s: Array) -> Array:
        total = np.zeros_like(s)
        for column in self.coefficients.T[::-1]:
            total = total / (s + self.decay) + exponential_sum(self.delays, column, s)
        return total

    def values(self, t: Array) -> Array:
        """Return the inverse, less its impulses, continuous from the right."""
        return self._sum(t, self.coefficients)

    def bound(self, t: Array, exponent: float) -> Array:
        """Return a bound on exp(exponent) times the inverse, at times past its largest values."""
        return self._sum(t.min(keepdims=True), np.abs(self.coefficients), exponent)

    def _sum(self, t: Array, coefficients: Array, exponent: float = 0.0) -> Array:
        rows = coefficients[:, 1:] / special.factorial(np.arange(TERMS - 1))
        out = np.empty(t.size)
        block = max(1, 500_000 // self.delays.size)
        for start in range(0, t.size, block):
            age = t[start : start + block, None] - self.delays
            begun, age = age >= -SAME_TIME * self.delays, np.maximum(age, 0)
            polynomial = np.polynomial.polynomial.polyval(age, rows.T, tensor=False)
            fading = np.exp(exponent - self.decay * age)
            out[start : start + block] = (begun * polynomial * fading).sum(axis=1)
        return out


def fitted(rows: Array, filters: Array, kinks: Array, angles: Array) -> tuple[Array, Array, Array]:
    """Sum the Fourier series of a continuous function whose kinks lie at known angles.

    `rows` are its terms and their errors. Return the sums, their own error, and that which the fit
    takes over from the terms.
    Each filter has a fit of its own, to no more terms than it uses, and their spread is the error.
    A jump is fitted too, and counts as error: it is how a kink looks that is rounded off on a scale
    too fine for the series.
    """
    count, k = rows.shape[1], np.arange(rows.shape[1])[:, None, None]
    distances = count * np.abs(angles[:, None] - kinks)
    kinks, decay = kinks[:, None], max(count / 40, 4)
    shapes = (np.exp(-1j * k * kinks) * (count / (1j * k + decay)) ** _POWERS).reshape(count, -1)
    # The series of a shape sums its inverse over all periods, of which three matter.
    ages = (angles[:, None, None] - kinks) % (2 * np.pi) + 2 * np.pi * np.arange(3)
    exact = np.exp(-decay * ages)[..., None] * (count * ages[..., None]) ** (_POWERS - 1)
    exact = np.pi * count * exact.sum(axis=2) / special.gamma(_POWERS)
    sums, data = [], rows.T
    for weights in filters[::-1]:
        # The window hides other kinks, and the low terms, which are not yet asymptotic.
        used = np.arange(count // 12, np.count_nonzero(weights))
        window = (np.sqrt(np.kaiser(used.size, 12)) * (used / count) ** 4)[:, None]
        left, right = window * shapes[used], window * data[used]
        left, right = np.vstack([left.real, left.imag]), np.vstack([right.real, right.imag])
        norms = np.linalg.norm(left, axis=0)
        sizes = linalg.lstsq(left / norms, right, lapack_driver="gelsy", check_finite=False)[0]
        sizes /= norms[:, None]
        smooth = fourier_series((data * [1, 0] - shapes @ sizes).T * weights, angles).real
        sums.append(smooth + (exact.reshape(angles.size, -1) @ sizes).T)
    jumps = (distances < 30) @ np.abs(sizes[:: _POWERS.size, 0]) * np.pi * count
    return sums[-1][0], 2 * np.ptp(sums, axis=0)[0] + jumps, np.abs(sums[-1][1])


@dataclass(frozen=True, eq=False)
class Resonances:
    """The frequencies at which repeated kernels reinforce themselves.

    A kernel K of mean length m that repeats back to back leaves a ripple of relative size about
    |K(i w)| ** (t / m) at each frequency w where its phase comes full circle. A series that stops
    short of w converges, and is wrong by that much, so an inversion asks here where to start.

    A series that has reached a cycle's strongest resonance goes on to find its weaker ones. But two
    `paired` units also ripple together, at twice the frequency, so for them all peaks are listed.
    """

    cycles: Sequence[RepeatedKernel]
    paired: bool = False

    @cached_property
    def _peaks(self) -> Array:
        """Rows of the frequencies and heights of the resonances, and their cycles' mean lengths."""
        peaks = []
        for cycle in self.cycles:
            kernels = cycle if isinstance(cycle, tuple) else (cycle,)
            with tracking():
                masses, typicals, lengths = zip(*map(_extent, kernels), strict=True)
                if not (np.prod(masses) > 1e-9 and sum(typicals) > 0):
                    continue
                typical = sum(typicals)
                frequency = np.pi / (8 * typical) * np.arange(512)
                parts = [k.between(-1, 8 * typical).transform(1j * frequency) for k in kernels]
            values = np.prod(parts, axis=0)
            real, size = values.real, np.minimum(np.abs(values), 1)
            top = 1 + np.flatnonzero((real[1:-1] >= real[:-2]) & (real[1:-1] > real[2:]))
            # A peak may lie between two samples; its higher neighbour errs on the safe side.
            height = np.maximum(size[top], np.maximum(size[top - 1], size[top + 1]))
            found = [(frequency[k], h, sum(lengths)) for k, h in zip(top, height, strict=True)]
            if self.paired:
                peaks += found + [(2 * w, h * h, length) for w, h, length in found]
            else:
                peaks += [peak for peak in found if peak[1] >= 0.98 * height.max()][:1]
        return np.reshape(peaks, (-1, 3)).T

    def at(self, t: float, rtol: float, cumulative: bool, decay: float) -> tuple[Array, Array]:
        """Return the frequencies whose ripples may matter at t, and their relative sizes.

        If the function itself dies away at the rate `decay`, they last so much longer beside it.
        """
        frequency, height, length = self._peaks
        with np.errstate(over="ignore"):
            cycles = t / length
        size = height ** np.maximum(cycles - 1, 1) / (np.maximum(cycles, 1) if cumulative else 1)
        if self.paired:  # in the first few cycles, the peaks have no gaps between them
            size = (cycles > 3) * height**cycles / (1 + frequency * length) / 30
            size /= np.maximum(cycles, 1) if cumulative else 1
        size = np.minimum(size * np.exp(decay * t), 1)
        return frequency[size > 1e-2 * rtol], size[size > 1e-2 * rtol]


def _extent(kernel: Measure) -> tuple[float, float, float]:
    """Return a kernel's mass, its upper quartile, and its mean without the far tail."""
    x, w = kernel.rule()
    mass = float(w.sum())
    x, w = x[x > 0], w[x > 0]
    if not w.sum() > 0:
        return mass, 0.0, 0.0
    order = np.argsort(x)
    typical = x[order][np.searchsorted(np.cumsum(w[order]), 0.75 * w.sum())]
    near = x <= 8 * typical
    return mass, typical, float(x[near] @ w[near] / w[near].sum())


def extrapolated(sums: list[complex]) -> tuple[complex, float]:
    """Return the limit of a sequence whose error is a sum of geometric ones, and its error.

    This is Wynn's epsilon algorithm. A column is trusted as far as its last three entries agree.
    """
    best = sums[-1], np.inf
    before, column = np.zeros(len(sums) + 1), np.array(sums)
    while column.size >= 5:
        for _ in range(2):
            before, column = column, before[1:-1] + 1 / np.diff(column)
        error = 2 * float(np.abs(column[-3:] - column[-3:, None]).max())
        if error < best[1]:
            best = column[-1], error
    return best
