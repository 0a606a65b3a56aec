"""What Li, Alfa and Zhao printed, beside the Markov chain of the same system.

The paper has no numbers, so each formula is evaluated as it stands, for three units that differ in
every parameter, and compared with a chain that is built from the rules of the system alone.
"""

from collections.abc import Iterator

from relib import Deterministic, Erlang, Exponential, Lognormal, ThreeUnitSystem, Uniform, Weibull
from relib.replication.ledger import Checker, Erratum, Result, Verdict
from relib.replication.three_unit import printed as paper
from relib.replication.three_unit.routes import AGES, LIFE, RATES, REPAIRS, Flows, S, system
from relib.routes.questions import ask

_SAME = "It has the denominator of C₁ and C₂, with the same slip. The numerator is right."
ERRATA = {
    "Lemma 3.2": Erratum(
        Verdict.SCAN, "C₃ is given as L₂/L₃, which is P₀₀₀*. By (2.11) it is λ₃L₂/L₃."
    ),
    "Section 4.4": Erratum(
        Verdict.MISPRINT,
        "The denominator ends in [1 + λ₂Ḡ₂*(λ₂)], and should end in [1 + λ₂Ḡ₂*(λ₁)]. The same "
        "slip stands in five formulas. It makes no difference when λ₁ = λ₂.",
    ),
    "Cor. 4.4 (1)": Erratum(Verdict.MISPRINT, _SAME, "Section 4.4"),
    "Cor. 4.4 (2)": Erratum(Verdict.MISPRINT, _SAME, "Section 4.4"),
    "Cor. 4.4 (3)": Erratum(
        Verdict.SCAN,
        "The factors 1 − λ₁Ḡ₁*(λ₂) and 1 − λ₂Ḡ₂*(λ₁) should be 1 − λ₂Ḡ₁*(λ₂) and 1 − λ₁Ḡ₂*(λ₁). "
        "The denominator also has the slip of C₁ and C₂. Neither matters when λ₁ = λ₂.",
    ),
}
GAPS = {
    "Section 2.3": "C₀₁(t) and C₀₂(t) are integrals up to y, which names nothing. We read t.",
    "Sections 2 to 5": "The balance equations, the densities of Theorem 3.3 and the lines of the "
    "proofs are checked only through the results that they lead to.",
}

_REPAIRS = f"Erlang repairs of (stages, rate) = (2, 3), (3, 5), (2, 2); s = {S} in a transform"
ROW = Checker(ERRATA, f"Markov chain; λ = {RATES}, {_REPAIRS}")


def results() -> Iterator[Result]:
    """The paper's results in its order, then the model's own values for general laws."""
    yield from _transforms()
    yield from _example()
    yield from _reliability()
    yield from _general_laws()


def _transforms() -> Iterator[Result]:
    model, solution = system(*RATES), paper.Solution(RATES, REPAIRS, S)
    exact, states, c3 = Flows(model.markov(), S), solution.states(), solution.c3

    # Until unit 2 is mended the system can be in 000 only if that unit has not failed.
    endless = Erlang(stages=1, rate=1e-14)
    leaky = (system(0, x, RATES[2], repairs=(endless, endless, REPAIRS[2])) for x in solution.other)
    factors = [each.markov().state_probabilities(AGES)["000"] for each in leaky]
    row = ROW.by(f"{ROW.method}: the chance that unit 3 is up and the other has not failed")
    yield row("Lemma 3.1", "D₁(u), D₂(u) at 0.5 and 2", [d(AGES) for d in solution.d], factors)
    yield ROW("Lemma 3.2", "C₁(s), C₂(s)", solution.c, exact.starts())
    printed = solution.big_l2 / solution.big_l3
    yield ROW("Lemma 3.2", "C₃(s)", printed, exact.flow("000", "001"), corrected=c3)
    for label, value in sorted(states.items()):
        yield ROW("Thm 3.4", f"Transform of state {label}", value, exact.state(label))

    limit = paper.steady_states(RATES, REPAIRS)
    chain, own = ([x.state_probabilities()[k] for k in limit] for x in (model.markov(), model))
    yield ROW("Remark 3.5", "Steady state probabilities", [*limit.values()], chain, model=own)

    up, failures, renewals = paper.section_4(RATES, states, S)
    steady = paper.section_4(RATES, limit, 0)
    yield ROW.measure(model, "availability_transform", S)("Thm 4.1", "A*(s)", up)
    yield ROW.measure(model, "availability")("Thm 4.1", "A", steady[0])
    flow = exact.flow("000 100 010", "001 101 011 110 111")
    yield ROW("Thm 4.2", "Failure frequency, transform", failures, flow)
    yield ROW.measure(model, "failure_frequency")("Thm 4.2", "Failure frequency", steady[1])
    yield ROW("Thm 4.3", "Renewal frequency, transform", renewals, exact.flow("100 010 001", "000"))
    yield ROW.measure(model, "renewal_frequency")("Thm 4.3", "Renewal frequency", steady[2])


