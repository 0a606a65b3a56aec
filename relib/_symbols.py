"""Arithmetic that serves numbers and SymPy expressions alike, without importing SymPy."""

import math
import sys
from typing import Any

import numpy as np
from scipy import special


def is_symbolic(*values: Any) -> bool:
    """Say whether any value is a SymPy expression, a symbolic law, or a tuple that holds one."""
    sympy = sys.modules.get("sympy")
    for value in values:
        if isinstance(value, tuple | list):
            if is_symbolic(*value):
                return True
        elif (sympy and isinstance(value, sympy.Basic)) or getattr(value, "_symbolic", False):
            return True
    return False


def exact(value: Any) -> Any:
    """Return a number as the SymPy fraction that was typed, so that 0.1 becomes 1/10."""
    import sympy

    if isinstance(value, sympy.Basic):
        return value
    if isinstance(value, complex):
        return exact(value.real) + sympy.I * exact(value.imag)
    return sympy.Rational(repr(float(value))) if math.isfinite(value) else sympy.sympify(value)


def exp(x: Any) -> Any:
    """Return the exponential of a number, an array, an expression or an expansion."""
    if is_symbolic(x):
        return sys.modules["sympy"].exp(x)
    return x.exp() if hasattr(x, "exp") else np.exp(x)


def expm1(x: Any) -> Any:
    """Return exp(x) - 1, keeping every digit when x is small."""
    return exp(x) - 1 if is_symbolic(x) or hasattr(x, "exp") else special.expm1(x)


def gamma(x: Any) -> Any:
    """Return the gamma function of a number or an expression."""
    return (sys.modules["sympy"] if is_symbolic(x) else special).gamma(x)
