"""The results of Kodama and Fukuta (1975), each beside a recomputation.

The paper's formulas are evaluated as they stand, in `printed`, and compared with the chain of
`routes`, which knows none of them. A step of a proof is compared with its own left side.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from relib import AllowedDowntimeParallel, Deterministic, Exponential, Lognormal, Uniform
from relib.replication.allowed_downtime import printed as formulas
from relib.replication.allowed_downtime import routes
from relib.replication.allowed_downtime.printed import UNITS, Appendix, Formulas, Identical
from relib.replication.allowed_downtime.routes import DISSIMILAR, EXPONENTIAL, N, S, StageChain
from relib.replication.ledger import Checker, Erratum, Result, Verdict
from relib.routes.questions import ask

# We have one scan of this paper, and no later result in it follows from any of these.
_SLIPS = {
    "β": "The first exponent has λ′(3 − 1) for λ′(3 − i), which the appendix has.",
    "γ, as used in (14)": "Two primes are lost: in λ′ exp(−sτ) and in the last f*(s + λ′). "
    "Equation (8) has both.",
    "(11)": "A prime is lost: f*(s + λ) should be f*(s + λ′), as in (12).",
    "(16)": "The first two terms of the numerator, s + λ12 (1 − exp(−sτ)), lack a division by s.",
    "(21)": "The first coefficient has β(i) where it needs β(3 − i), as in (23).",
    "(25)": "The first term raises (ρ − A1)/B1 to the power n; it should be that ratio times ρⁿ.",
    "(35)": "A prime is lost: the denominator has f*(λ) for f*(λ′), which (34) has.",
    "(36)": "The last factor has exp(−μτ) for exp(+μτ), as Table 1 confirms.",
    "Before (38)": "Both equations lack the terms in β and ε that (20) brings: "
    "(s + λ1 + λ2 + λ12) [β(i) Q*(n − 1) + ε(i)]. Equation (21) has them.",
    "Before (43)": "The term in λ2 has lost the prime of f2*(s + λ1′), and that in λ12 has f2*(s) "
    "for f2†(s).",
    "(46)": "The term in λ2 has f1*(s + λ1′) for f2*(s + λ1′).",
    "(47)": "The first inequality fails. Both terms with a Kronecker δ have β(3 − i), and need "
    "β(i) f*(3 − i). The left side has f1† for f†(i). So mended it holds, and (48) stands.",
    "(51)": "The term in η begins with f1* for f*(i), which (52) has. The scan numbers it (50).",
    "(52)": "The denominator has β(i) β(2); it should be β(1) β(2), as in (50).",
    "(55)": "The fourth identity has exp(+μτ) once, for exp(−μτ).",
}
ERRATA = {place: Erratum(Verdict.SCAN, note) for place, note in _SLIPS.items()}
GAPS = {
    "(1)–(6)": "The equations in time are too garbled to evaluate. Their transforms are (7)–(13).",
    "(26)": "The roots ρ and σ and the constants D, E and F are lost. We derive them from (22).",
    "(15)–(17), (19), (21), (29), (31), (32), (38), (40), (53)": "Each has an index that names "
    "nothing, a bracket out of place, or a transform without its star, and so has no value as it "
    "stands. We take the reading that the formulas around it have, and in (38) their primes too.",
    "Appendix": "The unnumbered lines that lead to β and δ are checked only through their results.",
}

RATES = "λ = (0.3, 0.5), λ′ = (0.6, 0.9), λ12 = 0.15, α1 = 0.25"
SETTING = f"{RATES}, Erlang(2, rate 2.5) and Erlang(3, rate 2) repairs, s = {S}"
ALIKE = f"λ = 0.3, λ′ = 0.6, λ12 = 0.15, τ = 0.7, n = {N}, s = {S} in a transform"
CHAIN = "Chain of repair stages"
ROW = Checker(ERRATA, f"{CHAIN}; {SETTING}, τ = 0.7, n = {N} where finite")
ONE_DOWN, BOTH_DOWN = [(1,), (2,)], [(1, 2), (2, 1)]


def results() -> Iterator[Result]:
    """The paper's results, in its order, and then the model's own values for general laws."""
    paper, chain = Appendix(DISSIMILAR, S), StageChain(DISSIMILAR, S)
    yield from _exactly(paper, chain)
    yield from _at_most(paper, chain)
    yield from _special_cases()
    yield from _table()
    yield from _appendix(paper, chain)
    yield from _general_laws()


def _both(formula: Callable[..., float], *arguments: object, **options: bool) -> list[float]:
    return [formula(i, *arguments, **options) for i in UNITS]


def _slip(formula: Callable[..., float], *arguments: object) -> dict[str, list[float]]:
    """The values for both units, as scanned and as corrected."""
    scanned = _both(formula, *arguments, scanned=True)
    return {"printed": scanned, "corrected": _both(formula, *arguments)}


def _model(*starts: tuple[int, ...], n: int | None = N) -> list[float]:
    cases = (replace(DISSIMILAR, max_breakdowns=n, initially_failed=start) for start in starts)
    return [case.reliability_transform(S) for case in cases]


def _exactly(paper: Formulas, chain: StageChain) -> Iterator[Result]:
    """The notation, and (7) to (16)."""
    q0, q1, q2 = map(chain.exactly, range(3))
    yield ROW("Notation", "β", recomputed=chain.beta, **_slip(paper.beta_of))
    yield ROW("Notation", "γ, as used in (14)", recomputed=q0.one, **_slip(paper.eq14))
    yield ROW("(7)", "No breakdown, from E2", paper.eq7(q0.one), q0.new)
    yield ROW("(8)", "No breakdown, from E1", _both(paper.eq8, q0.new), q0.one)
    yield ROW("(9)", "No breakdown, from E0", _both(paper.eq9, q0.one), q0.two)
    printed = [paper.eq10(1, q1.one, q0.two), paper.eq10(2, q2.one, q1.two)]
    yield ROW("(10)", "j breakdowns, from E2", printed, [q1.new, q2.new])
    slip = _slip(paper.eq11, q1.new, q0.one)
    yield ROW("(11)", "One breakdown, from E1", recomputed=q1.one, **slip)
    yield ROW("(12)", "Two breakdowns, from E1", _both(paper.eq12, q2.new, q1.one), q2.one)
    yield ROW("(13)", "Two breakdowns, from E0", paper.cut * q2.one[::-1], q2.two)
    yield ROW("(14)", "Q* for n = 0, from E1", _both(paper.eq14), q0.one)
    yield ROW("(15)", "Q* for n = 0, from E0", _both(paper.eq15), q0.two)
    yield ROW("(16)", "Q* for n = 0, from E2", paper.eq16(True), q0.new, corrected=paper.eq16())


def _at_most(paper: Formulas, chain: StageChain) -> Iterator[Result]:
    """Equations (17) to (29)."""
    (new, one, two), before, limit = map(chain.up_to, (N, N - 1, None))
    yield ROW("(17)", "Q* from E0", _both(paper.eq17, one), two, model=_model(*BOTH_DOWN))
    yield ROW("(18)", "Q* from E2", paper.eq18(one, before.two), new)
    yield ROW("(19)", "Q* from E2, by n − 1", paper.eq19(before.one), new, model=_model(())[0])
    yield ROW("(20)", "Q* from E1", _both(paper.eq20, new, before.one), one)
    yield ROW("(21)", "Q* from E1, by n − 1", recomputed=one, **_slip(paper.eq22, before.one))
    printed, own = _both(paper.eq22, before.one), _model(*ONE_DOWN)
    yield ROW("(22), (23)", "The recursion in n", printed, one, model=own)
    (first, second), scanned = paper.eq24_25(N), paper.eq24_25(N, scanned=True)[1]
    yield ROW("(24)", "Closed form, from E1(1)", first, one[0])
    yield ROW("(25)", "Closed form, from E1(2)", scanned, one[1], corrected=second)
    *own, own_new = _model(*ONE_DOWN, (), n=None)
    yield ROW("(27)", "No limit on n, from E1", _both(paper.eq27), limit.one, model=own)
    yield ROW("(28), (29)", "No limit on n, from E2", paper.eq28(), limit.new, model=own_new)


def _special_cases() -> Iterator[Result]:
    """Equations (30) to (37)."""
    strict = replace(DISSIMILAR, allowed_downtime=0)
    paper, row = Formulas(strict, S), ROW.by(f"Markov chain; {SETTING}")
    chains = [replace(strict, initially_failed=start).markov() for start in [*ONE_DOWN, ()]]
    *one, new = (chain.reliability_transform(S) for chain in chains)
    yield row("(30)", "τ = 0, from E1", _both(paper.eq30), one)
    yield row("(31)", "τ = 0, from E2", paper.eq31(), new, model=strict.reliability_transform(S))

    row = ROW.by(f"{CHAIN}; {ALIKE}, Erlang(2, rate 2.5) repair")
    alike = routes.IDENTICAL
    paper, means = Identical(alike, S), Identical(alike, 0)
    exact, mtsf = (StageChain(alike, s).up_to(N) for s in (S, 0))
    yield row("(32)", "Identical units, Q* from E1", paper.eq32(N), exact.one[0])
    yield row("(33)", "Identical units, Q* from E2", paper.eq33(N), exact.new)
    yield row("(34)", "Identical units, MTSF from E1", means.eq32(N), mtsf.one[0])
    more = {"corrected": means.eq33(N), "model": alike.mtsf()}
    yield row("(35)", "Identical units, MTSF from E2", means.eq33(N, True), mtsf.new, **more)

    row = ROW.by(f"{CHAIN}; {ALIKE}, exponential repair with μ = 1.25")
    closed, mtsf = formulas.Memoryless(EXPONENTIAL), StageChain(EXPONENTIAL, 0).up_to(N)
    scanned = closed.eq36(N, scanned=True)
    yield row("(36)", "Exponential repair, from E1", scanned, mtsf.one[0], corrected=closed.eq36(N))
    own = EXPONENTIAL.mtsf()
    yield row("(37)", "Exponential repair, from E2", closed.eq37(N), mtsf.new, model=own)


def _table() -> Iterator[Result]:
    row = ROW.by(f"{CHAIN}; λ = λ′ = 1, λ12 = 0, μ = 100, μτ = 10, 1, 0.1, 0.01")
    repairs = (Exponential(rate=100),) * 2
    for n, entries in formulas.TABLE.items():
        # The ledger shows one entry of a row, and the last says most.
        models = [AllowedDowntimeParallel((1, 1), repairs, m / 100, n) for m in (10, 1, 0.1, 0.01)]
        exact = [StageChain(model, 0).up_to(n).new for model in models]
        atol = 5e-4 * 10 ** np.floor(np.log10(exact))  # half of the fourth digit
        more = {"model": [model.mtsf() for model in models], "rtol": 0, "atol": atol}
        name = f"Improvement factor, n = {'∞' if n is None else n}"
        yield row("Table 1", name, entries[::-1], exact, **more)


def _appendix(paper: Appendix, chain: StageChain) -> Iterator[Result]:
    """Equations (38) to (55)."""
    row = ROW.by(f"The left side of each step; {SETTING}, τ = 0.7")
    one, before, limit = chain.up_to(N).one, chain.up_to(N - 1).one, chain.up_to(None)

    def descending(place: str, quantity: str, terms: Callable[[int], list[float]]) -> Result:
        larger, smaller = np.transpose([pair for i in UNITS for pair in pairwise(terms(i))])
        return row(place, quantity, smaller, larger, bound=True)

    left = [paper.alpha[i] * one[i] for i in UNITS]
    slip = _slip(paper.before38, one, before)
    yield ROW("Before (38)", "The step to (21)", recomputed=left, **slip)
    yield descending("(38)", "β is positive", paper.eq38)
    rest = [paper.slack(i) for i in UNITS]
    yield row("(39)", "1 − f* − β, as an integral", _both(paper.eq39_identity), rest)
    yield descending("(39)", "1 − f* − β is positive", paper.eq39)
    yield descending("(40)", "The terms in λ1 and λ2 are positive", paper.eq40)
    yield descending("(41)", "The term in λ12 is positive", paper.eq41)
    yield row("(42)", "Two divisors are positive", [0, 0], [paper.ring, paper.divisor], bound=True)
    determinant, scanned = paper.determinant(), paper.before43(scanned=True)
    yield row("Before (43)", "The determinant", scanned, determinant, corrected=paper.before43())
    yield row("(43)", "The determinant is positive", 0, determinant, bound=True)
    a, b, _ = np.transpose([paper.eq23(i) for i in UNITS]) * paper.divisor
    yield row("(44), (45)", "A and B are positive", np.zeros(4), [*a, *b], bound=True)
    yield descending("(46)", "A is below 1", paper.eq46)
    left = [paper.eq46(i)[1] for i in UNITS]
    yield row("(46)", "Its middle term, expanded", recomputed=left, **_slip(paper.eq46_identity))
    slip = _slip(paper.eq47)
    yield row("(47)", "B is below 1", recomputed=paper.divisor - b, bound=True, **slip)
    yield row("(48)", "A and B are below 1", np.append(a, b) / paper.divisor, [1] * 4, bound=True)
    larger, smaller = zip(*pairwise(paper.eq49()), strict=True)
    yield row("(49)", "Both roots are within 1", smaller, larger, bound=True)
    yield row("(50)", "The determinant", paper.eq50(), determinant)
    left = [paper.eq27(i) * determinant for i in UNITS]
    yield row("(51)", "The numerator of D", recomputed=left, **_slip(paper.eq51))
    yield ROW("(52)", "No limit on n, from E1", recomputed=limit.one, **_slip(paper.eq52))
    yield ROW("(53)", "No limit on n, from E2", paper.eq53(), [limit.new] * 2)
    yield row("(54)", "The step to (28)", *paper.eq54())

    means, closed = Identical(EXPONENTIAL, 0), formulas.Memoryless(EXPONENTIAL)
    left = [means.divisor, means.start, means.kept, means.gained, means.lost, means.head]
    row = ROW.by(f"The left sides, by quadrature; {ALIKE}, exponential repair with μ = 1.25")
    yield row("(55)", "The steps to (36), (37)", closed.eq55(True), left, corrected=closed.eq55())


def _general_laws() -> Iterator[Result]:
    """The model's own values in time, for laws that no chain can hold."""
    repairs = Lognormal(median=1, sigma=0.5), Deterministic(0.8)
    limited = replace(DISSIMILAR, repairs=repairs, max_breakdowns=2)
    bounded = Uniform(low=0.2, high=1.2), Deterministic(0.7)
    unlimited = replace(DISSIMILAR, repairs=bounded, max_breakdowns=None, initially_failed=(1, 2))
    t = [1.4, 2.1, 5, 10]
    for place, quantity, model, question in [
        ("(19), (24)", "MTSF", limited, ask("mtsf")),
        ("(19), (24)", "R(t)", limited, ask("reliability", t)),
        ("(10), (11)", "One breakdown", limited, ask("reliability_with_breakdowns", t, 1)),
        ("(17), (27)", "MTSF, no limit", unlimited, ask("mtsf")),
        ("(17), (27)", "R(t), no limit", unlimited, ask("reliability", t)),
    ]:
        start = "n = 2, from E2" if model is limited else "n = ∞, from E0(1)"
        row = ROW.by(f"{RATES}, τ = 0.7, repairs {model.repairs}, {start}; curves at t = {t}")
        run = question(model.simulate(100_000, seed=1975, progress=False))
        yield row.simulated(place, quantity, question(model), run)
