"""Moments of the number of jumps of given kinds that a chain makes in (0, t].

The product of two counts is the number of ordered pairs of jumps, one of each kind, plus the
jumps that are of both kinds. A covariance is that, less the product of the means. The difference
loses as many digits as the counts have, so it is formed only until it has become a straight line
in t, and the line is followed from there.
"""

import numpy as np
from scipy import sparse

from relib.numerics.accuracy import Found
from relib.numerics.chains.chain import Chain
from relib.numerics.floats import EPSILON

FINEST_RTOL = 1e-10


def covariance(
    chain: Chain, first: sparse.csr_array, second: sparse.csr_array, times: np.ndarray, rtol: float
) -> Found:
    """Cov(N1(t), N2(t)) and its error at sorted finite times, for two subsets of the rates."""
    values, errors = np.zeros((2, len(times)))
    direct = np.ones(len(times), dtype=bool)
    if times[-1] * chain.uniform_rate > 1e3 and (
        line := _asymptote(chain, first, second, times[-1], rtol)
    ):
        onset, value, error, slope, slope_error = line
        direct = times <= onset
        values, errors = value + slope * (times - onset), error + slope_error * (times - onset)
    if direct.any():
        values[direct], errors[direct] = _direct(chain, first, second, times[direct], rtol)
    return values, errors


def final_covariance(
    chain: Chain, first: sparse.csr_array, second: sparse.csr_array, rtol: float
) -> Found:
    """The limit of the covariance as t grows, and its error."""
    lasting = [chain.limit @ kind.sum(axis=1) > 0 for kind in (first, second)]
    if not any(lasting):
        return np.array([_of_totals(chain, first, second)]), np.zeros(1)
    horizon = 1e3 * _settling_time(chain)
    values, errors = covariance(chain, first, second, horizon * np.array([1.0, 1e6]), rtol)
    growth = values[1:] - values[0]
    if abs(growth) > abs(values[0]) + 3 * errors.sum():
        return np.copysign(np.inf, growth), np.zeros(1)
    return values[:1], errors[0] + all(lasting) * abs(growth)


def _of_totals(chain: Chain, first: sparse.csr_array, second: sparse.csr_array) -> float:
    """The covariance of two counts that come to an end, as a sum with no cancellation.

    The start, and then each jump, revises the mean of each total. Revisions at different jumps are
    uncorrelated, so the covariance is the mean of the sum of their products.
    """
    passing, jumps, revisions = chain.classes < 0, chain.rates.tocoo(), []
    for kind in (first, second):
        to_come = np.zeros(passing.size)
        to_come[passing] = chain.restricted(passing).totals(kind.sum(axis=1)[passing])
        counted = kind[jumps.row, jumps.col] > 0
        at_jumps = counted + to_come[jumps.col] - to_come[jumps.row]
        revisions.append(np.append(to_come - chain.start @ to_come, at_jumps))
    flows = np.where(passing, chain.occupancy, 0)[jumps.row] * jumps.data
    return float(np.append(chain.start, flows) @ np.prod(revisions, axis=0))


def _direct(
    chain: Chain, first: sparse.csr_array, second: sparse.csr_array, times: np.ndarray, rtol: float
) -> Found:
    one, two = first.sum(axis=1), second.sum(axis=1)
    mean = np.array(chain.integral(times, one, rtol))
    pairs = np.array(chain.pairs(times, first, two, rtol))
    if (first != second).nnz:
        other = np.array(chain.integral(times, two, rtol))
        both = np.array(chain.integral(times, first.minimum(second).sum(axis=1), rtol))
        product = pairs + chain.pairs(times, second, one, rtol) + both
    else:
        other, product = mean, 2 * pairs + mean
    errors = product[1] + mean[0] * other[1] + mean[1] * other[0] + EPSILON * product[0]
    values = product[0] - mean[0] * other[0]
    if rtol > FINEST_RTOL and (8 * errors > rtol * abs(values)).any():
        # The subtraction needs more digits.
        return _direct(chain, first, second, times, FINEST_RTOL)
    return values, errors


def _settling_time(chain: Chain) -> float:
    """The longest mean time to reach the likeliest state of a closed class, from anywhere.

    No mode that merely decays can be slower than this, so there is no false plateau beyond it.
    """
    elsewhere = np.ones(len(chain.start), dtype=bool)
    for number in np.unique(chain.classes[chain.classes >= 0]):
        members = np.flatnonzero(chain.classes == number)
        elsewhere[members[chain.limit[members].argmax()]] = False
    quick = 1 / chain.uniform_rate
    return chain.restricted(elsewhere).totals(np.ones(elsewhere.sum())).max(initial=quick)


def _asymptote(
    chain: Chain, first: sparse.csr_array, second: sparse.csr_array, last: float, rtol: float
) -> tuple[float, ...] | None:
    """A time before `last` from which the covariance is linear; value and slope, with errors."""
    onset = 64 * _settling_time(chain)
    for _ in range(6):
        if onset >= last:
            break
        values, errors = _direct(chain, first, second, onset * np.array([0.5, 0.75, 1]), rtol)
        bend = abs(values[0] - 2 * values[1] + values[2])
        rise, noise = values[2] - values[0], errors[0] + errors[2]
        if bend <= 1e-3 * rtol * abs(rise) + 2 * noise:
            if not any(chain.limit @ kind.sum(axis=1) > 0 for kind in (first, second)):
                return onset, values[2], errors[2] + abs(rise), 0.0, 0.0
            return onset, values[2], errors[2], 2 * rise / onset, 2 * (noise + bend) / onset
        onset *= 8
    return None
