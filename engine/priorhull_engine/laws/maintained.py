"""What the laws of parts that are tested or repaired have in common."""

from abc import abstractmethod
from collections.abc import Callable, Sequence

from priorhull_engine.compile.tape import ZERO
from priorhull_engine.expression import LEAST_DIVISOR, Chances, Expression, capped, quotient
from priorhull_engine.laws.law import Law
from priorhull_engine.laws.schedule import Schedule
from priorhull_engine.trend import Trend

Course = Callable[[float], Chances]  # from the time that has passed since some age


class Maintained(Law):
    """While it works, it fails at a constant rate."""

    @property
    @abstractmethod
    def failure_rate(self) -> Expression: ...

    @property
    @abstractmethod
    def repair_rates(self) -> Sequence[Expression]:
        """One for each kind of repair that may be under way at the same time."""

    @property
    def schedules(self) -> Sequence[Schedule]:
        """Its chances are smooth but at these times."""
        return ()

    @property
    def lacks_intensity(self) -> str:
        """If it can go down in another way than at its `failure_rate`, the words for that."""
        return ""

    @abstractmethod
    def course(self, start: float, fastest: float) -> Course:
        """From this age, with any test at it made, up to the next time in its `schedules`.

        It need be precise only for failure rates up to `fastest`.
        """

    @abstractmethod
    def in_long_run(self) -> "Maintained | None":
        """Its limit after many tests and repairs. None if some failure is never mended."""

    @abstractmethod
    def trend_at_any_age(self, age: Expression) -> Trend: ...

    def density(self, age: Expression) -> Expression:
        return self.failure_rate * self.chances(age).working


def share_of(part: Expression, others: Expression) -> Expression:
    """part / (part + others). Each enters once, so that interval arithmetic is tight."""
    if others.node == ZERO:
        return part.lifted(1.0)
    if part.node == ZERO:
        return part
    if part.value is not None:
        return capped(part / (part + others))
    odds = quotient(part, others)
    return capped(1.0 / (1.0 + 1.0 / (odds + LEAST_DIVISOR)) - LEAST_DIVISOR)


def paired(chances: Chances) -> Chances:
    """Interval arithmetic is tight at a step that weighs two chances known to sum to 1."""
    chances.failed.tape.pair(chances.nodes)
    return Chances(chances.failed.within(0, 1), chances.working.within(0, 1))
