"""A simulated number, with its standard error and its confidence interval.

The interval ``value ± 1.96 stderr`` fails where reliability work most needs it: when few histories
show the event, or none. So the interval follows the kind of quantity.

- A *share* of the histories has the exact binomial interval of Clopper and Pearson.
- An *amount*, which cannot be negative, is treated as a Poisson number of equal contributions with
  the same mean and variance. That gives gamma limits, which lean to the right as the data do.
  They are widened by Student's factor, since the size of a contribution is itself estimated.
  An amount near a known ceiling, such as an availability, is treated through its shortfall.
- A *signed* quantity has Student's interval.
- If all n histories gave the same result, another result may still have a probability up to
  ``1 - (alpha/2)**(1/n)``, or 3.7/n at the 95% level. The interval allows for that.

With many events they all tend to ``value ± 1.96 stderr``.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from numbers import Real
from typing import TYPE_CHECKING, Any, Generic, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from relib._checks import reals, shaped
from relib._typing import Floats, Number, Numbers, Times
from relib.numerics import EPSILON

SHARE, AMOUNT, SIGNED, UNVARIED = range(4)
EVIDENCE = np.dtype([("value", float), ("stderr", float), ("ceiling", float), ("kind", np.int8)])

# What was asked about: `float` for one time, and `Numbers` for an array of them.
Shape = TypeVar("Shape", covariant=True)

if TYPE_CHECKING:

    class _shaped_property(property):
        @overload  # type: ignore[override]
        def __get__(self, estimate: Estimate[float], owner: type) -> float: ...
        @overload
        def __get__(self, estimate: Estimate[Numbers], owner: type) -> Floats: ...
        def __get__(self, estimate: object, owner: type) -> object: ...
else:
    _shaped_property = property


@dataclass(frozen=True, repr=False, eq=False)
class Estimate(Generic[Shape]):
    """The result of a simulated measure. For an array of times it holds arrays of that shape.

    Attributes
    ----------
    histories
        The number of independent histories behind it.
    note
        Any window, warm-up, importance sampling or bias, in words; otherwise empty.

    Examples
    --------
    >>> from relib import Exponential, System, Unit
    >>> pump = Unit(life=Exponential(mean=1e9), repair=Exponential(mean=5))
    >>> risk = System([pump] * 2, needed=1).simulate(1000, seed=1).unreliability(10)
    >>> risk  # doctest: +ELLIPSIS
    0 (95% interval 0 to 0.0037; all 1,000 histories alike; for a rare event, ...)
    >>> risk.covers(1e-16)
    True
    """

    _evidence: np.ndarray
    histories: int
    note: str = ""

    def __post_init__(self) -> None:
        if getattr(self._evidence, "dtype", None) != EVIDENCE:
            raise TypeError("An Estimate comes from a simulation, as in system.simulate().mtsf().")
        self._evidence.flags.writeable = False

    @_shaped_property
    def value(self) -> float | Floats:
        """The average over the histories."""
        return shaped(self._evidence["value"].copy())

    @_shaped_property
    def stderr(self) -> float | Floats:
        """The standard error; where no history differed, the change that one would have made."""
        return shaped(self._evidence["stderr"].copy())

    @overload
    def interval(self: Estimate[float], level: float = ...) -> tuple[float, float]: ...
    @overload
    def interval(self: Estimate[Numbers], level: float = ...) -> tuple[Floats, Floats]: ...
    def interval(self, level: float = 0.95) -> tuple[object, object]:
        """The lower and upper limits of a two-sided confidence interval."""
        if not isinstance(level, Real) or not 0 < float(level) < 1:
            raise ValueError(f"level is {level!r}. Give a number between 0 and 1, such as 0.95.")
        flat = self._evidence.ravel()
        limits = np.array([flat["value"], flat["value"]])
        for kind, rule in enumerate(_LIMITS):
            chosen = (flat["kind"] == kind) & (flat["stderr"] > 0)
            limits[:, chosen] = rule(flat[chosen], self.histories, (1 - float(level)) / 2)
        low, high = limits.reshape(2, *self._evidence.shape)
        return shaped(np.asarray(low)), shaped(np.asarray(high))

    @overload
    def covers(self: Estimate[float], value: Number, level: float = ...) -> bool: ...
    @overload
    def covers(self, value: Times, level: float = ...) -> NDArray[np.bool_]: ...
    def covers(self: Estimate, value: Times, level: float = 0.95) -> object:
        """Whether `value` lies in the interval: a bool, or an array of them."""
        low, high = self.interval(level)
        value = reals("value", value)
        return shaped((low <= value) & (value <= high))

    def __float__(self) -> float:
        if self._evidence.ndim:
            raise TypeError("This Estimate holds an array. Use .value, or index it first.")
        return float(self._evidence["value"])

    @overload
    def __getitem__(self, index: int) -> Estimate[float]: ...
    @overload
    def __getitem__(self, index: slice | tuple[object, ...] | Numbers | None) -> Estimate: ...
    def __getitem__(self, index: Any) -> Estimate:
        return Estimate(np.array(self._evidence[index]), self.histories, self.note)

    def __iter__(self) -> Iterator[Estimate[float]]:
        if not self._evidence.ndim:
            raise TypeError("This Estimate is a single number. Use .value, .stderr or .interval().")
        return (self[index] for index in range(len(self._evidence)))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Estimate):
            return NotImplemented
        return self.histories == other.histories and np.array_equal(self._evidence, other._evidence)

    def __format__(self: Estimate, spec: str) -> str:
        return f"{float(self):{spec}} ± {self.stderr:{spec}}" if spec else repr(self)

    def __repr__(self: Estimate) -> str:
        count = f"{self.histories:,} histories"
        note = f"; {self.note}" if self.note else ""
        if self._evidence.ndim:
            flat = self._evidence.ravel()
            entries = np.array2string(
                np.arange(flat.size).reshape(self._evidence.shape),
                separator=", ",
                threshold=12,
                formatter={"int": lambda index: brief(flat[index])},
            )
            return f"{entries} ({count}{note})"
        if self.stderr == 0:
            return f"{self.value:g} (certain)"
        low, high = (_rounded(limit, self.value, self.stderr) for limit in self.interval())
        if self._evidence["kind"] == UNVARIED:
            return f"{self.value:.10g} (95% interval {low} to {high}; all {count} alike{note})"
        return f"{brief(self._evidence)} (95% interval {low} to {high}; {count}{note})"


def joined(chosen: np.ndarray, first: Estimate, second: Estimate) -> Estimate:
    """Spread the last axes of two estimates over `chosen`: `first` where it is true."""
    evidence = np.empty(first._evidence.shape[:-1] + chosen.shape, EVIDENCE)
    evidence[..., chosen], evidence[..., ~chosen] = first._evidence, second._evidence
    return Estimate(evidence, first.histories, _notes(first.note, second.note))


def complement(chance: Estimate) -> Estimate:
    """One minus a probability. It cannot be known more closely than 1 is rounded."""
    evidence = chance._evidence.copy()
    evidence["value"] = 1 - evidence["value"]
    evidence["stderr"] = np.maximum(evidence["stderr"], EPSILON)
    return replace(chance, _evidence=evidence)


def pointing_to_rare(found: Estimate) -> Estimate:
    """The same estimate, with advice if no history differed from a plain 0 or 1 at any time."""
    unseen = (found._evidence["kind"] == UNVARIED) & np.isin(found.value, (0, 1))
    if not (unseen.size and unseen.all()):
        return found
    return replace(found, note=_notes(found.note, "for a rare event, give simulate(rare=True)"))


def _notes(*notes: str) -> str:
    return "; ".join(dict.fromkeys(filter(None, notes)))


def _rounded(number: float, value: float, stderr: float) -> str:
    """`number`, to the second significant digit of `stderr`, in the notation that suits `value`."""
    if number == 0 or stderr == 0 or not math.isfinite(number + stderr):
        return f"{number:g}"
    last = int(f"{stderr:.1e}".partition("e")[2]) - 1
    first = int(f"{number:.15e}".partition("e")[2])
    if abs(value) < 1e7 and (last > -8 or abs(value) > 1e-3):
        return f"{round(number, -last):.{max(-last, 0)}f}"
    return f"{number:.{max(first - last, 0)}e}"


def brief(entry: np.ndarray) -> str:
    """One entry of the evidence, as its value ± its standard error."""
    value, stderr = float(entry["value"]), float(entry["stderr"])
    return f"{_rounded(value, value, stderr)} ± {_rounded(stderr, value, stderr)}"


def _gamma_quantile(shape: np.ndarray, tail: float, side: int) -> np.ndarray:
    """A gamma quantile over the mean: the lower if `side` is -1, the upper if it is 1."""
    exact = (special.gammaincinv if side < 0 else special.gammainccinv)(shape, tail) / shape
    # SciPy's inverse fails far in the tail of a huge shape, where the cube root is all but normal.
    normal = (1 - 1 / (9 * shape) - side * special.ndtri(tail) / (3 * np.sqrt(shape))) ** 3
    return np.where(shape < 1e6, exact, normal)


def _share_limits(data: np.ndarray, n: int, tail: float) -> tuple[np.ndarray, np.ndarray]:
    seen = np.rint(data["value"] * n)
    low = special.betaincinv(seen, n - seen + 1, tail)
    return low, special.betainccinv(seen + 1, n - seen, tail)


def _amount_limits(data: np.ndarray, n: int, tail: float) -> tuple[np.ndarray, np.ndarray]:
    value, ceiling = data["value"], data["ceiling"]
    near_ceiling = value > ceiling / 2
    amount = np.maximum(np.where(near_ceiling, ceiling - value, value), data["stderr"])
    pieces = (amount / data["stderr"]) ** 2
    widen = special.stdtrit(np.maximum(np.minimum(pieces, n) - 1, 1), tail) / special.ndtri(tail)
    less = widen * amount * (1 - _gamma_quantile(pieces, tail, -1))
    more = widen * amount * (_gamma_quantile(pieces + 1, tail, 1) * (1 + 1 / pieces) - 1)
    below, above = np.where(near_ceiling, [more, less], [less, more])
    return np.maximum(value - below, 0), np.minimum(value + above, ceiling)


def _signed_limits(data: np.ndarray, n: int, tail: float) -> tuple[np.ndarray, np.ndarray]:
    reach = -special.stdtrit(n - 1, tail) * data["stderr"]
    return data["value"] - reach, data["value"] + reach


def _unvaried_limits(data: np.ndarray, n: int, tail: float) -> tuple[np.ndarray, np.ndarray]:
    reach = -math.expm1(math.log(tail) / n) * n * data["stderr"]
    return np.maximum(data["value"] - reach, 0), np.minimum(data["value"] + reach, data["ceiling"])


_LIMITS = _share_limits, _amount_limits, _signed_limits, _unvaried_limits  # by kind


@dataclass(frozen=True)
class Summary:
    """The mean and spread of several quantities over some histories, in a form that merges.

    The spread is kept as a root, the length of the vector of deviations, and is computed on
    scaled data, so that no unit of time can make it overflow or vanish.
    """

    count: int
    mean: np.ndarray
    spread: np.ndarray
    note: str = ""

    @classmethod
    def of(cls, scores: np.ndarray) -> Summary:
        """Summarise `scores`, which has a row for each quantity and a column for each history."""
        count = scores.shape[1]
        if scores.dtype == bool:
            mean = np.count_nonzero(scores, axis=1) / count
            return cls(count, mean, np.sqrt(count * mean * (1 - mean)))
        mean = scores.mean(axis=1)
        scale = np.where(mean == 0, 1, np.abs(mean))
        with np.errstate(invalid="ignore"):  # an infinite score has an infinite mean and no spread
            deviations = (scores - mean[:, None]) / scale[:, None]
            return cls(count, mean, scale * np.sqrt((deviations**2).sum(axis=1)))

    def __add__(self, other: Summary) -> Summary:
        count = self.count + other.count
        with np.errstate(invalid="ignore"):
            gap = other.mean - self.mean
            mean = self.mean + gap * (other.count / count)
        between = gap * math.sqrt(self.count * other.count / count)
        spread = np.hypot(np.hypot(self.spread, other.spread), between)
        return Summary(count, np.where(np.isfinite(gap), mean, np.inf), spread)

    def noting(self, *notes: str) -> Summary:
        """The same summary with these notes in place of its own."""
        return replace(self, note=_notes(*notes))

    @property
    def stderr(self) -> np.ndarray:
        """The standard error of each mean."""
        return self.spread / math.sqrt(self.count * (self.count - 1))

    def estimate(
        self,
        kind: int,
        shape: tuple[int, ...] = (-1,),
        ceiling: ArrayLike = math.inf,
        step: ArrayLike | None = None,
    ) -> Estimate:
        """The estimates of the quantities, which cannot exceed `ceiling`, in the given shape.

        `step` is how far one unusual history would differ from the rest. It is needed only where
        none did, and by default is the ceiling, or failing that the value itself.
        """
        data = np.empty(self.mean.shape, EVIDENCE)
        data["ceiling"] = 1 if kind == SHARE else np.ravel(ceiling)
        data["value"] = np.minimum(self.mean, data["ceiling"])
        if step is None:
            step = np.where(np.isfinite(data["ceiling"]), data["ceiling"], self.mean)
        unseen = np.divide(step, self.count)
        if kind == SIGNED:  # a rare coincidence can be missed even where the scores vary
            data["kind"], data["stderr"] = kind, np.hypot(self.stderr, unseen)
        else:
            alike = self.spread <= 1e-12 * self.mean * math.sqrt(self.count)  # to rounding
            data["kind"] = np.where(alike, UNVARIED, kind)
            data["stderr"] = np.where(alike, unseen, self.stderr)
            data["stderr"][np.isinf(self.mean)] = 0  # one endless history proves the mean infinite
        return Estimate(data.reshape(shape), self.count, self.note)
