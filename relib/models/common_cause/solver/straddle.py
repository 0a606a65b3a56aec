"""The repair that is in progress at time t, for the integral in `two_times`.

With y the repair's length, the integral is the mean over dG(y) of a convolution at y: that of the
ages at t with the continuation. In that order an atom of the law is one value of the convolution,
and a singular density is left to the law's own quadrature.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, lru_cache, partial

import numpy as np

from relib.distributions import internal
from relib.models.arithmetic import Value
from relib.models.common_cause.solver.one_time import OneTime
from relib.models.common_cause.solver.process import Terms, Transient
from relib.numerics import FLOOR, TINY, Array, Found, Measure, paired, panels
from relib.numerics.expansions import SAME_TIME, sums_of
from relib.numerics.interpolation import NARROWEST, Piecewise, tabulate
from relib.numerics.inversion import Transform, expand
from relib.numerics.paired import PairedMeasure, within

# In e-foldings, the panel edges that resolve an exponential until it is far below FLOOR.
DECAY = np.array([2.0, *range(8, 81, 8)])
MAX_KINKS = 400
_FEW_ATOMS = 500  # these cost less to visit than to tabulate for

Continuation = Callable[[float], PairedMeasure]
Method = Callable[[OneTime, Array], Found]


class Straddle:
    """The repair in progress at each time `t`, and what follows it within each `lag`."""

    def __init__(self, curves: OneTime, t: Array, lag: Array) -> None:
        self.curves, self.process, self.t, self.lag = curves, curves.process, t, lag
        p = curves.process
        self.kinks, self.longest = internal.kinks(p.law), internal.support(p.law)[1]
        self.oldest = min(self.longest, DECAY[-1] / p.b)  # no older clean repair can matter
        median = p.law.isf((1 - p.instant) / 2)  # of the repairs that take time
        self.typical = median if median < math.inf else 1 / p.b
        self.shortest = min(self.typical, 4 / p.a)  # over which anything changes smoothly

    def chances(self, curve: Method, transform: Callable[..., Value], fatal: bool) -> Continuation:
        """The continuation that is a probability: from state 0 if the repair stays clean, and from
        state 1 if it does not, unless that is `fatal`."""
        b, starts = self.process.b, range(1 if fatal else 2)
        marks = DECAY / self.process.decay if fatal and self.process.decay else np.zeros(0)
        table = partial(self._table, curve, self.lag, self.longest, marks)
        tables = [table(start, partial(transform, start)) for start in starts]

        @lru_cache
        def continuation(lag: float) -> PairedMeasure:
            def chance(u: Array) -> Array:
                weights = np.exp(-b * u), -np.expm1(-b * u)
                ended = sum(w * f(lag - u) for w, f in zip(weights, tables, strict=False))
                return np.where(u > lag, math.exp(-b * lag), ended).T

            edges = np.concatenate([*(lag - f.edges for f in tables), DECAY / b])
            return PairedMeasure(np.append(within(edges, lag), 2 * (lag + self.oldest)), chance)

        return continuation

    def rates(self, terms: Terms) -> Continuation:
        """The continuation that is an event's rate, from the entry to state 1 as a repair ends."""
        at_once = self.process.after_overlap(terms)
        return self._events(1, terms, at_once, self.lag, np.array([self.longest]), 0.0)

    @cached_property
    def _ages(self) -> Continuation:
        """U(t - dv) exp(-b v), as a measure of the age v."""
        p, start = self.process, self.curves.start
        marks = within(DECAY / p.b, self.oldest)
        entries = self._events(start, ("enter_1",), p.passing(start)[1], self.t, marks, p.b)

        def steady(age: Array) -> Array:
            return np.outer(np.exp(-p.b * age), [p.limit(start, ("enter_1",))] * 2)

        return lambda t: entries(t) if t < math.inf else PairedMeasure(marks, steady)

    def _events(
        self, start: int, terms: Terms, at_once: float, ends: Array, marks: Array, rate: float
    ) -> Continuation:
        """The mean number of an event, `aged` at any one of the `ends`.

        The opening is known. The rest is tabulated as a count that forgets over a typical repair:
        unlike a rate that keeps the impulses, as jumps, and unlike a count it does not grow.
        """
        p, fading, rest = self.process, 1 / self.typical, []
        opening = [(w, part.measure) for w, part in p.opening(start, terms)]
        opening.append((1.0, Measure(atoms=([0], [at_once]))))

        def transform(s: Value) -> Value:
            return Transient(p, start, p.at(s)).rest(terms) / s / (s + fading)

        def count(curves: OneTime, t: Array) -> Found:
            return curves.invert(transform, t)

        if (ends := ends[(ends > 0) & (ends < math.inf)]).size:
            table = self._table(count, ends, marks[-1], np.zeros(0), start, transform)
            rest.append(paired.increments(table, fading))

        @lru_cache
        def events(end: float) -> PairedMeasure:
            known = [paired.lumped(part, weight, end) for weight, part in opening]
            return paired.aged(known + rest, end, marks, rate)

        return events

    def _table(
        self, curve: Method, ends: Array, reach: float, marks: Array, start: int, image: Transform
    ) -> Piecewise:
        """Tabulate a curve as far as `reach` back from each of `ends`, and a little past them.

        The `marks` are among the edges, and so are the kinks that its Laplace `image` shows.
        """
        # No table can follow every kink of a long log. The integral smooths them, so spend less.
        curves = replace(self.curves, start=start, smoothed=self.kinks.size > MAX_KINKS)
        low, high = max(0.0, min(ends.min() - 1.01 * reach, 0.999 * ends.min())), 1.001 * ends.max()
        kinks = self.kinks if self.kinks.size <= 10 else self.kinks[[0, -1]]
        # A table is good to a share of its largest value on each panel, so an early end needs one.
        first = np.array([min(self.shortest, 2 * ends.min()), self.shortest])
        found = [sums_of(kinks, 2), marks, first]
        if kinks.any() and not curves.smoothed:
            found.append(self._largest_kinks(image, low, high))
        edges = np.unique(np.concatenate(found))
        edges = edges[(edges > low * (1 + 1e-6)) & (edges < high * (1 - 1e-6))]
        edges = np.r_[low, edges[np.diff(edges, prepend=0) > 10 * SAME_TIME * edges], high]
        sizes = np.abs(curve(curves, np.unique(ends))[0])
        floor = min(sizes[sizes > FLOOR], default=FLOOR) / 10
        fn, most = partial(curve, replace(curves, floor=floor)), 40 if curves.smoothed else 160
        best = tabulate(fn, edges, curves.rtol / 10, floor=floor, max_panels=most)
        return paired.with_second_copy(best, fn)

    def _largest_kinks(self, transform: Transform, low: float, high: float) -> Array:
        """The times of the largest jumps and kinks of an inverse."""
        expansion = expand(transform, min(high, 1e4 * self.typical))
        if expansion is None:
            return np.zeros(0)
        inside = expansion.delays > low
        rows = np.abs(expansion.powers()[inside])
        sizes = rows @ self.shortest ** np.arange(rows.shape[1])
        largest = np.argsort(-sizes)[:MAX_KINKS]
        return expansion.delays[inside][largest[sizes[largest] > 1e-12 * sizes.max(initial=0)]]

    def integral(self, t: float, lag: float, continuation: PairedMeasure) -> tuple[float, float]:
        """The straddling repair's part of a measure, and its error."""
        law, ages, oldest = self.process.law, self._ages(t), min(t, self.oldest)
        # The integrand bends where an end of one factor passes an end or a kink of the other.
        kinks = self.kinks if self.kinks.size <= 4 else self.kinks[:1]
        ladder = self.shortest * 4.0 ** np.arange(20)
        ladder = ladder[ladder < lag]
        turns = [np.add.outer([0, *(t - kinks)], [0, *(lag - kinks)]).ravel()]
        turns += [lag - ladder[:-1], lag + ladder, [lag, oldest, self.shortest]]
        pointwise = continuation.times.size > 0
        if pointwise:  # an atom of one shows every panel of the other
            turns += [lag + ages.edges, t + continuation.edges if self.curves.start == 1 else []]
        edges = within(np.concatenate(turns), (oldest + lag) * (1 + 4 * SAME_TIME))
        total, error = self._mean(partial(paired.convolution, ages, continuation), edges)
        if internal.measure(law).landmarks.size:
            for time, mass in zip(continuation.times, continuation.masses, strict=True):
                total += mass * (law.pdf((ages.times + time) * (1 + SAME_TIME)) @ ages.masses)
        error += (1e-11 + self._smoothing_error(t, pointwise)) * abs(total[0])
        return total[0], error + 3 * abs(total[1] - total[0])

    def _mean(self, fn: Callable[[Array], Array], edges: Array) -> tuple[Array, float]:
        """The mean over the repair law of a costly `fn` of two columns, and its error.

        `fn` is tabulated between the edges, most finely where the law has most weight. A longer
        repair outlasts the lag at every age, so its length no longer matters.
        """
        law = self.process.law
        measure = internal.measure(law).between(0, edges[-1])
        x, w = measure.atoms if measure.atoms[0].size <= _FEW_ATOMS else ((), ())
        exact = np.append(w, law.sf(edges[-1])) @ fn(np.append(x, edges[-1]))
        measure = replace(measure, atoms=((), ())) if len(x) else measure
        if not (measure.landmarks.size or measure.atoms[0].size):
            return exact, 0.0

        def sample(left: Array, right: Array) -> tuple[Array, Array]:
            """Both copies, and the first one's error times the probability of the panel."""
            share, values = law.sf(left) - law.sf(right), np.zeros((left.size, panels.ORDER, 2))
            x = panels.nodes(left, right)[share > 0]
            values[share > 0] = fn(x.ravel()).reshape(*x.shape, 2)
            return values, share * panels.roughness(values[..., 0])

        def assess(mesh: panels.Mesh) -> Array:
            return mesh.errors / allowed * (np.diff(mesh.edges) > NARROWEST * mesh.edges[1:])

        mesh = panels.Mesh.over(edges, sample)
        best = mesh.values[..., 0]
        least = np.abs(best).min(axis=1) + 0.01 * np.abs(best @ panels.WEIGHTS)
        size = abs(exact[0]) - np.diff(law.sf(mesh.edges)) @ least
        allowed = max(self.curves.rtol * size, TINY)
        mesh = panels.refine(mesh, assess, room=200, sample=sample, kinks=edges, rounds=8)
        values = np.moveaxis(mesh.values, 2, 0)
        table = Piecewise(mesh.edges, values @ panels.TO_LEGENDRE, panels.roughness(values[0]))
        x, w = measure.weighted(np.ones_like, landmarks=mesh.edges).rule()
        x = x * (1 - SAME_TIME)  # an atom on an edge belongs to the panel that ends there
        return exact + table(x) @ w, float(w @ table.error(x))

    def _smoothing_error(self, t: float, pointwise: bool) -> float:
        """The relative error of passing over the steps of a long log, which both tables share.

        If the log is rounded, its sums coincide about as often as two of its entries do. That
        shows in a rate, and in a probability for as long as the opening repairs run back to back.
        """
        p, start = self.process, self.curves.start
        if self.kinks.size <= MAX_KINKS or not (pointwise or start):
            return 0.0
        ties, spoiled = np.sum(internal.atoms(p.law)[1] ** 2), p.parts["spoiled"].transform(0.0)
        return ties * (1 if pointwise else spoiled ** (max(t / self.typical, 2) + 1 - start))
