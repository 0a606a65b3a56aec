"""Inputs that pass through several parts of the package, as a user would type them."""

import dataclasses
import math
import pickle

import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose
from scipy import special, stats

from relib import (
    AllowedDowntimeParallel,
    CommonCauseParallel,
    Deterministic,
    Empirical,
    Erlang,
    Exponential,
    Lognormal,
    Mixture,
    ThreeUnitSystem,
    TwoUnitParallel,
    Uniform,
    Weibull,
)

REPAIR = Lognormal(median=5, sigma=0.5)


def pair_mtsf(rate, transform):
    """The classical MTSF of two exponential units, from the repair law's transform at `rate`."""
    return 1 / rate + 1 / (2 * rate * (1 - transform))


@pytest.mark.parametrize("wait", [Deterministic(900), Uniform(low=800, high=1000)])
def test_a_rare_wait_beyond_the_tail_of_the_usual_repair(wait):
    usual = Lognormal(median=1, sigma=0.05)
    repair = Mixture([usual, wait], weights=[0.999, 0.001])
    # With failures this rare, the system is down for the rest of a repair, to first order.
    rate, square = 1e-11, 0.999 * math.exp(2 * 0.05**2) + 0.001 * (wait.var() + 900**2)
    model = CommonCauseParallel(rate, 0, repair)
    assert model.unavailability(5000) == pytest.approx(rate**2 * square, rel=1e-6, abs=0)


@pytest.mark.parametrize("longest", [0.3, 2])
def test_a_repair_that_outlasts_the_allowed_time_by_rounding_is_a_tie(longest):
    def model(time):
        repairs = [Empirical([time, longest])] * 2
        return AllowedDowntimeParallel((0.2, 0.3), repairs, 0.3, 2, None, 0.1, 0.5, (1, 2))

    rounded = model(3 * 0.1)
    assert rounded.mtsf() == pytest.approx(model(0.3).mtsf(), rel=1e-10)
    assert rounded.simulate(seed=1).mtsf().covers(rounded.mtsf(), level=0.9999)
    assert rounded.reliability(0.3) == (1 if longest == 0.3 else 0.5)


def test_absurd_times_give_the_ends_of_a_curve():
    lives = [Exponential(rate=rate) for rate in (0.01, 0.02, 0.001)]
    t = [5e-324, 1e-300, 1e300, 1.7e308]
    for model in CommonCauseParallel(0.01, 0.001, REPAIR), ThreeUnitSystem(lives, [REPAIR] * 3):
        steady = model.availability()
        assert_allclose(model.mean_availability(t), [1, 1, steady, steady], rtol=1e-6)
        assert_allclose(model.unreliability(t), [0, 0, 1, 1], atol=1e-36)


def test_a_curve_that_still_moves_at_an_absurd_time_is_followed():
    model = TwoUnitParallel(Exponential(rate=1e-70), Exponential(rate=1))
    assert model.markov().reliability(1e140) == pytest.approx(math.exp(-2), rel=1e-6)


def test_sympy_numbers_are_numbers_to_every_route():
    tenth = sympy.Rational(1, 10)
    model = AllowedDowntimeParallel(
        (tenth, tenth), [Exponential(rate=sympy.Integer(2))] * 2, sympy.S.Zero, None, None, 0, tenth
    )
    assert model.markov().mtsf() == pytest.approx(115, rel=1e-12)
    assert model.cross_check(histories=500).agrees


def test_a_sympy_number_beside_a_law_with_no_formula():
    model = TwoUnitParallel(Exponential(rate=sympy.Rational(1, 10)), stats.expon(loc=1))
    exact = pair_mtsf(0.1, math.exp(-0.1) / 1.1)
    assert model.mtsf() == pytest.approx(exact, rel=1e-9)
    assert model.reliability_transform(0) == pytest.approx(exact, rel=1e-9)


def test_a_formula_with_a_lognormal_law_prints_and_evaluates():
    mtsf = CommonCauseParallel(sympy.Rational(1, 10), 0, REPAIR).mtsf()
    z, w = special.roots_hermitenorm(60)
    transform = w @ np.exp(-0.5 * np.exp(0.5 * z)) / w.sum()
    assert "Integral" in str(mtsf)
    assert float(mtsf) == pytest.approx(pair_mtsf(0.1, transform), rel=1e-10)


def test_the_newer_kind_of_exponential_and_gamma_are_phase_type():
    life = 10 * stats.make_distribution(stats.expon)()
    repair = stats.make_distribution(stats.gamma)(a=2) / 4
    exact = pair_mtsf(0.1, (4 / 4.1) ** 2)
    assert TwoUnitParallel(life, repair).markov().mtsf() == pytest.approx(exact, rel=1e-12)
    model = ThreeUnitSystem([life, life, Exponential(rate=0)], [repair] * 3)
    assert model.mtsf() == pytest.approx(exact, rel=1e-10)
    assert TwoUnitParallel(life + 1, repair).life.cdf(1) == 0
    assert TwoUnitParallel(life**2, repair).life.sf(400) == pytest.approx(math.exp(-2))


