"""The measures of a `System`, each as the mean of a score over independent histories."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, wraps
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from relib import description
from relib._checks import NotApplicableError, number, times, whole
from relib._typing import Number, Numbers, Times
from relib.distributions import internal
from relib.routes import advice
from relib.routes.obstacle import Obstacle
from relib.routes.simulation.arguments import discount_rates, finite, paired, within
from relib.routes.simulation.batches import stream
from relib.routes.simulation.estimate import (
    AMOUNT,
    SHARE,
    SIGNED,
    Estimate,
    complement,
    joined,
    pointing_to_rare,
)
from relib.routes.simulation.experiment import Experiment
from relib.routes.simulation.history import History, trace
from relib.routes.simulation.rare.measures import RareMeasures
from relib.routes.simulation.recorder import Instrument, Reading, just_after, rate
from relib.routes.simulation.windows import Windows, describe

if TYPE_CHECKING:
    import typing_extensions

    # An argument `T | Number` makes T an array if it is one, and otherwise leaves it a float.
    T = typing_extensions.TypeVar("T", float, Numbers, default=float)
else:
    T = TypeVar("T")

IS_UP, BREAKDOWNS = ("is", "up"), ("count", "breakdown")


@dataclass(frozen=True, repr=False, eq=False)
class Simulation(Experiment):
    """Estimates of a system's measures from independent histories. `simulate()` makes one.

    Each measure runs the histories afresh, only as far as it needs, and returns an `Estimate`.
    Asking twice gives the same answer. Ask for all your times in one call: they then share their
    histories. `System` defines the measures.

    Parameters
    ----------
    histories
        How many. Four times as many halve the standard error, in the same memory.
    seed
        An integer or a `numpy.random.Generator`, which is drawn from once. By default the stream
        is fresh. No global random state is used.
    executor
        Any `concurrent.futures` executor, such as a Dask client's ``get_executor()``, to share out
        the batches of up to 32,768 histories. The answer is the same to the last bit.
    progress
        Whether to show a bar. By default, one appears after two seconds in a terminal or a live
        notebook. With an `executor` it is drawn only as each batch comes back.
    max_events
        The budget of events for a history, on average. A run that exceeds it raises
        `NotApplicableError` and returns nothing.
    warm_up
        How long a history runs before it is taken to be in the long run, and the span of a long-run
        average. By default this is chosen from the laws, and lengthened until no drift can be
        detected. `Estimate.note` states it.
    rare
        Whether to use importance sampling, for failures too rare to wait for. It serves `mtsf`,
        `unreliability`, `unavailability`, `mean_unavailability`, `failure_frequency` and their
        complements, with no tuning; the other measures are simulated plainly, and so is whatever a
        short trial shows to be common. It refuses the first failure under an `allowed_downtime`.
        If fewer than 100 histories in effect carry an estimate, it comes with an `AccuracyWarning`.
        The MTSF, and a time after the system has settled, rest on a long-run rate: a bound on its
        bias is in `Estimate.note`, and in the standard error. Each time at which an unavailability
        or a frequency is wanted takes a run of its own, and a call may have up to 1,000.

    Notes
    -----
    A simulation takes up to 10¹⁰ histories, 10,000 units and shocks, and two million values in one
    call, and refuses more at once. A `History` holds up to 20 million statuses of units.

    Examples
    --------
    >>> from relib import Exponential, System, Unit
    >>> pump = Unit(life=Exponential(mean=100), repair=Exponential(mean=5))
    >>> System([pump] * 2, needed=1).simulate(histories=10_000, seed=1).mtsf().covers(1150)
    True
    >>> disk = Unit(life=Exponential(mean=1e8), repair=Exponential(mean=5))
    >>> System([disk] * 2, needed=1).simulate(1000, seed=1, rare=True).mtsf().covers(1e15)
    True
    """

    def history(self, until: float | None = None, *, index: int = 0) -> History:
        """One history, to time `until` or else to the end of the outage that fails the system.

        Each `index` gives a different one.
        """
        if until is not None:
            until = number("until", until, positive=True, symbolic=False)
        rng = stream(self._entropy, 0, whole("index", index))
        return trace(self.system, until, rng, self.max_events)

    def mtsf(self) -> Estimate[float]:
        """The mean time to the first system failure. Unless `rare`, each history runs to it."""
        if self.rare and (found := RareMeasures(self).mtsf()) is not None:
            return found
        return self._discounted_life(np.zeros(()))

    def reliability(self, t: T | Number) -> Estimate[T]:
        """The probability of no system failure by time t."""
        return self._survival(times("t", t), survives=True)

    def unreliability(self, t: T | Number) -> Estimate[T]:
        """The probability of a system failure by time t."""
        return self._survival(times("t", t), survives=False)

    def _survival(self, t: np.ndarray, survives: bool) -> Estimate:
        if self.rare:
            risk = RareMeasures(self).unreliability(t)
            return complement(risk) if survives else risk
        return self._until_failure(Reading(("survives", survives), t)).estimate(SHARE, t.shape)

    def reliability_transform(self, s: T | Number) -> Estimate[T]:
        """The Laplace transform of the reliability, at real s."""
        return self._discounted_life(discount_rates(s, zero=True))

    def _discounted_life(self, s: np.ndarray) -> Estimate:
        with np.errstate(divide="ignore"):
            ceiling = 1 / s
        self._warn_of_heavy_tails(ceiling)
        found = self._until_failure(Reading(("transform", "alive"), s))
        return found.estimate(AMOUNT, s.shape, ceiling)

    def _warn_of_heavy_tails(self, t: np.ndarray) -> None:
        """Warn if an average over whole lifetimes may have no variance to estimate."""
        lives = (unit.life for unit in self.system.units if internal.rate(unit.life) != 0)
        if np.isinf(t).any() and (heavy := [life for life in lives if life.var() == math.inf]):
            self._doubt(
                f"{heavy[0]!r} has an infinite variance, so this mean may have one too, and its "
                "standard error cannot be trusted. Ask about a finite time, as in reliability(t)."
            )

    def reliability_with_breakdowns(self, t: T | Number, breakdowns: int) -> Estimate[T]:
        """The probability of surviving to t with exactly so many breakdowns."""
        at, wanted = times("t", t), whole("breakdowns", breakdowns)
        counted = just_after(at.ravel()) - self.system.allowed_downtime
        readings = Reading(("survives", True), at), Reading(BREAKDOWNS, counted.clip(0))
        combine = partial(_survives_with, wanted, counted[:, None] >= 0)
        return self._until_failure(*readings, combine=combine).estimate(SHARE, at.shape)

    def idle_probability(self, t: T | Number) -> Estimate[T]:
        """The probability that the system has survived to t and no unit is failed then."""
        at = times("t", t)
        return self._until_failure(Reading(("is", "idle"), at)).estimate(SHARE, at.shape)

    def expected_idle_time(self, t: T | Number = math.inf) -> Estimate[T]:
        """The mean time with no unit failed, before both t and the system's failure."""
        at = times("t", t)
        self._warn_of_heavy_tails(at)
        return self._until_failure(Reading(("time", "idle"), at)).estimate(AMOUNT, at.shape, at)

    def expected_repairs(self, t: T | Number = math.inf) -> Estimate[T]:
        """The mean number of repairs started by t and before the system's failure."""
        at = times("t", t)
        found = self._until_failure(Reading(("count", "repair"), at))
        return found.estimate(AMOUNT, at.shape, step=1)

    def availability(self, t: T | Number = math.inf) -> Estimate[T]:
        """The probability that the system is up at t; by default, its long-run share of time up."""
        return self._chance("up", times("t", t))

    def unavailability(self, t: T | Number = math.inf) -> Estimate[T]:
        """The probability that the system is down at t; by default, in the long run."""
        return self._chance("down", times("t", t))

    def _chance(self, condition: str, t: np.ndarray) -> Estimate:
        if not self.rare:
            return self._chances([condition], t)[0, ...]
        down = RareMeasures(self).unavailability(t)
        return down if condition == "down" else complement(down)

    def state_probabilities(self, t: T | Number = math.inf) -> dict[int | str, Estimate[T]]:
        """The probability of each of the system's labels at t; by default, in the long run."""
        names = description.label_names(self.system)
        chances = self._chances(range(len(names)), times("t", t))
        return {name: chances[row, ...] for row, name in enumerate(names)}

    def _chances(self, conditions: Sequence[str | int], t: np.ndarray) -> Estimate:
        """The probability of each condition, a row for each, at times that may be infinite."""
        within("values in one call", len(conditions) * t.size)
        near = t[np.isfinite(t)]
        found = self._running_on(*(Reading(("is", each), near) for each in conditions))
        estimate = found.estimate(SHARE, (len(conditions), near.size))
        return self._with_long_run(t, estimate, *(("time", each) for each in conditions))

    def mean_availability(self, t: T | Number) -> Estimate[T]:
        """The mean share of (0, t) for which the system is up."""
        return self._mean_share("up", times("t", t))

    def mean_unavailability(self, t: T | Number) -> Estimate[T]:
        """The mean share of (0, t) for which the system is down, found with no subtraction."""
        return self._mean_share("down", times("t", t))

    def _mean_share(self, condition: str, t: np.ndarray) -> Estimate:
        if self.rare:
            down = RareMeasures(self).mean_unavailability(t)
            return down if condition == "down" else complement(down)
        inner = (t > 0) & (t < math.inf)
        found = self._running_on(rate(("time", condition), np.zeros(1), t[inner]))
        means = found.estimate(AMOUNT, ceiling=1)
        return joined(inner, means, self._chances([condition], t[~inner])[0])

    def availability_transform(self, s: T | Number) -> Estimate[T]:
        """The Laplace transform of the availability, at real s above 0."""
        rates = discount_rates(s, zero=False)
        found = self._running_on(Reading(("transform", "up"), rates))
        return found.estimate(AMOUNT, rates.shape, 1 / rates)

    def interval_reliability(self, t: T | Number, duration: T | Number) -> Estimate[T]:
        """The probability that the system is up throughout [t, t + duration]."""
        at, span = paired(t=times("t", t), duration=finite("duration", duration, "reliability(t)"))
        near = np.isfinite(at)

        def chance(start: np.ndarray, length: np.ndarray, stationary: bool) -> Estimate:
            readings = Reading(IS_UP, start), Reading(BREAKDOWNS, start + length, since=start)
            found = self._running_on(*readings, combine=_stays_up, stationary=stationary)
            return found.estimate(SHARE)

        far = chance(0 * span[~near], span[~near], stationary=True)
        return joined(near, chance(at[near], span[near], stationary=False), far)

    def joint_availability(
        self, t1: T | Number, t2: T | Number, *, stationary: bool = False
    ) -> Estimate[T]:
        """The probability that the system is up at both t1 and t2."""
        one, two = paired(t1=finite("t1", t1), t2=finite("t2", t2))
        readings = Reading(IS_UP, one), Reading(IS_UP, two)
        found = self._running_on(*readings, combine=np.logical_and, stationary=stationary)
        return found.estimate(SHARE, one.shape)

    def failure_frequency(
        self, t: T | Number = math.inf, *, window: float | None = None
    ) -> Estimate[T]:
        """The rate of breakdowns at t; by default, in the long run. See `event_rate`."""
        return self._rate(BREAKDOWNS, times("t", t), window)

    def renewal_frequency(
        self, t: T | Number = math.inf, *, window: float | None = None
    ) -> Estimate[T]:
        """The rate of returns to no failed unit; by default, in the long run. See `event_rate`."""
        return self._rate(("count", "renewal"), times("t", t), window)

    def event_rate(
        self, event: str, t: T | Number = math.inf, *, window: float | None = None
    ) -> Estimate[T]:
        """The rate of an event at t; by default, in the long run.

        No event falls exactly at a finite t, so this is the mean rate over a `window` centred on
        t. The default width shrinks as the histories grow in number, and is narrower, and so
        noisier, near a time at which the rate may jump. `Estimate.note` states it.
        """
        return self._rate(self._counter("event", event), times("t", t), window)

    def _rate(self, counter: Instrument, t: np.ndarray, window: float | None) -> Estimate:
        windows = Windows(self.system, self.histories, window)
        if self.rare and counter == BREAKDOWNS:
            return RareMeasures(self).failure_frequency(t, windows)
        start, end = windows.about(t[np.isfinite(t)])
        found = self._running_on(rate(counter, start, end))
        near = found.noting(describe(end - start)).estimate(AMOUNT, step=1 / (end - start))
        return self._with_long_run(t, near, counter)

    def product_density(
        self,
        first: str,
        second: str,
        t1: T | Number,
        t2: T | Number,
        *,
        stationary: bool = False,
        window: float | None = None,
    ) -> Estimate[T]:
        """The joint rate of the event `first` at t1 and the event `second` at t2.

        Each time has a `window`, as in `event_rate`, narrowed so that the two do not overlap. A
        history must have an event in both, so this measure needs many more histories than others.
        """
        counters = self._counter("first", first), self._counter("second", second)
        one, two = paired(t1=finite("t1", t1), t2=finite("t2", t2))
        windows = Windows(self.system, self.histories, window)
        edges = windows.pairs(one.ravel(), two.ravel(), stationary)
        readings = []
        for a, b, c, d in edges:  # the products at the shifts are summed, and so averaged
            readings += [Reading(counters[0], b, a, (b - a) * len(edges)), rate(counters[1], c, d)]
        found = self._running_on(*readings, combine=np.multiply, stationary=stationary)
        widths = edges[0, 1] - edges[0, 0]
        found = found.noting(describe(widths), found.note)
        return found.estimate(AMOUNT, one.shape, step=widths**-2 / len(edges))

    def count_mean(self, event: str, t: T | Number, *, stationary: bool = False) -> Estimate[T]:
        """The mean number of times that an event happens in (0, t]."""
        counter, at = self._counter("event", event), finite("t", t, "event_rate")
        found = self._running_on(Reading(counter, at, since=0), stationary=stationary)
        return found.estimate(AMOUNT, at.shape, step=1)

    def count_variance(self, event: str, t: T | Number, *, stationary: bool = False) -> Estimate[T]:
        """The variance of the number of times that an event happens in (0, t]."""
        counter = self._counter("event", event)
        return self._covariance(counter, counter, t, stationary)

    def count_covariance(
        self, first: str, second: str, t: T | Number, *, stationary: bool = False
    ) -> Estimate[T]:
        """The covariance of the numbers of two events in (0, t]."""
        one, two = self._counter("first", first), self._counter("second", second)
        return self._covariance(one, two, t, stationary)

    def _covariance(self, one: Instrument, two: Instrument, t: Times, stationary: bool) -> Estimate:
        t = finite("t", t, "a long finite time")
        counts = Reading(one, t, since=0), Reading(two, t, since=0)
        found = self._running_on(*counts, combine=_joint_deviations, stationary=stationary)
        return found.estimate(AMOUNT if one == two else SIGNED, t.shape, step=1)

    def _counter(self, name: str, event: str) -> Instrument:
        return "count", description.check_event(self.system, name, event)


