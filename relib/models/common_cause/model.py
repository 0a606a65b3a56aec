"""Two like units in parallel and one crew, with shocks that fail both units at once.

The model is that of M. Pijnenburg, N. Ravichandran and G. Regterschot, "Stochastic analysis of a
dependent parallel system" (1993).
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from relib._checks import number, store
from relib._typing import Parameter
from relib.description import Shock, Unit, unit_numbers
from relib.distributions import Exponential, Law, LawLike, as_law
from relib.models.base import Model
from relib.models.common_cause.solver.measures import Solver
from relib.models.common_cause.solver.process import EVENTS
from relib.routes.measures import Availability, Events, Lifetime
from relib.system import System


@dataclass(frozen=True, init=False, repr=False)
class CommonCauseParallel(Model, Lifetime, Availability, Events):
    """Two like units in parallel, which fail singly or together, and one crew to repair them.

    The state is the number of failed units, and the system is down in state 2. The two lives have
    the bivariate exponential law of Marshall and Olkin.

    Parameters
    ----------
    failure_rate
        The rate at which each working unit fails by itself: the paper's λ.
    common_rate
        The rate of shocks, each of which fails every working unit: λ12.
    repair
        The law of a repair time: G. Its mean is the paper's μ.
    initially_failed
        The units that have just failed at time 0. The paper's E0 is ``()`` and its E1 is ``(1,)``;
        ``(1, 2)`` starts the system down.

    Notes
    -----
    The events are ``"enter_0"``, ``"enter_1"`` and ``"enter_2"``, and the two ways into state 2:
    ``"common_cause"`` from state 0 (the paper's α) and ``"overlap"`` from state 1 (its β). As for
    any `System`, ``"breakdown"`` is ``"enter_2"`` and ``"renewal"`` is ``"enter_0"``. Nothing at
    time 0 is an event.

    In the paper, `mtsf` is (4.5), `reliability` (4.2), (4.4) and (5.1), `availability` (4.3),
    (4.6), (4.7) and (5.2), `state_probabilities` (4.8) and (4.10), `interval_reliability` (5.3) and
    `joint_availability` (5.4). The rates, product densities and counts of events are its section 6.

    If the repair law has atoms, an event can have a positive probability at one instant: a fixed
    repair begun at 0 ends at a known time. Counts include these impulses. Rates and product
    densities leave them out, and at a jump give the value just after it.

    A measure at two finite times takes a double integral for each pair, and so costs more than a
    curve. With a log of more than 400 distinct repair times it may fall short of `rtol`, and warn:
    a product density at any time, or a probability soon after a start with a failed unit.

    A product density that rounding cannot tell from 0, and that is under 1e-8 of what independent
    events would give, is returned as 0. A covariance can pass through 0: where it is below a
    millionth of the geometric mean of the two mean counts, `rtol` is relative to that size instead.

    A rate may be a SymPy expression, and the law may be ``Arbitrary("g")``. The MTSF, the
    transforms and the long-run probabilities and rates are then expressions.

    Examples
    --------
    >>> from relib import Lognormal
    >>> pumps = CommonCauseParallel(0.01, 0.001, Lognormal(median=5, sigma=0.5))
    >>> round(pumps.mtsf(), 2), round(pumps.unavailability(), 6)
    (504.46, 0.009328)
    >>> pumps.reliability([24, 168]).round(4).tolist()
    [0.9564, 0.7183]
    """

    failure_rate: float
    common_rate: float
    repair: Law
    initially_failed: tuple[int, ...] = ()

    def __init__(
        self,
        failure_rate: Parameter,
        common_rate: Parameter,
        repair: LawLike,
        initially_failed: Iterable[int] = (),
    ) -> None:
        store(
            self,
            failure_rate=number("failure_rate", failure_rate),
            common_rate=number("common_rate", common_rate),
            repair=as_law("repair", repair),
            initially_failed=unit_numbers("initially_failed", initially_failed, 2),
        )

    @property
    def system(self) -> System:
        """The same model as a `System`, which knows none of the paper's formulas."""
        return System(
            [Unit(Exponential(rate=self.failure_rate), self.repair)] * 2,
            needed=1,
            shocks=[Shock(rate=self.common_rate)],
            max_breakdowns=0,  # an outage is a failure even if its repair takes no time
            initially_failed=self.initially_failed,
        )

    def _events(self, **named: str) -> list[str]:
        # The shared check builds the whole System, which takes longer than a long-run rate does.
        known = all(isinstance(event, str) and event in EVENTS for event in named.values())
        return list(named.values()) if known else super()._events(**named)

    def _solver(self, measure: str) -> Solver:
        return self._paper

    @cached_property
    def _paper(self) -> Solver:
        return Solver(self.failure_rate, self.common_rate, self.repair, len(self.initially_failed))
