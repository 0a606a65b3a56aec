"""The Markov route against closed forms, chains written by hand, and the simulation."""

import dataclasses
import itertools
import math
import pickle
import tracemalloc
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose
from scipy import integrate, linalg, stats

from relib import (
    AccuracyError,
    AccuracyWarning,
    Arbitrary,
    Erlang,
    Lognormal,
    Mixture,
    NotApplicableError,
    Shock,
    System,
    Unit,
)
from relib import Exponential as Exp

inf = math.inf


def unit(failure, repair, **options):
    return Unit(Exp(rate=failure), Exp(rate=repair), **options)


def erlang(stages, mean):
    return Erlang(stages=stages, rate=stages / mean)


def shocked(**options):
    units = [Unit(Exp(rate=0.3), Erlang(stages=2, rate=3))] * 2
    return System(units, needed=1, shocks=[Shock(rate=0.1)], **options).markov()


# That system by hand: no unit failed, then one and two failed with the repair in phase 1 or 2.
Q = np.array(
    [
        [-0.7, 0.6, 0.0, 0.1, 0.0],
        [0.0, -3.4, 3.0, 0.4, 0.0],
        [3.0, 0.0, -3.4, 0.0, 0.4],
        [0.0, 0.0, 0.0, -3.0, 3.0],
        [0.0, 3.0, 0.0, 0.0, -3.0],
    ]
)
UP = np.array([1.0, 1, 1, 0, 0])
COMMON, OVERLAP = np.zeros((2, 5, 5))
COMMON[0, 3], OVERLAP[1, 3], OVERLAP[2, 4] = 0.1, 0.4, 0.4


def test_the_generator_is_the_one_written_by_hand():
    chain = shocked()
    assert_allclose(chain.generator.toarray(), Q, rtol=1e-15)
    assert [(s.label, s.up) for s in chain.states] == list(zip([0, 1, 1, 2, 2], UP, strict=True))
    assert str(chain.states[4]) == (
        "2 (down): in repair 1 of units 1-2 (phase 2); waiting 1 of units 1-2"
    )
    assert pickle.loads(pickle.dumps(chain)).initial.tolist() == [1, 0, 0, 0, 0]


def test_measures_at_two_times():
    chain, p, lag = shocked(), linalg.expm(Q)[0], linalg.expm(1.5 * Q)
    steady, staying = linalg.expm(200 * Q)[0], linalg.expm(2 * Q[:3, :3]).sum(axis=1)
    found_and_exact = [
        (chain.interval_reliability([1, inf], 2), [p[:3] @ staying, steady[:3] @ staying]),
        (chain.interval_reliability(1, [0, inf]), [p @ UP, 0]),
        (chain.joint_availability([1, 2.5], [2.5, 1]), p * UP @ lag @ UP),
        (chain.joint_availability(1, inf), (p @ UP) * (steady @ UP)),
        (chain.joint_availability(7, 8.5, stationary=True), steady * UP @ lag @ UP),
        (chain.product_density("overlap", "common_cause", 1, 2.5), sum(p @ OVERLAP @ lag @ COMMON)),
        (chain.product_density("overlap", "common_cause", 2.5, 1), sum(p @ COMMON @ lag @ OVERLAP)),
        (chain.failure_frequency(1), sum(p @ (COMMON + OVERLAP))),
        (chain.renewal_frequency(1), 3 * p[2]),
        (chain.event_rate("enter_1", 1), 0.6 * p[0] + 3 * p[4]),
    ]
    for found, exact in found_and_exact:
        assert_allclose(found, exact, rtol=1e-12)


@pytest.mark.parametrize("t", [1e-4, 5, 3e3, 1e20])
def test_count_moments_are_derivatives_of_the_generating_function(t):
    with mpmath.workdps(150):
        q, one, two = (mpmath.matrix(m.tolist()) for m in (Q, COMMON, OVERLAP))
        for i in range(5):
            q[i, i] -= sum(q[i, :])
        h = mpmath.mpf(10) ** -45

        def cumulants(a, b):
            tilted = q + mpmath.expm1(a) * one + mpmath.expm1(b) * two
            return mpmath.log(sum(mpmath.expm(tilted * t)[0, :]))

        k, k2 = cumulants(0, h), cumulants(0, 2 * h)
        exact = k / h, (k2 - 2 * k) / h**2, (cumulants(h, h) - cumulants(h, 0) - k) / h**2
    chain = shocked()
    found = (
        chain.count_mean("overlap", t),
        chain.count_variance("overlap", t),
        chain.count_covariance("common_cause", "overlap", t),
    )
    assert_allclose(found, np.array(exact, dtype=float), rtol=1e-8)


