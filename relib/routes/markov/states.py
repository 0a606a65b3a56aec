"""The states that a system can reach, and the jumps between them.

Only the states that a measure can reach are built. They are first counted with the phases left
out, so that a system that is too large costs little.
"""

from __future__ import annotations

import math
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from relib import _checks, description
from relib.description import Description
from relib.numerics.chains import Chain
from relib.routes.markov.groups import Clock, Group, group_units
from relib.routes.markov.rules import Key, Rules
from relib.routes.obstacle import Obstacle

UNBUILT = -1  # The target of a jump to a down state that was not built.

# The measures that end at the first system failure, and so need no state that follows it.
UNTIL_FAILURE = {
    "mtsf",
    "reliability",
    "unreliability",
    "reliability_transform",
    "reliability_with_breakdowns",
    "idle_probability",
    "expected_idle_time",
    "expected_repairs",
}


@dataclass(frozen=True)
class State:
    """A state of a Markov chain: its `label`, whether the system is `up`, and who is where.

    `str(state)` spells it out. Interchangeable units are counted, not named.
    """

    label: int | str
    up: bool
    _key: Key = field(repr=False)
    _groups: tuple[Group, ...] = field(repr=False, compare=False)

    def __repr__(self) -> str:
        key = self._key
        parts = {
            "working": [self._name(g, count, "life", k) for (g, k), count in key.working],
            "spare": [self._name(g, count) for (g, _), count in key.spares],
            "in repair": [self._name(g, count, "repair", k) for (g, k), count in key.repairing],
            "waiting": [self._name(*run) for queue in key.queues for run in queue],
            "failed in the order": [str(g + 1) for g in key.order] * (len(key.order) > 1),
        }
        text = "; ".join(f"{what} {', '.join(who)}" for what, who in parts.items() if who)
        return f"{self.label} ({'up' if self.up else 'down'}): {text}"

    def _name(self, index: int, count: int, law: str = "", phase: int = 0) -> str:
        uncovered, index = divmod(index, len(self._groups))
        group = self._groups[index]
        units = group.units
        name = f"unit {units[0]}"
        if len(units) > 1:
            unbroken = units[-1] - units[0] < len(units)
            listed = f"{units[0]}-{units[-1]}" if unbroken else "/".join(map(str, units))
            name = f"{count} of units {listed}"
        name += f" (phase {phase + 1})" * bool(law and len(getattr(group, law).exits) > 1)
        return name + " (uncovered)" * uncovered


@dataclass(frozen=True, eq=False)
class StateSpace:
    """The states, in order of the number of failed units, and the jumps between them."""

    states: tuple[State, ...]
    initially_down: float  # The probability of starting in a state that was not built.
    initial: np.ndarray  # For each state: the probability of starting there,
    failed: np.ndarray  # the number of failed units,
    busy: np.ndarray  # the number in repair,
    clocks: tuple[Clock | None, ...]  # and the clock that runs.
    source: np.ndarray  # For each jump: where it starts,
    target: np.ndarray  # where it ends,
    rate: np.ndarray  # its rate,
    effect: np.ndarray  # and its `Effect`.

    @cached_property
    def up(self) -> np.ndarray:
        """Whether the system is up in each state."""
        return np.array([state.up for state in self.states], dtype=bool)

    @property
    def fatal(self) -> np.ndarray:
        """Which jumps lead to a down state that was not built."""
        return self.target == UNBUILT

    def matrix(self, chosen: np.ndarray) -> sparse.csr_array:
        """The rates of the chosen jumps between states."""
        entries = self.rate[chosen], (self.source[chosen], self.target[chosen])
        return sparse.csr_array(entries, shape=(len(self.states),) * 2)

    def outflow(self, chosen: np.ndarray) -> np.ndarray:
        """For each state, the sum of the rates of the chosen jumps from it."""
        return np.bincount(self.source, self.rate * chosen, len(self.states)).astype(float)

    def chain(self) -> Chain:
        """The Markov chain, from which the fatal jumps leak."""
        return Chain(self.matrix(~self.fatal), self.outflow(self.fatal), self.initial)

    def members(self, labels: Sequence[int | str]) -> sparse.csr_array:
        """A matrix with a row for each state, and a 1 in the column of its label."""
        column = {label: k for k, label in enumerate(labels)}
        columns = [column[state.label] for state in self.states]
        return sparse.eye_array(len(labels), format="csr")[columns]

    def jumps(self, event: str) -> np.ndarray:
        """Which jumps make up an event."""
        before, after = self.failed[self.source], self.failed[self.target]
        breakdown = self.up[self.source] & ~self.up[self.target]
        kinds = {
            "breakdown": breakdown,
            "common_cause": breakdown & (after - before > 1),
            "overlap": breakdown & (after - before == 1) & (before > 0),
            "renewal": (before > 0) & (after == 0),
        }
        if event in kinds:
            return kinds[event]
        inside = np.array([f"enter_{state.label}" == event for state in self.states])
        return ~inside[self.source] & inside[self.target]


