"""The parts of a `System`: its units, and the shocks that strike them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, MISSING, dataclass, fields
from typing import Any

from relib._checks import flag, instance, number, probability, store
from relib._symbols import is_symbolic
from relib._typing import Number, Parameter
from relib.description.structure import unit_numbers
from relib.distributions import Law, LawLike, as_law, internal


def describe(made: Any, **shown: str) -> str:
    """The call that makes `made`, leaving out what is at its default."""
    parts = [
        f"{field.name}={shown.get(field.name) or repr(getattr(made, field.name))}"
        for field in fields(made)
        if field.default is MISSING or getattr(made, field.name) != field.default
    ]
    return f"{type(made).__name__}({', '.join(parts)})"


@dataclass(frozen=True, repr=False, init=False)
class Unit:
    """A unit that works, fails, waits for a crew, and is repaired as good as new.

    Parameters
    ----------
    life, repair
        The laws of its working time and its repair time. Every draw is independent.
    solo_rate
        Its failure rate while at least one of its partners is failed, in place of the rate of
        `life`, which must then be exponential. It models a shared load. For spares, use
        `running` in `System`.
    partners
        The numbers of the units whose failure brings in `solo_rate`. By default, all the others.
    crew
        The name of the pool of crews that repairs it. Units with the same name share a pool.
    standby_rate
        Its failure rate while it waits as a spare: 0 is a cold spare. See `running` in `System`.
    age
        How long it has already run at time 0. Its first life is conditional on that.
    """

    life: Law
    repair: Law
    _: KW_ONLY
    solo_rate: float | None = None
    partners: Sequence[int] | None = None
    crew: str | int | None = None
    standby_rate: float = 0.0
    age: float = 0.0

    def __init__(
        self,
        life: LawLike,
        repair: LawLike,
        *,
        solo_rate: Parameter | None = None,
        partners: Iterable[int] | None = None,
        crew: str | int | None = None,
        standby_rate: Parameter = 0.0,
        age: Number = 0.0,
    ) -> None:
        store(
            self,
            life=as_law("life", life),
            repair=as_law("repair", repair),
            solo_rate=solo_rate,
            partners=partners,
            crew=crew,
            standby_rate=number("standby_rate", standby_rate),
            age=number("age", age, symbolic=False),
        )
        internal.residual(self.life, self.age)  # It refuses an age that no life reaches.
        if self.solo_rate is not None:
            store(self, solo_rate=number("solo_rate", self.solo_rate))
            if internal.rate(self.life) is None:
                raise ValueError(
                    f"solo_rate replaces a constant failure rate, but life is {self.life!r}. "
                    "Use an Exponential life, or leave solo_rate out."
                )
        if self.partners is not None:
            store(self, partners=tuple(sorted(unit_numbers("partners", self.partners))))
            if self.solo_rate is None or not self.partners:
                raise ValueError(
                    f"partners={self.partners} has no effect. Name at least one unit, and give "
                    "solo_rate, the failure rate while one of them is down."
                )
        instance("crew", crew, str | int | None, "Name a pool, such as 'electrical'.")

    def __repr__(self) -> str:
        return describe(self)


@dataclass(frozen=True, repr=False, kw_only=True)
class Shock:
    """A Poisson stream of common causes, each of which fails its working targets at one instant.

    Parameters
    ----------
    rate
        Shocks per unit of time.
    units
        The numbers of its targets. By default, every unit.
    only_when_all_up
        If true, a shock does nothing unless all its targets are working.
    first
        For each target, the probability that it joins the repair queue first. The other victims
        follow in order of their numbers, as all do by default. If some targets are already
        failed, the victims' probabilities are scaled to sum to 1, or ignored if all are zero.
    """

    rate: float
    units: Sequence[int] | None = None
    only_when_all_up: bool = False
    first: Sequence[float] | None = None

    def __post_init__(self) -> None:
        store(self, rate=number("rate", self.rate))
        store(self, only_when_all_up=flag("only_when_all_up", self.only_when_all_up))
        if self.units is not None:
            store(self, units=unit_numbers("units", self.units))
            if not self.units:
                raise ValueError("units is empty. Name the shock's targets, or leave it out.")
        if self.first is not None:
            instance("first", self.first, Iterable, "List a probability for each target.")
            store(self, first=tuple(probability("each entry of first", p) for p in self.first))
            if not is_symbolic(*self.first) and not math.isclose(sum(self.first), 1):
                raise ValueError(f"first is {self.first}. Its probabilities must sum to 1.")

    def __repr__(self) -> str:
        return describe(self)


def targets(shock: Shock, count: int) -> Sequence[int]:
    """The numbers of a shock's targets in a system of `count` units, in the order of `first`."""
    return shock.units or tuple(range(1, count + 1))