def _example() -> Iterator[Result]:
    model, example = system(*RATES[:2], 0), paper.Example(RATES, REPAIRS)
    row = ROW.by(f"Markov chain; λ = (0.3, 0.7, 0), {_REPAIRS}")
    at_s, steady = (Flows(model.markov(), s).starts() for s in (S, 0))
    yield row("Section 4.4", "L₃(s) when λ₃ = 0", example.big_l3(S), 1 / at_s[0])

    wrong, right = (example.denominator(misprint=misprint) for misprint in (True, False))
    starts, up, failures = example.starts(), example.availability(), example.failures()
    yield row("Section 4.4", "C₁, C₂", starts / wrong, steady, corrected=starts / right)
    renewals = example.renewals(misprint=True), example.renewals(misprint=False)
    for place, quantity, measure, (printed, top) in [
        ("Cor. 4.4 (1)", "A", "availability", (up, up)),
        ("Cor. 4.4 (2)", "Failure frequency", "failure_frequency", (failures, failures)),
        ("Cor. 4.4 (3)", "Renewal frequency", "renewal_frequency", renewals),
    ]:
        yield row.measure(model, measure)(place, quantity, printed / wrong, corrected=top / right)


def _reliability() -> Iterator[Result]:
    l1, l2, l3 = RATES
    alone = system(0, l2, 0).markov().state_probabilities(AGES)["000"]
    row = ROW.by(f"{ROW.method}: the chance that unit 2, left to itself, is up")
    yield row("Lemma 5.1", "D₃(u) at 0.5 and 2", paper.inverse(0, l2, REPAIRS[1])[0](AGES), alone)

    row = ROW.by(f"{ROW.method}; the general life is Erlang(3, rate 2.5)")
    flows = Flows(system(LIFE, l2, l3).markov(), S, run_on=False)
    exact = [flows.flow("100", "000"), flows.flow("000", "100")]
    _, starts = paper.section_5(LIFE, l2, l3, REPAIRS, S)
    yield row("Lemma 5.2", "P₀*(s, 0), P₁*(s, 0)", starts, exact)
    ageing = [paper.section_5(LIFE, l2, l3, REPAIRS, s)[0] for s in (S, 0)]
    ageless = [paper.corollary_5_4(RATES, REPAIRS, s) for s in (S, 0)]
    swapped = [paper.section_5(LIFE, l1, l3, REPAIRS[1::-1], s)[0] for s in (S, 0)]
    for place, (transform, mtsf), model in [
        ("Thm 5.3", ageing, system(LIFE, l2, l3)),
        ("Cor. 5.4", ageless, system(*RATES)),
        ("Remark 5.1", swapped, system(l1, LIFE, l3)),
    ]:
        yield row.measure(model, "reliability_transform", S)(place, "R*(s)", transform)
        yield row.measure(model, "mtsf")(place, "MTSF", mtsf)


def _general_laws() -> Iterator[Result]:
    """The theorems as `ThreeUnitSystem` evaluates them, for laws that no chain can hold."""
    lives, worn = [Exponential(rate=rate) for rate in RATES], Weibull(shape=2.5, scale=2)
    repairs = (Lognormal(median=0.5, sigma=0.8), Uniform(low=0.2, high=1), Deterministic(1))
    model = ThreeUnitSystem(lives, repairs)
    row = ROW.by(f"λ = {RATES}, any general life {worn}, repairs {repairs}")

    own = model.state_probabilities(1.5)
    found = model.simulate(200_000, seed=0, progress=False).state_probabilities(1.5)
    yield row.simulated("Thm 3.4", "States at t = 1.5", [*own.values()], *(found[x] for x in own))
    cases = [
        ("Thm 4.1", "A", model, "availability"),
        ("Thm 4.2", "Failure frequency", model, "failure_frequency"),
        ("Thm 4.3", "Renewal frequency", model, "renewal_frequency"),
        ("Thm 5.3", "MTSF", ThreeUnitSystem([worn, *lives[1:]], repairs), "mtsf"),
        ("Remark 5.1", "MTSF", ThreeUnitSystem([lives[0], worn, lives[2]], repairs), "mtsf"),
    ]
    for seed, (place, quantity, case, measure) in enumerate(cases, start=1):
        question, histories = ask(measure), 200_000 if measure == "mtsf" else 20_000
        run = question(case.simulate(histories, seed=seed, progress=False))
        yield row.simulated(place, quantity, question(case), run)
