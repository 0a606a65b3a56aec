"""The contract of every numerical result: within `rtol`, or a warning, or an error.

Quadratures deep inside a formula `report` any error they could not remove. `constant` and
`Curve.at` collect those reports, add the method's own estimate, and pass the sum to `check_error`.
"""

import math
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from relib import _checks
from relib._symbols import is_symbolic
from relib.numerics.floats import FAR, TINY

Array = NDArray[Any]
Found = tuple[Array, Array]  # values, and their absolute errors
Label = TypeVar("Label")

FLOOR = 1e-30  # values on a curve below this are held to an absolute error, rtol * FLOOR
ROUNDING = 1e-13  # relative error of a subtraction-free formula in converged quadratures
_reports: ContextVar[list[float] | None] = ContextVar("reports", default=None)


class AccuracyWarning(UserWarning):
    """A result did not reach `rtol`. The message gives the error that it did reach."""


class AccuracyError(ArithmeticError):
    """A result has no trustworthy digit, so none is returned."""


@contextmanager
def tracking() -> Iterator[list[float]]:
    """Collect the relative errors reported inside the block, in a list that starts with 0."""
    reports = [0.0]
    token = _reports.set(reports)
    try:
        yield reports
    finally:
        _reports.reset(token)


def report(error: float) -> None:
    """Record the relative error of an ingredient; outside `tracking`, warn if it is large."""
    reports = _reports.get()
    error = math.inf if math.isnan(error) else error
    if reports is None:
        check_error("an integral", 1.0, error, 1e-8)
    elif error:
        reports.append(error)


def reported(values: Array, errors: Array, floor: float = TINY) -> Array:
    """Report the errors of whole results. A report is of one ingredient, and counts fourfold."""
    with np.errstate(all="ignore"):
        relative = np.where(errors == 0, 0, errors / np.maximum(np.abs(values), floor))
    report(float(relative.max(initial=0)) / 4)
    return values


def complement(found: Found, direct: Callable[[Array], Found]) -> Found:
    """Return one less a probability where that loses nothing, and `direct(mask)` elsewhere."""
    values, errors = 1 - found[0], found[1].copy()
    if (small := ~(values >= 0.5)).any():
        values[small], errors[small] = direct(small)
    return values, errors


def improve(values: Array, errors: Array, index: Array, found: Array, error: Array) -> None:
    """Put a second attempt at some places in place of the first, wherever it is the better."""
    better = error < errors[index]
    values[index[better]], errors[index[better]] = found[better], error[better]


def caller_depth() -> int:
    """Return the `stacklevel` of the first frame outside this package."""
    frame, depth = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("relib."):
        frame, depth = frame.f_back, depth + 1
    return depth


def check_error(
    name: str, values: Any, errors: Any, rtol: float, floor: float = 0.0, t: Array | None = None
) -> None:
    """Warn if the absolute `errors` exceed `rtol`; raise if they swamp the values."""
    size = np.maximum(np.abs(values), floor)
    if np.all(errors <= rtol * size):
        return
    size, errors = np.broadcast_arrays(size, errors)
    with np.errstate(all="ignore"):
        relative = np.where(np.isinf(size) | (errors == 0), 0.0, errors / size)
    relative = np.where(np.isnan(relative) | np.isnan(size), np.inf, relative).ravel()
    if not np.any(relative > rtol):
        return
    worst = int(np.argmax(relative))
    where = name if t is None else f"{name} at t = {t[worst]:.6g}"
    routes = "another route: cross_check() tries each one that applies"
    if relative[worst] > 0.3:
        raise AccuracyError(
            f"{where} has no trustworthy digit: its size is {size.flat[worst]:.1e} "
            f"and its error may be {errors.flat[worst]:.1e}. Use {routes}."
        )
    warnings.warn(
        f"{where} reached a relative error of about {relative[worst]:.1e}, not rtol={rtol:g}. "
        f"Accept that with a larger rtol, or compare with {routes}.",
        AccuracyWarning,
        stacklevel=caller_depth(),
    )


def checked(
    name: str,
    compute: Callable[[], Found],
    rtol: float,
    *,
    lower: float = 0.0,
    upper: float = math.inf,
    floor: float = FLOOR,
    t: Array | None = None,
) -> Array:
    """Return the values that `compute` finds, kept within their bounds and held to the contract."""
    with tracking() as reports:
        found, errors = compute()
    values = np.clip(found, lower, upper)
    with np.errstate(invalid="ignore"):  # an infinite value is exact
        errors = np.maximum(errors, np.abs(values - found)) + np.abs(found) * 4 * max(reports)
    check_error(name, found, errors, rtol, floor, t)
    return values


