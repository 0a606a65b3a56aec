"""ThreeUnitSystem against the Markov chain, simulation, symbols, and its own special cases."""

import dataclasses
import math
import pickle

import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose
from scipy import stats

from relib import (
    AccuracyError,
    AccuracyWarning,
    Arbitrary,
    Deterministic,
    Empirical,
    Erlang,
    Exponential,
    Lognormal,
    Mixture,
    NotApplicableError,
    ThreeUnitSystem,
    Uniform,
    Weibull,
)
from relib.models.three_unit.solver import marching

RATES = (0.3, 0.7, 0.2)
PHASES = (Erlang(stages=2, rate=3), stats.gamma(3, scale=0.2), Erlang(stages=2, rate=2))
GENERAL = (Lognormal(median=0.5, sigma=0.8), Uniform(low=0.2, high=1), Deterministic(1))
RUNNING = ["availability", "unavailability", "failure_frequency", "renewal_frequency"]
WORN = Erlang(stages=3, rate=0.9)


def model(lives=RATES, repairs=PHASES):
    plain = int | float | sympy.Expr
    laws = [Exponential(rate=life) if isinstance(life, plain) else life for life in lives]
    return ThreeUnitSystem(laws, repairs)


def table(states):
    return np.array([states[label] for label in sorted(states)], float)


@pytest.mark.parametrize(
    "rates",
    [
        RATES,
        (1e-6, 3e-6, 1e-9),
        (2, 1e-9, 1e-3),
        (40, 25, 3),
        (0.3, 0.7, 200),
        (0.3, 0.7, 0),
        (0, 0.7, 0.2),
        (0.3, 0, 0.2),
        (0, 0, 0.2),
        (0.3, 0, 0),
    ],
)
def test_measures_that_run_on_match_the_chain(rates):
    system, t = model(rates), [0, 1e-3, 1.5, 40, 1e7]
    chain = system.markov()
    for name in [*RUNNING, "mean_availability"]:
        ours, exact = getattr(system, name), getattr(chain, name)
        assert_allclose(ours(math.inf), exact(math.inf), rtol=1e-8)
        assert_allclose(ours(t), exact(t), rtol=1e-6)
    assert_allclose(table(system.state_probabilities()), table(chain.state_probabilities()), 1e-8)
    curves = (table(route.state_probabilities(t)) for route in (system, chain))
    assert_allclose(*curves, rtol=1e-6, atol=1e-36)


@pytest.mark.parametrize("rates", [(0.1, 0.2, 0.05), (1e-9, 1e-8, 1e-10)])
def test_tiny_values_keep_their_digits_down_to_the_floor(rates):
    system, t = model(rates, [Erlang(stages=10, rate=5)] * 3), [1e-7, 0.005, 0.05]
    chain = system.markov()
    assert_allclose(system.renewal_frequency(t), chain.renewal_frequency(t), 1e-6, atol=1e-36)
    ours, exact = (table(route.state_probabilities(t)) for route in (system, chain))
    assert 1e-30 < exact.min(where=exact > 1e-30, initial=1) < 1e-15
    assert_allclose(ours, exact, rtol=1e-6, atol=1e-36)


def test_renewals_long_before_a_repair_is_likely_to_end():
    system = model((0.1, 0.2, 0.05), [Erlang(stages=10, rate=5)] * 3)
    assert_allclose(system.renewal_frequency(0.005), 8.98e-24, rtol=1e-3)


@pytest.mark.parametrize("rates", [RATES, (1e-9, 3e-9, 0)])
def test_mean_unavailability_is_the_average_of_the_chains_curve(rates):
    system, t = model(rates), np.array([1e-5, 1e-3, 2.0])
    chain, (x, w) = system.markov(), np.polynomial.legendre.leggauss(30)
    exact = chain.unavailability(np.outer(t, x + 1) / 2) @ w / 2
    assert_allclose(system.mean_unavailability(t), exact, rtol=1e-6)
    assert_allclose(system.mean_unavailability([0, math.inf]), [0, chain.unavailability()], 1e-8)


def test_state_001_keeps_its_digits_when_it_is_a_tiny_share_of_unit_3s_repairs():
    system = model((1e6, 1e-3, 0.5), (*PHASES[:2], Erlang(stages=2, rate=1e7)))
    exact = system.markov().state_probabilities()
    assert exact["001"] < 1e-5 * exact["101"]
    assert_allclose(table(system.state_probabilities()), table(exact), rtol=1e-8)


