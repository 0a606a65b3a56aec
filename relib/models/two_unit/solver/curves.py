"""Curves in time for any laws: the sharpest parts directly, and the rest from its transform.

Times are taken in bands, each spanning a factor of 4, or 16. Nothing after t can change a curve at
t, so a band's mesh need reach only just beyond its last time. That also gives the transform of a
heavy tail a pole, near which the inverter finds its saddle. Panels are split until the error at
each time is within the tolerance, or a limit on work is reached. The error is the sum of

* the mesh's: the size of the top degrees in the direct parts, and the change in the rest when the
  top two are dropped, at t or close beside it;
* the inverter's own;
* bounds on rounding, on the laws' quadratures and on lives too long for the mesh.

There are up to four methods, and each gets the times that those before it could not settle.
R(t) is 1 less the failure probability while that loses few digits. In the *tail*, R and q come from
their own transforms, on a longer mesh. In either case, if the kinks lie on a coarse lattice, as in
the paper's Example 2, a short series is tried with its kinks fitted. Otherwise the first sojourn is
taken out of the series, which is made as long as need be.
"""

import itertools
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from relib.distributions import internal
from relib.models.two_unit.formulas import Quantity
from relib.models.two_unit.solver import direct
from relib.models.two_unit.solver.equation import Equation, equations
from relib.models.two_unit.solver.mesh import LOOSEST, Mesher, allot
from relib.models.two_unit.solver.projection import Projection, project
from relib.numerics import EPSILON, tabulate
from relib.numerics.accuracy import FLOOR, ROUNDING, Array, Found, improve
from relib.numerics.floats import LONGEST_MESH
from relib.numerics.galerkin.discount import Discount
from relib.numerics.inversion import Options, decay_rate, invert_discretised
from relib.numerics.panels import Mesh

_MANY = 2_000  # more times than this are read from a table, and no band holds more
_HORIZON = 1.3  # the end of a band's mesh over its last time
_SHARED = 4  # but a mesh that need be no longer than this is kept whole, to share with later bands
_SMALL = 1e-3  # R or q below this belongs to the tail
_TIGHTEST = 1e-11  # aiming lower only magnifies rounding
_STEEPEST = 200.0  # the largest exponent that a tilt may reach on the mesh
_SHORT, _LONG = 700, 12_000  # the most terms in a series, with fitted kinks and without
_BEYOND = 3  # beside a kink, the degrees beyond the top two can hold so many times their error
_LUCK = 3  # and refinement goes on until so many times that error would do no harm
_FITTED = 10  # steps of a lattice of kinks, up to which they are fitted
_WORK = 1e7  # unknowns times terms, after which a band gives up


class Wanted(NamedTuple):
    """A curve: the rate at which a quantity accrues, or, if `cumulative`, its total so far."""

    mesher: Mesher
    quantity: Quantity
    cumulative: bool
    floor: float


def curve(wanted: Wanted, t: Array, rtol: float) -> Found:
    """Return a curve and its error at sorted positive times."""
    values, errors, floor = np.zeros(t.size), np.full(t.size, np.inf), wanted.floor
    waiting, before = np.arange(t.size), np.inf
    while _MANY < waiting.size < 0.7 * before:
        times, before, kinks = t[waiting], waiting.size, wanted.mesher.kinks[-1]
        kinks = kinks[(kinks > times[0]) & (kinks < times[-1])]
        edges = np.append(times[np.linspace(0, before - 1, 17).astype(int)], kinks[:30])
        finer = partial(_at_each, wanted, rtol=rtol / 3)
        table = tabulate(finer, edges, rtol / 3, floor=floor, max_panels=200)
        values[waiting], errors[waiting] = table(times), table.error(times)
        waiting = np.flatnonzero(~(errors <= rtol * np.maximum(values, floor)))
    values[waiting], errors[waiting] = _at_each(wanted, t[waiting], rtol)
    return values, errors


def _at_each(wanted: Wanted, t: Array, rtol: float) -> Found:
    mesher, quantity, cumulative, floor = wanted
    # While a first failure is all but impossible, the curves are their first terms.
    (one, two), level = (law.cdf(t) for law in mesher.laws.first), t if cumulative else 1 + 0 * t
    first = {"failure": one * two, "repairs": one + two}.get(quantity, level)
    early, rtol = one + two < 1e-6 * FLOOR, min(max(rtol, _TIGHTEST), LOOSEST)
    values = np.where(early, first, 0)
    errors = np.where(early, first * (1 if quantity == "failure" else one + two), np.inf)
    # Bands of late times all begin with the same mesh.
    projected = lru_cache(1)(partial(project, mesher.laws))
    for tail, fit in itertools.product([False] if cumulative else [False, True], [True, False]):
        small = (np.abs(values) + errors < _SMALL) & (not cumulative)
        unmet = ~(errors <= rtol * np.maximum(np.abs(values), floor))
        unmet &= (values < _SMALL) if tail else ~small
        latest = _FITTED * mesher.lattice if fit else LONGEST_MESH
        waiting = np.flatnonzero(unmet & (t > 1 / LONGEST_MESH) & (t <= latest))
        # Early kinks and tiny values need meshes of their own, which would burden later times.
        ratio = 4 if tail or cumulative or mesher.given.size else 16
        while waiting.size:
            some = waiting[t[waiting] > t[waiting[-1]] / ratio][-_MANY:]
            band = _Band(wanted, tail, fit, t[some], rtol)
            mesher.adapt(mesher.first(band.end, rtol, tail), partial(band.assess, projected))
            improve(values, errors, some, band.values, band.errors)
            waiting = waiting[: -some.size]
    return values, errors


