"""Types that tell an editor what goes in and what comes out: a number gives a float, and an
array-like gives an array.

The decorators change nothing at run time. Each gives a method its overloads, which would otherwise
be written out again for every measure. A result in symbols is typed as a number, because SymPy
publishes no types.
"""

from collections.abc import Callable, Sequence
from typing import Any, ParamSpec, Protocol, TypeAlias, TypeVar, cast, overload

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]


class Column(Protocol):
    """An array, a pandas column, or anything else of some length that NumPy can read."""

    def __array__(self) -> NDArray[Any]: ...
    def __len__(self) -> int: ...


class Expression(Protocol):
    """A SymPy expression."""

    @property
    def free_symbols(self) -> set[Any]: ...


Number: TypeAlias = float | np.floating[Any] | np.integer[Any]
Numbers: TypeAlias = Sequence[Number] | Sequence[Sequence[Number]] | Column
Times: TypeAlias = Number | Numbers
Parameter: TypeAlias = Number | Expression
Points: TypeAlias = complex | Number | Sequence[complex] | Numbers | Expression
Seed: TypeAlias = int | np.integer[Any] | np.random.Generator | np.random.SeedSequence | None

P = ParamSpec("P")
One = TypeVar("One", covariant=True)
Many = TypeVar("Many", covariant=True)


class _TakesTime(Protocol[P]):
    def __call__(_, self: Any, t: Any, *args: P.args, **kwargs: P.kwargs) -> object: ...


class OfTime(Protocol[P]):
    """A method whose first argument is `t`."""

    @overload
    def __call__(self, t: Number, *args: P.args, **kwargs: P.kwargs) -> float: ...
    @overload
    def __call__(self, t: Numbers, *args: P.args, **kwargs: P.kwargs) -> Floats: ...


class OfTimeOrLimit(Protocol[One, Many]):
    """A measure whose `t` may be left out, for the long run."""

    @overload
    def __call__(self, t: Number = ..., *, rtol: float = ...) -> One: ...
    @overload
    def __call__(self, t: Numbers, *, rtol: float = ...) -> Many: ...


class OfPoints(Protocol[P]):
    """A Laplace transform."""

    @overload
    def __call__(self, s: Number | Expression, *args: P.args, **kwargs: P.kwargs) -> float: ...
    @overload
    def __call__(self, s: complex, *args: P.args, **kwargs: P.kwargs) -> complex: ...
    @overload
    def __call__(self, s: Points, *args: P.args, **kwargs: P.kwargs) -> NDArray[Any]: ...


class _TakesPoints(Protocol[P]):
    def __call__(_, self: Any, s: Any, *args: P.args, **kwargs: P.kwargs) -> object: ...


def of_time(method: _TakesTime[P]) -> OfTime[P]:
    """Type a method of `t`."""
    return cast(OfTime[P], method)


def of_time_or_limit(method: Callable[..., float | Floats]) -> OfTimeOrLimit[float, Floats]:
    """Type a measure of `t` and `rtol` alone."""
    return cast(OfTimeOrLimit[float, Floats], method)


def for_each_state(
    method: Callable[..., object],
) -> OfTimeOrLimit[dict[int | str, float], dict[int | str, Floats]]:
    """Type a measure that gives a result for each label of a state."""
    return cast(OfTimeOrLimit[dict[int | str, float], dict[int | str, Floats]], method)


def of_points(method: _TakesPoints[P]) -> OfPoints[P]:
    """Type a method of `s`."""
    return cast(OfPoints[P], method)