@pytest.mark.parametrize(
    "lives",
    [
        RATES,
        (1e-7, 3e-7, 0),
        (WORN, 0.7, 0.2),
        (0.3, WORN, 0),
        (0.3, 0.7, WORN),
        (WORN, 50, 0),
        (Erlang(stages=3, rate=1e-7), 2e-7, 1e-16),
        (1e-3, 2e-3, Erlang(stages=2, rate=1e-6)),
    ],
)
def test_first_failure_matches_the_chain_far_into_the_tail(lives):
    system = model(lives)
    chain, s = system.markov(), np.array([0, 0.4, 1 + 2j])
    assert_allclose(system.mtsf(), chain.mtsf(), rtol=1e-8)
    assert_allclose(system.reliability_transform(s), chain.reliability_transform(s), rtol=1e-8)
    t = np.append([0, 0.01, 2], chain.mtsf() * np.array([1, 10, 30]))
    assert_allclose(system.reliability(t), chain.reliability(t), rtol=1e-6, atol=1e-36)
    assert_allclose(system.unreliability(t), chain.unreliability(t), rtol=1e-6)


def test_transforms_match_the_resolvent_of_the_chain():
    system, s = model(), np.array([[0.4, 1e-6], [3 + 5j, 200]])
    chain, found = system.markov(), system.state_transforms(s)
    labels, rates = np.array([state.label for state in chain.states]), chain.generator.toarray()
    for index in np.ndindex(s.shape):
        exact = np.linalg.solve(s[index] * np.eye(labels.size) - rates.T, chain.initial)
        for label, values in found.items():
            assert_allclose(values[index], exact[labels == label].sum(), rtol=1e-8)
    assert_allclose(system.availability_transform(s), chain.availability_transform(s), rtol=1e-8)
    assert system.availability_transform(0) == math.inf
    assert model((0.3, 0.7, 0)).state_transforms(0)["001"] == 0


@pytest.mark.parametrize("repairs", [PHASES, GENERAL], ids=["phase-type", "general"])
def test_cross_check_agrees(repairs):
    assert model(RATES, repairs).cross_check(histories=3_000).agrees


def test_repairs_that_take_no_time_match_simulation():
    often = Mixture([Deterministic(0), Uniform(low=0.5, high=2)])
    system = model((0.6, 0.9, 0.7), (often, Deterministic(0), often))
    simulation = system.simulate(10_000, seed=3)
    for name in [*RUNNING, "mtsf"]:
        assert getattr(simulation, name)().covers(getattr(system, name)(), level=0.9999)
    assert system.renewal_frequency(0) == pytest.approx(0.3 + 0.9 + 0.35)
    assert system.renewal_frequency(1e-9) == pytest.approx(0.3 + 0.9 + 0.35)
    assert system.renewal_frequency(200) == pytest.approx(system.renewal_frequency(), rel=1e-6)


@pytest.mark.parametrize("unit", [1e-9, 3600.0, 1e9])
def test_the_unit_of_time_changes_nothing(unit):
    def scaled(c):
        repairs = (Lognormal(median=c / 2, sigma=0.8), Uniform(low=c / 5, high=c), Deterministic(c))
        rates = [rate / c for rate in RATES]
        system, worn = (
            model(rates, repairs),
            model([Weibull(shape=3, scale=c), *rates[1:]], repairs),
        )
        states = table(system.state_probabilities([c, 2.5 * c, math.inf])).ravel()
        return [*states, system.renewal_frequency(c) * c, worn.mtsf() / c, worn.reliability(c)]

    assert_allclose(scaled(unit), scaled(1.0), rtol=2e-6)


def test_times_keep_their_shape_and_order():
    system = model()
    t = np.array([[3, 0, math.inf], [0.5, 3, 1]])
    for name in [*RUNNING, "mean_availability", "reliability", "unreliability"]:
        measure = getattr(system, name)
        assert_allclose(measure(t), getattr(system.markov(), name)(t), rtol=1e-6)
        assert measure([]).shape == (0,)
        assert type(measure(1)) is type(measure(math.inf)) is type(measure(0)) is float
    assert system.state_probabilities(t)["101"].shape == t.shape
    assert system.availability_transform([]).shape == system.reliability_transform([]).shape == (0,)


