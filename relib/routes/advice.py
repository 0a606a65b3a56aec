"""Where to send a question that a route has declined. A route is named only if it applies."""

from relib._checks import NotApplicableError
from relib.description import Description
from relib.routes.choice import MARKOV, MEASURES, Methods
from relib.routes.papers import model_call


def rare_serves(system: Description, measure: str) -> bool:
    """Whether `rare=True` answers this measure of this system."""
    if measure in ("mtsf", "reliability", "unreliability"):
        # Outages that take no time would count towards max_breakdowns, and copies do not count.
        counted = system.max_breakdowns is not None and any(x.repair.cdf(0) for x in system.units)
        return not (system.allowed_downtime or counted)
    plain_name = measure.removeprefix("mean_").removeprefix("un")
    return plain_name in ("availability", "failure_frequency")


def exact_route(system: Description, measure: str, declined: str = "") -> str:
    """Return a sentence that names an exact route to this measure, or "" if there is none.

    `declined` names the class that has just refused, which is not to be recommended.
    """
    methods = Methods(system)
    if not (methods.obstacle(MARKOV, "mtsf") or methods.obstacle(MARKOV, measure)):
        return "Use .markov(), which is exact for this system however rare its failures are."
    if declined != "System" and measure in MEASURES and methods.chosen(measure):
        return f"Call {measure} on the System itself (a model's is its .system), which is exact."
    call = model_call(methods.system, measure)
    if call and not call.startswith(f"{declined}("):
        return f"This is one of the papers' systems, so call {measure} on {call}."
    return ""


def other_route(system: Description, measure: str, declined: str = "") -> str:
    """Return a sentence that names an exact route, or else the simulation."""
    simulation = "Use .simulate(), which takes any law."
    if declined == "System" and rare_serves(system, measure):
        simulation += " If failures are too rare to wait for, give it rare=True."
    try:
        return exact_route(system, measure, declined) or simulation
    except NotApplicableError:
        return "The other routes need numbers, so give the symbols values."
