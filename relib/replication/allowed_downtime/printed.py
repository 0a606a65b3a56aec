"""The formulas of Kodama and Fukuta (1975), in their notation, evaluated at one real s.

Nothing here is shared with ``AllowedDowntimeParallel``: the integrals are plain quadratures of
the repair densities, and the subtractions stand where the paper has them. Lists are indexed by
unit from 0, so the paper's 3 - i is ``1 - i``. Where the scan of a formula is wrong,
``scanned=True`` keeps it so.
"""

from collections.abc import Callable, Sequence
from math import exp, inf, sqrt

import numpy as np
from scipy.integrate import quad

from relib import AllowedDowntimeParallel
from relib.numerics import Array

UNITS = (0, 1)
PerUnit = Array | Sequence[float]  # a value for each unit

# Table 1: a row for each n, and a column for each μτ of 0.01, 0.1, 1 and 10.
TABLE = {
    0: (51.50, 51.50, 51.51, 51.60),
    1: (52.01, 56.35, 83.75, 102.6),
    3: (52.01, 56.86, 117.0, 204.6),
    5: (52.01, 56.86, 130.3, 306.6),
    10: (52.01, 56.86, 138.3, 561.6),
    100: (52.01, 56.86, 139.1, 5141),
    None: (52.01, 56.86, 139.1, 1.124e6),
}


def laplace(function: Callable[[float], float], s: float, upto: float = inf) -> float:
    """The integral of exp(-s t) function(t) from 0 to ``upto``."""
    return float(quad(lambda t: exp(-s * t) * function(t), 0, upto, epsabs=0, epsrel=1e-12)[0])


