"""Every exact measure, declared, checked and documented once.

A public class inherits the groups of measures that it can answer, and supplies a *solver*: an
object with a method of the same name as each measure. Those methods get checked arguments.

* `mtsf(rtol)` and the transforms, as in `reliability_transform(s, rtol)`, return their values and
  `report` their errors. s is an array or an expression.
* A function of one time, such as `reliability()` or `count_mean(event, stationary)`, returns a
  `Curve`. `state_probabilities()` returns one for each label.
* A function of two times, such as `joint_availability(t, lag, rtol)`, gets flat arrays, in which
  an infinite t stands for the steady state. It returns values and absolute errors.

A solver that cannot answer raises an `Obstacle`.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, TypeVar, overload

import numpy as np

from relib import _checks, description
from relib._checks import NotApplicableError
from relib._typing import (
    Floats,
    Number,
    Numbers,
    Points,
    Times,
    for_each_state,
    of_points,
    of_time,
    of_time_or_limit,
)
from relib.description import Description
from relib.description.parts import flag
from relib.numerics.accuracy import Array, Found, checked, constant
from relib.routes import advice
from relib.routes.obstacle import Obstacle

Result = TypeVar("Result")


class Measures(ABC):
    """What the groups of measures share."""

    @abstractmethod
    def _described(self) -> Description:
        """The system that is measured."""

    @abstractmethod
    def _solver(self, measure: str) -> Any:
        """The solver that serves a measure."""

    def _ask(self, measure: str, use: Callable[[Any], Result]) -> Result:
        """Apply `use` to the solver's method for a measure."""
        try:
            return use(getattr(self._solver(measure), measure))
        except Obstacle as obstacle:
            route = advice.other_route(self._described(), measure, type(self).__name__)
            raise NotApplicableError(f"{obstacle} {route}") from None

    def _curve(self, measure: str, t: Times, rtol: float, upper: float, *arguments: object) -> Any:
        rtol, times = _checks.tolerance(rtol), _checks.times("t", t)
        return self._ask(measure, lambda curve: curve(*arguments).at(measure, times, rtol, upper))

    def _constant(self, measure: str, rtol: float, *arguments: object) -> Any:
        rtol = _checks.tolerance(rtol)
        return self._ask(
            measure, lambda solve: constant(measure, lambda: solve(*arguments, rtol), rtol)
        )


class Lifetime(Measures):
    """The time T to the first system failure."""

    def mtsf(self, *, rtol: float = 1e-8) -> float:
        """The mean time to system failure, E[T]. It is infinite if the system may never fail."""
        return self._constant("mtsf", rtol)

    @of_time
    def reliability(self, t: Times, *, rtol: float = 1e-6) -> float | Floats:
        """R(t) = P(T > t), the probability that the system has not failed by `t`."""
        return self._curve("reliability", t, rtol, 1)

    @of_time
    def unreliability(self, t: Times, *, rtol: float = 1e-6) -> float | Floats:
        """1 - R(t), found directly, so that a tiny value keeps its digits."""
        return self._curve("unreliability", t, rtol, 1)

    @of_points
    def reliability_transform(self, s: Points, *, rtol: float = 1e-8) -> complex | Array:
        """R*(s), the Laplace transform of `reliability`, for Re s >= 0. At 0 it is the MTSF."""
        return self._constant("reliability_transform", rtol, _checks.transform_variable(s))


class Idle(Measures):
    """The crews' work until the first system failure."""

    @of_time
    def idle_probability(self, t: Times, *, rtol: float = 1e-6) -> float | Floats:
        """The probability that no unit is failed at `t`, and the system has not yet failed."""
        return self._curve("idle_probability", t, rtol, 1)

    @of_time_or_limit
    def expected_idle_time(self, t: Times = math.inf, *, rtol: float = 1e-6) -> float | Floats:
        """The mean time with no unit failed, up to `t` or the system's failure."""
        return self._curve("expected_idle_time", t, rtol, math.inf)

    @of_time_or_limit
    def expected_repairs(self, t: Times = math.inf, *, rtol: float = 1e-6) -> float | Floats:
        """The mean number of repairs started by `t` and before the system's failure."""
        return self._curve("expected_repairs", t, rtol, math.inf)


class Breakdowns(Measures):
    """The breakdowns that a mission survives."""

    @of_time
    def reliability_with_breakdowns(
        self, t: Times, breakdowns: int, *, rtol: float = 1e-6
    ) -> float | Floats:
        """The probability of surviving to `t` with exactly this many breakdowns.

        One that begins in the last `allowed_downtime` before `t` is not counted. The sum over all
        numbers of breakdowns is `reliability`.
        """
        count = _checks.whole("breakdowns", breakdowns)
        return self._curve("reliability_with_breakdowns", t, rtol, 1, count)


