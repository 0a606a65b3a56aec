"""Measures on [0, inf), made of atoms and a density, and integrals against them.

The density is integrated on Gauss-Legendre panels. They start at the measure's landmarks (for a
law, its quantiles and kinks), so no peak is missed and no unit of time is assumed. A panel is split
until its last Legendre coefficients are negligible beside the whole integral; at a kink the split
is geometric, which copes with a singular density.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from relib.numerics import panels
from relib.numerics.accuracy import Array, report, tracking
from relib.numerics.expansions import SAME_TIME, TERMS, Expansion, NoExpansionError, shift_matrix
from relib.numerics.floats import TINY
from relib.numerics.interpolation import Piecewise
from relib.numerics.panels import Mesh
from relib.numerics.sums import damped, exponential_sum

Function = Callable[[Array], Array]

_RESOLVED = 2e-12  # share of the integral that a panel's last coefficients may hold
_NEGLIGIBLE = 1e-19  # share below which a panel is dropped
_RADIANS = 20.0  # how far exp(-s x) may turn within a panel
_STEEPEST = 64.0  # and how many e-foldings it may fall, before the nodes no longer see it
_CROWDED, _MAX_CELLS = 100, 1024  # a measure with more kinks than this is condensed
_MAX_ROUGH, _MAX_PANELS = 4_000, 120_000
# Maps Legendre coefficients to the value and two derivatives at the left end of (0, 1).
_AT_START = np.array(
    [legendre.legval(-1, legendre.legder(np.eye(panels.ORDER), m, scl=2)) for m in range(3)]
).T


@dataclass(frozen=True)
class _Moved:
    fn: Callable[..., Array]
    by: float

    def __call__(self, *points: Array) -> Array:
        return self.fn(*(x - self.by for x in points))


def _moved(fn: Callable[..., Array] | None, by: float) -> Callable[..., Array] | None:
    """Return fn(x - by). Moves add up first, so that one undoes another with no rounding of x."""
    if isinstance(fn, _Moved):
        return _moved(fn.fn, fn.by + by)
    return _Moved(fn, by) if fn and by else fn


@dataclass(frozen=True, eq=False)
class Measure:
    """Atoms, plus a density that is 0 outside its landmarks and smooth between its kinks.

    `mass(a, b)`, if given, is the exact integral of the density. It rescues panels so near a
    singularity that the density cannot be sampled in floating point. `open_ended` says that the
    density goes on past its last landmark, so that an integral must have died out by then.
    """

    density: Function | None = None
    landmarks: Any = ()
    kinks: Any = ()
    atoms: Any = ((), ())
    mass: Callable[[Array, Array], Array] | None = None
    open_ended: bool = False
    weight: Function | None = None  # multiplies the density; the atoms already include it

    def __post_init__(self) -> None:
        edges = np.unique(np.asarray(self.landmarks if self.density else (), float))
        kinks = np.asarray(self.kinks, float).ravel()
        if edges.size > 1:
            if self.open_ended and edges[-1] in kinks:  # the tail is judged after the last step
                edges = np.append(edges, 2 * edges[-1])
            kinks = kinks[(kinks > edges[0]) & (kinks < edges[-1])]
            kinks = np.union1d(kinks, edges[:1] if self.open_ended else edges[[0, -1]])
        else:
            edges = kinks = np.zeros(0)
        object.__setattr__(self, "landmarks", np.union1d(edges, kinks))
        object.__setattr__(self, "kinks", kinks)
        object.__setattr__(self, "atoms", tuple(np.asarray(a, float) for a in self.atoms))

    def weighted(self, fn: Function, kinks: ArrayLike = (), landmarks: ArrayLike = ()) -> Measure:
        """Return fn(x) times this measure. `fn` takes one-dimensional arrays."""
        (x, w), old, edges = self.atoms, self.weight, self.landmarks
        if edges.size:
            extra = np.asarray(landmarks, float)
            edges = np.append(edges, extra[(extra > edges[0]) & (extra < edges[-1])])
        return replace(
            self,
            landmarks=edges,
            kinks=np.append(self.kinks, kinks),
            atoms=(x, w * fn(x) if x.size else w),
            weight=fn if old is None else lambda x: old(x) * fn(x),
        )

    def between(self, low: float, high: float) -> Measure:
        """Return the part on (low, high]. To keep an atom at 0, make `low` negative."""
        x, w = self.atoms
        inside = (x > low) & (x <= high)
        return replace(
            self,
            landmarks=np.clip(self.landmarks, low, high),
            atoms=(x[inside], w[inside]),
            open_ended=bool(self.open_ended and np.all(high >= self.landmarks)),
        )

    def shifted(self, by: float) -> Measure:
        """Return this measure moved later by `by`. None of it may end up below 0."""
        return Measure(
            _moved(self.density, by),
            self.landmarks + by,
            self.kinks + by,
            (self.atoms[0] + by, self.atoms[1]),
            _moved(self.mass, by),
            self.open_ended,
            _moved(self.weight, by),
        )

    def tail(self) -> Measure:
        """Return the measure with density m((x, inf)), whose transform is (m(0) - m(s)) / s."""
        order = np.argsort(self.atoms[0])
        times, beyond = self.atoms[0][order], _sums_from(self.atoms[1][order])
        if not self.landmarks.size:
            return Measure(lambda x: beyond[np.searchsorted(times, x, "right")], [0, *times], times)
        (edges, weights, errors), error = self.mesh
        series = -legendre.legint(weights / panels.WEIGHTS @ panels.TO_LEGENDRE, lbnd=1, axis=1) / 2
        series[:, 0] += _sums_from(weights.sum(axis=1))[1:]
        smooth = Piecewise(edges, series, errors)

        def density(x: Array) -> Array:
            report(error)
            spread = np.where(x < edges[-1], np.maximum(smooth(x), 0), 0)
            return spread + beyond[np.searchsorted(times, x, "right")]

        kinks = np.append(times, self.kinks)
        return Measure(density, [0, *edges, *times], kinks, open_ended=self.open_ended)

    @property
    def edges(self) -> Array:
        """The edges of panels that resolve the density."""
        return self.mesh[0].edges

    def total(self) -> float:
        """Return the whole mass."""
        return float(self.transform(0.0))

    def transform(self, s: Any) -> Any:
        """Return the integral of exp(-s x), for a number, an array or an `Expansion`."""
        if isinstance(s, Expansion):
            return self._expand(s)
        s = np.asarray(s, complex if np.iscomplexobj(s) else float)
        compute = self._remembered if s.size < 4096 else self._transform
        values, error = compute(s.tobytes(), s.dtype)
        report(error)
        return values.reshape(s.shape).copy()[()]

    @cached_property
    def _remembered(self) -> Callable[[bytes, np.dtype], tuple[Array, float]]:
        return lru_cache(256)(self._transform)  # several curves of a model ask for the same points

    def _transform(self, points: bytes, dtype: np.dtype) -> tuple[Array, float]:
        s = np.frombuffer(points, dtype)
        values = np.empty_like(s)
        with tracking() as reports:
            for damping in np.unique(s.real).tolist():
                line = s[chosen := s.real == damping]
                rule = self.condensed_rule if line.size > 1 else self.rule
                values[chosen] = exponential_sum(*rule(damping, np.abs(line.imag).max()), line)
        return values, max(reports)

    def condensed_rule(
        self, damping: float, frequency: float, negligible: float = _NEGLIGIBLE
    ) -> tuple[Array, Array]:
        """As `rule`, but with far fewer nodes if the kinks are crowded. Weights may be negative."""
        if self.kinks.size + 0.1 * self.atoms[0].size > _CROWDED:
            end = max(self.kinks.max(initial=0), self.atoms[0].max(initial=0))
            cells = 4 ** math.ceil(math.log(max(math.hypot(damping, frequency) * end / 6, 1), 4))
            if cells <= min(_MAX_CELLS, (self.kinks.size + self.atoms[0].size / panels.ORDER) / 2):
                near, error, far = self._condensed
                report(error)
                x, w = far.rule(damping, frequency, negligible)
                return np.append(near[cells][0], x), np.append(near[cells][1], w)
        return self.rule(damping, frequency, negligible)

    @cached_property
    def _condensed(self) -> tuple[dict[int, tuple[Array, Array]], float, Measure]:
        """Rules on 1, 4, 16, ... equal cells up to the last kink, their error, and what is beyond.

        A long log of repairs has far more steps than a slowly turning exponential can tell apart.
        """
        end = max(self.kinks.max(initial=0), self.atoms[0].max(initial=0))
        near = self.between(-1, end) if self.open_ended else self
        with tracking() as reports:
            rule = near.rule(frequency=6 * _MAX_CELLS / end)
        rules, cells = {}, _MAX_CELLS
        while cells:
            rule = rules[cells] = panels.condense(*rule, end, cells)
            cells //= 4
        return rules, max(reports), self.between(end, math.inf)

    def rule(
        self, damping: float = 0.0, frequency: float = 0.0, negligible: float = _NEGLIGIBLE
    ) -> tuple[Array, Array]:
        """Return nodes and weights that integrate exp(-(damping + i frequency) x), or any slower
        function. The weights do not include the exponential.

        Given an exponential, it leaves out the panels that hold less than a `negligible` share.
        """
        x, w = self.atoms
        if not self.landmarks.size:
            return x, w
        mesh, error = self.mesh
        (left, right), weights = mesh.ends, mesh.values
        if speed := math.hypot(damping, frequency):
            mesh, shares, error = self._refine(mesh, damping, negligible)
            kept = shares > negligible
            left, right, weights = mesh.edges[:-1][kept], mesh.edges[1:][kept], mesh.values[kept]
            pieces = np.ceil((right - left) * (speed / _RADIANS))
            wide = pieces > 1
            if pieces[wide].sum() > _MAX_PANELS:
                error += shares[kept][wide].sum()
            elif wide.any():
                new = panels.divide(left[wide], right[wide], pieces[wide].astype(int))
                parts = zip((left, right, weights), (*new, self.sample(*new)[0]), strict=True)
                left, right, weights = (np.concatenate([old[~wide], more]) for old, more in parts)
        report(error)
        return np.append(x, panels.nodes(left, right)), np.append(w, weights)

    def values(self, x: Array, density: Array | None = None) -> Array:
        """Return the weighted density at an array of points, from the plain one if given."""
        density = _evaluate(self.density, x) if density is None else density
        if self.weight is None:
            return density
        with np.errstate(invalid="ignore"):
            return np.where(density == 0, 0.0, density * _evaluate(self.weight, x))

    def _magnitude(self, x: Array) -> Array:
        """Return the size of the numbers in which the density sees x, which sets its rounding."""
        return x - min(self.density.by, 0) if isinstance(self.density, _Moved) else x

    def sample(self, left: Array, right: Array) -> tuple[Array, Array]:
        """Return the weights of each panel's nodes, and the error of their sum."""
        x, width = panels.nodes(left, right), right - left
        values = _evaluate(self.density, x)
        trust = np.ones(left.size)
        if self.mass is not None:
            values = np.where(np.isinf(values), 0.0, values)
            mean = values @ panels.WEIGHTS
            share = width / self._magnitude(right)
            narrow = (share < 1e-3) & (panels.roughness(values) > 1e-13 * mean)
            if narrow.any():
                exact = self.mass(left[narrow], right[narrow]) / width[narrow]
                values[narrow] *= (exact / mean[narrow])[:, None]
                # With its mass right, only where the mass sits inside the panel is in doubt.
                trust[narrow] = share[narrow]
        values = self.values(x, values)
        return values * panels.WEIGHTS * width[:, None], panels.roughness(values) * width * trust

    @cached_property
    def mesh(self) -> tuple[Mesh, float]:
        """Panels that resolve the density, with their weights, and the relative error left."""
        if not self.landmarks.size:
            return Mesh(np.zeros(1), np.zeros((0, panels.ORDER))), 0.0
        with tracking() as reports:  # those of a density that is itself computed
            mesh, _, error = self._refine(Mesh.over(self.landmarks, self.sample), 0.0, _NEGLIGIBLE)
        return mesh, error + max(reports)

    def _refine(self, mesh: Mesh, damping: float, negligible: float) -> tuple[Mesh, Array, float]:
        """Return a mesh that resolves the damped density, a bound on each panel's share of the
        integral, and the relative error that is left."""
        atoms = damped(self.atoms[0], np.abs(self.atoms[1]), damping).sum()
        bounds, lost = np.zeros(0), 0.0

        def assess(mesh: Mesh) -> Array:
            nonlocal bounds, lost
            (left, right), sizes = mesh.ends, np.abs(mesh.values)
            parts = damped(panels.nodes(left, right), sizes, damping).sum(axis=1)
            total = float(atoms + parts.sum())
            if not math.isfinite(total):
                bounds, lost = np.ones(left.size), math.inf
                return np.zeros(left.size)
            peak, width = left if damping >= 0 else right, right - left
            most, errors = damped(peak, np.array([sizes.sum(axis=1), mesh.errors]), damping)
            bounds = most / max(total, math.ulp(0))  # a steep fall may be unseen at every node
            matters = bounds > negligible
            steep = matters & (width * abs(damping) > _STEEPEST)
            excess = matters * errors / max(_RESOLVED * total, TINY)
            lost = (errors[excess > 1].sum() + most[steep].sum()) / total if total else 0.0
            if self.open_ended and parts[-1] > negligible * total:
                lost += _beyond(left[-2:], right[-2:], parts[-2:] / total)
            excess[width <= 1e-14 * self._magnitude(right)] = 0
            excess[steep] = math.inf
            return excess

        room, kinks = _MAX_ROUGH + 8 * self.kinks.size, self.kinks
        with np.errstate(over="ignore", invalid="ignore"):
            mesh = panels.refine(
                mesh, assess, room=room, sample=self.sample, kinks=kinks, rounds=60
            )
        return mesh, bounds, float(lost)

    def _expand(self, s: Expansion) -> Expansion:
        slope, shift = s.linear()
        if slope != 1:
            raise NoExpansionError
        delays, rows = self._singularities
        s.marks.update(delays.tolist())
        rows = damped(delays[:, None], rows, shift) @ shift_matrix(0, shift)
        return s.like(delays, rows, 0)

    @cached_property
    def _singularities(self) -> tuple[Array, Array]:
        """Return times and, at each, the atom and the jumps of the density and two derivatives."""
        # Kinks that differ only by rounding are one, with no room between them to look in.
        apart, (x, w) = np.diff(self.kinks, prepend=-1) > SAME_TIME * self.kinks, self.atoms
        kinks, ends = self.kinks[apart], self.kinks[np.roll(apart, -1)]
        rows = np.zeros((kinks.size + x.size, TERMS))
        rows[kinks.size :, 0] = w
        if kinks.size:
            after = np.append(kinks[1:], self.landmarks[-1]) - ends
            before = kinks - np.append(kinks[0], ends[:-1])
            sides = self._one_sided(ends, after), self._one_sided(kinks, -before)
            jumps = sides[0] - sides[1]
            rows[: kinks.size, 1:4] = np.where(np.abs(jumps) > 1e-11 * np.abs(sides[0]), jumps, 0)
        return np.append(kinks, x), rows

    def _one_sided(self, points: Array, reach: Array) -> Array:
        """Return the density and two derivatives beside each point; 0 where it is singular."""
        scale = np.median(self.landmarks[: 2 * self.kinks.size + 16])
        reach = np.sign(reach) * np.minimum(np.abs(reach), np.maximum(points, scale))
        out, todo = np.zeros((points.size, 3)), np.flatnonzero(reach)
        for _ in range(12):
            if not todo.size:
                break
            values = self.values(panels.nodes(points[todo], points[todo] + reach[todo]))
            series = np.nan_to_num(values, posinf=0) @ panels.TO_LEGENDRE
            size = np.abs(series).max(axis=1, keepdims=True)
            good = np.abs(series[:, -3:]).max(axis=1) <= 1e-11 * size[:, 0]
            series[np.abs(series) < 1e-13 * size] = 0  # rounding, which derivatives would magnify
            ends = series @ _AT_START
            ends[np.abs(ends) < 1e-10 * size * [0.01, 1, 100]] = 0
            out[todo[good]] = (ends / reach[todo, None] ** np.arange(3))[good]
            todo = todo[~good]
            reach[todo] /= 8
        return out


def _evaluate(fn: Function | None, x: Array) -> Array:
    assert fn is not None
    with np.errstate(all="ignore"):
        return np.broadcast_to(fn(x.ravel()), (x.size,)).reshape(x.shape)


def _beyond(left: Array, right: Array, shares: Array) -> float:
    """Return the share past the last two panels, if the integrand goes on falling as a power."""
    with np.errstate(all="ignore"):
        spans = np.log(right / left)
        heights = shares / spans
        power = np.log(heights[0] / heights[-1]) / spans.mean()
    return float(heights[-1] / power) if power > 1e-6 else min(1e3 * shares[-1], 1)


def _sums_from(values: Array) -> Array:
    """Return the sum of the entries from each one on, and a final 0."""
    return np.append(np.cumsum(values[::-1])[::-1], 0.0)