# How two readings combine into a score. None is a closure, since they go to other processes.


def _survives_with(wanted: int, begun: np.ndarray, alive: np.ndarray, n: np.ndarray) -> np.ndarray:
    """Whether it is alive with just `wanted` breakdowns, of which none count until `begun`."""
    return alive & (n * begun == wanted)


def _stays_up(up: np.ndarray, breakdowns: np.ndarray) -> np.ndarray:
    return (up > 0) & (breakdowns == 0)


def _joint_deviations(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The product of two counts' deviations from their batch means, scaled to be unbiased."""
    size = x.shape[1]
    return (x - x.mean(axis=1)[:, None]) * (y - y.mean(axis=1)[:, None]) * (size / (size - 1))


def _with_advice(measure: Callable[..., object]) -> Callable[..., object]:
    """Make a measure point to a better way, if it meets an `Obstacle` or sees no event."""

    @wraps(measure)
    def advised(self: Simulation, *arguments: object, **options: object) -> object:
        would_serve = not self.rare and advice.rare_serves(self.system, measure.__name__)
        try:
            found = measure(self, *arguments, **options)
        except Obstacle as obstacle:
            problem, remedy = obstacle.args
            exact = advice.exact_route(self.system, measure.__name__)
            rare = "For failures too rare to wait for, give simulate(rare=True)." * would_serve
            message = " ".join(filter(None, [problem, exact, rare, remedy]))
            raise NotApplicableError(message) from None
        return pointing_to_rare(found) if would_serve and isinstance(found, Estimate) else found

    return advised


for _name in [name for name in vars(Simulation) if not name.startswith("_")]:
    setattr(Simulation, _name, _with_advice(getattr(Simulation, _name)))
