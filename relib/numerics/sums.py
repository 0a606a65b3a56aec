"""Sums of exponentials, sum_j w_j exp(-s x_j), for many s at once.

On an inversion contour, s_k = c + i k h, the sum is a Fourier transform of unevenly spaced points.
Moving each point to the nearest of M even ones, and restoring the move by a Taylor series, turns
it into a few FFTs: the cost is points + frequencies, not their product.
"""

from functools import partial

import numpy as np
from scipy import fft

from relib.numerics.accuracy import Array

_SKIPPED = 50_000  # earlier points of a line that an FFT may find and throw away, and still gain
_BLOCK = 1 << 20  # entries of the largest temporary matrix


def contour_step(s: Array) -> float | None:
    """Return h if s is c + i h (k, k + 1, ...), and enough of its line to gain from the FFT."""
    if s.ndim != 1 or s.size < 16:
        return None
    step = float(s[1].imag - s[0].imag)
    if not 0 <= s[0].imag < step * (4 * s.size + _SKIPPED):
        return None
    counts = round(s[0].imag / step) + np.arange(s.size)
    return step if np.array_equal(s, s[0].real + 1j * (step * counts)) else None


def damped(x: Array, w: Array, damping: float) -> Array:
    """Return w exp(-damping x), without overflow where a tiny w meets a huge exponential."""
    if damping >= 0:
        return w * np.exp(-damping * x) if damping else w
    with np.errstate(divide="ignore", over="ignore"):
        return np.sign(w) * np.exp(np.log(np.abs(w)) - damping * x)


def exponential_sum(x: Array, w: Array, s: Array) -> Array:
    """Return sum_j w_j exp(-s x_j) for a one-dimensional s with a single real part.

    If w has columns, so has the result.
    """
    w = damped(x, w.T, float(s[0].real)).T
    if not np.iscomplexobj(s):
        return np.full((s.size, *w.shape[1:]), w.sum(axis=0))
    step = contour_step(s)
    if step is not None and x.size > 8 * w[:1].size > 0:
        line = partial(_fourier, x * (step / (2 * np.pi)), round(s[-1].imag / step) + 1)
        return np.apply_along_axis(line, 0, w)[-s.size :]
    rows = max(1, _BLOCK // max(x.size, 1))
    blocks = (s.imag[i : i + rows] for i in range(0, s.size, rows))
    return np.concatenate([np.exp(-1j * np.outer(block, x)) @ w for block in blocks])


def _fourier(turns: Array, count: int, w: Array) -> Array:
    """Return sum_j w_j exp(-2 pi i k turns_j) for k = 0, ..., count - 1."""
    size = fft.next_fast_len(4 * count, real=True)
    position = (turns - np.floor(turns)) * size
    nearest = np.rint(position)
    offset, bins = position - nearest, nearest.astype(np.intp) % size
    reach = 2 * np.pi * count / size * np.abs(offset).max()
    moments, bound = [np.bincount(bins, w, size)], reach
    # At least two corrections, so that a tiny imaginary part keeps its own digits.
    while bound > 1e-16 or len(moments) < 3:
        w = w * offset
        moments.append(np.bincount(bins, w, size))
        bound *= reach / len(moments)
    spectra = fft.rfft(np.array(moments))[:, :count]
    phase = -2j * np.pi / size * np.arange(count)
    total = spectra[-1]
    for order in range(len(moments) - 1, 0, -1):
        total = spectra[order - 1] + total * (phase / order)
    return total


def fourier_series(coefficients: Array, angles: Array) -> Array:
    """Return sum_k coefficients[m, k] exp(i k angle), with a row for each m."""
    series, count = coefficients.shape
    width = int(np.sqrt(count)) + 1
    padded = np.zeros((series, width * width), complex)
    padded[:, :count] = coefficients
    out = np.empty((series, angles.size), complex)
    rows = max(1, _BLOCK // (4 * width))
    # With k = width * i + j the exponential factors, so two thin tables of it are enough.
    for start in range(0, angles.size, rows):
        some = angles[start : start + rows]
        inner = padded.reshape(series * width, width) @ _turns(some, width)
        inner = inner.reshape(series, width, -1) * _turns(width * some, width)
        out[:, start : start + rows] = inner.sum(axis=1)
    return out


def _turns(angles: Array, count: int) -> Array:
    """Return exp(i k angle) for k < count, a row for each k. Products are cheaper than exp."""
    table = np.empty((count, angles.size), complex)
    table[0], done = 1, 1
    while done < count:
        more = min(done, count - done)
        np.multiply(table[:more], np.exp(1j * done * angles), out=table[done : done + more])
        done += more
    return table
