"""Solve the linear equations (21) and (22) of an Erlang life, in numbers or in symbols.

Together they read h2 = start + h2 M (X + Y). No coefficient is negative, and in numbers each row's
shortfall from 1 is computed directly, so elimination never subtracts, however short repairs are.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import special

from relib._symbols import exact
from relib.distributions import Law, internal
from relib.models.arithmetic import Value
from relib.models.two_unit import formulas
from relib.models.two_unit.formulas import Quantity
from relib.numerics import Array
from relib.numerics.chains.elimination import solve_dense

MAX_STAGES = 40  # beyond this the general solver is the quicker way to a number
_WRITTEN_OUT = 5  # the most stages for which a constant's determinants are expanded


def in_numbers(
    quantity: Quantity, stages: int, rate: float, repair: Law, ages: Sequence[float], s: Array
) -> Array:
    """Return the transform of a quantity's rate at a one-dimensional array of s."""

    def poisson(i: int, y: Array) -> Array:
        return np.exp(special.xlogy(i, rate * y) - rate * y - math.lgamma(i + 1))

    # A repair that outlasts k stages, by a wide margin, is never completed.
    edges = special.gammainccinv(stages, [0.999, 0.5, 1e-3, 1e-10, 1e-30]) / rate
    weights = [partial(poisson, i) for i in range(stages)]
    ageing, waiting = (
        np.transpose([m.weighted(weight, landmarks=edges).transform(s) for weight in weights])
        for m in (internal.measure(repair), internal.survival_measure(repair))
    )
    initial = [formulas.stage_chances(rate * age, stages) for age in ages]
    columns = []
    for point, aged, waited in zip(s / rate, ageing, rate * waiting, strict=True):
        x = 1 / (2 + point)
        kernel = formulas.repair_matrix(aged) @ formulas.failure_matrix(x, stages)
        worths = formulas.worth(x, aged, waited)
        shortfall = waited[::-1] + point * worths["time"]
        columns.append((kernel, shortfall, *formulas.first_failure(x, initial), worths[quantity]))
    kernel, shortfall, start, first, worth = (np.stack(x, -1) for x in zip(*columns, strict=True))
    total = (solve_dense(kernel, shortfall, start, left=True) * worth).sum(axis=0)
    return total if quantity == "repairs" else (first + total) / rate


def in_symbols(
    quantity: Quantity, stages: int, rate: Value, repair: Law, ages: Sequence[float], s: Value
) -> Value:
    """Return the same, in terms of the repair law's transform and its derivatives.

    By Cramer's rule it is a ratio of two determinants. Written out, they have some 4^k terms, so
    for many stages they are left as determinants: substitute, then call `doit`.
    """
    import sympy
    from sympy.polys.matrices import DomainMatrix

    # The algebra is done on plain symbols. What they stand for is put back at the end.
    lam, x, y, point = (sympy.Dummy(positive=True) for _ in range(4))
    z = sympy.Dummy() if s != 0 else sympy.S.Zero
    ageing = np.array([sympy.Dummy() for _ in range(stages)])
    waiting = [y * (1 - ageing[0])]  # y = λ / (λ + s)
    for term in ageing[1:]:
        waiting.append(y * (waiting[-1] - term))
    shares = {x: lam / (2 * lam + z), y: lam / (lam + z)}
    share, rate, s = shares[x] if s == 0 else x, exact(rate), exact(s)
    meaning, transform = {lam: rate, z: s}, repair.transform(point)
    for i, term in enumerate(ageing):
        slope = transform.diff(point, i).subs(point, s + rate)
        meaning[term] = (-rate) ** i * slope / math.factorial(i)
    initial = [formulas.stage_chances(lam * exact(age), stages) for age in ages]
    start, first = formulas.first_failure(share, initial)
    for j in range(stages if any(ages) else 0):
        term, start[j] = sympy.factor(start[j].xreplace(shares)), sympy.Dummy()
        meaning[start[j]] = term.xreplace(meaning)
    kernel = formulas.repair_matrix(ageing) @ formulas.failure_matrix(share, stages)
    column = formulas.worth(share, ageing, np.array(waiting))[quantity]
    bottom = sympy.eye(stages) - sympy.Matrix(kernel)
    top = bottom.row_join(sympy.Matrix(column)).col_join(sympy.Matrix([[*-start, 0]]))
    before, unit = (0, 1) if quantity == "repairs" else (first, lam)
    if stages > (_WRITTEN_OUT if s == 0 else _WRITTEN_OUT // 2):
        above, below = (sympy.Determinant(m.as_immutable().xreplace(shares)) for m in (top, bottom))
        ratio = above / below / unit
    else:
        matrices = [DomainMatrix.from_Matrix(m) for m in (top, bottom)]
        above, below = (m.domain.to_sympy(m.charpoly()[-1]) for m in matrices)
        # The last coefficient is the determinant of minus the matrix, and their sizes differ by 1.
        ratio = sympy.factor((-above / below / unit).xreplace(shares))
    return (sympy.factor(sympy.S(before).xreplace(shares) / unit) + ratio).xreplace(meaning)
