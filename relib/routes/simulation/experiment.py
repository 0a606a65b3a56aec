"""A simulation's settings, and the ways of putting a question to its histories.

The long run is reached by a warm-up, and the warm-up is checked. In each history, the share of
time down and the mean number of failed units are compared between an early and a late stretch of
it. If they differ by more than chance allows, the warm-up is tripled and the run repeated. The
start fades with time, so what could not be detected early on is negligible by the end.
"""

import math
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from numbers import Integral

import numpy as np
from scipy import special

from relib import description
from relib._checks import flag, instance, number, show, store, whole
from relib._typing import Seed
from relib.description import Description
from relib.numerics.accuracy import AccuracyWarning, caller_depth
from relib.routes.obstacle import Obstacle
from relib.routes.simulation import arguments, scales
from relib.routes.simulation.batches import Job, Task
from relib.routes.simulation.estimate import AMOUNT, Estimate, Summary, joined
from relib.routes.simulation.recorder import Combine, Instrument, Reading, Recording, rate

FALSE_ALARM = 1e-4  # the chance, on each side, that a settled system seems to drift
ATTEMPTS = 12


def _entropy(seed: Seed) -> tuple[int, ...]:
    if isinstance(seed, np.random.Generator):
        return tuple(seed.integers(2**32, size=4).tolist())
    if not isinstance(seed, np.random.SeedSequence):
        remedy = "Give an integer, 0 or more, a numpy.random.Generator, or None for a fresh stream."
        instance("seed", seed, Integral | None, remedy)
        if seed is not None and (isinstance(seed, bool) or seed < 0):
            raise ValueError(f"seed cannot be {show(seed)}. {remedy}")
        seed = np.random.SeedSequence(None if seed is None else int(seed))
    return tuple(seed.generate_state(4).tolist())


@dataclass(frozen=True, repr=False, eq=False)
class Experiment:
    """The part of `Simulation` that knows nothing of any particular measure."""

    system: Description
    _: KW_ONLY
    histories: int = 10_000
    seed: Seed = None
    executor: Executor | None = None
    progress: bool | None = None
    max_events: int = 50_000
    warm_up: float | None = None
    rare: bool = False
    _entropy: tuple[int, ...] = field(init=False)

    def __post_init__(self) -> None:
        remedy = "Give a System, or call a model's own .simulate()."
        instance("system", self.system, Description, remedy)
        remedy = "Give one such as ProcessPoolExecutor(), or a Dask client's get_executor()."
        instance("executor", self.executor, Executor | None, remedy)
        remedy = "Give True, False, or None for a bar on long runs only."
        instance("progress", self.progress, bool | None, remedy)
        store(self, histories=whole("histories", self.histories, minimum=2))
        arguments.within("histories", self.histories)
        arguments.within("units and shocks", len(self.system.units) + len(self.system.shocks))
        store(self, system=description.in_numbers(self.system, "Simulation"))
        store(self, max_events=whole("max_events", self.max_events, minimum=1))
        if self.warm_up is not None:
            store(self, warm_up=number("warm_up", self.warm_up, positive=True, symbolic=False))
        store(self, rare=flag("rare", self.rare), _entropy=_entropy(self.seed))

    def __repr__(self) -> str:
        options = f", seed={self.seed}" * isinstance(self.seed, Integral)
        options += ", rare=True" * self.rare
        return f"{self.system!r}.simulate(histories={self.histories}{options})"

    def _doubt(self, reason: str) -> None:
        """Say that an estimate's interval cannot be trusted."""
        warnings.warn(reason, AccuracyWarning, stacklevel=caller_depth())

    def _run(self, task: Task) -> Summary:
        if not task.quantities:
            return Summary(self.histories, np.empty(0), np.empty(0))
        arguments.within("values in one call", task.quantities)
        job = Job(task, self.histories, self._entropy, self.max_events)
        return job.run(self.executor, self.progress)

    def _until_failure(self, *readings: Reading, combine: Combine | None = None) -> Summary:
        """Score histories that end when the system fails."""
        return self._run(Recording(self.system, readings, combine, absorbing=True))

    def _running_on(
        self, *readings: Reading, combine: Combine | None = None, stationary: bool = False
    ) -> Summary:
        """Score histories that outlive a failure."""
        recording = partial(Recording, self.system, readings, combine)
        if not (flag("stationary", stationary) and readings[0].at.size):
            return self._run(recording())
        if self.warm_up is not None:
            note = f"after an unchecked warm-up of at least {self.warm_up:g}"
            return self._run(recording(warm_up=self.warm_up)).noting(note)
        for warm_up in self._warm_ups():
            found = self._run(recording(warm_up=warm_up, checked=True))
            if np.all(np.abs(found.mean[-2:]) <= self._chance_limit * found.stderr[-2:] + 1e-9):
                break
        note = f"after a warm-up of at least {warm_up:g}"
        return Summary(found.count, found.mean[:-2], found.spread[:-2], note)

    @property
    def _chance_limit(self) -> float:
        """The number of standard errors beyond which a drift is not put down to chance."""
        return float(-special.stdtrit(self.histories - 1, FALSE_ALARM))

    def _warm_ups(self) -> Iterator[float]:
        """Longer and longer warm-ups. Going past the last is an error."""
        first = self.warm_up or scales.warm_up(self.system, self.histories, self.rare)
        yield from (first * 3**attempt for attempt in range(ATTEMPTS))
        raise Obstacle(
            f"The system was still drifting after a warm-up of {first * 3 ** (ATTEMPTS - 1):g}.",
            "Ask about a finite time, or set warm_up yourself.",
        )

    def _with_long_run(self, t: np.ndarray, near: Estimate, *instruments: Instrument) -> Estimate:
        """Put `near` at the finite times, and at the others what each instrument adds on average.

        With several instruments, `near` and the result have a row for each.
        """
        if np.isfinite(t).all():
            return joined(np.isfinite(t), near, near[..., :0])
        span = next(self._warm_ups())
        means = (rate(each, np.zeros(1), np.array([span])) for each in instruments)
        found = self._running_on(*means, stationary=True)
        found = found.noting(f"averaged over a time of {span:g} {found.note}")
        ceiling, step = (1, 1) if instruments[0][0] == "time" else (math.inf, 1 / span)
        shape = (*near._evidence.shape[:-1], 1)
        return joined(np.isfinite(t), near, found.estimate(AMOUNT, shape, ceiling, step))
