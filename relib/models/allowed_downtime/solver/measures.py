"""The solver that `relib.routes.measures` asks for: in symbols where it can be, or in numbers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from relib._checks import NotApplicableError
from relib._symbols import exact, is_symbolic
from relib.distributions import Deterministic, Law, internal
from relib.models.allowed_downtime import formulas
from relib.models.allowed_downtime.formulas import STAY
from relib.models.allowed_downtime.solver import repair
from relib.models.allowed_downtime.solver.curves import MissionCurves
from relib.models.allowed_downtime.solver.renewal import Mission, Parameters
from relib.models.arithmetic import Value, as_float, at_points, in_symbols_or_numbers
from relib.numerics import SAME_TIME, Array, Curve, Found


@dataclass(frozen=True, eq=False)
class Solver:
    """The measures of one model, whose checked arguments these are."""

    failure_rates: tuple[Value, Value]
    repairs: tuple[Law, Law]
    allowed_downtime: Value
    max_breakdowns: Value
    solo_rates: tuple[Value, Value]
    common_rate: Value
    first_repair_probability: Value
    initially_failed: tuple[int, ...]

    def reliability_transform(self, s: Value, rtol: float) -> Value:
        def numeric(points: Array) -> Value:
            count = self.count if points.ndim else self.max_breakdowns
            return at_points(partial(_transform, self._numbers, count), points)

        def symbolic(point: Value) -> Value:
            return _transform(self._parameters(symbolic=True), self.max_breakdowns, point)

        return in_symbols_or_numbers(self._given, s, symbolic, numeric)

    def survival(self, up: bool) -> Curve:
        method = MissionCurves.reliability if up else MissionCurves.unreliability
        return self._curve(method, lambda _: self._fate()[not up])

    def exactly(self, j: int) -> Curve:
        def limit(rtol: float) -> float:
            allowed = self.count is None or j <= self.count
            return _for_ever(self._numbers).exactly_for_ever(j) if allowed else 0.0

        return self._curve(partial(MissionCurves.exactly, j=j), limit)

    @property
    def count(self) -> int | None:
        """`max_breakdowns`, for a caller that cannot use a symbol."""
        if is_symbolic(self.max_breakdowns):
            raise NotApplicableError(
                f"max_breakdowns is the symbol {self.max_breakdowns}, and this needs a number. "
                "Give it a value, or ask for mtsf() or reliability_transform(s)."
            )
        return self.max_breakdowns

    def _parameters(self, symbolic: bool) -> Parameters:
        def read(name: str) -> list[Value]:
            convert = exact if symbolic else partial(as_float, name)
            value = getattr(self, name)
            return [*map(convert, value if isinstance(value, tuple) else [value])]

        rates, solo, (tau,) = read("failure_rates"), read("solo_rates"), read("allowed_downtime")
        (common,), (first,) = read("common_rate"), read("first_repair_probability")
        laws = [law if symbolic else internal.numeric(law) for law in self.repairs]
        failed = [unit - 1 for unit in self.initially_failed]
        if not symbolic:  # a repair that outlasts tau by rounding alone, as 3 * 0.1 does 0.3, ties
            kinks = np.concatenate([internal.kinks(law) for law in laws])
            tau = float(kinks[kinks <= tau * (1 + SAME_TIME)].max(initial=tau))
        alike = all(pair[0] == pair[1] for pair in (rates, solo, laws))

        def starts(i: int) -> bool:
            if failed and internal.rate(laws[failed[0]]) == 0:
                return i == failed[0] or alike
            after_other = solo[i] != 0 and (rates[1 - i] != 0 or 1 - i in failed)
            after_breakdown = self.max_breakdowns != 0 and (common != 0 or after_other)
            return rates[i] != 0 or i in failed or after_breakdown

        # A repair that never starts must not limit how fast R(t) is taken to decay.
        used = [laws[i] if starts(i) else Deterministic(0) for i in range(1 if alike else 2)]
        build = repair.in_symbols if symbolic else repair.in_numbers
        repairs = [
            build(law, tau, solo[1 - i], STAY[len(used) - 1 - i]) for i, law in enumerate(used)
        ]
        if alike:
            return Parameters([2 * rates[0]], [common], used, repairs, [0] * len(failed), tau)
        return Parameters(rates, [common * first, common * (1 - first)], used, repairs, failed, tau)

    @cached_property
    def _numbers(self) -> Parameters:
        """The model in floats; an error if it holds a free symbol."""
        return self._parameters(symbolic=False)

    @property
    def _given(self) -> list[Value]:
        """What makes the answers expressions. A symbol for the count alone does not."""
        rates = self.failure_rates, self.solo_rates, self.common_rate
        return [*rates, self.repairs, self.allowed_downtime, self.first_repair_probability]

    def _fate(self) -> tuple[Value, Value]:
        """The probabilities that the mission never fails, and that it does."""
        renewal = in_symbols_or_numbers(
            self._given,
            0.0,
            lambda zero: Mission(self._parameters(symbolic=True), zero),
            lambda _: _for_ever(self._numbers),
        )
        with np.errstate(over="ignore", under="ignore"):
            mission = renewal.mission(self.max_breakdowns)
        if mission.endless == 0 or mission.fatal == 0:
            return float(mission.fatal == 0), float(mission.fatal != 0)
        return mission.endless, mission.fatal

    def _curve(
        self, method: Callable[[MissionCurves, Array], Found], limit: Callable[[float], Value]
    ) -> Curve:
        def inside(t: Array, rtol: float) -> Found:
            curves, tau = MissionCurves(self._numbers, self.count, rtol), self._numbers.tau
            return method(curves, np.where(np.isclose(t, tau, 2 * SAME_TIME, atol=0), tau, t))

        # No curve needs inverting at time 0, so any tolerance will do there.
        return Curve(inside, lambda: inside(np.zeros(1), 1e-6)[0][0], limit)


def _transform(parameters: Parameters, n: Value, s: Value) -> Value:
    with np.errstate(over="ignore", under="ignore"):
        mission = Mission(parameters, s).mission(n)
    if is_symbolic(s) and exact(mission.going).has(exact(np.inf)):
        return exact(np.inf)  # SymPy cannot tell that whatever multiplies it is positive
    return formulas.reliability(mission, parameters.tau, s)


def _for_ever(p: Parameters) -> Mission:
    """The transforms at 0, where a risk that underflows is still a risk, and ends the mission."""
    pairs = zip(p.laws, p.repairs, strict=True)
    kept = [repair.at_risk(r) if internal.support(law)[1] > p.tau else r for law, r in pairs]
    return Mission(p._replace(repairs=kept), 0.0)
