"""What a state records, and what can happen next in each.

A state records how many units of each group are in each phase of life, how many are in each phase
of repair, and who waits for a crew or as a spare. A unit whose failure was uncovered must be told
from the rest of its group, so until it is repaired its group's index is raised by the number of
groups. There is never more than one, since the system is down meanwhile.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple, TypeVar

from relib import description
from relib.description import Description
from relib.routes.markov.groups import Branches, Clock, Group

Entry = TypeVar("Entry")
Slot = tuple[int, int]  # A group and a phase; for a spare, a group and a start of its life.
Bag = tuple[tuple[Slot, int], ...]  # How many units are in each slot, in order of slot.
Runs = tuple[tuple[Entry, int], ...]  # A queue, as runs of like entries from its head.


class Key(NamedTuple):
    """A state, in a form that is the same however it was reached."""

    failed: tuple[int, ...]  # How many of each group.
    order: tuple[int, ...]  # The failed units in order of failure, if the labels depend on it.
    queues: tuple[Runs[int], ...]
    repairing: Bag
    working: Bag
    spares: Runs[Slot] = ()
    uncovered: bool = False


class Effect(IntEnum):
    """What a jump does to a clock that is running."""

    KEEPS = 0
    EXPIRES = 1  # The clock causes the jump, whose "rate" is then a probability.
    CANCELS = 2


Jumps = Iterator[tuple[Key, float]]


def _add(bag: Bag, slot: Slot, change: int) -> Bag:
    for k, (other, count) in enumerate(bag):
        if other == slot:
            return bag[:k] + ((slot, count + change),) * bool(count + change) + bag[k + 1 :]
        if other > slot:
            return (*bag[:k], (slot, change), *bag[k:])
    return (*bag, (slot, change))


def _queue(*runs: tuple[Entry, int]) -> Runs[Entry]:
    """Runs with the empty ones dropped, and like neighbours joined."""
    joined: list[tuple[Entry, int]] = []
    for entry, count in runs:
        if joined and joined[-1][0] == entry:
            count += joined.pop()[1]
        if count:
            joined.append((entry, count))
    return tuple(joined)


def _without(runs: Runs[Entry], place: int) -> Runs[Entry]:
    """A queue less one entry of the run at `place`."""
    entry, count = runs[place]
    return _queue(*runs[:place], (entry, count - 1), *runs[place + 1 :])


def _replace(entries: tuple[Entry, ...], index: int, value: Entry) -> tuple[Entry, ...]:
    return (*entries[:index], value, *entries[index + 1 :])


def _enter(bags: dict[Bag, float], group: int, starts: Branches) -> dict[Bag, float]:
    """The bags, with their probabilities, once one more unit has drawn its first phase."""
    after: dict[Bag, float] = defaultdict(float)
    for bag, chance in bags.items():
        for phase, weight in starts:
            after[_add(bag, (group, phase), 1)] += chance * weight
    return after


class Rules:
    """The rules of a system, applied to its groups."""

    def __init__(self, system: Description, groups: tuple[Group, ...]) -> None:
        self.system, self.size = system, len(groups)
        self.groups = groups * 2  # The second copy is for a unit whose failure was uncovered.
        self.crews = [crews for crews, _ in description.pools(system)]
        self.running = system.running or len(system.units)
        self.group_of = {own: k for k, group in enumerate(groups) for own in group.units}
        self.ordered = any(list(key) != sorted(key) for key in system.labels or ())
        self.verdicts: dict[tuple[int, ...], bool] = {}
        self.shocks = []
        for shock in system.shocks:
            targets = [self.group_of[k] for k in description.targets(shock, len(system.units))]
            first = dict(sorted(zip(targets, shock.first or [0] * len(targets), strict=True)))
            self.shocks.append((shock.rate, shock.only_when_all_up, first))

    def is_up(self, key: Key) -> bool:
        if key.uncovered:
            return False
        if self.system.needed is not None:
            return sum(count for _, count in key.working) >= self.system.needed
        counts = [0] * self.size
        for (g, _), count in key.working:
            counts[g] += count
        if (known := tuple(counts)) not in self.verdicts:
            running = (
                own for g, count in enumerate(counts) for own in self.groups[g].units[:count]
            )
            self.verdicts[known] = description.rule(self.system)(running)
        return self.verdicts[known]

    def label(self, key: Key) -> int | str:
        if self.system.labels is None:
            return sum(key.failed)
        failed = key.order or [g for g, count in enumerate(key.failed) if count]
        # With labels, no units merge.
        return description.label(self.system, tuple(g + 1 for g in failed))

    def clocks(self, key: Key) -> list[Clock]:
        """The times that are not phase-type and are under way, one for each unit."""
        laws = [(self.groups[g].life, phase, count) for (g, phase), count in key.working]
        laws += [(self.groups[g].repair, phase, count) for (g, phase), count in key.repairing]
        return [law.clocks[k] for law, k, count in laws if law.clocks for _ in range(count)]

    def halted(self, key: Key) -> bool:
        return self.system.halt_when_down and not self.is_up(key)

    def start(self) -> Jumps:
        """The states at time 0, with their probabilities."""
        sound = sorted(
            (own, (g, first))
            for g, group in enumerate(self.groups[: self.size])
            for own, first in zip(group.units, group.first_starts, strict=True)
            if own not in self.system.initially_failed
        )
        spares = _queue(*((slot, 1) for _, slot in sound))
        empty = Key((0,) * self.size, (), ((),) * len(self.crews), (), (), spares)
        return self._fail(empty, [self.group_of[own] for own in self.system.initially_failed], 1.0)

    def jumps(self, key: Key) -> Iterator[tuple[Effect, Jumps]]:
        """The ways out of a state, with their rates."""
        for slot, count in key.repairing:
            (g, phase), others = slot, _add(key.repairing, slot, -1)
            law = self.groups[g].repair
            moves = (
                (key._replace(repairing=_add(others, (g, onward), 1)), count * rate)
                for onward, rate in law.moves[phase]
            )
            yield Effect.KEEPS, moves
            if rate := 1.0 if law.clocks else count * law.exits[phase]:
                effect = Effect.EXPIRES if law.clocks else Effect.KEEPS
                yield effect, self._mend(key._replace(repairing=others), g, rate)
        if self.halted(key):
            return
        for slot, count in key.working:
            (g, phase), others = slot, _add(key.working, slot, -1)
            group, law = self.groups[g], self.groups[g].life
            moves = (
                (key._replace(working=_add(others, (g, onward), 1)), count * rate)
                for onward, rate in law.moves[phase]
            )
            yield Effect.KEEPS, moves
            rate = 1.0 if law.clocks else count * law.exits[phase]
            if group.solo_rate is not None and any(key.failed[p] for p in group.partners):
                rate = count * group.solo_rate
            if rate:
                effect = Effect.EXPIRES if law.clocks else Effect.KEEPS
                yield effect, self._own_failure(key._replace(working=others), g, rate)
        for place, ((g, _), count) in enumerate(key.spares):
            if rate := count * self.groups[g].standby_rate:
                rest = key._replace(spares=_without(key.spares, place))
                yield Effect.KEEPS, self._fail(rest, [g], rate)
        for rate, only_when_all_up, first in self.shocks:
            if rate and not (only_when_all_up and any(key.failed[g] for g in first)):
                ends = any(g in first and self.groups[g].life.clocks for (g, _), _ in key.working)
                yield Effect.CANCELS if ends else Effect.KEEPS, self._strike(key, first, rate)

    def _own_failure(self, key: Key, g: int, rate: float) -> Jumps:
        """A running unit, which `key` already lacks, fails by itself."""
        coverage = self.system.coverage
        if coverage < 1 and self.is_up(next(self._start_spares(key, 1.0))[0]):
            yield from self._fail(
                key._replace(uncovered=True), [g + self.size], rate * (1 - coverage)
            )
            rate *= coverage
        yield from self._fail(key, [g], rate)

    def _strike(self, key: Key, first: dict[int, float], rate: float) -> Jumps:
        """A shock fails every sound unit of the groups in `first`."""
        alive = {g: len(self.groups[g].units) - key.failed[g] for g in first}
        victims = [g for g, count in alive.items() for _ in range(count)]
        spared = key._replace(
            working=tuple(entry for entry in key.working if entry[0][0] not in first),
            spares=_queue(*(run for run in key.spares if run[0][0] not in first)),
        )
        total = sum(first[g] for g in victims)
        if victims and not total:
            yield from self._fail(spared, victims, rate)
        for g, count in alive.items():
            if count and first[g]:
                rest = victims.copy()
                rest.remove(g)
                yield from self._fail(spared, [g, *rest], rate * count * first[g] / total)

    def _fail(self, key: Key, victims: Sequence[int], rate: float) -> Jumps:
        """One unit of each group listed goes to a crew, or to the back of its queue."""
        failed, queues, bags = list(key.failed), key.queues, {key.repairing: rate}
        for g in victims:
            pool = self.groups[g].pool
            ahead = sum(n for k, n in enumerate(failed) if n and self.groups[k].pool == pool)
            failed[g % self.size] += 1
            if ahead < self.crews[pool]:
                bags = _enter(bags, g, self.groups[g].repair.starts[0])
            else:  # The order of a queue that no crew serves does not matter.
                runs = [*queues[pool], (g, 1)]
                queues = _replace(queues, pool, _queue(*runs if self.crews[pool] else sorted(runs)))
        order = (*key.order, *(g % self.size for g in victims)) if self.ordered else ()
        for bag, value in bags.items():
            after = Key(tuple(failed), order, queues, bag, key.working, key.spares, key.uncovered)
            yield from self._start_spares(after, value)

    def _mend(self, key: Key, mended: int, rate: float) -> Jumps:
        """A unit, which `key` already lacks, is sound again, and its crew takes the next."""
        g, queues, bags = mended % self.size, key.queues, {key.repairing: rate}
        if queues[pool := self.groups[g].pool]:
            head = queues[pool][0][0]
            queues = _replace(queues, pool, _without(queues[pool], 0))
            bags = _enter(bags, head, self.groups[head].repair.starts[0])
        failed = _replace(key.failed, g, key.failed[g] - 1)
        order = tuple(other for other in key.order if other != g)
        spares, uncovered = _queue(*key.spares, ((g, 0), 1)), key.uncovered and mended == g
        for bag, value in bags.items():
            after = Key(failed, order, queues, bag, key.working, spares, uncovered)
            yield from self._start_spares(after, value)

    def _start_spares(self, key: Key, rate: float) -> Jumps:
        """Spares start, from the front, until enough units run."""
        bags, spares = {key.working: rate}, key.spares
        for _ in range(self.running - sum(count for _, count in key.working)):
            if not spares:
                break
            (g, start), spares = spares[0][0], _without(spares, 0)
            bags = _enter(bags, g, self.groups[g].life.starts[start])
        for bag, value in bags.items():
            yield key._replace(working=bag, spares=spares), value
