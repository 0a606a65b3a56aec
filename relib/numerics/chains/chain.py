"""A chain given by its rates: where it is at time t, where it ends, and what it earns on the way.

The diagonal of the generator is never stored. Beside a repair rate of 1, it has no room for a
leak of 1e-18, and the leak is the answer.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from relib.numerics.accuracy import AccuracyError, Found
from relib.numerics.chains import exponential
from relib.numerics.chains.elimination import Elimination
from relib.numerics.chains.exponential import MOST_ENTRIES
from relib.numerics.chains.krylov import Stepper
from relib.numerics.floats import SETTLED, TINY

MOST_STATES_TO_SQUARE = 400
NEGLIGIBLE = 2.0**-60
REMOTE = 2.0**-500


@dataclass(frozen=True, eq=False)
class Chain:
    """`rates[i, j]` leads from state i to j, and `leak[i]` out; `start` holds at t = 0."""

    rates: sparse.csr_array
    leak: np.ndarray
    start: np.ndarray
    cut: int = 0  # If not 0, no state from this one on leads back to a state before it.

    def restricted(self, kept: np.ndarray) -> Chain:
        """The chain until it first leaves the states marked in `kept`."""
        rows = self.rates[np.flatnonzero(kept)]
        leak = self.leak[kept] + rows @ (~kept).astype(float)
        return Chain(rows[:, np.flatnonzero(kept)], leak, self.start[kept])

    def generator(self) -> sparse.csr_array:
        """The matrix Q."""
        return (self.rates - sparse.diags_array(self.rates.sum(axis=1) + self.leak)).tocsr()

    def with_trap(self, start: float = 0.0) -> Chain:
        """The chain with one more state, which collects the leak and holds `start` at first."""
        rates = _bordered(self.rates, self.leak)
        return Chain(rates, np.zeros(rates.shape[0]), np.append(self.start, start))

    @cached_property
    def classes(self) -> np.ndarray:
        """For each state, the number of its closed class, or -1 if it is left for good."""
        _, component = csgraph.connected_components(self.rates, connection="strong")
        source, target = self.rates.nonzero()
        leaving = np.append(source[component[source] != component[target]], self.leak.nonzero())
        return np.where(np.isin(component, component[leaving]), -1, component)

    @cached_property
    def reachable(self) -> np.ndarray:
        """Which states can ever be entered."""
        if not self.start.any():
            return np.zeros(len(self.start), dtype=bool)
        origins = np.flatnonzero(self.start)
        steps = csgraph.dijkstra(self.rates, indices=origins, min_only=True, unweighted=True)
        return np.isfinite(steps)

    @cached_property
    def occupancy(self) -> np.ndarray:
        """The mean time ever spent in each state."""
        passing = self.reachable & (self.classes < 0)
        times = np.where(self.reachable, np.inf, 0.0)
        if passing.any():
            part = self.restricted(passing)
            with np.errstate(all="ignore"):
                found = Elimination(part.rates, part.leak).solve(part.start, left=True)
            if not np.isfinite(found.sum()):
                raise AccuracyError(
                    "The mean time is finite, but beyond the largest float, 1.8e308. "
                    "Ask for a probability over a stated time, such as unreliability(t)."
                )
            times[passing] = found
        return times

    @cached_property
    def limit(self) -> np.ndarray:
        """The probability of each state as t grows."""
        lasting = self.reachable & (self.classes >= 0)
        if not lasting.any():
            return np.zeros(len(self.start))
        # Watch the chain at an exponential time so remote that it has long settled. Unlike
        # fixing one state's probability at 1, this cannot overflow, and it shares the mass
        # rightly among several closed classes. Doing it twice squares the trace of the start.
        factors = self._remote_factors()
        once = REMOTE * factors.solve(self.start, left=True)
        return REMOTE * factors.solve(once, left=True) * lasting

    def _remote_factors(self) -> Elimination:
        rate = self.uniform_rate
        return Elimination(self.rates / rate, self.leak / rate + REMOTE)

    def totals(self, reward: np.ndarray) -> np.ndarray:
        """The mean reward earned from each state on, in a chain that always leaks out."""
        return Elimination(self.rates, self.leak).solve(reward)

    def total(self, reward: np.ndarray) -> float:
        """The integral of start @ exp(Qt) @ reward over all time."""
        earning = reward > 0
        return float(self.occupancy[earning] @ reward[earning])

    def transform(self, s: complex, reward: np.ndarray) -> complex:
        """The Laplace transform of start @ exp(Qt) @ reward, for Re s >= 0."""
        if s == 0:
            return self.total(reward)
        if not reward.any() or np.isinf(s):
            return 0.0
        return Elimination(self.rates, self.leak + s).solve(self.start, left=True) @ reward

    def at(self, times: np.ndarray, outputs: Any, rtol: float, scale: Any = 1.0) -> Found:
        """Rows start @ exp(Qt) @ outputs and their errors, for sorted times from 0 to inf.

        `outputs` has no negative entry, and None stands for the identity. `scale` is the size
        that counts as 1 in each state.
        """
        return self._evolve(self.start, times, outputs, rtol, scale, left=True)

    def mean(self, times: np.ndarray, reward: np.ndarray, rtol: float, scale: Any = 1.0) -> Found:
        """As `at`, for one output."""
        values, errors = self.at(times, reward[:, None], rtol, scale)
        return values[:, 0], errors[:, 0]

    @cached_property
    def uniform_rate(self) -> float:
        """A rate above that of every state."""
        return exponential.uniform_rate(self.rates, self.leak)

    def then(
        self,
        times: np.ndarray,
        link: Any,
        after: Chain,
        lags: np.ndarray,
        reward: np.ndarray,
        rtol: float,
    ) -> Found:
        """start @ exp(Qt) @ link @ exp(Q' lag) @ reward, for each pair, where Q' is `after`'s."""
        values, errors = np.zeros((2, times.size))
        batches = times.size * len(self.start) // MOST_ENTRIES + 1
        for batch in np.array_split(np.arange(times.size), batches):
            firsts, i = np.unique(times.flat[batch], return_inverse=True)
            seconds, j = np.unique(lags.flat[batch], return_inverse=True)
            rows, row_errors = (part @ link for part in self.at(firsts, None, rtol))
            ends, end_errors = after._evolve(reward, seconds, None, rtol, 1.0, left=False)
            values[batch] = (rows[i] * ends[j]).sum(axis=1)
            errors[batch] = (row_errors[i] * ends[j] + rows[i] * end_errors[j]).sum(axis=1)
        return values.reshape(times.shape), errors.reshape(times.shape)

    def integral(self, times: np.ndarray, reward: np.ndarray, rtol: float) -> Found:
        """The integral of start @ exp(Qu) @ reward over (0, t), for sorted finite times.

        A trap entered at the rate c * reward fills to c times the integral, if c is so small
        that the trap drains nothing. Because tiny probabilities keep their digits, it can be.
        """
        if not reward.any():
            return np.zeros(len(times)), np.zeros(len(times))
        horizon = SETTLED / self.uniform_rate
        if times[-1] > horizon:  # Here c would underflow; but the chain has settled, or is empty.
            values, errors = self.integral(np.minimum(times, horizon), reward, rtol)
            slope, slope_error = self.mean(np.array([horizon, np.inf]), reward, rtol)
            beyond = np.maximum(times - horizon, 0)
            doubt = abs(slope[0] - slope[1]) + slope_error[0] * (slope[0] > 0)
            return values + slope[1] * beyond, errors + doubt * beyond
        faint = self._faint(times, reward)
        rates = _bordered(self.rates, faint * reward)
        wider = Chain(rates, np.append(self.leak, 0.0), np.append(self.start, 0.0))
        scale = np.append(np.ones(len(reward)), faint * self._unit(reward))
        return wider._last_state(times, rtol, scale, faint)

    def pairs(
        self, times: np.ndarray, first: sparse.csr_array, reward: np.ndarray, rtol: float
    ) -> Found:
        """The mean, over (0, t), of the reward earned after each jump along the rates `first`.

        As in `integral`, with a faint copy of the chain, entered along `first`, before the trap.
        """
        if not reward.any() or not first.nnz:
            return np.zeros(len(times)), np.zeros(len(times))
        size, entering = len(reward), first.sum(axis=1)
        one, two = self._faint(times, entering), self._faint(times, reward)
        layers = sparse.block_array([[self.rates, one * first], [None, self.rates]])
        rates = _bordered(layers, np.append(np.zeros(size), two * reward))
        leak = np.concatenate([self.leak, self.leak, [0.0]])
        wider = Chain(rates, leak, np.append(self.start, np.zeros(size + 1)), cut=size)
        copy = one * self._unit(entering)
        scale = np.repeat([1.0, copy, copy * two * self._unit(reward)], [size, size, 1])
        return wider._last_state(times, rtol, scale, one * two)

    def _unit(self, reward: np.ndarray) -> float:
        """The most reward that is earned in the time of one quick jump."""
        return float(reward.max()) / self.uniform_rate

    def _faint(self, times: np.ndarray, reward: np.ndarray) -> float:
        return NEGLIGIBLE / float(reward.max()) / (float(times[-1]) or 1.0)

    def _last_state(self, times: np.ndarray, rtol: float, scale: Any, faint: float) -> Found:
        last = np.zeros(len(self.start))
        last[-1] = 1.0
        values, errors = self.mean(times, last, rtol, scale)
        with np.errstate(all="ignore"):  # Underflow in the trap shows as an error, not as 0.
            return values / faint, (errors + TINY * (times > 0)) / faint

    def _evolve(
        self,
        vector: np.ndarray,
        times: np.ndarray,
        outputs: Any,
        rtol: float,
        scale: Any,
        left: bool,
    ) -> Found:
        read = (lambda rows: rows) if outputs is None else (lambda rows: rows @ outputs)
        values = np.tile(read(vector), (len(times), 1))
        errors = np.zeros_like(values)
        if not vector.any():
            return values, errors
        if np.isinf(times).any():
            values[np.isinf(times)] = read(self.limit if left else self._final(vector))
        rate = self.uniform_rate
        with np.errstate(over="ignore", under="ignore"):
            jumps = rate * times
        moving = (jumps > 0) & np.isfinite(times)
        small = len(vector) <= MOST_STATES_TO_SQUARE
        # Uniformising a large chain all the way is worth it for up to a few seconds of work.
        affordable = max(1024, 2e9 / (self.rates.nnz + 4 * len(vector) + 1e4))
        reach = 16 if small else affordable if (jumps[moving] <= affordable).all() else 1024
        step = exponential.jump_matrix(self.rates, self.leak)
        step = step.T if left else step

        near, far = moving & (jumps <= reach), np.flatnonzero(moving & (jumps > reach))
        if near.any():
            values[near] = exponential.uniformise(step, vector, jumps[near], read=read)
            errors[near] = values[near] * exponential.uniformisation_error(jumps[near])[:, None]
        batches = len(far) * len(vector) // MOST_ENTRIES + 1 if small else 1
        for batch in np.array_split(far, batches):
            if len(batch) and small:
                squaring = exponential.Squaring(self.rates, self.leak)
                rows = squaring.rows(vector, times[batch], left)[:, :-1]
                relative = squaring.error(rows.max(axis=1) / vector.max())
                values[batch], errors[batch] = read(rows), read(rows) * relative[:, None]
            elif len(batch):
                pair = exponential.uniformise(step, vector, reach * np.array([0.75, 1]))
                relative = exponential.uniformisation_error(np.array(reach))
                stepper = Stepper(
                    self.rates, self.leak, left=left, scale=scale, rtol=rtol, cut=self.cut
                )
                found, slips = stepper.run(pair[0], pair[1], reach / rate, times[batch], outputs)
                values[batch], errors[batch] = found, slips + found * relative
        return values, errors

    def _final(self, reward: np.ndarray) -> np.ndarray:
        """The limit of exp(Qt) @ reward; see `limit`."""
        if (self.classes < 0).all():
            return np.zeros(len(reward))
        return REMOTE * self._remote_factors().solve(reward * (self.classes >= 0))


def _bordered(rates: sparse.csr_array, inflow: np.ndarray) -> sparse.csr_array:
    """The rates with a last, absorbing state added."""
    wider = sparse.hstack([rates, sparse.csr_array(inflow[:, None])], format="csr")
    wider.resize(len(inflow) + 1, len(inflow) + 1)
    return wider
