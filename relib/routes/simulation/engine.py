"""The rules of a `System`, applied to many histories at once.

Every unit has a clock, showing the time left of its life or its repair, and so has every shock.
In one step each history jumps to its own earliest clock and does what that clock calls for. The
histories therefore keep step in events, not in time. Arrays have a column for each history.

Clocks hold the time left and not the date, so a short repair keeps its digits however late it
comes, and a halted unit's clock is simply not run down.
"""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from relib import description
from relib.description import Description, Shock
from relib.distributions import Exponential, Law, internal
from relib.routes.simulation.scales import first_life, has_spares, laws

Index = slice | np.ndarray


class Stock:
    """Draws from one law, made in bulk because a call to a sampler costs more than a draw."""

    def __init__(self, law: Law, rng: np.random.Generator) -> None:
        self.law, self.rng = law, rng
        self.draws, self.bulk = np.empty(0), 64

    def take(self, count: int) -> np.ndarray:
        """The next `count` draws."""
        if count > len(self.draws):
            self.bulk = min(2 * self.bulk, 4096)
            fresh = self.law.sample(max(count - len(self.draws), self.bulk), self.rng)
            if not fresh.min() >= 0:
                raise ValueError(f"{self.law!r} gave the time {fresh.min()}. Check its parameters.")
            self.draws = np.concatenate([self.draws, fresh])
        taken, self.draws = self.draws[:count], self.draws[count:]
        return taken


def _stocks(each: Sequence[Law | None], rng: np.random.Generator) -> list[tuple[slice, Stock]]:
    """A stock for each run of neighbouring clocks that have the same law."""
    stocks, start = [], 0
    for law, run in groupby(each):
        stop = start + len(list(run))
        if law is not None:
            stocks.append((slice(start, stop), Stock(law, rng)))
        start = stop
    return stocks


def _rows(units: Sequence[int]) -> Index:
    """An index for the units with these increasing numbers: a slice, for speed, if it can be."""
    if units and units[-1] - units[0] + 1 == len(units):
        return slice(units[0] - 1, units[-1])
    return np.array(units, dtype=int) - 1


def tie_tolerance(system: Description) -> float:
    """How close two clocks must be to count as due together.

    Only fixed times make ties, and rounding hides them: 0.1 + 0.2 is not 0.3. The tolerance is
    far above the rounding of the longest fixed time and far below the shortest typical time.
    """
    fixed = np.concatenate([internal.atoms(law)[0] for law in laws(system)])
    fixed = fixed[(fixed > 0) & np.isfinite(fixed)]
    if not fixed.size:
        return 0.0
    typical = [time for time in (fixed.min(), *(law.mean() for law in laws(system))) if time > 0]
    return float(min(1e-11 * fixed.max(), 1e-4 * min(typical)))


