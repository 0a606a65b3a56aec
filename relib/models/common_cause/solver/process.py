"""The renewal process from any start, as transforms.

The paper starts in state 0 or 1, with repairs that take time. Here the system may also start down,
and a repair may take no time. Each transform of a probability or a rate is multiplied by s, so that
its value at s = 0 is the limit in time.
"""

import math
from functools import cached_property
from typing import TypeAlias

import numpy as np

from relib.distributions import Law, internal
from relib.models.arithmetic import Value
from relib.models.common_cause import formulas
from relib.models.common_cause.solver.repair import RepairPart, RepairTransforms, repair_parts
from relib.numerics import FAR, Array, Measure, decay_rate

# Every measure at one time is a sum of terms: the probabilities of the states 0, 1 and 2, or the
# rates of the four kinds of transition.
Terms: TypeAlias = tuple[int | str, ...]
UP_STATES = 0, 1
EVENTS: dict[str, Terms] = {
    **{kind: (kind,) for kind in ("enter_0", "enter_1", "common_cause", "overlap")},
    **dict.fromkeys(("enter_2", "breakdown"), ("common_cause", "overlap")),
    "renewal": ("enter_0",),
}
# The state in which the process starts afresh at each kind. An overlap has none.
RESTART: dict[int | str, int] = {"enter_0": 0, "enter_1": 1, "common_cause": 2}
# What a repair that starts in state 1 adds to a probability or a rate, until it ends.
IN_REPAIR = {1: "running_clean", 2: "running_spoiled", "enter_0": "clean", "enter_1": "spoiled"}
# An s so small that a transform there is the integral over all time, if that is finite.
NEAR_ZERO = FAR**-0.5


class Process:
    """The parameters, as floats or all as expressions, and what does not depend on s."""

    def __init__(self, failure: Value, common: Value, law: Law, instant: Value) -> None:
        self.failure, self.common, self.law = failure, common, law
        self.instant = instant  # the probability that a repair takes no time
        self.a, self.b = 2 * failure + common, failure + common
        self.rates = formulas.Rates(failure, common, self.a, self.b)
        self.parts = repair_parts(law, self.b, instant)
        self.safe = bool(self.a == 0 or (common == 0 and instant == 1))  # once up, always up

    def at(self, s: Value) -> RepairTransforms:
        """The transforms of a repair."""
        return RepairTransforms(self.parts, s)

    @cached_property
    def steady(self) -> bool:
        """Whether the cycles go on for ever, with a finite mean length."""
        return bool(self.a != 0 and self.law.mean() != math.inf)

    def passing(self, start: int) -> list[Value]:
        """The chance of passing through each state at time 0, by repairs that take no time."""
        return [self.instant ** (start - state) if state <= start else 0 for state in range(3)]

    def weighted(self, terms: Terms) -> list[tuple[int | str, Value]]:
        """The terms with weights, each way into state 2 as a multiple of a state: (6.9), (6.10)."""
        by_state = {"common_cause": (0, self.common), "overlap": (1, self.b)}
        return [by_state.get(str(term), (term, 1)) for term in terms]

    def opening(self, start: int, terms: Terms) -> list[tuple[Value, RepairPart]]:
        """What the repair in hand at time 0 adds to some terms: its parts, and their weights."""
        _, w1, w2 = self.passing(start)
        from_1, from_2 = IN_REPAIR | {"enter_0": "first_clean"}, {2: "running", "enter_1": "first"}
        return [
            (share * weight, self.parts[names[key]])
            for share, names in ((w1, from_1), (w2, from_2))
            for key, weight in self.weighted(terms)
            if share and key in names
        ]

    def at_once(self, start: int, kinds: Terms) -> Value:
        """The mean number of these transitions at the very instant of a fresh start."""
        return sum(self.passing(start)[i] for i in range(start) if f"enter_{i}" in kinds)

    def after_overlap(self, kinds: Terms) -> Value:
        """The same at the instant when a spoiled repair ends, which is an entry to state 1."""
        return ("enter_1" in kinds) + self.at_once(1, kinds)

    def mtsf(self, start: int) -> Value:
        """The mean time to system failure."""
        zero, repair = 0 * self.a, self._origin
        if start == 2 and self.instant == 0:
            return zero
        if self.safe or formulas.escape(self.rates, repair, zero) == 0:
            return math.inf + zero
        return self._from(start, formulas.mtsf(self.rates, repair), zero, 1)

    def reliability(self, start: int, s: Value) -> Value:
        """The Laplace transform of R."""
        return self._from(start, formulas.reliability(self.rates, self.at(s), s), s, 1)

    def failure_density(self, start: int, s: Value) -> Value:
        """The Laplace transform of the density of the time to system failure."""
        from_1 = formulas.failure_density(self.rates, self.at(s), s)
        return self._from(start, from_1, s, self.common)

    def _from(self, start: int, from_1: Value, s: Value, meanwhile: Value) -> Value:
        if start == 0:
            return formulas.from_state_0(self.rates, from_1, s, meanwhile)
        return from_1 if start == 1 else self.instant * from_1

    def transform(self, terms: Terms, start: int, s: Value) -> Value:
        """The Laplace transform of a probability or a rate."""
        return Transient(self, start, self.at(s)).total(terms) / s

    def limit(self, start: int, terms: Terms) -> Value:
        """The value in the long run: (4.7), (4.10), (6.5) and (6.11)."""
        if not self.steady:
            # The system ends in a repair with no mean, or stays where its first repairs leave it.
            ends = 1 - internal.endless(self.law)
            shares = {i: ends ** (start - i) * (1 - ends if i else 1) for i in range(start + 1)}
            final = {2: 1} if self.a != 0 else shares
            return sum(share for state, share in final.items() if state in terms) + 0 * self.a
        repair = self._origin
        starts = formulas.frequency(self.rates, repair)
        idle = formulas.state_0(self.rates, starts * repair.clean, 0)
        return sum(w * self.term(key, repair, starts, idle) for key, w in self.weighted(terms))

    def term(self, key: int | str, repair: RepairTransforms, starts: Value, idle: Value) -> Value:
        """A probability or a rate, given the rate at which repairs start and that of state 0."""
        if key == 1:
            return formulas.state_1(repair, starts)
        if key == 2:
            return formulas.state_2(self.rates, repair, starts, idle)
        return starts * repair.clean if key == "enter_0" else idle if key == 0 else starts

    @cached_property
    def _origin(self) -> RepairTransforms:
        return self.at(0 * self.a)

    @cached_property
    def decay(self) -> float:
        """The rate at which the reliability falls in the end."""
        return decay_rate(lambda s: formulas.escape(self.rates, self.at(s), s), self.b)

    @cached_property
    def ripples(self) -> list[Measure]:
        """A bound on how strongly one cycle passes on a ripple whose period is a repair time."""

        def kept(y: Array) -> Array:
            # A stay in state 0 damps the ripple, but hardly at all if it is short.
            damping = self.a * y / np.hypot(self.a * y, 2 * np.pi)
            return -np.expm1(-self.b * y) + np.exp(-self.b * y) * damping

        return [internal.measure(self.law).weighted(kept)] if self.a else []