@pytest.mark.parametrize("failure", [0.5, 1e-9])
def test_the_stationary_variance_of_an_alternating_process(failure):
    t, total = np.array([0.1, 50, 1e9, 1e20]), failure + 1
    rate = failure / total
    exact = rate * t - 2 * rate**2 * (t / total + np.expm1(-total * t) / total**2)
    chain = System([unit(failure, 1)], needed=1).markov()
    assert_allclose(chain.count_variance("breakdown", t, stationary=True), exact, rtol=1e-9)
    assert chain.count_variance("breakdown", inf) == chain.count_mean("renewal", inf) == inf


@pytest.mark.parametrize("failure", [0.3, 1e-9])
@pytest.mark.parametrize(("count", "needed", "crews"), [(3, 1, 3), (5, 3, 2), (30, 25, 1)])
def test_k_out_of_n_is_a_birth_and_death_process(count, needed, crews, failure):
    births = [(count - k) * Fraction(failure) for k in range(count)]
    weights = [Fraction(1)]
    for k, birth in enumerate(births):
        weights.append(weights[-1] * birth / min(k + 1, crews))
    fatal = count - needed + 1
    mtsf = sum(sum(weights[: k + 1]) / (weights[k] * births[k]) for k in range(fatal))
    chain = System([unit(failure, 1)] * count, needed, crews=crews).markov()
    assert len(chain.states) == count + 1
    assert_allclose(chain.mtsf(), float(mtsf), rtol=1e-13)
    down = float(sum(weights[fatal:]) / sum(weights))
    assert_allclose(chain.unavailability([1e20, inf]), down, rtol=1e-12)


@pytest.mark.parametrize("failure", [0.3, 1e-9])
def test_two_units_from_the_first_instant_to_the_far_tail(failure):
    chain = System([unit(failure, 1)] * 2, needed=1).markov()
    times = np.r_[1e-9, 1, 1e3, chain.mtsf() * np.array([1e-3, 1, 40, 600])]
    with mpmath.workdps(90):
        rate = mpmath.mpf(failure)
        q = mpmath.matrix([[-2 * rate, 2 * rate], [1, -1 - rate]])
        rows = [mpmath.expm(q * t)[0, :] for t in times]
        spent = [(row - mpmath.matrix([[1, 0]])) * q**-1 for row in rows]
        exact = {
            chain.reliability: [sum(row) for row in rows],
            chain.unreliability: [1 - sum(row) for row in rows],
            chain.idle_probability: [row[0] for row in rows],
            chain.expected_idle_time: [row[0] for row in spent],
            chain.expected_repairs: [2 * rate * row[0] for row in spent],
        }
    for measure, values in exact.items():
        assert_allclose(measure(times), np.array(values, dtype=float), rtol=1e-10)
    assert_allclose(chain.expected_repairs(), 1 + 1 / failure, rtol=1e-14)


def test_transforms_and_mean_availability_of_one_unit():
    chain, s, t = System([unit(2, 3)], 1).markov(), np.array([0.5, 1 + 4j]), np.array([0.3, 1e300])
    assert_allclose(chain.reliability_transform(s), 1 / (s + 2), rtol=1e-14)
    assert_allclose(chain.availability_transform(s), 0.6 / s + 0.4 / (s + 5), rtol=1e-14)
    assert chain.availability_transform(0) == inf
    assert_allclose(chain.mean_availability(t), 0.6 - 0.08 * np.expm1(-5 * t) / t, rtol=1e-13)
    assert_allclose(chain.reliability_with_breakdowns(1, 0), math.exp(-2), rtol=1e-14)
    assert chain.reliability_with_breakdowns(1, 1) == 0


def test_a_large_stiff_chain_of_independent_units_is_the_product_of_its_parts():
    units = [Unit(erlang(6, 1e6 * (3 + k)), erlang(2, 1 + k)) for k in range(3)]
    chain, t = System(units, needed=1, crews=3).markov(), np.r_[np.geomspace(1e6, 1e20, 30), inf]
    parts = [System([one], needed=1).markov().unavailability(t) for one in units]
    assert len(chain.states) == 8**3
    assert_allclose(chain.unavailability(t), np.prod(parts, axis=0), rtol=1e-7)


