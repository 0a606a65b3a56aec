"""The measures of a system with one general clock at a time, from its renewal equations.

Constants come from the chain of regeneration states, and curves from inverting their transforms.
"""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from relib import description
from relib._checks import NotApplicableError
from relib._typing import Expression
from relib.description import Description
from relib.distributions import internal
from relib.numerics import SAME_TIME, TINY, Expansion, Measure
from relib.numerics.accuracy import FLOOR, Array, Curve, Found, curve_family
from relib.numerics.inversion import decay_rate, invert_many
from relib.routes.markov.rules import Effect
from relib.routes.markov.solver import numeric_points
from relib.routes.markov.states import UNTIL_FAILURE, StateSpaces
from relib.routes.obstacle import Obstacle
from relib.routes.regenerative.renewal import Renewal, Reward

MAX_STATES = 2_500  # The equations are dense, so their work grows as the cube of this.
MAX_STATES_FOR_A_CURVE = 500  # A curve solves them at a thousand points or more.
_MARGIN = 1e-14  # How far below an answer a probability must be to be left out.


class RegenerativeSolver:
    """A solver, as `relib.routes.measures` describes one, for `Lifetime` and `Availability`."""

    def __init__(self, system: Description) -> None:
        self.system = system
        too_many = (
            f"The regenerative method would need more than its limit of {MAX_STATES:,} states."
        )
        self._spaces = StateSpaces(system, MAX_STATES, too_many)
        self._renewal = cache(Renewal)

    def prepare(self, measure: str) -> Renewal:
        """Return the equations that a measure needs, or raise an `Obstacle`."""
        if measure in UNTIL_FAILURE and self.system.allowed_downtime > 0:
            raise Obstacle(
                f"allowed_downtime={self.system.allowed_downtime:g} is a second clock, which runs "
                "together with the repair that ends an outage."
            )
        space = self._spaces.of(measure)
        # A repair that starts with an outage can make it so short that it is no failure.
        fresh = np.array([c is None for c in space.clocks], bool)[space.source]
        if self.system.max_breakdowns != 0 and (
            space.initially_down or np.any(space.fatal & (fresh | (space.effect != Effect.KEEPS)))
        ):
            for clock in (c for group in self._spaces.groups for c in group.repair.clocks):
                if clock.law.cdf(0) > 0:
                    raise Obstacle(
                        f"An outage may take no time at all, because of {clock}. To count it as "
                        "a failure all the same, give max_breakdowns=0."
                    )
        return self._renewal(space)

    def survival(self, up: bool) -> Curve:
        return self._reliability() if up else self._unreliability()

    def _mtsf(self) -> float:
        renewal = self._with_means("mtsf")

        def solve(negligible: float) -> tuple[float, float]:
            chain, time, _ = renewal.embedded(Reward.of_states(renewal.space.up), negligible)
            mean = chain.total(time)
            return mean, min(time[time > 0], default=1) / max(mean, TINY)

        return _deep_enough(solve)

    def _reliability(self) -> Curve:
        renewal = self.prepare("reliability")
        reward, start = Reward.of_states(renewal.space.up), float(renewal.space.initial.sum())

        def abscissa() -> float:
            def denominator(s: float) -> float:
                visits = renewal.visits(np.array([s]), reward, _MARGIN * FLOOR)[0]
                return 1.0 if np.all((visits >= 0) & (visits < math.inf)) else -1.0

            finite = all(period.law.mean() < math.inf for period, _, _ in renewal.periods)
            return -decay_rate(denominator, 100 / self._mtsf()) if finite else 0.0

        def inside(t: Array, rtol: float) -> Found:
            return _only(self._invert(renewal, reward, t, rtol, 0, cache(abscissa)))

        return Curve(inside, start, lambda _: self._fate()[0])

    def _unreliability(self) -> Curve:
        renewal = self.prepare("unreliability")
        reward = Reward.of_jumps(renewal.space, renewal.space.fatal)
        start = renewal.space.initially_down

        def inside(t: Array, rtol: float) -> Found:
            values, errors = _only(self._invert(renewal, reward, t, rtol, 1))
            return start + values, errors

        return Curve(inside, start, lambda _: self._fate()[1])

    def reliability_transform(self, s: Array | Expression, rtol: float) -> Array:
        return self._transform("reliability_transform", s, self._mtsf)

    def uptime(self, up: bool, mean: bool) -> Curve:
        return self._curve(Reward.of_states(self.prepare("availability").space.up == up), mean)

    def availability_transform(self, s: Array | Expression, rtol: float) -> Array:
        def at_zero() -> float:
            renewal = self._with_means("availability_transform")
            chain, _, earned = renewal.embedded(Reward.of_states(renewal.space.up), _MARGIN * FLOOR)
            return chain.total(earned[:, 0])

        return self._transform("availability_transform", s, at_zero)

    def state_probabilities(self) -> dict[int | str, Curve]:
        renewal, names = self.prepare("state_probabilities"), description.label_names(self.system)
        reward = Reward.of_states(renewal.space.members(names).toarray())
        return curve_family(
            names,
            lambda t, rtol: self._invert(renewal, reward, t, rtol, 0),
            self._at_start(reward),
            lambda _: self._with_means("availability").steady(reward, _MARGIN * FLOOR),
        )

    def event_rate(self, event: str) -> Curve:
        space = self.prepare("failure_frequency").space
        return self._curve(Reward.of_jumps(space, space.jumps(event)))

    def _curve(self, reward: Reward, mean: bool = False) -> Curve:
        """A reward that runs on through failures, or its mean over (0, t)."""

        def inside(t: Array, rtol: float) -> Found:
            values, errors = _only(
                self._invert(self.prepare("availability"), reward, t, rtol, mean)
            )
            return values / t**mean, errors / t**mean

        def solve(negligible: float) -> tuple[float, float]:
            value = float(self._with_means("availability").steady(reward, negligible)[0])
            return value, value / max(reward.rate.max(), 1)

        return Curve(inside, lambda: self._at_start(reward)[0], lambda _: _deep_enough(solve))

    def _at_start(self, reward: Reward) -> Array:
        """The reward just after time 0."""
        space = self.prepare("availability").space
        rate = space.initial @ reward.rate
        for chance, clock, earned in zip(
            space.initial, space.clocks, reward.at_expiry, strict=True
        ):
            if chance and clock and clock.law.cdf(0) > 0:
                raise NotApplicableError(f"At t = 0, {clock}, may be over. Ask about a later time.")
            if chance and clock and earned.any():
                rate = rate + chance * clock.law.pdf(0) * earned
        return rate

    def _fate(self) -> tuple[float, float]:
        """The probabilities that the system never fails, and that it does."""
        renewal = self._with_means("reliability")
        chain = renewal.embedded(Reward.of_states(renewal.space.up), TINY)[0]
        limit = chain.with_trap(renewal.space.initially_down).limit
        return float(limit[:-1].sum()), float(limit[-1])

    def _with_means(self, measure: str) -> Renewal:
        """The equations of a measure that follows every clock to its end."""
        renewal = self.prepare(measure)
        for period, _, _ in renewal.periods:
            if period.law.mean() == math.inf:
                raise NotApplicableError(
                    f"The long run needs a finite mean for {period.law!r}. Ask about a finite t."
                )
        return renewal

    def _transform(
        self, measure: str, s: Array | Expression, at_zero: Callable[[], float]
    ) -> Array:
        renewal, points = self.prepare(measure), numeric_points(s, "A System")
        reward, values = Reward.of_states(renewal.space.up), np.zeros_like(points)
        for real in np.unique(points.real) if renewal.space.states else ():
            if (line := (points.real == real) & (points != 0)).any():
                values[line] = renewal.transform(points[line], reward, _MARGIN * FLOOR)[0]
        if not points.all():
            values[points == 0] = at_zero()
        return values

    def _invert(
        self,
        renewal: Renewal,
        reward: Reward,
        t: Array,
        rtol: float,
        integrals: int,
        abscissa: float | Callable[[], float] = 0.0,
    ) -> Found:
        """The curves of a reward, a row for each, integrated over time 0 or 1 times."""
        space = renewal.space
        if len(space.states) > MAX_STATES_FOR_A_CURVE:
            raise Obstacle(
                f"The regenerative method gives a curve for up to {MAX_STATES_FOR_A_CURVE} states, "
                f"and this has {len(space.states):,}. It can still give the MTSF and the long run."
            )
        values, errors = np.zeros((2, reward.rate.shape[1], t.size))
        if not space.states:
            return values, errors
        steps = 1 + t[-1] * space.outflow(space.effect != Effect.EXPIRES).max()
        negligible, cycles = max(_MARGIN * FLOOR / steps, TINY), self._cycles(renewal)

        def transforms(part: Reward, s: Array | Expansion) -> list[Array] | list[Expansion]:
            if isinstance(s, Expansion):
                return [row / s**integrals for row in renewal.expansion(s, part)]
            rows = renewal.transform(np.atleast_1d(s), part, negligible)
            return list(rows.reshape(-1, *np.shape(s)) / s**integrals)

        onsets = renewal.onsets(reward)
        # Only an atom, or the density of a clock, can make a curve jump at its onset.
        jumps = reward.at_expiry.any() or any(
            internal.atoms(p.law)[0].size for p, _, _ in renewal.periods
        )
        for onset in np.unique(onsets[onsets < math.inf]):
            rows = onsets == onset
            values[rows], errors[rows] = invert_many(
                partial(transforms, Reward(*(table[:, rows] for table in reward))),
                int(rows.sum()),
                t,
                rtol,
                onset=onset if jumps else onset * (1 + 2 * SAME_TIME),
                abscissa=abscissa,
                cycles=cycles,
                cumulative=bool(integrals),
            )
        return values, errors

    def _cycles(self, renewal: Renewal) -> list[Measure | tuple[Measure, ...]]:
        """What can make a curve ripple: clocks back to back, and a unit's life and repair."""
        laws = [period.law for period, _, _ in renewal.periods]
        height = renewal.persistence(_MARGIN) if all(x.mean() < math.inf for x in laws) else 1.0
        units = dict.fromkeys((unit.life, unit.repair) for unit in self.system.units)
        return [
            *(internal.measure(law).weighted(lambda x: np.full(x.shape, height)) for law in laws),
            *(tuple(map(internal.measure, pair)) for pair in units if internal.rate(pair[0]) != 0),
        ]


def _only(found: Found) -> Found:
    return found[0][0], found[1][0]


def _deep_enough(solve: Callable[[float], tuple[float, float]]) -> float:
    """Return a constant, from a function that also says how rare the event behind it is.

    Ordinary systems are served by a short tail of each law. A rarer event takes a second pass.
    """
    value, rarity = solve(_MARGIN * 1e-8)
    return value if rarity >= 1e-8 else solve(max(_MARGIN * rarity, TINY))[0]
