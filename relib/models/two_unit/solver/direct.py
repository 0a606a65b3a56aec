"""The parts of a curve that are computed directly in time, because they hold its sharpest kinks.

They are the initial period and the first sojourn. Each is an integral of products of piecewise
polynomials, which Gauss's rule gives exactly. What is left to invert has continuous slopes, even
when a density jumps and repairs are fixed or all but instant. Each function here returns its part
of the curve, and each panel's error in a row for each time.
"""

import numpy as np

from relib.models.two_unit import formulas
from relib.models.two_unit.formulas import Quantity
from relib.models.two_unit.solver.projection import CHECK, ORDER, Laws, Projection
from relib.numerics import Array, Found
from relib.numerics.galerkin.basis import Basis, gauss, polynomials

_PIECES = 2_000  # of the first sojourn's integrals that are handled together


def initial_rate(units: Projection, laws: Laws, quantity: Quantity, t: Array) -> Found:
    """Return the initial period's part of R(t) or q(t).

    Terms that involve no repair come from the laws themselves, and keep their digits near the ends.
    The others have a kink at every time in a log of repairs. No mesh could follow them all, and the
    top degrees of a panel say little about its value at one point. So the first repair is taken
    last, and exactly: C_f A = C_g C_f (S + C_f A), and what C_g acts on is far smoother.
    """
    basis, (one, two) = units.basis, (law.sf(t) for law in laws.first)
    errors = np.zeros((t.size, basis.widths.size))
    if quantity == "time":
        return one + two * (1 - one), errors
    values, up, life, top = one * two, formulas.up(units), units.life, basis.top
    when_new, repaired = life.survival + life.convolution @ up, basis.lowered(units.before(t))
    for alive, (_, other) in zip((one, two), units.originals, strict=False):
        probes, renewed = repaired * alive * 2 / len(units.originals), other.convolution @ when_new
        starts = other.convolution.T @ probes
        values += renewed @ probes
        errors += (top(probes) * top(renewed) + top(starts) * top(when_new)).T
        errors += 0.2 * units.cycling_error(life.convolution.T @ starts, up, when_new).T
    return values, errors


def initial_total(units: Projection, laws: Laws, quantity: Quantity, t: Array) -> Found:
    """Return what the initial period earns by t."""
    basis, (one, two) = units.basis, (law.cdf(t) for law in laws.first)
    products = formulas.ACCRUALS[quantity](units).initial
    if quantity == "repairs":  # the first failure of all comes from the laws themselves
        first = [(-a.survival, b.density) for a, b in units.originals]
        values, errors = _integral(basis, products + first, t)
        return values + one + two * (1 - one), errors
    values, errors = _integral(basis, products, t)
    if quantity == "failure":
        # Early on, the system has failed if both units have, unless one was repaired in time.
        up = formulas.up(units)
        renewed = [(a.density, b.convolution @ up) for a, b in units.originals]
        saved, doubt = _integral(basis, renewed, t)
        early = (saved <= one * two / 2) & (t <= basis.edges[-1])
        values[early], errors[early] = (one * two - saved)[early], doubt[early]
    return values, errors


def _integral(basis: Basis, products: list[tuple[Array, Array]], t: Array) -> Found:
    """Return the integral of a sum of products up to each t.

    Only the panel that holds t has an error. Over a whole panel, the top degrees of one factor are
    orthogonal to the rest of the other.
    """
    panel, t = basis.panel(t), np.minimum(t, basis.edges[-1])
    low, (nodes, weights) = basis.edges[panel], gauss(basis.order)
    at = basis.at(panel, low[:, None] + np.outer(t - low, (nodes + 1) / 2))
    # An oscillating error integrates away, but for half a wave or the stretch to the nearer edge.
    nearer = np.minimum(t - low, basis.edges[panel + 1] - t)
    stretch = np.minimum(3 * nearer, basis.widths[panel] / (2 * basis.order))
    values, local, whole = np.zeros(t.size), np.zeros(t.size), np.zeros(basis.widths.size)
    for u, v in products:
        left, right = basis.values(u, panel, at), basis.values(v, panel, at)
        values += (left * right) @ weights * (t - low)
        whole += basis.by_panel(basis.weights * u * v).sum(axis=(1, 2))
        for rough, other in ((u, right), (v, left)):
            local += basis.top(rough)[panel, 0] * np.abs(other).max(axis=1) * stretch
    errors = local[:, None] * (panel[:, None] == np.arange(whole.size))
    return values + np.append(0, np.cumsum(whole))[panel], errors


