"""Invert Laplace transforms at many times, with an estimate of the error at each.

The trapezoidal rule on the line Re s = c turns Bromwich's integral into a Fourier series,

    f(t) = exp(c t) / T  Re sum'_k F(c + i k pi / T) exp(i k pi t / T),

whose first term is halved. One series serves a band of times. It has three errors.

* Truncation. The terms are faded out by a smooth filter, as in Euler summation, which converges
  geometrically wherever f is smooth. The difference between two filters measures what is left, and
  terms are added until that is small.
* Aliasing: the series gives f(t) + exp(-2 c T) f(t + 2 T) + ..., which a real value of F bounds.
* Rounding, magnified by exp(c t).

And it has three safeguards.

* Kinks would slow the convergence to a crawl, so they are taken out of the series and added back
  exactly (`singularities`).
* Ripples lie beyond a gap in the terms, where the series seems to have converged. So it starts
  with enough terms to reach them (`Resonances`).
* Saddles. Aliasing and rounding are small only beside the large values of f. Where f(t) is tiny,
  the line is moved to the real c at which exp(c t) F(c) is least, and they become small beside it.
"""

import bisect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, TypedDict, Unpack

import numpy as np
from scipy.linalg import blas

from relib.numerics import singularities
from relib.numerics.accuracy import FLOOR, Array, tracking
from relib.numerics.expansions import SAME_TIME, Expansion, NoExpansionError
from relib.numerics.floats import LARGEST, SMALLEST
from relib.numerics.singularities import RepeatedKernel, Resonances, SingularPart
from relib.numerics.sums import fourier_series

Transform = Callable[[Any], Any]  # of a number, an array or an `Expansion`

MAX_TERMS = 50_000
_NOISE = 4e-15  # relative rounding error of a value of the transform
_REACH = 600.0  # the largest |c t| that floating point can undo
_RANGE = 1e302  # beyond this time, or its reciprocal, a period or a frequency overflows
_MAX_SADDLES = 64
_NONE = np.zeros(0, int)


class Options(TypedDict, total=False):
    """What may be known about a function to be inverted, and what is wanted of it."""

    onset: float  # it is 0 before this time
    abscissa: float | Callable[[], float]  # its transform converges right of this, which is <= 0
    cycles: Sequence[RepeatedKernel] | Resonances  # what can repeat, and so make it ripple
    cumulative: bool  # it is the integral of one that ripples, and so ripples less
    kinks: bool  # whether its transform may be called with an `Expansion`, as it is by default
    corners: Array  # for `invert_discretised`, the times of all its kinks and of its start
    costly: bool  # each value of the transform costs far more than a term of the series
    floor: float  # values below this need only the absolute error `rtol * floor`
    unwanted: float  # values that are surely below this need no accuracy at all
    tiny: bool  # all its values are far below its largest, so go to their saddles at once
    max_terms: int


def invert(
    transform: Transform, t: Array, rtol: float, **options: Unpack[Options]
) -> tuple[Array, Array]:
    """Return a function of one sign, and its absolute error, at finite times `t`.

    The function is continuous from the right, and any impulses in it are left out. It is taken to
    be 0 up to and at time 0.
    """
    values, errors = invert_many(lambda s: [transform(s)], 1, t, rtol, **options)
    return values[0], errors[0]


def invert_many(
    transforms: Transform, count: int, t: Array, rtol: float, **options: Unpack[Options]
) -> tuple[Array, Array]:
    """Invert `count` transforms that one function computes together; a row for each.

    They share their lines, and the search for their saddles, so that each is computed only once.
    """
    t = np.asarray(t, float)
    values, errors = np.zeros((2, count, *t.shape))
    live = (t > 0) & (t >= options.get("onset", 0.0) * (1 - SAME_TIME))
    errors[:, live] = np.inf
    live &= (t > 1 / _RANGE) & (t < _RANGE)
    shared = _Transforms(transforms, rtol, options)
    for row in range(count) if live.any() else ():
        values[row, live], errors[row, live], _ = _Inversion(shared, row, t[live]).run()
    return values, errors


