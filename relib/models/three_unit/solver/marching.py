"""The quantities of an `AlternatingUnit` in time, on given panels.

With G for the law of its outages and c for its exit rate, Lemma 3.1 is the transform of

    D' = -c D + rate G * D,    D(0) = 1,

which `volterra` solves. D is found as exp(-c u) plus `repaired`, so that the latter keeps its
digits while it is tiny. The other quantities are integrals of D.

Each atom of G leaves a kink in D. A long log has more of them than there can be panels, since the
cost grows as the square of their number. But the kinks lie in the chance of being up after exactly
one repair, and that solves an equation with no memory, whose cost is only linear. So that term is
found again with an edge at every atom, and the panels need resolve only what is left.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from relib.distributions import internal
from relib.models.three_unit.solver.alternating import AlternatingUnit, Integrand
from relib.numerics import Array, Found, Measure, Piecewise, tabulate
from relib.numerics.galerkin.basis import Basis
from relib.numerics.galerkin.volterra import ORDER, Convolution, impulses, piecewise, solve


class March:
    """A `unit`, followed across the panels between some `edges`."""

    def __init__(self, unit: AlternatingUnit, edges: Array) -> None:
        basis, times = Basis(edges, ORDER), unit.outages.atoms[0]
        self.unit, self.edges, self._basis = unit, edges, basis
        self._between = np.setdiff1d(times[times < edges[-1]], edges)  # atoms that are not edges
        beyond = internal.at_least(unit.repair, basis.widths)
        self.repair = Convolution(unit.outages, basis, unit.span, beyond)
        self._unbroken = solve(basis, unit.exit_rate, impulses(basis, [0.0], [1.0]))
        source = unit.rate * self.repair(self._unbroken)
        self._repaired = solve(basis, unit.partner_rate, source, unit.rate, self.repair)

    def coarse(self, quantity: Integrand) -> Piecewise:
        """Return a quantity on the panels, with the errors that its `table` will have."""
        unit, basis, up = self.unit, self._basis, self._unbroken + self._repaired
        if quantity == "down":
            found = solve(basis, 0, unit.rate * self.repair.shortfall(up))
        elif quantity == "not_waiting":  # `down` has lost its digits by the time that this is tiny
            lasting = internal.survival_measure(unit.repair)
            found = up + unit.rate * Convolution(lasting, basis, (0, unit.span[1]))(up)
        elif quantity == "residual":
            found = unit.rate * Convolution(unit.excess, basis, (0, unit.span[1]))(up)
        else:
            found = up if quantity == "up" else self._repaired
        if quantity not in self._one_repair:
            return piecewise(basis, found)
        first = self._one_repair[quantity]
        # What a panel blurs of that term comes back after a second repair, as a sum of errors of
        # either sign, one for each atom.
        echo = unit.rate * basis.widths / (2 * ORDER) * np.linalg.norm(unit.outages.atoms[1])
        errors = piecewise(basis, found - first).errors + echo * piecewise(basis, first).errors
        return replace(piecewise(basis, found), errors=errors)

    def table(self, quantity: Integrand, coarse: Piecewise) -> Piecewise:
        """Return a `coarse` quantity with the kinks of any atoms between the edges."""
        if quantity not in self._one_repair:
            return coarse
        basis = Basis(np.union1d(self.edges, self._between), ORDER)
        ends = solve(basis, self.unit.exit_rate, impulses(basis, *self.unit.outages.atoms))
        sharp = piecewise(basis, self._after(basis, ends)[quantity])
        blurred = piecewise(self._basis, self._one_repair[quantity])

        def mended(u: Array) -> Found:
            return coarse(u) - blurred(u) + sharp(u), coarse.error(u) + sharp.error(u)

        return tabulate(mended, basis.edges, 1.0)

    @cached_property
    def _one_repair(self) -> dict[Integrand, Array]:
        """What the panels hold of the term that has the kinks, if any fall between the edges."""
        if not self._between.size:
            return {}
        atoms, outages = self.repair, self.unit.outages
        if outages.landmarks.size:
            atoms = Convolution(Measure(atoms=outages.atoms), self._basis, self.unit.span)
        return self._after(self._basis, atoms(self._unbroken))

    def _after(self, basis: Basis, ends: Array) -> dict[Integrand, Array]:
        """Return what the `ends` of first repairs add to each quantity, up to the last atom."""
        last = self.edges[np.searchsorted(self.edges, self._between[-1])]
        up = solve(basis, self.unit.exit_rate, self.unit.rate * ends)
        waiting, early = solve(basis, 0, self.unit.partner_rate * up), basis.edges[1:, None] <= last
        return {"up": up * early, "repaired": up * early, "down": -(up + waiting) * early}
