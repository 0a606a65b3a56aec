"""Sections 3 and 4 for given laws: the integrals that each of their formulas needs.

Every `Formula` here returns s times a transform, so that its value at s = 0 is the steady state.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relib._checks import NotApplicableError
from relib.distributions import Law, internal
from relib.models.three_unit import formulas
from relib.models.three_unit.formulas import STATES, During, States, Value
from relib.models.three_unit.solver.alternating import AlternatingUnit, Integrand, life_and_repair
from relib.models.three_unit.solver.evaluation import Formula, Lookup
from relib.models.three_unit.solver.integrals import Integrals
from relib.models.three_unit.solver.tables import Resolution, Tables
from relib.numerics import Measure


@dataclass(frozen=True, eq=False)
class StateTransforms:
    """The system with exponential lives of the given `rates`. Units are indexed from 0."""

    rates: tuple[Value, ...]
    repairs: tuple[Law, ...]
    resolution: Resolution

    def measure(self, name: str, p: States) -> list[Value]:
        """Return the results of a measure, by its public name, from a value for each state."""
        if name.startswith("state"):
            return [p[state] for state in STATES]
        if name == "failure_frequency":
            return [formulas.failure_frequency(self.rates, p)]
        if name == "renewal_frequency":
            return [formulas.steady_renewal_frequency(self.rates, p)]
        return [
            formulas.unavailability(p) if name == "unavailability" else formulas.availability(p)
        ]

    def formula(self, name: str, rare_001: bool = False) -> Formula:
        """Return a measure's formula. `rare_001` is slow and only for s = 0, but cannot cancel."""

        def formula(at: Lookup, s: Value) -> list[Value]:
            p, c1, c2 = self._weights(at, s, name.startswith("state"))
            if rare_001:
                residuals = self._each(at, "residual", ending=True)
                p["001"] = formulas.steady_p001(p["000"], c1, c2, residuals, self._load(at))
            factor = formulas.common_factor(p)
            return [row * factor for row in self.measure(name, p)]

        return formula

    def renewals(self, at: Lookup, s: Value) -> list[Value]:
        """The formula for the renewal frequency in time."""
        p, c1, c2 = self._weights(at, s, False)
        units, third = [part.tables.unit for part in self._integrals], 0
        if self.rates[2]:  # an instant repair of unit 3 is a renewal only if it comes in 000
            ended = at(units[0].outages.transform) * formulas.availability(p)
            third = self.rates[2] * (ended + self.repairs[2].cdf(0.0) * p["000"])
        within, returns = self._each(at, "repaired"), [0, 0]
        for i in self._failing:
            exit_rate = units[i].exit_rate
            returns[i] = at(self.repairs[i].transform, exit_rate) - (s + exit_rate) * within[i]
        return [formulas.renewal_frequency(third, c1, c2, returns) * formulas.common_factor(p)]

    def first_renewal(self) -> tuple[float, float]:
        """Return the earliest time at which 000 can be entered, and the rate of entry just then.

        A unit must fail at once and have the shortest of repairs, during which nothing else fails.
        """
        rates, failing = self.rates, [i for i in range(3) if self.rates[i]]
        onset = min((internal.support(self.repairs[i])[0] for i in failing), default=0.0)
        spared = np.exp(-onset * np.array([rates[1] + rates[2], rates[0] + rates[2], 0]))
        return onset, float(sum(rates[i] * self.repairs[i].cdf(onset) * spared[i] for i in failing))

    def absorbed(self) -> States | None:
        """Return the limit of each state if a repair with an infinite mean holds the system."""
        endless = [i for i in range(3) if self.rates[i] != 0 and self.repairs[i].mean() == math.inf]
        if not endless:
            return None
        if len(endless) > 1:
            raise NotApplicableError(
                f"repairs{endless[:1]} and repairs{endless[1:2]} both have an infinite mean, so "
                "there is no steady state to work from. Ask for a finite t."
            )
        unit, limit = endless[0], dict.fromkeys(STATES, 0.0)
        if unit == 2:
            return limit | {"001": 1.0}
        up, down, waiting = (("100", "101", "110"), ("010", "011", "111"))[unit]
        if self.rates[1 - unit] != 0:
            return limit | {waiting: 1.0}
        load = self.rates[2] and self.rates[2] * self.repairs[2].mean()
        return limit | {up: 1 / (1 + load), down: load / (1 + load)}

    def cycles(self) -> list[tuple[Measure, ...]]:
        """Return the loops of the process that may be regular enough to ripple."""
        loops = []
        for rate, law in zip(self.rates, self.repairs, strict=True):
            loops += life_and_repair(rate, internal.measure(law)) if rate else []

        def handover(repair: Law, rate: float) -> Measure:
            """A bound on the law of a repair at whose end the other unit is waiting."""
            return internal.measure(repair).weighted(lambda y: -np.expm1(-rate * y))

        if self._overlap > 0.01:
            loops.append(tuple(map(handover, self.repairs[:2], self.rates[1::-1])))
        return loops

    def _weights(self, at: Lookup, s: Value, apart: bool) -> tuple[dict[str, Value], Value, Value]:
        """Return the weights of the states, of C1 and of C2.

        Unless they are wanted `apart`, 011 and 101 are counted with 001, which saves two tables.
        """
        k1, k2 = self._each(at, "waiting", ending=True) if len(self._failing) == 2 else (0, 0)
        p000, c1, c2 = formulas.repair_starts(self.rates, k1, k2)
        if not self.resolution.symbolic and self._overlap > 0.9:
            survival = [at(law.survival_transform) for law in self.repairs[:2]]
            not_waiting = self._each(at, "not_waiting", ending=True)
            p000 = formulas.p000_under_heavy_load(s, k1, survival, not_waiting)
        down = self._each(at, "down") if apart else (0, 0)
        one, two = map(During, self._each(at, "up"), down, self._each(at, "waiting"))
        return formulas.state_weights(p000, c1, c2, one, two, self._load(at)), c1, c2

    def _each(self, at: Lookup, quantity: Integrand, ending: bool = False) -> list[Value]:
        """Return an integral for the repair of each of units 1 and 2, or 0 if it never fails."""
        kind = Integrals.ending if ending else Integrals.during
        return [at(kind(self._integrals[i], quantity)) if i in self._failing else 0 for i in (0, 1)]

    def _load(self, at: Lookup) -> Value:
        return self.rates[2] * at(self.repairs[2].survival_transform) if self.rates[2] != 0 else 0

    @cached_property
    def _failing(self) -> list[int]:
        return [i for i in (0, 1) if self.rates[i] != 0]

    @cached_property
    def _overlap(self) -> float:
        """A bound on k1 k2, the chance that two repairs running each end with a unit waiting."""
        if len(self._failing) < 2:
            return 0.0
        return float(math.prod(1 - self.repairs[i].transform(self.rates[1 - i]) for i in (0, 1)))

    @cached_property
    def _integrals(self) -> list[Integrals]:
        """Those of a repair of unit 1, in which D1 appears, and of unit 2."""
        units = [AlternatingUnit(self.rates[2], self.repairs[2], self.rates[1 - i]) for i in (0, 1)]
        return [Integrals(Tables(units[i], self.repairs[i], self.resolution)) for i in (0, 1)]