def test_the_shortest_and_longest_times():
    system, t = model((Weibull(shape=2, scale=3), 0.7, 0)), [1e-300, 1e-6, 1e300]
    # Early on, both units fail by t, and neither is repaired.
    assert_allclose(system.unreliability(t), [0, (1e-6 / 3) ** 2 * 0.7e-6, 1], rtol=2e-6)


def test_a_system_that_cannot_fail():
    instant = (Deterministic(0), Deterministic(0), PHASES[2])
    for system in (model((0, 0, 0)), model((0.3, 0, 0)), model((0.3, 0.7, 0), instant)):
        assert system.mtsf() == math.inf
        assert system.reliability([1, math.inf]).tolist() == [1, 1]
        assert system.unavailability([1, math.inf]).tolist() == [0, 0]
    assert model((WORN, 0, 0.25)).mtsf() == pytest.approx(4)
    assert model((0, 0.7, WORN)).mtsf() == pytest.approx(WORN.mean())


def test_a_life_that_may_never_end():
    lucky = Mixture([Exponential(rate=0), WORN], weights=[0.2, 0.8])
    for lives in [(lucky, 0.7, 0), (0.3, 0, lucky)]:
        system = model(lives)
        assert system.mtsf() == math.inf
        assert system.reliability(math.inf) == pytest.approx(system.reliability(1e3), rel=1e-6)


@pytest.mark.parametrize(
    ("rates", "endless"), [(RATES, 0), (RATES, 1), (RATES, 2), ((0.3, 0, 0.2), 0)]
)
def test_a_repair_that_never_ends_traps_the_system(rates, endless):
    system = model(rates, [Exponential(rate=0) if i == endless else PHASES[i] for i in range(3)])
    with pytest.warns(AccuracyWarning) as caught:
        late = system.state_probabilities(1e3)
    assert "Take it as 0" in str(caught[0].message)
    assert_allclose(table(system.state_probabilities()), table(late), atol=1e-6)
    assert system.availability() == pytest.approx(late["100"] + late["010"], abs=1e-6)
    assert system.mean_unavailability(math.inf) == pytest.approx(1 - system.availability())


def test_closed_forms_with_arbitrary_repairs():
    l1, l2, l3, s = sympy.symbols("l1 l2 l3 s", positive=True)
    repairs = [Arbitrary(name) for name in ("g1", "g2", "g3")]
    bar1, bar2 = (law.survival_transform for law in repairs[:2])
    one, two = l1 * bar1(s + l2 + l3), l2 * bar2(s + l1 + l3)
    corollary = (1 + one + two) / (s + l3 + (s + l2 + l3) * one + (s + l1 + l3) * two)
    assert sympy.cancel(model((l1, l2, l3), repairs).reliability_transform(s) - corollary) == 0

    pair, a, b = model((l1, l2, 0), repairs), 1 + l1 * bar1(l2), 1 + l2 * bar2(l1)
    bottom = (1 + l1 * repairs[0].mean()) * b + (1 + l2 * repairs[1].mean()) * a - a * b
    renewals = l1 * b * (1 - l2 * bar1(l2)) + l2 * a * (1 - l1 * bar2(l1))
    assert sympy.cancel(pair.availability() - a * b / bottom) == 0
    assert sympy.cancel(pair.renewal_frequency() - renewals / bottom) == 0


@pytest.mark.parametrize(
    "repairs",
    [(*PHASES[::2], Deterministic(1)), (Deterministic(1), GENERAL[1], Exponential(rate=2))],
)
def test_expressions_match_numbers_when_unit_3_can_fail(repairs):
    x, s = sympy.symbols("x s", positive=True)
    symbolic, plain = model((0.3, 0.7, x), repairs), model(RATES, repairs)
    values = {x: sympy.Rational(1, 5), s: sympy.Rational(2, 5)}
    for ours, exact in [
        (symbolic.state_probabilities(), plain.state_probabilities()),
        (symbolic.state_transforms(s), plain.state_transforms(0.4)),
    ]:
        assert_allclose([float(ours[k].xreplace(values)) for k in exact], [*exact.values()], 1e-8)
    worn = model((WORN, 0.7, x), repairs).mtsf().subs(values)
    assert float(worn) == pytest.approx(model((WORN, 0.7, 0.2), repairs).mtsf(), rel=1e-8)


