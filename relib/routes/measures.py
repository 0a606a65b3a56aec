"""Every exact measure, declared, checked and documented once.

A public class inherits the groups of measures that it can answer, and supplies a *solver*. Each
measure below checks its arguments, and shows which method of the solver it calls.

* A transform, as in `reliability_transform(s, rtol)`, returns its values and `report`s their
  errors. s is an array or an expression. The MTSF is the value at 0.
* A function of one time returns a `Curve`. `survival(up)` is R(t), or 1 - R(t) unless `up`.
  `uptime(up, mean)` is A(t) or 1 - A(t), or if `mean` the average of that over (0, t).
  `state_probabilities()` returns a curve for each label.
* A function of two times, such as `joint_availability(t, lag, rtol)`, gets flat arrays, in which
  an infinite t stands for the steady state. It returns values and absolute errors.

A solver that cannot answer raises an `Obstacle`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from math import inf
from operator import methodcaller
from typing import Any, TypedDict, TypeVar, Unpack, overload

import numpy as np

from relib import _checks, description
from relib._checks import NotApplicableError, flag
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
from relib.numerics.accuracy import Array, Curve, checked, constant
from relib.routes import advice
from relib.routes.obstacle import Obstacle

Answer = TypeVar("Answer")


class Keywords(TypedDict, total=False):
    """The keywords of a measure that has a stationary form."""

    stationary: bool
    rtol: float


class Measures(ABC):
    """What the groups of measures share."""

    @abstractmethod
    def _described(self) -> Description:
        """The system that is measured."""

    @abstractmethod
    def _solver(self, measure: str) -> Any:
        """The solver that serves a measure."""

    def _ask(self, measure: str, use: Callable[[Any], Answer]) -> Answer:
        """Apply `use` to the solver of a measure."""
        try:
            return use(self._solver(measure))
        except Obstacle as obstacle:
            route = advice.other_route(self._described(), measure, type(self).__name__)
            raise NotApplicableError(f"{obstacle} {route}") from None

    def _curve(
        self, measure: str, t: Times, rtol: float, upper: float, curve: Callable[[Any], Curve]
    ) -> Any:
        rtol, times = _checks.tolerance(rtol), _checks.times("t", t)
        return self._ask(measure, lambda solver: curve(solver).at(measure, times, rtol, upper))

    def _transform(self, measure: str, method: str, s: Points, rtol: float) -> Any:
        ask = methodcaller(method, _checks.transform_variable(s), _checks.tolerance(rtol))
        return self._ask(measure, lambda solver: constant(measure, partial(ask, solver), rtol))


class Lifetime(Measures):
    """The time T to the first system failure."""

    def mtsf(self, *, rtol: float = 1e-8) -> float:
        """The mean time to system failure, E[T]. It is infinite if the system may never fail."""
        return self._transform("mtsf", "reliability_transform", 0.0, rtol)

    @of_time
    def reliability(self, t: Times, *, rtol: float = 1e-6) -> float | Floats:
        """R(t) = P(T > t), the probability that the system has not failed by `t`."""
        return self._curve("reliability", t, rtol, 1, lambda x: x.survival(True))

    @of_time
    def unreliability(self, t: Times, *, rtol: float = 1e-6) -> float | Floats:
        """1 - R(t), found directly, so that a tiny value keeps its digits."""
        return self._curve("unreliability", t, rtol, 1, lambda x: x.survival(False))

    @of_points
    def reliability_transform(self, s: Points, *, rtol: float = 1e-8) -> complex | Array:
        """R*(s), the Laplace transform of `reliability`, for Re s >= 0. At 0 it is the MTSF."""
        return self._transform("reliability_transform", "reliability_transform", s, rtol)


class Idle(Measures):
    """The crews' work until the first system failure."""

    @of_time
    def idle_probability(self, t: Times, *, rtol: float = 1e-6) -> float | Floats:
        """The probability that no unit is failed at `t`, and the system has not yet failed."""
        return self._curve("idle_probability", t, rtol, 1, lambda x: x.idle_probability())

    @of_time_or_limit
    def expected_idle_time(self, t: Times = inf, *, rtol: float = 1e-6) -> float | Floats:
        """The mean time with no unit failed, up to `t` or the system's failure."""
        return self._curve("expected_idle_time", t, rtol, inf, lambda x: x.expected_idle_time())

    @of_time_or_limit
    def expected_repairs(self, t: Times = inf, *, rtol: float = 1e-6) -> float | Floats:
        """The mean number of repairs started by `t` and before the system's failure."""
        return self._curve("expected_repairs", t, rtol, inf, lambda x: x.expected_repairs())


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
        return self._curve("reliability_with_breakdowns", t, rtol, 1, lambda x: x.exactly(count))


