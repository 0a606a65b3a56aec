"""Following a batch of histories, and reading instruments on each at stated times.

An instrument is a pair. These are *meters*, which run along with the histories:

- ``("is", condition)``: whether the condition holds at the time. A condition is "up", "down",
  "idle" or the position of a label.
- ``("time", condition)``: for how long it has held. ``("time", "failed")`` adds up the time that
  all the units have spent failed.
- ``("count", event)``: how often the event has happened. Events are the description's and "repair".

The others are ``("survives", answer)``, for whether T > t has this answer, and
``("transform", condition)``, for the integral of exp(-s t) while "up", or while "alive" (t < T).
"""

import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import NamedTuple, TypeVar

import numpy as np

from relib import description
from relib.description import Description
from relib.numerics import HUGE
from relib.routes.simulation.batches import Report
from relib.routes.simulation.engine import Batch

Instrument = tuple[str, str | int]
Combine = Callable[[np.ndarray, np.ndarray], np.ndarray]
Time = TypeVar("Time", float, np.ndarray)

DISCOUNTED_AWAY = 30  # a transform is followed until s t is this, when 1e-13 of it is left


def just_after(t: Time) -> Time:
    """A time at which whatever is due at `t` has happened, despite rounding in sums of times."""
    return np.minimum(t, sys.float_info.max / 2) * (1 + 1e-11)


def start_times(warm_up: float, size: int, rng: np.random.Generator) -> np.ndarray:
    """When each history starts. See `Recording.warm_up`."""
    return -warm_up * (1 + rng.beta(4, 4, size) / 2) if warm_up else np.zeros(size)


class Reading(NamedTuple):
    """What an instrument shows `at` some times, or for a transform at some values of s.

    With `since`, it is what the instrument has added since then, divided by `per`.
    """

    instrument: Instrument
    at: np.ndarray
    since: np.ndarray | float | None = None
    per: np.ndarray | float = 1.0

    def times(self) -> np.ndarray:
        """The times that the histories must reach."""
        if self.instrument[0] == "transform":
            with np.errstate(divide="ignore"):
                return DISCOUNTED_AWAY / self.at.ravel()
        return np.append(self.at, () if self.since is None else self.since)


def rate(instrument: Instrument, start: np.ndarray, end: np.ndarray) -> Reading:
    """What an instrument adds per unit of time in each window."""
    return Reading(instrument, end, since=start, per=end - start)


@dataclass
class Recording:
    """The task of plain simulation. It is plain data, so that it can be sent to other processes.

    Attributes
    ----------
    readings, combine
        Each time of each reading is a quantity, which a history scores with what is read. With
        `combine`, the readings go in pairs of one length, and the score is its sum over the pairs.
    absorbing
        Whether a history ends when the system fails. Only then may a time be infinite.
    warm_up
        If positive, each history starts at random between 1 and 1.5 times this before time 0.
        The spread washes out any rhythm that fixed times give to the system.
    checked
        Whether to add two quantities: how the share of time down and the mean number of failed
        units changed between an early and a late stretch of the warm-up.
    """

    system: Description
    readings: Sequence[Reading]
    combine: Combine | None = None
    absorbing: bool = False
    warm_up: float = 0.0
    checked: bool = False

    def __post_init__(self) -> None:
        edges = self.warm_up * np.array([-0.875, -0.5, 0.0])
        drifting = [("time", "down"), ("time", "failed")] if self.checked else []
        self.levels = [rate(meter, edges[:-1], edges[1:]) for meter in drifting]
        own = dict.fromkeys(reading.instrument for reading in self.readings)
        self.meters = [each for each in own if each[0] in ("is", "time", "count")] + drifting
        times = [reading.times() for reading in (*self.readings, *self.levels)]
        self.times = np.unique(np.concatenate([*times, [] if self.absorbing else [0]]))
        scored = self.readings[:1] if self.combine else self.readings
        self.quantities = sum(reading.at.size for reading in scored) + len(drifting)

    def cells(self) -> int:
        """How many numbers are held for one history."""
        readings = (len(self.meters) + 6) * len(self.times) if self.meters else 0
        clocks = len(self.system.units) + len(self.system.shocks)
        return 6 * clocks + readings + 4 * self.quantities

    def scores(self, size: int, rng: np.random.Generator, report: Report) -> np.ndarray:
        """Follow `size` histories, and score them."""
        record = Record(self, size, rng)
        record.follow(report)
        read = map(record.read, self.readings)
        own = [reduce(add, map(self.combine, read, read))] if self.combine else read
        return np.concatenate([*own, *(np.diff(record.read(x), axis=0) for x in self.levels)])

    def why_slow(self) -> str:
        """The likely reason for running out of events."""
        if self.absorbing:
            return "System failure is too rare to wait for, or impossible"
        if self.warm_up:
            return "The long run is too far off, or the times asked for are too long"
        return "The times asked for span too many events (for the long run, use t=inf)"


