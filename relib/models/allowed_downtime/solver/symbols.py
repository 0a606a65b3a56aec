"""What only SymPy needs: the closed form in n, and expressions short enough to read."""

from relib.models.allowed_downtime.formulas import Passage, Passages, roots, weighted
from relib.models.arithmetic import Value, is_zero
from relib.numerics.delays import since


def tidy(passage: Passage) -> Passage:
    """Write each part as a sum of exponentials with factored coefficients."""
    import sympy

    def collected(part: Value) -> Value:
        part = sympy.sympify(part).replace(sympy.exp, lambda power: sympy.exp(power).expand())
        if part.has(sympy.oo):
            return part
        # As plain symbols, exp(-0.7) and exp(-0.123) cannot be read as powers of exp(-0.001).
        names = {term: sympy.Dummy() for term in sympy.ordered(part.atoms(sympy.exp))}
        part = sympy.collect(
            sympy.expand_mul(part.xreplace(names)), list(names.values()), sympy.factor
        )
        return part.xreplace({name: term for term, name in names.items()})

    return Passage(*map(collected, passage))


def unless_zero(n: Value, usual: Passage, at_zero: Passage, s: Value) -> Passage:
    """``usual``, but ``at_zero`` when the symbol n is 0."""
    import sympy

    parts = ((since(s, 0, a), since(s, 0, b)) for a, b in zip(at_zero, usual, strict=True))
    return Passage(*(sympy.Piecewise((a, sympy.Eq(n, 0)), (b, True)) for a, b in parts))


def by_roots(step: Passages, n: Value, s: Value) -> Passages:
    """``step`` repeated n times, from the two roots of the matrix of (22): (24) to (26)."""
    import sympy

    matrix = sympy.Matrix([[since(s, 0, part) for part in passage[:2]] for passage in step])
    if isinstance(s, float):
        # Only n is a symbol. Sixteen digits may not tell a root from 1, so take it from the leak.
        for row, passage in enumerate(step):
            entries = matrix[row, :].applyfunc(lambda entry: sympy.Float(entry, 60))
            if (kept := sum(entries)) > 0.5:
                matrix[row, :] = entries * (1 - sympy.Float(passage.leak(s), 60)) / kept
    (a1, b1), (b2, a2) = matrix.tolist()

    if all(is_zero(passage.leak(s)) for passage in step):
        rho, sigma = sympy.S.One, a1 - b2
    elif is_zero(b1 * b2):
        rho, sigma = a1, a2
    else:
        rho, sigma = roots(a1, b1, b2, a2)

    one = sympy.eye(2)
    if rho == sigma:
        # The roots never have the same sign, so equal roots are zero, and so is M squared.
        power = sympy.KroneckerDelta(n, 0) * one + sympy.KroneckerDelta(n, 1) * matrix
        series = sympy.Min(n, 1) * one + (sympy.Min(n, 2) - sympy.Min(n, 1)) * matrix
    else:
        projection = (matrix - sigma * one) / (rho - sigma)
        power, series = sympy.zeros(2), sympy.zeros(2)
        for root, part in ((rho, projection), (sigma, one - projection)):
            if not part.is_zero_matrix:
                power += root**n * part
                series += (n if root == 1 else (1 - root**n) / (1 - root)) * part
    ended = [Passage(0, 0, *passage[2:]) for passage in step]
    first, second = (
        weighted((1, Passage(*power[row, :])), *zip(series[row, :], ended, strict=True))
        for row in (0, 1)
    )
    return first, second
