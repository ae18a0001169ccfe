"""A law of the engine, asked at ages in the model's unit of time."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from priorhull.errors import InputError
from priorhull.experiment.time_units import converted
from priorhull_engine.compile.tape import Tape
from priorhull_engine.expression import Expression, constant
from priorhull_engine.laws.law import AgeOutOfRangeError, Law, Life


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

    @contextmanager
    def naming_its_place(self) -> Iterator[None]:
        try:
            yield
        except AgeOutOfRangeError as error:
            way_out = "Give the ages in a unit in which they are nearer to 1."
            raise InputError(f"{self.place}: {error} {way_out}") from None
