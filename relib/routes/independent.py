"""Units that share nothing: each has a crew of its own, or none is ever repaired.

A unit is then an alternating renewal process, whatever its laws. With f1, f and g the transforms of
its first life, its later lives and its repair, and bars for those of the survival functions,

    failures per unit time    w*(s) = f1 / (1 - f g),    where 1 - f g = s (f̄ + f ḡ),
    unavailability            U*(s) = w* ḡ,
    availability              A*(s) = f̄1 + w* g f̄.

The units are combined one at a time. After each, only what the rule still asks of the others is
kept, such as how many must work, so k-out-of-n takes about n (n - k) steps and never 2^n. Every
probability is a sum of products, so a tiny one keeps its digits.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

import numpy as np

from relib import description
from relib._checks import NotApplicableError
from relib._typing import Expression
from relib.description import Description
from relib.description.structure import DOWN, UP, Remainder, remainder
from relib.distributions import Law, internal
from relib.numerics import FAR, HUGE, SAME_TIME, Measure, invert, tabulate
from relib.numerics.accuracy import Array, Curve, Found, complement, curve_family
from relib.routes.markov.solver import numeric_points
from relib.routes.markov.states import UNTIL_FAILURE
from relib.routes.obstacle import Obstacle

MAX_UNITS = 2_000
_MOST_REMAINDERS = 50_000  # A rule with more, after some unit, is too tangled to follow.
_MOST_MARKS = 200

Aspect = Literal["up", "down", "failures", "repairs"]
Combination = Callable[[Sequence[dict[Aspect, Array]]], Array]


@dataclass(frozen=True)
class _Alternation:
    """One unit. `first` is None if it starts failed, and `repair` if it has no crew."""

    first: Law | None
    life: Law
    repair: Law | None

    def at(self, t: Array, rtol: float, rates: Sequence[Aspect]) -> dict[Aspect, Found]:
        """Its chances of being up and down, and the given rates, at 0, at inf or in between."""
        names: list[Aspect] = ["up", "down", *rates]
        exact = np.zeros(t.size)
        if self.repair is None or (self.first is not None and internal.rate(self.life) == 0):
            return {name: (self._unrepaired(name, t), exact) for name in names}
        if t[0] == math.inf:
            life, repair = self.life.mean(), self.repair.mean()
            if life == repair == math.inf:
                raise NotApplicableError(
                    f"The long run needs a finite mean for {self.life!r} or {self.repair!r}. "
                    "Ask about a finite t."
                )
            parts = [life, repair, *[1.0] * len(rates)]
            shares = [1.0 if part == math.inf else part / (life + repair) for part in parts]
            return {name: (exact + x, exact) for name, x in zip(names, shares, strict=True)}
        if t[-1] < 1 / FAR:
            if (self.first or self.repair).cdf(0) > 0 or (rates and self.repair.cdf(0) > 0):
                raise NotApplicableError(
                    "A life or a repair may take no time, so ask for a t above 0."
                )
            mended = self.repair.pdf(t) if self.first is None else exact
            return {x: (mended if x == "repairs" else self._unrepaired(x, t), exact) for x in names}
        found = {name: self._invert(name, t, rtol) for name in names[1:]}
        found["up"] = complement(found["down"], lambda small: self._invert("up", t[small], rtol))
        return found

    def _unrepaired(self, name: Aspect, t: Array) -> Array:
        if self.first is None or name == "repairs":
            return np.full(t.size, float(name == "down"))
        curves = {"up": self.first.sf, "down": self.first.cdf, "failures": self.first.pdf}
        return curves[name](np.minimum(t, HUGE))

    def _invert(self, name: Aspect, t: Array, rtol: float) -> Found:
        first, life, repair = self.first, self.life, self.repair
        assert repair is not None

        def transform(s: Any) -> Any:
            f, f_bar = life.transform(s), life.survival_transform(s)
            g, g_bar = repair.transform(s), repair.survival_transform(s)
            begun = (1 if first is None else first.transform(s)) / (s * (f_bar + f * g_bar))
            if name == "up":
                return begun * g * f_bar + (0 if first is None else first.survival_transform(s))
            # What is known in time is left out: the first failure, and a repair begun at 0.
            down = g_bar if first else g * f * g_bar
            return begun * {"down": down, "repairs": g, "failures": g * f}[name]

        before: dict[Aspect, list[Law | None]] = {
            "up": [] if first else [repair],
            "down": [first] if first else [repair, life],
            "repairs": [first, repair],
            "failures": [first, repair, life],
        }
        laws = [law for law in before[name] if law]
        onset = sum(internal.support(law)[0] for law in laws)
        if name in ("up", "down") and not all(internal.atoms(law)[0].size for law in laws):
            onset *= 1 + 2 * SAME_TIME  # The probability cannot jump there, so it is still 0.
        known = self._unrepaired(name, t) if name == "failures" else 0 * t
        known += repair.sf(t) if name == "down" and not first else 0
        cycle = internal.measure(life), internal.measure(repair)
        values, errors = invert(transform, t, rtol, onset=onset, cycles=[cycle])
        return known + np.maximum(values, 0), errors


class IndependentSolver:
    """A solver, as `relib.routes.measures` describes one, for `Lifetime` and `Availability`."""

    def __init__(self, system: Description) -> None:
        self.system = system
        self.prepare = cache(self._prepare)  # An aged life keeps its quadratures between calls.

    def _prepare(self, measure: str) -> list[_Alternation]:
        """Return the units, or raise an `Obstacle` that says what ties them together."""
        system, pools = self.system, description.pools(self.system)
        count, until_failure = len(system.units), measure in UNTIL_FAILURE
        # Repairs cannot delay the failure of a series system, unless they may take no time.
        series = until_failure and system.needed == count
        series = series and not any(unit.repair.cdf(0) for unit in set(system.units))
        crews = {own: 0 if series else size for size, served in pools for own in served}
        ties = {
            "the units share a crew": any(
                0 < crews[served[0]] < len(served) for _, served in pools
            ),
            "a shock strikes them": any(shock.rate for shock in system.shocks),
            "halt_when_down ties them together": system.halt_when_down and not until_failure,
            "solo_rate ties them together": any(u.solo_rate is not None for u in system.units),
            "a spare waits for another unit to fail": (system.running or count) < count,
            "coverage is below 1": system.coverage < 1,
        }
        for reason, holds in ties.items():
            if holds:
                raise Obstacle(f"The units are not independent, since {reason}.")
        if count > MAX_UNITS:
            raise Obstacle(f"The method for independent units takes up to {MAX_UNITS:,} of them.")
        if until_failure and system.allowed_downtime > 0:
            raise Obstacle("The method for independent units knows no allowed down time.")
        if until_failure and (any(crews.values()) or not self._monotone):
            raise Obstacle(
                "The state of each unit at one time does not say when the system first failed."
            )
        if measure == "availability_transform" and any(crews.values()):
            raise Obstacle("A product of curves has no transform in terms of theirs.")
        if measure == "state_probabilities" and system.labels is not None:
            raise Obstacle(
                "The method for independent units counts failed units, and knows no labels."
            )
        units = [
            _Alternation(
                None if own in system.initially_failed else internal.residual(unit.life, unit.age),
                unit.life,
                unit.repair if crews[own] else None,
            )
            for own, unit in enumerate(system.units, start=1)
        ]
        for unit in dict.fromkeys(units):
            if unit.repair and all(internal.atoms(x)[0].size for x in (unit.life, unit.repair)):
                raise Obstacle(f"With {unit.life!r} and {unit.repair!r}, units may keep in step.")
        return units

    def survival(self, up: bool) -> Curve:
        return self._curve("reliability", self._chance(UP if up else DOWN))

    def reliability_transform(self, s: Array | Expression, rtol: float) -> Array:
        return self._transform("reliability_transform", s)

    def uptime(self, up: bool, mean: bool) -> Curve:
        curve = self._curve("availability", self._chance(UP if up else DOWN))
        return self._mean(curve) if mean else curve

    def availability_transform(self, s: Array | Expression, rtol: float) -> Array:
        return self._transform("availability_transform", s)

    def state_probabilities(self) -> dict[int | str, Curve]:
        def counts(units: Sequence[dict[Aspect, Array]]) -> Array:
            rows = np.zeros((len(units) + 1, units[0]["up"].size))
            rows[0] = 1
            for unit in units:
                rows = rows * unit["up"] + np.roll(rows, 1, axis=0) * unit["down"]
            return rows

        def inside(t: Array, rtol: float) -> Found:
            return self._combined("state_probabilities", counts, t, rtol, ())

        start, limit = (np.array([end]) for end in (0.0, math.inf))
        labels = description.label_names(self.system)
        return curve_family(
            labels, inside, inside(start, 1e-8)[0][:, 0], lambda rtol: inside(limit, rtol)[0][:, 0]
        )

    def event_rate(self, event: Literal["breakdown"]) -> Curve:
        def breakdowns(units: Sequence[dict[Aspect, Array]]) -> Array:
            # Follow the rule as it stood just before a unit changed, and as it stands just after.
            whole = self._whole_rule
            weights: dict[tuple[Remainder, Remainder], Any] = {(whole, whole): 1.0}
            for own, unit in enumerate(units, start=1):
                after: dict[tuple[Remainder, Remainder], Any] = defaultdict(float)
                for (old, new), weight in weights.items():
                    (old_down, old_up), (new_down, new_up) = (
                        self._split(x, own) for x in (old, new)
                    )
                    steps: list[tuple[tuple[Remainder, Remainder], Aspect]] = [
                        ((old_up, new_up), "up"),
                        ((old_down, new_down), "down"),
                    ]
                    steps = [step for step in steps if old == new or len(set(step[0])) == 2]
                    if old == new and old_up != old_down:
                        steps += [((old_up, old_down), "failures"), ((old_down, old_up), "repairs")]
                    for pair, name in steps:
                        if name in unit and pair[0] != DOWN and pair[1] != UP:
                            after[pair] = after[pair] + weight * unit[name]
                weights = _bounded(after)
            return weights.get((UP, DOWN), 0.0) + 0 * units[0]["up"]

        rates: list[Aspect] = ["failures"] if self._monotone else ["failures", "repairs"]
        return self._curve("failure_frequency", breakdowns, rates)

    @property
    def _monotone(self) -> bool:
        return self.system.needed is not None or description.rule(self.system).monotone

    @property
    def _whole_rule(self) -> Remainder:
        return self.system.needed or description.rule(self.system).whole

    def _split(self, rule: Remainder, own: int) -> tuple[Remainder, Remainder]:
        left = len(self.system.units) - own
        return remainder(rule, own, left, working=False), remainder(rule, own, left, working=True)

    def _chance(self, outcome: Remainder) -> Combination:
        def combine(units: Sequence[dict[Aspect, Array]]) -> Array:
            weights: dict[Remainder, Any] = {self._whole_rule: 1.0}
            for own, unit in enumerate(units, start=1):
                after: dict[Remainder, Any] = defaultdict(float)
                for rule, weight in weights.items():
                    down, up = self._split(rule, own)
                    if down == up:
                        after[up] = after[up] + weight
                    else:
                        after[up] = after[up] + weight * unit["up"]
                        after[down] = after[down] + weight * unit["down"]
                weights = _bounded(after)
            return weights.get(outcome, 0.0) + 0 * units[0]["up"]

        return combine

    def _combined(
        self, measure: str, combine: Combination, t: Array, rtol: float, rates: Sequence[Aspect]
    ) -> Found:
        """Combine the units' curves. Since no term is negative, raising each bounds the error."""
        units, count = self.prepare(measure), len(self.system.units)
        share = max(rtol / (2 * (count - (self.system.needed or 1) + 1)), min(rtol, 1e-9))
        found = {unit: unit.at(t, share, rates) for unit in dict.fromkeys(units)}
        both = {
            unit: {name: np.append(value, value + error) for name, (value, error) in curves.items()}
            for unit, curves in found.items()
        }
        values, raised = np.split(combine([both[unit] for unit in units]), 2, axis=-1)
        return values, np.where(raised == values, 0, raised - values)

    def _curve(self, measure: str, combine: Combination, rates: Sequence[Aspect] = ()) -> Curve:
        def inside(t: Array, rtol: float) -> Found:
            return self._combined(measure, combine, t, rtol, rates)

        def start() -> float:
            with np.errstate(invalid="ignore"):
                value = inside(np.zeros(1), 1e-8)[0][0]
            if np.isnan(value):  # An infinite density meets a probability of 0, so take the limit.
                nearer, near = inside(np.array([1e-9, 0.1]) / FAR, 1e-8)[0]
                return near if math.isclose(nearer, near) else math.inf if nearer > near else 0.0
            return value

        return Curve(inside, start, lambda rtol: inside(np.array([math.inf]), rtol)[0][0])

    def _marks(self, measure: str, of: Callable[[Law], Array]) -> Array:
        """Some times that matter to the laws, no more than can be afforded."""
        units = dict.fromkeys(self.prepare(measure))
        laws = [law for unit in units for law in (unit.first, unit.repair) if law]
        marks = np.unique(np.concatenate([[0.0], *map(of, laws)]))
        return marks[np.unique(np.linspace(0, marks.size - 1, _MOST_MARKS).round().astype(int))]

    def _mean(self, curve: Curve) -> Curve:
        def inside(t: Array, rtol: float) -> Found:
            kinks, octaves = self._marks("availability", internal.kinks), 2 ** np.ceil(np.log2(t))
            edges = np.concatenate([kinks[kinks < t[-1]], octaves[octaves < t[-1]], t[[0, -1]]])
            table = tabulate(lambda x: curve.inside(x, rtol / 4), edges, rtol / 100).integral()
            return table(t) / t, table.error(t) / t

        return Curve(inside, curve.start, curve.limit)

    def _transform(self, measure: str, s: Array | Expression) -> Array:
        """The transform of the chance of being up, when no unit is repaired."""
        points, curve = numeric_points(s, "A System"), self._curve(measure, self._chance(UP))
        kinks, marks = (self._marks(measure, of) for of in (internal.kinks, internal.landmarks))
        endless = (points == 0) & (curve.inside(np.array([math.inf]), 1e-8)[0][0] > 0)
        marks = np.append(marks, marks[-1] * 4.0 ** np.arange(1, 4))
        up = Measure(lambda x: curve.inside(x, 1e-8)[0], marks, kinks, open_ended=True)
        values = np.full_like(points, math.inf)
        values[~endless] = up.transform(points[~endless])
        return values


def _bounded(weights: dict[Any, Any]) -> dict[Any, Any]:
    if len(weights) > _MOST_REMAINDERS:
        raise Obstacle("works is too tangled to follow unit by unit. Number neighbours in turn.")
    return weights
