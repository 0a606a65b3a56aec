"""The measures that `rare=True` serves, and the checks on their weights.

A time within reach is simulated directly, with no bias. Beyond it the system has forgotten how it
began, so it is down for a constant share of the time, and a system that has survived fails at a
constant rate h. With b the end of the simulation,

    MTSF = E[min(T, b)] + P(T > b) / h,        R(t) = R(b) exp(-h (t - b)).

These hold whether failure is rare or not, because h is measured among the survivors. The only bias
is what is left of the start. Each rate is measured in two windows, the later of which is used. The
warm-up is tripled while they differ by more than chance allows. It is meant to make the start fade
thirtyfold or more between the windows. If it fades only tenfold, the bias is at most a ninth of
their true difference, and a bound on that is added to the standard error.
"""

import math
from functools import cache

import numpy as np

from relib._checks import NotApplicableError
from relib.numerics import TINY
from relib.routes.advice import rare_serves
from relib.routes.obstacle import Obstacle
from relib.routes.simulation.arguments import within
from relib.routes.simulation.batches import Job
from relib.routes.simulation.estimate import AMOUNT, Estimate, Summary
from relib.routes.simulation.experiment import Experiment
from relib.routes.simulation.rare.excursions import Excursions, Scored
from relib.routes.simulation.rare.forcing import TABLE_ERROR
from relib.routes.simulation.rare.importance import Importance
from relib.routes.simulation.recorder import Reading
from relib.routes.simulation.windows import Windows, describe

TRIAL = 200  # plain histories, run first to see whether there is any need for copies
DIRECT_FAILURES = 100  # a mission with no more failures of units than this is within reach
FEWEST_CARRIERS = 100  # or a fifth of the histories, if they are few
FINEST = 1e-11  # a repair shorter than this share of a date or an age is lost in its rounding