class Batch:
    """Histories of one system. Call `wait`, then `step`, in turn.

    Attributes
    ----------
    failed, in_repair
        For each unit, whether it is failed, and whether a crew is at work on it.
    spare, uncovered
        For each unit, whether it waits as a spare, and whether its failure holds the system down.
    count, up
        The number of failed units, and whether the system is up.
    was_count, was_up, started
        The same before the last step, and which units' repairs that step started.
    grace
        The time left until the system fails, if nothing saves it; infinite outside an outage.
    """

    def __init__(
        self,
        system: Description,
        size: int,
        rng: np.random.Generator,
        *,
        absorbing: bool = False,
        labelled: bool = False,
    ) -> None:
        """Start `size` histories; keep `grace` only if `absorbing`, labels only if `labelled`."""
        self.system, self.rng, self.absorbing = system, rng, absorbing
        units, n = system.units, len(system.units)
        clocks = n + len(system.shocks)
        self.small = np.min_scalar_type(2 * clocks)
        self.tolerance = tie_tolerance(system)
        self.precedence = np.arange(clocks, 0, -1, dtype=self.small)[:, None]
        self.lives = _stocks([unit.life for unit in units], rng)
        self.first_lives = _stocks([first_life(unit) for unit in units], rng)
        self.repairs = _stocks([unit.repair for unit in units], rng)
        self.shocks = [Stock(Exponential(rate=shock.rate), rng) for shock in system.shocks]
        solo = [None if u.solo_rate is None else Exponential(rate=u.solo_rate) for u in units]
        self.solo_lives = _stocks(solo, rng)
        standby = [Exponential(rate=unit.standby_rate) for unit in units if has_spares(system)]
        self.standby_lives = _stocks(standby, rng)
        named = [own for own, unit in enumerate(units, start=1) if unit.partners]
        self.partners = [(own - 1, _rows(description.partners(system, own))) for own in named]
        pools = description.pools(system)
        self.queues = [_rows(served) for crews, served in pools if crews < len(served)]
        self.crews = np.zeros((n, 1), self.small)
        for crews, served in pools:
            self.crews[_rows(served)] = min(crews, n)
        self.ordered = labelled and system.labels is not None
        self.known_labels: dict[int, int] = {}

        self.left = np.empty((clocks, size))
        self.failed, self.in_repair, self.solo = np.zeros((3, n, size), bool)
        self.spare, self.uncovered = np.zeros((2, n, size), bool)
        self.aged = np.ones((n, size), bool)  # until it first starts, or fails as a spare
        self.turn = np.zeros((n, size if standby else 0))  # a spare's ticket; the lowest is next
        # Places count from 1, in a unit's own pool and among all failed units; 0 is working.
        self.place, self.order = np.zeros((2, n, size), self.small)
        self.grace, self.breakdowns = np.full(size, np.inf), np.zeros(size, int)
        # The arrays that carry a history from step to step. Those of unused rules are left out.
        self.arrays = ["left", "failed", "in_repair", "place", "count", "up"]
        self.arrays += ["solo"] * bool(self.solo_lives) + ["aged"] * bool(self.first_lives)
        self.arrays += ["spare", "turn"] * bool(standby) + ["uncovered"] * (system.coverage < 1)
        self.arrays += ["order"] * self.ordered + ["grace", "breakdowns"] * absorbing

        for unit in system.initially_failed:
            self.failed[unit - 1] = True
            self._join(np.broadcast_to(np.arange(n)[:, None] == unit - 1, self.failed.shape))
        for row, stock in enumerate(self.shocks, start=n):
            self.left[row] = stock.take(size)
        self._rewind(self.failed, ~self.failed)
        self.was_count, self.was_up = self.count, self.up
        self.grace[~self.up] = system.allowed_downtime

    @property
    def size(self) -> int:
        """The number of histories."""
        return self.left.shape[1]

    def keep(self, columns: np.ndarray, *, waited: bool = True) -> None:
        """Drop all but these histories. If they have `waited`, keep which clocks are due too."""
        for name in self.arrays + ["due"] * waited:
            setattr(self, name, getattr(self, name).take(columns, axis=-1))

    def broke_down(self) -> np.ndarray:
        """Whether the last step took the system down."""
        return self.was_up & ~self.up

    def _halted(self) -> np.ndarray:
        halted = np.repeat(~self.up[None], len(self.left), axis=0)
        halted[: len(self.failed)] &= ~self.failed
        return halted

    def wait(self) -> np.ndarray:
        """The time to each history's next event: infinite if there will be none."""
        left = self.left
        if self.system.halt_when_down:
            left = np.where(self._halted(), np.inf, left)
        wait = np.minimum.reduce(left)
        self.due = left <= (wait + self.tolerance if self.tolerance else wait)
        return wait

    def expires(self, wait: np.ndarray) -> np.ndarray:
        """Whether the system fails before the next event. On a tie the event comes first."""
        slack = min(self.tolerance, 1e-4 * self.system.allowed_downtime)
        return (self.grace + slack if slack else self.grace) < wait

    def next_event(self) -> np.ndarray:
        """Which one of the clocks that are due after `wait` is served, in each history."""
        n, rank = len(self.failed), self.due * self.precedence
        rank[:n] += (self.due[:n] & self.failed) * self.precedence[0]  # repairs go first
        return rank == np.maximum.reduce(rank)

    def step(self, wait: np.ndarray) -> None:
        """Let the finite time `wait` pass, and carry out one event in each history."""
        n = len(self.failed)
        self.left -= ~self._halted() * wait if self.system.halt_when_down else wait
        if self.tolerance:
            self.left[self.due] = 0
        chosen = self.next_event()
        repaired = chosen[:n] & self.failed
        broke = chosen[:n] ^ repaired
        self._requeue(broke, repaired)
        for row, shock in enumerate(self.system.shocks, start=n):
            struck = chosen[row].nonzero()[0]
            if struck.size:
                self.left[row, struck] = self.shocks[row - n].take(struck.size)
                broke |= self._strike(shock, struck)
        self.failed = self.failed ^ (broke | repaired)
        self.was_count, self.was_up = self.count, self.up
        was_spare = self.spare if self.standby_lives else np.False_
        self._rewind(broke, repaired)
        if self.system.coverage < 1:
            self._cover(chosen[:n] & broke & ~was_spare)
        if self.absorbing:
            self._run_down_grace(wait)

    def _cover(self, own: np.ndarray) -> None:
        """Decide whether a running unit's `own` failure is covered, if the system would stay up."""
        self.uncovered &= self.failed
        self.up &= ~self.uncovered.any(axis=0)
        missed = own.any(axis=0) & self.up & self._switch_fails()
        self.uncovered |= own & missed
        self.up &= ~missed

    def _switch_fails(self) -> np.ndarray:
        return self.rng.random(self.size) >= self.system.coverage

    def _requeue(self, broke: np.ndarray, repaired: np.ndarray) -> None:
        """Move the queues on, where one unit at most has broken or been repaired."""
        for places, rows in self._lines():
            place, leaving = places[rows], repaired[rows]
            place += broke[rows] * (np.maximum.reduce(place) + 1)
            # Unsigned: where nobody leaves, 0 - 1 is the largest place, and nobody is behind it.
            place -= place > np.maximum.reduce(place * leaving) - 1
            place *= ~leaving
            if not isinstance(rows, slice):
                places[rows] = place

    def _lines(self) -> list[tuple[np.ndarray, Index]]:
        lines = [(self.place, rows) for rows in self.queues]
        return [*lines, (self.order, slice(None))] if self.ordered else lines

    def _join(self, broke: np.ndarray, columns: Index = slice(None)) -> None:
        """Put any number of units at the back of their queues, in order of their numbers."""
        for places, rows in self._lines():
            block = places[:, columns]
            behind = np.cumsum(broke[rows], axis=0, dtype=self.small) + block[rows].max(axis=0)
            block[rows] += broke[rows] * behind
            places[:, columns] = block

    def _strike(self, shock: Shock, struck: np.ndarray) -> np.ndarray:
        """Queue the victims of a shock in the histories `struck`, and return who they are."""
        n = len(self.failed)
        targets = np.array(description.targets(shock, n)) - 1
        working = ~self.failed[:, struck]
        victims = np.zeros_like(working)
        victims[targets] = working[targets]
        if shock.only_when_all_up:
            victims &= working[targets].all(axis=0)
        first = np.zeros_like(victims)
        if shock.first is not None:
            odds = np.cumsum(np.array(shock.first)[:, None] * victims[targets], axis=0)
            passed = odds > self.rng.random(struck.size) * odds[-1]
            first[targets] = np.diff(passed, axis=0, prepend=False)
            self._join(first, struck)
        self._join(victims & ~first, struck)
        broke = np.zeros_like(self.failed)
        broke[:, struck] = victims
        return broke

    def _rewind(self, broke: np.ndarray, new: np.ndarray) -> None:
        """Bring the clocks and the system's state into line with the failed units."""
        n = len(self.failed)
        in_repair = self.failed & (self.place <= self.crews)
        self.started, self.in_repair = in_repair > self.in_repair, in_repair
        self.left.ravel()[(broke > in_repair).ravel().nonzero()[0]] = np.inf
        self._draw(self.repairs, self.started)
        running = ~self.failed
        if self.standby_lives:
            new = self._start_spares(new)
            running &= ~self.spare
        if self.first_lives:
            self.aged &= ~self.failed
            first = np.zeros_like(new)
            for rows, _ in self.first_lives:
                first[rows] = new[rows] & self.aged[rows]
            self._draw(self.first_lives, first)
            self.aged &= ~first
            new = new & ~first
        if self.solo_lives:
            # An exponential life has no memory, so a change of rate is just a fresh draw.
            solo = np.zeros_like(self.solo)
            for rows, _ in self.solo_lives:
                solo[rows] = self.failed.any(axis=0)
            for row, partners in self.partners:
                solo[row] = self.failed[partners].any(axis=0)
            new, self.solo = new | ((solo != self.solo) & running), solo
            self._draw(self.solo_lives, new & solo)
            new = new & ~solo
        self._draw(self.lives, new)
        self.count = np.add.reduce(self.failed.view(np.uint8), dtype=self.small)
        if self.system.needed is None or self.standby_lives:
            self.up = description.is_up(self.system, running.T)
        else:
            self.up = self.count <= n - self.system.needed

    def _start_spares(self, new: np.ndarray) -> np.ndarray:
        """Put the `new` units behind the spares, start as many as may run, and return those."""
        waiting = (self.spare | new) & ~self.failed
        self.turn = np.where(new, self.turn.max(axis=0) + 1, self.turn)
        places = (~self.failed & ~waiting).sum(axis=0) + np.arange(len(new))[:, None]
        # At time 0 all have one ticket, and a stable sort leaves them in order of number.
        queue = np.argsort(np.where(waiting, self.turn, np.inf), axis=0, kind="stable")
        starting = np.empty_like(new)
        np.put_along_axis(starting, queue, places < self.system.running, axis=0)
        self.spare = waiting & ~starting
        self._draw(self.standby_lives, new & self.spare)
        return waiting & starting

    def _draw(self, stocks: list[tuple[slice, Stock]], wanted: np.ndarray) -> None:
        for rows, stock in stocks:
            cells = wanted[rows].ravel().nonzero()[0]
            self.left[rows].ravel()[cells] = stock.take(cells.size)

    def _run_down_grace(self, wait: np.ndarray) -> None:
        allowed, most = self.system.allowed_downtime, self.system.max_breakdowns
        if allowed:
            self.grace = np.maximum(self.grace - wait, 0)
        changed = (self.up != self.was_up).nonzero()[0]
        if changed.size:
            up = self.up[changed]
            grace = np.where(up, np.inf, allowed)
            if most is not None:
                too_many = self.breakdowns[changed] > most
                grace[too_many] = self.grace[changed[too_many]]
                self.breakdowns[changed] += ~up
            self.grace[changed] = grace

    def labels(self) -> np.ndarray:
        """The position of each history's label among the system's labels."""
        if not self.ordered:
            return self.count
        # A 64-bit fingerprint of the order of failure lets each distinct state be named once.
        weights = np.cumprod(np.full(len(self.order), 0x9E3779B97F4A7C15, np.uint64))
        prints = (self.order * weights[:, None]).sum(axis=0)
        distinct = np.unique(prints)
        for key in set(distinct.tolist()) - self.known_labels.keys():
            order = self.order[:, np.argmax(prints == np.uint64(key))]
            failed = tuple(int(unit) + 1 for unit in np.argsort(order) if order[unit])
            name = description.label(self.system, failed)
            self.known_labels[key] = description.label_names(self.system).index(name)
        codes = np.array([self.known_labels[key] for key in distinct.tolist()])
        return codes[np.searchsorted(distinct, prints)]
