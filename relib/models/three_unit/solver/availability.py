"""The measures that run on through failures, for exponential lives."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np

from relib._checks import NotApplicableError
from relib._symbols import exact, is_symbolic
from relib.distributions import Law, internal
from relib.models.three_unit.formulas import STATES, Value
from relib.models.three_unit.solver import evaluation
from relib.models.three_unit.solver.evaluation import evaluate, with_errors
from relib.models.three_unit.solver.states import StateTransforms
from relib.models.three_unit.solver.tables import SYMBOLIC, Resolution
from relib.numerics import SAME_TIME, accuracy
from relib.numerics.accuracy import FLOOR, Array, Curve, Found, check_error, reported
from relib.numerics.inversion import invert_many


@dataclass(frozen=True, eq=False)
class AvailabilitySolver:
    """A method for each measure, as `relib.routes.measures` describes them."""

    lives: tuple[Law, ...]
    repairs: tuple[Law, ...]

    def uptime(self, up: bool, mean: bool) -> Curve:
        return self._curve("availability" if up else "unavailability", float(up), mean)

    def event_rate(self, event: str) -> Curve:
        def start() -> Value:
            return sum(self._rates[i] * self.repairs[i].cdf(0.0) for i in self._failing)

        if event == "renewal":
            return self._curve("renewal_frequency", start)
        return self._curve("failure_frequency", self._rates[2])

    def state_probabilities(self) -> dict[str, Curve]:
        def inside(t: Array, rtol: float) -> Found:
            return _warn_of_negligible(*self._invert(name, t, rtol), t, rtol)

        name = "state_probabilities"
        return accuracy.curve_family(STATES, inside, np.eye(8)[0], partial(self._limits, name))

    def availability_transform(self, s: Value, rtol: float) -> Value:
        return self._at_points("availability_transform", s, rtol)[0]

    def state_transforms(self, s: Value, rtol: float) -> list[Value]:
        return self._at_points("state_transforms", s, rtol)

    def _curve(self, name: str, start: Value, mean: bool = False) -> Curve:
        def inside(t: Array, rtol: float) -> Found:
            (values,), (errors,) = self._invert(name, t, rtol, mean)
            return values, errors

        return Curve(inside, start, lambda rtol: self._limits(name, rtol)[0])

    def _invert(self, name: str, t: Array, rtol: float, mean: bool = False) -> Found:
        """Return a measure or its mean at sorted times, a row for each result, and their errors."""
        states = self._transforms(Resolution.of(rtol, t[0], t[-1]))
        formula, onset, first = states.formula(name), 0.0, 0.0
        if name == "renewal_frequency":
            formula, (onset, first) = states.renewals, states.first_renewal()
        relative = evaluation.inherited(formula, t, FLOOR)

        def transforms(s: Value) -> list[Value]:
            factor = 1 / s ** (1 + mean)
            return [row * factor for row in evaluate(formula, s)]

        # At its onset the curve is known, and a series could not tell it from 0.
        after, floor = onset * (1 + 2 * SAME_TIME), FLOOR * min(t[0], 1) ** mean
        values, errors = invert_many(
            transforms, len(relative), t, rtol, onset=after, floor=floor, cycles=states.cycles()
        )
        known = (t >= onset * (1 - SAME_TIME)) & (t <= after)
        values[:, known], errors[:, known] = first, 0
        return values / t**mean, (errors + relative * np.abs(values)) / t**mean

    def _at_points(self, name: str, s: Value, rtol: float) -> list[Value]:
        """Return the transform of each result of a measure."""
        resolution = SYMBOLIC if is_symbolic(s, self._laws) else Resolution()
        if np.any(s == 0) and self._transforms(resolution).absorbed():
            raise NotApplicableError(
                f"{name} cannot take s = 0 when a repair has an infinite mean. Give s above 0."
            )

        def symbolic(point: Value) -> list[Value]:
            rows = evaluate(self._transforms(SYMBOLIC).formula(name), point)
            return [row / point if point != 0 else row != 0 and math.inf for row in rows]

        def numeric(points: Array) -> Array:
            formula = self._transforms(Resolution.at(rtol, points)).formula(name)
            rows = reported(*with_errors(formula, points))
            with np.errstate(all="ignore"):
                return np.where(points == 0, np.where(rows == 0, 0, math.inf), rows / points)

        return evaluation.rows_at(self._laws, s, symbolic, numeric)

    def _limits(self, name: str, rtol: float) -> list[Value]:
        """Return the steady state of each result of a measure."""

        def symbolic(zero: Value) -> list[Value]:
            states = self._transforms(SYMBOLIC)
            limit = states.absorbed()
            return states.measure(name, limit) if limit else evaluate(states.formula(name), zero)

        def numeric(zero: Array) -> Array:
            states = self._transforms(Resolution.of(rtol))
            if limit := states.absorbed():
                return np.array(states.measure(name, limit))
            values, errors = with_errors(states.formula(name), zero)
            if len(values) > 1:
                if errors[1] > rtol * max(values[1], FLOOR):
                    values, errors = with_errors(states.formula(name, rare_001=True), zero)
                values, errors = _warn_of_negligible(values, errors, zero + math.inf, rtol)
            check_error(name, values, errors, rtol, FLOOR)
            return np.maximum(values, 0)

        return evaluation.rows_at(self._laws, 0.0, symbolic, numeric)

    @cached_property
    def _transforms(self) -> Callable[[Resolution], StateTransforms]:
        """The transforms at a resolution. The last few are kept, with their tables."""

        @lru_cache(maxsize=4)
        def transforms(resolution: Resolution) -> StateTransforms:
            if resolution.symbolic:
                return StateTransforms(tuple(map(exact, self._rates)), self.repairs, resolution)
            rates = tuple(internal.rate(internal.numeric(life)) for life in self.lives)
            pairs = zip(rates, self.repairs, strict=True)
            repairs = tuple(internal.numeric(law) if rate else law for rate, law in pairs)
            return StateTransforms(rates, repairs, resolution)

        return transforms

    @property
    def _rates(self) -> list[Value]:
        return [internal.rate(life) for life in self.lives]

    @property
    def _failing(self) -> list[int]:
        return [i for i in range(3) if self._rates[i] != 0]

    @property
    def _laws(self) -> tuple[Law, ...]:
        """The laws that the answers depend on."""
        return (*self.lives, *(self.repairs[i] for i in self._failing))


def _warn_of_negligible(values: Array, errors: Array, t: Array, rtol: float) -> Found:
    """Warn of each state that is all but impossible and has no known digit, and clear its error.

    It is no reason to withhold the other seven.
    """
    unknown = (errors > 0.1 * np.maximum(values, FLOOR)) & (errors < rtol)
    for row in np.flatnonzero(unknown.any(axis=1)):
        warnings.warn(
            f"state_probabilities[{STATES[row]!r}] at t = {t[unknown[row]][0]:.6g} is known only "
            f"to within {errors[row, unknown[row]].max():.1e}. Take it as 0 to that accuracy, or "
            "compare with another route: cross_check() tries each one that applies.",
            accuracy.AccuracyWarning,
            stacklevel=accuracy.caller_depth(),
        )
    return np.where(unknown, np.abs(values), values), np.where(unknown, 0, errors)
