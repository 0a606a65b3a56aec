"""Ohashi and Nishida's results for two like units in parallel, with the paper's numbers.

f, F and S = 1 - F belong to a life, and g and G to a repair. T is the first time both are down.

**Any life.** The paper follows the *age* x of the surviving unit. H2(s, x) S(x) is the transform of
the rate at which repairs start at that age, and H2 solves the Fredholm equation

    H2(s, x) = 2 f(x) exp(-s x) + integral of K(s, x, u) H2(s, u) du.                         (11)

We follow the survivor's *remaining life* z, which makes the kernel free of s. Until z runs out, the
other unit goes through repairs and lives as if it were alone. If it is down then, the system fails.
If it is up, with z' left to live, the two change places and a new *sojourn*, of length z', begins.
A measure accrues at some rate a during a sojourn, and by some amount r at its end. Its transform
from the start of a sojourn on is W(s, z), and with E for multiplication by exp(-s z), (11) becomes

    W = integral of E a from 0 to z + E (r + B W).

The first sojourn begins when both original units have failed. Before that comes the *initial
period*, which needs no equation, since one unit is still in its first life. So each measure is

    the transform of its rate in the initial period + 2 * integral of E f C_f B W,

and its constant is the value at s = 0. Below, a function of time is a vector and an operator is a
matrix, so `@` applies one to the other.

**An Erlang life** of k stages at rate λ reduces (11) to 2k linear equations. Their coefficients may
be numbers or symbols. We rescale the paper's unknowns to be counts, discounted by exp(-s t):
h2[j] = λ^j H_2j / j! of the repairs that start while the survivor is j stages old, and
h1[j] = λ^j H_1j / j! of those that end so. Then no coefficient is negative.

The paper starts both units new. Units with ages differ only in their first lives, so each factor
of 2 above becomes a sum over the two units.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from relib.numerics import Array

Quantity = Literal["time", "idle", "repairs", "failure"]


class Life(NamedTuple):
    """The law of a life."""

    density: Array  # f
    survival: Array  # S
    convolution: Array  # C_f, which takes v to the integral of v(z - x) f(x) dx


@dataclass(frozen=True, eq=False)
class Units:
    """The two units' laws. Each of `originals` has one unit's first life, and then the other's."""

    life: Life
    originals: Sequence[tuple[Life, Life]]
    cycles: Array  # P = (I - C_g C_f)^-1, the sum over any number of repairs and lives
    one: Array  # the constant function
    repair: Array  # C_g, the convolution with a repair
    unrepaired: Array  # 1 - G
    overshoot: Array  # H, which takes v to the integral over x > z of v(x - z) f(x) dx


class Accrual(NamedTuple):
    """How a quantity accrues."""

    rate: Array | None  # a, during a sojourn
    ending: Array | None  # r, at its end
    initial: list[tuple[Array, Array]]  # the products whose sum is its rate in the initial period


# Any life. First, one unit that is left alone from the start of a repair.


def down(units: Units) -> Array:
    """U = P (1 - G), the chance that it is down."""
    return units.cycles @ units.unrepaired


def up(units: Units) -> Array:
    """A = P C_g S, the chance that it is up."""
    return units.cycles @ (units.repair @ units.life.survival)


def kernel(units: Units) -> Array:
    """(11): B = P C_g H, from the length of one sojourn to that of the next.

    In ages, K(s, x, u) is the integral of [f(x - u - y) exp(-s (x - u))
    + f(x + u + y) exp(-s (x + y))] g(y) dy. The paper prints other exponents: see the ledger.
    """
    return units.cycles @ (units.repair @ units.overshoot)


def _while_other(units: Units, chance: Array) -> Accrual:
    """Time counts while both original units work, or one does and the other has this `chance`."""
    initial = [(a.survival, b.survival / 2 + b.convolution @ chance) for a, b in units.originals]
    return Accrual(chance, None, initial)


