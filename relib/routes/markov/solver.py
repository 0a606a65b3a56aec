"""The measures of a system with phase-type laws, from its Markov chain.

With the phase of every life and repair in the state, the system is a continuous-time Markov chain
with generator Q, and is in each state at time t with the probabilities p(t) = p(0) exp(Qt).
Measures that end at the first failure use a chain of the up states alone, which failure absorbs.
Each measure is a sum over the states or jumps that it concerns, never one minus the others, so a
tiny answer keeps its digits.
"""

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from relib import description
from relib._checks import NotApplicableError
from relib._symbols import is_symbolic
from relib.description import Description
from relib.numerics.accuracy import FLOOR, Array, Curve, Found, curve_family, reported
from relib.numerics.chains import Chain, counts
from relib.routes.markov.states import StateSpace, StateSpaces
from relib.routes.obstacle import Obstacle

MAX_STATES = 20_000


class MarkovSolver:
    """A solver, as `relib.routes.measures` describes one, for every measure."""

    def __init__(self, system: Description, max_states: int = MAX_STATES) -> None:
        self.system = system
        self.too_many = (
            f"The Markov chain has more than max_states={max_states:,} states, a limit that "
            ".markov() lets you raise."
        )
        self._spaces = StateSpaces(system, max_states, self.too_many)

    def prepare(self, measure: str) -> StateSpace:
        """Return the states that a measure needs, or raise an `Obstacle`."""
        for group in self._spaces.groups:
            for clock in group.life.clocks + group.repair.clocks:
                raise Obstacle(
                    f"The Markov route needs phase-type laws of moderate order, but {clock.name} "
                    f"is {clock.law!r}."
                )
        return self._spaces.of(measure)

    @cached_property
    def before_failure(self) -> StateSpace:
        """The up states that can be reached before the first breakdown."""
        return self.prepare("reliability")

    @cached_property
    def space(self) -> StateSpace:
        """All the states that can be reached."""
        return self.prepare("availability")

    @cached_property
    def absorbing(self) -> Chain:
        """The chain that ends at the first failure."""
        return self.before_failure.chain()

    @cached_property
    def running(self) -> Chain:
        """The chain that runs on through failures."""
        return self.space.chain()

    def survival(self, up: bool) -> Curve:
        if up:
            return _value(self.absorbing, self._surviving)
        chain = self.absorbing.with_trap(self.before_failure.initially_down)
        return _value(chain, np.append(0 * self._surviving, 1))

    def reliability_transform(self, s: Any, rtol: float) -> Array:
        return _transform(self.absorbing, self._surviving, s)

    def exactly(self, breakdowns: int) -> Curve:
        # With no allowed down time, every breakdown is fatal.
        return _value(self.absorbing, self._surviving * (breakdowns == 0))

    def idle_probability(self) -> Curve:
        return _value(self.absorbing, 1.0 * (self.before_failure.failed == 0))

    def expected_idle_time(self) -> Curve:
        return _integral(self.absorbing, 1.0 * (self.before_failure.failed == 0))

    def expected_repairs(self) -> Curve:
        space = self.before_failure
        source, target = space.source[~space.fatal], space.target[~space.fatal]
        ended = space.failed[target] < space.failed[source]
        started = space.busy[target] - space.busy[source] + ended
        rates = np.bincount(source, space.rate[~space.fatal] * started, len(space.states))
        return _integral(self.absorbing, rates, at_once=float(space.initial @ space.busy))

    def uptime(self, up: bool, mean: bool) -> Curve:
        chain, reward = self.running, 1.0 * (self.space.up == up)

        def average(t: Array, rtol: float) -> Found:
            values, errors = chain.integral(t, reward, rtol)
            return values / t, errors / t

        return replace(_value(chain, reward), inside=average) if mean else _value(chain, reward)

    def availability_transform(self, s: Any, rtol: float) -> Array:
        return _transform(self.running, 1.0 * self.space.up, s)

    def state_probabilities(self) -> dict[int | str, Curve]:
        chain, names = self.running, description.label_names(self.system)
        members = self.space.members(names)

        def inside(t: Array, rtol: float) -> Found:
            values, errors = chain.at(t, members, rtol)
            return values.T, errors.T

        return curve_family(names, inside, chain.start @ members, lambda _: chain.limit @ members)

    def event_rate(self, event: str) -> Curve:
        return _value(self.running, self._jumps(event).sum(axis=1))

    def interval_reliability(self, t: Array, duration: Array, rtol: float) -> Found:
        up = self.space.up
        link = sparse.eye_array(len(up), format="csr")[:, np.flatnonzero(up)]
        staying = self.running.restricted(up)
        return self.running.then(t, link, staying, duration, np.ones(up.sum()), rtol)

    def joint_availability(self, t: Array, lag: Array, rtol: float) -> Found:
        up = 1.0 * self.space.up
        return self.running.then(t, sparse.diags_array(up), self.running, lag, up, rtol)

    def product_density(self, first: str, second: str, t: Array, lag: Array, rtol: float) -> Found:
        later = self._jumps(second).sum(axis=1)
        return self.running.then(t, self._jumps(first), self.running, lag, later, rtol)

    def count_mean(self, event: str, stationary: bool) -> Curve:
        return _integral(self._started(stationary), self._jumps(event).sum(axis=1))

    def covariance(self, first: str, second: str, stationary: bool) -> Curve:
        chain, one, two = self._started(stationary), self._jumps(first), self._jumps(second)

        def limit(rtol: float) -> float:
            return float(reported(*counts.final_covariance(chain, one, two, rtol))[0])

        lower = 0.0 if first == second else -math.inf
        return Curve(partial(counts.covariance, chain, one, two), 0.0, limit, lower=lower)

    @property
    def _surviving(self) -> Array:
        return np.ones(len(self.before_failure.states))

    def _started(self, stationary: bool) -> Chain:
        return replace(self.running, start=self.running.limit) if stationary else self.running

    def _jumps(self, event: str) -> sparse.csr_array:
        return self.space.matrix(self.space.jumps(event))


def numeric_points(s: Any, route: str) -> Array:
    """Return the argument of a transform, which a route that works in numbers cannot leave open."""
    if is_symbolic(s):
        raise NotApplicableError(
            f"{route} needs a number for s, not {s}. Give it a value, or call the transform "
            "on one of the four models, which can answer in symbols."
        )
    return np.asarray(s)


def _value(chain: Chain, reward: Array) -> Curve:
    """p(t) @ reward."""
    return Curve(
        lambda t, rtol: chain.mean(t, reward, rtol),
        start=float(chain.start @ reward),
        limit=lambda _: float(chain.limit @ reward),
        floor=FLOOR * min(reward.max(initial=0), 1),
    )


def _integral(chain: Chain, reward: Array, at_once: float = 0.0) -> Curve:
    """`at_once`, plus the integral of p(u) @ reward over (0, t)."""

    def inside(t: Array, rtol: float) -> Found:
        values, errors = chain.integral(t, reward, rtol)
        return at_once + values, errors

    return Curve(inside, start=at_once, limit=lambda _: at_once + chain.total(reward))


def _transform(chain: Chain, reward: Array, s: Any) -> Array:
    """The Laplace transform of p(t) @ reward."""
    points = numeric_points(s, "The Markov route")
    found = [chain.transform(point, reward) for point in points.flat]
    return np.array(found, points.dtype).reshape(points.shape)