class Transient:
    """The process from one starting state, at one s, in three stretches.

    The *opening* is what is under way at time 0, and is known in time without any inversion. A
    start in state 2 has a *second* repair, also certain. The *rest* needs a failure first, so it
    may be smaller by many orders of magnitude, and is inverted by itself to keep its digits.
    """

    def __init__(self, process: Process, start: int, repair: RepairTransforms) -> None:
        self.process, self.start, self.repair, self.s = process, start, repair, repair.s
        self.w0, self.w1, w2 = process.passing(start)
        self.second = repair.first if w2 else 0

    def _certain(self, part: str) -> Value:
        """The end, clean or spoiled, of the repairs in state 1 that no failure started."""
        first = "first_clean" if part == "clean" else part
        opening = self.w1 * getattr(self.repair, first) if self.w1 else 0
        return opening + (self.second * getattr(self.repair, part) if self.start == 2 else 0)

    @cached_property
    def later(self) -> Value:
        """The rate of entries to state 1 that follow a failure."""
        clean, spoiled = self.w0 + self._certain("clean"), self._certain("spoiled")
        return formulas.entries(self.process.rates, self.repair, self.s, clean, spoiled)

    def ended(self, part: str) -> Value:
        """The rate at which repairs that started in state 1 end, clean or spoiled."""
        return self.s * self._certain(part) + self.later * getattr(self.repair, part)

    @cached_property
    def idle(self) -> Value:
        """The probability of state 0."""
        return formulas.state_0(self.process.rates, self.w0 * self.s + self.ended("clean"), self.s)

    def total(self, terms: Terms) -> Value:
        """The whole of a probability or a rate: (4.6), (4.8), (5.2), (6.1), (6.8)."""
        opening = [w * self.repair.of(part) for w, part in self.process.opening(self.start, terms)]
        return self.rest(terms) + self.s * sum(opening) if opening else self.rest(terms)

    def rest(self, terms: Terms, stay: bool = True, second: bool = True) -> Value:
        """The same less the opening repair. The opening `stay` in state 0 and the `second` repair
        may be left out too."""
        p, repair = self.process, self.repair
        starts = self.later + self.s * self.second if second and self.start == 2 else self.later

        def term(key: int | str) -> Value:
            if key == 0:
                return self.idle if stay else formulas.state_0(p.rates, self.ended("clean"), self.s)
            if key == "enter_1" and self.start:
                return starts * repair.spoiled + self.idle * formulas.leaving_0(p.rates, repair)
            return p.term(key, repair, starts, self.idle if key == 2 and p.common != 0 else 0)

        return sum(weight * term(key) for key, weight in p.weighted(terms))