def time(units: Units) -> Accrual:
    """(12), (13): R*(s) and E[T]. All time counts, so a = 1.

    In ages, R*(s) is the integral of S(x)^2 exp(-s x) + H1 A1 + H2 A2.
    """
    return _while_other(units, units.one)


def idle(units: Units) -> Accrual:
    """(14), (15): q*(s) and Q. Time counts while both units are up, so a = A.

    In ages, q*(s) is the integral of S(x)^2 exp(-s x) + H1 A1.
    """
    return _while_other(units, up(units))


def repairs(units: Units) -> Accrual:
    """(16), (17): s M*(s) and M. A failure starts a repair, unless the other unit is down.

    So a is the rate of failures of one unit, and r = A. In ages, s M*(s) is the integral of H2 S.
    """
    failing, working = units.cycles @ (units.repair @ units.life.density), up(units)
    initial = [(a.survival, b.density + b.convolution @ failing) for a, b in units.originals]
    initial += [(a.density, b.convolution @ working) for a, b in units.originals]
    return Accrual(failing, working, initial)


def failure(units: Units) -> Accrual:
    """The transform of the density of T, 1 - s R*(s), without the subtraction: r = U."""
    fatal = down(units)
    return Accrual(None, fatal, [(a.density, b.convolution @ fatal) for a, b in units.originals])


ACCRUALS = {"time": time, "idle": idle, "repairs": repairs, "failure": failure}

# An Erlang life. The unit of time is 1 / λ, and x = λ / (2 λ + s).


def repair_matrix(ageing: Array) -> Array:
    """(21): h1 = h2 M, where M[n, j] = `ageing`[j - n], the chance of that many stages in a repair.

    That is (-λ)^i g^(i)(s + λ) / i! for i stages, with the paper's g for the transform of g.
    """
    n, j = np.indices((len(ageing),) * 2)
    return np.where(j >= n, ageing[j - n], 0)


def race(x: complex, k: int) -> Array:
    """Return C(i + j, i) x^(i + j): the chance that two units gain i and j stages side by side."""
    i, j = np.indices((k, k))
    return _binomials(k).astype(np.array(x).dtype) * x ** (i + j)


def failure_matrix(x: complex, k: int) -> Array:
    """(22): h2 = start + h1 (X + Y). A repair ends with the survivor n stages old, and then

    X[n, j] = C(k - 1 + j - n, j - n) x^(k + j - n)    if the new unit fails first,
    Y[n, j] = C(k - 1 - n + j, j) x^(k - n + j)        if the old one does.
    """
    steps = race(x, k)
    return x * (repair_matrix(steps[-1]) + steps[::-1])


def stage_chances(age: float, k: int) -> Array:
    """The chance of each stage for a unit that has lasted to some age: a Poisson law, cut at k."""
    odds = np.array([age**i / math.factorial(i) for i in range(k)])
    return odds / odds.sum()


def first_failure(x: complex, stages: Sequence[Array]) -> tuple[Array, Array]:
    """The start in (22), and the first sum in (23): the time before any failure.

    `stages` holds each unit's chances of being in each stage at time 0. For new units the start is
    the paper's 2 X[0].
    """
    first, second = map(repair_matrix, stages)
    reached = first.T @ race(x, len(first)) @ second
    return x * (reached[-1] + reached[:, -1]), x * reached.sum()


def worth(x: complex, ageing: Array, waiting: Array) -> dict[Quantity, Array]:
    """(23) to (25): what each repair that h2 counts adds to R*(s), to q*(s) or to s M*(s).

    `waiting`[i] is the time that a repair spends with the survivor i stages older than at its
    start. It is the bracket in (23), where the paper finds it as a difference.
    """
    both_up = x * np.cumsum(race(x, len(ageing)).sum(axis=1))[::-1]
    after, during = repair_matrix(ageing) @ both_up, np.cumsum(waiting)[::-1]
    return {"time": after + during, "idle": after, "repairs": np.ones(len(ageing), int)}


@cache
def _binomials(k: int) -> Array:
    return np.array([[math.comb(i + j, i) for j in range(k)] for i in range(k)], object)
