"""How long a system takes to forget how it began, and so how long to warm it up.

The guess is made from the system's own laws, so it is free of the unit of time. It lengthens as the
histories grow in number, so that the bias it leaves stays below the standard error.
"""

import math
from collections.abc import Iterable
from itertools import chain

from relib import description
from relib._checks import NotApplicableError
from relib.description import Description, Unit
from relib.distributions import Law, internal
from relib.numerics import EPSILON, HUGE


def first_life(unit: Unit) -> Law | None:
    """What is left of an aged unit's first life, unless that is as good as new."""
    left = internal.residual(unit.life, unit.age)
    return None if left is unit.life else left


def has_spares(system: Description) -> bool:
    """Whether a sound unit may have to wait before it runs."""
    return system.running is not None and system.running < len(system.units)


def laws(system: Description) -> list[Law]:
    """The distinct laws of a system's lives, first lives and repairs."""
    each = ((unit.life, first_life(unit), unit.repair) for unit in dict.fromkeys(system.units))
    return [law for law in dict.fromkeys(chain.from_iterable(each)) if law is not None]


def typical(law: Law) -> float:
    """The mean, or a long draw if the mean is infinite. Infinite only if the law never ends."""
    mean = float(law.mean())
    return mean if math.isfinite(mean) or internal.rate(law) == 0 else float(law.ppf(0.9))


def _relative_variance(*terms: Law) -> float:
    """The variance of a sum of draws over its squared mean; 10 stands in for infinity."""
    mean = sum(float(law.mean()) for law in terms)
    if mean == 0:
        return 1.0
    ratio = sum(float(law.var()) for law in terms) / mean / mean
    return ratio if math.isfinite(ratio) else 10.0


def usable(times: Iterable[float]) -> list[float]:
    """Those of the times that are positive and finite."""
    return [time for time in times if 0 < time < math.inf]


def _memory(unit: Unit, repaired: bool, rare: bool) -> float:
    """Roughly how long a unit's own cycle of life and repair takes to forget how it began."""
    life = typical(unit.life)
    if not repaired:
        lives = usable([life, 1 / unit.solo_rate if unit.solo_rate else 0])
        lingering = 1 if internal.rate(unit.life) else max(1, _relative_variance(unit.life))
        return max(lives, default=0) * lingering
    if internal.rate(unit.life) is not None:
        return 0.0
    # An erratic cycle forgets slowly, and so does a regular one, which keeps its rhythm.
    erratic = _relative_variance(unit.life, unit.repair)
    # Plain simulation settles for ten cycles, but a rare overlap may wait on the whole rhythm.
    rhythm = 0.05 / (erratic if rare and erratic else max(erratic, 0.005))
    return (life + typical(unit.repair)) * max(1, erratic, rhythm)


def warm_up(system: Description, histories: int, rare: bool) -> float:
    """A first guess at a time after which the starting state no longer shows."""
    for own, unit in enumerate(system.units, start=1):
        for name, law in (("life", unit.life), ("repair", unit.repair)):
            if internal.rate(law) != 0 and law.mean() == math.inf:
                raise NotApplicableError(
                    f"Unit {own}'s {name}, {law!r}, has an infinite mean, so no warm-up is "
                    "sure to reach the long run. Ask about a finite time, or set warm_up."
                )
    memories, rate = [], sum(shock.rate for shock in system.shocks)
    unrepaired = []
    for crews, served in description.pools(system):
        backlog = 0.0
        for unit in (system.units[number - 1] for number in served):
            repaired = crews > 0 and internal.rate(unit.repair) != 0
            memories.append(_memory(unit, repaired, rare))
            if repaired:
                memories.append(typical(unit.repair) * max(1, _relative_variance(unit.repair)))
                backlog += memories[-1] / crews
                rate += sum(1 / t for t in usable([typical(unit.life) + typical(unit.repair)]))
            else:
                unrepaired.append(unit)
                memories += [1 / shock.rate for shock in system.shocks if shock.rate]
        memories.append(backlog)
    firsts = filter(None, map(first_life, dict.fromkeys(system.units)))
    memories += [typical(life) for life in firsts]
    if has_spares(system):
        # The units take turns to run, so a round of them all must pass.
        lives = usable(typical(unit.life) for unit in system.units)
        memories += [sum(lives) / (system.running or 1), *lives]
        memories += [1 / unit.standby_rate for unit in unrepaired if unit.standby_rate]
    if rate:  # long enough for failures to be seen, or a drift could not be
        seen = len(system.units) / rate / 2
        if rare:  # where failures are forced, it is enough to outlast the longest repairs
            tails = usable(law.isf(EPSILON) / 4 for law in {unit.repair for unit in system.units})
            seen = min(seen, max([1 / rate, *tails]))
        memories.append(seen)
    # Memory fades exponentially and the standard error as a power, hence the logarithm.
    time = max(usable(memories), default=1.0) * math.log(max(histories, 1000))
    # A long tail does not fade so: the warm-up must also outlast nearly all of each law's mean.
    for law in laws(system):
        if internal.rate(law) is None:
            allowed = 0.1 * law.mean() / math.sqrt(histories)
            while time < HUGE and _excess(law, time) > allowed:
                time *= 2
    return float(f"{time:.1e}")


def _excess(law: Law, time: float) -> float:
    """The mean amount by which a draw exceeds `time`."""
    if not law.sf(time):
        return 0.0
    return float(internal.survival_measure(law).between(time, math.inf).total())
