"""The results of Li, Alfa and Zhao (1998) that `ThreeUnitSystem` computes with.

Units 1 and 2 are in parallel and share a repair facility. Unit 3 is in series with them, and has
its own. Unit i fails at the rate λi, and its repair has the density gi and the survival function
Ḡi. A star marks a Laplace transform. Every function here serves numbers and symbols alike.

The paper's results are built from a few integrals. While unit 1 is in repair, D1(u) is the chance
that units 2 and 3 are both up when that repair is u old. (The paper also writes it as
exp(-(λ2 + λ3) u) C01(u).) Two more chances complete the picture, and the three add up to 1:

    up         D1(u)                        the state is 100
    down       λ3 (Ḡ3 * D1)(u)              101: unit 3 is in repair too
    waiting    λ2 ∫ D1(x) dx over (0, u)    110: unit 2 has failed, and waits

`During` holds their integrals against exp(-s u) Ḡ1(u), and k1 is the integral of `waiting` against
exp(-s u) g1(u). The same goes for unit 2. Finding them for given laws is the work of `solver`.
The book writes J1 for `down`, W1 for `waiting` and θ1 for k1.

Where a printed form subtracts nearly equal terms, the function uses an equal one that does not, and
its docstring gives both.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

from relib.models.arithmetic import Value

States: TypeAlias = Mapping[str, Value]  # a value for each state

STATES = ("000", "001", "010", "100", "011", "101", "110", "111")


# Section 3: the state probabilities.


def d_transform(eta: Value, partner_rate: Value, rate: Value, survival: Value) -> Value:
    """Lemmas 3.1 and 5.1: D1*(η) = 1 / (λ2 + η [1 + λ3 Ḡ3*(η)]), where `survival` is Ḡ3*(η).

    D2 has λ1 in place of λ2. D3 has 0 in its place, and unit 2 in place of unit 3.

    Where D1 is needed in time, the solver uses the equation of which this is the transform:
        D1'(u) = -(λ2 + λ3) D1(u) + λ3 (g3 * D1)(u),    D1(0) = 1.
    """
    return 1 / (partner_rate + eta * (1 + rate * survival))


def repair_starts(rates: Sequence[Value], k1: Value, k2: Value) -> tuple[Value, Value, Value]:
    """Lemma 3.2: P000*, C1 and C2, up to a common factor.

    Ci is the transform of the rate at which repairs of unit i begin. By (2.9) and (2.10),
    C1 = λ1 P000* + k2 C2 and C2 = λ2 P000* + k1 C1. The paper solves these as L2 : 1 : L1, with

        L1 = (λ2 + λ1 k1) / (λ1 + λ2 k2),    L2 = (1 - L1 k2) / λ1.

    Multiplying by λ1 + λ2 k2 clears the fractions, so that either rate may be 0.
    """
    return 1 - k1 * k2, rates[0] + rates[1] * k2, rates[1] + rates[0] * k1


def p000_under_heavy_load(
    s: Value, k1: Value, survival: Sequence[Value], not_waiting: Sequence[Value]
) -> Value:
    """Lemma 3.2's 1 - k1 k2 as (1 - k1) + k1 (1 - k2), for when both are close to 1.

    Here 1 - ki = s Ḡi*(s) + the integral of `up` + `down` against exp(-s u) gi(u).
    """
    return s * survival[0] + not_waiting[0] + k1 * (s * survival[1] + not_waiting[1])


class During(NamedTuple):
    """The discounted time that one repair of unit 1, or of unit 2, spends in each of its states."""

    up: Value
    down: Value
    waiting: Value


def state_weights(
    p000: Value, c1: Value, c2: Value, one: During, two: During, load: Value
) -> dict[str, Value]:
    """Theorem 3.4: the transform of each state's probability, up to the factor in Lemma 3.2.

    `load` is λ3 Ḡ3*(s). The paper gives P001* as a double integral. But unit 3 fails at the rate
    λ3 whenever the system is up, so its three states 001, 011 and 101 hold λ3 Ḡ3*(s) A* in all.
    """
    p = {"000": p000}
    p["100"], p["101"], p["110"] = c1 * one.up, c1 * one.down, c1 * one.waiting
    p["010"], p["011"], p["111"] = c2 * two.up, c2 * two.down, c2 * two.waiting
    p["001"] = load * availability(p) - p["101"] - p["011"]
    return p


def common_factor(p: States) -> Value:
    """Lemma 3.2 and Remark 3.5: what turns a weight into s P*(s), which at s = 0 is the limit of P.

    The paper's factor is 1 / L3, where L3 is (2.1)'s flow out of 000 less its flow in: a small
    difference whenever s is small. But the eight probabilities add up to 1, and that is a sum.
    """
    return 1 / sum(p.values())


def steady_p001(
    p000: Value, c1: Value, c2: Value, residuals: Sequence[Value], load: Value
) -> Value:
    """Theorem 3.4's weight of 001 at s = 0 as a sum, for when it is far below those of 011 and 101.

    A repair of unit 3 begins in 000, or outlasts one of unit i by the mean time `residuals[i]`.
    """
    return load * p000 + c1 * residuals[0] + c2 * residuals[1]


# Section 4. Each measure is linear, so `p` may hold probabilities, their transforms or weights.


def availability(p: States) -> Value:
    """Theorem 4.1: A = P000 + P100 + P010."""
    return p["000"] + p["100"] + p["010"]


def unavailability(p: States) -> Value:
    """Theorem 4.1's 1 - A, as the sum of the other five states."""
    return p["001"] + p["011"] + p["101"] + p["110"] + p["111"]


