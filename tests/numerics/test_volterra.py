"""The march against equations whose solutions are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, special, stats

from relib.numerics.galerkin.basis import Basis
from relib.numerics.galerkin.volterra import ORDER, Convolution, impulses, piecewise, solve
from relib.numerics.measures import Measure


def march(edges, decay, rate, measure, span, beyond):
    """Return the solution that starts from 1, and the convolution that it used."""
    basis = Basis(np.asarray(edges, float), ORDER)
    law = Convolution(measure, basis, span, beyond(basis.widths))
    return basis, law, solve(basis, decay, impulses(basis, [0], [1]), rate, law)


def delayed(edges, rate):
    return march(edges, 0, rate, Measure(atoms=([1], [1])), (1, 1), lambda x: 1.0 * (x <= 1))


def exponential(edges, decay):
    law = Measure(lambda x: 2 * np.exp(-2 * x), np.linspace(0, 100, 51))
    return march(edges, decay, 3, law, (0, 100), lambda x: np.exp(-2 * x))


def test_a_pure_delay_gives_a_sum_of_poisson_terms():
    basis, _, y = delayed(np.arange(25) / 4, 3)
    u, n = np.linspace(0.01, 6, 40), np.arange(7)[:, None]
    exact = stats.poisson.pmf(n, 3 * np.maximum(u - n, 0)).sum(axis=0)
    assert_allclose(piecewise(basis, y)(u), exact, rtol=1e-12)


def test_a_spike_that_is_too_narrow_keeps_its_mass_and_shows_in_the_error():
    basis, _, y = delayed([0, 0.5, 1, 1.5, 2, 2.5], 1e5)
    table = piecewise(basis, y)
    assert_allclose(table.integral()(2.5), 3e-5, rtol=1e-2)
    assert table.errors[[0, 2, 4]].min() > 1e-5


def test_a_solution_that_dies_away_keeps_its_digits():
    basis, _, y = exponential(np.append(np.arange(0, 2, 0.125), np.arange(2, 61)), 9)
    u = np.array([0.1, 5, 59.5])
    exact = [linalg.expm(np.array([[-12, 3], [2, -2]]) * time)[0, 0] for time in u]
    assert exact[-1] < 1e-37
    assert_allclose(piecewise(basis, y)(u), exact, rtol=1e-10)


def test_panels_may_be_far_wider_than_the_law():
    basis, law, y = exponential([0, *2.0 ** np.arange(-2, 41)], 0)
    u = np.array([0.3, 7, 1e12])
    rest = piecewise(basis, solve(basis, 0, 3 * law.shortfall(y)))
    assert_allclose(rest(u), -0.6 * np.expm1(-5 * u), rtol=1e-10)


@pytest.mark.parametrize("power", [0.5, 1])
def test_convolution_of_atoms_and_a_density(power):
    measure = Measure(lambda x: power * x ** (power - 1), [0, 4], atoms=([1], [2]))
    basis = Basis(np.array([0, *2.0 ** np.arange(-30, 1), 1.5, 2, 3]), ORDER)
    ramp = solve(basis, 0, basis.one.reshape(-1, ORDER))
    u = np.array([0.01, 0.7, 1.2, 2.9])
    exact = special.beta(power, 2) * power * u ** (power + 1) + 2 * np.maximum(u - 1, 0)
    assert_allclose(piecewise(basis, Convolution(measure, basis, (0, 4))(ramp))(u), exact, 1e-10)
