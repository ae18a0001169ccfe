"""A law of the engine, asked at ages in the model's unit of time."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from priorhull.errors import InputError
from priorhull.experiment.time_units import converted
from priorhull_engine.compile.tape import Tape
from priorhull_engine.expression import Chances, Expression, constant
from priorhull_engine.laws.law import AgeOutOfRangeError, Law, Life
from priorhull_engine.laws.maintained import Course, Maintained, paired
from priorhull_engine.laws.schedule import Schedule, TooManyTestsError


@dataclass(frozen=True, eq=False)
class PartLaw:
    """Of a part, or of one event of a common-cause group."""

    law: Law  # which is worked out in `unit`
    tape: Tape
    place: str
    unit: str | None
    model_unit: str | None
    mission_time: float | None  # in `unit`

    @property
    def life(self) -> Life:
        assert isinstance(self.law, Life)
        return self.law

    @property
    def speed(self) -> float:
        """The model's unit of time, in that of the law."""
        return converted(1, self.model_unit, self.unit)

    def own_age(self, age: float) -> Expression:
        return constant(self.tape, converted(age, self.model_unit, self.unit))

    def time_at_risk(self, age: float) -> Expression:
        """Its mission, if it has one, and else its age."""
        if self.mission_time is None:
            return self.own_age(age)
        return constant(self.tape, self.mission_time)

    @property
    def schedules(self) -> list[Schedule]:
        """In the model's unit."""
        stated = self.law.schedules if isinstance(self.law, Maintained) else ()
        return [Schedule(interval / self.speed, first / self.speed) for interval, first in stated]

    def require_reach(self, age: float) -> None:
        with self.naming_its_place():
            for schedule in self.schedules:
                schedule.require_reach(age)

    def course(self, start: float, fastest: float = 0.0) -> Course:
        """As that of a `Maintained` law, for a life too. All is in the model's unit."""
        if not isinstance(self.law, Maintained):
            return lambda passed: self._of_life(start + passed)
        speed = self.speed
        with self.naming_its_place():
            course = self.law.course(start * speed, fastest / speed)
        return lambda passed: course(passed * speed)

    def _of_life(self, age: float) -> Chances:
        with self.naming_its_place():
            return paired(Chances.after(self.life.hazard(self.own_age(age))))

    @contextmanager
    def naming_its_place(self) -> Iterator[None]:
        try:
            yield
        except AgeOutOfRangeError as error:
            way_out = "Give the ages in a unit in which they are nearer to 1."
            raise InputError(f"{self.place}: {error} {way_out}") from None
        except TooManyTestsError as error:
            raise InputError(f"{self.place}: {error}") from None