def invert_discretised(
    solve: Transform, t: Array, rtol: float, known: Array, **options: Unpack[Options]
) -> tuple[Array, Array, Array]:
    """Find a continuous function whose transform an equation gives on some mesh, and add `known`.

    Its slope too must be continuous, except at any `corners`. `solve` returns the transform, its
    change from a rougher solution, and the absolute error left by solving. The change is inverted
    too, and no terms are added once it outweighs their gain. Return the sum, its whole error, and
    the part of that which a finer mesh would remove.
    """
    return _Inversion(_Transforms(solve, rtol, options), 0, t, known).run()


def expand(transform: Transform, horizon: float) -> Expansion | None:
    """Return the impulses, jumps and kinks of the inverse up to `horizon`, if they can be had."""
    try:
        with np.errstate(all="ignore"), tracking():
            result = transform(Expansion.variable(horizon))
    except (NoExpansionError, OverflowError):
        return None
    return result if isinstance(result, Expansion) else None


def decay_rate(denominator: Callable[[float], complex], limit: float, halvings: int = 24) -> float:
    """Return a rate just short of the first zero of `denominator(-rate)`, and of `limit`.

    The denominator of a renewal transform is positive at 0 and falls as s does. Minus this rate is
    the transform's abscissa: the function decays as exp(-rate t).
    """

    def positive(rate: float) -> bool:
        with np.errstate(all="ignore"), tracking() as reports:
            return bool(np.real(denominator(-rate)) > 0) and max(reports) < 1e-9

    high = limit * (1 - 1e-9)
    if not 0 < high < math.inf or not positive(0.0):
        return 0.0
    if positive(high):
        return high
    low = high / 16
    while low > 0 and not positive(low):
        low, high = low / 16, low
    for _ in range(halvings):
        middle = (low + high) / 2
        low, high = (middle, high) if positive(middle) else (low, middle)
    return low


@dataclass(frozen=True)
class _Line:
    """The points s_k = tilt + (damping + i k pi) / period, and how their terms are faded out.

    A cheap transform gets power-of-two periods, which several curves can share, and ample terms.
    A costly one gets no more damping than `rtol` needs, and a filter that leaves most terms whole.
    """

    tilt: float
    damping: float  # c T on a line with no tilt: aliasing is exp(-2 damping)
    period: float  # T
    costly: bool

    def points(self, first: int, last: int) -> Array:
        step = np.pi / self.period
        return self.tilt + self.damping / self.period + 1j * (step * np.arange(first, last))

    def filter(self, terms: int, length: int, earliest: float) -> Array:
        """Return the sharpest filter whose main lobe, centred on 0, stops short of `earliest`."""
        per_term = np.pi / self.period * earliest / 2
        sharpness, width = 36.0, terms
        if self.costly:
            sharpness = 2 * self.damping
            width = min(terms, round(max(sharpness / per_term, 0.4 * terms)))
        return _filter(terms, length, width, min(sharpness, width * per_term))


@lru_cache(maxsize=32)
def _filter(terms: int, length: int, width: int, sharpness: float) -> Array:
    """Return weights whose last `width` fall from 1 to 0, as the tail sums of a Kaiser window."""
    tail = np.cumsum(np.kaiser(width, sharpness))[::-1]
    weights = np.concatenate([np.ones(terms - width), tail / tail[0], np.zeros(length - terms)])
    weights[0] /= 2
    return weights


