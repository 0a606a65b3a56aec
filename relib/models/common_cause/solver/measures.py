"""The solver that `relib.routes.measures` asks for: in symbols where it can be, or in numbers."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from relib import _checks
from relib._symbols import exact, is_symbolic
from relib._typing import Parameter
from relib.distributions import Law, internal
from relib.models.arithmetic import Value, as_float, at_points, in_symbols_or_numbers, is_zero
from relib.models.common_cause.solver.counts import Covariance, final_mean
from relib.models.common_cause.solver.one_time import Method, OneTime
from relib.models.common_cause.solver.process import DOWN, KINDS, UP, Process, Quantity, Transient
from relib.models.common_cause.solver.two_times import TwoTimes
from relib.numerics.accuracy import Array, Curve, Found


@dataclass(frozen=True, eq=False)
class Solver:
    """The measures of one model, which starts with `start` units failed."""

    failure_rate: Parameter
    common_rate: Parameter
    repair: Law
    start: int

    def survival(self, up: bool) -> Curve:
        def chance(for_ever: bool) -> Value:
            def formula(p: Process, _: Value) -> Value:
                survives = (p.instant if self.start == 2 else 1) + 0 * p.a
                survives = 0 * survives if for_ever and not p.safe else survives
                return survives if up else 1 - survives

            return self._transform(formula, 0.0)

        inside = self._inside(OneTime.reliability if up else OneTime.unreliability)
        return Curve(inside, partial(chance, False), lambda _: chance(True))

    def reliability_transform(self, s: Value, rtol: float) -> Value:
        def formula(p: Process, s: Value) -> Value:
            return p.mtsf(self.start) if is_zero(s) else p.reliability(self.start, s)

        return self._transform(formula, s)

    def availability_transform(self, s: Value, rtol: float) -> Value:
        def formula(p: Process, s: Value) -> Value:
            if is_zero(s):
                return p.mtsf(self.start) if p.unrepaired else math.inf + s
            return Transient(p, self.start, p.at(s)).total(UP) / s

        return self._transform(formula, s)

    def uptime(self, up: bool, mean: bool) -> Curve:
        if up:
            method = OneTime.mean_availability if mean else OneTime.availability
            return self._curve(lambda _: UP, method)
        return self._curve(lambda _: DOWN, (lambda c, t: c.average(DOWN, t)) if mean else None)

    def state_probabilities(self) -> dict[int, Curve]:
        return {i: self._curve(lambda _, i=i: {i: 1}) for i in range(3)}  # type: ignore[misc]

    def event_rate(self, event: str) -> Curve:
        return self._curve(lambda p: p.rate_of(KINDS[event]))

    def count_mean(self, event: str, stationary: bool) -> Curve | _SteadyCount:
        if stationary:
            return _SteadyCount(self.event_rate(event))
        p, kinds = self._numbers, KINDS[event]
        inside = self._inside(lambda curves, t: curves.integral(p.rate_of(kinds), t))
        return Curve(inside, 0.0, lambda _: final_mean(p, self.start, kinds))

    def covariance(self, first: str, second: str, stationary: bool) -> Curve:
        def pair(rtol: float) -> Covariance:
            return Covariance(self._one_time(rtol), KINDS[first], KINDS[second], stationary)

        lower = 0 if KINDS[first] == KINDS[second] else -math.inf
        return Curve(lambda t, r: pair(r)(t), 0.0, lambda r: pair(r).limit(), lower=lower)

    def interval_reliability(self, t: Array, duration: Array, rtol: float) -> Found:
        return TwoTimes(self._one_time(rtol)).interval_reliability(t, duration)

    def joint_availability(self, t: Array, lag: Array, rtol: float) -> Found:
        return TwoTimes(self._one_time(rtol)).joint_availability(t, lag)

    def product_density(self, first: str, second: str, t: Array, lag: Array, rtol: float) -> Found:
        two = TwoTimes(self._one_time(rtol))
        found = np.sum([two.product_density(k, KINDS[second], t, lag) for k in KINDS[first]], 0)
        return found[0], found[1]

    @cached_property
    def _numbers(self) -> Process:
        """The process in floats; an error if the model holds a free symbol."""
        failure = as_float("failure_rate", self.failure_rate)
        common = as_float("common_rate", self.common_rate)
        return Process(failure, common, internal.numeric(self.repair), self.repair.cdf(0.0))

    def _symbols(self) -> Process:
        """The process in expressions; an error if its transforms have no closed form."""
        self.repair.transform(exact(1))
        instant = 0 if is_symbolic(self.repair) else exact(self.repair.cdf(0.0))
        return Process(exact(self.failure_rate), exact(self.common_rate), self.repair, instant)

    def _one_time(self, rtol: float) -> OneTime:
        return OneTime(self._numbers, self.start, rtol)

    def _inside(self, method: Method) -> Callable[[Array, float], Found]:
        return lambda t, rtol: method(self._one_time(rtol), t)

    def _transform(self, formula: Callable[[Process, Value], Value], s: Value) -> Value:
        return in_symbols_or_numbers(
            (self.failure_rate, self.common_rate, self.repair),
            s,
            lambda point: _tidy(formula(self._symbols(), point)),
            lambda points: at_points(partial(formula, self._numbers), points),
        )

    def _curve(
        self, quantity: Callable[[Process], Quantity], method: Method | None = None
    ) -> Curve:
        """A probability or a rate. `method` finds it at finite times, if it has its own."""

        def value(curves: OneTime, t: Array) -> Found:
            return curves.value(quantity(curves.process), t)

        def limit(rtol: float) -> Value:
            return self._transform(lambda p, _: p.limit(self.start, quantity(p)), 0.0)

        def start() -> float:
            return self._one_time(rtol=0).at_zero(quantity(self._numbers))

        return Curve(self._inside(method or value), start, limit)


@dataclass(frozen=True)
class _SteadyCount:
    """A stationary mean count. Unlike a `Curve`, it has a formula at any time."""

    rate: Curve

    def at(self, name: str, t: Array, rtol: float, upper: float) -> Value:
        rate = self.rate.at(name, math.inf, rtol)
        if is_symbolic(rate) and t.ndim == 0:
            return rate * exact(t.item())
        rate = as_float("the stationary rate", rate)
        return _checks.shaped(rate * t if rate else np.zeros(t.shape))


def _tidy(value: Value) -> Value:
    """Put a short expression over one denominator, as the paper does."""
    return value.factor() if is_symbolic(value) and value.count_ops() < 200 else value
