"""All that a solver may ask of a law beyond its public methods. None of it is public.

    from relib.distributions import internal

    internal.measure(law).weighted(fn).total()      # the mean of fn(X)

Results are kept by the law, so asking again costs nothing; an array that is returned must not be
changed. For a law in symbols, `rate`, `gamma` and `parts` answer in symbols, `support` and `atoms`
should be asked of `numeric(law)`, and the rest raise `NotApplicableError` if a symbol is free.
"""

import numpy as np

from relib._symbols import is_symbolic
from relib.distributions.base import Law, PhaseMatrices
from relib.distributions.continuous import GammaFamily
from relib.distributions.mixture import Mixture
from relib.distributions.residual import residual as residual
from relib.distributions.scipy_laws import SciPyLaw
from relib.numerics import Array, Measure
from relib.numerics.floats import HUGE, LARGEST


def numeric(law: Law) -> Law:
    """Return the law with floats for its parameters, or raise if it holds a free symbol."""
    return law._numbers


def rate(law: Law) -> float | None:
    """Return the rate if the law is exponential, in whatever guise. Rate 0 never ends."""
    return law._rate


def gamma(law: Law) -> tuple[float, float] | None:
    """Return the shape and the rate, if the law is exponential, Erlang or gamma."""
    if law._rate is not None:
        return 1, law._rate
    return (law._shape, law.rate) if isinstance(law, GammaFamily) else None


def phase_type(law: Law) -> PhaseMatrices | None:
    """Return the initial probabilities, the subgenerator and the exit rates, if there are any."""
    return law._phase_type()


def parts(law: Mixture) -> list[tuple[float, Law]]:
    """Return the weight and the law of each part of a mixture that has any weight."""
    return law._parts


def support(law: Law) -> tuple[float, float]:
    """Return the least and the greatest possible time. The greatest may be infinite."""
    return law._support


def endless(law: Law) -> float:
    """Return the chance that the time never ends, as that of one part of a mixture may not."""
    if law._rate is not None or is_symbolic(law):
        return float(law._rate == 0)
    return law.sf(HUGE) if law.sf(HUGE) == law.sf(LARGEST) else 0.0


def atoms(law: Law) -> tuple[Array, Array]:
    """Return the times that have a probability of their own, sorted, and those probabilities."""
    return law._atoms


def at_least(law: Law, times: Array) -> Array:
    """Return the chance of each time or more, which is `sf` and any atom at that time."""
    chance, (places, masses) = law.sf(times), law._atoms
    if places.size:
        nearest = np.minimum(np.searchsorted(places, times), places.size - 1)
        chance = chance + np.where(places[nearest] == times, masses[nearest], 0.0)
    return chance


def kinks(law: Law) -> Array:
    """Return the times at which the law is not smooth, sorted: its ends, atoms and corners."""
    return law._kinks


def landmarks(law: Law) -> Array:
    """Return the kinks, some quantiles, and times along both tails until the density underflows."""
    return law._landmarks


def measure(law: Law) -> Measure:
    """Return the law itself, dG(x), for integrating against."""
    return law._measure


def survival_measure(law: Law) -> Measure:
    """Return the measure sf(x) dx, whose whole mass is the mean."""
    return law._survival


def scaled(law: Law, factor: float) -> Law:
    """Return the law of `factor` times the duration, in the same family and in numbers."""
    law = law._numbers
    if isinstance(law, Mixture):
        return Mixture([scaled(part, factor) for part in law.laws], weights=law.weights)
    if isinstance(law, SciPyLaw):
        if not (given := law._family[1]):
            return SciPyLaw(factor * law.source)
        moved = {key: factor * given[key] for key in ("loc", "scale")}
        return type(law)(law.source.dist(**given | moved))
    parameters = law._parameters()
    for name in parameters.keys() - {"shape", "stages", "sigma", "initial"}:  # which have no unit
        is_rate = name in ("rate", "generator")
        parameters[name] = (np.divide if is_rate else np.multiply)(parameters[name], factor)
    return type(law)(**parameters)