@dataclass
class _Transforms:
    """Transforms that are computed together, and all that their inversions share."""

    compute: Transform
    rtol: float
    options: Options
    found: dict[_Line | float, tuple[Array, float]] = field(default_factory=dict)
    expansions: dict[float, Sequence[Any]] = field(default_factory=dict)

    def _evaluate(self, s: Any) -> tuple[Array, float]:
        """Return a row for each transform, and the relative error that quadratures reported."""
        with np.errstate(all="ignore"), tracking() as reports:
            return np.array([row + 0 * s for row in self.compute(s)]), max(reports)

    def at(self, s: float) -> tuple[Array, float]:
        if s not in self.found:
            self.found[s] = self._evaluate(np.float64(s))
        return self.found[s]

    def along(self, line: _Line, terms: int) -> tuple[Array, float]:
        rows, error = self.found.get(line, (np.zeros((0, 0)), 0.0))
        if rows.shape[1] < terms:
            # Quadratures are quickest on a line from its start, so cheap terms are found afresh.
            kept = rows.shape[1] if line.costly else 0
            more, worse = self._evaluate(line.points(kept, terms))
            rows, error = np.hstack([rows, more]) if kept else more, max(error, worse)
            self.found[line] = rows, error
        return rows[:, :terms], error

    def expansion(self, row: int, horizon: float) -> Expansion | None:
        def cached(s: Expansion) -> Any:
            if horizon not in self.expansions:
                self.expansions[horizon] = ()  # so that a failure is not repeated
                self.expansions[horizon] = self.compute(s)
            return self.expansions[horizon][row] if len(self.expansions[horizon]) else None

        horizon = next((h for h in self.expansions if h >= horizon), horizon)
        return expand(cached, horizon)

    @cached_property
    def abscissa(self) -> float:
        given = self.options.get("abscissa", 0.0)
        return given() if callable(given) else given

    @cached_property
    def resonances(self) -> Resonances:
        cycles = self.options.get("cycles", ())
        return cycles if isinstance(cycles, Resonances) else Resonances(cycles)

    def ripples(self, t: float) -> tuple[Array, Array]:
        return self.resonances.at(t, self.rtol, self.options.get("cumulative", False))


