"""The named laws with a density."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from relib._checks import duration, number, show, store, whole
from relib._symbols import exact, exp, expm1, gamma, is_symbolic
from relib._typing import Parameter
from relib.distributions.base import Law, PhaseMatrices, parametric
from relib.numerics import HUGE, Array, Expansion, report

_MAX_PHASES = 5_000  # an Erlang law with more stages is not offered to the Markov route

_Conversion = Callable[[float, float], float]
_LAGUERRE = special.roots_laguerre(20)


def _own_or_mean(
    name: str, own: Parameter | None, mean: Parameter | None, shape: float, convert: _Conversion
) -> Parameter:
    """Return the parameter `name`, as it was given or as `convert` finds it from the mean."""
    if own is not None and mean is None:
        return own
    if own is None and mean is not None:
        return convert(*_alike(duration("mean", mean), shape))
    raise TypeError(f"The law got {name}={show(own)} and mean={show(mean)}. Give exactly one.")


def _alike(*values: float) -> tuple[float, ...]:
    """Return the values as exact fractions if any is symbolic, to keep floats out of formulas."""
    return tuple(map(exact, values)) if is_symbolic(*values) else values


class GammaFamily(Law):
    """Laws whose transform is (rate / (rate + s)) ** shape."""

    rate: float

    @cached_property
    def _shape(self) -> float:
        return getattr(self, "shape", getattr(self, "stages", 1))

    @cached_property
    def _rate(self) -> float | None:
        return self.rate if self._shape == 1 else None

    def _cdf(self, t: Array) -> Array:
        return special.gammainc(self._shape, self.rate * t)

    def _sf(self, t: Array) -> Array:
        return special.gammaincc(self._shape, self.rate * t)

    def _pdf(self, t: Array) -> Array:
        k, x = self._shape, np.minimum(self.rate * t, HUGE)
        if k < 100:
            return self.rate * np.exp(special.xlogy(k - 1, x) - x - special.gammaln(k))
        # Stirling's series, since the three terms above would cancel to many digits.
        n, d = k - 1, x / (k - 1) - 1
        stirling = 1 / (12 * n) - 1 / (360 * n**3) + 1 / (1260 * n**5)
        return self.rate * np.exp(n * (np.log1p(d) - d) - stirling) / math.sqrt(2 * math.pi * n)

    def _hazard(self, t: Array) -> tuple[Array, Array]:
        # With x = rate t, sf / pdf is the integral of (1 + u / x)^(k - 1) exp(-u) du / rate.
        # Where sf is small, that integrand is nearly exp(-decay u), as Laguerre's rule likes.
        k, x, (u, weights) = self._shape, np.minimum(self.rate * t, HUGE), _LAGUERRE
        decay = 1 - (k - 1) / x
        steps = u / (decay * x)[:, None]
        ratio = np.exp((k - 1) * (np.log1p(steps) - steps)) @ weights / decay
        logs = special.xlogy(k - 1, x) - x - special.gammaln(k) + np.log(ratio)
        return tuple(np.where(self._sf(t) < 1e-20, [self.rate / ratio, logs], super()._hazard(t)))

    def _ppf(self, p: Array) -> Array:
        return special.gammaincinv(self._shape, p) / self.rate

    def _isf(self, p: Array) -> Array:
        return special.gammainccinv(self._shape, p) / self.rate

    def _sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return rng.standard_gamma(self._shape, shape) / self.rate

    def _mean(self) -> float:
        k, rate = _alike(self._shape, self.rate)
        return k / rate if rate != 0 else math.inf

    def _variance(self) -> float:
        return self.mean() / _alike(self._shape, self.rate)[1] if self.rate != 0 else math.inf

    def _formula(self, s: Any) -> Any:
        return (exact(self.rate) / (exact(self.rate) + s)) ** exact(self._shape)

    def _transform(self, s: Any, survival: bool) -> Any:
        if not isinstance(s, Expansion) and np.any(s.real < -self.rate):
            report(math.inf)  # the integral diverges, whatever the closed form gives
        if self._shape == 1:
            return (1 if survival else self.rate) / (self.rate + s)
        if isinstance(s, Expansion):
            return super()._transform(s, survival)
        power = -self._shape * special.log1p(s / self.rate)
        return -special.expm1(power) / s if survival else np.exp(power)

    def _phase_type(self) -> PhaseMatrices | None:
        law = self._numbers
        if law._shape % 1 or law._shape > _MAX_PHASES:
            return None
        k = int(law._shape)
        generator = law.rate * (np.eye(k, k=1) - np.eye(k))
        return np.eye(1, k)[0], generator, law.rate * np.eye(1, k, k - 1)[0]


@parametric
class Exponential(GammaFamily):
    """The memoryless law, given by its `rate` or by its `mean`. Rate 0 is a unit that never fails.

    >>> Exponential(mean=5)
    Exponential(rate=0.2)
    """

    rate: float

    def __init__(self, *, rate: Parameter | None = None, mean: Parameter | None = None) -> None:
        store(self, rate=number("rate", _own_or_mean("rate", rate, mean, 1, lambda m, k: k / m)))

    def _cdf(self, t: Array) -> Array:
        return -np.expm1(-self.rate * t)

    def _sf(self, t: Array) -> Array:
        return np.exp(-self.rate * t)

    def _pdf(self, t: Array) -> Array:
        return self.rate * np.exp(-self.rate * t)

    def _ppf(self, p: Array) -> Array:
        return np.where(p > 0, -np.log1p(-p) / self.rate, 0.0)

    def _isf(self, p: Array) -> Array:
        return np.where(p < 1, -np.log(p) / self.rate, 0.0)

    def _sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return rng.standard_exponential(shape) / self.rate if self.rate else np.full(shape, np.inf)

    def _hazard(self, t: Array) -> tuple[Array, Array]:
        return np.full(t.shape, self.rate), -self.rate * t


@parametric
class Erlang(GammaFamily):
    """The sum of `stages` exponential stages, each of the given `rate`.

    >>> Erlang(stages=3, rate=2).mean()
    1.5
    """

    stages: int
    rate: float

    def __init__(self, *, stages: int, rate: Parameter) -> None:
        store(self, stages=whole("stages", stages, 1), rate=number("rate", rate, True))


@parametric
class Gamma(GammaFamily):
    """The gamma law, given by its `shape`, and its `rate` or its `mean`, which is shape / rate.

    A whole shape makes it an Erlang law.

    >>> Gamma(shape=0.5, rate=2).mean()
    0.25
    >>> Gamma(shape=3, mean=6).rate
    0.5
    """

    shape: float
    rate: float

    def __init__(
        self, *, shape: Parameter, rate: Parameter | None = None, mean: Parameter | None = None
    ) -> None:
        k = number("shape", shape, True)
        rate = _own_or_mean("rate", rate, mean, k, lambda m, k: k / m)
        store(self, shape=k, rate=number("rate", rate, True))


@parametric
class Weibull(Law):
    """The law with survival function exp(-(t / scale) ** shape).

    A shape above 1 is wear-out, and one below 1 is infant mortality. Give the `scale`, or else the
    `mean`, which is scale Γ(1 + 1 / shape).

    >>> round(Weibull(shape=2, scale=100).sf(100), 4)
    0.3679
    >>> round(Weibull(shape=2, mean=100).scale, 2)
    112.84
    """

    shape: float
    scale: float

    def __init__(
        self, *, shape: Parameter, scale: Parameter | None = None, mean: Parameter | None = None
    ) -> None:
        k = number("shape", shape, True)
        scale = _own_or_mean("scale", scale, mean, k, lambda m, k: m / gamma(1 + 1 / k))
        store(self, shape=k, scale=duration("scale", scale))

    @cached_property
    def _rate(self) -> float | None:
        return 1 / self.scale if self.shape == 1 else None

    def _phase_type(self) -> PhaseMatrices | None:
        return Exponential(mean=self.scale)._phase_type() if self.shape == 1 else None

    def _cdf(self, t: Array) -> Array:
        return -np.expm1(-((t / self.scale) ** self.shape))

    def _sf(self, t: Array) -> Array:
        return np.exp(-((t / self.scale) ** self.shape))

    def _pdf(self, t: Array) -> Array:
        z = t / self.scale
        survival = np.exp(-(z**self.shape))
        return np.where(survival > 0, self.shape / self.scale * z ** (self.shape - 1) * survival, 0)

    def _hazard(self, t: Array) -> tuple[Array, Array]:
        z = t / self.scale
        return self.shape / self.scale * z ** (self.shape - 1), -(z**self.shape)

    def _ppf(self, p: Array) -> Array:
        return self.scale * (-np.log1p(-p)) ** (1 / self.shape)

    def _isf(self, p: Array) -> Array:
        return self.scale * (-np.log(p)) ** (1 / self.shape)

    def _sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return self.scale * rng.standard_exponential(shape) ** (1 / self.shape)

    def _mean(self) -> float:
        k, scale = _alike(self.shape, self.scale)
        return scale * gamma(1 + 1 / k)

    def _variance(self) -> float:
        k, scale = _alike(self.shape, self.scale)
        return scale**2 * (gamma(1 + 2 / k) - gamma(1 + 1 / k) ** 2)

    def _formula(self, s: Any) -> Any:
        import sympy

        u, scale = sympy.Dummy("u", positive=True), exact(self.scale)
        if self.shape == 1:
            return 1 / (1 + s * scale)
        return sympy.Integral(exp(-u - s * scale * u ** (1 / exact(self.shape))), (u, 0, sympy.oo))


@parametric
class Lognormal(Law):
    """The law whose logarithm is normal, with mean log(`median`) and standard deviation `sigma`.

    Give the `median`, or else the `mean` of the time itself, which is median exp(sigma² / 2).

    >>> round(Lognormal(median=5, sigma=0.5).mean(), 4)
    5.6657
    >>> round(Lognormal(mean=5, sigma=0.5).median, 4)
    4.4125
    """

    median: float
    sigma: float

    def __init__(
        self, *, median: Parameter | None = None, sigma: Parameter, mean: Parameter | None = None
    ) -> None:
        sigma = number("sigma", sigma, True)
        median = _own_or_mean("median", median, mean, sigma, lambda m, s: m * exp(-(s**2) / 2))
        store(self, median=duration("median", median), sigma=sigma)

    def _score(self, t: Array) -> Array:
        return np.log(t / self.median) / self.sigma

    def _cdf(self, t: Array) -> Array:
        return special.ndtr(self._score(t))

    def _sf(self, t: Array) -> Array:
        return special.ndtr(-self._score(t))

    def _pdf(self, t: Array) -> Array:
        height = np.exp(-0.5 * self._score(t) ** 2) / (self.sigma * math.sqrt(2 * math.pi))
        return np.where(t > 0, height / t, 0.0)

    def _hazard(self, t: Array) -> tuple[Array, Array]:
        z = self._score(t)
        ratio = special.erfcx(z / math.sqrt(2)) * math.sqrt(math.pi / 2)  # Mills's ratio
        hazard = np.where((t > 0) & (t < math.inf), 1 / (ratio * self.sigma) / t, 0.0)
        return hazard, special.log_ndtr(-z)

    def _ppf(self, p: Array) -> Array:
        return self.median * np.exp(self.sigma * special.ndtri(p))

    def _isf(self, p: Array) -> Array:
        return self.median * np.exp(-self.sigma * special.ndtri(p))

    def _sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return self.median * np.exp(self.sigma * rng.standard_normal(shape))

    def _mean(self) -> float:
        median, sigma = _alike(self.median, self.sigma)
        return median * exp(sigma**2 / 2)

    def _variance(self) -> float:
        return self.mean() ** 2 * expm1(_alike(self.median, self.sigma)[1] ** 2)

    def _formula(self, s: Any) -> Any:
        import sympy

        # Not over the normal variable log(u): SymPy would try to evaluate exp(-exp(1e50)).
        u = sympy.Dummy("u", positive=True)
        power = -(sympy.log(u) ** 2) / 2 - s * exact(self.median) * u ** exact(self.sigma)
        return sympy.Integral(exp(power) / u, (u, 0, sympy.oo)) / sympy.sqrt(2 * sympy.pi)


@parametric
class Uniform(Law):
    """The law in which every time from `low` to `high` is equally likely.

    >>> Uniform(low=2, high=6).cdf(3)
    0.25
    """

    low: float
    high: float

    def __init__(self, *, low: Parameter, high: Parameter) -> None:
        store(self, low=number("low", low), high=duration("high", high, positive=False))
        width: Any = self.high - self.low
        if width.is_positive is False if is_symbolic(width) else width <= 0:
            raise ValueError(
                f"high must be above low, but low={show(self.low)} and high={show(self.high)}. "
                "Swap them, or use Deterministic for a fixed time."
            )

    @cached_property
    def _support(self) -> tuple[float, float]:
        return self.low, self.high

    @cached_property
    def _landmarks(self) -> Array:
        return self._kinks

    def _cdf(self, t: Array) -> Array:
        return (t - self.low) / (self.high - self.low)

    def _sf(self, t: Array) -> Array:
        return (self.high - t) / (self.high - self.low)

    def _pdf(self, t: Array) -> Array:
        return np.full(t.shape, 1 / (self.high - self.low))

    def _ppf(self, p: Array) -> Array:
        return self.low + p * (self.high - self.low)

    def _isf(self, p: Array) -> Array:
        return self.high - p * (self.high - self.low)

    def _mean(self) -> float:
        return sum(_alike(*self._support)) / 2

    def _variance(self) -> float:
        low, high = _alike(*self._support)
        return (high - low) ** 2 / 12

    def _formula(self, s: Any) -> Any:
        low, high = exact(self.low), exact(self.high)
        return (exp(-s * low) - exp(-s * high)) / (s * (high - low))
