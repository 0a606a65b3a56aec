"""Laplace inversion against known inverses, and the honesty of its error estimate."""

import math

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from relib import Deterministic, Empirical, Gamma, Uniform
from relib._symbols import exp
from relib.distributions import as_law, internal
from relib.numerics.expansions import Expansion, sums_of
from relib.numerics.inversion import decay_rate, expand, invert, invert_discretised, invert_many
from relib.numerics.sums import contour_step, exponential_sum


def check(transform, t, want, rtol=1e-6, **options):
    values, errors = invert(transform, np.asarray(t, float), rtol, **options)
    assert_allclose(values, want, rtol=rtol)
    assert np.all(errors <= rtol * np.abs(values))


def test_against_mpmath():
    t = [0.01, 1, 7, 300]
    want = [float(mpmath.invertlaplace(lambda s: 1 / (s + s**0.4), x, method="talbot")) for x in t]
    check(lambda s: 1 / (s + s**0.4), t, want, rtol=1e-9)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e18])
def test_tiny_values_at_both_ends(unit):
    t = np.geomspace(0.5, 100, 40)
    law = Gamma(shape=20, rate=1 / unit)
    check(lambda s: law.transform(s) / s, t * unit, special.gammainc(20, t))
    check(law.survival_transform, t * unit, special.gammaincc(20, t), abscissa=-1 / unit)


def test_at_and_beside_jumps():
    t = np.array([0.05, 0.1 - 1e-10, 0.1, 0.1 + 1e-10, 0.25, 0.3, 3 * 0.1, 5.0, 99.99])
    steps = np.floor(t / 0.1 + 1e-11) + 1
    delay = Deterministic(0.1)
    check(lambda s: 1 / (s * (1 - delay.transform(s))), t, steps, cycles=[internal.measure(delay)])


def test_at_and_beside_kinks():
    t = np.array([0.5, 1 - 1e-7, 1, 1 + 1e-4, 2, 3])
    # The renewal function of uniform intervals, plus 1.
    want = [
        sum((k - x) ** k * math.exp(x - k) / math.factorial(k) for k in range(int(x) + 1))
        for x in t
    ]
    law = Uniform(low=0, high=1)
    check(lambda s: 1 / (s * (1 - law.transform(s))), t, want, rtol=1e-8)


@pytest.mark.parametrize("rtol", [1e-6, 1e-8, 1e-12])
def test_just_after_a_delay(rtol):
    t = 1 + np.array([1e-5, 5e-4, 1e-2])
    values, errors = invert(lambda s: exp(-s) / (s * s * (s + 1)), t, rtol)
    assert np.all(np.abs(values - (t - 1 + np.expm1(1 - t))) <= errors + 1e-20)
    assert np.all(errors < 1e-10)


def test_a_kink_far_down_a_tail():
    t = np.array([50, 50.01])
    want = np.exp(-t) * (1 + np.maximum(t - 50, 0))
    check(lambda s: 1 / (s + 1) + exp(-50 * (s + 1)) / (s + 1) ** 2, t, want, abscissa=-1)


def test_a_step_too_quick_to_resolve_does_no_harm():
    check(lambda s: 1 / s + exp(-s) * 1e7 / (s * (s + 1e7)), [0.9, 1.1], [1, 2])


@pytest.mark.parametrize(("shape", "integrals"), [(0.3, 2), (0.6, 1)])
def test_exactly_at_a_kink_of_fractional_order(shape, integrals):
    def transform(s):
        return 1 / (s + 1) + law.transform(s) / (s + 1) ** integrals

    law = as_law("law", stats.gamma(shape, loc=0.7))
    check(transform, [0.7], np.exp(-0.7))


@pytest.mark.parametrize("jump", [1e-2, 1e-5])
def test_a_jump_that_the_expansion_misses_is_not_extrapolated_to_its_middle(jump):
    def transform(s):
        known = 1 / (s + 1) + exp(-s) / (s + 1) ** 2
        return known if isinstance(s, Expansion) else known + jump * exp(-s) / (s + 2)

    (value,), (error,) = invert(transform, np.ones(1), 1e-6)
    assert error > 0.5 * abs(value - math.exp(-1) - jump) > jump / 5


def test_ten_thousand_steps():
    law = Empirical(np.random.default_rng(1).lognormal(size=10_000))
    t = law.ppf([0.01, 0.5, 0.99])
    check(lambda s: law.transform(s) / s, t, law.cdf(t))


def test_sums_of_a_rounded_log_make_real_jumps():
    ticks = np.ceil(np.random.default_rng(1).lognormal(0, 0.5, 10_000) * 256).astype(int)
    law, chances = Empirical(ticks / 256), np.bincount(ticks) / ticks.size
    want = np.convolve(chances, chances)[:513].sum()
    check(lambda s: law.transform(s) ** 2 / s, [2.0], want)


def test_a_ripple_that_outlasts_the_first_terms():
    law, t = Gamma(shape=10_000, rate=10_000), np.array([150.25, 150.75])
    renewals = [special.gammainc(10_000 * np.arange(1, 200), 10_000 * x).sum() for x in t]

    def transform(s):
        return law.transform(s) / (s * s * law.survival_transform(s))

    check(transform, t, renewals, cycles=[internal.measure(law)])
    blind, _ = invert(transform, t, 1e-6)
    assert np.abs(blind / renewals - 1).max() > 1e-4  # which is why `cycles` exists


