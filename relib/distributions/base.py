"""What every law of a life or a repair time can do.

The public methods check their arguments, and pass arrays of times inside the support to the
methods that a subclass supplies. What solvers need of a law is in `internal`: nothing outside this
package touches an attribute that begins with an underscore.
"""

import dataclasses
import inspect
import math
from collections.abc import Callable
from functools import cached_property, wraps
from typing import Any, Protocol, Self, TypeVar, cast, dataclass_transform, overload

import numpy as np

from relib import _checks
from relib._checks import NotApplicableError, store
from relib._symbols import exact, is_symbolic
from relib._typing import Floats, Number, Numbers, Points, Times, of_points, of_time
from relib.numerics import HUGE, SMALLEST, TINY, Expansion
from relib.numerics.accuracy import AccuracyError, Array
from relib.numerics.floats import SQUARABLE
from relib.numerics.measures import Function, Measure

PhaseMatrices = tuple[Array, Array, Array]  # initial probabilities, subgenerator, exit rates
_LADDER = np.array([1e-10, 1e-6, 1e-3, 0.05, 0.3])  # the quantiles that mark out each tail
_DECADES = np.logspace(-30, 100, 131)  # marks for a survival function that has none of its own


class _OfProbability(Protocol):
    @overload
    def __call__(self, p: Number) -> float: ...
    @overload
    def __call__(self, p: Numbers) -> Floats: ...


def _of_probability(method: Callable[[Any, Times], object]) -> _OfProbability:
    return cast(_OfProbability, method)