class Formulas:
    """The notation list, and equations (7) to (31). At s = 0 a quotient by s is its limit."""

    def __init__(self, model: AllowedDowntimeParallel, s: float) -> None:
        self.s, self.tau = s, model.allowed_downtime
        self.lam, self.common, self.repairs = model.failure_rates, model.common_rate, model.repairs
        self.first = (model.first_repair_probability, 1 - model.first_repair_probability)
        self.partner = (model.solo_rates or model.failure_rates)[::-1]
        self.total = s + sum(self.lam) + self.common
        self.delay = exp(-s * self.tau)
        self.grace = (1 - self.delay) / s if s else self.tau

        tau, pairs = self.tau, list(zip(model.repairs, self.partner, strict=True))
        self.f = [laplace(law.pdf, s + rate) for law, rate in pairs]
        self.cut = [laplace(law.pdf, s, tau) for law, _ in pairs]
        self.cut_shifted = [laplace(law.pdf, s + rate, tau) for law, rate in pairs]
        self.cdf_cut = [laplace(law.cdf, s, tau) for law, _ in pairs]
        self.cdf = [law.cdf(tau) for law, _ in pairs]

        self.alpha = [self.total - self.lam[i] * self.f[i] for i in UNITS]
        self.divisor = self.alpha[0] - self.lam[1] * self.f[1]
        self.beta = [self.beta_of(i) for i in UNITS]
        self.outage = [self._outage(i) for i in UNITS]
        self.epsilon = [self._epsilon(i) for i in UNITS]
        self.k = [self.lam[1 - i] + self.common * self.first[i] * self.cut[i] for i in UNITS]
        self.eta = 1 + self.common * sum(self.first[j] * self.outage[j] for j in UNITS)
        self.ring = 1 - self.beta[0] * self.beta[1]
        self.entry = [self.k[j] * self.beta[1 - j] + self.k[1 - j] for j in UNITS]

    def star(self, i: int, s: float) -> float:
        """The transform f* of a repair, at a point where only a slip calls for it."""
        return laplace(self.repairs[i].pdf, s)

    def _unprimed(self, i: int, scanned: bool) -> float:
        return self.star(i, self.s + self.lam[1 - i]) if scanned else self.f[i]

    def beta_of(self, i: int, scanned: bool = False) -> float:
        """The beta of the notation list."""
        first, growth = (exp(self.partner[j] * self.tau) for j in (0 if scanned else i, i))
        return (first - 1) * self.f[i] - growth * self.cut_shifted[i] + self.cut[i]

    def _outage(self, i: int) -> float:
        if self.s == 0:
            return self.tau - self.cdf_cut[i]
        return (1 - self.cut[i] - self.delay * (1 - self.cdf[i])) / self.s

    def _epsilon(self, i: int) -> float:
        rate = self.partner[i]
        return (1 - self.beta[i] - self.f[i] + rate * self.outage[i]) / (self.s + rate)

    def delta(self, i: int) -> float:
        """The delta of the notation list."""
        z = self.s + self.partner[i]
        braces = exp(z * self.tau) * (self.f[i] - self.cut_shifted[i]) - self.f[i] + self.cdf[i]
        return (self.partner[i] * self.delay * braces / z - self.beta[i]) / self.s

    def lone(self, i: int, scanned: bool = False) -> float:
        """The first term of (8), which is also the first term of gamma."""
        z, rate = self.s + self.partner[i], self.lam[1 - i] if scanned else self.partner[i]
        factor = (z - rate * self.delay) / self.s if self.s else 1 + rate * self.tau
        return factor * (1 - self.f[i]) / z

    def gamma(self, i: int, scanned: bool = False) -> float:
        """The gamma of the notation list."""
        mended = self._unprimed(i, scanned)
        return self.lone(i, scanned) + mended * (1 + self.common * self.grace) / self.total

    def eq7(self, one: PerUnit) -> float:
        """No breakdown from E2, given the same from E1(1) and E1(2)."""
        head = self.s + self.common * (1 - self.delay)
        return (head + self.s * np.dot(self.lam, one)) / (self.s * self.total)

    def eq8(self, i: int, new: float) -> float:
        """No breakdown from E1(i), given the same from E2."""
        return self.lone(i) + self.f[i] * new

    def eq9(self, i: int, one: PerUnit) -> float:
        """No breakdown from E0(i), given the same from E1(1) and E1(2)."""
        early = (1 - self.delay + self.delay * self.cdf[i] - self.cut[i]) / self.s
        return early + self.cut[i] * one[1 - i]

    def eq10(self, j: int, one: PerUnit, two_before: PerUnit) -> float:
        """j breakdowns from E2, given j from each E1(i) and j - 1 from each E0(i)."""
        shocked = np.dot(self.first, two_before) - (j == 1) * self.grace
        return (np.dot(self.lam, one) + self.common * shocked) / self.total

    def eq11(self, i: int, new: float, one_before: PerUnit, scanned: bool = False) -> float:
        """One breakdown from E1(i), given one from E2 and none from E1(1) and E1(2)."""
        return self.beta[i] * one_before[1 - i] + self._unprimed(i, scanned) * new + self.delta(i)

    def eq12(self, i: int, new: float, one_before: PerUnit) -> float:
        """j breakdowns from E1(i), given j from E2 and j - 1 from E1(1) and E1(2)."""
        return self.beta[i] * one_before[1 - i] + self.f[i] * new

    def eq14(self, i: int, scanned: bool = False) -> float:
        """From E1(i) with n = 0."""
        own, other = self.gamma(i, scanned), self.gamma(1 - i, scanned)
        return (self.alpha[1 - i] * own + self.lam[1 - i] * self.f[i] * other) / self.divisor

    def eq15(self, i: int) -> float:
        """From E0(i) with n = 0, over the divisor of (14): the scan garbles its own."""
        later = self.alpha[i] * self.gamma(1 - i) + self.lam[i] * self.f[1 - i] * self.gamma(i)
        return self.eq9(i, [later / self.divisor] * 2)

    def eq16(self, scanned: bool = False) -> float:
        """From E2 with n = 0."""
        head = (self.s + self.common * (1 - self.delay)) / (1 if scanned else self.s)
        return (head + sum(self.lam[j] * self.lone(j) for j in UNITS)) / self.divisor

    def eq17(self, i: int, one: PerUnit) -> float:
        """From E0(i), given the values from E1(1) and E1(2)."""
        return self.outage[i] + self.cut[i] * one[1 - i]

    def eq18(self, one: PerUnit, two_before: PerUnit) -> float:
        """From E2, given the values from each E1(i), and from each E0(i) with one fewer."""
        shocked = self.common * np.dot(self.first, two_before)
        return (1 + np.dot(self.lam, one) + shocked) / self.total

    def eq19(self, before: PerUnit) -> float:
        """From E2, given the values from E1(1) and E1(2) with one breakdown fewer."""
        carried = sum(
            self._onward(j) * before[1 - j] + self.lam[j] * self.epsilon[j] for j in UNITS
        )
        return (carried + self.eta) / self.divisor

    def _onward(self, j: int) -> float:
        return self.common * self.first[j] * self.cut[j] + self.lam[j] * self.beta[j]

    def eq20(self, i: int, new: float, before: PerUnit) -> float:
        """From E1(i), given the value from E2, and those from E1 with one breakdown fewer."""
        return self.eq12(i, new, before) + self.epsilon[i]

    def eq23(self, i: int, scanned: bool = False) -> tuple[float, float, float]:
        """A, B and C. As ``scanned``, A is the coefficient in (21), which has the other beta."""
        o, f = 1 - i, self.f[i]
        beta = self.beta[i if scanned else o]
        a = f * (self.common * self.first[o] * self.cut[o] + self.lam[o] * beta)
        b = self.common * self.first[i] * self.cut[i] * f + self.alpha[o] * self.beta[i]
        c = f * self.eta + self.alpha[o] * self.epsilon[i] + self.lam[o] * f * self.epsilon[o]
        return a / self.divisor, b / self.divisor, c / self.divisor

    def eq22(self, i: int, before: PerUnit, scanned: bool = False) -> float:
        """From E1(i), given the values with one breakdown fewer."""
        a, b, c = self.eq23(i, scanned)
        return a * before[i] + b * before[1 - i] + c

    def eq27(self, i: int) -> float:
        """D, the fixed point of (22)."""
        (_, b, c), (other_a, _, other_c) = self.eq23(i), self.eq23(1 - i)
        return (b * other_c + c * (1 - other_a)) / self.determinant()

    def determinant(self) -> float:
        """The left side of (50)."""
        (a1, b1, _), (a2, b2, _) = self.eq23(0), self.eq23(1)
        return (1 - a1) * (1 - a2) - b1 * b2

    def eq24_25(self, n: int, scanned: bool = False) -> tuple[float, float]:
        """From E1(1) and E1(2). The scan has lost (26), so E and F are fitted to n = 0."""
        (a1, b1, _), (a2, b2, _) = self.eq23(0), self.eq23(1)
        spread = sqrt((a1 - a2) ** 2 + 4 * b1 * b2)
        rho, sigma = (a1 + a2 + spread) / 2, (a1 + a2 - spread) / 2
        ratios = (rho - a1) / b1, (sigma - a1) / b1
        e, f = np.linalg.solve([(1, 1), ratios], [self.eq14(i) - self.eq27(i) for i in UNITS])
        leading = ratios[0] ** n if scanned else ratios[0] * rho**n
        return (
            e * rho**n + f * sigma**n + self.eq27(0),
            e * leading + f * ratios[1] * sigma**n + self.eq27(1),
        )

    def eq29(self) -> tuple[float, list[float]]:
        """p and the two N."""
        s, k, beta = self.s, self.k, self.beta
        p = 1 / (self.total - sum(self.f[j] * self.entry[j] for j in UNITS) / self.ring)
        return p, [
            self.partner[j] / s * (k[1 - j] - k[j] + k[j] * beta[1 - j] - k[1 - j] * beta[j])
            + self.entry[j] * (self.f[j] + self.partner[j] * (self.cdf_cut[j] - self.grace))
            for j in UNITS
        ]

    def eq28(self) -> float:
        """From E2 with no limit on breakdowns."""
        p, big_n = self.eq29()
        total = 1.0
        for j in UNITS:
            z = self.s + self.partner[j]
            total += self.lam[j] / (self.s + self.partner[1 - j]) - big_n[j] / (z * self.ring)
            total += self.common * self.first[j] * (self.grace + self.cut[j] / z - self.cdf_cut[j])
        return p * total

    def _worked(self, i: int) -> float:
        return (1 - self.f[i]) / (self.s + self.partner[i])

    def eq30(self, i: int) -> float:
        """From E1(i) when tau = 0."""
        other = self.lam[1 - i] * self.f[i] * self._worked(1 - i)
        return (self.f[i] + self.alpha[1 - i] * self._worked(i) + other) / self.divisor

    def eq31(self) -> float:
        """From E2 when tau = 0."""
        return (1 + sum(self.lam[j] * self._worked(j) for j in UNITS)) / self.divisor


