"""`System`: a description, and the calls that take it to each route."""

from __future__ import annotations

from abc import ABC, abstractmethod
from concurrent.futures import Executor
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

from relib._typing import Floats, Seed
from relib.description import Description
from relib.routes import advice
from relib.routes.choice import Methods, Solver
from relib.routes.cross_check import CrossCheck, cross_check
from relib.routes.markov.solver import MAX_STATES
from relib.routes.markov_chain import MarkovChain
from relib.routes.measures import Availability, Lifetime
from relib.routes.sensitivity import SCALAR_MEASURES, Sensitivity, sensitivity
from relib.routes.simulation import Simulation
from relib.tables import Table


class SimulationOptions(TypedDict, total=False):
    """The further arguments of `Simulation`."""

    executor: Executor | None
    progress: bool | None
    max_events: int
    warm_up: float | None
    rare: bool


@dataclass(frozen=True, repr=False)
class Routes(ABC):
    """The calls that every system and every model answers."""

    @abstractmethod
    def _described(self) -> Description:
        """The system that is measured."""

    def markov(self, *, max_states: int = MAX_STATES) -> MarkovChain:
        """The exact Markov chain, for phase-type laws and no allowed down time.

        Raises `NotApplicableError`, before building anything large, if a law or rule is not
        Markov or the chain has more than `max_states` states.
        """
        return MarkovChain(self._described(), max_states=max_states)

    def simulate(
        self, histories: int = 10_000, *, seed: Seed = None, **options: Unpack[SimulationOptions]
    ) -> Simulation:
        """A simulation of independent histories, for any laws. See `Simulation` for options."""
        return Simulation(self._described(), histories=histories, seed=seed, **options)

    def cross_check(self, *, histories: int = 10_000, seed: Seed = 0) -> CrossCheck:
        """Compute each measure by every route that applies, and compare. See `CrossCheck`."""
        model = None if isinstance(self, Description) else self
        return cross_check(self._described(), model, histories=histories, seed=seed)

    def sensitivity(
        self, measure: str, *arguments: object, rtol: float = 1e-4, **options: object
    ) -> Sensitivity:
        """What to improve: the elasticity d ln(measure) / d ln(scale) for each time scale.

        `measure` names an exact measure, and `arguments` and `options` are its own, as in
        ``sensitivity("unreliability", 8760)``. An elasticity of -2 says that making that time 1%
        longer lowers the measure by about 2%. For the MTSF they add up to 1.

        The result maps a name to an elasticity, the largest first, and shows as a table. Units
        with the same laws and crew move together. A life takes the unit's `age`, `solo_rate` and
        `standby_rate` with it. Each elasticity is right to `rtol`, times the largest if that is
        above 1, or comes with a warning.
        """

        def ask(system: Description, name: str, rtol: float) -> Floats:
            return getattr(self._like(system), name)(*arguments, rtol=rtol, **options)

        known = [name for name in SCALAR_MEASURES if hasattr(type(self), name)]
        if measure not in known:
            raise ValueError(f"measure is {measure!r}. Give one of {', '.join(map(repr, known))}.")
        return sensitivity(self._described(), measure, ask, rtol)

    @abstractmethod
    def _like(self, system: Description) -> object:
        """One of this kind, for a system that differs from its own only in its time scales."""

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the cached solvers, which hold closures."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    if not TYPE_CHECKING:  # or a type checker would accept any name at all

        def __getattr__(self, name: str) -> object:
            measure = not name.startswith("_") and callable(getattr(MarkovChain, name, None))
            if measure and not hasattr(type(self), name):
                raise AttributeError(
                    f"{type(self).__name__} has no formula for {name}. "
                    + advice.other_route(self._described(), name, type(self).__name__)
                )
            return object.__getattribute__(self, name)


