"""ThreeUnitSystem with laws that no chain can hold, against references that invert nothing."""

import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

from relib import (
    AccuracyWarning,
    Deterministic,
    Empirical,
    Exponential,
    Lognormal,
    Mixture,
    ThreeUnitSystem,
    Uniform,
    Weibull,
)
from relib.models.three_unit.solver import tables

LOG = np.random.default_rng(1).lognormal(0, 0.5, 10_000)
LAWS = {
    "fixed": Deterministic(1),
    "bounded": Uniform(low=0.5, high=1.5),
    "shifted": stats.expon(loc=0.7, scale=0.5),
    "singular": Weibull(shape=0.3, scale=0.2),
    "peaked": Weibull(shape=20, scale=1),
    "heavy": stats.lomax(1.5, scale=0.3),
    "short log": Empirical(LOG[:30].round(1)),
    "long log": Empirical(LOG),
}


def model(lives, repairs):
    laws = [Exponential(rate=life) if isinstance(life, int | float) else life for life in lives]
    return ThreeUnitSystem(laws, repairs)


def expect(law, f):
    """The mean of f under a law, by SciPy's quadrature over its quantiles."""
    if isinstance(law, Deterministic | Empirical):
        return np.mean(f(np.atleast_1d(getattr(law, "times", None) or law.time)))
    halves = (lambda p: f(law.ppf(p)), lambda p: f(law.isf(np.maximum(p, 1e-60))))
    return sum(integrate.tanhsinh(half, 0, 0.5, rtol=1e-13, minlevel=6).integral for half in halves)


def steady_states(rates, mean3, stages):
    """Balance the flows of a semi-Markov process. A stage holds the mean time that a repair of
    unit 1 or 2 spends with unit 3 up, with unit 3 down, and with the other unit waiting."""
    (up1, down1, wait1), (up2, down2, wait2) = stages
    handover = np.array([[1, -rates[0] * up2], [-rates[1] * up1, 1]])
    one, two = np.linalg.solve(handover, rates[:2])
    states = {"000": 1, "100": one * up1, "010": two * up2, "101": one * down1, "011": two * down2}
    third = rates[2] * mean3 * (1 + one * up1 + two * up2) - one * down1 - two * down2
    states |= {"001": third, "110": one * wait1, "111": two * wait2}
    return {label: value / sum(states.values()) for label, value in states.items()}


def assert_states(found, exact, rtol):
    assert_allclose([found[label] for label in exact], [*exact.values()], rtol=rtol, atol=1e-38)


@pytest.mark.parametrize(
    ("name", "rate3"), [*itertools.product(LAWS, [0.4, 1e-9]), ("fixed", 30), ("fixed", 1e5)]
)
def test_any_repair_of_unit_3(name, rate3):
    """Against an exponential clock of rate μ, the integral of a curve is its transform at μ."""
    law, rates, speeds = LAWS[name], (0.3, 0.7, rate3), [(3, 0.5), (1, 4)]

    def times(leak, mu):
        down = rate3 * expect(law, lambda y: -np.expm1(-mu * y)) / mu
        return np.array([1, down, leak / mu]) / (leak + mu * (1 + down))

    stages = [
        (times(leak, a) + times(leak, b)) / 2
        for leak, (a, b) in zip((0.7, 0.3), speeds, strict=True)
    ]
    repairs = [Mixture([Exponential(rate=mu) for mu in pair]) for pair in speeds]
    found = model(rates, [*repairs, law]).state_probabilities()
    assert_states(found, steady_states(rates, law.mean(), stages), 1e-8)


@pytest.mark.parametrize("name", LAWS)
def test_any_repair_of_units_1_and_2(name):
    """When unit 3's repair is exponential the curves are those of a chain with two states."""
    law, rates = LAWS[name], (0.3, 0.7, 0.4)

    def times(law, leak):
        roots, vectors = np.linalg.eig([[-leak - 0.4, 0.4], [2, -2]])
        spans = [expect(law, lambda y, r=r: np.expm1(r * y) / r) for r in roots]
        up, down = vectors[0] * spans @ np.linalg.inv(vectors)
        return up, down, law.mean() - up - down

    for pair in ([law, Deterministic(0.5)], [Deterministic(0.5), law]):
        exact = steady_states(rates, 0.5, [times(pair[0], 0.7), times(pair[1], 0.3)])
        assert_states(model(rates, [*pair, Exponential(rate=2)]).state_probabilities(), exact, 1e-8)


