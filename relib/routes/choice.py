"""The exact methods that need no paper, and the choice among them for each measure."""

import math
from collections import Counter
from functools import cached_property

from relib import description
from relib.description import Description
from relib.routes.independent import IndependentSolver
from relib.routes.markov.solver import MAX_STATES, MarkovSolver
from relib.routes.markov.states import UNTIL_FAILURE
from relib.routes.obstacle import Obstacle
from relib.routes.regenerative.solver import RegenerativeSolver
from relib.tables import Table

MARKOV, INDEPENDENT, REGENERATIVE = "Markov chain", "independent units", "Markov regenerative"
# What a `System` answers for itself.
MEASURES = (
    "mtsf",
    "reliability",
    "unreliability",
    "reliability_transform",
    "availability",
    "unavailability",
    "mean_availability",
    "mean_unavailability",
    "availability_transform",
    "state_probabilities",
    "failure_frequency",
)

Solver = MarkovSolver | IndependentSolver | RegenerativeSolver


class Methods:
    """The three methods for one system, in order of preference."""

    def __init__(self, system: Description) -> None:
        self.system = system = description.in_numbers(system, "A System")
        self._markov = MarkovSolver(system)
        self.solvers: dict[str, Solver] = {
            MARKOV: self._markov,
            INDEPENDENT: IndependentSolver(system),
            REGENERATIVE: RegenerativeSolver(system),
        }

    def obstacle(self, method: str, measure: str) -> str:
        """Why a method cannot give a measure, or "" if it can."""
        if method == MARKOV and measure not in UNTIL_FAILURE and self._surely_too_many:
            return f"The Markov chain has more than {MAX_STATES:,} states."
        try:
            self.solvers[method].prepare(measure)
        except Obstacle as obstacle:
            return str(obstacle)
        return ""

    @cached_property
    def _surely_too_many(self) -> bool:
        """Independent units reach every combination of failures, so there is no need to search."""
        if self.obstacle(INDEPENDENT, "availability"):
            return False
        kinds = Counter((u.life, u.repair) for u in self.system.units if u.life.mean() < math.inf)
        return math.prod(count + 1 for count in kinds.values()) > MAX_STATES

    def chosen(self, measure: str) -> str | None:
        """The first method that gives a measure."""
        return next((method for method in self.solvers if not self.obstacle(method, measure)), None)

    def solver(self, measure: str) -> Solver:
        """The solver for a measure, or the `Obstacle` of the method that came nearest."""
        if method := self.chosen(measure):
            return self.solvers[method]
        reason = self.obstacle(MARKOV, measure)
        if reason != self._markov.too_many:  # Then the trouble is not its size, but a clock.
            reason = self.obstacle(REGENERATIVE, measure)
        raise Obstacle(f"No exact method gives {measure} for this system. {reason}")

    def table(self) -> Table:
        """Which method serves which measures, and why the others cannot."""
        rows = []
        for method in self.solvers:
            verdicts: dict[str, list[str]] = {}
            for measure in MEASURES:
                applies = "Chosen." if self.chosen(measure) == method else "Also applies."
                verdicts.setdefault(self.obstacle(method, measure) or applies, []).append(measure)
            for verdict, measures in verdicts.items():
                rows.append([method, _summary(measures), verdict])
        caption = "A probability stands for its complement and mean too."
        return Table(["method", "measures", "verdict"], rows, caption)


def _summary(measures: list[str]) -> str:
    if len(measures) == len(MEASURES):
        return "all"
    # A complement and a mean go wherever their probability does.
    return ", ".join(name for name in measures if not name.startswith(("un", "mean")))