class _Inversion:
    """The inverse of one row of some transforms. With `known`, as for `invert_discretised`."""

    def __init__(self, shared: _Transforms, row: int, t: Array, known: Array | None = None) -> None:
        self.shared, self.row, self.t, self.options = shared, row, t, shared.options
        self.discretised, self.known = known is not None, 0 * t if known is None else known
        self.floor = self.options.get("floor", FLOOR)
        self.costly = self.options.get("costly", False)
        self.values, self.errors, self.inherited = 0 * t, np.full(t.size, np.inf), 0 * t
        # Where rounding or aliasing is what limits the accuracy.
        self.rounded = np.full(t.size, self.options.get("tiny", False))

    def run(self) -> tuple[Array, Array, Array]:
        last, ratio = (self.t.max(), 4.0) if self.costly else (1.0, 2.0)
        tops = last * ratio ** np.ceil((np.log2(self.t) - np.log2(last)) / np.log2(ratio))
        for top in np.unique(tops)[::-1]:
            unmet = ~(self.errors <= self.target(self.values)) & ~self.rounded
            own = np.flatnonzero(unmet & (tops == top))
            earlier = np.flatnonzero(unmet & (tops < top) & (tops >= top / 4))
            if own.size:
                self.sum_series(own, top, None, _NONE if self.costly else earlier)
        tried = np.zeros(self.t.size, bool)
        for _ in range(_MAX_SADDLES + np.unique(tops).size):
            # A shared line is the saddle of one time, but suits its neighbours too.
            todo = np.flatnonzero(self.rounded & ~tried & (self.errors > self.target(self.values)))
            if not todo.size:
                break
            pick = todo[todo.size // 2]
            group = todo[(tops[todo] == tops[pick]) & (self.t[todo] < 2 * self.t[pick])]
            self.sum_series(group, self.t[group].max() if self.costly else tops[pick], self.t[pick])
            tried[pick] = True
            if self.rounded[pick]:  # as good as it gets, here and near here
                tried[group[np.abs(self.t[group] / self.t[pick] - 1) < 0.02]] = True
        self.values[np.abs(self.values) <= np.minimum(self.errors, self.floor)] = 0
        return self.values, self.errors, np.minimum(self.inherited, self.errors)

    def target(self, values: Array) -> Array:
        sizes, unwanted = np.abs(values), self.options.get("unwanted", 0.0)
        return 0.5 * np.maximum(self.shared.rtol * np.maximum(sizes, self.floor), unwanted - sizes)

    def line(self, top: float, saddle_time: float | None) -> _Line:
        """Return the line for times up to `top`: with no tilt, or through one time's saddle."""
        damping = (13 - math.log(self.shared.rtol)) / 2 if self.costly else 14.0
        if saddle_time is None:
            period = (max(damping / 5 - 1.1, 1.5) if self.costly else 2) * top
            return _Line(0.0, damping, period, self.costly)
        # A longer period needs more terms, but magnifies their errors less.
        period = (damping / 4 if self.costly else 8) * top
        return _Line(self.saddle(saddle_time, period), damping, period, self.costly)

    def saddle(self, t: float, period: float) -> float:
        """Return the tilt a that makes exp(c t) F(c) least, where c = a + 1 / period."""

        def height(tilt: float) -> float:
            rows, error = self.shared.at(tilt + 1 / period)
            size, x = abs(rows[self.row]), tilt * t
            sound = SMALLEST < size < LARGEST and error < 1e-9
            return x + math.log(size) if sound else 1e3 + abs(x)

        unit = 2.0 ** -math.ceil(math.log2(t))
        right = height(unit) < height(0.0)
        low, high = (0.0, _REACH / t) if right else (max(self.shared.abscissa, -_REACH / t), unit)
        # Near a pole of order k the minimum is k away from it, and sqrt(k) wide: search in logs.
        tilts = low + unit * np.expm1(np.arange(0, math.log1p((high - low) / unit), 0.125))
        best = bisect.bisect(
            range(tilts.size - 1), False, key=lambda k: height(tilts[k + 1]) > height(tilts[k])
        )
        return float(tilts[best]) if height(tilts[best]) < height(0.0) else 0.0

    def sum_series(
        self, index: Array, top: float, saddle_time: float | None, earlier: Array = _NONE
    ) -> None:
        """Add terms until the times of one band, which ends at `top`, can gain no more.

        Somewhat `earlier` times get one try, since a longer series costs less than a second one,
        and are left for their own band unless it is enough.
        """
        line, most = self.line(top, saddle_time), self.options.get("max_terms", MAX_TERMS)
        # The filter passes only some share of the terms, and ripples must lie among those.
        step, (growth, passed) = np.pi / line.period, (1.35, 0.7) if self.costly else (2, 0.45)
        if earlier.size and self.shared.ripples(top / 8)[0].max(initial=0) * top > 100:
            earlier = _NONE
        start = self.t[index].min() if self.costly else top / 2
        earliest = 2.0 ** np.ceil(np.log2(self.t[earlier].min())) / 2 if earlier.size else start
        density = 1.3 * line.damping if self.costly else 32 if self.shared.rtol < 1e-7 else 24
        terms, seen = max(round(density * line.period / earliest), 48), step * passed
        frequencies, ripples = self.shared.ripples(start)
        # A steep tilt makes a narrow peak of the function, which too few terms would not even see.
        needed = max(frequencies.max(initial=0) / seen, 4 * line.tilt / step)
        while terms < needed and growth * terms <= most:
            terms = round(growth * terms)
        unseen = ripples[frequencies > terms * seen].sum()
        singular, expansion = None, None
        history: dict[int, list[float]] = {}
        for attempt in range(64):
            own = np.arange(index.size + earlier.size) < index.size
            index = np.append(index, earlier)
            with np.errstate(all="ignore"):
                values, truncation, rounding, inherited = self.sum_terms(
                    index, line, terms, earliest, singular
                )
                # At a kink of fractional order the error is a sum of powers of the number of terms.
                for i in np.flatnonzero(expansion.is_kink(self.t[index]) if expansion else []):
                    history.setdefault(index[i], []).append(values[i])
                    value, error = singularities.extrapolated(history[index[i]])
                    if error < truncation[i]:
                        values[i], truncation[i] = value, error
                rest, target = rounding + unseen * np.abs(values), self.target(values)
                errors = truncation + rest + inherited
                # More terms overrule fewer, if they differ by more than both errors allow.
                clash = np.abs(values - self.values[index]) > errors + self.errors[index]
                sure = errors <= np.maximum(1e-3 * np.abs(values), target)
                better = np.where(clash, not line.tilt or sure, errors < self.errors[index])
            better &= own | (errors <= target)
            self.values[index[better]], self.errors[index[better]] = values[better], errors[better]
            self.inherited[index] = inherited
            self.rounded[index[better]] = (4 * rounding > target)[better]
            self.rounded[index[own & ~np.isfinite(self.errors[index])]] = True
            index = index[own & (errors > target) & (truncation > 3 * rest + 0.3 * inherited)]
            if not index.size:
                return
            earlier, earliest = _NONE, self.t[index].min() if self.costly else start
            if not attempt and self.options.get("kinks", True):
                size, least = float(np.abs(values[own]).max()), 4 / top + max(0.0, -line.tilt)
                expansion = self.shared.expansion(self.row, 1.5 * top)
                span, rates = (start / 2, 1.5 * top), (least, max(least, 2000 * step))
                if expansion and (singular := SingularPart.near(expansion, *span, size, *rates)):
                    continue
            if growth * terms > most:
                return
            terms = round(growth * terms)

    def sum_terms(
        self,
        index: Array,
        line: _Line,
        terms: int,
        earliest: float,
        singular: SingularPart | None,
    ) -> tuple[Array, Array, Array, Array]:
        """Return values, and their errors from truncation, aliasing and rounding, and the mesh."""
        t, known, period = self.t[index], self.known[index], line.period
        s, angles = line.points(0, terms), np.pi / period * t
        rows, quadrature = self.shared.along(line, terms)
        spectrum, c = rows[self.row], s[0].real
        gain, real = np.exp(c * t) / period, line.tilt + 1 / period
        bound = abs(self.shared.at(real)[0][self.row]) / period
        alias = 3 * bound * np.exp(real * t - 2 * (line.damping - 1))
        # The norms are BLAS's, whose squares do not underflow.
        noise = _NOISE * blas.dznrm2(spectrum) + quadrature * np.abs(spectrum).sum()
        if singular:
            removed, known = singular.transform(s), known + singular.values(t)
            spectrum, noise = spectrum - removed, noise + _NOISE * blas.dznrm2(removed)
            alias += singular.bound(t + 2 * period, -2 * c * period)
        shares = (1, 0.83, 0.68) if self.discretised else (1, 0.75)
        filters = np.array([line.filter(int(x * terms), terms, earliest) for x in shares])
        total, *bands = fourier_series(spectrum * [filters[0], *(filters[0] - filters[1:])], angles)
        # The modulus is the envelope of the error, which cannot pass through 0 by luck.
        sums, truncation, inherited = total.real, 3 * np.abs(bands[0]), 0 * t
        if self.discretised:  # with no jumps, it falls faster and needs less of a margin
            margin = 2.5 if "corners" in self.options else 1.5
            truncation = np.maximum(np.abs(bands[1]), margin * np.abs(np.real(bands)).max(axis=0))
            noise += np.abs(rows[2]).sum()
            inherited = _largest_nearby(rows[1] * filters[0], angles)
            corners = self.options.get("corners", _NONE)
            corners = np.pi / period * corners[corners < 1.7 * self.t.max()]
            if 0 < 14 * corners.size < terms:
                mended, doubt, moved = singularities.fitted(rows[:2], filters, corners, angles)
                better = doubt + moved < truncation
                sums[better], truncation[better] = mended[better], doubt[better]
                inherited[better] += moved[better]
        values = gain * sums + known
        rounding = gain * noise + alias + 1e-15 * (1 + abs(c) * t) * np.abs(values)
        return values, gain * truncation, rounding, gain * inherited


def _largest_nearby(terms: Array, angles: Array) -> Array:
    """Return the size of a series of errors, which may pass through 0 at some angle by luck.

    It does not also do so a fraction of a wave to either side. The waves are the shortest in the
    series, and those typical of it.
    """
    weights = np.abs(terms)
    typical = 1 + np.average(np.arange(terms.size), weights=weights) if weights.any() else 1
    steps = np.array([0, -8 / terms.size, 4.4 / terms.size, -1.9 / typical, 1.3 / typical])
    beside = angles + np.clip(steps[:, None], -0.04 * angles, 0.03 * angles)
    return 1.5 * np.abs(fourier_series(terms[None], beside.ravel()).real).reshape(5, -1).max(axis=0)
