"""The transforms that `formulas.Repair` lists: a repair law, cut in two at the allowed down time.

In numbers each is the transform of a positive measure, so none is found by subtraction. Those of
a repair's end keep its least length apart, as a `Delayed`.
"""

import math

import numpy as np

from relib._checks import NotApplicableError
from relib._symbols import exact, exp, is_symbolic
from relib.distributions import (
    Arbitrary,
    Deterministic,
    Empirical,
    Law,
    Mixture,
    PhaseType,
    Uniform,
    internal,
)
from relib.models.allowed_downtime.formulas import Passage, Repair, Transform, grace
from relib.models.arithmetic import Value, is_zero, nothing, product, total
from relib.numerics import Array, Measure
from relib.numerics.delays import Delayed
from relib.numerics.floats import SETTLED

_UNDERFLOW = 700  # beyond this, exp(-x) is all but 0 and exp(x) all but infinite


def in_numbers(law: Law, tau: float, rate: float, next_repair: Passage) -> Repair:
    """The repair with a law that holds no symbol, while the other unit fails at `rate`."""
    measure, soonest = internal.measure(law), internal.support(law)[0]

    def overlapped(x: Array) -> Array:
        return -np.expm1(-rate * x)

    def ending(part: Measure, shift: float = 0.0) -> Transform:
        transform, spared = _transform(part.shifted(-soonest)), math.exp(-shift * soonest)

        def delayed(s: Value) -> Value:
            value = product(spared, transform(s + shift)) if shift else transform(s)
            return Delayed(s, soonest, value) if not (is_zero(value) or is_zero(s)) else value

        return delayed if soonest else transform

    def beyond(whole: Measure) -> Transform:
        return _transform(whole.between(tau, np.inf).shifted(-tau))

    excesses = beyond(measure), beyond(internal.survival_measure(law))
    repair = _long_part(law, tau, rate, next_repair, law.sf(tau), *excesses)
    rise = 4.0 ** np.arange(4) / rate if rate else np.zeros(0)
    short = measure.between(-1, tau)
    running = short.tail()
    return repair._replace(
        mended=ending(measure, rate) if soonest and not repair.endless else repair.mended,
        short=ending(short),
        short_running=_transform(running),
        short_overlap=ending(short.weighted(overlapped, landmarks=rise)),
        short_overlap_running=_transform(running.weighted(overlapped, landmarks=rise)),
        # If the other unit is all but sure to fail too soon, 0 must not meet exp(-s tau) = inf.
        excess=nothing if rate * (soonest - tau) > _UNDERFLOW else repair.excess,
        window=_transform(Measure(overlapped, np.append([0, tau], rise[rise < tau]))),
    )


def in_symbols(law: Law, tau: Value, rate: Value, next_repair: Passage) -> Repair:
    """The same in closed form, where subtraction does no harm."""
    import sympy

    x = sympy.Dummy("x", positive=True)
    formula = _truncated(law, x, tau)

    def at(expression: Value, s: Value) -> Value:
        value = expression.subs(x, s)
        return sympy.limit(expression, x, s) if value.has(sympy.nan, sympy.zoo) else value

    def short(s: Value) -> Value:
        return at(formula, s)

    def running(s: Value) -> Value:
        return -at(formula.diff(x), s) if s == 0 else (short(0) - short(s)) / s

    def excess(z: Value) -> Value:
        return exp(z * tau) * (law.transform(z) - short(z))

    too_long = 1 - short(0)
    repair = _long_part(
        law, tau, rate, next_repair, too_long, excess, lambda z: (too_long - excess(z)) / z
    )
    return repair._replace(
        short=short,
        short_running=running,
        short_overlap=lambda s: short(s) - short(s + rate),
        short_overlap_running=lambda s: running(s) - running(s + rate),
        window=lambda s: grace(tau, s) - grace(tau, s + rate),
    )


def _long_part(
    law: Law, tau: Value, rate: Value, next_repair: Passage, too_long: Value, *excesses: Transform
) -> Repair:
    """All but the short repairs. `excesses` are the transforms of Y - τ and of its tail."""
    (excess, tail), share, endless = excesses, 1, 0.0
    if internal.rate(law) is not None:  # an exponential repair forgets that τ has passed
        excess, tail, share = law.transform, law.survival_transform, too_long
    if is_zero(rate) and not is_symbolic(law) and law.mean() == math.inf:
        endless = internal.endless(law)

    def mended(s: Value) -> Value:
        if internal.rate(law) == 0:
            return 0
        return 1 - endless if endless and is_zero(s) else law.transform(total(s, rate))

    return Repair(
        rate,
        next_repair,
        too_long,
        endless,
        mended,
        lambda s: law.survival_transform(total(s, rate)),
        nothing
        if is_zero(too_long) or is_zero(tau)
        else lambda s: product(share, excess(s + rate)),
        nothing if is_zero(too_long) else lambda s: product(rate * share, tail(s + rate)),
    )


def untimed(repair: Repair) -> Repair:
    """Without the three transforms that only the time spent in a breakdown needs."""
    return repair._replace(short_running=nothing, short_overlap_running=nothing, window=nothing)


def at_risk(repair: Repair) -> Repair:
    """With a floor under the chance that a breakdown is too long, lest it underflow to 0."""
    return repair._replace(
        too_long=max(repair.too_long, 1 / SETTLED),
        fatal_overlap=lambda s: max(repair.fatal_overlap(s), 1 / SETTLED),
    )


def _transform(measure: Measure) -> Transform:
    return measure.transform if measure.landmarks.size or measure.atoms[0].size else nothing


def _truncated(law: Law, s: Value, tau: Value) -> Value:
    """E[exp(-s Y); Y <= tau] as a SymPy expression."""
    import sympy

    if isinstance(law, Mixture):
        return sum(exact(weight) * _truncated(part, s, tau) for weight, part in internal.parts(law))
    if isinstance(law, Deterministic | Empirical):
        times = [exact(t) for t in ([law.time] if isinstance(law, Deterministic) else law.times)]
        terms = (sympy.Piecewise((exp(-s * t), t <= tau), (0, True)) for t in times)
        return sympy.Add(*terms) / len(times)
    if tau == 0:
        return sympy.S.Zero
    if isinstance(law, Arbitrary):
        return sympy.Function(f"{law.name}_dagger")(s, tau)
    if internal.rate(law) is not None:
        return law.transform(s) * (1 - exp(-(s + exact(internal.rate(law))) * tau))
    if gamma := internal.gamma(law):
        shape, reach = exact(gamma[0]), (s + exact(gamma[1])) * tau
        return law.transform(s) * sympy.lowergamma(shape, reach) / sympy.gamma(shape)
    if isinstance(law, Uniform):
        low, high = exact(law.low), exact(law.high)
        end = sympy.Max(low, sympy.Min(tau, high))
        return (exp(-s * low) - exp(-s * end)) / (s * (high - low))
    if isinstance(law, PhaseType):
        moves = sympy.Matrix(law.generator).applyfunc(lambda entry: exact(float(entry)))
        initial, one = sympy.Matrix([list(map(exact, law.initial))]), sympy.eye(moves.rows)
        ending = (s * one - moves).LUsolve(-moves * sympy.ones(moves.rows, 1))
        return (initial * (one - exp(-s * tau) * (moves * tau).exp()) * ending)[0]
    raise NotApplicableError(
        f"repairs holds {law!r}, whose transform up to the allowed down time has no closed form. "
        "Use plain numbers throughout, or Arbitrary('g') for the law."
    )
