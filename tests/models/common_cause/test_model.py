"""CommonCauseParallel against closed forms and the Markov chain, and its arguments and limits."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from scipy import stats

from relib import (
    AccuracyWarning,
    Arbitrary,
    CommonCauseParallel,
    Deterministic,
    Erlang,
    Exponential,
    Lognormal,
    Mixture,
    NotApplicableError,
)

INF = math.inf
STARTS = (), (1,), (1, 2)
EVENTS = "enter_0", "enter_1", "enter_2", "common_cause", "overlap"
ERLANG = Erlang(stages=2, rate=3)
HYPER = Mixture([Exponential(mean=0.2), Exponential(mean=4)], weights=[0.8, 0.2])
MODEL = CommonCauseParallel(0.3, 0.1, ERLANG)


def agree(model, measure, *arguments, **options):
    ours, exact = (getattr(x, measure)(*arguments, **options) for x in (model, model.markov()))
    if isinstance(ours, dict):
        ours, exact = list(ours.values()), [exact[state] for state in ours]
    assert_allclose(ours, exact, rtol=2e-6, atol=1e-35, err_msg=f"{measure}{arguments}")


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize(
    ("rate", "common", "law"),
    [(0.3, 0.1, HYPER), (1e-9, 1e-13, ERLANG), (0, 0.2, ERLANG), (5, 0, ERLANG), (0, 0, HYPER)],
)
def test_measures_at_one_time_match_the_chain(rate, common, law, start):
    model, t = CommonCauseParallel(rate, common, law, start), [0, 1e-4, 0.8, 30, 1e10, INF]
    agree(model, "mtsf")
    for measure in ("reliability", "unreliability", "mean_availability", "state_probabilities"):
        agree(model, measure, t)
    for measure in ("reliability_transform", "availability_transform"):
        agree(model, measure, [1e-7, 0.4 + 2j])
    for event in ("enter_0", "enter_1", "enter_2"):
        agree(model, "event_rate", event, t)
        agree(model, "count_mean", event, t[:-1])


@pytest.mark.parametrize(("start", "stationary"), [*((s, False) for s in STARTS), ((), True)])
@pytest.mark.parametrize(("rate", "common"), [(0.3, 0.1), (1e-9, 1e-11)])
def test_second_moments_match_the_chain_at_any_horizon(rate, common, start, stationary):
    model, t = CommonCauseParallel(rate, common, ERLANG, start), [0.5, 25, 1e11]
    for event in EVENTS:
        agree(model, "count_variance", event, t, stationary=stationary)
    agree(model, "count_covariance", "enter_2", "overlap", t, stationary=stationary)
    if rate > 1e-3:
        agree(model, "count_covariance", "common_cause", "overlap", t, stationary=stationary)


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize(("rate", "common"), [(0.3, 0.1), (1e-9, 1e-11)])
def test_measures_at_two_times_match_the_chain(rate, common, start):
    model = CommonCauseParallel(rate, common, ERLANG, start)
    t = np.array([0, 1e-6, 1, INF])[:, None]
    agree(model, "interval_reliability", t, [0, 2, 200, 1e10, INF])
    agree(model, "joint_availability", t[:3], [0.5, 1, INF])
    agree(model, "joint_availability", 3, [1, 3, 3.5], stationary=True)
    for second in ("enter_0", "enter_1", "enter_2"):
        agree(model, "product_density", "enter_2", second, 1, [0.4, 1, 2.5, 40])
        agree(model, "product_density", "overlap", second, 0, [0, 2], stationary=True)


def test_reliability_keeps_its_digits_far_in_the_tail():
    agree(MODEL, "reliability", [100, 350])
    assert MODEL.reliability(350) < 1e-25


@pytest.mark.parametrize("unit", [1e-20, 1, 1e20])
def test_mean_unavailability_keeps_its_digits(unit):
    # To first order in the rate, 1 - A(t) is (rate min(t, d))**2 for a fixed repair d.
    rate, d, t = 1e-12, 8, np.array([0.5, 8, 20, 8760])
    early = np.minimum(t, d)
    exact = rate**2 * (early**3 / 3 + d**2 * (t - early)) / t
    model = CommonCauseParallel(rate / unit, 0, Deterministic(d * unit))
    assert_allclose(model.mean_unavailability(t * unit), exact, rtol=1e-6)


@pytest.mark.parametrize("start", STARTS)
def test_mean_unavailability_is_the_complement_from_0_to_infinity(start):
    model, t = CommonCauseParallel(0.3, 0.1, HYPER, start), [0, 0.1, 3, 500, INF]
    assert_allclose(model.mean_unavailability(t), 1 - model.markov().mean_availability(t), 1e-6)


def test_cross_check_agrees():
    assert MODEL.cross_check(histories=1000).agrees


def test_symbols_give_the_published_formulas():
    lam, common = sp.symbols("lambda lambda_12", positive=True)
    law, a, b = Arbitrary("g"), 2 * lam + common, lam + common
    model, k, m = CommonCauseParallel(lam, common, law, (1,)), law.transform(b), law.mean()
    below = m * a + k * (1 + common * m)
    assert sp.cancel(model.mtsf() - (a - lam * k) / ((a - 2 * lam * k) * b)) == 0
    assert sp.cancel(model.availability() - (a - lam * k) / (b * below)) == 0
    assert sp.cancel(model.count_mean("enter_1", 3, stationary=True) - 3 * a / below) == 0
    with pytest.raises(NotApplicableError, match="failure_rate is lambda"):
        model.reliability(1)


def test_a_symbolic_s_or_exact_rates_agree_with_the_chain():
    s = sp.Symbol("s")
    at_two = float(MODEL.availability_transform(s).subs(s, 2))
    assert at_two == pytest.approx(MODEL.markov().availability_transform(2), rel=1e-12)
    exact = CommonCauseParallel(sp.Rational(3, 10), sp.Rational(1, 10), ERLANG)
    assert exact.mtsf().is_Rational
    assert_allclose(exact.availability([0, 1, INF]), MODEL.markov().availability([0, 1, INF]), 1e-6)


def test_a_system_that_cannot_fail():
    model = CommonCauseParallel(0, 0, Deterministic(2), (1,))
    assert model.mtsf() == INF
    assert model.reliability([0, 5, INF]).tolist() == [1, 1, 1]
    assert_allclose(model.count_mean("enter_0", [1, 2, INF]), [0, 1, 1])
    assert model.count_variance("enter_0", [1, 3, INF]).tolist() == [0, 0, 0]


def test_instant_repair_without_shocks_cannot_fail():
    model = CommonCauseParallel(0.2, 0, Deterministic(0), (1, 2))
    assert (model.mtsf(), model.reliability(INF), model.interval_reliability(1, INF)) == (INF, 1, 1)


def test_exact_numbers_need_no_formula_for_the_law():
    model = CommonCauseParallel(sp.Rational(3, 10), 0.1, stats.chi2(4, scale=1 / 6))
    assert model.mtsf() == pytest.approx(MODEL.markov().mtsf(), rel=1e-10)
    exact = MODEL.markov().reliability_transform(2)
    assert model.reliability_transform(sp.Integer(2)) == pytest.approx(exact, rel=1e-10)


def test_a_system_that_is_never_repaired():
    model = CommonCauseParallel(0.3, 0.1, Exponential(rate=0))
    assert model.mtsf() == pytest.approx(2 / 0.4 - 1 / 0.7)
    agree(model, "state_probabilities", [0, 1, 100, INF])
    assert model.count_mean("overlap", INF) == pytest.approx(6 / 7)
    assert model.count_covariance("overlap", "common_cause", INF) == pytest.approx(-6 / 49)


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("rates", [(0.3, 0.1), (0, 0)])
def test_a_repair_that_may_never_end_leaves_finite_totals(rates, start):
    law = Mixture([Exponential(rate=0), ERLANG], weights=[0.1, 0.9])
    model = CommonCauseParallel(*rates, law, start)
    agree(model, "state_probabilities")
    agree(model, "availability_transform", 0)
    agree(model, "count_mean", "enter_1", INF)
    agree(model, "count_covariance", "enter_0", "enter_1", INF)


def test_a_symbolic_s_serves_repairs_that_take_no_time():
    law, s = Mixture([Deterministic(0), ERLANG], weights=[0.2, 0.8]), sp.Symbol("s")
    model = CommonCauseParallel(0.3, 0.1, law, (1, 2))
    at_two = float(model.availability_transform(s).subs(s, 2))
    assert at_two == pytest.approx(model.availability_transform(2), rel=1e-12)


def test_a_repair_with_no_mean_leaves_the_system_down():
    model = CommonCauseParallel(0.3, 0.1, stats.lomax(0.8))
    assert model.state_probabilities() == {0: 0, 1: 0, 2: 1}
    assert model.failure_frequency() == model.interval_reliability(INF, 1) == 0


def test_endless_counts():
    assert MODEL.count_mean("overlap", INF) == MODEL.count_variance("overlap", INF) == INF
    assert CommonCauseParallel(0.3, 0, ERLANG).count_variance("common_cause", INF) == 0
    for pair in (("common_cause", "overlap"), ("enter_1", "overlap")):
        late = MODEL.markov().count_covariance(*pair, 1e4)
        assert MODEL.count_covariance(*pair, INF) == math.copysign(INF, late)


def test_results_have_the_shape_of_the_times():
    t = np.array([[2, 0], [INF, 2]])
    assert_allclose(MODEL.availability(t), MODEL.markov().availability(t), 1e-6)
    assert type(MODEL.joint_availability(1, 2)) is type(MODEL.count_mean("overlap", 1)) is float
    assert MODEL.interval_reliability([], 1).shape == MODEL.count_variance("overlap", []).shape
    assert MODEL.reliability_transform([0, 1])[0] == MODEL.mtsf()


def test_an_unreachable_tolerance_warns():
    with pytest.warns(AccuracyWarning, match="rtol=1e-15"):
        MODEL.availability(rtol=1e-15)
    with pytest.warns(AccuracyWarning, match="rtol=1e-15"):
        MODEL.interval_reliability(0, 2, rtol=1e-15)


def test_a_used_model_pickles_and_prints():
    model = CommonCauseParallel(0.01, 0, Lognormal(median=5, sigma=0.5), [2])
    model.unavailability()
    assert pickle.loads(pickle.dumps(model)) == model == eval(repr(model))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: CommonCauseParallel(-1, 0, ERLANG), "failure_rate cannot be -1"),
        (lambda: CommonCauseParallel(1, math.nan, ERLANG), "common_rate cannot be nan"),
        (lambda: CommonCauseParallel(1, 0, 5), "repair must be a distribution"),
        (lambda: CommonCauseParallel(1, 0, ERLANG, (3,)), "initially_failed"),
        (lambda: MODEL.event_rate("alpha"), "event is 'alpha'.*'common_cause'"),
        (lambda: MODEL.product_density("overlap", 2, 1, 2), "second is 2"),
        (lambda: MODEL.interval_reliability(1, -2), "duration cannot be -2"),
        (lambda: MODEL.joint_availability([1, 2], [1, 2, 3]), "t1 and t2 .* broadcast"),
        (lambda: MODEL.joint_availability(INF, INF), "both inf.*stationary=True"),
        (lambda: MODEL.count_mean("overlap", 1, stationary="yes"), "stationary"),
        (lambda: MODEL.joint_availability(1, 2, rtol=0), "rtol cannot be 0"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
