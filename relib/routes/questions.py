"""Which measures a cross-check asks for, and at what times.

The times come from the system's own laws, so they are free of the unit of time. One is early,
while the start still shows; one is near the mean time to failure, or as far towards it as a
simulation can afford to go.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from relib import description
from relib.description import Description
from relib.distributions import Law, internal
from relib.routes.choice import MEASURES

CYCLES = 200  # A simulated history can afford this many unit failures.


class Question(NamedTuple):
    """A call of a measure, which can be put to any route. A `label` picks one state's answer."""

    measure: str
    arguments: tuple[object, ...] = ()
    stationary: bool = False
    label: int | str | None = None

    def __str__(self) -> str:
        parts = [f"{a:g}" if isinstance(a, float) else repr(a) for a in self.arguments]
        call = f"{self.measure}({', '.join(parts + ['stationary=True'] * self.stationary)})"
        return call if self.label is None else f"{call}[{self.label!r}]"

    def __call__(self, route: object, **options: object) -> Any:
        """The answer of a model, a Markov chain or a simulation."""
        options |= {"stationary": True} if self.stationary else {}
        answer = getattr(route, self.measure)(*self.arguments, **options)
        return answer if self.label is None else answer[self.label]

    @property
    def _timed(self) -> bool:
        return any(isinstance(a, float) for a in self.arguments)

    @property
    def rtol(self) -> float:
        """The relative error that an exact route promises by default."""
        return 1e-6 if self._timed and "transform" not in self.measure else 1e-8

    @property
    def to_failure(self) -> bool:
        """Whether a simulation must follow every history to its failure."""
        return self.measure in ("expected_idle_time", "expected_repairs") and not self._timed

    @property
    def instant(self) -> bool:
        """Whether it is a rate at an instant, which a simulation can only average."""
        return self._timed and self.measure.endswith(("frequency", "rate", "density"))


def ask(measure: str, *arguments: object, stationary: bool = False) -> Question:
    """The question that is written as the call would be."""
    return Question(measure, arguments, stationary)


def _rounded(value: float) -> float:
    return float(f"{value:.1e}")


def _scales(laws: Iterable[Law]) -> list[float]:
    return [float(law.ppf(0.63)) for law in laws if internal.rate(law) != 0]


def _times(system: Description, mtsf: float) -> tuple[float, float, float]:
    """An early time, a late one, and an s whose discount a simulation can afford to outlast."""
    lives = _scales(unit.life for unit in system.units)
    repairs = _scales(unit.repair for unit in system.units)
    rate = sum(1 / life for life in lives if life) + sum(float(s.rate) for s in system.shocks)
    repair = max((time for time in repairs if time < math.inf), default=0.0)
    cycle = (1 / rate if rate else 0.0) + repair or 1.0
    delay = float(system.allowed_downtime)
    early = 1.3 * cycle + delay
    late = max(min(0.8 * mtsf, CYCLES * cycle + delay), 1.7 * early)
    # Off the round figures, where fixed times would put a jump that each route rounds its own way.
    early, late = (float(f"{_rounded(t) * 1.013:.3e}") for t in (early, late))
    return early, late, _rounded(max(1 / late, 30 / (CYCLES * cycle + delay)))


def questions(system: Description, mtsf: float, model: object) -> list[Question]:
    """A question or two for each measure that the model has, or a short list if it is None."""
    early, late, s = _times(system, mtsf)
    span = float(f"{1.618 * early:.2e}")

    def early_and_in_the_end(*measures: str) -> list[Question]:
        return [each for name in measures for each in (ask(name, early), ask(name))]

    asked = [
        ask("mtsf"),
        ask("reliability", late),
        ask("unreliability", early),
        ask("reliability_transform", s),
        ask("reliability_with_breakdowns", early, 0),
        ask("reliability_with_breakdowns", late, 1),
        ask("idle_probability", early),
        *early_and_in_the_end("expected_idle_time", "expected_repairs"),
        *early_and_in_the_end("availability", "unavailability"),
        ask("mean_availability", span),
        ask("mean_unavailability", span),
        ask("availability_transform", _rounded(4 / early)),
        *(Question("state_probabilities", label=x) for x in description.label_names(system)),
        *early_and_in_the_end("failure_frequency", "renewal_frequency"),
        ask("interval_reliability", early, span),
        ask("joint_availability", early, span),
        ask("event_rate", "overlap"),
        ask("product_density", "overlap", "overlap", early, 2 * span),
        ask("count_mean", "overlap", span),
        ask("count_variance", "overlap", span),
        ask("count_variance", "overlap", span, stationary=True),
        ask("count_covariance", "common_cause", "overlap", span),
    ]
    if model is None:
        short = [name for name in MEASURES if not name.endswith(("transform", "probabilities"))]
        return [question for question in asked if question.measure in short]
    return [question for question in asked if hasattr(type(model), question.measure)]