class StateSpaces:
    """The two sets of states that measures need, each built when it is first asked for."""

    def __init__(self, system: Description, limit: int, too_many: str) -> None:
        self.system, self._limit, self._too_many = system, limit, too_many
        self._built: dict[bool, StateSpace | str] = {}

    @cached_property
    def groups(self) -> tuple[Group, ...]:
        """The groups of interchangeable units."""
        return group_units(self.system)

    def of(self, measure: str) -> StateSpace:
        """The states that a measure needs. One that ends at failure needs only up states."""
        until_failure = measure in UNTIL_FAILURE
        if until_failure not in self._built:
            try:
                self._built[until_failure] = self._build(until_failure)
            except Obstacle as obstacle:
                self._built[until_failure] = str(obstacle)
        if isinstance(found := self._built[until_failure], str):
            raise Obstacle(found)
        return found

    def _build(self, until_failure: bool) -> StateSpace:
        system, groups = self.system, self.groups
        if until_failure and system.allowed_downtime > 0:
            raise Obstacle(
                f"allowed_downtime={_checks.show(system.allowed_downtime)} is a fixed time, "
                "which a Markov chain cannot keep."
            )
        if (plain := tuple(group.without_phases() for group in groups)) != groups:
            self._explore(Rules(system, plain), until_failure, phased=groups)
        rules = Rules(system, groups)
        keys, start, jumps = self._explore(rules, until_failure)
        source, target, rate, effect = np.reshape(jumps, (-1, 4)).T
        rank = {label: k for k, label in enumerate(description.label_names(system))}
        labels = [rules.label(key) for key in keys]
        order = sorted(
            range(len(keys)), key=lambda k: (sum(keys[k].failed), rank[labels[k]], keys[k])
        )
        place = np.append(np.argsort(order), UNBUILT).astype(int)
        return StateSpace(
            states=tuple(State(labels[k], rules.is_up(keys[k]), keys[k], groups) for k in order),
            initially_down=start.get(UNBUILT, 0.0),
            initial=np.array([start.get(k, 0.0) for k in order]),
            failed=np.array([sum(keys[k].failed) for k in order]),
            busy=np.array([sum(count for _, count in keys[k].repairing) for k in order]),
            clocks=tuple(next(iter(rules.clocks(keys[k])), None) for k in order),
            source=place[source.astype(int)],
            target=place[target.astype(int)],
            rate=rate,
            effect=effect,
        )

    def _explore(
        self, rules: Rules, until_failure: bool, phased: tuple[Group, ...] = ()
    ) -> tuple[list[Key], dict[int, float], array[float]]:
        """Search outward from the start. With `phased`, count each state once for each phasing."""
        index: dict[Key, int] = {}
        keys: list[Key] = []
        total = 0

        def find(key: Key) -> int:
            nonlocal total
            if key not in index:
                if until_failure and not rules.is_up(key):
                    return UNBUILT
                _check_clocks(rules, key)
                total += _phasings(key, phased) if phased else 1
                if total > self._limit:
                    raise Obstacle(self._too_many)
                index[key] = len(keys)
                keys.append(key)
            return index[key]

        start: dict[int, float] = {}
        for key, chance in rules.start():
            if chance > 0:
                there = find(key)
                start[there] = start.get(there, 0.0) + chance
        jumps = array("d")
        for here, key in enumerate(keys):  # The list grows as it is read.
            for effect, found in rules.jumps(key):
                for following, rate in found:
                    if rate > 0:
                        jumps.extend((here, find(following), rate, effect))
        return keys, start, jumps


def _check_clocks(rules: Rules, key: Key) -> None:
    """Refuse a state whose future depends on more than the age of one running clock."""
    clocks = rules.clocks(key)
    if len(clocks) > 1:
        other = "that of a like unit" if clocks[0].name == clocks[1].name else clocks[1]
        raise Obstacle(
            f"Two clocks that are not phase-type can run together: {clocks[0]}, and {other}."
        )
    if (
        clocks
        and rules.halted(key)
        and any(rules.groups[g].life.clocks for (g, _), _ in key.working)
    ):
        raise Obstacle(f"halt_when_down stops {clocks[0]}, while a repair runs.")


def _phasings(key: Key, groups: tuple[Group, ...]) -> int:
    """The number of ways to spread a state's units over their phases."""
    laws = [(groups[g].life, count) for (g, _), count in key.working]
    laws += [(groups[g % len(groups)].repair, count) for (g, _), count in key.repairing]
    return math.prod(math.comb(n + len(law.exits) - 1, n) for law, n in laws if not law.clocks)