class Availability(Measures):
    """The state at one time, whatever has gone before. With no `t`, that in the long run."""

    @of_time_or_limit
    def availability(self, t: Times = math.inf, *, rtol: float = 1e-6) -> float | Floats:
        """A(t), the probability that the system is up at `t`."""
        return self._curve("availability", t, rtol, 1)

    @of_time_or_limit
    def unavailability(self, t: Times = math.inf, *, rtol: float = 1e-6) -> float | Floats:
        """1 - A(t), found directly, so that a tiny value keeps its digits."""
        return self._curve("unavailability", t, rtol, 1)

    @of_time
    def mean_availability(self, t: Times, *, rtol: float = 1e-6) -> float | Floats:
        """The mean share of (0, `t`) for which the system is up."""
        return self._curve("mean_availability", t, rtol, 1)

    @of_time
    def mean_unavailability(self, t: Times, *, rtol: float = 1e-6) -> float | Floats:
        """The mean share of (0, `t`) for which the system is down, found directly.

        With no repair, and `t` the time between proof tests, it is the safety engineer's PFDavg.
        """
        return self._curve("mean_unavailability", t, rtol, 1)

    @of_points
    def availability_transform(self, s: Points, *, rtol: float = 1e-8) -> complex | Array:
        """A*(s), the Laplace transform of `availability`, for Re s >= 0."""
        return self._constant("availability_transform", rtol, _checks.transform_variable(s))

    @for_each_state
    def state_probabilities(
        self, t: Times = math.inf, *, rtol: float = 1e-6
    ) -> dict[int | str, float | Floats]:
        """The probability of each label at `t`. By default a label counts the failed units."""
        name, rtol, times = "state_probabilities", _checks.tolerance(rtol), _checks.times("t", t)
        return self._ask(
            name,
            lambda curves: {k: c.at(f"{name}[{k!r}]", times, rtol, 1) for k, c in curves().items()},
        )

    @of_time_or_limit
    def failure_frequency(self, t: Times = math.inf, *, rtol: float = 1e-6) -> float | Floats:
        """The rate of breakdowns at `t`."""
        return self._curve("failure_frequency", t, rtol, math.inf)


class Renewals(Measures):
    """The returns to a wholly sound system."""

    @of_time_or_limit
    def renewal_frequency(self, t: Times = math.inf, *, rtol: float = 1e-6) -> float | Floats:
        """The rate of returns to the state with no failed unit. At a jump, the rate just after."""
        return self._curve("renewal_frequency", t, rtol, math.inf)


