"""Two identical units in parallel, with any life law and any repair law.

The model is that of Ohashi and Nishida (1980). A failed unit goes straight into repair and comes
back as good as new, while the other goes on ageing. The system fails at the time T when both are
down. No instant renews the whole system, so the measures solve the equations of `formulas`.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

from relib import _checks
from relib._checks import store
from relib._typing import Number
from relib.description import Unit
from relib.distributions import Law, LawLike, as_law, internal
from relib.models.base import Model
from relib.models.two_unit.solver.measures import TwoUnitSolver
from relib.routes.measures import Idle, Lifetime
from relib.system import System


@dataclass(frozen=True, init=False, repr=False)
class TwoUnitParallel(Model, Lifetime, Idle):
    """Two identical repairable units in parallel. The system fails when both are down.

    `life` is any law without atoms, and `repair` any law at all; their densities are the paper's f
    and g. With an exponential or Erlang life, constants and transforms may be symbolic.

    Both units are up at time 0, and have already run for their `ages`. The paper's are new.

    In the paper, `reliability_transform` is (12) and `mtsf` is (13). `idle_probability` is q(t),
    whose transform is (14). `expected_idle_time` is Q(t), with the limit (15), and
    `expected_repairs` is M(t), with the transform (16) and the limit (17).

    >>> from relib import Lognormal, Weibull
    >>> pumps = TwoUnitParallel(Weibull(shape=2, scale=100), Lognormal(median=5, sigma=0.5))
    >>> round(pumps.mtsf(), 4)
    781.5313
    >>> pumps.reliability([100, 1000]).round(4)
    array([0.9304, 0.2735])
    >>> round(TwoUnitParallel(pumps.life, pumps.repair, ages=(120, 40)).reliability(100), 4)
    0.854
    """

    life: Law
    repair: Law
    ages: tuple[float, float] = field(default=(0.0, 0.0), kw_only=True)

    def __init__(self, life: LawLike, repair: LawLike, *, ages: Iterable[Number] = (0, 0)) -> None:
        ages = tuple(
            _checks.number("ages", x, symbolic=False) for x in _checks.sequence("ages", ages, 2)
        )
        store(self, life=as_law("life", life), repair=as_law("repair", repair), ages=ages)
        for age in self.ages:
            internal.residual(self.life, age, "ages")  # It refuses an age that no life reaches.

    @property
    def system(self) -> System:
        """The same model as a `System`."""
        return System([Unit(self.life, self.repair, age=age) for age in self.ages], needed=1)

    def _solver(self, measure: str) -> TwoUnitSolver:
        return self._own_solver

    @cached_property
    def _own_solver(self) -> TwoUnitSolver:
        return TwoUnitSolver(self.life, self.repair, self.ages)
