"""Checks of arguments. Each message names the argument, the value and the remedy."""

import datetime
import math
import numbers
import reprlib
import sys
from collections.abc import Iterable, Mapping, Sequence, Set
from types import UnionType
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from relib._symbols import is_symbolic
from relib._typing import Floats, Number, Parameter, Points

Entry = TypeVar("Entry")
NO_REPAIR = "To model no repair, give any repair law and use System(..., crews=0)."


class NotApplicableError(ValueError, NotImplementedError):
    """A method does not apply to this system. The message names one that does."""


def show(value: object) -> str:
    """Return a value as a message should quote it: short, and without NumPy's type names."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return reprlib.repr(value) if isinstance(value, list | str | np.ndarray) else repr(value)


def instance(name: str, value: object, kind: type | UnionType, remedy: str) -> None:
    """Refuse a value that is not of this kind."""
    if not isinstance(value, kind):
        raise TypeError(f"{name} cannot be {show(value)}. {remedy}")


def flag(name: str, value: object) -> bool:
    """Return an argument that is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def store(frozen: object, **values: object) -> None:
    """Set checked fields of a frozen instance, while it is being made."""
    vars(frozen).update(values)


def unitless(name: str, value: object) -> None:
    """Refuse a duration, a date or a quantity with a unit, alone or anywhere in a collection.

    NumPy would read one as its bare count, be that of nanoseconds or of years.
    """
    if isinstance(value, float | int | str | bytes) or (
        type(value) is np.ndarray and value.dtype.kind not in "mMO"
    ):
        return
    dtype = getattr(value, "dtype", None)
    kind, hour = getattr(dtype, "kind", None), 'np.timedelta64(1, "h")'
    if kind == "m" or isinstance(value, datetime.timedelta):
        what, remedy = "a duration", f"value / {hour}"
    elif kind == "M" or isinstance(value, datetime.date | datetime.time):
        what, remedy = "a date or a time of day", f"(value - start) / {hour}"
    elif hasattr(type(value), "to_value"):  # Astropy and unyt
        what, remedy = "a quantity", 'value.to_value("hour"), or "1/hour" for a rate'
    elif hasattr(type(value), "dimensionality") or hasattr(type(dtype), "units"):  # pint
        what, remedy = "a quantity", 'value.to("hour").magnitude, or "1/hour" for a rate'
    elif (units := sys.modules.get("sympy.physics.units")) and _holds(value, units.Quantity):
        what, remedy = "a quantity", "convert_to(value, hour) / hour"
    else:
        if isinstance(value, Sequence) and set(map(type, value)) <= {float, int, np.float64}:
            return  # as below, but quickly
        if isinstance(value, Sequence) or type(value) is np.ndarray:
            for entry in getattr(value, "flat", value):
                unitless(name, entry)
        elif hasattr(type(value), "__array__"):  # a column or a table
            unitless(name, np.asarray(value))
        return
    raise TypeError(
        f"{name} has {what}, {reprlib.repr(value)}, where a plain number belongs. "
        f"Give all times and rates in one unit of your choice: for hours, use {remedy}."
    )


def _holds(value: object, kind: type) -> bool:
    return hasattr(value, "free_symbols") and hasattr(value, "has") and value.has(kind)


def number(name: str, value: Parameter, positive: bool = False, symbolic: bool = True) -> float:
    """Return a finite number >= 0 (or > 0) as a float, or a SymPy expression that could be one."""
    kind = "a finite number above 0" if positive else "a finite number, 0 or more"
    unitless(name, value)
    if is_symbolic(value) and hasattr(value, "free_symbols"):
        formula: Any = value  # SymPy publishes no types
        if not formula.free_symbols:
            plain = number(name, float(formula) if formula.is_extended_real else math.nan, positive)
            return formula if symbolic else plain
        if not symbolic:
            raise TypeError(f"{name} must be a number, not the symbol {value}. Give it a value.")
        if (formula.is_positive if positive else formula.is_nonnegative) is False:
            raise ValueError(f"{name} must be {kind}, and {value} cannot be. Change its sign.")
        return formula
    real = _real(value.item() if isinstance(value, np.ndarray) and value.ndim == 0 else value)
    if real is None:
        raise TypeError(f"{name} must be one real number, not {show(value)}. Give {kind}.")
    if not 0 <= real < math.inf or (positive and real == 0):
        raise ValueError(f"{name} cannot be {show(real)}. Give {kind}.")
    return real + 0.0