class RareMeasures:
    """One call of a measure. Its helpers give arrays of two rows: values, and standard errors."""

    def __init__(self, experiment: Experiment) -> None:
        self.experiment, self.system, self.notes = experiment, experiment.system, [""]
        self.carriers, self.warm_up, self._long_run = math.inf, 0.0, cache(self._settle)

    def mtsf(self) -> Estimate | None:
        """The MTSF, or None if failure is common enough for plain simulation."""
        if (long_run := self._long_run("failure")) is None:
            return None
        (rate, error), found = long_run
        if not rate:
            raise Obstacle(
                "No system failure was found in the long run, even by forcing the units to fail.",
                "If the system can fail at all, try more histories.",
            )
        (lived, survived), (lived_error, survived_error) = found.mean[-2:], found.stderr[-2:]
        # The errors are added as if they were fully correlated. All but one are slight.
        stderr = lived_error + (survived_error + survived * error / rate) / rate
        return self._estimate(np.array([[lived + survived / rate], [stderr]]), ())

    def unreliability(self, t: np.ndarray) -> Estimate:
        """P(T <= t)."""
        reach = self._reach(t, "failure")
        found, far = self._cumulative("failure", np.minimum(t.ravel(), reach)), t.ravel() > reach
        if far.any() and (long_run := self._long_run("failure")) is not None:
            (rate, error), _ = long_run
            rest = np.minimum(t.ravel()[far] - reach, 1e3 / (rate or math.inf))
            (early, early_error), later = found[:, far], np.exp(-rate * rest)
            found[0, far] = early - (1 - early) * np.expm1(-rate * rest)
            found[1, far] = later * np.hypot(early_error, (1 - early) * rest * error)
        elif far.any():  # most systems fail early, so the rest can be waited for
            plain = self.experiment._until_failure(Reading(("survives", False), t.ravel()[far]))
            found[:, far] = plain.mean, plain.stderr
        return self._estimate(found, t.shape, ceiling=1)

    def unavailability(self, t: np.ndarray) -> Estimate:
        """P(down at t)."""
        return self._estimate(self._each("down", t.ravel(), t.ravel()), t.shape, ceiling=1)

    def failure_frequency(self, t: np.ndarray, windows: Windows) -> Estimate:
        """The rate of breakdowns at t."""
        edges, near = np.tile(t.ravel(), (2, 1)), np.isfinite(t.ravel())
        at = edges[0, near]
        start, end = windows.about(at)
        # A rare rate may rise as a high power of t, and here a narrow window costs little.
        shrink = np.minimum(np.where(at > 0, at / (end - start), 1) / 200, 1) ** (not windows.given)
        edges[:, near] = at + (np.array([start, end]) - at) * shrink
        self.notes.append(describe((end - start) * shrink))
        return self._estimate(self._each("breakdowns", *edges), t.shape)

    def mean_unavailability(self, t: np.ndarray) -> Estimate:
        """The mean share of (0, t) spent down."""
        flat, reach, found = t.ravel(), self._reach(t, "down time"), np.zeros((2, t.size))
        inner = (flat > 0) & (flat < math.inf)
        found[:, inner] = self._cumulative("down time", np.minimum(flat[inner], reach))
        found[:, flat == 0] = self._each("down", flat[flat == 0], flat[flat == 0])
        if (far := flat > reach).any():
            early = found[:, far] * reach / flat[far]
            later = self._steady("down time") * (1 - reach / flat[far])
            found[:, far] = early[0] + later[0], np.hypot(early[1], later[1])
        return self._estimate(found, t.shape, ceiling=1)

    def _reach(self, t: np.ndarray, outcome: Scored) -> float:
        """The latest time that is simulated directly. Later ones are in the long run."""
        latest = t[np.isfinite(t)].max(initial=0)
        short = latest * Importance(self.system, latest or 1).rate <= DIRECT_FAILURES
        if short and np.isfinite(t).all():
            return latest
        try:
            if t.max() <= 2 * next(self.experiment._warm_ups()):
                return latest
        except NotApplicableError:  # there is no long run, as an infinite t will be told
            return latest
        self._long_run(outcome)  # which may find that it takes longer to settle
        return max(2 * self.warm_up, short * latest)

    def _each(self, outcome: Scored, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """A run for each window, since the effort must go to the time just before it."""
        steady: Scored = "down time" if outcome == "down" else outcome
        found, near = np.zeros((2, ends.size)), starts <= self._reach(ends, steady)
        within("runs of importance sampling in one call", int(near.sum()))
        for index in near.nonzero()[0]:
            window = starts[index, None], ends[index, None]
            width = ends[index] - starts[index] if outcome == "breakdowns" else 1
            found[:, index] = self._read(self._run(outcome, *window), 1)[:, 0] / width
        if not near.all():
            found[:, ~near] = self._steady(steady)
        return found

    def _cumulative(self, outcome: Scored, t: np.ndarray) -> np.ndarray:
        """Windows from time 0. A run serves the earlier times that score a quarter of its last."""
        ends, index = np.unique(t, return_inverse=True)
        found, left = np.zeros((2, ends.size)), ends.size
        while left:
            run = self._run(outcome, np.zeros(left), ends[:left])
            totals = run.mean[:left] * (ends[:left] if outcome == "down time" else 1)
            served = int((totals < totals[-1] / 4).sum())
            found[:, served:left], left = self._read(run, left, served), served
        return found[:, index]

    def _steady(self, outcome: Scored) -> np.ndarray:
        long_run = self._long_run(outcome)
        assert long_run is not None
        return long_run[0][:, None]

    def _settle(self, outcome: Scored) -> tuple[np.ndarray, Summary] | None:
        """A rate and its error, and the run; or None if most systems fail before they settle."""
        for warm_up in self.experiment._warm_ups():
            self.warm_up, edges = warm_up, warm_up * np.array([-0.5, 0, 0.5])
            found = self._run(outcome, edges[:2], edges[1:], warm_up)
            rates, errors = found.mean[:2], found.stderr[:2]
            if outcome == "failure":
                if found.mean[-1] < 0.5:
                    return None
                exposure, doubt = found.mean[4:6], found.stderr[4:6]
                rates, errors = rates / exposure, (errors + rates * doubt / exposure) / exposure
            elif outcome == "breakdowns":
                rates, errors = rates / edges[2], errors / edges[2]
            drift, noise = abs(rates[1] - rates[0]), np.hypot(*errors)
            if drift <= self.experiment._chance_limit * noise + TABLE_ERROR * rates[1]:
                break
            if self.experiment.warm_up is not None:
                advice = f"The rate still drifts after warm_up={warm_up:g}. Raise it."
                self.experiment._doubt(advice)
                break
        self._read(found, 2)
        bias = (drift + 2 * noise) / 9
        self.notes.append(
            f"long-run rate from time {warm_up:g} on, its bias bounded by "
            f"{bias / (rates[1] or math.inf):.2%} and included in the error"
        )
        return np.array([rates[1], np.hypot(errors[1], bias)]), found

    def _run(
        self, outcome: Scored, starts: np.ndarray, ends: np.ndarray, warm_up: float = 0.0
    ) -> Summary:
        """Score the windows: plainly if a trial shows that a good part of the histories score."""
        if outcome == "failure" and not rare_serves(self.system, "mtsf"):
            raise Obstacle(
                "rare=True cannot find the first failure under allowed_downtime or max_breakdowns.",
                "Leave rare out; or leave those out, and take the first outage as the failure.",
            )
        task, runner = Excursions(self.system, outcome, starts, ends, warm_up), self.experiment
        oldest = ends[-1] + 1.5 * warm_up + max(unit.age for unit in self.system.units)
        if (task.ageing or outcome == "down") and task.importance.longest < FINEST * oldest:
            raise Obstacle(
                f"The repairs are so short that they are lost in rounding at time {oldest:.3g}.",
                "Ask about longer repairs, and see how the answer scales with them.",
            )
        trial = Job(task, TRIAL, (*runner._entropy, 0), runner.max_events).run(None, False)
        task.plain = _carriers(trial, ends.size)[-1] > TRIAL / 3 or not ends[-1]
        self.notes.append("" if task.plain else "importance sampling")
        return runner._run(task)

    def _read(self, found: Summary, count: int, first: int = 0) -> np.ndarray:
        """Some of a run's `count` windows. Those that are used are checked."""
        carriers = _carriers(found, count)[first:]
        self.carriers = carriers[carriers > 0].min(initial=self.carriers)
        return np.array([found.mean[first:count], found.stderr[first:count]])

    def _estimate(
        self, found: np.ndarray, shape: tuple[int, ...], ceiling: float = math.inf
    ) -> Estimate:
        count = self.experiment.histories
        if self.carriers < min(FEWEST_CARRIERS, count / 5):
            self.experiment._doubt(
                f"About {self.carriers:.0f} of the {count:,} histories carry this estimate, so it "
                "may be far out and its interval too narrow. Give more histories."
            )
        value, stderr = found
        # Near its ceiling, a probability could hide one history that went the other way.
        stderr = np.maximum(stderr, (value > ceiling / 2) / count)
        spread = np.hypot(stderr, TABLE_ERROR * value) * math.sqrt(count * (count - 1))
        return Summary(count, value, spread).noting(*self.notes).estimate(AMOUNT, shape, ceiling, 1)


def _carriers(found: Summary, count: int) -> np.ndarray:
    """The number of equal scores that would give the same sum and sum of squares."""
    return found.count * found.mean[:count] ** 2 / np.maximum(found.mean[count : 2 * count], TINY)
