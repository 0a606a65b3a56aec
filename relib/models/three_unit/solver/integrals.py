"""The integrals of Theorems 3.4 and 5.3: a quantity of an `AlternatingUnit`, taken against a law.

For a duration Y and a quantity c there are two kinds,

    ending(c)(s) = E[exp(-s Y) c(Y)],    during(c)(s) = integral of exp(-s u) c(u) P(Y > u) du,

the first for what happens when Y ends and the second for the time spent before then. They are
exact if Y is exponential, and in symbols if either factor has a rational transform. Otherwise c is
tabulated, and the integral can say what the table's error does to it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from relib.distributions import internal
from relib.models.arithmetic import Value, nothing
from relib.models.three_unit.solver import residues
from relib.models.three_unit.solver.alternating import Integrand, part, truncated
from relib.models.three_unit.solver.tables import Tables
from relib.numerics import Array, Measure, Piecewise, Transform


@dataclass(frozen=True, eq=False)
class TableIntegral:
    """The transform of a table times a measure."""

    measure: Measure
    table: Piecewise
    kinks: ArrayLike = ()

    @cached_property
    def product(self) -> Measure:
        """The measure times the table."""
        return self.measure.weighted(self.table, self.kinks, self.table.edges)

    def __call__(self, s: Value) -> Value:
        return self.product.transform(s)

    def error(self, s: Array) -> Array:
        """Return the absolute error that the table leaves at each real s."""
        measure = self.measure
        if s.any():  # damping picks out the short times, where the table has the finer panels
            measure = measure.weighted(np.ones_like, landmarks=self.table.edges)
        x, w = measure.rule()
        return np.exp(-np.multiply.outer(s, x)) @ (w * self.table.error(x))


@dataclass(frozen=True, eq=False)
class Integrals:
    """The integrals of a unit's `tables` against the part of their law up to the time `until`."""

    tables: Tables
    until: float = math.inf

    def ending(self, quantity: Integrand) -> Transform:
        """The mean of exp(-s Y) c(Y)."""
        return self._integral(quantity, False)

    def during(self, quantity: Integrand) -> Transform:
        """The integral of exp(-s u) c(u) P(Y > u)."""
        return self._integral(quantity, True)

    def measure(self, quantity: Integrand) -> Measure:
        """The law times "up" or "down", for a unit with no partner."""
        tables, measure = self.tables, internal.measure(self.tables.law)
        if not tables.unit.outage_rate:
            return measure.weighted(np.ones_like if quantity == "up" else np.zeros_like)
        return TableIntegral(measure, tables[quantity], tables.kinks).product

    @cached_property
    def _integral(self) -> Callable[[Integrand, bool], Transform]:
        return cache(self._make)

    def _make(self, quantity: Integrand, survival: bool) -> Transform:
        unit, law, symbolic = self.tables.unit, self.tables.law, self.tables.resolution.symbolic
        plain, partner = truncated(law, survival, self.until), unit.partner_rate
        never_down = (unit.rate if symbolic else unit.outage_rate) == 0
        if quantity == "waiting" and partner == 0:
            return nothing
        if never_down and quantity != "waiting":
            return (lambda s: plain(s + partner)) if quantity in ("up", "not_waiting") else nothing
        if symbolic:
            factors: list[Transform] = [plain, partial(unit.transform, quantity)]
            return partial(residues.of_product, factors[::-1] if never_down else factors)
        if (rate := internal.rate(law)) is not None:
            factor = 1 if survival else rate
            return lambda s: factor and factor * unit.transform(quantity, s + rate)
        measure = part(law, survival, self.until)
        if never_down:
            marks = 4.0 ** np.arange(-1, 4) / partner
            return measure.weighted(lambda u: -np.expm1(-partner * u), landmarks=marks).transform
        if internal.support(law)[1] == 0:
            return plain if quantity in ("up", "not_waiting") else nothing
        return TableIntegral(measure, self.tables[quantity], self.tables.kinks)
