"""A SciPy distribution, frozen or of the newer kind, behind the methods of a law."""

import math
import pickle
import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from relib._checks import NO_REPAIR, show, unitless
from relib.distributions.base import Law
from relib.distributions.continuous import Exponential, Gamma, Lognormal, Uniform, Weibull
from relib.numerics import SMALLEST, TINY, Array, panels, tabulate, tracking
from relib.numerics.measures import Function, Measure

_NEWER_NAMES = {"sf": "ccdf", "logsf": "logccdf", "ppf": "icdf", "isf": "iccdf", "var": "variance"}
_NEWER_FAMILIES = {"Exponential": "expon", "Gamma": "gamma", "Weibull": "weibull_min"}
# SciPy finds these families' quantiles by an iteration that fails, and warns, far in a tail.
_ITERATED = re.compile("beta|inv(erse)?gauss|wald|ncf|noncentralf", re.IGNORECASE)


def from_scipy(name: str, value: Any) -> Law:
    """Return the law of one SciPy distribution, or raise an error about the argument `name`."""
    from scipy import stats

    ancestors = {kind.__name__ for kind in type(getattr(value, "dist", value)).__mro__}
    if ancestors & {"rv_discrete", "DiscreteDistribution"}:
        raise TypeError(
            f"{name} is a discrete SciPy distribution. Give a continuous one, or use "
            "Empirical(times) or a Mixture of Deterministic times."
        )
    if isinstance(value, stats.rv_continuous):
        if value.numargs or getattr(stats, str(value.name), None) is value:
            raise TypeError(
                f"{name} is the whole family stats.{value.name}. "
                "Call it with its parameters, as in stats.gamma(3, scale=2)."
            )
        value = value()  # a histogram, or another family with nothing to choose
    law = SciPyLaw(value)
    bins = getattr(getattr(value, "dist", None), "_histogram", ())
    for key, parameter in {"histogram": bins, **law._family[1]}.items():
        unitless(f"The {key} of {name}", parameter)
    low, high = law._call("support")
    if np.ndim(low) or np.ndim(high):
        raise ValueError(
            f"{name} has array parameters: {law!r}. Give single numbers, and loop over the models."
        )
    if low < high and low >= 0 and _DensityOnly.describes(value):
        return _DensityOnly(value)
    if not (low < high and 0 <= abs(law._invert("ppf", 0.5)) < math.inf):
        raise ValueError(
            f"{name} has invalid parameters: {law!r}. Give finite ones in the family's range, "
            f"with a scale above 0. {NO_REPAIR if name.startswith('repair') else ''}".strip()
        )
    if law._support[0] < 0:
        raise ValueError(
            f"{name} allows negative times: {law!r} starts at {show(low)}. Use a law on [0, inf): "
            "fit with floc=0, or cut it with stats.truncnorm or stats.truncate(..., lb=0)."
        )
    return law._native() or law


