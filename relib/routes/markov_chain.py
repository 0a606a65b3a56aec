"""The public face of the Markov route."""

from dataclasses import dataclass, field

from scipy import sparse

from relib import _checks, description
from relib._checks import store
from relib._typing import Floats
from relib.description import Description
from relib.routes.markov.solver import MAX_STATES, MarkovSolver
from relib.routes.markov.states import State, StateSpace
from relib.routes.measures import Availability, Breakdowns, Events, Idle, Lifetime, Renewals
from relib.routes.obstacle import Obstacle


@dataclass(frozen=True, eq=False, repr=False)
class MarkovChain(Lifetime, Idle, Breakdowns, Availability, Renewals, Events):
    """The exact Markov chain of a system, as `markov()` returns it.

    `System` says what each measure means. Each takes `rtol`, and warns if it cannot reach it.
    Those that end at the first failure need only the up states before it. The other states are
    built, and counted against `max_states`, when something first needs them.

    >>> from relib import Exponential, System, Unit
    >>> unit = Unit(life=Exponential(rate=1), repair=Exponential(rate=10))
    >>> chain = System([unit] * 2, needed=1).markov()
    >>> print(*chain.states, sep="\\n")
    0 (up): working 2 of units 1-2
    1 (up): working 1 of units 1-2; in repair 1 of units 1-2
    2 (down): in repair 1 of units 1-2; waiting 1 of units 1-2
    >>> chain.generator.toarray()
    array([[ -2.,   2.,   0.],
           [ 10., -11.,   1.],
           [  0.,  10., -10.]])
    >>> round(chain.mtsf(), 9)
    6.5
    """

    system: Description
    max_states: int = field(default=MAX_STATES, kw_only=True)
    _markov: MarkovSolver = field(init=False)

    def __post_init__(self) -> None:
        _checks.instance("system", self.system, Description, "Call a System's .markov().")
        limit = _checks.whole("max_states", self.max_states, minimum=1)
        store(self, system=description.in_numbers(self.system, "The Markov route"))
        store(self, _markov=MarkovSolver(self.system, limit))
        self._ask("mtsf", lambda _: self._markov.before_failure)  # Refuse now what cannot be built.

    def __repr__(self) -> str:
        try:
            up = self._markov.space.up
        except Obstacle:
            count = len(self._markov.before_failure.states)
            return f"<MarkovChain: {count:,} states before the first failure>"
        return f"<MarkovChain: {len(up):,} states, {up.sum():,} of them up>"

    @property
    def states(self) -> tuple[State, ...]:
        """The states that can be reached, in order of the number of failed units."""
        return self._space.states

    @property
    def initial(self) -> Floats:
        """The probability of each state at time 0."""
        return self._space.initial.copy()

    @property
    def generator(self) -> sparse.csr_array:
        """The sparse matrix Q of rates, with rows and columns in the order of `states`."""
        return self._space.chain().generator()

    @property
    def _space(self) -> StateSpace:
        return self._ask("state_probabilities", lambda _: self._markov.space)

    def _described(self) -> Description:
        return self.system

    def _solver(self, measure: str) -> MarkovSolver:
        return self._markov
