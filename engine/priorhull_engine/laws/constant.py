"""Chances that follow no law of age."""

from collections.abc import Mapping
from dataclasses import dataclass

from priorhull_engine.expression import Chances, Expression
from priorhull_engine.laws.law import Law


@dataclass(frozen=True, eq=False)
class Constant(Law):
    """The same at every age."""

    chance: Chances

    def chances(self, age: Expression) -> Chances:
        return self.chance

    def density(self, age: Expression) -> Expression:
        return age.lifted(0.0)


@dataclass(frozen=True, eq=False)
class AtEachAge(Law):
    """An unknown of its own at each of a few ages."""

    by_age: Mapping[float | None, Chances]

    def chances(self, age: Expression) -> Chances:
        return self.by_age[age.value]
