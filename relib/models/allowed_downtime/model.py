"""Two dissimilar units, one crew, and a system that rides out short breakdowns.

The model is that of M. Kodama and J. Fukuta, "Renewal theoretical approach to the mission
reliability of a redundant repairable system with two dissimilar units" (1975).
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

from relib import _checks
from relib._checks import number, probability, store
from relib._typing import Expression, Parameter
from relib.description import Shock, Unit, unit_numbers
from relib.distributions import Exponential, Law, LawLike, as_law
from relib.models.allowed_downtime.solver.measures import Solver
from relib.models.arithmetic import Value
from relib.models.base import Model
from relib.routes.measures import Breakdowns, Lifetime
from relib.system import System


@dataclass(frozen=True, init=False, repr=False)
class AllowedDowntimeParallel(Model, Lifetime, Breakdowns):
    """Two units in parallel, whose mission survives a limited number of short breakdowns.

    A *breakdown* begins when both units are down, and ends when the one crew finishes the repair
    in hand. It is fatal if it lasts longer than `allowed_downtime`, or if `max_breakdowns` have
    come before it. The mission fails, at time T, `allowed_downtime` after the fatal one begins.

    Parameters
    ----------
    failure_rates
        The failure rate of each unit while both work: the paper's λ1 and λ2.
    repairs
        The law of each unit's repair time: F1 and F2.
    allowed_downtime
        The longest breakdown that can be survived: τ.
    max_breakdowns
        The most breakdowns that can be survived: n. None means no limit.
    solo_rates
        The failure rate of each unit while the other is down: λ'1 and λ'2. By default, the same
        as `failure_rates`.
    common_rate
        The rate at which both units fail at once, while both work: λ12.
    first_repair_probability
        The chance that unit 1 is repaired first after a common failure: α1.
    initially_failed
        The units that have just failed at time 0, in repair order. The paper's E2 is ``()``,
        E1(1) is ``(1,)`` and E0(1) is ``(1, 2)``. A breakdown in progress at time 0 must end
        within `allowed_downtime`, but does not count towards `max_breakdowns`.

    Notes
    -----
    `reliability_transform` is the paper's Q*, and `reliability_with_breakdowns` its q. The MTSF is
    infinite if the mission may never fail, or if the mean is too large for a float.

    Any number, `max_breakdowns` included, may be a SymPy expression, and a law may be
    ``Arbitrary("g")``. `mtsf` and `reliability_transform` then return expressions, in which
    ``g_dagger(s, τ)`` is the paper's f†, the transform of the law on [0, τ].

    Examples
    --------
    The entry of the paper's Table 1 for n = 3 and m = 1:

    >>> from relib import Exponential
    >>> model = AllowedDowntimeParallel(
    ...     failure_rates=(1, 1),
    ...     repairs=(Exponential(rate=100), Exponential(rate=100)),
    ...     allowed_downtime=0.01,
    ...     max_breakdowns=3,
    ... )
    >>> round(model.mtsf(), 1)
    117.0
    >>> model.reliability([0.01, 10, 100]).round(4).tolist()
    [1.0, 0.9308, 0.4692]
    """

    failure_rates: tuple[float, float]
    repairs: tuple[Law, Law]
    allowed_downtime: float
    max_breakdowns: int | None = None
    solo_rates: tuple[float, float] | None = None
    common_rate: float = 0.0
    first_repair_probability: float = 0.5
    initially_failed: tuple[int, ...] = ()

    def __init__(
        self,
        failure_rates: Iterable[Parameter],
        repairs: Iterable[LawLike],
        allowed_downtime: Parameter,
        max_breakdowns: int | Expression | None = None,
        solo_rates: Iterable[Parameter] | None = None,
        common_rate: Parameter = 0.0,
        first_repair_probability: Parameter = 0.5,
        initially_failed: Iterable[int] = (),
    ) -> None:
        # solo_rates stays None, so that dataclasses.replace lets it follow failure_rates.
        store(
            self,
            failure_rates=_pair("failure_rates", failure_rates, number),
            repairs=_pair("repairs", repairs, as_law),
            allowed_downtime=number("allowed_downtime", allowed_downtime),
            max_breakdowns=_limit(max_breakdowns),
            solo_rates=None if solo_rates is None else _pair("solo_rates", solo_rates, number),
            common_rate=number("common_rate", common_rate),
            first_repair_probability=probability(
                "first_repair_probability", first_repair_probability
            ),
            initially_failed=unit_numbers("initially_failed", initially_failed, 2),
        )

    @property
    def system(self) -> System:
        """The same model as a `System`, which knows none of the paper's formulas."""
        first = self.first_repair_probability
        units = zip(self.failure_rates, self.repairs, self._paper.solo_rates, strict=True)
        return System(
            [Unit(Exponential(rate=rate), repair, solo_rate=solo) for rate, repair, solo in units],
            needed=1,
            shocks=[Shock(rate=self.common_rate, only_when_all_up=True, first=(first, 1 - first))],
            allowed_downtime=self.allowed_downtime,
            max_breakdowns=self._paper.count,
            initially_failed=self.initially_failed,
        )

    def _solver(self, measure: str) -> Solver:
        return self._paper

    @cached_property
    def _paper(self) -> Solver:
        arguments = self.__getstate__()
        arguments["solo_rates"] = self.solo_rates or self.failure_rates
        return Solver(**arguments)


def _pair(name: str, given: Iterable[Value], check: Callable[[str, Value], Value]) -> Value:
    """Check an argument that has an entry for each unit."""
    return tuple(check(f"{name}[{i}]", x) for i, x in enumerate(_checks.sequence(name, given, 2)))


def _limit(value: Value) -> Value:
    """Check `max_breakdowns`."""
    if getattr(value, "free_symbols", None):
        if value.is_integer is False or value.is_negative:
            raise ValueError(f"max_breakdowns cannot be {value}. Give a whole number, 0 or more.")
        return value
    try:
        return None if value is None else _checks.whole("max_breakdowns", value)
    except (TypeError, ValueError) as error:
        raise type(error)(f"{error} None means no limit.") from None
