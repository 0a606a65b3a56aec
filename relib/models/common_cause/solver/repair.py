"""One repair, and what happens to the other unit meanwhile.

The other unit fails at a constant rate b. A repair is *clean* at age x with probability
exp(-b x), and *spoiled* otherwise. Every transform of the model is built from the repair's law dG
and its survival function, each taken whole, clean or spoiled.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, get_args

import numpy as np

from relib._symbols import is_symbolic
from relib.distributions import Law, internal
from relib.models.arithmetic import Value
from relib.numerics import SAME_TIME, Array, Measure
from relib.numerics.delays import Delayed
from relib.numerics.secant import DividedDifference, Secant

Outcome = Literal["whole", "clean", "spoiled"]

E_FOLDS = np.array([1.0, 4, 16, 64])  # where exp(-x) changes, for a quadrature to look


@dataclass(frozen=True, eq=False)
class RepairPart:
    """The end of a repair, dG(x), or if `running` its being in progress, sf(x) dx.

    Given `instant`, the chance that a repair takes no time, it leaves such repairs out.
    """

    law: Law
    rate: Value
    outcome: Outcome
    running: bool = False
    instant: Value = 0

    def transform(self, s: Value) -> Value:
        """Return the transform in whichever kind of arithmetic s is."""
        if isinstance(s, Secant):
            return Secant(self.transform(s.value), self.transform(0.0), -self.fall(s.value))
        if isinstance(s, Delayed):
            if self.running:
                return Delayed(s.s, 0.0, self.transform(s.s))
            return Delayed(s.s, internal.support(self.law)[0], self._from_onset.transform(s.s))
        if (self.outcome == "spoiled" or self.instant) and not is_symbolic(s):
            return self.measure.transform(s)  # since either difference below may cancel
        whole = self.law.survival_transform if self.running else self.law.transform
        if self.outcome == "spoiled":
            return whole(s) - whole(s + self.rate)
        found = whole(s + self.rate if self.outcome == "clean" else s)
        return found - self.instant if self.instant else found

    def fall(self, s: Value) -> Value:
        """Return (transform(0) - transform(s)) / s."""
        return self._divided(s, 0.0)

    def remainder(self, s: Value) -> Value:
        """Return the transform of what is left of a whole repair, summed over its clean ages."""
        return self._divided(s, self.rate)

    def density(self, t: Array) -> Array:
        """Return the density, continuous from the right."""
        t = t * (1 + SAME_TIME)
        weight, whole = self._weight(t), self.law.sf(t) if self.running else self.law.pdf(t)
        return weight * np.where(weight == 0, 0, whole)

    def after(self, first: RepairPart, t: float) -> float:
        """Return the density at t of `first` followed by this, by quadrature.

        Each is integrated over the half of (0, t) that holds its own singularity, if it has one.
        """
        return self._with_early(first.measure, t) + first._with_early(self.measure, t)

    def _with_early(self, other: Measure, t: float) -> float:
        if not self.measure.landmarks.size:
            return 0.0
        early = replace(other.between(0, t / 2), atoms=other.between(-1, t * (1 + SAME_TIME)).atoms)
        kinks, marks = t - self.measure.kinks, t - self.measure.landmarks
        return early.weighted(lambda x: self.density(np.maximum(t - x, 0)), kinks, marks).total()

    @cached_property
    def measure(self) -> Measure:
        """This part as a measure, for quadrature."""
        whole = (internal.survival_measure if self.running else internal.measure)(self.law)
        whole = whole.between(0, np.inf) if self.instant else whole
        if self.outcome == "whole":
            return whole
        return whole.weighted(self._weight, landmarks=E_FOLDS / (self.rate or np.inf))

    @cached_property
    def _from_onset(self) -> Measure:
        return self.measure.shifted(-internal.support(self.law)[0])

    @cached_property
    def _divided(self) -> DividedDifference:
        return DividedDifference(self.measure)

    def _weight(self, x: Array) -> Array:
        exponent = 0 if self.outcome == "whole" else -self.rate * x
        return -np.expm1(exponent) if self.outcome == "spoiled" else np.exp(exponent)


def repair_parts(law: Law, rate: Value, instant: Value) -> dict[str, RepairPart]:
    """Every part, under its name in `formulas.Repair`, and the ends of the first repair."""
    parts = {}
    for outcome in get_args(Outcome):
        suffix = "" if outcome == "whole" else f"_{outcome}"
        parts[outcome] = ends = RepairPart(law, rate, outcome)
        parts["running" + suffix] = RepairPart(law, rate, outcome, running=True)
        # What happens at time 0 is not an event, so the first repair is one that takes time.
        parts["first" + suffix] = replace(ends, instant=instant) if instant else ends
    return parts


class RepairTransforms:
    """The transform at s of each part, as an attribute that is found when it is first needed."""

    def __init__(self, parts: dict[str, RepairPart], s: Value) -> None:
        self.parts, self.s = parts, s
        self.found: dict[RepairPart, Value] = {}

    def of(self, part: RepairPart) -> Value:
        """The transform of one part."""
        if part not in self.found:
            self.found[part] = part.transform(self.s)
        return self.found[part]

    def __getattr__(self, name: str) -> Value:
        return self.of(self.parts[name])
