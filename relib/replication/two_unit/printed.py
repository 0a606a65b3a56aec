"""The formulas of Ohashi and Nishida, just as they are printed.

Nothing here is shared with `TwoUnitParallel`. An equation is tested by putting the Markov chain's
H1 and H2 into its right-hand side. Where the print is wrong, ``printed=True`` keeps it so.
"""

from math import comb, factorial

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import trapezoid

from relib.numerics import Array
from relib.replication.quadrature import integral, rule
from relib.replication.two_unit.routes import AGES, GRID, Stages


class General:
    """Sections 2 and 3, at one s. A function of the age x is given at AGES."""

    def __init__(self, case: Stages, s: float) -> None:
        self.s, self.life, self.repair = s, case.model.life, case.model.repair
        self.f, self.g, self.h1, self.h2 = self.life.pdf, self.repair.pdf, *case.functions(s)
        self.source = 2 * self.f(AGES) * np.exp(-s * AGES)

    def eq9(self) -> Array:
        """H1."""
        x = AGES[:, None]
        return integral(lambda u: self.h2(x - u) * self.g(u) * np.exp(-self.s * u), AGES)

    def eq10(self) -> Array:
        """H2."""
        f, s, x = self.f, self.s, AGES[:, None]
        younger = integral(lambda u: self.h1(x - u) * f(u) * np.exp(-s * u), AGES)
        return self.source + younger + integral(lambda u: self.h1(u) * f(x + u) * np.exp(-s * x))

    def kernel(self, x: ArrayLike, u: ArrayLike, printed: bool) -> Array:
        """K(s, x, u), with the exponents as printed or as (9) and (10) give them."""
        f, g, s = self.f, self.g, self.s
        x, u = np.asarray(x)[..., None], np.asarray(u)[..., None]
        gap = np.maximum(x - u, 0)
        top = gap[..., 0]
        same = integral(lambda y: f(gap - y) * g(y) * np.exp(-s * (y if printed else gap)), top)
        swap = integral(lambda y: f(x + u + y) * g(y) * np.exp(-s * (x + (u if printed else y))))
        return same + swap

    def eq11(self, printed: bool = False) -> Array:
        """H2, with the integral split where the kernel has its kink."""
        x = AGES[:, None]

        def integrand(u: Array) -> Array:
            return self.kernel(x, u, printed) * self.h2(u)

        return self.source + integral(integrand, AGES) + integral(lambda u: integrand(x + u))

    def neumann_series(self, terms: int) -> Array:
        """H2 at s = 0. The kink of the kernel limits the accuracy of its single fixed rule."""
        u, weights = rule(16.0, 120)
        kernel, total = self.kernel(u[:, None], u, True) * weights, 2 * self.f(u)
        for _ in range(terms):
            total = 2 * self.f(u) + kernel @ total
        return self.source + (self.kernel(AGES[:, None], u, True) * weights) @ total

    def measures(self) -> tuple[float, float, float]:
        """(12), (14) and s times (16). At s = 0 they are (13), (15) and (17)."""
        life, s, (x, weights) = self.life.sf, self.s, rule()
        a1 = integral(lambda u: life(x[:, None] + u) * life(u) * np.exp(-s * u))
        a2 = integral(lambda u: life(x[:, None] + u) * self.repair.sf(u) * np.exp(-s * u))
        idle, h2 = weights @ (life(x) ** 2 * np.exp(-s * x) + self.h1(x) * a1), self.h2(x)
        return idle + weights @ (h2 * a2), idle, float(weights @ (h2 * life(x)))