def first_sojourn(units: Projection, quantity: Quantity, t: Array) -> Found:
    """Return the first sojourn's part of R(t), of q(t) or of 1 - R(t).

    It is the integral, over the time z at which it begins, of 2 f(z) times the chance that it
    outlasts u = t - z, times A(u) for q; or of 2 f(z) times the chance of failure within u.
    """
    basis, end, down = units.basis, units.basis.edges[-1], formulas.down(units)
    values, errors = np.zeros(t.size), np.zeros((t.size, basis.widths.size))
    factor = formulas.up(units) if quantity == "idle" else None
    near, block = np.flatnonzero(t < 2 * end), _PIECES // basis.widths.size
    for last, other in units.originals:
        lengths = (other.convolution @ units.kernel).T  # the density of its length, given z
        if quantity == "failure":
            nodes, weights = gauss(3 * basis.order // 2)
            at = polynomials(nodes, basis.order)
            times_down = at.T @ ((at @ basis.by_panel(down)) * weights[:, None] * at)
            fatal = (times_down @ basis.by_panel(lengths)).reshape(lengths.shape)
            table = basis.integral(fatal / basis.weights[:, None])
            # Those that began so long ago that they are over.
            over = _integral(basis, [(last.density, down @ lengths)], np.maximum(t - end, 0))
            values, errors = values + over[0], errors + over[1]
        else:
            table = basis.beyond(lengths) / basis.weights[:, None]
            table += np.outer(units.one, other.convolution @ units.overflow)
        for some in (near[k : k + block] for k in range(0, near.size, block)):
            found = _along_diagonals(basis, last.density, table, factor, t[some])
            values[some], errors[some] = values[some] + found[0], errors[some] + found[1]
    return values, errors


def _along_diagonals(
    basis: Basis, density: Array, table: Array, factor: Array | None, t: Array
) -> Found:
    """Return the integrals of density(z) table(u, z) factor(u) over z + u = t."""
    edges, count, order, times = basis.edges, basis.widths.size, basis.order, t[:, None]
    # Cut wherever z or u crosses an edge.
    cuts = np.sort(np.hstack([np.tile(edges, times.shape), times - edges]), axis=1)
    cuts = np.clip(cuts, np.maximum(times - edges[-1], 0), np.minimum(times, edges[-1]))
    owner, piece = np.nonzero(np.diff(cuts, axis=1))
    low, high = cuts[owner, piece], cuts[owner, piece + 1]
    nodes, weights = gauss(3 * order // 2 if factor is None else 2 * order - 1)
    z = low[:, None] + np.outer(high - low, (nodes + 1) / 2)
    i, j = basis.panel((low + high) / 2), basis.panel(t[owner] - (low + high) / 2)
    at_z, at_u = basis.at(i, z), basis.at(j, times[owner] - z)
    blocks, pieces = table.reshape(count, order, count, order)[j, :, i], []
    # With every degree, and then with the top ones dropped in z alone, and in u alone.
    for m, n in [(order, order), (CHECK, ORDER), (ORDER, CHECK)][: 3 if order == ORDER else 1]:
        integrand = np.einsum("ijk,ijk->ij", at_u[..., :n] @ blocks[:, :n, :m], at_z[..., :m])
        integrand *= basis.values(density, i, at_z[..., :m])
        integrand *= 1 if factor is None else basis.values(factor, j, at_u[..., :n])
        pieces.append((high - low) * (integrand @ weights))
    errors = np.zeros(t.size * count)
    for panel, dropped in zip((i, j), pieces[1:], strict=False):
        errors += np.abs(np.bincount(owner * count + panel, pieces[0] - dropped, errors.size))
    return np.bincount(owner, pieces[0], t.size), errors.reshape(-1, count)
