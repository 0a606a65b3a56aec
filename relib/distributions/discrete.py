"""Laws made of atoms: a fixed time, and the times in a log."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from relib._checks import duration, reals, show, store
from relib._symbols import exact, exp
from relib._typing import Numbers, Parameter
from relib.distributions.base import Law, parametric
from relib.numerics import Array, Measure
from relib.numerics.sums import contour_step


class Observed(Law):
    """Equal probability on each of some sorted times."""

    @cached_property
    def _sorted(self) -> Array:
        return np.ravel(*self._numbers._parameters().values())

    @cached_property
    def _support(self) -> tuple[float, float]:
        return float(self._sorted[0]), float(self._sorted[-1])

    @cached_property
    def _atoms(self) -> tuple[Array, Array]:
        times, counts = np.unique(self._sorted, return_counts=True)
        return times, counts / self._sorted.size

    @cached_property
    def _landmarks(self) -> Array:
        return self._kinks

    @cached_property
    def _measure(self) -> Measure:
        return Measure(atoms=self._numbers._atoms)

    def _mass(self, a: Array, b: Array) -> Array:
        return np.zeros_like(a)

    def _cdf(self, t: Array) -> Array:
        return np.searchsorted(self._sorted, t, side="right") / self._sorted.size

    def _sf(self, t: Array) -> Array:
        count = self._sorted.size
        return (count - np.searchsorted(self._sorted, t, side="right")) / count

    def _pdf(self, t: Array) -> Array:
        return np.zeros_like(t)

    def _ppf(self, p: Array) -> Array:
        count = self._sorted.size
        return self._sorted[np.searchsorted(np.arange(1, count + 1) / count, p)]

    def _isf(self, p: Array) -> Array:
        count = self._sorted.size
        return self._sorted[count - np.searchsorted(np.arange(count) / count, p, side="right")]

    def _sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return rng.choice(self._sorted, shape)

    def _transform(self, s: Any, survival: bool) -> Any:
        if survival and isinstance(s, np.ndarray):
            if np.all(s.real * self.ppf(0.5) > 0.05):  # so the difference keeps 14 digits
                return (1 - self._measure.transform(s)) / s
            if contour_step(s):
                return self._survival.transform(s)
            times, weights = self._atoms
            return np.array([-special.expm1(-point * times) @ weights / point for point in s])
        return super()._transform(s, survival)


@parametric
class Deterministic(Observed):
    """A duration that is always `time`.

    >>> Deterministic(4).cdf([3.9, 4]).tolist()
    [0.0, 1.0]
    """

    time: float

    def __init__(self, time: Parameter) -> None:
        store(self, time=duration("time", time, positive=False))

    def _mean(self) -> float:
        return self.time

    def _variance(self) -> float:
        return 0 * self.time

    def _sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return np.full(shape, self.time)

    def _formula(self, s: Any) -> Any:
        return exp(-s * exact(self.time))

    def __repr__(self) -> str:
        return f"Deterministic({show(self.time)})"


@parametric
class Empirical(Observed):
    """The law that gives each observed time the same probability. Repeats count each time.

    >>> Empirical([2, 3.5, 3.5, 8, 26]).mean()
    8.6
    """

    times: tuple[float, ...]
    _symbolic = False

    def __init__(self, times: Numbers) -> None:
        if hasattr(times, "num_censored"):
            raise TypeError(
                "times is CensoredData, and Empirical takes only times that have ended. Dropping "
                "the others would bias it: fit a law, as in stats.weibull_min.fit(data, floc=0)."
            )
        array = reals("times", times)
        if array.ndim != 1 or not array.size:
            raise ValueError(
                f"times cannot be {show(times)}. Give a flat list of one or more observations."
            )
        bad = np.flatnonzero(~(np.isfinite(array) & (array >= 0)))
        if bad.size:
            raise ValueError(
                f"times holds {show(array[bad[0]])} at index {bad[0]}. "
                "Give finite times, 0 or more, and drop any that are missing."
            )
        store(self, times=tuple(np.sort(array).tolist()))

    def _mean(self) -> float:
        return self._sorted.mean()

    def _variance(self) -> float:
        return self._sorted.var()

    def _formula(self, s: Any) -> Any:
        import sympy

        return sympy.Add(*(exp(-s * exact(time)) for time in self.times)) / len(self.times)

    def __repr__(self) -> str:
        if len(self.times) <= 8:
            return f"Empirical([{', '.join(map(show, self.times))}])"
        return f"Empirical({len(self.times)} times from {self.times[0]:g} to {self.times[-1]:g})"
