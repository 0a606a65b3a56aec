"""Splitting a run into batches, keeping it within its budget, and merging what comes back.

The split depends only on the question asked. Each batch has a random stream of its own, and the
batches' summaries are merged in order. So the answer is the same to the last bit whoever runs them.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial, reduce
from operator import add, truediv
from typing import Protocol

import numpy as np

from relib.routes.obstacle import Obstacle
from relib.routes.simulation.estimate import Summary
from relib.routes.simulation.progress import ShareDone, Show, progress_bar

LARGEST_BATCH = 32_768
CELLS = 6_000_000  # numbers held for one batch, working space included
IN_FLIGHT = 1024  # batches handed to an executor at once
# A full batch would take minutes to use up its budget. Once it has proved slow, a small pilot
# runs ahead and finds out in seconds whether it is going to.
PILOT_AFTER, PILOT = 5_000_000, 64
# Once past the budget, a history may take this many times as long as any other, or as the budget.
STRAGGLER = 25

Report = Callable[[int, ShareDone], None]  # after each step: its events, and the share done


class Task(Protocol):
    """A question that each history answers with a score for each of some `quantities`."""

    quantities: int

    def cells(self) -> int:
        """How many numbers are held for one history."""

    def scores(self, size: int, rng: np.random.Generator, report: Report) -> np.ndarray:
        """Follow `size` histories. The result has a row for each quantity."""

    def why_slow(self) -> str:
        """The likely reason for running out of events."""


def stream(entropy: tuple[int, ...], *key: int) -> np.random.Generator:
    """One of the independent random streams that belong to a seed."""
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=key))


@dataclass(frozen=True)
class Job:
    """A task, with its histories, its seed and its budget."""

    task: Task
    histories: int
    entropy: tuple[int, ...]
    max_events: int

    def run(self, executor: Executor | None, progress: bool | None) -> Summary:
        """The summary of the scores, from nearly equal batches that each fit in memory."""
        batches = -(-self.histories // min(max(CELLS // self.task.cells(), 4), LARGEST_BATCH))
        with progress_bar(self.histories, progress) as show:
            if executor is None:
                return reduce(add, (self._batch(index, batches, show) for index in range(batches)))
            return reduce(add, self._shared_out(executor, batches, show))

    def _batch(self, index: int, batches: int, show: Show = lambda _: None) -> Summary:
        def show_whole(share_done: ShareDone) -> None:
            show(lambda: (index + share_done()) / batches)

        size = (self.histories + index) // batches
        return Summary.of(self._follow(index + 1, size, show_whole))

    def _follow(self, key: int, size: int, show: Show) -> np.ndarray:
        events, steps, fewest, last_ending = 0, 0, size, 0
        piloted = size <= 4 * PILOT

        def report(running: int, share_done: ShareDone) -> None:
            nonlocal events, steps, fewest, last_ending, piloted
            events, steps = events + running, steps + 1
            if running < fewest:
                fewest, last_ending = running, steps
            stuck = steps > max(self.max_events, STRAGGLER * min(last_ending, self.max_events))
            if stuck or events > self.max_events * size:
                raise Obstacle(
                    f"The simulation used up its budget of max_events={self.max_events:,} events "
                    f"a history, with {min(running, size):,} of the {size:,} histories tried "
                    f"unfinished. {self.task.why_slow()}.",
                    "To go on simulating, raise max_events.",
                )
            if events > PILOT_AFTER and not piloted:
                piloted = True
                self._follow(0, PILOT, lambda _: show(share_done))
            show(share_done)

        return self.task.scores(size, stream(self.entropy, key), report)

    def _shared_out(self, executor: Executor, batches: int, show: Show) -> Iterator[Summary]:
        in_flight = max(min(IN_FLIGHT, CELLS // (4 * self.task.quantities)), 2)
        for first in range(0, batches, in_flight):
            indices = range(batches)[first : first + in_flight]
            summaries = executor.map(self._batch, indices, [batches] * len(indices))
            for done, summary in enumerate(summaries, start=first + 1):
                show(partial(truediv, done, batches))
                yield summary
