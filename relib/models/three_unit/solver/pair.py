"""Section 5 for given laws: the time until units 1 and 2 are first down together.

Unit 3 is left out, since `reliability` multiplies by its survival function. The transforms
are inverted, with more care in two places: far into the tail of R, and near the steps that a life
with atoms leaves in it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from relib.distributions import Law, internal
from relib.models.three_unit import formulas
from relib.models.three_unit.formulas import Regeneration, Value
from relib.models.three_unit.solver.alternating import (
    AlternatingUnit,
    life_and_repair,
    median,
    truncated,
)
from relib.models.three_unit.solver.evaluation import Formula, Lookup, evaluate, inherited
from relib.models.three_unit.solver.integrals import Integrals
from relib.models.three_unit.solver.steps import Steps, at_risk
from relib.models.three_unit.solver.tables import Resolution, Tables
from relib.numerics.accuracy import FLOOR, Array, Found, improve
from relib.numerics.floats import TINY
from relib.numerics.inversion import MAX_TERMS, Transform, decay_rate, invert
from relib.numerics.measures import Measure

TAIL = 1e-3  # a reliability below this needs a contour of its own


@dataclass(frozen=True, eq=False)
class Pair:
    """One unit with any `life`, one with an exponential life of the given `rate`, and one crew.

    Lives and repairs longer than `integrals.until` are cut short, which changes no earlier time.
    """

    life: Law
    rate: Value
    repairs: Sequence[Law]
    integrals: Integrals

    @classmethod
    def of(cls, life: Law, rate: Value, repairs: Sequence[Law], resolution: Resolution) -> Self:
        """Return the pair, with tables of D3 that are made when first needed."""
        unit, tail = AlternatingUnit(rate, repairs[1], 0), resolution.longest < math.inf
        return cls(life, rate, repairs, Integrals(Tables(unit, life, resolution, tail)))

    def reliability(self, at: Lookup, s: Value) -> list[Value]:
        """The `Formula` for R*(s)."""
        return [formulas.reliability_transform(s, self._regeneration(at))]

    def unreliability(self, at: Lookup, s: Value) -> list[Value]:
        """The `Formula` for the transform of 1 - R."""
        return [formulas.unreliability_transform(s, self._regeneration(at))]

    @property
    def own_rate(self) -> Value:
        """The rate of `life`, or None if it is not exponential."""
        return internal.rate(self.life)

    @property
    def never_fails(self) -> bool:
        """Whether the two units can never be down together."""
        instant = all(law.mean() == 0 for law in self.repairs)
        return bool(self.rate == 0 or self.own_rate == 0 or instant)

    def for_ever(self) -> float:
        """Return the chance that a pair which can fail never does, because a life never ends."""
        endless = internal.endless(self.life)
        return endless and float(endless / (endless + self._denominator(0.0)))

    def before_the_tail(self, t: Array, rtol: float) -> Found:
        """Return R at sorted times, to a share of `TAIL` if it is less than that."""
        return self._invert(self.reliability, t, rtol, floor=TAIL, max_terms=self._first_terms)

    def survival(self, t: Array, rtol: float) -> Found:
        """Return R at sorted times, and its error."""
        if self._fixed:
            values, _, errors = self._steps(rtol).fixed(t)
        else:
            values, errors = self.before_the_tail(t, rtol)
        rough = np.flatnonzero((errors > rtol * values) & (values >= TAIL))
        if rough.size and self._kinked and not self._fixed:
            failed, error = self._by_cycles(t[rough], rtol, floor=TAIL)
            improve(values, errors, rough, 1 - failed, error)
        deep = np.flatnonzero((errors > rtol * values / 2) & (values < TAIL))
        tops = 2.0 ** np.ceil(np.log2(t[deep]))
        for top in np.unique(tops):
            # With long lives and repairs cut short the transform converges to the left of 0, as
            # far as the decay rate of R, and a contour there keeps the digits of a tiny value.
            cut = replace(self, integrals=replace(self.integrals, until=2 * top))
            i, decay = deep[tops == top], decay_rate(cut._denominator, 250 / top)
            improve(values, errors, i, *cut._invert(cut.reliability, t[i], rtol, abscissa=-decay))
        # An error in the rate of failure grows with the depth of the tail.
        depth = -np.log(np.clip(values, TINY, 1))
        return values, errors + self._inherited(t) * depth * np.abs(values)

    def failure(self, t: Array, rtol: float) -> Found:
        """Return 1 - R at sorted times, and its error."""
        if self._fixed:
            _, values, errors = self._steps(rtol).fixed(t)
        else:
            options = {"onset": internal.support(self.life)[0], "max_terms": self._first_terms}
            values, errors = self._invert(self.unreliability, t, rtol, **options)
            rough = np.flatnonzero(errors > rtol * np.maximum(values, FLOOR))
            if rough.size and self._kinked:
                improve(values, errors, rough, *self._by_cycles(t[rough], rtol, floor=FLOOR))
        return values, errors + self._inherited(t) * np.abs(values)

    def _by_cycles(self, t: Array, rtol: float, floor: float) -> Found:
        """Return 1 - R as the first few cycles, summed in time, and the rest, inverted."""
        values, errors, count = self._steps(rtol).early(t)

        def later(at: Lookup, s: Value) -> list[Value]:
            again = at(self.integrals.ending("up")) * at(self.repairs[0].transform, self.rate)
            return [again**count * self.unreliability(at, s)[0]]

        # On the scale of a much longer life, the kinks of a repair would only mislead.
        kinks = median(self.life) < 1e3 * median(self.repairs[0])
        onset = (count + 1) * internal.support(self.life)[0]
        sizes = np.maximum(values, floor)
        for i in np.split(np.arange(t.size), np.flatnonzero(np.diff(np.log2(sizes) // 3)) + 1):
            more = self._invert(later, t[i], rtol, onset=onset, kinks=kinks, floor=sizes[i].min())
            values[i], errors[i] = values[i] + more[0], errors[i] + more[1]
        return values, errors

    def _regeneration(self, at: Lookup) -> Regeneration:
        life, first, second = self._survivals
        if (own := self.own_rate) is not None:
            return formulas.exponential_lives(own, self.rate, at(first, self.rate), at(second, own))
        n1, m = at(self.integrals.ending("up")), at(self.integrals.ending("down"))
        return formulas.general_life(self.rate, at(life), n1, m, at(first, self.rate))

    def _denominator(self, s: float) -> Value:
        """Return s S + X. At 0 that is X, even if a life may never end and make S infinite."""
        running, failing = evaluate(lambda at, s: [*self._regeneration(at)], s)
        return s * running + failing if s else failing

    def _invert(self, formula: Formula, t: Array, rtol: float, **options: Value) -> Found:
        options |= {"cycles": self._cycles, "cumulative": True}
        return invert(lambda s: evaluate(formula, s)[0], t, rtol, **options)

    def _inherited(self, t: Array) -> Value:
        """Return the relative error that the tables of D3, if any, leave in 1 - R."""
        return inherited(self.unreliability, t)[0] if self.own_rate is None else 0

    def _steps(self, rtol: float) -> Steps:
        return Steps(self.integrals, self.repairs[0], self.rate, rtol)

    @property
    def _kinked(self) -> bool:
        """Whether the life has an atom or a kink after 0."""
        return self.own_rate is None and bool(np.any(internal.kinks(self.life) > 0))

    @property
    def _fixed(self) -> bool:
        """Whether the life has one length, far longer than a repair."""
        low, high = internal.support(self.life)
        return bool(low == high > 20 * self.repairs[0].isf(0.01))

    @property
    def _first_terms(self) -> int:
        """The longest series for a first try, which is short if `_by_cycles` would do better."""
        return 3_100 if self._kinked else MAX_TERMS

    @cached_property
    def _cycles(self) -> list[tuple[Measure, ...]]:
        own, (first, second) = self.own_rate, map(internal.measure, self.repairs)
        first = at_risk(first, self.rate)
        if own is not None:
            return life_and_repair(own, first) + life_and_repair(self.rate, at_risk(second, own))
        return [(internal.measure(self.life), first), *life_and_repair(self.rate, second)]

    @cached_property
    def _survivals(self) -> list[Transform]:
        """F̄1*, Ḡ1* and Ḡ2*."""
        return [truncated(law, True, self.integrals.until) for law in (self.life, *self.repairs)]