class _Band:
    """Times that share a mesh. `assess` improves `values` and `errors`."""

    def __init__(self, wanted: Wanted, tail: bool, fit: bool, t: Array, rtol: float) -> None:
        self.mesher, self.quantity, self.cumulative, self.floor = wanted
        self.tail, self.fit, self.t, self.rtol = tail, fit, t, rtol
        self.falls = not self.cumulative  # R and q do, and have a tail
        self.unwanted = _SMALL / (30 if fit else 1) if self.falls and not tail else 0.0
        self.complement = self.quantity == "time" and not tail
        if self.complement:
            self.quantity, self.cumulative = "failure", True
        # Whether the first sojourn is found directly. With smooth laws, 1 - R is quicker without.
        kinked = self.quantity == "failure" and self.mesher.given.size > 0
        self.separate = not fit and (kinked or not self.cumulative)
        self.end, self.lost = self.mesher.reach(1e-3 * rtol * (FLOOR if tail else _SMALL), t[-1])
        longest = (_SHARED if self.unwanted else _HORIZON) * t[-1]
        self.overflows = self.end > longest or self.mesher.endless > 0
        if self.overflows:
            self.end, self.lost = _HORIZON * t[-1], 0.0
        self.values, self.errors, self.open = 0 * t, np.full(t.size, np.inf), np.arange(t.size)
        # The work done, the last error over its allowance, and by how much to overdo the next cuts.
        self.work, self.excess, self.margin = 0, np.inf, 1.0

    def assess(self, projected: Callable[..., list[Projection]], mesh: Mesh) -> Array:
        """Try a mesh at the times still open. Return each panel's error over its allowance."""
        orders, here = projected(tuple(mesh.edges), self.overflows), self.open
        t, rest = self.t[here], _Rest(self, orders)
        (values, shares), (check, _) = (self.direct(units, t) for units in orders)
        # What the panels' own errors cannot explain has come from elsewhere on the mesh.
        local, other = _BEYOND * shares.sum(axis=1), self.largest_rest(t)
        spread = np.maximum(2 * np.abs(values - check) - local, 0)
        least = np.maximum(np.abs(values) - np.where(self.complement, other, 0), self.floor)
        if (some := other > 0.02 * self.rtol * np.maximum(least, self.unwanted)).any():
            values[some], errors, inherited = rest.invert(t[some], values[some])
            spread[some], other[some] = spread[some] + inherited, errors - inherited
        sizes = np.maximum(np.abs(values), self.floor)
        other += (ROUNDING + 4 * orders[0].law_error) * sizes + 4 * EPSILON * self.complement
        other += 30 * self.lost * (1 if self.falls else sizes)
        errors = local + spread + other
        improve(self.values, self.errors, here, values, errors)

        # Refinement stops at the first estimate that is small, so it would stop at a lucky one.
        local *= _LUCK
        # More panels help only where the mesh's error is not hidden by the others.
        allowed = np.maximum(self.rtol * sizes - other, other)
        unmet = (local + spread > allowed) & (sizes + errors > self.unwanted)
        self.open, allowed = here[unmet], np.where(unmet, allowed / 2, np.inf)
        # Beside a kink the error falls slowly, so a very tight tolerance is given up early.
        brief = self.fit or 100 * self.rtol < np.max(errors / sizes) < 1e-6
        if not unmet.any() or self.work > _WORK / (8 if brief else 1):
            return 0 * mesh.edges[1:]
        near, far = (np.max(x / allowed) for x in (local + np.minimum(spread, 2 * local), spread))
        # If the last cuts did little, the errors were misplaced: cut more widely.
        self.margin = 30 * self.margin if max(near, far) > 0.7 * self.excess else 1.0
        self.excess = max(near, far)
        excess = allot((shares / allowed[:, None]).max(axis=0), near * self.margin * (near > 1))
        return np.maximum(excess, allot(rest.panel_errors(), far * self.margin) if far > 1 else 0)

    def direct(self, units: Projection, t: Array) -> Found:
        """Return what needs no inversion, and each panel's error in a row for each time."""
        initial = direct.initial_total if self.cumulative else direct.initial_rate
        values, shares = initial(units, self.mesher.laws, self.quantity, t)
        if self.separate:
            more, doubts = direct.first_sojourn(units, self.quantity, t)
            values, shares = values + more, shares + doubts
        return 1 - values if self.complement else values, shares

    def largest_rest(self, t: Array) -> Array:
        """Bound what is left to invert: both units must have failed, and some repairs ended."""
        life, repair, first = self.mesher.laws
        (one, two), shortest = (law.cdf(t) for law in first), internal.support(repair)[0]
        repairs = 2 + self.separate if self.quantity == "idle" else 1
        chance = np.where(t > repairs * shortest, repair.cdf(t) ** repairs, 0)
        if self.quantity in ("time", "idle") and not self.separate:
            return chance * one * two * (t if self.cumulative else 1)
        # One unit must also have failed twice, and so had one life in half the time.
        left = np.maximum(t - shortest, 0)
        half, whole = life.cdf(left / 2), life.cdf(left)
        twice = [law.cdf(left / 2) * whole + law.cdf(left) * half for law in first]
        chance *= twice[0] * two + twice[1] * one
        if self.quantity == "repairs":
            return np.where(np.max([one, two, whole], axis=0) < 0.5, 4 * chance, np.inf)
        return chance


