"""Long steps in time for a chain that is too large to square and too stiff to uniformise.

The resolvent R = (I - hQ)^-1 can be applied without subtraction, and squeezes every fast mode
towards 0, so a few dozen of its powers span the solution for many times h. Arnoldi's process
reduces R to a small matrix H on that span, where exp(Qt) becomes exp((I - 1/H) t / h). Each state
is measured in units of its own present probability, and a step is taken only as far as every
state's value has converged, so that small probabilities are followed as closely as large ones.
Once the distribution keeps its shape, the rest of the curve is a single exponential.

States that hold less than LEAST_SHARE times the total are followed to an absolute error only.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, sparse, special

from relib.numerics.arnoldi import arnoldi
from relib.numerics.chains.elimination import BlockElimination, Elimination
from relib.numerics.chains.exponential import uniform_rate
from relib.numerics.floats import EPSILON, SETTLED, TINY

DIMENSIONS = (4, 8, 12, 17, 23, 30, 38, 45, 50)
DOUBLINGS = 12
STRIDES = np.outer(2.0 ** np.arange(DOUBLINGS), [0.5, 0.75]).ravel()  # The steps tried, over h.
MOST_STEPS = 2_000
LEAST_SHARE = 1e-34  # So far below the floor of a curve that 10,000 such states do not reach it.


class Stepper:
    """Carries vector @ exp(Qt), or exp(Qt) @ vector unless `left`, forward in t."""

    def __init__(
        self,
        rates: sparse.csr_array,
        leak: np.ndarray,
        *,
        left: bool,
        scale: Any,
        rtol: float,
        cut: int = 0,
    ) -> None:
        self.rates, self.leak, self.left, self.cut = rates, leak, left, cut
        self.floor = np.full(len(leak), LEAST_SHARE) * scale
        # Room for many steps; but below 3e-11, rounding would keep them from being accepted.
        self.tolerance = float(np.clip(rtol / 300, 3e-11, 1e-9))
        # Absorbing states only collect, so they have no say in whether the shape has settled.
        self.live = (rates.sum(axis=1) + leak > 0) | (not left)
        self.shift = 0.0
        self.factors: Elimination | BlockElimination | None = None

    def run(
        self, earlier: np.ndarray, vector: np.ndarray, now: float, times: np.ndarray, outputs: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        """Values and errors at the sorted `times`, from the vector `now` and a little earlier."""
        read = (lambda rows: rows) if outputs is None else (lambda rows: rows @ outputs)
        values = np.zeros((len(times), len(read(vector))))
        errors = np.full_like(values, np.inf)
        drift, done, shift, next_test, leapt = 0.0, 0, now, 0.0, -1
        lost = np.zeros_like(vector)  # What the floor may have cost the absorbing states.
        for _ in range(MOST_STEPS):
            ahead = times[done:] - now
            rows = None
            if now >= next_test and self._same_shape(earlier, vector):
                rows, next_test = self._tail(vector, ahead), 1e3 * now
            elif leapt < done and ahead[0] > 30 * len(vector) * now:
                rows, leapt = self._leap(vector, ahead), done
            if rows is not None:
                decay = -np.log(np.maximum(self._mass(rows), TINY) / max(self._mass(vector), TINY))
                slips, stride = rows * (self.tolerance * (1 + abs(decay)))[:, None], np.inf
                slip = 0.0
            else:
                self._factorise(shift)
                stride, slip, following, rows, slips = self._step(vector, now, ahead)
                if not stride:
                    shift /= 8
                    continue
                # New factors are dear, so h moves only when the steps have far outgrown it.
                if stride == STRIDES[-1] * shift or (stride >= 64 * shift and stride < now):
                    shift = stride / (1 if stride > now else 4)
                earlier, vector, now = vector, following, now + stride
            drift += slip
            lost += slip * len(vector) * self._floor(vector) * ~self.live
            unseen = drift * self.floor * self.live * self._mass(rows)[:, None] + lost
            values[done : done + len(rows)] = read(rows)
            errors[done : done + len(rows)] = read(slips + drift * rows + unseen)
            done += len(rows)
            if done == len(times):
                break
        return values, errors

    def _mass(self, rows: np.ndarray) -> Any:
        return rows[..., self.live].sum(axis=-1)

    def _floor(self, vector: np.ndarray) -> np.ndarray:
        return np.maximum(self.floor * self._mass(vector), TINY)

    def _factorise(self, shift: float) -> None:
        if shift != self.shift:
            self.factors = None  # Two sets of factors at once would double the memory.
            matrix, self.shift = (self.rates, self.leak + 1 / shift), shift
            self.factors = BlockElimination(*matrix, self.cut) if self.cut else Elimination(*matrix)

    def _resolve(self, vector: np.ndarray) -> np.ndarray:
        assert self.factors is not None
        return self.factors.solve(vector, left=self.left) / self.shift

    def _same_shape(self, first: np.ndarray, second: np.ndarray) -> bool:
        if min(self._mass(first), self._mass(second)) <= TINY:
            return True
        first, second = first / self._mass(first), second / self._mass(second)
        close = abs(first - second) <= self.tolerance * (second + self.floor)
        return bool(close[self.live].all())

    def _tail(self, vector: np.ndarray, ahead: np.ndarray) -> np.ndarray | None:
        """The rest of the curve if it is one exponential, which a step to the very end tests."""
        if self._mass(vector) <= TINY:
            return np.tile(vector * ~self.live, (len(ahead), 1))
        self._factorise(min(float(ahead[-1]), SETTLED / uniform_rate(self.rates, self.leak)))
        scaled = vector * self.live / self._mass(vector)
        later = self._resolve(scaled)
        if not self._same_shape(scaled, later):
            return None
        # The states that leak may lie below the floor; the resolvent has just refreshed them.
        living = later * self.live * (self._mass(vector) / self._mass(later))
        collected = (living @ self.rates) * ~self.live
        if self.left:
            rate = (collected.sum() + living @ self.leak) / self._mass(vector)
        else:
            rate = max(1 / self._mass(later) - 1, 0) / self.shift
        exposure = ahead * special.exprel(-rate * ahead)
        return (
            np.outer(np.exp(-rate * ahead), living)
            + np.outer(exposure, collected)
            + vector * ~self.live
        )

    def _leap(self, vector: np.ndarray, ahead: np.ndarray) -> np.ndarray | None:
        """The rest of the curve, if it will be one exponential long before it is next wanted.

        Powers of R damp an oscillation that exp(Qt) would not. But among n states no mode turns
        more than n / pi times as fast as it decays, so with this h, what R kills is truly dead.
        """
        self._factorise(shift := ahead[0] / (30 * len(vector)))
        for powers in range(1, 13):
            earlier, vector = vector, self._resolve(vector)
            if self._same_shape(earlier, vector):
                # Each power shrinks the last mode by 1 + x, as does a time h log(1 + x) / x.
                x = self._mass(earlier) / max(self._mass(vector), TINY) - 1
                elapsed = powers * shift * (np.log1p(x) / x if x > 0 else 1.0)
                return self._tail(vector, ahead - elapsed)
        return None

    def _step(self, vector: np.ndarray, now: float, ahead: np.ndarray) -> tuple[Any, ...]:
        """The stride, its relative error, the vector after it, and rows and errors within it."""
        floor = self._floor(vector)
        units = vector + self._resolve(vector) + floor
        small = np.zeros((DIMENSIONS[-1] + 1, DIMENSIONS[-1]))
        norm = np.linalg.norm(vector / units)
        best: tuple[Any, ...] = (0.0, 0.0, vector, None, None)
        previous, noise = None, np.random.default_rng(0)
        process = arnoldi(
            lambda row: self._resolve(row * units) / units, vector / units / norm, DIMENSIONS[-1], 2
        )
        for size, (basis, column) in enumerate(process, 1):
            small[: size + 1, size - 1] = column
            exact = column[-1] <= EPSILON**2 or size == len(vector)
            if size in DIMENSIONS or exact:
                project = partial(_Projection, small[:size, :size], basis, norm * units)
                current = project(noise)
                if rival := (project(noise) if exact else previous):
                    found = self._longest(current, rival, floor)
                    if found[0] > best[0]:
                        best = (*found, current, rival)
                if exact or best[0] >= min(ahead[-1], 3 * now, STRIDES[-1] * self.shift):
                    break
                previous = current
        stride, slip, following, current, rival = best
        if not stride:
            return best
        within = ahead[ahead <= stride] / self.shift
        rows = current.at(within)
        return stride, slip, following, np.maximum(rows, 0), abs(rows - rival.at(within))

    def _longest(
        self, current: _Projection, rival: _Projection, floor: np.ndarray
    ) -> tuple[float, float, np.ndarray]:
        """The longest stride up to which two projections agree on every state."""
        rows = current.ladder
        with np.errstate(all="ignore"):
            gaps = abs(rows - rival.ladder) + EPSILON / 16 * current.units
            slips = (gaps / (abs(rows) + floor)).max(axis=1)
        good = int(np.logical_and.accumulate(slips <= self.tolerance).sum())
        if not good or current.neglected > 30 * self.tolerance:
            return 0.0, 0.0, floor
        return STRIDES[good - 1] * self.shift, slips[good - 1], np.maximum(rows[good - 1], 0)


class _Projection:
    """The solution within the span of an Arnoldi basis, as a function of t / h."""

    def __init__(
        self, small: np.ndarray, basis: np.ndarray, units: np.ndarray, noise: np.random.Generator
    ) -> None:
        # Projections share the rounding in H, so comparing them would not show its effect
        # unless each had some of its own.
        small = small + 2 * EPSILON * abs(small).max(axis=0) * np.triu(
            noise.normal(size=small.shape)
        )
        # Eigenvalues near 0 are modes that died long ago, revived by rounding. Inverting them
        # would ruin the exponential of the others, so they are split off.
        form, rotation, kept = linalg.schur(
            small, output="complex", sort=lambda z: abs(z) > 1e-7 and -1 < (1 / z).real < 1e3
        )
        start = rotation[0].conj()
        self.start = start[:kept]
        if 0 < kept < len(small):
            coupling = linalg.solve_sylvester(
                form[:kept, :kept], -form[kept:, kept:], form[:kept, kept:]
            )
            self.start = self.start + coupling @ start[kept:]
        self.generator = np.eye(kept) - np.linalg.inv(form[:kept, :kept])
        self.rotation, self.basis, self.units = rotation[:, :kept], basis, units
        weights = []
        with np.errstate(all="ignore"):  # A spurious mode may overflow; its step is then refused.
            quarter = linalg.expm(self.generator / 4) if kept else self.generator
            for _ in range(DOUBLINGS):
                half = quarter @ quarter
                weights += [half @ self.start, quarter @ (half @ self.start)]
                quarter = half
            self.ladder = self._lift(np.array(weights))  # A row for each of the STRIDES.
        # If what was split off was no mere rounding, h is too long.
        self.neglected = abs(self._lift(self.start) / units - basis[0]).max() / abs(basis[0]).max()

    def at(self, strides: np.ndarray) -> np.ndarray:
        """A row for each stride."""
        if not len(strides) or not len(self.start):
            return np.zeros((len(strides), len(self.units)))
        return self._lift(linalg.expm(strides[:, None, None] * self.generator) @ self.start)

    def _lift(self, weights: np.ndarray) -> np.ndarray:
        """From the small space back to the states."""
        return np.ascontiguousarray((weights @ self.rotation.T).real) @ self.basis * self.units