def test_ten_thousand_states_fit_in_little_memory():
    units = [Unit(erlang(97, 1e9), erlang(3, 1)), Unit(erlang(97, 2e9), erlang(3, 4))]
    chain = System(units, needed=1, crews=2).markov()
    tracemalloc.start()
    found = chain.unavailability([1e20, inf])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(chain.states) == 10_000
    assert peak < 100e6
    assert_allclose(found, 1 / (1e9 + 1) * 4 / (2e9 + 4), rtol=1e-8)


def test_without_repair_the_lives_are_order_statistics():
    chain = System([Unit(erlang(3, 3), Exp(rate=1))] * 2, needed=1, crews=0).markov()
    law, t = stats.gamma(3), np.array([1e-3, 2, 300])
    assert_allclose(chain.unreliability(t), law.cdf(t) ** 2, rtol=1e-12)
    assert_allclose(chain.availability(t), law.sf(t) * (1 + law.cdf(t)), rtol=1e-11)
    assert_allclose(chain.mtsf(), integrate.quad(lambda x: 1 - law.cdf(x) ** 2, 0, 60)[0])
    assert (chain.availability(), chain.expected_repairs()) == (0, 0)


def test_a_system_that_may_never_fail_has_an_infinite_mtsf():
    life = Mixture([Exp(rate=0), Exp(rate=1)], weights=[0.25, 0.75])
    chain = System([Unit(life, Exp(rate=2))], needed=1).markov()
    assert chain.mtsf() == inf
    assert_allclose(chain.reliability([1e20, inf]), 0.25)
    assert_allclose(chain.unreliability([1e20, inf]), 0.75)
    assert_allclose(chain.count_mean("breakdown", [1e20, inf]), 3)  # A geometric number.
    assert_allclose(chain.count_variance("breakdown", [1e20, inf]), 12)
    never = System([unit(0, 1)] * 2, needed=1).markov()
    assert (never.mtsf(), never.unreliability(1e20), never.count_variance("overlap", inf)) == (
        inf,
        0,
        0,
    )


@pytest.mark.parametrize("failure", [0, 0.3])
def test_a_system_that_starts_down_has_already_failed(failure):
    chain = System([unit(failure, 0)] * 2, needed=1, initially_failed=(2, 1)).markov()
    assert chain.mtsf() == chain.expected_repairs(1) == chain.reliability_transform(1) == 0
    assert chain.unreliability([0, 1, inf]).tolist() == [1, 1, 1]
    assert chain.interval_reliability(1, 1) == chain.count_mean("breakdown", 5) == 0


def test_a_cold_standby_with_a_shock_and_a_start_under_repair():
    units = [unit(2, 5, solo_rate=2), unit(0, 5, solo_rate=3)]
    shock = Shock(rate=0.5, only_when_all_up=True)
    # By first steps: new = (1 + 2 one) / 2.5 and one = (1 + 5 new) / 8.
    assert_allclose(System(units, 1, shocks=[shock]).markov().mtsf(), 1)
    assert_allclose(System(units, 1, shocks=[shock], initially_failed=[1]).markov().mtsf(), 0.75)


def test_a_halted_series_system():
    chain = System(
        [unit(1, 4), Unit(erlang(3, 2), erlang(2, 0.6))], 2, halt_when_down=True
    ).markov()
    assert_allclose(chain.availability(), 1 / (1 + 1 / 4 + 0.6 / 2), rtol=1e-14)


def test_labels_can_tell_who_is_repaired_first():
    labels = {(): "new", (1,): "a", (2,): "b", (1, 2): "ab", (2, 1): "ba"}
    shock = Shock(rate=1, only_when_all_up=True, first=(0.3, 0.7))
    found = (
        System([unit(0, 1)] * 2, 1, shocks=[shock], labels=labels).markov().state_probabilities()
    )
    assert found == pytest.approx({"new": 1 / 3, "a": 0.7 / 3, "b": 0.1, "ab": 0.1, "ba": 0.7 / 3})


