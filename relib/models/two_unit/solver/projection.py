"""The functions and operators of `formulas`, projected on piecewise polynomials over [0, H].

This is Galerkin's method. The laws enter only through exact integrals, so the error is the product
of two errors of approximation: that of W, and that of the density of the sojourns. It is small
wherever either is smooth.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from relib.distributions import Law, internal
from relib.models.two_unit import formulas
from relib.models.two_unit.formulas import Life, Units
from relib.numerics import Array
from relib.numerics.galerkin.basis import Basis
from relib.numerics.galerkin.discount import mix
from relib.numerics.galerkin.operators import Operators

ORDER = 10  # polynomials on a panel
CHECK = 8  # and in the solution that it is checked against


class Laws(NamedTuple):
    """The laws of a life, of a repair, and of each unit's first life."""

    life: Law
    repair: Law
    first: tuple[Law, Law]


@dataclass(frozen=True, eq=False)
class Projection(Units):
    """The units on one basis."""

    outlasting: Array  # the chance that a life overshoots z by more than the mesh is long
    basis: Basis
    deficit: Array  # the diagonal blocks of I - C_g C_f
    law_error: float
    before: Callable[[Array], Array]  # from times t to the densities of t less a repair

    @cached_property
    def kernel(self) -> Array:
        return formulas.kernel(self)

    @cached_property
    def overflow(self) -> Array:
        """The chance that the next sojourn is longer than the mesh."""
        return self.cycles @ (self.repair @ self.outlasting)

    @cached_property
    def stopping(self) -> Array:
        """The chance that no sojourn within the mesh follows one of length z."""
        return formulas.down(self) + self.overflow

    def cycling_error(self, arrivals: Array, in_repair: Array, when_new: Array) -> Array:
        """Return each panel's error in following one unit through its cycles.

        `arrivals` is the density with which it is first put in repair. The two functions are what
        it goes on to earn from the start of a repair, and from the start of a life.
        """
        top, starts = self.basis.top, mix(self.cycles.T, arrivals)
        # A panel many cycles wide is visited many times, but a cycle hardly changes a polynomial.
        change = np.minimum(np.abs(self.deficit).sum(axis=2).max(axis=1), 1)[:, None]
        cycling = top(starts) * top(in_repair) + top(mix(self.repair.T, starts)) * top(when_new)
        return top(arrivals) * top(in_repair) + change * cycling


def project(
    laws: Laws, mesh: ArrayLike, overflows: bool, orders: tuple[int, ...] = (ORDER, CHECK)
) -> list[Projection]:
    """Project the laws on a mesh, at each order. `overflows`: whether longer sojourns matter."""
    edges = np.asarray(mesh, float)
    basis, points = Basis(edges, ORDER), np.array([edges[1:], np.diff(edges)])
    lives, distinct = {}, dict.fromkeys([*laws.first, laws.life])
    operators = {law: Operators(internal.measure(law), basis) for law in [*distinct, laws.repair]}
    for law in distinct:
        own, beyond = operators[law], law.sf(points)
        lives[law] = own.density(), own.survival(beyond[0]), *own.convolution(beyond[1])
    life, repair, outlasting = operators[laws.life], operators[laws.repair], 0 * basis.one
    if overflows:
        outlasting = life.survival(laws.life.sf(edges[1:] + edges[-1]), edges[-1])
    beyond = internal.at_least(laws.repair, points)
    error = sum(x.error for x in operators.values())
    (mend, repair_deficit), life_deficit = repair.convolution(beyond[1]), lives[laws.life][3]
    arrays = mend, repair.survival(beyond[0]), life.overshoot(), outlasting

    def at(order: int) -> Projection:
        """The matrices of a lower order are parts of these."""
        lower = Basis(edges, order)

        def part(array: Array) -> Array:
            return lower.lowered(array, array.ndim)

        cut = {law: Life(*map(part, found[:3])) for law, found in lives.items()}
        later, first, second = (cut[law] for law in (laws.life, *laws.first))
        pairs = [(first, second), (second, first)]
        if first is second:  # one pair, counted twice
            pairs = [(Life(2 * first.density, 2 * first.survival, first.convolution), first)]
        a, b = life_deficit[:, :order, :order], repair_deficit[:, :order, :order]
        deficit, (c_g, g, h, long) = a + b - b @ a, map(part, arrays)
        cycles = _sum_of_powers(lower, c_g @ later.convolution, deficit)
        units = later, pairs, cycles, lower.one, c_g, g, h
        return Projection(*units, long, lower, deficit, error, repair.looking_back)

    return [at(order) for order in orders]


def _sum_of_powers(basis: Basis, matrix: Array, deficit: Array) -> Array:
    """Return (I - matrix)^-1. It is triangular once each diagonal block is divided out."""
    count, order, inverses = basis.widths.size, basis.order, np.linalg.inv(deficit)
    scaled, each = -inverses @ basis.by_panel(matrix), np.arange(count)
    scaled.reshape(count, order, count, order)[each, :, each] = np.eye(order)
    transposed = lapack.dtrtri(scaled.reshape(count * order, -1).T, unitdiag=1)[0]
    rows = np.ascontiguousarray(transposed).reshape(count, order, -1)
    return (inverses.swapaxes(1, 2) @ rows).reshape(count * order, -1).T