def _real(value: object) -> float | None:
    return float(value) if isinstance(value, numbers.Real) and type(value) is not bool else None


def duration(name: str, value: Parameter, positive: bool = True) -> float:
    """Return a law's length of time as `number` does, saying what to use for an infinite one."""
    if isinstance(value, numbers.Real) and value == math.inf:
        raise ValueError(
            f"{name} cannot be inf. Give a finite time, or Exponential(rate=0) for a life that "
            f"never ends. {NO_REPAIR}"
        )
    return number(name, value, positive)


def probability(name: str, value: Parameter) -> float:
    """Return a number in [0, 1], or a SymPy expression that could be one."""
    message = f"{name} cannot be {show(value)}. Give a probability from 0 to 1."
    try:
        chance = number(name, value)
    except ValueError:
        raise ValueError(message) from None
    if getattr(chance - 1, "is_positive", None) or (not is_symbolic(chance) and chance > 1):
        raise ValueError(message)
    return chance


def whole(name: str, value: Parameter, minimum: int = 0) -> int:
    """Return a whole number that is at least `minimum`. A float such as 1e6 counts."""
    message = f"{name} cannot be {show(value)}. Give a whole number, {minimum} or more."
    unitless(name, value)
    if (real := _real(value)) is None:
        raise TypeError(message)
    if not real.is_integer() or real < minimum:
        raise ValueError(message)
    return int(value if isinstance(value, int) else real)


def reals(name: str, values: object) -> Floats:
    """Return a number or an array-like of real numbers as a float array."""
    unitless(name, values)
    try:
        array = np.asarray(values)
        if values is not None and array.dtype.kind in "iufO" and not np.ma.is_masked(values):
            return array.astype(float)
    except (TypeError, ValueError):
        pass
    raise TypeError(
        f"{name} must be a real number or an array of them, not {show(values)}. "
        "Give plain numbers, all in one unit."
    )


def times(name: str, t: object) -> Floats:
    """Return times as a float array of the same shape. Infinity is a time."""
    array = reals(name, t)
    if not np.all(array >= 0):
        raise ValueError(
            f"{name} cannot be {show(array[~(array >= 0)][0])}. "
            "Give times that are 0 or more; inf gives the limit."
        )
    return array


def together(**named: object) -> tuple[Floats, ...]:
    """Return several arguments as `times` does, in one shape."""
    arrays = {name: times(name, value) for name, value in named.items()}
    try:
        return tuple(np.broadcast_arrays(*arrays.values()))
    except ValueError:
        shapes = " and ".join(f"{name} has shape {array.shape}" for name, array in arrays.items())
        raise ValueError(f"{' and '.join(named)} must broadcast together, but {shapes}.") from None


def tolerance(rtol: Number) -> float:
    """Return a relative tolerance in (0, 1)."""
    unitless("rtol", rtol)
    if not 0 < (_real(rtol) or 0) < 1:
        raise ValueError(
            f"rtol cannot be {show(rtol)}. Give a relative error between 0 and 1, such as 1e-6."
        )
    return float(rtol)


def sequence(name: str, value: Iterable[Entry], length: int | None = None) -> tuple[Entry, ...]:
    """Return an ordered collection as a tuple, of the given length if there is one."""
    want = "a list or tuple" if length is None else f"a list or tuple of {length}"
    try:
        if isinstance(value, str | bytes | Mapping | Set):
            raise TypeError
        items = tuple(value)
    except TypeError:
        raise TypeError(f"{name} must be {want}, not {show(value)}. Put them in [ ].") from None
    if length is not None and len(items) != length:
        raise ValueError(f"{name} has {len(items)} entries. Give {want}, one for each unit.")
    return items


def transform_variable(s: Points) -> NDArray[np.inexact[Any]]:
    """Return the argument of a Laplace transform: an expression, or an array with Re s >= 0."""
    unitless("s", s)
    bad: Any = s
    if is_symbolic(s) and hasattr(s, "free_symbols"):
        if not bad.is_negative:
            return bad
    else:
        array = np.asarray(s, complex) if np.iscomplexobj(bad) else reals("s", s)
        fine = np.isfinite(array) & (array.real >= 0)
        if fine.all():
            return array
        bad = array[~fine][0]
    raise ValueError(f"s cannot be {show(bad)}. Give a finite number whose real part is 0 or more.")


def shaped(values: Any) -> Any:
    """Return a 0-dimensional result as a plain number, and any other as it is."""
    if isinstance(values, np.ndarray | np.generic) and values.ndim == 0:
        return values.item()
    return values
