"""The paper's D1, D2 and D3: what one unit is doing while a longer clock runs.

A unit starts new, fails at `rate`, is repaired with the law G, and starts again. While it is up,
and only then, a second unit fails at `partner_rate`. That one waits for repair, and halts the first
for good. At time u:

    quantity       meaning                               transform
    up             it is up: the paper's D               D*, by Lemma 3.1
    down           it is in repair                       rate Ḡ* D*
    not_waiting    one or the other                      (1 + rate Ḡ*) D*
    waiting        the partner has failed                partner_rate D* / η
    repaired       it is up, and has been in repair      D* - 1 / (η + partner_rate + rate)
    residual       the mean repair time still to run     rate (Ḡ*(0) - Ḡ*) D* / η

For D1 the unit is unit 3 and the partner is unit 2; for D2 it is unit 1. For D3 the unit is unit 2
and no partner fails. Each complement is a quantity of its own, so that none is found by subtracting
from 1. A repair that takes no time counts as none.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from relib.distributions import Law, internal
from relib.models.three_unit.formulas import Value, d_transform
from relib.numerics import FLOOR, Measure, Transform

Integrand = Literal["up", "down", "not_waiting", "waiting", "repaired", "residual"]
_NEVER = FLOOR**1.5  # a share of repairs that no result can feel


@dataclass(frozen=True, eq=False)
class AlternatingUnit:
    """A unit that fails at `rate` and is repaired, until its partner fails."""

    rate: Value
    repair: Law
    partner_rate: Value

    def transform(self, quantity: Integrand, eta: Value) -> Value:
        """Return the transform of a quantity."""
        survival = self.repair.survival_transform(eta) if self.rate != 0 else 0
        up = d_transform(eta, self.partner_rate, self.rate, survival)
        if quantity == "waiting":
            return self.partner_rate * up / eta
        if quantity == "repaired":
            return self.rate * self.outages.transform(eta) * up / (eta + self.exit_rate)
        if quantity == "residual":
            return self.rate * self.excess.transform(eta) * up
        down = self.rate * survival
        return up * {"up": 1, "down": down, "not_waiting": 1 + down}[quantity]

    @cached_property
    def outage_rate(self) -> float:
        """The rate of the failures whose repair takes any time."""
        return float(self.rate and self.rate * self.repair.sf(0.0))

    @cached_property
    def outages(self) -> Measure:
        """The repair law, less any atom at 0."""
        measure = internal.measure(self.repair)  # unchanged if possible, for its mesh and memo
        return measure.between(0, np.inf) if self.repair.cdf(0.0) else measure

    @cached_property
    def typical(self) -> float:
        """The median length of an outage."""
        return median(self.repair)

    @cached_property
    def span(self) -> tuple[float, float]:
        """The shortest repair, and the longest that any result can feel."""
        return internal.support(self.repair)[0], float(self.repair.isf(_NEVER))

    @property
    def exit_rate(self) -> float:
        """The rate at which a spell of being up ends."""
        return float(self.partner_rate + self.outage_rate)

    @cached_property
    def excess(self) -> Measure:
        """The measure whose density is the mean of (Y - x) where that is positive."""
        marks = self.repair.isf(np.geomspace(_NEVER, 0.1, 23))  # to keep the digits of its tail
        return internal.survival_measure(self.repair).weighted(np.ones_like, landmarks=marks).tail()


def part(law: Law, survival: bool, until: float) -> Measure:
    """Return a law, or its survival function, as a measure on the times up to `until`."""
    measure = internal.survival_measure(law) if survival else internal.measure(law)
    return measure if until == np.inf else measure.between(-1, until)


def truncated(law: Law, survival: bool, until: float) -> Transform:
    """Return the transform of that `part`, by the law's own formula if it is the whole."""
    if until == np.inf:
        return law.survival_transform if survival else law.transform
    return part(law, survival, until).transform


def median(law: Law) -> float:
    """Return the median of the durations that are not 0; inf if there are none."""
    positive = law.sf(0.0)
    return float(law.isf(positive / 2)) if positive else np.inf


def life_and_repair(rate: float, repair: Measure) -> list[tuple[Measure, ...]]:
    """Return an exponential life followed by a repair, if they are regular enough to ripple."""
    nodes, weights = repair.rule()
    if not rate * (nodes @ weights) > 0.5:
        return []
    edges = np.array([0, 1, 4, 16, 40]) / rate
    return [(Measure(lambda x: rate * np.exp(-rate * x), edges), repair)]
