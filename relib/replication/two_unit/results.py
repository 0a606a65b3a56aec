"""The results of Ohashi and Nishida, each beside a recomputation."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.integrate import cumulative_trapezoid

from relib import Deterministic, TwoUnitParallel, Uniform
from relib.replication.ledger import Checker, Erratum, Result, Verdict
from relib.replication.two_unit import printed
from relib.replication.two_unit.routes import AGES, GRID, KAPPA, S, Stages, solve_on_grid, stays

_MISPRINTS = {
    "(11)": "Both scans give the kernel the factors exp(−sy) and exp(−s(x + u)). Equations (9) "
    "and (10) lead to exp(−s(x − u)) and exp(−s(x + y)). There is no difference at s = 0, "
    "where the paper uses it.",
    "D, two stages": "A bracket is left open in both scans. With c = 2λ + s, and g and g′ taken "
    "at s + λ, it should read 1/D = c[c(c + λ²g′) − 4λ²g].",
    "E[T], two stages": "In both scans the numerator is 12 − 4g(λ) + g′(λ). Its last term should "
    "be λg′(λ).",
    "(28)": "Both scans have 2 exp(−x). The solution of (27) is 2 exp(x), from which the paper's "
    "later results follow.",
    "M, given (27)": "Both scans have (49 exp(1/4) − 64)/8, which is negative. Equation (27) leads "
    "to 57 in place of 49.",
}
_SLIPS = {
    "(24)": "The triple sum lacks the factor H₁ₙ(s), and n should run from 0 to j, as in (23). "
    "Only one scan has this equation.",
    "(31)": "The one scan in which it is legible labels it H₂ for H₁, and has 2 exp(−x − 1/2) "
    "for 2 exp(x − 1/2). Even so corrected, it inherits the departure in (27).",
}
_MODEL_HAS = {
    "(29)": "2κ cos x − 2 sin x",
    "(30)": "H₂(x) = H₂(1 − x)",
    "E[T]": "(3 + 2κ)/8, where κ = sec ½ + tan ½",
    "Q": "(6κ − 7)/8",
    "M, with 57 for 49": "2(κ − 1)",
}
ERRATA = {key: Erratum(Verdict.MISPRINT, note) for key, note in _MISPRINTS.items()}
ERRATA |= {key: Erratum(Verdict.SCAN, note) for key, note in _SLIPS.items()}
ERRATA |= {
    key: Erratum(Verdict.NOT_OF_MODEL, f"It follows from (27). The model has {value}.", "(27)")
    for key, value in _MODEL_HAS.items()
}
ERRATA["(27)"] = Erratum(
    Verdict.FAULTY_STEP,
    "In both scans the first line integrates from 0 to x, so that H₂ = 2 exp(x). (13′) requires 0 "
    "to 1/2 − x, and then H₂ = 2κ cos x − 2 sin x for all x below 1/2, where κ = sec ½ + tan ½.",
)
GAPS = {
    "(1)–(8)": "The balance equations and their solution are checked only through (9) to (17).",
    "(16), (23)": "The two scans differ. We follow the one that is right: it has 1/s as a factor "
    "in (16), and n running from 0 to j in (23).",
}


def results() -> Iterator[Result]:
    """The general theory, then Example 1, then Example 2."""
    yield from general(Stages(), S)
    yield from example_1(Stages(), S)
    yield from two_stages(Stages(k=2), S)
    yield from example_2()


def _rows(case: Stages, s: float) -> Checker:
    return Checker(ERRATA, f"{case}; s = {s} in a transform, x = {', '.join(map(str, AGES))}")


def general(case: Stages, s: float) -> Iterator[Result]:
    """Equations (9) to (17)."""
    paper, at_0, row = printed.General(case, s), printed.General(case, 0), _rows(case, s)
    h2, h2_at_0 = case.h(2, s, AGES), case.h(2, 0, AGES)
    yield row("(9), (19)", "H₁(s, x)", paper.eq9(), case.h(1, s, AGES))
    yield row("(10)", "H₂(s, x)", paper.eq10(), h2)
    yield row("(11)", "H₂(s, x), by the kernel", paper.eq11(True), h2, corrected=paper.eq11())
    yield row("(13′)", "H₂(x)", at_0.eq11(printed=True), h2_at_0)
    series = at_0.neumann_series(terms=200)
    yield row("after (13′)", "H₂(x), by the Neumann series", series, h2_at_0, rtol=1e-5)

    (r_star, q_star, starts), (mtsf, idle, repairs) = paper.measures(), at_0.measures()
    measure, exact = partial(row.measure, case.model), case.transforms(s)
    yield measure("reliability_transform", s)("(6)–(8), (12)", "R*(s)", r_star)
    yield measure("mtsf")("(13)", "E[T]", mtsf)
    yield row("(14)", "q*(s)", q_star, exact[0])
    yield measure("expected_idle_time")("(15)", "Q", idle)
    yield row("(16)", "M*(s)", starts / s, exact[1])
    yield measure("expected_repairs")("(17)", "M", repairs)


def example_1(case: Stages, s: float) -> Iterator[Result]:
    """Equations (20) to (25)."""
    paper, row, (q_star, m_star) = printed.Example1(case, s), _rows(case, s), case.transforms(s)
    yield row("(18), (20)", "H₂(s, x), Erlang life", paper.eq20(), case.h(2, s, AGES))
    yield row("(21)", "H₁ⱼ(s)", [*map(paper.eq21, range(case.k))], case.moments(1, s))
    yield row("(22)", "H₂ⱼ(s)", [*map(paper.eq22, range(case.k))], case.moments(2, s))
    transform = row.measure(case.model, "reliability_transform", s)
    yield transform("(23)", "R*(s), Erlang life", paper.eq23())
    yield row("(24)", "Q*(s), Erlang life", paper.eq24(True), q_star / s, corrected=paper.eq24())
    yield row("(25)", "M*(s), Erlang life", paper.eq25(), m_star)


def two_stages(case: Stages, s: float) -> Iterator[Result]:
    """The formulas of Example 1 for a life of two stages."""
    paper, row = printed.TwoStages(case, s), partial(_rows(case, s), "Example 1")
    chain, moments = case.model.markov(), case.moments(1, s) + case.moments(2, s)
    q_star, m_star = case.transforms(s)
    yield row("D, two stages", paper.printed_d, moments[-1] / (4 * case.lam**2), corrected=paper.d)
    yield row("Hᵢⱼ(s), two stages", paper.h, moments)
    yield row("R*(s), two stages", paper.r_star, chain.reliability_transform(s))
    yield row("E[T], two stages", paper.printed_mtsf, chain.mtsf(), corrected=paper.mtsf)
    yield row("Q*(s), two stages", paper.q_star, q_star / s)
    yield row("Q, two stages", paper.q, chain.expected_idle_time())
    yield row("M*(s), two stages", paper.m_star, m_star)
    yield row("M, two stages", paper.m, chain.expected_repairs())


def example_2() -> Iterator[Result]:
    """Equations (27) to (32), and the three published answers."""
    right, wrong = solve_on_grid(printed=False), solve_on_grid(printed=True)
    area = cumulative_trapezoid(right, GRID, initial=0)
    model, working, integral = (partial(np.interp, xp=GRID, fp=y) for y in (right, wrong, area))
    x, h2 = np.array([0.05, 0.2]), printed.eq28_to_30
    late, row = np.append(x + 1 / 2, x + 3 / 4), Checker(ERRATA)
    where = "solved on a grid; x is 0.05 and 0.2 into each quarter"
    of_model, of_paper = row.by(f"(13′) {where}"), row.by(f"The printed (27) {where}")

    exact, corrected = 2 * KAPPA * np.cos(x) - 2 * np.sin(x), 2 + integral(1 / 2 - x)
    yield of_model("(27)", "H₂ below 1/4", 2 + integral(x), exact, corrected=corrected)
    yield of_paper("(28)", "H₂ below 1/4, given (27)", h2(x, True), working(x), corrected=h2(x))
    for place, span, at in [("(29)", "1/4 to 1/2", x + 1 / 4), ("(30)", "1/2 to 1", late)]:
        yield of_model(place, f"H₂ from {span}", h2(at), model(at), rederived=working(at))
    h1, by_9 = partial(printed.eq31, late), working(late - 1 / 2)
    yield of_paper("(31)", "H₁, given (27)", h1(printed=True), by_9, corrected=h1())
    x = np.array([0.15, 0.4, 0.7])
    row = row.by("Quadrature of their definitions; x = 0.15, 0.4, 0.7")
    yield row("(32)", "A₁(x) and A₂(x)", printed.eq32(x), stays(x))

    solver = TwoUnitParallel(life=Uniform(low=0, high=1), repair=Deterministic(1 / 2))
    row = row.by("The general solver; the paper's working by the printed (27) solved on a grid")
    mtsf, idle, repairs = printed.answers(wrong)
    more = {"rederived": mtsf, "corrected": (3 + 2 * KAPPA) / 8}
    yield row("Example 2", "E[T]", printed.MTSF, solver.mtsf(), **more)
    more = {"rederived": idle, "corrected": (6 * KAPPA - 7) / 8}
    yield row("Example 2", "Q", printed.IDLE_TIME, solver.expected_idle_time(), **more)
    mended = printed.REPAIRS_CORRECTED
    yield of_paper("Example 2", "M, given (27)", printed.REPAIRS, repairs, corrected=mended)
    more = {"rederived": repairs, "corrected": 2 * (KAPPA - 1)}
    yield row("Example 2", "M, with 57 for 49", mended, solver.expected_repairs(), **more)
