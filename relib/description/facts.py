"""What follows from a description without following the system in time."""

import operator
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from relib._checks import NotApplicableError
from relib._symbols import is_symbolic
from relib.description.system import Description, rule
from relib.distributions import Law, internal

Described = TypeVar("Described", bound=Description)


def is_up(system: Description, working: np.ndarray) -> np.ndarray:
    """Apply the rule to Boolean rows, one column a unit."""
    if system.needed is None:
        return rule(system).evaluate(working)
    return working.sum(axis=-1) >= system.needed


def pools(system: Description) -> tuple[tuple[int, tuple[int, ...]], ...]:
    """For each pool, its number of crews and the numbers of the units that it serves."""
    members: dict[Hashable, list[int]] = {}
    for own, unit in enumerate(system.units, start=1):
        members.setdefault(unit.crew, []).append(own)
    sizes = (
        system.crews if isinstance(system.crews, Mapping) else dict.fromkeys(members, system.crews)
    )
    return tuple((sizes[name], tuple(served)) for name, served in members.items())


def partners(system: Description, own: int) -> tuple[int, ...]:
    """The units whose failure puts unit number `own` on its solo rate."""
    named = system.units[own - 1].partners or range(1, len(system.units) + 1)
    return tuple(other for other in named if other != own)


def label_names(system: Description) -> tuple[int | str, ...]:
    """The keys of `state_probabilities`, reachable or not."""
    if system.labels is None:
        return tuple(range(len(system.units) + 1))
    return tuple(dict.fromkeys(system.labels.values()))


def check_event(system: Description, name: str, event: str) -> str:
    """Check that the argument `name` is the name of one of this system's events."""
    known = [f"enter_{label}" for label in label_names(system)]
    known += ["breakdown", "common_cause", "overlap", "renewal"]
    if not isinstance(event, str) or event not in known:
        raise ValueError(f"{name} is {event!r}. Use one of {', '.join(map(repr, known))}.")
    return event


def in_numbers(system: Described, route: str) -> Described:
    """This system with floats for SymPy's numbers; a symbol is refused on behalf of `route`."""

    def plain(name: str, value: Any) -> Any:
        if not is_symbolic(value):
            return value
        try:
            if isinstance(value, tuple):
                return tuple(map(float, value))
            return internal.numeric(value) if isinstance(value, Law) else float(value)
        except (TypeError, NotApplicableError):
            raise NotApplicableError(
                f"{route} needs numbers, but {name}, {value!r}, is symbolic. Give it a value, "
                "or call the measure on one of the four models, which can answer in symbols."
            ) from None

    def converted(part: Any, owner: str, *names: str) -> Any:
        values = {name: plain(f"{owner}'s {name}", getattr(part, name)) for name in names}
        same = all(value is getattr(part, name) for name, value in values.items())
        return part if same else replace(part, **values)

    units = [
        converted(unit, f"unit {own}", "life", "repair", "solo_rate", "standby_rate")
        for own, unit in enumerate(system.units, start=1)
    ]
    shocks = [converted(shock, "a shock", "rate", "first") for shock in system.shocks]
    plain_system = converted(system, "the system", "allowed_downtime", "coverage")
    same = all(map(operator.is_, units + shocks, [*system.units, *system.shocks]))
    return plain_system if same else replace(plain_system, units=units, shocks=shocks)
