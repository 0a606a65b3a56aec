"""A repairable system as plain data: its units, its crews and its rule."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from relib._checks import flag, number, probability, store, whole
from relib.description.parts import Shock, Unit, describe, targets
from relib.description.structure import Paths, TruthTable, Works, as_rule, unit_numbers


@dataclass(frozen=True, repr=False)
class Description:
    """The fields of a `System`, checked. Its documentation says what they mean."""

    units: Sequence[Unit]
    needed: int | None = None
    _: KW_ONLY
    works: Works | None = None
    crews: int | Mapping[Any, int] = 1
    halt_when_down: bool = False
    shocks: Sequence[Shock] = ()
    allowed_downtime: float = 0.0
    max_breakdowns: int | None = None
    initially_failed: Sequence[int] = ()
    labels: Mapping[Any, int | str] | None = None
    running: int | None = None
    coverage: float = 1.0

    def __post_init__(self) -> None:
        store(self, units=_listed("units", self.units, Unit))
        count = len(self.units)
        if not count:
            raise ValueError("units is empty. Give at least one Unit(life=..., repair=...).")
        store(
            self,
            halt_when_down=flag("halt_when_down", self.halt_when_down),
            shocks=_listed("shocks", self.shocks, Shock),
            allowed_downtime=number("allowed_downtime", self.allowed_downtime),
            initially_failed=unit_numbers("initially_failed", self.initially_failed, count),
            coverage=probability("coverage", self.coverage),
        )
        if self.max_breakdowns is not None:
            store(self, max_breakdowns=whole("max_breakdowns", self.max_breakdowns))
        self._check_rule()
        self._check_running()
        self._check_crews()
        self._check_references()
        self._check_labels()

    def _check_rule(self) -> None:
        count = len(self.units)
        if (self.needed is None) == (self.works is None):
            raise ValueError(
                "Give exactly one of needed and works: needed=k for a k-out-of-n system, "
                "or works=[(1, 3), (2, 3)] or a function for any other rule."
            )
        if self.needed is None:
            store(self, works=as_rule(self.works, count))
        elif (needed := whole("needed", self.needed, minimum=1)) <= count:
            store(self, needed=needed)
        else:
            raise ValueError(f"needed is {needed}, more than the units. Use 1 to {count}.")

    def _check_running(self) -> None:
        if self.running is None:
            return
        store(self, running=(running := whole("running", self.running, minimum=1)))
        paths = self.works.paths if isinstance(self.works, Paths) else [()]
        if running < (fewest := self.needed or min(map(len, paths))):
            raise ValueError(
                f"running is {running}, so the system would never be up. Let {fewest} or more run."
            )

    def _check_crews(self) -> None:
        if not isinstance(self.crews, Mapping):
            store(self, crews=whole("crews", self.crews))
            return
        pools = list(dict.fromkeys(unit.crew for unit in self.units))
        if set(pools) != set(self.crews):
            raise ValueError(
                f"crews names the pools {list(self.crews)}, but the units use {pools}. "
                "Give a number for each name that appears in Unit(crew=...), and no other."
            )
        store(self, crews=_Frozen({p: whole(f"crews[{p!r}]", self.crews[p]) for p in pools}))

    def _check_references(self) -> None:
        count = len(self.units)
        for own, unit in enumerate(self.units, start=1):
            unit_numbers(f"partners of unit {own}", unit.partners or (), count)
            if unit.age and own in self.initially_failed:
                raise ValueError(
                    f"Unit {own} has age={unit.age:g} but is in initially_failed, and its repair "
                    "makes it new. Leave out one or the other."
                )
        for shock in self.shocks:
            struck = unit_numbers("a shock's units", targets(shock, count), count)
            if shock.first is not None and len(shock.first) != len(struck):
                raise ValueError(
                    f"first is {shock.first}, but the shock has {len(struck)} targets. "
                    "Give one probability for each."
                )

    def _check_labels(self) -> None:
        if self.labels is None:
            return
        if not isinstance(self.labels, Mapping) or not all(
            isinstance(name, str | int) for name in self.labels.values()
        ):
            raise TypeError(
                "labels must map failed units to a string or a whole number, as in "
                f"{{(): 'new', (1,): 'degraded'}}, not {self.labels!r}."
            )
        count = len(self.units)
        named = {unit_numbers("a key of labels", k, count): v for k, v in self.labels.items()}
        store(self, labels=_Frozen(named))
        label(self, self.initially_failed)

    def __repr__(self) -> str:
        first, count = self.units[0], len(self.units)
        alike = count > 1 and all(unit is first for unit in self.units)
        units = f"[{first!r}] * {count}" if alike else repr(list(self.units))
        return describe(self, units=units, shocks=repr(list(self.shocks)))


def rule(system: Description) -> Paths | TruthTable:
    """The checked form of `works`, for a system that was not given `needed`."""
    assert isinstance(system.works, Paths | TruthTable)
    return system.works


def label(system: Description, failed: Sequence[int]) -> int | str:
    """The label of the state in which these units, in this order, are failed."""
    if system.labels is None:
        return len(failed)
    for key in (tuple(failed), tuple(sorted(failed))):
        if key in system.labels:
            return system.labels[key]
    raise ValueError(f"labels has no entry for the failed units {failed}. Add one.")


def _listed(name: str, value: Any, kind: type) -> tuple[Any, ...]:
    entries = tuple(value) if isinstance(value, Iterable) else None
    if entries is None or not all(isinstance(entry, kind) for entry in entries):
        word = kind.__name__
        raise TypeError(f"{name} must be a list of {word}s, as in [{word}(...)], not {value!r}.")
    return entries


class _Frozen(Mapping[Any, Any]):
    """A mapping that cannot change, and so can be hashed; unlike the built-in one, it pickles."""

    def __init__(self, entries: dict[Any, Any]) -> None:
        self._entries = entries

    def __getitem__(self, key: Any) -> Any:
        return self._entries[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __hash__(self) -> int:
        return hash(frozenset(self._entries.items()))

    def __repr__(self) -> str:
        return repr(self._entries)
