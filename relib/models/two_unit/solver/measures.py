"""Choose the method for each measure, and settle the cases that need none."""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from relib._checks import NotApplicableError
from relib._symbols import exact, is_symbolic
from relib.distributions import Law, internal
from relib.models.arithmetic import Value, at_points, in_symbols_or_numbers, is_zero
from relib.models.two_unit.formulas import Quantity
from relib.models.two_unit.solver import erlang, transforms
from relib.models.two_unit.solver.curves import Wanted, curve
from relib.models.two_unit.solver.mesh import Mesher
from relib.models.two_unit.solver.projection import Laws
from relib.numerics import HUGE, TINY
from relib.numerics.accuracy import FLOOR, Array, Curve, Found, report, reported, tracking
from relib.routes.obstacle import Obstacle


@dataclass(frozen=True, eq=False)
class TwoUnitSolver:
    """A solver, as `relib.routes.measures` describes one. Its results may be expressions."""

    life: Law
    repair: Law
    ages: tuple[float, float]

    def survival(self, up: bool) -> Curve:
        return self._curve("time" if up else "failure", cumulative=not up)

    def idle_probability(self) -> Curve:
        return self._curve("idle", cumulative=False)

    def expected_idle_time(self) -> Curve:
        return self._curve("idle", cumulative=True, floor=TINY)

    def expected_repairs(self) -> Curve:
        return self._curve("repairs", cumulative=True)

    def reliability_transform(self, s: Value, rtol: float) -> Value:
        return self._transform("time", s, rtol)

    def _transform(self, quantity: Quantity, s: Value, rtol: float) -> Value:
        """Return the transform of a quantity's rate. At 0 that is its total."""

        def numeric(point: Value) -> Value:
            if is_zero(point):
                return self._number(quantity, rtol)
            if self._safe:
                return 1 / point
            return self._solve(quantity, np.ravel(point), rtol).reshape(np.shape(point))

        symbolic = partial(self._formula, quantity)
        return in_symbols_or_numbers(
            (self.life, self.repair), s, symbolic, partial(at_points, numeric)
        )

    def _curve(self, quantity: Quantity, cumulative: bool, floor: float = FLOOR) -> Curve:
        def inside(t: Array, rtol: float) -> Found:
            if self._safe and (quantity != "repairs" or internal.rate(self._laws.life) == 0):
                return (t if cumulative else 1 + 0 * t) * (quantity in ("time", "idle")), 0 * t
            return curve(Wanted(self._mesher, quantity, cumulative, floor), t, rtol)

        def limit(rtol: float) -> Value:
            if cumulative and quantity != "failure":
                return self._transform(quantity, 0.0, rtol)
            if self._safe:
                return float(not cumulative)
            if not is_symbolic(self.life) and self._mesher.endless:
                return self._settled(quantity, cumulative, rtol)
            return float(cumulative)

        return Curve(inside, float(not cumulative), limit, floor)

    def _number(self, quantity: Quantity, rtol: float) -> float:
        life, repair, _ = self._laws
        if internal.rate(life) == 0:
            return 0.0 if quantity == "repairs" else math.inf
        if quantity == "repairs" and self._mesher.endless:
            return self._settled(quantity, True, rtol)
        if not self._safe and life.mean() < math.inf:
            return float(self._solve(quantity, np.zeros(1), rtol)[0])
        # T is no less than a life, and through a long life the other unit goes on cycling.
        if quantity == "time" or repair.mean() < math.inf:
            return math.inf
        raise NotApplicableError(
            f"The total may or may not be finite when life={life!r} and repair={repair!r} both "
            "have an infinite mean. Ask for it at a finite t."
        )

    def _solve(self, quantity: Quantity, s: Array, rtol: float) -> Array:
        life, repair, _ = self._laws
        stages, rate = _stages(life)
        # Their quadratures follow each oscillation of exp(-s t), which the general solver need not.
        slow = np.abs(s.imag).max() <= 30 * rate
        if 0 < stages <= erlang.MAX_STAGES and slow and repair.sf(HUGE) == 0:
            with tracking() as reports:
                values = erlang.in_numbers(quantity, stages, rate, repair, self.ages, s)
            if max(reports) < 0.1 * rtol:
                report(max(reports))
                return values
        return reported(*transforms.transform(self._mesher, quantity, s, rtol))

    def _settled(self, quantity: Quantity, cumulative: bool, rtol: float) -> float:
        """Return a curve's limit when some lives never end: its value once all others have."""
        longest = self._mesher.reach(1e-20)[0] + self._laws.repair.isf(1e-20)
        if longest == math.inf:
            raise NotApplicableError(
                f"There is no limit here, since neither life={self.life!r} nor "
                f"repair={self.repair!r} is sure to end. Ask for it at a finite t."
            )
        t = np.array([100 * longest / self._mesher.endless])
        found = curve(Wanted(self._mesher, quantity, cumulative, FLOOR), t, rtol)
        return float(reported(*found, FLOOR)[0])

    def _formula(self, quantity: Quantity, s: Value) -> Value:
        stages, rate = _stages(self.life)
        if not stages:
            raise NotApplicableError(
                f"There is no closed form for life={self.life!r}. Use an Exponential or Erlang "
                "life for an answer in symbols, or give numbers throughout."
            )
        if not self._safe:
            return erlang.in_symbols(quantity, stages, rate, self.repair, self.ages, s)
        return 1 / s if s != 0 else exact(0 if (quantity, rate) == ("repairs", 0) else math.inf)

    @property
    def _safe(self) -> bool:
        """Whether the system cannot fail: lives never end, or repairs take no time."""
        lasts = self.repair.mean() if is_symbolic(self.repair) else self.repair.sf(0)
        return internal.rate(self.life) == 0 or lasts == 0

    @cached_property
    def _laws(self) -> Laws:
        """The laws in plain numbers, if the paper's method applies to them."""
        life = internal.numeric(self.life)
        if internal.atoms(life)[0].size:
            raise Obstacle(
                f"life={life!r} gives a positive probability to single times, so two units can "
                "fail at the same instant, and the integral equation needs a density."
            )
        first = {age: internal.residual(life, age) for age in self.ages}
        return Laws(life, internal.numeric(self.repair), (first[self.ages[0]], first[self.ages[1]]))

    @cached_property
    def _mesher(self) -> Mesher:
        return Mesher(self._laws)


def _stages(life: Law) -> tuple[int, float]:
    """Return the number of stages and their rate if the law is Erlang, and otherwise no stages."""
    shape, rate = internal.gamma(life) or (0, 0)
    return int(shape) if shape % 1 == 0 else 0, rate