def failure_frequency(rates: Sequence[Value], p: States) -> Value:
    """Theorem 4.2: m_f = λ2 P100 + λ1 P010 + λ3 A."""
    return rates[1] * p["100"] + rates[0] * p["010"] + rates[2] * availability(p)


def steady_renewal_frequency(rates: Sequence[Value], p: States) -> Value:
    """Theorem 4.3 in the steady state: m_r = (λ1 + λ2 + λ3) P000."""
    return sum(rates) * p["000"]


def renewal_frequency(third: Value, c1: Value, c2: Value, returns: Sequence[Value]) -> Value:
    """Theorem 4.3: m_r* = (s + λ1 + λ2 + λ3) P000* - 1, which cancels when s is large.

    So add up the ways into 000 instead. `third` = λ3 g3*(s) A* counts every repair of unit 3 that
    ends. For each repair of unit i, `returns[i]` adds its own end if all else is then up, and takes
    away the repairs of unit 3 that end within it. By parts, for unit 1 that is

        g1*(s + λ2 + λ3) - (s + λ2 + λ3) ∫ exp(-s u) Ḡ1(u) [D1(u) - exp(-(λ2 + λ3) u)] du.
    """
    return third + c1 * returns[0] + c2 * returns[1]


# Section 5: the first failure. Until then nothing is halted, so unit 3 is independent of the pair
# and only turns s into s + λ3. Below, s stands for that sum.


class Regeneration(NamedTuple):
    """The time from one fresh start of the pair to the next, or to its failure."""

    running: Value  # S, the transform of the chance that this time has not yet ended
    failing: Value  # X, that of the density of its ending in failure


def general_life(
    rate2: Value, life_survival: Value, n1: Value, m: Value, survival1: Value
) -> Regeneration:
    """Theorem 5.3, in which the life of unit 1 has any law F1, and `survival1` is Ḡ1*(s + λ2):

        R* = [Ḡ1*(s + λ2) N1 + λ2 ∫ exp(-s t) F̄1(t) (Ḡ2 * D3)(t) dt + N2] / [1 - N1 g1*(s + λ2)].

    N1 is the transform of a life that ends with unit 2 up, and `m` of one that ends with it down.
    The last two terms above the line add up to F̄1*(s), and the denominator is s S + X.
    Remark 5.1 is the same with units 1 and 2 exchanged.
    """
    in_repair = n1 * survival1
    return Regeneration(life_survival + in_repair, m + rate2 * in_repair)


def exponential_lives(
    rate1: Value, rate2: Value, survival1: Value, survival2: Value
) -> Regeneration:
    """Corollary 5.4, with `survival1` = Ḡ1*(s + λ2) and `survival2` = Ḡ2*(s + λ1):

    R* = [1 + λ1 Ḡ1* + λ2 Ḡ2*] / [s + λ1 (s + λ2) Ḡ1* + λ2 (s + λ1) Ḡ2*].
    """
    running = 1 + rate1 * survival1 + rate2 * survival2
    return Regeneration(running, rate1 * rate2 * (survival1 + survival2))


def reliability_transform(s: Value, pair: Regeneration) -> Value:
    """Theorem 5.3 and Corollary 5.4: R* = S / (s S + X). At 0 it is the MTSF."""
    return 1 / (s + pair.failing / pair.running)


def unreliability_transform(s: Value, pair: Regeneration) -> Value:
    """The transform of 1 - R, which is 1 / s - R* = X / (s (s S + X))."""
    return pair.failing / (s * (s * pair.running + pair.failing))