class Law:
    """The probability law of a duration. Every law in `relib` has these methods.

    Times and rates are plain numbers, all in one unit of your choice. A duration or a quantity
    that carries its own unit is refused. SciPy's newer laws, as in ``scale * stats.Normal()``,
    drop a unit before `relib` can see it, so convert first.

    For a law that starts after a delay, use SciPy's `loc`, as in ``stats.gamma(2, loc=48)``.
    """

    def mean(self) -> float:
        """Return the mean, which may be infinite."""
        return self._kept("mean", self._mean)

    def var(self) -> float:
        """Return the variance, which may be infinite."""
        return self._kept("var", self._variance)

    @of_time
    def cdf(self, t: Times) -> float | Floats:
        """Return the probability that the duration is `t` or less."""
        return self._at(t, self._numbers._cdf, 0.0, 1.0)

    @of_time
    def sf(self, t: Times) -> float | Floats:
        """Return the probability that the duration exceeds `t`, accurate far into the tail."""
        return self._at(t, self._numbers._sf, 1.0, 0.0)

    @of_time
    def pdf(self, t: Times) -> float | Floats:
        """Return the density at `t`. Atoms, such as a fixed time, add nothing to it."""
        return self._at(t, self._numbers._pdf, 0.0, 0.0)

    @of_time
    def hazard(self, t: Times) -> float | Floats:
        """Return the failure rate at age `t`, which is `pdf` over `sf`, even where both underflow.

        It is infinite at ages that cannot be outlived, and ``t=inf`` gives the limit. Where a
        SciPy law's own formulas give out, it raises `AccuracyError`.
        """
        law, t = self._numbers, _checks.reals("t", t)
        endless = law._support[1] == math.inf and np.isposinf(t).any()
        with np.errstate(all="ignore"):
            last = law._hazard(np.array([math.inf]))[0][0] if endless else math.inf
        values = self._at(t, lambda t: law._hazard(t)[0], 0.0, last)
        if np.isnan(values).any():
            raise AccuracyError(
                f"The hazard of {self!r} at t = {t[np.isnan(values)][0]:g} is beyond what its "
                "formulas can resolve. Ask at an earlier time."
            )
        return values

    @_of_probability
    def ppf(self, p: Times) -> float | Floats:
        """Return the quantile: the least time at which `cdf` reaches `p`."""
        return self._quantile(p, self._numbers._ppf, 1)

    @_of_probability
    def isf(self, p: Times) -> float | Floats:
        """Return the least time at which `sf` has fallen to `p`."""
        return self._quantile(p, self._numbers._isf, 0)

    def sample(
        self, size: int | tuple[int, ...], rng: np.random.Generator | int | None = None
    ) -> Floats:
        """Return random durations. `rng` is a NumPy Generator or a seed."""
        sizes = size if isinstance(size, tuple) else (size,)
        shape = tuple(_checks.whole("size", n) for n in sizes)
        return self._numbers._sample(shape, np.random.default_rng(rng))

    @of_points
    def transform(self, s: Points) -> complex | Array:
        """Return g*(s), the mean of exp(-s X), for numbers or a SymPy expression."""
        return self._either(s, survival=False)

    @of_points
    def survival_transform(self, s: Points) -> complex | Array:
        """Return (1 - g*(s)) / s, the transform of `sf`, without forming the difference."""
        return self._either(s, survival=True)

    # What `internal` offers to solvers, and documents. A subclass may improve on any of it.

    @cached_property
    def _support(self) -> tuple[float, float]:
        return 0.0, math.inf

    @cached_property
    def _atoms(self) -> tuple[Array, Array]:
        return np.zeros(0), np.zeros(0)

    @cached_property
    def _rate(self) -> float | None:
        return None

    @cached_property
    def _symbolic(self) -> bool:
        return is_symbolic(*self._parameters().values())

    @cached_property
    def _numbers(self) -> Self:
        if not self._symbolic:
            return self
        try:
            return type(self)(**{k: _plain(v) for k, v in self._parameters().items()})
        except TypeError:
            raise NotApplicableError(
                f"{self!r} is symbolic, and this needs numbers. Give its symbols values, "
                "or ask for a constant or a transform."
            ) from None

    def _phase_type(self) -> PhaseMatrices | None:
        return None

    @cached_property
    def _kinks(self) -> Array:
        ends = np.array(self._numbers._support)
        return np.union1d(ends[np.isfinite(ends)], self._numbers._atoms[0])

    @cached_property
    def _landmarks(self) -> Array:
        low, high = self._numbers._support
        lower, upper = self.ppf(_LADDER), self.isf(_LADDER)
        body = np.unique(np.concatenate([lower, upper, self._kinks]))
        inner = body[(body > low) & (body < high)]
        if inner.size < 2:
            return self._kinks
        steps = 4.0 ** np.arange(170)
        left = inner[0] - (inner[1] - inner[0]) * steps[:30]
        right = inner[-1] + (inner[-1] - inner[-2]) * steps
        right = right[right < min(high, SQUARABLE)]
        alive = self.pdf(right) * right > TINY
        right = right[: np.argmin(alive) + 2] if not alive.all() else right
        return np.unique(np.concatenate([left[left > low], inner, self._kinks, right]))

    @cached_property
    def _measure(self) -> Measure:
        law = self._numbers
        return Measure(
            law.pdf, law._landmarks, law._kinks, law._atoms, law._mass, law._support[1] == math.inf
        )

    @cached_property
    def _survival(self) -> Measure:
        law = self._numbers
        edges = np.append(0.0, law._landmarks)
        if edges[-1] < _DECADES[-1] and law.sf(HUGE) > 0:  # it may never end
            edges = np.append(edges, _DECADES)
        return Measure(law.sf, edges, law._kinks, open_ended=law._support[1] == math.inf)

    def _mass(self, a: Array, b: Array) -> Array:
        """Return the integral of the density from a to b, from the nearer tail."""
        below = self.cdf(b)
        return np.where(below < 0.5, below - self.cdf(a), self.sf(a) - self.sf(b))

    # What a subclass supplies or may improve. Times are arrays inside the support.

    def _cdf(self, t: Array) -> Array:
        raise NotImplementedError

    def _sf(self, t: Array) -> Array:
        raise NotImplementedError

    def _pdf(self, t: Array) -> Array:
        raise NotImplementedError

    def _hazard(self, t: Array) -> tuple[Array, Array]:
        """Return the hazard, NaN where it is unknown, and log(sf), by which a mixture weighs it."""
        return self._pdf(t) / self._sf(t), np.log(self._sf(t))

    def _mean(self) -> float:
        return self._expectation(lambda x: x, "mean")

    def _variance(self) -> float:
        mean = self.mean()
        return mean if mean == math.inf else self._expectation(lambda x: (x - mean) ** 2, "var")

    def _expectation(self, fn: Function, name: str) -> float:
        """Return the mean of fn(X), which is the moment called `name`, by quadrature."""
        measure, beyond = self._measure, 0.0
        far = self._landmarks[self.pdf(self._landmarks) > SMALLEST][-2:]
        if self._support[1] == math.inf and far.size == 2 and far[0] > 1e12 * self.ppf(0.5):
            # So long a tail is taken to go on as a power of x.
            heights = fn(far) * (far * self.pdf(far))
            power = math.log(heights[0] / heights[1]) / math.log(far[1] / far[0])
            if power < 1e-9:
                return math.inf
            measure, beyond = measure.between(-1, far[1]), heights[1] / power
        return float(measure.weighted(fn).total() + beyond)

    def _ppf(self, p: Array) -> Array:
        return self._bisect(lambda t: self.cdf(t) >= p, p)

    def _isf(self, p: Array) -> Array:
        return self._bisect(lambda t: self.sf(t) <= p, p)

    def _sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return self.ppf(rng.random(shape))

    def _formula(self, s: Any) -> Any:
        """Return g*(s) as a SymPy expression."""
        raise NotApplicableError(
            f"{self!r} has no symbolic transform. Use numbers throughout, or Arbitrary('g')."
        )

    def _transform(self, s: Any, survival: bool) -> Any:
        """Return either transform at an array without zeros, or at an Expansion."""
        return (self._survival if survival else self._measure).transform(s)

    # Plumbing.

    def _kept(self, name: str, moment: Callable[[], float]) -> float:
        """Return a moment, found only once: each level of a mixture asks the next several times."""
        if (key := f"_kept_{name}") not in vars(self):
            store(self, **{key: moment() if self._symbolic else float(moment())})
        return vars(self)[key]

    def _either(self, s: Any, survival: bool) -> Any:
        if isinstance(s, Expansion):
            return self._numbers._transform(s, survival)
        _checks.unitless("s", s)
        if is_symbolic(s) or (self._symbolic and np.ndim(s) == 0):
            s = exact(s)
            if s.is_zero:
                return exact(self.mean() if survival else 1)
            return (1 - self._formula(s)) / s if survival else self._formula(s)
        law = self._numbers
        array = np.asarray(s, complex) if np.iscomplexobj(s) else _checks.reals("s", s)
        if not np.isfinite(array).all():
            raise ValueError(f"s cannot be {_checks.show(s)}. Give finite numbers.")
        if array.size and array.all():
            return _checks.shaped(law._transform(array.ravel(), survival).reshape(array.shape))
        zero = array == 0
        values = np.empty_like(array)
        if zero.any():
            values[zero] = law.mean() if survival else float(law._rate != 0)
        if not zero.all():
            values[~zero] = law._transform(array[~zero], survival)
        return _checks.shaped(values)

    def _at(self, t: Times, fn: Function, before: float, after: float) -> float | Floats:
        array = _checks.reals("t", t)
        low, high = self._numbers._support
        inside = (array >= low) & (array < high)
        with np.errstate(all="ignore"):
            if array.size and inside.all():
                return _checks.shaped(fn(array.ravel()).reshape(array.shape))
            if np.isnan(array).any():
                raise ValueError("t cannot be nan. Give a time.")
            values = np.where(array < low, before, after)
            if inside.any():
                values[inside] = fn(array[inside])
        return _checks.shaped(values)

    def _quantile(self, p: Times, fn: Function, at_end: float) -> float | Floats:
        array, (low, high) = _checks.reals("p", p), self._numbers._support
        if not np.all((array >= 0) & (array <= 1)):
            raise ValueError(f"p cannot be {_checks.show(p)}. Give probabilities from 0 to 1.")
        with np.errstate(all="ignore"):
            values = np.clip(fn(array.ravel()), low, high)
        values[array.ravel() == at_end] = high
        return _checks.shaped(values.reshape(array.shape))

    def _bisect(self, reached: Function, p: Array) -> Array:
        """Return the least float at which `reached` holds, by narrowing a range of its bits."""
        low = np.full(p.shape, -1, np.int64)
        high = np.full(p.shape, np.inf).view(np.int64)
        ways = 16 if p.size < 20 else 2  # for a few points, a call costs more than its arithmetic
        while np.any(high - low > 1):
            steps = np.maximum((high - low) // ways, 1) * np.arange(1, ways)[:, None]
            cuts = np.maximum(high - steps, low + 1)
            high = np.where(reached(cuts.view(float)), cuts, high).min(axis=0)
            low = np.where(cuts < high, cuts, low).max(axis=0)
        return high.view(float)

    def _parameters(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in dataclasses.fields(self)}  # type: ignore[arg-type]

    def __getstate__(self) -> dict[str, Any]:
        return self._parameters()  # the cached measures hold closures, which do not pickle

    def __repr__(self) -> str:
        shown = vars(self).get("_given") or self._parameters()
        pairs = (
            f"{name}={_checks.show(value)}" for name, value in shown.items() if value is not None
        )
        return f"{type(self).__name__}({', '.join(pairs)})"


_Kind = TypeVar("_Kind", bound=type[Law])


@dataclass_transform()
def parametric(kind: _Kind) -> _Kind:
    """Make a law an immutable value, which says what names it takes when it is miscalled."""
    initialise = vars(kind)["__init__"]
    parameters = list(inspect.signature(initialise).parameters.values())[1:]
    unnamed = sum(p.kind is not p.KEYWORD_ONLY for p in parameters)
    names = [p.name for p in parameters]

    @wraps(initialise)
    def checked(self: Law, *values: Any, **named: Any) -> None:
        if names[unnamed:] and (values[unnamed:] or named.keys() - names):
            given = [*map(_checks.show, values), *(f"{name}=..." for name in named)]
            raise TypeError(
                f"{kind.__name__} cannot take ({', '.join(given)}). "
                f"Name what you give: {', '.join(f'{name}=...' for name in names[unnamed:])}."
            )
        initialise(self, *values, **named)
        if "mean" in named and len(names) > 2:  # it prints with the numbers that were typed
            store(self, _given=named)

    type.__setattr__(kind, "__init__", checked)
    dataclasses.dataclass(frozen=True, repr=False, init=False)(kind)
    return kind


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_plain, value))
    if isinstance(value, Law):
        return value._numbers
    return float(value) if is_symbolic(value) else value
