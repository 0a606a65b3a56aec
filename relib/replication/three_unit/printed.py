"""The formulas of Li, Alfa and Zhao, integral for integral, for laws with rational transforms.

Nothing here is shared with ``ThreeUnitSystem``. Every law is Erlang, so that the inverse
transforms D1, D2 and D3 are sums of exponentials, and the nested integrals are done as they
stand by one fixed Gauss rule. A keyword ``misprint`` selects the form in the scanned text.
"""

import numpy as np
from numpy.polynomial import Polynomial

from relib import Erlang
from relib.numerics import Array
from relib.replication.quadrature import Function, integral


def inverse(leak: float, rate: float, law: Erlang) -> tuple[Function, ...]:
    """D, the inverse of 1/(leak + η[1 + rate Ḡ*(η)]), and its convolution g * D."""
    top = Polynomial([law.rate, 1]) ** law.stages
    bottom = Polynomial([leak + rate, 1]) * top - rate * law.rate**law.stages
    poles = bottom.roots()
    slopes = bottom.deriv()(poles)

    def curve(numerators: Array | float) -> Function:
        return lambda u: (np.exp(np.multiply.outer(u, poles)) @ (numerators / slopes)).real

    return curve(top(poles)), curve(law.rate**law.stages)


class Solution:
    """Sections 2.3, 3 and 4.1 to 4.3 at one value of s. Lists are indexed by unit, from 0."""

    def __init__(self, rates: tuple[float, ...], repairs: tuple[Erlang, ...], s: float) -> None:
        self.rates, self.repairs, self.s = rates, repairs, s
        self.other = (rates[1], rates[0])
        curves = (inverse(leak, rates[2], repairs[2]) for leak in self.other)
        self.d, self.gd = zip(*curves, strict=True)
        l1, l2, l3 = rates
        inner = [self._lost(i, repairs[i].pdf) for i in (0, 1)]
        self.big_l1 = (l2 + l1 * l2 * inner[0]) / (l1 + l1 * l2 * inner[1])
        self.big_l2 = (1 - l1 * self.big_l1 * inner[1]) / l1
        back = [self._kept(i, repairs[i].pdf) + self._late(i, repairs[2].pdf) for i in (0, 1)]
        self.big_l3 = (s + l1 + l2 + l3 - l3 * repairs[2].transform(s)) * self.big_l2
        self.big_l3 -= back[0] + self.big_l1 * back[1]
        self.c = [1 / self.big_l3, self.big_l1 / self.big_l3]
        self.c3 = l3 * self.big_l2 / self.big_l3
        returns = self.c[0] * back[0] + self.c[1] * back[1] + self.c3 * repairs[2].transform(s)
        self.p000 = (1 + returns) / (s + l1 + l2 + l3)

    def c0(self, i: int, t: Array) -> Array:
        """C01(t) or C02(t)."""
        growth = self.other[i] + self.rates[2]
        return 1 + self.rates[2] * integral(lambda u: np.exp(growth * u) * self.gd[i](u), t)

    def _damped(self, i: int, t: Array) -> Array:
        return np.exp(-(self.other[i] + self.rates[2]) * t) * self.c0(i, t)

    def _kept(self, i: int, weight: Function) -> float:
        return float(integral(lambda y: np.exp(-self.s * y) * weight(y) * self._damped(i, y)))

    def _lost(self, i: int, weight: Function) -> float:
        def outer(y: Array) -> Array:
            return np.exp(-self.s * y) * weight(y) * integral(lambda t: self._damped(i, t), y)

        return float(integral(outer))

    def _late(self, i: int, weight: Function) -> float:
        bar = self.repairs[i].sf

        def outer(z: Array) -> Array:
            def inner(t: Array) -> Array:
                return np.exp(-self.s * t) * self.d[i](t) * (bar(t) - bar(t + z[:, None]))

            return np.exp(-self.s * z) * weight(z) * integral(inner)

        return float(self.rates[2] * integral(outer))

    def _both(self, i: int) -> float:
        def outer(x: Array) -> Array:
            inner = integral(lambda z: self.repairs[2].sf(z) * self.d[i](x[:, None] - z), x)
            return np.exp(-self.s * x) * self.repairs[i].sf(x) * inner

        return float(self.rates[2] * integral(outer))

    def states(self) -> dict[str, float]:
        """Theorem 3.4."""
        third = self.repairs[2]
        found = {"000": self.p000, "001": self.c3 * third.survival_transform(self.s)}
        for i, (alone, both, waiting) in enumerate([("100", "101", "110"), ("010", "011", "111")]):
            bar = self.repairs[i].sf
            found[alone] = self.c[i] * self._kept(i, bar)
            found[both] = self.c[i] * self._both(i)
            found[waiting] = self.c[i] * self.other[i] * self._lost(i, bar)
            found["001"] += self.c[i] * self._late(i, third.sf)
        return found


