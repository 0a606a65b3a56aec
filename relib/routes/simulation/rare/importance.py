"""Which copies are worth following. A poor guess here costs precision, and never biases.

A copy is followed k times, k being random with mean m, and its weight is divided by m. The states
are sorted into cells, and m goes by the copy's share of all the weight that has reached its cell.
So every cell gets about the same effort, however improbable it is, and that is what keeps the
relative error bounded. Three ways of sorting are averaged, so that what one overlooks is kept by
another: by the number failed, by the age of the oldest repair too, and by which units are failed.
"""

import math

import numpy as np
from scipy import optimize, special

from relib import description
from relib.description import Description
from relib.numerics import TINY
from relib.routes.simulation.rare.forcing import Copies
from relib.routes.simulation.scales import first_life, typical, usable

LEAST_CHANCE = 1e-30
GROUPS = 2**21  # more than there can be numbers failed times stretches of time
CUTS_TRIED, CUTS_KEPT = 1024, 48


class Importance:
    """What the description suggests about the ways in which a system goes down by `horizon`.

    Attributes
    ----------
    shortest, longest
        The shortest typical repair, and a time that few repairs outlast.
    rate
        Roughly how many failures and shocks there are in a unit of time.
    """

    def __init__(self, system: Description, horizon: float) -> None:
        units, n, shocks = system.units, len(system.units), len(system.shocks)
        served = {own for crews, members in description.pools(system) if crews for own in members}
        repairs = np.array([typical(unit.repair) for unit in units])
        repairs[[own not in served for own in range(1, n + 1)]] = math.inf
        tails = [law.isf(1e-5) for law in {unit.repair for unit in units}]
        self.shortest = min(usable(repairs), default=horizon)
        self.longest = min(max(repairs.max(), self.shortest, *tails), horizon)
        duty = min(system.running or n, n) / n
        lives = np.array([typical(unit.life) for unit in units]) / duty
        self.rate = sum(1 / x for x in usable(lives)) + sum(x.rate for x in system.shocks)
        # The chance of finding each unit failed: it has failed at all, and is not yet repaired.
        ever = [(first_life(unit) or unit.life).cdf(duty * horizon) for unit in units]
        repairs = np.clip(repairs, LEAST_CHANCE * horizon, horizon / LEAST_CHANCE)
        chance = np.maximum(ever * repairs / (repairs + np.minimum(lives, horizon)), LEAST_CHANCE)
        # Common states have no more units failed than is usual, among those of like chance.
        decade = np.floor(np.log10(chance))
        self.classes = decade == np.unique(decade)[:, None]
        self.usual = np.floor(self.classes @ chance + 0.8)[:, None]
        solo = np.minimum(repairs, horizon) * [unit.solo_rate or 0 for unit in units]
        self.cuts, self.logs = _cuts(system, np.minimum(np.maximum(chance, solo), 0.5))
        # Like units of a k-out-of-n system are one kind. Each kind gets the same attention.
        kinds: dict[object, int] = {}
        kind = [kinds.setdefault(x, len(kinds)) for x in (units if system.needed else range(n))]
        fair = 1 / np.bincount(kind)[kind] / len(kinds)
        self.fair = np.append(fair, np.full(shocks, 1 / max(shocks, 2)))[:, None]
        self.codes = np.random.default_rng(0).integers(2**32, size=len(kinds))[kind]

    def common(self, batch: Copies) -> np.ndarray:
        """Whether the system is up, in a state that unbiased histories often visit."""
        if not self.usual.any():
            return batch.up & (batch.count == 0)
        return batch.up & (self.classes.astype(float) @ batch.failed <= self.usual).all(axis=0)

    def _prospects(self, batch: Copies) -> np.ndarray:
        """For each cut, the logarithm of the chance that its sound units fail too."""
        return (self.cuts * self.logs) @ ~batch.failed

    def choice(self, batch: Copies, chances: np.ndarray) -> np.ndarray:
        """The odds with which to force each clock, given its real `chances`.

        They are a blend of the real ones, those that lead to likely cuts, and equal ones.
        """
        cuts, leading = special.softmax(self._prospects(batch), axis=0), chances.copy()
        leading[: len(self.logs)] *= 1 + np.expm1(-self.logs)[:, None] * (self.cuts.T @ cuts)
        blend = chances, leading, (chances > 0) * self.fair
        return np.sum([part / part.sum(axis=0) for part in blend], axis=0)

    def promise(self, batch: Copies) -> np.ndarray:
        """How likely each copy is to go down, compared with others that have as many failed."""
        scale = self.logs.mean() * batch.count - (self.cuts @ self.logs).max()
        promise = special.logsumexp(self._prospects(batch), axis=0) + scale
        return np.exp(np.clip(promise, -200, 200) * batch.up)


