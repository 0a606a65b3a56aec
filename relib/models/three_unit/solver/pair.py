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
from relib.models.three_unit.solver.alternating import AlternatingUnit, life_and_repair, truncated
from relib.models.three_unit.solver.evaluation import Lookup, evaluate, inherited, single
from relib.models.three_unit.solver.integrals import Integrals
from relib.models.three_unit.solver.steps import Steps, at_risk, is_fixed
from relib.models.three_unit.solver.tables import Resolution, Tables
from relib.numerics import TINY
from relib.numerics.accuracy import FLOOR, Array, Found, improve
from relib.numerics.inversion import MAX_TERMS, Options, Transform, decay_rate, invert
from relib.numerics.singularities import Resonances

TAIL = 1e-3  # a reliability below this needs a contour of its own


@dataclass(frozen=True, eq=False)
class ParallelPair:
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
        tables = Tables(AlternatingUnit(rate, repairs[1], 0), life, resolution)
        return cls(life, rate, repairs, Integrals(tables))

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

    def curve(self, surviving: bool, t: Array, rtol: float) -> Found:
        """Return R or 1 - R at sorted times, and its error."""
        values, errors = np.zeros(t.size), np.full(t.size, math.inf)
        if not is_fixed(self.life, self.repairs[0]):
            values, errors = self.inverted(surviving, t, rtol)
        rough = np.flatnonzero(errors > rtol * np.maximum(values, TAIL if surviving else FLOOR))
        if rough.size and self._kinked:
            steps = Steps(self.life, self.repairs[0], self.rate, self.integrals, rtol)
            improve(values, errors, rough, *steps.curve(surviving, t[rough], **self._ripples))
        deep = np.flatnonzero(surviving & (errors > rtol * values / 2) & (values < TAIL))
        tops = 2.0 ** np.ceil(np.log2(t[deep]))
        for top in np.unique(tops):
            i = deep[tops == top]
            improve(values, errors, i, *self._tail(t[i], 2 * top, rtol))
        if self.own_rate is None:
            # The tables leave an error in the rate of failure, which grows with the depth in R.
            depth = -np.log(np.clip(values, TINY, 1)) if surviving else 1
            errors += inherited(self.unreliability, t)[0] * depth * np.abs(values)
        return values, errors

    def inverted(self, surviving: bool, t: Array, rtol: float) -> Found:
        """Return a first try at the `curve`, in which R is good only to a share of `TAIL`."""
        # The series is kept short if `Steps` would do better.
        options = self._ripples | Options(max_terms=3_100 if self._kinked else MAX_TERMS)
        options |= {"floor": TAIL} if surviving else {"onset": internal.support(self.life)[0]}
        formula = self.reliability if surviving else self.unreliability
        return invert(single(formula), t, rtol, **options)

    def _tail(self, t: Array, until: float, rtol: float) -> Found:
        """Return R where it is tiny.

        With long lives and repairs cut short the transform converges to the left of 0, as far as
        the decay rate of R, and a contour there keeps the digits of a tiny value.
        """
        cut = replace(self, integrals=replace(self.integrals, until=until))
        decay = decay_rate(cut._denominator, 500 / until)
        return invert(single(cut.reliability), t, rtol, **cut._ripples | Options(abscissa=-decay))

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

    @property
    def _kinked(self) -> bool:
        """Whether the life has an atom or a kink after 0."""
        return self.own_rate is None and bool(np.any(internal.kinks(self.life) > 0))

    @cached_property
    def _ripples(self) -> Options:
        """The inverter's options for the loops that may be regular enough to ripple."""
        own, (first, second) = self.own_rate, map(internal.measure, self.repairs)
        first = at_risk(first, self.rate)
        if own is None:
            loops = [(internal.measure(self.life), first), *life_and_repair(self.rate, second)]
        else:
            loops = life_and_repair(own, first) + life_and_repair(self.rate, at_risk(second, own))
        return {"cycles": Resonances(loops), "cumulative": True}

    @cached_property
    def _survivals(self) -> list[Transform]:
        """F̄1*, Ḡ1* and Ḡ2*."""
        return [truncated(law, True, self.integrals.until) for law in (self.life, *self.repairs)]
