"""Chains against many-digit arithmetic, by each of the methods that can be chosen."""

import mpmath
import numpy as np
import pytest
from scipy import sparse, stats

from relib.numerics.chains import Chain
from relib.numerics.chains import chain as module
from relib.numerics.chains.elimination import BlockElimination, Elimination


def random_chain(seed, size=7, leaky=False):
    """A ring with random chords, whose rates span nine decades."""
    rng = np.random.default_rng(seed)
    links = (rng.random((size, size)) < 2 / size) | np.roll(np.eye(size, dtype=bool), 1, axis=1)
    rates = links * 10 ** rng.uniform(-9, 0, (size, size)) * (1 - np.eye(size))
    return Chain(sparse.csr_array(rates), np.eye(size)[-1] * 1e-9 * leaky, np.eye(size)[0])


def generator(chain):
    q = mpmath.matrix(chain.rates.toarray().tolist())
    for i, leak in enumerate(chain.leak):
        q[i, i] = -sum(q[i, :]) - leak
    return q


def floats(matrix):
    return np.array(matrix.tolist(), dtype=float).squeeze()


@pytest.fixture(autouse=True)
def many_digits():
    with mpmath.workdps(70):
        yield


@pytest.fixture(params=["squaring", "Krylov"])
def rtol(request, monkeypatch):
    """Choose the method for long horizons, and give the tolerance to hold it to."""
    if request.param == "Krylov":
        monkeypatch.setattr(module, "MOST_STATES_TO_SQUARE", 0)
    return 1e-7 if request.param == "Krylov" else 1e-12