@dataclass(frozen=True, repr=False)
class System(Description, Routes, Lifetime, Availability):
    """A repairable system. It answers for itself, exactly or not at all.

    Each measure chooses an exact method, and `methods()` says which and why. If none applies, the
    error gives the call that will work. `markov()` offers further measures when every law is
    phase-type, and `simulate()` takes any system.

    Parameters
    ----------
    units
        The units. They are numbered from 1.
    needed
        The system is up while at least this many units work. Give this or `works`.
    works
        Any other rule: a list of paths, such as ``[(1, 3), (2, 3)]``, of which one must be wholly
        working; or a function that is given the set of working units and says if the system is up.
    crews
        The number of crews in each pool (see `Unit`), or a mapping from pool to number. A crew
        repairs one unit at a time, first come first served, without interruption.
    halt_when_down
        If true, then while the system is down its sound units neither age nor fail, and shocks
        do nothing. Repairs go on.
    shocks
        Common causes of failure; see `Shock`.
    allowed_downtime, max_breakdowns
        A *breakdown* is a change from up to down, and starts an *outage*. The system *fails*, at
        time T, `allowed_downtime` after the start of the first outage that lasts longer than
        that, or after breakdown number ``max_breakdowns + 1``, whichever is sooner. By default,
        then, it fails on first going down for any length of time.
    initially_failed
        The units that have just failed at time 0, in repair order. The others are new. An outage
        in progress at time 0 starts then, and is not counted as a breakdown or any other event.
    labels
        Names for the states, as a mapping from the failed units, in the order in which they
        failed, to a name. An order that is not listed is looked up sorted. By default a state's
        label is its number of failed units.
    running
        The most units that run at once; by default, all. At first they are the lowest numbered.
        The other sound units wait as spares, in order of number, and a repaired unit joins the
        back. The front spare starts at once whenever fewer run, and no running unit is displaced.
        The rule for being up sees only running units. A waiting spare does not age, and is not
        failed; shocks strike it too.
    coverage
        The probability that the system rides out a running unit's own failure, when its rule says
        that it would. Otherwise the failure is *uncovered*, and the system is down until that
        unit's repair ends. Everything else goes on as usual.

    Notes
    -----
    **Ties.** What is due at one instant happens one step at a time: repairs before failures and
    before the end of the allowed down time, and otherwise in order of the units' numbers.

    **Measures that end at T.** `reliability(t)` is P(T > t) and `mtsf()` is E[T].
    `idle_probability(t)` is P(T > t, no unit is failed at t), and `expected_idle_time(t)` is its
    integral. `expected_repairs(t)` counts the repairs started in [0, t] and before T.
    `reliability_with_breakdowns(t, j)` is the probability that T > t and exactly j breakdowns
    began by ``t - allowed_downtime``; its sum over j is the reliability.

    **Measures that run on**, taking no notice of T. `availability(t)` is P(up at t), and
    `mean_availability(t)` is its average over (0, t). `interval_reliability(t, duration)` is
    P(up throughout [t, t + duration]), and `joint_availability(t1, t2)` is P(up at both).
    `event_rate(event, t)` is the derivative of the mean count of an event in (0, t], and
    `product_density(first, second, t1, t2)` is the joint rate of `first` at t1 and `second` at t2.
    With ``stationary=True``, time 0 finds the system in its steady state. The events are:

    - ``"breakdown"``, whose rate is `failure_frequency(t)`;
    - ``"common_cause"``, a breakdown in which a shock fails two or more units;
    - ``"overlap"``, a breakdown in which one unit fails, from any cause, while another is failed;
    - ``"renewal"``, a return to no failed unit, whose rate is `renewal_frequency(t)`;
    - ``"enter_0"``, ``"enter_1"`` and so on, a change of label to the one named.

    Examples
    --------
    Eight disks that survive two failures, and a rebuild that always takes a day:

    >>> from relib import Deterministic, Exponential, Unit
    >>> disk = Unit(life=Exponential(mean=1e6), repair=Deterministic(24))
    >>> print(f"{System(units=[disk] * 8, needed=6).mtsf():.5e}")
    1.03353e+13
    """

    def methods(self) -> Table:
        """Which exact method serves which measures, and why the others cannot."""
        return self._methods.table()

    @cached_property
    def _methods(self) -> Methods:
        return Methods(self)

    def _described(self) -> System:
        return self

    def _solver(self, measure: str) -> Solver:
        return self._methods.solver(measure)

    def _like(self, system: Description) -> Description:
        return system
