"""The mission's transforms for Erlang repairs, by a route that uses no equation of the paper.

While the system is up it is a Markov chain, with generator Q over E2 and the stages of the two
repairs. It breaks down at the rates D, into a stage. The repair then goes on through its stages,
with generator T, and hands over to the other repair at the rates H, unless tau runs out first.
With W the integral of exp((T - s) y) from 0 to tau, the transforms V(n) of the reliability obey

    (s - Q) V(n) = 1 + D W (1 + H V(n - 1)),    (s - Q) V(0) = 1 + D (1 - exp(-s tau)) / s.
"""

import operator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from relib import AllowedDowntimeParallel, Erlang, Exponential
from relib.numerics import Array

S, N = 0.2, 3
DISSIMILAR = AllowedDowntimeParallel(
    failure_rates=(0.3, 0.5),
    solo_rates=(0.6, 0.9),
    common_rate=0.15,
    first_repair_probability=0.25,
    repairs=(Erlang(stages=2, rate=2.5), Erlang(stages=3, rate=2)),
    allowed_downtime=0.7,
    max_breakdowns=N,
)
IDENTICAL = replace(
    DISSIMILAR, failure_rates=(0.3, 0.3), solo_rates=(0.6, 0.6), repairs=DISSIMILAR.repairs[:1] * 2
)
EXPONENTIAL = replace(IDENTICAL, repairs=(Exponential(rate=1.25),) * 2)


class Starts(NamedTuple):
    """A transform from E2, from E1(1) and E1(2), and from E0(1) and E0(2)."""

    new: float
    one: Array
    two: Array


class StageChain:
    """The matrices above, for one model at one real s. At s = 0 the transforms are the MTSF."""

    def __init__(self, model: AllowedDowntimeParallel, s: float) -> None:
        stages = np.array([getattr(law, "stages", 1) for law in model.repairs])
        speed = np.repeat(stages / [law.mean() for law in model.repairs], stages)
        partner = np.repeat((model.solo_rates or model.failure_rates)[::-1], stages)
        self.first, last = np.array([0, stages[0]]), np.cumsum(stages) - 1
        eye, ends = np.eye(speed.size), np.isin(np.arange(speed.size), last) * speed
        repair = np.diag((speed - ends)[:-1], 1) - np.diag(speed)

        alpha, tau = model.first_repair_probability, model.allowed_downtime
        shocks = model.common_rate * np.array([alpha, 1 - alpha]) @ eye[self.first]
        failures = np.array(model.failure_rates) @ eye[self.first]
        leaving = np.array([[-failures.sum() - shocks.sum()]])
        up = np.block([[leaving, failures], [ends[:, None], repair - np.diag(partner)]])
        self.stay = np.linalg.inv(s * np.eye(speed.size + 1) - up)
        self.down = np.vstack([shocks, np.diag(partner)])
        self.within = np.linalg.solve(s * eye - repair, eye - expm((repair - s * eye) * tau))
        self.handover = np.zeros((speed.size, speed.size + 1))
        self.handover[last, 1 + self.first[::-1]] = speed[last]
        self.grace = -np.expm1(-s * tau) / s if s else tau

        # From the start of a repair: the other unit fails first, and the breakdown is survived.
        overlap = np.linalg.solve(s * eye - up[1:, 1:], np.diag(partner))
        self.beta = (overlap @ self.within @ ends)[self.first]

    def up_to(self, n: int | None) -> Starts:
        """The paper's Q*, with at most n breakdowns, or any number."""
        survived = self.stay @ self.down @ self.within
        step, fresh = survived @ self.handover, self.stay.sum(axis=1) + survived.sum(axis=1)
        values = self.stay @ (1 + self.grace * self.down.sum(axis=1))
        if n is None:
            values = np.linalg.solve(np.eye(values.size) - step, fresh)
        for _ in range(n or 0):
            values = fresh + step @ values
        down = self.within @ (1 + self.handover @ values)
        return Starts(values[0], values[1 + self.first], down[self.first])

    def exactly(self, j: int) -> Starts:
        """The paper's q*, with exactly j breakdowns."""
        return Starts(*map(operator.sub, self.up_to(j), self.up_to(j - 1) if j else (0, 0, 0)))
