"""Problems on two units that wear out."""

from random import Random

import numpy as np
from scipy import optimize

import relib
from booktools.assignment.problem import Parameters, Problem, between, rounded, whole


def draw_compressors(random: Random) -> Parameters:
    return {
        "life": between(random, 60, 400),
        "low": between(random, 1, 5),
        "high": between(random, 8, 25),
    }


def compressors_by_renewal(life: float, low: float, high: float) -> list[float]:
    in_time = life * (np.exp(-low / life) - np.exp(-high / life)) / (high - low)
    repairs = 1 / (1 - in_time)
    return [repairs, repairs * life / 2 + life]


def compressors_by_relib(life: float, low: float, high: float) -> list[float]:
    pair = relib.TwoUnitParallel(relib.Exponential(mean=life), relib.Uniform(low=low, high=high))
    return [pair.expected_repairs(), pair.mtsf()]


def draw_fans(random: Random) -> Parameters:
    return {
        "fresh": between(random, 50, 200),
        "worn": between(random, 10, 45),
        "repair": between(random, 2, 9),
    }


def fans_by_first_steps(fresh: float, worn: float, repair: float) -> list[float]:
    wear, fail, mend = 1 / fresh, 1 / worn, 1 / repair
    # The states: fresh and fresh, fresh and worn, worn and worn, fresh alone, worn alone.
    generator = [
        [-2 * wear, 2 * wear, 0, 0, 0],
        [0, -wear - fail, wear, fail, 0],
        [0, 0, -2 * fail, 0, 2 * fail],
        [mend, 0, 0, -mend - wear, wear],
        [0, mend, 0, 0, -mend - fail],
    ]
    time_in = np.linalg.inv(-np.array(generator))[0]
    return [time_in.sum(), time_in[:3].sum()]


def fans_by_relib(fresh: float, worn: float, repair: float) -> list[float]:
    life = relib.PhaseType(initial=[1, 0], generator=[[-1 / fresh, 1 / fresh], [0, -1 / worn]])
    pair = relib.TwoUnitParallel(life, relib.Exponential(mean=repair))
    return [pair.mtsf(), pair.expected_idle_time()]


def draw_contract(random: Random) -> Parameters:
    stages, life = whole(random, 2, 4), between(random, 80, 300)
    mission = rounded(life * between(random, 0.3, 0.8))
    # The target is the risk at a repair time in the range searched, so there is always a root.
    repair = relib.Erlang(stages=2, rate=2 / (life * between(random, 0.02, 0.07)))
    pair = relib.TwoUnitParallel(relib.Erlang(stages=stages, rate=stages / life), repair)
    percent = rounded(100 * pair.markov().unreliability(mission))
    return {"stages": stages, "life": life, "mission": mission, "percent": percent}


def contract_by_the_paper(stages: int, life: float, mission: float, percent: float) -> list[float]:
    def longest(law: relib.Erlang) -> float:
        def excess(mean: float) -> float:
            pair = relib.TwoUnitParallel(law, relib.Erlang(stages=2, rate=2 / mean))
            return 100 * pair.unreliability(mission) - percent

        return optimize.brentq(excess, life / 1e4, life / 5, rtol=1e-7)

    return [longest(relib.Erlang(stages=k, rate=k / life)) for k in (stages, 1)]


def contract_by_chain(stages: int, life: float, mission: float, percent: float) -> list[float]:
    def longest(law: relib.Erlang) -> float:
        def excess(mean: float) -> float:
            unit = relib.Unit(law, relib.Erlang(stages=2, rate=2 / mean))
            chain = relib.System([unit, unit], needed=1).markov()
            return 100 * chain.unreliability(mission) - percent

        return optimize.brentq(excess, life / 1e4, life / 5, rtol=1e-7)

    return [longest(relib.Erlang(stages=k, rate=k / life)) for k in (stages, 1)]


PROBLEMS = (
    Problem(
        "Two compressors",
        "pencil",
        """\
Two compressors run side by side, and either can supply the works. Each has an exponential life
with a mean of @life days. One fitter starts on a failed compressor at once, and takes a time that
is uniform between @low and @high days. Both start new.

Name the instants at which the system forgets its past, and argue from them. Report the mean number
of repairs begun before the works first loses its air, and the MTSF in days.""",
        r"""
The system starts afresh whenever a repair ends. The other compressor fails during a repair with
probability $p = 1 - g^*(\lambda)$, so the number begun is geometric, with mean $1/p$. Each is
preceded by a mean wait of $1/(2\lambda)$, and keeps the system going for a mean $p/\lambda$.
Wald's identity gives the MTSF, $1/(2\lambda p) + 1/\lambda$.""",
        draw_compressors,
        compressors_by_renewal,
        compressors_by_relib,
    ),
    Problem(
        "Fresh, worn, failed",
        "keyboard",
        """\
A fan is fresh for an exponential time with a mean of @fresh days, then worn for one with a mean of
@worn days, and then fails. Two run in parallel, and both start fresh. One fitter makes a failed fan
fresh in an exponential time with a mean of @repair days, and leaves a worn one alone.

Explain why the end of a repair is not always a renewal point. Draw the smallest Markov chain that
describes the pair up to its first failure, and solve it with NumPy alone. Report the MTSF, and the
mean time for which the fitter is idle before that failure, both in days.""",
        """\
When a repair ends, the other fan may be fresh or worn, and the future depends on which. There are
five states short of failure. The first row of the inverse of minus their generator holds the mean
time spent in each. Its sum is the MTSF, and the fitter is idle in the three with no failed fan.""",
        draw_fans,
        fans_by_first_steps,
        fans_by_relib,
    ),
    Problem(
        "How slow may the fitter be?",
        "keyboard",
        """\
A new station has two pumps in parallel and one fitter. A pump's life is Erlang, with @stages stages
and a mean of @life days, and a repair is Erlang with 2 stages. The chance that the station fails in
its first @mission days must not exceed @percent%.

Report the longest mean repair time, in days, that meets this. Then report the figure of a colleague
who takes the lives to be exponential, with the same mean. Explain which of you asks more of the
fitter, and why, and confirm your own figure by a second route.""",
        """\
The risk rises with the mean repair time, so a bracketing root finder gives each figure. New pumps
that wear out seldom fail early, while exponential ones fail as readily on the first day as on any
other. So the colleague overstates the early risk, and demands a faster repair than is needed.""",
        draw_contract,
        contract_by_the_paper,
        contract_by_chain,
    ),
)
