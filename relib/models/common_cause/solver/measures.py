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
from relib.models.common_cause.solver.one_time import OneTime
from relib.models.common_cause.solver.process import EVENTS, NEAR_ZERO, UP_STATES, Process, Terms
from relib.models.common_cause.solver.two_times import TwoTimes
from relib.numerics import Array, Curve, Found


@dataclass(frozen=True, eq=False)
class Solver:
    """The measures of one model, which starts with `start` units failed."""

    failure_rate: Parameter
    common_rate: Parameter
    repair: Law
    start: int

    def survival(self, up: bool) -> Curve:
        def chance(for_ever: bool, p: Process, _: Value) -> Value:
            survives = (p.instant if self.start == 2 else 1) + 0 * p.a
            survives = 0 * survives if for_ever and not p.safe else survives
            return survives if up else 1 - survives

        method = OneTime.reliability if up else OneTime.unreliability
        return Curve(
            lambda t, rtol: method(self._one_time(rtol), t),
            lambda: self._transform(partial(chance, False), 0.0),
            lambda _: self._transform(partial(chance, True), 0.0),
        )

    def reliability_transform(self, s: Value, rtol: float) -> Value:
        def formula(p: Process, s: Value) -> Value:
            return p.mtsf(self.start) if is_zero(s) else p.reliability(self.start, s)

        return self._transform(formula, s)

    def availability_transform(self, s: Value, rtol: float) -> Value:
        def formula(p: Process, s: Value) -> Value:
            if not is_zero(s):
                return p.transform(UP_STATES, self.start, s)
            if internal.rate(p.law) == 0:
                return p.mtsf(self.start)
            stops = p.a != 0 and internal.endless(p.law)  # in a repair that never ends
            return p.transform(UP_STATES, self.start, s + NEAR_ZERO) if stops else math.inf + s

        return self._transform(formula, s)

    def uptime(self, up: bool, mean: bool) -> Curve:
        return self._curve(UP_STATES if up else (2,), mean)

    def state_probabilities(self) -> dict[int, Curve]:
        return {state: self._curve((state,)) for state in range(3)}

    def event_rate(self, event: str) -> Curve:
        return self._curve(EVENTS[event])

    def count_mean(self, event: str, stationary: bool) -> Curve | _SteadyCount:
        if stationary:
            return _SteadyCount(self.event_rate(event))
        kinds = EVENTS[event]
        limit = partial(final_mean, self._numbers, self.start, kinds)
        return Curve(lambda t, r: self._one_time(r).integral(kinds, t), 0.0, lambda _: limit())

    def covariance(self, first: str, second: str, stationary: bool) -> Curve:
        def pair(rtol: float) -> Covariance:
            return Covariance(self._one_time(rtol), EVENTS[first], EVENTS[second], stationary)

        lower = 0 if EVENTS[first] == EVENTS[second] else -math.inf
        return Curve(lambda t, r: pair(r)(t), 0.0, lambda r: pair(r).limit(), lower=lower)

    def interval_reliability(self, t: Array, duration: Array, rtol: float) -> Found:
        return TwoTimes(self._one_time(rtol)).both_up(t, duration, throughout=True)

    def joint_availability(self, t: Array, lag: Array, rtol: float) -> Found:
        return TwoTimes(self._one_time(rtol)).both_up(t, lag, throughout=False)

    def product_density(self, first: str, second: str, t: Array, lag: Array, rtol: float) -> Found:
        two = TwoTimes(self._one_time(rtol))
        return np.sum([two.product_density(k, EVENTS[second], t, lag) for k in EVENTS[first]], 0)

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

    def _transform(self, formula: Callable[[Process, Value], Value], s: Value) -> Value:
        return in_symbols_or_numbers(
            (self.failure_rate, self.common_rate, self.repair),
            s,
            lambda point: _tidy(formula(self._symbols(), point)),
            lambda points: at_points(partial(formula, self._numbers), points),
        )

    def _curve(self, terms: Terms, mean: bool = False) -> Curve:
        """A probability or a rate, or its `mean` over (0, t)."""
        return Curve(
            lambda t, rtol: self._one_time(rtol).value(terms, t, mean),
            lambda: self._one_time(rtol=0).at_zero(terms),
            lambda _: self._transform(lambda p, _: p.limit(self.start, terms), 0.0),
        )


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