def test_exact_numbers_fall_back_on_floats_where_there_is_no_closed_form():
    exact = model([sympy.Rational(k, 10) for k in (3, 7, 2)], GENERAL)
    assert exact.availability() == model(RATES, GENERAL).availability()
    assert exact.reliability(1) == model(RATES, GENERAL).reliability(1)


def test_symbols_without_a_closed_form_are_refused():
    system = model(RATES, [Arbitrary("g1"), Arbitrary("g2"), Arbitrary("g3")])
    with pytest.raises(NotApplicableError, match="no closed form"):
        system.availability()
    for measure in (system.availability, system.reliability):
        with pytest.raises(NotApplicableError, match="needs numbers"):
            measure(1.0)


@pytest.mark.parametrize(
    "name", [*RUNNING, "mean_availability", "state_probabilities", "availability_transform"]
)
def test_availability_with_a_general_life_names_a_route_that_works(name):
    system = model((0.3, WORN, 0.2))
    with pytest.raises(
        NotApplicableError, match=rf"{name}.*lives\[1\].*\.markov\(\), which is exact"
    ):
        getattr(system, name)(1.0)
    assert getattr(system.markov(), name)(1.0)


@pytest.mark.parametrize("name", ["reliability", "unreliability", "reliability_transform"])
def test_two_general_lives_name_a_route_that_works(name):
    system = model((Weibull(shape=2, scale=1), Weibull(shape=3, scale=2), 0.2))
    with pytest.raises(NotApplicableError, match=r"lives\[0\].*lives\[1\].*Use \.simulate\(\)"):
        getattr(system, name)(1.0)
    assert 0 < getattr(system.simulate(200, seed=1), name)(1.0).value < 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ThreeUnitSystem([WORN] * 2, PHASES), "lives has 2 entries"),
        (lambda: ThreeUnitSystem([WORN] * 3, WORN), "repairs must be a list"),
        (lambda: ThreeUnitSystem(RATES, PHASES), r"lives\[0\] must be a distribution"),
        (lambda: model(RATES, (WORN, WORN, stats.norm())), r"repairs\[2\]"),
        (lambda: ThreeUnitSystem(*[[Deterministic(0)] * 3] * 2), "no time would pass"),
        (lambda: model().availability(-1), "t cannot be -1"),
        (lambda: model().state_probabilities(math.nan), "t cannot be nan"),
        (lambda: model().reliability_transform(-1), "s cannot be -1"),
        (lambda: model().mtsf(rtol=0), "rtol cannot be 0"),
        (lambda: model().renewal_frequency(rtol="tight"), "rtol cannot be"),
        (lambda: model(RATES, [stats.pareto(0.5)] * 3).availability(), "infinite mean"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


def test_a_used_model_pickles_compares_and_stays_frozen():
    system = model(RATES, (Empirical([1, 2]), *GENERAL[1:]))
    value = system.availability()
    copy = pickle.loads(pickle.dumps(system))
    assert copy == system
    assert copy.availability() == value
    with pytest.raises(dataclasses.FrozenInstanceError):
        system.lives = ()


def test_an_unreachable_tolerance_warns():
    with pytest.warns(AccuracyWarning):
        value = model().availability(rtol=1e-15)
    assert value == pytest.approx(model().markov().availability(), rel=1e-10)


@pytest.mark.parametrize(
    "measure",
    [
        lambda: model().availability(),
        lambda: model().availability_transform(0.5 + 1j),
        lambda: model().state_probabilities(1.5),
        lambda: model().renewal_frequency(1.5),
        lambda: model((WORN, 0.7, 0.2)).mtsf(),
        lambda: model((WORN, 0.7, 0.2)).reliability(3),
    ],
)
@pytest.mark.parametrize("doubt", [1e-4, 1e3])
def test_the_error_of_the_tables_reaches_the_caller(monkeypatch, measure, doubt):
    def doubtful(*args):
        found = table(*args)
        return dataclasses.replace(found, errors=doubt * np.abs(found.coefficients[:, 0]))

    table = marching.March.table
    monkeypatch.setattr(marching.March, "table", doubtful)
    with pytest.warns(AccuracyWarning) if doubt < 1 else pytest.raises(AccuracyError):
        measure()


def test_no_route_is_advised_for_the_transforms_that_only_the_paper_gives():
    with pytest.raises(NotApplicableError, match=r"state_transforms.*lives\[1\]") as caught:
        model((0.3, WORN, 0.2)).state_transforms(1.0)
    assert "Use" not in str(caught.value)