class Record(Batch):
    """A batch with instruments. Call `follow`, then `read`.

    Attributes
    ----------
    history, now, running
        For each column of the batch: which history it is, its time, and whether it must go on.
    totals, unread
        For each column: the meters as they stand, and the first of the times not yet read.
    failure_time, shown, uptime
        For each history: T, or infinity if it outlived the recording; each meter at each time;
        and the transform of its time up, at each `s`.
    """

    def __init__(self, plan: Recording, size: int, rng: np.random.Generator) -> None:
        labels = description.label_names(plan.system)
        self.entries = {f"enter_{name}": position for position, name in enumerate(labels)}
        labelled = any(isinstance(x, int) or x in self.entries for _, x in plan.meters)
        super().__init__(plan.system, size, rng, absorbing=plan.absorbing, labelled=labelled)
        self.plan, self.marks = plan, np.append(just_after(plan.times), np.inf)
        self.history, self.running = np.arange(size), np.ones(size, bool)
        self.now = start_times(plan.warm_up, size, rng)
        self.totals, self.unread = np.zeros((len(plan.meters), size)), np.zeros(size, int)
        self.label, self.fresh_repairs = self.labels(), self.started.sum(axis=0)
        self.arrays += ["history", "now", "running"]
        self.arrays += ["totals", "unread", "label", "fresh_repairs"] * bool(plan.meters)
        instrument, at, *_ = plan.readings[0]
        self.s = at.reshape(-1, 1) if instrument == ("transform", "up") else np.empty((0, 1))
        self.failure_time, self.uptime = np.full(size, np.inf), np.zeros((len(self.s), size))
        self.shown = np.zeros((len(plan.meters), len(plan.times), size))

    def read(self, reading: Reading) -> np.ndarray:
        """A row for each of the reading's times, and a column for each history."""
        at, since = reading.at.ravel(), reading.since
        match reading.instrument:
            case "survives", answer:
                return (self.failure_time > just_after(at)[:, None]) == answer
            case "transform", "up":
                return self.uptime
            case "transform", "alive":
                s, life = at[:, None], self.failure_time
                with np.errstate(invalid="ignore", over="ignore"):
                    return np.where(s == 0, life, -np.expm1(-s * life) / s)
        shown, times = self.shown[self.plan.meters.index(reading.instrument)], self.plan.times
        if since is None:
            return shown[times.searchsorted(at)]
        gain = shown[times.searchsorted(at)] - shown[times.searchsorted(since)]
        return gain / np.reshape(reading.per, (-1, 1))

    def follow(self, report: Report) -> None:
        """Run the histories to their ends."""
        start, horizon, size = -1.25 * self.plan.warm_up, self.marks[-2], self.size

        def share_done() -> float:
            travelled = (self.now[self.running] - start) / (float(horizon - start) or math.inf)
            return 1 - float((1 - np.clip(travelled, 0, 1)).sum()) / size

        while True:
            wait = self.wait()
            fails = self.expires(wait) & self.running if self.absorbing else np.False_
            if self.plan.meters:
                self._run_meters(wait, fails)
            if self.s.size:
                discounted = np.exp(-self.s * self.now) * -np.expm1(-self.s * wait) / self.s
                self.uptime[:, self.history] += discounted * (self.up & self.running)
            if self.absorbing:
                ended = np.nonzero(fails)[0]
                self.failure_time[self.history[ended]] = self.now[ended] + self.grace[ended]
            self.now += wait
            self.running &= (self.now <= horizon) > fails
            if not (remaining := int(np.count_nonzero(self.running))):
                return
            # Finished histories idle along until enough have gathered to be worth clearing out.
            if remaining < 0.8 * self.size or np.maximum.reduce(wait) == np.inf:
                columns = self.running.nonzero()[0]
                self.keep(columns)
                wait = wait[columns]
            self.step(wait)
            if self.plan.meters:
                self._count_events()
            report(remaining, share_done)

    def _holds(self, condition: str | int) -> np.ndarray:
        match condition:
            case "up":
                return self.up
            case "down":
                return ~self.up
            case "idle":
                return self.count == 0
            case "failed":
                return self.count
        return self.label == condition

    def _happened(self, event: str | int, was_label: np.ndarray) -> np.ndarray:
        match event:
            case "breakdown":
                return self.broke_down()
            case "common_cause":
                return self.broke_down() & (self.count > self.was_count + 1)
            case "overlap":
                return self.broke_down() & (self.count == self.was_count + 1) & (self.was_count > 0)
            case "renewal":
                return (self.count == 0) & (self.was_count > 0)
        return (self.label == self.entries[str(event)]) & (self.label != was_label)

    def _count_events(self) -> None:
        """Count what the last step did."""
        was_label, self.label = self.label, self.labels()
        for total, (kind, event) in zip(self.totals, self.plan.meters, strict=True):
            if event == "repair":
                self.fresh_repairs += self.started.sum(axis=0)
            elif kind == "count":
                total += self._happened(event, was_label)

    def _run_meters(self, wait: np.ndarray, fails: np.ndarray | np.bool_) -> None:
        """Run the meters until the next event, taking each reading that falls before it.

        A history that `fails` first has all its later readings taken too: its totals stand still,
        and no condition holds.
        """
        span = np.where(fails, self.grace, wait) if self.absorbing else wait
        end = self.now + span
        until = np.where(fails, np.inf, end) if self.absorbing else end
        due = (self.marks[self.unread] < until).nonzero()[0]
        first, self.unread[due] = self.unread[due], np.searchsorted(self.marks, until[due])
        repeats = self.unread[due] - first
        who = np.repeat(due, repeats)
        when = np.arange(who.size) + np.repeat(self.unread[due] - np.cumsum(repeats), repeats)
        cells = when * self.failure_time.size + self.history[who]
        for row, (kind, subject) in enumerate(self.plan.meters):
            total, shown = self.totals[row], self.shown[row].ravel()
            if kind == "is":
                shown[cells] = self._holds(subject)[who] & (self.marks[when] < end[who])
            elif kind == "time":
                holds = self._holds(subject)
                so_far = np.clip(self.plan.times[when] - self.now[who], 0, span[who])
                shown[cells] = total[who] + np.where(holds[who], so_far, 0) * holds[who]
                total += holds * np.minimum(span, HUGE)
            else:
                if subject == "repair":  # it counts only once the system has outlived its start
                    total += self.fresh_repairs * (span > 0)
                    self.fresh_repairs *= span == 0
                shown[cells] = total[who]
