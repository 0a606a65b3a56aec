"""Solve the projected Fredholm equation W = c + E B W, and find which panels limit its accuracy.

When lives are far longer than repairs, the system rarely fails and I - E B is almost singular:
forming it loses as many digits as the ratio has. But what it does to a constant is known without
subtraction, (I - E B) 1 = d = (1 - exp(-s z)) + E U. So W is sought as a large constant and a
modest deviation. For any density v, and n = v . d, if w solves the well-conditioned equation

    w = c + E B w - d (v . w) / n,    then    W = w + (v . w) / n.

One real s is solved by elimination. Its solution, and that of the transposed equation (the density
of the sojourns), then scale a Krylov iteration that solves for any number of complex s together.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from relib.models.two_unit.formulas import ACCRUALS, Quantity
from relib.models.two_unit.solver.projection import Projection
from relib.numerics import SMALLEST, TINY, Array, arnoldi
from relib.numerics.galerkin.discount import Discount, mix

_STIFF = 0.1  # the chance of stopping after a sojourn, below which the constant is split off
_LEAST = 1e-60  # the weight of a panel that is never visited, beside the heaviest
_ENTRIES = 20_000  # unknowns times values of s that are solved for together


class Solved(NamedTuple):
    """W = deviation + constant, and the transforms that it gives, with a column for each s."""

    deviation: Array
    constant: Array
    sojourns: Array  # of everything after the initial period
    first: Array  # of the first sojourn alone
    error: Array  # left in them by the iteration


class _Source(NamedTuple):
    """The known terms, with a column for each s."""

    total: Array  # c
    own: Array  # c, without what a next sojourn earns if it is longer than the mesh
    whole: Array  # what such a sojourn earns
    entering: Array  # the density of the time from the other unit's first failure to the last one


class Equation:
    """The equation of one quantity, solved at the one real s of `discount` and ready for others."""

    def __init__(self, units: Projection, quantity: Quantity, discount: Discount) -> None:
        self.units, self.accrual, self.discount = units, ACCRUALS[quantity](units), discount
        basis, one, source = units.basis, units.one, self._source(discount)
        start = source.entering[:, 0] @ units.kernel
        matrix = -(discount.blocks(basis.order) @ basis.by_panel(units.kernel))
        matrix = matrix.reshape(one.size, -1)
        matrix.flat[:: one.size + 1] += 1
        # Here the constant takes the place of one unknown: the mean of W on a well-visited panel.
        pivot = int(np.argmax((start + np.abs(start @ matrix - start)) * one))
        matrix[:, pivot] = self._defect(discount)[:, 0]
        # Rows in the tail hold huge values. Scaled down, they are not chosen as pivots too early.
        reach = basis.edges[1:]
        growth = np.exp(np.maximum(-discount.s[0] * reach, 0))
        rows = np.repeat(1 / (growth * (1 + reach / reach[pivot // basis.order])), basis.order)
        self._factors = factors, swaps = lapack.dgetrf(matrix * rows[:, None])[:2]
        w = lapack.dgetrs(factors, swaps, source.total * rows[:, None])[0]
        w += lapack.dgetrs(factors, swaps, (source.total - matrix @ w) * rows[:, None])[0]
        constant = w[pivot].copy()
        w[pivot] = 0
        self.solution = self._finish(source, w, constant, np.zeros(1))
        start[pivot] = start @ one
        self.visits = lapack.dgetrs(factors, swaps, start, trans=1)[0] * rows

    def discounts(self, s: Array) -> list[Discount]:
        """Return E for batches of s so small that the Krylov vectors fit in a few tens of MB."""
        if np.array_equal(s, self.discount.s):
            return [self.discount]
        batches = np.array_split(s, math.ceil(s.size * self.units.one.size / _ENTRIES))
        return [Discount(self.units.basis, some) for some in batches]

    def converges(self) -> bool:
        """Say whether the Neumann series converges: whether s is right of every pole.

        The determinant changes sign at the first pole, and the solution soon after. Far beyond it,
        where either may have changed back, the powers of the kernel grow fast.
        """
        (factors, swaps), found, vector = self._factors, self.solution, self.units.one[:, None]
        flips = np.count_nonzero(swaps != np.arange(swaps.size)) + np.sum(factors.diagonal() < 0)
        means = found.deviation[:: self.units.basis.order] + found.constant
        if flips % 2 or not np.all(means > -1e-9 * found.constant):
            return False
        growth = []
        for _ in range(24):
            vector = self.discount(self.units.kernel @ vector)
            growth.append(max(np.abs(vector).max(), TINY))
            vector /= growth[-1]
        return bool(np.log(growth[-8:]).mean() < 0.05)

    def total(self, discount: Discount, found: Solved) -> Array:
        """Return the whole transform: that of the initial period, and that of the sojourns."""
        weights = self.units.basis.weights
        return found.sojourns + sum(discount.inner(weights * u, v) for u, v in self.accrual.initial)

    def solve(
        self, discount: Discount, tolerance: Array | float, finer: Solved | None = None
    ) -> Solved:
        """Return the solution at each s, with its transforms right to an absolute `tolerance`.

        The iteration starts from the solution at a `finer` order, if there is one.
        """
        if discount is self.discount:
            return self.solution
        source, split, v = self._source(discount), self._split(discount), self.visits
        scale = self._scale(v)
        kernel, weights = self.units.kernel * (scale / scale.T), v / scale.T
        defect = self._defect(discount) * split * scale if split.any() else None

        def step(w: Array) -> Array:
            w = np.ascontiguousarray(w)
            image = discount(mix(kernel, w))
            return image if defect is None else image - defect * mix(weights, w)

        w, residual = np.zeros(1), source.total * scale
        if finer:
            w = self.units.basis.lowered(finer.deviation) * scale
            residual = residual + step(w) - w
        change, error = arnoldi.solve(step, residual, tolerance)
        w = w + change
        return self._finish(source, w * (1 / scale), mix(weights, w)[0] * split, error)

    def panel_errors(self, discount: Discount, found: Solved) -> Array:
        """Return each panel's share of the error, with a column for each s.

        Wherever the equations project a function, the error is what the projection drops of it,
        times what it would drop of the density that weighs it. The top degrees stand in for both.
        """
        units, (rate, ending, initial), source = self.units, self.accrual, self._source(discount)
        top, life, weights, w = units.basis.top, units.life, units.basis.weights, found.deviation
        visits = self._visits(discount, source)
        value = mix(units.kernel, w) - units.stopping[:, None] * found.constant
        value += units.overflow[:, None] * source.whole + (0 if ending is None else ending[:, None])
        when_new = mix(life.convolution, value) + mix(units.overshoot, w)
        when_new += units.outlasting[:, None] * (source.whole - found.constant)
        errors = units.cycling_error(discount(visits) + source.entering, value, when_new)
        errors += top(visits) * top(w)
        value += units.one[:, None] * found.constant
        products = [(a.density, mix(b.convolution, value)) for a, b in units.originals]
        for u, v in products + initial:
            errors += top(discount(u * weights)) * top(v) + top(u * weights) * top(discount(v))
        if rate is not None:
            lasting = units.basis.beyond(visits)
            errors += top(lasting) * top(discount(rate))
            if rate is not units.one:
                arrivals = discount(lasting) + self._entering(discount, "survival")
                fresh = life.survival if ending is None else life.density
                errors += units.cycling_error(arrivals, rate, fresh + life.convolution @ rate)
        return errors

    def _entering(self, discount: Discount, weight: str) -> Array:
        """Return the density of the time since the other unit first failed.

        It is weighted by the "density" or the "survival" of the one that is in its first life.
        """
        weights, pairs = self.units.basis.weights, self.units.originals
        parts = [mix(b.convolution.T, discount(getattr(a, weight) * weights)) for a, b in pairs]
        return sum(parts[1:], parts[0])

    def _defect(self, discount: Discount) -> Array:
        return discount.loss(self.units.basis.order) + discount(self.units.stopping)

    def _source(self, discount: Discount) -> _Source:
        units, basis, (rate, ending, _) = self.units, self.units.basis, self.accrual
        own, whole = np.zeros(1) if ending is None else discount(ending), np.zeros(1)
        if rate is not None:
            own = own + basis.integral(discount(rate))
            whole = discount.inner(basis.weights * units.one, rate)
        total = own + discount(units.overflow) * whole if units.overflow.any() else own
        return _Source(total, own, whole, self._entering(discount, "density"))

    def _finish(self, source: _Source, w: Array, constant: Array, error: Array) -> Solved:
        units, start = self.units, mix(self.units.kernel.T, source.entering)
        long = mix(units.overflow[None], source.entering)[0] * source.whole
        every = np.einsum("ij,ij->j", start, w) + start[:: units.basis.order].sum(axis=0) * constant
        first = np.einsum("ij,ij->j", start, source.own)
        return Solved(w, constant, every + long, first + long, error)

    def _split(self, discount: Discount) -> Array:
        """Return 1 / n for each s at which the equation is stiff, and otherwise 0."""
        units, v = self.units, self.visits
        stopping = discount.inner(v, units.stopping)
        stopping += mix(v[None], discount.loss(units.basis.order))[0]
        stiff = np.abs(stopping) < _STIFF * (v @ units.one)
        return stiff / np.where(stiff, stopping, 1)

    def _scale(self, vector: Array) -> Array:
        """Return the size of a vector on each panel: the weight of a residual in its partner.

        The iterations run on unknowns that are scaled by this column, which commutes with E.
        """
        sizes = self.units.basis.sizes(vector)
        return np.repeat(sizes + max(_LEAST * sizes.max(), SMALLEST), self.units.basis.order, 0)

    def _visits(self, discount: Discount, source: _Source) -> Array:
        """Return the transform of the density of the sojourns, roughly, at each s."""
        if discount is self.discount:
            return self.visits[:, None]
        one, split = self.units.one, self._split(discount)
        scale = self._scale(self.solution.deviation[:, 0] + one * self.solution.constant)
        kernel, v = self.units.kernel.T * (scale / scale.T), self.visits[:, None] * scale
        defect = self._defect(discount) * split / scale

        def step(p: Array) -> Array:
            return mix(kernel, discount(p)) - v * (defect * p).sum(axis=0)

        start = mix(self.units.kernel.T, source.entering)
        start = start * scale + v * (mix(one[None], start) * split)
        return arnoldi.solve(step, start, 1e-7 * np.linalg.norm(start, axis=0))[0] / scale


def equations(orders: Sequence[Projection], quantity: Quantity, s: float) -> list[Equation]:
    """Return the equation at each order, the highest first, solved at a real s."""
    discount = Discount(orders[0].basis, np.array([s]))
    return [Equation(units, quantity, discount) for units in orders]