def test_a_newer_family_whose_upper_quantile_scipy_cannot_find():
    repair = 2 * stats.make_distribution(stats.triang)(c=0.5)
    exact = pair_mtsf(0.1, (math.expm1(-0.1) / 0.1) ** 2)
    assert CommonCauseParallel(0.1, 0, repair).mtsf() == pytest.approx(exact, rel=1e-9)


def test_a_normal_law_cut_at_zero_but_for_rounding():
    repair = stats.truncnorm(-0.7 / 0.3, np.inf, loc=0.7, scale=0.3)
    assert repair.support()[0] < 0
    transform = math.exp(0.045 - 0.7) * special.ndtr(0.7 / 0.3 - 0.3) / special.ndtr(0.7 / 0.3)
    assert CommonCauseParallel(1, 0, repair).mtsf() == pytest.approx(pair_mtsf(1, transform))


class Lindley(stats.rv_continuous):
    """An even mixture of Erlang laws of one and two stages, known to SciPy by its density."""

    def _pdf(self, x):
        return (1 + x) * np.exp(-x) / 2


def test_a_scipy_family_defined_by_its_density_alone():
    model = CommonCauseParallel(1e-6, 0, Lindley(a=0)(scale=3600))
    x, stage = np.array([1e-9, 1, 40]), 1 / (1 + 3600e-6)
    assert_allclose(model.repair.sf(3600 * x), (1 + x / 2) * np.exp(-x), rtol=1e-11)
    assert model.repair.cdf(3600e-9) == pytest.approx(5e-10, rel=1e-9, abs=0)
    assert model.mtsf() == pytest.approx(pair_mtsf(1e-6, (stage + stage**2) / 2), rel=1e-10)
    assert abs(np.mean(model.repair.sample(2000, 1) > 3600) - 1.5 / math.e) < 0.045
    assert pickle.loads(pickle.dumps(model)).mtsf() == model.mtsf()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Exponential(5), r"cannot take \(5\).*rate=.*mean="),
        (lambda: Weibull(2, 100), r"cannot take \(2, 100\).*shape=.*scale="),
        (lambda: Lognormal(mu=5, sigma=1), r"cannot take \(mu=.*median="),
        (lambda: Mixture([REPAIR], [1]), r"give: weights="),
    ],
)
def test_a_miscalled_law_lists_its_parameters(call, message):
    with pytest.raises(TypeError, match=message):
        call()


def test_a_simulation_is_immutable():
    with pytest.raises(dataclasses.FrozenInstanceError):
        CommonCauseParallel(1, 0, REPAIR).simulate().note = "changed"


@pytest.mark.parametrize("repair", [stats.invweibull(0.4), 1 / stats.Uniform(a=0, b=1)])
def test_an_infinite_mean_that_scipy_reports_as_finite(repair):
    assert CommonCauseParallel(1e-3, 0, repair).availability() == 0


def test_moments_at_the_edge_of_existence():
    def law(source):
        return CommonCauseParallel(1, 0, source).repair

    assert law(stats.pareto(1.02)).mean() == pytest.approx(51, rel=1e-9)
    assert law(stats.invweibull(0.4)).var() == law(stats.invweibull(1.5)).var() == math.inf
    assert law(stats.pareto(2.05)).var() == pytest.approx(2.05 / 1.05**2 / 0.05, rel=1e-9)


def test_a_repair_that_may_never_end_is_followed_past_its_other_parts():
    life = Exponential(mean=2000)
    repair = Mixture([Exponential(rate=0), Exponential(rate=50)], weights=[0.2, 0.8])
    plant = ThreeUnitSystem([life] * 3, [repair, Exponential(rate=1), Exponential(rate=2)])
    for model in (plant, CommonCauseParallel(1 / 2000, 1e-5, repair)):
        exact = model.markov().unavailability([1, 1e4])
        assert_allclose(model.unavailability([1, 1e4]), exact, rtol=1e-6)


def test_a_ripple_that_outlasts_a_dying_reliability_is_followed():
    repairs = Erlang(stages=12, rate=12), Erlang(stages=34, rate=34 / 0.7)
    model = AllowedDowntimeParallel((1 / 0.23, 2 / 0.23), repairs, allowed_downtime=0)
    assert_allclose(model.reliability(11.1), model.markov().reliability(11.1), rtol=1e-6)
