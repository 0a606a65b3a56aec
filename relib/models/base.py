"""What the four models share: each is also a `System`, and so has routes besides its own."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace

from relib._checks import show
from relib.description import Description, describe
from relib.routes import papers
from relib.system import Routes, System


@dataclass(frozen=True, repr=False)
class Model(Routes):
    """A paper's model. A subclass supplies `system`, and inherits the groups of measures in
    `relib.routes.measures` for which it has a solver. `cross_check()` compares those.
    """

    @property
    @abstractmethod
    def system(self) -> System:
        """The same model as a `System`, which knows none of the paper's formulas."""

    def __repr__(self) -> str:
        return describe(self, **{name: show(x) for name, x in self.__getstate__().items()})

    def _described(self) -> System:
        return self.system

    def _like(self, system: Description) -> Model | Description:
        kind = next((k.__name__ for k in type(self).__mro__ if k.__name__ in papers.MODELS), "")
        return replace(self, **papers.MODELS[kind].arguments(system)) if kind else system
