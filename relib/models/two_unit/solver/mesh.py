"""Choose the panels: a first mesh from the laws' own scales, then refinement where the error is."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from relib.distributions import Mixture, internal
from relib.models.two_unit.solver.projection import Laws
from relib.numerics import FAR, SMALLEST, TINY, Array, panels
from relib.numerics.expansions import sums_of
from relib.numerics.singularities import Resonances

MAX_PANELS = 110  # keeps the matrices, a dozen or so, within about 130 MB
LOOSEST = 1e-4  # on a mesh coarser than this needs, the error estimate is itself in doubt
_RATIO = 6.0  # between the two ends of a panel in a geometric mesh
_WIDEST = 10.0  # and the most that is allowed in a first mesh
_NARROWEST = 2e-15  # of a panel, beside its distance from 0


class Mesher:
    """Makes and refines meshes for one pair of laws."""

    def __init__(self, laws: Laws) -> None:
        # One mesh serves the first lives and the later ones, so it is made for their mixture.
        life = laws.life if laws.first == (laws.life,) * 2 else Mixture([laws.life, *laws.first])
        self.laws, self.life, self.repair = laws, life, laws.repair
        cycle = internal.measure(laws.life), internal.measure(laws.repair)
        self.resonances = Resonances([cycle], paired=True)
        marks = internal.landmarks(life)
        self._marks = marks[marks > 0]
        self._beyond = life.sf(self._marks)
        # What is still alive at the end of the floating-point range never fails.
        self.endless = internal.endless(life)
        self._beyond -= self.endless
        middle = int(np.argmax(self._beyond <= 0.5 * (1 - self.endless)))
        self.typical = float(self._marks[middle])

    @cached_property
    def lattice(self) -> float:
        """A step of which every kink is a multiple, if both laws have a few after 0; or else 0."""
        own = [np.setdiff1d(internal.kinks(law), 0) for law in (self.life, self.repair)]
        kinks = np.union1d(*own)
        if all(map(len, own)) and kinks.size <= 3:
            for step in kinks[0] / np.arange(1, 5):
                if np.allclose(kinks / step, np.round(kinks / step), rtol=0, atol=1e-12):
                    return float(step)
        return 0.0

    def adapt(self, edges: Array, assess: Callable[[panels.Mesh], Array]) -> None:
        """Refine a mesh while `assess` finds panels whose errors are above their allowances."""
        mesh, room = panels.Mesh(edges), MAX_PANELS + 1 - edges.size
        panels.refine(mesh, assess, room=room, split=self._cuts, growth=0.75, rounds=24)

    def reach(self, loss: float, span: float = math.inf) -> tuple[float, float]:
        """Return a length beyond which lives can be ignored, and the share of time they take up.

        That share is below `loss` if it can be. Only the first `span` of each life counts.
        """

        def shares(x: Array, beyond: Array) -> Array:
            return beyond * np.maximum(np.minimum(x, span) / self.typical, 1)

        marks = self._marks[self._marks <= FAR * self.typical]
        lost = shares(marks, self._beyond[: marks.size])
        heavy = np.flatnonzero(lost > loss)
        last = heavy[-1] if heavy.size else 0
        if last + 1 == marks.size or marks[last + 1] == internal.support(self.life)[1]:
            last = min(last + 1, marks.size - 1)
            return float(marks[last]), float(lost[last])
        x = np.linspace(marks[last], marks[last + 1], 17)[1:]
        lost = shares(x, self.life.sf(x) - self.endless)
        first = int(np.argmax((lost <= loss) | (x == x[-1])))
        return float(x[first]), float(lost[first])

    def first(self, end: float, rtol: float, tail: bool = False) -> Array:
        """Return the edges of a first mesh on [0, end]. `tail` resolves the life's far tail too."""
        life, repair, marks = self.life, self.repair, self._marks
        # A panel at 0 is small enough when two events are unlikely to fall in it together.
        ladder = end * _RATIO ** -np.arange(1.0, 150.0)
        ladder = ladder[: 1 + np.count_nonzero(ladder > SMALLEST)]
        lives = life.cdf(np.append(end, ladder))
        lives = lives[1:] / max(lives[0], TINY)
        repairs, slivers = repair.cdf(ladder) - repair.cdf(0.0), np.append(lives, [0, 0])[2:]
        small = lives * np.maximum(lives, repairs) < 3000 * rtol
        # Both orders would miss alike the lives that end in a mere sliver of it.
        small &= slivers * np.maximum(slivers, repairs / 100) < 0.3 * rtol
        finest = ladder[np.argmax(small | (ladder == ladder[-1]))]
        # With nearly equal lives, sojourns are at first either as short as their gap, or that much
        # short of a whole life.
        early = marks[self._beyond > 0.9 * (1 - self.endless)]
        start = early[-1] if early.size else 0.0
        gap = marks[np.argmax(self._beyond < 0.1 * (1 - self.endless))] - start
        finest = min(finest, gap)
        # Landmarks in the two tails would only add panels where little happens.
        body = (marks > self.typical / _RATIO) | (self._beyond < 0.999 * (1 - self.endless))
        seeds = np.append(
            marks[body & (tail | (self._beyond > rtol))], start - gap * _RATIO ** np.arange(12)
        )
        seeds = np.sort(seeds[(seeds > 2 * finest) & (seeds < end)])
        seeds = seeds[:: seeds.size // 40 + 1]
        kinks = self.given[self.given < end]
        if tail:
            x = np.linspace(min(self.typical, end / 2), end, 200)
            levels = np.floor(np.log10(np.maximum(life.sf(x), 1e-60)) / 3)
            seeds = np.append(seeds, x[1:-1][np.diff(levels)[:-1] != 0])
        fixed = np.union1d(kinks if kinks.size <= 16 else [], [end])
        edges = _merge(fixed, np.append(finest, seeds), min(0.01, 0.1 * gap / self.typical))
        pieces = np.ceil(np.log(edges[1:] / edges[:-1]) / math.log(_WIDEST) - 1e-9)
        pieces = np.ceil(pieces * min(1, 0.5 * MAX_PANELS / max(pieces.sum(), 1)))
        filled = [
            a * (b / a) ** (np.arange(n) / n)
            for a, b, n in zip(edges[:-1], edges[1:], pieces, strict=True)
        ]
        return np.concatenate([[0.0], *filled, [end]])

    def _cuts(self, edges: Array, excess: Array) -> Array:
        """Return the points at which to cut the panels whose `excess` is above 1."""
        marked, cuts = np.flatnonzero(excess > 1), []
        padded = np.concatenate([[np.inf], excess, [np.inf]])
        for k, a, b in zip(marked, edges[marked], edges[marked + 1], strict=True):
            gap = _NARROWEST * b
            inside = [kinks[(kinks > a + gap) & (kinks < b - gap)] for kinks in self.kinks]
            ladder = _RATIO ** -np.arange(1.0, 1 + min(8, math.ceil(math.log(excess[k], 20))))
            points = next(filter(len, inside), inside[0])  # the sharpest kinks come first
            if points.size:
                points = points[points.size // 6 :: math.ceil(points.size / 3)]
                if not inside[0].size and np.diff([a, *points, b]).max() > 0.75 * (b - a):
                    points = np.append(points, (a + b) / 2)
            elif a == 0:
                points = b * ladder
            else:
                thirds = b > 30 * a if b > 3 * a else marked.size < 4
                shares = np.array([1 / 3, 2 / 3] if thirds else [0.5])
                points = a * (b / a) ** shares if b > 3 * a else a + (b - a) * shares
                # An error far above its neighbour's comes from the other end of the panel.
                for end, other, beside in ((a, b, padded[k + 2]), (b, a, padded[k])):
                    if beside < 0.03 * excess[k] and np.any(np.abs(self.kinks[-1] - end) <= gap):
                        points = np.append(points, end + (other - end) * ladder[:4])
            points = np.unique(points)
            apart = np.diff(points, prepend=a) > _NARROWEST * points
            cuts.append(points[apart & (points < b - gap) & (points > SMALLEST)])
        return np.concatenate(cuts)

    @cached_property
    def given(self) -> Array:
        """The kinks of both laws after 0. Those of a long log are too slight to follow."""
        times, masses = internal.atoms(self.repair)
        repair = np.setdiff1d(internal.kinks(self.repair), times[masses < 0.01])
        return np.setdiff1d(np.append(internal.kinks(self.life), repair), 0)

    @cached_property
    def kinks(self) -> list[Array]:
        """Where the solution has kinks: the sums and differences of up to 1, 2, ... given ones."""
        steps = np.append(self.given, -self.given)
        return [self.given, *(sums_of(steps, terms, most=3_000) for terms in (2, 3, 4))]


def _merge(fixed: Array, extra: Array, closeness: float) -> Array:
    """Return the sorted `fixed` points, and those `extra` that are not relatively close to any."""
    extra = np.unique(extra)
    extra = extra[np.diff(extra, prepend=-np.inf) > closeness * extra]
    places = np.searchsorted(fixed, extra)
    padded = np.concatenate([[-np.inf], fixed, [np.inf]])
    clear = np.minimum(extra - padded[places], padded[places + 1] - extra) > closeness * extra
    return np.union1d(fixed, extra[clear])


def allot(errors: Array, excess: float) -> Array:
    """Return each panel's error over its allowance, when the whole error is `excess` too large.

    The panels left at or below 1 hold little enough of the errors to meet the tolerance together.
    """
    if not excess > 1:
        return np.zeros(errors.size)
    ranked = np.sort(errors)
    allowance = ranked.sum() * max(0.3 / excess, 1e-5)
    if not 0 < allowance < ranked.sum():
        return np.zeros(errors.size)
    least = ranked[np.count_nonzero(np.cumsum(ranked[:-1]) <= allowance)]
    return np.maximum(errors / allowance, 1.01 * (errors >= least))