class Availability(Measures):
    """The state at one time, whatever has gone before. With no `t`, that in the long run."""

    @of_time_or_limit
    def availability(self, t: Times = inf, *, rtol: float = 1e-6) -> float | Floats:
        """A(t), the probability that the system is up at `t`."""
        return self._curve("availability", t, rtol, 1, lambda x: x.uptime(True, mean=False))

    @of_time_or_limit
    def unavailability(self, t: Times = inf, *, rtol: float = 1e-6) -> float | Floats:
        """1 - A(t), found directly, so that a tiny value keeps its digits."""
        return self._curve("unavailability", t, rtol, 1, lambda x: x.uptime(False, mean=False))

    @of_time
    def mean_availability(self, t: Times, *, rtol: float = 1e-6) -> float | Floats:
        """The mean share of (0, `t`) for which the system is up."""
        return self._curve("mean_availability", t, rtol, 1, lambda x: x.uptime(True, mean=True))

    @of_time
    def mean_unavailability(self, t: Times, *, rtol: float = 1e-6) -> float | Floats:
        """The mean share of (0, `t`) for which the system is down, found directly.

        With no repair, and `t` the time between proof tests, it is the safety engineer's PFDavg.
        """
        return self._curve("mean_unavailability", t, rtol, 1, lambda x: x.uptime(False, mean=True))

    @of_points
    def availability_transform(self, s: Points, *, rtol: float = 1e-8) -> complex | Array:
        """A*(s), the Laplace transform of `availability`, for Re s >= 0."""
        return self._transform("availability_transform", "availability_transform", s, rtol)

    @for_each_state
    def state_probabilities(
        self, t: Times = inf, *, rtol: float = 1e-6
    ) -> dict[int | str, float | Floats]:
        """The probability of each label at `t`. By default a label counts the failed units."""
        name, rtol, times = "state_probabilities", _checks.tolerance(rtol), _checks.times("t", t)

        def each(solver: Any) -> dict[int | str, float | Floats]:
            curves = solver.state_probabilities()
            return {k: curve.at(f"{name}[{k!r}]", times, rtol, 1) for k, curve in curves.items()}

        return self._ask(name, each)

    @of_time_or_limit
    def failure_frequency(self, t: Times = inf, *, rtol: float = 1e-6) -> float | Floats:
        """The rate of breakdowns at `t`."""
        return self._curve("failure_frequency", t, rtol, inf, lambda x: x.event_rate("breakdown"))


class Renewals(Measures):
    """The returns to a wholly sound system."""

    @of_time_or_limit
    def renewal_frequency(self, t: Times = inf, *, rtol: float = 1e-6) -> float | Floats:
        """The rate of returns to the state with no failed unit. At a jump, the rate just after."""
        return self._curve("renewal_frequency", t, rtol, inf, lambda x: x.event_rate("renewal"))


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
    def joint_availability(self, t1: Number, t2: Number, **options: Unpack[Keywords]) -> float: ...
    @overload
    def joint_availability(self, t1: Times, t2: Times, **options: Unpack[Keywords]) -> Floats: ...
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
        self, first: str, second: str, t1: Number, t2: Number, **options: Unpack[Keywords]
    ) -> float: ...
    @overload
    def product_density(
        self, first: str, second: str, t1: Times, t2: Times, **options: Unpack[Keywords]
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
                "product_density", t[chosen], lag[chosen], rtol, inf, *order
            )
        return _checks.shaped(values)

    @overload
    def event_rate(self, event: str, t: Number = ..., *, rtol: float = ...) -> float: ...
    @overload
    def event_rate(self, event: str, t: Numbers, *, rtol: float = ...) -> Floats: ...
    def event_rate(self, event: str, t: Times = inf, *, rtol: float = 1e-6) -> float | Floats:
        """The rate of an event at `t`: the slope of `count_mean` just after `t`.

        It leaves out impulses, such as the end of a fixed repair begun at 0. Where there are any,
        its integral falls short of `count_mean`.
        """
        self._events(event=event)
        return self._curve("event_rate", t, rtol, inf, lambda x: x.event_rate(event))

    @overload
    def count_mean(self, event: str, t: Number, **options: Unpack[Keywords]) -> float: ...
    @overload
    def count_mean(self, event: str, t: Numbers, **options: Unpack[Keywords]) -> Floats: ...
    def count_mean(
        self, event: str, t: Times, *, stationary: bool = False, rtol: float = 1e-6
    ) -> float | Floats:
        """The mean number of an event in (0, `t`]; with `stationary`, in a late span that long."""
        arguments = *self._events(event=event), flag("stationary", stationary)
        return self._curve("count_mean", t, rtol, inf, lambda x: x.count_mean(*arguments))

    @overload
    def count_variance(self, event: str, t: Number, **options: Unpack[Keywords]) -> float: ...
    @overload
    def count_variance(self, event: str, t: Numbers, **options: Unpack[Keywords]) -> Floats: ...
    def count_variance(
        self, event: str, t: Times, *, stationary: bool = False, rtol: float = 1e-6
    ) -> float | Floats:
        """The variance of the count whose mean is `count_mean`."""
        arguments = *self._events(event=event) * 2, flag("stationary", stationary)
        return self._curve("count_variance", t, rtol, inf, lambda x: x.covariance(*arguments))

    @overload
    def count_covariance(
        self, first: str, second: str, t: Number, **options: Unpack[Keywords]
    ) -> float: ...
    @overload
    def count_covariance(
        self, first: str, second: str, t: Numbers, **options: Unpack[Keywords]
    ) -> Floats: ...
    def count_covariance(
        self, first: str, second: str, t: Times, *, stationary: bool = False, rtol: float = 1e-6
    ) -> float | Floats:
        """The covariance of the counts of two events over the same span."""
        arguments = *self._events(first=first, second=second), flag("stationary", stationary)
        return self._curve("count_covariance", t, rtol, inf, lambda x: x.covariance(*arguments))

    def _events(self, **named: str) -> list[str]:
        return [description.check_event(self._described(), *pair) for pair in named.items()]

    def _pairs(
        self, measure: str, t: Array, lag: Array, rtol: float, upper: float, *events: str
    ) -> Any:
        rtol, flat = _checks.tolerance(rtol), t.ravel()

        def use(solver: Any) -> Array:
            solve = partial(getattr(solver, measure), *events, flat, lag.ravel(), rtol)
            return checked(measure, solve, rtol, upper=upper, t=flat)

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
    earlier = np.minimum(one, two) + (inf if flag("stationary", stationary) else 0)
    return np.asarray(earlier), np.asarray(np.abs(two - one)), np.asarray(two < one)
