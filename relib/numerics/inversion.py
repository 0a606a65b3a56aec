"""Invert Laplace transforms at many times, with an estimate of the error at each.

The trapezoidal rule on the line Re s = c turns Bromwich's integral into a Fourier series,

    f(t) = exp(c t) / T  Re sum'_k F(c + i k pi / T) exp(i k pi t / T),

whose first term is halved. The same rules serve a formula and an equation that must be solved at
each s: c is no larger than the tolerance needs, one series serves a band of times, and a longer
series asks only for its new terms. It has three errors.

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
from functools import cached_property, partial
from typing import Any, NamedTuple, TypedDict, Unpack

import numpy as np
from scipy.linalg import blas

from relib.numerics import singularities
from relib.numerics.accuracy import FLOOR, Array, Found, tracking
from relib.numerics.expansions import SAME_TIME, Expansion, NoExpansionError
from relib.numerics.floats import LARGEST, LONGEST_PERIOD, SMALLEST
from relib.numerics.singularities import RepeatedKernel, Resonances, SingularPart
from relib.numerics.sums import fourier_series

Transform = Callable[[Any], Any]  # of a number, an array or an `Expansion`

MAX_TERMS = 50_000
_NOISE = 4e-15  # relative rounding error of a value of the transform
_REACH = 600.0  # the largest |c t| that floating point can undo
_MAX_SADDLES = 64
_BAND = 16  # the largest ratio of the last time on a line to the first
_SHARPEST = 36.0  # a filter's side lobes are exp(-sharpness), and these are lost in rounding
_GROWTH = 1.5  # of the number of terms, from one try to the next


class Options(TypedDict, total=False):
    """What may be known about a function to be inverted, and what is wanted of it."""

    onset: float  # it is 0 before this time
    abscissa: float | Callable[[], float]  # its transform converges right of this, which is <= 0
    cycles: Sequence[RepeatedKernel] | Resonances  # what can repeat, and so make it ripple
    cumulative: bool  # it is the integral of one that ripples, and so ripples less
    kinks: bool  # whether its transform may be called with an `Expansion`, as it is by default
    corners: Array  # for `invert_discretised`, the times of all its kinks and of its start
    floor: float  # values below this need only the absolute error `rtol * floor`
    unwanted: float  # values that are surely below this need no accuracy at all
    tiny: bool  # all its values are far below its largest, so go to their saddles at once
    span: float  # a first series is long enough for times this factor apart; by default, 8
    max_terms: int


def invert(transform: Transform, t: Array, rtol: float, **options: Unpack[Options]) -> Found:
    """Return a function of one sign, and its absolute error, at finite times `t`.

    The function is continuous from the right, and any impulses in it are left out. It is taken to
    be 0 up to and at time 0.
    """
    values, errors = invert_many(lambda s: [transform(s)], 1, t, rtol, **options)
    return values[0], errors[0]


def invert_many(
    transforms: Transform, count: int, t: Array, rtol: float, **options: Unpack[Options]
) -> Found:
    """Invert `count` transforms that one function computes together; a row for each.

    They share their lines, and the search for their saddles, so that each is computed only once.
    """
    t = np.asarray(t, float)
    values, errors = np.zeros((2, count, *t.shape))
    live = (t > 0) & (t >= options.get("onset", 0.0) * (1 - SAME_TIME))
    errors[:, live] = np.inf
    live &= (t > 1 / LONGEST_PERIOD) & (t < LONGEST_PERIOD)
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


class _Line(NamedTuple):
    """The points s_k = tilt + damping / T + i k step, where T = pi / step."""

    tilt: float
    damping: float  # c T on a line with no tilt: aliasing is exp(-2 damping)
    step: float

    @property
    def period(self) -> float:
        return math.pi / self.step

    def points(self, first: int, last: int) -> Array:
        return self.tilt + self.damping / self.period + 1j * (self.step * np.arange(first, last))

    def filters(self, lengths: Array, earliest: float, fading: float) -> Array:
        """Return a row of weights for each length, which fall from 1 to 0 over its last part.

        The slope is Kaiser's window, in its exponential form. In time, its main lobe spreads out
        whatever happens at 0, and must stop short of `earliest`. Further terms first lower its side
        lobes, then narrow the main one, and last are left whole, until only the share `fading` is
        faded. Lengths need not be whole numbers, so that the error is a smooth function of them.
        """
        lengths, per_term = lengths[:, None], self.step * earliest / 2
        widths = np.clip(2 * _SHARPEST / per_term, fading * lengths, lengths)
        share = (lengths - np.arange(math.ceil(lengths.max()))[::-1] - 0.5) / widths
        height = 2 * np.sqrt(np.maximum(share * (1 - share), 0))
        window = np.expm1(np.minimum(_SHARPEST, widths * per_term) * height)
        weights = np.cumsum(window, axis=1)[:, ::-1] / window.sum(axis=1, keepdims=True)
        weights[:, 0] /= 2
        return weights


def _rounded_down(x: float) -> float:
    """Return x to 4 binary digits: its multiples are exact, and like calls share their lines."""
    unit = 2.0 ** (math.frexp(x)[1] - 4)
    return x // unit * unit


class _Transforms:
    """Transforms that are computed together, and all that their inversions share."""

    def __init__(self, compute: Transform, rtol: float, options: Options) -> None:
        self.compute, self.rtol, self.options = compute, rtol, options
        self.found: dict[_Line | float, tuple[Array, float]] = {}
        self.expansions: dict[float, Sequence[Any]] = {}
        cycles = options.get("cycles", ())
        self.resonances = cycles if isinstance(cycles, Resonances) else Resonances(cycles)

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
            more, worse = self._evaluate(line.points(rows.shape[1], terms))
            rows, error = np.hstack([rows, more]) if rows.size else more, max(error, worse)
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

    def ripples(self, t: float, decay: float = 0.0) -> tuple[Array, Array]:
        return self.resonances.at(t, self.rtol, self.options.get("cumulative", False), decay)


class _Inversion:
    """The inverse of one row of some transforms. With `known`, as for `invert_discretised`."""

    def __init__(self, shared: _Transforms, row: int, t: Array, known: Array | None = None) -> None:
        self.shared, self.row, self.t, self.options = shared, row, t, shared.options
        self.discretised, self.known = known is not None, 0 * t if known is None else known
        self.floor = self.options.get("floor", FLOOR)
        self.corners = self.options.get("corners", np.zeros(0))
        self.values, self.errors, self.inherited = 0 * t, np.full(t.size, np.inf), 0 * t
        # Where rounding or aliasing is what limits the accuracy.
        self.rounded = np.full(t.size, self.options.get("tiny", False))

    def run(self) -> tuple[Array, Array, Array]:
        waiting = ~self.rounded
        while waiting.any():
            top = self.t[waiting].max()
            band = np.flatnonzero(waiting & (self.t > top / _BAND))
            if self.shared.ripples(self.t[band].min())[0].max(initial=0) * top > 120:
                band = band[self.t[band] > top / 4]  # or late times would pay for early ripples
            self.sum_series(band, None)
            waiting &= (self.t <= top / 4) & self.unmet()
        tried = np.zeros(self.t.size, bool)
        for _ in range(_MAX_SADDLES + np.unique(np.frexp(self.t)[1]).size):
            # A shared line is the saddle of one time, but suits its neighbours too.
            todo = np.flatnonzero(self.rounded & ~tried & self.unmet())
            if not todo.size:
                break
            pick = todo[todo.size // 2]
            distances = np.abs(np.log2(self.t[todo] / self.t[pick]))
            self.sum_series(todo[distances < 1], self.t[pick])
            # If it is as good as it gets here, so it is near here.
            tried[todo[distances <= 0.03 * self.rounded[pick]]] = True
        self.values[np.abs(self.values) <= np.minimum(self.errors, self.floor)] = 0
        return self.values, self.errors, np.minimum(self.inherited, self.errors)

    def target(self, values: Array) -> Array:
        sizes, unwanted = np.abs(values), self.options.get("unwanted", 0.0)
        return 0.5 * np.maximum(self.shared.rtol * np.maximum(sizes, self.floor), unwanted - sizes)

    def unmet(self) -> Array:
        """Say at which times a better series is needed, and would not be hidden by the mesh."""
        allowed = np.maximum(self.target(self.values), 1.3 * self.inherited)
        return ~(self.errors <= allowed)

    def line(self, top: float, saddle_time: float | None) -> _Line:
        """Return the line for times up to `top`: with no tilt, or through one time's saddle."""
        damping = (13 - math.log(np.clip(self.shared.rtol, 1e-12, 1e-3))) / 2
        # A longer period needs more terms, but magnifies their errors less.
        periods = max(damping / 5 - 1.15, 1.5) if saddle_time is None else damping / 4
        step = _rounded_down(math.pi / (periods * top))
        tilt = 0.0 if saddle_time is None else self.saddle(saddle_time, math.pi / step)
        return _Line(tilt, damping, step)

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

    def sum_series(self, index: Array, saddle_time: float | None) -> None:
        """Add terms until the times of a band can gain no more, down to a quarter of the last.

        Any earlier ones come along, since a longer series costs less than a second one.
        """
        top, first = self.t[index].max(), self.t[index].min()
        earliest = max(first, top / self.options.get("span", 8))
        line, most = self.line(top, saddle_time), self.options.get("max_terms", MAX_TERMS)
        # Ripples must lie in the first half of the terms, which no filter hides. And a steep tilt
        # makes a narrow peak of the function, which too few terms would not even see.
        frequencies, ripples = self.shared.ripples(first, max(-line.tilt, 0.0))
        highest = max(5.5 * line.damping / earliest, 2 * frequencies.max(initial=0), 4 * line.tilt)
        terms = max(highest / line.step, 48, 14 * self.corners.size)
        terms = min(8 * np.ceil(terms / 8), most)
        unseen = ripples[2 * frequencies > terms * line.step].sum()
        # A short fade makes better use of the terms, but could fall between unlisted harmonics.
        gaps = ripples.size and not self.shared.resonances.paired
        filters = partial(line.filters, earliest=earliest, fading=1 if gaps else 0.4)
        singular, expansion = None, None
        history: dict[int, list[complex]] = {}
        kinks = self.options.get("kinks", True)
        while True:
            with np.errstate(all="ignore"):
                sums, truncation, rounding, inherited = self.sum_terms(
                    index, line, terms, filters, singular
                )
                values = sums.real.copy()
                # At a kink of fractional order the error is a sum of powers of the number of terms.
                # At a jump that was missed, the real part settles midway, but the other diverges.
                for i in np.flatnonzero(expansion.is_kink(self.t[index]) if expansion else []):
                    history.setdefault(index[i], []).append(sums[i])
                    value, error = singularities.extrapolated(history[index[i]])
                    if error < truncation[i]:
                        values[i], truncation[i] = value.real, error
                rest, target = rounding + unseen * np.abs(values), self.target(values)
                errors = truncation + rest + inherited
                # More terms overrule fewer, if they differ by more than both errors allow.
                clash = np.abs(values - self.values[index]) > errors + self.errors[index]
                sure = errors <= np.maximum(1e-3 * np.abs(values), target)
                better = np.where(clash, not line.tilt or sure, errors < self.errors[index])
            kept = index[better]
            self.values[kept], self.errors[kept] = values[better], errors[better]
            self.inherited[index] = inherited
            self.rounded[kept] = (4 * rounding > target)[better]
            self.rounded[index] |= ~np.isfinite(self.errors[index])
            index = index[(errors > target) & (truncation > 3 * rest + 0.3 * inherited)]
            if (last := self.t[index].max(initial=0)) <= top / 4:
                return
            # An expansion may cost more than many terms, and the more so the further it reaches.
            if kinks and terms > min(400 * top / last, most / 2):
                kinks = False
                size, least = float(np.abs(values).max()), 4 / top + max(0.0, -line.tilt)
                expansion = self.shared.expansion(self.row, 1.5 * last)
                span, rates = (earliest / 2, 1.5 * last), (least, max(least, 2000 * line.step))
                if expansion and (singular := SingularPart.near(expansion, *span, size, *rates)):
                    continue
            if terms >= most:
                return
            terms = min(max(_GROWTH * terms, terms + 50), most)

    def sum_terms(
        self,
        index: Array,
        line: _Line,
        terms: float,
        filters: Callable[[Array], Array],
        singular: SingularPart | None,
    ) -> tuple[Array, Array, Array, Array]:
        """Return complex sums, and the errors from truncation, aliasing and rounding, and mesh."""
        t, known, period = self.t[index], self.known[index], line.period
        s, angles = line.points(0, math.ceil(terms)), line.step * t
        rows, quadrature = self.shared.along(line, s.size)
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
        long, short = filters(terms * np.array([1, 0.75]))
        total, change = fourier_series(spectrum * [long, long - short], angles)
        # The modulus is the envelope of the error, which cannot pass through 0 by luck.
        sums, truncation, inherited = total, 3 * np.abs(change), 0 * t
        if self.discretised:
            noise += np.abs(rows[2]).sum()
            inherited = _largest_nearby(rows[1] * long, angles)
            if (corners := line.step * self.corners).size:
                three = filters(terms * np.array([1, 0.83, 0.68]))
                mended, doubt, moved = singularities.fitted(rows[:2], three, corners, angles)
                better = doubt + moved < truncation
                sums[better], truncation[better] = mended[better], doubt[better]
                inherited[better] += moved[better]
        values = gain * sums + known
        rounding = gain * noise + alias + 1e-15 * (1 + abs(c) * t) * np.abs(values.real)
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
