"""A redundant pair in series with a third unit, and a repair facility for each part.

The model is that of W. Li, A. S. Alfa and Y. Q. Zhao, "Stochastic analysis of a repairable system
with three units and two repair facilities" (1998). Its results are in `formulas`, and `solver`
turns them into numbers. This file checks the arguments and chooses the solver.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from relib import _checks
from relib._checks import NotApplicableError
from relib._symbols import is_symbolic
from relib._typing import Points
from relib.description import Unit
from relib.distributions import Law, LawLike, as_law, internal
from relib.models.base import Model
from relib.models.three_unit.formulas import STATES, Value
from relib.models.three_unit.solver import AvailabilitySolver, ReliabilitySolver
from relib.routes.measures import Availability, Lifetime, Renewals
from relib.routes.obstacle import Obstacle
from relib.system import System

# The failed units in each of the STATES, in the order in which they failed.
_FAILED = (), (3,), (2,), (1,), (2, 3), (1, 3), (1, 2), (2, 1)


@dataclass(frozen=True, init=False, repr=False)
class ThreeUnitSystem(Model, Lifetime, Availability, Renewals):
    """Units 1 and 2 in parallel, in series with unit 3. All three start new.

    One facility repairs units 1 and 2, first come first served, and another repairs unit 3. While
    the system is down its sound units are halted, and do not age.

    Parameters
    ----------
    lives
        The law of each unit's life: the paper's F1, F2 and F3. ``Exponential(rate=0)`` never fails.
    repairs
        The law of each unit's repair time: G1, G2 and G3. Any law will do, atoms included.

    Notes
    -----
    `mtsf`, `reliability`, `unreliability` and `reliability_transform` (Theorem 5.3) allow one life
    that is not exponential. The other measures need all three to be exponential: they are the
    `state_probabilities` (Theorem 3.4), `availability` (4.1), `failure_frequency` (4.2) and
    `renewal_frequency` (4.3). Beyond that they raise `NotApplicableError`; `markov` and `simulate`
    have no such limit.

    There are eight states. In ``"000"`` to ``"101"`` a 1 marks each unit that is in repair. In
    ``"110"`` unit 1 is in repair and unit 2 waits; in ``"111"`` unit 2 is in repair and unit 1
    waits, and unit 3 is sound.

    A result may take seconds, and warn that it missed `rtol`, in three cases. One is a unit that
    is in repair half the time or more, if its repairs come from a log, or nine tenths of the time,
    if they are fixed. Another is a life with a few atoms, after about a thousand lives. The third
    is a time at a kink, when the kink has detail a million times finer than the time.

    A law may have SymPy parameters or be ``Arbitrary("g")``, and s may be a symbol. Constants and
    transforms are then expressions. For the measures that run on through failures they exist if
    unit 3 never fails or has an exponential repair, or if units 1 and 2 have Erlang repairs.

    Examples
    --------
    Two pumps feed one heat exchanger. Times are in hours.

    >>> from relib import Deterministic, Exponential, Lognormal
    >>> plant = ThreeUnitSystem(
    ...     lives=(Exponential(mean=500), Exponential(mean=800), Exponential(mean=20_000)),
    ...     repairs=(Lognormal(median=20, sigma=0.5), Deterministic(12), Deterministic(48)),
    ... )
    >>> round(plant.mtsf()), round(plant.unavailability(), 6)
    (7665, 0.003341)
    >>> plant.state_probabilities([24, 1000])["100"].round(4).tolist()
    [0.0359, 0.0424]
    """

    lives: tuple[Law, ...]
    repairs: tuple[Law, ...]

    def __init__(self, lives: Iterable[LawLike], repairs: Iterable[LawLike]) -> None:
        for name, given in (("lives", lives), ("repairs", repairs)):
            laws = _checks.sequence(name, given, 3)
            self.__dict__[name] = tuple(as_law(f"{name}[{i}]", x) for i, x in enumerate(laws))
        for i, pair in enumerate(zip(self.lives, self.repairs, strict=True)):
            if all(not is_symbolic(law) and internal.support(law)[1] == 0 for law in pair):
                raise ValueError(
                    f"lives[{i}] and repairs[{i}] are both always 0, so no time would pass. "
                    "Give one of them a length."
                )

    def state_transforms(self, s: Points, *, rtol: float = 1e-8) -> dict[str, Value]:
        """The Laplace transform of each of the `state_probabilities`, for Re s >= 0."""
        rows = self._transform("state_transforms", "state_transforms", s, rtol)
        return dict(zip(STATES, map(_checks.shaped, rows), strict=True))

    @property
    def system(self) -> System:
        """The same model as a `System`, which knows none of the paper's formulas."""
        *pair, third = zip(self.lives, self.repairs, strict=True)
        return System(
            [*(Unit(*laws) for laws in pair), Unit(*third, crew="series")],
            works=[(1, 3), (2, 3)],
            halt_when_down=True,
            max_breakdowns=0,
            labels=dict(zip(_FAILED, STATES, strict=True)),
        )

    def _solver(self, measure: str) -> ReliabilitySolver | AvailabilitySolver:
        lives = enumerate(self.lives)
        general = [f"lives[{i}] is {law!r}" for i, law in lives if internal.rate(law) is None]
        first_failure = hasattr(Lifetime, measure)
        if len(general) > (1 if first_failure else 0):
            rule = "at most one life is not" if first_failure else "every life is"
            # No other route gives the states' transforms, so none can be advised.
            raise (NotApplicableError if measure == "state_transforms" else Obstacle)(
                f"The paper's method gives {measure} only if {rule} exponential, "
                f"and {' and '.join(general)}."
            )
        return self._solvers[0 if first_failure else 1]

    @cached_property
    def _solvers(self) -> tuple[ReliabilitySolver, AvailabilitySolver]:
        laws = self.lives, self.repairs
        return ReliabilitySolver(*laws), AvailabilitySolver(*laws)
