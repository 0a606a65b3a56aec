"""Problems on three units with two repair facilities."""

from random import Random

import numpy as np

import relib
from booktools.assignment.problem import Parameters, Problem, between, rounded

PLANT = """\
Two feeders, of which one is enough, supply a crusher. All three have exponential lives, with means
of @life1, @life2 and @life3 days, the last being the crusher's. A fitter repairs the feeders, first
come first served, and a contractor repairs the crusher. While the plant is down its sound units are
halted, and repairs go on."""


def draw_first_stop(random: Random) -> Parameters:
    return {
        "life1": between(random, 30, 70),
        "life2": between(random, 80, 160),
        "life3": between(random, 300, 2000),
        "repair1": between(random, 1.5, 6),
        "repair2": between(random, 1.5, 6),
    }


def first_stop_by_transform(
    life1: float, life2: float, life3: float, repair1: float, repair2: float
) -> list[float]:
    rates, repairs = np.array([1 / life1, 1 / life2]), np.array([repair1, repair2])

    def pair_transform(s: float) -> float:
        in_time = np.exp(-(s + rates[::-1]) * repairs)
        alone = (1 - in_time) / (s + rates[::-1])
        return (1 + rates @ alone) / (s + rates @ (1 - in_time))

    return [pair_transform(1 / life3), pair_transform(0)]


def first_stop_by_relib(
    life1: float, life2: float, life3: float, repair1: float, repair2: float
) -> list[float]:
    feeders = [relib.Exponential(mean=life1), relib.Exponential(mean=life2)]
    repairs = [relib.Deterministic(days) for days in (repair1, repair2, 1)]
    crushers = [relib.Exponential(mean=life3), relib.Exponential(rate=0)]
    return [relib.ThreeUnitSystem([*feeders, crusher], repairs).mtsf() for crusher in crushers]


def plant(
    days: dict[str, float], stages: int, fitter: float = 1, contractor: float = 1
) -> relib.ThreeUnitSystem:
    """The plant with Erlang repairs. The last two arguments multiply each facility's speed."""
    lives = [relib.Exponential(mean=days[f"life{i}"]) for i in (1, 2, 3)]
    means = days["repair1"] / fitter, days["repair2"] / fitter, days["repair3"] / contractor
    return relib.ThreeUnitSystem(
        lives, [relib.Erlang(stages=stages, rate=stages / m) for m in means]
    )


def draw_stoppages(random: Random) -> Parameters:
    return draw_first_stop(random) | {"repair3": between(random, 2, 9)}


def stoppages(route: relib.ThreeUnitSystem | relib.MarkovChain) -> list[float]:
    frequency, states = route.failure_frequency(), route.state_probabilities()
    both = states["101"] + states["011"]
    return [365 * frequency, route.unavailability() / frequency, 8760 * both]


def stoppages_by_the_paper(**days: float) -> list[float]:
    return stoppages(plant(days, 3))


def stoppages_by_chain(**days: float) -> list[float]:
    return stoppages(plant(days, 3).markov())


def draw_overtime(random: Random) -> Parameters:
    days = draw_stoppages(random)
    # The crusher causes far more of the downtime than the feeders, or less: never a near tie.
    feeders = 0.75 * (days["repair1"] ** 2 + days["repair2"] ** 2) / (days["life1"] * days["life2"])
    ratio = between(random, 3, 6) if random.random() < 0.5 else between(random, 0.4, 0.9)
    days["life3"] = rounded(days["repair3"] / (ratio * feeders))
    return days | {"speed": between(random, 1.2, 2)}


def overtime_by_the_paper(speed: float, **days: float) -> list[float]:
    now, *faster = plant(days, 2), plant(days, 2, fitter=speed), plant(days, 2, contractor=speed)
    return [8760 * (now.unavailability() - each.unavailability()) for each in faster]


def overtime_by_chain(speed: float, **days: float) -> list[float]:
    now, *faster = plant(days, 2), plant(days, 2, fitter=speed), plant(days, 2, contractor=speed)
    before = now.markov().unavailability()
    return [8760 * (before - each.markov().unavailability()) for each in faster]


PROBLEMS = (
    Problem(
        "The first stop",
        "pencil",
        f"""\
{PLANT} The first feeder takes exactly @repair1 days to repair, and the second exactly
@repair2. All three units start new.

Show that the plant's MTSF is the Laplace transform of the feeders' reliability at a certain point,
and derive that transform. Report the MTSF in days, and what it would be if the crusher never
failed. Why were you not told how long the contractor takes?""",
        r"""
Until the first stop the crusher is independent of the feeders, so the reliability is
$e^{-\lambda_3 t}$ times theirs, and its integral is their transform at $s = \lambda_3$. The feeders
start afresh whenever a repair ends, which gives one renewal equation. The contractor is called only
once the plant has stopped.""",
        draw_first_stop,
        first_stop_by_transform,
        first_stop_by_relib,
    ),
    Problem(
        "A year of stoppages",
        "keyboard",
        f"""\
{PLANT} Every repair is Erlang with 3 stages, and the means are @repair1, @repair2 and @repair3
days.

For the long run, report the number of stoppages in a year of 365 days, the mean length of a
stoppage in days, and the hours a year for which the fitter and the contractor are both at work.
Explain why those hours rule out a simple renewal argument at the start of each repair.""",
        """\
The first number is 365 times the failure frequency, and the second is the unavailability divided by
that frequency. Both facilities work in states 101 and 011. The crusher's repair then begins part of
the way through a feeder's, whose age must be remembered.""",
        draw_stoppages,
        stoppages_by_the_paper,
        stoppages_by_chain,
        shared=(plant, stoppages),
    ),
    Problem(
        "Who gets the overtime?",
        "keyboard",
        f"""\
{PLANT} Every repair is Erlang with 2 stages, and the means are @repair1, @repair2 and
@repair3 days. There is money to make either the fitter or the contractor @speed times as fast.

Report the hours of downtime saved in a year of 8,760, in the long run, by the faster fitter and by
the faster contractor. Recommend one, and support your choice by an approximation for short repairs
that a manager could check on paper.""",
        """\
Divide the facility's repair times by the factor, and compare the unavailabilities. With short
repairs the crusher's part of the downtime is proportional to its mean repair time, and the
feeders' part to the mean squares of theirs. So a factor $c$ removes the share $1 - 1/c$ of the
first part, or $1 - 1/c^2$ of the second. The larger of the two answers is the one to
recommend.""",
        draw_overtime,
        overtime_by_the_paper,
        overtime_by_chain,
        shared=(plant,),
    ),
)
