"""The general solver's curves and error estimates, against exact answers."""

import math
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import interpolate, stats

from relib import (
    AccuracyWarning,
    Deterministic,
    Empirical,
    Erlang,
    Exponential,
    Lognormal,
    Mixture,
    TwoUnitParallel,
    Uniform,
    Weibull,
)
from relib.models.two_unit.convergence import mtsf_on_mesh
from relib.models.two_unit.solver import erlang, mesh
from relib.numerics.inversion import invert
from relib.numerics.singularities import Resonances

CURVES = ["reliability", "idle_probability", "expected_idle_time", "expected_repairs"]


def stepped(life, repair, h, steps):
    """Return R, q, Q and M after each step of the paper's (1) to (3), in discrete time."""
    chances = []
    for law in (life, repair):
        alive = law.sf(h * (np.arange(steps + 2) + 1e-12))
        alive[0] = 1
        chances.append(np.divide(alive[1:], alive[:-1], out=0 * alive[1:], where=alive[1:] > 0))
    lasts, goes_on = (c[: np.count_nonzero(c) + 1] for c in chances)
    both = np.zeros((lasts.size, lasts.size))  # by the two ages
    one = np.zeros((lasts.size, goes_on.size))  # by the survivor's age and the time in repair
    both[0, 0], idle, repairs, rows = 1, 0, 0, []
    for _ in range(steps):
        failing = (both @ (1 - lasts) + (1 - lasts) @ both) * lasts
        mended = one @ (1 - goes_on) * lasts
        both[1:, 1:] = (both * np.outer(lasts, lasts))[:-1, :-1]
        one[1:, 1:] = (one * np.outer(lasts, goes_on))[:-1, :-1]
        both[0], both[1:, 0], one[1:, 0] = 0, mended[:-1], failing[:-1]
        idle, repairs = idle + h * both.sum(), repairs + failing.sum()
        rows.append([both.sum() + one.sum(), both.sum(), idle, repairs])
    return np.array(rows)


def extrapolated(life, repair, grid, multiples, fine=(8, 10, 12, 15, 18, 22, 26, 32)):
    """Extrapolate `stepped` to a step of 0. Every kink must be a multiple of `grid`."""
    runs = [
        stepped(life, repair, grid / n, n * max(multiples))[n * np.array(multiples) - 1]
        for n in fine
    ]
    return interpolate.barycentric_interpolate(1 / np.array(fine), runs, 0.0, rng=0).T


@pytest.mark.parametrize(
    ("life", "repair", "grid", "multiples"),
    [
        (Uniform(low=0, high=1), Deterministic(0.5), 0.25, [1, 2, 3, 5, 6, 7]),
        (Uniform(low=0.6, high=1.4), Empirical([0.2, 0.2, 0.4]), 0.2, [4, 7, 8, 9, 14, 16]),
        (stats.triang(0.25), Uniform(low=0, high=0.25), 0.25, [1, 4, 5, 8, 13]),
        (stats.expon(loc=0.5), Deterministic(0.25), 0.25, [3, 4, 5, 7]),
        (Weibull(shape=2, scale=1), Deterministic(0.25), 0.25, [1, 2, 7]),
    ],
)
def test_curves_at_their_kinks_agree_with_stepping_in_time(life, repair, grid, multiples):
    model = TwoUnitParallel(life, repair)
    exact = extrapolated(model.life, model.repair, grid, multiples)
    for name, values in zip(CURVES, exact, strict=True):
        assert_allclose(
            getattr(model, name)(grid * np.array(multiples)), values, 1e-6, err_msg=name
        )


def phase_type(rng, mean):
    def one(mean, most):
        stages = int(rng.integers(1, most + 1))
        return Erlang(stages=stages, rate=stages / mean)

    if rng.random() < 0.6:
        return one(mean, 9)
    weight, other = 10 ** rng.uniform(-3, -0.3), mean * 10 ** rng.uniform(-5, 3)
    return Mixture([one(mean, 3), one(other, 2)], weights=[1 - weight, weight])


@pytest.mark.parametrize("seed", range(6))
def test_the_true_error_is_within_the_tolerance_over_a_random_sweep(seed, monkeypatch):
    monkeypatch.setattr(erlang, "MAX_STAGES", 0)  # so that the general solver does everything
    rng = np.random.default_rng(seed)
    unit, ratio = 10 ** rng.uniform(-6, 9), 10 ** rng.uniform(*[(-9, -2), (-2, 0.7)][seed % 2])
    model = TwoUnitParallel(phase_type(rng, unit), phase_type(rng, unit * ratio))
    chain, rtol = model.markov(), 10.0 ** -rng.integers(3, 9)
    mean = chain.mtsf()
    t = np.array(
        [unit * 10 ** rng.uniform(-5, -1), unit * rng.uniform(0.2, 9), mean * rng.uniform(5, 35)]
    )
    s = np.array([1j / mean, (1 + 40j) / unit])
    for name, arguments in [
        ("mtsf", ()),
        ("reliability_transform", (s,)),
        ("unreliability", (t,)),
        *((name, (t,)) for name in CURVES),
    ]:
        exact = getattr(chain, name)(*arguments, rtol=1e-10)
        found = getattr(model, name)(*arguments, rtol=rtol)  # a warning would fail the test
        assert_allclose(found, exact, rtol=rtol, atol=rtol * 1e-30, err_msg=name)


