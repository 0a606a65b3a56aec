"""Checks of the arguments that a simulation restricts more than the other routes do."""

import numpy as np

from relib._checks import NotApplicableError, show, times, together, transform_variable
from relib._typing import Times
from relib.routes.obstacle import Obstacle

# Each is far above real use, and below what would fill the memory or run for days.
LIMITS = {
    "histories": (10**10, "Give fewer: a million fix most measures to a tenth of a percent."),
    "units and shocks": (10_000, "Simulate a part that shares nothing with the rest."),
    "values in one call": (2_000_000, "Ask about fewer times at once."),
    "runs of importance sampling in one call": (1000, "Each time needs one, so ask about fewer."),
}


def within(what: str, count: int) -> None:
    """Refuse a simulation that is too large, before anything is allocated for it."""
    limit, remedy = LIMITS[what]
    if count > limit:
        raise NotApplicableError(
            f"A simulation takes at most {limit:,} {what}, not {count:,}. {remedy}"
        )


def finite(name: str, t: Times, instead: str = "finite times with stationary=True") -> np.ndarray:
    """Return times that a history can reach."""
    array = times(name, t)
    if np.isinf(array).any():
        raise NotApplicableError(
            f"{name} cannot be inf in a simulation of this measure, since no history runs for "
            f"ever. Use {instead}."
        )
    return array


def paired(**arrays: np.ndarray) -> tuple[np.ndarray, ...]:
    """Give two arrays of times one shape, unless that would be too large."""
    one, two = together(**arrays)
    within("values in one call", one.size)
    return one, two


def discount_rates(s: Times, zero: bool) -> np.ndarray:
    """Return the real arguments of a transform, which may be `zero` or not."""
    array = transform_variable(s)
    if not isinstance(array, np.ndarray) or np.any(array.imag):
        raise Obstacle(f"s cannot be {show(s)} in a simulation.", "Give real numbers.")
    if not zero and not array.all():
        raise NotApplicableError(
            "s cannot be 0 in a simulation of this transform, since no history runs for ever. "
            "Give s above 0, or use availability() for the long run."
        )
    return array.real
