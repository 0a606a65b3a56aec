"""Gaussian elimination for a Markov chain, without a single subtraction.

The matrix is A = diag(out) - M, where M holds the rates between states, and out is the row sum
of M plus a leak out of the chain. Removing a state reroutes its traffic, which only adds to M and
to the leak. The idea of Grassmann, Taksar and Heyman is to rebuild each pivot as that sum, where
ordinary elimination finds it as a difference. Every entry of a solution then has a small relative
error, however ill-conditioned A is.

While M is sparse, states that are not neighbours are removed together by one sparse product.
What is left is factorised by halves, so that nearly all the work is matrix multiplication.
"""

import numpy as np
from scipy import linalg, sparse

DENSE_FROM = 0.15  # The share of non-zero entries at which dense arithmetic is the quicker.
SMALL = 48


class Elimination:
    """The factors of diag(rates.sum(1) + leak) - rates. Every state must lead to some leak."""

    def __init__(self, rates: sparse.csr_array, leak: np.ndarray) -> None:
        self._rounds = []
        indices = rates.indices.astype(np.int32), rates.indptr.astype(np.int32)
        rates = sparse.csr_array((rates.data, *indices), shape=rates.shape)
        while len(leak) > SMALL and rates.nnz < DENSE_FROM * len(leak) ** 2:
            gone, kept = _independent_states(rates)
            staying = rates[kept]
            outward, inward = rates[gone][:, kept], staying[:, gone]
            pivots = outward.sum(axis=1) + leak[gone]
            onward = (sparse.diags_array(1 / pivots) @ outward).tocsr()
            rates = staying[:, kept]
            del staying
            rates = rates + inward @ onward
            rates = rates - sparse.diags_array(rates.diagonal())  # Loops change nothing.
            leak = leak[kept] + inward @ (leak[gone] / pivots)
            self._rounds.append((gone, kept, pivots, (inward, onward), (onward.T, inward.T)))
        self._factors = np.zeros(rates.shape, leak.dtype, order="F")
        for first in range(0, len(leak), 512):  # By strips, to make no second copy.
            self._factors[first : first + 512] = -rates[first : first + 512].toarray()
        del rates
        _factorise(self._factors, leak.copy())

    def solve(self, vector: np.ndarray, *, left: bool = False) -> np.ndarray:
        """The x with A x = vector, or with x A = vector if `left`."""
        held = []
        for gone, kept, pivots, columns, rows in self._rounds:
            part = vector[gone]
            held.append(part)
            vector = vector[kept] + (rows[0] @ part if left else columns[0] @ (part / pivots))
        if len(vector):
            vector = _substitute(self._factors, vector, left)
        for gone, kept, pivots, columns, rows in reversed(self._rounds):
            part = held.pop()
            part = (
                (part + rows[1] @ vector) / pivots if left else part / pivots + columns[1] @ vector
            )
            whole = np.empty(len(gone) + len(kept), dtype=part.dtype)
            whole[gone], whole[kept] = part, vector
            vector = whole
        return vector


class BlockElimination:
    """`Elimination` for a chain whose states from `cut` on never lead back to those before.

    Factorising the two parts separately takes a quarter of the work, and half the memory.
    """

    def __init__(self, rates: sparse.csr_array, leak: np.ndarray, cut: int) -> None:
        self._link = rates[:cut, cut:]
        self._first = Elimination(rates[:cut, :cut], leak[:cut] + self._link.sum(axis=1))
        self._second = Elimination(rates[cut:, cut:], leak[cut:])

    def solve(self, vector: np.ndarray, *, left: bool = False) -> np.ndarray:
        """As `Elimination.solve`."""
        head, tail = np.split(vector, [self._link.shape[0]])
        if left:
            head = self._first.solve(head, left=True)
            return np.append(head, self._second.solve(tail + head @ self._link, left=True))
        tail = self._second.solve(tail)
        return np.append(self._first.solve(head + self._link @ tail), tail)


