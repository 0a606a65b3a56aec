"""CommonCauseParallel with repair laws that no Markov chain can hold."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from relib import (
    AccuracyWarning,
    CommonCauseParallel,
    Deterministic,
    Empirical,
    Gamma,
    Lognormal,
    Uniform,
)
from tests.models.common_cause.clock import Extrapolated

INF = math.inf
QUESTIONS = [
    ("availability", 1),
    ("reliability", 2),
    ("event_rate", "enter_0", 2.125),
    ("count_mean", "enter_1", 2),
    ("count_variance", "enter_0", 2),
    ("count_covariance", "enter_2", "enter_1", 2.5),
    ("interval_reliability", 1, 1),
    ("joint_availability", 0.25, 1),
    ("product_density", "overlap", "enter_1", 1.375, 1.75),
    ("product_density", "enter_2", "enter_0", 1.375, 3.125),
]


@pytest.mark.parametrize(
    ("law", "start"),
    [
        (Deterministic(1), ()),
        (Deterministic(1), (1,)),
        (Deterministic(1), (1, 2)),
        (Empirical([0.5, 1, 1, 2.25]), (1,)),
        (Uniform(low=0.5, high=1.5), (1, 2)),
        (stats.lomax(0.8), (1,)),
    ],
)
def test_at_and_between_kinks_it_matches_a_ticking_chain(law, start):
    model = CommonCauseParallel(0.3, 0.1, law, start)
    clock = Extrapolated(model, horizon=3.5, h=1 / 16, levels=4)
    for measure, *arguments in QUESTIONS:
        ours, reference = (getattr(x, measure)(*arguments) for x in (model, clock))
        assert ours == pytest.approx(reference, rel=1e-6, abs=1e-12), (measure, arguments)


def test_counts_include_the_impulse_that_rates_leave_out():
    model = CommonCauseParallel(0.3, 0.1, Deterministic(1), (1,))
    assert_allclose(model.count_mean("enter_0", [1 - 1e-9, 1]), [0, math.exp(-0.4)])
    assert model.event_rate("enter_0", [1, 1.9]).tolist() == [0, 0]
    assert model.event_rate("enter_1", 1) == pytest.approx(0.6 * math.exp(-0.4))


def test_a_count_has_its_digits_just_after_its_onset():
    model, after = CommonCauseParallel(0.3, 0.1, Deterministic(1)), 2.0**-30
    expected = math.exp(-0.4) * 0.6 * -math.expm1(-0.7 * after) / 0.7
    assert_allclose(model.count_mean("enter_0", [1, 1 + after]), [0, expected], 1e-6)


def test_the_variance_of_a_renewal_count_over_a_billion_cycles():
    clean = math.exp(-0.3)
    mean, variance = 1 + clean / 0.6, (2 * clean - clean**2) / 0.6**2
    found = CommonCauseParallel(0.3, 0, Deterministic(1)).count_variance("enter_1", 2e9)
    assert found == pytest.approx(2e9 * variance / mean**3, rel=1e-6)


@pytest.mark.parametrize(
    "law", [Gamma(shape=0.3, rate=0.3), Lognormal(median=1, sigma=2), stats.pareto(1.5)]
)
def test_stationary_interval_reliability_is_the_tail_of_an_up_period(law):
    model = CommonCauseParallel(0.3, 0.1, law, (1,))
    x, w = np.polynomial.legendre.leggauss(40)
    # The substitution t = u ** 5 smooths a singular start.
    area = 2.5 * w * ((x + 1) / 2) ** 4 @ model.reliability(((x + 1) / 2) ** 5, rtol=1e-8)
    expected = model.failure_frequency() * (model.mtsf() - area)
    assert_allclose(model.interval_reliability([1e20, INF], 1), expected, 1e-6)


def test_product_densities_with_a_singular_repair_density():
    model = CommonCauseParallel(0.3, 0.1, Gamma(shape=0.3, rate=0.3), (1,))
    late = model.product_density("overlap", "enter_0", 300, 301.5)
    assert late == pytest.approx(
        model.product_density("overlap", "enter_0", 0, 1.5, stationary=True)
    )
    # From time 0 the overlap interrupts the opening repair, whose density is singular.
    g, h = model.repair.pdf, lambda t: model.event_rate("overlap", t)
    x, w = np.polynomial.legendre.leggauss(60)
    u = stats.beta(4, 4).cdf((x + 1) / 2) ** 2.5
    slope = 2.5 * u**0.6 * stats.beta(4, 4).pdf((x + 1) / 2)
    expected = 0.4 * (w / 2 * slope) @ (g(u) * h(1 - u))
    assert model.product_density("overlap", "overlap", 0, 1) == pytest.approx(expected, rel=1e-6)


def test_no_repair_ends_before_the_shortest_can():
    model = CommonCauseParallel(0.3, 0.1, Uniform(low=0.5, high=1.5))
    assert model.product_density("overlap", "enter_1", 0.25, [0.4, 0.5]).tolist() == [0, 0]


def test_a_long_log_of_repairs_before_any_second_repair_can_end():
    times = 1 + np.random.default_rng(1).gamma(2, 0.4, 10_000)
    model, t = CommonCauseParallel(0.3, 0.1, Empirical(times), (1,)), np.sort(times)[4000]
    ended = times[times <= t]
    idle = np.sum(np.exp(-0.4 * ended - 0.7 * (t - ended))) / times.size
    assert t < 2
    assert model.event_rate("common_cause", t) == pytest.approx(0.1 * idle, rel=1e-6)
    assert model.count_mean("enter_0", t) == pytest.approx(np.exp(-0.4 * ended).sum() / times.size)


def rounded_log(steps):
    times = np.ceil(np.random.default_rng(0).lognormal(0, 0.5, 10_000) * steps) / steps
    model = CommonCauseParallel(0.3, 0.1, Empirical(times), (1,))
    return model, Extrapolated(model, 2, h=1 / steps, levels=3)


def test_a_rounded_log_is_right_where_its_sums_coincide():
    model, clock = rounded_log(64)
    assert model.interval_reliability(1, 1) == pytest.approx(clock.interval_reliability(1, 1))


def test_a_log_too_fine_to_tabulate_is_right_at_one_time_and_warns_at_two():
    model, clock = rounded_log(256)
    assert model.count_mean("enter_1", 2) == pytest.approx(clock.count_mean("enter_1", 2))
    with pytest.warns(AccuracyWarning):
        found = model.interval_reliability(1, 1)
    assert found == pytest.approx(clock.interval_reliability(1, 1), rel=1e-4)


def test_the_longest_repair_of_a_long_log_counts_at_two_times():
    model = CommonCauseParallel(1e-3, 1e-4, Empirical(np.geomspace(0.5, 4, 600)))
    late, steady = model.interval_reliability([1e3, INF], 24)
    assert late == pytest.approx(steady, rel=1e-7)


def test_after_an_overlap_an_instant_repair_exposes_the_system_to_shocks():
    # Until time 1 only instant repairs end, and an overlap at 0 spoils the repair that ends at 1.
    # If the next takes no time, the system is in state 0 until a failure starts a long repair.
    model = CommonCauseParallel(0.3, 0.2, Empirical([0, 1]), (1,))
    overlap, leaving = 0.5 / 2, 0.6 / 2 + 0.2 * 3 / 4
    expected = overlap / 2 * math.exp(-leaving * 0.6) * 0.2
    assert model.product_density("overlap", "common_cause", 0, 1.6) == pytest.approx(expected)


@pytest.mark.parametrize("start", [(), (1, 2)])
def test_repairs_that_take_no_time_match_the_simulation(start):
    model = CommonCauseParallel(0.3, 0.2, Empirical([0, 0, 1, 2]), start)
    simulation = model.simulate(40_000, seed=1)
    for measure, *arguments in [
        ("mtsf",),
        ("reliability", [0, 1.5]),
        ("availability", [0, 1.5]),
        ("interval_reliability", 1.5, 1),
        ("count_mean", "enter_0", 2.5),
        ("count_variance", "enter_2", 2.5),
        ("count_covariance", "enter_0", "enter_1", 2.5),
    ]:
        ours, estimate = (getattr(x, measure)(*arguments) for x in (model, simulation))
        assert np.all(estimate.covers(ours, level=0.9999)), measure


def test_mean_availability_is_the_average_of_availability():
    model = CommonCauseParallel(0.3, 0.1, Lognormal(median=1, sigma=0.5), (2,))
    t = np.linspace(0, 4, 401)
    average = integrate.simpson(model.availability(t), x=t) / 4
    assert model.mean_availability(4) == pytest.approx(average, rel=1e-6)
