"""A random choice among laws; and `as_law`, since what it is given may be such a choice."""

import math
import sys
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, special

from relib._checks import probability, sequence, show, store
from relib._symbols import exact, is_symbolic
from relib._typing import Parameter
from relib.distributions.adapter import LawLike, single_law
from relib.distributions.base import Law, PhaseMatrices, parametric
from relib.numerics import HUGE, Array, Measure

MAX_DEPTH = 50  # each level costs several of the 1,000 stack frames that Python allows


def as_law(name: str, value: LawLike) -> Law:
    """Return `value` as a law, or raise an error about the argument called `name`."""
    stats = sys.modules.get("scipy.stats")
    if stats and isinstance(value, stats.Mixture):
        return Mixture([single_law(name, part) for part in value.components], weights=value.weights)
    return single_law(name, value)


@parametric
class Mixture(Law):
    """Each of `laws` with its probability in `weights`, which are equal if left out.

    Mixtures may hold mixtures, up to 50 deep.

    >>> from relib import Deterministic, Exponential
    >>> Mixture([Deterministic(1), Exponential(mean=21)], weights=[0.75, 0.25]).mean()
    6.0
    """

    laws: tuple[Law, ...]
    weights: tuple[float, ...]

    def __init__(
        self, laws: Iterable[LawLike], *, weights: Iterable[Parameter] | None = None
    ) -> None:
        parts = tuple(as_law(f"laws[{i}]", law) for i, law in enumerate(sequence("laws", laws)))
        if not parts:
            raise ValueError("laws is empty. Give one law or more.")
        given = sequence("weights", [1 / len(parts)] * len(parts) if weights is None else weights)
        shares = [probability(f"weights[{i}]", w) for i, w in enumerate(given)]
        if len(shares) != len(parts):
            raise ValueError(
                f"weights has {len(shares)} entries for {len(parts)} laws. Give one for each law."
            )
        total = sum(shares) if is_symbolic(shares) else math.fsum(shares)
        if not getattr(total, "free_symbols", None) and abs(total - 1) > 1e-9:
            raise ValueError(f"weights add up to {show(total)}, not 1. Divide them by their sum.")
        if not is_symbolic(shares) and abs(total - 1) > 1e-15:
            shares = [share / total for share in shares]
        store(self, laws=parts, weights=tuple(shares))
        if self._depth > MAX_DEPTH:
            raise ValueError(
                f"laws holds mixtures nested {MAX_DEPTH} deep, which is the limit. List all the "
                "laws in one Mixture, each with the product of its weights."
            )

    @cached_property
    def _depth(self) -> int:
        return 1 + max(law._depth if isinstance(law, Mixture) else 0 for law in self.laws)

    @cached_property
    def _parts(self) -> list[tuple[float, Law]]:
        return [(w, law) for w, law in zip(self.weights, self.laws, strict=True) if w != 0]

    def _average(self, method: str, *arguments: Any) -> Any:
        return sum(w * getattr(law, method)(*arguments) for w, law in self._parts)

    @cached_property
    def _support(self) -> tuple[float, float]:
        lows, highs = zip(*(law._support for _, law in self._parts), strict=True)
        return min(lows), max(highs)

    @cached_property
    def _atoms(self) -> tuple[Array, Array]:
        times = np.concatenate([law._atoms[0] for _, law in self._parts])
        masses = np.concatenate([w * law._atoms[1] for w, law in self._parts])
        times, owner = np.unique(times, return_inverse=True)
        return times, np.bincount(owner, masses).astype(float)

    @cached_property
    def _kinks(self) -> Array:
        return np.unique(np.concatenate([law._kinks for _, law in self._parts]))

    @cached_property
    def _landmarks(self) -> Array:
        return np.unique(np.concatenate([law._landmarks for _, law in self._parts]))

    @cached_property
    def _measure(self) -> Measure:
        law = self._numbers
        parts = [part._measure for _, part in self._parts]
        edges = np.concatenate([part.landmarks for part in parts])
        kinks = np.concatenate([part.kinks for part in parts])
        return Measure(law.pdf, edges, kinks, law._atoms, law._mass, law._support[1] == math.inf)

    @cached_property
    def _rate(self) -> float | None:
        rates = {law._rate for _, law in self._parts}
        return rates.pop() if len(rates) == 1 else None

    def _cdf(self, t: Array) -> Array:
        return np.minimum(self._average("cdf", t), 1.0)

    def _sf(self, t: Array) -> Array:
        return np.minimum(self._average("sf", t), 1.0)

    def _pdf(self, t: Array) -> Array:
        return self._average("pdf", t)

    def _mass(self, a: Array, b: Array) -> Array:
        return self._average("_mass", a, b)

    def _hazard(self, t: Array) -> tuple[Array, Array]:
        hazards, logs = np.full((2, len(self._parts), t.size), -np.inf)
        for k, (weight, law) in enumerate(self._parts):
            low, high = law._support
            hazards[k, t < low], logs[k, t < low] = 0.0, 0.0
            inside = (t >= low) & (np.minimum(t, HUGE) < high)
            hazards[k, inside], logs[k, inside] = law._hazard(t[inside])
            logs[k] += math.log(weight)
        shares = special.softmax(logs, axis=0)
        hazard = np.where(shares == 0, 0.0, shares * hazards).sum(axis=0)
        # In the end only the law with the least hazard is left. One that has ended holds -inf.
        least = np.abs(hazards).min(axis=0)
        ended = (t == math.inf) | (logs.max(axis=0) == -math.inf)
        return np.where(ended, least, hazard), special.logsumexp(logs, axis=0)

    def _mean(self) -> float:
        return sum((exact(w) if self._symbolic else w) * law.mean() for w, law in self._parts)

    def _variance(self) -> float:
        if (mean := self.mean()) == math.inf:
            return mean
        parts = [(exact(w) if self._symbolic else w, law) for w, law in self._parts]
        return sum(w * (law.var() + (law.mean() - mean) ** 2) for w, law in parts)

    def _sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        choice = rng.choice(len(self.laws), shape, p=self.weights)
        times = np.empty(shape)
        for index, law in enumerate(self.laws):
            chosen = choice == index
            times[chosen] = law.sample(int(chosen.sum()), rng)
        return times

    def _formula(self, s: Any) -> Any:
        return sum(exact(w) * law._formula(s) for w, law in self._parts)

    def _transform(self, s: Any, survival: bool) -> Any:
        return self._average("_transform", s, survival)

    def _phase_type(self) -> PhaseMatrices | None:
        phases = [found for _, law in self._parts if (found := law._phase_type())]
        if len(phases) < len(self._parts):
            return None
        starts, generators, exits = zip(*phases, strict=True)
        initial = [float(w) * start for (w, _), start in zip(self._parts, starts, strict=True)]
        return np.concatenate(initial), linalg.block_diag(*generators), np.concatenate(exits)

    def __repr__(self) -> str:
        laws, weights = (", ".join(map(show, items)) for items in (self.laws, self.weights))
        return f"Mixture([{laws}], weights=[{weights}])"
