"""Problems on two units with a common cause of failure."""

from random import Random

import numpy as np
from scipy import optimize

import relib
from booktools.assignment.problem import Parameters, Problem, between, rounded, whole


def draw_servers(random: Random) -> Parameters:
    return {
        "life": between(random, 200, 900),
        "percent": between(random, 2, 15),
        "repair": between(random, 6, 40),
    }


def servers_by_renewal(life: float, percent: float, repair: float) -> list[float]:
    common, own = percent / 100 / life, (1 - percent / 100) / life
    leave, in_time = 2 * own + common, np.exp(-repair / life)
    alone = (1 - in_time) * life  # the mean time for which one server runs during a repair
    mtsf = (1 + 2 * own * alone) / (leave - 2 * own * in_time)
    cycle = repair + in_time * (1 + common * repair) / leave
    return [mtsf, 8760 * (1 - (alone + in_time / leave) / cycle)]


def servers_by_relib(life: float, percent: float, repair: float) -> list[float]:
    common, own = percent / 100 / life, (1 - percent / 100) / life
    pair = relib.CommonCauseParallel(own, common, relib.Deterministic(repair))
    return [pair.mtsf(), 8760 * pair.unavailability()]


def draw_separation(random: Random) -> Parameters:
    life = between(random, 500, 3000)
    # A repair this short lets independent units reach more than 25 lives.
    return {
        "life": life,
        "stages": whole(random, 2, 5),
        "repair": rounded(life * between(random, 0.004, 0.018)),
        "target": rounded(life * between(random, 6, 20)),
    }


def separation_by_algebra(life: float, stages: int, repair: float, target: float) -> list[float]:
    late = 1 - (1 + repair / (stages * life)) ** -stages
    gain = target / life
    # gain = (1 + 2 (1 - beta) late) / (beta + 2 (1 - beta) late), which is linear in beta.
    beta = (1 - 2 * late * (gain - 1)) / (gain - 2 * late * (gain - 1))
    return [100 * beta, 100 / gain]


def separation_by_search(life: float, stages: int, repair: float, target: float) -> list[float]:
    def largest(mean: float) -> float:
        def excess(beta: float) -> float:
            law = relib.Erlang(stages=stages, rate=stages / mean)
            return relib.CommonCauseParallel((1 - beta) / life, beta / life, law).mtsf() - target

        return 100 * optimize.brentq(excess, 1e-4, 0.9)

    return [largest(repair), largest(1e-9 * repair)]


def draw_penalty(random: Random) -> Parameters:
    return {
        "life": between(random, 80, 250),
        "shocks": between(random, 600, 2500),
        "repair": between(random, 5, 20),
        "term": between(random, 500, 3000),
    }


def penalty_by_the_paper(life: float, shocks: float, repair: float, term: float) -> list[float]:
    pair = relib.CommonCauseParallel(1 / life, 1 / shocks, relib.Erlang(stages=2, rate=2 / repair))
    mean, variance = pair.count_mean("breakdown", term), pair.count_variance("breakdown", term)
    return [mean, variance, pair.reliability(term)]


def penalty_by_chain(life: float, shocks: float, repair: float, term: float) -> list[float]:
    pair = relib.CommonCauseParallel(1 / life, 1 / shocks, relib.Erlang(stages=2, rate=2 / repair))
    chain = pair.markov()
    mean, variance = chain.count_mean("breakdown", term), chain.count_variance("breakdown", term)
    return [mean, variance, chain.reliability(term)]


PROBLEMS = (
    Problem(
        "Two servers on one supply",
        "pencil",
        """\
Either of two servers can carry a service. A running server stops once in @life hours, on average
and at a constant rate. Of its stops, @percent% are caused by a surge, which stops every server that
is running. One engineer restores them one at a time, in exactly @repair hours each.

Find the renewal points and derive what you need. Report the MTSF in hours, starting with both
servers up, and the long-run downtime in hours for each year of 8,760.""",
        r"""
Take the starts of repairs during which the other server runs. A repair ends with that server
still up with probability $\bar p = e^{-bd}$, where $b$ is the total rate of stops and $d$ the
repair time. First-step equations give the MTSF. For the downtime use renewal and reward: a cycle is
one repair, followed with probability $\bar p$ by a spell with both up and, if a surge ends that,
one more repair.""",
        draw_servers,
        servers_by_renewal,
        servers_by_relib,
    ),
    Problem(
        "How separate must they be?",
        "pencil",
        """\
Two transmitters work in parallel. Each fails once in @life hours from all causes, at a constant
rate, and the beta factor is the share of those failures that come from shocks common to both. One
crew makes Erlang repairs, with @stages stages and a mean of @repair hours. The customer wants an
MTSF of at least @target hours, starting with both up.

Report, as percentages, the largest beta factor that will do, and the largest that would do if
repairs took no time at all. What does the second number tell the designer?""",
        r"""
With $b$ the total rate and $p = 1 - g^*(b)$, the MTSF is $1/b$ times
$(1 + 2(1-\beta)p) / (\beta + 2(1-\beta)p)$. Setting it equal to the target gives a
linear equation. With instant repair $p = 0$, and the MTSF is the mean time between
shocks: above that beta factor no crew, however fast, can meet the target.""",
        draw_separation,
        separation_by_algebra,
        separation_by_search,
    ),
    Problem(
        "Are outages Poisson?",
        "keyboard",
        """\
Each of two pumps in parallel fails by itself at a constant rate, once in @life hours. Shocks
come once in @shocks hours, and stop every pump that is running. One fitter makes Erlang
repairs, with 2 stages and a mean of @repair hours. A contract runs for @term hours, from a
start with both pumps up.

Report the mean and the variance of the number of outages that begin during the contract, and
the probability that there is none. Compare them with a Poisson law of the same mean, explain
the difference from what follows an outage, and check one of your numbers by simulation.""",
        """\
The moments follow from the rate and the product density of entries to state 2, and the chance of no
outage is the reliability. An outage ends with one pump still to repair, so another is then more
likely than usual. Outages cluster: the variance exceeds the mean, and a contract free of them is
more likely than the Poisson law says.""",
        draw_penalty,
        penalty_by_the_paper,
        penalty_by_chain,
    ),
)