class Appendix(Formulas):
    """Equations (38) to (54). A chain of inequalities is the list of its terms, largest first."""

    def before38(self, i: int, one: PerUnit, before: PerUnit, scanned: bool = False) -> float:
        """The right side of the equations from which (21) is drawn."""
        shocked = self.common * sum(self.first[j] * self.eq17(j, before) for j in UNITS)
        lost = 0 if scanned else self.total * self.eq20(i, 0, before)
        return self.f[i] * (self.lam[1 - i] * one[1 - i] + 1 + shocked) + lost

    def _late(self, i: int) -> float:
        return self.f[i] - self.cut_shifted[i]

    def eq38(self, i: int) -> list[float]:
        """Beta is positive."""
        return [self.beta[i], (exp(self.partner[i] * self.tau) - 1) * self._late(i), 0]

    def slack(self, i: int) -> float:
        """The left side of (39)."""
        return 1 - self.f[i] - self.beta[i]

    def eq39_identity(self, i: int) -> float:
        """The second line of (39)."""
        return 1 - exp(self.partner[i] * self.tau) * self._late(i) - self.cut[i]

    def eq39(self, i: int) -> list[float]:
        """The chance of a fatal overlap, 1 - f* - beta, is positive."""
        return [self.slack(i), 1 - self.delay * (1 - self.cdf[i]) - self.cdf[i], 0]

    def _returns(self, i: int) -> float:
        return self.f[i] + self.beta[i] * (self.beta[1 - i] + self.f[1 - i])

    def eq40(self, i: int) -> list[float]:
        """The terms of the determinant in λ1 and λ2 are positive."""
        return [1 - self._returns(i), self.slack(i), 0]

    def _shock_term(self, repairs: list[float]) -> float:
        onward = [self.f[1 - j] + self.f[j] * self.beta[1 - j] for j in UNITS]
        return self.ring - sum(self.first[j] * repairs[j] * onward[j] for j in UNITS)

    def eq41(self, i: int) -> list[float]:
        """The term in λ12 is positive. Both values of i give the same inequality."""
        returns = self.first[i] * self._returns(1 - i) + self.first[1 - i] * self._returns(i)
        return [self._shock_term([self.star(j, self.s) for j in UNITS]), 1 - returns, 0]

    def before43(self, scanned: bool = False) -> float:
        """The determinant, term by term."""
        f, beta = self.f, self.beta
        one = self.ring - f[0] - f[1] * beta[0]
        two = self.ring - self._unprimed(1, scanned) - f[0] * beta[1]
        shock = self._shock_term([self.cut[0], self.star(1, self.s) if scanned else self.cut[1]])
        rates = self.s, *self.lam, self.common
        return np.dot(rates, [self.ring, one, two, shock]) / self.divisor

    def eq46(self, i: int) -> list[float]:
        """A is below 1."""
        middle = self.divisor - self.common - self.lam[1 - i] * self.beta[1 - i]
        return [self.divisor * (1 - self.eq23(i)[0]), middle, 0]

    def eq46_identity(self, i: int, scanned: bool = False) -> float:
        """The third line of (46)."""
        f = self.f[0], self.star(0, self.s + self.partner[1]) if scanned else self.f[1]
        return self.s + sum(self.lam[j] * (1 - f[j] - (j != i) * self.beta[j]) for j in UNITS)

    def eq47(self, i: int, scanned: bool = False) -> float:
        """What (47) puts below 1 - B, times the divisor."""
        beta = self.beta[i]
        extra = self.beta[1 - i] if scanned else beta * self.f[1 - i]
        units = sum(self.lam[j] * (1 - self.f[j] - beta + (j != i) * extra) for j in UNITS)
        return self.s * (1 - beta) + units + self.common * self.slack(i)

    def eq49(self) -> list[float]:
        """The product of the roots lies between 1 and their sum less 1."""
        (a1, b1, _), (a2, b2, _) = self.eq23(0), self.eq23(1)
        return [1, a1 * a2 - b1 * b2, a1 + a2 - 1]

    def _below(self, ring: float) -> float:
        return self.total * ring - sum(self.f[j] * self.entry[j] for j in UNITS)

    def eq50(self) -> float:
        """The right side of (50)."""
        return self._below(self.ring) / self.divisor

    def eq51(self, i: int, scanned: bool = False) -> float:
        """The right side of (51)."""
        o, f, beta, k = 1 - i, self.f, self.beta, self.k
        start = self.star(0, self.s + self.partner[i]) if scanned else f[i]
        own = self.epsilon[i] * (self.total - f[o] * k[i])
        other = self.epsilon[o] * (self.total * beta[i] + k[i] * f[i])
        return (self.eta * (start + beta[i] * f[o]) + other + own) / self.divisor

    def eq52(self, i: int, scanned: bool = False) -> float:
        """From E1(i) with no limit on breakdowns; the numerator is that of (51)."""
        ring = 1 - self.beta[i if scanned else 0] * self.beta[1]
        return self.eq51(i) * self.divisor / self._below(ring)

    def eq53(self) -> list[float]:
        """The two forms of the transform from E2 with no limit on breakdowns."""
        second = (self.eta * self.ring + self.eq54()[1]) / self._below(self.ring)
        return [self.eq19([self.eq52(i) for i in UNITS]), second]

    def eq54(self) -> tuple[float, float]:
        """The right and left sides of (54)."""
        big_n = self.eq29()[1]
        right = sum((self.ring * self.k[j] - big_n[j]) / (self.s + self.partner[j]) for j in UNITS)
        return right, sum(self.epsilon[j] * self.entry[j] for j in UNITS)


