"""Published results, their recomputations, and the verdicts that follow from comparing them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from enum import Enum
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from relib import Estimate
from relib._checks import number, shaped
from relib.description.parts import store
from relib.models.base import Model
from relib.tables import Table


class Verdict(Enum):
    """What comparing a published result with its recomputation shows.

    Numbers cannot tell `MISPRINT`, `SCAN` and `FAULTY_STEP` apart: in each the printed value does
    not agree and the corrected one does. A result's `expected` says which it is.
    """

    #: The printed value agrees with the recomputation.
    REPRODUCED = "reproduced"
    #: A slip that is surely in print: both scans have it, or several formulas do.
    MISPRINT = "misprint corrected"
    #: A slip seen in only one scan, which may well be the scanner's.
    SCAN = "corrected (may be the scan's fault)"
    #: The step at which the paper's working departs from its model.
    FAULTY_STEP = "faulty step corrected"
    #: The printed value follows from the paper's own working, but the model gives another.
    NOT_OF_MODEL = "reproduced as printed, but not true of the model"
    #: None of the above.
    FAILED = "FAILED"


_CORRECTED = Verdict.MISPRINT, Verdict.SCAN, Verdict.FAULTY_STEP


@dataclass(frozen=True, eq=False)
class Result:
    """One published result beside an independent recomputation.

    The values are numbers, or arrays of one shape in which every entry must agree. Two values
    agree when they differ by at most ``atol + rtol * abs(reference)``, where the reference is
    the recomputed or the rederived value. A tolerance so loose that 0 would agree confirms no
    other value.

    Parameters
    ----------
    place
        Where the paper has it, such as ``"(4.5)"`` or ``"Table 1"``.
    quantity
        What it is, in a few words.
    printed
        The published number, or the published formula evaluated as it stands.
    recomputed
        The value by a route that does not use that formula.
    method
        That route, and the parameters at which both were evaluated.
    expected
        The verdict that the book reports. The result holds if the computed verdict is this one.
    corrected
        The value of the formula once it is mended.
    rederived
        The value reached by following the paper's working from a step that departs from the model.
    rtol, atol
        The relative and absolute tolerances. ``atol`` may have one entry for each value.
    note
        For an erratum: what is printed, and what should be.
    cause
        The place of an earlier error, if this result only repeats it or follows from it.
    model
        The value by the paper's model in `relib`. The verdict is FAILED unless it too agrees.
    published
        False if `printed` is not the paper's but `relib`'s own. Such a row is counted apart.
    bound
        True if the paper claims an inequality: that `recomputed` is greater than `printed`.

    Examples
    --------
    >>> row = Result("(1)", "MTSF", printed=2.74, corrected=19 / 7, recomputed=2.714285714,
    ...              method="Markov chain", expected=Verdict.MISPRINT, note="A factor is missing.")
    >>> row.verdict.value, row.holds
    ('misprint corrected', True)
    """

    place: str
    quantity: str
    _: KW_ONLY
    printed: Any
    recomputed: Any
    method: str
    expected: Verdict = Verdict.REPRODUCED
    corrected: Any = None
    rederived: Any = None
    rtol: float = 1e-8
    atol: Any = 0.0
    note: str = ""
    cause: str = ""
    model: Any = None
    published: bool = True
    bound: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.expected, Verdict) or self.expected is Verdict.FAILED:
            raise ValueError(f"expected must be a Verdict, but not FAILED; not {self.expected!r}.")
        if self.expected is not Verdict.REPRODUCED and not self.note:
            raise ValueError(f"note is empty for {self.place}. Say what should be printed.")
        number("rtol", self.rtol, symbolic=False)
        for entry in np.ravel(self.atol):
            number("atol", entry, symbolic=False)
        given = [x for x in ("corrected", "rederived", "model") if getattr(self, x) is not None]
        values = ["recomputed", "printed", *given]
        store(self, **{name: shaped(_numbers(name, getattr(self, name))) for name in values})
        for name in values + ["atol"] * (np.ndim(self.atol) > 0):
            if (shape := np.shape(getattr(self, name))) != np.shape(self.recomputed):
                raise ValueError(
                    f"{name} has shape {shape} for {self.place}, but recomputed has "
                    f"{np.shape(self.recomputed)}. Give both at the same points."
                )

    @property
    def verdict(self) -> Verdict:
        """The verdict that the comparison gives."""
        if self.model is not None and not self._agree(self.model, self.recomputed).all():
            return Verdict.FAILED
        if self._stands(self.printed).all():
            return Verdict.REPRODUCED
        if self.corrected is not None and not self._stands(self.corrected).all():
            return Verdict.FAILED
        if self.rederived is not None and self._agree(self.printed, self.rederived).all():
            # A recomputation that broke down is no evidence against the paper.
            return Verdict.FAILED if np.isnan(self.recomputed).any() else Verdict.NOT_OF_MODEL
        if self.corrected is None:
            return Verdict.FAILED
        return self.expected if self.expected in _CORRECTED else Verdict.MISPRINT

    @property
    def holds(self) -> bool:
        """Whether the computed verdict is the expected one."""
        return self.verdict is self.expected

    def _stands(self, claim: ArrayLike) -> NDArray[np.bool_]:
        """Which entries of a printed or a corrected value the recomputation bears out."""
        if self.bound:
            return np.ravel(np.less(claim, self.recomputed))
        return self._agree(claim, self.recomputed)

    def _agree(self, value: ArrayLike, reference: ArrayLike) -> NDArray[np.bool_]:
        close, vacuous = (np.isclose(x, reference, self.rtol, self.atol) for x in (value, 0))
        return np.ravel(close & (~vacuous | np.equal(value, 0)))

    def _tolerance(self) -> str:
        """The loosest tolerance of any entry."""
        if self.bound:
            return "lower bound"
        if not np.any(self.atol):
            return f"{self.rtol:.0e}".replace("e-0", "e-") if self.rtol else "exact"
        if not np.all(self.recomputed):
            return f"±{np.max(self.atol + self.rtol * np.abs(self.recomputed)):.2g}"
        percent = 100 * np.max(self.rtol + self.atol / np.abs(self.recomputed))
        return f"±{float(f'{percent:.2g}'):g}%"

    def _cells(self) -> list[str]:
        """The row of the table. Of an array it shows the first entry that differs, or the first.

        An entry in which the model differs comes before one in which the paper does.
        """
        model_agrees = self.model is None or self._agree(self.model, self.recomputed)
        shown = np.argmin(2 * model_agrees + self._stands(self.printed))
        verdict = self.verdict.value + ("" if self.published else " (relib's own value)")
        if not self.holds:
            verdict += f" (EXPECTED: {self.expected.value})"
            if self.model is not None:
                verdict += f"; the model gives {_digits(self.model, shown)}"
        count = f" ({np.size(self.printed)} values)" * (np.size(self.printed) > 1)
        values = _digits(self.printed, shown), _digits(self.recomputed, shown)
        return [self.place, self.quantity + count, *values, self._tolerance(), verdict]


@dataclass(frozen=True)
class Ledger:
    """The results of one paper. It displays as its table.

    Parameters
    ----------
    paper
        The authors and the year.
    results
        Its results, in the paper's order.
    gaps
        What could not be evaluated as it stands: pairs of a place and the reason.
    """

    paper: str
    results: tuple[Result, ...]
    _: KW_ONLY
    gaps: tuple[tuple[str, str], ...] = ()

    def __post_init__(self) -> None:
        store(self, results=tuple(self.results))
        if not self.results:
            raise ValueError(f"results is empty for {self.paper}. Give at least one Result.")

    @property
    def holds(self) -> bool:
        """Whether every result has its expected verdict."""
        return all(result.holds for result in self.results)

    def table(self) -> Table:
        """Each result as printed and as recomputed, with its tolerance and verdict."""
        header = ["Place", "Result", "Printed", "Recomputed", "Tolerance", "Verdict"]
        return Table(header, [result._cells() for result in self.results], caption=self.paper)

    def methods(self) -> Table:
        """How each result was recomputed, and at which parameters."""
        too = {False: "", True: "; also by the model"}
        rows = [[r.place, r.quantity, r.method + too[r.model is not None]] for r in self.results]
        return Table(["Place", "Result", "Recomputed by"], rows, caption=self.paper)

    def errata(self) -> Table:
        """The results that do not stand as printed, with what is wrong in each."""
        rows = [
            [result.place, result.quantity, result.note, result.verdict.value]
            for result in self.results
            if result.verdict is not Verdict.REPRODUCED
        ]
        return Table(["Place", "Result", "Erratum", "Verdict"], rows, caption=self.paper)

    def __repr__(self) -> str:
        return str(self.table())

    def _repr_markdown_(self) -> str:
        return self.table()._repr_markdown_()


def summary(ledgers: Sequence[Ledger]) -> Table:
    """The rows of each verdict, and the distinct errors: those rows that have no earlier cause."""

    def counts(results: Sequence[Result]) -> list[int]:
        verdicts = [(row.verdict, row.cause) for row in results if row.published]
        errors = [verdict for verdict, cause in verdicts if verdict in _CORRECTED and not cause]
        reproduced = sum(verdict is Verdict.REPRODUCED for verdict, _ in verdicts)
        scans, own = errors.count(Verdict.SCAN), len(results) - len(verdicts)
        inherited = sum(bool(cause) for _, cause in verdicts)
        return [len(verdicts), reproduced, len(errors) - scans, inherited, scans, own]

    header = "Paper", "Rows", "Reproduced", "Errors", "Inherited", "Scan?", "Own values"
    rows = [[ledger.paper, *counts(ledger.results)] for ledger in ledgers]
    total = ["In all", *counts([row for ledger in ledgers for row in ledger.results])]
    return Table(header, [*rows, total] if len(rows) > 1 else rows)


class Erratum(NamedTuple):
    """What is wrong with a result: the `expected`, `note` and `cause` of its row."""

    expected: Verdict
    note: str
    cause: str = ""


@dataclass(frozen=True)
class Checker:
    """Makes the results that share a method. `errata` is keyed by quantity, or else by place."""

    errata: Mapping[str, Erratum]
    method: str = ""

    def by(self, method: str) -> Checker:
        """The same paper, by another method."""
        return replace(self, method=method)

    def __call__(
        self, place: str, quantity: str, printed: ArrayLike, recomputed: ArrayLike, **more: Any
    ) -> Result:
        """One result. If it has a corrected or a rederived value, it takes its erratum."""
        if more.keys() & {"corrected", "rederived"}:
            more |= (self.errata.get(quantity) or self.errata[place])._asdict()
        more.setdefault("method", self.method)
        return Result(place, quantity, printed=printed, recomputed=recomputed, **more)

    def measure(self, model: Model, name: str, *arguments: float) -> Callable[..., Result]:
        """A row that lacks only its printed value: the Markov chain and the model give the rest."""
        exact, own = (getattr(route, name)(*arguments) for route in (model.markov(), model))
        return partial(self, recomputed=exact, model=own)

    def simulated(
        self, place: str, quantity: str, value: ArrayLike, *runs: Estimate, published: bool = False
    ) -> Result:
        """One result that must lie within four standard errors of simulation."""
        found, stderr = np.hstack([run.value for run in runs]), np.hstack([r.stderr for r in runs])
        row = self.by(f"Simulation, to four standard errors; {self.method}")
        more = {"rtol": 0, "atol": 4 * stderr, "published": published}
        return row(place, f"{quantity}, simulated", np.ravel(value), found, **more)


def _numbers(name: str, value: Any) -> NDArray[Any]:
    """A real array where the value is real, and a complex one where it is not."""
    try:
        array = np.array(value, dtype=complex)
    except (TypeError, ValueError):
        array = np.empty(0)
    if value is None or array.size == 0:
        raise ValueError(f"{name} must be a number or an array, not {value!r}. Evaluate it.")
    array = array if array.imag.any() else array.real
    array.flags.writeable = False
    return array


def _digits(values: ArrayLike, entry: np.integer) -> str:
    value = np.ravel(values)[entry]
    return f"{value if value.imag else value.real:.6g}"
