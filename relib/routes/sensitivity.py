"""Elasticities of a measure, d ln(measure) / d ln(scale), for each time scale of a system.

Each is a central difference in the logarithms, extrapolated to a step of 0 (Richardson's rule).
The step is halved until two estimates agree, and until the slopes on the two sides do: a curve has
kinks where t is a multiple of a fixed time. A probability near 1 is taken through its complement,
which has the digits.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from relib import _checks, description
from relib._typing import Floats
from relib.description import Description, Unit
from relib.distributions import internal
from relib.numerics.accuracy import check_error
from relib.tables import Table

_COMPLEMENTS = {
    "reliability": "unreliability",
    "availability": "unavailability",
    "mean_availability": "mean_unavailability",
}
_COMPLEMENTS |= {second: first for first, second in _COMPLEMENTS.items()}
SCALAR_MEASURES = (
    "mtsf",
    *_COMPLEMENTS,
    "failure_frequency",
    "renewal_frequency",
    "idle_probability",
    "expected_idle_time",
    "expected_repairs",
    "reliability_with_breakdowns",
    "interval_reliability",
    "event_rate",
    "count_mean",
)
_STEPS = 0.02 / 2 ** np.arange(5)
_SHARE = 1e-3  # The measure's own rtol over ours; a difference magnifies it by 1 / step.

Scaling = Callable[[float], Description]
UnitScaling = Callable[[Unit, float], Unit]


class Sensitivity(dict[str, float]):
    """A name for each time scale, and the elasticity of a measure to it. It shows as a table."""

    def _table(self) -> Table:
        largest = max((np.abs(value).max() for value in self.values()), default=0)
        digits = 3 - int(np.floor(np.log10(largest or 1)))
        rows = [[name, np.round(value, digits) + 0.0] for name, value in self.items()]
        return Table(["time scale", "elasticity"], rows)

    def __repr__(self) -> str:
        return repr(self._table())

    def _repr_markdown_(self) -> str:
        return self._table()._repr_markdown_()


def sensitivity(
    system: Description, measure: str, ask: Callable[[Description, str, float], Floats], rtol: float
) -> Sensitivity:
    """Return the elasticities, from a function that gives a measure of a system to some rtol."""
    system, tight = description.in_numbers(system, "sensitivity"), _SHARE * _checks.tolerance(rtol)
    value = ask(system, measure, tight)
    if not np.all((value > 0) & (value < np.inf)):
        raise ValueError(
            f"{measure} is {_checks.show(value)}, which has no logarithm and so no elasticity. "
            "Ask about a measure, or a time, at which it is finite and above 0."
        )
    other = ask(system, _COMPLEMENTS[measure], tight) if measure in _COMPLEMENTS else np.inf
    flipped = np.asarray((other < value) & (other > 0))

    def change(scaling: Scaling, step: float) -> Floats:
        """The change in the logarithm of the measure, or of its complement where that is rarer."""
        moved = scaling(float(np.exp(step)))
        with np.errstate(all="ignore"):
            direct = 1 if flipped.all() else ask(moved, measure, tight) / value
            through = ask(moved, _COMPLEMENTS[measure], tight) / other if flipped.any() else 1
            return np.log(np.where(flipped, through, direct))

    found = {name: _slope(partial(change, scaling), rtol) for name, scaling in _scalings(system)}
    size = np.max([np.ones(np.shape(value)), *(abs(slope) for slope, _ in found.values())], axis=0)
    for name, (_, error) in found.items():
        check_error(f"the elasticity of {measure} to the {name}", size, error, rtol)
    factor = np.where(flipped, -other / value, 1.0)
    ranked = sorted(found, key=lambda name: -np.abs(found[name][0]).max(initial=0))
    return Sensitivity({name: _checks.shaped(factor * found[name][0]) for name in ranked})


def _slope(change: Callable[[float], Floats], rtol: float) -> tuple[Floats, Floats]:
    """The derivative at 0 of a function that is 0 there, and its error."""
    slopes, bends, best = [], [], []
    for step in _STEPS:
        ahead, behind = change(step), change(-step)
        slopes.append((ahead - behind) / (2 * step))
        bends.append((ahead + behind) / (2 * step))  # This halves with the step, except at a kink.
        if len(slopes) > 1:
            best.append(slopes[-1] + (slopes[-1] - slopes[-2]) / 3)
            error = abs(best[-1] - (best[-2] if len(best) > 1 else slopes[-1]))
            error += abs(2 * bends[-1] - bends[-2])
            if np.all(error <= rtol * np.maximum(abs(best[-1]), 1)):
                break
    return best[-1], error


def _scalings(system: Description) -> Iterator[tuple[str, Scaling]]:
    """Each time scale's name, and a function that makes it longer by a factor."""
    kinds: dict[object, list[int]] = {}
    for own, unit in enumerate(system.units, start=1):
        kinds.setdefault((unit.life, unit.repair, unit.crew), []).append(own)

    def of_units(members: list[int], scale: UnitScaling, factor: float) -> Description:
        units, scaled = list(system.units), cache(scale)  # like units stay one object
        for own in members:
            units[own - 1] = scaled(units[own - 1], factor)
        return replace(system, units=units)

    def of_shock(place: int, factor: float) -> Description:
        shocks = list(system.shocks)
        shocks[place] = replace(shocks[place], rate=shocks[place].rate / factor)
        return replace(system, shocks=shocks)

    for members in kinds.values():
        whose = "" if len(kinds) == 1 else f" of {_named(members)}"
        yield f"life{whose}", partial(of_units, members, _longer_life)
        yield f"repair{whose}", partial(of_units, members, _longer_repair)
    for place, shock in enumerate(system.shocks):
        if shock.rate:
            which = f" of kind {place + 1}" * (len(system.shocks) > 1)
            yield f"time between shocks{which}", partial(of_shock, place)
    if tau := system.allowed_downtime:
        yield "allowed down time", lambda factor: replace(system, allowed_downtime=factor * tau)


def _longer_life(unit: Unit, factor: float) -> Unit:
    return replace(
        unit,
        life=internal.scaled(unit.life, factor),
        age=unit.age * factor,
        solo_rate=unit.solo_rate and unit.solo_rate / factor,
        standby_rate=unit.standby_rate / factor,
    )


def _longer_repair(unit: Unit, factor: float) -> Unit:
    return replace(unit, repair=internal.scaled(unit.repair, factor))


def _named(units: list[int]) -> str:
    if len(units) > 2 and units[-1] - units[0] < len(units):
        return f"units {units[0]} to {units[-1]}"
    return f"unit{'s' * (len(units) > 1)} {', '.join(map(str, units))}"