class Events(Measures):
    """Measures at two times, and the rates and counts of the events that `System` lists."""

    @overload
    def interval_reliability(self, t: Number, duration: Number, *, rtol: float = ...) -> float: ...
    @overload
    def interval_reliability(self, t: Times, duration: Times, *, rtol: float = ...) -> Floats: ...
    def interval_reliability(
        self, t: Times, duration: Times, *, rtol: float = 1e-6
    ) -> float | Floats:
        """The probability that the system is up throughout [`t`, `t` + `duration`].

        ``t=inf`` gives that for a mission which begins at a random moment.
        """
        start, length = _checks.together(t=t, duration=duration)
        return self._pairs("interval_reliability", start, length, rtol, 1)

    @overload
    def joint_availability(
        self, t1: Number, t2: Number, *, stationary: bool = ..., rtol: float = ...
    ) -> float: ...
    @overload
    def joint_availability(
        self, t1: Times, t2: Times, *, stationary: bool = ..., rtol: float = ...
    ) -> Floats: ...
    def joint_availability(
        self, t1: Times, t2: Times, *, stationary: bool = False, rtol: float = 1e-6
    ) -> float | Floats:
        """The probability that the system is up at both times, in either order.

        With `stationary`, it is the limit as both grow and keep their distance.
        """
        t, lag, _ = _ordered(t1, t2, stationary)
        return self._pairs("joint_availability", t, lag, rtol, 1)

    @overload
    def product_density(
        self,
        first: str,
        second: str,
        t1: Number,
        t2: Number,
        *,
        stationary: bool = ...,
        rtol: float = ...,
    ) -> float: ...
    @overload
    def product_density(
        self,
        first: str,
        second: str,
        t1: Times,
        t2: Times,
        *,
        stationary: bool = ...,
        rtol: float = ...,
    ) -> Floats: ...
    def product_density(
        self,
        first: str,
        second: str,
        t1: Times,
        t2: Times,
        *,
        stationary: bool = False,
        rtol: float = 1e-6,
    ) -> float | Floats:
        """The joint rate of `first` at `t1` and `second` at `t2`; at equal times, in that order.

        With `stationary`, it is the limit as both times grow and keep their distance.
        """
        events = self._events(first=first, second=second)
        t, lag, swapped = _ordered(t1, t2, stationary)
        values = np.zeros(t.shape)
        for chosen, order in ((~swapped, events), (swapped, events[::-1])):
            values[chosen] = self._pairs(
                "product_density", t[chosen], lag[chosen], rtol, math.inf, *order
            )
        return _checks.shaped(values)

    @overload
    def event_rate(self, event: str, t: Number = ..., *, rtol: float = ...) -> float: ...
    @overload
    def event_rate(self, event: str, t: Numbers, *, rtol: float = ...) -> Floats: ...
    def event_rate(self, event: str, t: Times = math.inf, *, rtol: float = 1e-6) -> float | Floats:
        """The rate of an event at `t`: the slope of `count_mean` just after `t`.

        It leaves out impulses, such as the end of a fixed repair begun at 0. Where there are any,
        its integral falls short of `count_mean`.
        """
        return self._curve("event_rate", t, rtol, math.inf, *self._events(event=event))

    @overload
    def count_mean(
        self, event: str, t: Number, *, stationary: bool = ..., rtol: float = ...
    ) -> float: ...
    @overload
    def count_mean(
        self, event: str, t: Numbers, *, stationary: bool = ..., rtol: float = ...
    ) -> Floats: ...
    def count_mean(
        self, event: str, t: Times, *, stationary: bool = False, rtol: float = 1e-6
    ) -> float | Floats:
        """The mean number of an event in (0, `t`]; with `stationary`, in a late span that long."""
        arguments = *self._events(event=event), flag("stationary", stationary)
        return self._curve("count_mean", t, rtol, math.inf, *arguments)

    @overload
    def count_variance(
        self, event: str, t: Number, *, stationary: bool = ..., rtol: float = ...
    ) -> float: ...
    @overload
    def count_variance(
        self, event: str, t: Numbers, *, stationary: bool = ..., rtol: float = ...
    ) -> Floats: ...
    def count_variance(
        self, event: str, t: Times, *, stationary: bool = False, rtol: float = 1e-6
    ) -> float | Floats:
        """The variance of the count whose mean is `count_mean`."""
        arguments = *self._events(event=event) * 2, flag("stationary", stationary)
        return self._ask(
            "count_covariance", lambda curve: curve(*arguments).at("count_variance", t, rtol)
        )

    @overload
    def count_covariance(
        self, first: str, second: str, t: Number, *, stationary: bool = ..., rtol: float = ...
    ) -> float: ...
    @overload
    def count_covariance(
        self, first: str, second: str, t: Numbers, *, stationary: bool = ..., rtol: float = ...
    ) -> Floats: ...
    def count_covariance(
        self, first: str, second: str, t: Times, *, stationary: bool = False, rtol: float = 1e-6
    ) -> float | Floats:
        """The covariance of the counts of two events over the same span."""
        arguments = *self._events(first=first, second=second), flag("stationary", stationary)
        return self._curve("count_covariance", t, rtol, math.inf, *arguments)

    def _events(self, **named: str) -> list[str]:
        return [description.check_event(self._described(), *pair) for pair in named.items()]

    def _pairs(
        self, measure: str, t: Array, lag: Array, rtol: float, upper: float, *events: str
    ) -> Any:
        rtol, flat = _checks.tolerance(rtol), t.ravel()

        def use(solve: Callable[..., Found]) -> Array:
            return checked(
                measure, lambda: solve(*events, flat, lag.ravel(), rtol), rtol, upper=upper, t=flat
            )

        values = self._ask(measure, use) if t.size else flat
        return _checks.shaped(values.reshape(t.shape))


def _ordered(t1: Times, t2: Times, stationary: bool) -> tuple[Array, Array, Array]:
    """The earlier time, the lag to the later one, and whether the earlier is t2."""
    one, two = _checks.together(t1=t1, t2=t2)
    if np.any(np.isinf(one) & np.isinf(two)):
        raise ValueError(
            "t1 and t2 are both inf, which leaves the time between them open. "
            "For the limit at a given lag, use t1=0, t2=lag and stationary=True."
        )
    earlier = np.minimum(one, two) + (math.inf if flag("stationary", stationary) else 0)
    return np.asarray(earlier), np.asarray(np.abs(two - one)), np.asarray(two < one)
