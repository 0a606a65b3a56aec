"""Tabulate the quantities of an `AlternatingUnit`, to serve as weights in integrals against a law.

`marching` finds them on any panels. This file chooses the panels: they go as far as that law can
feel, have edges at the kinks, and are cut wherever their error would show in an integral.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from relib.distributions import Law, internal
from relib.models.three_unit.solver.alternating import AlternatingUnit, Integrand, median
from relib.models.three_unit.solver.marching import March
from relib.numerics import FLOOR, TINY, Array, panels, tracking
from relib.numerics.expansions import sums_of
from relib.numerics.galerkin.volterra import in_reach
from relib.numerics.interpolation import NARROWEST, Piecewise

_FEW = 150  # the most kinks that are worth following one by one
_MAX_PANELS, _MAX_PAIRS = 3_000, 12_000  # a pair is two panels that one repair can join
_SLACK = 3  # a table this near to its tolerance is not worth another march


@dataclass(frozen=True)
class Resolution:
    """What a calculation needs of the tables: their accuracy, and the times that matter."""

    rtol: float = 1e-9
    shortest: float = math.inf
    longest: float = math.inf
    symbolic: bool = False

    @classmethod
    def of(cls, rtol: float, shortest: float = math.inf, longest: float = math.inf) -> Self:
        """Return one for a result within `rtol`, rounded so that like calls share their tables."""
        finer = np.clip(min(rtol / 10, max(rtol / 100, 1e-9)), 1e-11, 1e-6)
        low, high = 2.0 ** np.floor(np.log2(shortest)), 2.0 ** np.ceil(np.log2(longest))
        return cls(float(finer), float(low), float(high))

    @classmethod
    def at(cls, rtol: float, s: Array) -> Self:
        """Return one for a transform at these points."""
        largest = float(np.abs(s).max(initial=0))
        return cls.of(rtol, 1 / largest if largest else math.inf)


SYMBOLIC = Resolution(symbolic=True)  # no tables at all


@dataclass(frozen=True, eq=False)
class Tables:
    """The quantities of a `unit` as `law` feels them."""

    unit: AlternatingUnit
    law: Law
    resolution: Resolution
    _made: dict[Integrand, Piecewise] = field(default_factory=dict, init=False, repr=False)

    def __getitem__(self, quantity: Integrand) -> Piecewise:
        if quantity in self._made:
            return self._made[quantity]
        if quantity == "waiting":
            up, rate = self["up"], self.unit.partner_rate
            table = Piecewise(up.edges, rate * up.coefficients, rate * up.errors).integral()
        else:
            with tracking():  # a table's own errors hold what its quadratures report
                march, coarse = self._refined(self._first, quantity)
                table = march.table(quantity, coarse)
        return self._made.setdefault(quantity, table)

    @cached_property
    def kinks(self) -> Array:
        """The times at which the quantities are not smooth: the repair's kinks, and a few sums."""
        first, load = internal.kinks(self.unit.repair), self.unit.rate * self.unit.typical
        if not 0 < np.count_nonzero(first) < _FEW:
            return first[first > 0]
        # Each further repair smooths a kink, but slowly if the unit is seldom up.
        return sums_of(first, int(min(8 + load * load, _FEW)), most=_FEW, below=self._top)[1:]

    @cached_property
    def _scale(self) -> float:
        """The shortest time that matters."""
        natural = min(median(self.law), self.unit.typical, 1 / self.unit.exit_rate)
        return float(np.clip(self.resolution.shortest, FLOOR**2 * natural, natural))

    @cached_property
    def _top(self) -> float:
        """The longest time that matters."""
        last = internal.survival_measure(self.law).landmarks.max(initial=0)
        far = min(self.law.isf(FLOOR), last)  # the law may never end
        return max(min(far, 2 * self.resolution.longest), self._scale)

    @cached_property
    def _first(self) -> March:
        """A march that resolves D: on octaves about a repair's length, and wider ones elsewhere."""
        top, typical = self._top, min(self.unit.typical, self._top)
        # If the unit is up only for an instant between repairs, a spike follows each kink.
        spikes = 4.0 ** np.arange(1, 5) / self.unit.exit_rate
        few = self.kinks if self.kinks.size <= _FEW else self.kinks[[0, -1]]
        kinks = np.add.outer(few, [0, *spikes[spikes < typical / 4]])
        if in_reach(np.unique(kinks), self.unit.span)[1].sum() > 2 * _MAX_PAIRS:
            kinks = few
        edges = np.append(typical * 2.0 ** np.arange(-3, 4), kinks)
        edges = np.union1d(edges[edges < top], min(self._scale / 4, edges.min()))
        edges = np.append(panels.between(np.array([0, *edges, top]))[0], top)
        return self._refined(March(self.unit, edges), "up")[0]

    def _refined(self, march: March, quantity: Integrand) -> tuple[March, Piecewise]:
        """Return a march that resolves a quantity, and what it finds."""
        table, excess, rtol = march.coarse(quantity), np.zeros(0), self.resolution.rtol

        def assess(mesh: panels.Mesh) -> Array:
            nonlocal march, table, excess
            if mesh.edges is not march.edges:
                march = March(self.unit, mesh.edges)
                table = march.coarse(quantity)
            wide = np.diff(mesh.edges) > NARROWEST * mesh.edges[1:]
            excess = wide * table.errors / (rtol * self._sizes(table, quantity))
            affordable = in_reach(mesh.edges, self.unit.span)[1].sum() < _MAX_PAIRS
            return excess * (affordable and excess.max() > _SLACK)

        room = max(_MAX_PANELS - march.edges.size, 0)
        mesh, kinks = panels.Mesh(march.edges), self.unit.outages.kinks  # where a density may soar
        panels.refine(mesh, assess, room=room, kinks=kinks, growth=1, rounds=60)
        lost = rtol * self._handed_on(march.edges, excess) + march.repair.error
        errors = table.errors + lost * np.abs(table.coefficients).sum(axis=1)
        return march, replace(table, errors=errors)

    def _handed_on(self, edges: Array, excess: Array) -> Array:
        """Return the excess that each panel inherits from earlier ones that stayed too rough.

        A ripple that one panel could not follow is missing from the later ones too, for as long as
        it would have lasted. In each cycle it fades at least as the exponential life makes it.
        """
        life = 1 / self.unit.exit_rate
        cycle = life + self.unit.repair.mean()
        fading = edges / cycle * math.log1p((2 * math.pi * life / cycle) ** 2) / 2
        share = np.minimum(np.diff(edges) / (life + self.unit.typical), 1)
        logs = np.log((excess > _SLACK) * excess * share + TINY) + fading[1:]
        return np.append(0, np.exp(np.maximum.accumulate(logs) - fading[1:])[:-1])

    def _sizes(self, table: Piecewise, quantity: Integrand) -> Array:
        """Return the size beside which each panel's error must be small."""
        last, lasting = np.abs(table.coefficients.sum(axis=1)), self.law.sf(table.edges)
        if quantity in ("not_waiting", "residual"):
            # These are wanted at the law's end, however tiny they are by then. A panel that adds
            # little there must still hand on its value, which it does far better than its shape.
            parts = -np.diff(lasting) * last
            shares = np.clip(10 * parts / max(parts.sum(), TINY), 1e-3, 1)
            return np.maximum(last / shares, 1e-6 * FLOOR)
        # The others need not be followed far below their mean, least of all in the law's tail.
        weights = lasting[:-1] * np.diff(table.edges)
        means = np.cumsum(weights * table.coefficients[:, 0]) / np.cumsum(weights)
        least = max(0.3 * means[table.edges[1:] >= self._scale].min(), FLOOR)
        later = np.maximum(np.cumsum(weights[::-1])[::-1] / weights.sum(), lasting[:-1])
        # But a reliability that is itself tiny may come from that tail.
        tail = self.resolution.longest < math.inf and not self.unit.partner_rate
        sizes = least / np.maximum(later, 1 if tail else FLOOR)
        if quantity == "up" and self.unit.partner_rate:
            # `waiting` is its integral, so a wide panel's error counts for all the time after it.
            spans = np.maximum(later, FLOOR) * np.diff(table.edges)
            sizes = np.minimum(sizes, spans @ np.abs(table.coefficients[:, 0]) / spans)
        return np.maximum(last, sizes)
