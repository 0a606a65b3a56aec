"""Following the excursions of a batch of histories away from the common states.

Between two events of a history, the number of times that a clock may be expected to run out is the
rise in its cumulative hazard. So a copy in which it does run out, weighted by that rise, stands in
for the real failure exactly. A copy is therefore dropped if its own next event is a failure, and
goes on only if a repair ends first. A history is never dropped, since it must carry the ages
forward: after a failure it just makes no more copies until it is in a common state again.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from relib.description import Description
from relib.distributions import internal
from relib.numerics import SMALLEST
from relib.routes.simulation.batches import Report
from relib.routes.simulation.rare.forcing import Copies
from relib.routes.simulation.rare.importance import CUTS_KEPT, Importance, Shares
from relib.routes.simulation.recorder import just_after, start_times

COPIES = 8  # followed for each history, at each number of failed units

Scored = Literal["failure", "down", "down time", "breakdowns"]


@dataclass
class Excursions:
    """The task of scoring an `outcome` in each of some windows, of which the last scores most.

    The outcomes are the system's first failure in the window, its being down at the window's end,
    the share of the window that it is down, and its breakdowns in the window.

    The scores are followed by their squares, to show how many histories carry them. For a failure
    come then the time survived in each window, in all, and whether the last window was survived.

    Attributes
    ----------
    plain
        Whether the histories keep score themselves, and make no copies.
    edges, focus
        The ends of some stretches of time, and the effort to spend on a unit of time in each.
    """

    system: Description
    outcome: Scored
    starts: np.ndarray
    ends: np.ndarray
    warm_up: float = 0.0
    plain: bool = True

    def __post_init__(self) -> None:
        begin, start, end = -1.5 * self.warm_up, self.starts[0], just_after(self.ends[-1])
        self.quantities = (2 + self.absorbing) * self.ends.size + 2 * self.absorbing
        self.importance = Importance(self.system, end - begin or 1.0)
        shortest = self.importance.shortest
        if self.outcome == "breakdowns":  # the last failure must fall in the window itself
            shortest = min(shortest, end - start)
        ladder = shortest * 4.0 ** np.arange(40)
        # Before the window, a failure matters only if its repair lasts into it.
        back = ladder[: np.searchsorted(ladder, start - begin) + 1][::-1]
        before = np.minimum(max(end - start, shortest) / back, 1)
        before *= np.sqrt(np.minimum(self.importance.longest / back, 1))
        # New units may be at their worst, and all at once, just after time 0.
        self.ageing = any(internal.rate(unit.life) is None for unit in self.system.units)
        early = ladder[(ladder < end / 20) & self.ageing & (start == begin)]
        self.edges = np.concatenate([np.maximum(start - back, begin), [start], early, [end]])
        self.focus = np.concatenate([before, end / 20 / early, [1]])

    @property
    def absorbing(self) -> bool:
        """Whether a history ends when the system fails."""
        return self.outcome == "failure"

    def cells(self) -> int:
        """How many numbers are held for one history."""
        clocks = len(self.system.units) + len(self.system.shocks)
        cuts = 0 if self.system.needed else 3 * CUTS_KEPT
        return COPIES * (16 * clocks + cuts + 3 * self.edges.size + 2 * self.quantities)

    def why_slow(self) -> str:
        """The likely reason for running out of events."""
        return "The system takes too many events to reach the time asked for, or to settle"

    def scores(self, size: int, rng: np.random.Generator, report: Report) -> np.ndarray:
        """Follow `size` histories, and their copies."""
        start = start_times(self.warm_up, size, rng)
        scores, failure_time = np.zeros((self.ends.size, size)), np.full(size, np.inf)
        histories = Copies(self.system, start.copy(), rng, self.absorbing)
        entered, parents = self._follow_histories(histories, scores, failure_time, report)
        if not self.plain:
            failed = self._failed(histories.joined(*parents), np.False_)
            self._follow_copies(histories.joined(failed, *entered), scores, report)
        alive = np.clip(failure_time - self.starts[:, None], 0, (self.ends - self.starts)[:, None])
        lived = np.minimum(failure_time, self.ends[-1]) - start
        rows = np.vstack([scores, scores**2, alive, lived, np.isinf(failure_time)])
        return rows[: self.quantities]

    def _follow_histories(
        self, batch: Copies, scores: np.ndarray, failure_time: np.ndarray, report: Report
    ) -> tuple[list[Copies], list[Copies]]:
        """Run the histories without bias.

        Return those that entered an uncommon state by a repair or at the start, for which no
        failure stands in, and a sample of those that were in a common state.
        """
        effort = np.append(0, np.cumsum(np.diff(self.edges) * self.focus))
        # An instant gets some effort too, since a fixed life can end in no time at all.
        instant = effort[-1] / (1 + effort[-1] * self.importance.rate) / 8
        entered, parents, arrived = [], [], np.ones(batch.size, bool)

        def share_done() -> float:
            return float(np.interp(batch.now.mean(), self.edges[[0, -1]], [0, 0.5]))

        while batch.size:
            report(batch.size, share_done)
            wait, common = batch.wait(), self.importance.common(batch)
            if self.plain:
                self._score(batch, wait, scores)
            else:
                before, after = np.interp([batch.now, batch.now + wait], self.edges, effort)
                gain = after - before + instant * np.minimum(self.focus[self._stretch(batch)], 1)
                parents.append(_multiplied(batch, common * COPIES * gain / effort[-1]))
                entered.append(batch.taken((arrived & ~common).nonzero()[0]))
            fails = batch.expires(wait) if self.absorbing else np.zeros_like(common)
            failure_time[batch.history[fails]] = batch.now[fails]
            arrived = common & batch.repair_is_next()
            arrived = arrived[self._advance(batch, wait, ~fails)]
        return entered, parents

    def _follow_copies(self, batch: Copies, scores: np.ndarray, report: Report) -> None:
        """Take the copies on, an event at a time, until all are back, dropped or out of time."""
        population = COPIES * scores.shape[1]
        shares_of = Shares(self.importance, self.edges, self.focus)
        while (away := ~self.importance.common(batch) & (batch.weight > SMALLEST)).any():
            batch = batch.taken(away.nonzero()[0][np.argsort(batch.history[away], kind="stable")])
            elapsed = (batch.age * batch.in_repair).max(axis=0)
            shares = shares_of(batch, elapsed, self._stretch(batch))
            wanted = population * shares / max(shares.sum(), 1)
            if found := scores[-1].sum():  # a copy that could add little needs little effort
                most = np.minimum(batch.weight * self._most(elapsed), found)
                wanted = np.minimum(wanted, 4 * population * most / found)
            batch = _multiplied(batch, np.where((wanted > 0.5) & (wanted < 2), 1, wanted))
            report(batch.size // COPIES, lambda: 0.75)
            batch.redraw()
            wait = batch.wait()
            self._score(batch, wait, scores)
            failed, going = self._failed(batch, self._likely(batch)), batch.repair_is_next()
            self._advance(batch, wait, going & ~batch.expires(wait) if self.absorbing else going)
            batch = batch.joined(batch, failed)

    def _advance(self, batch: Copies, wait: np.ndarray, going: np.ndarray) -> np.ndarray:
        """Step the columns that are `going` and have time left, and drop the rest. Say which."""
        columns = (going & (batch.now + wait <= self.edges[-1])).nonzero()[0]
        if columns.size < batch.size:
            batch.keep(columns)
        batch.step(wait[columns])
        return columns

    def _stretch(self, batch: Copies) -> np.ndarray:
        return np.searchsorted(self.edges[1:-1], batch.now, side="right")

    def _most(self, elapsed: np.ndarray) -> np.ndarray | float:
        """A generous guess at the most that a copy of weight 1 can expect to score."""
        if self.outcome != "down time":
            return 1.0
        outage = 3 * self.importance.longest + 30 * elapsed
        return np.minimum(outage / (self.ends[-1] - self.starts[-1]), 1)

    def _score(self, batch: Copies, wait: np.ndarray, scores: np.ndarray) -> None:
        """Add what each column earns until its next event."""
        down = (~batch.up).nonzero()[0]
        now, wait = batch.now[down], wait[down]
        starts, ends = self.starts[:, None], self.ends[:, None]
        in_time = now <= just_after(ends)
        match self.outcome:
            case "failure":
                earned = in_time & (now >= starts) & (wait > 0)
            case "down":
                earned = in_time & (just_after(ends) - now < wait)
            case "down time":
                earned = np.clip(ends - now, 0, wait) - np.clip(starts - now, 0, wait)
                earned /= ends - starts
            case "breakdowns":
                earned = in_time & (now > just_after(starts)) & batch.broke_down()[down]
        np.add.at(scores.T, batch.history[down], (earned * batch.weight[down]).T)

    def _likely(self, batch: Copies) -> np.ndarray:
        """Which clocks need no forcing, being likely enough to run out before any repair ends."""
        repair = batch.left[: len(batch.failed)].min(axis=0, where=batch.failed, initial=math.inf)
        span = np.minimum(repair, self.edges[-1] - batch.now)
        rise = (batch.hazards(span) - batch.hazards(0 * span)) * batch.at_risk()
        return (rise.sum(axis=0) > 0.5) & (rise > rise.max(axis=0) / 10)

    def _failed(self, batch: Copies, unforced: np.ndarray | np.bool_) -> Copies:
        """Copies whose next event is a failure or a shock: by force, or by an `unforced` clock."""
        rng, wait = batch.rng, batch.wait()
        span = np.minimum(wait, batch.grace if self.absorbing else math.inf)
        # First the stretch of time is drawn, then the clock, then the instant.
        edges = np.clip(self.edges[:, None] - batch.now, 0, span)
        odds = np.diff(edges, axis=0) * self.focus[:, None]
        odds[-1] += odds.sum(axis=0) == 0
        stretch, chosen = _pick(odds, rng)
        early, late = np.take_along_axis(edges, np.array([stretch, stretch + 1]), axis=0)
        base = batch.hazards(early, opening=True)
        rise = np.maximum(batch.hazards(late) - base, 0) * (batch.at_risk() & ~unforced)
        live = (rise.sum(axis=0) > SMALLEST).nonzero()[0]
        due = batch.next_event() & unforced & (wait <= edges[-1])
        natural, batch = batch.taken(due.any(axis=0).nonzero()[0]), batch.taken(live)
        row, picked = _pick(self.importance.choice(batch, rise[:, live]), rng)
        batch.weight *= rise[row, live] / picked / chosen[live]
        batch.force(row, base[row, live] + rng.random(live.size) * rise[row, live], late[live])
        batch, row = batch.joined(batch, natural), np.append(row, due.T.nonzero()[1])
        if (coverage := self.system.coverage) < 1:  # follow both outcomes of the switch-over
            batch, row = batch.joined(batch, batch), np.tile(row, 2)
            batch.missed = np.arange(row.size) >= row.size / 2
            batch.weight *= np.where(batch.missed, 1 - coverage, coverage)
        wait = batch.wait()
        batch.weight *= batch.next_event()[row, np.arange(row.size)]  # it may lose a tie
        batch.step(wait)
        return batch


def _pick(odds: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A random row for each column, in proportion to the odds, and its probability."""
    ladder = np.cumsum(odds, axis=0)
    row = (ladder > rng.random(odds.shape[1]) * ladder[-1]).argmax(axis=0)
    return row, odds[row, np.arange(row.size)] / ladder[-1]


def _multiplied(batch: Copies, mean: np.ndarray) -> Copies:
    """Each column a random number of times with this mean, its weight divided by the mean.

    The roundings cancel within a history, and are independent between histories. So the histories'
    scores stay uncorrelated, though they compete for the effort.
    """
    total = np.cumsum(mean) + batch.rng.random(batch.history.max() + 1)[batch.history]
    columns = np.arange(mean.size).repeat((np.floor(total) - np.floor(total - mean)).astype(int))
    copies = batch.taken(columns)
    copies.weight /= mean[columns]
    return copies