def fixed_repairs(rate, partner, u):
    """The chances of being up and in repair at u, for repairs of length 1. After n repairs the unit
    has run for u - n, and its failures are a Poisson process in that running time."""
    n, speed = np.arange(int(u) + 1), rate + partner
    odds, age = (rate / speed) ** n, speed * (u - n)
    recent = stats.gamma.sf(age - speed, n + 1) - stats.gamma.sf(age, n + 1)
    return odds @ stats.poisson.pmf(n, age), odds @ recent * rate / speed


@pytest.mark.parametrize(("rate", "length"), [(1e3, 12.011), (10, 80.3)])
def test_a_fixed_life_that_ends_among_the_spikes_of_a_fixed_repair(rate, length):
    up, down = fixed_repairs(rate, 0, length)
    system = model((Deterministic(length), rate, 0), [Exponential(rate=1e4), *[LAWS["fixed"]] * 2])
    exact = (length + up / (1e4 + rate)) / (down + up * rate / (1e4 + rate))
    assert_allclose(system.mtsf(), exact, rtol=1e-8)


def test_ripples_that_outlast_the_panels_are_not_lost_in_silence(monkeypatch):
    monkeypatch.setattr(tables, "_MAX_PANELS", 0)
    system = model((Deterministic(700.3), 40, 0), [Exponential(rate=1e4), *[LAWS["fixed"]] * 2])
    with pytest.warns(AccuracyWarning):
        system.mtsf()


@pytest.mark.parametrize("size", [8, 200])
def test_a_fixed_life_that_ends_among_the_kinks_of_a_log(size):
    """Within the life, no more than two repairs can end."""
    log, rate, length = 1 + LOG[:size] / LOG[:size].max(), 0.8, 2.9
    once, twice = (np.maximum(length - x, 0) for x in (log, np.add.outer(log, log)))
    up = sum(stats.poisson.pmf(n, rate * x).mean() for n, x in enumerate([length, once, twice]))
    system = model((Deterministic(length), rate, 0), [REPAIRS[0], Empirical(log), REPAIRS[2]])
    assert_allclose(system.mtsf(), (length + up / 3.8) / (1 - up * 3 / 3.8), rtol=1e-8)


def ticking(rates, lengths, ticks, until):
    """Run the system on a clock that ticks, with fixed repairs. Return the states at each tick.

    An index is the number of ticks that a repair has left; 0 is a unit that is not in repair.
    """
    (l1, l2, l3), (n1, n2, n3) = np.divide(rates, ticks), [round(d * ticks) for d in lengths]
    spans = [n1, n2]
    busy, waiting = [np.zeros((n + 1, n3 + 1)) for n in spans], [np.zeros(n + 1) for n in spans]
    free, history = np.eye(1, n3 + 1)[0], []

    def tick(mass, other):
        """Advance unit 3 along the last axis; return that, and the mass in which `other` fails."""
        up, after = mass[..., 0], np.zeros_like(mass)
        after[..., :-1] = mass[..., 1:]
        after[..., 0] += up * (1 - l3 - other)
        after[..., -1] += up * l3
        return after, up * other

    for _ in range(round(until * ticks) + 1):
        alone, both = [b[:, 0].sum() for b in busy], [b[:, 1:].sum() for b in busy]
        history.append([free[0], free[1:].sum(), *alone[::-1], *both[::-1], *map(sum, waiting)])
        starts = free[0] * np.array([l1, l2])
        free = tick(free, l1 + l2)[0]
        for i, other in enumerate((l2, l1)):
            moved, struck = tick(busy[i], other)
            busy[i], waiting[i] = np.roll(moved, -1, 0), np.roll(waiting[i] + struck, -1)
            free, starts[1 - i] = free + busy[i][0], starts[1 - i] + waiting[i][0]
            busy[i][0] = waiting[i][0] = 0
        for i in (0, 1):
            busy[i][-1, 0] += starts[i]
    return np.array(history)


