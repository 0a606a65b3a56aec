"""Ask every route the same questions, and compare the answers.

The exact routes must agree to ten times the tolerance that each promises. A simulation is judged
in two stages. If an exact value lies outside its 99% interval, it is run again with fresh
histories, eight times as many, and the routes disagree only if the value lies outside that run's
99.9999% interval too. A right formula is thus accused about once in 10^8 comparisons, as far as
the intervals hold, while one that is wrong by four standard errors is nearly always caught.

Where plain simulation gives up or sees too few failures, `rare=True` is asked in its place.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from relib import description
from relib._checks import NotApplicableError, whole
from relib._typing import Seed
from relib.description import Description
from relib.distributions import internal
from relib.numerics.accuracy import FLOOR, AccuracyError
from relib.routes import choice
from relib.routes.advice import rare_serves
from relib.routes.markov_chain import MarkovChain
from relib.routes.measures import Availability, Lifetime
from relib.routes.obstacle import Obstacle
from relib.routes.questions import Question, questions
from relib.routes.simulation import Simulation
from relib.routes.simulation.estimate import Estimate, brief
from relib.tables import Table

# In lower case, these are the attributes of a `Comparison`.
COLUMNS = "measure", "paper", "Markov", "regenerative", "independent", "simulation", "verdict"
AGREE, DISAGREE, TOO_RARE, ONE_ROUTE = "agree", "DISAGREE", "too rare to tell", "not compared"
SUSPICION, CONVICTION, RETRIAL = 0.99, 1 - 1e-6, 8
EVENTS_PER_HISTORY = 1_000
RARE_COST = 5  # importance sampling gets so many times fewer histories, and more events for each


@dataclass(frozen=True)
class Comparison:
    """One measure by each route, with None where a route was skipped, and the verdict."""

    measure: str
    paper: float | None
    markov: float | None
    simulation: Estimate | None
    verdict: str
    regenerative: float | None = None
    independent: float | None = None

    def _cell(self, column: str) -> str | float:
        value = getattr(self, column.lower())
        if not isinstance(value, Estimate):
            return "-" if value is None else value
        if value.value == 0 < value.stderr:
            return f"below {value.interval()[1]:.2g}"
        return brief(value._evidence) if value.stderr else f"{value.value:g}"


@dataclass(frozen=True, repr=False)
class CrossCheck:
    """What `cross_check()` found. It displays as a table, in a notebook and in a terminal.

    Attributes
    ----------
    rows
        For each measure: its `measure`, its value by `paper`, `markov`, `regenerative`,
        `independent` (units) and `simulation`, and a `verdict`.
        That is ``"agree"``, ``"DISAGREE"``, ``"not compared"`` if fewer than two routes
        answered, or ``"too rare to tell"`` if the only check was a simulation that saw too few
        events to confirm the value, though it did not contradict it.
    skipped
        A sentence for each route that gave no answer, saying to what and why.
    """

    rows: tuple[Comparison, ...]
    skipped: tuple[str, ...]

    @property
    def agrees(self) -> bool:
        """True if no two routes disagree, and at least one measure was really confirmed."""
        verdicts = {row.verdict for row in self.rows}
        return AGREE in verdicts and DISAGREE not in verdicts

    def __bool__(self) -> bool:
        return self.agrees

    def _table(self, quote: str = "") -> Table:
        verdicts = [row.verdict for row in self.rows]
        total, confirmed = len(verdicts), verdicts.count(AGREE)
        if DISAGREE in verdicts:
            caption = f"The routes DISAGREE on {verdicts.count(DISAGREE)} of {total} measures."
        elif confirmed == total:
            caption = f"The routes agree on all {total} measures."
        elif confirmed:
            missed = [row.measure for row in self.rows if row.verdict != AGREE]
            caption = f"The routes agree on {confirmed} of {total} measures; the others"
            caption += ", the MTSF among them," * ("mtsf()" in missed) + " could not be confirmed."
        else:
            caption = "Nothing could be confirmed by a second route."
        shown = [x for x in COLUMNS if any(row._cell(x) != "-" for row in self.rows)]
        cells = [[quote + row.measure + quote, *map(row._cell, shown[1:])] for row in self.rows]
        return Table(shown, cells, caption)

    def __repr__(self) -> str:
        return "\n".join([repr(self._table()), *self.skipped])

    def _repr_markdown_(self) -> str:
        notes = (note.replace("*", r"\*").replace("<", "&lt;") for note in self.skipped)
        return "\n\n".join([self._table("`")._repr_markdown_(), *notes])


def _reason(error: Exception) -> str:
    """Why a route declined, without its advice: the other routes are being asked anyway."""
    return str(error.__context__.args[0] if isinstance(error.__context__, Obstacle) else error)


class _Route:
    """A route that remembers its answers, and its reasons for giving none."""

    def __init__(self, name: str, make: Callable[[], object]) -> None:
        self.name = name
        self.reasons: dict[str, list[str]] = {}
        self.excused: set[str] = set()  # questions that were answered on its behalf
        self._answer = cache(self._work_out)
        try:
            self.solver = make()
        except NotApplicableError as error:
            self.solver, self.reasons = None, {_reason(error): []}

    def ask(self, question: Question) -> Any:
        """A float, an `Estimate` or None. One call serves all the states."""
        answer = self._answer(question._replace(label=None))
        answer = answer[question.label] if isinstance(answer, dict) else answer
        return answer if isinstance(answer, Estimate | None) else float(answer)

    def _work_out(self, question: Question) -> Any:
        idle = isinstance(self.solver, _OneMethod) and not self.solver.serves(question.measure)
        try:
            return None if self.solver is None or idle else question(self.solver)
        except (NotApplicableError, AccuracyError) as error:
            return self.decline(question, _reason(error))

    def decline(self, question: Question, reason: str) -> None:
        if self.solver is not None:
            self.reasons.setdefault(reason, []).append(str(question))

    def notes(self) -> Iterator[str]:
        for reason, asked in self.reasons.items():
            left = [question for question in asked if question not in self.excused]
            if left or not asked:
                what = f" for {', '.join(left)}" if left else ""
                yield f"Skipped the {self.name} route{what}. {reason}"


class _Cautious(Simulation):
    """A simulation that declines to answer where another would warn."""

    def _doubt(self, reason: str) -> None:
        raise NotApplicableError(reason)


class _OneMethod(Lifetime, Availability):
    """A system that is answered by one of its exact methods, whichever it would have chosen."""

    def __init__(self, methods: choice.Methods, method: str) -> None:
        self._methods, self._method = methods, method

    def _described(self) -> Description:
        return self._methods.system

    def _solver(self, measure: str) -> choice.Solver:
        return self._methods.solvers[self._method]

    def serves(self, measure: str) -> bool:
        """Whether it can add anything. With no general clock, the chain has said it all."""
        if measure not in choice.MEASURES or self._methods.obstacle(self._method, measure):
            return False
        return self._method != choice.REGENERATIVE or self._methods.chosen(measure) != choice.MARKOV


def _trials(system: Description, histories: int, seed: Seed, rare: bool) -> Iterator[_Route]:
    """A simulation, and then a larger one for a retrial."""
    kind, cost = (_Cautious, RARE_COST) if rare else (Simulation, 1)
    make = partial(kind, system, progress=False, max_events=cost * EVENTS_PER_HISTORY, rare=rare)
    count, name = max(histories // cost, 2), "rare-event " * rare + "simulation"
    yield _Route(name, partial(make, histories=count, seed=seed))
    fresh = np.random.default_rng(seed).spawn(1)[0]
    yield _Route(name, partial(make, histories=RETRIAL * count, seed=fresh))


def cross_check(system: Description, model: object, *, histories: int, seed: Seed) -> CrossCheck:
    """Compare the routes that apply to a system, and a paper's model of it unless that is None."""
    system = description.in_numbers(system, "cross_check()")
    histories, methods = whole("histories", histories, 2), choice.Methods(system)
    simulation, plain_retrial = _trials(system, histories, seed, rare=False)
    forced, forced_retrial = _trials(system, histories, seed, rare=True)
    exact = [_Route("paper", lambda: model), _Route("Markov", partial(MarkovChain, system))]
    for name in (choice.REGENERATIVE, choice.INDEPENDENT):
        exact.append(_Route(name, partial(_OneMethod, methods, name)))

    *known, simulated = (route.ask(Question("mtsf")) for route in (*exact, simulation))
    mtsf = next(float(value) for value in (*known, simulated, math.inf) if value is not None)
    kinked = any(internal.kinks(law).any() for x in system.units for law in (x.life, x.repair))

    rows = []
    for question in questions(system, mtsf, model):
        by_paper, by_markov, *others = answers = [route.ask(question) for route in exact]
        values = [value for value in answers if value is not None]
        estimate, retrial = None, plain_retrial
        if question.to_failure and simulated is None:
            simulation.decline(question, next(iter(simulation.reasons)))
        elif question.instant and kinked:
            simulation.decline(question, "It would blur a rate that these laws may make jump.")
        else:
            estimate = simulation.ask(question)
            rare = rare_serves(system, question.measure) and not _telling(estimate)
            if rare and _telling(forced.ask(question)):
                estimate, retrial = forced.ask(question), forced_retrial
                simulation.excused.add(str(question))
        if estimate is not None and not _consistent(values, estimate, SUSPICION):
            estimate = retrial.ask(question) or estimate
        verdict = _verdict(values, estimate, 10 * question.rtol)
        rows.append(Comparison(str(question), by_paper, by_markov, estimate, verdict, *others))
    notes = [note for route in (*exact, simulation, forced) for note in route.notes()]
    return CrossCheck(tuple(rows), tuple(notes))


def _consistent(values: list[float], estimate: Estimate, level: float) -> bool:
    low, high = estimate.interval(level)
    slack = 1e-5 * abs(estimate.value) if math.isfinite(estimate.value) else 0  # Their own error.
    return all(low - slack <= value <= high + slack for value in values)


def _verdict(values: list[float], estimate: Estimate | None, rtol: float) -> str:
    if any(map(math.isnan, values)):
        return DISAGREE
    if values and not math.isclose(min(values), max(values), rel_tol=rtol, abs_tol=rtol * FLOOR):
        return DISAGREE
    if estimate is not None and not _consistent(values, estimate, CONVICTION):
        return DISAGREE
    if len(values) > 1:
        return AGREE
    if estimate is None or not values:
        return ONE_ROUTE
    return AGREE if _telling(estimate) else TOO_RARE


def _telling(estimate: Estimate | None) -> bool:
    """Whether it could confirm a value. A probability near 1 is tested through its complement."""
    if estimate is None:
        return False
    size = min(abs(estimate.value), float(estimate._evidence["ceiling"]) - estimate.value)
    return estimate.stderr == 0 or estimate.stderr <= size / 5