class Identical(Formulas):
    """Equations (32) and (33), for identical units.

    At s = 0 they are, term for term, (34) and (35), and their parts are the left sides of (55).
    """

    def __init__(self, model: AllowedDowntimeParallel, s: float) -> None:
        super().__init__(model, s)
        f, cut, beta, epsilon = self.f[0], self.cut[0], self.beta[0], self.epsilon[0]
        lam, common, total = self.lam[0], self.common, self.total
        self.start = total * self.gamma(0)
        self.kept = common * cut * f + total * beta
        self.gained = f * (1 + common * self.outage[0]) + total * epsilon
        self.lost = total * (1 - beta) - (2 * lam + common * cut) * f
        self.head = 1 + 2 * lam * epsilon + common * self.outage[0]

    def eq32(self, n: int) -> float:
        """From E1."""
        power = (self.kept / self.divisor) ** n
        return power * self.start / self.divisor + (1 - power) * self.gained / self.lost

    def eq33(self, n: int, scanned: bool = False) -> float:
        """From E2. It is (35) whose divisor has lost a prime in the scan."""
        carried = (self.common * self.cut[0] + 2 * self.lam[0] * self.beta[0]) * self.eq32(n - 1)
        return (self.head + carried) / (self.total - 2 * self.lam[0] * self._unprimed(0, scanned))


