"""Arnoldi's process, and its use to solve many linear systems side by side.

An integral equation of the second kind is the identity less a compact operator, so a few steps are
enough however fine the mesh is, and each step is one matrix product for all the systems.
"""

from collections.abc import Callable, Iterator

import numpy as np

from relib.numerics.accuracy import Array, Found
from relib.numerics.floats import TINY

MAX_STEPS = 90
_ROUNDING = 1e-15


def arnoldi(
    operator: Callable[[Array], Array], start: Array, steps: int, passes: int
) -> Iterator[tuple[Array, Array]]:
    """Yield an orthonormal basis as it grows from a unit vector, and the operator's next column.

    The basis has a row for each vector, and the columns make a Hessenberg matrix. Each row of
    `start` has a process of its own. Two `passes` of Gram-Schmidt keep it orthogonal to rounding.
    """
    basis = np.moveaxis(np.empty((steps + 1, *start.shape), start.dtype), 0, -2)
    basis[..., 0, :] = start
    for size in range(1, steps + 1):
        known, new = basis[..., :size, :], basis[..., size, :]
        new[:] = operator(known[..., -1, :])
        column = np.zeros((*start.shape[:-1], size + 1), start.dtype)
        for _ in range(passes):
            overlap = np.vecdot(known, new[..., None, :])
            new -= (overlap[..., None, :] @ known)[..., 0, :]
            column[..., :-1] += overlap
        column[..., -1] = length = _norms(new)
        new *= _reciprocal(length)
        yield known, column


def solve(kernel: Callable[[Array], Array], source: Array, tolerance: Array | float) -> Found:
    """Solve x = source + kernel(x) in each column, until its residual is within `tolerance`.

    Return the solutions and the norms of their residuals. This is the full orthogonalisation
    method, whose residual is exact even if the basis is not quite orthogonal.
    """
    size = _norms(source.T)
    tolerance = np.maximum(tolerance, _ROUNDING * size)
    residual, active, columns = size.copy(), size > tolerance, []
    # The left null vector of the Hessenberg matrix gives each residual without a solve.
    null = np.ones((size.size, 1))
    start = source.T * _reciprocal(size)
    process = arnoldi(lambda rows: kernel(rows.T).T, start, MAX_STEPS, 1)
    for _ in range(MAX_STEPS):
        basis, column = next(process)
        column[:, -2] -= 1
        product, length = (null * column[:, :-1]).sum(axis=1), column[:, -1].real
        np.divide(size * length, np.abs(product), out=residual, where=active)
        active &= residual > tolerance
        null = np.hstack([null, -product[:, None] * _reciprocal(length * active)])
        column[:, -1] *= active  # A system that is solved takes nothing from later vectors.
        columns.append(column)
        if not active.any():
            break
    matrix = np.zeros((size.size, len(columns) + 1, len(columns)), source.dtype)
    for k, column in enumerate(columns):
        matrix[:, : k + 2, k] = -column
    amounts = np.linalg.solve(matrix[:, :-1], np.eye(len(columns), 1) * size[:, None, None])
    return (amounts.mT @ basis)[:, 0].T, np.maximum(residual, _ROUNDING * size)


def _norms(rows: Array) -> Array:
    return np.sqrt(np.vecdot(rows, rows).real)


def _reciprocal(norms: Array) -> Array:
    """Return a column that scales rows to length 1, or to 0 if their norms have underflowed."""
    return ((norms > 0) / np.maximum(norms, TINY))[..., None]
