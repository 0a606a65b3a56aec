"""The exponential of a generator as a sum, or a product, of terms that are never negative.

With L above every state's total rate, P = I + Q / L is a matrix of probabilities and

    exp(Qt) = sum over k of Poisson(k; Lt) P^k.

That is uniformisation. It takes about Lt steps, so for a long horizon and a small chain it is
used for one short step only, whose matrix is squared again and again. Scaling the rows to sum
to 1 after each squaring keeps rounding from acting as a false leak, which would swamp a true one
of 1e-18.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import sparse, special

from relib.numerics.floats import EPSILON, HUGE, TINY

Matrix: TypeAlias = sparse.csr_array | np.ndarray

BLOCK = 64
MOST_ENTRIES = 4_000_000  # Work is done in batches, so that no array holds more than about this.
TAYLOR_TERMS = 24  # Enough for a step in which 1/8 of a jump is expected.


def uniform_rate(rates: Matrix, leak: np.ndarray) -> float:
    """A rate L so far above every state's that 1 - out / L keeps its digits."""
    return 1.0625 * float((rates.sum(axis=1) + leak).max()) or 1.0


def jump_matrix(rates: Matrix, leak: np.ndarray) -> Matrix:
    """The matrix P = I + Q / L, which is dense if it is small."""
    rate = uniform_rate(rates, leak)
    stay = 1 - (rates.sum(axis=1) + leak) / rate
    if len(leak) <= 64:
        return np.asarray(rates / rate + np.diag(stay))
    return (sparse.csr_array(rates) / rate + sparse.diags_array(stay)).tocsr()


def uniformise(
    step: Matrix,
    vectors: np.ndarray,
    jumps: np.ndarray,
    *,
    read: Callable[[np.ndarray], np.ndarray] = np.asarray,
    combine: Callable[[np.ndarray], np.ndarray] = np.asarray,
    negligible: float = TINY * EPSILON,
) -> np.ndarray:
    """Average step^k @ vectors over a Poisson number k with each mean in `jumps`, a row a mean.

    To save memory and work, `read` is applied to stacks of the powers, and `combine` to the rows of
    weights; both must be linear. The sum goes on until the weights are `negligible`, since a rare
    state may be very many jumps away.
    """
    most, depth = float(jumps.max()), -math.log(negligible)
    counts = np.arange(math.ceil(most + math.sqrt(2 * most * depth) + depth))
    counts = counts[(counts <= most) | (_log_poisson(counts, most) > -depth)]
    size = min(BLOCK, MOST_ENTRIES // max(vectors.size, jumps.size) + 1)
    total = np.zeros(())
    for first in range(0, counts.size, size):
        k = counts[first : first + size]
        block = np.empty((k.size, *vectors.shape))
        for row in block:
            row[:] = vectors
            vectors = step @ vectors
        weights = combine(np.exp(_log_poisson(k, jumps[:, None])))
        total = total + np.tensordot(weights, read(block), axes=1)
    return total


def uniformisation_error(jumps: np.ndarray) -> np.ndarray:
    """The relative error of `uniformise`, for positive means."""
    return EPSILON * (16 + 2 * jumps * np.log(2 + jumps) + 4 * abs(np.log(jumps)))


def _log_poisson(k: np.ndarray, mean: float | np.ndarray) -> np.ndarray:
    return k * np.log(np.maximum(mean, TINY * EPSILON)) - mean - special.gammaln(k + 1)


class Squaring:
    """exp(Qt) for a small chain at any times, as products of the repeated squares of one step.

    The chain gains a last state, which receives the leak. A state that is more than `terms` jumps
    away has its relative accuracy only from a few steps on.
    """

    def __init__(self, rates: Matrix, leak: np.ndarray, terms: int = TAYLOR_TERMS) -> None:
        size, self._terms = len(leak), terms
        self._rate = uniform_rate(rates, leak)
        closed = np.zeros((size + 1, size + 1))
        closed[:size, :size] = jump_matrix(rates, leak) @ np.eye(size)
        closed[:size, size], closed[size, size] = leak / self._rate, 1.0
        self._jump = sparse.csr_array(closed) if size > 64 else closed
        # A power of 2 divides each time exactly.
        self._step = 2.0 ** math.floor(math.log2(0.125 / self._rate))
        power = matrix = np.eye(size + 1)
        for k in range(1, terms + 1):
            power = self._jump @ power * (self._rate * self._step / k)
            matrix = matrix + power
        self._squares = {0: (matrix / matrix.sum(axis=1, keepdims=True), False)}

    def _square(self, level: int) -> tuple[np.ndarray, bool]:
        """The matrix of 2^level steps, and whether it is that of all longer times too."""
        if level not in self._squares:
            matrix = self._squares[level - 1][0]
            squared = matrix @ matrix
            squared /= squared.sum(axis=1, keepdims=True)
            self._squares[level] = (
                squared,
                bool(np.all(abs(squared - matrix) <= 8 * EPSILON * matrix)),
            )
        return self._squares[level]

    def rows(self, vectors: np.ndarray, times: np.ndarray, left: bool = True) -> np.ndarray:
        """vectors @ exp(Qt) for each finite time, or exp(Qt) @ vector unless `left`.

        `vectors` is one vector or a stack. The result has an axis for the times before theirs, and
        one more entry at the end of each vector, for what has leaked.
        """
        term = np.concatenate([vectors, np.zeros((*vectors.shape[:-1], 1))], axis=-1)
        jump, series = self._jump if left else self._jump.T, []
        for k in range(1, self._terms + 1):
            series.append(term)
            term = term @ jump / k
        with np.errstate(over="ignore"):
            part, steps = np.modf(np.minimum(times / self._step, HUGE))
        jumps = self._rate * self._step * part
        weights = np.vander(jumps, self._terms, increasing=True) * np.exp(-jumps)[:, None]
        rows, level = np.tensordot(weights, np.array(series), axes=1), 0
        while steps.any():  # One square for each binary digit of the number of steps.
            matrix, settled = self._square(level)
            halves = np.floor(steps / 2) * (not settled)
            due = np.flatnonzero(steps > 2 * halves)
            moved = rows[due].reshape(-1, len(matrix)) @ (matrix if left else matrix.T)
            rows[due] = moved.reshape(-1, *rows.shape[1:])
            steps, level = halves, level + 1
        return rows

    def error(self, share: np.ndarray) -> np.ndarray:
        """The relative error of the rows so far, where this share of a vector is left."""
        # A value that has decayed to exp(-x) is x times as sensitive to the rates as one near 1.
        return EPSILON * (16 + len(self._squares)) * (1 - np.log(np.clip(share, TINY, 1)))