HYPER = Mixture([Exp(rate=0.5), Exp(rate=4)], weights=[0.3, 0.7])
A, B = Unit(erlang(2, 3), HYPER), unit(0.4, 1.5, solo_rate=0.9)
AWKWARD = [
    System([A] * 3, 2, crews=2, shocks=[Shock(rate=0.2)], initially_failed=[3]),
    System([B, A, B], 1, shocks=[Shock(rate=0.3)]),
    System([B, B, A], 2, shocks=[Shock(rate=0.3, first=(0.1, 0.1, 0.8))], halt_when_down=True),
    System([B, B, B], 2, shocks=[Shock(rate=0.5, units=(3, 1), only_when_all_up=True)]),
    System([B] * 4, works=[(1, 2), (3, 4)], crews=2),
    System([B] * 3, works=lambda up: len(up) != 2 and len(up) > 0),
    System([unit(0.2, 1, solo_rate=2, partners=[2], crew="own"), B, B], 2),
]


@pytest.mark.parametrize("system", AWKWARD)
def test_merging_like_units_changes_no_answer(system):
    numbers = range(1, len(system.units) + 1)
    labels = {c: k for k in range(len(numbers) + 1) for c in itertools.combinations(numbers, k)}
    merged, apart = system.markov(), dataclasses.replace(system, labels=labels).markov()
    assert_allclose(merged.mtsf(), apart.mtsf(), rtol=1e-12)
    assert merged.state_probabilities(2) == pytest.approx(apart.state_probabilities(2), rel=1e-12)


@pytest.mark.parametrize("system", AWKWARD)
def test_the_simulation_reads_the_description_the_same_way(system):
    chain, run = system.markov(), system.simulate(20_000, seed=1, progress=False)
    calls = [("mtsf",), ("expected_repairs",), ("availability", 4), ("count_mean", "overlap", 6)]
    for name, *arguments in calls:
        assert getattr(run, name)(*arguments).covers(getattr(chain, name)(*arguments), 0.9999)


@pytest.mark.parametrize("t", [2, [], [3, 0, inf, 3], [[1e-300, 2], [1e300, 0.5]]])
def test_a_result_has_the_shape_of_its_times(t):
    chain = shocked()
    for measure in (
        chain.reliability,
        chain.unreliability,
        chain.unavailability,
        lambda t: chain.state_probabilities(t)[1],
        lambda t: chain.interval_reliability(t, 1),
        lambda t: chain.joint_availability(1, t),
    ):
        found = measure(t)
        assert np.shape(found) == np.shape(t)
        assert type(found) is (np.ndarray if np.ndim(t) else float)
        assert_allclose(np.ravel(found), [measure(one) for one in np.ravel(t)], rtol=1e-12)


@pytest.mark.parametrize(
    ("system", "message"),
    [
        (System([B, Unit(HYPER, Lognormal(median=1, sigma=1))], 1), "repair of unit 2 is Logn"),
        (System([B], 1, allowed_downtime=2), r"allowed_downtime=2.*simulate"),
        (System([Unit(HYPER, Arbitrary("g"))], 1), "unit 1's repair"),
        (System([B], 1, shocks=[Shock(rate=sympy.Symbol("c"))]), "is symbolic"),
        (System([unit(1 + k, 1) for k in range(12)], 1), r"max_states=20,000.*simulate"),
        (System([Unit(erlang(50, 1), HYPER)] * 40, 1), "max_states=20,000"),
    ],
)
def test_what_is_not_a_small_markov_chain_is_refused(system, message):
    with pytest.raises(NotApplicableError, match=message):
        system.markov()


def test_the_limit_on_states_is_exact_and_counts_what_the_measure_needs():
    system = System([A] * 3, 2)
    size, up = len(system.markov().states), 4 + 3 * 2
    assert size == up + 2 * 2 + 2 == len(system.markov(max_states=size).states)
    with pytest.raises(NotApplicableError):
        system.markov(max_states=size - 1).availability()
    assert system.markov(max_states=up).mtsf() == system.markov().mtsf()
    with pytest.raises(NotApplicableError):
        system.markov(max_states=up - 1)


def test_the_first_failure_of_fifty_disks_never_sees_what_follows_it():
    rates, repair = (Fraction(1, 10**6), Fraction(2, 10**6)), Fraction(1, 24)
    chain = System([unit(float(r), float(repair)) for r in rates for _ in range(25)], 48).markov()
    # First-step equations, a state being the makes of the failed disks in their order.
    queues = [q for k in range(3) for q in itertools.product(range(2), repeat=k)]
    mean = {q: sympy.Dummy() for q in queues}
    equations = [
        1
        + sum((25 - q.count(k)) * rates[k] * (mean.get((*q, k), 0) - mean[q]) for k in range(2))
        + repair * (mean[q[1:]] - mean[q])
        for q in queues
    ]
    assert_allclose(chain.mtsf(), float(sympy.solve(equations)[mean[()]]), rtol=1e-12)
    assert repr(chain) == "<MarkovChain: 7 states before the first failure>"