def constant(name: str, compute: Callable[[], Any], rtol: float) -> Any:
    """Return `compute()`, a formula with no subtraction, whose error is that of its quadratures."""
    rtol = _checks.tolerance(rtol)
    with tracking() as reports:
        value = compute()
    if is_symbolic(value):
        return value
    check_error(name, value, np.abs(value) * (ROUNDING + 4 * max(reports)), rtol)
    return _checks.shaped(value)


@dataclass(frozen=True)
class Curve:
    """A function of time, as a solver supplies it.

    `inside(t, rtol)` gives the values and absolute errors at sorted, distinct, finite, positive
    times. `start` and `limit` are the values at 0 and infinity, or `start()` and `limit(rtol)` find
    them when needed, and `report` their errors. Those two may be expressions. A value below `floor`
    is held to the absolute error ``rtol * floor``. Rounding may not take one below `lower`.
    """

    inside: Callable[[Array, float], Found]
    start: float | Callable[[], Any]
    limit: float | Callable[[float], Any]
    floor: float = FLOOR
    lower: float = 0.0

    def at(self, name: str, t: Any, rtol: float, upper: float = math.inf) -> Any:
        """Return the function at `t`, in the shape of `t`."""
        rtol, times = _checks.tolerance(rtol), _checks.times("t", t)
        unique, places = np.unique(times.ravel(), return_inverse=True)
        values = np.zeros(unique.size)
        inside = (unique > 0) & (unique < math.inf)
        for end, edge, far in ((0.0, 1 / FAR, unique < 1 / FAR), (math.inf, FAR, unique > FAR)):
            if np.any(far & ~inside):
                value = self._at_end(name, end, rtol)
                if is_symbolic(value) and times.ndim == 0:
                    return value
                if getattr(value, "free_symbols", None):
                    raise _checks.NotApplicableError(
                        f"{name} at an array of times needs numbers. Give the symbols values."
                    )
                values[unique == end] = min(float(value), upper)
            if np.any(far & inside):
                # Transforms overflow at absurd times, but by then most curves are level.
                with tracking(), suppress(_checks.NotApplicableError):
                    value = float(self._at_end(name, end, rtol))
                    found, errors = self.inside(np.array([edge]), rtol)
                    if abs(found[0] - value) + errors[0] < rtol * max(abs(value), self.floor):
                        values[far & inside] = min(value, upper)
                        inside &= ~far
        if inside.any():
            bounds = {"lower": self.lower, "upper": upper, "floor": self.floor}
            between = unique[inside]
            values[inside] = checked(
                name, lambda: self.inside(between, rtol), rtol, t=between, **bounds
            )
        return _checks.shaped(values[places].reshape(times.shape))

    def _at_end(self, name: str, end: float, rtol: float) -> Any:
        start, limit = self.start, self.limit
        if end == 0:
            return constant(name, start, rtol) if callable(start) else start
        # A limit is a constant, so the default for a curve, 1e-6, becomes that for those, 1e-8.
        tight = min(rtol, max(rtol / 100, 1e-8))
        return constant(name, lambda: limit(tight), tight) if callable(limit) else limit


def curve_family(
    labels: Sequence[Label],
    inside: Callable[[Array, float], Found],
    start: Sequence[float] | Array,
    limit: Callable[[float], Any],
) -> dict[Label, Curve]:
    """Return a curve for each label, from functions that find them all at once, a row for each."""
    memo: dict[object, tuple[Any, float]] = {}

    def once(key: object, compute: Callable[[], Any]) -> Any:
        if key not in memo:
            with tracking() as reports:
                memo[key] = compute(), max(reports)
        report(memo[key][1])
        return memo[key][0]

    def member(row: int) -> Curve:
        def between(t: Array, rtol: float) -> Found:
            values, errors = once((t.tobytes(), rtol), lambda: inside(t, rtol))
            return values[row], errors[row]

        return Curve(between, start[row], lambda rtol: once(rtol, lambda: limit(rtol))[row])

    return {label: member(row) for row, label in enumerate(labels)}
