"""One history of a system, event by event."""

import math
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from relib._checks import Entry, NotApplicableError, whole
from relib.description import Description
from relib.routes.simulation.engine import Batch
from relib.routes.simulation.recorder import just_after

LONGEST_OUTAGE = 100  # events shown after the system's failure, if it stays down
MOST_STATUSES = 20_000_000  # in one history; a row takes the memory of 20, however short it is


@dataclass(frozen=True, repr=False, eq=False)
class History:
    """What happened in one history, from `Simulation.history`. `plotting.timeline` draws it.

    Attributes
    ----------
    times
        The start, the times of the changes, and the end. Row j of `units` and of `up` holds from
        ``times[j]`` until ``times[j + 1]``. A state that lasts no time has no row.
    units
        A column for each unit: "working", "halted", "standby" (a waiting spare), "waiting" (for a
        crew) or "repair". A unit whose failure was uncovered is waiting or in repair as usual.
    up
        Whether the system is up.
    failure_time
        The time T of the first system failure, or infinity if this history does not reach it.

    Examples
    --------
    >>> from relib import Deterministic, System, Unit
    >>> units = [Unit(Deterministic(life), repair=Deterministic(2)) for life in (3, 4)]
    >>> history = System(units, needed=1).simulate().history(until=8)
    >>> history.outages()
    [(4.0, 5.0)]
    >>> history.spells(2)
    [(0.0, 4.0, 'working'), (4.0, 5.0, 'waiting'), (5.0, 7.0, 'repair'), (7.0, 8.0, 'working')]
    """

    times: np.ndarray
    units: np.ndarray
    up: np.ndarray
    failure_time: float

    def __post_init__(self) -> None:
        for array in (self.times, self.units, self.up):
            array.flags.writeable = False

    def spells(self, unit: int) -> list[tuple[float, float, str]]:
        """The start, end and status of each spell of a unit, counted from 1."""
        count = self.units.shape[1]
        if whole("unit", unit, minimum=1) > count:
            raise ValueError(f"unit is {unit}. Use a number from 1 to {count}.")
        return self._runs(self.units[:, int(unit) - 1].tolist())

    def outages(self) -> list[tuple[float, float]]:
        """The start and end of each spell for which the system is down."""
        return [(start, end) for start, end, up in self._runs(self.up.tolist()) if not up]

    def _runs(self, column: list[Entry]) -> list[tuple[float, float, Entry]]:
        runs, row = [], 0
        for value, rows in groupby(column):
            start, row = row, row + len(list(rows))
            runs.append((float(self.times[start]), float(self.times[row]), value))
        return runs

    def __repr__(self) -> str:
        failed = math.isfinite(self.failure_time)
        fate = f"system failure at {self.failure_time:.4g}" if failed else "no system failure"
        return f"<History to time {self.times[-1]:.4g}: {len(self.up) - 1} changes, {fate}>"


def trace(
    system: Description, until: float | None, rng: np.random.Generator, budget: int
) -> History:
    """Follow one history to `until`, or else to the end of the outage that fails the system."""
    batch = Batch(system, 1, rng, absorbing=True)
    now, failure_time, changes, overtime = 0.0, math.inf, [], 0
    most = min(budget, MOST_STATUSES // max(len(system.units), 20))
    for _ in range(most + 1):
        wait = batch.wait()
        if failure_time == math.inf and batch.expires(wait)[0]:
            failure_time = now + float(batch.grace[0])
        end = now + float(wait[0])
        if end > now:
            changes.append((now, _statuses(batch), bool(batch.up[0])))
        if until is not None and end > just_after(until):
            return _history(changes, until, failure_time)
        if end == math.inf:  # nothing more will happen; show the last state for a while
            last = max(now, failure_time) if failure_time < math.inf else now
            return _history(changes, 1.25 * last or 1.0, failure_time)
        if until is None and failure_time < math.inf and end > now:
            overtime += 1
            if batch.up[0] or overtime > LONGEST_OUTAGE:
                return _history(changes, max(now, failure_time) or end, failure_time)
        batch.step(wait)
        now = end
    limit = f"max_events={most:,} events" if most == budget else f"the {most:,} events it can hold"
    raise NotApplicableError(
        f"The history had not ended after {limit}, at time {now:.3g}. Give an earlier end, as in "
        f"history(until=...){', or raise max_events' * (most == budget)}."
    )


def _statuses(batch: Batch) -> list[str]:
    sound = "halted" if batch.system.halt_when_down and not batch.up[0] else "working"
    flags = [batch.in_repair[:, 0], batch.failed[:, 0], batch.spare[:, 0]]
    names = ["repair", "waiting", "standby", sound]
    return [names[code] for code in np.select(flags, range(3), 3).tolist()]


def _history(changes: list[tuple[float, list[str], bool]], end: float, failure: float) -> History:
    # A shock that finds no victim changes nothing, and gets no row.
    rows = [next(same) for _, same in groupby(changes, key=lambda change: change[1:])]
    starts, units, up = zip(*(row for row in rows if just_after(row[0]) < end), strict=True)
    seen = failure if failure <= just_after(end) else math.inf
    return History(np.array([*starts, end]), np.array(units), np.array(up), seen)