def test_fixed_repairs_at_and_between_their_kinks():
    rates, lengths, grids = (0.3, 0.7, 0.4), (1, 0.75, 0.5), [16, 24, 32, 48, 64, 96]
    runs = [ticking(rates, lengths, n, 3)[n // 4 :: n // 4] for n in grids]
    # Richardson's extrapolation to a tick of no length.
    weights = [math.prod(n / (n - m) for m in grids if m != n) for n in grids]
    exact = np.tensordot(weights, runs, 1)
    system = model(rates, [Deterministic(d) for d in lengths])
    assert_allclose([*system.state_probabilities(np.arange(1, 13) / 4).values()], exact.T, 1e-6)


@pytest.mark.parametrize("rate", [1e-7, 0.5])
def test_renewals_jump_when_the_first_fixed_repair_ends(rate):
    system = model((rate, 2 * rate, 3 * rate), [Deterministic(d) for d in (1, 2, 3)])
    t = np.array([0.5, 1 - 1e-9, 1, 1 + 1e-9, 1.7])
    # Unit 1 is the first to fail, at t - 1, and nothing else fails while it is repaired.
    exact = (t >= 1) * rate * np.exp(-6 * rate * (t - 1) - 5 * rate)
    assert_allclose(system.renewal_frequency(t), exact, rtol=1e-6)


def test_renewals_start_from_zero_at_the_shortest_bounded_repair():
    system = model((1e-9, 2e-9, 3e-9), [Uniform(low=d, high=2 * d) for d in (0.3, 2, 3)])
    assert_allclose(system.renewal_frequency([0.2, 0.3, 3 * 0.1, 0.45]), [0, 0, 0, 5e-10], 1e-6)


def test_renewals_keep_their_digits_in_the_left_tail_of_the_repairs():
    laws = [stats.lognorm(0.5, scale=median) for median in (5, 3, 2)]
    rates, t = np.array([1e-9, 2e-9, 3e-9]), np.array([0.02, 0.05, 0.2, 1])
    exact = rates @ [law.cdf(t) for law in laws]  # a second failure is 1e9 times rarer
    assert_allclose(model(rates.tolist(), laws).renewal_frequency(t), exact, rtol=1e-6)


@pytest.mark.parametrize("name", ["fixed", "bounded", "short log"])
def test_states_that_need_two_rare_failures(name):
    law, t = LAWS[name], np.array([0.01, 0.5, 1, 1.2, 40])
    found = model((1e-12, 2e-12, 3e-12), [law, law, Deterministic(0.7)]).state_probabilities(t)

    def mean(f, time):
        if name != "bounded":
            return expect(law, lambda y: f(np.minimum(y, time)))
        return integrate.quad(lambda y: f(min(y, time)), 0.5, 1.5, points=[0.7, 1, 1.2])[0]

    # Unit 1 failed u ago and is still in repair. Since then unit 2 has failed, or unit 3 lately.
    waiting = [mean(lambda u: u * u / 2, time) for time in t]
    both = [mean(lambda u: (u * u - np.maximum(u - 0.7, 0) ** 2) / 2, time) for time in t]
    assert_allclose(found["110"], 2e-24 * np.array(waiting), rtol=1e-6)
    assert_allclose(found["101"], 3e-24 * np.array(both), rtol=1e-6)


@pytest.mark.parametrize("load", [60, 75])
def test_a_crew_that_is_almost_never_free(load):
    """A repair ends with nobody waiting only if the other unit lasts through all its up time."""
    rates, lengths = (load, load + 10, 0.4), (1, 0.9)
    system = model(rates, [*map(Deterministic, lengths), Exponential(rate=200)])
    free = []
    for length, partner in zip(lengths, (load + 10, load), strict=True):
        roots, vectors = np.linalg.eig([[-partner - 0.4, 0.4], [200, -200]])
        free.append((vectors[0] * np.exp(roots * length) @ np.linalg.inv(vectors)).sum())
    # Otherwise the two repairs alternate, and 000 lasts until either unit fails.
    exact = sum(free) / 1.9 / (2 * load + 10)
    assert_allclose(system.state_probabilities()["000"], exact, rtol=1e-8)
    assert_allclose(system.renewal_frequency(), sum(rates) * exact, rtol=1e-8)


def test_a_crew_that_is_free_only_after_a_long_repair_of_unit_3():
    laws = [Deterministic(1), Deterministic(1), Lognormal(median=0.05, sigma=0.3)]
    found = model((60, 60, 1e-6), laws).state_probabilities()
    # Unit 3 fails once at most, and the unit that it halts then has less time in which to fail.
    within = expect(laws[2], lambda y: (y < 1) * (1 - y) * np.expm1(60 * np.minimum(y, 1)))
    across = expect(laws[2], lambda y: np.expm1(60 * np.minimum(y, 1)) / 60 - np.minimum(y, 1))
    assert_allclose(found["000"], math.exp(-60) * (1 + 1e-6 * (within + across)) / 120, rtol=1e-8)


def test_a_state_far_below_the_floor_is_no_reason_to_warn():
    system = model((120, 140, 0.4), [Deterministic(1), Deterministic(0.9), Exponential(rate=200)])
    found = system.state_probabilities()
    assert_allclose([found["000"], found["001"], system.renewal_frequency()], 0, atol=1e-38)
    # The repairs alternate, and in each the other unit lasts for its mean life.
    assert_allclose([found["100"], found["010"]], [1 / 140 / 1.9, 1 / 120 / 1.9], rtol=1e-8)


def pair_integrals(life, rate, s):
    """N1, M and F̄1* for exponential repairs of rate 3 and 2, from the closed form of D3."""

    def down(x):
        return rate / (rate + 2) * -np.expm1(-(rate + 2) * x)

    lasting = expect(life, lambda x: x * special.exprel(-s * x))
    missed = expect(life, lambda x: np.exp(-s * x) * down(x))
    return expect(life, lambda x: np.exp(-s * x)) - missed, missed, lasting


REPAIRS = [Exponential(rate=3), Exponential(rate=2), Deterministic(1)]


@pytest.mark.parametrize("scale", [1, 1e7])
@pytest.mark.parametrize(
    "make",
    [
        lambda c: Weibull(shape=0.3, scale=c),
        lambda c: Weibull(shape=20, scale=c),
        lambda c: Lognormal(median=c, sigma=1.5),
        lambda c: Uniform(low=0, high=c),
        lambda c: Empirical(c * LOG),
        Deterministic,
    ],
)
def test_mtsf_with_any_life(make, scale):
    life, rate = make(scale), 0.7 / scale
    spared, missed, lasting = pair_integrals(life, rate, 0)
    exact = (lasting + spared / (3 + rate)) / (missed + spared * rate / (3 + rate))
    assert_allclose(model((life, rate, 0), REPAIRS).mtsf(), exact, rtol=1e-8)
    swapped = [REPAIRS[1], REPAIRS[0], REPAIRS[2]]
    assert_allclose(model((rate, life, 0), swapped).mtsf(), exact, rtol=1e-8)


@pytest.mark.parametrize("life", [Weibull(shape=2, scale=3), Lognormal(median=1e3, sigma=0.5)])
def test_the_far_tail_follows_the_dominant_pole(life):
    rate = 1 / life.mean()

    def parts(s):
        spared, missed, lasting = pair_integrals(life, rate, s)
        running = lasting + spared / (s + rate + 3)
        return running, s * running + missed + spared * rate / (s + rate + 3)

    system = model((life, rate, 0), REPAIRS)
    guess = 1 / system.mtsf()
    pole = optimize.brentq(lambda s: parts(s)[1], -2 * guess, 0, xtol=1e-13 * guess)
    slope = (parts(pole * 0.9999)[1] - parts(pole * 1.0001)[1]) / (-2e-4 * pole)
    t = np.array([20, 34]) / -pole
    assert_allclose(system.reliability(t), parts(pole)[0] / slope * np.exp(pole * t), rtol=1e-6)


def stepped(lives, rate, t):
    """1 - R(t) by listing every sequence of lives. The n repairs among them are a gamma law."""
    total, speed = 0.0, 3 + rate
    for n in range(int(t / min(lives) * (1 + 1e-12))):
        for counts in itertools.combinations_with_replacement(lives, n):
            ways = math.factorial(n) / math.prod(math.factorial(counts.count(x)) for x in lives)
            for last in lives:
                age, chosen = t - math.fsum([*counts, last]), np.array([*counts, last])
                down = rate / (rate + 2) * -np.expm1(-(rate + 2) * chosen)
                before = ways / len(lives) ** (n + 1) * np.prod((1 - down[:-1]) * 3 / speed)
                done = stats.gamma.cdf(speed * age, n) if n else age >= 0
                struck = (1 - down[-1]) * rate / speed * stats.gamma.cdf(speed * age, n + 1)
                total += before * (down[-1] * done + struck)
    return total


@pytest.mark.parametrize("scale", [4, 1e3, 1e7])
@pytest.mark.parametrize("shares", [(1,), (1, 1.5, 2.25)])
def test_a_life_with_atoms_on_and_beside_its_steps(shares, scale):
    lives, rate = [scale * share for share in shares], 1 / scale
    t = scale * np.array([0.9, 1, 1, 2, 2, 2.6, 4.5]) + [0, 0, 0.25, 0, 0.25, 0, 1]
    exact = np.array([stepped(lives, rate, time) for time in t])
    system = model((Empirical(lives), rate, 0), REPAIRS)
    assert_allclose(system.unreliability(t), exact, rtol=1e-6)
    assert_allclose(system.reliability(t), 1 - exact, rtol=1e-6)


@pytest.mark.parametrize("length", [100, 1e4])
def test_a_fixed_life_after_many_steps(length):
    rate, speed = 1 / length, 3 + 1 / length
    down = rate / (rate + 2)
    system = model((Deterministic(length), rate, 0), REPAIRS)
    for t in system.mtsf() * np.array([0.01, 1, 30]):
        # The pair is alive if it has survived n cycles and is in the life or repair of the next.
        n = np.arange(1, int(t / length) + 2)
        done = stats.gamma.cdf(speed * (t - (n + 1) * length), n)
        struck = (1 - down) * rate / speed * stats.gamma.sf(speed * (t - (n + 1) * length), n + 1)
        safe = (1 - down) * 3 / speed
        exact = safe ** (n[-1] + 1) + safe**n @ (down * (1 - done) + struck)
        exact += (1 - safe) * (t < length)
        assert_allclose(system.reliability(t), exact, rtol=1e-6)


@pytest.mark.parametrize("length", [3, 1e7])
def test_a_bounded_life_at_its_ends(length):
    rate, life = 1 / length, Uniform(low=length, high=1.5 * length)
    t = np.array([length, length + 1e-3, length + 1, 1.5 * length, 1.5 * length + 0.5])

    def first_cycle(t):
        def risk(age):
            down = rate / (rate + 2) * -np.expm1(-(rate + 2) * (t - age))
            return down - (1 - down) * rate / (3 + rate) * np.expm1(-(3 + rate) * age)

        ends = np.clip([0, 20, np.inf], max(t - 1.5 * length, 0), t - length)
        return sum(integrate.quad(risk, *pair, epsabs=0)[0] for pair in itertools.pairwise(ends))

    exact = [first_cycle(time) / (0.5 * length) for time in t]
    assert_allclose(model((life, rate, 0), REPAIRS).unreliability(t), exact, rtol=1e-6)


def test_a_general_life_for_unit_3():
    life, repairs = Weibull(shape=2.5, scale=40), [Deterministic(1), LAWS["bounded"], LAWS["fixed"]]
    pair, edges = model((0.1, 0.2, 0), repairs), np.append(np.arange(0, 4, 0.5), [4, 10, 50, 200])
    nodes, weights = np.polynomial.legendre.leggauss(30)
    t = edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2
    exact = np.diff(edges) / 2 @ (pair.reliability(t, rtol=1e-9) * life.sf(t)) @ weights
    assert_allclose(model((0.1, 0.2, life), repairs).mtsf(), exact, rtol=1e-8)


def test_a_heavy_tailed_repair_leaves_the_steady_states_without_a_warning():
    """Unit 1 is in repair for its mean repair time, 1 / 1.1, times the rate at which it fails."""
    system = model(
        (0.03, 0.016, 0.016), [stats.lomax(2.1), LAWS["fixed"], Uniform(low=0.9, high=1)]
    )
    found = system.state_probabilities()
    in_repair = found["100"] + found["101"] + found["110"]
    assert_allclose(in_repair, 0.03 * (found["000"] + found["010"]) / 1.1, rtol=1e-8)
