"""Evaluate a formula in integrals, with the whole of its error.

A `Formula` takes s and a function `at`, and returns a list of results. It reads each transform that
it needs as ``at(transform)``, or as ``at(transform, shift)`` for the value at s + shift. So each is
computed once, and can be moved by its own error to see what that does to the results.

An error has three sources: the quadratures, which report their own; the inversion; and the tables
of D1, D2 and D3. On a curve, the relative error that the tables cause at time t is taken to be that
of the transform at s = 1/t, which weighs the same stretch of time.
"""

from collections.abc import Callable, Sequence

import numpy as np

from relib._symbols import exact
from relib.distributions import Law
from relib.models.arithmetic import Value, in_symbols_or_numbers
from relib.models.three_unit.solver.integrals import TableIntegral
from relib.numerics import SMALLEST, Array, Found, Transform, tracking

Lookup = Callable[..., Value]
Formula = Callable[[Lookup, Value], list[Value]]
Known = dict[tuple[Transform, Value], Value]

_ROUNDING = 1e-14  # relative error of an integral
_MAGNIFIED = 4e-12  # and what an inversion makes of it


def evaluate(formula: Formula, s: Value, values: Known | None = None) -> list[Value]:
    """Return a formula at s. It takes its integrals from `values`, and leaves any others there."""
    known = {} if values is None else values

    def at(transform: Transform, shift: Value = 0) -> Value:
        if (transform, shift) not in known:
            known[transform, shift] = transform(s if shift == 0 else s + shift)
        return known[transform, shift]

    return formula(at, s)


def single(formula: Formula) -> Transform:
    """Return the transform that a formula with one result gives."""
    return lambda s: evaluate(formula, s)[0]


def with_errors(formula: Formula, s: Array, rounding: float = _ROUNDING) -> Found:
    """Return a formula at s, a row for each result, and the absolute error its integrals cause.

    Each integral in turn is moved by its own error, and by `rounding` of itself. So one that hardly
    matters may be rough, and a result that is a small difference shows what it has lost.
    """

    def rows(values: Known) -> Array:
        return np.array([row + np.zeros(s.shape) for row in evaluate(formula, s, values)])

    values: Known = {}
    with np.errstate(all="ignore"):
        found = rows(values)
        errors = np.zeros(found.shape)
        for (integral, shift), value in list(values.items()):
            with tracking():
                error = integral.error(s.real + shift) if isinstance(integral, TableIntegral) else 0
            moved = rows(values | {(integral, shift): value * (1 + rounding) + error})
            errors += np.where(moved == found, 0, np.abs(moved - found))
    return found, errors


def inherited(formula: Formula, t: Array, floor: float = 0.0) -> Array:
    """Return the relative error that the integrals leave in each curve at each time."""
    tops, octave = np.unique(2.0 ** np.ceil(np.log2(t)), return_inverse=True)
    with tracking():
        values, errors = with_errors(formula, 1 / tops, _MAGNIFIED)
    size = np.maximum(np.abs(values), floor)
    return np.divide(errors, size, out=np.zeros(size.shape), where=size > SMALLEST)[:, octave]


def rows_at(
    laws: Sequence[Law], s: Value, symbolic: Transform, numeric: Callable[[Array], Array]
) -> list[Value]:
    """Return some results at s: expressions if symbols were given, otherwise in the shape of s."""
    return in_symbols_or_numbers(
        laws,
        s,
        lambda point: [exact(row) for row in symbolic(point)],
        lambda points: [row.reshape(points.shape) for row in numeric(points.ravel())],
    )