@pytest.mark.parametrize("leaky", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_every_probability_keeps_its_digits_and_its_error_estimate_holds(seed, leaky, rtol):
    chain, times = random_chain(seed, leaky=leaky), np.array([1e-3, 7, 3e4, 2e8, 5e11, 1e20])
    values, errors = chain.at(times, None, rtol)
    exact = np.array([floats(mpmath.expm(generator(chain) * t)[0, :]) for t in times])
    np.testing.assert_allclose(values, exact, rtol=rtol, atol=1e-30 * rtol)
    assert (abs(values - exact) <= 10 * errors + 1e-40).all()


def test_an_integral_over_a_long_horizon(rtol):
    chain, reward, times = random_chain(5, leaky=True), np.eye(7)[4], np.array([0.5, 1e6, 1e14])
    q = generator(chain)
    exact = [float((q**-1 * (mpmath.expm(q * t) - mpmath.eye(7)))[0, 4]) for t in times]
    np.testing.assert_allclose(chain.integral(times, reward, rtol)[0], exact, rtol=rtol)


def test_two_stages_in_a_row(rtol):
    first, second = random_chain(1), random_chain(2, leaky=True)
    link, reward = np.diag(np.arange(7.0)), np.arange(7.0, 0, -1)
    times, lags = np.array([0, 5, 1e9, 1e9]), np.array([1e10, 1e5, 0, 3e11])
    exact = [
        floats(mpmath.expm(generator(first) * t))[0]
        @ link
        @ floats(mpmath.expm(generator(second) * lag))
        @ reward
        for t, lag in zip(times, lags, strict=True)
    ]
    found = first.then(times, link, second, lags, reward, rtol)[0]
    np.testing.assert_allclose(found, exact, rtol=rtol)


def test_both_tails_of_a_long_line_of_stages_beside_a_fast_one(rtol):
    """The fast first stage makes it stiff, and delays the Erlang time by a negligible 1e-18."""
    stages = 60
    rates = sparse.diags_array(np.r_[1e18, np.ones(stages)], offsets=1, format="csr")
    chain = Chain(rates, np.zeros(stages + 2), np.eye(stages + 2)[0])
    end, times = np.eye(stages + 2)[-1], np.array([12.0, 30, 60, 100, 160])
    values, _ = chain.at(times, np.column_stack([end, 1 - end]), rtol)
    law = stats.gamma(stages)
    assert max(law.cdf(times[0]), law.sf(times[-1])) < 1e-18
    np.testing.assert_allclose(values.T, [law.cdf(times), law.sf(times)], rtol=rtol)


def test_a_slow_mode_that_looks_settled_is_not_taken_for_the_end(rtol):
    rates = sparse.csr_array(np.kron(np.eye(2), [[0, 1.0], [1, 0]]))
    chain = Chain(rates, np.array([1, 1, 5, 5]) * 1e-19, np.full(4, 0.25))
    times = np.array([1e5, 1e19, 1e20])
    exact = (np.exp(-1e-19 * times) + np.exp(-5e-19 * times)) / 2
    np.testing.assert_allclose(chain.at(times, np.ones((4, 1)), rtol)[0][:, 0], exact, rtol=rtol)


def test_an_oscillation_that_outlasts_the_resolvent_is_kept(rtol):
    size, t = 40, 400.0
    rates = np.roll(np.eye(size + 1), 1, axis=1)
    rates[size - 1], rates[size] = np.eye(size + 1)[0], 1e18 * np.eye(size + 1)[0]
    chain = Chain(sparse.csr_array(rates), np.zeros(size + 1), np.eye(size + 1)[-1])
    exact = stats.poisson(t).pmf(np.arange(30 * size)).reshape(-1, size).sum(axis=0)
    np.testing.assert_allclose(chain.at(np.array([t]), None, rtol)[0][0, :-1], exact, rtol=rtol)


def test_a_faint_ripple_on_a_long_ring_is_followed_through_a_thousand_turns():
    size, times = 1500, np.array([3e5, 1.2e6])
    angles = 2 * np.pi * np.arange(size) / size
    rates = sparse.csr_array(np.roll(np.eye(size), 1, axis=1))
    chain = Chain(rates, np.zeros(size), (1 + np.cos(angles)) / size)
    wave = np.exp(1j * angles + np.expm1(-1j * angles[1]) * times[:, None])
    np.testing.assert_allclose(chain.at(times, None, 1e-6)[0], (1 + wave.real) / size, rtol=1e-7)


@pytest.mark.parametrize("left", [False, True])
@pytest.mark.parametrize("shift", [0.5, 0.5 + 2j])
def test_sparse_rounds_and_dense_halves_solve_the_equations(left, shift):
    chain, b = random_chain(3, size=900), np.linspace(1, 2, 900)
    matrix = np.diag(chain.rates.sum(axis=1) + shift) - chain.rates.toarray()
    found = Elimination(chain.rates, np.full(900, shift)).solve(b, left=left)
    np.testing.assert_allclose(found, np.linalg.solve(matrix.T if left else matrix, b), rtol=1e-11)


@pytest.mark.parametrize("left", [False, True])
def test_two_stages_are_solved_as_one(left):
    rates, b = random_chain(4, size=12).rates.toarray(), np.arange(12.0)
    rates[5:, :5], rates[:5, 5:] = 0, 0.3
    matrix = np.diag(rates.sum(axis=1) + 0.5) - rates
    found = BlockElimination(sparse.csr_array(rates), np.full(12, 0.5), 5).solve(b, left=left)
    np.testing.assert_allclose(found, np.linalg.solve(matrix.T if left else matrix, b), rtol=1e-12)


def test_pairs_of_jumps_of_a_poisson_process(rtol):
    rates, times = sparse.csr_array(3 * np.eye(2)[::-1]), np.array([0.01, 1e7])
    found = Chain(rates, np.zeros(2), np.eye(2)[0]).pairs(times, rates, np.full(2, 3.0), rtol)[0]
    np.testing.assert_allclose(found, (3 * times) ** 2 / 2, rtol=rtol)


def test_a_dense_reversible_chain_has_its_known_limit_in_every_state():
    rng = np.random.default_rng(0)
    weights, flows = 10 ** rng.uniform(-40, 0, 150), np.triu(rng.random((150, 150)), 1)
    rates = (flows + flows.T) * np.minimum.outer(weights, weights) / weights[:, None]
    chain = Chain(sparse.csr_array(rates), np.zeros(150), np.eye(150)[0])
    np.testing.assert_allclose(chain.limit, weights / weights.sum(), rtol=1e-13)


def test_the_limit_shares_the_mass_among_closed_classes():
    rates = np.zeros((5, 5))
    rates[0, 1], rates[0, 3], rates[1, 2], rates[2, 1] = 1e-9, 2e-9, 1, 4
    chain = Chain(sparse.csr_array(rates), np.eye(5)[0] * 1e-9, np.eye(5)[0])
    np.testing.assert_allclose(chain.limit, [0, 0.2, 0.05, 0.5, 0], rtol=1e-14)
    assert chain.total(np.eye(5)[0] + np.eye(5)[4]) == pytest.approx(2.5e8, rel=1e-14)
    assert chain.total(np.eye(5)[2]) == np.inf
