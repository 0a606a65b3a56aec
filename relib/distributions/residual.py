"""What is left of a life that has lasted to some age: the law of X - age, given X > age."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relib._checks import show
from relib.distributions.base import Law, PhaseMatrices
from relib.distributions.discrete import Deterministic, Empirical, Observed
from relib.distributions.mixture import Mixture
from relib.distributions.phase_type import PhaseType
from relib.numerics import Array, panels
from relib.numerics.floats import LEAST_CONDITION


def residual(law: Law, age: float, name: str = "age") -> Law:
    """Return the law of the life that remains at `age`, or an error about the argument `name`.

    It is `law` itself at age 0, or if that is exponential. A phase-type law stays phase-type.
    """
    if age == 0 or law._rate is not None:
        return law
    law, age = law._numbers, float(age)
    if not law.sf(age) > LEAST_CONDITION:
        raise ValueError(
            f"{name} cannot be {show(age)}: the chance that a life of {law!r} lasts longer is "
            f"{law.sf(age):.2g}. Give a lower age, in the same unit of time as the life."
        )
    if isinstance(law, Observed):
        left = law._sorted[law._sorted > age] - age
        return Empirical(left) if left.size > 1 else Deterministic(left[0])
    if isinstance(law, Mixture):
        parts = [(w, part) for w, part in law._parts if part.sf(age) > LEAST_CONDITION]
        weights = np.array([w * part.sf(age) for w, part in parts])
        return Mixture([residual(part, age) for _, part in parts], weights=weights / weights.sum())
    return Residual(law, age)


@dataclass(frozen=True, repr=False)
class Residual(Law):
    """The remaining life of a `law` without atoms, which has the tail sf(age + t) / sf(age)."""

    law: Law
    age: float

    @cached_property
    def _reached(self) -> float:
        return self.law.sf(self.age)

    @cached_property
    def _support(self) -> tuple[float, float]:
        return max(self.law._support[0] - self.age, 0.0), self.law._support[1] - self.age

    @cached_property
    def _kinks(self) -> Array:
        return np.union1d(self._support[0], self.law._kinks[self.law._kinks > self.age] - self.age)

    def _sf(self, t: Array) -> Array:
        return np.minimum(self.law.sf(self.age + t) / self._reached, 1.0)

    def _pdf(self, t: Array) -> Array:
        return self.law.pdf(self.age + t) / self._reached

    def _cdf(self, t: Array) -> Array:
        values = self.law._mass(np.array([self.age]), self.age + t) / self._reached
        # Over a short span that difference cancels, and there the density is nearly a polynomial.
        gaps = np.abs(self.law._kinks - self.age)
        smooth = gaps.min(where=gaps > 0, initial=self.age)
        if (short := (values < 1e-3) & (t < smooth / 4)).any():
            values[short] = self._pdf(np.outer(t[short], panels.NODES)) @ panels.WEIGHTS * t[short]
        return np.clip(values, 0.0, 1.0)

    def _isf(self, p: Array) -> Array:
        return self.law.isf(p * self._reached) - self.age

    def _ppf(self, p: Array) -> Array:
        before = self.law.cdf(self.age)
        if before < 0.5:
            t = self.law.ppf(np.minimum(before + p * self._reached, 1.0)) - self.age
        else:
            t = self._isf(1 - p)
        # Taking away the age costs a short time its digits. One Newton step restores them.
        short = t < 1e-4 * self.age
        t[short] = np.maximum(t[short], 0)
        step = (self._cdf(t[short]) - p[short]) / self._pdf(t[short])
        t[short] -= np.where(np.abs(step) < 1e-8 * self.age, step, 0.0)
        return t

    def _hazard(self, t: Array) -> tuple[Array, Array]:
        hazard, logs = self.law._hazard(self.age + t)
        return hazard, logs - np.log(self._reached)

    def _phase_type(self) -> PhaseMatrices | None:
        if (phases := self.law._phase_type()) is None:
            return None
        state = PhaseType(initial=phases[0], generator=phases[1])._state(np.array([self.age]))[0]
        return state[:-1] / state[:-1].sum(), *phases[1:]