class Example1:
    """An Erlang life of k stages, at one s."""

    def __init__(self, case: Stages, s: float) -> None:
        self.case, self.s, self.k, self.lam, self.c = case, s, case.k, case.lam, 2 * case.lam + s
        self.h1, self.h2 = case.moments(1, s), case.moments(2, s)
        self.g = [case.g(j, s) for j in range(case.k)]
        self.pairs = [(i, j) for i in range(case.k) for j in range(case.k)]

    def eq20(self) -> Array:
        """H2 at AGES."""
        k, lam, s, x, h1 = self.k, self.lam, self.s, AGES[:, None], self.case.functions(self.s)[0]
        younger = integral(lambda u: h1(u) * (x - u) ** (k - 1) * np.exp((s + lam) * u), AGES)
        older = integral(lambda u: h1(u) * (x + u) ** (k - 1) * np.exp(-lam * u))
        factor = lam**k / factorial(k - 1) * np.exp(-(s + lam) * AGES)
        return factor * (2 * AGES ** (k - 1) + younger + older)

    def eq21(self, j: int) -> float:
        """H1j."""
        return sum(comb(j, n) * (-1) ** (j - n) * self.g[j - n] * self.h2[n] for n in range(j + 1))

    def eq22(self, j: int) -> float:
        """H2j."""
        k, c, h1 = self.k, self.c, self.h1
        total = 2 * factorial(k + j - 1) / c ** (k + j)
        for n in range(j + 1):
            total += comb(j, n) * factorial(k + n - 1) / c ** (k + n) * h1[j - n]
        for n in range(k):
            total += comb(k - 1, n) * factorial(n + j) / c ** (n + j + 1) * h1[k - n - 1]
        return self.lam**k / factorial(k - 1) * total

    def eq23(self) -> float:
        """R*(s). Its first two sums are s times (24)."""
        p = self.s + self.lam

        def bracket(r: int) -> float:
            terms = ((-1) ** m * self.g[m] * p**m / factorial(m) for m in range(r + 1))
            return (1 - sum(terms)) / p ** (r + 1)

        terms = ((self.lam**i / factorial(n), n, i - n) for i, n in self.pairs if n <= i)
        return self.s * self.eq24() + sum(w * bracket(r) * self.h2[n] for w, n, r in terms)

    def eq24(self, printed: bool = False) -> float:
        """Q*(s). As printed, the terms with n above j have a binomial coefficient of 0."""
        total = 0.0
        for i, j in self.pairs:
            share = self.lam ** (i + j) / self.c ** (i + j + 1)
            total += comb(i + j, j) * share
            for n in range(j + 1):
                factor = 1 if printed else self.h1[n]
                total += comb(i + j - n, i) * share * self.c**n / factorial(n) * factor
        return total / self.s

    def eq25(self) -> float:
        """M*(s)."""
        return sum(self.lam**i / (factorial(i) * self.s) * self.h2[i] for i in range(self.k))


class TwoStages:
    """The unnumbered formulas of Example 1 for k = 2, at one s. D is the corrected one."""

    def __init__(self, case: Stages, s: float) -> None:
        lam, c, g, dg = case.lam, 2 * case.lam + s, case.g(0, s), case.g(1, s)
        self.printed_d = 1 / (c * c * (c + lam**2 * dg - 4 * lam**2 * g))
        self.d = 1 / (c * (c * (c + lam**2 * dg) - 4 * lam**2 * g))
        scale = 2 * lam**2 * self.d
        self.h = scale * np.array([c * g, 2 * g - c * dg, c, 2])
        both = (16 * lam**2 + 8 * lam * s + s**2) * g - lam * (6 * lam**2 + 5 * lam * s + s**2) * dg
        busy = (6 * lam**2 + 6 * lam * s + s**2) * (1 - g)
        busy += lam * (2 * lam**2 + 3 * lam * s + s**2) * dg
        idle = (10 * lam**2 + 6 * lam * s + s**2) / c**3 + scale / c**2 * both
        self.r_star = idle + scale / (s + lam) ** 2 * busy
        self.q_star, self.m_star = idle / s, scale * (4 * lam + s) / s

        g, dg = case.g(0, 0), case.g(1, 0)
        below = 2 * (1 - g) + lam * dg
        self.printed_mtsf = 5 / (4 * lam) + (12 - 4 * g + dg) / (4 * lam * below)
        self.mtsf = 5 / (4 * lam) + (12 - 4 * g + lam * dg) / (4 * lam * below)
        self.q, self.m = 5 / (4 * lam) + (8 * g - 3 * lam * dg) / (4 * lam * below), 2 / below


# Example 2: a life uniform on (0, 1), and a repair time of 1/2.

E = np.exp(1 / 4)
MTSF, IDLE_TIME, REPAIRS = (123 * E - 141) / 24, (299 * E - 348) / 96, (49 * E - 64) / 8
REPAIRS_CORRECTED = (57 * E - 64) / 8


def eq28_to_30(x: Array, printed: bool = False) -> Array:
    """H2."""
    pieces = [np.exp(-x if printed else x), np.exp(1 / 2 - x), np.exp(x - 1 / 2)]
    return 2 * np.select([x < 1 / 4, x < 1 / 2, x < 3 / 4], pieces, 2 * E - np.exp(1 - x))


def eq31(x: Array, printed: bool = False) -> Array:
    """H1, from 1/2 on."""
    return 2 * np.exp(np.where(x < 3 / 4, (-x if printed else x) - 1 / 2, 1 - x))


def eq32(x: Array) -> tuple[Array, Array]:
    """A1 and A2."""
    return (1 - x) ** 2 * (2 + x) / 6, np.where(x < 1 / 2, (3 - 4 * x) / 8, (1 - x) ** 2 / 2)


def answers(h2: Array) -> tuple[float, float, float]:
    """E[T], Q and M from H2 on GRID, by (9), (13), (15), (17) and (32)."""
    late = GRID[GRID >= 1 / 2]
    idle = 1 / 3 + trapezoid(h2[: late.size] * eq32(late)[0], late)
    return idle + trapezoid(h2 * eq32(GRID)[1], GRID), idle, trapezoid(h2 * (1 - GRID), GRID)
