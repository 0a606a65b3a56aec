"""Intervals cover as often as they claim to, and admit what was never seen."""

import pickle
from math import inf

import numpy as np
import pytest
from scipy import stats

from relib import Deterministic, Erlang, Exponential, System, Unit
from relib.routes.simulation.estimate import AMOUNT, SHARE, Summary

SYSTEM = System([Unit(Erlang(stages=2, rate=1), Erlang(stages=2, rate=2))] * 2, needed=1)
SAFE = System([Unit(Exponential(mean=1e9), Exponential(mean=1))] * 2, needed=1)
RUNS = 400


@pytest.mark.parametrize(
    ("measure", "arguments"),
    [
        ("mtsf", ()),
        ("reliability", (3,)),
        ("mean_availability", (4,)),
        ("availability", ()),
        ("count_variance", ("breakdown", 6)),
        ("count_covariance", ("breakdown", "renewal", 6)),
    ],
)
def test_95_percent_intervals_cover_about_95_percent_of_the_time(measure, arguments):
    exact = getattr(SYSTEM.markov(), measure)(*arguments)
    estimates = [getattr(SYSTEM.simulate(300, seed=s), measure)(*arguments) for s in range(RUNS)]
    for level in (0.95, 0.7):  # the lower level would show intervals that are too wide
        covered = sum(estimate.covers(exact, level) for estimate in estimates)
        assert stats.binomtest(covered, RUNS, level).pvalue > 0.001, (level, covered)
    scatter = np.std([estimate.value for estimate in estimates])
    assert np.mean([estimate.stderr for estimate in estimates]) == pytest.approx(scatter, rel=0.12)


@pytest.mark.parametrize("expected", [0.3, 1, 3, 10, 30])
def test_intervals_cover_when_events_are_rare_and_vary_in_size(expected):
    rng, histories = np.random.default_rng(1), 400
    seen = rng.random((2000, histories)) < expected / histories
    down = seen * rng.exponential(0.01, seen.shape)
    mean = 0.01 * expected / histories
    for scores, kind, exact in [
        (seen, SHARE, expected / histories),
        (down, AMOUNT, mean),
        (1 - down, AMOUNT, 1 - mean),
    ]:
        estimate = Summary.of(scores).estimate(kind, ceiling=1)
        assert estimate.covers(exact).mean() > 0.94


def test_a_share_has_the_exact_binomial_interval():
    estimate = SYSTEM.simulate(200, seed=1).unreliability(1)
    test = stats.binomtest(round(200 * estimate.value), 200)
    assert estimate.interval(0.9) == pytest.approx(tuple(test.proportion_ci(0.9)))


def test_an_event_never_seen_gets_an_upper_bound():
    simulation = SAFE.simulate(1000, seed=1)
    bound = stats.binomtest(0, 1000).proportion_ci().high
    assert simulation.unreliability(10).interval() == pytest.approx((0, bound))
    assert simulation.reliability(10).interval() == pytest.approx((1 - bound, 1))
    assert simulation.expected_idle_time(10).interval() == pytest.approx((10 * (1 - bound), 10))
    for measure, arguments in [
        ("unavailability", ([5, inf],)),
        ("failure_frequency", ([5, inf],)),
        ("count_variance", ("breakdown", 5)),
        ("count_covariance", ("breakdown", "renewal", 5)),
        ("product_density", ("breakdown", "renewal", 1, 2)),
    ]:
        estimate = getattr(simulation, measure)(*arguments)
        assert np.all(estimate.value == 0)
        assert np.all(estimate.stderr > 0)
        assert np.all(estimate.covers(getattr(SAFE.markov(), measure)(*arguments)))


def test_merged_moments_equal_those_of_the_whole_even_far_from_zero():
    scores = 1e9 + np.random.default_rng(1).normal(size=(3, 1000))
    merged = (
        Summary.of(scores[:, :10]) + Summary.of(scores[:, 10:700]) + Summary.of(scores[:, 700:])
    )
    assert merged.mean == pytest.approx(scores.mean(axis=1), rel=1e-14)
    assert merged.stderr == pytest.approx(stats.sem(scores, axis=1), rel=1e-7)


@pytest.mark.parametrize("spread", [1e-1, 1e-4, 1e-8])
def test_with_many_events_the_interval_is_the_normal_one_at_any_level(spread):
    scores = 1 + spread * np.random.default_rng(1).normal(size=(1, 10_000))
    estimate = Summary.of(scores).estimate(AMOUNT)[0]
    for level in (0.95, 1 - 1e-6):
        reach = (np.array(estimate.interval(level)) - estimate.value) / estimate.stderr
        assert reach == pytest.approx(stats.norm.interval(level), rel=0.005)


def test_an_estimate_reads_indexes_and_pickles():
    scores = np.array([[1230.0, 1240, 1226, 1244] * 2500, [2e-9, 4e-9] * 5000])
    estimate = Summary.of(scores).estimate(AMOUNT)
    assert (
        repr(estimate[0])
        == "1235.000 ± 0.073 (95% interval 1234.857 to 1235.143; 10,000 histories)"
    )
    assert repr(estimate) == "[1235.000 ± 0.073, 3.000e-09 ± 1.0e-11] (10,000 histories)"
    assert f"{estimate[0]:.1f}" == "1235.0 ± 0.1"
    assert [float(entry) for entry in estimate] == pytest.approx([1235, 3e-9], rel=1e-6, abs=0)
    assert type(estimate[0].value) is type(estimate[0].interval()[0]) is float
    assert pickle.loads(pickle.dumps(estimate)) == estimate != estimate[0]
    with pytest.raises(TypeError, match="holds an array"):
        float(estimate)


def test_a_fixed_answer_is_not_blurred_by_rounding():
    system = System([Unit(Deterministic(0.1), Deterministic(1))], needed=1)
    assert "all 1,000 histories alike" in repr(system.simulate(1000).mtsf())


@pytest.mark.parametrize("level", [95, 0, 1, float("nan"), "0.95"])
def test_a_bad_level_is_refused(level):
    with pytest.raises(ValueError, match=r"level is .* such as 0\.95"):
        SYSTEM.simulate(10, seed=1).mtsf().interval(level)
