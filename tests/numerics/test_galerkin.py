"""Galerkin matrices, discounting and the Krylov solver, against direct quadrature and algebra."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

from relib import Deterministic, Exponential, Mixture, Weibull
from relib.distributions import internal
from relib.numerics import arnoldi
from relib.numerics.galerkin.basis import Basis, gauss
from relib.numerics.galerkin.discount import Discount
from relib.numerics.galerkin.operators import Operators

BASIS = Basis(np.array([0, 0.01, 0.3, 0.4, 1.5]), 4)
U, V = np.random.default_rng(0).normal(size=(2, 16))


def evaluate(function, x):
    panel = BASIS.panel(x)
    return BASIS.values(function, panel, BASIS.at(panel, x[:, None]))[:, 0] * ((x > 0) & (x < 1.5))


@pytest.mark.parametrize("sign", [1, -1])
def test_operators_of_a_singular_law_with_an_atom(sign):
    smooth = Weibull(shape=0.5, scale=0.4)
    law = Mixture([smooth, Deterministic(0.3)])
    nodes, weights = gauss(4)

    def overlap(x):
        cuts = np.unique(np.clip(np.append(BASIS.edges, x + sign * BASIS.edges), 0, 1.5))
        z = (cuts[:-1, None] + np.outer(np.diff(cuts), (nodes + 1) / 2)).ravel()
        return np.outer(np.diff(cuts), weights).ravel() @ (
            evaluate(U, z) * evaluate(V, sign * (z - x))
        )

    corners = smooth.cdf(np.unique(np.abs(np.subtract.outer(BASIS.edges, sign * BASIS.edges))))
    spread = integrate.quad(
        lambda p: overlap(smooth.ppf(p)), 0, corners[-1], points=corners, epsabs=1e-13
    )
    operators = Operators(internal.measure(law), BASIS)
    matrix = operators.convolution(law.sf(BASIS.widths))[0] if sign == 1 else operators.overshoot()
    assert (U * BASIS.weights) @ matrix @ V == pytest.approx(
        (spread[0] + overlap(0.3)) / 2, abs=1e-10
    )


def test_the_deficit_of_a_brief_delay_keeps_its_digits():
    # Delaying the constant 1 by a mean of m takes m / width off the mean of a panel.
    law = Exponential(mean=1e-20)
    deficit = Operators(internal.measure(law), BASIS).convolution(law.sf(BASIS.widths))[1]
    assert_allclose(deficit[:, 0, 0], 1e-20 / BASIS.widths, rtol=1e-11)


@pytest.mark.parametrize("s", [1e-14, 0.5, -20.0, 3 + 30j, 37j, 1e4j, 200.0])
def test_discounting_is_exact_at_any_frequency(s):
    # The integral of z^3 * z^3 * exp(-s z) is an incomplete gamma function.
    cube = 6 * BASIS.integral(BASIS.integral(BASIS.integral(BASIS.one)))
    with mpmath.workdps(50):
        exact = 1.5**7 / mpmath.mpf(7) * mpmath.hyp1f1(7, 8, -mpmath.mpmathify(s) * 1.5)
        lost = complex(
            1.5**4 / mpmath.mpf(4) * (1 - mpmath.hyp1f1(4, 5, -mpmath.mpmathify(s) * 1.5))
        )
    discount, density = Discount(BASIS, np.array([s])), cube * BASIS.weights
    assert density @ discount(cube)[:, 0] == pytest.approx(complex(exact), rel=1e-9, abs=0)
    assert discount.inner(density, cube)[0] == pytest.approx(complex(exact), rel=1e-9, abs=0)
    assert density @ discount.loss(4)[:, 0] == pytest.approx(lost, rel=1e-11, abs=0)


def test_krylov_solves_easy_hard_and_empty_systems_together():
    rng = np.random.default_rng(0)
    kernel = rng.normal(size=(40, 40)) / np.arange(1, 41) ** 2
    factors, source = np.array([0, 1e-3, 2j, 5, 1]), rng.normal(size=(40, 5)) + 0j
    source[:, -1] = 0
    found, residuals = arnoldi.solve(lambda x: kernel @ x * factors, source, 1e-12)
    for k, factor in enumerate(factors):
        assert_allclose(
            found[:, k], np.linalg.solve(np.eye(40) - factor * kernel, source[:, k]), atol=1e-10
        )
    assert np.all(residuals <= 1e-12)
