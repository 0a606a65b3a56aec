"""Quadrature, exponential sums and tabulation against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from relib import AccuracyError, Deterministic, Empirical, Exponential, Mixture
from relib.distributions import as_law, internal
from relib.numerics.accuracy import tracking
from relib.numerics.interpolation import tabulate
from relib.numerics.inversion import invert
from relib.numerics.measures import Measure
from relib.numerics.sums import exponential_sum, fourier_series


def test_fast_sums_are_the_plain_sums():
    rng = np.random.default_rng(1)
    x, w, s = rng.uniform(0, 90, 300), rng.random(300), 0.1 + 1j * (0.37 * np.arange(200))
    assert_allclose(exponential_sum(x, w, s), np.exp(-np.outer(s, x)) @ w, atol=1e-11)
    plain = np.exp(1j * np.outer(x / 30, np.arange(300))) @ w
    assert_allclose(fourier_series(w[None], x / 30)[0], plain, atol=1e-11)


@pytest.mark.parametrize("step", [1e-9, 0.01, 0.3])
def test_a_long_log_is_condensed_without_loss(step):
    times = np.random.default_rng(1).lognormal(size=3000)
    law, s = Empirical(times), step + 1j * (step * np.arange(64))
    lost = special.expm1(-np.outer(s, times)).mean(axis=1)
    assert_allclose(law.transform(s), 1 + lost, rtol=1e-11)
    assert_allclose(law.survival_transform(s), -lost / s, rtol=1e-11)


def test_a_kink_that_nobody_declared():
    measure = Measure(lambda x: np.abs(x - 1 / 3) + (x > 0.7), [0, 1])
    assert measure.total() == pytest.approx(5 / 18 + 0.3, rel=1e-11)


def test_a_sliver_of_the_far_tail():
    beyond = internal.measure(Exponential(rate=1)).between(50, np.inf).shifted(-50)
    s = np.array([0, 3, 1e6, 1 + 40j, -0.5])
    assert_allclose(beyond.transform(s), np.exp(-50) / (1 + s), rtol=1e-8)
    assert_allclose(beyond.tail().transform(2), np.exp(-50) / 3, rtol=1e-12)


@pytest.mark.parametrize(
    "source", [stats.gamma(0.3, loc=0.75), stats.make_distribution(stats.gamma)(a=0.3) + 0.75]
)
def test_a_singular_density_moved_back_to_zero(source):
    measure = internal.measure(as_law("law", source)).shifted(-0.75)
    assert_allclose(measure.transform(0.9), 1.9**-0.3, rtol=1e-11)


def test_an_atom_belongs_to_the_interval_that_it_ends():
    measure = internal.measure(Mixture([Deterministic(1), Exponential(rate=1)]))
    assert measure.between(0, 1).total() == pytest.approx(1 - np.exp(-1) / 2)
    assert measure.between(1, np.inf).total() == pytest.approx(np.exp(-1) / 2)


def test_an_unresolved_integral_is_reported():
    with tracking() as reports:
        Measure(lambda x: 2 + np.sin(1e9 * x), [0, 1]).total()
    assert max(reports) > 1e-4


def test_a_divergent_integral_is_refused():
    with pytest.raises(AccuracyError):
        Measure(lambda x: 1 / (1 + x), [0, 1, 1e100], open_ended=True).total()


def test_tabulate_keeps_relative_accuracy():
    table = tabulate(lambda x: np.exp(-x) * np.sqrt(x), [0, 50], 1e-10)
    x = np.geomspace(1e-8, 50, 500)
    assert_allclose(table(x), np.exp(-x) * np.sqrt(x), rtol=1e-7)


def test_the_integral_of_a_table_and_of_its_error():
    table = tabulate(lambda x: (np.abs(x - 1), np.full(x.size, 1e-8)), [0, 1, 3], 1e-10).integral()
    assert_allclose(table([0.5, 1, 3]), [0.375, 0.5, 2.5], rtol=1e-13)
    assert table.error(3.0) == pytest.approx(3e-8, rel=1e-4)


def test_a_rule_keeps_the_far_tail_if_asked():
    measure = Measure(lambda x: np.exp(-x), [0, 1, 400])
    x, w = measure.rule(1.0, 3.0, negligible=1e-200)
    assert w @ np.exp(40 * np.log(x) - x) == pytest.approx(special.factorial(40) / 2**41, rel=1e-11)


@pytest.mark.parametrize("s", [np.array([0.3]), 0.1 + 1j * (0.37 * np.arange(40)), np.array([1j])])
def test_sums_with_a_column_for_each_set_of_weights(s):
    x, w = np.linspace(0, 9, 50), np.random.default_rng(1).random((50, 3))
    assert_allclose(exponential_sum(x, w, s), np.exp(-np.outer(s, x)) @ w, atol=1e-12)


def test_a_jump_is_whole_at_kinks_that_differ_only_by_rounding():
    steps = Measure(lambda x: np.where(x < 2, 5.0, 2.0), [0, 3], [np.nextafter(2, 0), 2])
    values, errors = invert(steps.transform, np.array([2 - 1e-6, 2, 2 + 1e-6]), 1e-8)
    assert_allclose(values, [5, 2, 2], rtol=1e-8)
    assert errors.max() < 1e-7
