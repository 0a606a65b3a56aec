"""Mission reliability as a function of the mission's length, by inverting the transforms.

Nothing fails before tau, so time is counted from there, and from the later onset if fixed repair
times impose one. The failure side and the survival side are inverted separately, each where it is
the smaller, so that neither is found as the difference of two numbers near 1.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from relib.distributions import internal
from relib.models.allowed_downtime.solver.chernoff import NO_LEAD, Lead, lead_time, surely_over
from relib.models.allowed_downtime.solver.renewal import FEW, Mission, Parameters
from relib.models.allowed_downtime.solver.repair import untimed
from relib.models.arithmetic import Value, product
from relib.numerics import Array, Found, Measure, tracking
from relib.numerics.delays import invert_delayed
from relib.numerics.inversion import Options, decay_rate, invert
from relib.numerics.singularities import RepeatedKernel


@dataclass(frozen=True)
class MissionCurves:
    """The curves of one model, at sorted finite times that may include 0."""

    parameters: Parameters
    n: int | None
    rtol: float

    @property
    def tau(self) -> float:
        """The allowed down time."""
        return self.parameters.tau

    def unreliability(self, t: Array) -> Found:
        """P(T <= t)."""
        n, lead = self.n, self._lead
        if n is not None and lead.pace:
            # A breakdown was too long, or else there have been too many.
            too_long = replace(self, n=None).unreliability(t)
            too_many = self._invert(lambda at: at.beyond(n, lead.pace), t, lead=lead)
            return too_long[0] + too_many[0], too_long[1] + too_many[1]
        lean, p = self, self.parameters
        if n is not None and n <= FEW:
            lean = replace(self, parameters=p._replace(repairs=[*map(untimed, p.repairs)]))
        values, errors = lean._invert(lambda at: product(at.mission(n).fatal, 1 / at.s), t)
        values[t == self.tau] = self._first_outage[1]
        return values, errors

    def reliability(self, t: Array) -> Found:
        """P(T > t)."""
        with np.errstate(over="ignore"), tracking():
            early = t - self.tau <= self._at(0.0).mission(self.n).going
        values, errors = np.zeros(t.size), np.zeros(t.size)
        failure, errors[early] = self.unreliability(t[early])
        values[early] = 1 - failure
        late = (values < 0.25) & (t > self.tau)
        values[late], errors[late] = self._survival(t[late])
        values[t == self.tau] = self._first_outage[0]
        return values, errors

    def exactly(self, t: Array, j: int) -> Found:
        """P(T > t, and j breakdowns began by t - tau)."""
        if self.n is not None and j > self.n:
            return np.zeros(t.size), np.zeros(t.size)
        if j == 0:
            return replace(self, n=0).reliability(t)
        lead = lead_time(self._at, j - 1)
        return self._invert(lambda at: at.exactly(j, lead.pace), t, self._abscissa, lead, False)

    def _survival(self, t: Array) -> Found:
        """R from its own transform."""
        n = self.n
        if n is None:
            return self._invert(lambda at: at.mission(n).going, t, lambda: self._abscissa(True))
        values, errors = np.zeros(t.size), np.zeros(t.size)
        free = t - self.tau <= n * self._lead.pace + self._lead.quiet
        values[free], errors[free] = replace(self, n=None)._survival(t[free])
        if free.all():
            return values, errors
        counts = surely_over(self._at, n, t - self.tau)
        step = ~free & (counts <= n + 1)
        if step.any():
            k = min(int(counts[step][0]), n)
            lead = lead_time(self._at, k)
            values[step], errors[step] = self._invert(
                lambda at: at.between(k, n, lead.pace) if lead.pace else at.mission(n).going,
                t[step],
                self._abscissa,
                lead,
            )
        return values, errors

    @cached_property
    def _lead(self) -> Lead:
        return lead_time(self._at, self.n or 0)

    def _at(self, s: Value) -> Mission:
        return Mission(self.parameters, s)

    @property
    def _first_outage(self) -> tuple[float, float]:
        """R and 1 - R at tau, where a breakdown in progress at time 0 makes the only jump."""
        if len(failed := self.parameters.failed) < 2:
            return 1.0, 0.0
        law = self.parameters.laws[failed[0]]
        return law.cdf(self.tau), law.sf(self.tau)

    def _invert(
        self,
        part: Callable[[Mission], Value],
        t: Array,
        abscissa: float | Callable[[], float] = 0.0,
        lead: Lead = NO_LEAD,
        cumulative: bool = True,
    ) -> Found:
        """Invert one transform for S at t - tau, giving 0 up to its onset."""
        delayed = lead.pace or any(internal.support(law)[0] for law in self.parameters.laws)
        options = Options(onset=lead.quiet, abscissa=abscissa, kinks=not lead.pace)
        options |= Options(cycles=self._cycles, cumulative=cumulative)
        inverse = invert_delayed if delayed else invert
        return inverse(lambda s: part(self._at(s)), t - self.tau, self.rtol, **options)

    @property
    def _leaving(self) -> float:
        """The total rate of leaving E2."""
        return sum(self.parameters.rates) + sum(self.parameters.shocks)

    def _abscissa(self, unlimited: bool = False) -> float:
        """Minus the rate at which the survival side decays, which is at most that of leaving E2."""
        p = self.parameters
        if p.failed and internal.rate(p.laws[p.failed[0]]) == 0:
            return -p.repairs[p.failed[0]].other_rate  # this repair never ends: E2 is never reached
        return -decay_rate(lambda s: self._at(s).margin(unlimited), self._leaving)

    @cached_property
    def _cycles(self) -> list[RepeatedKernel]:
        """What can repeat regularly: repairs that alternate, or have only a pause between."""
        p, units = self.parameters, range(len(self.parameters.laws))

        def kernel(i: int, overlapping: bool) -> Measure:
            rate = p.repairs[i].other_rate

            def weight(y: Array) -> Array:
                spared, pauses = np.exp(-rate * y), self._leaving * y
                overlap = np.exp(-rate * np.maximum(y - self.tau, 0)) - spared
                return overlapping * overlap + spared * pauses / np.hypot(pauses, 2 * np.pi)

            return internal.measure(p.laws[i]).weighted(weight, kinks=[self.tau])

        alone: list[RepeatedKernel] = [kernel(i, False) for i in units]
        return alone if self.n == 0 else [*alone, tuple(kernel(i, True) for i in units)]