def test_a_series_does_not_stop_between_the_harmonics_of_a_ripple():
    delay, n = Deterministic(1), np.arange(100)

    def transform(s):
        return 1 / ((s + 1) * (s + 2) * (1 - delay.transform(s)))

    for t in (50, 70, 90):
        ages = np.maximum(t - n, 0)
        want = np.sum(np.exp(-ages) - np.exp(-2 * ages))
        check(transform, [t], want, cycles=[internal.measure(delay)])


def test_impulses_are_found_and_left_out():
    def transform(s):
        return 0.25 * exp(-2 * s) + 1 / (s + 1)

    check(transform, [1.9, 2, 2.1], np.exp([-1.9, -2, -2.1]))
    expansion = expand(transform, 5)
    assert_allclose(expansion.delays, [0, 2])
    assert_allclose(expansion.powers()[:, :3], [[0, 1, -1], [0.25, 0, 0]])


def test_several_transforms_at_once():
    t = np.array([0.5, 2.0])
    values, _ = invert_many(lambda s: (1 / s**2, exp(-s / 2) / s), 2, t, 1e-8)
    assert_allclose(values, [t, [1, 1]], rtol=1e-8)


def test_decay_rate_is_just_short_of_the_root():
    assert 1 - 1e-5 < decay_rate(lambda s: s + 1e-17, 1) / 1e-17 <= 1


@pytest.mark.parametrize("rtol", [1e-3, 1e-6, 1e-10, 1e-17])
def test_the_error_estimate_is_honest(rtol):
    rng = np.random.default_rng(2)
    for _ in range(12):
        shape, delay = np.exp(rng.uniform(-1.2, 3)), rng.choice([0, rng.uniform(0, 3)])
        t = delay + np.exp(rng.uniform(-3, 4, 6))
        values, errors = invert(
            lambda s, k=shape, d=delay: exp(-s * d) * (1 + s) ** -k / s, t, rtol, max_terms=4000
        )
        wrong = np.abs(values - stats.gamma.cdf(t - delay, shape))
        assert np.all(wrong <= 3 * errors + 1e-30)


def test_several_transforms_share_every_value_and_most_saddles():
    shapes, t, asked = np.arange(10, 30), np.array([1.0, 1.7, 25.0]), []

    def transforms(s):
        asked.append(np.ravel(s))
        return [(1 + s) ** -float(k) / s for k in shapes]

    values, _ = invert_many(transforms, shapes.size, t, 1e-6, kinks=False, floor=0)
    assert_allclose(values, special.gammainc(shapes[:, None], t), rtol=1e-6)
    assert sum(s.size == 1 for s in asked) < 3 * shapes.size  # a search of its own takes a dozen
    points = np.concatenate(asked)
    assert np.unique(points).size == points.size


def tent(blur):
    """The transform of a function with kinks at 1 and 2, which `blur` rounds off."""
    return lambda s: (1 - np.exp(-s) / (1 + blur * s)) ** 2 / (s + 0.3) ** 2 + 1 / (s + 1)


def discretised(transform, t, change=0.0, **options):
    def solve(s):
        return [transform(s), change * transform(s), 0 * s]

    return invert_discretised(solve, t, 1e-6, 0 * t, kinks=False, **options)


def test_kinks_at_known_times_are_fitted():
    t = np.array([0.999, 1, 1.002, 1.5, 2, 2.0001])
    ages = np.maximum(t - np.arange(3)[:, None], 0)
    want = [1, -2, 1] @ (ages * np.exp(-0.3 * ages)) + np.exp(-t)
    values, errors, _ = discretised(tent(0), t, corners=np.arange(3.0), max_terms=300)
    assert_allclose(values, want, rtol=1e-6)
    assert np.all(errors < 1e-6 * np.abs(want))
    plain, errors, _ = discretised(tent(0), t, max_terms=300)
    assert np.all(np.abs(plain - want) < 2 * errors) and np.abs(plain / want - 1).max() > 1e-3


def test_a_fit_knows_that_a_rounded_kink_is_beyond_it():
    # Up to t = 1 the blur changes nothing, and just after it the kink has hardly begun.
    t = np.array([1, 1 + 1e-6])
    values, errors, _ = discretised(tent(1e-4), t, corners=np.arange(3.0), max_terms=300)
    wrong = np.abs(values - t * np.exp(-0.3 * t) - np.exp(-t))
    assert np.all(wrong <= errors) and wrong.max() > 1e-5


def test_the_change_between_two_solutions_is_inverted_too():
    t = np.array([0.5, 2.0])
    _, errors, inherited = discretised(lambda s: 1 / (s + 1), t, change=1e-4)
    assert np.all((inherited / np.exp(-t) > 1e-4) & (inherited <= errors) & (errors < 3e-4))


def test_sums_of_kinks_are_distinct_despite_rounding():
    assert_allclose(sums_of(np.array([0.1, 0.3]), 3), [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.9])
    assert_allclose(sums_of(np.array([0.1, 0.3]), 9, most=6), [0, 0.1, 0.2, 0.3, 0.4, 0.6])
    assert_allclose(sums_of(np.array([0.1, -0.3]), 4, below=0.35), [0, 0.1, 0.2, 0.3])


@pytest.mark.parametrize("first", [0, 40, 49_823])
def test_any_stretch_of_a_line_is_summed_by_the_fft(first):
    x, w = np.random.default_rng(1).random((2, 30))
    s = 0.1 + 1j * (0.375 * np.arange(first, first + 20))
    assert contour_step(s) == 0.375
    assert_allclose(exponential_sum(x, w, s), np.exp(-np.outer(s, x)) @ w, atol=1e-10)