@pytest.mark.parametrize("rate", [2e-6, 1e-12])
def test_mean_unavailability_between_proof_tests_keeps_its_digits(rate):
    chain = System([unit(rate, 1)] * 2, needed=1, crews=0).markov()
    exact = integrate.quad(lambda t: math.expm1(-rate * t) ** 2, 0, 17_520)[0] / 17_520
    assert_allclose(chain.mean_unavailability([0, 17_520, inf]), [0, exact, 1], rtol=1e-10)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda chain: chain.reliability(-1), "t cannot be -1"),
        (lambda chain: chain.mtsf(rtol=0), "rtol cannot be 0"),
        (lambda chain: chain.event_rate("enter_3"), "event is 'enter_3'"),
        (lambda chain: chain.joint_availability(inf, inf), "stationary=True"),
        (lambda chain: chain.interval_reliability([1, 2], [1, 2, 3]), "t and duration"),
        (lambda chain: chain.reliability_transform(sympy.Symbol("s")), "needs a number"),
    ],
)
def test_a_bad_question_is_refused_by_name(call, message):
    with pytest.raises(ValueError, match=message):
        call(shocked())


def test_what_floats_cannot_give_is_not_given_in_silence():
    with pytest.warns(AccuracyWarning):
        shocked().availability(100, rtol=1e-17)
    with pytest.raises(AccuracyError, match="beyond the largest float"):
        System([unit(1e-9, 1)] * 50, needed=1).markov().mtsf()


def test_two_cold_spares_start_one_at_a_time():
    chain = System([unit(1, 8)] * 7, needed=5, running=5).markov()
    assert_allclose(chain.mtsf(), 1 / 5 + (1 + 8 / 5) / 5 + (1 + 8 * (1 + 8 / 5) / 5) / 5)
    assert str(chain.states[0]) == "0 (up): working 5 of units 1-7; spare 2 of units 1-7"


def test_an_uncovered_failure_holds_the_system_down_until_its_own_repair_ends():
    chain = System([unit(1, 4)] * 2, needed=1, coverage=0.75).markov()
    # Both up; one failed, covered or not; both failed. The uncovered unit is always first in line.
    weights = np.array([1, 0.5 * 0.75 * 4 / 5 + 0.5 / 5, 0.5 * 0.25 * 4 / 5, 0.125])
    assert_allclose(chain.availability(), weights[:2].sum() / weights.sum())
    assert_allclose(chain.mtsf(), (1 / 2 + 0.75 / 5) / (1 - 0.75 * 4 / 5))


@pytest.mark.parametrize(
    "life", [erlang(4, 10), Mixture([erlang(2, 1e-3), erlang(3, 20)], weights=[0.5, 0.5])]
)
def test_an_aged_unit_has_a_conditional_first_life_even_if_it_waits_as_a_spare(life):
    old, new = Unit(life, Exp(rate=1), age=8), Unit(life, Exp(rate=1))
    left = integrate.quad(life.sf, 8, inf)[0] / life.sf(8)
    assert_allclose(System([old], 1).markov().unreliability(3), 1 - life.sf(11) / life.sf(8))
    shelf = System([new, old, new], 1, crews=0, running=1).markov()
    assert_allclose(shelf.mtsf(), 2 * life.mean() + left)


def test_counts_that_come_to_an_end_have_exact_final_moments():
    """With no crew there is one breakdown for sure, by a shock in state 0 with the chance 1/5."""
    units = [Unit(Exp(rate=2), Exp(rate=1))] * 2
    chain = System(units, needed=1, crews=0, shocks=[Shock(rate=1)]).markov()
    assert chain.count_variance("breakdown", inf) < 1e-30
    assert_allclose(chain.count_variance("overlap", inf), 4 / 25, rtol=1e-14)
    assert_allclose(chain.count_covariance("overlap", "common_cause", inf), -4 / 25, rtol=1e-14)
    assert chain.count_variance("renewal", inf, stationary=True) == 0