class _Rest:
    """The transform of what a band does not find directly, on one mesh."""

    def __init__(self, band: _Band, orders: list[Projection]) -> None:
        self.band, self.orders = band, orders
        self.last = (7 + 200j) / band.t[-1]  # the highest s that has been asked for
        self.equations = lru_cache(1)(partial(equations, orders, band.quantity))

    def rough(self, s: float) -> Equation:
        """Return the equation at the lower order: enough for a bound, a pole or a saddle."""
        return equations(self.orders[1:], self.band.quantity, s)[0]

    def invert(self, t: Array, known: Array) -> tuple[Array, Array, Array]:
        band, most = self.band, min(int(0.3 * _WORK / self.orders[0].one.size), _LONG)
        options = Options(kinks=False, span=4, floor=band.floor, unwanted=band.unwanted)
        options |= Options(cycles=band.mesher.resonances, cumulative=band.cumulative)
        options["max_terms"] = _SHORT if band.fit else most
        if band.tail:
            options |= Options(abscissa=self.abscissa, tiny=not band.fit)
        if band.fit:
            options["corners"] = np.arange(0, 1.7 * t[-1], band.mesher.lattice)
        return invert_discretised(self, t, band.rtol, known, **options)

    def abscissa(self) -> float:
        """Return the first pole, or the steepest tilt that the mesh allows."""
        last = self.band.t[self.band.open[-1]]
        limit = _STEEPEST / max(last, min(self.band.end, 1.5 * last))
        return -decay_rate(lambda s: self.rough(s).converges(), limit, 10)

    def __call__(self, s: Array) -> list[Array]:
        """Return the transform, its change between the orders, and the error of the iteration."""
        band, columns = self.band, []
        factor = (-1 if band.complement else 1) / (s if band.cumulative else 1)
        if np.isrealobj(s):
            return [factor * self.rough(float(s)).solution.sojourns[0]]
        self.last, band.work = s[-1], band.work + s.size * self.orders[0].one.size
        fine, coarse = self.equations(s[0].real)
        for discount in fine.discounts(s):
            tolerance = self.tolerance(discount.s)
            found = fine.solve(discount, tolerance)
            check = coarse.solve(discount, tolerance, found)
            value, rough = (x.sojourns - band.separate * x.first for x in (found, check))
            noise = np.maximum(found.error, check.error) + 1e-15 * np.abs(found.sojourns)
            columns.append([value, value - rough, noise])
        return list(factor * np.hstack(columns))

    def tolerance(self, s: Array) -> Array:
        """Return errors whose sum the inverter may magnify a thousandfold, and yet do no harm."""
        band, c = self.band, s[0].real
        size = abs(self.equations(c)[0].solution.sojourns[0])
        size *= 1e-6 * band.rtol / (2 + s.imag * band.t[-1] / 2)
        return 20 * size * np.abs(s) / c if band.cumulative else size

    def panel_errors(self) -> Array:
        """Return each panel's share of the mesh's error, from a sample of the last line's terms."""
        frequencies = self.last.imag * np.append(0, np.geomspace(0.005, 0.7, 11))
        s, fine = self.last.real + 1j * frequencies, self.equations(self.last.real)[0]
        discount = Discount(self.orders[0].basis, s)
        shares = fine.panel_errors(discount, fine.solve(discount, self.tolerance(s)))
        return shares @ (np.gradient(frequencies) / (np.abs(s) if self.band.cumulative else 1))