@pytest.mark.parametrize("panels", [3, 6, 12])
def test_a_solver_that_is_short_of_panels_warns(panels, monkeypatch):
    monkeypatch.setattr(mesh, "MAX_PANELS", panels)
    model = TwoUnitParallel(Uniform(low=0, high=1), Deterministic(0.5))
    exact = extrapolated(model.life, model.repair, 0.25, [10], (4, 6, 8, 10, 12, 15, 18, 22))[1, 0]
    with pytest.warns(AccuracyWarning, match="idle_probability at t = 2.5") as caught:
        found = model.idle_probability(2.5)
    claimed = float(str(caught[0].message).split("about ")[1].split(",")[0])
    assert abs(found / exact - 1) < 3 * claimed < 0.1


def test_ripples_that_last_many_lifetimes_are_followed(monkeypatch):
    model = TwoUnitParallel(Erlang(stages=100, rate=100), Exponential(mean=0.01))
    t = np.array([40.2, 40.7])
    exact = model.markov().idle_probability(t)
    assert_allclose(model.idle_probability(t), exact, rtol=1e-6)
    # Without the search for ripples the series stops early, and is wrong without knowing it.
    monkeypatch.setattr(Resonances, "at", lambda *_: (np.zeros(0), np.zeros(0)))
    with warnings.catch_warnings(action="error"):
        assert np.abs(model.idle_probability(t) / exact - 1).max() > 1e-6


def test_the_contour_stays_right_of_the_pole_when_repairs_rarely_end_in_time():
    model = TwoUnitParallel(Erlang(stages=14, rate=14), Erlang(stages=6, rate=1.5))
    t = np.array([1.6, 2.2, 3, 4.5, 7])
    for name in CURVES[:2]:
        assert_allclose(getattr(model, name)(t), getattr(model.markov(), name)(t), rtol=1e-6)


def test_a_log_of_10_000_repairs_gives_the_curve_of_the_law_behind_it():
    law, life = Lognormal(median=0.05, sigma=0.5), Weibull(shape=0.7, scale=1)
    log = Empirical(law.ppf((np.arange(10_000) + 0.5) / 10_000))
    t = np.array([0.03, 0.08, 4])
    exact = TwoUnitParallel(life, law).unreliability(t)
    assert_allclose(TwoUnitParallel(life, log).unreliability(t), exact, rtol=3e-5)


@pytest.mark.parametrize(("count", "median", "seed"), [(14, 0.7, 4), (300, 1, 1)])
def test_a_log_of_long_repairs_keeps_the_tolerance_between_its_steps(count, median, seed):
    # With exponential lives every repair that ends in time renews the system, so q has a formula.
    log = Empirical(median * np.random.default_rng(seed).lognormal(0, 0.6, count))
    t = np.linspace(0.11, 5, 120)[:60]
    exact, errors = invert(lambda s: 1 / (s + 2 - 2 * log.transform(s + 1)), t, 1e-7)
    assert np.all(errors < 1e-7 * exact)
    assert_allclose(TwoUnitParallel(Exponential(rate=1), log).idle_probability(t), exact, rtol=1e-6)


@pytest.mark.parametrize(("share", "rtol"), [(0.015, 1e-4), (3e-4, 1e-6)])
def test_a_few_lives_that_end_at_once_are_not_overlooked(share, rtol):
    life = Mixture([Erlang(stages=3, rate=2), Exponential(mean=3e-7)], weights=[1 - share, share])
    model = TwoUnitParallel(life, Erlang(stages=2, rate=6e4))
    assert model.mtsf(rtol=rtol) == pytest.approx(model.markov().mtsf(), rel=rtol)
    t = np.array([1, 1e5])
    assert_allclose(model.unreliability(t, rtol=rtol), model.markov().unreliability(t), rtol=rtol)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_error_falls_as_the_panel_width_to_twice_the_order(order):
    life, repair = Uniform(low=0, high=1), Deterministic(0.5)
    exact = (3 + 2 * (1 / math.cos(0.5) + math.tan(0.5))) / 8
    errors = [mtsf_on_mesh(life, repair, np.linspace(0, 1, n + 1), order) - exact for n in (8, 16)]
    assert math.log2(errors[0] / errors[1]) == pytest.approx(2 * order, abs=0.1)


def test_example_2_needs_no_warning_at_or_beside_its_later_kinks():
    model = TwoUnitParallel(Uniform(low=0, high=1), Deterministic(0.5))
    exact = extrapolated(model.life, model.repair, 0.25, [8, 10, 12])
    nodes, weights = np.polynomial.legendre.leggauss(14)  # the nearest is 0.003 from a kink
    t = np.append([2, 2.5, 3], 2.75 + nodes / 4)
    assert_allclose(model.reliability(t)[:3], exact[0], rtol=1e-6)
    idle = model.idle_probability(t)
    assert_allclose(idle[:3], exact[1], rtol=1e-6)
    assert_allclose(idle[3:] @ weights / 4, exact[2, 2] - exact[2, 1], rtol=1e-6)


def test_very_many_times_are_read_from_a_table_that_keeps_the_tolerance():
    model = TwoUnitParallel(Erlang(stages=2, rate=2), Exponential(mean=0.3))
    t = np.linspace(0, 60, 100_001)
    some = np.append(np.arange(30), np.arange(30, t.size, 997))
    for name in ("reliability", "unreliability"):
        exact = getattr(model.markov(), name)(t[some])
        assert_allclose(getattr(model, name)(t)[some], exact, rtol=1e-6)
