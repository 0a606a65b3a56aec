"""The structure function: which sets of working units keep a system up.

A rule given as a Python function is asked about every set once and kept as data, so that a
system written with a lambda can still be compared, printed and sent to another process.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Final, Literal

import numpy as np

from relib._checks import whole

MOST_UNITS_FOR_A_FUNCTION = 20

Works = Callable[[frozenset[int]], object] | Iterable[Iterable[int]]

# What a rule still asks of the units not yet looked at: how many must work, which paths are still
# open, or the rest of a truth table; or else that the matter is settled.
Remainder = int | frozenset[tuple[int, ...]] | bytes | Literal["up", "down"]
UP: Final = "up"
DOWN: Final = "down"


def remainder(rule: Remainder, own: int, left: int, *, working: bool) -> Remainder:
    """What is left of a rule once the next unit, number `own`, is known; `left` more follow."""
    if isinstance(rule, int):
        needed = rule - working
        return UP if needed == 0 else DOWN if needed > left else needed
    if isinstance(rule, frozenset):
        paths = frozenset(path[path[0] == own :] for path in rule if working or path[0] != own)
        return UP if () in paths else paths or DOWN
    if isinstance(rule, bytes):
        answers = rule[working::2]
        return UP if all(answers) else answers if any(answers) else DOWN
    return rule


def unit_numbers(name: str, value: Any, count: int | None = None) -> tuple[int, ...]:
    """Check a list of distinct unit numbers, each from 1 to `count`."""
    if isinstance(value, str) or not isinstance(value, Iterable):
        raise TypeError(f"{name} must list unit numbers, such as (1,) or (2, 1), not {value!r}.")
    listed = sorted(value) if isinstance(value, set | frozenset) else value
    numbers = tuple(whole(f"each entry of {name}", entry) for entry in listed)
    if 0 in numbers:
        raise ValueError(f"{name} is {value!r}, but units count from 1. Add 1 to each entry.")
    if count is not None and max(numbers, default=0) > count:
        raise ValueError(f"{name} names unit {max(numbers)}. Use numbers from 1 to {count}.")
    if len(set(numbers)) < len(numbers):
        raise ValueError(f"{name} is {value!r}, which repeats a unit. List each unit once.")
    return numbers


@dataclass(frozen=True)
class Paths:
    """The system is up when every unit of at least one path is."""

    paths: tuple[tuple[int, ...], ...]
    monotone = True  # No failure can bring the system up.

    @property
    def whole(self) -> Remainder:
        """The rule before any unit is known."""
        return frozenset(self.paths)

    def __call__(self, up: Iterable[int]) -> bool:
        return any(map(set(up).issuperset, self.paths))

    def __repr__(self) -> str:
        return repr(list(self.paths))

    def evaluate(self, up: np.ndarray) -> np.ndarray:
        """Apply the rule to Boolean rows, one column a unit."""
        result = np.zeros(up.shape[:-1], dtype=bool)
        for path in self.paths:
            result |= up[..., np.array(path, dtype=int) - 1].all(axis=-1)
        return result

    def symmetric(self, first: int, second: int) -> bool:
        """Whether swapping two units leaves the rule as it is."""
        swap = {first: second, second: first}
        swapped = {tuple(sorted(swap.get(unit, unit) for unit in path)) for path in self.paths}
        return swapped == set(self.paths)


@dataclass(frozen=True)
class TruthTable:
    """One answer for each set of working units; bit i - 1 of the index stands for unit i."""

    answers: bytes
    monotone: bool

    @property
    def whole(self) -> Remainder:
        """The rule before any unit is known."""
        return self.answers

    def __call__(self, up: Iterable[int]) -> bool:
        return bool(self.answers[sum(1 << (unit - 1) for unit in set(up))])

    def __repr__(self) -> str:
        return f"<up for {self.answers.count(1)} of the {len(self.answers)} sets of working units>"

    def evaluate(self, up: np.ndarray) -> np.ndarray:
        """Apply the rule to Boolean rows, one column a unit."""
        return np.frombuffer(self.answers, dtype=bool)[up @ (1 << np.arange(up.shape[-1]))]

    def symmetric(self, first: int, second: int) -> bool:
        """Whether swapping two units leaves the rule as it is."""
        count = len(self.answers).bit_length() - 1
        cube = np.frombuffer(self.answers, dtype=bool).reshape((2,) * count)
        return bool((cube == cube.swapaxes(count - first, count - second)).all())


def as_rule(works: Works | None, count: int) -> Paths | TruthTable:
    """Check the `works` argument of a system of `count` units."""
    if isinstance(works, TruthTable) and len(works.answers) == 1 << count:
        return works
    if isinstance(works, Paths):
        works = works.paths
    if callable(works):
        return _tabulate(works, count)
    if isinstance(works, str) or not isinstance(works, Iterable):
        raise TypeError(
            f"works must be a function of the set of working units or a list of paths, not "
            f"{works!r}. Write works=[(1, 3), (2, 3)] or works=lambda up: 3 in up and len(up) > 1."
        )
    paths = {tuple(sorted(unit_numbers("a path in works", path, count))) for path in works}
    if not paths or () in paths:
        raise ValueError(f"works is {works!r}. Give at least one path, each of at least one unit.")
    return Paths(tuple(sorted(paths)))


def _tabulate(works: Callable[[frozenset[int]], Any], count: int) -> Paths | TruthTable:
    if count > MOST_UNITS_FOR_A_FUNCTION:
        raise ValueError(
            f"works is a function, which can be tabulated for {MOST_UNITS_FOR_A_FUNCTION} units "
            f"but not for {count}. Give a list of paths, or needed=, instead."
        )
    table = np.zeros(1 << count, dtype=bool)
    for index in range(len(table)):
        up = frozenset(unit + 1 for unit in range(count) if index >> unit & 1)
        try:
            table[index] = bool(works(up))
        except (TypeError, IndexError, KeyError) as error:
            raise TypeError(
                f"works failed on {set(up) or 'the empty set'}: {error}. It is given the set of "
                "working units, counted from 1, as in works=lambda up: 3 in up and len(up) > 1."
            ) from error
    if not table[-1]:
        raise ValueError(
            "works says that the system is down with every unit working. It is given the set of "
            "working units, counted from 1, and must return True where the system is up."
        )
    minimal, monotone = table.copy(), not table[0]
    for unit in range(count):
        halves = table.reshape(-1, 2, 1 << unit)
        monotone = monotone and bool((halves[:, 0] <= halves[:, 1]).all())
        minimal.reshape(halves.shape)[:, 1] &= ~halves[:, 0]
    if not monotone or minimal.sum() > 32:
        return TruthTable(table.tobytes(), monotone)
    paths = [tuple(u + 1 for u in range(count) if i >> u & 1) for i in np.flatnonzero(minimal)]
    return Paths(tuple(sorted(paths)))