def _cuts(system: Description, chance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Likely sets of units whose failure brings the system down, and each unit's log chance."""
    n, logs = len(chance), np.log(chance)
    if system.needed:
        # There are too many sets. One set of all the units ranks the states nearly as they would,
        # if each chance q becomes q + c, where the terms q / (q + c) add up to a set's size.
        size = min(n - system.needed + 1, n - 0.5)
        log_c = optimize.brentq(lambda x: special.expit(logs - x).sum() - size, -99, 99)
        return np.ones((1, n)), np.minimum(np.logaddexp(logs, log_c), 0)
    # From all failed, restore units in a random order wherever the system stays down.
    rng, tries = np.random.default_rng(0), np.arange(CUTS_TRIED)
    order = np.argsort(rng.gumbel(size=(tries.size, n)) + np.outer(tries / tries.size, logs))
    working = np.zeros(order.shape, bool)
    for unit in order.T:
        working[tries, unit] = True
        working[tries, unit] = ~description.is_up(system, working)
    cuts = np.unique(~working, axis=0)
    return cuts[np.argsort(-(cuts @ logs))[:CUTS_KEPT]].astype(float), logs


class Shares:
    """Each copy's share of the effort, given the weight that has reached each cell so far.

    `focus` is the effort for a unit of time in each stretch between `edges`.
    """

    def __init__(self, importance: Importance, edges: np.ndarray, focus: np.ndarray) -> None:
        self.importance, self.relevance = importance, np.minimum(focus, 1)
        self.effort = np.diff(edges) * focus / (np.diff(edges) @ focus)
        self.reached: dict[str, tuple[np.ndarray, np.ndarray]] = {}

    def __call__(self, batch: Copies, elapsed: np.ndarray, stretch: np.ndarray) -> np.ndarray:
        """Add the copies, whose oldest repairs have run for `elapsed`, and return their shares."""
        level, promise = 2 * batch.count.astype(int) + batch.up, self.importance.promise(batch)
        overdue = np.log2(np.maximum(elapsed / self.importance.shortest, 1)).astype(int) // 2
        group, failed = level * self.effort.size + stretch, self.importance.codes @ batch.failed
        by_level = self._share("level", level, 0, batch.weight * promise * self.relevance[stretch])
        by_age = self._share("age", group, overdue, batch.weight * promise)
        by_units = self._share("units", group, failed + overdue, batch.weight)
        return (by_level + (by_age + by_units) * self.effort[stretch]) / 3

    def _share(
        self, sorting: str, group: np.ndarray, cell: np.ndarray | int, weight: np.ndarray
    ) -> np.ndarray:
        """A group's effort is split equally among its cells, and a cell's by weight."""
        cells, totals = self.reached.get(sorting, (group[:0], weight[:0]))
        cells, index = np.unique(np.append(cells, cell * GROUPS + group), return_inverse=True)
        totals = np.bincount(index, np.append(totals, weight + TINY))
        self.reached[sorting], cell = (cells, totals), index[-weight.size :]
        # Dividing by the total alone would starve the late part of a long excursion.
        typical_weight = np.sqrt(np.bincount(cell, weight + TINY)[cell]) * np.sqrt(totals[cell])
        return weight / typical_weight / np.bincount(cells % GROUPS)[group]
