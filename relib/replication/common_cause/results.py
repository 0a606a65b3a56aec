"""Pijnenburg, Ravichandran and Regterschot (1993): each numbered result, at two repair laws.

The paper has no numerical example, so its formulas are evaluated at parameters of our choosing,
and compared with the Markov chain and with the model. Those that simulation can confirm to a few
per cent are compared with it too, for a repair law that no chain can hold.
"""

from collections.abc import Iterator

import numpy as np

from relib import CommonCauseParallel, Exponential
from relib.replication.common_cause import printed as paper
from relib.replication.common_cause import routes
from relib.replication.common_cause.routes import AT, ERLANG, HYPER, LAM, LAM12, LOGNORMAL, RTOL, T2
from relib.replication.ledger import Checker, Result

GAPS: dict[str, str] = {}


def results() -> Iterator[Result]:
    """The paper's results, in its order, and then the checks by simulation."""
    yield _joint_survival()
    row = Checker({}, f"Markov chain; repairs {ERLANG} and {HYPER}; {AT}")
    for key, place, quantity, ask in routes.QUESTIONS:
        start = () if key in ("5.1", "5.2") else (1,)
        models = [CommonCauseParallel(LAM, LAM12, law, start) for law in (ERLANG, HYPER)]
        printed = [paper.values(model.repair)[key] for model in models]
        exact, own = [ask(m.markov()) for m in models], [ask(m, rtol=RTOL) for m in models]
        yield row(place, quantity, printed, exact, model=own, rtol=RTOL)
    yield _generator()

    row = row.by(f"{routes.HISTORIES:,} histories; repairs {LOGNORMAL}; {AT}")
    model, values = CommonCauseParallel(LAM, LAM12, LOGNORMAL, (1,)), paper.values(LOGNORMAL)
    simulation = model.simulate(routes.HISTORIES, seed=1, progress=False)
    for key, place, quantity, ask in routes.QUESTIONS:
        if key in routes.SIMULATED:
            yield row.simulated(place, quantity, values[key], ask(simulation), published=True)


def _joint_survival() -> Result:
    chain = CommonCauseParallel(LAM, LAM12, Exponential(rate=0)).markov()
    both = paper.survival(T2, T2)
    printed = [both, paper.survival(T2, 0) + paper.survival(0, T2) - both]
    exact = [chain.state_probabilities(T2)[0], chain.reliability(T2)]
    row = Checker({}, f"Markov chain with no repair; {AT}")
    return row("(1.1)", "both, and either, surviving", printed, exact)


def _generator() -> Result:
    phases = {ERLANG: ([1, 0], [[-3, 3], [0, -3]]), HYPER: ([0.7, 0.3], [[-4, 0], [0, -0.8]])}
    printed = [paper.generator(*map(np.array, law)) for law in phases.values()]
    built = [CommonCauseParallel(LAM, LAM12, law).markov().generator.toarray() for law in phases]
    row = Checker({}, f"Markov chain built from the rules, for the same two repair laws; {AT}")
    return row("Section 7", "generator Q*", printed, built, rtol=1e-12)