class Memoryless:
    """Equations (36) and (37), for identical units with exponential repair, and (55)."""

    def __init__(self, model: AllowedDowntimeParallel) -> None:
        self.lam, self.solo = model.failure_rates[0], (model.solo_rates or model.failure_rates)[0]
        self.common, self.tau = model.common_rate, model.allowed_downtime
        self.mu = 1 / model.repairs[0].mean()
        self.divisor = 2 * self.lam * self.solo + self.common * (self.solo + self.mu)
        self.mended = 1 - exp(-self.mu * self.tau)

    def eq36(self, n: int, scanned: bool = False) -> float:
        """The MTSF from E1."""
        mu, power = self.mu, self.mended**n
        wait = (2 * self.lam + self.common + mu) / self.divisor
        limit = (1 / mu + wait) * exp(-mu * self.tau if scanned else mu * self.tau) - 1 / mu
        return power * (self.tau + wait) + (1 - power) * limit

    def eq37(self, n: int) -> float:
        """The MTSF from E2."""
        carried = self.divisor * self.mended * (self.eq36(n - 1) + 1 / self.mu)
        return (2 * self.lam + self.solo + self.mu + carried) / self.divisor

    def eq55(self, scanned: bool = False) -> list[float]:
        """The six right sides of (55)."""
        lam, solo, common, mu, tau = self.lam, self.solo, self.common, self.mu, self.tau
        total, mended = 2 * lam + common, self.mended
        doubtful = 1 - exp(mu * tau) if scanned else mended
        sides = [
            self.divisor,
            total * (1 + solo * tau) + mu * (1 + common * tau),
            self.divisor * mended,
            mu + common * mended + total * (mu + solo * doubtful) / mu,
            (mu * common + solo * total) * exp(-mu * tau),
            2 * lam + solo + mu + self.divisor * mended / mu,
        ]
        return [side / (solo + mu) for side in sides]
