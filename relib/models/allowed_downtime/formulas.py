"""The results of Kodama and Fukuta (1975), under their equation numbers.

The process starts afresh in E2 (both units work), in E1(i) (the repair of unit i begins while the
other works) and in E0(i) (it begins while the other waits). A mission fails at T = S + τ, where S
is the start of the fatal breakdown: the first that lasts longer than τ, or else number n + 1.

The paper's equations are for Q*, the transform of P(T > t), and they subtract. We take the fixed τ
out, and write them for S. Each is then a way of joining *passages*. A passage is a stretch of
history that ends in one of three ways: a breakdown is survived and the repair of unit 1 begins, the
same with unit 2, or the fatal breakdown begins. Its transforms obey

    to_1 + to_2 + fatal + s * going = 1,

so 1 - to_1 - to_2 can be had with no subtraction. That keeps the digits when a root of the
recursion (22) is within rounding error of 1. Each docstring gives the printed form, and a test
shows that the two agree. Every function serves numbers and SymPy expressions alike.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from relib._symbols import exp, expm1
from relib.models.arithmetic import Value, is_zero, nothing, product, total
from relib.numerics import Transform
from relib.numerics.delays import since


class Passage(NamedTuple):
    """The transforms of the three endings of a stretch of history, and of its still going on."""

    to_1: Value = 0
    to_2: Value = 0
    fatal: Value = 0
    going: Value = 0
    endless: Value = 0  # at s = 0 only, the chance that it never ends: the limit of s * going

    def leak(self, s: Value) -> Value:
        """1 - to_1 - to_2."""
        return since(s, 0, total(self.fatal, self.endless, product(s, self.going)))

    def then(self, onward: Passages) -> Passage:
        """This passage, followed by ``onward[0]`` or ``onward[1]`` according to how it ends."""
        ended = Passage(0, 0, *self[2:])
        return weighted((1, ended), (self.to_1, onward[0]), (self.to_2, onward[1]))

    def retried(self, escape: Value) -> Passage:
        """This passage, begun afresh until it ends; `escape` is 1 - (transform of a restart)."""
        if is_zero(escape):
            return Passage(going=math.inf, endless=1)
        return weighted((1 / escape, self))


Passages: TypeAlias = tuple[Passage, Passage]  # one from E1(1), and one from E1(2)
STAY: Passages = (Passage(to_1=1), Passage(to_2=1))  # the passages of no length


def weighted(*terms: tuple[Value, Passage]) -> Passage:
    """The weighted sum of passages."""
    rows = [[product(w, part) for part in passage] for w, passage in terms if not is_zero(w)]
    return Passage(*(total(*column) for column in zip(*rows, strict=True)))


class Repair(NamedTuple):
    """The repair of one unit, of length Y, while the other fails at the rate λ′.

    Each transform is a function of s, and is that of something positive.
    """

    other_rate: Value  # λ′ of the other unit
    next_repair: Passage  # STAY for the unit whose repair begins if a breakdown is survived
    too_long: Value  # P(Y > τ)
    endless: Value  # the chance that it never ends and the other unit never fails
    mended: Transform  # f*(s + λ′): it ends with the other unit still working
    running: Transform  # (1 - f*(s + λ′)) / (s + λ′): it goes on, and the other unit works
    excess: Transform  # E[exp(-(s + λ′) (Y - τ)); Y > τ]
    fatal_overlap: Transform  # of λ′ exp(-λ′x) P(Y > τ + x)
    short: Transform = nothing  # f†(s) = E[exp(-sY); Y <= τ]
    short_running: Transform = nothing  # of P(x < Y <= τ)
    short_overlap: Transform = nothing  # f†(s) - f†(s + λ′): the other unit fails before it ends
    short_overlap_running: Transform = nothing  # of P(x < Y <= τ) (1 - exp(-λ′x))
    window: Transform = nothing  # of 1 - exp(-λ′x) on [0, τ]


# Within one repair.


def last_overlap(repair: Repair, s: Value) -> Passage:
    """(8): from E1(i) until the other unit fails, when no further breakdown is allowed."""
    running, endless = repair.running(s), repair.endless if is_zero(s) else 0
    return Passage(fatal=product(repair.other_rate, running), going=running, endless=endless)


def overlap(repair: Repair, tau: Value, s: Value) -> Passage:
    """β and ε: from E1(i), the other unit fails first. `going` is only the time spent down.

    β is the transform of surviving that, printed as

        (exp(λ′τ) - 1) f*(s + λ′) - exp(λ′τ) f†(s + λ′) + f†(s).

    Here it is a repair shorter than τ, or a longer one in whose last τ the other unit fails.
    """
    if is_zero(repair.other_rate):
        return Passage()
    beta, down = repair.short_overlap(s), repair.short_overlap_running(s)
    if not is_zero(excess := repair.excess(s)):
        beta = total(beta, excess * (-expm1(-repair.other_rate * tau) * exp(-s * tau)))
        down = total(down, product(excess, repair.window(s)))
    rest = Passage(fatal=repair.fatal_overlap(s), going=down)
    return weighted((beta, repair.next_repair), (1, rest))


def outage(repair: Repair, s: Value) -> Passage:
    """(17): from E0(i), the breakdown is survived if this repair ends within τ.

    Printed as Q0(i)* = (1 - f†(s) - exp(-sτ) (1 - F(τ))) / s + f†(s) Q1(3 - i)*.
    """
    rest = Passage(fatal=repair.too_long, going=repair.short_running(s))
    return weighted((repair.short(s), repair.next_repair), (1, rest))


# From one breakdown to the next. `rates` are λ1 and λ2, and `shocks` are λ12 α1 and λ12 α2.


def divisor(
    rates: Sequence[Value], shocks: Sequence[Value], last: Sequence[Passage], s: Value
) -> Value:
    """The divisor of (14) to (23), given each `last_overlap`.

    Printed as s + λ1 + λ2 + λ12 - λ1 f1*(s + λ2′) - λ2 f2*(s + λ1′).
    """
    return total(s, *shocks, *map(product, rates, (passage.leak(s) for passage in last)))


def from_both_up(exits: Sequence[tuple[Value, Passage]], divisor: Value, going: Value) -> Passage:
    """(16), (19): from E2, through any number of returns to it, into the next breakdown.

    `exits` pairs each rate of leaving E2 with what follows if that leads to no return: an overlap
    or an outage. `going` is 1 if the time spent in E2 counts.
    """
    return weighted((1, Passage(going=going)), *exits).retried(divisor)


def from_one_down(overlap: Passage, mended: Value, both_up: Passage) -> Passage:
    """(14), (20): from E1(i), the other unit fails first, or the repair ends and E2 follows.

    Printed as Q1(i)* = β Q1(3 - i)* + f*(s + λ′) Q2* + ε. The result's `to_1` and `to_2` are the
    coefficients A and B of (23), so the two results are the two rows of the recursion (22).
    """
    return weighted((1, overlap), (mended, both_up))


# The whole mission.


def unlimited(step: Passages, s: Value) -> tuple[Passages, tuple[Value, Value]]:
    """(27): the recursion (22) repeated until a breakdown is too long, and the two divisors used.

    Printed as D(i) = (B(i) C(3 - i) + C(i) (1 - A(3 - i))) / ((1 - A1) (1 - A2) - B1 B2). Here the
    returns to E1(1) are counted out first, and then those to E1(2).
    """
    first = step[0]._replace(to_1=0)
    pivot = total(since(s, 0, first.to_2), first.leak(s))
    first = first.retried(pivot)
    second = step[1].then((first, STAY[1]))._replace(to_2=0)
    escape = second.leak(s)
    second = second.retried(escape)
    return (first.then((STAY[0], second)), second), (pivot, escape)


def roots(a1: Value, b1: Value, b2: Value, a2: Value) -> tuple[Value, Value]:
    """(26): ρ and σ, whose n-th powers make up the solution (24), (25) of the recursion (22)."""
    spread = ((a1 - a2) ** 2 + 4 * b1 * b2) ** Fraction(1, 2)
    return (a1 + a2 + spread) / 2, (a1 + a2 - spread) / 2


def reliability(mission: Passage, tau: Value, s: Value) -> Value:
    """Q*(s), from the passage to the fatal breakdown. At s = 0 it is the MTSF, τ + E[S]."""
    return grace(tau, s) + product(exp(-s * tau), since(s, 0, mission.going))


def grace(tau: Value, s: Value) -> Value:
    """The transform of 1 on [0, τ]: no mission fails sooner."""
    return tau if is_zero(s) else -expm1(-s * tau) / s
