"""The behaviour of a Laplace transform as s grows, which is where its function is not smooth.

A term c exp(-s d) / s**k is an impulse at time d if k = 0, a jump if k = 1, and a kink if k = 2.
An `Expansion` is a sum of such terms that does arithmetic. Pass one to a transform in place of s,
and the formula returns the places and sizes of all the jumps and kinks of its own inverse.

Terms are dropped when there are too many. That cannot make an inversion wrong, since it adds back
exactly what it took away: a missing term only slows its convergence, which it measures.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import fft, special

from relib.numerics.accuracy import Array
from relib.numerics.floats import TINY

TERMS = 5  # powers of 1/s kept at each delay
SAME_TIME = 1e-13  # times this close, relatively, are one: 3 * 0.1 is 0.3
_MAX_DELAYS, _MAX_PAIRS, _HEAD = 25_000, 300_000, 48


class NoExpansionError(ArithmeticError):
    """The formula has no expansion of this form."""


def sums_of(steps: Array, terms: int, most: float = math.inf, below: float = math.inf) -> Array:
    """Return 0 and the distinct sums of up to `terms` steps, sorted: the kinks of a convolution.

    A step may repeat, and a negative sum counts by its size. Fewer terms are taken if there would
    be more than `most` sums that are `below` the limit.
    """
    found, steps = np.zeros(1), np.append(steps, 0)
    for _ in range(terms):
        sums = np.abs(found[:, None] + steps)
        sums = np.unique(sums * (sums > SAME_TIME * found[:, None]))
        sums = sums[(np.diff(sums, prepend=-1) > SAME_TIME * sums) & (sums < below)]
        if sums.size > most:
            break
        found = sums
    return found


def shift_matrix(order: int, shift: float) -> Array:
    """Return M such that (s + shift)**-(order + j) = sum_k M[j, k] s**-(order + k)."""
    j, k = np.indices((TERMS, TERMS))
    gap = np.maximum(k - j, 0)
    return np.triu(special.poch(order + j, gap) / special.factorial(gap) * (-shift) ** gap)


@dataclass(frozen=True, eq=False)
class Expansion:
    """The sum over i and k of coefficients[i, k] exp(-s delays[i]) / s**(order + k)."""

    delays: Array
    coefficients: Array
    order: int
    horizon: float  # later delays are dropped
    marks: set[float]  # every delay that the formula has met, shared by all its parts

    __array_ufunc__ = None  # so that NumPy scalars defer to the operators below

    @classmethod
    def variable(cls, horizon: float) -> Expansion:
        """Return s itself."""
        return cls(np.zeros(1), np.eye(1, TERMS), -1, horizon, {0.0})

    def like(self, delays: Array, coefficients: Array, order: int) -> Expansion:
        """Return these terms in normal form: sorted, merged, and led by a non-zero power."""
        index = np.flatnonzero(delays <= self.horizon)
        index = index[np.argsort(delays[index])]
        delays, coefficients = delays[index], coefficients[index]
        starts = np.flatnonzero(np.diff(delays, prepend=-np.inf) > SAME_TIME * np.abs(delays))
        if starts.size < delays.size:
            size = np.add.reduceat(np.abs(coefficients), starts)
            delays, coefficients = delays[starts], np.add.reduceat(coefficients, starts)
            coefficients[np.abs(coefficients) < 1e-14 * size] = 0
        if not np.isfinite(coefficients).all():
            raise NoExpansionError
        lead = int(np.argmax(coefficients.any(axis=0)))
        if lead:
            coefficients = np.roll(coefficients, -lead, axis=1)
        keep = _largest(delays, coefficients, _MAX_DELAYS)
        return replace(
            self, delays=delays[keep], coefficients=coefficients[keep], order=order + lead
        )

    def linear(self) -> tuple[float, float]:
        """Return (a, b) if this is a s + b."""
        row = self._aligned(-1).sum(axis=0)
        if self.order < -1 or self.delays.any() or row[2:].any():
            raise NoExpansionError
        return row[0], row[1]

    def exp(self) -> Expansion:
        """Return exp(a s + b), which is a delay."""
        slope, intercept = self.linear()
        self.marks.add(-slope)
        return self.like(np.array([-slope]), math.exp(intercept) * np.eye(1, TERMS), 0)

    def _aligned(self, order: int) -> Array:
        gap = min(max(self.order - order, 0), TERMS)
        aligned = np.zeros_like(self.coefficients)
        aligned[:, gap:] = self.coefficients[:, : TERMS - gap]
        return aligned

    def _part(self, rows: Array) -> Expansion:
        return replace(self, delays=self.delays[rows], coefficients=self.coefficients[rows])

    def __add__(self, other: Any) -> Expansion:
        if not isinstance(other, Expansion):
            other = self.like(np.zeros(1), float(other) * np.eye(1, TERMS), 0)
        if not (self.delays.size and other.delays.size):
            return self if self.delays.size else other
        order = min(self.order, other.order)
        rows = np.vstack([self._aligned(order), other._aligned(order)])
        return self.like(np.append(self.delays, other.delays), rows, order)

    def __mul__(self, other: Any) -> Expansion:
        if not isinstance(other, Expansion):
            return self.like(self.delays, self.coefficients * float(other), self.order)
        sizes = self.delays.size, other.delays.size
        if sizes[0] * sizes[1] > _MAX_PAIRS and min(sizes) > _HEAD:
            if product := _on_lattice(self, other):
                return product
            # Each delay alone is kept; of the sums of two delays, only the weightiest.
            a, b = (_largest(x.delays, x.coefficients, _HEAD) for x in (self, other))
            return (
                self._part(a) * other._part(b)
                + self._part(~a) * other._part(other.delays == 0)
                + self._part(self.delays == 0) * other._part(~b)
            )
        delays = np.add.outer(self.delays, other.delays)
        within = delays <= self.horizon
        rows = np.zeros((int(within.sum()), TERMS))
        for k in range(TERMS):
            rows[:, k] = (self.coefficients[:, : k + 1] @ other.coefficients[:, k::-1].T)[within]
        return self.like(delays[within], rows, self.order + other.order)

    def _reciprocal(self) -> Expansion:
        if not self.delays.size or self.delays[0] != 0 or self.coefficients[0, 0] == 0:
            raise NoExpansionError
        lead, row = self.coefficients[0], np.zeros(TERMS)
        for k in range(TERMS):
            row[k] = ((k == 0) - lead[k:0:-1] @ row[:k]) / lead[0]
        result = self.like(np.zeros(1), row[None], -self.order)
        # 1 / (1 - q) = (1 + q)(1 + q^2)(1 + q^4)..., which ends once q is beyond the horizon.
        q = -self._part(self.delays > 0) * result
        for _ in range(16):
            if not q.delays.size or (q.order >= 0 and np.abs(q.coefficients).max() < 1e-100):
                break
            result, q = result + result * q, q * q
        return result

    def __pow__(self, exponent: Any) -> Expansion:
        if exponent != int(exponent):
            raise NoExpansionError
        base, count = (self._reciprocal() if exponent < 0 else self), abs(int(exponent))
        result = self * 0 + 1
        while count:
            result = result * base if count % 2 else result
            count //= 2
            base = base * base if count else base
        return result

    def __neg__(self) -> Expansion:
        return replace(self, coefficients=-self.coefficients)

    def __sub__(self, other: Any) -> Expansion:
        return self + -other

    def __rsub__(self, other: Any) -> Expansion:
        return -self + other

    def __truediv__(self, other: Any) -> Expansion:
        return self * (other._reciprocal() if isinstance(other, Expansion) else 1 / other)

    def __rtruediv__(self, other: Any) -> Expansion:
        return self._reciprocal() * other

    __radd__ = __add__
    __rmul__ = __mul__

    def is_kink(self, t: Array) -> Array:
        """Say which times are a delay, or a sum of a few marks. A singular density has no term
        in whole powers of s, so only its mark shows where it begins."""
        marks = np.array(list(self.marks))
        known = np.union1d(sums_of(marks, 4 if marks.size < 30 else 1), self.delays)
        after = np.searchsorted(known, t * (1 + SAME_TIME))
        return after > np.searchsorted(known, t * (1 - SAME_TIME))

    def powers(self) -> Array:
        """Return the coefficients of s**0, s**-1, ...: impulses, jumps, kinks and so on."""
        if self.order >= 0:
            return self._aligned(0)
        return np.pad(self.coefficients, ((0, 0), (0, -self.order)))[:, -self.order :]


def _on_lattice(a: Expansion, b: Expansion) -> Expansion | None:
    """Return the product by FFT if all the delays are evenly spaced, as in a rounded log.

    There the many small sums pile up into real jumps, so none of them may be dropped.
    """
    offsets = [x.delays - x.delays[0] for x in (a, b)]
    span = max(o[-1] for o in offsets)
    count = round(span / min(np.diff(o).min() for o in offsets))
    if count > 2 * _MAX_DELAYS:
        return None
    size, spectra = fft.next_fast_len(2 * count + 1, real=True), []
    for x, offset in zip((a, b), offsets, strict=True):
        place = offset * count / span
        if np.abs(place - np.rint(place)).max() > 1e-7:
            return None
        dense = np.zeros((size, TERMS))
        dense[np.rint(place).astype(int)] = x.coefficients
        spectra.append(fft.rfft(dense, axis=0))
    p, q = spectra
    rows = fft.irfft([(p[:, : k + 1] * q[:, k::-1]).sum(axis=1) for k in range(TERMS)], size).T
    rows[np.abs(rows) < 1e-14 * np.abs(rows).max(axis=0)] = 0
    delays = a.delays[0] + b.delays[0] + np.arange(size) * span / count
    return a.like(delays, rows, a.order + b.order)


def _largest(delays: Array, coefficients: Array, count: int) -> Array:
    """Return a mask of the rows that matter, `count` at most, that at delay 0 first among them."""
    size = np.abs(coefficients)
    keep = size.max(axis=1) > 0
    if delays.size > count:
        share = size / np.maximum(size.max(axis=0), TINY) @ 1e-3 ** np.arange(TERMS)
        share[delays == 0] = np.inf
        keep[np.argpartition(share, -count)[:-count]] = False
    return keep
