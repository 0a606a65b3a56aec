"""What the models share whose formulas serve both numbers and symbols.

A single exact zero marks what cannot happen. `product` and `total` keep it so, which saves work,
keeps the onset of a `Delayed` transform right, and never multiplies it by an infinite mean.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np

from relib import _checks
from relib._checks import NotApplicableError
from relib._symbols import exact, is_symbolic
from relib._typing import Parameter
from relib.numerics import Transform
from relib.numerics.delays import Delayed

# Whatever a formula in s can be given: a number, an array, a SymPy expression, or one of the
# inverter's `Expansion`, `Delayed` and `Secant`. They share their operators, but no class.
Value: TypeAlias = Any


def in_symbols_or_numbers(
    given: Sequence[Value], s: Value, symbolic: Transform, numeric: Transform
) -> Value:
    """Return `symbolic(s)` if s or anything `given` is an expression, and otherwise `numeric(s)`.

    Exact numbers, such as SymPy's fractions, become floats if there is no closed form. `numeric`
    gets an array, which may have no dimensions.
    """
    if np.ndim(s) or not is_symbolic(s, *given):
        return numeric(np.asarray(s))
    s = exact(_checks.shaped(s))
    try:
        return symbolic(s)
    except NotApplicableError:
        with suppress(NotApplicableError):
            if not s.free_symbols:
                return numeric(np.asarray(float(s) if s.is_real else complex(s)))
        raise


def as_float(name: str, value: Parameter) -> float:
    """Return a parameter as a float, for a measure that has no answer in symbols."""
    if getattr(value, "free_symbols", None):
        raise NotApplicableError(
            f"{name} is {value}, which is symbolic, and this needs numbers. Give it a value, or "
            "ask for the MTSF, a long-run value, or a transform at one s."
        )
    return float(value)  # type: ignore[arg-type]


def at_points(transform: Transform, s: Value) -> Value:
    """Return a transform at one s or at an array, giving it s = 0, which is special, by itself."""
    if np.ndim(s) == 0:
        return transform(_checks.shaped(s))
    values, zero = np.zeros_like(s), s == 0
    if not zero.all():
        values[~zero] = transform(s[~zero])
    if zero.any():
        values[zero] = as_float("the transform at 0", transform(0.0))
    return values


def is_zero(value: Value) -> bool:
    """Say whether a value is a single exact zero."""
    return not isinstance(value, np.ndarray) and value == 0


def product(weight: Value, value: Value) -> Value:
    """Return ``weight * value``, which is an exact zero if either is one."""
    if is_zero(weight) or is_zero(value):
        return 0
    if isinstance(weight, int) and weight == 1:
        return value
    return value * weight if isinstance(value, Delayed) else weight * value


def total(*terms: Value) -> Value:
    """Return the sum, which is an exact zero if every term is one."""
    kept = [term for term in terms if not is_zero(term)]
    kept.sort(key=lambda term: not isinstance(term, Delayed))  # only it can add itself to others
    return sum(kept[1:], kept[0]) if kept else 0


def nothing(s: Value) -> int:
    """The transform of what cannot happen."""
    return 0