def steady_states(rates: tuple[float, ...], repairs: tuple[Erlang, ...]) -> dict[str, float]:
    """Remark 3.5. Since s P*(s) is smooth at 0, its limit follows from values on either side."""
    near = 0.01 * np.array([-3, -2, -1, 1, 2, 3])
    weights = np.array([1, -6, 15, 15, -6, 1]) / 20
    values = [Solution(rates, repairs, s).states() for s in near]
    return {label: float(weights * near @ [v[label] for v in values]) for label in values[0]}


def section_4(rates: tuple[float, ...], states: dict[str, float], s: float) -> list[float]:
    """Theorems 4.1 to 4.3, from the transforms of the states at s, or if s = 0 their limits."""
    up = states["000"] + states["100"] + states["010"]
    failures = rates[1] * states["100"] + rates[0] * states["010"] + rates[2] * up
    return [up, failures, (s + sum(rates)) * states["000"] - (1 if s else 0)]


class Example:
    """Section 4.4, in which λ3 = 0."""

    def __init__(self, rates: tuple[float, ...], repairs: tuple[Erlang, ...]) -> None:
        self.l1, self.l2 = rates[:2]
        self.bar1, self.bar2 = repairs[0].survival_transform, repairs[1].survival_transform
        self.first = 1 + self.l1 * self.bar1(self.l2)
        self.second = 1 + self.l2 * self.bar2(self.l1)

    def big_l3(self, s: float) -> float:
        """L3(s)."""
        l1, l2, bar1, bar2 = self.l1, self.l2, self.bar1, self.bar2
        bracket = l1 + l2 * ((s + l1) * bar2(s + l1) - s * bar2(s))
        last = (s + l2) * (1 + l1 * bar1(s + l2)) - s * (1 + l1 * bar1(s))
        braces = (1 + l1 * bar1(s)) * bracket + (s + l1) * (bar2(s) - bar2(s + l1)) * last
        return s * braces / (l1 * bracket)

    def denominator(self, *, misprint: bool) -> float:
        """The denominator that C1, C2 and the three parts of Corollary 4.4 share."""
        rho1, rho2 = self.l1 * self.bar1(0), self.l2 * self.bar2(0)
        last = 1 + self.l2 * self.bar2(self.l2) if misprint else self.second
        return (1 + rho1) * self.second + (1 + rho2) * self.first - self.first * last

    def starts(self) -> Array:
        """The numerators of C1 and C2."""
        return np.array([self.l1 * self.second, self.l2 * self.first])

    def availability(self) -> float:
        """The numerator of Corollary 4.4 (1)."""
        return self.first * self.second

    def failures(self) -> float:
        """The numerator of Corollary 4.4 (2)."""
        both = self.bar2(self.l1) * self.first + self.bar1(self.l2) * self.second
        return self.l1 * self.l2 * both

    def renewals(self, *, misprint: bool) -> float:
        """The numerator of Corollary 4.4 (3)."""
        one, two = (self.l1, self.l2) if misprint else (self.l2, self.l1)
        return float(self.starts() @ [1 - one * self.bar1(self.l2), 1 - two * self.bar2(self.l1)])


def section_5(
    life: Erlang, l2: float, l3: float, repairs: tuple[Erlang, ...], s: float
) -> tuple[float, list[float]]:
    """Theorem 5.3 and Lemma 5.2, when unit 1 has the given life: R*(s), and (5.35) and (5.36)."""
    d3, gd3 = inverse(0, l2, repairs[1])

    def n(weight: Function) -> float:
        def outer(x: Array) -> Array:
            bracket = 1 + l2 * integral(lambda z: np.exp(l2 * z) * gd3(z), x)
            return np.exp(-(s + l2 + l3) * x) * bracket * weight(x)

        return float(integral(outer))

    def middle(t: Array) -> Array:
        convolution = integral(lambda z: repairs[1].sf(z) * d3(t[:, None] - z), t)
        return np.exp(-(s + l3) * t) * life.sf(t) * convolution

    n1, n2 = n(life.pdf), n(life.sf)
    top = repairs[0].survival_transform(s + l2 + l3) * n1 + l2 * float(integral(middle)) + n2
    again = n1 * repairs[0].transform(s + l2 + l3)
    return top / (1 - again), [again / (1 - again), n1 / (1 - again)]


def corollary_5_4(rates: tuple[float, ...], repairs: tuple[Erlang, ...], s: float) -> float:
    """R*(s) when every life is exponential."""
    l1, l2, l3 = rates
    one = l1 * repairs[0].survival_transform(s + l2 + l3)
    two = l2 * repairs[1].survival_transform(s + l1 + l3)
    return (1 + one + two) / (s + l3 + (s + l2 + l3) * one + (s + l1 + l3) * two)
