"""A system's units as the exact routes see them: groups of interchangeable units, in phases.

Twenty like units can queue in 20! orders, but if nothing tells them apart only their number
matters. Merging them is exact, and gives the chain that one would write down by hand.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from relib import description
from relib.description import Description, Unit
from relib.distributions import Law, internal

Branches = tuple[tuple[int, float], ...]  # Phases, each with a probability or a rate.


class Clock(NamedTuple):
    """A time that is not phase-type, and what a message calls it."""

    name: str
    law: Law

    def __str__(self) -> str:
        return f"{self.name}, {self.law!r}"


@dataclass(frozen=True)
class Phases:
    """A law as phases: where it starts, and from each phase where it moves and how it ends.

    There is a start for each age from which it may be drawn, the first being 0. A law that is not
    phase-type has one phase for each start, which only its `Clock` can end.
    """

    starts: tuple[Branches, ...]
    moves: tuple[Branches, ...]
    exits: tuple[float, ...]
    clocks: tuple[Clock, ...] = ()

    @classmethod
    def exponential(cls, rate: float, ages: int = 1) -> Phases:
        """The law with one phase."""
        return cls((((0, 1.0),),) * ages, ((),), (rate,))

    @classmethod
    def of(cls, law: Law, name: str, ages: Sequence[float] = (0.0,)) -> Phases:
        """The phases of a law, which a message calls `name`."""
        if (rate := internal.rate(law)) is not None:
            return cls.exponential(float(rate), len(ages))
        laws = [internal.residual(law, age) for age in ages]
        found = [phases for x in laws if (phases := internal.phase_type(x)) is not None]
        if len(found) < len(laws):
            starts = tuple(((k, 1.0),) for k in range(len(laws)))
            clocks = tuple(Clock(name, x) for x in laws)
            return cls(starts, ((),) * len(laws), (0.0,) * len(laws), clocks)
        # An age changes the start alone, unless it rules out part of a mixture: then the phases
        # are numbered anew, and are added after the others.
        offsets: dict[bytes, int] = {}
        firsts: list[Branches] = []
        moves: list[Branches] = []
        ends: list[float] = []
        for initial, generator, exits in found:
            if (offset := offsets.setdefault(generator.tobytes(), len(ends))) == len(ends):
                moves += [_positive(row, offset) for row in generator]
                ends += exits.tolist()
            firsts.append(_positive(initial, offset))
        return cls(tuple(firsts), tuple(moves), tuple(ends))

    def merged(self) -> Phases:
        """A law that can end just when this one can, in a single phase if it is phase-type."""
        return self if self.clocks else Phases.exponential(max(self.exits), len(self.starts))


def _positive(row: np.ndarray, offset: int) -> Branches:
    return tuple((offset + int(k), float(row[k])) for k in np.flatnonzero(row > 0))


@dataclass(frozen=True)
class Group:
    """Interchangeable units. `partners` and `pool` are indices of groups and of pools."""

    units: tuple[int, ...]
    first_starts: tuple[int, ...]  # For each unit, the start in `life` that belongs to its age.
    life: Phases
    repair: Phases
    pool: int
    solo_rate: float | None
    standby_rate: float
    partners: frozenset[int]

    def without_phases(self) -> Group:
        """A group that reaches the same sets of failed units, through fewer states."""
        return replace(self, life=self.life.merged(), repair=self.repair.merged())


def group_units(system: Description) -> tuple[Group, ...]:
    """Sort a system's units into groups, in order of their lowest numbers."""
    alike: dict[Unit, list[list[int]]] = {}
    watched = {unit.partners for unit in system.units if unit.partners}
    for own, unit in enumerate(system.units, start=1):
        # An age decides only where a unit's first life starts, so it tells no two units apart.
        kin = alike.setdefault(replace(unit, age=0) if unit.age else unit, [])
        home = next((m for m in kin if _interchangeable(system, watched, m[-1], own)), None)
        if home is None:
            kin.append([own])
        else:
            home.append(own)
    members = sorted(units for kin in alike.values() for units in kin)
    index = {own: k for k, units in enumerate(members) for own in units}
    pools = description.pools(system)
    pool = {own: k for k, (_, served) in enumerate(pools) for own in served}

    def group(units: list[int]) -> Group:
        own, unit = units[0], system.units[units[0] - 1]
        ageing = internal.rate(unit.life) is None
        own_ages = [system.units[k - 1].age * ageing for k in units]
        ages = sorted({0.0, *own_ages})
        partners = () if unit.solo_rate is None else description.partners(system, own)
        repair = Phases.exponential(0.0)  # With no crew, a repair never starts.
        if pools[pool[own]][0]:
            repair = Phases.of(unit.repair, f"the repair of unit {own}")
        return Group(
            units=tuple(units),
            first_starts=tuple(map(ages.index, own_ages)),
            life=Phases.of(unit.life, f"the life of unit {own}", ages),
            repair=repair,
            pool=pool[own],
            solo_rate=unit.solo_rate,
            standby_rate=unit.standby_rate,
            partners=frozenset(index[p] for p in partners),
        )

    return tuple(map(group, members))


def _interchangeable(
    system: Description, watched: set[Sequence[int]], first: int, second: int
) -> bool:
    """Whether swapping two like units, `first` < `second`, leaves the description as it is."""
    units, pair = system.units, {first, second}
    if system.labels is not None:
        return False
    if system.works is not None and not description.rule(system).symmetric(first, second):
        return False
    if any(len(pair.intersection(partners)) == 1 for partners in watched):
        return False
    for shock in system.shocks:
        targets = description.targets(shock, len(units))
        weights = dict(zip(targets, shock.first or [0] * len(targets), strict=True))
        if weights.get(first) != weights.get(second):
            return False
        # Victims queue by number, so one that lies between the two would tell them apart.
        between = (k for k in range(first + 1, second) if k in weights)
        if first in weights and any(units[k - 1].crew == units[first - 1].crew for k in between):
            return False
    return True
