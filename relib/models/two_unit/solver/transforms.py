"""Constants and transforms for any laws: refine the mesh until two orders of polynomial agree.

The error estimate is the larger of two. One is twice the change when the top two degrees are
dropped from every panel. The other adds up the panels' shares of that change without their signs,
so that the two solutions cannot agree by luck.
"""

import math

import numpy as np

from relib.models.two_unit.formulas import Quantity
from relib.models.two_unit.solver.equation import equations
from relib.models.two_unit.solver.mesh import LOOSEST, Mesher, allot
from relib.models.two_unit.solver.projection import project
from relib.numerics import TINY
from relib.numerics.accuracy import ROUNDING, Array, Found, improve
from relib.numerics.panels import Mesh

_FADED = 45.0  # exp(-s z) is negligible once its exponent is this large


def transform(mesher: Mesher, quantity: Quantity, s: Array, rtol: float) -> Found:
    """Return the transform of a quantity's rate, and its error. At s = 0 it is the total."""
    values, errors = np.zeros_like(s), np.zeros(s.size)
    with np.errstate(divide="ignore"):
        decades = np.floor(np.log10(np.abs(s)))
    # R*(s) is 1 / s if two failures cannot happen before exp(-s t) has faded.
    sudden = (quantity == "time") & (mesher.life.cdf(_FADED / np.maximum(s.real, TINY)) < 1e-9)
    values[sudden], errors[sudden] = 1 / s[sudden], 1e-17 / s[sudden].real
    target = min(max(rtol, 2 * ROUNDING), LOOSEST)
    for decade in np.unique(decades[~sudden]):
        group = (decades == decade) & ~sudden
        values[group], errors[group] = _group(mesher, quantity, s[group], target)
    return values, errors


def _group(mesher: Mesher, quantity: Quantity, s: Array, rtol: float) -> Found:
    """Return the transform at values of s of like size, which share a mesh."""
    slowest, damping = float(np.abs(s).min()), float(s.real.min())
    end, lost = mesher.reach(1e-3 * rtol, 2 / slowest if slowest else math.inf)
    overflows, faded = damping * end > _FADED or mesher.endless > 0, 0.0
    if overflows:  # the initial period outlasts the mesh, if only by its faded part
        end, lost, faded = _FADED / damping, 0.0, math.exp(-_FADED) / slowest
    best, least = np.zeros_like(s), np.full(s.size, np.inf)

    def assess(mesh: Mesh) -> Array:
        orders = project(mesher.laws, mesh.edges, overflows)
        fine, coarse = equations(orders, quantity, max(damping, 0.3 * slowest))
        size, columns = abs(fine.total(fine.discount, fine.solution)[0]), []
        tolerance = 1e-3 * rtol * size / (1 + size * np.abs(s).max())
        for discount in fine.discounts(s):
            found, rough = fine.solve(discount, tolerance), coarse.solve(discount, tolerance)
            totals = fine.total(discount, found), coarse.total(discount, rough)
            columns.append((*totals, found.error, fine.panel_errors(discount, found)))
        values, checks, residuals, shares = map(np.hstack, zip(*columns, strict=True))
        sizes = np.maximum(np.abs(values), TINY)
        errors = np.maximum(2 * np.abs(values - checks), 0.3 * shares.sum(axis=0))
        # A tail as heavy as x ** -1.05 holds 20 times the time that `lost` counts.
        fixed = 3 * residuals + faded + (ROUNDING + 4 * orders[0].law_error + 30 * lost) * sizes
        improve(best, least, np.arange(s.size), values, errors + fixed)
        excess = float(np.max(errors / np.maximum(rtol * sizes - fixed, fixed)))
        return allot((shares / sizes).max(axis=1), excess)

    mesher.adapt(mesher.first(end, rtol), assess)
    return best, least
