"""The transforms of a mission, from any start and for any number of breakdowns."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from relib._symbols import is_symbolic
from relib.distributions import Law, internal
from relib.models.allowed_downtime import formulas
from relib.models.allowed_downtime.formulas import STAY, Passage, Passages, Repair, weighted
from relib.models.allowed_downtime.solver.symbols import by_roots, tidy, unless_zero
from relib.models.arithmetic import Value, is_zero, product, total
from relib.numerics.delays import Delayed, since

#: So few steps cannot magnify rounding enough to matter, and do not need ``going`` to check it.
FEW = 32


class Parameters(NamedTuple):
    """A model in floats, or all in expressions. Identical units share one entry in each list."""

    rates: Sequence[Value]  # of entering E1(i) from E2
    shocks: Sequence[Value]  # of entering E0(i) from E2
    laws: Sequence[Law]
    repairs: Sequence[Repair]
    failed: Sequence[int]  # the entries that are down at time 0, that under repair first
    tau: Value


class Mission:
    """The transforms at one s, or one array of them."""

    def __init__(self, parameters: Parameters, s: Value) -> None:
        self.rates, self.shocks, self.laws, self.repairs, self.failed, self.tau = parameters
        self.s = s
        self.last = [formulas.last_overlap(repair, s) for repair in self.repairs]
        self.divisor = formulas.divisor(self.rates, self.shocks, self.last, s)

    @cached_property
    def _mended(self) -> list[Value]:
        return [repair.mended(self.s) for repair in self.repairs]

    @cached_property
    def _overlaps(self) -> list[Passage]:
        return [formulas.overlap(repair, self.tau, self.s) for repair in self.repairs]

    @cached_property
    def _outages(self) -> list[Passage]:
        """From each E0(i) that can occur."""
        return [
            formulas.outage(repair, self.s) if shock != 0 or self.failed[1:] else Passage()
            for shock, repair in zip(self.shocks, self.repairs, strict=True)
        ]

    def _rows(
        self, overlaps: Sequence[Passage], outages: Sequence[Passage], going: int
    ) -> tuple[Passages, Passage]:
        """The passages from E1(1) and E1(2), and that from E2."""
        exits = [*zip(self.rates, overlaps, strict=True), *zip(self.shocks, outages, strict=True)]
        new = formulas.from_both_up(exits, self.divisor, going)
        rows = [*map(partial(formulas.from_one_down, both_up=new), overlaps, self._mended)]
        exponential = len(self.laws) == 1 and internal.rate(self.laws[0]) is not None
        if exponential and is_symbolic(self.s) and self.s == 0:  # (36) and (37) are short if tidied
            new, *rows = map(tidy, (new, *rows))
        return (rows[0], rows[-1]), new

    @cached_property
    def _last(self) -> tuple[Passages, Passage]:
        """Up to the next breakdown, which is fatal: (14) and (16)."""
        return self._rows(self.last, [Passage(fatal=1)] * len(self.last), going=1)

    @cached_property
    def _step(self) -> tuple[Passages, Passage]:
        """Through the next breakdown: (19) and (23)."""
        pairs = zip(self._overlaps, self.last, strict=True)
        overlaps = [weighted((1, down), (1, before._replace(fatal=0))) for down, before in pairs]
        return self._rows(overlaps, self._outages, going=1)

    @cached_property
    def _while_down(self) -> tuple[Passages, Passage]:
        """The same, but ``going`` only during the breakdown."""
        return self._rows(self._overlaps, self._outages, going=0)

    def _head(self, n: Value) -> tuple[Passage, Value]:
        """From the start to the first E1(i), and how many of n breakdowns are then to come."""
        if not self.failed:
            return self._step[1], n - 1
        return (self._outages if self.failed[1:] else STAY)[self.failed[0]], n

    def mission(self, n: Value) -> Passage:
        """From the start to the fatal breakdown, with n breakdowns allowed, or None for any."""
        if n is None:
            return self._head(1)[0].then(formulas.unlimited(self._step[0], self.s)[0])
        if is_zero(n) and not self.failed:
            return self._last[1]
        head, steps = self._head(n)
        if is_symbolic(steps) or (is_symbolic(self.s) and steps > 1):
            head = head.then(by_roots(self._step[0], steps, self.s))
        elif steps:
            head = advance(head, self._step[0], steps, self.s)
        mission = head.then(self._last[0])
        if is_symbolic(n) and not (n.is_positive or self.failed):
            return unless_zero(n, mission, self._last[1], self.s)
        return mission

    def after(self, k: int, pace: float) -> Passage:
        """The histories that survive k breakdowns, with a delay of ``pace`` each kept apart."""

        def paced(part: Value) -> Value:
            return part if is_zero(part) else Delayed(self.s, pace, since(self.s, pace, part))

        (head, steps), step = self._head(k), self._step[0]
        if pace:
            step = _each(lambda row: Passage(paced(row.to_1), paced(row.to_2), *row[2:]), step)
        return Passage(*advance(head, step, steps, self.s)[:2])

    def growth(self, k: int) -> float:
        """At real s, the larger of the transforms of surviving k breakdowns from the two E1(i)."""
        rows = (advance(start, self._step[0], k, self.s) for start in STAY[: len(self.repairs)])
        return max(since(self.s, 0, total(row.to_1, row.to_2)) for row in rows)

    @property
    def spacing(self) -> float:
        """At s = 0, the longer of the mean times from an E1(i) through the next breakdown."""
        return max(row.going for row in self._step[0])

    def beyond(self, n: int, pace: float) -> Value:
        """The transform of the probability of more than n breakdowns, none of them too long."""
        onward = self.after(n, pace).then(self._while_down[0])
        return onward.then(formulas.unlimited(self._step[0], self.s)[0]).going

    def between(self, k: int, n: int, pace: float) -> Value:
        """The transform of the probability of surviving, k breakdowns being over, n allowed."""
        return advance(self.after(k, pace), self._step[0], n - k, self.s).then(self._last[0]).going

    def margin(self, unlimited: bool) -> float:
        """At real s, a number that is positive only to the right of every singularity."""
        divisors = formulas.unlimited(self._step[0], self.s)[1] if unlimited else ()
        # A closed form goes on past its pole, but with the wrong sign.
        converges = all(passage.going >= 0 for passage in self.last)
        return np.min([self.divisor, *divisors]) if converges else -1.0

    def exactly(self, j: int, pace: float) -> Value:
        """The transform of the probability of exactly j >= 1 breakdowns, none of them too long."""
        step, new = self._while_down
        latest = self.after(j - 1, pace).then(step) if self.failed or j > 1 else new
        return latest.then(self._last[0]).going

    def exactly_for_ever(self, j: int) -> float:
        """At s = 0, the probability that j breakdowns are survived and no other ever comes."""
        return (self.after(j, 0).then(self._last[0]) if j else self.mission(0)).endless


def advance(start: Passage, step: Passages, n: int, s: Value) -> Passage:
    """``start``, then ``step`` n times: the solution (24), (25) of the recursion (22).

    Repeated squaring needs about log2(n) products, and does not mind if the two roots coincide, as
    they can at complex s.
    """
    balance = n > FEW and isinstance(s, float | complex | np.ndarray)
    while n:
        step = _each(partial(_balanced, s=s), step) if balance else step
        n, odd = divmod(n, 2)
        start = start.then(step) if odd else start
        step = _each(partial(Passage.then, onward=step), step) if n else step
    return start


def _each(function: Callable[[Passage], Passage], pair: Passages) -> Passages:
    """Apply ``function`` to both, or only once for identical units."""
    first = function(pair[0])
    return first, first if pair[1] is pair[0] else function(pair[1])


def _balanced(passage: Passage, s: Value) -> Passage:
    """Rescale to_1 + to_2 to 1 - leak, lest each squaring double the rounding error near 1."""
    kept = since(s, 0, total(passage.to_1, passage.to_2))
    near = abs(kept - 1) < 0.25
    if not np.count_nonzero(near):
        return passage
    scale = np.where(near, 1 - passage.leak(s), 1) / np.where(near, kept, 1)
    return passage._replace(to_1=product(scale, passage.to_1), to_2=product(scale, passage.to_2))