def solve_dense(
    rates: np.ndarray, leak: np.ndarray, vector: np.ndarray, *, left: bool = False
) -> np.ndarray:
    """As `Elimination.solve`, for dense rates, whose diagonal is ignored.

    A last axis on both `rates` and `leak` holds many systems, which are solved side by side.
    """
    if leak.ndim == 1:
        return solve_dense(rates[..., None], leak[:, None], vector, left=left)[:, 0]
    size, kind = len(leak), np.result_type(rates, leak, vector)
    x = np.broadcast_to(vector.reshape(size, -1), leak.shape).astype(kind)
    if size > SMALL:  # One at a time, since matrix products now do most of the work.
        for k in range(leak.shape[1]):
            one = np.asfortranarray(-rates[..., k], kind)
            _factorise(one, leak[:, k].astype(kind))
            x[:, k] = _substitute(one, x[:, k], left)
        return x
    factors = -rates.astype(kind)
    _factorise(factors, leak.astype(kind))
    triangles = factors.swapaxes(0, 1) if left else factors
    for k in range(size):  # Forward, and then back. The pivots belong to the factor U.
        x[k] /= factors[k, k] if left else 1
        x[k + 1 :] -= triangles[k + 1 :, k] * x[k]
    for k in reversed(range(size)):
        x[k] /= 1 if left else factors[k, k]
        x[:k] -= triangles[:k, k] * x[k]
    return x


def _substitute(factors: np.ndarray, vector: np.ndarray, left: bool) -> np.ndarray:
    """Solve with the two triangular factors in turn."""
    triangular = linalg.get_blas_funcs("trsv", (factors,))
    for lower in (0, 1) if left else (1, 0):
        vector = triangular(factors, vector, lower=lower, diag=lower, trans=int(left))
    return vector


def _independent_states(rates: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """States that are cheap to remove and of which no two are neighbours, and the others."""
    size = rates.shape[0]
    columns = rates.tocsc()
    fill = np.diff(rates.indptr).astype(float) * np.diff(columns.indptr)
    order = np.argsort(fill, kind="stable")
    cheap = order[fill[order] <= 1.5 * fill[order[size // 4]]]
    blocked, chosen = np.zeros(size, dtype=bool), np.zeros(size, dtype=bool)
    for state in cheap.tolist():
        if not blocked[state]:
            chosen[state] = True
            blocked[rates.indices[rates.indptr[state] : rates.indptr[state + 1]]] = True
            blocked[columns.indices[columns.indptr[state] : columns.indptr[state + 1]]] = True
    return np.flatnonzero(chosen), np.flatnonzero(~chosen)


def _factorise(block: np.ndarray, leak: np.ndarray) -> None:
    """Overwrite -M with the LU factors of A. Off the diagonal, everything stays at or below 0."""
    size = len(leak)
    if size <= SMALL:
        for k in range(size):
            row, column = block[k, k + 1 :], block[k + 1 :, k]
            block[k, k] = leak[k] - row.sum(axis=0)
            column /= block[k, k]
            block[k + 1 :, k + 1 :] -= column[:, None] * row
            leak[k + 1 :] -= column * leak[k]
        return
    half = size // 2
    top, right = block[:half, :half], block[:half, half:]
    below, rest = block[half:, :half], block[half:, half:]
    _factorise(top, leak[:half] - right.sum(axis=1))
    top = np.asfortranarray(top)
    lower = {"lower": True, "unit_diagonal": True, "check_finite": False}
    right[:] = linalg.solve_triangular(top, right, **lower)
    below[:] = linalg.solve_triangular(top, below.T, trans="T", check_finite=False).T
    passed_on = below @ linalg.solve_triangular(top, leak[:half], **lower)
    del top
    rest -= (right.T @ below.T).T
    _factorise(rest, leak[half:] - passed_on)
