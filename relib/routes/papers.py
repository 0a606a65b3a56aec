"""Recognise the four papers' systems, and give the arguments of each one's model.

This knows the models' names and the systems that they describe, and nothing of their formulas.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from relib import description
from relib.description import Description
from relib.description.structure import Paths
from relib.distributions import internal
from relib.routes.markov.states import UNTIL_FAILURE

_LIFETIME = {"mtsf", "reliability", "unreliability", "reliability_transform"}


class Paper(NamedTuple):
    """Whether a paper's model gives a measure of a system, and the arguments that make it."""

    gives: Callable[[Description, str], bool]
    arguments: Callable[[Description], dict[str, Any]]


def _pair(system: Description) -> bool:
    return len(system.units) == 2 and (system.needed == 1 or system.works == Paths(((1,), (2,))))


def _plain(system: Description) -> bool:
    """Whether nothing acts on the units but their own lives and repairs, from a sound start."""
    shocked = any(shock.rate for shock in system.shocks)
    solo = any(unit.solo_rate is not None for unit in system.units)
    return not (shocked or solo or system.initially_failed or system.allowed_downtime)


def _exponential_pair(system: Description) -> bool:
    """Whether it is two units that do not age, with one crew and at most one shock to both."""
    ageless = all(internal.rate(u.life) is not None and not u.partners for u in system.units)
    both = [list(description.targets(shock, 2)) == [1, 2] for shock in system.shocks]
    one_crew = description.pools(system) == ((1, (1, 2)),)
    return _pair(system) and ageless and both in ([], [True]) and one_crew


def _first_outage_is_fatal(system: Description) -> bool:
    lasting = not any(unit.repair.cdf(0) for unit in system.units)
    return not system.allowed_downtime and (lasting or system.max_breakdowns == 0)


def _two_unit_gives(system: Description, measure: str) -> bool:
    laws = {(unit.life, unit.repair) for unit in system.units}
    smooth = not internal.atoms(system.units[0].life)[0].size
    offered = measure in UNTIL_FAILURE - {"reliability_with_breakdowns"}
    return offered and _pair(system) and _plain(system) and len(laws) == 1 and smooth


def _two_unit(system: Description) -> dict[str, Any]:
    one, other = system.units
    ages = {"ages": (one.age, other.age)} if one.age or other.age else {}
    return {"life": one.life, "repair": one.repair, **ages}


def _common_cause_gives(system: Description, measure: str) -> bool:
    alike = len(set(system.units)) == 1 and system.units[0].solo_rate is None and not system.labels
    fits = (
        alike and _exponential_pair(system) and not any(s.only_when_all_up for s in system.shocks)
    )
    if measure in _LIFETIME:
        return fits and _first_outage_is_fatal(system)
    return fits and measure not in {*UNTIL_FAILURE, "renewal_frequency"}


def _common_cause(system: Description) -> dict[str, Any]:
    return {
        "failure_rate": internal.rate(system.units[0].life),
        "common_rate": sum(shock.rate for shock in system.shocks),
        "repair": system.units[0].repair,
        "initially_failed": system.initially_failed,
    }


def _allowed_downtime_gives(system: Description, measure: str) -> bool:
    return _exponential_pair(system) and measure in {*_LIFETIME, "reliability_with_breakdowns"}


def _allowed_downtime(system: Description) -> dict[str, Any]:
    rates = tuple(internal.rate(unit.life) or 0.0 for unit in system.units)
    always = sum(shock.rate for shock in system.shocks if not shock.only_when_all_up)
    pairs = zip(rates, system.units, strict=True)
    alone = tuple(always + (rate if u.solo_rate is None else u.solo_rate) for rate, u in pairs)
    arguments = {
        "failure_rates": rates,
        "repairs": tuple(unit.repair for unit in system.units),
        "allowed_downtime": system.allowed_downtime,
        "max_breakdowns": system.max_breakdowns,
        "solo_rates": alone,
        "initially_failed": system.initially_failed,
    }
    for shock in system.shocks:
        arguments |= {
            "common_rate": shock.rate,
            "first_repair_probability": (shock.first or [1])[0],
        }
    return arguments


def _three_unit_gives(system: Description, measure: str) -> bool:
    if system.works != Paths(((1, 3), (2, 3))) or len(system.units) != 3 or not _plain(system):
        return False
    ageing = [unit for unit in system.units if internal.rate(unit.life) is None]
    if measure in _LIFETIME:
        new = not any(unit.age for unit in ageing)
        return len(ageing) < 2 and new and _first_outage_is_fatal(system)
    offered = measure.endswith(("availability", "frequency", "availability_transform"))
    crews = description.pools(system) == ((1, (1, 2)), (1, (3,)))
    return offered and "joint" not in measure and crews and system.halt_when_down and not ageing


def _three_unit(system: Description) -> dict[str, Any]:
    lives, repairs = zip(*((unit.life, unit.repair) for unit in system.units), strict=True)
    return {"lives": lives, "repairs": repairs}


MODELS = {
    "CommonCauseParallel": Paper(_common_cause_gives, _common_cause),
    "TwoUnitParallel": Paper(_two_unit_gives, _two_unit),
    "AllowedDowntimeParallel": Paper(_allowed_downtime_gives, _allowed_downtime),
    "ThreeUnitSystem": Paper(_three_unit_gives, _three_unit),
}


def model_call(system: Description, measure: str) -> str:
    """The call that makes a paper's model of this system with this measure, or "" if none does."""
    count = len(system.units)
    crewed = all(crews for crews, _ in description.pools(system))
    if crewed and system.coverage == 1 and (system.running or count) >= count:
        for name, paper in MODELS.items():
            if paper.gives(system, measure):
                pairs = (f"{key}={value!r}" for key, value in paper.arguments(system).items())
                return f"{name}({', '.join(pairs)})"
    return ""
