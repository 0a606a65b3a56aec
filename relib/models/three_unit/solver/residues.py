"""The transform of a product of two functions, in symbols.

If one transform is rational, its function is a sum of powers times exponentials. The product's
transform is then the sum of the residues of rational(x) other(s - x) at the poles of that one.
"""

import math
from collections.abc import Sequence

from relib._checks import NotApplicableError
from relib.models.arithmetic import Value
from relib.numerics import Transform


def of_product(transforms: Sequence[Transform], s: Value) -> Value:
    """Return it at s, from the transforms of the two factors. The first is tried first."""
    import sympy

    x, y = sympy.Dummy("x"), sympy.Dummy("y")
    for rational, other in (transforms, transforms[::-1]):
        expression = rational(x)
        if not expression.is_rational_function(x):
            continue
        top, bottom = sympy.fraction(sympy.cancel(expression))
        bottom = sympy.Poly(bottom, x)
        poles = sympy.roots(bottom, cubics=False, quartics=False)
        if sum(poles.values()) < bottom.degree():
            continue
        total = sympy.Integer(0)
        for pole, order in poles.items():
            rest = sympy.Mul(*((x - p) ** k for p, k in poles.items() if p != pole))
            for k in range(order):
                weight = sympy.diff(top / (bottom.LC() * rest), x, order - 1 - k).subs(x, pole)
                slope = sympy.diff(other(y), y, k).subs(y, s - pole) if k else other(s - pole)
                total += (
                    (-1) ** k * weight * slope / math.factorial(k) / math.factorial(order - 1 - k)
                )
        return sympy.factor(total) if total.is_rational_function() else total
    raise NotApplicableError(
        "This has no closed form: it holds an inverse transform inside an integral. Give the "
        "symbols values, or make the repairs exponential."
    )