@dataclass(frozen=True, repr=False)
class SciPyLaw(Law):
    """A SciPy distribution behind the methods of a law."""

    source: Any

    def _call(self, method: str, *arguments: Any) -> Any:
        if not hasattr(self.source, "sf"):
            method = _NEWER_NAMES.get(method, method)
        # The tails are probed until they underflow, which NumPy would announce. This setting is
        # the thread's own, whereas a warning filter would be the whole process's.
        with np.errstate(all="ignore"):
            return getattr(self.source, method)(*arguments)

    def _invert(self, method: str, levels: ArrayLike) -> Array:
        """Return SciPy's `ppf` or `isf`, or where that would fail, bisect its `cdf` or `sf`."""
        p = np.asarray(levels, float)
        hard = p * (1 - p) < 1e-8
        hard &= bool(hard.any() and _ITERATED.search(repr(self)))
        try:
            values = np.array(self._call(method, np.where(hard, 0.5, p)), float)
        except TypeError:  # SciPy 1.17 cannot invert one tail of a newer family that has shapes
            values, hard = np.ones_like(p), np.ones_like(hard)
        tail, sign = ("cdf", 1) if method == "ppf" else ("sf", -1)

        def reached(t: Array) -> Array:
            found = self._call(tail, t)
            sound = (found >= 0) & (found <= 1)  # far from the median, a formula may overflow
            return np.where(sound, sign * found >= sign * p[hard], t > values[hard])

        if hard.any():
            values[hard] = self._bisect(reached, p[hard])
        return values

    @cached_property
    def _family(self) -> tuple[str, dict[str, Any]]:
        """The name and parameters of one of SciPy's own frozen laws; for any other, no name."""
        from scipy import stats

        family = getattr(self.source, "dist", None)
        if family is None:
            return "", {}
        names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
        given = dict(zip(names, self.source.args, strict=False)) | self.source.kwds
        own = type(getattr(stats, str(family.name), None)) is type(family)
        return family.name if own else "", {"loc": 0, "scale": 1} | given

    def _native(self) -> Law | None:
        """Return the same law as one of ours, which is faster and may be phase-type."""
        if hasattr(self.source, "sf"):
            return _ours(*self._family)
        # The newer kind has no public name for its family: read its label, then check the guess.
        label = str(self.source).partition("(")[0].rpartition("*")[2]
        given = {"a": 1, "c": 1, "loc": 0, "scale": 1}
        for key in given:
            with suppress(AttributeError, KeyError):
                given[key] = getattr(self.source, key)
        if not all(np.ndim(x) == 0 and x > 0 for key, x in given.items() if key != "loc"):
            return None
        law, p = _ours(_NEWER_FAMILIES.get(label, ""), given), np.array([0.999, 0.5, 0.1, 1e-6])
        same = law and np.allclose(self._call("sf", law.isf(p)), p, rtol=1e-12, atol=0)
        return law if same and self._support == (0, math.inf) else None

    @cached_property
    def _support(self) -> tuple[float, float]:
        low, high = self._call("support")
        if low < 0 and low > -1e-14 * self._invert("ppf", 0.5):
            low = 0.0  # rounding, as in truncnorm(-mean / sd, inf, mean, sd)
        return float(low), float(high)

    @cached_property
    def _kinks(self) -> Array:
        family, given = self._family
        corners: Any = getattr(getattr(self.source, "dist", None), "_hbins", ())
        if family in ("triang", "trapezoid"):
            corners = [given["c"], given.get("d", given["c"])]
        elif family == "loglaplace":
            corners = [1.0]
        corners = given.get("loc", 0) + given.get("scale", 1) * np.asarray(corners, float)
        return np.union1d([end for end in self._support if end < math.inf], corners)

    def _cdf(self, t: Array) -> Array:
        return self._tail("cdf", t, 1.0)

    def _sf(self, t: Array) -> Array:
        values = self._tail("sf", t, 0.0)
        small = values < 1e-4
        if small.any() and self._far_tail is not None:
            values[small] = self._far_tail(t[small])
        return values

    @cached_property
    def _far_tail(self) -> Function | None:
        """The tail as an integral of the density, if SciPy's own `sf` is only 1 - cdf there."""
        marks = self._landmarks[self._landmarks >= self.isf(1e-3)]
        if marks.size < 3 or self._support[1] < math.inf:
            return None
        edges = tabulate(self.pdf, marks, 1e-12, floor=TINY).edges
        with tracking():
            tail = Measure(self.pdf, edges).tail().density
        assert tail is not None

        def quiet(t: Array) -> Array:
            with tracking():
                return tail(t)

        ours = quiet(marks)
        near = (ours > 1e-20) & (ours > 1e12 * self.pdf(marks[-1]) * marks[-1])
        sound = np.allclose(self._tail("sf", marks[near], 0.0), ours[near], rtol=1e-9, atol=0)
        return None if sound else quiet

    @cached_property
    def _delayed(self) -> tuple[float, Law] | None:
        """The delay `loc`, if there is one, and the law of what follows it."""
        family, given = self._family
        if family and given["loc"] > 0 and self._support[0] >= given["loc"]:
            return given["loc"], from_scipy("law", self.source.dist(**given | {"loc": 0}))
        return None

    @cached_property
    def _measure(self) -> Measure:
        if self._delayed:
            return self._delayed[1]._measure.shifted(self._delayed[0])
        measure = super()._measure
        with tracking() as reports:
            total = measure.total()
        if not abs(total - 1) < 1e-8 + 10 * min(max(reports), 1e-3):
            raise ValueError(
                f"The density of {self!r} integrates to {total:.9g}, not 1. Give it an exact pdf, "
                "or write it as a Mixture, with Deterministic for any atom."
            )
        return measure

    def _pdf(self, t: Array) -> Array:
        return self._tail("pdf", t, 0.0)

    def _tail(self, method: str, t: Array, far: float) -> Array:
        """Call SciPy, mending the NaN that its formulas give where they overflow in a tail."""
        values = np.array(self._call(method, t), float)
        lost = np.isnan(values) if method == "pdf" else ~np.isfinite(values)
        if lost.any():
            first, last = self._invert("ppf", 1e-10), self._invert("isf", 1e-10)
            values[lost & (t > last)] = far
            values[lost & (t < first)] = float(method == "sf")
        return np.maximum(values, 0.0)

    def _ppf(self, p: Array) -> Array:
        return self._invert("ppf", p)

    def _isf(self, p: Array) -> Array:
        return self._invert("isf", p)

    def _hazard(self, t: Array) -> tuple[Array, Array]:
        if self._delayed and self._support[1] == math.inf:
            return self._delayed[1]._hazard(np.maximum(t - self._delayed[0], 0))
        density, survival = self._pdf(t), self._sf(t)
        logs = np.where(survival > SMALLEST, np.log(survival), self._call("logsf", t))
        late = (survival < 0.5) & (np.minimum(density, survival) < SMALLEST)
        hazard = np.where(late, np.exp(self._call("logpdf", t) - logs), density / survival)
        # A logarithm beyond a million has too few decimals, and that of a subnormal is rounded.
        rounded = (survival < SMALLEST) & (logs == np.log(survival))
        return np.where((logs > -1e6) & ~rounded, hazard, np.nan), logs

    def _expectation(self, fn: Function, name: str) -> float:
        """SciPy's own moment is the last resort.

        It often has only eight digits, and may be finite when the integral diverges.
        """
        with tracking() as reports:
            value = super()._expectation(fn, name)
        if max(reports) < 1e-11:
            return value
        given = float(self._call(name))
        return given if math.isclose(given, value, rel_tol=10 * max(reports)) else value

    def _sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        if hasattr(self.source, "rvs"):
            return np.asarray(self.source.rvs(size=shape, random_state=rng), float)
        return np.asarray(self.source.sample(shape, rng=rng), float)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle even a family made by `stats.make_distribution`, whose class has no address."""
        try:
            return _unpickle, (type(self), pickle.dumps(self.source))
        except (AttributeError, pickle.PicklingError):
            if not find_spec("cloudpickle"):
                raise pickle.PicklingError(
                    f"The law {self!r} cannot be sent to another process, as its class was made "
                    "inside a function. Use SciPy's frozen form, such as stats.fisk(3, scale=100), "
                    "or pip install cloudpickle."
                ) from None
            return _unpickle, (type(self), import_module("cloudpickle").dumps(self.source))

    def __deepcopy__(self, memo: object) -> Law:
        return self  # it cannot change

    def __repr__(self) -> str:
        family, given = self._family
        if not given:
            return str(self.source)
        order = sorted(given, key=lambda key: key in ("loc", "scale"))
        pairs = ", ".join(f"{key}={show(given[key])}" for key in order)
        return f"{'stats.' + family if family else type(self.source.dist).__name__}({pairs})"


class _DensityOnly(SciPyLaw):
    """A family defined by its density alone, for which SciPy would integrate at every point."""

    @classmethod
    def describes(cls, source: Any) -> bool:
        """Say whether `source` is one, and a search over every scale finds all of its mass."""
        from scipy import stats

        family = type(getattr(source, "dist", None))
        bare = getattr(family, "_cdf", None) is stats.rv_continuous._cdf
        with tracking():
            return bare and abs(cls(source)._cells[1][-1] - 1) < 1e-11

    @cached_property
    def _cells(self) -> tuple[Array, Array, Array]:
        """Edges between which the density is a polynomial, and the mass below and above each."""
        low, high = self._support
        marks = np.minimum(low + np.append(0, 2.0 ** np.arange(-100, 100, 0.25)), high)
        edges = Measure(self.pdf, marks, self._kinks).edges
        masses = self._integral(edges[:-1], edges[1:])
        return edges, np.append(0, masses.cumsum()), np.append(masses[::-1].cumsum()[::-1], 0)

    def _integral(self, a: Array, b: Array) -> Array:
        values = np.nan_to_num(self._call("pdf", panels.nodes(a, b)), posinf=0)
        return values @ panels.WEIGHTS * (b - a)

    def _cdf(self, t: Array) -> Array:
        edges, below, _ = self._cells
        t = np.minimum(t, edges[-1])
        cell = np.searchsorted(edges, t, side="right") - 1
        return np.minimum(below[cell] + self._integral(edges[cell], t), 1.0)

    def _sf(self, t: Array) -> Array:
        edges, _, above = self._cells
        t = np.minimum(t, edges[-1])
        cell = np.searchsorted(edges, t)
        return np.minimum(above[cell] + self._integral(t, edges[cell]), 1.0)

    def _pdf(self, t: Array) -> Array:
        values = self._call("pdf", t)
        return np.where(values > 0, values, 0.0)  # and not NaN, where a formula overflows

    _ppf, _isf, _sample = Law._ppf, Law._isf, Law._sample


def _ours(family: str, given: dict[str, Any]) -> Law | None:
    """Return the law of `relib` that is this member of one of SciPy's families, if there is one."""
    if family == "uniform":
        return Uniform(low=given["loc"], high=given["loc"] + given["scale"])
    if not family or given["loc"] != 0:
        return None
    scale = given["scale"]
    match family:
        case "expon":
            return Exponential(mean=scale)
        case "gamma" | "erlang":
            return Gamma(shape=given["a"], rate=1 / scale)
        case "chi2":
            return Gamma(shape=given["df"] / 2, rate=0.5 / scale)
        case "weibull_min":
            return Weibull(shape=given["c"], scale=scale)
        case "lognorm":
            return Lognormal(median=scale, sigma=given["s"])
    return None


def _unpickle(kind: type[SciPyLaw], source: bytes) -> Law:
    return kind(pickle.loads(source))
