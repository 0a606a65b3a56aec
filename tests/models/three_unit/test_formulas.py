"""Each rearranged formula equals the printed one, in exact arithmetic at random points.

The repairs of units 1 and 2 are exponential, so that every integral is a value of a transform. The
repair of unit 3 is hyperexponential, and so has a memory.
"""

import random
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
import sympy

from relib import Deterministic, Exponential, Lognormal, ThreeUnitSystem
from relib.models.three_unit import formulas
from relib.models.three_unit.solver.alternating import AlternatingUnit
from relib.models.three_unit.solver.marching import March
from relib.numerics import Measure


def point(seed, steady=False):
    """Return the integrals at one s, and the paper's L1, L2 and L3 as it prints them."""
    rng = random.Random(seed)
    s, l1, l2, l3, m1, m2, a, b = (Fraction(rng.randint(1, 999), 100) for _ in range(8))
    s, speeds, partners = s * (not steady), (m1, m2), (l2, l1)

    def bar3(x):
        return (1 / (x + a) + 1 / (x + b)) / 2

    def g3(x):
        return 1 - x * bar3(x)

    during, k, back = [], [], []
    for mu, partner in zip(speeds, partners, strict=True):
        up = 1 / (partner + l3 + s + mu - l3 * g3(s + mu))  # as in the proof of Lemma 3.1
        assert formulas.d_transform(s + mu, partner, l3, bar3(s + mu)) == up
        during.append(formulas.During(up, l3 * bar3(s + mu) * up, partner * up / (s + mu)))
        k.append(mu * during[-1].waiting)
        back.append(mu * up + l3 * up * (g3(s) - g3(s + mu)))
    big1 = (l2 + l1 * k[0]) / (l1 + l2 * k[1])
    big2 = (1 - big1 * k[1]) / l1
    big3 = (s + l1 + l2 + l3 - l3 * g3(s)) * big2 - back[0] - big1 * back[1]
    rates = l1, l2, l3
    p000, *c = formulas.repair_starts(rates, *k)
    weights = formulas.state_weights(p000, *c, *during, l3 * bar3(s))
    return SimpleNamespace(**locals())


@pytest.fixture(params=range(3))
def x(request):
    return point(request.param)


def test_lemma_3_2(x):
    factor = formulas.common_factor(x.weights) / x.s
    printed = [x.big2 / x.big3, 1 / x.big3, x.big1 / x.big3]
    assert [weight * factor for weight in (x.p000, *x.c)] == printed


def test_lemma_3_2_under_heavy_load(x):
    survival = [1 / (x.s + mu) for mu in x.speeds]
    not_waiting = [mu * (d.up + d.down) for mu, d in zip(x.speeds, x.during, strict=True)]
    assert formulas.p000_under_heavy_load(x.s, x.k[0], survival, not_waiting) == x.p000


def test_state_001_in_theorem_3_4(x):
    printed = x.l3 * x.p000 * x.bar3(x.s)
    for c, mu, during in zip(x.c, x.speeds, x.during, strict=True):
        printed += c * x.l3 * during.up * (x.bar3(x.s) - x.bar3(x.s + mu))
    assert x.weights["001"] == printed


def test_state_001_in_the_steady_state():
    x = point(0, steady=True)
    pairs = zip(x.speeds, x.during, strict=True)
    residuals = [x.l3 * (x.bar3(0) - x.bar3(mu)) * during.up for mu, during in pairs]
    assert formulas.steady_p001(x.p000, *x.c, residuals, x.l3 * x.bar3(0)) == x.weights["001"]


def test_theorem_4_1(x):
    factor = formulas.common_factor(x.weights)
    up, down = formulas.availability(x.weights), formulas.unavailability(x.weights)
    assert down * factor == 1 - up * factor


def test_theorem_4_3(x):
    returns = []
    for mu, partner, during in zip(x.speeds, x.partners, x.during, strict=True):
        shifted = x.s + partner + x.l3
        returns.append(mu / (shifted + mu) - shifted * (during.up - 1 / (shifted + mu)))
    third = x.l3 * x.g3(x.s) * formulas.availability(x.weights)
    ours = formulas.renewal_frequency(third, *x.c, returns) * formulas.common_factor(x.weights)
    assert ours / x.s == (x.s + sum(x.rates)) * x.big2 / x.big3 - 1


def test_theorem_5_3_and_corollary_5_4():
    s, l1, l2, bar1, bar2 = sympy.symbols("s l1 l2 bar1 bar2")
    # With an exponential life, each integral of D3 is a value of its transform.
    n2 = formulas.d_transform(s + l1, 0, l2, bar2)
    n1, middle = l1 * n2, l2 * bar2 * n2
    theorem = (bar1 * n1 + middle + n2) / (1 - n1 * (1 - (s + l2) * bar1))
    corollary = (1 + l1 * bar1 + l2 * bar2) / (s + l1 * (s + l2) * bar1 + l2 * (s + l1) * bar2)
    for pair, printed in [
        (formulas.general_life(l2, 1 / (s + l1), n1, l1 * middle, bar1), theorem),
        (formulas.exponential_lives(l1, l2, bar1, bar2), corollary),
    ]:
        assert sympy.cancel(formulas.reliability_transform(s, pair) - printed) == 0
        assert sympy.cancel(formulas.unreliability_transform(s, pair) - 1 / s + printed) == 0


@pytest.mark.parametrize(
    ("formula", "measure"),
    [
        ("reliability_transform", "mtsf"),
        ("common_factor", "availability"),
        ("unavailability", "unavailability"),
        ("failure_frequency", "failure_frequency"),
        ("steady_renewal_frequency", "renewal_frequency"),
    ],
)
def test_the_model_computes_through_its_formulas(monkeypatch, formula, measure):
    model = ThreeUnitSystem(
        [Exponential(rate=rate) for rate in (0.3, 0.7, 0.2)], [Exponential(rate=2)] * 3
    )
    exact, original = getattr(model.markov(), measure)(), getattr(formulas, formula)
    monkeypatch.setattr(formulas, formula, lambda *arguments: original(*arguments) / 2)
    assert getattr(model, measure)() == pytest.approx(exact / 2, rel=1e-10, abs=0)


@pytest.mark.parametrize("repair", [Deterministic(1), Lognormal(median=1, sigma=0.7)])
def test_the_equation_in_time_has_the_transform_of_lemma_3_1(repair):
    march = March(AlternatingUnit(0.8, repair, 0.3), np.arange(0, 20.1, 0.25))
    d = Measure(march.coarse("up"), march.edges, march.edges)
    for eta in (2, 3 + 5j):
        lemma = formulas.d_transform(eta, 0.3, 0.8, repair.survival_transform(eta))
        assert d.transform(eta) == pytest.approx(lemma, rel=1e-10)
